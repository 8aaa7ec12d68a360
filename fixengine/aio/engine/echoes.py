"""Masks a secret of ours that the counterparty quotes back, before anything keeps or shows it.

Only fields of free text are changed: a password may well equal an account or part of a price.
"""

from __future__ import annotations

import re
from collections import deque
from collections.abc import Iterable

from fixengine.codec.dictionary import Dictionary
from fixengine.codec.framing import seal
from fixengine.codec.secrets import MASK, Secrets
from fixengine.codec.tokens import SOH, tokenize

_FREE_TEXT = re.compile(r"(Text|Headline|Subject|Desc|Description|Reason|Message|Msg)$")
_TEXT = 58
_SHORT = 6  # a secret shorter than this is masked only where it is not part of a word
_MOST = 8


class Echoes:
    def __init__(self, dictionary: Dictionary) -> None:
        self._dictionary = dictionary
        self._secrets = Secrets(dictionary)
        self.known: deque[bytes] = deque(maxlen=_MOST)

    def remember(self, secrets: Iterable[bytes]) -> None:
        for secret in filter(None, secrets):
            if secret in self.known:
                self.known.remove(secret)
            self.known.append(secret)

    def learn_from(self, frame: bytes) -> None:
        """Remember the secrets in a frame of ours."""
        fields = self._fields(frame)
        secret = (text for tag, text in fields if self._secrets.is_secret(tag, fields[2][1]))
        self.remember(text.encode("latin-1") for text in secret)

    def masked(self, frames: list[bytes]) -> list[bytes]:
        data = b"".join(frames)
        found = [secret for secret in self.known if secret in data]
        if not found:
            return frames
        words = [secret.decode("latin-1") for secret in sorted(found, key=len, reverse=True)]
        pattern = re.compile("|".join(map(_pattern, words)))
        return [self._mask(frame, pattern) for frame in frames]

    def _mask(self, frame: bytes, pattern: re.Pattern[str]) -> bytes:
        if not pattern.search(frame.decode("latin-1")):
            return frame
        fields, data_tags = self._fields(frame), self._dictionary.data_tags
        changed = False
        for at, (tag, text) in enumerate(fields):
            field = self._dictionary.fields.get(tag)
            free = tag == _TEXT or (field is not None and _FREE_TEXT.search(field.name))
            if free and (masked := pattern.sub(MASK, text)) != text:
                fields[at], changed = (tag, masked), True
                if fields[at - 1][0] == data_tags.get(tag):
                    fields[at - 1] = data_tags[tag], str(len(masked))
        if not changed:
            return frame
        body = "".join(f"{tag}={text}{SOH}" for tag, text in fields[2:-1])
        return seal(fields[0][1].encode("latin-1"), body.encode("latin-1"))

    def _fields(self, frame: bytes) -> list[tuple[int, str]]:
        return list(tokenize(frame.decode("latin-1"), self._dictionary.data_tags))


def _pattern(secret: str) -> str:
    escaped = re.escape(secret)
    return escaped if len(secret) >= _SHORT else rf"(?<!\w){escaped}(?!\w)"

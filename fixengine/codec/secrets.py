"""Keeps passwords and signatures out of logs, errors and stores."""

from __future__ import annotations

import re
from collections.abc import Set

from fixengine.codec.dictionary import Dictionary
from fixengine.codec.framing import seal
from fixengine.codec.tokens import SOH, tokenize

MASK = "***"
# SecureData, Password, NewPassword, EncryptedPassword and EncryptedNewPassword.
SECRET_TAGS = frozenset({91, 554, 925, 1402, 1404})
# RawData carries credentials in these; in News or Email it is just data.
RAW_DATA = 96
_CREDENTIAL_TYPES = ("A", "BE")
_DATA_TAGS = {91: 90, 96: 95, 1402: 1401, 1404: 1403}


class Secrets:
    """The secret tags of the standard, and of one dictionary."""

    def __init__(self, dictionary: Dictionary | None = None) -> None:
        self._tags = SECRET_TAGS | dictionary.secret_tags if dictionary else SECRET_TAGS
        self._data_tags = dictionary.data_tags if dictionary else _DATA_TAGS
        choice = "|".join(map(str, sorted({*self._tags, RAW_DATA})))
        self._search = re.compile(rf"\x01(?:{choice})=".encode()).search

    def is_secret(self, tag: int, msg_type: str) -> bool:
        return tag in self._tags or (tag == RAW_DATA and msg_type in _CREDENTIAL_TYPES)

    def could_be_among(self, tags: Set[int]) -> bool:
        return RAW_DATA in tags or not self._tags.isdisjoint(tags)

    def found(self, frame: bytes) -> bool:
        return self._search(frame) is not None and self._masked(frame) is not None

    def redact(self, frame: bytes) -> bytes:
        """Return a well-formed frame with each secret masked; `frame` itself if it has none."""
        fields = self._masked(frame) if self._search(frame) else None
        if fields is None:
            return frame
        body = "".join(f"{tag}={value}{SOH}" for tag, value in fields[2:-1])
        return seal(fields[0][1].encode("latin-1"), body.encode("latin-1"))

    def _masked(self, frame: bytes) -> list[tuple[int, str]] | None:
        fields = tokenize(frame.decode("latin-1"), self._data_tags)
        msg_type = next((value for tag, value in fields if tag == 35), "")
        secret = {tag for tag, _ in fields if self.is_secret(tag, msg_type)}
        if not secret:
            return None
        masks = dict.fromkeys(secret, MASK)
        masks |= {self._data_tags[tag]: str(len(MASK)) for tag in secret if tag in self._data_tags}
        return [(tag, masks.get(tag, value)) for tag, value in fields]

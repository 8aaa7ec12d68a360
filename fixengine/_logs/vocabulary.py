"""Chooses the dictionary for each message, and says how its text may be shown."""

from __future__ import annotations

import re
from collections.abc import Iterator, Set
from functools import cache

from fixengine.codec.dictionary import Dictionary
from fixengine.codec.parser import Parser, reading_of
from fixengine.codec.secrets import MASK, RAW_DATA, SECRET_TAGS, Secrets
from fixengine.codec.tokens import SOH, decode_text
from fixengine.profile import load_profile
from fixengine.profile.loading import STANDARD, standard_name

_BY_APPL_VER_ID = dict(zip("23456789", STANDARD, strict=True))
_NEWEST = STANDARD[-1]
_MOST_SESSIONS = 4096
_QUOTED_CREDENTIALS = re.compile(r"35 ?= ?(?:A|BE)(?![A-Za-z0-9])").search
_TAGGED = re.compile(r"(?:[1-9][0-9]{0,8}+=[^\x01]*+\x01)+").fullmatch
_PLAIN = re.compile(r"(?:[1-9][0-9]{0,8}+=[ !#-<>-\[\]-~]*+\x01)+").fullmatch


class Vocabulary:
    """One dictionary, as the log commands use it."""

    def __init__(self, dictionary: Dictionary, *, validate: bool = False) -> None:
        self.dictionary = dictionary
        secret_tags = SECRET_TAGS | dictionary.secret_tags
        self.parser = Parser(reading_of(dictionary, validate=validate))
        self._names: dict[str, str] = {}  # quicker than the dictionary, which fills lazily
        self._secrets = Secrets(dictionary)
        self._quoted_secret = _quoted_fields(secret_tags)
        self._quoted_credential = _quoted_fields({*secret_tags, RAW_DATA})
        self.special_tags = {*secret_tags, *dictionary.data_tags, RAW_DATA}
        special = "|".join(map(str, sorted(self.special_tags)))
        self._special = re.compile(rf"\x01(?:{special})=").search

    @staticmethod
    def of(profile: str) -> Vocabulary:
        """For what either side sends."""
        return Vocabulary(load_profile(profile).dictionary("venue", either=True))

    def is_plain(self, text: str) -> bool:
        """Whether wire text has only tags and unremarkable ASCII: nothing to mask or escape."""
        return _PLAIN(text) is not None and self._special(text) is None

    def has_plain_tags(self, text: str) -> bool:
        """Whether each tag is well formed, and is neither a secret's nor a data field's."""
        return _TAGGED(text) is not None and self._special(text) is None

    def message_name(self, msg_type: str) -> str:
        if msg_type not in self._names:
            if (definition := self.dictionary.messages.get(msg_type)) is None:
                return msg_type
            self._names[msg_type] = definition.name
        return self._names[msg_type]

    def shown(self, tag: int, text: str, msg_type: str) -> str:
        """Decode a value, or mask it. A message that has lost its type may be a Logon."""
        if self._secrets.is_secret(tag, msg_type or "A"):
            return MASK
        if "=" in text:
            text = self.mask_quoted(text)
        if text.isascii():
            return text
        # Any bytes are valid Latin-1, but those that are valid UTF-8 are rarely meant as it.
        encoding = self.parser.reading.encoding
        return decode_text(text, "utf-8" if encoding == "iso8859-1" else encoding)

    def mask_quoted(self, text: str) -> str:
        """Mask the secrets of a message that is quoted in `text`, as in a Reject or XmlData."""
        secret = self._quoted_credential if _QUOTED_CREDENTIALS(text) else self._quoted_secret
        return secret.sub(rf"\1{MASK}", text)


class Vocabularies:
    """Gives `fixed` for every message, or else the standard dictionary of its version."""

    def __init__(self, fixed: Vocabulary | None = None) -> None:
        self.fixed = fixed
        self._named = cache(Vocabulary.of)
        self._defaults: dict[frozenset[str], str] = {}  # CompIDs -> DefaultApplVerID
        self._latest: tuple[str, Vocabulary] | None = None  # saves reading each BeginString

    def choose(self, text: str) -> Vocabulary:
        if self.fixed is not None:
            return self.fixed
        if self._latest is None or not text.startswith(self._latest[0]):
            if text.startswith("8=FIXT"):
                return self._named(_BY_APPL_VER_ID.get(self._appl_ver_id(text), _NEWEST))
            opening = text[: text.find(SOH) + 1]
            name = standard_name(opening[2:-1])
            self._latest = opening or SOH, self._named(name if name in STANDARD else _NEWEST)
        return self._latest[1]

    def candidates(self) -> Iterator[Vocabulary]:
        """Every one that `choose` might give, the quickest to load first."""
        return iter([self.fixed]) if self.fixed else map(self._named, STANDARD)

    def _appl_ver_id(self, text: str) -> str:
        session = frozenset([value_of(text, 49), value_of(text, 56)])
        if default := value_of(text, 1137):
            if len(self._defaults) >= _MOST_SESSIONS:
                self._defaults.clear()
            self._defaults[session] = default
        return value_of(text, 1128) or self._defaults.get(session, "")


def _quoted_fields(tags: Set[int]) -> re.Pattern[str]:
    choice = "|".join(map(str, sorted(tags)))
    # A delimiter may be spelt with digits, as in \x01, so those may come before the tag.
    return re.compile(rf"(?:(?<![0-9])|(?<=01))((?:{choice}) ?=)[^\x01]*")


def value_of(text: str, tag: int) -> str:
    """The first value of a tag in wire text, or nothing."""
    return text.partition(f"{SOH}{tag}=")[2].partition(SOH)[0]

"""The reference writer: Python values to wire text, one field at a time, naming every fault."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from datetime import date, datetime, time
from decimal import Decimal
from enum import Enum
from functools import partial
from typing import Any

from fixengine._spelling import suggestion
from fixengine.codec.dictionary import Layout, Member, MessageDef
from fixengine.codec.display import quoted
from fixengine.codec.reference import Reading
from fixengine.codec.tokens import SOH, whole_number
from fixengine.codec.values import (
    Stamper,
    as_utc,
    format_date,
    format_decimal,
    format_float,
    format_time,
    format_timestamp,
)
from fixengine.errors import Problem, RejectReason

# Values by tag or by field name. `Any` keys let a dict of either kind, or of both, be passed.
Values = Mapping[Any, Any]

# These open the header whatever the dictionary says, so that a resend finds them at once.
_LEADING = {49: -4, 56: -3, 34: -2, 52: -1}
_HIGHEST_TAG = 999_999_999
_CONVERTERS: dict[type, Callable[[Any], str]] = {
    int: str,
    float: format_float,
    Decimal: format_decimal,
    bool: ("N", "Y").__getitem__,
}


@dataclass
class Writer:
    """Writes the scopes of one message. Faulty fields are left out and listed in `problems`.

    Raw bytes travel in the text as lone surrogates, which `surrogateescape` turns back.
    """

    reading: Reading
    definition: MessageDef
    digits: int  # of a second, in a timestamp
    stamp: str  # SendingTime
    reserved: frozenset[int]  # tags that the caller may not give

    def __post_init__(self) -> None:
        self._dictionary = self.reading.dictionary
        self.data_tags = self._dictionary.data_tags
        self.problems: list[Problem] = []

    def by_tag(self, values: Values) -> dict[int, Any]:
        """Resolve names. None means absent."""
        resolved = {}
        for key, value in values.items():
            tag = self.tag_of(key)
            if tag is None or value is None:
                continue
            if tag in resolved:
                self.report(tag, RejectReason.TAG_REPEATED, "is given twice")
            elif tag in self.reserved:
                self.report(tag, RejectReason.TAG_REPEATED, "is written by the engine")
            else:
                resolved[tag] = value
        return resolved

    def tag_of(self, key: object) -> int | None:
        tag = self._dictionary.tags.get(key) or whole_number(key) if isinstance(key, str) else key
        if isinstance(tag, int) and not isinstance(tag, bool) and 0 < tag <= _HIGHEST_TAG:
            return int(tag)
        words = f"{quoted(str(key))} is not a field of {self._dictionary.name}"
        if isinstance(key, str):
            words += suggestion(key, self._dictionary.tags, aside=True, least=0.8)
        self.problems.append(Problem(0, RejectReason.INVALID_TAG_NUMBER, words))
        return None

    def scope(self, layout: Layout, values: dict[int, Any]) -> str:
        values = {**self.automatic(layout), **values}
        for data_tag in values.keys() & self.data_tags.keys():
            values.pop(self.data_tags[data_tag], None)  # written with its data
        return "".join([self.field(tag, values[tag], layout) for tag in self.order(layout, values)])

    def automatic(self, layout: Layout) -> dict[int, Any]:
        stamps = {"now": self.stamp, "today": self.stamp[:8]}
        return {
            tag: stamps[member.auto] if member.auto else member.default
            for tag, member in layout.filled.items()
        }

    def order(self, layout: Layout, tags: Iterable[int]) -> list[int]:
        """Dictionary order, with unlisted tags at the end of the body or entry."""
        rank = layout.write_rank
        if layout is not self.definition.layout:
            return sorted(tags, key=lambda tag: rank.get(tag, float(len(rank))))
        unlisted = len(rank) - len(self.definition.trailer.members) - 0.5
        return sorted(tags, key=lambda tag: _LEADING.get(tag) or rank.get(tag, unlisted))

    def field(self, tag: int, value: object, layout: Layout) -> str:
        member = layout.members.get(tag)
        if member is None and not self.reading.allows_stray(tag, self.definition):
            inside = layout is not self.definition.layout
            where = "this group" if inside else self.definition.name
            if layout is self._dictionary.header:
                where = "the header"
            elif not inside and tag in layout.deep_tags:
                where += " outside its group"
            self.report(tag, RejectReason.TAG_NOT_DEFINED_FOR_MESSAGE, f"is not allowed in {where}")
            return ""
        try:
            if tag in self.data_tags:
                data = self.data_text(value)
                return f"{self.data_tags[tag]}={len(data)}{SOH}{tag}={data}{SOH}"
            if isinstance(value, list | tuple) and not (
                member and member.domain.data_type.multiple
            ):
                return self._group(tag, value, member)
            text = self.text(value, member)
            if not text.isascii():
                self._data(text)
        except ValueError as error:
            self.report(tag, RejectReason.INCORRECT_DATA_FORMAT, str(error))
            return ""
        if SOH in text:
            self.report(tag, RejectReason.DELIMITER_IN_VALUE, "must not contain SOH")
            return ""
        return f"{tag}={text}{SOH}"

    def text(self, value: Any, member: Member | None) -> str:
        """Write one value. Raises ValueError with words that follow the field's name."""
        if type(value) is str:
            return value
        if isinstance(value, Enum):
            return self.text(value.value, member)
        if isinstance(value, str):
            return str.__str__(value)
        if isinstance(value, bool):
            return "Y" if value else "N"
        if isinstance(value, float):
            return format_float(float(value))
        if isinstance(value, Decimal):
            return format_decimal(value)
        if hasattr(value, "__index__"):
            return str(operator.index(value))
        if isinstance(value, date | time):
            return self._moment(value, member.domain.data_type.python if member else datetime)
        if isinstance(value, bytes | bytearray):
            return _as_text(value)
        if isinstance(value, list | tuple):
            return " ".join(self.text(item, None) for item in value)
        if member and member.group:
            raise ValueError("must be a list of entries, each a dict")
        raise ValueError(f"cannot be a {type(value).__name__}")

    def data_text(self, value: object) -> str:
        """Write a data field's value, one character a byte. Raises ValueError."""
        data = value if type(value) is bytes else self._data(value)
        return data.decode("ascii", "surrogateescape")

    def converter(self, kind: type, member: Member | None) -> Callable[[Any], str]:
        """Return the quickest function that does as `text` for values of exactly this type."""
        if kind is datetime and (member is None or member.domain.data_type.python is datetime):
            return Stamper(self.digits).write
        return _CONVERTERS.get(kind) or partial(self.text, member=member)

    def report(self, tag: int, reason: RejectReason, words: str) -> None:
        self.problems.append(Problem(tag, reason, f"{self._dictionary.describe(tag)} {words}"))

    def _moment(self, value: date | time, wanted: type) -> str:
        if isinstance(value, datetime):
            if wanted is date:
                return format_date(value)
            if wanted is time:
                return format_time(as_utc(value), self.digits)
            return format_timestamp(value, self.digits)
        if isinstance(value, date):
            return format_date(value)
        if value.tzinfo is not None and (value.utcoffset() is None or value.utcoffset()):
            raise ValueError("is a time outside UTC: pass a datetime")
        return format_time(value, self.digits)

    def _data(self, value: object) -> bytes:
        if isinstance(value, bytes | bytearray | memoryview):
            return bytes(value)
        if not isinstance(value, str):
            raise ValueError("must be bytes or text")
        try:
            return value.encode(self.reading.encoding, "surrogateescape")
        except UnicodeEncodeError:
            raise ValueError(f"has a character that {self.reading.encoding} lacks") from None

    def _group(self, tag: int, entries: list[Any] | tuple[Any, ...], member: Member | None) -> str:
        if member is not None and member.group is None:
            raise ValueError("is not a group, so it cannot be a list")
        if not all(isinstance(entry, Mapping) for entry in entries):
            raise ValueError("must be a list of entries, each a dict")
        layout = member.group if member and member.group else Layout({})
        texts = [self.scope(layout, self.by_tag(entry)) for entry in entries]
        return f"{tag}={len(entries)}{SOH}{''.join(texts)}"


def _as_text(data: bytes | bytearray) -> str:
    return data.decode("ascii", "surrogateescape")

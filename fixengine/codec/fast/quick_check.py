"""Quick tests of the values that go into a template, which spare most frames a parse.

Given its template, a frame's verdict depends only on the values in the holes. So each hole is
either checked here, or is part of the key under which the parser's verdict is remembered.
"""

from __future__ import annotations

import re
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import MessageDef
from fixengine.codec.values import TEXT, TYPES

_DECIMAL, _UNSIGNED, _TIMESTAMP = TYPES["float"], TYPES["SeqNum"], TYPES["UTCTimestamp"]


class QuickCheck(NamedTuple):
    """An expression that is true only of a good `{text}`, which is ASCII and has no SOH.

    It may be false of a good one too, which then goes to the parser.
    """

    expression: str
    helper: object = None  # what `{helper}` stands for


_PASSES = QuickCheck("True")
_NOT_EMPTY = QuickCheck("{text}")


class QuickChecks:
    """The quick checks of one message type."""

    def __init__(self, definition: MessageDef) -> None:
        layout = definition.layout
        self._members = layout.members
        # Tags that a rule reads, or that the parser may not read as the member of that number.
        self._keyed = {tag for rule in definition.rules for tag in rule.reads}
        self._keyed.update(layout.aliases)
        for tag, member in layout.members.items():
            if member.group is not None:
                self._keyed |= {tag, *member.group.deep_tags}

    @property
    def usable(self) -> bool:
        """False if the profile limits BodyLength or CheckSum, which no hole holds."""
        for tag in (9, 10):
            domain = self._members[tag].domain if tag in self._members else None
            if tag in self._keyed or (domain and not _takes_any_count(domain)):
                return False
        return True

    def of(self, tag: int, kind: type) -> QuickCheck | None:
        """The check for text made from a value of type `kind`, or None if it goes in the key."""
        if tag in self._keyed:
            return None
        member = self._members.get(tag)
        return _NOT_EMPTY if member is None else _quick_check(member.domain, kind)

    def of_data(self, tag: int, length_tag: int) -> QuickCheck | None:
        """As `of`, for a data field and its length. The text is any bytes."""
        data, length = self._members.get(tag), self._members.get(length_tag)
        if not self._keyed.isdisjoint((tag, length_tag)):
            return None
        if data and (data.domain.limited or data.domain.data_type.python is not bytes):
            return None
        return None if length and not _takes_any_count(length.domain) else _NOT_EMPTY


def _takes_any_count(domain: AllowedValues) -> bool:
    formats = (TEXT, _UNSIGNED.format, TYPES["int"].format)
    return not domain.limited and domain.data_type.format in formats


def _quick_check(domain: AllowedValues, kind: type) -> QuickCheck | None:
    if domain.closed:
        return QuickCheck("{text} in {helper}", frozenset(domain.values) | domain.also)
    data_type = domain.data_type
    if not domain.limited:
        if data_type.format == TEXT:
            return _NOT_EMPTY
        if data_type is _TIMESTAMP and kind is datetime:
            return _PASSES
        if data_type is _DECIMAL and kind in (int, float, Decimal):
            return _PASSES
        if data_type is _DECIMAL:
            return QuickCheck(
                "({text}.replace('.', '', 1).isdigit() or {helper}({text}))", data_type.fits
            )
        if data_type is _UNSIGNED:
            return QuickCheck("{text}.isdigit() and len({text}) <= 18")
        return QuickCheck("{helper}({text})", data_type.fits)
    source, unchecked = domain.regex
    if unchecked:
        return None
    return QuickCheck(r"{helper}({text} + '\x01')", re.compile(rf"{source}\x01").fullmatch)

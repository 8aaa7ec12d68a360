"""The opening of every generated module, which `codegen` copies from below this docstring.

Those modules outlive the release that wrote them, so this may use public names only.
"""

from __future__ import annotations

import re
import typing
from collections import Counter
from collections.abc import Iterator
from datetime import date, datetime, time
from decimal import Decimal
from functools import cache
from types import UnionType
from typing import Annotated, Any, NamedTuple, Self, get_args, get_origin

import msgspec

# isort: split
import fixengine

_Reason = fixengine.RejectReason
_Value = str | bytes | bool | int | Decimal | date | datetime | time
# What a datetime cannot hold: a leap second, or a digit beyond the microsecond.
_TOO_FINE = re.compile(r":60|\.[0-9]{6}0*[1-9]").search


class _Tag(NamedTuple):
    """What a field's annotation says of it, where its number is not enough."""

    number: int
    name: str = ""  # in the profile, if Python needs another
    length: int = 0  # of a data field: the tag that gives its size
    secret: bool = False


class _Member(NamedTuple):
    attribute: str
    tag: _Tag
    kinds: tuple[Any, ...]
    entry: type[_Entry] | None


@cache
def _members(owner: type) -> dict[int, _Member]:
    members = {}
    hints = typing.get_type_hints(owner, globals(), {}, include_extras=True)
    for attribute, hint in hints.items():
        if get_origin(hint) is Annotated:
            kind, mark = get_args(hint)
            tag = _Tag(mark) if isinstance(mark, int) else mark
            kinds = get_args(kind) if isinstance(kind, UnionType) else (kind,)
            entry = get_args(kinds[0])[0] if get_origin(kinds[0]) is list else None
            members[tag.number] = _Member(attribute, tag, kinds, entry)
    return members


def _problem(member: _Member, reason: _Reason, words: str) -> fixengine.Problem:
    tag = member.tag.number
    return fixengine.Problem(tag, reason, f"{member.attribute} ({tag}) {words}")


class _Entry(msgspec.Struct, kw_only=True):
    fields: dict[int, Any] = msgspec.field(default_factory=dict)
    """Fields that have no attribute here, by tag."""

    def __repr__(self) -> str:
        shown = (f"{name}={value!r}" for name, value in self.__rich_repr__())
        return f"{type(self).__name__}({', '.join(shown)})"

    def __rich_repr__(self) -> list[tuple[str, Any]]:
        shown = [
            (member.attribute, "***" if member.tag.secret else value)
            for member in _members(type(self)).values()
            if (value := getattr(self, member.attribute)) is not None
        ]
        # Nothing says which of the others are secret.
        return [*shown, ("fields", dict.fromkeys(self.fields, ...))] if self.fields else shown


class _Message(_Entry, kw_only=True):
    _msg_type = ""

    def __fix__(self) -> tuple[str, dict[int, Any]]:
        """Return the MsgType, and the values that `fields=` takes."""
        return self._msg_type, _write(self)

    @classmethod
    def from_message(cls, message: fixengine.Message) -> Self:
        """Convert a received body. Raises InvalidMessage rather than lose or invent data."""
        if message.type != cls._msg_type:
            words = f"MsgType (35) must be {cls._msg_type!r}, not {message.type!r}"
            problem = fixengine.Problem(35, _Reason.INVALID_MSG_TYPE, words)
            raise fixengine.InvalidMessage(cls.__name__, [problem])
        problems = list(_unread(message))
        values = _read(cls, message, message.to_dict(), problems)
        if problems:
            raise fixengine.InvalidMessage(cls.__name__, problems)
        return cls(**values)


def _write(scope: _Entry) -> dict[int, Any]:
    values = dict(scope.fields)
    for tag, member in _members(type(scope)).items():
        value = getattr(scope, member.attribute)
        if value is None:
            continue
        if tag in values:
            problem = _problem(member, _Reason.TAG_REPEATED, "is given twice")
            raise fixengine.InvalidMessage(type(scope).__name__, [problem])
        if isinstance(value, list | tuple):
            value = [_write(item) if isinstance(item, _Entry) else item for item in value]
        values[tag] = value
    return values


def _read(
    owner: type[_Entry],
    scope: fixengine.Fields,
    wire: dict[int, Any],
    problems: list[fixengine.Problem],
) -> dict[str, Any]:
    """Return the arguments for `owner`. What it has no attribute for stays in `wire`."""
    values: dict[str, Any] = {"fields": wire}
    for tag, member in _members(owner).items():
        optional = type(None) in member.kinds
        if tag not in wire:
            if not optional:
                problems.append(_problem(member, _Reason.REQUIRED_TAG_MISSING, "is required"))
            continue
        if wire[tag] == "" and optional and str not in member.kinds:
            continue
        text = wire.pop(tag)
        wire.pop(member.tag.length, None)
        if member.entry is not None and isinstance(text, list):
            if scope[tag].lstrip("0") != str(len(text)).lstrip("0"):
                words = f"is {scope[tag]!r}, but the group has {len(text)}"
                problems.append(_problem(member, _Reason.INCORRECT_GROUP_COUNT, words))
            pairs = zip(scope.group(tag), text, strict=True)
            entries = [_read(member.entry, entry, texts, problems) for entry, texts in pairs]
            values[member.attribute] = [] if problems else [member.entry(**e) for e in entries]
        else:
            try:
                values[member.attribute] = _convert(member, scope, text)
            except ValueError as error:
                problems.append(_problem(member, _Reason.INCORRECT_DATA_FORMAT, str(error)))
    return values


def _convert(member: _Member, scope: fixengine.Fields, text: object) -> _Value:
    if isinstance(text, str | bytes) and member.kinds[0] is type(text):
        return text
    try:
        value: _Value | None = getattr(scope, member.tag.name or member.attribute, None)
    except fixengine.InvalidMessage:
        value = None
    too_fine = isinstance(value, datetime | time) and _TOO_FINE(str(text))
    if value is not None and type(value) in member.kinds and not too_fine:
        return value
    if isinstance(text, str) and str in member.kinds:
        return text
    kind = member.kinds[0].__name__
    raise ValueError(f"is finer than a {kind} can hold" if too_fine else f"is not a valid {kind}")


def _unread(message: fixengine.Message) -> Iterator[fixengine.Problem]:
    """Find what the frame has and its fields do not: a repeated or malformed tag."""
    tags: list[int] = []
    delimiters = 0
    scopes: list[fixengine.Fields] = [message]
    for scope in scopes:
        for tag in scope:
            tags.append(tag)
            text = scope[tag]
            delimiters += 1 + (text.count(1) if isinstance(text, bytes) else 0)
            scopes += scope.group(tag)
    if delimiters != bytes(message).count(1):
        lost = Counter(tag for tag, _ in message.wire_fields()) - Counter(tags)
        for tag in lost:
            yield fixengine.Problem(tag, _Reason.TAG_REPEATED, f"tag {tag} appears more than once")
        if not lost:
            yield fixengine.Problem(0, _Reason.INVALID_TAG_NUMBER, "a field has no valid tag")

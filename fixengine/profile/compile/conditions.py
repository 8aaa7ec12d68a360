"""Turns conditions into functions of a message.

Each function takes the scopes it can see: the message, then each entry on the way down. It runs on
faulty messages too, so a malformed value only fails a test, and never raises.
"""

from __future__ import annotations

import operator
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date, datetime, time
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine._spelling import suggestion
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.values import TYPES
from fixengine.errors import RejectReason
from fixengine.profile.model import rules
from fixengine.profile.model.rules import Condition, Ref
from fixengine.profile.model.structure import MessageModel, Model, Scope, Slot, ValueLimits

if TYPE_CHECKING:
    from fixengine.codec.dictionary import Origin
    from fixengine.codec.message import Fields

Scopes = tuple["Fields", ...]
Test = Callable[[Scopes], bool | None]  # None: the values cannot be compared, which is not true

_ORDER = {
    "above": operator.gt,
    "at_least": operator.ge,
    "below": operator.lt,
    "at_most": operator.le,
}
_is_number = TYPES["float"].fits


@dataclass(frozen=True)
class View:
    """The scopes that a rule sees. It notes which top-level tags the rule depends on."""

    model: Model
    subject: str  # the message's name
    scopes: tuple[Scope, ...]
    envelope: frozenset[int] = frozenset()  # the tags of the header and trailer
    reads: set[int] = field(default_factory=set)
    tests: set[int] = field(default_factory=set)

    @classmethod
    def of(cls, model: Model, message: MessageModel, sender: Origin) -> View:
        """What the rules of a whole message see."""
        header, _, trailer = model.scopes(message, sender)
        top = model.top_level(message, sender)
        return cls(model, message.name, (top,), frozenset([*header.slots, *trailer.slots]))

    def find(self, ref: Ref) -> tuple[int, Slot]:
        """The depth of the scope that `ref` means, and its slot there."""
        nearest = len(self.scopes) - 1
        first = {"here": nearest, "outer": nearest - 1, "message": 0}[ref.start]
        if first < 0:
            raise ref.place.error("outer is for a group's rules, and for some and every")
        for depth in range(first, -1, -1):
            scope = self.scopes[depth]
            if ref.tag in scope.slots:
                return depth, scope.slots[ref.tag]
            if ref.tag in scope.removed:
                return depth, Slot(ref.tag)
        hint = ""
        for slot in self.scopes[-1].slots.values():
            if slot.group and ref.tag in slot.group.deep_tags:
                hint = f"; it is inside {self.model.fields[slot.tag]}, so use some or every"
        raise ref.place.error(
            f"{self.model.fields[ref.tag]} is not a field of {self.subject} here{hint}"
        )

    def domain(self, ref: Ref) -> AllowedValues:
        return self.find(ref)[1].domain(self.model.fields[ref.tag])

    def inside(self, group: Ref) -> View:
        depth, slot = self.find(group)
        if slot.group is not None:
            return replace(self, scopes=(*self.scopes, slot.group))
        if group.tag not in self.scopes[depth].slots:  # patched out, and its members with it
            return replace(self, scopes=(*self.scopes, Scope(removed=frozenset(self.model.fields))))
        raise group.place.error(f"{self.model.fields[group.tag]} is not a group")

    def not_allowed(self, only: rules.Only) -> list[Ref]:
        allowed = {self.find(ref)[1].tag for ref in only.allowed}
        allowed |= {self.model.data_tags.get(tag, tag) for tag in allowed}
        slots = self.scopes[-1].slots
        optional = (t for t, slot in slots.items() if not slot.required and t not in self.envelope)
        among = map(Ref, optional) if only.among is None else only.among
        return [ref for ref in among if ref.tag not in allowed]

    def entries(self, group: Ref) -> Callable[[Scopes], Sequence[Fields]]:
        (depth, slot), tag = self.find(group), group.tag
        if slot.group is None:
            return lambda scopes: ()
        if depth == 0:
            self.reads.add(tag)
        return lambda scopes: scopes[depth].group(tag)

    def presence(self, ref: Ref) -> Callable[[Scopes], bool]:
        (depth, slot), tag = self.find(ref), ref.tag
        if slot.group is not None:
            entries = self.entries(ref)
            return lambda scopes: bool(entries(scopes))
        if depth == 0:
            self.tests.add(tag)
        return lambda scopes: tag in scopes[depth]

    def value(self, ref: Ref) -> Callable[[Scopes], str | None]:
        """Reads a field's text, or a group's count."""
        (depth, slot), tag = self.find(ref), ref.tag
        if slot.group is not None:
            entries = self.entries(ref)
            return lambda scopes: str(len(entries(scopes)))
        if depth == 0:
            self.reads.add(tag)
        implied = slot.implied

        def read(scopes: Scopes) -> str | None:
            value = scopes[depth].get(tag)
            if value is None:
                return implied
            return value if isinstance(value, str) else value.decode("latin-1")

        return read


def compile_condition(condition: Condition, view: View) -> Test:
    match condition:
        case rules.Present(ref):
            return view.presence(ref)
        case rules.Equals(ref, values):
            read, is_listed = view.value(ref), value_test(ref, values, view)
            return lambda scopes: (text := read(scopes)) is not None and is_listed(text)
        case rules.Matches(ref, pattern):
            read, fits = view.value(ref), re.compile(pattern, re.ASCII).fullmatch
            return lambda scopes: (text := read(scopes)) is not None and fits(text) is not None
        case rules.Compare():
            return _comparison(condition, view)
        case rules.Entries(ref, quantifier, inner):
            entries, test = view.entries(ref), compile_condition(inner, view.inside(ref))
            fold = any if quantifier == "some" else all
            return lambda scopes: fold(test((*scopes, entry)) for entry in entries(scopes))
        case rules.Not(inner):
            test = compile_condition(inner, view)
            return lambda scopes: not test(scopes)
        case rules.AllOf(parts) | rules.AnyOf(parts):
            tests = [compile_condition(part, view) for part in parts]
            deciding = isinstance(condition, rules.AnyOf)

            def fold_tests(scopes: Scopes) -> bool:
                for test in tests:
                    if bool(test(scopes)) is deciding:
                        return deciding
                return not deciding

            return fold_tests


def meaning(domain: AllowedValues) -> Callable[[str], object]:
    """What makes two texts the same value: 5 and 5.00 are one number, Y and TRUE one Boolean."""
    if domain.data_type.python in (int, Decimal):
        return lambda text: Decimal(text) if _is_number(text) else text
    if domain.data_type.python is bool:
        return lambda text: _parsed(domain, text) if text else text
    return str


def restriction(
    limits: ValueLimits, own: AllowedValues
) -> tuple[AllowedValues, Callable[[str], tuple[RejectReason, str] | None]]:
    """What a rule adds to a member's `own` limits, which the codec checks, and its fault finder."""
    listed = AllowedValues(own.types, own.values, others=own.others)
    domain = limits.apply(listed if limits.added or limits.removed else AllowedValues(own.types))
    as_text = domain if "types" in limits.changes else replace(domain, types=("String",))
    mean = meaning(domain)
    spellings = {mean(value): value for value in domain.values}

    def find_fault(text: str) -> tuple[RejectReason, str] | None:
        fault = domain.fault(spellings.get(mean(text), text) if spellings else text)
        if fault and fault[0] is RejectReason.INCORRECT_DATA_FORMAT:
            return as_text.fault(text)  # a value that only `also` lets in, such as a tenor
        return fault

    return domain, find_fault


def check_values(ref: Ref, values: Iterable[str], view: View) -> None:
    """Refuse a value that does not fit the field's type, which is most often its label."""
    domain = view.domain(ref)
    for value in values:
        fault = domain.fault(value)
        if fault and fault[0] is RejectReason.INCORRECT_DATA_FORMAT and value.isascii():
            hint = suggestion(value, (f"{key} ({label})" for key, label in domain.values.items()))
            name = view.model.fields[ref.tag]
            raise ref.place.error(f"{name} is never {value!r}: it {fault[1]}{hint}")


def value_test(ref: Ref, values: Sequence[str], view: View) -> Callable[[str], bool]:
    """Whether a text is one of `values`. For a list of values, whether any of them is."""
    check_values(ref, values, view)
    domain = view.domain(ref)
    listed, mean = frozenset(values), meaning(domain)
    if domain.data_type.multiple:
        return lambda text: text in listed or not listed.isdisjoint(text.split(" "))
    if mean is str:
        return listed.__contains__
    meanings = frozenset(map(mean, values))
    return lambda text: text in listed or mean(text) in meanings


def _parsed(domain: AllowedValues, text: str) -> Any:
    try:
        return domain.parse(text)
    except ValueError:
        return text


def _comparison(compare: rules.Compare, view: View) -> Test:
    read, domain = view.value(compare.field), view.domain(compare.field)
    other = compare.other
    if isinstance(other, Decimal):
        holds = _ORDER[compare.operator]
        return lambda scopes: (
            holds(Decimal(text), other) if (text := read(scopes)) and _is_number(text) else None
        )
    read_other, other_domain = view.value(other), view.domain(other)
    mean, name = meaning(domain), compare.operator

    def test(scopes: Scopes) -> bool | None:
        left, right = read(scopes), read_other(scopes)
        if not (left and right):
            return None
        if name == "within":
            return left in halves(right)
        if name == "is":
            return mean(left) == mean(right)
        pair = _orderable(_parsed(domain, left), _parsed(other_domain, right))
        return None if pair is None else _ORDER[name](*pair)

    return test


def halves(pair: str) -> list[str]:
    return pair.split("/") if "/" in pair else [pair[: len(pair) // 2], pair[len(pair) // 2 :]]


def _orderable(*values: Any) -> list[Any] | None:
    """The values in a form in which they compare, or None, as for a date beside a tenor."""
    for kind in (int | Decimal, datetime, time):
        if all(isinstance(value, kind) for value in values):
            return list(values)
    if all(isinstance(value, date) for value in values):
        return [value.date() if isinstance(value, datetime) else value for value in values]
    texts = [str(value) for value in values]
    return list(map(Decimal, texts)) if all(map(_is_number, texts)) else None

"""The few values worth trying in each field that a rule reads: some on each side of every test."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator
from decimal import Decimal

from fixengine.codec.allowed_values import AllowedValues
from fixengine.profile.compile.conditions import View, halves
from fixengine.profile.model import rules
from fixengine.profile.model.rules import Condition, Effect, Ref
from fixengine.testing.generate.texts import Texts

_STEPS = (Decimal(0), Decimal(1), Decimal(-1), Decimal("0.001"), Decimal("-0.001"))
_USUAL_COUNTS = ("1", "2", "3")
_MOST_ENTRIES = 101


class Candidates:
    """Told of every rule of a message first, and then asked for values."""

    def __init__(self, texts: Texts) -> None:
        self._texts = texts
        self._hints: dict[int, dict[str, None]] = defaultdict(dict)
        self._related: list[tuple[int, int, str]] = []

    def is_read(self, tag: int) -> bool:
        """Whether any rule depends on the tag's value, and not only on its presence."""
        return tag in self._hints

    def values(self, tag: int, domain: AllowedValues) -> list[str]:
        own = [*self._texts.examples(domain), *domain.values, *sorted(domain.also)]
        tried = dict.fromkeys([*own, *self._hints.get(tag, ())])
        return [text for text in tried if self._texts.fits(domain, text)]

    def counts(self, tag: int, domain: AllowedValues) -> list[str]:
        """Numbers of entries, from 1 up."""
        tried = {*_USUAL_COUNTS, *domain.values, str(domain.minimum), *self._hints.get(tag, ())}
        numbers = {
            int(text) for text in tried if text.isdecimal() and self._texts.fits(domain, text)
        }
        return [str(number) for number in sorted(numbers) if 0 < number <= _MOST_ENTRIES]

    def note_effect(self, effect: Effect, view: View) -> None:
        match effect:
            case rules.Restrict(ref, limits):
                narrower = limits.apply(view.domain(ref))
                self._add(ref, view, [*self._texts.examples(narrower), *_edges(narrower)])
            case rules.Includes(group, ref, values):
                self._add(ref, view.inside(group), values)
                self._hints[group.tag].update(dict.fromkeys(_around(Decimal(len(values)))))
            case rules.Across(group, ref):
                self._add(ref, view.inside(group), ())
            case rules.Holds(condition):
                self.note_condition(condition, view)

    def note_condition(self, condition: Condition, view: View) -> None:
        match condition:
            case rules.Equals(ref, values):
                counted = view.find(ref)[1].group is not None
                more = [str(int(value) + 1) for value in values if counted and value.isdecimal()]
                self._add(ref, view, [*values, *more])
            case rules.Matches(ref, pattern):
                matching = AllowedValues(("String",), pattern=pattern)
                self._add(ref, view, self._texts.examples(matching))
            case rules.Compare(ref, _, Decimal() as number):
                self._add(ref, view, _around(number))
            case rules.Compare(ref, operator, Ref() as other):
                self._add(ref, view, ())
                codes = self._texts.examples(view.domain(ref)) if operator == "within" else []
                pairs = [f"{half}{slash}USD" for half in codes for slash in ("/", "")]
                self._add(other, view, pairs)
                self._related.append((ref.tag, other.tag, operator))
            case rules.Entries(group, _, inner):
                self.note_condition(inner, view.inside(group))
            case rules.AllOf(parts) | rules.AnyOf(parts):
                for part in parts:
                    self.note_condition(part, view)
            case rules.Not(inner):
                self.note_condition(inner, view)

    def share(self) -> None:
        """Let fields that are compared take each other's values. Twice, since they form chains."""
        for tag, other, operator in self._related * 2:
            mine, theirs = self._hints[tag], self._hints[other]
            if operator == "within":
                mine.update({half: None for pair in list(theirs) for half in halves(pair)})
            else:
                mine.update(theirs)
                theirs.update(mine)

    def _add(self, ref: Ref, view: View, texts: Iterable[str]) -> None:
        domain = view.domain(ref)
        counted = view.find(ref)[1].group is not None
        own = [] if counted else [*self._texts.examples(domain), *domain.values]
        self._hints[ref.tag].update(dict.fromkeys([*texts, *own]))


def _around(number: Decimal) -> list[str]:
    return [format(number + step, "f") for step in _STEPS]


def _edges(domain: AllowedValues) -> Iterator[str]:
    """Values just inside and just outside each limit."""
    yield from (*domain.values, *sorted(domain.also))
    for bound in (domain.minimum, domain.maximum, Decimal(0) if domain.positive else None):
        if bound is not None:
            yield from _around(bound)
    if domain.whole:
        yield "1.5"
    for length in (domain.min_length, domain.max_length, *sorted(domain.lengths)):
        if length is not None:
            yield from (letter * (length + step) for letter in "A1" for step in (-1, 0, 1))
    if domain.banned:
        yield domain.banned[0] * (domain.min_length or 1)

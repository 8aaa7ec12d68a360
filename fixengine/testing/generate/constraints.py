"""A message's rules as formulas over its fields, with a cell for each field of each entry."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from itertools import combinations
from typing import Any

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Origin
from fixengine.profile.compile.checks import Check
from fixengine.profile.compile.conditions import View, compile_condition, meaning, restriction
from fixengine.profile.model import rules
from fixengine.profile.model.rules import Condition, Effect, Ref
from fixengine.profile.model.structure import Scope, Slot
from fixengine.profile.profile import Profile
from fixengine.testing.generate.candidates import Candidates
from fixengine.testing.generate.logic import Cell, Formula, Is, all_of, any_of, implies, negated
from fixengine.testing.generate.texts import Texts

ANY = "\x01"  # stands for every value of a field that rules test only for presence


@dataclass(frozen=True)
class Place:
    """The message or one entry: what a rule there sees, and where each of those scopes is."""

    view: View
    prefixes: tuple[Cell, ...] = ((),)


class _Probe(dict[int, str]):
    """As much of a message as the test of a single value reads."""

    def group(self, tag: int) -> range:
        return range(int(self.get(tag, 0)))


def is_needed(slot: Slot, scope: Scope, *, in_entry: bool) -> bool:
    """Whether a field is there whatever the rules say. The encoder adds those it can fill."""
    opens = in_entry and slot.tag == next(iter(scope.slots))
    return slot.required or opens or slot.auto is not None or slot.default is not None


class Constraints:
    """By rule name, `holds` says that it is kept, and `applies` that its condition is met.

    With `empty_groups`, a required group may have no entries.
    """

    def __init__(
        self,
        profile: Profile,
        msg_type: str,
        origin: Origin,
        session: str | None,
        texts: Texts,
        *,
        empty_groups: bool = False,
    ) -> None:
        model = profile.model.on(session)
        top = Place(View.of(model, model.messages[msg_type], origin))
        self.envelope, self.top = top.view.envelope, top.view.scopes[0]
        self.pools: dict[Cell, list[str | None]] = {}
        self.holds: dict[str, Formula] = {}
        self.applies: dict[str, Formula] = {}
        self.candidates = Candidates(texts)
        self._fixed = {8: model.begin_string, 35: msg_type, 9: "1", 34: "1", 10: "000"}
        self._data_of = {length: data for data, length in model.data_tags.items()}
        self._empty_groups = empty_groups

        definition = profile.dictionary(origin, session).messages[msg_type]
        checks = [check for check in definition.rules if isinstance(check, Check)]
        for check in checks:
            self._note(check, top.view)
        self.candidates.share()
        for check in checks:
            kept, met = self._rule(check.rule, check.path, top)
            self.holds[check.name] = all_of([self.holds.get(check.name, True), kept])
            self.applies[check.name] = any_of([self.applies.get(check.name, False), met])

    def _note(self, check: Check, view: View) -> None:
        for tag in check.path:
            view = view.inside(Ref(tag))
        if check.rule.when is not None:
            self.candidates.note_condition(check.rule.when, view)
        for effect in check.rule.effects:
            self.candidates.note_effect(effect, view)

    def _rule(self, rule: rules.Rule, path: tuple[int, ...], at: Place) -> tuple[Formula, Formula]:
        if not path:
            met = True if rule.when is None else self._condition(rule.when, at)
            return implies(met, all_of(self._effect(effect, at) for effect in rule.effects)), met
        below = [
            (there, *self._rule(rule, path[1:], entry))
            for there, entry in self._entries(Ref(path[0]), at)
        ]
        return (
            all_of(implies(there, kept) for there, kept, _ in below),
            any_of(all_of([there, met]) for there, _, met in below),
        )

    def _effect(self, effect: Effect, at: Place) -> Formula:
        match effect:
            case rules.Require(ref):
                return self._present(ref, at)
            case rules.Forbid(ref):
                return negated(self._present(ref, at))
            case rules.Only():
                return negated(any_of(self._present(r, at) for r in at.view.not_allowed(effect)))
            case rules.Restrict(ref, limits):
                find_fault = restriction(limits, at.view.domain(ref))[1]
                within = self._test(ref, at, lambda text: text is None or not find_fault(text))
                return implies(self._present(ref, at), within)
            case rules.Choose(refs, how):
                return _chosen([self._present(ref, at) for ref in refs], how)
            case rules.Includes(group, ref, values):
                each = (rules.Entries(group, "some", rules.Equals(ref, (v,))) for v in values)
                return implies(
                    self._present(group, at), all_of(self._condition(c, at) for c in each)
                )
            case rules.Across():
                return self._across(effect, at)
            case rules.Holds(condition, if_present):
                if if_present:
                    return self._compared(condition, at)
                return self._condition(condition, at)

    def _compared(self, condition: Condition, at: Place) -> Formula:
        """A `compare` fails only if its fields are present and their values can be compared."""
        there = all_of(self._present(ref, at) for ref in rules.refs_of(condition))
        if isinstance(condition, rules.Compare):
            return implies(there, self._leaf(condition, at, lambda verdict: verdict is not False))
        return implies(there, self._condition(condition, at))

    def _across(self, effect: rules.Across, at: Place) -> Formula:
        view = at.view.inside(effect.group)
        mean, implied = meaning(view.domain(effect.field)), view.find(effect.field)[1].implied

        def allowed(left: str | None, right: str | None) -> bool:
            left, right = left or implied, right or implied
            if left is None or right is None:
                return True
            return (mean(left) == mean(right)) == (effect.how == "same")

        return all_of(
            implies(there, self._relation(effect.field, earlier, effect.field, later, allowed))
            for (_, earlier), (there, later) in combinations(self._entries(effect.group, at), 2)
        )

    def _condition(self, condition: Condition, at: Place) -> Formula:
        match condition:
            case rules.Present(ref):
                return self._present(ref, at)
            case rules.Not(inner):
                return negated(self._condition(inner, at))
            case rules.AllOf(parts):
                return all_of(self._condition(part, at) for part in parts)
            case rules.AnyOf(parts):
                return any_of(self._condition(part, at) for part in parts)
            case rules.Entries(group, quantifier, inner):
                each = [(there, self._condition(inner, e)) for there, e in self._entries(group, at)]
                if quantifier == "some":
                    return any_of(map(all_of, each))
                return all_of(implies(there, met) for there, met in each)
            case _:
                return self._leaf(condition, at, bool)

    def _leaf(self, leaf: Condition, at: Place, passes: Callable[[bool | None], bool]) -> Formula:
        """Try the engine's own test on every candidate, so that values mean what they do there."""
        test, refs = compile_condition(leaf, at.view), rules.refs_of(leaf)
        depths = [at.view.find(ref)[0] for ref in refs]

        def verdict(*texts: str | None) -> bool:
            scopes: tuple[Any, ...] = tuple(_Probe() for _ in at.prefixes)
            for ref, depth, text in zip(refs, depths, texts, strict=True):
                if text is not None:
                    scopes[depth][ref.tag] = text
            return passes(test(scopes))

        if len(refs) == 1:
            return self._test(refs[0], at, verdict)
        return self._relation(refs[0], at, refs[1], at, verdict)

    def _relation(
        self, ref: Ref, at: Place, other: Ref, other_at: Place, holds: Callable[[Any, Any], bool]
    ) -> Formula:
        def given(left: str | None) -> Formula:
            chosen = self._test(ref, at, lambda text: text == left)
            return implies(chosen, self._test(other, other_at, lambda right: holds(left, right)))

        return all_of(map(given, self._cell(ref, at)[1]))

    def _present(self, ref: Ref, at: Place) -> Formula:
        depth, slot = at.view.find(ref)
        if self._data_of.get(ref.tag) in at.view.scopes[depth].slots:
            ref = replace(ref, tag=self._data_of[ref.tag])  # a length is written with its data
        absent = (None,) if slot.group is None else (None, "0")
        return self._test(ref, at, lambda text: text not in absent)

    def _entries(self, group: Ref, at: Place) -> Iterator[tuple[Formula, Place]]:
        """Each entry that the group might have, after the formula that says it does."""
        if at.view.find(group)[1].group is None:
            return
        cell, counts = self._cell(group, at)
        view = at.view.inside(group)
        for index in range(max(int(count or 0) for count in counts)):
            more = {count for count in counts if int(count or 0) > index}
            there = self._test(group, at, more.__contains__)
            yield there, Place(view, (*at.prefixes, (*cell, index)))

    def _test(self, ref: Ref, at: Place, passes: Callable[[Any], bool]) -> Formula:
        cell, pool = self._cell(ref, at)
        yes = frozenset(filter(passes, pool))
        return bool(yes) and (len(yes) == len(pool) or Is(cell, yes, frozenset(pool) - yes))

    def _cell(self, ref: Ref, at: Place) -> tuple[Cell, list[str | None]]:
        depth, slot = at.view.find(ref)
        cell, scope = (*at.prefixes[depth], ref.tag), at.view.scopes[depth]
        if ref.tag not in scope.slots:  # patched out
            return cell, [None]
        if cell not in self.pools:
            needed = is_needed(slot, scope, in_entry=depth > 0)
            self.pools[cell] = self.pool(slot, at.view.domain(ref), needed)
        return cell, self.pools[cell]

    def pool(self, slot: Slot, domain: AllowedValues, needed: bool) -> list[str | None]:
        """What a field may be, plainest first. A group's value is its count."""
        values: list[str]
        if slot.tag in self._fixed:
            values = [self._fixed[slot.tag]]
        elif slot.group is not None:
            values = self.candidates.counts(slot.tag, domain)
            often_empty = slot.default is not None and not slot.default
            wants_empty = self._empty_groups or often_empty or not values
            if needed and wants_empty and not domain.fault("0"):
                values = ["0", *values]
        elif self.candidates.is_read(slot.tag):
            values = self.candidates.values(slot.tag, domain)
        else:
            values = [ANY]
        return [*values] if needed and values else [None, *values]


def _chosen(presences: list[Formula], how: str) -> Formula:
    some = any_of(presences)
    if how == "together":
        return implies(some, all_of(presences))
    at_most_one = negated(any_of(map(all_of, combinations(presences, 2))))
    return all_of([how == "at_most_one" or some, how == "at_least_one" or at_most_one])

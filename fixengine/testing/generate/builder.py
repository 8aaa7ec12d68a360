"""Builds one type of message: the solver decides what rules speak of, and chance the rest."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from fixengine._choices import Pick, one_of
from fixengine.codec.dictionary import Layout, Member, Origin
from fixengine.errors import ProfileError
from fixengine.profile.model.structure import Model, Scope, Slot
from fixengine.profile.profile import Profile
from fixengine.testing.generate.constraints import ANY, Constraints, is_needed
from fixengine.testing.generate.logic import Cell, Formula, Is, Narrowed, all_of, negated, solve
from fixengine.testing.generate.texts import Texts

_NEVER_GIVEN = frozenset({8, 9, 10, 34, 35})
_FROM_THE_SESSION = frozenset({49, 52, 56})
_MOST_EXTRAS = (12, 4, 2, 1)  # optional members of a message, an entry, a nested entry ...


@dataclass(frozen=True)
class Sample:
    """A message, as `session.send(sample)` or `encode(sample.type, 1, fields=sample.fields)` takes.

    `fields` holds wire text by field name, with a list of entries for each group. `rule` names the
    one rule that a near miss breaks.
    """

    type: str
    name: str
    fields: dict[Any, Any]
    origin: Origin
    session: str | None
    rule: str | None = None

    def __fix__(self) -> tuple[str, dict[Any, Any]]:
        return self.type, self.fields


class Builder:
    """Of one message type, as one side sends it on one session."""

    def __init__(
        self, profile: Profile, msg_type: str, origin: Origin, session: str | None, texts: Texts
    ) -> None:
        self.origin, self.session = origin, session
        self.definition = profile.dictionary(origin, session).messages[msg_type]
        self.rules = list(dict.fromkeys(rule.name for rule in self.definition.rules))
        self._profile, self._model = profile, profile.model.on(session)
        self._texts = texts
        self._misses: dict[str, tuple[Constraints, Formula] | None] = {}

    def valid(self, pick: Pick, applying: str | None = None) -> Sample:
        """A valid message that meets the condition of the rule `applying`, or of one by chance."""
        constraints, kept = self._usual
        applying = applying or one_of(pick, [None, *self.reachable])
        goal = kept if applying is None else all_of([constraints.applies[applying], kept])
        return self._build(constraints, goal, pick, None)

    def near_miss(self, pick: Pick, rule: str) -> Sample:
        miss = self._miss(rule)
        if miss is None:
            raise ProfileError(f"{self._subject}: rule {rule} cannot be broken alone")
        return self._build(*miss, pick, rule)

    def can_break(self, rule: str) -> bool:
        return self._miss(rule) is not None

    @cached_property
    def reachable(self) -> list[str]:
        """The rules whose conditions some valid message meets."""
        constraints, kept = self._usual
        return [r for r in self.rules if _possible(all_of([constraints.applies[r], kept]))]

    @property
    def _subject(self) -> str:
        return f"{self._profile.name} {self.definition.name} from the {self.origin}"

    @cached_property
    def _usual(self) -> tuple[Constraints, Formula]:
        constraints = self._constraints(empty_groups=False)
        return constraints, all_of(constraints.holds.values())

    @cached_property
    def _unusual(self) -> Constraints:
        return self._constraints(empty_groups=True)

    def _constraints(self, *, empty_groups: bool) -> Constraints:
        where = self._profile, self.definition.msg_type, self.origin, self.session
        return Constraints(*where, self._texts, empty_groups=empty_groups)

    def _miss(self, rule: str) -> tuple[Constraints, Formula] | None:
        def attempt(constraints: Constraints) -> tuple[Constraints, Formula] | None:
            holds = constraints.holds
            goal = all_of([negated(holds[rule]), *(holds[r] for r in holds if r != rule)])
            return (constraints, goal) if _possible(goal) else None

        if rule not in self._misses:
            self._misses[rule] = attempt(self._usual[0]) or attempt(self._unusual)
        return self._misses[rule]

    def _build(
        self, constraints: Constraints, goal: Formula, pick: Pick, rule: str | None
    ) -> Sample:
        def first(test: Is) -> bool:
            plain = constraints.pools[test.cell][0] in test.yes
            return plain if test.cell[0] in constraints.envelope or not pick(2) else not plain

        narrowed = solve(goal, first)
        if narrowed is None:
            raise ProfileError(f"{self._subject}: no message was found that keeps every rule")
        filler = _Filler(self._model, self._texts, constraints, narrowed, pick, self._subject)
        fields = filler.scope(constraints.top, self.definition.layout, ())
        definition = self.definition
        return Sample(definition.msg_type, definition.name, fields, self.origin, self.session, rule)


def _possible(goal: Formula) -> bool:
    return solve(goal, lambda test: None in test.yes) is not None


@dataclass
class _Filler:
    model: Model
    texts: Texts
    constraints: Constraints
    narrowed: Narrowed
    pick: Pick
    subject: str

    def scope(self, scope: Scope, layout: Layout, prefix: Cell) -> dict[Any, Any]:
        model = self.model
        lengths = {model.data_tags[tag]: tag for tag in model.data_tags.keys() & scope.slots.keys()}
        needed = {
            lengths.get(tag, tag)
            for tag, slot in scope.slots.items()
            if is_needed(slot, scope, in_entry=bool(prefix))
        }
        extras = self._extras(scope, prefix)
        fields = {}
        for tag, slot in scope.slots.items():
            cell = (*prefix, tag)
            wanted = tag in needed or tag in extras
            if (wanted or cell in self.narrowed) and tag not in lengths and tag not in _NEVER_GIVEN:
                value = self._value(slot, layout.members[tag], cell, tag in needed, wanted)
                if value is not None:
                    name = model.fields[tag].name
                    fields[name if model.tags.get(name) == tag else tag] = value
        return fields

    def _extras(self, scope: Scope, prefix: Cell) -> set[int]:
        depth = len(prefix) // 2
        count = self.pick(_MOST_EXTRAS[depth] + 1) if depth < len(_MOST_EXTRAS) else 0
        envelope = () if prefix else self.constraints.envelope
        optional = [t for t, slot in scope.slots.items() if not (slot.required or t in envelope)]
        return {one_of(self.pick, optional) for _ in range(min(count, len(optional)))}

    def _value(self, slot: Slot, member: Member, cell: Cell, needed: bool, wanted: bool) -> Any:
        pool = self.constraints.pools.get(cell)
        if pool is None:
            pool = (
                [ANY] if slot.group is None else self.constraints.pool(slot, member.domain, needed)
            )
        left = self.narrowed.get(cell)
        options = [text for text in pool if text is not None and (left is None or text in left)]
        if not options or not (wanted or left is None or None not in left):
            return None
        text = one_of(self.pick, options)
        if slot.group is not None and member.group is not None:
            return [self.scope(slot.group, member.group, (*cell, n)) for n in range(int(text))]
        if text == ANY:
            if slot.auto or (slot.tag in _FROM_THE_SESSION and len(cell) == 1):
                return None  # the encoder's own value is the realistic one
            if not self.texts.examples(member.domain, 1):
                if needed or (left is not None and None not in left):
                    raise ProfileError(f"{self.subject}: no value was found for {member.field}")
                return None
            text = self.texts.draw(member.domain, self.pick)
        if slot.tag in self.model.data_tags:
            return text.encode("latin-1")
        return self.texts.readable(text)

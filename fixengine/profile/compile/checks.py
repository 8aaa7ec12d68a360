"""Turns rules into the checks that the codec runs. Their words are put together beforehand."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

from fixengine.errors import Problem, RejectReason
from fixengine.profile.compile.conditions import (
    Scopes,
    View,
    check_values,
    compile_condition,
    meaning,
    restriction,
    value_test,
)
from fixengine.profile.compile.limits import check_limits
from fixengine.profile.compile.wording import Wording
from fixengine.profile.model import rules
from fixengine.profile.model.rules import Effect, Ref, Rule
from fixengine.profile.model.structure import MessageModel, Model

if TYPE_CHECKING:
    from fixengine.codec.dictionary import Origin
    from fixengine.codec.message import Fields

Step = Callable[[Scopes], Problem | None]

_MISSING = RejectReason.REQUIRED_TAG_MISSING
_NOT_ALLOWED = RejectReason.TAG_NOT_DEFINED_FOR_MESSAGE
_WRONG = RejectReason.VALUE_INCORRECT


@dataclass(frozen=True, eq=False)
class Check:
    """A rule in its place, which is the message or, down `path`, each entry of a group."""

    rule: Rule
    path: tuple[int, ...]  # NumInGroup tags
    reads: frozenset[int]
    tests: frozenset[int]
    run: Callable[[Scopes], Sequence[Problem]]

    @property
    def name(self) -> str:
        return self.rule.name

    def check(self, message: Fields) -> Sequence[Problem]:
        return self.run((message,))


def compile_rules(model: Model, message: MessageModel, sender: Origin) -> Iterator[Check]:
    """Raises ProfileError if a rule speaks of a field that it cannot see."""

    def walk(view: View, path: tuple[int, ...]) -> Iterator[Check]:
        for rule in view.scopes[-1].rules.values():
            yield _Compiler(rule, replace(view, reads=set(), tests=set())).compile(path)
        for tag, slot in view.scopes[-1].slots.items():
            if slot.group is not None and slot.group.has_rules:
                yield from walk(view.inside(Ref(tag)), (*path, tag))

    return walk(View.of(model, message, sender), ())


def _in_each_entry(
    run: Callable[[Scopes], Sequence[Problem]], tag: int, group: str
) -> Callable[[Scopes], Sequence[Problem]]:
    return lambda scopes: [
        replace(problem, text=f"{problem.text}, in entry {number} of {group}")
        for number, entry in enumerate(scopes[-1].group(tag), 1)
        for problem in run((*scopes, entry))
    ]


class _Compiler:
    def __init__(self, rule: Rule, view: View) -> None:
        self._rule = rule
        self._view = view
        self._words = Wording(view.model.fields)
        self._when = self._words.when(rule)

    def compile(self, path: tuple[int, ...]) -> Check:
        rule, view = self._rule, self._view
        applies = None if rule.when is None else compile_condition(rule.when, view)
        steps = [step for effect in rule.effects for step in self._steps(effect)]

        def run_here(scopes: Scopes) -> Sequence[Problem]:
            if applies is not None and not applies(scopes):
                return ()
            found = [problem for step in steps if (problem := step(scopes))]
            return list(dict.fromkeys(found)) if found else ()

        run: Callable[[Scopes], Sequence[Problem]] = run_here
        for tag in reversed(path):
            run = _in_each_entry(run, tag, str(view.model.fields[tag]))
        reads = frozenset(view.reads).union(path[:1])
        return Check(rule, path, reads, frozenset(view.tests) - reads, run)

    def _problem(self, ref: Ref, reason: RejectReason, words: str) -> Problem:
        rule = self._rule
        return Problem(rule.tag or ref.tag, reason, rule.text or words + self._when, rule.name)

    def _steps(self, effect: Effect) -> Iterator[Step]:
        match effect:
            case rules.Require(ref):
                present = self._view.presence(ref)
                missing = self._problem(ref, _MISSING, self._words.effect(effect))
                yield lambda scopes: None if present(scopes) else missing
            case rules.Forbid(ref):
                yield self._forbid(ref)
            case rules.Only():
                yield from map(self._forbid, self._view.not_allowed(effect))
            case rules.Restrict():
                yield self._restrict(effect)
            case rules.Choose():
                yield from self._choose(effect)
            case rules.Includes(values=values):
                yield from (self._include(replace(effect, values=(value,))) for value in values)
            case rules.Across():
                yield self._across(effect)
            case rules.Holds():
                yield self._holds(effect)

    def _forbid(self, ref: Ref) -> Step:
        present = self._view.presence(ref)
        problem = self._problem(ref, _NOT_ALLOWED, self._words.effect(rules.Forbid(ref)))
        return lambda scopes: problem if present(scopes) else None

    def _restrict(self, effect: rules.Restrict) -> Step:
        ref, limits, view = effect.field, effect.limits, self._view
        present, read, own = view.presence(ref), view.value(ref), view.domain(ref)
        domain, find_fault = restriction(limits, own)
        check_values(ref, limits.changes.get("values", ()), view)
        if effect.spec is not None:
            # A later profile may take from the member a value that this rule removes as well.
            field = view.model.fields[ref.tag]
            known = replace(own, values={**field.domain.values, **own.values})
            check_limits(effect.spec, field, known, domain)
        name, encoding = self._words.name(ref), view.model.encoding
        is_data = ref.tag in view.model.data_tags

        def step(scopes: Scopes) -> Problem | None:
            text = read(scopes) if present(scopes) else None
            if not text:
                return None
            if not (text.isascii() or is_data):
                text = text.encode(encoding, "replace").decode("latin-1")
            fault = find_fault(text)
            return None if fault is None else self._problem(ref, _WRONG, f"{name} {fault[1]}")

        return step

    def _choose(self, effect: rules.Choose) -> Iterator[Step]:
        refs, words = effect.fields, self._words.effect(effect)
        presences = [self._view.presence(ref) for ref in refs]

        def fault_if(index: int, wanted: bool, others: slice, reason: RejectReason) -> Step:
            """A fault if this field's presence is not `wanted` while one of `others` is there."""
            problem = self._problem(refs[index], reason, words)
            present, rest = presences[index], presences[others]
            return lambda scopes: (
                problem if present(scopes) != wanted and any(p(scopes) for p in rest) else None
            )

        if effect.how in ("at_least_one", "exactly_one"):
            none = self._problem(refs[0], _MISSING, words)
            yield lambda scopes: None if any(p(scopes) for p in presences) else none
        if effect.how in ("at_most_one", "exactly_one"):
            yield from (fault_if(i, False, slice(i), _NOT_ALLOWED) for i in range(1, len(refs)))
        if effect.how == "together":
            yield from (fault_if(i, True, slice(None), _MISSING) for i in range(len(refs)))

    def _column(self, group: Ref, member: Ref) -> Callable[[Scopes], list[str | None]]:
        """Reads one member from each entry of a group."""
        inside = self._view.inside(group)
        if inside.find(member)[0] < len(self._view.scopes):
            words = self._words
            raise member.place.error(f"{words.name(member)} is not in {words.name(group)}")
        entries, read = self._view.entries(group), inside.value(member)
        return lambda scopes: [read((*scopes, entry)) for entry in entries(scopes)]

    def _include(self, effect: rules.Includes) -> Step:
        column = self._column(effect.group, effect.field)
        wanted = value_test(effect.field, effect.values, self._view.inside(effect.group))
        problem = self._problem(effect.field, _WRONG, self._words.effect(effect))

        def step(scopes: Scopes) -> Problem | None:
            texts = column(scopes)
            return problem if texts and not any(text and wanted(text) for text in texts) else None

        return step

    def _across(self, effect: rules.Across) -> Step:
        column = self._column(effect.group, effect.field)
        mean = meaning(self._view.inside(effect.group).domain(effect.field))
        problem = self._problem(effect.field, _WRONG, self._words.effect(effect))

        def step(scopes: Scopes) -> Problem | None:
            values = [mean(text) for text in column(scopes) if text is not None]
            distinct = len(set(values))
            broken = distinct < len(values) if effect.how == "unique" else distinct > 1
            return problem if broken else None

        return step

    def _holds(self, effect: rules.Holds) -> Step:
        view, refs = self._view, rules.refs_of(effect.condition)
        test = compile_condition(effect.condition, view)
        problem = self._problem(refs[0], _WRONG, self._words.effect(effect))
        if not effect.if_present:
            return lambda scopes: None if test(scopes) else problem
        presences = [view.presence(ref) for ref in refs]
        return lambda scopes: (
            problem if test(scopes) is False and all(p(scopes) for p in presences) else None
        )

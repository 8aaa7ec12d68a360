"""Reads rules and conditions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import replace

from fixengine.profile.model import rules
from fixengine.profile.model.rules import Condition, Effect, Ref, Rule
from fixengine.profile.model.structure import ValueLimits
from fixengine.profile.read.fields import labelled, read_limits
from fixengine.profile.read.names import Names, checked_pattern
from fixengine.profile.schema.spec import ConditionSpec, LimitsSpec, OtherField, RuleSpec, TestsSpec
from fixengine.profile.source import Text

_KEYWORDS = ("present", "absent", "all", "any", "not")


def read_rule(name: str, spec: RuleSpec, names: Names) -> Rule:
    conditions = [read_condition(spec.when, names)] if spec.when else []
    if spec.unless:
        conditions.append(_negated(read_condition(spec.unless, names)))
    when = _all_of(conditions) if conditions else None
    effects = tuple(_effects(spec, when, names))
    if not effects:
        raise spec.error("a rule needs an effect, such as require, forbid or restrict")
    return Rule(
        name=str(name),
        when=when,
        usual=not spec.when,
        effects=effects,
        sessions=tuple(map(names.session, spec.sessions)),
        text=spec.text,
        tag=None if spec.tag is None else names.tag(spec.tag),
        note=spec.note,
    )


def read_condition(spec: ConditionSpec, names: Names) -> Condition:
    parts: list[Condition] = []
    for name, tests in spec.by_field.items():
        parts.extend(_tests(_ref(name, names, _KEYWORDS), tests, names))
    parts.extend(rules.Present(_ref(name, names)) for name in spec.present)
    parts.extend(rules.Not(rules.Present(_ref(name, names))) for name in spec.absent)
    parts.extend(read_condition(part, names) for part in spec.all)
    if spec.any:
        parts.append(rules.AnyOf(tuple(read_condition(part, names) for part in spec.any)))
    if spec.not_:
        parts.append(_negated(read_condition(spec.not_, names)))
    if not parts:
        raise spec.error("a condition needs at least one test")
    return _all_of(parts)


def _all_of(parts: list[Condition]) -> Condition:
    return parts[0] if len(parts) == 1 else rules.AllOf(tuple(parts))


def _negated(condition: Condition) -> Condition:
    return condition.condition if isinstance(condition, rules.Not) else rules.Not(condition)


def _ref(name: Text, names: Names, keywords: Iterable[str] = ()) -> Ref:
    for start in ("message", "outer"):
        if name.startswith(f"{start}."):
            bare = Text.at(name.place, name.removeprefix(f"{start}."))
            return Ref(names.tag(bare), start, name.place)
    return Ref(names.tag(name, keywords), place=name.place)


def _refs(written: Iterable[Text], names: Names) -> tuple[Ref, ...]:
    return tuple(dict.fromkeys(_ref(name, names) for name in written))


def _equality(ref: Ref, other: list[Text] | OtherField, names: Names) -> Condition:
    if isinstance(other, OtherField):
        return rules.Compare(ref, "is", _ref(other.field, names))
    if not other:
        raise ref.place.error("lists no values")
    return rules.Equals(ref, tuple(map(str, other)))


def _tests(ref: Ref, spec: list[Text] | TestsSpec, names: Names) -> Iterator[Condition]:
    if isinstance(spec, list):
        yield _equality(ref, spec, names)
        return
    if not spec.given():
        raise spec.error("needs a value or a test")
    if spec.is_ is not None:
        yield _equality(ref, spec.is_, names)
    if spec.not_ is not None:
        yield rules.Not(_equality(ref, spec.not_, names))
    for operator in ("above", "at_least", "below", "at_most"):
        other = getattr(spec, operator)
        if other is not None:
            operand = _ref(other.field, names) if isinstance(other, OtherField) else other
            yield rules.Compare(ref, operator, operand)
    if spec.matches is not None:
        yield rules.Matches(ref, checked_pattern(spec.matches))
    if spec.within is not None:
        yield rules.Compare(ref, "within", _ref(spec.within, names))
    if spec.some is not None:
        yield rules.Entries(ref, "some", read_condition(spec.some, names))
    if spec.every is not None:
        yield rules.Entries(ref, "every", read_condition(spec.every, names))


def _effects(spec: RuleSpec, when: Condition | None, names: Names) -> Iterator[Effect]:
    required = _refs(spec.require, names)
    yield from map(rules.Require, required)
    yield from map(rules.Forbid, _refs(spec.forbid, names))
    for name, limits in spec.restrict.items():
        yield _restriction(name, limits, names)
    for how in ("at_least_one", "at_most_one", "exactly_one", "together"):
        if written := getattr(spec, how):
            fields = _refs(written, names)
            if len(fields) < 2:
                raise spec.error("needs two or more fields", how)
            yield rules.Choose(fields, how)
    if spec.only is not None:
        allowed = _refs(spec.only, names) + required
        if spec.among is None:  # the fields that select the rule belong with it
            yield rules.Only((*allowed, *(rules.refs_of(when) if when else ())), None)
        else:
            yield rules.Only(allowed, _refs(spec.among, names))
    elif spec.among is not None:
        raise spec.error("goes with only; write `only: []` to allow none of these", "among")
    for group, wanted in spec.includes.items():
        for name, values in wanted.items():
            if not values:
                raise name.error("lists no values")
            yield rules.Includes(_ref(group, names), _ref(name, names), tuple(values))
    for across in ("unique", "same"):
        for group, members in getattr(spec, across).items():
            for member in _refs(members, names):
                yield rules.Across(_ref(group, names), member, across)
    for name, tests in spec.compare.items():
        for test in _tests(_ref(name, names), tests, names):
            yield rules.Holds(test, if_present=True)
    if spec.check is not None:
        condition = read_condition(spec.check, names)
        parts = condition.conditions if isinstance(condition, rules.AllOf) else [condition]
        yield from map(rules.Holds, parts)


def _restriction(name: Text, spec: list[Text] | LimitsSpec, names: Names) -> rules.Restrict:
    ref = _ref(name, names)
    if not (spec if isinstance(spec, list) else spec.given()):
        raise name.error("needs values or limits")
    if isinstance(spec, list):
        return rules.Restrict(ref, ValueLimits({"values": labelled(spec, names)}))
    limits = read_limits(spec, names)
    return rules.Restrict(ref, replace(limits, changes={"open": False, **limits.changes}), spec)

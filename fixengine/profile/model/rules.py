"""Rules as data. `checks` turns them into functions, and `wording` into sentences."""

from __future__ import annotations

import dataclasses
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from fixengine.profile.model.structure import ValueLimits
from fixengine.profile.source import Place

if TYPE_CHECKING:
    from fixengine.profile.schema.spec import LimitsSpec


@dataclass(frozen=True)
class Ref:
    """A field of the nearest scope that has it."""

    tag: int
    # Where the search starts: here, at the message itself, or in the scope around this one.
    start: Literal["here", "message", "outer"] = "here"
    place: Place = dataclasses.field(default=Place("", 0), compare=False, repr=False)


@dataclass(frozen=True)
class Present:
    field: Ref


@dataclass(frozen=True)
class Equals:
    field: Ref
    values: tuple[str, ...]


Operator = Literal["is", "above", "at_least", "below", "at_most", "within"]


@dataclass(frozen=True)
class Compare:
    field: Ref
    operator: Operator
    other: Decimal | Ref


@dataclass(frozen=True)
class Matches:
    field: Ref
    pattern: str


@dataclass(frozen=True)
class Entries:
    field: Ref  # the group
    quantifier: Literal["some", "every"]
    condition: Condition


@dataclass(frozen=True)
class AllOf:
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class AnyOf:
    conditions: tuple[Condition, ...]


@dataclass(frozen=True)
class Not:
    condition: Condition


Condition = Present | Equals | Compare | Matches | Entries | AllOf | AnyOf | Not


@dataclass(frozen=True)
class Require:
    field: Ref


@dataclass(frozen=True)
class Forbid:
    field: Ref


@dataclass(frozen=True)
class Restrict:
    field: Ref
    limits: ValueLimits
    # As written, to point at faults.
    spec: LimitsSpec | None = dataclasses.field(default=None, compare=False, repr=False)


@dataclass(frozen=True)
class Choose:
    fields: tuple[Ref, ...]
    how: Literal["at_least_one", "at_most_one", "exactly_one", "together"]


@dataclass(frozen=True)
class Only:
    allowed: tuple[Ref, ...]
    among: tuple[Ref, ...] | None  # None for every optional member


@dataclass(frozen=True)
class Includes:
    group: Ref
    field: Ref
    values: tuple[str, ...]


@dataclass(frozen=True)
class Across:
    group: Ref
    field: Ref
    how: Literal["unique", "same"]


@dataclass(frozen=True)
class Holds:
    condition: Condition
    if_present: bool = False  # pass when a field that it reads is absent


Effect = Require | Forbid | Restrict | Choose | Only | Includes | Across | Holds


@dataclass(frozen=True, kw_only=True)
class Rule:
    name: str
    when: Condition | None = None
    usual: bool = False  # it has at most an `unless`, so `when` only sets exceptions aside
    effects: tuple[Effect, ...]
    sessions: tuple[str, ...] = ()  # none for all
    text: str | None = None
    tag: int | None = None
    note: str = ""


def refs_of(condition: Condition) -> list[Ref]:
    """The fields that a condition reads, outside the entries of groups."""
    match condition:
        case AllOf(conditions) | AnyOf(conditions):
            return [ref for part in conditions for ref in refs_of(part)]
        case Not(inner):
            return refs_of(inner)
        case Compare(ref, _, Ref() as other):
            return [ref, other]
        case _:
            return [condition.field]

"""What a profile says, with names resolved to tags. One profile's model is the base of the next.

A slot keeps its limits as changes rather than as a finished Domain, so that a field which a later
profile retypes is retyped in every message that profile inherits.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from fixengine.codec.dictionary import Field, Origin, Tolerance
from fixengine.codec.domain import Domain

if TYPE_CHECKING:
    from fixengine.profile.rules import Rule

ORIGINS: tuple[Origin, Origin] = ("client", "venue")


@dataclass(frozen=True)
class Limits:
    """Changes to a Domain. `changes` holds its attributes; a value without a label keeps its own."""

    changes: Mapping[str, Any] = field(default_factory=dict)
    added: Mapping[str, str] = field(default_factory=dict)
    removed: frozenset[str] = frozenset()

    def apply(self, domain: Domain) -> Domain:
        changes = dict(self.changes)
        values = {**changes.get("values", domain.values), **self.added}
        changes["values"] = {
            value: label or domain.values.get(value, "")
            for value, label in values.items()
            if value not in self.removed
        }
        if self.added and not self.changes.get("values", domain.values):
            changes.setdefault("open", True)  # adding a value must not shut out all the others
        return replace(domain, **changes)


@dataclass(frozen=True, slots=True)
class Slot:
    """A field in its place."""

    tag: int
    required: bool = False
    group: Scope | None = None
    limits: tuple[Limits, ...] = ()
    default: str | Sequence[Mapping[int, object]] | None = None
    auto: Literal["now", "today"] | None = None
    implied: str | None = None
    aliases: tuple[int, ...] = ()
    note: str = ""

    def domain(self, field: Field) -> Domain:
        domain = field.domain
        for limits in self.limits:
            domain = limits.apply(domain)
        return domain


@dataclass(frozen=True, eq=False)
class Scope:
    """A header, body, trailer, block or group entry: its slots in wire order, and its rules."""

    slots: Mapping[int, Slot] = field(default_factory=dict)
    rules: Mapping[str, Rule] = field(default_factory=dict)
    openers: frozenset[int] | Literal["any"] = frozenset()
    removed: frozenset[int] = frozenset()  # patched out; inherited rules find these absent

    @cached_property
    def has_rules(self) -> bool:
        """Whether there are any, here or in the groups below."""
        return bool(self.rules) or any(s.group and s.group.has_rules for s in self.slots.values())


@dataclass(frozen=True)
class Side:
    """A message as one side sends it."""

    body: Scope = field(default_factory=Scope)
    header: tuple[Callable[[Scope], Scope], ...] = ()  # patches to the profile's header
    tolerate: frozenset[Tolerance] = frozenset()


@dataclass(frozen=True)
class Outline:
    """A message type. `sides` has both origins, even if only one is among its `senders`."""

    msg_type: str
    name: str
    sides: Mapping[Origin, Side]
    senders: tuple[Origin, ...] = ORIGINS
    sessions: tuple[str, ...] | None = None  # None for all
    note: str = ""


@dataclass(frozen=True, kw_only=True)
class Model:
    name: str
    title: str
    note: str = ""
    version: str  # of the application messages, as in FIX.5.0SP2
    begin_string: str
    encoding: str = "latin-1"
    timestamp_digits: int = 3
    fields: Mapping[int, Field]
    field_notes: Mapping[int, str] = field(default_factory=dict)
    tags: Mapping[str, int]
    data_tags: Mapping[int, int]
    secret_tags: frozenset[int] = frozenset()
    transport_tags: frozenset[int] | None = None  # under FIXT
    headers: Mapping[Origin, Scope]
    trailers: Mapping[Origin, Scope]
    blocks: Mapping[str, Scope]
    messages: Mapping[str, Outline]
    msg_types: Mapping[str, str]
    tolerate: Mapping[Origin, frozenset[Tolerance]] = field(default_factory=dict)
    # SessionPolicy's arguments: those that all sessions share, and each named session's own.
    shared_policy: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    flows: Mapping[str, Any] = field(default_factory=dict)  # as `spec.FlowSpec`
    sections: Mapping[str, Any] = field(default_factory=dict)  # `trading` and `sim`, as written

    def scopes(self, outline: Outline, sender: Origin) -> tuple[Scope, Scope, Scope]:
        """A message's header, body and trailer."""
        side, header = outline.sides[sender], self.headers[sender]
        for patch in side.header:
            header = patch(header)
        return header, side.body, self.trailers[sender]

    def top_level(self, outline: Outline, sender: Origin) -> Scope:
        """The three as one scope, which is what a message's rules see."""
        parts = self.scopes(outline, sender)
        return Scope(
            {tag: slot for part in parts for tag, slot in part.slots.items()},
            {name: rule for part in parts for name, rule in part.rules.items()},
            removed=frozenset(tag for part in parts for tag in part.removed),
        )


def merged(base: Mapping[Any, Any], changes: Mapping[Any, Any]) -> dict[Any, Any]:
    """`changes` over `base`, with the mappings inside merged too."""
    result = dict(base)
    for key, value in changes.items():
        inherited = result.get(key)
        both = isinstance(inherited, Mapping) and isinstance(value, Mapping)
        result[key] = merged(result[key], value) if both else value
    return result

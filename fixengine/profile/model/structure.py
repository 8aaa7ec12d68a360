"""What a profile says, with names resolved to tags. One profile's model is the base of the next.

A slot keeps its limits as changes rather than as a finished AllowedValues, so that a field which
a later profile retypes is retyped in every message that profile inherits.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

from fixengine._spelling import suggestion
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Field, Origin, Tolerance
from fixengine.errors import SettingsError

if TYPE_CHECKING:
    from fixengine.profile.model.flows import Flow
    from fixengine.profile.model.rules import Rule
    from fixengine.profile.schema.sections import Sections
    from fixengine.profile.schema.spec import FlowSpec

MAX_MEMBERS = 100_000  # of one message, so that reused blocks cannot multiply without bound

HEADER_TAGS = (8, 9, 35, 49, 56, 34, 52)  # that every header has
INSTRUMENT_RULE = "names-an-instrument"  # gives way to whatever a profile says of Symbol's presence
SYMBOL = 55

ORIGINS: tuple[Origin, Origin] = ("client", "venue")


@dataclass(frozen=True)
class ValueLimits:
    """Changes to the attributes of an AllowedValues. An unlabelled value keeps its label."""

    changes: Mapping[str, Any] = field(default_factory=dict)
    added: Mapping[str, str] = field(default_factory=dict)
    removed: frozenset[str] = frozenset()
    key: str = ""  # "const" or "count", if that is where they came from

    def apply(
        self, domain: AllowedValues, labels: Mapping[str, str] | None = None
    ) -> AllowedValues:
        labels = {**(labels or {}), **domain.values}
        changes = dict(self.changes)
        values = {**changes.get("values", domain.values), **self.added}
        changes["values"] = {
            value: label or labels.get(value, "")
            for value, label in values.items()
            if value not in self.removed
        }
        if "values" in self.changes:  # a list of the profile's own is the whole list
            changes.setdefault("others", None)
        if self.added and not self.changes.get("values", domain.values):
            changes.setdefault("open", True)  # adding a value must not shut out all the others
        return replace(domain, **changes)


@dataclass(frozen=True, slots=True)
class Slot:
    """A field in its place."""

    tag: int
    required: bool = False
    group: Scope | None = None
    limits: tuple[ValueLimits, ...] = ()
    default: str | Sequence[Mapping[int, object]] | None = None
    auto: Literal["now", "today"] | None = None
    implied: str | None = None
    aliases: tuple[int, ...] = ()
    repeats: bool = False
    note: str = ""

    def domain(self, field: Field) -> AllowedValues:
        domain = field.domain
        for limits in self.limits:
            domain = limits.apply(domain, field.domain.values)
        return domain


@dataclass(frozen=True, eq=False, repr=False)
class Scope:
    """A header, body, trailer, block or group entry: its slots in wire order, and its rules."""

    slots: Mapping[int, Slot] = field(default_factory=dict)
    rules: Mapping[str, Rule] = field(default_factory=dict)
    openers: frozenset[int] | Literal["any"] = frozenset()
    removed: frozenset[int] = frozenset()  # patched out; inherited rules find these absent

    @cached_property
    def deep_tags(self) -> frozenset[int]:
        """Every tag here and in the groups below."""
        return frozenset(self.slots).union(
            *(s.group.deep_tags for s in self.slots.values() if s.group)
        )

    @cached_property
    def size(self) -> int:
        """How many members there are, here and in the groups below."""
        return len(self.slots) + sum(s.group.size for s in self.slots.values() if s.group)

    @cached_property
    def depth(self) -> int:
        """How many levels of groups lie below."""
        return max((1 + s.group.depth for s in self.slots.values() if s.group), default=0)

    @cached_property
    def has_rules(self) -> bool:
        """Whether there are any, here or in the groups below."""
        return bool(self.rules) or any(s.group and s.group.has_rules for s in self.slots.values())


@dataclass(frozen=True, eq=False, repr=False)
class DirectedMessage:
    """A message as one side sends it."""

    body: Scope = field(default_factory=Scope)
    header: tuple[Callable[[Scope], Scope], ...] = ()  # patches to the profile's header
    tolerate: frozenset[Tolerance] = frozenset()


@dataclass(frozen=True, eq=False, repr=False)
class MessageModel:
    """A message type. `by_origin` has both origins, even if only one is among its `senders`."""

    msg_type: str
    name: str
    by_origin: Mapping[Origin, DirectedMessage]
    senders: tuple[Origin, ...] = ORIGINS
    sessions: tuple[str, ...] | None = None  # None for all
    note: str = ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Model:
    name: str
    title: str
    note: str = ""
    version: str  # of the application messages, as in FIX.5.0SP2
    begin_string: str
    encoding: str = "latin-1"
    timestamp_digits: int = 3
    custom_tags: bool = True
    fields: Mapping[int, Field]
    field_notes: Mapping[int, str] = field(default_factory=dict)
    tags: Mapping[str, int]
    # Names that still find a tag, though it has since been defined afresh under another.
    former_names: frozenset[str] = frozenset()
    data_tags: Mapping[int, int]
    secret_tags: frozenset[int] = frozenset()
    transport_tags: frozenset[int] | None = None  # under FIXT
    headers: Mapping[Origin, Scope]
    trailers: Mapping[Origin, Scope]
    blocks: Mapping[str, Scope]
    messages: Mapping[str, MessageModel]
    msg_types: Mapping[str, str]
    described: tuple[str, ...] = ()  # the MsgTypes that a YAML file speaks of; others have no rules
    tolerate: Mapping[Origin, frozenset[Tolerance]] = field(default_factory=dict)
    # SessionPolicy's arguments: those that all sessions share, and each named session's own.
    shared_policy: Mapping[str, Any] = field(default_factory=dict)
    policies: Mapping[str, Mapping[str, Any]] = field(default_factory=dict)
    flows: Mapping[str, Flow] = field(default_factory=dict)
    flow_specs: Mapping[str, FlowSpec] = field(default_factory=dict)  # the same, as written
    # Whether it also has the standard flows, which are read on first use, and those of them that
    # it changed or, with None, removed.
    standard_flows: bool = False
    standard_changes: Mapping[str, FlowSpec | None] = field(default_factory=dict)
    sections: Sections | None = None
    # If the sessions have a dictionary each, those; this model then allows what any of them does.
    by_session: Mapping[str, Model] = field(default_factory=dict)
    # Of an Orchestra file: its limits and rules as a profile's keys, and what those cannot say.
    refinements: Mapping[str, Any] = field(default_factory=dict)
    lost: tuple[str, ...] = ()

    def on(self, session: str | None) -> Model:
        """The model whose fields and messages hold on `session`."""
        return self if session is None else self.by_session.get(session, self)

    def find_msg_type(self, name: str) -> str | None:
        return self.msg_types.get(name, str(name) if name in self.messages else None)

    def msg_type(self, name: str) -> str:
        """Of a message that a caller names. Raises SettingsError."""
        if msg_type := self.find_msg_type(name):
            return msg_type
        hint = suggestion(name, self.msg_types)
        raise SettingsError(f"{self.name} has no message {name!r}{hint}")

    def scopes(self, message: MessageModel, sender: Origin) -> tuple[Scope, Scope, Scope]:
        """A message's header, body and trailer."""
        directed, header = message.by_origin[sender], self.headers[sender]
        for patch in directed.header:
            header = patch(header)
        body, trailer = directed.body, self.trailers[sender]
        envelope = header.slots.keys() | trailer.slots.keys()
        if not envelope.isdisjoint(body.slots):  # a profile moved a field to the header
            body = replace(body, slots={t: s for t, s in body.slots.items() if t not in envelope})
        return header, body, trailer

    def top_level(self, message: MessageModel, sender: Origin) -> Scope:
        """The three as one scope, which is what a message's rules see."""
        parts = self.scopes(message, sender)
        return Scope(
            {tag: slot for part in parts for tag, slot in part.slots.items()},
            {name: rule for part in parts for name, rule in part.rules.items()},
            removed=frozenset(tag for part in parts for tag in part.removed),
        )


def with_lengths(slots: Mapping[int, Slot], data_tags: Mapping[int, int]) -> dict[int, Slot]:
    """Put each data field's length right before it, as the wire needs."""
    lengths = {data_tags[tag] for tag in slots if tag in data_tags}
    ordered = {}
    for tag, slot in slots.items():
        if tag in data_tags:
            length = data_tags[tag]
            ordered[length] = slots.get(length, Slot(length, slot.required))
        if tag not in lengths:
            ordered[tag] = slot
    return ordered


def merged(base: Mapping[Any, Any], changes: Mapping[Any, Any]) -> dict[Any, Any]:
    """`changes` over `base`, with the mappings inside merged too."""
    result = dict(base)
    for key, value in changes.items():
        inherited = result.get(key)
        both = isinstance(inherited, Mapping) and isinstance(value, Mapping)
        result[key] = merged(result[key], value) if both else value
    return result

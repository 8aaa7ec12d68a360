"""The dictionary that the codec needs. A profile provides one for each side of a session."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Literal, Protocol, get_args

from fixengine.codec.allowed_values import AllowedValues
from fixengine.errors import Problem

if TYPE_CHECKING:
    from fixengine.codec.message import Fields

Origin = Literal["client", "venue"]

# Faults that a profile or a caller may choose not to count as problems.
Tolerance = Literal[
    "unknown_tags",  # below 5000: undefined, or not defined for the message
    "user_defined_tags",  # the same, from 5000 up
    "unknown_values",  # outside a field's enumeration
    "empty_values",
    "late_counts",  # a group's count after its entries
    "field_order",  # header, body, trailer
    "group_order",  # members within an entry
]
TOLERANCES: frozenset[Tolerance] = frozenset(get_args(Tolerance))

ADMIN_TYPES = frozenset("012345A")
FIRST_USER_TAG = 5000


@dataclass(frozen=True, slots=True, eq=False)
class Field:
    """A tag, as the whole dictionary knows it."""

    tag: int
    name: str
    domain: AllowedValues
    length_tag: int | None = None  # of a data field: the tag that comes first and gives its size
    secret: bool = False  # masked in logs and errors, and never stored

    def __str__(self) -> str:
        return f"{self.name} ({self.tag})"


@dataclass(frozen=True, slots=True, eq=False)
class Member:
    """A field in its place. For a group, `field` is its NumInGroup and `domain` limits that."""

    field: Field
    domain: AllowedValues
    required: bool = False
    group: Layout | None = None
    # What the encoder writes if the caller does not: wire text, or a group's entries by tag.
    default: str | Sequence[Mapping[int, object]] | None = None
    auto: Literal["now", "today"] | None = None
    repeats: bool = False  # may come more than once; the last value is the one read


@dataclass(frozen=True, eq=False)
class Layout:
    """The members of a header, body, trailer or group entry, by tag and in wire order."""

    members: Mapping[int, Member]
    openers: frozenset[int] = frozenset()  # may open an entry, besides the first member
    aliases: Mapping[int, int] = field(default_factory=dict)  # tag received -> member it stands for

    @cached_property
    def delimiter(self) -> int:
        return next(iter(self.members))

    @cached_property
    def required(self) -> tuple[int, ...]:
        return tuple(tag for tag, member in self.members.items() if member.required)

    @cached_property
    def rank(self) -> dict[int, int]:
        return {tag: position for position, tag in enumerate(self.members)}

    @cached_property
    def write_rank(self) -> dict[int, float]:
        """As `rank`, but a tag goes before any group that has it too, which would absorb it."""
        rank: dict[int, float] = dict(self.rank)
        for tag, member in self.members.items():
            for shared in member.group.deep_tags & self.members.keys() if member.group else ():
                if rank[shared] > self.rank[tag] > 0:
                    rank[shared] = self.rank[tag] - 1 / (2 + self.rank[shared])
        return rank

    @cached_property
    def filled(self) -> dict[int, Member]:
        """The members that the encoder writes unasked."""
        return {t: m for t, m in self.members.items() if m.auto or m.default is not None}

    @cached_property
    def stamped(self) -> bool:
        """Whether any of those, at any depth, depends on the time."""
        return any(m.auto or (m.group and m.group.stamped) for m in self.filled.values())

    @cached_property
    def deep_tags(self) -> frozenset[int]:
        """Every tag here and in the groups below."""
        below = (m.group.deep_tags for m in self.members.values() if m.group is not None)
        return frozenset(self.members).union(self.aliases, *below)


class Rule(Protocol):
    """A check across the fields of a message, those in its groups included.

    It must be a pure function of what it declares, since verdicts are cached on that. It runs on
    faulty messages too, so it must not raise on a malformed value.
    """

    @property
    def name(self) -> str: ...

    @property
    def reads(self) -> frozenset[int]:
        """Top-level tags whose values matter. A NumInGroup tag stands for its whole group."""

    @property
    def tests(self) -> frozenset[int]:
        """Top-level tags of which only the presence matters."""

    def check(self, message: Fields) -> Iterable[Problem]: ...


@dataclass(frozen=True, eq=False)
class MessageDef:
    """One message type, as one side sends it."""

    msg_type: str
    name: str
    header: Layout
    body: Layout
    trailer: Layout
    rules: Sequence[Rule] = ()
    tolerate: frozenset[Tolerance] = frozenset()
    # Why this side may not send it here, as in "is not sent on the price session".
    not_allowed: str | None = None
    # If set, a tag outside these is undefined: FIXT judges admin messages by its own fields.
    known_tags: frozenset[int] | None = None

    @cached_property
    def sections(self) -> dict[int, int]:
        """By tag: 0 for the header, 1 for the body, 2 for the trailer."""
        parts = enumerate((self.header, self.body, self.trailer))
        return {tag: number for number, part in parts for tag in part.members}

    @cached_property
    def layout(self) -> Layout:
        """Header, body and trailer as one scope."""
        parts = (self.header, self.body, self.trailer)
        return Layout(
            {tag: member for part in parts for tag, member in part.members.items()},
            aliases={tag: meant for part in parts for tag, meant in part.aliases.items()},
        )


@dataclass(frozen=True, eq=False)
class Dictionary:
    """Everything needed to read and write what one side sends. Its mappings may fill lazily."""

    name: str
    begin_string: str
    fields: Mapping[int, Field]
    tags: Mapping[str, int]  # by field name; a field may have several names
    messages: Mapping[str, MessageDef]  # by MsgType
    msg_types: Mapping[str, str]  # by message name; a message may have several names
    header: Layout  # for message types that `messages` lacks
    trailer: Layout
    data_tags: Mapping[int, int]  # data tag -> its length tag
    secret_tags: frozenset[int] = frozenset()  # besides those that are secret everywhere
    encoding: str = "latin-1"
    timestamp_digits: int = 3
    custom_tags: bool = True  # the encoder lets through undefined tags from 5000 up
    reload: Callable[[], Dictionary] | None = field(default=None, repr=False)  # can be pickled

    def __reduce__(self) -> tuple[Callable[[], Dictionary], tuple[()]]:
        if self.reload is None:
            raise TypeError(f"{self.name} cannot be pickled, since load_profile did not make it")
        return self.reload, ()

    def describe(self, tag: int) -> str:
        """Name a tag as problems do: `Price (44)`."""
        return str(self.fields[tag]) if tag in self.fields else f"tag {tag}"


class DictionarySource(Protocol):
    """What `Decoder` and `Encoder` need of a profile."""

    def dictionary(
        self, origin: Origin, session: str | None = None, *, either: bool = False
    ) -> Dictionary:
        """What `origin` sends, on `session` or on any. The result is cached.

        Types that only the other side sends, or that belong to another session, are present but
        `not_allowed`. With `either`, the other side's types are allowed.
        """

"""A received message, and the entries of its groups."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import TYPE_CHECKING, Any, Self
from weakref import WeakKeyDictionary

from fixengine.codec.dictionary import Dictionary, Layout, MessageDef
from fixengine.codec.display import printable, quoted
from fixengine.codec.secrets import Secrets
from fixengine.codec.tokens import decode_text, tokenize
from fixengine.errors import InvalidMessage, Problem, RejectReason


@dataclass(slots=True, eq=False)
class Shape:
    """Where a scope's values are and what they mean. Messages of one learned layout share one."""

    dictionary: Dictionary
    definition: MessageDef
    layout: Layout
    encoding: str
    verified: bool = False  # every value is known to be allowed
    may_hold_secrets: bool = True
    # Of a learned message that the session only delivers: what reads 8, 49, 56, 43, 34 and 52.
    envelope: Callable[[Any], tuple[Any, ...]] | None = None
    in_wire_order: bool = True  # whether `index` is
    absent: int = 0  # of a learned scope: a position whose value is always None
    problems: Sequence[Problem] = ()
    index: dict[int, int] = field(default_factory=dict)  # tag -> position among the values
    readers: dict[int, Callable[[str], Any]] = field(default_factory=dict)
    pickers: dict[object, Callable[[Any], Any]] = field(default_factory=dict)
    msg_type: str = field(init=False)

    def __post_init__(self) -> None:
        self.msg_type = self.definition.msg_type

    def with_problems(self, problems: Sequence[Problem]) -> Shape:
        """A copy that shares the tables. It is written out, since `replace` is slow."""
        return Shape(
            self.dictionary, self.definition, self.layout, self.encoding, self.verified,
            self.may_hold_secrets, self.envelope, self.in_wire_order, self.absent, problems,
            self.index, self.readers, self.pickers,
        )  # fmt: skip

    def positions(self, tags: Sequence[int]) -> list[int]:
        """Where a learned scope has the values of these tags."""
        _check_tags(*tags)
        return [self.index.get(tag, self.absent) for tag in tags]

    def reader(self, tag: int) -> Callable[[str], Any]:
        member = self.layout.members.get(tag)
        domain = member.domain if member else self.dictionary.fields[tag].domain
        plain = self.verified and member and len(domain.types) == 1
        plain = plain and not domain.also and not domain.values
        reader = self.readers[tag] = domain.data_type.parse if plain else domain.parse
        return reader


class Fields:
    """Fields read by tag as wire text, `fields[44]`, or by name and typed, `fields.Price`.

    By name, an absent field is None and an absent group is empty. A value that does not fit its
    type raises InvalidMessage, and a name that the profile lacks raises AttributeError.
    """

    # `_values` is indexed by position: a match on the frame, which cuts a value out only when
    # asked, or the like. `_groups` is set only where the shape has groups. Each is a list of
    # entries, or a learned layout's `Table`, which stands for one.
    __slots__ = ("_groups", "_shape", "_values")
    _shape: Shape
    _values: Any
    _groups: dict[int, Any]

    def __getitem__(self, tag: int) -> Any:
        """Return the wire text (bytes for a data field). Raises KeyError if it is absent."""
        value = self._values[self._shape.index[tag]]
        if value is None:
            raise KeyError(tag)
        return value

    def get(self, tag: int, default: Any = None) -> Any:
        """As `fields[tag]`, with `default` if it is absent. Raises TypeError if given a name."""
        position = self._shape.index.get(tag)
        if position is None:
            if isinstance(tag, str):
                _check_tags(tag)
            return default
        value = self._values[position]
        return default if value is None else value

    def __contains__(self, tag: int) -> bool:
        return self.get(tag) is not None

    def __iter__(self) -> Iterator[int]:
        """Yield the tags at this level; those of entries are under `group`."""
        return (tag for tag, at in self._shape.index.items() if self._values[at] is not None)

    def group(self, tag: int) -> list[Fields]:
        """Return the entries counted by NumInGroup `tag`; none if it is absent.

        Raises TypeError if given a name.
        """
        try:
            entries: list[Fields] = self._groups[tag].copy()
        except (AttributeError, KeyError):
            _check_tags(tag)
            return []
        return entries

    def rows(self, tag: int, /, *columns: int) -> list[tuple[Any, ...]]:
        """Return a tuple for each entry of group `tag`, with `entry.get` of each of `columns`.

        It is quicker than `group`, since no entry is made. Raises TypeError if given a name.
        """
        try:
            entries = self._groups[tag]
        except (AttributeError, KeyError):
            entries = []
        if columns and type(entries) is not list:
            if entries.chosen_tags == columns:
                return entries.chosen.copy()  # type: ignore[no-any-return]
            return entries.rows(columns)  # type: ignore[no-any-return]
        _check_tags(tag, *columns)
        return [tuple(map(entry.get, columns)) for entry in entries]

    def to_dict(self) -> dict[int, Any]:
        """Return wire text by tag, with each group as a list, in the form that `fields=` takes."""
        groups = getattr(self, "_groups", ())
        return {
            tag: [entry.to_dict() for entry in self.group(tag)] if tag in groups else self[tag]
            for tag in self
        }

    def __repr__(self) -> str:
        secrets, msg_type = Secrets(self._shape.dictionary), self._shape.msg_type
        shown = (f"{t}={'***' if secrets.is_secret(t, msg_type) else self[t]}" for t in self)
        return f"<Entry {printable('|'.join(shown))}>"

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: object) -> Self:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        from fixengine.codec.pickling import reduce  # which imports this module

        return reduce(self)

    if TYPE_CHECKING:
        # Names are properties of a class made for each dictionary, since a real `__getattr__`
        # would slow every other attribute down.
        def __getattr__(self, name: str) -> Any: ...


class Message(Fields):
    """One frame, as received. It never changes, and holds no part of the read buffer.

    It is read as any `Fields` is, and raises the same. Its own attributes never raise.
    """

    __slots__ = ("_frame", "_redelivered")
    _frame: bytes
    _redelivered: bool  # set only when true

    @property
    def type(self) -> str:
        """MsgType (35)."""
        return self._shape.msg_type

    @property
    def name(self) -> str:
        """The profile's name for the type, or the MsgType if it has none."""
        return self._shape.definition.name

    @property
    def problems(self) -> list[Problem]:
        """What validation found, the most basic first."""
        return list(self._shape.problems)

    @property
    def redelivered(self) -> bool:
        """Whether this may have been handed out before, and was never acknowledged."""
        return getattr(self, "_redelivered", False)

    def __iter__(self) -> Iterator[int]:
        if self._shape.in_wire_order:
            return super().__iter__()
        fields = tokenize(self._frame.decode("latin-1"), self._shape.dictionary.data_tags)
        return (tag for tag, _ in fields if tag in self._shape.index)

    def to_dict(self) -> dict[int, Any]:
        """Return the body, without header and trailer, in the form that `fields=` takes."""
        definition = self._shape.definition
        envelope = definition.header.members.keys() | definition.trailer.members.keys()
        return {tag: value for tag, value in super().to_dict().items() if tag not in envelope}

    def wire_fields(self) -> list[tuple[int, str | bytes]]:
        """Return every field in wire order, those of entries and repeated ones included."""
        data_tags, encoding = self._shape.dictionary.data_tags, self._shape.encoding
        return [
            (tag, text.encode("latin-1") if tag in data_tags else decode_text(text, encoding))
            for tag, text in tokenize(self._frame.decode("latin-1"), data_tags)
        ]

    def __bytes__(self) -> bytes:
        return self._frame

    def __str__(self) -> str:
        """The frame with `|` for SOH, secrets masked and control characters escaped."""
        text = Secrets(self._shape.dictionary).redact(self._frame).decode("latin-1")
        return printable(decode_text(text, self._shape.encoding).replace("\x01", "|"))

    def __repr__(self) -> str:
        return f"<{printable(self.name)} {self}>"


def _check_tags(*tags: object) -> None:
    for tag in tags:
        if isinstance(tag, str):
            words = f"a tag is an int, not {tag!r}; a name is read as an attribute"
            raise TypeError(words) from None


def _twin(message: Message) -> Message:
    twin = type(message)()
    for name in (*Fields.__slots__, *Message.__slots__):
        if hasattr(message, name):
            setattr(twin, name, getattr(message, name))
    return twin


def as_redelivered(message: Message) -> Message:
    """Return a flagged copy, leaving the message that the application may have kept unchanged."""
    twin = _twin(message)
    twin._redelivered = True
    return twin


def with_problem(message: Message, problem: Problem) -> Message:
    twin = _twin(message)
    twin._shape = message._shape.with_problems((*message._shape.problems, problem))
    return twin


@cache
def _typed(tag: int) -> property:
    # As a default, the tag costs the collector no objects, and there are thousands of these.
    def read(fields: Fields, tag: int = tag) -> Any:
        shape = fields._shape
        position = shape.index.get(tag)
        text = None if position is None else fields._values[position]
        reader = shape.readers.get(tag)
        if reader is None:
            member = shape.layout.members.get(tag)
            if member and member.group:
                return fields.group(tag)
            if text is None:
                counts = not member and "NumInGroup" in shape.dictionary.fields[tag].domain.types
                return [] if counts else None
            if type(text) is bytes:
                return text
            reader = shape.reader(tag)
        try:
            return None if text is None else reader(text)
        except ValueError as error:
            secret = Secrets(shape.dictionary).is_secret(tag, shape.msg_type)
            words = f"{shape.dictionary.describe(tag)} {error}"
            words += "" if secret else f", not {quoted(str(text))}"
            problem = Problem(tag, RejectReason.INCORRECT_DATA_FORMAT, words)
            subject = f"{shape.dictionary.name} {shape.definition.name}"
            raise InvalidMessage(subject, [problem]) from None

    return property(read)


_classes: WeakKeyDictionary[Dictionary, tuple[type[Message], type[Fields]]] = WeakKeyDictionary()


def classes_for(dictionary: Dictionary) -> tuple[type[Message], type[Fields]]:
    """Return the message and entry classes that have this dictionary's names as attributes."""
    if dictionary not in _classes:
        taken = set(dir(Message))
        named = {name: _typed(tag) for name, tag in dictionary.tags.items() if name not in taken}
        names = {**named, "__slots__": ()}
        _classes[dictionary] = type("Message", (Message,), names), type("Entry", (Fields,), names)
    return _classes[dictionary]

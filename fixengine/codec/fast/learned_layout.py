"""A learned layout: one regular expression that tokenises and validates a message in one call.

Invariants:
- It only accepts or defers. What it accepts, the reference parser would read the same way and
  find no problem in. Anything else, valid or not, is a miss, and goes to the reference parser.
- It holds no data field, repeated tag or alias, so every SOH ends a field and each tag has one
  place in its scope.
- Where the expression cannot make a check (a group's count, a range, a rule), `finish` makes it.
  No message is handed out until `finish` has passed it.
- A group is learned only if no tag that may follow it could also belong to its last entry.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from operator import itemgetter

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import ADMIN_TYPES, Layout, MessageDef, Rule
from fixengine.codec.fast.field_order import FieldOrder
from fixengine.codec.fast.passed import Passed
from fixengine.codec.message import Fields, Message, Shape
from fixengine.codec.reference import Reading
from fixengine.codec.secrets import Secrets
from fixengine.codec.tokens import SOH

_ANY = r"[^\x01]*+"
_COUNT = r"[0-9]{1,9}+"
_ENVELOPE = (8, 49, 56, 34, 52)
_NEVER_ROUTINE = ADMIN_TYPES | {"j"}  # the session acts on these

Matcher = Callable[..., re.Match[str] | None]


class Unlearnable(Exception):
    """No regular expression of ours reads this order as the reference parser does."""


class Disagreement(Unlearnable):
    """The messages seen do not share one order."""


class Scope:
    """The expression for a message's top level, or for one entry of a group."""

    def __init__(
        self,
        reading: Reading,
        definition: MessageDef,
        layout: Layout,
        tags: Sequence[int],
        order: FieldOrder,
        following: frozenset[int] | None = None,
    ) -> None:
        """`following` is what may come straight after an entry; None marks the top level."""
        self._reading = reading
        self._entry_class = reading.classes[1]
        self.shape = Shape(
            reading.dictionary, definition, layout, reading.encoding, verified=reading.validate
        )
        self.tags = set(tags)  # with those of the groups below
        self.markers: dict[int, int] = {}  # optional tag -> a capture that is "" if it is present
        self._groups: list[tuple[int, int, Scope | None]] = []  # count tag, its capture, entries
        self._checks: list[tuple[int, AllowedValues, Passed]] = []
        self._captures = 0

        top = following is None
        self._required = set(layout.required) if reading.validate else set()
        self._required.update((8, 9, 35, 10) if top else (layout.delimiter,))
        if not self._required <= self.tags:
            raise Unlearnable
        tested = {tag for rule in definition.rules for tag in rule.tests} if top else set()
        pieces = []
        for position, tag in enumerate(tags):
            optional = tag not in self._required
            piece = f"{tag}="
            if optional and tag in tested:
                piece += "()"
                self.markers[tag] = self._capture()
            piece += rf"({self._value(tag, top)})\x01"
            if tag in order.groups:
                rest = tags[position + 1 :]
                piece += self._region(tag, order.groups[tag], rest, following)
            pieces.append(f"(?:{piece}|)" if optional else piece)
        self.source = "".join(pieces)
        self.simple = not self._groups and not self._checks

    @property
    def cost(self) -> int:
        """The characters to compile, which compiling time follows."""
        return len(self.source) + sum(scope.cost for _, _, scope in self._groups if scope)

    @cached_property
    def match(self) -> Matcher:
        return re.compile(self.source).match

    def _capture(self) -> int:
        self._captures += 1
        return self._captures

    def _value(self, tag: int, top: bool) -> str:
        capture = self.shape.index[tag] = self._capture()
        member = self.shape.layout.members.get(tag)
        if top and tag == 35:
            return re.escape(self.shape.msg_type)
        if member is None or not self._reading.validate:
            return _COUNT if member and member.group else _ANY
        if top and tag == 8:
            return re.escape(self._reading.dictionary.begin_string)
        source, unchecked = member.domain.regex
        if unchecked:
            self._checks.append((capture, member.domain, Passed()))
        return rf"(?={_COUNT}\x01){source}" if member.group else source

    def _region(
        self, tag: int, order: FieldOrder, rest: Sequence[int], following: frozenset[int] | None
    ) -> str:
        """Capture the text of a group's entries, which `finish` then reads one by one."""
        layout = self.shape.layout.members[tag].group
        assert layout is not None
        after: set[int] = set()
        for later in rest:
            after.add(later)
            if later in self._required and later in self.shape.layout.members:
                break
        else:
            after.update(following or ())
        if after & layout.deep_tags:
            raise Unlearnable  # the reference parser may give such a tag to the last entry

        tags = order.sequence(layout)
        if tags is None:
            raise Disagreement
        scope = None
        if tags:
            definition = self.shape.definition
            ordered = "group_order" in self._reading.tolerated(definition) or list(tags) == sorted(
                tags, key=layout.rank.__getitem__
            )
            if tags[0] != layout.delimiter or not ordered:
                raise Unlearnable
            after.add(layout.delimiter)
            scope = Scope(self._reading, definition, layout, tags, order, frozenset(after))
            self.tags |= scope.tags
        self._groups.append((tag, self.shape.index[tag], scope))
        self._capture()
        if scope is None:
            return "()"
        if following is None and list(rest) == [10]:
            return "((?s:.*))"  # it runs to the trailer, so there is nothing to look for
        return f"({_run_of(scope.tags)})"

    def finish(self, fields: Fields, match: re.Match[str]) -> bool:
        """Make the checks that the expression could not, and read the groups."""
        for capture, domain, passed in self._checks:
            value = match[capture]
            if value is not None and value not in passed:
                if domain.fault(value):
                    return False
                passed.remember(value, len(value))
        if self._groups:
            groups = fields._groups = {}
            for tag, capture, scope in self._groups:
                count = match[capture]
                if count is not None:
                    entries = scope.entries(match.string, *match.span(capture + 1)) if scope else []
                    if entries is None or len(entries) != int(count):
                        return False
                    groups[tag] = entries
        return True

    def entries(self, text: str, at: int, end: int) -> list[Fields] | None:
        entries = []
        match, new, shape, simple = self.match, self._entry_class, self.shape, self.simple
        while at < end:
            found = match(text, at, end)
            if found is None:
                return None
            entry = new()
            entry._values = found
            entry._shape = shape
            if not simple and not self.finish(entry, found):
                return None
            entries.append(entry)
            at = found.end()
        return entries


class LearnedLayout:
    """Reads one message type whose fields come in a known order, any of them optional."""

    def __init__(
        self, reading: Reading, definition: MessageDef, tags: Sequence[int], order: FieldOrder
    ) -> None:
        self._scope = scope = Scope(reading, definition, definition.layout, tags, order)
        self._class = reading.classes[0]
        self.shape = scope.shape
        self.shape.may_hold_secrets = Secrets(reading.dictionary).could_be_among(scope.tags)
        index = scope.shape.index
        if definition.msg_type not in _NEVER_ROUTINE and index.keys() >= set(_ENVELOPE):
            self.shape.envelope = (*(index[tag] for tag in _ENVELOPE), index.get(43, 0))
        self.source = scope.source + r"\Z"
        self.cost = scope.cost

        # A rule is steady if it reads only values that recur, such as enumerations and names.
        # Its verdict is then worth remembering, which one on prices or times is not.
        rules = definition.rules if reading.validate else ()
        self._steady = [rule for rule in rules if self._is_steady(rule)]
        self._unsteady = [rule for rule in rules if not self._is_steady(rule)]
        self._steady_key, self._passed = itemgetter(*self._key_for(self._steady)), Passed()
        self.simple = scope.simple and not rules

    @cached_property
    def match(self) -> Matcher:
        return re.compile(self.source).match

    def _key_for(self, rules: Sequence[Rule]) -> tuple[int, ...]:
        """The captures that the verdict of these rules depends on."""
        index, members, markers = self.shape.index, self.shape.layout.members, self._scope.markers
        key = {markers[tag] for rule in rules for tag in rule.tests if tag in markers}
        for tag in {tag for rule in rules for tag in rule.reads if tag in index}:
            key.add(index[tag])
            if tag in members and members[tag].group:
                key.add(index[tag] + 1)
        return tuple(key) or (index[35],)

    def _is_steady(self, rule: Rule) -> bool:
        members = self.shape.layout.members
        present = (members[t] for t in rule.reads if t in self.shape.index and t in members)
        return all(
            member.domain.closed or member.domain.data_type.python in (str, int, bool)
            for member in present
        )

    def read(self, text: str, frame: bytes) -> Message | None:
        match = self.match(text)
        if match is None:
            return None
        message = self._class()
        message._values = match
        message._shape = self.shape
        message._frame = frame
        return message if self.simple or self.finish(message, match) else None

    def finish(self, message: Message, match: re.Match[str]) -> bool:
        if not self._scope.simple and not self._scope.finish(message, match):
            return False
        if self._steady and (key := self._steady_key(match)) not in self._passed:
            if _broken(self._steady, message):
                return False
            self._passed.remember(key, len(message._frame))
        return not (self._unsteady and _broken(self._unsteady, message))


def ordered_layout(reading: Reading, definition: MessageDef, order: FieldOrder) -> LearnedLayout:
    tags = order.sequence(definition.layout)
    if tags is None:
        raise Disagreement
    sections = [definition.sections[tag] for tag in tags if tag in definition.sections]
    if sections != sorted(sections):
        raise Unlearnable
    return LearnedLayout(reading, definition, tags, order)


class SortedLayout(LearnedLayout):
    """Reads a message without groups in any order, by sorting its fields first."""

    def __init__(self, reading: Reading, definition: MessageDef, tags: Collection[int]) -> None:
        if definition.trailer.members.keys() & tags != {10}:
            raise Unlearnable
        ordered = sorted(tags, key=lambda tag: f"{tag}=")
        header = [tag for tag in ordered if tag in definition.header.members]
        body = [tag for tag in ordered if tag not in definition.header.members]
        super().__init__(reading, definition, header + body, FieldOrder())
        self._header = re.compile(_run_of(header)).match

    def read(self, text: str, frame: bytes) -> Message | None:
        header = self._header(text)
        assert header is not None  # at worst it matches the empty string
        fields = header[0].split(SOH)
        body = text[header.end() : -1].split(SOH)
        fields.pop()
        fields.sort()
        body.sort()
        return LearnedLayout.read(self, SOH.join([*fields, *body, ""]), frame)


def _run_of(tags: Collection[int]) -> str:
    # Not possessive: before Python 3.11.5 that mishandles a group which fails part of the way.
    return rf"(?:(?:{'|'.join(map(str, sorted(tags)))})={_ANY}\x01)*"


def _broken(rules: Sequence[Rule], message: Message) -> bool:
    for rule in rules:
        for _ in rule.check(message):
            return True
    return False

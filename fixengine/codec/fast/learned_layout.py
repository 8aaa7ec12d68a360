"""A learned layout: one regular expression that tokenises and validates a message in one call.

Invariants:
- It only accepts or defers. What it accepts, the reference parser would read the same way, with
  the same problems in the same order. Anything else is a miss, and goes to the reference parser.
- The faults that it can take are those that leave a message's structure whole: an unlisted tag, a
  bad value, a missing field and a broken rule. The reference parser's own functions word them.
- Where the expression cannot make a check (a group's count, a range, a rule), `finish` makes it.
  No message is handed out until `finish` has passed it.
- Verdicts are remembered under a key that holds all they depend on, and only a few are kept.
"""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Sequence
from functools import cached_property
from itertools import islice
from operator import itemgetter
from typing import Any

from fixengine.codec.dictionary import ADMIN_TYPES, MessageDef, Rule
from fixengine.codec.fast.data_fields import DataFields
from fixengine.codec.fast.field_order import FieldOrder
from fixengine.codec.fast.scope import Data, Scope, Unlearnable, choice, run_of
from fixengine.codec.fast.table import NEVER
from fixengine.codec.message import Message, Shape
from fixengine.codec.reference import MAX_PROBLEMS, Reading, most_basic_first
from fixengine.codec.tokens import SOH

_ENVELOPE = (8, 49, 56, 43, 34, 52)
_NEVER_ROUTINE = ADMIN_TYPES | {"j"}  # the session acts on these
_MOST_REMEMBERED = 128 * 1024  # bytes of the frames whose verdicts are kept: a key may hold one
_COST_OF_SEARCHES = 300
_NO_DATA: Data = {}

Matcher = Callable[..., re.Match[str] | None]


class Disagreement(Unlearnable):
    """The messages seen do not share one order."""


class _Overlay(dict[int, Any]):
    """The values that were cut out before matching. For the rest, `__missing__` asks the match."""

    __slots__ = ("__missing__",)
    __missing__: Callable[[int], Any]


class LearnedLayout:
    """Reads one message type whose fields come in a known order, any of them optional."""

    def __init__(self, reading: Reading, scope: Scope) -> None:
        self._reading, self._scope = reading, scope
        self._class = reading.classes[0]
        self._latin1 = reading.encoding == "iso8859-1"
        self.shape = scope.shape
        self.shape.may_hold_secrets = reading.secrets.could_be_among(scope.tags)
        definition, index = scope.shape.definition, scope.shape.index
        if definition.msg_type not in _NEVER_ROUTINE and {43, *index} >= {*_ENVELOPE}:
            self.shape.envelope = itemgetter(*self.shape.positions(_ENVELOPE))
        self.source = rf"{scope.source}\Z{NEVER}"
        self.cost = len(scope.sources)  # characters to compile, which compiling time follows
        self.identity = scope.sources, scope.lacking
        data_tags = reading.dictionary.data_tags
        self._lengths = {tag: data_tags[tag] for tag in scope.tags if tag in data_tags}

        # A rule is steady if it reads only values that recur, such as enumerations and names.
        # Its verdict is then worth remembering, which one on prices or times is not.
        self._rules = definition.rules if reading.validate else ()
        self._steady = [rule for rule in self._rules if self._is_steady(rule)]
        self._unsteady = [rule for rule in self._rules if not self._is_steady(rule)]
        self._judged = bool(self._rules or scope.suspects or scope.lacking)
        self._key = itemgetter(*self._key_captures())
        self._verdicts: dict[object, Shape] = {}
        self._remembered = 0
        self._has_checks = scope.has_checks
        self.simple = not (self._has_checks or self._judged)  # needs no `finish`
        self.direct = not self._lengths  # matches a frame's text as it is
        self._lone_group = None if self._judged else scope.lone_group

    @cached_property
    def match(self) -> Matcher:
        return re.compile(self.source).match

    @cached_property
    def _cut_data(self) -> Callable[[str], tuple[str, Data]]:
        return DataFields(self._lengths).cut

    def _key_captures(self) -> set[int]:
        """Those on which the top level's problems and the steady rules' verdicts depend."""
        scope, index = self._scope, self.shape.index
        tested = scope.lacking.union(*(rule.tests for rule in self._steady))
        key = {*scope.suspects.values(), *(scope.markers[t] for t in tested & scope.markers.keys())}
        for tag in {tag for rule in self._steady for tag in rule.reads if tag in index}:
            key |= {index[tag], index[tag] + 1} if tag in scope.groups else {index[tag]}
        return key or {self.shape.absent}

    def _is_steady(self, rule: Rule) -> bool:
        members = self.shape.layout.members
        present = (members[t] for t in rule.reads if t in self.shape.index and t in members)
        return all(
            (member.domain.closed or member.domain.data_type.python in (str, int, bool))
            and not (member.group and self._lengths)  # its text would lack the data
            for member in present
        )

    def read(self, frame: bytes) -> Message | None:
        text, data = frame.decode("latin-1"), _NO_DATA
        if self._lengths:
            text, data = self._cut_data(text)
        if not (self._latin1 or _is_ascii(text, data)):
            return None
        values: Any = self.match(text)
        if values is None:
            return None
        if data:
            match, values = values, _Overlay()
            values.__missing__ = match.group
            if not self._scope.put_back(values, data):
                return None
        message = self._class()
        message._values = values
        message._shape = self.shape
        message._frame = frame
        return message if self.simple or self.finish(message, values, data) else None

    def finish(
        self, message: Message, values: Any, data: Data = _NO_DATA, order: Sequence[str] = ()
    ) -> bool:
        """Read the groups and find the problems. `order` has the suspects' tags, if they vary."""
        if self._lone_group is not None:  # as in market data; what follows would come to this
            tag, capture, columns = self._lone_group
            table = columns.table(values[capture + 1], int(values[capture]))
            message._groups = {tag: table}
            return table is not None
        seen: list[object] = [*order]
        if self._has_checks:
            groups = self._scope.finish(values, data, seen)
            if groups is None:
                return False
            message._groups = groups
        if self._judged:
            key = (self._key(values), *seen) if seen else self._key(values)
            shape = self._verdicts.get(key)
            if shape is None:
                shape = self._judge(message, self._steady, order)
                self._remember(key, shape, len(message._frame))
            if self._unsteady and _broken(self._unsteady, message):
                shape = self._judge(message, self._rules, order)
            message._shape = shape
        return True

    def _remember(self, key: object, shape: Shape, size: int) -> None:
        self._remembered += size
        if self._remembered <= _MOST_REMEMBERED:
            self._verdicts[key] = shape
        else:
            self._verdicts, self._remembered = {}, 0

    def _judge(self, message: Message, rules: Sequence[Rule], order: Sequence[str]) -> Shape:
        scope, problems = self._scope, []
        if scope.suspects:
            suspects: Collection[int] = [*map(int, order)] if order else scope.suspects
            problems = [*islice(filter(None, scope.problems(message, suspects)), MAX_PROBLEMS)]
        if scope.lacking:
            lacking = (tag for tag in self.shape.layout.required if tag not in message)
            problems = [*problems, *map(self._reading.missing_problem, lacking)][:MAX_PROBLEMS]
        for rule in rules:
            problems += rule.check(message)
        return self.shape.with_problems(most_basic_first(problems)) if problems else self.shape


def ordered_layout(reading: Reading, definition: MessageDef, order: FieldOrder) -> LearnedLayout:
    tags = order.sequence(definition.layout)
    if tags is None:
        raise Disagreement
    sections = [definition.sections[tag] for tag in tags if tag in definition.sections]
    if sections != sorted(sections):
        raise Unlearnable
    return LearnedLayout(reading, Scope(reading, definition, definition.layout, tags, order))


class SortedLayout(LearnedLayout):
    """Reads a message in any order, by cutting out its groups and sorting its fields.

    The fields that every message has opened with are left as they are. Any other header fields
    are sorted apart from the body, so that one which comes late has no place.
    """

    def __init__(self, reading: Reading, definition: MessageDef, order: FieldOrder) -> None:
        if definition.trailer.members.keys() & order.tags != {10}:
            raise Unlearnable
        rest = order.tags.difference(order.opening)
        header = self._header = rest & definition.header.members.keys()
        tags = order.opening + sorted(rest, key=lambda tag: (tag not in header, f"{tag}="))
        scope = Scope(reading, definition, definition.layout, tags, order, apart=True)
        super().__init__(reading, scope)
        self.shape.in_wire_order = self.direct = False
        self._last_in_place = f"{SOH}{order.opening[-1]}="
        self._unlisted = rest - definition.layout.members.keys()
        self._openings = tuple(f"{tag}=" for tag in self._unlisted)
        self.cost += sum(map(len, scope.regions.values())) + _COST_OF_SEARCHES

    @cached_property
    def _searches(self) -> tuple[Any, list[tuple[int, Matcher]], Callable[[str], list[str]]]:
        """For the rest of the header, for each group's entries, and for the suspects."""
        scope = self._scope
        regions = [
            (at + 1, re.compile(rf"\x01{tag}=[^\x01]*+\x01({scope.regions[at]})").search)
            for tag, (at, _) in scope.groups.items()
        ]
        header = self._header and re.compile(run_of(self._header | self._unlisted)).match
        return header, regions, re.compile(rf"\x01({choice(scope.suspects)})=").findall

    def read(self, frame: bytes) -> Message | None:
        text, data = frame.decode("latin-1"), _NO_DATA
        if self._lengths:
            text, data = self._cut_data(text)
        if not (self._latin1 or _is_ascii(text, data)):
            return None
        header, regions, suspects = self._searches
        values = _Overlay()
        for capture, search in regions:
            if found := search(text):
                values[capture] = found[1]
                text = text[: found.start(1)] + text[found.end() :]
        end = text.find(SOH, text.find(self._last_in_place) + 1)
        fields, early = text[end + 1 : -1].split(SOH), []
        if header:
            count = header(text, end + 1)[0].count(SOH)
            early = sorted(each for each in fields[:count] if not each.startswith(self._openings))
            fields[:count] = [each for each in fields[:count] if each.startswith(self._openings)]
        fields.sort()
        match = self.match(SOH.join([text[:end], *early, *fields, ""]))
        if match is None:
            return None
        values.__missing__ = match.group
        if data and not self._scope.put_back(values, data):
            return None
        message = self._class()
        message._values = values or match
        message._shape = self.shape
        message._frame = frame
        if self.simple:
            return message
        order = suspects(text) if len(self._scope.suspects) > 1 else ()
        return message if self.finish(message, message._values, data, order) else None


def _is_ascii(text: str, data: Data) -> bool:
    """Whether it is, but for the marks that stand for its data."""
    return len(text.encode("ascii", "ignore")) + len(data) == len(text) if data else text.isascii()


def _broken(rules: Sequence[Rule], message: Message) -> bool:
    for rule in rules:
        for _ in rule.check(message):
            return True
    return False

"""The reference parser: one field at a time, naming every fault.

Invariants:
- It defines what a frame means. The fast paths accept only what it would, or defer to it.
- It never raises on a well-formed frame, and its time is linear in the frame's size.
- A fault loses no other field: it becomes a problem, and reading goes on.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

from fixengine.codec.dictionary import (
    FIRST_USER_TAG,
    TOLERANCES,
    Dictionary,
    Layout,
    Member,
    MessageDef,
    Tolerance,
)
from fixengine.codec.display import quoted
from fixengine.codec.message import Fields, Message, Shape, classes_for
from fixengine.codec.secrets import Secrets
from fixengine.codec.tokens import decode_text, tokenize, whole_number
from fixengine.errors import Problem, RejectReason

MAX_PROBLEMS = 100

# A Reject names one problem: faults of structure come before faults of value.
_PRECEDENCE = {
    RejectReason.INVALID_MSG_TYPE: 0,
    RejectReason.TAG_OUT_OF_ORDER: 1,
    RejectReason.TAG_REPEATED: 1,
    RejectReason.GROUP_FIELDS_OUT_OF_ORDER: 2,
    RejectReason.INCORRECT_GROUP_COUNT: 2,
    RejectReason.REQUIRED_TAG_MISSING: 3,
    RejectReason.TAG_WITHOUT_VALUE: 4,
}
# The session reads these from a learned message without a second look, so they must be valid.
_SESSION_TAGS = frozenset({8, 9, 10, 34, 35, 43, 49, 52, 56})
_SECTIONS = ("header", "body", "trailer")


@dataclass(frozen=True)
class Reading:
    """How frames are to be read."""

    dictionary: Dictionary
    encoding: str
    validate: bool = True
    tolerate: frozenset[Tolerance] = frozenset()
    custom_tags: bool = False  # undefined tags from 5000 up are deliberate

    @cached_property
    def classes(self) -> tuple[type[Message], type[Fields]]:
        return classes_for(self.dictionary)

    @cached_property
    def secrets(self) -> Secrets:
        return Secrets(self.dictionary)

    def tolerated(self, definition: MessageDef) -> frozenset[Tolerance]:
        return self.tolerate | definition.tolerate if self.validate else TOLERANCES

    def allows_stray(self, tag: int, definition: MessageDef) -> bool:
        """Whether a tag may appear although its scope does not list it."""
        if tag < FIRST_USER_TAG:
            return "unknown_tags" in self.tolerated(definition)
        if self.custom_tags and tag not in self.dictionary.fields:
            return True
        return "user_defined_tags" in self.tolerated(definition)

    def problem(self, tag: int, reason: RejectReason, words: str) -> Problem:
        return Problem(tag, reason, f"{self.dictionary.describe(tag)} {words}")

    def missing_problem(self, tag: int, where: str = "") -> Problem:
        return self.problem(tag, RejectReason.REQUIRED_TAG_MISSING, f"is required{where}")

    def stray_problem(self, tag: int, definition: MessageDef) -> Problem | None:
        """The problem with a tag that its scope does not list, unless that is tolerated."""
        if self.allows_stray(tag, definition):
            return None
        known = definition.known_tags
        if tag not in (self.dictionary.fields if known is None else known):
            return self.problem(tag, RejectReason.INVALID_TAG_NUMBER, "is not defined")
        grouped = tag in definition.layout.deep_tags
        words = "is outside its group" if grouped else f"is not allowed in {definition.name}"
        return self.problem(tag, RejectReason.TAG_NOT_DEFINED_FOR_MESSAGE, words)

    def value_problem(self, member: Member, text: str, definition: MessageDef) -> Problem | None:
        """The problem with a value, unless it has none or that is tolerated."""
        tag = member.field.tag
        fault = None if tag == 35 else member.domain.fault(text)
        if fault is None:
            return None
        reason, words = fault
        unlisted = reason is RejectReason.VALUE_INCORRECT and member.domain.closed
        if unlisted and "unknown_values" in self.tolerated(definition):
            return None
        if not text and "empty_values" in self.tolerated(definition):
            return None
        if text and not self.secrets.is_secret(tag, definition.msg_type):
            words += f", not {quoted(decode_text(text, self.encoding))}"
        return self.problem(tag, reason, words)

    def definition(self, msg_type: str) -> MessageDef:
        return self.dictionary.messages.get(msg_type) or MessageDef(
            msg_type,
            msg_type,
            self.dictionary.header,
            Layout({}),
            self.dictionary.trailer,
            tolerate=frozenset({"unknown_tags", "user_defined_tags"}),
            not_allowed=f"is not defined in {self.dictionary.name}",
        )


class Parse:
    """One frame, parsed. `regular` is false if its layout is too odd to be learned.

    `odd` holds the members whose values are not allowed, even where that is tolerated.
    """

    def __init__(self, reading: Reading, frame: bytes) -> None:
        self._reading = reading
        self._dictionary = reading.dictionary
        self._problems: list[Problem] = []
        self.regular = True
        self.odd: set[Member] = set()
        self._fields = tokenize(frame.decode("latin-1"), self._dictionary.data_tags, self._report)
        self._at = 0
        self._next_known = 0
        self._definition = definition = reading.definition(self._fields[2][1])
        self._tolerated = reading.tolerated(definition)

        self.message = message = reading.classes[0]()
        message._frame = frame
        self._open(message, definition.layout)
        self._read_top_level(message)
        if reading.validate:
            self._check_envelope(message)
            self._check_required(message)
            for rule in definition.rules:
                self._problems += rule.check(message)
            message._shape.problems = most_basic_first(self._problems)

    # Structure

    def _open(self, scope: Fields, layout: Layout) -> Fields:
        scope._shape = Shape(self._dictionary, self._definition, layout, self._reading.encoding)
        scope._values = []
        scope._groups = {}
        return scope

    def _read_top_level(self, message: Message) -> None:
        fields, aliases = self._fields, self._definition.layout.aliases
        sections, reached = self._definition.sections, 0
        late_counts, scanned = "late_counts" in self._tolerated, 0
        while self._at < len(fields):
            if late_counts and self._at >= scanned:
                scanned = self._bring_count_forward()
            tag = fields[self._at][0]
            tag = aliases.get(tag, tag)
            section = sections.get(tag, reached)
            if section >= reached:
                reached = section
            else:
                self.regular = False
                if "field_order" not in self._tolerated:
                    words = f"is a {_SECTIONS[section]} field after a {_SECTIONS[reached]} field"
                    self._report(tag, RejectReason.TAG_OUT_OF_ORDER, words)
            self._take(message, tag, ())

    def _bring_count_forward(self) -> int:
        """If a group's entries come next and then its count, swap them. Returns how far it read."""
        fields, layout, end = self._fields, self._definition.layout, self._at
        last = len(fields) - 2  # the count needs a field after it
        while end < last and (tag := fields[end][0]) not in layout.members:
            if tag not in layout.deep_tags:
                break
            end += 1
        member = layout.members.get(fields[end][0]) if end > self._at else None
        if member is not None and (group := member.group) and whole_number(fields[end][1]):
            own = all(tag in group.deep_tags for tag, _ in fields[self._at : end])
            if own and fields[end + 1][0] not in group.members:
                fields[self._at : end + 1] = fields[end], *fields[self._at : end]
                self.regular = False
        return end

    def _take(self, scope: Fields, tag: int, outer: tuple[Layout, ...]) -> None:
        """Move the next field into `scope` as `tag`, with its entries if it counts a group."""
        wire_tag, text = self._fields[self._at]
        self._at += 1
        layout, index = scope._shape.layout, scope._shape.index
        member = layout.members.get(tag)
        is_data = tag in self._dictionary.data_tags
        repeated = tag in index
        if repeated or tag != wire_tag:
            self.regular = False

        if member is None:
            self._add(self._reading.stray_problem(tag, self._definition))
        elif repeated and not member.repeats:
            self._report(tag, RejectReason.TAG_REPEATED, "appears more than once")
        elif self._reading.validate and not member.domain.plainly_holds(text):
            self._check_value(member, text)
        entries = None
        if member is not None and member.group is not None:
            entries = self._read_group(tag, member.group, text, (*outer, layout))
        if not repeated or (member is not None and member.repeats):
            index[tag] = len(scope._values)
            if not is_data and not text.isascii():
                text = decode_text(text, self._reading.encoding)
            scope._values.append(text.encode("latin-1") if is_data else text)
            if entries is not None:
                scope._groups[tag] = entries

    def _read_group(
        self, tag: int, layout: Layout, count: str, outer: tuple[Layout, ...]
    ) -> list[Fields]:
        declared = whole_number(count)
        start, problems = self._at, len(self._problems)
        entries = self._read_entries(layout, declared or 0, outer, eager=False)
        if layout.openers and len(entries) < (declared or 0):
            # Entries that open with different tags looked like one. Let every opener split them.
            self._at, self._next_known, self.regular = start, 0, False
            del self._problems[problems:]
            entries = self._read_entries(layout, declared or 0, outer, eager=True)
        if declared != len(entries):
            self.regular = False
            if declared is not None:
                words = f"is {declared}, but the group has {len(entries)}"
                self._report(tag, RejectReason.INCORRECT_GROUP_COUNT, words)
                if not entries and not layout.openers:
                    words = f"is required in each entry of {self._dictionary.describe(tag)}"
                    self._report(layout.delimiter, RejectReason.REQUIRED_TAG_MISSING, words)
        where = f" in each entry of {self._dictionary.describe(tag)}"
        for entry in entries:
            self._check_required(entry, where)
        return entries

    def _read_entries(
        self, layout: Layout, declared: int, outer: tuple[Layout, ...], *, eager: bool
    ) -> list[Fields]:
        entries: list[Fields] = []
        held: Mapping[int, int] = {}  # the tags of the last entry
        shapes: dict[tuple[int, ...], Shape] = {}
        strays: set[int] = set()
        rank = 0
        while self._at < len(self._fields):
            tag = self._fields[self._at][0]
            tag = layout.aliases.get(tag, tag)
            complete = len(entries) >= declared
            if tag not in layout.members:
                if not entries or is_listed(tag, outer):
                    break
                # An unlisted tag stays in its entry unless the group seems to have ended.
                if complete and (
                    tag in held or not (tag in strays or self._goes_on(layout, outer))
                ):
                    break
                strays.add(tag)
                self._take(entries[-1], tag, outer)
                continue

            opens = tag == layout.delimiter or tag in layout.openers
            misplaced = layout.rank[tag] < rank and "group_order" not in self._tolerated
            if not entries or tag in held or (eager and opens):
                if complete and is_listed(tag, outer):
                    break
                if opens or not complete or not entries:
                    if entries:  # which is whole now, so it may share a shape and save memory
                        entries[-1]._shape = shapes.setdefault(tuple(held), entries[-1]._shape)
                    entries.append(self._open(self._reading.classes[1](), layout))
                    held, rank = entries[-1]._shape.index, 0
                    self._check_opener(tag, layout, opens)
            elif misplaced and not opens:
                if complete and is_listed(tag, outer):
                    break
                words = "is out of order in its group"
                self._report(tag, RejectReason.GROUP_FIELDS_OUT_OF_ORDER, words)
            if tag not in layout.openers:
                rank = max(rank, layout.rank[tag])
            self._take(entries[-1], tag, outer)
        return entries

    def _goes_on(self, layout: Layout, outer: tuple[Layout, ...]) -> bool:
        """Whether the next tag that any open scope lists is this group's alone."""
        self._next_known = max(self._next_known, self._at)
        while self._next_known < len(self._fields):
            tag = self._fields[self._next_known][0]
            if is_listed(tag, outer):
                return False
            if tag in layout.members:
                return True
            self._next_known += 1
        return False

    # Checks

    def _report(self, tag: int, reason: RejectReason, words: str) -> None:
        self.regular = False
        if self._reading.validate and len(self._problems) < MAX_PROBLEMS:
            self._problems.append(self._reading.problem(tag, reason, words))

    def _add(self, problem: Problem | None) -> None:
        """As `_report`, for a fault that a layout can learn."""
        if problem is not None and len(self._problems) < MAX_PROBLEMS:
            self._problems.append(problem)

    def _check_opener(self, tag: int, layout: Layout, opens: bool) -> None:
        if tag != layout.delimiter:
            self.regular = False
        if not opens:
            words = f"must open each entry of its group, before {self._dictionary.describe(tag)}"
            self._report(layout.delimiter, RejectReason.GROUP_FIELDS_OUT_OF_ORDER, words)

    def _check_value(self, member: Member, text: str) -> None:
        tag = member.field.tag
        problem = self._reading.value_problem(member, text, self._definition)
        if problem is not None or (tag != 35 and member.domain.fault(text)):
            self._add(problem)
            self.odd.add(member)
            if member.group or tag in _SESSION_TAGS or tag in self._dictionary.data_tags:
                self.regular = False

    def _check_required(self, scope: Fields, where: str = "") -> None:
        if self._reading.validate:
            for tag in scope._shape.layout.required:
                if tag not in scope._shape.index:
                    self._add(self._reading.missing_problem(tag, where))
                    if where or tag in _SESSION_TAGS:
                        self.regular = False

    def _check_envelope(self, message: Message) -> None:
        if message[8] != self._dictionary.begin_string:
            words = f"must be {self._dictionary.begin_string}, not {quoted(message[8])}"
            self._report(8, RejectReason.VALUE_INCORRECT, words)
        if self._definition.not_allowed:
            words = f"{quoted(self._definition.msg_type)} {self._definition.not_allowed}"
            self._report(35, RejectReason.INVALID_MSG_TYPE, words)


def most_basic_first(problems: list[Problem]) -> tuple[Problem, ...]:
    """Each problem once, in the order in which a Reject should name them."""
    if len(problems) < 2:
        return tuple(problems)
    return tuple(dict.fromkeys(sorted(problems, key=lambda each: _PRECEDENCE.get(each.reason, 9))))


def is_listed(tag: int, layouts: tuple[Layout, ...]) -> bool:
    return any(tag in layout.members or tag in layout.aliases for layout in layouts)

"""The regular expression for one scope: a message's top level, or an entry of a group.

Invariants:
- Data fields have been cut out, and no tag is repeated or an alias. So every SOH ends a field, and
  each tag has one place in its scope.
- A value's capture is its position among the scope's values. The last capture is always None.
- A field that may be at fault is a suspect, with a capture that is None unless it is. So the
  suspects' captures, taken together, settle which problems the fields have.
- A group is learned only if no tag that may follow it could also belong to its last entry.
- Matching is linear: where there are two ways to go on, at most one can get past the next SOH.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Layout, MessageDef
from fixengine.codec.fast.data_fields import MARK
from fixengine.codec.fast.field_order import FieldOrder
from fixengine.codec.fast.passed import Passed
from fixengine.codec.fast.table import Columns, Table
from fixengine.codec.message import Fields, Shape
from fixengine.codec.reference import Reading, is_listed
from fixengine.errors import Problem

_ANY = r"[^\x01]*+"
_COUNT = r"[0-9]{1,9}+"

Data = Mapping[str, str]  # the text of each data field, by the mark that took its place


class Unlearnable(Exception):
    """No regular expression of ours reads this order as the reference parser does."""


class Scope:
    """`outer` holds the layouts around an entry, and `following` what may come straight after it.

    With `apart`, the text of each group has been cut out too, and the fields come in any order.
    """

    def __init__(
        self,
        reading: Reading,
        definition: MessageDef,
        layout: Layout,
        tags: Sequence[int],
        order: FieldOrder,
        outer: tuple[Layout, ...] = (),
        following: frozenset[int] = frozenset(),
        *,
        apart: bool = False,
    ) -> None:
        self._reading = reading
        self._outer = outer
        self.shape = Shape(
            reading.dictionary, definition, layout, reading.encoding, verified=reading.validate
        )
        self.tags = set(tags)  # with those of the groups below
        self.markers: dict[int, int] = {}  # optional tag -> a capture that is "" if it is present
        self.suspects: dict[int, int] = {}  # tag -> its capture, in wire order
        self.groups: dict[int, tuple[int, Scope | None]] = {}  # tag -> count's capture, entries
        self.regions: dict[int, str] = {}  # count's capture -> an expression for the entries' text
        self.data: list[tuple[int, AllowedValues | None]] = []
        self._checks: list[tuple[int, AllowedValues, Passed]] = []
        self._stray_problems: dict[int, Problem] = {}
        self._captures = 0

        required = set(layout.required) if reading.validate else set()
        self.lacking = set() if outer else required - order.always  # required, yet seen absent
        # What has always come is insisted on too, since a choice takes time to match.
        self._required = order.always | (required - self.lacking)
        self._required |= {layout.delimiter} if outer else {8, 9, 35, 10}
        if not self._required <= self.tags:
            raise Unlearnable
        tested = self.lacking.union(*(rule.tests for rule in definition.rules if not outer))
        pieces = {}
        for position, tag in enumerate(tags):
            optional, piece = tag not in self._required, f"{tag}="
            stray = tag not in layout.members and reading.stray_problem(tag, definition)
            if stray or (optional and tag in tested):
                piece += "()"
                self.markers[tag] = self._capture()
            if stray:
                self.suspects[tag], self._stray_problems[tag] = self.markers[tag], stray
            piece += rf"({self._value(tag, tag in order.odd)})\x01"
            if tag in order.groups:
                after = set(tags) - {tag} if apart else self._after(tags[position + 1 :], following)
                region = self._region(tag, order.groups[tag], after, apart)
                piece += "()" if apart else f"({region})"
            pieces[tag] = f"(?:{piece}|)" if optional else piece
        self.source = "".join(pieces.values())
        self.shape.absent = self._capture()
        self._strays = self._unsettled_strays(tags) if outer else []
        self.has_checks = bool(self.groups or self._checks)  # which `finish` makes
        self.simple = not (self.has_checks or self.suspects or self.data or self._strays)
        plain = self._required if self.simple else set()
        self._columns = Columns(self.shape, reading.classes[1], pieces, plain)

    @property
    def sources(self) -> str:
        """With those of the groups below."""
        return self.source + "".join(scope.sources for _, scope in self.groups.values() if scope)

    @property
    def lone_group(self) -> tuple[int, int, Columns] | None:
        """Its tag, its count's capture and its columns, if that is all there is to `finish`."""
        if len(self.groups) != 1 or self._checks:
            return None
        [(tag, (capture, scope))] = self.groups.items()
        plain = scope is not None and scope.simple and tag in self._required
        return (tag, capture, scope._columns) if scope and plain else None

    # Learning

    def _capture(self) -> int:
        self._captures += 1
        return self._captures

    def _value(self, tag: int, odd: bool) -> str:
        capture = self.shape.index[tag] = self._capture()
        member, validate = self.shape.layout.members.get(tag), self._reading.validate
        if tag in self._reading.dictionary.data_tags:
            self.data.append((capture, member.domain if member and validate else None))
            return MARK
        if tag == 35 and not self._outer:
            return re.escape(self.shape.msg_type)
        if member is None or not validate:
            return _COUNT if member and member.group else _ANY
        if tag == 8 and not self._outer:
            return re.escape(self._reading.dictionary.begin_string)
        source, unchecked = member.domain.regex
        if odd:
            self.suspects[tag] = self._capture()
            self.shape.readers[tag] = member.domain.parse  # which does not take it on trust
            return f"({_ANY})" if unchecked else rf"{source}|(?!{source}\x01)({_ANY})"
        if unchecked:
            self._checks.append((capture, member.domain, Passed()))
        return rf"(?={_COUNT}\x01){source}" if member.group else source

    def _after(self, rest: Sequence[int], following: frozenset[int]) -> set[int]:
        """The tags that may come next, and those after them up to one that must be there."""
        for position, tag in enumerate(rest):
            if tag in self._required and tag in self.shape.layout.members:
                return set(rest[: position + 1])
        return {*rest, *following}

    def _region(self, tag: int, order: FieldOrder, after: set[int], apart: bool) -> str:
        """Learn a group, and return an expression for the text of all its entries."""
        layout, capture = self.shape.layout.members[tag].group, self.shape.index[tag]
        assert layout is not None
        tags, scope, region = order.sequence(layout), None, ""
        if tags is None or after & layout.deep_tags:
            raise Unlearnable  # the reference parser may give such a tag to the last entry
        if tags:
            definition = self.shape.definition
            ranks = [layout.rank[each] for each in tags if each in layout.members]
            ordered = "group_order" in self._reading.tolerated(definition) or ranks == sorted(ranks)
            if tags[0] != layout.delimiter or not ordered:
                raise Unlearnable
            outer, following = (*self._outer, self.shape.layout), after | {layout.delimiter}
            scope = Scope(
                self._reading, definition, layout, tags, order, outer, frozenset(following)
            )
            strays = set(tags) - layout.members.keys()
            below = [inner.tags for _, inner in scope.groups.values() if inner]
            if not strays.isdisjoint(set().union(*below)) or (apart and after & scope.tags):
                raise Unlearnable
            self.tags |= scope.tags
            if scope.suspects:
                self.suspects[tag] = capture
            # A group before the trailer runs up to it, so there is nothing to look for.
            last = after == {10} and not self._outer and not apart
            region = "(?s:.*)" if last else _entries_of(scope.tags, strays, layout.deep_tags)
        self.groups[tag] = capture, scope
        self.regions[capture] = region
        self._capture()
        return region

    def _unsettled_strays(self, tags: Sequence[int]) -> list[tuple[int, list[tuple[int, bool]]]]:
        """For each unlisted tag: its capture, then each later member's and if it is ours alone."""
        index, members = self.shape.index, self.shape.layout.members
        return [
            (
                index[tag],
                [(index[t], not is_listed(t, self._outer)) for t in tags[at:] if t in members],
            )
            for at, tag in enumerate(tags)
            if tag not in members
        ]

    # Reading

    def finish(self, values: Any, data: Data, seen: list[object]) -> dict[int, Any] | None:
        """Make the checks that the expression could not. Returns the groups, or None to defer.

        The captures of the groups' suspects are added to `seen`.
        """
        for capture, domain, passed in self._checks:
            value = values[capture]
            if value is not None and value not in passed:
                if domain.fault(value):
                    return None
                passed.remember(value, len(value))
        groups: dict[int, Any] = {}
        for tag, (capture, scope) in self.groups.items():
            count = values[capture]
            if count is None:
                continue
            if scope is None:
                if int(count):
                    return None
                groups[tag] = []
                continue
            table = groups[tag] = scope._columns.table(values[capture + 1], int(count))
            if table is None or not (scope.simple or scope._finish_table(table, data, seen)):
                return None
        return groups

    def _finish_table(self, table: Table, data: Data, seen: list[object]) -> bool:
        cells, width = table.cells, table.columns.width
        for capture, later in self._strays:
            # A tag that first comes in the last entry belongs there only if the entry goes on.
            column = cells[capture::width]
            if column and column[-1] is not None and column.count(None) == len(column) - 1:
                last = cells[-width - 1 :]
                if not next((ours for at, ours in later if last[at] is not None), False):
                    return False
        for capture in self.suspects.values():
            seen.append(tuple(cells[capture::width]))
        if not (self.data or self.has_checks):
            return True
        table.nested = []
        for start in range(0, len(cells) - 1, width):
            if self.data and not self.put_back(cells, data, start):
                return False
            groups = self.finish(cells[start : start + width], data, seen)
            if groups is None:
                return False
            table.nested.append(groups)
        return True

    def put_back(self, values: Any, data: Data, start: int = 0) -> bool:
        """Replace the marks among `values` with their data. Returns whether all of it is valid."""
        for capture, domain in self.data:
            if (mark := values[start + capture]) is not None:
                text = data[mark]
                if domain and not domain.plainly_holds(text) and domain.fault(text):
                    return False
                values[start + capture] = text.encode("latin-1")
        return True

    def problems(self, fields: Fields, suspects: Collection[int]) -> Iterator[Problem | None]:
        """What the reference parser would report of these suspects, in the order given."""
        definition, members = self.shape.definition, self.shape.layout.members
        for tag in suspects:
            text = fields._values[self.suspects[tag]]
            if text is None:
                continue
            if tag not in members:
                yield self._stray_problems[tag]
            elif tag not in self.groups:
                yield self._reading.value_problem(members[tag], text, definition)
            elif scope := self.groups[tag][1]:
                for entry in fields.group(tag):
                    yield from scope.problems(entry, scope.suspects)


def run_of(tags: Collection[int]) -> str:
    # Not possessive: before Python 3.11.5 that mishandles a group which fails part of the way.
    return rf"(?:{choice(tags)}={_ANY}\x01)*"


def choice(tags: Collection[int]) -> str:
    return f"(?:{'|'.join(map(str, sorted(tags)))})"


def _entries_of(tags: set[int], strays: set[int], listed: frozenset[int]) -> str:
    """`tags` are all those learned in a group, and `strays` those that its own entries add."""
    region = run_of(tags)
    if unlisted := tags - listed:
        region += f"(?!{choice(unlisted)}=)"  # or they could be given back to the scope outside
    if not strays:
        return region
    # The reference parser leaves out of a lone entry the unlisted tags that end it.
    lone = rf"(?:{run_of(strays)}{choice(tags - strays)}={_ANY}\x01)*"
    if deeper := unlisted - strays:
        lone += f"(?!{choice(deeper)}=)"
    return rf"(?<==1\x01){lone}|(?<!=1\x01){region}"

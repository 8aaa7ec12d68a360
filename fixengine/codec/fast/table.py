"""A learned group's values, from which rows and entries are made on demand."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Set
from dataclasses import dataclass
from functools import cached_property
from operator import itemgetter
from typing import Any

from fixengine.codec.message import Fields, Shape

NEVER = "(?:|())"  # a capture that takes no part, provided that nothing after it can fail
# Whatever is not an entry becomes one last, empty row, so that nothing is ever searched for.
_REST = "|(?s:.+)"
_MOST_CHOICES = 64
_UNCUT: list[Any] = []


@dataclass(frozen=True, slots=True)
class _Choice:
    """Some columns that `rows` has been asked for."""

    tags: tuple[int, ...]
    cut: Callable[[list[Any]], Any]  # gives them, from a table's cells
    findall: Callable[[str], list[Any]] | None  # checks a group's text, and gives just their rows


class Columns:
    """Makes the tables of one learned group.

    `pieces` is an entry's expression, by tag. `plain` holds the tags that each entry has, if the
    expression is all the check that an entry needs.
    """

    def __init__(
        self, shape: Shape, entry_class: type[Fields], pieces: Mapping[int, str], plain: Set[int]
    ) -> None:
        self.shape = shape
        self.entry_class = entry_class
        self.width = shape.absent + 1
        self._pieces = pieces
        self._plain = plain
        self._choices: dict[tuple[int, ...], _Choice] = {}
        # While a program reads only the same few columns, only those are cut out of each message.
        self.habit: _Choice | None = None

    @cached_property
    def split(self) -> Callable[[str], list[Any]]:
        return re.compile("".join([*self._pieces.values(), NEVER, _REST])).split

    def table(self, text: str, count: int) -> Table | None:
        """Return None unless `text` is just so many entries."""
        table, habit = Table(), self.habit
        table.columns, table.text, table.count = self, text, count
        table.entries = table.nested = None
        if habit is not None and habit.findall is not None:
            rows = table.chosen = habit.findall(text)
            if len(rows) == count and count and rows[-1][0]:
                table.chosen_tags, table.cells = habit.tags, _UNCUT
                return table
        cells = table.cells = self.split(text)
        table.chosen_tags = None
        if len(cells) != count * self.width + 1 or (count and cells[-self.width] is None):
            return None
        return table

    def choose(self, tags: tuple[int, ...]) -> _Choice:
        if (choice := self._choices.get(tags)) is None:
            slices = [slice(at, None, self.width) for at in self.shape.positions(tags)]
            cut = itemgetter(*slices) if tags[1:] else lambda cells: (cells[slices[0]],)
            in_order = tuple(tag for tag in self._pieces if tag in tags and tag in self._plain)
            findall = None
            if tags[1:] and tags == in_order and len(self._choices) < _MOST_CHOICES:
                pieces = self._pieces.items()
                some = [p if tag in tags else p.replace("=(", "=(?:", 1) for tag, p in pieces]
                findall = re.compile("".join([*some, _REST])).findall
            choice = _Choice(tags, cut, findall)
            if len(self._choices) < _MOST_CHOICES:
                self._choices[tags] = choice
        return choice


class Table:
    """Stands for a list of entries.

    `cells` is what `re.split` makes of the group's text. That is a row for each entry: an empty
    string and then the captures, so that a value's position in its row is its capture's number.
    One more empty string ends it. Where rows were `chosen`, it is empty until it is needed.
    """

    __slots__ = ("cells", "chosen", "chosen_tags", "columns", "count", "entries", "nested", "text")
    columns: Columns
    text: str
    count: int
    cells: list[Any]
    chosen_tags: tuple[int, ...] | None
    chosen: list[tuple[Any, ...]]  # the rows of those columns, which `Fields.rows` copies
    nested: list[dict[int, Any]] | None  # each entry's own groups
    entries: list[Fields] | None  # once they have been made

    def rows(self, tags: tuple[int, ...]) -> list[tuple[Any, ...]]:
        choice = self.columns.habit = self.columns.choose(tags)
        cells = self.cells or self._all_cells()
        return [*zip(*choice.cut(cells))]  # noqa: B905  # of one length, and the keyword is slow

    def _all_cells(self) -> list[Any]:
        self.columns.habit = None
        if not self.cells:
            self.cells = self.columns.split(self.text)
        return self.cells

    def copy(self) -> list[Fields]:
        if self.entries is None:
            entries, new, shape = [], self.columns.entry_class, self.columns.shape
            for row in zip(*[iter(self._all_cells())] * self.columns.width):  # noqa: B905
                entry = new()
                entry._values = row
                entry._shape = shape
                entries.append(entry)
            if self.nested:
                for entry, groups in zip(entries, self.nested, strict=True):
                    entry._groups = groups
            self.entries = entries
        return self.entries.copy()

    def __len__(self) -> int:
        return self.count

    def __iter__(self) -> Iterator[Fields]:
        return iter(self.copy())

    def __getitem__(self, number: int) -> Fields:
        """Make just this entry."""
        columns, number = self.columns, range(self.count)[number]
        entry = columns.entry_class()
        entry._values = self._all_cells()[number * columns.width : (number + 1) * columns.width]
        entry._shape = columns.shape
        if self.nested:
            entry._groups = self.nested[number]
        return entry

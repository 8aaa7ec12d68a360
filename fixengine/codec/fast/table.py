"""A learned group's values in one flat list, from which rows and entries are made on demand."""

from __future__ import annotations

from collections.abc import Iterator
from operator import itemgetter
from typing import Any

from fixengine.codec.message import Fields, Shape

_MOST_CHOICES = 64


class Columns:
    """How the tables of one learned group are laid out."""

    def __init__(self, shape: Shape, entry_class: type[Fields]) -> None:
        self.shape = shape
        self.entry_class = entry_class
        self.width = shape.absent + 1
        self.chosen: dict[tuple[int, ...], Any] = {}  # tags -> a function from cells to columns

    def choose(self, tags: tuple[int, ...]) -> Any:
        if len(self.chosen) >= _MOST_CHOICES:
            self.chosen.clear()
        slices = [slice(at, None, self.width) for at in self.shape.positions(tags)]
        cut = itemgetter(*slices) if len(tags) > 1 else lambda cells: (cells[slices[0]],)
        self.chosen[tags] = cut
        return cut


class Table:
    """Stands for a list of entries. `cells` is what `re.split` made of the group's text.

    That is a row for each entry: an empty string and then the captures, so that a value's position
    in its row is its capture's number. One more empty string ends it.
    """

    __slots__ = ("_entries", "cells", "columns", "nested")
    cells: list[Any]
    columns: Columns
    nested: list[dict[int, Any]] | None  # each entry's own groups
    _entries: list[Fields]  # set once they have been made

    def rows(self, tags: tuple[int, ...]) -> list[tuple[Any, ...]]:
        columns = self.columns
        cut = columns.chosen.get(tags) or columns.choose(tags)
        return [*zip(*cut(self.cells))]  # noqa: B905  # of one length, and the keyword is slow

    def copy(self) -> list[Fields]:
        if not hasattr(self, "_entries"):
            entries, new, shape = [], self.columns.entry_class, self.columns.shape
            for row in zip(*[iter(self.cells)] * self.columns.width):  # noqa: B905
                entry = new()
                entry._values = row
                entry._shape = shape
                entries.append(entry)
            if self.nested:
                for entry, groups in zip(entries, self.nested, strict=True):
                    entry._groups = groups
            self._entries = entries
        return self._entries.copy()

    def __len__(self) -> int:
        return len(self.cells) // self.columns.width

    def __iter__(self) -> Iterator[Fields]:
        return iter(self.copy())

    def __getitem__(self, number: int) -> Fields:
        """Make just this entry."""
        columns, number = self.columns, range(len(self))[number]
        entry = columns.entry_class()
        entry._values = self.cells[number * columns.width : (number + 1) * columns.width]
        entry._shape = columns.shape
        if self.nested:
            entry._groups = self.nested[number]
        return entry

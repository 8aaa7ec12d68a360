"""Formulas over cells, each of which takes one of a few values, and a solver for them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

from fixengine.errors import FixError

Cell = tuple[int, ...]  # a tag, after the NumInGroup tag and entry number of each group above it
Values = frozenset[str | None]  # None is absence
Narrowed = dict[Cell, Values]

_MOST_STEPS = 200_000


@dataclass(frozen=True, slots=True, eq=False)
class Is:
    """The cell has one of the values in `yes`. The rest of its values are `no`."""

    cell: Cell
    yes: Values
    no: Values


@dataclass(frozen=True, slots=True, eq=False)
class Join:
    every: bool  # or else some
    parts: tuple[Is | Join, ...]


Formula = bool | Is | Join


def all_of(parts: Iterable[Formula]) -> Formula:
    return _join(True, parts)


def any_of(parts: Iterable[Formula]) -> Formula:
    return _join(False, parts)


def negated(formula: Formula) -> Formula:
    if isinstance(formula, Is):
        return Is(formula.cell, formula.no, formula.yes)
    if isinstance(formula, Join):
        return _join(not formula.every, map(negated, formula.parts))
    return not formula


def implies(condition: Formula, consequence: Formula) -> Formula:
    return any_of([negated(condition), consequence])


def solve(formula: Formula, first: Callable[[Is], bool]) -> Narrowed | None:
    """Narrow cells so that any choice among what is left satisfies `formula`; None if none does.

    Where there is a choice, `first` says whether to try making that test true before false.
    """
    return _Search(first).run(formula, {})


def _join(every: bool, parts: Iterable[Formula]) -> Formula:
    kept: list[Is | Join] = []
    for part in parts:
        if isinstance(part, bool):
            if part is not every:
                return part
        elif isinstance(part, Join) and part.every is every:
            kept += part.parts
        else:
            kept.append(part)
    if len(kept) < 2:
        return kept[0] if kept else every
    return Join(every, tuple(kept))


def _simplified(formula: Formula, narrowed: Narrowed) -> Formula:
    if isinstance(formula, Is):
        left = narrowed.get(formula.cell)
        if left is None:
            return formula
        return left.isdisjoint(formula.no) or (not left.isdisjoint(formula.yes) and formula)
    if isinstance(formula, Join):
        return _join(formula.every, (_simplified(part, narrowed) for part in formula.parts))
    return formula


def _tests(formula: Is | Join) -> Iterator[Is]:
    if isinstance(formula, Is):
        yield formula
    else:
        for part in formula.parts:
            yield from _tests(part)


def _independent(clauses: Iterable[Is | Join]) -> list[list[Is | Join]]:
    """Split clauses into sets that share no cell, so that one's dead end never reopens another."""
    sets: list[tuple[set[Cell], list[Is | Join]]] = []
    for clause in clauses:
        cells, members = {test.cell for test in _tests(clause)}, [clause]
        apart = []
        for other_cells, others in sets:
            if cells.isdisjoint(other_cells):
                apart.append((other_cells, others))
            else:
                cells, members = cells | other_cells, others + members
        sets = [*apart, (cells, members)]
    return [members for _, members in sets]


class _Search:
    def __init__(self, first: Callable[[Is], bool]) -> None:
        self._first = first
        self._steps = 0

    def run(self, formula: Formula, given: Narrowed) -> Narrowed | None:
        self._steps += 1
        if self._steps > _MOST_STEPS:
            raise FixError("the rules are too entangled to build a message from")
        narrowed: Narrowed | None = dict(given)
        while narrowed is not None and not isinstance(formula, bool):
            clauses = formula.parts if isinstance(formula, Join) and formula.every else (formula,)
            forced = [clause for clause in clauses if isinstance(clause, Is)]
            for test in forced:
                narrowed[test.cell] = narrowed.get(test.cell, test.yes) & test.yes
                if not narrowed[test.cell]:
                    return None
            if not forced:
                for part in _independent(clauses):
                    narrowed = None if narrowed is None else self._branch(part, narrowed)
                return narrowed
            formula = _simplified(formula, narrowed)
        return narrowed if formula else None

    def _branch(self, clauses: list[Is | Join], narrowed: Narrowed) -> Narrowed | None:
        # Deciding the busiest cell first settles the most, and finds dead ends soonest.
        tests = [test for clause in clauses for test in _tests(clause)]
        busiest = Counter(test.cell for test in tests).most_common(1)[0][0]
        test = next(test for test in tests if test.cell == busiest)
        sides = [test, negated(test)]
        for side in sides if self._first(test) else reversed(sides):
            if (found := self.run(all_of([side, *clauses]), narrowed)) is not None:
                return found
        return None

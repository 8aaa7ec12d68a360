"""The increments that turn what a client has been shown of one side into what there is now."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from decimal import Decimal
from typing import NamedTuple

NEW, CHANGE, DELETE = "0", "1", "2"  # MDUpdateAction


@dataclass(frozen=True)
class Entry:
    price: Decimal
    size: Decimal
    place_in_level: int = 0  # where a level is shown as several orders
    name: str | None = None  # its MDEntryID

    @property
    def key(self) -> tuple[Decimal, int]:
        return self.price, self.place_in_level


class Step(NamedTuple):
    action: str
    kind: str  # MDEntryType
    entry: Entry
    position: int  # from 1, at the time of this step


def differences(
    kind: str,
    shown: list[Entry],
    wanted: Sequence[Entry],
    *,
    can_change: bool,
    new_name: Callable[[], str | None],
) -> Iterator[Step]:
    """Deletes come first. `shown` is brought up to date as the steps are taken."""
    sizes = {entry.key: entry.size for entry in wanted}
    for old in shown.copy():
        if old.key not in sizes or (sizes[old.key] != old.size and not can_change):
            yield Step(DELETE, kind, old, shown.index(old) + 1)
            shown.remove(old)
    for at, entry in enumerate(wanted):
        if at >= len(shown) or shown[at].key != entry.key:
            shown.insert(at, replace(entry, name=new_name()))
            yield Step(NEW, kind, shown[at], at + 1)
        elif shown[at].size != entry.size:
            shown[at] = replace(shown[at], size=entry.size)
            yield Step(CHANGE, kind, shown[at], at + 1)


def never_empty(steps: Sequence[Step]) -> list[Step]:
    """For steps that are seen one at a time: put off each delete that can wait for the new entries.

    One cannot if a new entry has its price, or would cross it.
    """
    added = [step for step in steps if step.action == NEW]

    def must_go_first(old: Step) -> bool:
        return any(
            new.entry.price == old.entry.price
            if new.kind == old.kind
            else (new.entry.price - old.entry.price) * (1 if new.kind == "0" else -1) >= 0
            for new in added
        )

    return sorted(steps, key=lambda s: 1 if s.action != DELETE else 0 if must_go_first(s) else 2)

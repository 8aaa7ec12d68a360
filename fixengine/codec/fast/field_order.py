"""Works out, from the messages seen, the order in which a counterparty writes its fields."""

from __future__ import annotations

import heapq
from collections.abc import Sequence, Set
from itertools import pairwise, takewhile

from fixengine.codec.dictionary import Layout, Member
from fixengine.codec.message import Fields


class FieldOrder:
    """Which tags have been seen straight after which, in one scope and the groups below it."""

    def __init__(self) -> None:
        self._after: dict[int, set[int]] = {}
        self.groups: dict[int, FieldOrder] = {}
        self.always: set[int] = set()  # the tags that every message has had
        self.opening: list[int] = []  # and those that every one has begun with, in order
        self.odd: set[int] = set()  # those that have had a value which is not allowed

    @property
    def tags(self) -> set[int]:
        return set(self._after)

    @property
    def size(self) -> int:
        return len(self._after) + sum(group.size for group in self.groups.values())

    def add(self, scope: Fields, odd: Set[Member]) -> None:
        tags, members = list(scope), scope._shape.layout.members
        if not self._after:
            self.always, self.opening = set(tags), tags
        self.always.intersection_update(tags)
        if self.opening != tags[: len(self.opening)]:
            alike = takewhile(
                lambda pair: pair[0] == pair[1], zip(self.opening, tags, strict=False)
            )
            self.opening = [tag for tag, _ in alike]
        if odd:
            self.odd.update(tag for tag in tags if members.get(tag) in odd)
        for tag in tags:
            self._after.setdefault(tag, set())
        for tag, following in pairwise(tags):
            self._after[tag].add(following)
        for tag, entries in scope._groups.items():
            order = self.groups.setdefault(tag, FieldOrder())
            for entry in entries:
                order.add(entry, odd)

    def sequence(self, layout: Layout) -> Sequence[int] | None:
        """One order that every message seen fits, or None if they disagree.

        Tags never seen together fall in the layout's order, which keeps the header first.
        """
        waiting = dict.fromkeys(self._after, 0)
        for following in self._after.values():
            for tag in following:
                waiting[tag] += 1
        ready = sorted((layout.rank.get(tag, -1), tag) for tag, n in waiting.items() if not n)
        tags = []
        while ready:
            tag = heapq.heappop(ready)[1]
            tags.append(tag)
            for later in self._after[tag]:
                waiting[later] -= 1
                if not waiting[later]:
                    heapq.heappush(ready, (layout.rank.get(later, -1), later))
        return tags if len(tags) == len(waiting) else None

"""The receiving side of a gap: what has been asked for, and what came early."""

from __future__ import annotations

import heapq
from collections.abc import Iterator

from fixengine.codec.message import Message
from fixengine.session.limits import Limits


class Recovery:
    """Lasts from the first number that is too high until every number seen has been reached."""

    def __init__(self, limits: Limits, reported_to: int) -> None:
        self._limits = limits
        self._held: dict[int, Message | None] = {}  # None: already acted on; it only fills a number
        self._numbers: list[int] = []  # a heap of those keys
        self._size = 0
        self.reported_to = reported_to  # the end of the gap that began it
        self.highest = 0
        self.asked_to = 0
        self.deadline = 0.0
        self.dropped = 0

    def hold(self, number: int, message: Message | None) -> bool:
        """Keep an early message. Returns false if there is no room; it is asked for later."""
        self.highest = max(self.highest, number)
        if number in self._held:
            return True
        size = len(bytes(message)) if message else 0
        limits = self._limits
        if len(self._held) >= limits.out_of_order or self._size + size > limits.out_of_order_size:
            self.dropped += 1
            return False
        self._held[number] = message
        heapq.heappush(self._numbers, number)
        self._size += size
        return True

    def holds(self, number: int) -> bool:
        return number in self._held

    def take_below(self, end: float) -> Iterator[Message]:
        """Remove the numbers below `end`, and yield their messages in order."""
        while self._numbers and self._numbers[0] < end:
            message = self._held.pop(heapq.heappop(self._numbers))
            if message is not None:
                self._size -= len(bytes(message))
                yield message

    def missing_to(self) -> int:
        """The end of the first run of numbers that we do not have."""
        return self._numbers[0] - 1 if self._numbers else self.highest

"""Holds a session to its rates, as the counterparty counts them: by when messages are written.

A message takes a place in each of its windows when it is committed. The place is freed `per`
seconds after the message is written, however long the store kept it from the socket.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable

from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.profile import Rate

# The network can bring two messages closer together than they were written.
_MARGIN, _MOST_MARGIN = 0.02, 0.1  # a share of the window, and seconds


class Window:
    def __init__(self, rate: Rate) -> None:
        self.rate = rate
        self.length = rate.per + min(rate.per * _MARGIN, _MOST_MARGIN)
        self.unwritten = 0
        self.freed_at: deque[float] = deque()  # for each message that was written

    def delay(self, now: float) -> float:
        freed_at = self.freed_at
        while freed_at and freed_at[0] <= now:
            freed_at.popleft()
        if self.unwritten + len(freed_at) < self.rate.count:
            return 0
        return freed_at[0] - now if freed_at else self.length


class Throttle:
    """It outlasts connections, as a venue's count may."""

    def __init__(self, rates: Iterable[Rate], clock: Callable[[], float]) -> None:
        self._all = [Window(rate) for rate in rates]
        self._clock = clock
        self._by_type: dict[str, frozenset[Window]] = dict.fromkeys(ADMIN_TYPES, frozenset())

    def windows(self, msg_type: str) -> frozenset[Window]:
        """Those in which a message of this type counts."""
        if msg_type not in self._by_type:
            self._by_type[msg_type] = frozenset(
                each for each in self._all if each.rate.types is None or msg_type in each.rate.types
            )
        return self._by_type[msg_type]

    def delay(self, msg_type: str) -> float:
        """0 if one may be committed now. Otherwise, the seconds after which to ask again."""
        now = self._clock()
        longest = max((window.delay(now) for window in self.windows(msg_type)), default=0)
        return math.ceil(longest * 1000) / 1000  # some loops round a shorter wait down to none

    def reserve(self, msg_type: str) -> None:
        for window in self.windows(msg_type):
            window.unwritten += 1

    def written(self, frames: Iterable[bytes]) -> None:
        now = self._clock()
        for frame in frames:
            for window in self.windows(frame.split(b"\x01", 3)[2][3:].decode("latin-1")):
                window.unwritten -= 1
                window.freed_at.append(now + window.length)

    def forget_unwritten(self) -> None:
        """The connection that they were meant for has gone."""
        for window in self._all:
            window.unwritten = 0

"""Figures about a trader's orders since it was entered, for metrics."""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter

from fixengine.trading.orders.order import Request

# Seconds: the upper bound of each bucket but the last, which has none.
BOUNDS = (0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1.0, 5.0)


class Counters:
    def __init__(self) -> None:
        self.sent = {"place": 0, "amend": 0, "cancel": 0}
        self.refused: Counter[str] = Counter()  # by the limit's name, or "halted"
        self.answer_times = [0] * (len(BOUNDS) + 1)  # from an order to the venue's first word on it
        self.answer_seconds = 0.0

    def answered(self, request: Request) -> None:
        if request.sent_at is not None:
            seconds = request.order._channel.loop.time() - request.sent_at
            self.answer_times[bisect_left(BOUNDS, seconds)] += 1
            self.answer_seconds += seconds

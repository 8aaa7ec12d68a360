"""Counts a client's messages against a session's rate limits."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable

from fixengine.codec.message import Message
from fixengine.profile import Rate
from fixengine.session.checks import epoch_seconds


class Meter:
    """A message is over a limit only if it was both sent and received too soon, since a pause of
    this process bunches up arrivals that the client had spaced out. The count outlasts connections.
    """

    def __init__(self, rates: Iterable[Rate]) -> None:
        # For each limit, when its last `count` messages were received and sent.
        self._windows = [(rate, deque[tuple[float, float]](maxlen=rate.count)) for rate in rates]
        self.breached: Rate | None = None  # the last that was

    def exceeded_by(self, message: Message, now: float) -> Rate | None:
        """Count the message, unless it is over a limit."""
        windows = [w for w in self._windows if w[0].types is None or message.type in w[0].types]
        if not windows:
            return None
        sent = epoch_seconds(message.get(52, "")) or 0
        for rate, times in windows:
            if len(times) == rate.count and max(now - times[0][0], sent - times[0][1]) < rate.per:
                self.breached = rate
                return rate
        for _, times in windows:
            times.append((now, sent))
        return None


def described(rate: Rate) -> str:
    return f"the rate limit of {rate.count} in {rate.per:g} s"

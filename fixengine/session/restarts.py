"""What is remembered of the Logons at which the counterparty's numbers started from 1.

It may only have seemed to reset, and then resends what was delivered before. Or it may send its
Logon twice, or answer our answer, and two sides that answered every Logon would never stop.
"""

from __future__ import annotations

import math

from fixengine.codec.message import Message
from fixengine.codec.tokens import whole_number
from fixengine.session.checks import epoch_seconds

_MOST_IN_A_ROW = 2  # resets answered on an open session, each hard upon the last


class Restarts:
    def __init__(self, window: float) -> None:
        """A Logon that comes within `window` seconds of the last may be only an echo."""
        self._window = window
        self._at = -math.inf
        self._next_in = 0  # just after that Logon
        self._in_a_row = 0
        self._sent_at = -math.inf  # by the counterparty's own clock
        self._below = 0

    def note(self, logon: Message, now: float, *, before: int, after: int) -> None:
        """`before` and `after` are the numbers expected, `before` being 0 for a first Logon."""
        sent_at = epoch_seconds(logon.get(52)) or -math.inf
        again = bool(before) and (now - self._at < self._window or sent_at == self._sent_at)
        self._in_a_row = self._in_a_row + 1 if again else 0
        self._below = max(before, self._below) if again else int(logon[34])
        self._at, self._next_in, self._sent_at = now, after, sent_at

    def is_echo(self, next_in: int, now: float) -> bool:
        """Whether a Logon with ResetSeqNumFlag, on an open session, is to go unanswered."""
        recent = now - self._at < self._window
        return recent and (next_in == self._next_in or self._in_a_row >= _MOST_IN_A_ROW)

    def may_be_repeat(self, message: Message) -> bool:
        """Whether a resent message may have been delivered under the earlier numbers."""
        if message.get(43) != "Y":
            return False
        first_sent = epoch_seconds(message.get(122)) or math.inf
        return (whole_number(message.get(34)) or 0) < self._below or first_sent < self._sent_at

    def recall(self, last: Message, next_in: int, reset_at: float) -> None:
        """`last` is the newest in the store. If it is ahead of `next_in`, an earlier run took it
        from behind a gap, for a reset that this run does not make."""
        number, sent_at = whole_number(last.get(34)) or 0, epoch_seconds(last.get(52)) or 0
        if 1 < next_in <= number and sent_at >= math.floor(reset_at):
            self._below = number + 1

    def forget(self) -> None:
        """Both sides have reset by the schedule."""
        self._below = 0

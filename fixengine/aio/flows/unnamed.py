"""Refusals that name no request. One fails a request only if it can be about no other message.

A venue is taken to answer the messages of one type in the order that they were sent.
"""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable
from itertools import count, islice

from fixengine.aio.flows.pending_request import PendingRequest
from fixengine.codec.lookup import is_repeat
from fixengine.codec.message import Message


class UnnamedRefusals:
    """Each table is by the MsgType of what we sent."""

    def __init__(self) -> None:
        self.serials = count(1)  # which, unlike MsgSeqNums, never start again
        self.plain_sends: dict[str, float] = {}  # when one last went out that no request awaits
        self._abandoned: dict[str, int] = {}  # the last that was given up with its answer due
        self._answered: dict[str, int] = {}  # the last that was answered, of those that have left
        self._unplaced: dict[str, tuple[int, Message]] = {}  # the last refusal that failed none

    def leave(self, pending: PendingRequest) -> None:
        """Nobody awaits its replies any more."""
        flow = pending.flow
        if pending.answered or (flow.replies and not flow.may_be_empty):
            latest = self._answered if pending.answered else self._abandoned
            latest[flow.request] = max(pending.serial, latest.get(flow.request, 0))

    def blame(
        self,
        suspects: Iterable[PendingRequest],
        refusal: Message,
        live: Collection[PendingRequest],
        now: float,
    ) -> bool:
        """Returns whether it has failed one of `suspects`."""
        unanswered = list(islice((each for each in suspects if not each.answered), 2))
        if len(unanswered) == 1 and not self._may_be_anothers(unanswered[0], refusal, live, now):
            unanswered[0].refuse(refusal)
            return True
        for pending in unanswered:
            self._unplaced[pending.flow.request] = next(self.serials), refusal
        return False

    def may_have_refused(self, pending: PendingRequest) -> Message | None:
        serial, refusal = self._unplaced.get(pending.flow.request, (0, None))
        return refusal if serial > pending.serial and not pending.answered else None

    def _may_be_anothers(
        self, pending: PendingRequest, refusal: Message, live: Iterable[PendingRequest], now: float
    ) -> bool:
        msg_type = pending.flow.request
        if is_repeat(refusal):  # it may be from before a restart
            return True
        if now - self.plain_sends.get(msg_type, -math.inf) < pending.flow.timeout:
            return True
        abandoned = self._abandoned.get(msg_type, 0)
        return abandoned > self._answered.get(msg_type, 0) and not any(
            each.answered and each.serial > abandoned and each.flow.request == msg_type
            for each in live
        )

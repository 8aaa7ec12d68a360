"""Things that FIX lets a venue do, and that a bot tested on a well-mannered one gets wrong."""

from __future__ import annotations

import contextlib
import copy
import random
from collections.abc import Callable, Collection
from functools import partial
from typing import Literal

from fixengine.codec.message import Message
from fixengine.errors import InvalidMessage
from fixengine.sim import order as codes
from fixengine.sim.desk import Desk, Execution
from fixengine.sim.order import Order
from fixengine.sim.peer import Peer, Values
from fixengine.sim.venue import Venue

Habit = Literal["slow", "pending", "terse", "repeats", "late", "cancels", "drops"]

_PENDING = {"D": codes.PENDING_NEW, "F": codes.PENDING_CANCEL, "G": codes.PENDING_REPLACE}
_ECHOES = (40, 44, 59, 99)  # OrdType, Price, TimeInForce and StopPx, which the client knows
_LONGEST = 2.0  # seconds, of any delay


def possible_habits(venue: Venue, desk: Desk | None) -> list[Habit]:
    """Those that the profile has a place for, on some session."""

    def anywhere(test: Callable[[Peer], bool]) -> bool:
        return any(peer.may_send("8") and test(peer) for peer in venue.peers.values())

    resends = anywhere(lambda peer: peer.allows("8", 97, "Y"))
    possible: dict[Habit, bool] = {
        "slow": desk is not None,
        "pending": desk is not None and anywhere(lambda p: _may_be(p, codes.PENDING_NEW)),
        "terse": anywhere(lambda peer: bool(_optional(peer))),
        "repeats": resends,
        "late": resends,
        "cancels": desk is not None,
        # Where nothing is resent, a fill that is lost with the link could never be known.
        "drops": anywhere(lambda peer: peer.policy.keeps_numbers and peer.policy.stores("8")),
    }
    return [habit for habit, allowed in possible.items() if allowed]


class Awkward:
    """Takes over the venue's hooks, from any earlier one."""

    def __init__(
        self, venue: Venue, desk: Desk | None, habits: Collection[Habit], seed: int, chance: float
    ) -> None:
        self._venue, self._habits, self._chance = venue, habits, chance
        self._random = random.Random(seed)
        for peer in venue.peers.values():
            peer.send_report = partial(self._send_report, peer)
            venue.intakes[peer].delay = lambda: self._delay() if self._now("slow") else 0
        if desk is not None:
            desk.on_admitted = partial(self._on_admitted, desk)

    def _on_admitted(self, desk: Desk, order: Order, request: Message) -> None:
        status = _PENDING.get(request.type)
        if status and _may_be(order.peer, status) and self._now("pending"):
            # Its terms stay as they were, under the ids of the request.
            pending = copy.copy(order)
            pending.status, answered = status, None
            if request.type != "D":
                pending.orig_cl_ord_id, pending.cl_ord_id = order.cl_ord_id, request.get(11)
                answered = request
            desk.report(pending, Execution(status, request=answered))

        def cancel() -> None:
            if order.live:
                desk.finish(order, codes.CANCELED, text="canceled by the venue")

        if request.type == "D" and self._now("cancels"):
            self._venue.later(self._delay(), cancel)

    def _send_report(self, peer: Peer, values: Values) -> int | None:
        tags = peer.dictionary.tags
        report = {tags.get(key, key): value for key, value in values.items()}
        may_repeat = peer.allows("8", 97, "Y") and report.get(150) != codes.ORDER_STATUS

        def send_again() -> None:
            if peer.can_commit("8"):
                peer.commit("8", {**report, 97: "Y"})

        if may_repeat and report.get(32) and self._now("late"):
            self._venue.later(self._delay(), send_again)
            return None
        if may_repeat and report.get(20) != "3" and self._now("repeats"):
            self._venue.later(self._delay(), send_again)
        if peer.policy.keeps_numbers and self._now("drops"):
            self._venue.later(0, peer.drop)
        if self._now("terse"):
            with contextlib.suppress(InvalidMessage):  # a rule may need one of them after all
                return peer.commit("8", report | dict.fromkeys(_optional(peer)))
        return peer.commit("8", report)

    def _now(self, habit: Habit) -> bool:
        return habit in self._habits and self._random.random() < self._chance

    def _delay(self) -> float:
        return self._random.uniform(0.001, _LONGEST)


def _may_be(peer: Peer, status: str) -> bool:
    return peer.allows("8", 150, status) and peer.allows("8", 39, status)


def _optional(peer: Peer) -> list[int]:
    body = peer.dictionary.messages["8"].body
    return [tag for tag in _ECHOES if tag in body.members and tag not in body.required]

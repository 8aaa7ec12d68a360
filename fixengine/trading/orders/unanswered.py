"""The requests that a reject may be about, and the one timer for everything that is awaited."""

from __future__ import annotations

import asyncio
import math
from collections import defaultdict
from collections.abc import Callable, Iterable
from itertools import takewhile

from fixengine.aio.access import Channel
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.orders.order import Order, Request
from fixengine.trading.values import typed

_SLACK = 0.001  # uvloop may fire a timer this much early


class Unanswered:
    """By session, MsgType and MsgSeqNum. Numbers come again after a reset: the latest is kept."""

    def __init__(self, channels: Iterable[Channel], timeout: float) -> None:
        self._requests: dict[Channel, defaultdict[str, dict[str, Request]]] = {
            channel: defaultdict(dict) for channel in channels
        }
        self._timeout = timeout
        self._overtaken: dict[tuple[Channel, str], float] = {}  # when the last such was sent

    def add(self, channel: Channel, request: Request, msg_type: str, number: str) -> None:
        table = self._requests[channel][msg_type]
        table[number], request.filed = request, (table, number)

    def discard(self, request: Request) -> None:
        if request.filed is not None:
            (table, number), request.filed = request.filed, None
            if table.get(number) is request:
                del table[number]

    def note_overtaken(self, order: Order) -> None:
        """It has finished, but the venue may yet refuse the changes that came too late."""
        due = [each for each in order._outstanding if each.filed and each.kind != "place"]
        if order.status == "canceled":
            made = next((each for each in due if each.kind == "cancel"), None)
            due = [each for each in due if each is not made]
        for each in due:
            key = order._channel, each.message.type
            self._overtaken[key] = max(_sent_at(each.message), self._overtaken.get(key, -math.inf))

    def numbered(self, channel: Channel, msg_type: str | None, number: str) -> Request | None:
        tables = (t for kind, t in self._requests[channel].items() if msg_type in (None, kind))
        found = (table[number] for table in tables if number in table)
        return max(found, key=lambda each: each.message.get(tags.SendingTime), default=None)

    def only(self, channel: Channel, msg_type: str) -> Request | None:
        """A refusal that could be of either of two requests settles neither."""
        table = self._requests[channel].get(msg_type, {})
        if len(table) != 1:
            return None
        (request,) = table.values()
        # By SendingTime, so that a replay of the store comes to the same.
        since = _sent_at(request.message) - self._overtaken.get((channel, msg_type), -math.inf)
        return None if since < self._timeout else request


class Watch:
    """Calls `overdue` for each order that has been watched for `timeout`."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, timeout: float, overdue: Callable[[Order], None]
    ) -> None:
        self.due: dict[Order, float] = {}  # in order of time, since the timeout is one for all
        self._loop = loop
        self._timeout = timeout
        self._overdue = overdue
        self._timer: asyncio.TimerHandle | None = None

    def start(self, order: Order) -> None:
        """Watch an order from now, even if it was watched before."""
        self.due.pop(order, None)
        self.due[order] = due = self._loop.time() + self._timeout
        if self._timer is None:
            self._timer = self._loop.call_at(due, self._ring)

    def close(self) -> None:
        self.due.clear()
        if self._timer is not None:
            self._timer.cancel()

    def _ring(self) -> None:
        now = self._loop.time() + _SLACK
        for order in [order for order, _ in takewhile(lambda it: it[1] <= now, self.due.items())]:
            if self.due.pop(order, None) is not None:
                self._overdue(order)
        due = next(iter(self.due.values()), None)
        self._timer = None if due is None else self._loop.call_at(due, self._ring)


def _sent_at(message: Message) -> float:
    sent = typed(message, tags.SendingTime, "UTCTimestamp")
    return math.inf if sent is None else float(sent.timestamp())


def predates_reset(message: Message, channel: Channel) -> bool:
    return _sent_at(message) < math.floor(channel.reset_at)  # it may be in whole seconds


def may_have_missed_reports(order: Order) -> bool:
    return not order._channel.recovers or predates_reset(order._origin, order._channel)

"""The orders that are remembered, and which of them a message is about."""

from __future__ import annotations

from collections import OrderedDict

from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.orders.order import Order, Status
from fixengine.trading.recent import Recent
from fixengine.trading.values import exec_type

FINISHED_ORDERS = 10_000
NO_ID = (None, "", "NONE")
NO_VENUE_ID = (*NO_ID, "0")


class OrderIndex:
    def __init__(self) -> None:
        self.live: dict[Order, None] = {}
        self.used: Recent[str, bool] = Recent()  # every ClOrdID seen, and whether we sent it
        self._finished: OrderedDict[Order, None] = OrderedDict()
        self._own: dict[str, Order] = {}  # by each id in its chain
        self._others: dict[str, Order] = {}
        self._by_venue_id: dict[str, Order] = {}

    def get(self, order_id: str) -> Order | None:
        return (
            self._own.get(order_id) or self._others.get(order_id) or self._by_venue_id.get(order_id)
        )

    def own(self, order_id: str) -> Order | None:
        return self._own.get(order_id)

    def is_used(self, order_id: str) -> bool:
        return order_id in self.used or order_id in self._own

    def add(self, order: Order) -> None:
        self.live[order] = None
        self.add_id(order, order.id, sent=order.own)

    def add_id(self, order: Order, order_id: str, *, sent: bool) -> None:
        order._ids.add(order_id)
        (self._own if sent else self._others)[order_id] = order
        self.used[order_id] = sent or bool(self.used.get(order_id))

    def add_venue_id(self, order: Order, venue_id: str) -> None:
        if venue_id not in order._venue_ids:
            order._venue_ids.add(venue_id)
            self._by_venue_id[venue_id] = order

    def target(self, request: Message, *, by_venue_id: bool) -> Order | None:
        """The order of our cancel or amendment. With `by_venue_id`, OrigClOrdID is its OrderID."""
        original = request.get(tags.OrigClOrdID)
        named = self._by_venue_id.get(request.get(tags.OrderID, original if by_venue_id else None))
        if named is not None and (by_venue_id or original in named._ids):
            return named
        return self.get(original) or named

    def find(self, message: Message) -> Order | None:
        """The order of a report. Other senders' ClOrdIDs may repeat, and may equal ours."""
        ids = [
            found
            for tag in (tags.ClOrdID, tags.OrigClOrdID)
            if (found := message.get(tag)) not in NO_ID
        ]
        named = self._by_venue_id.get(message.get(tags.OrderID))
        if named is not None and (not ids or any(each in named._ids for each in ids)):
            return named
        for each in ids:
            order = self._own.get(each)
            if order and not (_is_anothers(message, order) or is_next_turn(message, order)):
                return order
        if named is not None and (not named.finished or exec_type(message) in ("G", "H")):
            return named
        order = self._others.get(ids[0]) if ids else None
        if order is None or order.finished or _is_anothers(message, order):
            return None
        return order

    def move(self, order: Order, status: Status, *, inferred: bool = False) -> None:
        """Set the status, and wake whoever waits on the order."""
        order.status, order._inferred = status, inferred
        order._changed.fire()
        if order._timer is not None:
            order._timer.cancel()
            order._timer = None
        if not order.finished:
            self._finished.pop(order, None)
            self.live[order] = None
        elif order in self.live:
            del self.live[order]
            order._unanswered.clear()
            self._finished[order] = None
            if len(self._finished) > FINISHED_ORDERS:
                self._forget(self._finished.popitem(last=False)[0])
            if order._on_finish is not None:
                order._on_finish()

    def _forget(self, order: Order) -> None:
        for table in (self._own, self._others, self._by_venue_id):
            for key in (*order._ids, *order._venue_ids):
                if table.get(key) is order:
                    del table[key]


def is_next_turn(report: Message, order: Order) -> bool:
    """Whether a filled order starts again, suspended and with a new OrderID, as in a loop."""
    renamed = report.type == "8" and report.get(tags.OrderID) not in order._venue_ids
    return order.status == "filled" and renamed and exec_type(report) == "9"


def _is_anothers(report: Message, order: Order) -> bool:
    if report.type != "8" or report.get(tags.OrdStatus) == "8":
        return False
    buys = {side in "13" for side in (report.get(tags.Side), order._origin.get(tags.Side)) if side}
    securities = {
        found
        for found in (report.get(tags.SecurityID), order._origin.get(tags.SecurityID))
        if found
    }
    if len(buys) > 1 or len(securities) > 1:
        return True
    again = (
        order._announced
        and exec_type(report) == "0"
        and report.get(tags.OrderID) not in order._venue_ids
    )
    return again and report.get(tags.ClOrdID) == order.id and bool(order._venue_ids)

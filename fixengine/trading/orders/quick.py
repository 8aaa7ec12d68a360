"""Short ways through the tracker for a plain order, its acknowledgement and its fills.

They only accept or defer. What they accept leaves the order exactly as the general way would.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from fixengine.aio.access import Channel
from fixengine.codec.lookup import picker
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.orders.order import Order, Request
from fixengine.trading.orders.report import MOST_SEEN, NO_VENUE_ID, seen_key
from fixengine.trading.values import EXACT, ZERO, to_number

if TYPE_CHECKING:
    from fixengine.trading.orders.tracker import Tracker

ENABLED = True  # tests turn it off, to hold the two ways to each other

_add = EXACT.add
# What a first report may repeat of its order.
_ECHOED = tags.Side, tags.SecurityID, tags.Price, tags.StopPx, tags.TimeInForce
_read_order = picker(
    *_ECHOED, tags.ClOrdID, tags.Symbol, tags.Currency, tags.Account, tags.OrderQty, tags.MsgSeqNum
)
_read_echo = picker(*_ECHOED)
_read_report = picker(
    *(tags.ClOrdID, tags.OrderID, tags.ExecID, tags.ExecType, tags.OrdStatus, tags.Symbol),
    *(tags.OrderQty, tags.CumQty, tags.LeavesQty, tags.LastQty, tags.LastPx, tags.AvgPx),
    *(tags.TransactTime, tags.SendingTime, tags.Text, tags.PossDupFlag, tags.PossResend),
    *(tags.ExecTransType, tags.MultiLegReportingType, tags.NoFills),
)


def place(tracker: Tracker, channel: Channel, message: Message, vetted: str) -> bool:
    """Follow a NewOrderSingle that is being sent, if it has the id that is known to be new."""
    fields = _read_order(message)
    side, _, price, stop, _, order_id, symbol, currency, account, size, number = fields
    order_entry = tracker.order_entry
    description = order_entry.instruments.descriptions.get((symbol, side, currency))
    if description is None or order_id != vetted or not vetted:
        return False
    if (stop_price := order_entry.conventions.stop_price) != tags.StopPx:
        stop = message.get(stop_price)
    # Most are never read again, and a frame is nothing to the collector.
    sent = message if message._shape.may_hold_secrets else message._frame
    order = Order(order_entry, channel, sent, "D", order_id, True)
    order.symbol, order._scope, order.side, order.currency, order._in_terms = description
    order.quantity, order._account = to_number(size) or ZERO, account
    order.price, order.stop = to_number(price), to_number(stop)
    request = Request("place", order_id, order, sent, ZERO, channel.loop.time(), fields[:5])
    order._outstanding = (request,)
    tracker.orders.add(order)
    tracker.unanswered.add(channel, request, "D", number)
    tracker.watch.start(order)
    order_entry.counters.sent["place"] += 1
    for observer in tracker.observers:
        observer(order)
    return True


def apply(tracker: Tracker, report: Message) -> Order | None:
    """Return the order, or None having changed nothing. It takes a trade only if that fills."""
    (
        client_id, venue_id, exec_id, kind, state, symbol, size, total, left, last, price, average,
        time, sent, text, duplicate, resent, transaction, part, fills,
    ) = _read_report(report)  # fmt: skip
    order = tracker.orders.in_memory(client_id)
    if (
        order is None
        or (order.status != "open" and order.status != "pending")
        or symbol != order._scope
        or client_id != order._current_id
        or exec_id in NO_VENUE_ID
        or not sent
        or duplicate == "Y"
        or resent == "Y"
        or (transaction is not None and transaction != "0")
        or part
        or fills is not None
        or order._made_by == "AJ"
        or tracker.order_entry.lists.gatherings
        or order._denied
        or order._moot
        or order._former
        or order._changing
        or order._corrected
        or len(order._seen) >= MOST_SEEN
    ):
        return None
    requests, first = order._outstanding, not order._heard
    if len(requests) != first:
        return None
    if first:
        ours, echo = requests[0].echo, _read_echo(report)
        if ours is None or venue_id in NO_VENUE_ID or order._venue_ids or echo[:2] != ours[:2]:
            return None
    elif venue_id != order.venue_id or venue_id is None:
        return None
    total, left, quantity = to_number(total), to_number(left), order.quantity
    if total is None or left is None or left < ZERO:
        return None
    if (_add(total, left) if total and left else total or left) != quantity:
        return None
    if size is not None and (size := to_number(size)) != quantity:
        return None

    if kind == "0":
        if not first or state != "0" or total or not left or to_number(average):
            return None
        for at in (2, 3, 4) if echo != ours else ():
            if echo[at] is not None and ours and echo[at] != ours[at]:
                return None
        key, order._announced = seen_key(exec_id, kind, None), True
        order.quantity = size or quantity
        order._filled_before = order.filled
    elif kind == "F" or kind == state:
        last, price, average = to_number(last), to_number(price), to_number(average)
        if state != ("1" if left else "2") or not last or price is None or not average:
            return None
        key = seen_key(exec_id, "F", total)
        before = order.filled
        if last < ZERO or (_add(before, last) if before else last) != total or key in order._seen:
            return None
        order._filled_before, order.average_price = before, average
        order._cost = EXACT.fma(last, price, order._cost)
        order._costed = _add(order._costed, last) if order._costed else last
    else:
        return None

    if first:
        tracker.orders.add_venue_id(order, venue_id)
        order.venue_id = venue_id
        request, order._outstanding = requests[0], ()
        request.outcome = "made"
        tracker.unanswered.discard(request)
        tracker.order_entry.counters.answered(request)
    order._seen[key], order._accepted = time or sent[:8], True
    order.filled, order._left, order._sent = total, None, sent
    if time and time > order._transacted:
        order._transacted = time
    order._heard += 1
    order._last, order.text = report, text or order.text
    if left:
        order.status, order._shelved = "open", False
        tracker.watch.due.pop(order, None)
        tracker.announce(order)
    else:
        order.status = "filled"
        tracker.settle(order)
    return order

"""A short way through the tracker for the usual reports: a plain acknowledgement, and a plain fill.

It only accepts or defers. What it accepts leaves the order exactly as the general way would.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from fixengine.codec.lookup import picker
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.report import MOST_SEEN, NO_VENUE_ID, seen_key
from fixengine.trading.values import EXACT, to_number

if TYPE_CHECKING:
    from fixengine.trading.orders.tracker import Tracker

ENABLED = True  # tests turn it off, to hold the two ways to each other

_read = picker(
    *(tags.ClOrdID, tags.OrderID, tags.ExecID, tags.ExecType, tags.OrdStatus, tags.Symbol),
    *(tags.OrderQty, tags.CumQty, tags.LeavesQty, tags.TransactTime, tags.SendingTime),
)
_read_oddities = picker(
    tags.PossDupFlag, tags.PossResend, tags.ExecTransType, tags.MultiLegReportingType
)
_PLAIN = ((None, None, None, None), (None, None, "0", None), ("N", None, None, None))
_read_identity = picker(tags.Side, tags.SecurityID)
_read_terms = picker(tags.Price, tags.StopPx, tags.TimeInForce)
_read_fill = picker(tags.LastQty, tags.LastPx, tags.AvgPx)


def apply(tracker: Tracker, report: Message) -> Order | None:
    """Return the order, or None having changed nothing."""
    client_id, venue_id, exec_id, kind, state, symbol, size, total, left, time, sent = _read(report)
    order = tracker.orders.in_memory(client_id)
    if (
        order is None
        or (order.status != "open" and order.status != "pending")
        or symbol != order._scope
        or client_id != order._current_id
        or exec_id in NO_VENUE_ID
        or sent is None
        or _read_oddities(report) not in _PLAIN
        or order._denied
        or order._moot
        or order._changing
        or order._corrected
        or len(order._seen) >= MOST_SEEN
    ):
        return None
    requests, origin, first = order._requests, order._first, not order._heard
    if isinstance(origin, bytes) or len(requests) != first:
        return None
    if first:
        if venue_id in NO_VENUE_ID or requests[0].kind != "place" or order._venue_ids:
            return None
        if _read_identity(report) != _read_identity(origin):
            return None
    elif venue_id != order.venue_id or venue_id is None:
        return None
    total, left, quantity = to_number(total), to_number(left), order.quantity
    if total is None or left is None or left < 0 or EXACT.add(total, left) != quantity:
        return None
    if size is not None and to_number(size) != quantity:
        return None

    if kind == "0":
        if not first or state != "0" or total or not left or to_number(report.get(tags.AvgPx)):
            return None
        (price, stop, time_in_force), ours = _read_terms(report), _read_terms(origin)
        if price not in (None, ours[0]) or stop not in (None, ours[1]):
            return None
        if time_in_force not in (None, ours[2]):
            return None
        key, order._announced = seen_key(exec_id, kind, None), True
        order.quantity = to_number(size) or quantity
        order._filled_before = order.filled
    elif kind == "F" or kind == state:
        last, price, average = map(to_number, _read_fill(report))
        if state != ("1" if left else "2") or not last or last < 0 or price is None or not average:
            return None
        key = seen_key(exec_id, "F", total)
        if EXACT.add(order.filled, last) != total or key in order._seen:
            return None
        order._filled_before, order.average_price = order.filled, average
        order._cost = EXACT.add(order._cost, EXACT.multiply(last, price))
        order._costed = EXACT.add(order._costed, last)
    else:
        return None

    if first:
        tracker.orders.add_venue_id(order, venue_id)
        order.venue_id, order._accepted = venue_id, True
        tracker.answer_placing(requests[0])
    order._seen[key] = time or sent[:8]
    order.filled, order._left, order._sent = total, None, sent or order._sent
    if time and time > order._transacted:
        order._transacted = time
    tracker.conclude(order, "working" if left else "filled", report)
    return order

"""How much of an order has filled and is left, and at what price, as its reports have it."""

from __future__ import annotations

from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.report import (
    CORRECTIONS,
    Report,
    is_later,
)
from fixengine.trading.values import EXACT, ZERO, number, quotient


def count(order: Order, report: Report) -> None:
    kind, message, total, left = report.kind, report.message, report.total, report.left
    stated, before = number(message, tags.OrderQty), order.filled
    stated = EXACT.add(stated, order._carried) if stated and order._carried else stated
    last = number(message, tags.LastQty) if kind == "F" else None
    working = report.state in ("0", "1", "5", "7", "9", None)
    if total is None and (last or report.state == "2"):
        total = order.quantity if report.state == "2" else EXACT.add(before, last or ZERO)
    whole = None if total is None or left is None else EXACT.add(total, left)
    if kind in CORRECTIONS:
        order._corrected = True
    if total is not None and total >= 0:
        next_turn = kind in ("0", "9") and order.status == "filled" and left and not total
        if next_turn:
            order._cost = order._costed = order._booked = ZERO
        # Some venues write zero for CumQty on all but fills.
        adds_up = kind == "D" and working and whole == order.quantity
        stands = is_later(order, report) if kind == "F" else total or adds_up or kind == "I"
        if total >= before or stands or next_turn or order._corrected:
            average = None if order._carried else number(message, tags.AvgPx) or None
            if average or total != before or kind in CORRECTIONS:
                order.average_price = average if total else None
            order.filled = total
    if whole and (working or report.state == "2") and whole != order.quantity:
        outgrown = stated is None or order.quantity <= order.filled
        if (kind == "F" and stated == whole) or (left and working and outgrown):
            order.quantity = whole if stated == whole else max(whole, order.quantity)
    if working:
        unfilled = EXACT.subtract(order.quantity, order.filled)
        order._left = left if left and ZERO < left < unfilled else None
    elif order.filled != before:
        order._left = None


def cost(order: Order, fill: Message) -> None:
    """Work out the average price, for a venue that does not state it."""
    last, price = number(fill, tags.LastQty), number(fill, tags.LastPx)
    if last and price is not None:
        order._cost = EXACT.add(order._cost, EXACT.multiply(last, price))
        order._costed = EXACT.add(order._costed, last)
        if order.average_price is None and order._costed == order.filled != 0:
            own_average = quotient(order._cost, order.filled)
            order.average_price = None if order._corrected else own_average

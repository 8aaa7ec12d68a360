"""Which of an account's positions an order trades in, where a venue keeps several in a symbol."""

from __future__ import annotations

from fixengine.trading.orders.order import Order


def keep_position_id(tag: int, order: Order) -> None:
    """Make it one of the order's terms, since the venue's last word need not repeat it."""
    last = order.message
    if last is not None and (stated := last.get(tag)) and stated != order.position_id:
        order._revised = (order._revised or {}) | {tag: stated}

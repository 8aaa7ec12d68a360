"""The ExecutionReport."""

from __future__ import annotations

from decimal import Decimal
from typing import Any

from fixengine.sim import order as codes
from fixengine.sim.ledger import Trade
from fixengine.sim.order import Order
from fixengine.sim.venues.commerzbank.issued import pick

SUSPENDED, RESTATED = "9", "D"
DECISION_MAKERS = [
    {448: "PRICER", 447: "P", 452: 12, 2376: 22},
    {448: "DEALER", 447: "P", 452: 122, 2376: 24},
]

# What every report repeats from the order as it was placed.
_ECHOED = (1, 63, 48, 22, 20061, 192, 640, 20022, 100, 110, 461, 847, 20060, 20062)
_ECHOED_GROUPS = (20026, 957, 2668)


def status_of(order: Order) -> str:
    return SUSPENDED if order.live and order.held else order.status


def describe(order: Order, exec_type: str, trade: Trade | None) -> dict[Any, Any]:
    """The fields that follow from an order's state. Its `details` are more of them, by name."""
    request = order.request
    fields: dict[Any, Any] = {
        **pick(request, _ECHOED),
        **{tag: [e.to_dict() for e in request.group(tag)] or None for tag in _ECHOED_GROUPS},
        "DeliverToCompID": request.get(115),
        **order.state(),
        "ExecType": SUSPENDED if exec_type == codes.NEW and order.held else exec_type,
        "OrdStatus": status_of(order),
        "OrdType": order.ord_type,
        "ExpireTime": order.expires if order.time_in_force == codes.GOOD_TILL_DATE else None,
        "LastQty": 0,
        "LastPx": 0,
        **order.details,
    }
    if not order.live:
        fields["OrdStatusSuspendedReason"] = None
    if trade is not None:
        fields |= {**trade.details, **fill(order, trade.quantity, trade.price)}
    return fields


def fill(order: Order, quantity: Decimal, price: Decimal) -> dict[str, Any]:
    return {
        "LastQty": quantity,
        "LastPx": price,
        "LastCapacity": "4",
        "AggressorIndicator": order.immediate,
        "LastMkt": order.request.get(100, "XOFF") if 847 in order.request else None,
        "NoPartyIDs": DECISION_MAKERS,
    }

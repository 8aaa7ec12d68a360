"""A snapshot of a Trader's figures, which any thread may take."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping
from decimal import Decimal
from typing import NamedTuple

from fixengine.trading.orders.counters import BOUNDS
from fixengine.trading.trader import Trader

__all__ = ["BOUNDS", "Figures", "figures_of"]

_UNFINISHED = ("pending", "unknown", "open", "suspended")


class Figures(NamedTuple):
    name: str  # of the session that takes its orders
    halted: bool
    sent: Mapping[str, int]
    refused: Mapping[str, int]
    open: Mapping[str, int]
    positions: Mapping[str, Decimal]
    realized: Mapping[str, Decimal]
    answer_times: list[int]
    answer_seconds: float


def figures_of(trader: Trader) -> Figures:
    """Each collection is copied in one step, since the loop may be changing it."""
    counters, blotter = trader._order_entry.counters, trader.blotter
    channels = sorted(trader._channels, key=lambda each: each.layout("D") is None)
    statuses = Counter(order.status for order in trader.open_orders())
    held = {symbol: blotter.position(symbol) for symbol in blotter._symbols()}
    return Figures(
        name=channels[0].session.name,
        halted=trader.halted is not None,
        sent=dict(counters.sent),
        refused=dict(counters.refused),
        open={**dict.fromkeys(_UNFINISHED, 0), **{str(k): n for k, n in statuses.items()}},
        positions={symbol: position.quantity for symbol, position in held.items()},
        realized={symbol: position.realized for symbol, position in held.items()},
        answer_times=list(counters.answer_times),
        answer_seconds=counters.answer_seconds,
    )

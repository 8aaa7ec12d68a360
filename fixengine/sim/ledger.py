"""The venue's own record of trades."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import Any, Literal

Change = Literal["new", "corrected", "cancelled"]


@dataclass(frozen=True, kw_only=True)
class Trade:
    """One client's side of a trade, as the venue recorded it."""

    exec_id: str
    order_id: str
    cl_ord_id: str | None
    client: str
    account: str
    symbol: str
    side: Literal["buy", "sell"]  # of the instrument, which in FX is the base currency
    quantity: Decimal  # as reported, so in `currency`
    currency: str | None
    base_quantity: Decimal  # of the instrument
    price: Decimal
    time: datetime
    value_date: date | None = None
    details: Mapping[str, Any] = field(default_factory=dict)  # whatever else the venue keeps

    @property
    def signed_quantity(self) -> Decimal:
        return self.base_quantity if self.side == "buy" else -self.base_quantity


def in_base(quantity: Decimal, price: Decimal, *, in_terms: bool) -> Decimal:
    """An amount of a pair's second currency, as so much of its first, to the cent."""
    return round(quantity / price, 2) if in_terms else quantity


class Ledger:
    """Trades that stand, oldest first. A drop copy listens to another venue's."""

    def __init__(self) -> None:
        self._trades: dict[tuple[str, str], Trade] = {}
        self.listeners: list[Callable[[Change, Trade], None]] = []

    def trades(self, client: str | None = None) -> list[Trade]:
        return [trade for trade in self._trades.values() if client in (None, trade.client)]

    def get(self, client: str, exec_id: str) -> Trade | None:
        return self._trades.get((client, exec_id))

    def positions(self, client: str) -> dict[str, Decimal]:
        net: dict[str, Decimal] = {}
        for trade in self.trades(client):
            net[trade.symbol] = net.get(trade.symbol, Decimal(0)) + trade.signed_quantity
        return {symbol: quantity for symbol, quantity in net.items() if quantity}

    def add(self, trade: Trade) -> None:
        self._trades[trade.client, trade.exec_id] = trade
        self._announce("new", trade)

    def correct(self, trade: Trade) -> None:
        """Replace the client's trade that has the same ExecID."""
        self._trades[trade.client, trade.exec_id] = trade
        self._announce("corrected", trade)

    def cancel(self, trade: Trade) -> None:
        self._announce("cancelled", self._trades.pop((trade.client, trade.exec_id)))

    def _announce(self, change: Change, trade: Trade) -> None:
        for listener in self.listeners:
            listener(change, trade)

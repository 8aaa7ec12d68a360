"""Tells the user when an order's filled quantity and the blotter do not agree."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from decimal import Decimal
from weakref import WeakKeyDictionary

from fixengine._log import log
from fixengine.trading.orders.order import Order
from fixengine.trading.values import EXACT, ZERO, plain

Listener = Callable[[Order, Decimal], None]


class Agreement:
    def __init__(self, listener: Listener | None, patience: float) -> None:
        self.told: WeakKeyDictionary[Order, Decimal] = WeakKeyDictionary()
        self.has_told = False  # ever, which is quicker to ask than whether `told` is empty
        self._listener = listener
        self._patience = patience
        self._timers: dict[Order, asyncio.TimerHandle] = {}

    def check(self, order: Order) -> None:
        """A capture may come ahead of its order's report, so a surplus is given time to go."""
        if order.filled < order._booked or not order._channel.current:
            if order not in self._timers:
                delay = self._patience if order._channel.current else 0
                self._timers[order] = order._channel.loop.call_later(delay, self._on_time, order)
        else:
            self._tell(order)

    def close(self) -> None:
        for timer in self._timers.values():
            timer.cancel()

    def _on_time(self, order: Order) -> None:
        del self._timers[order]
        if order._channel.current:
            self._tell(order)
        else:
            self._timers[order] = order._channel.loop.call_later(1, self._on_time, order)

    def _tell(self, order: Order) -> None:
        missing = EXACT.subtract(order.filled, order._booked)
        if missing == self.told.get(order, ZERO):
            return
        if missing:
            self.told[order], self.has_told = missing, True
            log("warning", "fills_missed", order=order.id, quantity=plain(missing))
        else:
            del self.told[order]
            log("info", "fills_found", order=order.id)
        try:
            if self._listener is not None:
                self._listener(order, missing)
        except Exception as error:
            log("error", "hook_failed", order=order.id, exc_info=error)

"""A wake-up that any number of tasks can wait for."""

from __future__ import annotations

import asyncio

_FEW = 8


class Signal:
    """Holds no state: a waiter checks its own condition, in a loop."""

    __slots__ = ("_sweep_at", "_waiters")

    def __init__(self) -> None:
        self._waiters: list[asyncio.Future[None]] = []
        self._sweep_at = _FEW

    def wait(self) -> asyncio.Future[None]:
        waiter: asyncio.Future[None] = asyncio.Future()
        if self._waiters:
            self.add(waiter)
        else:
            self._waiters.append(waiter)
        return waiter

    def add(self, waiter: asyncio.Future[None]) -> None:
        """Wake a future that something else may wake, or cancel, first."""
        if len(self._waiters) >= self._sweep_at:
            self._waiters = [each for each in self._waiters if not each.done()]
            self._sweep_at = 2 * len(self._waiters) + _FEW
        self._waiters.append(waiter)

    def fire(self) -> None:
        if self._waiters:
            waiters, self._waiters = self._waiters, []
            for waiter in waiters:
                if not waiter.done():
                    waiter.set_result(None)

"""Hands each fill to the bot at least once.

The blotter books a report on arrival. Delivery follows behind, on the session's own cursor, which
passes a fill's message only when the bot has finished with it.
"""

from __future__ import annotations

import dataclasses
from collections import deque
from collections.abc import Callable

from fixengine.aio.access import Channel
from fixengine.aio.signal import Signal
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.trading.orders.index import OrderIndex
from fixengine.trading.trades.blotter import Change, Fill, Trade
from fixengine.trading.trades.reports import Reports, digest

_TRADE_FIELDS = [field.name for field in dataclasses.fields(Trade)]


class Fills:
    def __init__(self, reports: Reports, orders: OrderIndex) -> None:
        self._reports = reports
        self._orders = orders
        self._due: dict[str, list[tuple[int, list[Change]]]] = {}  # by the report's key
        # Fills on offer, each with what to call once it is finished with.
        self._offered: deque[tuple[Fill, Callable[[], None] | None]] = deque()
        self._handed_out = False  # the first on offer
        self._owner: FillReader | None = None
        self._waiting = False
        self._changed = Signal()
        self._ended = False
        self._failure: FixError | None = None

    def expect(self, key: str, times: int, changes: list[Change]) -> None:
        self._due.setdefault(key, []).append((times, changes))

    async def pump(self, channel: Channel) -> None:
        """Read a session until it ends, stopping at each message whose fills are due."""
        async for message in channel.session:
            if channel.has_reports and (kind := self._reports.kind(message)):
                await channel.current.wait()
                key = self._reports.key(message, kind)
                if key in self._due:
                    await self._offer(channel, message, key)

    def end(self, failure: FixError | None = None) -> None:
        self._ended, self._failure = True, self._failure or failure
        self._changed.fire()

    def close(self) -> None:
        self._offered.clear()
        self._handed_out = False
        self.end()

    def acknowledge(self, fill: Fill) -> None:
        if self._handed_out and self._offered[0][0].key == fill.key:
            self._finish()

    async def next(self, reader: FillReader) -> Fill:
        if self._waiting or (reader.started and self._owner is not reader):
            raise FixError("fills have one reader at a time")
        if not reader.started:
            reader.started, self._owner = True, reader
            if self._handed_out:
                return dataclasses.replace(self._offered[0][0], redelivered=True)
        elif self._handed_out:
            self._finish()
        self._waiting = True
        try:
            while not self._offered:
                if self._ended:
                    raise self._failure or StopAsyncIteration
                await self._changed.wait()
        finally:
            self._waiting = False
        self._handed_out = True
        return self._offered[0][0]

    def _finish(self) -> None:
        self._handed_out = False
        if finished := self._offered.popleft()[1]:
            finished()

    async def _offer(self, channel: Channel, message: Message, key: str) -> None:
        times, changes = self._due[key].pop(0)
        if not self._due[key]:
            del self._due[key]
        done = channel.loop.create_future()

        def finished() -> None:
            channel.session.ack(message)
            if not done.done():
                done.set_result(None)

        if message.type == "8":
            order = self._orders.find(message)
        else:
            order = self._orders.get(changes[0].trade.order_id or "")
        for change in changes:
            fill = Fill(
                **{name: getattr(change.trade, name) for name in _TRADE_FIELDS},
                kind=change.kind,
                key=digest(key, times, change.trade.leg),
                change=change.amount,
                previous=change.previous,
                redelivered=message.redelivered,
                order=order,
                message=message,
            )
            self._offered.append((fill, finished if change is changes[-1] else None))
        self._changed.fire()
        await done


class FillReader:
    """One `async for` over the fills. Asking for one acknowledges the one before."""

    def __init__(self, fills: Fills) -> None:
        self._fills = fills
        self.started = False

    def __aiter__(self) -> FillReader:
        return self

    async def __anext__(self) -> Fill:
        return await self._fills.next(self)

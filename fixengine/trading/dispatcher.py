"""Passes each message and event of the sessions to the orders, the blotter and the fills."""

from __future__ import annotations

import asyncio
import contextlib
import dataclasses
from collections.abc import AsyncIterator, Callable, Coroutine
from typing import Any

from fixengine._log import log
from fixengine.aio.access import Channel
from fixengine.codec.message import Message
from fixengine.errors import FixError, StoreError
from fixengine.session import events
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.trades.blotter import Blotter
from fixengine.trading.trades.fills import Fills
from fixengine.trading.trades.reports import Reports

_DAY = 86_400.0


class Dispatcher:
    def __init__(
        self,
        order_entry: OrderEntry,
        channels: list[Channel],
        queue_fills: bool,
        on_message: Callable[[Message], None] | None,
    ) -> None:
        self.blotter = Blotter(paired=order_entry.conventions.capture)
        self._reports = Reports(order_entry.conventions, order_entry.instruments)
        self.fills = Fills(self._reports, order_entry.orders)
        self._reporting = [each for each in channels if each.has_reports]
        self._order_entry = order_entry
        self._channels = channels
        self._queue_fills = queue_fills
        self._on_message = on_message
        self._tasks: set[asyncio.Task[None]] = set()
        self._pumping = len(channels)

    @contextlib.asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        """Rebuild from the stores, and then keep up."""
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(self._stop)
            for channel in self._reporting:
                stack.enter_context(channel.followed_by(self))
            for channel in self._reporting:
                await channel.catch_up()
                self._order_entry.caught_up(channel)
            for channel in self._channels:
                channel.current.set()
                self._spawn(self._pump(channel))
                self._spawn(self._await_end(channel))
            self._spawn(self._forget())
            for work in self._order_entry.open():
                self._spawn(work)
            yield

    def sent(self, channel: Channel, message: Message) -> None:
        self._order_entry.tracker.sent(channel, message)

    def received(self, channel: Channel, message: Message, *, acknowledged: bool) -> None:
        if message.type in ("W", "X"):
            return
        self._apply(channel, message, acknowledged)
        if self._on_message is not None and channel.current.is_set():
            self._on_message(message)

    def history_lost(self) -> None:
        self.blotter._note_forgotten()

    def _apply(self, channel: Channel, message: Message, acknowledged: bool) -> None:
        tracker = self._order_entry.tracker
        order = tracker.received(channel, message)
        report = self._reports.read(message, order)
        if report is not None and self.blotter._is_news(report):
            leg, unclaimed = report.legs[0], order is None and report.kind == "trade"
            terms = leg.symbol, leg.side, leg.quantity
            if unclaimed and (hit := tracker.claim_trade(terms, leg.price, message)):
                report.legs[0] = dataclasses.replace(leg, order_id=hit.id)
            times, changes = self.blotter._book(report)
            if changes and self._queue_fills and not acknowledged:
                self.fills.expect(report.key, times, changes)

    def happened(self, channel: Channel, event: events.Event) -> None:
        self._order_entry.on_event(channel, event)
        if isinstance(event, events.StoreFailed):
            channel.fall_behind()
        elif isinstance(event, events.LoggedOn) and not channel.current.is_set():
            self._spawn(self._catch_up(channel))

    async def _catch_up(self, channel: Channel) -> None:
        try:
            await channel.catch_up()
        except StoreError as error:
            channel.drop(f"the store could not be read: {error}")
        else:
            self._order_entry.caught_up(channel)

    async def _pump(self, channel: Channel) -> None:
        try:
            await self.fills.pump(channel)
        except FixError as error:
            if channel.has_reports:
                self.fills.end(error)
        self._pumping -= 1
        if not self._pumping:
            self.fills.end()

    async def _await_end(self, channel: Channel) -> None:
        """Fail those who await orders, even while unread fills hold the pump up."""
        async for _ in channel.session.events():
            pass
        self._order_entry.close(channel)

    async def _forget(self) -> None:
        """Hold ids and trades for as long as the stores do, and for at most twice that."""
        retentions = [channel.retention for channel in self._reporting]
        while None not in retentions:
            await asyncio.sleep(max(_DAY, *filter(None, retentions), 0))
            self.blotter._turn()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) is not None:
            log("error", "trader_failed", exc_info=error)
            self.fills.end(FixError(f"the trader stopped on {error!r}"))

    async def _stop(self) -> None:
        self.fills.close()
        for channel in self._channels:
            self._order_entry.close(channel)
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

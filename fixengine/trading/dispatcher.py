"""Passes each message and event of the sessions to the orders, the blotter and the fills."""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import AsyncIterator, Callable, Coroutine, Hashable
from typing import Any

from fixengine._log import log
from fixengine.aio.access import Channel
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.session import events
from fixengine.trading.dealing.desk import Desk
from fixengine.trading.enquiries.market import News, news_of
from fixengine.trading.enquiries.securities import Securities
from fixengine.trading.keeper import Keeper
from fixengine.trading.orders import quick
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.orders.order import Order
from fixengine.trading.stream import Stream
from fixengine.trading.trades.agreement import Agreement, Listener
from fixengine.trading.trades.blotter import Blotter
from fixengine.trading.trades.fills import Fills
from fixengine.trading.trades.plain import PlainFills
from fixengine.trading.trades.records import Change, Kind, Report
from fixengine.trading.trades.reports import Reports
from fixengine.trading.values import EXACT, ZERO


class Dispatcher:
    def __init__(
        self,
        order_entry: OrderEntry,
        queue_fills: bool,
        on_message: Callable[[Message], None] | None,
        on_fills_missed: Listener | None,
    ) -> None:
        conventions, instruments = order_entry.conventions, order_entry.instruments
        self.blotter = Blotter(
            paired=conventions.capture, _archive=order_entry.archive, _instruments=instruments
        )
        self.fills = Fills(order_entry.archive, self._order_of, wanted=queue_fills)
        self._order_entry, self._tracker = order_entry, order_entry.tracker
        self._executions = self.blotter._executions
        self._reports = Reports(conventions, instruments)
        self._plain = PlainFills(conventions, instruments)
        self._agreement = Agreement(on_fills_missed, order_entry.timeout)
        self._tracker.on_missed = self._agreement.check
        self.securities = Securities(order_entry)
        self.desk = Desk(order_entry, self._executions)
        self.news: Stream[News] = Stream()
        self.on_unclaimed: Callable[[Channel, Message], None] = lambda *_: None
        self._keeper = Keeper(order_entry, self.blotter, self.fills)
        self._channels = order_entry.channels
        self._on_message = on_message
        self._tasks: set[asyncio.Task[None]] = set()
        self._running = set(self._channels)
        self._passed_over: dict[Hashable, tuple[Channel, list[Change]]] = {}  # see `_owe`

    @contextlib.asynccontextmanager
    async def following(self) -> AsyncIterator[None]:
        """Rebuild from the stores, and then keep up."""
        async with contextlib.AsyncExitStack() as stack:
            stack.push_async_callback(self._stop)
            for channel in self._channels:
                if channel.has_reports:
                    stack.enter_context(channel.followed_by(self))
            await self._keeper.start()
            for channel in self._channels:
                if not channel.has_reports:
                    channel.current = True
                    self._spawn(self._drain(channel))
                self._spawn(self._await_end(channel))
            for work in (self._keeper.run(), self._keeper.tidy(), *self._order_entry.open()):
                self._spawn(work)
            self._spawn(self.securities.keep_fresh())
            try:
                yield
            finally:
                try:
                    await self._keeper.finish()
                finally:
                    self._cancel_tasks()

    # As a follower

    def sent(self, channel: Channel, message: Message) -> None:
        self._tracker.sent(channel, message)
        self._keeper.stir(channel)
        if (msg_type := message._shape.msg_type) == "AD":
            self._executions.note_request(message)
        elif msg_type != "D":
            self.desk.sent(channel, message)

    def received(self, channel: Channel, message: Message, position: int) -> None:
        msg_type = message._shape.msg_type
        if msg_type == "8" and quick.ENABLED and (order := quick.apply(self._tracker, message)):
            if order.filled != order._filled_before:
                reports = self._plain.read(message, order)
                reports = reports or self._reports.read(message, "trade", order)
                self._book(channel, message, position, "trade", order, reports)
        else:
            order = self._tracker.received(channel, message)
            if msg_type in ("8", "AE") and (kind := self._reports.kind(message, order)):
                reports = self._reports.read(message, kind, order)
                self._book(channel, message, position, kind, order, reports)
            elif msg_type != "8":
                self.desk.received(channel, message)
                if channel.current or position > channel.passed:
                    self._on_notice(channel, message)
        if order is not None and (order.filled != order._booked or self._agreement.has_told):
            self._agreement.check(order)
        if not position:
            self._keeper.changed = True
        if self._on_message is not None and channel.current:
            try:
                self._on_message(message)
            except Exception as error:
                log("error", "hook_failed", session=channel.id, exc_info=error)

    def noted(self, note: bytes) -> None:
        self._order_entry.archive.replay(note)

    def happened(self, channel: Channel, event: events.Event) -> None:
        if isinstance(event, events.StoreFailed):
            channel.fall_behind()
        self._order_entry.on_event(channel, event)
        self.desk.happened(channel, event)
        self.stirred(channel)

    def stirred(self, channel: Channel) -> None:
        self.fills.changed.fire()
        self._keeper.stir(channel)
        if channel.is_over:
            self._on_end(channel)

    def history_lost(self) -> None:
        self._executions.shelf.forgot = True

    def _book(
        self,
        channel: Channel,
        message: Message,
        position: int,
        kind: Kind,
        order: Order | None,
        reports: list[Report],
    ) -> None:
        executions = self._executions
        executions.changes, executions.added = [], ZERO
        for report in reports:
            if report.capture and executions.is_history(report, message):
                continue
            if order is None and kind == "trade":
                order = self._claim(report, message)
            executions.book(report, None if order is None else order._filled_before)
        if order is not None:
            order._booked = EXACT.add(order._booked, executions.added)
        if changes := executions.changes:
            if self.fills.wanted and not 0 < position <= channel.passed:
                self.fills.add(channel, position, message, order, changes)
            elif self.fills.wanted and len(self._order_entry.reconcilers) > 1:
                self._passed_over[_telling(reports)] = channel, changes
            if self._order_entry.gate.is_open:
                self._order_entry.gate.booked(changes[0].leg.symbol)
            if self.desk.allocating.awaited:
                self.desk.allocating.booked(changes)
            if changes[0].leg.quantity is None and kind == "trade":
                log("error", "fill_unreadable", id=changes[0].leg.id, session=channel.id)
        elif self._passed_over:
            self._owe(channel, message, position, order, reports)
        if kind == "trade" and (order is None or not order.own):
            self.desk.booked(channel, message, changes)

    def _owe(
        self,
        channel: Channel,
        message: Message,
        position: int,
        order: Order | None,
        reports: list[Report],
    ) -> None:
        """Stores are replayed one by one, so a trade's second telling may be read before its first.

        The cursor has passed the second, which made no fill, and waits at the first until the bot
        has finished with it.
        """
        if channel.current:
            self._passed_over.clear()
            return
        other, changes = self._passed_over.get(telling := _telling(reports), (channel, []))
        if other is not channel:
            del self._passed_over[telling]
            if position > channel.passed:
                self.fills.add(channel, position, message, order, changes, again=True)

    def _on_notice(self, channel: Channel, message: Message) -> None:
        if message.type == "B":
            self.news.put(news_of(message))
        elif message.type == "d" and channel.current:
            self._spawn(self.securities.on_definition(message))

    def _claim(self, report: Report, message: Message) -> Order | None:
        """A trade with no order of its own may be what came of a hit on a quote."""
        leg = report.legs[0]
        if leg.quantity is None or self._executions.has(report):
            return None
        hit = self._tracker.claim_trade((leg.symbol, leg.side, leg.quantity), leg.price, message)
        if hit is not None:
            leg.order_id, report.tracked = hit.id, True
        return hit

    def _order_of(self, message: Message, order_id: str | None) -> Order | None:
        orders = self._order_entry.orders
        found = orders.find(message) if message.type == "8" else None
        return found or orders.get(order_id or "")

    # Tasks

    async def _drain(self, channel: Channel) -> None:
        """Nothing else reads a session that has no reports."""
        with contextlib.suppress(FixError):
            async for message in channel.session:
                self._on_notice(channel, message)
                self.on_unclaimed(channel, message)
        self._on_end(channel)

    def _on_end(self, channel: Channel) -> None:
        self._running.discard(channel)
        failure = channel.failure if channel.has_reports else None
        if failure is not None or not self._running:
            self.fills.end(failure)

    async def _await_end(self, channel: Channel) -> None:
        async for _ in channel.session.events():
            pass
        self._close(channel)

    def _close(self, channel: Channel) -> None:
        self._order_entry.close(channel)
        self.desk.ended(all_sessions=(over := len(self._order_entry.closed) == len(self._channels)))
        if over:
            self.news.end()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> None:
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._reap)

    def _reap(self, task: asyncio.Task[None]) -> None:
        self._tasks.discard(task)
        if not task.cancelled() and (error := task.exception()) is not None:
            log("error", "trader_failed", exc_info=error)
            self.fills.end(FixError(f"the trader stopped on {error!r}"))

    def _cancel_tasks(self) -> None:
        for task in self._tasks:
            task.cancel()

    async def _stop(self) -> None:
        self.fills.close()
        self._agreement.close()
        for channel in self._channels:
            self._close(channel)
        await asyncio.gather(*self._tasks, return_exceptions=True)


def _telling(reports: list[Report]) -> Hashable:
    """What the reports of one trade on two sessions have in common."""
    last = reports[-1]
    return last.kind, last.name, last.legs[0].symbol, last.legs[0].side, last.size, last.price

"""Asks the venue about orders whose state may have changed unseen, until it says.

The answers are ordinary reports, which the tracker applies. Only silence is interpreted here.
"""

from __future__ import annotations

import asyncio
import contextlib
from functools import partial
from typing import TYPE_CHECKING

from fixengine._log import log
from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.codec.message import Message
from fixengine.errors import FixError, InvalidMessage, NotConnected
from fixengine.trading import tags
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.terms import has_expired, outlasts, terms_of
from fixengine.trading.orders.unanswered import may_have_missed_reports

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

_GRACE = 0.25  # the most seconds that a report may follow the reject that foretells it
_LONGEST_PAUSE = 600.0  # between questions about an order that stays unknown


class Reconciler:
    def __init__(self, order_entry: OrderEntry, channel: Channel) -> None:
        self._order_entry = order_entry
        self._channel = channel
        self._lists_only = channel.layout("H") is None
        self.able = order_entry.conventions.status and any(map(channel.layout, ("H", "AF")))
        self.asks_singly = self.able and not (
            self._lists_only or order_entry.conventions.open_orders
        )
        self._asking: dict[Order, None] = {}
        self._unknown: dict[Order, None] = {}  # asked about, and perhaps still not known
        self._hearsay: dict[Order, asyncio.TimerHandle] = {}
        self._wanted = asyncio.Event()

    def ask_about(self, order: Order, hearsay: Message | None = None) -> None:
        """`hearsay` is a reject that contradicts us. A report of the order may be on its way."""
        if hearsay is not None and order not in self._hearsay:
            grace = min(self._order_entry.timeout / 4, _GRACE)
            self._hearsay[order] = self._channel.loop.call_later(
                grace, self._follow_up, order, order._heard, hearsay
            )
        elif self.able and order not in self._hearsay and order._made_by != "AJ":
            self._asking[order] = None
            self._wanted.set()

    def ask_about_all(self) -> None:
        for order in self._unsettled():
            self.ask_about(order)
        if self._asking:
            self._wanted.set()

    def close(self) -> None:
        for timer in self._hearsay.values():
            timer.cancel()
        self._hearsay.clear()

    async def run(self) -> None:
        shortest = pause = 2 * self._order_entry.timeout
        loop, due = self._channel.loop, None
        while True:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(due):
                    await self._wanted.wait()
            self._wanted.clear()
            if due is not None and loop.time() >= due - 0.001:
                self._asking |= {o: None for o in self._unknown if _is_in_doubt(o)}
                self._unknown, due = {}, None
                pause = min(2 * pause, max(_LONGEST_PAUSE, shortest)) if self._asking else shortest
            asking, self._asking = self._asking, {}
            try:
                await self._ask([order for order in asking if order.status != "pending"])
            except NotConnected:
                self._asking |= asking  # for the next Logon
            except FixError as error:
                log("warning", "reconcile_failed", session=self._channel.id, reason=error)
            self._unknown |= {order: None for order in asking if _is_in_doubt(order)}
            if self._unknown and due is None:
                due = loop.time() + pause

    async def reconcile(self) -> None:
        if not self.able:
            return
        orders = [order for order in self._unsettled() if order.status != "pending"]
        heard = {order: order._heard for order in orders}
        try:
            await self._ask(orders, always=True)
        except RequestRejected as error:
            raise OutcomeUnknown(f"the open orders could not be listed: {error}") from error

        def answered(order: Order) -> bool:
            listed = self._order_entry.conventions.open_orders and order.status != "unknown"
            return bool(order.finished or listed or order._heard > heard[order])

        for order in orders:
            await order._wait(partial(answered, order), within=self._order_entry.timeout)
        if self._order_entry.conventions.adopts:
            try:
                await self._order_entry.stopping.list_orders()
            except RequestRejected as error:  # our own orders are known all the same
                log("warning", "account_not_listed", session=self._channel.id, reason=error)

    def _unsettled(self) -> list[Order]:
        """Status requests do not cover hits."""
        index = self._order_entry.orders
        orders = (*index.live, *index.reopening)
        return [o for o in orders if o._channel is self._channel and o._made_by != "AJ"]

    def _follow_up(self, order: Order, heard: int, reject: Message) -> None:
        del self._hearsay[order]
        if order._heard != heard and order.status != "unknown":
            return
        if self.asks_singly:
            self.ask_about(order)
            return
        # A list would have nothing to say of an order that has finished.
        if order._heard == heard and order.status == "unknown":
            self._order_entry.tracker.refusals.believe(order, reject)
        if not order.finished:
            self.ask_about(order)

    async def _ask(self, orders: list[Order], *, always: bool = False) -> None:
        if self._order_entry.conventions.open_orders:
            if orders or always:
                await self._ask_for_list(orders)
            return
        # Such as another sender's, where a status request needs a ClOrdID.
        nameless = orders if self._lists_only else []
        for order in () if self._lists_only else orders:
            try:
                await self._channel.send("H", partial(self._order_entry.builder.status, order))
            except InvalidMessage as error:
                if self._channel.layout("AF") is None:
                    log("warning", "reconcile_failed", order=order.id, reason=error)
                else:
                    nameless.append(order)
        if nameless:
            await self._ask_for_mass_status(nameless)

    async def _ask_for_mass_status(self, orders: list[Order]) -> None:
        order_entry = self._order_entry
        heard = {order: order._heard for order in orders}
        request = order_entry.stopping.mass_status_request()
        await order_entry.lists.gather(self._channel, "AF", request, whole=True)
        for order in orders:
            if order._heard == heard[order] and order._in_flight() is None:
                order_entry.tracker.conclude(order, "no such order", presumed=True)

    async def _ask_for_list(self, orders: list[Order]) -> None:
        """The venue lists what is on its book, and says nothing of the rest."""
        tracker, request = (
            self._order_entry.tracker,
            dict(self._order_entry.conventions.open_orders),
        )
        heard = {order: order._heard for order in orders}
        listed = await self._order_entry.lists.gather(self._channel, "H", request)
        for order in orders:
            if order._heard != heard[order] or order._in_flight() is not None:
                continue
            terms, wall = terms_of(order), self._channel.clock()
            lasting = outlasts(terms, None) and tags.ExpireTime not in terms
            arrived = order._accepted or may_have_missed_reports(order)
            if order.finished:
                for each in order._outstanding:  # so its amendment did not reopen it
                    tracker.end(each, "lapsed")
                tracker.settle(order)
            elif order._accepted and has_expired(terms, wall, today_too=bool(listed)):
                tracker.conclude(order, "expired", presumed=True)
            # An empty list may be of a closed book, on which a lasting order will be put again.
            elif listed or not (lasting and arrived):
                tracker.conclude(order, "no such order", presumed=True)


def _is_in_doubt(order: Order) -> bool:
    """A filled order is too, for as long as a lost amendment may have added to it."""
    if order.status == "filled" and not order._denied:
        return any(each.outcome == "lost" for each in order._outstanding)
    return order.status == "unknown"

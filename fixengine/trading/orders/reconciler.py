"""Asks the venue about orders whose state may have changed unseen.

The answers are ordinary reports, which the tracker applies. Only silence is interpreted here.
"""

from __future__ import annotations

import asyncio
from datetime import UTC, datetime
from functools import partial

from fixengine._log import log
from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown
from fixengine.codec.message import Message
from fixengine.errors import FixError, InvalidMessage, NotConnected
from fixengine.trading import tags
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.orders.order import Order
from fixengine.trading.values import exec_type, typed


class Reconciler:
    def __init__(self, order_entry: OrderEntry, channel: Channel) -> None:
        self._order_entry = order_entry
        self._channel = channel
        self._loop = channel.loop
        self._able = order_entry.conventions.status and channel.layout("H") is not None
        self._unknown: dict[Order, None] = {}
        self._wanted = asyncio.Event()
        self._listed_at = 0.0  # when the last status report came
        self._refusals = 0

    def ask_about(self, *orders: Order) -> None:
        if self._able and orders:
            self._unknown |= dict.fromkeys(orders)
            self._wanted.set()

    def unfinished(self) -> list[Order]:
        return [order for order in self._order_entry.orders.live if order._channel is self._channel]

    def observe(self, message: Message) -> None:
        if message.type == "8" and exec_type(message) == "I":
            self._listed_at = self._loop.time()
        elif message.type in ("3", "j") and message.get(tags.RefMsgType, "H") == "H":
            self._refusals += 1

    async def run(self) -> None:
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            unknown, self._unknown = self._unknown, {}
            try:
                if orders := _askable(list(unknown)):
                    await self._ask(orders)
            except NotConnected:
                pass  # the next Logon asks about them all
            except FixError as error:
                log("warning", "reconcile_failed", session=self._channel.id, reason=error)

    async def reconcile(self) -> None:
        if not self._able:
            return
        orders = _askable(self.unfinished())
        heard = {order: order._heard for order in orders}
        await self._ask(orders)

        def answered(order: Order) -> bool:
            return order.finished or order._heard > heard[order]

        for order in orders:
            await order._wait(partial(answered, order), bounded=True)

    async def _ask(self, orders: list[Order]) -> None:
        if self._order_entry.conventions.open_orders:
            await self._ask_for_list(orders)
            return
        for order in orders:
            try:
                await self._channel.send("H", partial(self._order_entry.builder.status, order))
            except InvalidMessage as error:
                log("warning", "reconcile_failed", order=order.id, reason=error)

    async def _ask_for_list(self, orders: list[Order]) -> None:
        """The venue lists what is open, with no end marker, and says nothing of the rest."""
        channel, conventions = self._channel, self._order_entry.conventions
        heard = {order: order._heard for order in orders}
        await channel.send("H", lambda: dict(conventions.open_orders))
        refusals, self._listed_at = self._refusals, self._loop.time()
        while (left := self._listed_at + conventions.quiet - self._loop.time()) > 0:
            await channel.stay_linked(left)
        if channel.policy.test_requests:  # silence means nothing on a dead link
            await channel.session.ping(self._order_entry.timeout)
        if self._refusals != refusals:
            raise OutcomeUnknown("the request for open orders was refused")
        today = datetime.fromtimestamp(channel.clock(), UTC).date()
        for order in orders:
            if order._heard == heard[order] and not order.finished:
                last_day = typed(order._amendment or order._origin, tags.ExpireDate, "LocalMktDate")
                expired = order._accepted and last_day is not None and last_day <= today
                self._order_entry.orders.move(
                    order, "expired" if expired else "not_found", inferred=True
                )


def _askable(orders: list[Order]) -> list[Order]:
    """A pending order has an answer coming, and status requests do not cover hits."""
    return [
        order
        for order in orders
        if not order.finished and order.status != "pending" and order._origin.type != "AJ"
    ]

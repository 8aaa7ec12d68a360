"""Sends orders and changes to them, and waits for the answers."""

from __future__ import annotations

from collections.abc import Callable

from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown
from fixengine.codec.display import printable
from fixengine.errors import FixError
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.instruments import Instruments, Values
from fixengine.trading.orders.builder import RequestBuilder
from fixengine.trading.orders.ids import Ids
from fixengine.trading.orders.order import DuplicateOrder, Order, Request
from fixengine.trading.orders.tracker import Tracker, hit_id
from fixengine.trading.values import refusal

_WITH_IDS = ("D", "F", "G", "R", "AJ")


class OrderEntry:
    def __init__(
        self,
        channels: list[Channel],
        conventions: Conventions,
        instruments: Instruments,
        settings: Values,
        timeout: float,
    ) -> None:
        self.conventions = conventions
        self.instruments = instruments
        self.timeout = timeout
        self.builder = RequestBuilder(channels, conventions, instruments, settings)
        self.tracker = Tracker(self, conventions, instruments)
        self.orders = self.tracker.orders
        self.closed: set[Channel] = set()
        self.is_open = False  # the trader has been entered, and not left
        self.on_unknown: Callable[[Order], None] = lambda order: None
        layouts = [channel.layout(msg_type) for channel in channels for msg_type in _WITH_IDS]
        domains = [
            each.members[tags.ClOrdID].domain
            for each in layouts
            if each and tags.ClOrdID in each.members
        ]
        self._ids = Ids(domains, self.orders.used)
        self._clock = channels[0].clock

    def new_id(self) -> str:
        return self._ids.take(self._clock())

    def check_open(self) -> None:
        """A session may outlive its trader, which would then not see what came of a request."""
        if not self.is_open:
            raise FixError("this Trader is not open: use it inside `async with`")

    def check_unused(self, order_id: object) -> None:
        if not isinstance(order_id, str):
            raise refusal(tags.ClOrdID, f"an id is text, not {order_id!r}")
        if order_id == "NONE":
            raise refusal(tags.ClOrdID, "an id cannot be NONE, which venues write for no order")
        if self.orders.is_used(order_id):
            words = printable(f"ClOrdID (11) {order_id} has been used, so nothing was sent")
            raise DuplicateOrder(words, self.orders.get(order_id))

    async def place(
        self,
        channel: Channel,
        msg_type: str,
        order_id: str | None,
        compose: Callable[[Values], Values],
    ) -> Order:
        """`compose` is given the ClOrdID, which is chosen and checked at the last moment."""
        layout = channel.layout(msg_type)
        assert layout is not None
        if order_id is not None:
            self.check_unused(order_id)  # whether or not we are connected

        def complete() -> Values:
            nonlocal order_id
            self.check_open()
            if tags.ClOrdID in layout.members:
                order_id = self.new_id() if order_id is None else order_id
                values = compose({tags.ClOrdID: order_id})
            elif order_id is None:
                values = compose({})
                order_id = hit_id(values)
            else:
                raise refusal(tags.ClOrdID, "this venue takes no id on a hit")
            self.check_unused(order_id)
            return values

        await channel.send(msg_type, complete)
        order = self.orders.own(str(order_id))
        if order is None:
            raise FixError(f"MsgType {msg_type} was sent, but is not one that places an order")
        return order

    async def cancel(self, order: Order, given: Values) -> None:
        request = await self._change(order, "F", self.builder.cancel, given)
        if request is not None:
            await order._wait(lambda: order.finished or _failed(request), bounded=True)
            if not order.finished:
                raise order._refusal(f"order {order.id} was not canceled", request.refusal)

    async def amend(self, order: Order, given: Values) -> None:
        request = await self._change(order, "G", self.builder.amend, given)
        if request is not None and request.refusal is not None:
            raise order._refusal(f"order {order.id} was not amended", request.refusal)
        if request is None or not request.answered:
            raise order._refusal(f"order {order.id} was {order.status} before it could be amended")

    async def _change(
        self,
        order: Order,
        msg_type: str,
        compose: Callable[[Order, str, Values], Values],
        given: Values,
    ) -> Request | None:
        """Send a cancel or an amendment and await its answer, unless the order finishes first."""
        channel = self.builder.channel(msg_type, order._channel)
        rule = self.conventions.cancel if msg_type == "F" else self.conventions.amend
        if rule.names_order_id:
            await order._wait(lambda: order.finished or order.venue_id is not None, bounded=True)
        # A request names the one before it, so the answer to that comes first.
        async with order._turn:
            if order.finished:
                return None
            request_id = given.get(tags.ClOrdID) or self.new_id()

            def complete() -> Values:
                self.check_open()
                self.check_unused(request_id)
                return compose(order, request_id, given)

            await channel.send(msg_type, complete)
            request = next((each for each in order._unanswered if each.id == request_id), None)
            if request is None:
                words = f"the request names an id that order {order.id} shares with another"
                raise OutcomeUnknown(printable(words))
            await order._wait(
                lambda: order.finished or request.answered or request.lost, bounded=True
            )
            if not (order.finished or request.answered):
                words = f"the link dropped with no answer to the {request.kind} of {order.id}"
                raise OutcomeUnknown(printable(words))
            return request

    def watch(self, order: Order) -> None:
        order._timer = order._channel.loop.call_later(self.timeout, self.mark_unknown, order)

    def mark_unknown(self, order: Order) -> None:
        self.orders.move(order, "unknown")
        self.on_unknown(order)

    def mark_all_unknown(self, channel: Channel, *, reports_lost: bool) -> None:
        for order in list(self.orders.live):
            if order._channel is channel and (reports_lost or order.status == "pending"):
                self.mark_unknown(order)

    def disconnected(self, channel: Channel) -> None:
        """A cancel is resent where numbers are kept, so only that is still worth waiting for."""
        self.mark_all_unknown(channel, reports_lost=not channel.recovers)
        for order in self.orders.live:
            for request in order._unanswered if order._channel is channel else ():
                request.lost = request.kind != "cancel" or not channel.recovers
                order._changed.fire()

    def close(self, channel: Channel) -> None:
        self.closed.add(channel)
        self.mark_all_unknown(channel, reports_lost=not channel.recovers)
        for order in self.orders.live:
            order._changed.fire()


def _failed(request: Request) -> bool:
    """A cancel that came too late has not failed: the report that ends the order is on its way."""
    return request.refusal is not None and request.refusal.get(tags.OrdStatus) not in (
        "2",
        "4",
        "C",
    )

"""Cancelling and amending.

A request names the ClOrdID that is live, so it waits for the answer to the one before. If that
answer is lost, either id may be the live one: a refused request is made again under the other.
A cancel waits only briefly for an amendment that has been sent, and withdraws any that has not.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import TYPE_CHECKING

from fixengine._log import log
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.codec.display import printable
from fixengine.trading import tags
from fixengine.trading.instruments import Values
from fixengine.trading.orders.order import Order, Request
from fixengine.trading.values import plain

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

_PATIENCE = 2.0  # the most seconds that a cancel waits for an amendment's answer
_MOST_TRIES = 10
_UNSETTLED = ("pending", "unknown")
_TOO_LATE = "before it could be amended"


class _Withdrawn(Exception):
    """A request's turn came, and it was no longer wanted."""


@dataclass(slots=True)
class _Line:
    """The calls that are at work on one order."""

    amending: asyncio.Lock = field(default_factory=asyncio.Lock)
    canceling: asyncio.Lock = field(default_factory=asyncio.Lock)
    calls: int = 0
    cancels: int = 0  # ever made, so that an amendment can tell that one has passed it


class Changes:
    def __init__(self, order_entry: OrderEntry) -> None:
        self._order_entry = order_entry
        self._lines: dict[Order, _Line] = {}

    async def cancel(self, order: Order, given: Values) -> None:
        order_entry = self._order_entry
        while True:
            order = self.latest_turn(order)
            if not order._over:
                await self._cancel_turn(order, given)
                given = {tag: value for tag, value in given.items() if tag != tags.ClOrdID}
            elif not (order_entry.gate.is_open and order_entry.links.may_turn(order)):
                return
            else:  # the report of its next turn may be on its way
                await order._channel.drain(order_entry.timeout)
                if self.latest_turn(order) is order and order._over:
                    return

    async def _cancel_turn(self, order: Order, given: Values) -> None:
        self._order_entry.gate.check_open()
        with self._line(order) as line:
            line.cancels += 1
            if line.amending.locked():
                order._channel.wake_senders()
                self._order_entry.tracker.settle(order)  # to wake the amendment
            await self._cancel(order, given, line)

    async def amend(self, order: Order, given: Values) -> None:
        builder = self._order_entry.builder
        builder.channel(builder.amendment_type(order, order._current_id, given))
        with self._line(order) as line:
            cancels = -1 if line.canceling.locked() else line.cancels

            def check() -> None:
                if order.finished:
                    raise order._refusal(f"order {order.id} was {order.status} {_TOO_LATE}")
                if line.cancels != cancels:
                    raise order._refusal(f"order {order.id} was asked to cancel {_TOO_LATE}")

            check()
            async with line.amending:
                await order._wait(lambda: line.cancels != cancels or not order._in_flight())
                await self._amend(order, given, check)

    async def _cancel(self, order: Order, given: Values, line: _Line) -> None:
        timeout, tried = self._order_entry.timeout, set[str]()
        refusal = None

        def settled() -> bool:
            return order._over or not (order._changing or order._in_flight("amend"))

        def untried() -> str | None:
            return next((each for each in self._names(order, "F") if each not in tried), None)

        for _ in range(_MOST_TRIES):
            async with line.canceling:
                with contextlib.suppress(OutcomeUnknown):
                    await order._wait(
                        lambda: not order._in_flight("amend"), within=min(timeout / 2, _PATIENCE)
                    )
                request = order._in_flight("cancel")
                if request is None and not order._over:
                    with contextlib.suppress(_Withdrawn):
                        request = await self._send_cancel(order, given, untried)
                    given = {tag: value for tag, value in given.items() if tag != tags.ClOrdID}
                crossed, early = order._in_flight("amend") is not None, not order._accepted
                if request is not None:
                    await self._outcome(request)
            if order._over:
                return
            if request is None or request.refusal is None:
                continue  # it finished, and has been reopened
            refusal = request.refusal
            if not (crossed or order._changing):
                tried.add(request.message.get(tags.OrigClOrdID, order._current_id))
            await order._wait(settled, within=timeout)
            if untried() is None:
                await order._wait(lambda: order.status not in _UNSETTLED, within=timeout)
            if early and order._accepted:  # it was too soon, and not too late
                tried.clear()
            if order._over:
                return
            if untried() is None:
                break
        raise order._refusal(f"order {order.id} was not canceled", refusal)

    async def _send_cancel(
        self, order: Order, given: Values, untried: Callable[[], str | None]
    ) -> Request:
        order_entry = self._order_entry
        channel = order_entry.builder.channel("F", order._channel)
        await self._await_name(order, "F")
        request_id = given.get(tags.ClOrdID) or order_entry.new_id()

        def check() -> None:
            order_entry.gate.check_open()
            if order._over:
                raise _Withdrawn

        def compose() -> Values:
            check()
            order_entry.check_unused(request_id)
            name = untried() or self._names(order, "F")[0]
            return order_entry.builder.cancel(order, request_id, name, given)

        await channel.send("F", compose, check)
        return _sent(order, request_id)

    async def _amend(self, order: Order, given: Values, check: Callable[[], None]) -> None:
        if order._replacement() is not None and not order.finished:
            words = f"it is not known whether order {order.id} was replaced: cancel it instead"
            raise OutcomeUnknown(printable(words))
        tried: set[str] = set()
        earlier = {each.id for each in order._outstanding}

        def untried() -> str | None:
            later = {each.id for each in order._outstanding} - earlier
            return next((n for n in self._names(order, "G") if n not in tried | later), None)

        for _ in range(_MOST_TRIES):
            request = await self._send_amendment(order, given, untried, check)
            await self._outcome(request)
            if request.outcome == "made":
                if request.fresh is not None and order.quantity > request.quantity:
                    await self._trim(order, request.quantity, check)
                return
            if request.refusal is None:
                raise order._refusal(f"order {order.id} was {order.status} {_TOO_LATE}")
            if request.fresh is not None and order.status == "canceled":
                words = f"order {order.id} was canceled, and not replaced"
                raise order._refusal(words, request.refusal)
            # One that was only for an unfilled order is made again, for what a fill has left.
            if request.fresh is None or request.overlaps or not order.filled > order._carried:
                tried.add(request.message.get(tags.OrigClOrdID, order._current_id))
            if order.finished or tags.OrigClOrdID in given or untried() is None:
                break
            given = {tag: value for tag, value in given.items() if tag != tags.ClOrdID}
        raise order._refusal(f"order {order.id} was not amended", request.refusal)

    async def _trim(self, order: Order, quantity: Decimal, check: Callable[[], None]) -> None:
        """The old order traded while it was being replaced, so the new one is too large."""
        log("warning", "replacement_too_large", order=order.id, quantity=plain(order.quantity))
        try:
            if order.filled < quantity and self._order_entry.conventions.reduce is not None:
                await self._amend(order, {tags.OrderQty: quantity}, check)
            else:
                await self.cancel(order, {})
        except RequestRejected:
            if not order.finished:
                raise

    async def _send_amendment(
        self,
        order: Order,
        given: Values,
        untried: Callable[[], str | None],
        check: Callable[[], None],
    ) -> Request:
        order_entry, builder = self._order_entry, self._order_entry.builder
        await self._await_name(order, builder.amendment_type(order, order._current_id, given))
        if order_entry.conventions.replace:  # only its OrderID tells it from its successor
            await order._wait(lambda: order.finished or order._accepted)
        check()
        request_id = given.get(tags.ClOrdID) or order_entry.new_id()

        def name() -> str:
            return untried() or self._names(order, "G")[0]

        msg_type = builder.amendment_type(order, name(), given)
        channel = builder.channel(msg_type, order._channel)
        replace = order_entry.conventions.replace
        ids = (
            {replace.cancel_id: order_entry.new_id()}
            if replace and msg_type == replace.msg_type
            else {}
        )

        def is_exempt() -> bool:
            """A partly filled order and its replacement could both trade."""
            return builder.only_lowers(order, name(), given) and not (ids and order.filled)

        def compose() -> Values:
            order_entry.check_unused(request_id)
            return builder.amend(order, msg_type, request_id, name(), ids | given)

        await order_entry.gate.send(
            channel,
            msg_type,
            compose,
            lambda draft: [order_entry.stake_of_amendment(order, draft)],
            check=check,
            exempt=is_exempt,
        )
        return _sent(order, request_id)

    async def _outcome(self, request: Request) -> None:
        order = request.order
        await order._wait(lambda: request.outcome)
        if request.outcome in ("lost", "lapsed") and not order._over:
            words = (
                f"no answer came to the {request.kind} of order {order.id}: it is {order.status}"
            )
            raise OutcomeUnknown(printable(words))

    async def _await_name(self, order: Order, msg_type: str) -> None:
        layout = self._order_entry.builder.channel(msg_type, order._channel).layout(msg_type)
        member = layout.members.get(tags.OrderID) if layout else None
        if self._names_order_id(msg_type) or (member and member.required and not member.default):
            timeout = self._order_entry.timeout
            await order._wait(lambda: order.finished or order.venue_id, within=timeout)

    def _names(self, order: Order, msg_type: str) -> list[str]:
        return [order.venue_id or ""] if self._names_order_id(msg_type) else order._names()

    def _names_order_id(self, msg_type: str) -> bool:
        conventions = self._order_entry.conventions
        return (conventions.cancel if msg_type == "F" else conventions.amend).names_order_id

    def latest_turn(self, order: Order) -> Order:
        """Each turn of a loop may be a new order, with the same id."""
        looped = order.own and order.status == "filled"
        return (self._order_entry.orders.own(order.id) if looped else None) or order

    @contextlib.contextmanager
    def _line(self, order: Order) -> Iterator[_Line]:
        line = self._lines.get(order) or self._lines.setdefault(order, _Line())
        line.calls += 1
        try:
            yield line
        finally:
            line.calls -= 1
            if not line.calls:
                del self._lines[order]


def _sent(order: Order, request_id: str) -> Request:
    for last in order._outstanding[-1:]:
        if last.id == request_id or not (last.is_named or last.outcome):
            return last
    words = f"the request names an id that order {order.id} shares with another"
    raise OutcomeUnknown(printable(words))

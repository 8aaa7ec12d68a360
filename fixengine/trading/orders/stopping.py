"""Pulling every order, and the kill switch.

While a trader is halted, any order of its own that is working gets cancelled: at once, and again
after a restart, after a Logon, and if the venue reopens one.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Awaitable, Callable, Collection, Iterator
from typing import TYPE_CHECKING

from fixengine._log import log
from fixengine._tasks import see_through
from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.ids import id_for
from fixengine.codec.dictionary import Member
from fixengine.codec.display import printable
from fixengine.errors import FixError, InvalidMessage, NotConnected, SettingsError, StoreError
from fixengine.trading import tags
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders import sweeping
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.terms import IMMEDIATE, terms_of
from fixengine.trading.values import shown

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

_HALT = "halt"  # the name of the note
_UNSUPPORTED = ("3", "11")  # the message type, as a BusinessRejectReason or a SessionRejectReason
_LONGEST_PAUSE = 300.0
_MOST_NAMED = 5


class Stopping:
    def __init__(self, order_entry: OrderEntry) -> None:
        self._order_entry = order_entry
        self._gate = order_entry.gate
        self._halts = 0
        self._unsaved = False  # the store may not have the halt
        self._wanted = asyncio.Event()  # there may be orders to cancel
        # Given a symbol or None. Raises OutcomeUnknown if a quote of ours may still stand.
        self.withdraw_quotes: Callable[[str | None], Awaitable[None]]
        self.list_symbols: Callable[[], Awaitable[list[str]]]  # all that the venue has

    # The kill switch

    def throw(self, reason: str) -> None:
        """Halt without waiting. The first reason stands."""
        self._halts += 1
        if self._halts == 1:
            self._order_entry.tracker.observers.append(self._follow)
        if self._gate.halted is None:
            log("warning", "halted", reason=reason)
            self._gate.halted, self._unsaved = reason, True
        if self._unsaved:
            with contextlib.suppress(StoreError):  # it is written when the store is back
                self._order_entry.archive.notes.set(_HALT, self._gate.halted)
        for channel in self._order_entry.channels:
            channel.wake_senders()
        self._wanted.set()

    async def halt(self, reason: str) -> None:
        if not isinstance(reason, str) or not reason.strip():
            raise SettingsError(f"the reason for a halt must be some text, not {shown(reason)}")
        self._gate.check_open()
        self.throw(reason)
        # The orders are pulled even if the store is slow, or has failed.
        for outcome in await asyncio.gather(
            self._save(), self.cancel_all(), return_exceptions=True
        ):
            if isinstance(outcome, BaseException):
                raise outcome

    async def resume(self) -> None:
        self._gate.check_open()
        if self._gate.halted is not None:
            halts, self._unsaved = self._halts, True  # until the store is known to have this
            self._order_entry.archive.notes.set(_HALT, None)
            await self._order_entry.flush()
            if self._halts == halts:
                log("warning", "resumed")
                self._gate.halted, self._unsaved = None, False

    def recall(self) -> None:
        """The store has been read, and may have been another process's meanwhile."""
        reason = self._gate.halted if self._unsaved else self._order_entry.archive.notes.get(_HALT)
        self._gate.halted = reason
        if reason is not None:
            self.throw(reason)

    def _follow(self, order: Order) -> None:
        if self._gate.halted is not None and order.own and order.status in ("open", "suspended"):
            self._wanted.set()

    def logged_on(self) -> None:
        self._wanted.set()

    async def enforce(self) -> None:
        """Cancel what is working for as long as the halt lasts, backing off if that fails."""
        pause = 0.0
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            if self._gate.halted is None or not self._gate.is_open:
                continue
            try:
                orders = self._unfinished(None, others=False)
                await self._with_quotes(None, self._cancel_each(orders, while_halted=True))
                pause = 0.0
            except OutcomeUnknown as error:
                log("error", "halt_incomplete", reason=error)
                pause = min(2 * pause or 1.0, _LONGEST_PAUSE)
                links = [each.link for each in self._order_entry.channels]
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(pause):
                        while links == [each.link for each in self._order_entry.channels]:
                            self._wanted.clear()
                            await self._wanted.wait()
                self._wanted.set()

    async def _save(self) -> None:
        if self._unsaved:
            halted = self._gate.halted
            self._order_entry.archive.notes.set(_HALT, halted)
            await self._order_entry.flush()
            self._unsaved = self._gate.halted != halted

    # Cancelling

    async def cancel_all(self, symbol: str | None = None, *, others: bool = False) -> list[Order]:
        order_entry = self._order_entry
        self._gate.check_open()
        if symbol is not None and not (isinstance(symbol, str) and symbol):
            raise SettingsError(f"a symbol is text, not {shown(symbol)}")
        if others not in (True, False):  # "no" would take in the whole account
            raise SettingsError(f"others must be True or False, not {shown(others)}")
        name = symbol and order_entry.instruments.canonical(symbol)
        orders = self._unfinished(name, others=others)
        return await self._with_quotes(name, self._cancel_all(name, orders, others))

    async def _with_quotes(self, name: str | None, work: Awaitable[list[Order]]) -> list[Order]:
        """A quote can trade as an order can. Neither waits for the other, or fails with it."""
        orders, quotes = await asyncio.gather(
            work, self.withdraw_quotes(name), return_exceptions=True
        )
        if isinstance(orders, BaseException):
            raise orders
        if isinstance(quotes, BaseException):
            raise quotes
        return orders

    async def _cancel_all(
        self, name: str | None, orders: dict[Order, None], others: bool
    ) -> list[Order]:
        if not others:
            return await self._cancel_each(orders)
        known, swept = await asyncio.gather(
            self._cancel_each(orders), self._sweep(name), return_exceptions=True
        )
        found = [] if isinstance(swept, BaseException) else swept
        rest = [each for each in self._unfinished(name, others=True) if each not in orders]
        await self._cancel_each(rest)
        if isinstance(swept, BaseException):
            raise swept
        if isinstance(known, BaseException) and not all(order._over for order in orders):
            raise known
        return list(dict.fromkeys([*orders, *found, *rest]))

    async def cancel_quietly(self, order: Order) -> None:
        try:
            await self._cancel_each([order])
        except OutcomeUnknown as error:
            log("error", "orders_left_working", reason=error)

    async def cancel_before_leaving(self, *, quietly: bool) -> None:
        """With `quietly`, a failure is only logged, since another error is on its way out."""
        self._gate.is_closing = True
        for channel in self._order_entry.channels:
            channel.wake_senders()
        await see_through(self._cancel_or_say(quietly), self._order_entry.timeout)

    async def _cancel_or_say(self, quietly: bool) -> None:
        try:
            await self.cancel_all()
        except asyncio.CancelledError:
            log("error", "orders_left_working", reason="the task was cancelled")
            raise
        except OutcomeUnknown as error:
            log("error", "orders_left_working", reason=error)
            if not quietly:
                raise

    def _unfinished(self, symbol: str | None, *, others: bool) -> dict[Order, None]:
        index, links = self._order_entry.orders, self._order_entry.links
        orders = {
            order: None
            for order in (*index.live, *index.reopening)
            if (others or order.own) and symbol in (None, order.symbol)
        }
        # The other side of a loop may be between two turns.
        sides = [index.own(name) for name in map(links.other_of_loop, orders) if name]
        return orders | {side: None for side in sides if side and links.may_turn(side)}

    async def _cancel_each(
        self, orders: Collection[Order], *, while_halted: bool = False
    ) -> list[Order]:
        outcomes = await asyncio.gather(
            *[self._cancel(order, while_halted) for order in orders], return_exceptions=True
        )
        for outcome in outcomes:
            if isinstance(outcome, BaseException) and not isinstance(outcome, FixError):
                raise outcome
        order_entry = self._order_entry
        left = [
            (order, why)
            for order, why in zip(
                map(order_entry.changes.latest_turn, orders), outcomes, strict=True
            )
            if not order._over or (why and order_entry.links.may_turn(order))
        ]
        if left:
            named = "; ".join(
                f"{order.id}: {why or 'reopened'}" for order, why in left[:_MOST_NAMED]
            )
            words = f"{len(left)} of {len(orders)} orders may still be working ({named})"
            raise OutcomeUnknown(printable(words))
        return list(orders)

    async def _cancel(self, order: Order, while_halted: bool) -> None:
        """Cancel one order, through a dropped link if that comes back within the timeout."""
        order_entry, channel = self._order_entry, order._channel
        is_block = order._made_by == "AB" and tags.QuoteID in order._origin
        if order._made_by == "AJ" or is_block:  # a hit cannot be withdrawn
            await order._wait(lambda: order._over, within=order_entry.timeout)
            return
        for last in (False, False, True):
            await self._await_link(channel)
            link = channel.link
            if while_halted and self._gate.halted is None:
                return
            try:
                await order_entry.changes.cancel(order, {})
                return
            except (NotConnected, OutcomeUnknown):
                if last or channel.link is link:
                    raise
            except RequestRejected:  # an immediate order is about to finish by itself
                if terms_of(order).get(tags.TimeInForce) not in IMMEDIATE:
                    raise
                await order._wait(lambda: order._over, within=order_entry.timeout)
                return

    async def _await_link(self, channel: Channel) -> None:
        if channel.link is None:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(self._order_entry.timeout):
                    await channel.wait_linked()

    async def _sweep(self, symbol: str | None) -> list[Order]:
        """Have the venue list the account's orders or, failing that, cancel them itself."""
        if sweeping.goes_by_symbol(self._order_entry) and not any(self._list_requests()):
            return await self._sweep_by_symbol(symbol)
        failure: FixError | None = None
        answered = False
        for msg_type, request in self._mass_requests(symbol):
            channel = self._order_entry.builder.channel(msg_type)
            try:
                await self._await_link(channel)
                orders = await self._order_entry.lists.gather(channel, msg_type, request)
            except RequestRejected as error:
                reject = error.message
                reason = reject.get(
                    tags.BusinessRejectReason if reject.type == "j" else tags.SessionRejectReason
                )
                if reason != _UNSUPPORTED[reject.type != "j"]:
                    failure, answered = failure or error, False
            except (NotConnected, OutcomeUnknown) as error:
                failure, answered = failure or error, False
            except InvalidMessage as error:
                failure = failure or error
            else:
                if orders:  # an empty list may be that of a closed book, or only silence
                    return [order for order in orders if symbol in (None, order.symbol)]
                # Silence does not account for the orders of a list that stopped short.
                answered = not isinstance(failure, OutcomeUnknown)
        if failure is not None and not answered:
            raise OutcomeUnknown(f"the account may have other orders: {failure}") from failure
        if not answered:
            log(
                "warning",
                "account_not_listed",
                reason="the venue has no mass cancel or mass status for these orders",
            )
        return []

    async def _sweep_by_symbol(self, symbol: str | None) -> list[Order]:
        await self._await_link(self._order_entry.builder.channel("q"))
        try:
            symbols = await self.list_symbols() if symbol is None else [symbol]
        except FixError as error:
            words = "the venue cancels one symbol at a time, and they could not be listed"
            raise OutcomeUnknown(f"the account may have other orders: {words}: {error}") from error
        try:
            return await sweeping.sweep(self._order_entry, symbols)
        except NotConnected as error:
            raise OutcomeUnknown(f"the account may have other orders: {error}") from error

    async def list_orders(self, given: Values | None = None) -> list[Order]:
        """Have the venue list the account's orders. Raises NotSupported, or as `gather` does."""
        order_entry = self._order_entry
        for msg_type, request in self._list_requests():
            channel = order_entry.builder.channel(msg_type)
            return await order_entry.lists.gather(channel, msg_type, request | (given or {}))
        name = order_entry.channels[0].dictionary.name
        raise NotSupported(f"this trader has no way to ask {name} for an account's orders")

    def _list_requests(self) -> Iterator[tuple[str, Values]]:
        order_entry, builder = self._order_entry, self._order_entry.builder
        if order_entry.conventions.open_orders and builder.can_send("H"):
            yield "H", dict(order_entry.conventions.open_orders)
        elif builder.can_send("AF"):
            yield "AF", self.mass_status_request()

    def mass_status_request(self) -> Values:
        builder = self._order_entry.builder
        layout = builder.channel("AF").layout("AF")
        request_id = id_for(layout, tags.MassStatusReqID, self._order_entry.clock())
        terms = {tags.MassStatusReqID: request_id, tags.MassStatusReqType: "7"}
        return builder.account_wide("AF", terms)

    def _mass_requests(self, symbol: str | None) -> Iterator[tuple[str, Values]]:
        order_entry, builder = self._order_entry, self._order_entry.builder
        yield from self._list_requests()
        for msg_type, tag in (("q", tags.MassCancelRequestType), ("CA", tags.MassActionScope)):
            layout = (
                builder.channel(msg_type).layout(msg_type) if builder.can_send(msg_type) else None
            )
            if layout and (scope := _scope(layout.members.get(tag), symbol)):
                terms = {tags.ClOrdID: order_entry.new_id(), tags.MassActionType: "3", tag: scope}
                terms |= order_entry.instruments.fields(symbol) if symbol else {}
                yield msg_type, builder.account_wide(msg_type, terms)
                return


def _scope(member: Member | None, symbol: str | None) -> str | None:
    """All orders, or those of one security. Failing the first, the scope that the profile gives."""
    if member is None:
        return None
    scope = "7" if symbol is None else "1"
    if not member.domain.fault(scope):
        return scope
    return member.default if symbol is None and isinstance(member.default, str) else None

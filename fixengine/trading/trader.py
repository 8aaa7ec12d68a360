"""What a bot trades through."""

from __future__ import annotations

import asyncio
import contextlib
import inspect
import math
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from typing import Any, Literal, Self

from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown
from fixengine.aio.session import Session
from fixengine.codec.message import Message
from fixengine.errors import FixError, NotConnected, SettingsError, StoreError
from fixengine.trading import tags
from fixengine.trading.dispatcher import Dispatcher
from fixengine.trading.enquiries.market import may_be_open
from fixengine.trading.instruments import Instruments, Values, by_tag
from fixengine.trading.orders.allocations import Allocations
from fixengine.trading.orders.builder import time_in_force_code
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.orders.limits import Market
from fixengine.trading.orders.links import Linked
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.position_ids import keep_position_id
from fixengine.trading.orders.risk import Risk
from fixengine.trading.prices.book import Book, Level, PriceUnavailable
from fixengine.trading.prices.books import Books
from fixengine.trading.prices.deals import checked_level, deal, far_leg
from fixengine.trading.prices.rfq import RFQ
from fixengine.trading.products import Block, Forward, Swap, symbol_of
from fixengine.trading.services import Services
from fixengine.trading.trades.blotter import Blotter
from fixengine.trading.trades.fills import FillReader
from fixengine.trading.trades.trade import Fill
from fixengine.trading.values import (
    EXACT,
    Amount,
    Side,
    checked_quantity,
    checked_side,
    plain,
    refusal,
    shown,
)

TimeInForce = Literal["day", "gtc", "gtd", "ioc", "fok"]


class Trader(Services):
    """Orders, books, quotes and trades over the sessions of one venue.

    Entering rebuilds orders and trades from the sessions' stores. From then on the trader is
    the sessions' reader. CamelCase keywords of its methods are FIX fields, as on a Session.
    Making or entering one raises SettingsError, and entering may raise StoreError.
    """

    def __init__(
        self,
        *sessions: Session,
        account: str | None = None,
        instruments: Mapping[str, Mapping[Any, Any]] | None = None,
        fields: Mapping[Any, Any] | None = None,
        timeout: float = 10,
        queue_fills: bool = True,
        on_message: Callable[[Message], None] | None = None,
        on_fills_missed: Callable[[Order, Decimal], None] | None = None,
        risk: Risk | None = None,
        cancel_on_exit: bool = False,
    ) -> None:
        if not sessions or not all(isinstance(session, Session) for session in sessions):
            raise SettingsError("a Trader needs one or more open sessions")
        channels = [Channel(session) for session in sessions]
        self.sessions: Mapping[str, Session] = {each.name: each.session for each in channels}
        if len(self.sessions) < len(sessions):
            raise SettingsError("a Trader takes one session of each name that its profile gives")
        if len({session.profile.name for session in sessions}) > 1:
            raise SettingsError("a Trader's sessions must share a profile")
        check_options(timeout, on_message, on_fills_missed, risk, cancel_on_exit)
        conventions, dictionary = sessions[0].profile._conventions(), channels[0].dictionary
        settings = by_tag(fields or {}, dictionary) | by_tag({tags.Account: account}, dictionary)
        named = Instruments(conventions, dictionary, instruments or {})
        self._channels = channels
        self._order_entry = OrderEntry(channels, conventions, named, settings, timeout)
        self._dispatcher = Dispatcher(self._order_entry, queue_fills, on_message, on_fills_missed)
        self._account = settings.get(tags.Account)
        self._queue_fills = queue_fills
        self._books = Books(self, self._order_entry, channels)
        self._dispatcher.on_unclaimed = self._books.on_unclaimed
        if conventions.reopens_by_status:
            self._books.is_open = partial(may_be_open, self._order_entry)
        self._cancel_on_exit = cancel_on_exit
        if position_id := conventions.services.positions.each:
            self._order_entry.tracker.observers.append(partial(keep_position_id, position_id))
        if risk is not None:
            books, blotter = self._books, self.blotter
            market = Market(
                books.mid,
                books.dated_mids,
                books.changed,
                blotter._net,
                self._profit,
                blotter._symbols,
            )
            self._order_entry.limit(risk, market)
        self._stack: contextlib.AsyncExitStack | None = None

    async def __aenter__(self) -> Self:
        if self._stack is not None:
            raise FixError("a Trader can be entered only once")
        self._stack = contextlib.AsyncExitStack()
        try:
            self._stack.enter_context(self._books.watching())
            await self._dispatcher.securities.prepare()
            await self._stack.enter_async_context(self._dispatcher.following())
            await self._dispatcher.securities.start()
        except BaseException:
            await self._stack.aclose()
            raise
        return self

    async def __aexit__(self, kind: object = None, *_: object) -> None:
        """With `cancel_on_exit`, raises OutcomeUnknown unless the block itself has raised."""
        assert self._stack is not None
        gate = self._order_entry.gate
        try:
            if self._cancel_on_exit and gate.is_open:
                await self._order_entry.stopping.cancel_before_leaving(quietly=kind is not None)
        finally:
            gate.is_open = False
            await self._stack.aclose()

    async def wait_ready(self) -> None:
        """Wait until every session is logged on. Cancelling changes nothing.

        Raises as `Session.wait_ready` does.
        """
        while waiting := [each.session for each in self._channels if not each.session.ready]:
            await waiting[0].wait_ready()

    async def synced(self) -> None:
        """Wait until logged on, with what was missed applied and the open orders reconciled.

        It starts again if a link drops. Raises as `wait_ready` does, or OutcomeUnknown if the venue
        does not answer. If this is cancelled, the answers to what was asked are still applied.
        """
        order_entry = self._open_order_entry()
        while True:
            for channel in self._channels:
                await channel.wait_linked()
            links = [each.link for each in self._channels]
            try:
                for channel, reconciler in order_entry.reconcilers.items():
                    try:
                        await channel.drain(order_entry.timeout)
                    except OutcomeUnknown:  # just after a Logon, a TestRequest may be gap-filled
                        await channel.drain(order_entry.timeout)
                    await reconciler.reconcile()
                await self._dispatcher.securities.refresh()
            except (NotConnected, OutcomeUnknown):
                if None not in links and links == [each.link for each in self._channels]:
                    raise
            if None not in links and links == [each.link for each in self._channels]:
                return

    # Orders

    async def place(
        self,
        symbol: str | Forward | Swap,
        side: Side,
        quantity: Amount,
        *,
        price: Amount | None = None,
        stop: Amount | None = None,
        time_in_force: TimeInForce | None = None,
        currency: str | None = None,
        allocations: Allocations | None = None,
        if_done: Order | None = None,
        id: str | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Order:
        """Send an order, and return without waiting for the venue.

        With neither `price` nor `stop` it is a market order. With `if_done` it waits for that order
        to fill. If this is cancelled, or raises DuplicateOrder, RiskRefused, Halted, NotSupported
        or what `Session.send` does, nothing was sent.
        """
        order_entry = self._open_order_entry()
        given = order_entry.builder.order_terms(quantity, price, stop, currency, fields, named)
        id = given.pop(tags.ClOrdID, id)
        if not (isinstance(symbol, str) and allocations is None and if_done is None):
            symbol, given = self._elaborated(symbol, side, given, allocations, if_done)
        compose = self._composer(symbol, side, given, time_in_force, fields, named)
        return await order_entry.place(order_entry.builder.channel("D"), "D", id, compose)

    async def ensure(
        self,
        key: str,
        symbol: str | Forward | Swap,
        side: Side,
        quantity: Amount,
        *,
        price: Amount | None = None,
        stop: Amount | None = None,
        time_in_force: TimeInForce | None = None,
        currency: str | None = None,
        allocations: Allocations | None = None,
        if_done: Order | None = None,
        id: str | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Order:
        """Place one order for `key`, however often called, and return once the venue has it.

        It waits for the link, and returns the key's earlier order if there is one, whatever became
        of that. Raises OutcomeUnknown if it cannot be known whether that arrived, and otherwise as
        `place` does. If this is cancelled, the order may have been sent: call it again.
        """
        order_entry = self._open_order_entry()
        given = order_entry.builder.order_terms(quantity, price, stop, currency, fields, named)
        id = given.pop(tags.ClOrdID, id)
        if not (isinstance(symbol, str) and allocations is None and if_done is None):
            symbol, given = self._elaborated(symbol, side, given, allocations, if_done)
        compose = self._composer(symbol, side, given, time_in_force, fields, named)
        return await order_entry.ensuring.ensure(
            key,
            id,
            partial(self._await_prices, symbol),
            partial(order_entry.place, order_entry.builder.channel("D"), "D", compose=compose),
        )

    async def place_oco(
        self,
        symbol: str | Forward,
        side: Side,
        quantity: Amount,
        *,
        price: Amount,
        stop: Amount,
        time_in_force: TimeInForce | None = None,
        currency: str | None = None,
        if_done: Order | None = None,
        ids: tuple[str, str] | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Linked:
        """Send a limit order and a stop order, of which the first to trade cancels the other.

        Raises as `place` does. If the second cannot be sent, or this is cancelled, the first is
        cancelled too, and OutcomeUnknown is raised if that may have been too late.
        """
        order_entry, terms = self._open_order_entry(), []
        for limit, trigger in (_stated("price", price), None), (None, _stated("stop", stop)):
            given = order_entry.builder.order_terms(
                quantity, limit, trigger, currency, fields, named
            )
            name, given = self._elaborated(symbol, side, given, None, if_done)
            terms.append(given)
        return await order_entry.links.place_pair(
            "oco",
            terms,
            ids,
            lambda _, given: self._composer(name, side, given, time_in_force, fields, named),
        )

    async def place_loop(
        self,
        symbol: str,
        quantity: Amount,
        *,
        buy: Amount,
        sell: Amount,
        first: Side = "buy",
        time_in_force: TimeInForce | None = None,
        currency: str | None = None,
        ids: tuple[str, str] | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Linked:
        """Send an order to `buy` at one price and one to `sell` at another, which take turns until
        they are cancelled. Raises as `place_oco` does, and cancelling this does the same.
        """
        order_entry = self._open_order_entry()
        sides: list[Side] = ["buy", "sell"]
        terms = [
            order_entry.builder.order_terms(quantity, price, None, currency, fields, named)
            for price in (_stated("buy", buy), _stated("sell", sell))
        ]
        return await order_entry.links.place_pair(
            "loop",
            terms,
            ids,
            lambda at, given: self._composer(
                symbol, sides[at], given, time_in_force, fields, named
            ),
            starts=sides.index(checked_side(first)),
        )

    async def take(
        self,
        level: Level | None,
        quantity: Amount,
        *,
        time_in_force: Literal["ioc", "fok"] = "fok",
        allocations: Allocations | None = None,
        id: str | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Order:
        """Buy at a book's offer or sell at its bid.

        If this is cancelled, or raises PriceUnavailable or what `place` does, nothing was sent.
        """
        order_entry, level = self._open_order_entry(), checked_level(level)
        if isinstance(level._book, RFQ):
            raise PriceUnavailable("that price is a quote: deal on it with RFQ.hit")
        terms: Values = {
            tags.OrderQty: checked_quantity(quantity),
            tags.TimeInForce: time_in_force_code(time_in_force),
        }
        given = order_entry.builder.resolve(fields, named)
        rule, book = order_entry.conventions.take, level._book
        if tags.OrderQty2 not in given:
            terms |= far_leg(level, terms[tags.OrderQty])
        if allocations is not None:
            dealt = {t: v for t, v in book._given.items() if t != tags.OrderQty2} | terms | given
            given |= order_entry.builder.allocations(
                rule.msg_type, book.symbol, level._side, dealt, allocations
            )
        return await deal(order_entry, rule, level, terms, id, given)

    async def close_position(
        self,
        position_id: str,
        quantity: Amount | None = None,
        *,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Order:
        """Ask the venue for a position's size, and place an order against all or some of it.

        The keywords are those of `place`. If this is cancelled, or raises what `open_positions`
        or `place` does, or InvalidMessage as there is not so much to close, no order was sent.
        """
        tag = self._order_entry.conventions.services.positions.each
        wanted = None if quantity is None else checked_quantity(quantity)
        found = [each for each in await self.open_positions() if each.id == str(position_id)]
        if len(found) != 1:
            raise refusal(tag or 0, f"{len(found)} open positions have the id {shown(position_id)}")
        (position,) = found
        size = position.quantity.copy_abs()
        if wanted is not None and wanted > size:
            raise refusal(tags.OrderQty, f"position {shown(position_id)} is of only {plain(size)}")
        side: Side = "sell" if position.quantity > 0 else "buy"
        fields = {tag: position.id, **(fields or {})}
        return await self.place(position.symbol, side, wanted or size, fields=fields, **named)

    def order(self, id: str) -> Order | None:
        """Find an order by any ClOrdID that it has had, or by the venue's OrderID."""
        return self._order_entry.orders.get(id) if isinstance(id, str) else None

    def open_orders(self) -> list[Order]:
        """Every order that has not finished: unknown ones and other senders' too."""
        return list(self._order_entry.orders.live)

    async def reconcile(self) -> None:
        """Ask the venue about open orders, as is done after each Logon, and await the answers.

        Does nothing where there is no status request. Raises NotConnected or OutcomeUnknown.
        If this is cancelled, the answers to what was asked are still applied.
        """
        self._open_order_entry()
        for reconciler in self._order_entry.reconcilers.values():
            await reconciler.reconcile()

    # Stopping

    async def cancel_all(self, symbol: str | None = None, others: bool = False) -> list[Order]:
        """Cancel our orders, or with `others` the whole account's, and return them once finished.

        Raises OutcomeUnknown if any may still be working, having tried them all. If this is
        cancelled, some may have been canceled.
        """
        return await self._order_entry.stopping.cancel_all(symbol, others=others)

    @property
    def halted(self) -> str | None:
        """The reason for the halt, or None."""
        return self._order_entry.gate.halted

    async def halt(self, reason: str) -> None:
        """Refuse whatever could trade until `resume`, through restarts too, and cancel our orders.

        Raises as `cancel_all` does, or StoreError if the halt is not yet stored. The trader is
        halted all the same, as it is if this is cancelled, and goes on trying to do both.
        """
        await self._order_entry.stopping.halt(reason)

    async def resume(self) -> None:
        """End a halt. If this raises StoreError or is cancelled, the trader is still halted."""
        await self._order_entry.stopping.resume()

    # Trades

    @property
    def blotter(self) -> Blotter:
        return self._dispatcher.blotter

    async def adjust(
        self,
        symbol: str,
        quantity: Amount,
        price: Amount | None = None,
        *,
        reason: str,
        account: str | None = None,
    ) -> None:
        """Add to a position, and wait until that is durable. A negative `quantity` sells.

        It is not a fill. If this raises SettingsError or StoreError, nothing has changed. If it is
        cancelled or raises OutcomeUnknown, the position has changed, but a crash may undo that.
        """
        order_entry = self._order_entry
        order_entry.gate.check_open()
        if not order_entry.reconcilers:
            raise FixError("positions are kept with a session that has reports, and this has none")
        holder = self._account and str(self._account) if account is None else account
        order_entry.gate.adjusted(self.blotter._adjust(symbol, quantity, price, holder, reason))
        try:
            await order_entry.flush()
        except StoreError as error:
            raise OutcomeUnknown(f"the adjustment is made, but not yet stored: {error}") from error

    def fills(self) -> AsyncIterator[Fill]:
        """Yield each fill, until the sessions end. Asking for the next acknowledges the last.

        If the loop breaks, raises or crashes, that one comes again with `redelivered` true.
        There is one reader at a time, and cancelling a read loses nothing. Raises FixError
        for a second reader, and whatever ended a session for good.
        """
        if self._stack is None or not self._queue_fills:
            raise FixError("fills are read from a Trader that is entered and has queue_fills=True")
        return FillReader(self._dispatcher.fills)

    def ack(self, fill: Fill) -> None:
        """Finish with a fill without asking for the next, as before a `break`."""
        self._dispatcher.fills.acknowledge(fill)

    # Prices

    def book(
        self,
        symbol: str | Forward | Swap,
        *,
        depth: int | None = None,
        sizes: Amount | Sequence[Amount] | None = None,
        currency: str | None = None,
        quotes: bool = False,
        timeout: float | None = None,
        max_age: float | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Book:
        """Return a book to enter with `async with`. `quotes` builds it from a stream of Quotes.

        It is stale while it has had no update for `max_age` seconds. `sizes` are the quantities to
        price. Raises SettingsError, InvalidMessage or NotSupported. Nothing is sent yet.
        """
        given = self._open_order_entry().builder.resolve({tags.Currency: currency}, fields, named)
        return self._books.make(
            symbol, given, sizes=sizes, depth=depth, quotes=quotes, timeout=timeout, max_age=max_age
        )

    def rfq(
        self,
        symbol: str | Forward | Swap | Block,
        quantity: Amount | None = None,
        *,
        side: Side | None = None,
        currency: str | None = None,
        allocations: Allocations | None = None,
        timeout: float | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> RFQ:
        """Return a request for quote to enter with `async with`. With no `side` it is two-way.

        A `Block` has its own sides and quantities. Raises as `book` does. Nothing is sent yet.
        """
        side = None if side is None else checked_side(side)
        builder, name = self._open_order_entry().builder, symbol_of(symbol)
        if isinstance(symbol, Block):
            if (quantity, side, allocations) != (None, None, None):
                raise SettingsError("a Block's legs give its quantities, sides and accounts")
            quantity = symbol.quantity
        size, given = (
            checked_quantity(quantity),
            builder.resolve({tags.Currency: currency}, fields, named),
        )
        given = builder.product(symbol, "R", given)
        if allocations is not None:
            terms = {tags.OrderQty: size} | given
            given |= builder.allocations("R", name, side, terms, allocations)
        return RFQ(self._books, name, size, side, given, timeout)

    def _elaborated(
        self,
        symbol: str | Forward | Swap,
        side: Side,
        given: Values,
        allocations: Allocations | None,
        if_done: Order | None,
    ) -> tuple[str, Values]:
        """The symbol and the fields of an order that is more than a plain one."""
        builder, name = self._order_entry.builder, symbol_of(symbol)
        given = builder.product(symbol, "D", given)
        if allocations is not None:
            given |= builder.allocations("D", name, checked_side(side), given, allocations)
        return name, given if if_done is None else self._order_entry.links.after(if_done, given)

    def _composer(
        self,
        symbol: str,
        side: Side,
        given: Values,
        time_in_force: str | None,
        fields: Mapping[Any, Any] | None,
        named: Mapping[str, Any],
    ) -> Callable[[Values], Values]:
        side, code = checked_side(side), None
        if time_in_force is not None:
            code = time_in_force_code(time_in_force)
        elif fields or named:
            both = {**(fields or {}), **named}
            code = (
                "" if None in (both.get("TimeInForce", 0), both.get(tags.TimeInForce, 0)) else None
            )
        order, subscription = self._order_entry.builder.order, self._books.subscription
        if tags.SettlDate in given:
            subscription = partial(subscription, value_date=given[tags.SettlDate])
        return partial(order, symbol, side, given, code, subscription)

    def _profit(self, symbol: str, price: Decimal | None) -> Decimal:
        position = self.blotter._positions.position(symbol, None)
        profit = EXACT.subtract(position.realized, position.fees)
        return profit if price is None else EXACT.add(profit, position.unrealized(price))

    async def _await_prices(self, symbol: str) -> None:
        """After a dropped link, an order or its limits may need a book that is not yet back."""
        if self._order_entry.needs_prices:
            with contextlib.suppress(TimeoutError, FixError):
                async with asyncio.timeout(self._order_entry.timeout):
                    await self._books.wait_fresh(symbol)


def check_options(
    timeout: object,
    on_message: object,
    on_fills_missed: object,
    risk: object,
    cancel_on_exit: object,
) -> None:
    """Those that can be checked before any Logon."""
    if not isinstance(timeout, int | float) or not 0 < timeout < math.inf:
        raise SettingsError(f"timeout must be a number of seconds above 0, not {shown(timeout)}")
    for name, hook in ("on_message", on_message), ("on_fills_missed", on_fills_missed):
        if hook is not None and not callable(hook):
            raise SettingsError(f"{name} must be callable")
        if inspect.iscoroutinefunction(hook):
            raise SettingsError(f"{name} must be a plain function: it is not awaited")
    if risk is not None and not isinstance(risk, Risk):
        raise SettingsError(f"risk must be a Risk, or None, not {shown(risk)}")
    if not isinstance(cancel_on_exit, bool):
        raise SettingsError(f"cancel_on_exit must be True or False, not {shown(cancel_on_exit)}")


def _stated(name: str, price: Amount | None) -> Amount:
    """With none, it would be a market order."""
    if price is None:
        raise refusal(tags.Price, f"{name} must be a number, not None")
    return price

"""What a bot trades through."""

from __future__ import annotations

import contextlib
import inspect
import math
from collections.abc import AsyncIterator, Callable, Mapping
from typing import Any, Literal, Self

from fixengine.aio.access import Channel
from fixengine.aio.session import Session
from fixengine.codec.message import Message
from fixengine.errors import FixError, NotConnected, SettingsError
from fixengine.profile.read.conventions import read_trading
from fixengine.trading import tags
from fixengine.trading.dispatcher import Dispatcher
from fixengine.trading.instruments import Instruments, Values, by_tag
from fixengine.trading.orders.builder import time_in_force_code
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.orders.order import Order
from fixengine.trading.prices.book import Book, Level, PriceUnavailable
from fixengine.trading.prices.books import Books
from fixengine.trading.prices.deals import checked_level, deal
from fixengine.trading.prices.rfq import RFQ
from fixengine.trading.trades.blotter import Blotter, Fill
from fixengine.trading.trades.fills import FillReader
from fixengine.trading.values import Amount, Side, checked_quantity, checked_side

TimeInForce = Literal["day", "gtc", "gtd", "ioc", "fok"]


class Trader:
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
    ) -> None:
        if not sessions or not all(isinstance(session, Session) for session in sessions):
            raise SettingsError("a Trader needs one or more open sessions")
        channels = [Channel(session) for session in sessions]
        self.sessions: Mapping[str, Session] = {each.name: each.session for each in channels}
        if len(self.sessions) < len(sessions):
            raise SettingsError("a Trader takes one session of each name that its profile gives")
        if len({session.profile.name for session in sessions}) > 1:
            raise SettingsError("a Trader's sessions must share a profile")
        if not isinstance(timeout, int | float) or not 0 < timeout < math.inf:
            raise SettingsError(f"timeout must be a number of seconds above 0, not {timeout!r}")
        if on_message is not None and not callable(on_message):
            raise SettingsError("on_message must be callable")
        if inspect.iscoroutinefunction(on_message):
            raise SettingsError("on_message must be a plain function: it is not awaited")
        conventions, dictionary = read_trading(sessions[0].profile.model), channels[0].dictionary
        settings = by_tag(fields or {}, dictionary) | by_tag({tags.Account: account}, dictionary)
        named = Instruments(conventions, dictionary, instruments or {})
        self._channels = channels
        self._order_entry = OrderEntry(channels, conventions, named, settings, timeout)
        self._dispatcher = Dispatcher(self._order_entry, channels, queue_fills, on_message)
        self._queue_fills = queue_fills
        self._books = Books(self, self._order_entry, channels)
        self._stack: contextlib.AsyncExitStack | None = None

    async def __aenter__(self) -> Self:
        if self._stack is not None:
            raise FixError("a Trader can be entered only once")
        self._stack = contextlib.AsyncExitStack()
        await self._stack.enter_async_context(self._dispatcher.following())
        self._order_entry.is_open = True
        return self

    async def __aexit__(self, *_: object) -> None:
        assert self._stack is not None
        self._order_entry.is_open = False
        await self._stack.aclose()

    async def wait_ready(self) -> None:
        """Wait until every session is logged on. Cancelling changes nothing.

        Raises as `Session.wait_ready` does.
        """
        while waiting := [each.session for each in self._channels if not each.session.ready]:
            await waiting[0].wait_ready()

    # Orders

    async def place(
        self,
        symbol: str,
        side: Side,
        quantity: Amount,
        *,
        price: Amount | None = None,
        stop: Amount | None = None,
        time_in_force: TimeInForce | None = None,
        currency: str | None = None,
        id: str | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Order:
        """Send an order, and return without waiting for the venue.

        With neither `price` nor `stop` it is a market order. If this is cancelled, or raises
        DuplicateOrder or what `Session.send` does, nothing was sent.
        """
        order_entry, builder = self._open_order_entry(), self._order_entry.builder
        channel, side = builder.channel("D"), checked_side(side)
        own = {
            tags.OrderQty: checked_quantity(quantity),
            tags.Price: price,
            tags.StopPx: stop,
            tags.Currency: currency,
        }
        given = builder.resolve(own, fields, named)
        terms = builder.order_terms(given, time_in_force)

        def compose(ids: Values) -> Values:
            order = builder.message(channel, "D", symbol, side, terms | ids, given)
            return builder.with_defaults(channel, order, lambda: self._books.subscription(symbol))

        return await order_entry.place(channel, "D", given.pop(tags.ClOrdID, id), compose)

    async def take(
        self,
        level: Level | None,
        quantity: Amount,
        *,
        time_in_force: Literal["ioc", "fok"] = "fok",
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
        terms = {
            tags.OrderQty: checked_quantity(quantity),
            tags.TimeInForce: time_in_force_code(time_in_force),
        }
        given = order_entry.builder.resolve(fields, named)
        return await deal(order_entry, order_entry.conventions.take, level, terms, id, given)

    def order(self, id: str) -> Order | None:
        """Find an order by any ClOrdID that it has had, or by the venue's OrderID."""
        return self._order_entry.orders.get(id)

    def open_orders(self) -> list[Order]:
        """Every order that has not finished: unknown ones and other senders' too."""
        return list(self._order_entry.orders.live)

    async def reconcile(self) -> None:
        """Ask the venue about open orders, as is done after each Logon, and await the answers.

        Does nothing where there is no status request. Raises NotConnected or OutcomeUnknown.
        If this is cancelled, the answers to what was asked are still applied.
        """
        self._open_order_entry()
        for reconciler in self._dispatcher.reconcilers.values():
            await reconciler.reconcile()

    # Trades

    @property
    def blotter(self) -> Blotter:
        return self._dispatcher.blotter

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
        symbol: str,
        *,
        depth: int | None = None,
        currency: str | None = None,
        quotes: bool = False,
        timeout: float | None = None,
        max_age: float | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> Book:
        """Return a book to enter with `async with`. `quotes` builds it from a stream of Quotes.

        It is stale while it has had no update for `max_age` seconds.
        Raises SettingsError, or FixError if no session can ask for prices. Nothing is sent yet.
        """
        given = self._open_order_entry().builder.resolve({tags.Currency: currency}, fields, named)
        return self._books.make(
            symbol, given, depth=depth, quotes=quotes, timeout=timeout, max_age=max_age
        )

    def rfq(
        self,
        symbol: str,
        quantity: Amount,
        *,
        side: Side | None = None,
        currency: str | None = None,
        timeout: float | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> RFQ:
        """Return a request for quote to enter with `async with`. With no `side` it is two-way.

        Raises as `book` does, or InvalidMessage. Nothing is sent yet.
        """
        side = None if side is None else checked_side(side)
        given = self._open_order_entry().builder.resolve({tags.Currency: currency}, fields, named)
        return RFQ(self._books, symbol, checked_quantity(quantity), side, given, timeout)

    def _open_order_entry(self) -> OrderEntry:
        self._order_entry.check_open()
        if len(self._order_entry.closed) == len(self._channels):
            for channel in self._channels:
                if channel.failure is not None:
                    raise channel.failure
            raise NotConnected("this Trader's sessions have ended")
        return self._order_entry

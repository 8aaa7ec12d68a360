"""A trader's open books, and the messages for them that name no request."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Awaitable, Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import partial
from typing import Any
from weakref import WeakValueDictionary

from fixengine.aio.access import Channel
from fixengine.aio.options import check_seconds
from fixengine.aio.signal import Signal
from fixengine.codec.display import printable
from fixengine.codec.lookup import find
from fixengine.codec.message import Message
from fixengine.errors import SettingsError
from fixengine.trading import tags
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.prices.book import Book, PriceUnavailable
from fixengine.trading.prices.market_data import MarketData
from fixengine.trading.prices.quotes import Quotes
from fixengine.trading.prices.scope import spelling
from fixengine.trading.prices.shared import SharedBook, Stream
from fixengine.trading.prices.standing import StandingQuotes
from fixengine.trading.prices.subscribed import Request, SubscribedBook
from fixengine.trading.products import SPOT, Product, days_of, member_of, symbol_of
from fixengine.trading.values import EXACT, Amount, checked_quantity

_BID_AND_OFFER = [{tags.MDEntryType: "0"}, {tags.MDEntryType: "1"}]
_HALF = Decimal("0.5")


class Books:
    def __init__(self, trader: Any, order_entry: OrderEntry, channels: Iterable[Channel]) -> None:
        self.trader = trader
        self.order_entry = order_entry
        self.is_open: Callable[[Channel], Awaitable[bool]] | None = None  # if that must be asked
        self._leading = order_entry.conventions.identity[0]
        self._open: dict[SubscribedBook, str] = {}  # each with its instrument's leading field
        self._by_symbol: dict[str, list[SubscribedBook]] = {}
        self._by_leading: dict[str, list[SubscribedBook]] = {}
        self._opened = Signal()
        self._streams: WeakValueDictionary[str, Stream] = WeakValueDictionary()
        self._standing: dict[Channel, StandingQuotes] = {}
        self._channels = list(channels)
        for channel in self._channels:
            if order_entry.conventions.quotes_unasked and not channel.has_reports:
                late = partial(self._on_late_quote, channel)
                self._standing[channel] = StandingQuotes(order_entry.conventions, late)
            channel.listeners |= dict.fromkeys("WX", partial(self._on_market_data, channel))
            channel.listeners |= dict.fromkeys(("Z", "AI"), partial(self._on_withdrawal, channel))

    @contextlib.contextmanager
    def watching(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for channel, each in self._standing.items():
                stack.enter_context(channel.watched(each.sent, each.received, each.happened))
            for channel in self._channels:
                if not channel.has_reports:
                    stack.enter_context(channel.listened_to())
            yield

    def on_unclaimed(self, channel: Channel, message: Message) -> None:
        if channel in self._standing:
            self._standing[channel].unread(message)

    def make(
        self,
        product: Product | str,
        given: Values,
        *,
        sizes: Amount | Sequence[Amount] | None,
        depth: int | None,
        quotes: bool,
        timeout: float | None,
        max_age: float | None,
    ) -> Book:
        builder, conventions = self.order_entry.builder, self.order_entry.conventions
        msg_type = "R" if quotes else "V"
        channel = builder.channel(msg_type)
        check_seconds("timeout", timeout)
        if depth is not None and (type(depth) is not int or depth < 0):
            raise SettingsError(f"depth must be a whole number, not {depth!r}")
        if max_age is not None and not (type(max_age) in (int, float) and 0 < max_age < math.inf):
            raise SettingsError(f"max_age must be a number of seconds above 0, not {max_age!r}")
        symbol, terms = symbol_of(product), Values()
        if sizes is not None:
            given = self._sizes(channel, msg_type, sizes) | given
        dealt = builder.product(product, conventions.take.msg_type, _dates(given) | given)
        given = builder.product(product, msg_type, given)
        if not quotes:
            terms = builder.resolve(conventions.book_fields, {tags.MarketDepth: depth})
            layout = channel.layout("V")
            kinds = layout.members.get(tags.NoMDEntryTypes) if layout else None
            if kinds is not None and kinds.default is None:
                terms[tags.NoMDEntryTypes] = _BID_AND_OFFER
        # The currency is for deals on these prices, and the request may have no place for it.
        terms |= {tags.Currency: given[tags.Currency]} if tags.Currency in given else {}
        rest = {tag: value for tag, value in given.items() if tag != tags.Currency}
        request = Request(
            values=builder.message(channel, msg_type, symbol, None, terms, rest),
            symbol=self.order_entry.instruments.canonical(symbol),
            channel=channel,
            msg_type=msg_type,
            given=dealt,
            ladder=partial(Quotes if quotes else MarketData, conventions),
            timeout=timeout,
            depth=depth,
            max_age=max_age,
        )
        if conventions.books_share and not quotes:
            # Only what is sent counts: a message with no place for the depth does not have it.
            key = repr(sorted(request.values.items()))
            book: Book = SharedBook(self, request, self._streams.setdefault(key, Stream()))
        else:
            book = SubscribedBook(self, request)
        book._days = days_of(product)
        return book

    def _sizes(self, channel: Channel, msg_type: str, sizes: Amount | Sequence[Amount]) -> Values:
        listed = sizes if isinstance(sizes, list | tuple) and sizes else [sizes]
        amounts = [checked_quantity(each) for each in listed]
        layout, bands = channel.layout(msg_type), self.order_entry.conventions.book_sizes
        if len(amounts) == 1 and layout is not None and member_of(layout, tags.OrderQty):
            return {tags.OrderQty: amounts[0]}
        if bands is None or msg_type != "V":
            raise NotSupported(f"{channel.dictionary.name} cannot be asked to price those sizes")
        return {bands[0]: [{bands[1]: each} for each in amounts]}

    def add(self, book: SubscribedBook, request: Message) -> None:
        leading = self._open[book] = spelling(find(request, self._leading) or "")
        self._by_leading.setdefault(leading, []).append(book)
        self._by_symbol.setdefault(book.symbol, []).append(book)
        self._opened.fire()
        if request.type == "R" and (standing := self._standing.get(book._channel)) is not None:

            def catch_up() -> None:
                for quote in standing.of(find(request, tags.Symbol) or ""):
                    book._feed.offer(quote)

            book._feed.on_renewed = catch_up
            catch_up()

    async def changed(self) -> None:
        """Wait until any book has changed, or been opened."""
        waiter = self._opened.wait()
        for book in self._open:
            book._changed.add(waiter)
        await waiter

    def remove(self, book: SubscribedBook) -> None:
        standing = self._standing.get(book._channel)
        if standing is not None and standing.unasked and book._request.msg_type == "R":
            book._feed.finish()  # were the venue to stop, the next book would start from old prices
        for index, key in (self._by_leading, self._open.pop(book)), (self._by_symbol, book.symbol):
            index[key].remove(book)
            if not index[key]:
                del index[key]

    def fresh(self, symbol: str) -> list[SubscribedBook]:
        """The open books of a symbol that are not stale, with those of other value dates last."""
        books = self._by_symbol.get(self.order_entry.instruments.canonical(symbol), ())
        return sorted((b for b in books if b._persistent and not b.stale), key=_is_dated)

    async def wait_fresh(self, symbol: str) -> None:
        """Wait for a price, if the symbol has open books and all are stale."""
        books = self._by_symbol.get(self.order_entry.instruments.canonical(symbol), ())
        book = next((each for each in books if each._persistent), None)
        if book is not None and not self.fresh(symbol):
            await book.best("buy")

    def mid(self, symbol: str) -> Decimal | None:
        """Halfway between the best prices of a fresh book, if there is one with both."""
        for book in self.fresh(symbol):
            if (mid := _mid(book)) is not None:
                return mid
        return None

    def dated_mids(self, symbol: str) -> list[Decimal]:
        mids = map(_mid, filter(_is_dated, self.fresh(symbol)))
        return [mid for mid in mids if mid is not None]

    def subscription(self, symbol: str, value_date: object = None) -> str:
        """The MDReqID of a fresh book, for spot or for that date. Raises PriceUnavailable."""
        for book in self.fresh(symbol):
            day, far = book._given.get(tags.SettlDate), book._given.get(tags.SettlDate2)
            if _is_dated(book) and (far or not day or day != value_date):
                continue
            if (request := book._feed.request) is not None and tags.MDReqID in request:
                return str(request[tags.MDReqID])
        name = self.order_entry.instruments.canonical(symbol)
        raise PriceUnavailable(
            f"this venue fills such an order from a subscription: it needs a book of "
            f"{printable(name)}, for the same value date, that is open and not stale"
        )

    def _on_market_data(self, channel: Channel, message: Message) -> None:
        """Without an MDReqID it goes to the book of each instrument that it may be about."""
        if message.get(tags.MDReqID) is not None:
            return
        if message.type == "W":
            names = {message.get(self._leading)}
        else:
            names = {name for (name,) in message.rows(tags.NoMDEntries, self._leading)}
        if None in names or "[N/A]" in names:
            books = list(self._open)
        else:
            keys = set(map(spelling, names))
            books = [book for key in keys for book in self._by_leading.get(key, ())]
        for book in books:
            if book._channel is channel and book._request.msg_type == "V":
                book._feed.offer(message)

    def _on_late_quote(self, channel: Channel, quote: Message) -> None:
        for book in self._by_leading.get(spelling(quote.get(tags.Symbol, "")), ()):
            if book._channel is channel and book._request.msg_type == "R":
                book._feed.offer(quote)

    def _on_withdrawal(self, channel: Channel, message: Message) -> None:
        """A QuoteCancel or a QuoteStatusReport need not name the request that it bears on."""
        named = message.get(tags.QuoteReqID)
        for book in list(self._open):
            request = book._feed.request
            if book._channel is not channel or request is None or request.type != "R":
                continue
            if named in (None, request.get(tags.QuoteReqID)):
                book._feed.offer(message)


def _mid(book: Book) -> Decimal | None:
    bid, offer = book.bid, book.offer
    return EXACT.multiply(EXACT.add(bid.price, offer.price), _HALF) if bid and offer else None


def _is_dated(book: SubscribedBook) -> bool:
    given = book._given
    tenor = given.get(tags.SettlDate, SPOT), str(given.get(tags.SettlType, "0"))
    return tenor != (SPOT, "0") or tags.SettlDate2 in given


def _dates(given: Values) -> Values:
    """Those of the instruments that a caller has listed, where a second is a swap's far leg."""
    entries = given.get(tags.NoRelatedSym)
    listed = [each for each in entries if isinstance(each, dict)] if type(entries) is list else []
    pairs = zip((tags.SettlDate, tags.SettlDate2), listed, strict=False)
    return {tag: entry[tags.SettlDate] for tag, entry in pairs if tags.SettlDate in entry}

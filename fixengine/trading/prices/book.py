"""The live prices of one instrument."""

from __future__ import annotations

from collections.abc import AsyncIterator, Iterator
from dataclasses import dataclass, field
from decimal import Decimal
from typing import Self

from fixengine.aio.access import Channel
from fixengine.aio.options import check_seconds
from fixengine.aio.signal import Signal
from fixengine.codec.display import printable
from fixengine.codec.message import Fields, Message
from fixengine.errors import FixError
from fixengine.trading import tags
from fixengine.trading.instruments import Values
from fixengine.trading.prices.ladders import BID, OFFER, Ladder
from fixengine.trading.values import Side, checked_side


class PriceUnavailable(FixError):
    """The price is indicative, or its stream has broken or ended since. Nothing was sent."""


@dataclass(slots=True)  # a frozen one takes several times as long to make
class Level:
    """One price. `entry` is the market data entry or the quote that stated it."""

    price: Decimal
    size: Decimal | None
    tradable: bool
    quote_id: str | None
    entry: Fields = field(repr=False, compare=False)
    _side: Side = field(repr=False)  # the taker's
    _message: Message = field(repr=False, compare=False)
    _book: Book = field(repr=False, compare=False)
    _epoch: int = field(repr=False, compare=False)


class Book:
    """Entering subscribes, and leaving unsubscribes. A stale book has no levels.

    Iterating yields the book itself after each change, and passes over those made while the
    reader was busy. It raises what `Subscription` does. Entering raises as `Session.send` does.
    Cancelling a wait changes nothing, and if entering is cancelled nothing was sent.
    """

    def __init__(
        self,
        symbol: str,
        ladder: Ladder,
        channel: Channel,
        request: tuple[str, Values],
        given: Values,
        timeout: float | None,
        open_books: list[Book] | None,
    ) -> None:
        check_seconds("timeout", timeout)
        self.symbol = symbol
        self.stale = True
        self._ladder = ladder
        self._channel = channel
        self._given = given  # the caller's fields, which a deal on these prices repeats
        self._open_books = open_books
        self._feed = channel.subscribe(self, *request, timeout, persistent=open_books is not None)
        self._levels: dict[str, tuple[Level, ...]] = {}
        self._version = 0
        self._epoch = 0  # rises at each break in the stream
        self._changed = Signal()
        self._entered = self._ended = False
        self._error: FixError | None = None

    @property
    def bids(self) -> tuple[Level, ...]:
        """Best first, indicative ones included."""
        return self._side(BID)

    @property
    def offers(self) -> tuple[Level, ...]:
        return self._side(OFFER)

    @property
    def bid(self) -> Level | None:
        """The best that can be traded."""
        return self._best(BID)

    @property
    def offer(self) -> Level | None:
        return self._best(OFFER)

    def __repr__(self) -> str:
        prices = " / ".join(str(level.price if level else "-") for level in (self.bid, self.offer))
        state = "stale" if self.stale else prices
        return f"<{type(self).__name__} {printable(self.symbol)} {state}>"

    async def best(self, side: Side) -> Level:
        """Wait for a price at which to buy or sell. Cancelling changes nothing.

        Raises what iterating does, or PriceUnavailable if the stream ends.
        """
        buying = checked_side(side) == "buy"
        while (level := self.offer if buying else self.bid) is None:
            if not await self._wait():
                raise PriceUnavailable(f"the prices of {printable(self.symbol)} have ended")
        return level

    async def __aenter__(self) -> Self:
        if self._entered:
            raise FixError("a book can be entered only once")
        await self._feed.__aenter__()
        self._entered = True
        if self._open_books is not None:
            self._open_books.append(self)
        return self

    async def __aexit__(self, *_: object) -> None:
        if self._open_books is not None:
            self._open_books.remove(self)
        await self._feed.__aexit__()

    def __aiter__(self) -> AsyncIterator[Self]:
        return _Changes(self)  # type: ignore[return-value]

    async def _wait(self) -> bool:
        """Wait for a change. Returns false if there will be no more."""
        if self._error is not None:
            raise self._error
        if not self._entered:
            raise FixError("a book must be entered first, with `async with`")
        if self._ended:
            return False
        await self._changed.wait()
        return True

    def _side(self, side: str) -> tuple[Level, ...]:
        if side not in self._levels:
            levels = list(self._read(side))
            if not self._ladder.ordered:
                levels.sort(key=lambda level: level.price, reverse=side == BID)
            self._levels[side] = tuple(levels[: self._ladder.depth or None])
        return self._levels[side]

    def _best(self, side: str) -> Level | None:
        for level in self._read(side) if self._ladder.ordered else self._side(side):
            if level.tradable:
                return level
        return None

    def _read(self, side: str) -> Iterator[Level]:
        taker: Side = "sell" if side == BID else "buy"
        for price, size, firm, entry, message in self._ladder.rows(side):
            if price is not None:
                tradable, quote_id = (
                    firm and size != 0,
                    entry.get(tags.QuoteEntryID) or entry.get(tags.QuoteID),
                )
                yield Level(
                    price, size, tradable, quote_id, entry, taker, message, self, self._epoch
                )

    def _apply(self, message: Message) -> None:
        if self._ladder.apply(message):
            self.stale = False
            self._version += 1
            self._levels.clear()
            self._changed.fire()

    def _invalidate(self) -> None:
        self._ladder.clear()
        self._levels.clear()
        self._epoch += 1
        self._version += not self.stale
        self.stale = True
        self._changed.fire()

    def _end(self, error: FixError | None) -> None:
        self._ended, self._error = True, error
        self._invalidate()


class _Changes:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._seen = 0

    def __aiter__(self) -> _Changes:
        return self

    async def __anext__(self) -> Book:
        book = self._book
        while self._seen == book._version or book._ended:
            if not await book._wait():
                raise StopAsyncIteration
        self._seen = book._version
        return book

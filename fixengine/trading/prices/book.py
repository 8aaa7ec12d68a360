"""The live prices of one instrument."""

from __future__ import annotations

import asyncio
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, ClassVar, Self

from fixengine.aio.signal import Signal
from fixengine.codec.display import printable
from fixengine.codec.message import Fields, Message
from fixengine.errors import FixError
from fixengine.trading.prices.side import BID, OFFER, Entry
from fixengine.trading.values import Side, checked_side, fields_repr, written

if TYPE_CHECKING:
    from fixengine.trading.prices.subscribed import SubscribedBook


class PriceUnavailable(FixError):
    """The price is indicative, or its book no longer offers it. Nothing was sent."""


@dataclass(slots=True)  # a frozen one takes several times as long to make
class Level:
    """One price."""

    price: Decimal
    size: Decimal | None
    tradable: bool
    quote_id: str | None
    _side: Side = field(repr=False)  # the taker's
    _entry: Entry = field(repr=False, compare=False)
    _message: Message = field(repr=False, compare=False)  # its snapshot, or its quote
    _book: SubscribedBook = field(repr=False, compare=False)
    _epoch: int = field(repr=False, compare=False)

    __repr__ = fields_repr

    @property
    def entry(self) -> Fields:
        """The market data entry or the quote that last stated it."""
        return self._entry.fields

    @property
    def trader(self) -> Any:
        """Where to `take` it."""
        return self._book._trader


class Book(ABC):
    """Entering subscribes, and leaving unsubscribes. A stale book has no levels.

    Iterating yields the book itself after each change, and passes over those made while the
    reader was busy. It raises what `Subscription` does. Entering raises as `Session.send` does.
    Cancelling a wait changes nothing, and if entering is cancelled nothing was sent.
    """

    _title: ClassVar[str] = "Book"

    def __init__(self, symbol: str, timeout: float | None) -> None:
        self.symbol = symbol
        self._days: tuple[object, ...] = ()  # a forward's value date or a swap's two; none for spot
        self._timeout = timeout
        self._version = 0
        self._changed = Signal()
        self._readers: list[Book] = []  # the consolidated books that it is part of
        self._entered = self._ended = False
        self._error: FixError | None = None

    @property
    @abstractmethod
    def stale(self) -> bool:
        """True unless it holds all that the venue shows, and has heard within `max_age`."""

    @property
    @abstractmethod
    def updated_at(self) -> datetime | None:
        """When its last update arrived, in UTC by our own clock. None before the first."""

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

    @property
    def crossed(self) -> bool:
        """Whether `bid` is above `offer`. Equal prices are not crossed."""
        bid, offer = self.bid, self.offer
        return bid is not None and offer is not None and bid.price > offer.price

    def __repr__(self) -> str:
        prices = " / ".join(
            written(level.price if level else "-") for level in (self.bid, self.offer)
        )
        return f"<{self._title} {printable(self.symbol)} {'stale' if self.stale else prices}>"

    async def best(self, side: Side) -> Level:
        """Wait for a price at which to buy or sell.

        Raises PriceUnavailable if the stream ends, or if the book was given a `timeout` and no
        price comes in that time. Otherwise it raises as iterating does.
        """
        kind, symbol = OFFER if checked_side(side) == "buy" else BID, printable(self.symbol)
        if (level := self._best(kind)) is not None:
            return level
        try:
            async with asyncio.timeout(self._timeout):
                while (level := self._best(kind)) is None:
                    if not self._goes_on():
                        raise PriceUnavailable(f"the prices of {symbol} have ended")
                    await self._changed.wait()
                return level
        except TimeoutError:
            late = PriceUnavailable(f"no price to {side} {symbol} came in {self._timeout:g} s")
            raise self._error or late from None

    async def __aenter__(self) -> Self:
        if self._entered:
            raise FixError("a book can be entered only once")
        await self._open()
        self._entered = True
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._close()

    def __aiter__(self) -> AsyncIterator[Self]:
        return _Changes(self)  # type: ignore[return-value]

    @abstractmethod
    async def _open(self) -> None: ...

    @abstractmethod
    async def _close(self) -> None: ...

    @abstractmethod
    def _side(self, kind: str) -> tuple[Level, ...]: ...

    @abstractmethod
    def _best(self, kind: str) -> Level | None: ...

    def _announce(self, *, changed: bool = True) -> None:
        """Wake whoever waits: there is a change to see, or the book may have ended."""
        self._version += changed
        self._changed.fire()
        for reader in self._readers:
            reader._announce(changed=changed)

    def _goes_on(self) -> bool:
        """Whether there may be more changes. Raises what ended the book."""
        if self._error is not None:
            raise self._error
        if not self._entered:
            raise FixError("a book must be entered first, with `async with`")
        return not self._ended


class _Changes:
    def __init__(self, book: Book) -> None:
        self._book = book
        self._seen = 0

    def __aiter__(self) -> _Changes:
        return self

    async def __anext__(self) -> Book:
        book = self._book
        while self._seen == book._version or book._ended:
            if not book._goes_on():
                raise StopAsyncIteration
            await book._changed.wait()
        self._seen = book._version
        return book

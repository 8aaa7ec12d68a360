"""One book over several venues."""

from __future__ import annotations

import contextlib
from collections.abc import Sequence
from datetime import datetime
from itertools import combinations
from operator import attrgetter

from fixengine.codec.display import printable
from fixengine.errors import SettingsError
from fixengine.trading.prices.book import Book, Level
from fixengine.trading.prices.rfq import RFQ
from fixengine.trading.prices.scope import spelling
from fixengine.trading.prices.side import BID
from fixengine.trading.values import shown

_price = attrgetter("price")


def consolidate(*books: Book) -> Book:
    """Return one book of the levels of those that are not stale, to enter with `async with`.

    It enters, and later leaves, any of `books` that has not been entered. It is stale while they
    all are, and ends once they all have. `level.trader` is where to `take` a level.
    Raises SettingsError unless they are different books of one symbol and value date.
    """
    if not books:
        raise SettingsError("consolidate needs one or more books")
    for book in books:
        if not isinstance(book, Book) or isinstance(book, RFQ):
            raise SettingsError(f"consolidate takes books made by Trader.book, not {shown(book)}")
        if spelling(book.symbol) != spelling(books[0].symbol):
            names = " and ".join(printable(each.symbol) for each in (books[0], book))
            raise SettingsError(
                f"consolidate takes books of one symbol, not of {names}; "
                f"`instruments=` can give one name to both"
            )
    if not all(_may_settle_alike(*pair) for pair in combinations(books, 2)):
        raise SettingsError(
            "consolidate takes books of one product, and these differ in value date"
        )
    if len(set(books)) < len(books):
        raise SettingsError("consolidate was given the same book twice")
    return _Consolidated(books)


def _may_settle_alike(one: Book, other: Book) -> bool:
    """Only the venue knows which date a tenor is."""
    return len(one._days) == len(other._days) and all(
        ours == theirs or isinstance(ours, str) != isinstance(theirs, str)
        for ours, theirs in zip(one._days, other._days, strict=True)
    )


class _Consolidated(Book):
    """It holds no prices of its own. At one price, the books come in the order given."""

    def __init__(self, books: Sequence[Book]) -> None:
        timeouts = [book._timeout for book in books if book._timeout is not None]
        super().__init__(books[0].symbol, max(timeouts) if len(timeouts) == len(books) else None)
        self._books, self._days = books, books[0]._days
        self._open_books: Sequence[Book] = ()
        self._stack = contextlib.AsyncExitStack()

    @property
    def stale(self) -> bool:
        return all(book.stale for book in self._open_books)

    @property
    def updated_at(self) -> datetime | None:
        return max(filter(None, (book.updated_at for book in self._books)), default=None)

    async def _open(self) -> None:
        async with contextlib.AsyncExitStack() as stack:
            for book in self._books:
                if not book._entered:
                    await stack.enter_async_context(book)
                book._readers.append(self)
                stack.callback(book._readers.remove, self)
            self._stack = stack.pop_all()
        self._open_books = self._books
        self._announce(changed=not self.stale)

    async def _close(self) -> None:
        self._open_books, self._ended = (), True
        self._announce(changed=False)
        await self._stack.aclose()

    def _side(self, kind: str) -> tuple[Level, ...]:
        levels = [level for book in self._open_books for level in book._side(kind)]
        return tuple(sorted(levels, key=_price, reverse=kind == BID))

    def _best(self, kind: str) -> Level | None:
        levels = [level for book in self._open_books if (level := book._best(kind))]
        return (max if kind == BID else min)(levels, key=_price, default=None)

    def _announce(self, *, changed: bool = True) -> None:
        if self._open_books and all(book._ended for book in self._books):
            self._ended = True
            self._error = next((book._error for book in self._books if book._error), None)
        super()._announce(changed=changed)

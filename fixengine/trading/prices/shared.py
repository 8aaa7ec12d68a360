"""Books that read one subscription, where a venue serves an instrument only once to a session.

The subscription lasts from the first book's entering to the last one's leaving, and a new one is
not asked for until the old one has been ended. Each book keeps its own depth, age and timeout.
"""

from __future__ import annotations

import asyncio
from typing import TYPE_CHECKING

from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.trading.prices.subscribed import Request, SubscribedBook

if TYPE_CHECKING:
    from fixengine.trading.prices.books import Books


class Stream:
    """One instrument's subscription, whenever it has one."""

    def __init__(self) -> None:
        self._books: list[SharedBook] = []
        self._turn = asyncio.Lock()
        self._leaving: asyncio.Event | None = None

    async def join(self, book: SharedBook, draft: Message) -> None:
        async with self._turn:
            if self._books:
                book._follow(self._books[0])
                self._books.append(book)
                return
            if self._leaving is not None:
                await self._leaving.wait()
            request = book._request
            book._ladder = request.ladder(draft)
            book._feed = request.channel.subscribe(
                self, request.msg_type, request.values, request.timeout, persistent=True
            )
            self._books.append(book)
            try:
                await book._feed.__aenter__()
            except BaseException:
                self._books.clear()
                raise

    async def leave(self, book: SharedBook) -> None:
        if self._books != [book]:
            self._books.remove(book)
            book._ladder = None  # which the others still read
            book._end(None)
            return
        book._end(None)
        self._books.clear()
        self._leaving = left = asyncio.Event()
        try:
            await book._feed.__aexit__()
        finally:
            left.set()

    # What the feed calls

    def _apply(self, message: Message) -> bool:
        ladder, now = self._books[0]._ladder, self._books[0]._clock()
        assert ladder is not None
        if ladder.apply(message, now):
            for book in self._books:
                book._show(ladder.whole, now)
        return ladder.whole

    def _invalidate(self) -> None:
        for book in self._books:
            book._invalidate()

    def _end(self, error: FixError | None) -> None:
        for book in self._books:
            book._end(error)


class SharedBook(SubscribedBook):
    def __init__(self, books: Books, request: Request, stream: Stream) -> None:
        super().__init__(books, request)
        self._stream = stream

    async def _open(self) -> None:
        draft = self._channel.draft(self._request.msg_type, self._request.values)
        await self._stream.join(self, draft)
        self._books.add(self, draft)

    async def _close(self) -> None:
        self._books.remove(self)
        await self._stream.leave(self)

    def _follow(self, other: SharedBook) -> None:
        self._ladder, self._feed = other._ladder, other._feed
        if other._ended:
            self._end(other._error)
        elif other._live and other._updated is not None:
            self._show(True, other._updated)

"""A book that is kept from one subscription.

Levels are made when they are read, and kept until the next change. Time changes a book too, so a
timer runs for `max_age`, and another for the earliest expiry among the levels that have been read.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from functools import partial
from itertools import islice
from typing import TYPE_CHECKING

from fixengine.aio.access import Channel
from fixengine.codec.display import printable
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.trading.instruments import Values
from fixengine.trading.prices.book import Book, Level, PriceUnavailable
from fixengine.trading.prices.ladder import Ladder
from fixengine.trading.prices.side import BID, OFFER, Shown
from fixengine.trading.values import Side, written

if TYPE_CHECKING:
    from fixengine.trading.prices.books import Books

_TICK = 0.001  # seconds by which a timer may fire early
_LONGEST_DELAY = 86400
_TAKER: dict[str, Side] = {BID: "sell", OFFER: "buy"}


@dataclass(frozen=True, kw_only=True)
class Request:
    """What a book asks for."""

    symbol: str
    channel: Channel
    msg_type: str
    values: Values
    given: Values  # the caller's fields, which a deal on these prices repeats
    ladder: Callable[[Message], Ladder]  # given a draft of the request
    timeout: float | None
    depth: int | None = None
    max_age: float | None = None


class SubscribedBook(Book):
    _persistent = True  # it asks again if the venue stops it

    def __init__(self, books: Books, request: Request) -> None:
        super().__init__(request.symbol, request.timeout)
        self._books, self._trader = books, books.trader
        self._channel = channel = request.channel
        self._request = request
        self._given, self._max_age, self._clock = request.given, request.max_age, channel.clock
        self._feed = channel.subscribe(
            self, request.msg_type, request.values, request.timeout, persistent=self._persistent
        )
        if books.is_open is not None and request.msg_type == "V":
            self._feed.is_open = partial(books.is_open, channel)
        self._ladder: Ladder | None = None  # once it is entered
        self._live = False
        self._epoch = 0  # rises at each break in the stream
        self._updated: float | None = None
        self._fresh_until = 0.0  # by the loop's clock, if there is a max_age
        self._levels: dict[str, tuple[Level, ...]] = {}
        self._tops: dict[str, Level] = {}
        self._ageing: asyncio.TimerHandle | None = None
        self._expiry: tuple[float, asyncio.TimerHandle] | None = None

    @property
    def stale(self) -> bool:
        if self._max_age is not None and self._channel.loop.time() >= self._fresh_until:
            return True
        return not self._live

    @property
    def updated_at(self) -> datetime | None:
        return None if self._updated is None else datetime.fromtimestamp(self._updated, UTC)

    async def _open(self) -> None:
        request = self._request
        draft = self._channel.draft(request.msg_type, request.values)
        self._ladder = request.ladder(draft)
        await self._feed.__aenter__()
        self._books.add(self, draft)

    async def _close(self) -> None:
        self._books.remove(self)
        await self._feed.__aexit__()

    # Reading

    def _best(self, kind: str) -> Level | None:
        if not self._live or (self._max_age is not None and self.stale):
            return None
        assert self._ladder is not None
        top = self._ladder.top(kind)
        if top is None:
            shown = next((each for each in self._shown(kind) if each[0].firm), None)
            return shown and self._level(kind, shown)
        level = self._tops.get(kind)
        if level is None or level._entry is not top[0] or level.size is not top[1]:
            level = self._tops[kind] = self._level(kind, top)
        return level

    def _side(self, kind: str) -> tuple[Level, ...]:
        if self.stale:
            return ()
        if self._expiry is not None and self._expiry[0] <= self._clock():
            self._on_expiry()  # the loop has been too busy to run the timer
        if kind not in self._levels:
            self._levels[kind] = tuple([self._level(kind, each) for each in self._shown(kind)])
        return self._levels[kind]

    def _shown(self, kind: str) -> Iterator[Shown]:
        assert self._ladder is not None
        return islice(self._ladder.shown(kind, self._clock()), self._request.depth or None)

    def _level(self, kind: str, shown: Shown) -> Level:
        entry, size = shown
        assert self._ladder is not None and entry.price is not None
        if entry.expires is not None:
            self._watch_expiry(entry.expires)
        side, message = _TAKER[kind], self._ladder.snapshot or entry.message
        quote_id = entry.quote_id if entry.terms else None
        return Level(
            entry.price, size, entry.firm, quote_id, side, entry, message, self, self._epoch
        )

    def _check_offered(self, level: Level) -> None:
        """Raise PriceUnavailable unless the price stands, under the same quote id if it had one."""
        if not level.tradable:
            why = "is indicative"
        elif self.stale or level._epoch != self._epoch:
            why = "is stale"
        else:
            kind = OFFER if level._side == "buy" else BID
            if (best := self._best(kind)) and best._entry is level._entry:
                return
            there = (entry for entry, _ in self._shown(kind) if entry.price == level.price)
            if any(entry.firm and entry.quote_id == level.quote_id for entry in there):
                return
            why = "has expired, or been withdrawn or replaced"
        raise PriceUnavailable(f"{written(level.price)} for {printable(self.symbol)} {why}")

    # What the feed calls

    def _apply(self, message: Message) -> bool:
        ladder, now = self._ladder, self._clock()
        assert ladder is not None
        if ladder.apply(message, now):
            self._show(ladder.whole, now)
        return ladder.whole

    def _show(self, whole: bool, updated: float) -> None:
        if whole:
            self._updated = updated
            if self._max_age is not None:
                self._freshen(self._max_age - (self._clock() - updated))
        elif not self._live:
            return
        self._live = whole
        self._levels.clear()
        self._announce()

    def _invalidate(self) -> None:
        was_live, self._live = self._live, False
        if self._ladder is not None:
            self._ladder.clear()
        self._levels.clear()
        self._tops.clear()
        self._epoch += 1
        for timer in (self._ageing, self._expiry and self._expiry[1]):
            if timer is not None:
                timer.cancel()
        self._ageing = self._expiry = None
        self._announce(changed=was_live)

    def _end(self, error: FixError | None) -> None:
        self._ended, self._error = True, error
        self._invalidate()

    # Time

    def _freshen(self, max_age: float) -> None:
        loop = self._channel.loop
        self._fresh_until = loop.time() + max_age
        if self._ageing is None:
            self._ageing = loop.call_at(self._fresh_until, self._on_age)

    def _on_age(self) -> None:
        loop, self._ageing = self._channel.loop, None
        if (left := self._fresh_until - loop.time()) > 0:
            self._ageing = loop.call_later(max(left, _TICK), self._on_age)
        else:
            self._announce(changed=self._live)

    def _watch_expiry(self, expires: float) -> None:
        if self._expiry is None or expires < self._expiry[0]:
            if self._expiry is not None:
                self._expiry[1].cancel()
            delay = min(expires - self._clock(), _LONGEST_DELAY) + _TICK
            self._expiry = expires, self._channel.loop.call_later(delay, self._on_expiry)

    def _on_expiry(self) -> None:
        assert self._expiry is not None
        self._expiry[1].cancel()
        self._expiry = None
        self._levels.clear()
        self._announce()

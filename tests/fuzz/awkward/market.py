"""The venue's true books, and the ways in which the market data rules let it tell of them."""

from __future__ import annotations

import itertools
import math
from collections import deque
from dataclasses import dataclass, field
from decimal import Decimal
from random import Random

from tests.fuzz.awkward.desk import SYMBOLS
from tests.fuzz.awkward.habits import Habits
from tests.fuzz.awkward.wire import Wire, stamp, text

BID, OFFER, TRADE, EMPTY_BOOK = "012J"  # MDEntryType
NEW, CHANGE, DELETE, DELETE_THRU, DELETE_FROM, OVERLAY = range(6)  # MDUpdateAction
_IN_FLIGHT = 0.02  # seconds for which the bot may be behind: a resend takes a few round trips
_MOST_REQUESTS = 20  # for one book in three seconds


@dataclass(eq=False)
class Entry:
    id: str
    side: str
    price: Decimal
    size: int
    firm: bool = True
    expires: float = math.inf  # by the wall clock


@dataclass
class Book:
    symbol: str
    sides: dict[str, list[Entry]] = field(default_factory=lambda: {BID: [], OFFER: []})
    stream: str | None = None  # the MDReqID
    mid_snapshot: object = False  # or the head of the snapshot whose last fragment is to come
    # What the bot has been told, and when. None is that it must be stale.
    told: deque = field(default_factory=lambda: deque([(-math.inf, None)], maxlen=50))
    requests: deque = field(default_factory=lambda: deque(maxlen=_MOST_REQUESTS + 1))


class Market:
    def __init__(self, wire: Wire, habits: Habits, chance: Random, trace) -> None:
        self.books = {symbol: Book(symbol) for symbol in SYMBOLS}
        self._wire, self._habits, self._chance, self._trace = wire, habits, chance, trace
        self._loop, self._by = wire.loop, habits.increments
        self._ids = itertools.count(1)
        self._stopping_until = 0.0
        for book in self.books.values():
            for side in [BID, OFFER] * chance.randrange(4):
                self._add(book, side)

    def tradable(self, book: Book) -> tuple[list, list]:
        now = self._loop.wall_time()
        return tuple(
            sorted((e.price, e.size) for e in entries if e.firm and e.expires > now)
            for entries in book.sides.values()
        )

    def believable(self, symbol: str) -> list:
        """What a book that is not stale may now show."""
        book = self.books[symbol]
        states = []
        for moment, state in reversed(book.told):
            states.append(state)
            if moment < self._loop.time() - _IN_FLIGHT:
                break
        # A price may have expired this very instant, before `_lapse` has noted it.
        return [self.tradable(book), *states] if any(states) and not book.mid_snapshot else states

    def behave(self) -> None:
        self._stopping_until = 0

    def receive(self, request: dict) -> None:
        if request[263] == "2":
            for book in self.books.values():
                if book.stream == request[262]:
                    book.stream = None
            return
        book = self.books[request[55]]
        book.stream, book.mid_snapshot = request[262], False
        book.requests.append(now := self._loop.time())
        if len(book.requests) > _MOST_REQUESTS and now - book.requests[0] < 3:
            self._trace.broken("rule 11", f"{book.symbol} is subscribed to with no back-off")
            return
        self._trace.counts["subscription"] += 1
        self._snapshot(book)
        if now < self._stopping_until:
            self._stop(book)

    def on_drop(self) -> None:
        for book in self.books.values():
            self._end(book)

    def stop(self) -> None:
        self._stopping_until = self._loop.time() + self._chance.choice([0, 0, 3])
        self._stop(self._chance.choice(list(self.books.values())))

    def move(self) -> None:
        chance = self._chance
        book = chance.choice(list(self.books.values()))
        if book.mid_snapshot:
            return
        rows = [row for _ in range(chance.randint(1, 3)) for row in self._step(book)]
        if book.stream and (self._by is None or chance.random() < 0.1):
            self._snapshot(book)
        elif book.stream and rows:
            self._increment(book, rows)

    # Changes to the truth, each with the rows of an increment that tell of it

    def _step(self, book: Book) -> list[dict]:
        chance, by = self._chance, self._by
        side = chance.choice([BID, OFFER])
        entries, roll = book.sides[side], chance.random()
        if self._habits.bulk and roll < 0.25:
            return self._bulk(book, side)
        if not entries or roll < 0.5:
            added = self._add(book, side)
            return [self._row(book, added, NEW)] if added else []
        entry = chance.choice(entries)
        row = self._row(book, entry, DELETE)
        if roll < 0.7 or entry.expires < math.inf:
            entries.remove(entry)
            return [self._trimmed(row, 271, *{"id": (269, 270), "position": (270,)}.get(by, ()))]
        if by == "id" and roll < 0.85:  # a new price, and perhaps a new id with it
            entry.price, old = self._price(side), entry.id
            entry.id = chance.choice([old, f"m{next(self._ids)}"])
            row = self._row(book, entry, CHANGE) | {280: old if old != entry.id else None}
            _sort(entries)
            return [self._trimmed(row, 269, 271)]
        entry.size += 1
        row = self._row(book, entry, CHANGE)
        return [self._trimmed(row, *{"id": (269, 270), "position": (270,)}.get(by, ()))]

    def _bulk(self, book: Book, side: str) -> list[dict]:
        entries, action = book.sides[side], self._chance.choice([DELETE_THRU, DELETE_FROM, OVERLAY])
        self._trace.counts["bulk update"] += 1
        if not entries or self._by != "position" or self._chance.random() < 0.2:
            book.sides = {BID: [], OFFER: []}
            return [{279: NEW, 269: EMPTY_BOOK, 55: book.symbol}]
        at = self._chance.randrange(len(entries))
        entries[at].size += 1
        row = self._row(book, entries[at], action)
        if action != OVERLAY:
            del entries[slice(at + 1) if action == DELETE_THRU else slice(at, None)]
        return [row]

    def _add(self, book: Book, side: str) -> Entry | None:
        chance, entries = self._chance, book.sides[side]
        entry = Entry(f"m{next(self._ids)}", side, self._price(side), chance.randint(1, 9))
        if self._by == "price" and any(other.price == entry.price for other in entries):
            return None
        entry.firm = not (self._habits.noise and chance.random() < 0.15)
        if self._habits.expiries and chance.random() < 0.2:
            entry.expires = round(self._loop.wall_time() + chance.choice([0.1, 1, 4]), 3)
            self._loop.call_later(entry.expires - self._loop.wall_time() + 1e-4, self._lapse, book)
        entries.append(entry)
        _sort(entries)
        return entry

    def _lapse(self, book: Book) -> None:
        self._trace.counts["price expired"] += 1
        if book.told[-1][1] is not None and not book.mid_snapshot:
            self._note(book)

    def _price(self, side: str) -> Decimal:
        return 10 + self._chance.randint(1, 6) * Decimal("-0.25" if side == BID else "0.25")

    # Telling

    def _row(self, book: Book, entry: Entry, action: int | None) -> dict:
        """With no action, it is a row of a snapshot."""
        row = {279: action, 269: entry.side, 278: entry.id if self._by == "id" else None, 280: None}
        row |= {55: None if action is None else book.symbol, 270: entry.price, 271: entry.size}
        row[276] = None if entry.firm else "B"
        row[126] = stamp(entry.expires) if entry.expires < math.inf else None
        row[290] = book.sides[entry.side].index(entry) + 1 if self._by == "position" else None
        return row

    def _trimmed(self, row: dict, *tags: int) -> dict:
        """Without some of the fields that the bot already knows."""
        return row | {tag: None for tag in tags if self._chance.random() < 0.5}

    def _increment(self, book: Book, rows: list[dict]) -> None:
        if self._habits.noise and self._chance.random() < 0.4:
            other = next(symbol for symbol in SYMBOLS if symbol != book.symbol)
            kind, symbol = self._chance.choice([(TRADE, book.symbol), (BID, other)])
            row = {279: NEW, 269: kind, 278: f"m{next(self._ids)}" if self._by == "id" else None}
            row |= {55: symbol, 270: 99, 271: 1, 290: 1 if self._by == "position" else None}
            rows.insert(self._chance.randint(0, len(rows)), row)
        elif self._habits.terse:  # an entry's instrument is that of the one before
            rows[1:] = [row | {55: None} for row in rows[1:]]
        self._trace.counts["increment"] += 1
        self._wire.send("X", text({262: book.stream, 268: rows}))
        self._note(book)

    def _snapshot(self, book: Book) -> None:
        entries = [entry for side in book.sides.values() for entry in side]
        # Before FIX 5.0 a snapshot has no place for ids, so such a venue starts from nothing.
        from_nothing = self._by == "id" and self._habits.version < "5.0"
        rows = [] if from_nothing else [self._row(book, entry, None) for entry in entries]
        if self._habits.noise and self._chance.random() < 0.5:
            rows.append({269: TRADE, 270: 99, 271: 1})
        head = {262: book.stream, 55: book.symbol}

        def finish(rows: list[dict], last: str | None) -> None:
            if book.stream == head[262] and book.mid_snapshot is head:
                book.mid_snapshot = False
                self._wire.send("W", text(head | {893: last, 268: rows}))
                self._note(book, ([], []) if from_nothing else None)
                if from_nothing and entries:
                    self._increment(book, [self._row(book, entry, NEW) for entry in entries])

        book.mid_snapshot = head
        if self._habits.fragments and len(rows) > 1:
            cut = self._chance.randrange(1, len(rows))
            self._trace.counts["snapshot in fragments"] += 1
            self._wire.send("W", text(head | {893: "N", 268: rows[:cut]}))
            soon = self._habits.expiries or self._chance.random() < 0.5
            finish(rows[cut:], "Y") if soon else self._loop.call_later(0.1, finish, rows[cut:], "Y")
        else:
            finish(rows, None)

    def _stop(self, book: Book) -> None:
        if book.stream:
            self._trace.strike("venue", "subscription stopped")
            self._wire.send("Y", text({262: book.stream, 281: 2}))
            self._end(book)

    def _end(self, book: Book) -> None:
        book.stream, book.mid_snapshot = None, False
        book.told.append((self._loop.time(), None))

    def _note(self, book: Book, state: tuple | None = None) -> None:
        book.told.append((self._loop.time(), state or self.tradable(book)))


def _sort(entries: list[Entry]) -> None:
    entries.sort(key=lambda entry: -entry.price if entry.side == BID else entry.price)

"""One side of a book: its entries in order, found by place, by price or by id.

A place counts from the best entry, which is at 0. Entries are in order of price, and of arrival
within a price, unless the venue has put one in a place of its own choosing. No step reads more
than a few entries, whatever the depth, as long as the prices are in order.
"""

from __future__ import annotations

import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from itertools import count, groupby, pairwise
from operator import attrgetter
from typing import Final

from fixengine.codec.lookup import entry_at
from fixengine.codec.message import Fields, Message
from fixengine.trading import tags
from fixengine.trading.values import EXACT, ZERO

BID: Final = "0"
OFFER: Final = "1"

Terms = Mapping[int, str]

_FIRST = Decimal("Infinity")  # the rank of an entry with no price, such as a market order
_key = attrgetter("key")


class Entry:
    """One price as the venue last stated it. It does not change once a side holds it."""

    __slots__ = (
        *("expires", "firm", "index", "key", "message"),
        *("name", "price", "shown", "size", "terms"),
    )
    key: tuple[Decimal, int]  # higher is better

    def __init__(
        self,
        price: Decimal | None,
        size: Decimal | None,
        name: str | None,
        message: Message,
        index: int | None,
    ) -> None:
        self.price = price
        self.size = size
        self.name = name  # its MDEntryID or QuoteID
        self.message = message
        self.index = index  # among the message's entries; None for a quote
        self.terms: Terms | None = None  # its other fields that matter, from every update so far
        self.shown = price is not None and not (size and size.is_signed())
        self.firm = self.shown and (size is None or bool(size))
        self.expires: float | None = None

    @property
    def fields(self) -> Fields:
        if self.index is None:
            return self.message
        return entry_at(self.message, tags.NoMDEntries, self.index)

    @property
    def quote_id(self) -> str | None:
        terms = self.terms
        return terms.get(tags.QuoteEntryID) or terms.get(tags.QuoteID) if terms else None


Shown = tuple[Entry, Decimal | None]  # with its size, or that of all at its price


class BookSide:
    def __init__(self, kind: str, *, summed: bool = False, by_place: bool = False) -> None:
        """A `summed` side shows one level for each price. One `by_place` is never sorted."""
        self.kind = kind
        self.named: dict[str, Entry] = {}
        self._entries: list[Entry] = []  # worst first, since most changes are near the best
        self._by_place = by_place
        self._inversions = 0  # neighbours whose prices are the wrong way round
        self._arrivals = count(0, -1)
        self._totals: dict[Decimal, Decimal] | None = {} if summed else None
        self._untotalled = 0  # entries that may not count towards their price's total

    def __len__(self) -> int:
        return len(self._entries)

    # Reading

    def top(self) -> Shown | None:
        """The best tradable price, if the first entry is plainly that."""
        if self._entries and not self._inversions and not self._untotalled:
            entry = self._entries[-1]
            if entry.firm and entry.expires is None:
                totals = self._totals
                return entry, entry.size if totals is None else totals[entry.key[0]]
        return None

    def shown(self, now: float) -> Iterator[Shown]:
        """What can be seen at this time, best first."""
        entries: Iterable[Entry] = reversed(self._entries)
        if self._inversions and not self._by_place:
            entries = sorted(entries, key=lambda entry: entry.key[0], reverse=True)
        live = (e for e in entries if e.shown and (e.expires is None or e.expires > now))
        if self._totals is None:
            return ((entry, entry.size) for entry in live)
        return (_summed(list(same)) for _, same in groupby(live, attrgetter("price")))

    # Finding

    def rank(self, price: Decimal | None) -> Decimal:
        if price is None:
            return _FIRST
        return price if self.kind == BID else price.copy_negate()

    def at(self, place: int) -> Entry | None:
        return self._entries[~place] if 0 <= place < len(self._entries) else None

    def place_of(self, entry: Entry) -> int:
        entries = self._entries
        index = bisect_left(entries, entry.key, key=_key)
        if index == len(entries) or entries[index] is not entry:
            index = entries.index(entry)  # the venue chose its place
        return len(entries) - 1 - index

    def places_at(self, price: Decimal) -> range:
        """Where the entries at a price are. If there are none, it starts where one would go."""
        if self._inversions:
            self._sort()
        entries, rank = self._entries, self.rank(price)
        start = end = bisect_left(entries, (rank, math.inf), key=_key)
        if start and entries[start - 1].key[0] == rank:
            start -= 1
            if start and entries[start - 1].key[0] == rank:
                start = bisect_left(entries, (rank,), hi=start, key=_key)
        return range(len(entries) - end, len(entries) - start)

    def fits(self, place: int, price: Decimal | None) -> bool:
        """Whether the order of prices leaves it open that a new entry belongs at this place."""
        if not 0 <= place <= len(self._entries):
            return False
        better, worse, rank = self.at(place - 1), self.at(place), self.rank(price)
        return bool(self._inversions) or (
            (better is None or better.key[0] >= rank) and (worse is None or worse.key[0] <= rank)
        )

    # Changing

    def load(self, entries: Sequence[Entry], *, placed: bool) -> None:
        """Fill an empty side. Unless the entries are `placed`, best first, they go by price."""
        for entry in entries:
            self._admit(entry)
        self._entries = list(reversed(entries))
        if placed:
            self._inversions = _inversions(self._entries)
        else:
            self._entries.sort(key=_key)

    def add(self, entry: Entry) -> None:
        """Put it behind the others at its price."""
        if self._inversions:
            self._sort()
        self._admit(entry)
        self._entries.insert(bisect_left(self._entries, entry.key, key=_key), entry)

    def insert(self, place: int, entry: Entry) -> None:
        self._admit(entry)
        index = len(self._entries) - place
        self._splice(index, index, [entry])

    def replace(self, place: int, entry: Entry) -> None:
        index = len(self._entries) - 1 - place
        old = self._entries[index]
        self._release(old)
        if entry.price == old.price:
            self._admit(entry, old.key)
            self._entries[index] = entry
        else:
            self._admit(entry)
            self._splice(index, index + 1, [entry])

    def remove(self, place: int) -> None:
        index = len(self._entries) - 1 - place
        self._release(self._entries[index])
        if self._inversions:
            self._splice(index, index + 1, [])
        else:
            del self._entries[index]

    def set_price(self, new: Entry, *, held: bool, keep: bool) -> bool:
        """Add, replace or remove the one entry at a price, on a side with no ids and no totals.

        It does nothing, and returns false, unless the price is `held` or not as the caller says.
        """
        entries, rank = self._entries, self.rank(new.price)
        index = bisect_left(entries, (rank,), key=_key)
        old = entries[index] if index < len(entries) and entries[index].key[0] == rank else None
        if self._inversions or held is (old is None) or (old is not None and old.terms):
            return False
        if old is None:
            new.key = rank, next(self._arrivals)
            entries.insert(index, new)
        elif keep:
            new.key, entries[index] = old.key, new
        else:
            del entries[index]
        return True

    def cut(self, start: int, end: int) -> list[Entry]:
        """Remove the entries from place `start` up to `end`, and return them."""
        low, high = (max(len(self._entries) - place, 0) for place in (end, start))
        gone = self._entries[low:high]
        for entry in gone:
            self._release(entry)
        self._splice(low, high, [])
        return gone

    def _admit(self, entry: Entry, key: tuple[Decimal, int] | None = None) -> None:
        entry.key = key or (self.rank(entry.price), next(self._arrivals))
        if entry.name is not None:
            self.named[entry.name] = entry
        if self._totals is not None:
            self._total(self._totals, entry, 1)

    def _release(self, entry: Entry) -> None:
        if entry.name is not None:
            self.named.pop(entry.name, None)
        if self._totals is not None:
            self._total(self._totals, entry, -1)

    def _total(self, totals: dict[Decimal, Decimal], entry: Entry, sign: int) -> None:
        if entry.firm and (entry.size is None or entry.expires is not None):
            self._untotalled += sign
        elif entry.firm and entry.size:
            rank = entry.key[0]
            if total := EXACT.fma(entry.size, sign, totals.pop(rank, ZERO)):
                totals[rank] = total

    def _splice(self, start: int, end: int, new: list[Entry]) -> None:
        entries, first = self._entries, max(start - 1, 0)
        if self._inversions:
            self._inversions -= _inversions(entries[first : end + 1])
        entries[start:end] = new
        self._inversions += _inversions(entries[first : start + len(new) + 1])

    def _sort(self) -> None:
        self._entries.sort(key=_key)
        self._inversions = 0


def _inversions(entries: list[Entry]) -> int:
    return sum([worse.key[0] > better.key[0] for worse, better in pairwise(entries)])


def _summed(entries: list[Entry]) -> Shown:
    """The first of the entries at one price, with the size of all that can be traded."""
    counted = [entry for entry in entries if entry.firm] or entries
    total = ZERO
    for entry in counted:
        if entry.size is None:
            return counted[0], None
        total = EXACT.add(total, entry.size)
    return counted[0], total

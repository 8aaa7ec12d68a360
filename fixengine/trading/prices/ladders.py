"""The prices of one instrument, kept as the entries that stated them.

Updates far outnumber reads, so nothing is converted or sorted until a side is read.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterable
from decimal import Decimal
from typing import NamedTuple

from fixengine.aio.access import OutOfStep
from fixengine.codec.message import Fields, Message
from fixengine.errors import RejectReason
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.values import number

BID, OFFER = "0", "1"

_ENTRIES_LOST = (RejectReason.GROUP_FIELDS_OUT_OF_ORDER, RejectReason.INCORRECT_GROUP_COUNT)
_SPARE = 64  # bands pushed past the depth asked for, which the venue may yet delete


class Row(NamedTuple):
    price: Decimal | None
    size: Decimal | None
    firm: bool
    entry: Fields
    message: Message  # the snapshot that the entry came in or follows, or the quote


class Ladder(ABC):
    ordered = False  # whether rows come best first

    def __init__(self, conventions: Conventions, depth: int = 0) -> None:
        self._conventions = conventions
        self.depth = depth  # 0 for all

    @abstractmethod
    def apply(self, message: Message) -> bool:
        """Return whether the message was about these prices. Raises OutOfStep."""

    @abstractmethod
    def rows(self, side: str) -> Iterable[Row]: ...

    @abstractmethod
    def clear(self) -> None: ...


class _MarketData(Ladder):
    def __init__(self, conventions: Conventions, depth: int = 0) -> None:
        super().__init__(conventions, depth)
        self._when = conventions.book_when
        self._snapshot: Message | None = None

    def apply(self, message: Message) -> bool:
        shape = message._shape
        if shape.msg_type == "X":
            if self._snapshot is None:
                return False
            if shape.problems and any(each.reason in _ENTRIES_LOST for each in shape.problems):
                raise OutOfStep
            try:
                self._increment(message.group(tags.NoMDEntries))
            except (LookupError, ValueError):
                raise OutOfStep from None
            return True
        if shape.msg_type != "W" or (self._when is not None and not self._when(message)):
            return False
        self.clear()
        self._snapshot = message
        return True

    @abstractmethod
    def _increment(self, entries: list[Fields]) -> None: ...

    def _row(self, entry: Fields) -> Row:
        assert self._snapshot is not None
        firm = (
            "B" not in entry.get(tags.QuoteCondition, "").split(" ")
            and entry.get(tags.MDQuoteType) != "0"
        )
        return Row(
            number(entry, tags.MDEntryPx),
            number(entry, tags.MDEntrySize),
            firm,
            entry,
            self._snapshot,
        )


class ByPosition(_MarketData):
    """An increment names a place on its side, and inserts and deletes shift those behind it."""

    ordered = True
    _sides: dict[str, list[Fields]] | None = None

    def clear(self) -> None:
        self._snapshot = self._sides = None

    def rows(self, side: str) -> Iterable[Row]:
        bands = (self._sides or self._unpack())[side]
        return map(self._row, bands[: self.depth or None])

    def _unpack(self) -> dict[str, list[Fields]]:
        entries = self._snapshot.group(tags.NoMDEntries) if self._snapshot else []
        entries.sort(key=lambda entry: number(entry, tags.MDEntryPositionNo) or 0)
        self._sides = {
            side: [e for e in entries if e.get(tags.MDEntryType) == side] for side in (BID, OFFER)
        }
        return self._sides

    def _increment(self, entries: list[Fields]) -> None:
        sides = self._sides or self._unpack()
        for entry in entries:
            bands = sides.get(entry[tags.MDEntryType])
            if bands is None:
                continue
            action, at = entry[tags.MDUpdateAction], int(entry[tags.MDEntryPositionNo]) - 1
            if not 0 <= at <= len(bands):
                raise OutOfStep
            if action == "1":
                bands[at] = entry
            elif action == "2":
                del bands[at]
            elif action == "0":
                bands.insert(at, entry)
                if self.depth:
                    del bands[self.depth + _SPARE :]
            else:
                raise OutOfStep


class ById(_MarketData):
    """An increment names its entry by MDEntryID or, if it has none, by side and price."""

    _entries: dict[object, tuple[str, Row]] | None = None

    def clear(self) -> None:
        self._snapshot = self._entries = None

    def rows(self, side: str) -> list[Row]:
        if self._entries is not None:
            return [row for own_side, row in self._entries.values() if own_side == side]
        entries = self._snapshot.group(tags.NoMDEntries) if self._snapshot else []
        return [self._row(entry) for entry in entries if entry.get(tags.MDEntryType) == side]

    def _increment(self, entries: list[Fields]) -> None:
        if self._entries is None:
            self._entries = {
                _name(row.entry): (side, row) for side in (BID, OFFER) for row in self.rows(side)
            }
        held = self._entries
        for entry in entries:
            side, action, row = (
                entry.get(tags.MDEntryType),
                entry[tags.MDUpdateAction],
                self._row(entry),
            )
            if side not in (BID, OFFER, None):
                continue
            if action != "0":
                # A snapshot before FIX 5 has no place for ids, so its entries go by price.
                name = entry.get(tags.MDEntryRefID) or _name(entry)
                side, old = held.pop(name if name in held else (side, row.price))
                row = row._replace(
                    price=old.price if row.price is None else row.price,
                    size=old.size if row.size is None else row.size,
                )
            if action != "2":
                held[_name(entry)] = side, row


class Quotes(Ladder):
    """Quotes, each of which replaces all before it or only the one with its QuoteID."""

    def __init__(self, conventions: Conventions, depth: int = 0) -> None:
        super().__init__(conventions, depth)
        self._gone = [test for test in (conventions.withdrawn, conventions.traded) if test]
        self._quotes: dict[str | None, Message] = {}

    def clear(self) -> None:
        self._quotes.clear()

    def apply(self, message: Message) -> bool:
        if message.type != "S":
            return False
        key = message.get(tags.QuoteID) if self._conventions.quotes_by_id else None
        self._quotes[key] = message
        if any(test(message) for test in self._gone):
            del self._quotes[key]
        return True

    def rows(self, side: str) -> list[Row]:
        price, size, makers_side = (
            (tags.BidPx, tags.BidSize, "1") if side == BID else (tags.OfferPx, tags.OfferSize, "2")
        )
        rows = []
        for quote in self._quotes.values():
            firm = quote.get(tags.QuoteType) != "0"
            if tags.BidPx in quote or tags.OfferPx in quote:
                rows.append(Row(number(quote, price), number(quote, size), firm, quote, quote))
            elif quote.get(tags.Side) == makers_side:
                rows.append(
                    Row(number(quote, tags.Price), number(quote, tags.OrderQty), firm, quote, quote)
                )
        return rows


def _name(entry: Fields) -> object:
    return entry.get(tags.MDEntryID) or (entry.get(tags.MDEntryType), number(entry, tags.MDEntryPx))

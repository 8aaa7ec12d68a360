"""Market data: books by board, statistics, indices and closing prices."""

from __future__ import annotations

from collections import defaultdict, deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine.codec.message import Message
from fixengine.sim.peer import Peer, Stream
from fixengine.sim.venues.mits.instruments import EQUITY, INDICES

if TYPE_CHECKING:
    from fixengine.sim.venues.mits.venue import Mits

Values = dict[str, Any]

_NORMAL, _ALL_OR_NONE, _REPORT_ONLY = 0, 2, 3  # MDSubBookType (1173)
_SUBSCRIBE, _UNSUBSCRIBE = "1", "2"
# MDEntryType (269)
_BID, _OFFER, _TRADE, _INDEX, _OPENING, _CLOSING, _HIGH, _LOW, _VWAP = "012345789"
_VOLUME, _EMPTY, _PREVIOUS_CLOSE = "B", "J", "e"
_TRADES_SHOWN = 10  # on each board, so that a long run does not swell every snapshot


@dataclass
class _Day:
    """One instrument's trading on one day. The figures leave out trades made off the book."""

    day: date
    trades: defaultdict[int, deque[Values]] = field(
        default_factory=lambda: defaultdict(lambda: deque(maxlen=_TRADES_SHOWN))
    )
    prices: dict[str, Decimal] = field(default_factory=dict)  # by MDEntryType
    volume: Decimal = Decimal(0)
    turnover: Decimal = Decimal(0)


class Feed:
    def __init__(self, venue: Mits) -> None:
        self._venue = venue
        self._days: dict[str, _Day] = {}
        self._traded: set[str] = set()  # since their statistics were last sent
        self._all_or_none: set[str] = set()  # those whose second board has ever been used

    def on_request(self, peer: Peer, request: Message) -> None:
        kind, catalogue = request.group(267)[0][269], self._venue.catalogue
        if kind == _CLOSING:
            for listing in catalogue.listings.values():
                entries = [{"MDEntryType": _CLOSING, "MDEntryPx": listing.price}]
                peer.send("W", self._snapshot(listing.block, entries))
            return
        entries_asked = () if kind == _INDEX else request.group(146)
        symbols = [catalogue.require(entry).symbol for entry in entries_asked] or list(INDICES)
        for symbol in dict.fromkeys(symbols):
            if request[263] == _UNSUBSCRIBE:
                _unsubscribe(peer, request[262], symbol)
                continue
            if request[263] == _SUBSCRIBE and peer.ready:
                # `publish` serves all of a session's subscriptions with one copy of each snapshot.
                peer.streams[request[262], symbol] = Stream(symbol, lambda book: None, request)
            for snapshot in self._snapshots(symbol, whole=True):
                peer.send("W", snapshot)

    def publish(self, symbol: str) -> None:
        """A slow reader misses some snapshots, but never the one that withdraws the house."""
        stale = symbol not in INDICES and self._venue.market.books[symbol].stale
        readers = [
            peer
            for peer in self._venue.peers.values()
            if any(s.symbol == symbol for s in peer.streams.values()) and (stale or not peer.busy)
        ]
        for snapshot in self._snapshots(symbol, whole=symbol in self._traded) if readers else ():
            for peer in readers:
                peer.send("W", snapshot)
        self._traded.discard(symbol)

    def record(self, symbol: str, quantity: Decimal, price: Decimal, all_or_none: bool) -> str:
        """Note a trade on the book, for the next snapshot. Returns an id for the match."""
        day = self._day(symbol)
        day.prices.setdefault(_OPENING, price)
        day.prices[_HIGH] = max(price, day.prices.get(_HIGH, price))
        day.prices[_LOW] = min(price, day.prices.get(_LOW, price))
        day.prices[_TRADE] = price
        day.volume += quantity
        day.turnover += quantity * price
        return self._add_trade(symbol, _ALL_OR_NONE if all_or_none else _NORMAL, quantity, price)

    def record_off_book(self, symbol: str, quantity: Decimal, price: Decimal) -> str:
        match = self._add_trade(symbol, _REPORT_ONLY, quantity, price)
        self.publish(symbol)
        return match

    def index_block(self, code: str) -> Values:
        """An index has no SecurityType of its own."""
        return {
            "Symbol": code,
            "SecurityID": code,
            "SecurityIDSource": "8",
            "SecurityType": EQUITY,
            "MaturityDate": self._venue.today(),
        }

    def _day(self, symbol: str) -> _Day:
        today = self._venue.today()
        if symbol not in self._days or self._days[symbol].day != today:
            self._days[symbol] = _Day(today)
        return self._days[symbol]

    def _add_trade(self, symbol: str, board: int, quantity: Decimal, price: Decimal) -> str:
        match = self._venue.next_id("M")
        entry = _entry(_TRADE, price, quantity) | {
            "MDEntryTime": self._venue.clock.now(),
            "MDEntryID": match,
            "MDOriginType": int(board == _REPORT_ONLY),
        }
        self._day(symbol).trades[board].append(entry)
        self._traded.add(symbol)
        return match

    def _snapshots(self, symbol: str, *, whole: bool) -> Iterator[Values]:
        """With `whole`, also those that only a trade can change."""
        if symbol in INDICES:
            yield self._index(symbol)
            return
        yield self._board(symbol, _NORMAL)
        second = self._board(symbol, _ALL_OR_NONE)
        if second["MarketDepth"]:
            self._all_or_none.add(symbol)
        if symbol in self._all_or_none or self._day(symbol).trades[_ALL_OR_NONE]:
            yield second
        if whole:
            if reported := list(self._day(symbol).trades[_REPORT_ONLY]):
                block = self._venue.catalogue[symbol].block
                yield self._snapshot(block, reported, MDSubBookType=_REPORT_ONLY)
            yield self._statistics(symbol)

    def _board(self, symbol: str, board: int) -> Values:
        bids, offers = (self._side(symbol, board, buying) for buying in (True, False))
        entries = (bids + offers or [{"MDEntryType": _EMPTY}]) + [*self._day(symbol).trades[board]]
        block, depth = self._venue.catalogue[symbol].block, max(len(bids), len(offers))
        return self._snapshot(block, entries, MDSubBookType=board, MarketDepth=depth)

    def _side(self, symbol: str, board: int, buying: bool) -> list[Values]:
        """An entry for each order, in the order in which they would trade."""
        venue, book = self._venue, self._venue.desk.books[symbol]
        kind, owner = (_BID, "MDEntryBuyer") if buying else (_OFFER, "MDEntrySeller")
        entries = []
        for order in book.ranked(buying=buying, all_or_none=board == _ALL_OR_NONE):
            ord_type = "b" if board == _ALL_OR_NONE else "a" if order.details["display"] else "2"
            about = {"MDEntryID": order.order_id, "OrdType": ord_type, owner: order.details["firm"]}
            entries.append(_entry(kind, book.price(order), book.showing(order)) | about)
        if board == _NORMAL:
            about = {"OrdType": "2", owner: venue.members.house.firm.code}
            levels = venue.house_levels(symbol, buying=buying)
            entries += [_entry(kind, *level) | about for level in levels]
        return sorted(entries, key=lambda entry: entry["MDEntryPx"], reverse=buying)

    def _statistics(self, symbol: str) -> Values:
        listing, day = self._venue.catalogue[symbol], self._day(symbol)
        entries = [_entry(_PREVIOUS_CLOSE, listing.price), _entry(_VOLUME, None, day.volume)]
        if not day.volume:
            return self._snapshot(listing.block, entries)
        entries += [_entry(kind, day.prices[kind]) for kind in (_OPENING, _HIGH, _LOW)]
        entries.append(_entry(_VWAP, round(day.turnover / day.volume, 6)))
        change = day.prices[_TRADE] - day.prices[_OPENING]
        return self._snapshot(listing.block, entries, NetChgPrevDay=change)

    def _index(self, code: str) -> Values:
        level = self._venue.market.mid(INDICES[code])
        opening = self._venue.catalogue[INDICES[code]].price
        entry = _entry(_INDEX, level) | {"Price": level, "PrevClosePx": opening}
        return self._snapshot(self.index_block(code), [entry])

    def _snapshot(self, block: Values, entries: list[Values], **more: Any) -> Values:
        today = self._venue.today()
        return {"MDBookType": 2, "TradeDate": today, **block, "NoMDEntries": entries, **more}


def _entry(kind: str, price: Decimal | None, size: Decimal | None = None) -> Values:
    return {"MDEntryType": kind, "MDEntryPx": price, "MDEntrySize": size}


def _unsubscribe(peer: Peer, request_id: str, symbol: str) -> None:
    """An id that started no subscription to the instrument ends them all."""
    if peer.streams.pop((request_id, symbol), None) is None:
        for key in [key for key, stream in peer.streams.items() if stream.symbol == symbol]:
            del peer.streams[key]

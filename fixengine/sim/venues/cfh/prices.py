"""CFH's price session: quotes, snapshots and increments by position."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

from fixengine.codec.message import Message
from fixengine.sim.market import Book, Level
from fixengine.sim.peer import Peer, Stream
from fixengine.sim.venue import Venue

_BID, _OFFER = "0", "1"  # MDEntryType
_NEW, _CHANGE, _DELETE = "0", "1", "2"  # MDUpdateAction
_UNKNOWN_SYMBOL, _DUPLICATE_MD_REQ_ID, UNSUPPORTED_REQUEST_TYPE = "0", "1", "4"  # MDReqRejReason
_UNKNOWN_QUOTE_SYMBOL = 1  # QuoteRequestRejectReason
_UNKNOWN_ID = 1  # BusinessRejectReason

Row = dict[int, Any]


class Prices:
    def __init__(self, venue: Venue) -> None:
        self._venue = venue

    def on_market_data_request(self, peer: Peer, request: Message) -> None:
        request_id = request[262]
        open_ones = [key for key in peer.streams if key[:2] == ("V", request_id)]
        if request[263] == "2":
            for key in open_ones:
                del peer.streams[key]
            if not open_ones:
                peer.business_reject(request, _UNKNOWN_ID, "no such subscription", request_id)
        elif open_ones:
            refuse(peer, request, _DUPLICATE_MD_REQ_ID, "this MDReqID is in use")
        elif unknown := self._unknown(request):
            refuse(peer, request, _UNKNOWN_SYMBOL, f"unknown symbol {unknown[0]}")
        else:
            for symbol in _symbols(request):
                feed = BookFeed(self._venue, peer, request)
                stream = Stream(symbol, feed.publish, request)
                self._venue.subscribe(peer, ("V", request_id, symbol), stream)

    def on_quote_request(self, peer: Peer, request: Message) -> None:
        if self._unknown(request):
            peer.send(
                "QuoteRequestReject",
                QuoteReqID=request[131],
                QuoteRequestRejectReason=_UNKNOWN_QUOTE_SYMBOL,
                NoRelatedSym=[{55: symbol} for symbol in _symbols(request)],
            )
        elif int(request[5002]) == 0:
            self.start_quotes(peer, _symbols(request))
        else:
            for symbol in _symbols(request):
                peer.streams.pop(("R", symbol), None)

    def start_quotes(self, peer: Peer, symbols: Sequence[str]) -> None:
        for symbol in symbols:
            if ("R", symbol) not in peer.streams:
                feed = QuoteFeed(self._venue, peer)
                self._venue.subscribe(peer, ("R", symbol), Stream(symbol, feed.publish))

    def _unknown(self, request: Message) -> list[str]:
        return [name for name in _symbols(request) if name not in self._venue.market.instruments]


def refuse(peer: Peer, request: Message, reason: str, text: str) -> None:
    peer.send("MarketDataRequestReject", MDReqID=request[262], MDReqRejReason=reason, Text=text)


def _symbols(request: Message) -> list[str]:
    return list(dict.fromkeys(entry[55] for entry in request.group(146)))


class BookFeed:
    """One pair of one subscription. It remembers the book that the client holds."""

    def __init__(self, venue: Venue, peer: Peer, request: Message) -> None:
        self._venue = venue
        self._peer = peer
        self._request_id = request[262]
        self._depth = int(request[264]) or None
        self._incremental = int(request[265]) == 1
        self._held: dict[str, list[tuple[Level, str]]] = {}  # each band with its MDEntryID

    def publish(self, book: Book) -> None:
        sides = {
            _BID: book.facing(buying=False)[: self._depth],
            _OFFER: book.facing(buying=True)[: self._depth],
        }
        if self._incremental and self._held:
            rows = [row for side, levels in sides.items() for row in self._update(side, levels)]
            if rows:
                self._send("X", [{**row, 55: book.symbol} for row in rows])
            return
        self._held = {
            side: [(level, self._venue.next_id("P")) for level in levels]
            for side, levels in sides.items()
        }
        rows = [self._row(side, at) for side in sides for at in range(len(sides[side]))]
        self._send("W", rows, Symbol=book.symbol)

    def _update(self, side: str, levels: Sequence[Level]) -> Iterator[Row]:
        """Change the held side into `levels`. Deletes go first, so it never gets too deep."""
        held, prices = self._held[side], {level.price for level in levels}
        for band in [band for band in held if band[0].price not in prices]:
            at = held.index(band)
            yield {279: _DELETE, **self._row(side, at)}
            del held[at]
        for at, level in enumerate(levels):
            if at == len(held) or held[at][0].price != level.price:
                held.insert(at, (level, self._venue.next_id("P")))
                yield {279: _NEW, **self._row(side, at)}
            elif held[at][0] != level:
                held[at] = level, held[at][1]
                yield {279: _CHANGE, **self._row(side, at)}

    def _row(self, side: str, at: int) -> Row:
        level, entry_id = self._held[side][at]
        return {269: side, 270: level.price, 271: level.size, 290: at + 1, 278: entry_id}

    def _send(self, msg_type: str, rows: list[Row], **fields: Any) -> None:
        if rows:
            rows[0][64] = self._venue.clock.spot_date()
        self._peer.send(msg_type, MDReqID=self._request_id, NoMDEntries=rows, **fields)


class QuoteFeed:
    """The top of one pair's book, a side to a message. An id lasts until it is withdrawn."""

    def __init__(self, venue: Venue, peer: Peer) -> None:
        self._venue = venue
        self._peer = peer
        self._shown: dict[str, tuple[Level, str]] = {}

    def publish(self, book: Book) -> None:
        for side, price_tag, size_tag in (("1", 132, 134), ("2", 133, 135)):
            levels, shown = book.facing(buying=side == "2"), self._shown.get(side)
            if levels and (shown is None or shown[0] != levels[0]):
                level, quote_id = levels[0], shown[1] if shown else self._venue.next_id("Q")
                self._shown[side] = level, quote_id
            elif shown and not levels:
                level, quote_id = self._shown.pop(side)
            else:
                continue
            self._peer.send(
                "Quote",
                {price_tag: level.price, size_tag: level.size if levels else 0},
                QuoteID=quote_id,
                QuoteType=1 if levels else 0,
                Symbol=book.symbol,
                Side=side,
                SettlDate=self._venue.clock.spot_date(),
            )

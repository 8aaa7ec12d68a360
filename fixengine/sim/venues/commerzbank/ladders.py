"""The market data session: ladders of prices, and the orders that deal on them."""

from __future__ import annotations

from dataclasses import dataclass
from decimal import Decimal
from typing import Any

from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.desk import number
from fixengine.sim.market import Book
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer, Stream
from fixengine.sim.venue import Venue
from fixengine.sim.venues.commerzbank.issued import Issued, check_repeats
from fixengine.sim.venues.commerzbank.products import Product, levels, product_of, size_of, spot_for

_UNKNOWN_SYMBOL, _DUPLICATE_MD_REQ_ID = "0", "1"  # MDReqRejReason
_MOST_BANDS = 20


@dataclass(kw_only=True)
class Rung:
    """A price for any amount up to its size. Orders use it up, and it keeps its id meanwhile."""

    product: Product
    buying: bool  # the client would be
    spot: Decimal
    left: Decimal
    in_terms: bool  # the currency of `left`
    tradable: bool

    @property
    def price(self) -> Decimal:
        return self.product.near.price(self.spot, self.buying)

    def room_for(self, order: Order) -> Decimal:
        """What is left, in the order's currency."""
        if order.in_terms == self.in_terms:
            return self.left
        return self.left * self.spot // 1 if order.in_terms else self.left // self.spot

    def use(self, order: Order, quantity: Decimal) -> None:
        if order.in_terms != self.in_terms:
            quantity = self.left * quantity / self.room_for(order)
        self.left -= quantity


class Ladder:
    """One subscription. Its quote ids read: ladder, message, rung, and B (bid) or S (offer)."""

    def __init__(self, venue: Venue, peer: Peer, request: Message) -> None:
        self.request = request
        self.number = venue.next_id()
        self.rungs: Issued[Rung] = Issued(venue)
        self._venue, self._peer = venue, peer
        self._legs = request.group(146)
        self.instrument = self.product().instrument
        self._currency = request.get(15, self.instrument.base)
        self._far_size = size_of(request, 192)
        bands = [size_of(band, 20003) for band in request.group(20002)] or [size_of(request, 38)]
        self._sizes = sorted({size for size in bands if size})
        if len(self._sizes) > _MOST_BANDS:
            raise Refused(f"there can be at most {_MOST_BANDS} bands")
        self.stream = Stream(self.instrument.symbol, self._publish, request)

    @property
    def running(self) -> bool:
        return self._peer.streams.get(self.request[262]) is self.stream

    def product(self) -> Product:
        dates = [leg.get(64, "SP") for leg in self._legs]
        return product_of(self._venue, self._legs[0][55], *dates)

    def end(self, text: str) -> None:
        del self._peer.streams[self.request[262]]
        self._peer.send("Y", MDReqID=self.request[262], Text=text)

    def best(self, order: Order) -> Rung | None:
        """The best rung that has room for all of an order."""
        ours = (r for r in self.rungs.current.values() if r.buying == order.buying and r.tradable)
        return next((rung for rung in ours if rung.room_for(order) >= order.quantity), None)

    def _publish(self, book: Book) -> None:
        try:
            product = self.product()
        except Refused as refusal:  # its value date has passed
            self.end(refusal.text)
            return
        rungs = {}
        for kind in sorted({entry[269] for entry in self.request.group(267)}):
            for place, rung in enumerate(self._side(book, product, buying=kind == "1")):
                rungs[f"{self.number}.{self.rungs.count}.{place}.{'BS'[rung.buying]}"] = rung
        self.rungs.replace(rungs)
        near, far = product.near, product.far
        mid = self._venue.market.mid(book.symbol)
        self._peer.send(
            "W",
            MDReqID=self.request[262],
            Symbol=book.symbol,
            SettlDate=near.tenor or near.value_date,
            SettlDate2=far and (far.tenor or far.value_date),
            BidForwardPoints=near.points(buying=False),
            OfferForwardPoints=near.points(buying=True),
            BidForwardPoints2=far and far.points(buying=False),
            OfferForwardPoints2=far and far.points(buying=True),
            MidPx=None if product.is_spot else near.price(mid, None),
            MidPx2=far and far.price(mid, None),
            NoMDEntries=[self._entry(quote_id, rung) for quote_id, rung in rungs.items()],
        )

    def _side(self, book: Book, product: Product, buying: bool) -> list[Rung]:
        in_terms = self._currency == self.instrument.terms
        there = levels(book, buying, in_terms)
        rungs = []
        for size in (self._sizes or [level.size for level in there]) if there else ():
            spot = spot_for(book, buying, in_terms, size)
            rung = Rung(
                product=product,
                buying=buying,
                spot=spot or there[-1].price,  # a size past all liquidity is only indicative
                left=size,
                in_terms=in_terms,
                tradable=spot is not None and not book.stale,
            )
            rungs.append(rung)
        return rungs[: int(self.request.get(264, 0)) or None]

    def _entry(self, quote_id: str, rung: Rung) -> dict[str, Any]:
        far = rung.product.far
        return {
            "MDEntryType": "1" if rung.buying else "0",
            "MDEntryPx": rung.price,
            "Currency": self._currency,
            "MDEntrySize": rung.left,
            "MDEntryDate": rung.product.near.value_date,
            "QuoteCondition": "A" if rung.tradable else "B",
            "QuoteEntryID": quote_id,
            "SpotRate": None if rung.product.is_spot else rung.spot,
            "MDEntryPx2": far and far.price(rung.spot, not rung.buying),
            "MDEntrySize2": far and self._far_size,
        }


class Ladders:
    def __init__(self, venue: Venue) -> None:
        self.is_open = True
        self._venue = venue
        self._by_client: dict[str, list[Ladder]] = {client: [] for client in venue.clients}

    def running(self, client: str) -> list[Ladder]:
        return [ladder for ladder in self._by_client[client] if ladder.running]

    def close(self) -> None:
        """End every subscription, and take no more until `is_open` is set again."""
        self.is_open = False
        for client in self._by_client:
            for ladder in self.running(client):
                ladder.end("the trading session is closed")

    def on_request(self, peer: Peer, request: Message) -> None:
        request_id = request[262]
        if request[263] == "2":
            if peer.streams.pop(request_id, None) is None:
                peer.send("Y", MDReqID=request_id, Text="there is no such subscription")
        elif request_id in peer.streams:
            text = "this MDReqID is in use"
            peer.send("Y", MDReqID=request_id, MDReqRejReason=_DUPLICATE_MD_REQ_ID, Text=text)
        elif not self.is_open:
            peer.send("Y", MDReqID=request_id, Text="the trading session is closed")
        else:
            self._subscribe(peer, request)

    def _subscribe(self, peer: Peer, request: Message) -> None:
        try:
            ladder = Ladder(self._venue, peer, request)
        except Refused as refusal:
            reason = None if refusal.reason == codes.INCORRECT_QUANTITY else _UNKNOWN_SYMBOL
            peer.send("Y", MDReqID=request[262], MDReqRejReason=reason, Text=refusal.text)
        else:
            self._by_client[peer.client] = [*self.running(peer.client), ladder]
            self._venue.subscribe(peer, request[262], ladder.stream)

    def match(self, order: Order, product: Product) -> tuple[Ladder, Rung]:
        """The price at which an order on a quote, or at best, deals. Raises Refused."""
        ladder = self._named_by(order)
        streamed = ladder.product()
        if (streamed.instrument.symbol, streamed.dates) != (order.symbol, product.dates):
            raise Refused("the order's pair or value date is not that of the price")
        if 117 in order.request:
            return ladder, _quoted_rung(ladder, order)
        rung = ladder.best(order)
        if rung is None:
            raise Refused("not enough liquidity", codes.EXCEEDS_LIMIT)
        if not order.accepts(rung.price):
            raise Refused(f"the best price, {rung.price}, is outside the limit")
        return ladder, rung

    def _named_by(self, order: Order) -> Ladder:
        quote_id, request_id = order.request.get(117, ""), order.request.get(262)
        for ladder in self.running(order.client):
            if quote_id.startswith(f"{ladder.number}.") or request_id == ladder.request[262]:
                return ladder
        named = "QuoteID (117)" if quote_id else "MDReqID (262)"
        raise Refused(f"{named} is not of a running subscription")


def _quoted_rung(ladder: Ladder, order: Order) -> Rung:
    request = order.request
    rung = ladder.rungs.get(request[117])
    if rung is None:
        return _slipped_rung(ladder, order)
    if not rung.tradable:
        raise Refused("the price is indicative")
    if rung.buying != order.buying:
        raise Refused("a buyer deals on an offer, and a seller on a bid")
    near, far = rung.product.near, rung.product.far
    quoted = {44: rung.price, 191 if rung.buying else 189: near.points(rung.buying)}
    if far:
        quoted[640] = far.price(rung.spot, not rung.buying)
        quoted[642 if rung.buying else 643] = far.points(not rung.buying)
    check_repeats(request, quoted, required=True)
    check_repeats(request, {5235: rung.spot}, required=not rung.product.is_spot)
    room = rung.room_for(order)
    if not room or (order.quantity > room and order.time_in_force == codes.FILL_OR_KILL):
        raise Refused(
            f"not enough liquidity: {room:.2f} is left at this price", codes.EXCEEDS_LIMIT
        )
    return rung


def _slipped_rung(ladder: Ladder, order: Order) -> Rung:
    """An order on a price that has been replaced deals only within its ClientSlippage."""
    slippage, rung = number(order.request, 20022), ladder.best(order)
    if slippage is None or rung is None or order.price is None:
        raise Refused("the price has been replaced, or was never quoted")
    if (rung.price - order.price if order.buying else order.price - rung.price) > slippage:
        raise Refused(f"the price has moved to {rung.price}, which is past the slippage")
    return rung

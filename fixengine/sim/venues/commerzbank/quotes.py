"""The quotes session: a stream of quotes for each request, until a deal, a pass or a cancel."""

from __future__ import annotations

from datetime import timedelta
from decimal import Decimal
from typing import Any, Literal

from fixengine.codec.message import Message
from fixengine.session.admin import plain
from fixengine.sim import order as codes
from fixengine.sim.market import Book
from fixengine.sim.order import Refused
from fixengine.sim.peer import Peer, Stream
from fixengine.sim.venue import Venue
from fixengine.sim.venues.commerzbank import multileg
from fixengine.sim.venues.commerzbank.accounts import check_account, check_pre_trade
from fixengine.sim.venues.commerzbank.desk import (
    FOREX_SWAP,
    PREVIOUSLY_QUOTED,
    DealingDesk,
    inherit_reporting,
    set_dates,
)
from fixengine.sim.venues.commerzbank.issued import Issued, check_repeats
from fixengine.sim.venues.commerzbank.products import (
    fixing_reference,
    product_of,
    size_of,
    spot_for,
)
from fixengine.sim.venues.commerzbank.reports import DECISION_MAKERS

HIT = "1"  # QuoteRespType (694)
CANCELED, REJECTED, NOT_FOUND = 1, 5, 9  # QuoteStatus (297)
_UNKNOWN_SYMBOL, _OTHER = 0, 99  # QuoteRequestRejectReason (658)
_LIFE = 120  # seconds for which a stream runs

Outcome = Literal["dealt", "passed"]
Spots = dict[bool, Decimal]  # a quote's spot rates, by whether the client would be buying


class Rfq:
    """One request for quote. Its quote ids read: request, quote, and Q."""

    def __init__(self, venue: Venue, peer: Peer, request: Message) -> None:
        self.peer, self.request = peer, request
        self.terms = terms = request.group(146)[0]
        self.product = product = product_of(venue, terms[55], terms.get(64), terms.get(193))
        self.size = size_of(terms, 38) or Decimal(0)
        self.far_size = (size_of(terms, 192) or self.size) if product.far else None
        self.legs = multileg.read_legs(venue, peer.client, terms)
        self.sides = [False, True] if 54 not in terms else [terms[54] == "1"]
        if self.legs:
            self.sides, self.size = multileg.exposure(self.legs)
        self.outcome: Outcome | None = None  # how the client ended it
        self._venue = venue
        self._check()
        self.number = venue.next_id()
        self.quotes: Issued[Spots] = Issued(venue)
        self.stream = Stream(terms[55], self._publish, request)
        self._ends = venue.clock.now() + timedelta(seconds=_LIFE)

    @property
    def running(self) -> bool:
        return self.peer.streams.get(self.request[131]) is self.stream

    def start(self) -> None:
        self._venue.subscribe(self.peer, self.request[131], self.stream)
        self._venue.later(_LIFE, self.cancel)

    def stop(self, outcome: Outcome | None = None) -> None:
        self.outcome = outcome
        del self.peer.streams[self.request[131]]

    def cancel(self) -> None:
        if self.running:
            self.stop()
            self.peer.send(
                "QuoteCancel",
                QuoteReqID=self.request[131],
                QuoteID=self.number,
                Account=self.request.get(1) or self._venue.account(self.peer.client),
                NoQuoteEntries=[{"Symbol": self.terms[55]}],
            )

    def rates(self, spot: Decimal, buying: bool) -> dict[int, Decimal | None]:
        """One side's prices, spot rate and points. The far leg is on the other side."""
        near, far = self.product.near, self.product.far
        tags = (133, 190, 191, 6050, 642) if buying else (132, 188, 189, 6051, 643)
        far_rates = (far.price(spot, not buying), far.points(not buying)) if far else (None, None)
        values = (near.price(spot, buying), spot, near.points(buying), *far_rates)
        return dict(zip(tags, values, strict=True))

    def fixing(self) -> dict[int, Any]:
        return {6203: self.request.get(6203), 20000: fixing_reference(self.request)}

    def _check(self) -> None:
        venue, request, terms = self._venue, self.request, self.terms
        if (terms[40] == FOREX_SWAP) != (self.product.far is not None):
            raise Refused("a swap, and only a swap, has OrdType G and SettlDate2")
        if 192 in terms and not self.product.far:
            raise Refused("OrderQty2 (192) is for swaps")
        if self.legs and self.product.far:
            raise Refused("a request with legs cannot also be a swap")
        if not self.legs:
            self.product.check_intent(request.get(461), request.get(6203))
        if 1 in request:
            check_account(venue, self.peer.client, request[1])
        check_pre_trade(venue, self.peer.client, request.group(78), terms)
        if self._spots(venue.market.books[terms[55]]) is None:
            raise Refused("not enough liquidity for this size")

    def _spots(self, book: Book) -> Spots | None:
        in_terms = self.terms[15] == self.product.instrument.terms
        spots = {buying: spot_for(book, buying, in_terms, self.size) for buying in self.sides}
        return None if None in spots.values() else {b: spot for b, spot in spots.items() if spot}

    def _publish(self, book: Book) -> None:
        spots = None if book.stale else self._spots(book)
        if spots is None:
            if self.quotes.count:  # a stream that has not begun waits for prices
                self.cancel()
            return
        quote_id = f"{self.number}.{self.quotes.count}.Q"
        self.quotes.replace({quote_id: spots})
        mid = self._venue.market.mid(book.symbol)
        self.peer.send(
            "Quote",
            multileg.quote(self.legs, spots, mid) if self.legs else self._prices(spots, mid),
            QuoteReqID=self.request[131],
            QuoteID=quote_id,
            Symbol=book.symbol,
            SettlDate=self.product.dates[0],
            SettlDate2=self.product.dates[1],
            OrdType=self.terms[40],
            Currency=self.terms[15],
            Account=self.request.get(1),
            ValidUntilTime=self._ends,
            CFICode=self.request.get(461),
            NoPartyIDs=DECISION_MAKERS,
        )

    def _prices(self, spots: Spots, mid: Decimal) -> dict[int, Any]:
        near, far = self.product.near, self.product.far
        fields = {
            54: self.terms.get(54),
            631: near.price(mid, None) if near.days else None,
            20001: far and far.price(mid, None),
            **self.fixing(),
        }
        for buying, spot in spots.items():
            fields |= self.rates(spot, buying)
            fields[135 if buying else 134] = self.size
            fields[6052 if buying else 6053] = self.far_size
        return fields


class Quotes:
    def __init__(self, desk: DealingDesk) -> None:
        self._desk, self._venue = desk, desk.venue
        self._by_number: dict[tuple[Peer, str], Rfq] = {}
        self._by_request_id: dict[tuple[Peer, str], Rfq] = {}

    def of(self, peer: Peer) -> list[Rfq]:
        """Every request that was accepted, running or not."""
        return [rfq for rfq in self._by_number.values() if rfq.peer is peer]

    def on_request(self, peer: Peer, request: Message) -> None:
        try:
            if request[131] in peer.streams:
                raise Refused("this QuoteReqID is in use")
            rfq = Rfq(self._venue, peer, request)
        except Refused as refusal:
            self.refuse_request(peer, request, refusal)
        else:
            self._by_number[peer, rfq.number] = self._by_request_id[peer, request[131]] = rfq
            rfq.start()

    def refuse_request(self, peer: Peer, request: Message, refusal: Refused) -> None:
        unknown = refusal.reason == codes.UNKNOWN_SYMBOL
        peer.send(
            "QuoteRequestReject",
            QuoteReqID=request.get(131),
            QuoteRequestRejectReason=_UNKNOWN_SYMBOL if unknown else _OTHER,
            Text=plain(refusal.text),
            NoRelatedSym=[{"Symbol": entry.get(55)} for entry in request.group(146)[:1]],
        )

    def on_response(self, peer: Peer, response: Message) -> None:
        try:
            if response[694] != HIT:
                self._stream(peer, response).stop("passed")
            elif not self._desk.is_repeat(peer, response):
                self._hit(peer, response)
        except Refused as refusal:
            self.refuse_response(peer, response, refusal)

    def refuse_response(self, peer: Peer, response: Message, refusal: Refused) -> None:
        peer.send(
            "QuoteStatusReport",
            QuoteRespID=response.get(693),
            QuoteID=response.get(117, "NONE"),
            Symbol=response.get(55),
            QuoteStatus=refusal.reason if refusal.reason in (CANCELED, NOT_FOUND) else REJECTED,
            Text=plain(refusal.text),
        )

    def on_multileg(self, peer: Peer, request: Message) -> None:
        desk = self._desk
        if desk.is_repeat(peer, request):
            return
        order = desk.read(peer, request)
        try:
            order.quantity = multileg.gross(request)
            desk.admit(order)
            rfq, spots = self._quote(peer, request)
            check_repeats(request, {15: rfq.terms[15]})
            spot = multileg.match(order, rfq.legs, spots)
        except Refused as refusal:
            desk.reject(order, Refused(refusal.text))
            return
        rfq.stop("dealt")
        inherit_reporting(order, rfq.request)
        multileg.deal(desk, order, rfq.legs, spot)

    def _stream(self, peer: Peer, message: Message) -> Rfq:
        if 117 in message:
            rfq = self._by_number.get((peer, message[117].partition(".")[0]))
        else:
            rfq = self._by_request_id.get((peer, message[131]))
        if rfq is None or rfq.terms[55] != message[55]:
            raise Refused("there is no such quote", NOT_FOUND)
        if not rfq.running:
            raise Refused("the stream of quotes has ended", CANCELED)
        return rfq

    def _quote(self, peer: Peer, message: Message) -> tuple[Rfq, Spots]:
        rfq = self._stream(peer, message)
        spots = rfq.quotes.get(message[117])
        if spots is None:
            raise Refused("the quote has been replaced, or was never made")
        return rfq, spots

    def _hit(self, peer: Peer, hit: Message) -> None:
        desk, buying = self._desk, hit[54] == "1"
        rfq, spots = self._quote(peer, hit)
        _check_hit(rfq, spots, hit)
        order = desk.read(peer, hit)
        order.ord_type = FOREX_SWAP if rfq.product.far else PREVIOUSLY_QUOTED
        order.time_in_force, order.expires = codes.FILL_OR_KILL, None
        order.price = rfq.product.near.price(spots[buying], buying)
        set_dates(order, rfq.product)
        inherit_reporting(order, rfq.request)
        if rfq.product.far:
            order.details["Price2"] = hit[6050 if buying else 6051]
        if 78 in rfq.request:
            given = {entry.get(467): entry.to_dict() for entry in hit.group(78)}
            asked = (entry.to_dict() for entry in rfq.request.group(78))
            order.details["NoAllocs"] = [given.get(e.get(467), {}) | e for e in asked]
        try:
            desk.admit(order)
        except Refused as refusal:
            desk.reject(order, refusal)
            return
        rfq.stop("dealt")
        desk.accept(order)
        desk.deal(order, rfq.product, order.quantity, spots[buying])


def _check_hit(rfq: Rfq, spots: Spots, hit: Message) -> None:
    buying = hit[54] == "1"
    if rfq.legs:
        raise Refused("deal on a quote with legs by NewOrderMultileg")
    if buying not in spots:
        raise Refused("this side was not quoted")
    near_date, far_date = rfq.product.dates
    terms = {15: rfq.terms[15], 38: rfq.size, 64: near_date, 193: far_date, **rfq.fixing()}
    check_repeats(hit, terms, required=True)
    check_repeats(hit, {192: rfq.far_size}, required=rfq.far_size != rfq.size)
    check_repeats(hit, rfq.rates(spots[buying], buying))
    if 1 in rfq.request:
        check_repeats(hit, {1: rfq.request[1]}, required=True)
    asked = {(entry[79], entry.get(467)) for entry in rfq.request.group(78)}
    if any((entry[79], entry.get(467)) not in asked for entry in hit.group(78)):
        raise Refused("each allocation must be one of the request's")

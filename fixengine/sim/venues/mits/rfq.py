"""Requests for quotes, answered by other clients and by the house."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING

from fixengine.codec.message import Message
from fixengine.sim.market import Book
from fixengine.sim.order import Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venues.mits.instruments import Listing
from fixengine.sim.venues.mits.members import CONTRA_FIRM, Firm, Party, named
from fixengine.sim.venues.mits.trades import BUY, QUOTED, SELL, check_terms

if TYPE_CHECKING:
    from fixengine.sim.venues.mits.venue import Mits

EXPIRED, ACTIVE, CANCELED, TRADED = 7, 16, 17, 22  # QuoteStatus (297)
_USUAL_SECONDS = 300  # for which a request stands, unless it says
_HOUSE_SECONDS = 10
_MOST_SECONDS = 86400


@dataclass(kw_only=True)
class _Quote:
    quote_id: str
    maker: Party
    buying: bool  # the maker is
    quantity: Decimal
    price: Decimal
    stated_yield: Decimal
    seconds: int | None
    cancel_expiry: Callable[[], None] = lambda: None


@dataclass(kw_only=True)
class Request:
    request_id: str
    cl_ord_id: str
    asker: Party
    asked: list[Firm]
    listing: Listing
    quantity: Decimal
    price: Decimal
    stated_yield: Decimal
    seconds: int
    quotes: dict[str, _Quote] = field(default_factory=dict)  # the active ones
    cancelled_quotes: int = 0  # by the clients that made them
    cancel_expiry: Callable[[], None] = lambda: None


class Negotiation:
    def __init__(self, venue: Mits) -> None:
        self._venue = venue
        self.active: dict[str, Request] = {}  # by QuoteReqID
        venue.market.listeners.append(self._on_prices)

    # Handlers

    def on_request(self, peer: Peer, message: Message) -> None:
        venue, members = self._venue, self._venue.members
        asker = members.read(peer.client, message)
        asked = [members.contra(asker.firm, code) for code in named(message, CONTRA_FIRM)]
        everyone = [firm for firm in members.firms.values() if firm is not asker.firm]
        wanted = None if venue.settings["own_ids"] else message.get(131)
        request = Request(
            request_id=wanted or self.new_request_id(),
            cl_ord_id=message[11],
            asker=asker,
            asked=list(dict.fromkeys(asked)) or everyone,
            listing=venue.catalogue.require(message.group(146)[0]),
            quantity=Decimal(message[38]),
            price=Decimal(message[44]),
            stated_yield=Decimal(message[236]),
            seconds=_lifetime(message) or _USUAL_SECONDS,
        )
        check_terms(request.listing, request.quantity, None)
        if request.request_id in self.active:
            raise Refused("QuoteReqID (131) is that of an active request")
        if text := venue.take_rejection():
            raise Refused(text)
        self.open(request)

    def on_quote(self, peer: Peer, message: Message) -> None:
        maker, request = self._venue.members.read(peer.client, message), self._find(message)
        if maker.firm not in request.asked:
            raise Refused("your firm was not asked to quote")
        if message.group(146)[0][167] != request.listing.kind:
            raise Refused("the instrument is not the request's")
        quote = _Quote(
            quote_id=self._venue.next_id("Q"),
            maker=maker,
            buying=message[54] == BUY,
            quantity=Decimal(message[38]),
            price=Decimal(message[44]),
            stated_yield=Decimal(message[236]),
            seconds=_lifetime(message),
        )
        check_terms(request.listing, quote.quantity, quote.price)
        if quote.quantity > request.quantity:
            raise Refused("the quantity is more than was asked for")
        self._add(request, quote)

    def on_response(self, peer: Peer, message: Message) -> None:
        request = self._own(peer, message)
        if message[117] not in request.quotes:
            raise Refused("QuoteID (117) is not that of an active quote")
        if text := self._venue.take_rejection():
            raise Refused(text)
        quote = request.quotes.pop(message[117])
        quote.cancel_expiry()
        self._end(request, TRADED)
        self._announce_quote(request, quote, TRADED)
        listing = request.listing
        match = self._venue.feed.record_off_book(listing.symbol, quote.quantity, quote.price)
        for party, other in (request.asker, quote.maker), (quote.maker, request.asker):
            asking = party is request.asker
            self._venue.trades.book(
                party,
                listing,
                quote.quantity,
                quote.price,
                buying=quote.buying != asking,
                cl_ord_id=request.cl_ord_id if asking else None,
                contra=other.firm.code,
                origin=QUOTED,
                match=match,
                stated_yield=None if listing.coupon is None else quote.stated_yield,
            )

    def on_cancel(self, peer: Peer, message: Message) -> None:
        if 117 not in message:
            self._end(self._own(peer, message), CANCELED)
            return
        request = self._find(message)
        quote = request.quotes.get(message[117])
        if quote is None or peer.client not in quote.maker.firm.traders:
            raise Refused("QuoteID (117) is not that of an active quote of your firm's")
        request.cancelled_quotes += 1
        self._withdraw(request, quote, CANCELED)

    # Requests

    def open(self, request: Request) -> None:
        self.active[request.request_id] = request
        expire = partial(self._end, request, EXPIRED)
        request.cancel_expiry = self._venue.later(request.seconds, expire)
        self._announce(request, ACTIVE)
        self._quote_for_house(request)

    def new_request_id(self) -> str:
        while (request_id := self._venue.next_id("RFQ-")) in self.active:
            pass
        return request_id

    def _find(self, message: Message) -> Request:
        request = self.active.get(message[131])
        if request is None:
            raise Refused("QuoteReqID (131) is not that of an active request")
        if message.group(146)[0][48] != request.listing.fields["SecurityID"]:
            raise Refused("the instrument is not the request's")
        return request

    def _own(self, peer: Peer, message: Message) -> Request:
        request = self._find(message)
        if peer.client not in request.asker.firm.traders:
            raise Refused("the request is another firm's")
        return request

    def _end(self, request: Request, status: int) -> None:
        request.cancel_expiry()
        del self.active[request.request_id]
        for quote in list(request.quotes.values()):
            self._withdraw(request, quote, EXPIRED if status == EXPIRED else CANCELED)
        self._announce(request, status)

    def _announce(self, request: Request, status: int) -> None:
        asker = request.asker
        fields = {
            "QuoteReqID": request.request_id,
            "ClOrdID": request.cl_ord_id,
            "Yield": request.stated_yield,
            "Price": request.price,
            "OrderQty": request.quantity,
            "Account": asker.account,
            "NoRelatedSym": [request.listing.fields],
            "ExposureDuration": request.seconds,
            "QuoteStatus": status,
        }
        contras = [{"PartyID": firm.code, "PartyRole": CONTRA_FIRM} for firm in request.asked]
        self._venue.tell(asker.firm, "AI", fields | {"NoPartyIDs": asker.group() + contras})
        for firm in request.asked:
            self._venue.tell(firm, "R", fields | {"NoPartyIDs": asker.group(firm.code)})

    # Quotes

    def _add(self, request: Request, quote: _Quote) -> None:
        def expire() -> None:
            self._withdraw(request, quote, EXPIRED)
            self._quote_for_house(request)

        request.quotes[quote.quote_id] = quote
        if quote.seconds is not None:
            quote.cancel_expiry = self._venue.later(quote.seconds, expire)
        self._announce_quote(request, quote, ACTIVE)

    def _withdraw(self, request: Request, quote: _Quote, status: int) -> None:
        quote.cancel_expiry()
        del request.quotes[quote.quote_id]
        self._announce_quote(request, quote, status)

    def _announce_quote(self, request: Request, quote: _Quote, status: int) -> None:
        security = {name: request.listing.fields[name] for name in ("SecurityID", "SecurityType")}
        fields = {
            "QuoteReqID": request.request_id,
            "QuoteID": quote.quote_id,
            "Side": BUY if quote.buying else SELL,
            "Yield": quote.stated_yield,
            "Price": quote.price,
            "OrderQty": quote.quantity,
            "Account": quote.maker.account,
            "NoRelatedSym": [security],
            "NoPartyIDs": quote.maker.group(),
            "ExposureDuration": quote.seconds,
            "QuoteStatus": status,
            "TransactTime": self._venue.clock.now(),
        }
        for firm in request.asker.firm, quote.maker.firm:
            self._venue.tell(firm, "S", fields)

    # The house

    def _on_prices(self, book: Book) -> None:
        for request in self.active.values():
            if request.listing.symbol == book.symbol:
                for quote in self._house_quotes(request) if book.stale else ():
                    self._withdraw(request, quote, CANCELED)
                self._quote_for_house(request)

    def _house_quotes(self, request: Request) -> list[_Quote]:
        return [q for q in request.quotes.values() if q.maker is self._venue.members.house]

    def _quote_for_house(self, request: Request) -> None:
        """A request has no side, so the house keeps a quote on each."""
        house, book = self._venue.members.house, self._venue.market.books[request.listing.symbol]
        quoted = [quote.buying for quote in self._house_quotes(request)]
        for buying in True, False:
            levels = book.facing(not buying)
            if house.firm in request.asked and buying not in quoted and levels:
                quote = _Quote(
                    quote_id=self._venue.next_id("Q"),
                    maker=house,
                    buying=buying,
                    quantity=request.quantity,
                    price=levels[0].price,
                    stated_yield=request.listing.yield_at(levels[0].price) or Decimal(0),
                    seconds=_HOUSE_SECONDS,
                )
                self._add(request, quote)


def _lifetime(message: Message) -> int | None:
    seconds: int | None = message.ExposureDuration
    if seconds is not None and not 0 < seconds <= _MOST_SECONDS:
        raise Refused(f"ExposureDuration (1629) must be from 1 to {_MOST_SECONDS}")
    return seconds

"""Order entry and matching. The house's prices are the shared market's, behind clients' own."""

from __future__ import annotations

from collections import defaultdict
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.desk import Desk, Execution, number
from fixengine.sim.ledger import Trade
from fixengine.sim.market import Book, Level
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venues.mits import instruments
from fixengine.sim.venues.mits.book import OrderBook
from fixengine.sim.venues.mits.members import (
    EXECUTING_FIRM,
    EXECUTING_TRADER,
    Firm,
    named,
    party_group,
)
from fixengine.sim.venues.mits.phases import ORDERS, end_of
from fixengine.sim.venues.mits.trades import ON_BOOK, check_terms

if TYPE_CHECKING:
    from fixengine.sim.venues.mits.venue import Mits

_MOST_PEAKS = 1000  # of an iceberg, since each is a trade of its own


class MitsDesk(Desk):
    unique_ids = False
    venue: Mits

    def __init__(self, venue: Mits) -> None:
        super().__init__(venue)
        self.books: defaultdict[str, OrderBook] = defaultdict(OrderBook)
        self._named: defaultdict[tuple[Firm, str], list[Order]] = defaultdict(list)  # by ClOrdID
        self._executions: dict[str, Order] = {}  # by ExecID

    # Handlers

    def on_status_request(self, peer: Peer, request: Message) -> None:
        everything = request[37] == "0"
        found = [o for o in self._open(peer) if everything or o.order_id == request[37]]
        if not (found or everything):
            raise Refused("your firm has no such order on the book")
        for order in found:
            peer.send("8", self._execution_report(order, codes.ORDER_STATUS))

    def on_mass_cancel(self, peer: Peer, request: Message) -> None:
        self.venue.timetable.require(ORDERS)
        for order in self._open(peer):
            self.finish(order, codes.CANCELED)

    def on_prices(self, book: Book) -> None:
        """The house trades with the resting orders that its new prices reach, best first."""
        resting = self.books[book.symbol]
        for buying in (True, False):
            while (queue := resting.ranked(buying=buying)) and (level := self._house(queue[0])):
                order = queue[0]
                quantity = min(order.leaves, level.size)
                self._trade_with_house(order, level, quantity, resting.price(order))

    def on_phase(self) -> None:
        if self.venue.timetable.in_auction:
            return
        for symbol, book in self.books.items():
            self._uncross(symbol, book)
            self.on_prices(self.market.books[symbol])

    # Reading requests

    def is_repeat(self, peer: Peer, request: Message) -> bool:
        return False  # nothing stops a ClOrdID from being used again

    def symbol_of(self, request: Message) -> str:
        listing = self.venue.catalogue.find(request)
        return listing.symbol if listing else ""

    def amend(self, order: Order, request: Message) -> None:
        """Whatever a request leaves out is reset."""
        order.account, order.ord_type, order.time_in_force = request[1], request[40], request[59]
        order.quantity = Decimal(request[38])
        if request.type == "G":  # which gives a bond's face value
            order.quantity /= self.venue.catalogue[order.symbol].factor
        order.price = number(request, 44) if order.ord_type == codes.LIMIT else None
        good_till = order.time_in_force == codes.GOOD_TILL_DATE
        order.details.update(
            firm=named(request, EXECUTING_FIRM)[0],
            trader=named(request, EXECUTING_TRADER)[0],
            all_or_none=18 in request,
            display=number(request, 1138),
            expire_date=request.ExpireDate if good_till else None,
        )
        order.expires = self.expiry(order, request)

    def expiry(self, order: Order, request: Message) -> datetime:
        last = end_of(order.details["expire_date"] or self.venue.today())
        if order.time_in_force == codes.GOOD_TILL_DATE and 126 in request:
            expire_time: datetime = request.ExpireTime
            return min(expire_time, last)
        return last

    def register(self, order: Order) -> None:
        super().register(order)
        self._named[self._firm(order), order.cl_ord_id or ""].append(order)

    def find(self, client: str, request: Message) -> Order | None:
        """Any order of the firm. Of several with one ClOrdID, the latest that is live."""
        firm, name = self.venue.members.firm_of(client), request[41]
        if request.type == "G":
            order = self.orders.get(name) or self._executions.get(name)
            if order is not None and self._firm(order) is firm:
                return order
        latest_first = reversed(self._named.get((firm, name), []))
        return max(latest_first, key=lambda order: order.live, default=None)

    # Checks

    def check(self, order: Order) -> None:
        venue, details = self.venue, order.details
        venue.timetable.require(ORDERS)
        venue.members.read(order.client, order.request)
        self._firm(order).check_account(order.account)
        listing = venue.catalogue.require(order.request)
        check_terms(listing, order.quantity, order.price)
        if order.price is not None and listing.kind != instruments.STRATEGY:
            mid = self.market.mid(order.symbol)
            if not mid / 2 <= order.price <= mid * 2:
                raise Refused("the price is beyond the day's limit", codes.EXCEEDS_LIMIT)
        if not listing.on_tick(order.price):
            raise Refused(f"prices move in steps of {listing.tick:f}")
        if (peak := details["display"]) is not None:
            least = order.quantity / _MOST_PEAKS
            if not least <= peak <= order.quantity or peak % 1 or details["all_or_none"]:
                raise Refused("DisplayQty (1138) does not fit the order", codes.INCORRECT_QUANTITY)
        if (details["expire_date"] or date.max) <= venue.today():
            raise Refused("ExpireDate (432) must be after today")
        if order.expires is not None and order.expires < venue.clock.now():
            raise Refused("ExpireTime (126) has passed")
        plain = _rests(order) and not details["all_or_none"]
        if venue.timetable.in_auction and (not plain or listing.kind == instruments.STRATEGY):
            raise Refused("an auction takes only plain limit orders, and no strategies")
        least = order.leaves if order.time_in_force == codes.FILL_OR_KILL else Decimal(1)
        if not _rests(order) and self.available(order) < least:
            raise Refused("the book cannot fill the order")

    def check_change(self, order: Order, request: Message) -> None:
        self.venue.timetable.require(ORDERS)
        self.venue.members.read(order.client, request)
        if self.symbol_of(request) != order.symbol:
            raise Refused("the instrument is not the order's")
        if request[54] != order.side:
            raise Refused("Side (54) is not the order's")

    # Matching

    def work(self, order: Order, *, arriving: bool) -> None:
        book = self.books[order.symbol]
        if _rests(order):
            book.rest(order)
        else:
            book.remove(order)
        while order.live and self.venue.timetable.continuous and self._match_once(order):
            pass
        if order.live and not _rests(order):
            self.kill(order)
        self.venue.feed.publish(order.symbol)

    def expire(self, order: Order) -> None:
        self.finish(order, codes.EXPIRED if order.details["expire_date"] else codes.CANCELED)

    def finish(self, order: Order, status: str, **report: Any) -> None:
        super().finish(order, status, **report)
        if status != codes.REJECTED:
            self.books[order.symbol].remove(order)
            self.venue.feed.publish(order.symbol)

    def value_date(self, order: Order) -> date | None:
        return self.venue.catalogue[order.symbol].settles

    def available(self, order: Order) -> Decimal:
        sizes = [level.size for level in self._house_levels(order)]
        return sum(sizes + [other.leaves for other in self._facing(order)], Decimal(0))

    def hit(self, order: Order, quantity: Decimal) -> None:
        """Have the house trade with a resting order, however far from the market it is."""
        price = self.books[order.symbol].price(order)
        self._trade_with_house(order, Level(price, quantity), quantity, price)
        self.venue.feed.publish(order.symbol)

    def _match_once(self, order: Order) -> bool:
        """Trade with the best that faces the order, at that side's price."""
        book, level = self.books[order.symbol], self._house(order)
        other = next(iter(self._facing(order)), None)
        if other is not None and (level is None or not _beats(level.price, other)):
            quantity = min(order.leaves, book.showing(other))
            self._trade(order, other, quantity, book.price(other))
        elif level is not None:
            self._trade_with_house(order, level, min(order.leaves, level.size), level.price)
        return other is not None or level is not None

    def _facing(self, order: Order) -> list[Order]:
        """The resting orders that it can trade with. All-or-none pairs must be of one size."""
        book, whole = self.books[order.symbol], order.details["all_or_none"]
        return [
            other
            for other in book.ranked(buying=not order.buying, all_or_none=whole)
            if order.accepts(book.price(other)) and (not whole or other.leaves == order.leaves)
        ]

    def _house_levels(self, order: Order) -> list[Level]:
        if order.details["all_or_none"]:
            return []
        levels = self.venue.house_levels(order.symbol, buying=not order.buying)
        return [level for level in levels if order.accepts(level.price)]

    def _house(self, order: Order) -> Level | None:
        return next(iter(self._house_levels(order)), None)

    def _uncross(self, symbol: str, book: OrderBook) -> None:
        price = book.crossing_price(self.market.mid(symbol))
        while price is not None:
            best = book.ranked(buying=True)[:1] + book.ranked(buying=False)[:1]
            if sum(order.accepts(price) for order in best) < 2:
                return
            self._trade(best[0], best[1], min(order.leaves for order in best), price)

    def _trade(self, one: Order, other: Order, quantity: Decimal, price: Decimal) -> None:
        match = self.venue.feed.record(one.symbol, quantity, price, one.details["all_or_none"])
        for order, contra in (one, other), (other, one):
            self._fill(order, quantity, price, self._firm(contra), match)

    def _trade_with_house(self, order: Order, at: Level, quantity: Decimal, price: Decimal) -> None:
        self.market.take(order.symbol, order.buying, at.price, quantity)
        match = self.venue.feed.record(order.symbol, quantity, price, all_or_none=False)
        self._fill(order, quantity, price, self.venue.members.house.firm, match)

    def _fill(self, order: Order, size: Decimal, price: Decimal, contra: Firm, match: str) -> None:
        self.fill(order, size, price, contra=contra.code, match=match, origin=ON_BOOK)
        self.books[order.symbol].traded(order, size)

    # Reports

    def report(self, order: Order, event: Execution) -> None:
        exec_type, trade = event.exec_type, event.trade
        # An immediate order is first heard of when it trades, and a dated one expires in silence.
        if exec_type == codes.EXPIRED or (exec_type == codes.NEW and order.immediate):
            return
        fields = self._execution_report(order, exec_type, trade)
        fields |= {"Text": event.text, "OrdRejReason": event.reason}
        self.venue.tell(self._firm(order), "8", fields)
        if trade is not None:
            self.venue.trades.confirm(trade)

    def refuse_change(
        self, peer: Peer, request: Message, order: Order | None, refusal: Refused
    ) -> None:
        fields = {
            "ClOrdID": order.cl_ord_id if order else "NONE",
            "OrderID": order.order_id if order else "0",
            "OrdStatus": order.status if order else codes.REJECTED,
            "TransactTime": self.venue.clock.now(),
            "CxlRejReason": codes.OTHER_REASON,
            "CxlRejResponseTo": "1" if request.type == "F" else "2",
            "Text": refusal.text,
        }
        self.venue.tell(self.venue.members.firm_of(peer.client), "9", fields)

    def _execution_report(
        self, order: Order, exec_type: str, trade: Trade | None = None
    ) -> dict[Any, Any]:
        details, listing = order.details, self.venue.catalogue.listings.get(order.symbol)
        exec_id = trade.exec_id if trade else self.venue.next_id("E")
        self._executions[exec_id] = order
        fields: dict[Any, Any] = {
            "ClOrdID": order.cl_ord_id,
            "ExecID": exec_id,
            "ExecInst": "G" if details["all_or_none"] else None,
            "OrderID": order.order_id,
            "ExecType": exec_type,
            "NoPartyIDs": party_group(details["firm"], details["trader"]),
            "Account": order.account,
            "CumQty": order.filled,
            "OrderQty": order.quantity,
            "OrdStatus": order.status,
            "OrdType": order.ord_type,
            "Price": order.price,
            "Side": order.side,
            "TimeInForce": order.time_in_force,
            "TransactTime": self.venue.clock.now(),
            "ExpireDate": details["expire_date"],
            "LeavesQty": order.leaves,
            "DisplayQty": details["display"],
        }
        fields.update(listing.block if listing else instruments.echo(order.request))
        return fields | self.venue.trades.fill_fields(trade) if trade else fields

    def _firm(self, order: Order) -> Firm:
        return self.venue.members.firm_of(order.client)

    def _open(self, peer: Peer) -> list[Order]:
        firm = self.venue.members.firm_of(peer.client)
        return [order for order in self.working() if self._firm(order) is firm]


def _rests(order: Order) -> bool:
    return order.ord_type == codes.LIMIT and not order.immediate


def _beats(price: Decimal, resting: Order) -> bool:
    assert resting.price is not None
    return price > resting.price if resting.buying else price < resting.price

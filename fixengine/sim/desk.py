"""The life of orders: accept, work against the market, amend, cancel and expire."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from datetime import date, datetime
from decimal import Decimal
from typing import Any, ClassVar

from fixengine.codec.lookup import is_repeat
from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.clock import close_of
from fixengine.sim.ledger import Trade, in_base
from fixengine.sim.market import Book, Level
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venue import Venue

_MOST_QUANTITY = Decimal(10) ** 12
_MOST_PRICE = Decimal(10) ** 9
_LEAST = Decimal(10) ** -9  # of a price or a quantity


@dataclass(frozen=True)
class Execution:
    """What has just happened to an order."""

    exec_type: str
    trade: Trade | None = None
    request: Message | None = None  # the cancel, amendment or status request that it answers
    text: str | None = None
    reason: int | None = None


class Desk:
    """Subclass this to write a venue's reports, and to change whichever step differs there.

    `on_new`, `on_cancel` and `on_replace` are handlers for D, F and G.
    """

    side_is_dealt: bool = False  # Side refers to Currency (15), not the base currency
    unique_ids: ClassVar[bool] = True  # a ClOrdID cannot be used twice

    def __init__(self, venue: Venue) -> None:
        self.venue = venue
        self.market = venue.market
        self.orders: dict[str, Order] = {}  # by OrderID, finished ones too
        self._by_id: dict[tuple[str, str], Order] = {}  # by client and each ClOrdID of its chain
        self._used_ids: set[tuple[str, str]] = set()
        self._working: defaultdict[str, dict[Order, None]] = defaultdict(dict)  # oldest first
        # Told of an order, cancel or amendment that has passed every check, before it is answered.
        self.on_admitted: Callable[[Order, Message], None] = lambda order, request: None
        venue.market.listeners.append(self.on_prices)

    # What a venue defines

    def report(self, order: Order, event: Execution) -> None:
        """Send an ExecutionReport."""
        raise NotImplementedError

    def can_revise(self, order: Order) -> bool:
        """Whether `report` can tell of a TRADE_CORRECT or a TRADE_CANCEL."""
        return False

    def usual_fields(self, order: Order, event: Execution) -> dict[str, Any]:
        """What most venues' reports say of an event. It uses up an ExecID."""
        trade = event.trade
        return {
            "OrigClOrdID": order.orig_cl_ord_id if event.request else None,
            "ExecID": trade.exec_id if trade else self.venue.next_id("E"),
            "ExecType": event.exec_type,
            "LastQty": trade and trade.quantity,
            "LastPx": trade and trade.price,
            "OrdRejReason": event.reason,
            "Text": event.text,
        }

    def refuse_change(
        self, peer: Peer, request: Message, order: Order | None, refusal: Refused
    ) -> None:
        """Send an OrderCancelReject."""
        peer.send(
            "9",
            OrderID=order.order_id if order else "NONE",
            ClOrdID=request.get(11, "NONE"),
            OrigClOrdID=request.get(41) or (order and order.cl_ord_id) or "NONE",
            OrdStatus=order.status if order else codes.REJECTED,
            CxlRejResponseTo="1" if request.type == "F" else "2",
            CxlRejReason=refusal.reason,
            Text=refusal.text,
        )

    # Handlers

    def on_new(self, peer: Peer, request: Message) -> None:
        if not self.is_repeat(peer, request):
            self.submit(self.read(peer, request))

    def on_cancel(self, peer: Peer, request: Message) -> None:
        if order := self._admit_change(peer, request):
            self.rename(order, request)
            self.finish(order, codes.CANCELED, request=request)

    def on_replace(self, peer: Peer, request: Message) -> None:
        if order := self._admit_change(peer, request):
            self.amend(order, request)
            self.rename(order, request)
            self.report(order, Execution(codes.REPLACED, request=request))
            self._watch_expiry(order)
            self.work(order, arriving=True)

    def on_prices(self, book: Book) -> None:
        for order in self.working(book.symbol):
            self.work(order, arriving=False)

    # Reading requests

    def is_repeat(self, peer: Peer, request: Message) -> bool:
        """Whether it is marked as sent before, and did come before."""
        return is_repeat(request) and (peer.client, request.get(11)) in self._used_ids

    def symbol_of(self, request: Message) -> str:
        """The key in `market.instruments` of what a request names; anything else if unknown."""
        return str(request.get(55, ""))

    def read(self, peer: Peer, request: Message) -> Order:
        """Make an order from the standard tags. Nothing is checked yet."""
        symbol, side = self.symbol_of(request), request.get(54, "1")
        instrument = self.market.instruments.get(symbol)
        currency = request.get(15) or (instrument.base if instrument else None)
        in_terms = bool(instrument and instrument.base and currency == instrument.terms)
        order = Order(
            peer=peer,
            request=request,
            order_id=self.venue.next_id("O"),
            cl_ord_id=request.get(11),
            account=request.get(1) or self.venue.account(peer.client),
            symbol=symbol,
            side=side,
            buying=(side in ("1", "3")) != (in_terms and self.side_is_dealt),
            quantity=Decimal(0),
            currency=currency,
            in_terms=in_terms,
            ord_type=request.get(40, codes.MARKET),
            placed=self.venue.clock.now(),
        )
        self.amend(order, request)
        return order

    def amend(self, order: Order, request: Message) -> None:
        """Take the terms that a new order or an amendment gives, and keep the others."""
        order.quantity = number(request, 38, order.quantity) or Decimal(0)
        order.price = number(request, 44, order.price)
        order.stop_price = number(request, 99, order.stop_price)
        order.min_quantity = number(request, 110, order.min_quantity)
        order.time_in_force = request.get(59, order.time_in_force)
        order.expires = self.expiry(order, request)

    def expiry(self, order: Order, request: Message) -> datetime | None:
        if order.time_in_force == codes.DAY:
            return close_of(self.venue.clock.trade_date())
        if order.time_in_force != codes.GOOD_TILL_DATE:
            return None
        if 126 in request:
            expire_time: datetime = request.ExpireTime
            return expire_time
        return close_of(request.ExpireDate) if 432 in request else order.expires

    def find(self, client: str, request: Message) -> Order | None:
        """The client's order that a cancel, amendment or status request names."""
        named = request.get(41) if request.type in ("F", "G") else request.get(11)
        order = self.orders.get(request.get(37)) if 37 in request else self.by_id(client, named)
        return order if order is not None and order.client == client else None

    def by_id(self, client: str, cl_ord_id: str) -> Order | None:
        return self._by_id.get((client, cl_ord_id))

    def placed_by(self, client: str) -> list[Order]:
        return [order for order in self.orders.values() if order.client == client]

    def working(self, symbol: str | None = None, client: str | None = None) -> list[Order]:
        """Live orders, oldest first within each instrument."""
        queues = self._working.values() if symbol is None else [self._working[symbol]]
        return [order for queue in queues for order in queue if client in (None, order.client)]

    # Checks, which raise Refused

    def check(self, order: Order) -> None:
        """Judge the terms of a new order, or of one as it would be after an amendment."""
        if order.symbol not in self.market.instruments:
            raise Refused("unknown symbol", codes.UNKNOWN_SYMBOL)
        if not _LEAST <= order.quantity <= _MOST_QUANTITY:
            raise Refused("the quantity is out of range", codes.INCORRECT_QUANTITY)
        prices = [price for price in (order.price, order.stop_price) if price is not None]
        if not all(_LEAST <= price <= _MOST_PRICE for price in prices):
            raise Refused("the price is out of range")
        if order.expires is not None and order.expires <= self.venue.clock.now():
            raise Refused("the order has already expired")
        if self.market.books[order.symbol].stale and (
            order.immediate or order.ord_type == codes.MARKET
        ):
            raise Refused("there is no tradable price", codes.EXCHANGE_CLOSED)

    def check_change(self, order: Order, request: Message) -> None:
        """Judge whether a cancel or an amendment fits the live order that it names."""
        if request.get(41, order.cl_ord_id) != order.cl_ord_id:
            raise Refused("OrigClOrdID (41) is not the order's latest ClOrdID")
        if self.symbol_of(request) not in ("", order.symbol):
            raise Refused("the instrument is not the order's")
        kept = {54: order.side, 40: order.ord_type, 15: order.currency, 1: order.account}
        for tag, value in kept.items():
            if request.get(tag, value) != value:
                raise Refused(f"{order.peer.dictionary.describe(tag)} is not the order's")

    def use_id(self, client: str, cl_ord_id: str | None, reason: int) -> None:
        if cl_ord_id is not None:
            if self.unique_ids and (client, cl_ord_id) in self._used_ids:
                raise Refused("duplicate ClOrdID", reason)
            self._used_ids.add((client, cl_ord_id))

    def _admit_change(self, peer: Peer, request: Message) -> Order | None:
        """The order that a cancel or an amendment may change. Any other request is answered."""
        if self.is_repeat(peer, request):
            return None
        order = self.find(peer.client, request)
        try:
            self.use_id(peer.client, request.get(11), codes.DUPLICATE_CL_ORD_ID)
            if order is None:
                raise Refused("unknown order", codes.UNKNOWN_ORDER)
            if not order.live:
                raise Refused("too late: the order has ended", codes.TOO_LATE)
            if text := self.venue.take_rejection():
                raise Refused(text, codes.BROKER_OPTION)
            self.check_change(order, request)
            if request.type == "G":
                self._check_amended(order, request)
        except Refused as refusal:
            self.refuse_change(peer, request, order, refusal)
            return None
        self.on_admitted(order, request)
        return order

    def _check_amended(self, order: Order, request: Message) -> None:
        draft = copy.copy(order)
        draft.details = dict(order.details)
        self.amend(draft, request)
        if draft.quantity <= order.filled:
            raise Refused("the quantity must be above what has been filled")
        try:
            self.check(draft)
        except Refused as refusal:
            raise Refused(refusal.text) from None  # its reason was an OrdRejReason

    # Steps

    def submit(self, order: Order) -> None:
        """Reject a new order, or accept it and set it to work."""
        try:
            self.admit(order)
        except Refused as refusal:
            self.reject(order, refusal)
            return
        self.on_admitted(order, order.request)
        self.accept(order)
        self.work(order, arriving=True)

    def admit(self, order: Order) -> None:
        """Record and judge a new order. Raises Refused."""
        self.use_id(order.client, order.cl_ord_id, codes.DUPLICATE_ORDER)
        self.register(order)
        if text := self.venue.take_rejection():
            raise Refused(text)
        self.check(order)

    def reject(self, order: Order, refusal: Refused) -> None:
        self.finish(order, codes.REJECTED, text=refusal.text, reason=refusal.reason)

    def register(self, order: Order) -> None:
        self.orders[order.order_id] = order
        if order.cl_ord_id is not None:
            self._by_id[order.client, order.cl_ord_id] = order

    def accept(self, order: Order) -> None:
        order.status = codes.NEW
        self._working[order.symbol][order] = None
        self._watch_expiry(order)
        self.report(order, Execution(codes.NEW))

    def rename(self, order: Order, request: Message) -> None:
        order.orig_cl_ord_id, order.cl_ord_id = order.cl_ord_id, request.get(11, order.cl_ord_id)
        order.changes += request.type
        self.register(order)

    def work(self, order: Order, *, arriving: bool) -> None:
        """Trade what can be traded now. An order that rests gets its own limit price."""
        if not order.live or order.held:
            return
        if order.ord_type in (codes.STOP, codes.STOP_LIMIT) and not order.triggered:
            facing = self.market.books[order.symbol].facing(order.buying)
            order.triggered = arriving = bool(facing) and self.triggers(order, facing[0].price)
        if order.triggered or order.ord_type not in (codes.STOP, codes.STOP_LIMIT):
            self._sweep(order, arriving)
        if order.live and order.immediate:
            self.kill(order)

    def available(self, order: Order) -> Decimal:
        """How much of the order could be traded now."""
        return sum((quantity for _, quantity in self._slices(order)), Decimal(0))

    def triggers(self, order: Order, price: Decimal) -> bool:
        stop = order.stop_price or price
        return price >= stop if order.buying else price <= stop

    def kill(self, order: Order) -> None:
        """End what is left of an immediate order."""
        self.finish(order, codes.CANCELED, text="not enough liquidity at the price")

    def expire(self, order: Order) -> None:
        self.finish(order, codes.EXPIRED)

    def fill(self, order: Order, quantity: Decimal, price: Decimal, **details: Any) -> Trade:
        """Record a trade and report it."""
        order.filled += quantity
        order.cost += quantity * price
        order.status = codes.FILLED if order.filled >= order.quantity else codes.PARTIALLY_FILLED
        if not order.live:
            self._retire(order)
        trade = Trade(
            exec_id=self.venue.next_id("E"),
            order_id=order.order_id,
            cl_ord_id=order.cl_ord_id,
            client=order.client,
            account=order.account,
            symbol=order.symbol,
            side="buy" if order.buying else "sell",
            quantity=quantity,
            currency=order.currency,
            base_quantity=in_base(quantity, price, in_terms=order.in_terms),
            price=price,
            time=self.venue.clock.now(),
            value_date=self.value_date(order),
            details={**order.details, **details},
        )
        self.venue.ledger.add(trade)
        self.report(order, Execution(codes.TRADE, trade))
        return trade

    def revise(self, order: Order, old: Trade, new: Trade | None) -> None:
        """Report that a trade is corrected, or bust. An order that has ended stays so."""
        was_live = order.live
        order.filled += (new.quantity if new else 0) - old.quantity
        order.cost += (new.quantity * new.price if new else 0) - old.quantity * old.price
        if order.filled >= order.quantity:
            order.status = codes.FILLED
            self._retire(order)
        elif was_live:
            order.status = codes.PARTIALLY_FILLED if order.filled else codes.NEW
        elif order.status == codes.FILLED:
            order.status = codes.CANCELED
        exec_type = codes.TRADE_CORRECT if new else codes.TRADE_CANCEL
        self.report(order, Execution(exec_type, new or old))

    def value_date(self, order: Order) -> date | None:
        return self.venue.clock.spot_date()

    def finish(self, order: Order, status: str, **report: Any) -> None:
        """End an order as CANCELED, EXPIRED or REJECTED. The keywords go to `Execution`."""
        order.status = status
        self._retire(order)
        self.report(order, Execution(status, **report))

    def _sweep(self, order: Order, arriving: bool) -> None:
        slices, order.taking = list(self._slices(order)), arriving
        least = order.leaves if order.time_in_force == codes.FILL_OR_KILL else order.min_quantity
        if not slices or self.available(order) < min(least or 0, order.leaves):
            return
        for level, quantity in slices:
            if not order.live:  # a report may have set off its cancellation
                break
            used = in_base(quantity, level.price, in_terms=order.in_terms)
            self.market.take(order.symbol, order.buying, level.price, used)
            rested = not arriving and order.ord_type in (codes.LIMIT, codes.STOP_LIMIT)
            self.fill(order, quantity, order.price if rested and order.price else level.price)
        self.venue.publish(self.market.books[order.symbol])

    def _slices(self, order: Order) -> Iterator[tuple[Level, Decimal]]:
        wanted, in_lots = order.leaves, self.market.instruments[order.symbol].in_lots
        for level in self.market.books[order.symbol].facing(order.buying):
            if not wanted or not order.accepts(level.price):
                return
            available = (level.size * level.price) // 1 if order.in_terms else in_lots(level.size)
            if quantity := min(wanted, available):
                wanted -= quantity
                yield level, quantity

    def _watch_expiry(self, order: Order) -> None:
        if order.cancel_expiry is not None:
            order.cancel_expiry()
        if order.expires is not None and not order.immediate:
            delay = order.expires.timestamp() - self.venue.clock.wall()
            order.cancel_expiry = self.venue.later(delay, lambda: self.expire(order))

    def _retire(self, order: Order) -> None:
        self._working.get(order.symbol, {}).pop(order, None)
        if order.cancel_expiry is not None:
            order.cancel_expiry()


def number(request: Message, tag: int, default: Decimal | None = None) -> Decimal | None:
    return Decimal(request[tag]) if request.get(tag) else default

"""Resting orders: limits and stops, their links, amendments, and the end of the day."""

from __future__ import annotations

from dataclasses import replace
from datetime import date, datetime
from decimal import Decimal
from functools import partial

from fixengine.codec.message import Message
from fixengine.session.admin import plain
from fixengine.sim import order as codes
from fixengine.sim.clock import close_of
from fixengine.sim.desk import number
from fixengine.sim.ledger import in_base
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venue import Venue
from fixengine.sim.venues.commerzbank import links
from fixengine.sim.venues.commerzbank.desk import DealingDesk, check_strategy, set_dates
from fixengine.sim.venues.commerzbank.ladders import Ladders
from fixengine.sim.venues.commerzbank.products import SPOT, TENORS, levels
from fixengine.sim.venues.commerzbank.reports import RESTATED, status_of

_EFFECTIVE_TIME, _LINKED_ORDER = 1, 2  # why an order is suspended, or has become active
_GT_RENEWAL = 1  # ExecRestatementReason (378)
_FRIDAY = 4
_TIMER_SLACK = 0.001  # seconds, so that the clock has passed the moment when a timer fires
_STRATEGY_NOTICE = 60  # seconds before the week's close


class RestingDesk(DealingDesk):
    def __init__(self, venue: Venue, ladders: Ladders) -> None:
        super().__init__(venue, ladders)
        self._links = links.Links(self)
        self._loop_turns: set[Order] = set()  # the order of each loop that is to trade next
        self._alarms: set[tuple[Order, datetime]] = set()  # timers for an EffectiveTime

    # Checks

    def check(self, order: Order) -> None:
        super().check(order)
        if order.immediate:
            return
        if (order.price or order.stop_price or 0) < self.market.instruments[order.symbol].tick:
            raise Refused("the price is out of range")
        effective = order.details["EffectiveTime"]
        if effective and order.expires and effective >= order.expires:
            raise Refused("the order would expire before its EffectiveTime (168)")
        if order.status == codes.PENDING_NEW:
            self._links.check_new(order)
        elif partner := self._links.partner(self.orders[order.order_id], links.LOOP):
            self._links.check_loop(order, partner)

    def check_change(self, order: Order, request: Message) -> None:
        if request.problems:
            raise Refused(request.problems[0].text)
        super().check_change(order, request)
        check_strategy(order, request)
        if request.type == "F":
            return
        placed = order.request
        dates = (placed.get(64, SPOT), f"{order.details['SettlDate']:%Y%m%d}")
        unchanged = {
            64: request.get(64, SPOT) in dates,
            461: request[461] == placed[461],
            110: number(request, 110) in (None, order.min_quantity),
            100: request.get(100) in (None, placed.get(100)),
        }
        for tag, same in unchanged.items():
            if not same:
                raise Refused(f"{order.peer.dictionary.describe(tag)} cannot be amended")
        self._links.check_amendment(order, request)

    def refuse_change(
        self, peer: Peer, request: Message, order: Order | None, refusal: Refused
    ) -> None:
        peer.send(
            "OrderCancelReject",
            {tag: request.get(tag) for tag in (11, 41, 847)},
            OrderID=order.order_id if order else "NONE",
            OrdStatus=status_of(order) if order else codes.REJECTED,
            CxlRejResponseTo="1" if request.type == "F" else "2",
            CxlRejReason=refusal.reason,
            Text=plain(refusal.text),
        )

    # Suspension

    def amend(self, order: Order, request: Message) -> None:
        super().amend(order, request)
        if order.ord_type == codes.STOP:
            order.price = None
        elif order.ord_type == codes.LIMIT:
            order.stop_price = None
        order.details["EffectiveTime"] = request.EffectiveTime

    def accept(self, order: Order) -> None:
        partner = self._links.partner(order, links.LOOP)
        if partner is not None and not self._loop_turns & {order, partner}:
            self._loop_turns.add(order if links.starts_loop(order) else partner)
        self._set_waiting(order)
        super().accept(order)
        if partner is not None:
            self.work(partner, arriving=True)

    def _waits_for(self, order: Order) -> int | None:
        effective = order.details["EffectiveTime"]
        if effective is not None and effective > self.venue.clock.now():
            return _EFFECTIVE_TIME
        out_of_turn = links.in_loop(order) and order not in self._loop_turns
        return _LINKED_ORDER if out_of_turn or self._links.has_parent_to_fill(order) else None

    def _set_waiting(self, order: Order) -> None:
        reason = order.details["OrdStatusSuspendedReason"] = self._waits_for(order)
        order.held = reason is not None

    def _review(self, order: Order) -> None:
        """Suspend or activate an order, if what it waits for has changed."""
        waited = order.details["OrdStatusSuspendedReason"]
        self._set_waiting(order)
        waits, effective = order.details["OrdStatusSuspendedReason"], order.details["EffectiveTime"]
        if waits != waited:
            reason = None if order.held else waited
            self.send_report(order, codes.NEW, {"OrdStatusActivationReason": reason})
        if waits == _EFFECTIVE_TIME and (order, effective) not in self._alarms:
            self._alarms.add((order, effective))
            delay = effective.timestamp() - self.venue.clock.wall()
            self.venue.later(delay + _TIMER_SLACK, partial(self._wake, order, effective))

    def _wake(self, order: Order, effective: datetime) -> None:
        self._alarms.remove((order, effective))
        self.work(order, arriving=order.held)

    # Trading

    def work(self, order: Order, *, arriving: bool) -> None:
        if not order.live:
            return
        if order.details["SettlDate"] < self.venue.clock.trade_date():
            self._carry_over(order)  # the clock has jumped past the end of the day
            return
        self._review(order)
        book = self.market.books[order.symbol]
        if order.held or book.stale:
            return
        if order.ord_type == codes.STOP and not order.triggered:
            # A stop to buy watches the bid, and one to sell watches the offer.
            watched = book.facing(not order.buying)
            order.triggered = bool(watched) and self.triggers(order, watched[0].price)
            if not order.triggered:
                return
        filled = order.filled
        for price, size in levels(book, order.buying, order.in_terms):
            quantity = min(order.leaves, size)
            if not order.live or not order.accepts(price):
                break
            if quantity and quantity >= min(order.min_quantity or 0, order.leaves):
                used = in_base(quantity, price, in_terms=order.in_terms)
                self.market.take(order.symbol, order.buying, price, used)
                spot = price if arriving else order.price or price
                self.deal(order, self.product(order), quantity, spot)
        if order.filled > filled:
            self.venue.publish(self.market.books[order.symbol])
            self._follow_links(order)

    def _follow_links(self, traded: Order) -> None:
        if other := self._links.partner(traded, links.ONE_CANCELS_OTHER):
            self.finish(other, codes.CANCELED, text="its linked order has traded")
        if traded.status != codes.FILLED:
            return
        self._loop_turns.discard(traded)
        following = self._links.children(traded)
        if other := self._links.partner(traded, links.LOOP):
            self._loop_turns.add(other)
            self._restart(traded)
            following.append(other)
        for order in following:
            self.work(order, arriving=True)

    def _restart(self, filled: Order) -> None:
        """Each turn of a loop is a new order, which keeps the ClOrdID."""
        order = replace(
            filled,
            order_id=self.venue.next_id("O"),
            filled=Decimal(0),
            cost=Decimal(0),
            details=dict(filled.details),
        )
        self.register(order)
        self._by_id |= {key: order for key, known in self._by_id.items() if known is filled}
        self._set_waiting(order)
        super().accept(order)

    # The end of the day

    def watch_the_day(self) -> None:
        today = self.venue.clock.trade_date()
        left = close_of(today).timestamp() - self.venue.clock.wall()
        if today.weekday() == _FRIDAY:
            self.venue.later(left - _STRATEGY_NOTICE, self._cancel_strategies)
        self.venue.later(left + _TIMER_SLACK, partial(self._roll, today))

    def _cancel_strategies(self) -> None:
        for order in self.working():
            if 847 in order.request:
                self.finish(order, codes.CANCELED, text="strategies end with the week")

    def _roll(self, ended: date) -> None:
        self.watch_the_day()
        if self.venue.clock.trade_date() != ended:
            for order in self.working():
                self._carry_over(order)

    def _carry_over(self, order: Order) -> None:
        if order.expires is not None and order.expires <= self.venue.clock.now():
            self.expire(order)
        elif self._is_past_its_date(order):
            self.finish(order, codes.EXPIRED, text="its value date is now before spot")
        else:
            set_dates(order, self.product(order))
            self.send_report(order, RESTATED, {"ExecRestatementReason": _GT_RENEWAL})

    def _is_past_its_date(self, order: Order) -> bool:
        dated = order.request.get(64, SPOT) not in TENORS
        return dated and bool(order.details["SettlDate"] < self.venue.clock.spot_date())

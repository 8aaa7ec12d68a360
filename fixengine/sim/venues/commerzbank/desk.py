"""What all of Commander's orders share: checks, deals, reports and status."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from datetime import date
from decimal import Decimal
from typing import Any

from fixengine.codec.message import Message
from fixengine.session.admin import plain
from fixengine.sim import order as codes
from fixengine.sim.desk import Desk, Execution
from fixengine.sim.ledger import Trade, in_base
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venue import Venue
from fixengine.sim.venues.commerzbank import reports
from fixengine.sim.venues.commerzbank.accounts import check_account, check_pre_trade
from fixengine.sim.venues.commerzbank.ladders import Ladders
from fixengine.sim.venues.commerzbank.products import (
    Product,
    fixing_reference,
    product_of,
    size_of,
)

PREVIOUSLY_QUOTED, FOREX_SWAP = "D", "G"  # OrdType (40)
UTI_PREFIX = "SIMULATOR0"
# EMIR fields, which pass from a request for prices to its deals.
REPORTING = (
    *("ExecutionVenue", "ExecutionVenueType", "ReportingParty", "TradeRepository"),
    *("ClearingExemption", "ClearingVenue", "ClearingIndicator", "CounterpartyLEI"),
)


class DealingDesk(Desk):
    """Deals at once: on a quoted price, or on the best of a subscription.

    An order's `details` are fields of its reports, by name.
    """

    def __init__(self, venue: Venue, ladders: Ladders) -> None:
        super().__init__(venue)
        self._ladders = ladders
        self._ended: dict[Order, date] = {}  # the trading day of each order's end

    # New orders

    def on_new(self, peer: Peer, request: Message) -> None:
        if self.is_repeat(peer, request):
            return
        order = self.read(peer, request)
        if not order.immediate:
            self.submit(order)
            return
        try:
            self.admit(order)
            product = self.product(order)
            ladder, rung = self._ladders.match(order, product)
        except Refused as refusal:
            self.reject(order, refusal)
            return
        quantity = min(order.quantity, rung.room_for(order))
        rung.use(order, quantity)
        inherit_reporting(order, ladder.request)
        self.accept(order)
        self.deal(order, product, quantity, rung.spot)
        if order.live:
            self.kill(order)

    def read(self, peer: Peer, request: Message) -> Order:
        order = super().read(peer, request)
        names = ("UTIPrefix", "UTI", "UTI2", "FixingDate", *REPORTING)
        order.details |= {name: getattr(request, name) for name in names}
        order.details["FixingRef"] = fixing_reference(request)
        if 78 in request:
            order.details["NoAllocs"] = [entry.to_dict() for entry in request.group(78)]
        return order

    def check(self, order: Order) -> None:
        request = order.request
        if request.problems:
            raise Refused(request.problems[0].text)
        super().check(order)
        size_of(request, 38)  # which refuses less than a cent
        check_account(self.venue, order.client, order.account)
        if request.type == "D":  # a deal on a request for quote was judged with the request
            self._check_product(order)
            check_pre_trade(self.venue, order.client, request.group(78), request)

    def _check_product(self, order: Order) -> None:
        request, product = order.request, self.product(order)
        product.check_intent(request.get(461), request.get(6203))
        if size_of(request, 192) and not product.far:
            raise Refused("OrderQty2 (192) is for swaps")
        takes_any_date = 117 in request and order.time_in_force == codes.FILL_OR_KILL
        if order.immediate and not takes_any_date and not product.is_spot:
            raise Refused("this kind of order is for spot only")
        set_dates(order, product)

    def product(self, order: Order) -> Product:
        return product_of(self.venue, order.symbol, order.request.get(64), order.request.get(193))

    # Deals

    def deal(self, order: Order, product: Product, quantity: Decimal, spot: Decimal) -> Trade:
        """Fill at a spot rate, rolled to the value date. A far leg is a trade of its own."""
        near, far = product.near, product.far
        details = {
            "LastSpotRate": spot,
            "LastForwardPoints": near.points(order.buying),
            "UTIPrefix": order.details["UTIPrefix"] or UTI_PREFIX,
            "UTI": order.details["UTI"] or self.venue.next_id("UTI"),
        }
        if far:
            far_quantity = size_of(order.request, 192) or quantity
            far_price = order.details["AvgPx2"] = far.price(spot, not order.buying)
            details |= {
                "LastQty2": far_quantity,
                "LastPx2": far_price,
                "LastForwardPoints2": far.points(not order.buying),
                "UTI2": order.details["UTI2"] or self.venue.next_id("UTI"),
            }
        trade = super().fill(order, quantity, near.price(spot, order.buying), **details)
        if far:
            self.venue.ledger.add(far_leg(trade, order.in_terms))
        return trade

    def report_block(self, order: Order, exec_id: str, spot: Decimal, uti_prefix: str) -> None:
        """End a multileg order whose legs are already in the ledger."""
        order.status, order.filled, order.cost = codes.FILLED, order.quantity, order.quantity * spot
        self._retire(order)
        fields = reports.fill(order, order.quantity, spot)
        fields |= {"ExecID": exec_id, "LastSpotRate": spot, "UTIPrefix": uti_prefix}
        self.send_report(order, codes.TRADE, fields)

    def value_date(self, order: Order) -> date | None:
        day: date = order.details["SettlDate"]
        return day

    # Reports

    def report(self, order: Order, event: Execution) -> None:
        fields = {
            "OrigClOrdID": order.orig_cl_ord_id if event.request else None,
            "OrdRejReason": event.reason,
            "Text": event.text and plain(event.text),
        }
        self.send_report(order, event.exec_type, fields, trade=event.trade)

    def send_report(
        self,
        order: Order,
        exec_type: str,
        fields: Mapping[str, Any],
        *,
        trade: Trade | None = None,
        peer: Peer | None = None,
    ) -> None:
        if not order.live:
            self._ended.setdefault(order, self.venue.clock.trade_date())
        exec_id = trade.exec_id if trade else self.venue.next_id("E")
        described = reports.describe(order, exec_type, trade)
        (peer or order.peer).send("8", {**described, "ExecID": exec_id, **fields})

    def on_status(self, peer: Peer, request: Message) -> None:
        try:
            order = self._asked_about(peer.client, request)
        except Refused as refusal:
            peer.send(
                "ExecutionReport",
                {tag: request.get(tag) for tag in (11, 790, 55, 54, 847)},
                OrderID="NONE",
                ExecID=self.venue.next_id("E"),
                ExecType=codes.ORDER_STATUS,
                OrdStatus=codes.REJECTED,
                OrdRejReason=codes.NO_SUCH_ORDER,
                Text=refusal.text,
            )
        else:
            fields = {"OrdStatusReqID": request[790], "OrigClOrdID": order.orig_cl_ord_id}
            self.send_report(order, codes.ORDER_STATUS, fields, peer=peer)

    def _asked_about(self, client: str, request: Message) -> Order:
        order, today = self.find(client, request), self.venue.clock.trade_date()
        if order is None or self._ended.get(order, today) != today:
            raise Refused("unknown order")
        if (request[55], request[54]) != (order.symbol, order.side):
            raise Refused("no order has this ClOrdID, Symbol and Side")
        check_strategy(order, request)
        return order


def check_strategy(order: Order, request: Message) -> None:
    if request.get(847) != order.request.get(847):
        raise Refused("TargetStrategy (847) must be as it was on the order")


def set_dates(order: Order, product: Product) -> None:
    order.details["SettlDate"] = product.near.value_date
    if product.far:
        order.details["SettlDate2"] = product.far.value_date


def inherit_reporting(order: Order, pricing_request: Message) -> None:
    for name in REPORTING:
        if order.details[name] is None:
            order.details[name] = getattr(pricing_request, name)


def far_leg(near: Trade, in_terms: bool) -> Trade:
    quantity, price = near.details["LastQty2"], near.details["LastPx2"]
    return replace(
        near,
        exec_id=f"{near.exec_id}.far",
        side="sell" if near.side == "buy" else "buy",
        quantity=quantity,
        base_quantity=in_base(quantity, price, in_terms=in_terms),
        price=price,
        value_date=near.details["SettlDate2"],
        details={"near_leg": near.exec_id},
    )

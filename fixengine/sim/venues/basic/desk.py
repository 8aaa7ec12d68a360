"""Orders, by the standard tags, in whichever messages a profile has for them."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

from fixengine.codec.message import Message
from fixengine.profile.model.simulation import Request
from fixengine.sim import order as codes
from fixengine.sim.desk import Desk, Execution, number
from fixengine.sim.ledger import Trade
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venue import OTHER
from fixengine.sim.venues.basic.names import domains
from fixengine.sim.venues.basic.parts import NO_ORDERS, recast, whole
from fixengine.sim.venues.basic.reports import REVISIONS, execution_report

if TYPE_CHECKING:
    from fixengine.sim.venues.basic.venue import Basic

_STANDARD_TYPES = {"new": "D", "cancel": "F", "amend": "G", "reduce": "G"}
_POST_ONLY = "6"  # ExecInst


class BasicDesk(Desk):
    venue: Basic

    def __init__(self, venue: Basic) -> None:
        super().__init__(venue)
        self.side_is_dealt = venue.trading.dealt_side
        profile = venue.profile
        tags = profile.dictionary("client").tags  # by name: these two came after FIX 4.4
        self._trigger_price = tags.get("TriggerPrice", 0)
        if venue.trading.stop_price != 99:
            self._trigger_price = venue.trading.stop_price
        self._trigger_direction = tags.get("TriggerPriceDirection", 0)
        lives = domains(profile, "client", "D", 59) or domains(profile, "venue", "8", 59)
        self._has_day_orders = not any(domain.fault(codes.DAY) for domain in lives)

    # Handlers

    def on_request(self, kind: Request, peer: Peer, request: Message) -> None:
        if kind.does == "cancel-and-new":
            self._cancel_and_new(kind, peer, request)
            return
        msg_type, entries = _STANDARD_TYPES[kind.does], request.group(NO_ORDERS)
        parts = [recast(request, msg_type, each) for each in entries] or [recast(request, msg_type)]
        if entries and self._refused_whole(peer, request, parts):
            return
        for part in parts:
            if kind.does == "reduce" and (order := self.find(peer.client, part)):
                keeps_its_id = part.get(11) == order.cl_ord_id
                part = recast(request, msg_type, changes={11: None}) if keeps_its_id else part
            {"D": self.on_new, "F": self.on_cancel, "G": self.on_replace}[msg_type](peer, part)

    def _cancel_and_new(self, kind: Request, peer: Peer, request: Message) -> None:
        if self.is_repeat(peer, request):
            return
        cancel_id = (kind.cancel_id and request.get(kind.cancel_id)) or self.venue.next_id("C")
        cancel = recast(request, "F", changes={11: cancel_id, **dict.fromkeys((54, 40, 15))})
        order = self.find(peer.client, cancel)
        was_live = order is not None and order.live
        self.on_cancel(peer, cancel)
        canceled = was_live and order is not None and not order.live
        if canceled or (kind.regardless and kind.regardless(request)):
            self.on_new(peer, recast(request, "D", changes=dict.fromkeys((37, 41))))

    def _refused_whole(self, peer: Peer, batch: Message, parts: Sequence[Message]) -> bool:
        """Where a batch has a refusal of its own, that answers one in which nothing can be done."""
        own = [msg_type for msg_type in self._refusals(batch) if msg_type not in ("8", "9")]
        text = self.venue.take_rejection() if own else None
        if own and text is None:
            faults = [self._fault(peer, part) for part in parts]
            text = faults[0] if all(faults) else None
        if text is not None:
            self.venue.responder.refuse(peer, batch, text, unless=("8", "9"))
        return text is not None

    def _fault(self, peer: Peer, part: Message) -> str | None:
        if part.type != "D":
            order = self.find(peer.client, part)
            return None if order is not None and order.live else "unknown order"
        try:
            self.check(self.read(peer, part))
        except Refused as refusal:
            return refusal.text
        return None

    def on_status_request(self, peer: Peer, request: Message) -> None:
        listing = self.venue.trading.open_orders
        if listing and all(request.get(tag) == value for tag, value in listing.items()):
            for each in self.working(client=peer.client):
                self._tell(peer, each, Execution(codes.ORDER_STATUS))
        elif (order := self.find(peer.client, request)) is not None:
            self._tell(peer, order, Execution(codes.ORDER_STATUS, request=request))
        else:
            unknown = self.read(peer, request)
            unknown.order_id, unknown.status = request.get(37, "0"), codes.REJECTED
            text, reason = "unknown order", codes.NO_SUCH_ORDER
            self._tell(peer, unknown, Execution(codes.ORDER_STATUS, None, request, text, reason))

    def on_mass_status(self, peer: Peer, request: Message) -> None:
        status = Execution(codes.ORDER_STATUS)
        rows = [execution_report(self.venue, o, status, peer) for o in self._among(peer, request)]
        none = {37: "0", 17: self.venue.next_id("E"), 150: codes.ORDER_STATUS, 39: codes.REJECTED}
        none |= {58: "there are no open orders", **dict.fromkeys((151, 14, 6), "0")}
        self.venue.lister.send(peer, request, "8", rows, each={584: request.get(584)}, none=none)

    def on_mass_cancel(self, peer: Peer, request: Message) -> None:
        """Answers an OrderMassCancelRequest or an OrderMassActionRequest."""
        venue, scope = self.venue, request.get(530) or request.get(1374)
        text, named = venue.take_rejection(), self.symbol_of(request)
        if request.get(1373, "3") != "3":
            text = "orders can only be canceled"
        elif (named or scope == "1") and named not in self.market.instruments:
            text = "unknown symbol"
        orders = [] if text else self._among(peer, request)
        values = {tag: request.get(tag) for tag in (11, 530, 1373, 1374, 55, 48, 22, 54)}
        values |= {37: venue.next_id("O"), 1369: venue.next_id(), 533: len(orders), 58: text}
        values |= {531: "0", 532: "99", 1375: "0", 1376: "99"} if text else {531: scope, 1375: "1"}
        venue.dialect.send(peer, "r" if request.type == "q" else "BZ", values, request)
        for order in orders:
            self.finish(order, codes.CANCELED)

    def _among(self, peer: Peer, request: Message) -> list[Order]:
        """The client's open orders, or those of the instrument, side and account that are named."""
        return [
            order
            for order in self.working(self.symbol_of(request) or None, peer.client)
            if request.get(54, order.side) == order.side
            and request.get(1, order.account) == order.account
        ]

    # Reading

    def symbol_of(self, request: Message) -> str:
        return self.venue.catalog.symbol_in(request, self.market)

    def read(self, peer: Peer, request: Message) -> Order:
        order = super().read(peer, request)
        if tag := self.venue.trading.services.positions.each:
            order.details["position"] = request.get(tag) or self.venue.next_id()
        if not order.quantity and (cash := number(request, 152)):
            order.quantity = self._bought_by(order, cash)
        return order

    def amend(self, order: Order, request: Message) -> None:
        if 59 not in request and not self._has_day_orders:
            if order.ord_type == codes.MARKET:
                order.time_in_force = codes.IMMEDIATE_OR_CANCEL
            elif 126 in request or 432 in request:
                order.time_in_force = codes.GOOD_TILL_DATE
            elif order.time_in_force == codes.DAY:
                order.time_in_force = codes.GOOD_TILL_CANCEL
        super().amend(order, request)
        order.stop_price = number(request, self._trigger_price, order.stop_price)
        order.details["terms"] = order.details.get("terms", {}) | request.to_dict()

    def find(self, client: str, request: Message) -> Order | None:
        if self._names_order_id(request) and (order := self.orders.get(request.get(41))):
            return order if order.client == client else None
        return super().find(client, request)

    def _names_order_id(self, request: Message) -> bool:
        changes = {"F": self.venue.trading.cancel, "G": self.venue.trading.amend}
        return request.type in changes and changes[request.type].names_order_id

    def _bought_by(self, order: Order, cash: Decimal) -> Decimal:
        """The whole lots that CashOrderQty pays for, at the limit or else down the book."""
        if (item := self.market.instruments.get(order.symbol)) is None:
            return Decimal(0)
        if order.price:
            return item.in_lots(cash / order.price)
        quantity = Decimal(0)
        for level in self.market.books[order.symbol].facing(order.buying):
            taken = item.in_lots(min(level.size, cash / level.price))
            quantity, cash = quantity + taken, cash - taken * level.price
        return quantity

    # Checks

    def check(self, order: Order) -> None:
        super().check(order)
        venue, item = self.venue, self.market.instruments[order.symbol]
        if listing := venue.catalog.listings.get(order.symbol):
            if not (item.on_tick(order.price) and item.on_tick(order.stop_price)):
                raise Refused(f"a price must be a whole number of ticks of {item.tick:f}")
            if not order.in_terms and item.in_lots(order.quantity) != order.quantity:
                words = f"the quantity must be a whole number of lots of {listing.lot:f}"
                raise Refused(words, codes.INCORRECT_QUANTITY)
        tag = venue.trading.services.positions.each
        named = tag and order.request.get(tag)
        if named and not order.filled and (order.symbol, named) not in venue.holdings(order.client):
            raise Refused("there is no such position in this instrument")
        post_only = venue.simulation.post_only or _has_post_only
        resting = order.ord_type == codes.LIMIT
        if resting and post_only(order.request) and self.available(order):
            raise Refused("the order may only add liquidity, and would trade at once")

    def check_change(self, order: Order, request: Message) -> None:
        kind = self.venue.requests[whole(request).type]
        if self._names_order_id(request):
            request = recast(request, request.type, changes={41: None})
        super().check_change(order, request)
        if kind.if_unfilled and kind.if_unfilled(request) and order.filled:
            raise Refused("the order has begun to fill", codes.BROKER_OPTION)
        if kind.does == "reduce" and (number(request, 38) or order.quantity) >= order.quantity:
            raise Refused("the quantity can only be lowered", codes.BROKER_OPTION)

    # Steps

    def triggers(self, order: Order, price: Decimal) -> bool:
        direction, stop = order.request.get(self._trigger_direction), order.stop_price or price
        if direction in ("U", "D"):
            return price >= stop if direction == "U" else price <= stop
        return super().triggers(order, price)

    def fill(self, order: Order, quantity: Decimal, price: Decimal, **details: Any) -> Trade:
        own = {"trade_id": self.venue.next_id("T"), "taking": order.taking}
        return super().fill(order, quantity, price, **own, **details)

    def value_date(self, order: Order) -> None:
        return None

    def expire(self, order: Order) -> None:
        known = order.peer.allows("8", 39, codes.EXPIRED)
        self.finish(order, codes.EXPIRED if known else codes.CANCELED)

    def can_revise(self, order: Order) -> bool:
        allows = partial(order.peer.allows, "8")
        by_type = all(allows(150, exec_type) for exec_type in REVISIONS)
        has_reference = order.peer.member("8", 19) is not None
        return has_reference and (by_type or all(allows(20, v) for v in REVISIONS.values()))

    # Answers

    def report(self, order: Order, event: Execution) -> None:
        self._tell(order.peer, order, event)

    def _tell(self, peer: Peer, order: Order, event: Execution) -> None:
        venue, request = self.venue, event.request or order.request
        status = peer.member("8", 39)
        if order.status == codes.REJECTED and status and status.domain.fault(codes.REJECTED):
            venue.responder.refuse(peer, whole(request), event.text or "rejected", unless=["8"])
            return
        if not peer.may_send("8"):
            return
        values = execution_report(venue, order, event, peer)
        copied = event.exec_type not in (codes.ORDER_STATUS, codes.REJECTED)
        for each in dict.fromkeys([peer, *(venue.copies(peer.client, "8") if copied else ())]):
            venue.dialect.send(each, "8", values, request, order)
        venue.feeds.on_execution(order, event)

    def refuse_change(
        self, peer: Peer, request: Message, order: Order | None, refusal: Refused
    ) -> None:
        own = [] if whole(request).group(NO_ORDERS) else self._refusals(whole(request))
        usable = [each for each in (*own, "9") if each != "8" and peer.may_send(each)]
        if not usable:
            peer.business_reject(request, OTHER, refusal.text, request.get(11))
            return
        msg_type = "9" if "9" in own else usable[0]

        def blank(tag: int) -> str | None:
            if (member := peer.member(msg_type, tag)) is None or not member.required:
                return None
            return "0" if member.domain.fault("NONE") else "NONE"

        values = {tag: request.get(tag) for tag in (55, 48, 22)}
        values |= {
            37: order.order_id if order else request.get(37) or blank(37),
            11: request.get(11) or blank(11),
            41: request.get(41) or (order and order.cl_ord_id) or blank(41),
            39: order.status if order else codes.REJECTED,
            434: "1" if request.type == "F" else "2",
            102: refusal.reason,
            58: refusal.text,
        }
        self.venue.dialect.send(peer, msg_type, values, request, order)

    def _refusals(self, request: Message) -> list[str]:
        """The MsgTypes that its flow takes as a failure."""
        flow, reduce = self.venue.responder.flow_for(request), self.venue.trading.reduce
        if reduce and reduce.reject and request.type == reduce.msg_type:
            return [reduce.reject]
        return [reply.msg_type for reply in flow.replies if reply.then == "fail"] if flow else []


def _has_post_only(request: Any) -> bool:
    return _POST_ONLY in request.get(18, "").split()

"""The rules of linked resting orders: if-done, one-cancels-other and loop."""

from __future__ import annotations

from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.desk import Desk
from fixengine.sim.order import Order, Refused
from fixengine.sim.venues.commerzbank.products import pip, product_of

IF_DONE, ONE_CANCELS_OTHER, LOOP = "1", "2", "3"  # ClOrdLinkType (20027)

_LEAST_LOOP_SPREAD = 5  # pips


class Links:
    """Links are made by ClOrdID, as orders are placed. The first of a pair names one to come."""

    def __init__(self, desk: Desk) -> None:
        self._desk = desk

    def named(self, order: Order, kind: str) -> list[Order]:
        """The known orders to which this one declares such a link."""
        ids = [link[583] for link in order.request.group(20026) if link.get(20027) == kind]
        return [other for name in ids if (other := self._desk.by_id(order.client, name))]

    def partner(self, order: Order, kind: str) -> Order | None:
        """The other live order of a pair."""
        others = (other for other in self.named(order, kind) if other.live)
        return next((other for other in others if self._names(other, order, kind)), None)

    def children(self, parent: Order) -> list[Order]:
        working = self._desk.working(client=parent.client)
        return [order for order in working if order.held and self._names(order, parent, IF_DONE)]

    def has_parent_to_fill(self, order: Order) -> bool:
        return any(parent.status != codes.FILLED for parent in self.named(order, IF_DONE))

    def check_new(self, order: Order) -> None:
        links = order.request.group(20026)
        kinds = [link.get(20027) for link in links]
        if None in kinds or len(set(kinds)) < len(kinds):
            raise Refused("each link needs a ClOrdLinkType (20027), and none can come twice")
        for link in links:
            other = self._desk.by_id(order.client, link[583])
            if other is order:
                raise Refused("an order cannot be linked to itself")
            if link[20027] == IF_DONE:
                _check_parent(other)
            elif other is not None:
                self._check_pair(order, other, link[20027])
        if in_loop(order):
            product = product_of(self._desk.venue, order.symbol, order.request.get(64))
            if not product.is_spot:
                raise Refused("the orders of a loop must be spot")

    def check_amendment(self, order: Order, request: Message) -> None:
        for link in request.group(20026):
            made = {(e[583], e[20027]) for e in order.request.group(20026)}
            other, kind = self._desk.by_id(order.client, link[583]), link.get(20027, "")
            if (link[583], kind) not in made and other not in self.named(order, kind):
                raise Refused("an amendment cannot make a link")

    def check_loop(self, order: Order, other: Order) -> None:
        shared = {
            "Symbol": order.symbol == other.symbol,
            "Currency": order.currency == other.currency,
            "OrderQty": order.quantity == other.quantity,
            "EffectiveTime": order.details["EffectiveTime"] == other.details["EffectiveTime"],
            "expiry": order.expires == other.expires,
        }
        for name, same in shared.items():
            if not same:
                raise Refused(f"the orders of a loop must have the same {name}")
        if order.buying == other.buying:
            raise Refused("the orders of a loop must have opposite sides")
        if starts_loop(order) == starts_loop(other):
            raise Refused("one order of a loop must have OrderIsFirstActiveLoopOrder (20030) Y")
        spread = ((other.price or 0) - (order.price or 0)) * (1 if order.buying else -1)
        if spread < _LEAST_LOOP_SPREAD * pip(self._desk.market.instruments[order.symbol]):
            raise Refused(f"a loop must sell at least {_LEAST_LOOP_SPREAD} pips above its buy")

    def _check_pair(self, order: Order, other: Order, kind: str) -> None:
        if not self._names(other, order, kind):
            raise Refused("the linked order does not name this one in the same way")
        if not other.live or other.filled:
            raise Refused("the linked order has already traded or ended")
        if kind == LOOP:
            self.check_loop(order, other)
        elif {order.ord_type, other.ord_type} != {codes.LIMIT, codes.STOP}:
            raise Refused("a one-cancels-other pair is a limit order and a stop order")

    def _names(self, order: Order, other: Order, kind: str) -> bool:
        return other in self.named(order, kind)


def in_loop(order: Order) -> bool:
    return any(link.get(20027) == LOOP for link in order.request.group(20026))


def starts_loop(order: Order) -> bool:
    return bool(order.request.get(20030) == "Y")


def _check_parent(parent: Order | None) -> None:
    if parent is None or parent.immediate:
        raise Refused("the if-done parent is not a known resting order")
    if in_loop(parent):
        raise Refused("an order in a loop cannot have children")
    if not parent.live and parent.status != codes.FILLED:
        raise Refused("the if-done parent has ended")

"""Amending by cancel-and-new: one Order, which is a series of orders at the venue.

- An order's `quantity` and `filled` are of the whole series. The venue counts each of its orders
  from zero, so `_carried`, what the earlier ones filled, is added to whatever it says.
- The cancel that is half of a replacement does not finish the order. That happens only if the
  other half is refused.
- A late report of an earlier order can add to what was filled, and says nothing of the status.
"""

from __future__ import annotations

from typing import TYPE_CHECKING

from fixengine.codec.message import Message
from fixengine.profile.model.conventions import Replace
from fixengine.trading import tags
from fixengine.trading.orders.amounts import cost
from fixengine.trading.orders.order import Order, Request
from fixengine.trading.orders.report import Report, was_seen
from fixengine.trading.values import EXACT, ZERO

if TYPE_CHECKING:
    from fixengine.trading.orders.tracker import Tracker

_MOST_FORMER = 100  # only the latest can still be reported on


class Replacing:
    def __init__(self, tracker: Tracker, rule: Replace) -> None:
        self._tracker = tracker
        self._rule = rule

    def continues(self, order: Order, request: Message) -> bool:
        """Whether a request's new order can only take this one's place. Else it is a new Order."""
        usual = all(request.get(tag) == value for tag, value in self._rule.set.items())
        return usual and request.get(tags.Side) == order._origin.get(tags.Side)

    def absorbs(self, order: Order, report: Report) -> bool:
        """Deal with a report of an order that is replaced, or else count it from the first."""
        message = report.message
        if order._former and (venue_id := message.get(tags.OrderID)) in order._former:
            self._on_former(order, report, venue_id)
            return True
        request = order._replacement()
        if request is not None and "8" not in (report.kind, report.state):
            if request.id in (report.id, message.get(tags.OrigClOrdID)):
                self._begin(order, request)
            elif report.kind == "4" and self._is_half_of(request, report):
                self._vacate(order, report)
                return True
        if order._carried and report.total is not None:
            report.total = EXACT.add(report.total, order._carried)
        return False

    def _is_half_of(self, request: Request, report: Report) -> bool:
        if report.id == request.message.get(self._rule.cancel_id) or request.order._vacated:
            return True
        # If someone else has canceled it, the replacement is about to be refused.
        ours = any(each.id == report.id for each in request.order._outstanding)
        return request.outcome is None and not ours

    def _vacate(self, order: Order, report: Report) -> None:
        order._vacated, order._filled_before = True, order.filled
        total = EXACT.add(report.total or ZERO, order._carried)
        if total > order.filled:
            order.filled, order.average_price = total, None
        self._tracker.settle(order)

    def _begin(self, order: Order, request: Request) -> None:
        former = dict(order._former or {})  # a row may share the last
        former[order.venue_id or "0"] = EXACT.subtract(order.filled, order._carried)
        if len(former) > _MOST_FORMER:
            del former[next(iter(former))]
        order._former, order._carried, order._vacated = former, order.filled, False
        self._tracker.applier.accept_named(order, request.id)
        order._first, order._made_by = request.message, request.message.type
        order.venue_id = order._amendment = None
        order._announced = order.finished

    def _on_former(self, order: Order, report: Report, venue_id: str) -> None:
        assert order._former is not None
        order._filled_before = order.filled
        more = EXACT.subtract(report.total or ZERO, order._former[venue_id])
        if more > 0:
            order._former = order._former | {venue_id: report.total or ZERO}
            order._carried = EXACT.add(order._carried, more)
            order.quantity = EXACT.add(order.quantity, more)
            order.filled, order.average_price = EXACT.add(order.filled, more), None
        if report.kind == "F" and not was_seen(order, report):
            cost(order, report.message)
        self._tracker.settle(order)

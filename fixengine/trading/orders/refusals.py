"""Each way in which a venue says no: which request it refuses, and what that tells of the order."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from fixengine.aio.access import Channel
from fixengine.codec.message import Message
from fixengine.profile.model.flows import Condition
from fixengine.trading import tags
from fixengine.trading.orders.order import Order, Request
from fixengine.trading.orders.report import ENDS, NO_ID, NO_VENUE_ID, PENDING_CHANGE, Report
from fixengine.trading.orders.transitions import Word
from fixengine.trading.orders.unanswered import predates_reset
from fixengine.trading.values import ZERO

if TYPE_CHECKING:
    from fixengine.trading.orders.tracker import Tracker

_UNKNOWN_ORDER, _DUPLICATE_ORDER = "5", "6"  # OrdRejReason
_UNEXPLAINED = ("0", "99")  # which some venues give for an unknown order
_NO_ORDER_TO_CHANGE = "1"  # CxlRejReason
_STANDS: dict[str | None, Word] = {"0": "working", "1": "working", "5": "working", "9": "held"}


class Refusals:
    def __init__(self, tracker: Tracker) -> None:
        self._tracker = tracker

    def refuse(self, request: Request, refusal: Message) -> None:
        order, request.refusal = request.order, refusal
        self._tracker.end(request, "refused")
        if request.kind == "place":
            self._tracker.conclude(order, "rejected", refusal, presumed=True)
        elif request.fresh is not None and order._vacated:  # only its cancel has been made
            order._vacated = False
            self._tracker.conclude(order, "canceled", refusal)
        else:
            order._changing = refusal.get(tags.OrdStatus) in PENDING_CHANGE
            self._tracker.settle(order)

    def on_rejection(self, order: Order, report: Report) -> None:
        """An ExecutionReport that has Rejected as its ExecType or its OrdStatus."""
        message, is_status = report.message, report.kind == "I"
        reason = message.get(tags.OrdRejReason)
        request = next((each for each in order._outstanding if each.id == report.id), None)
        disowned = is_status and message.get(tags.OrderID) in NO_VENUE_ID
        unnamed = disowned and reason is None
        asked = is_status or order.status != "pending"
        if request is not None and request.kind != "place" and not is_status:
            self._refuse_change(request, message)
        elif asked and (reason == _UNKNOWN_ORDER or unnamed or self.knows_no_order(message)):
            self._on_status_denied(order, report.id, message)
        elif order.finished and not order._presumed:
            return
        elif disowned and order._accepted and reason not in _UNEXPLAINED:
            self._tracker.conclude(order, "doubt")  # the question is refused, as by a closed book
        elif report.id not in (order._current_id, *NO_ID):
            return  # about an id that has been replaced, or a request that was refused before
        elif not (order._accepted and (reason == _DUPLICATE_ORDER or report.state in _STANDS)):
            self._tracker.conclude(order, "rejected", message, presumed=is_status)

    def on_reject(self, channel: Channel, reject: Message) -> None:
        """A Reject or a BusinessMessageReject."""
        request, name = self._rejected(channel, reject), reject.get(tags.BusinessRejectRefID)
        awaited = request is not None and request.outcome is None
        if name is not None and not awaited and self.knows_no_order(reject):
            # A status request has no id but its order's, which may be a lost request's too.
            order = self._tracker.orders.get(name)
            if order is not None:
                self._on_status_denied(order, name, reject)
        elif request is not None and request.kind != "place":
            self._refuse_change(request, reject)
        elif request is not None:
            self.refuse(request, reject)

    def knows_no_order(self, refusal: Message) -> bool:
        conventions = self._tracker.order_entry.conventions
        coded = refusal.get(tags.CxlRejReason) == _NO_ORDER_TO_CHANGE
        return coded or _is_among(refusal, conventions.no_such_order)

    def _on_status_denied(self, order: Order, name: str | None, denial: Message) -> None:
        if order._over and not order._presumed:
            return
        if self._deny(order, name or order._current_id, or_canceled=True):
            if order._presumed or not order.finished:
                self._tracker.conclude(order, "no such order", denial, presumed=True)
        elif name == order._current_id or any(each.id == name for each in order._outstanding):
            self._tracker.ask(order)  # by another of its names

    def _refuse_change(self, request: Request, refusal: Message) -> None:
        """By another message than OrderCancelReject, and so with no OrdStatus to go by."""
        order, named = request.order, request.message.get(tags.OrigClOrdID)
        self.refuse(request, refusal)
        if self.knows_no_order(refusal) and not order._over:
            if self._deny(order, named if named in order._ids else order._current_id):
                self._weigh(order, refusal)
            self._tracker.settle(order)

    def _word(self, reject: Message) -> Word | None:
        """What a change's refusal says of the order. Rejected may be only the request's status."""
        state = reject.get(tags.OrdStatus)
        if self.knows_no_order(reject):
            return "no such order"
        if state == "8" or reject.get(tags.OrderID) in NO_VENUE_ID:
            return None
        return ENDS.get(state) or _STANDS.get(state)

    def is_in_doubt(self, message: Message) -> bool:
        return _is_among(message, self._tracker.order_entry.conventions.in_doubt)

    def on_doubt(self, channel: Channel, refusal: Message) -> Order | None:
        """The venue itself does not know what came of a request, which is as good as silence."""
        if refusal.type in ("3", "j"):
            request = self._rejected(channel, refusal)
            order = request.order if request else None
        else:
            order = self._tracker.orders.find(refusal)
        if order is not None and order._outstanding:
            order.text = refusal.get(tags.Text) or order.text
            self._tracker.give_up(order)
        return order

    def _rejected(self, channel: Channel, reject: Message) -> Request | None:
        tracker, request = self._tracker, None
        number, reference = reject.get(tags.RefSeqNum), reject.get(tags.BusinessRejectRefID)
        msg_type = reject.get(tags.RefMsgType)
        if number not in (None, "0"):
            request = tracker.unanswered.numbered(channel, msg_type, number)
            # A Reject is never replayed, so it is of the present run of numbers.
            if request and reject.type == "3" and predates_reset(request.message, channel):
                return None
        elif reference is not None:
            hits = tracker.hits.named(tags.QuoteRespID, reference)
            if order := hits[-1] if hits else tracker.orders.own(reference):
                named = (each for each in order._outstanding if hits or each.id == reference)
                request = next((r for r in named if msg_type in (None, r.message.type)), None)
        elif msg_type is not None:
            request = tracker.unanswered.only(channel, msg_type)
        return request

    def on_cancel_reject(self, channel: Channel, reject: Message) -> Order | None:
        request = self._refused_change(channel, reject)
        if request is None:
            return None
        order, named = request.order, request.message.get(tags.OrigClOrdID)
        self.refuse(request, reject)
        if order._over:
            return order
        # The standard has the reject name the last ClOrdID that was accepted.
        live_id = reject.get(tags.OrigClOrdID)
        known = not self.knows_no_order(reject)
        lost = any(each.id == live_id and each.outcome for each in order._outstanding)
        renamed = live_id not in (named, *NO_ID, *order._venue_ids)
        if known and renamed and (lost or live_id not in order._ids):
            self._tracker.applier.accept_named(order, live_id)
        name = named if named in order._ids else order._current_id
        if known or self._deny(order, name):
            if known or not self._can_ask(order) or self._deny(order, name, or_canceled=True):
                self._weigh(order, reject)
            else:  # it may go by the id of a cancel whose answer was lost
                self._tracker.conclude(order, "doubt")
                self._tracker.ask(order)
        self._tracker.settle(order)
        return order

    def believe(self, order: Order, reject: Message) -> None:
        """An OrderCancelReject is all the news there is of an order whose reports were lost."""
        tracker, said = self._tracker, self._word(reject)
        if said is None:
            return
        if said != "no such order":
            order._accepted = True
        if said == "filled" and order.remaining:
            order._filled_before, order.filled = order.filled, order.quantity
            tracker.on_missed(order)
            if any(each.quantity for each in order._outstanding):
                tracker.ask(order)  # an amendment may have changed how much that is
        tracker.conclude(order, said, reject, presumed=True)

    def _weigh(self, order: Order, reject: Message) -> None:
        said, state = self._word(reject), reject.get(tags.OrdStatus)
        if order.finished or state in PENDING_CHANGE:
            return
        if order.status == "unknown":
            self.believe(order, reject)
        elif said not in (None, "working", "held"):
            # The report that ends the order may be on its way, and has more to tell.
            self._tracker.ask(order, hearsay=reject)
            self._tracker.conclude(order, "doubt")
        elif (
            said is None
            or (said == "held") != (order.status == "suspended")
            or (state == "1" and order.filled == ZERO)
        ):
            self._tracker.ask(order, hearsay=reject)

    def _refused_change(self, channel: Channel, reject: Message) -> Request | None:
        kinds = {"1": ("cancel",), "2": ("amend",)}.get(
            reject.get(tags.CxlRejResponseTo), ("cancel", "amend")
        )
        first, second = reject.get(tags.ClOrdID), reject.get(tags.OrigClOrdID)
        again = reject.get(tags.PossResend) == "Y"
        order = self._tracker.orders.find(reject)
        if order is None:
            msg_type = "G" if kinds == ("amend",) else "F"
            unnamed = first in NO_ID and not again
            return self._tracker.unanswered.only(channel, msg_type) if unnamed else None
        changes = [each for each in reversed(order._outstanding) if each.kind != "place"]
        # The ids may come either way round, or be the order's alone.
        for each in changes:
            swapped = each.id == second and first == each.message.get(tags.OrigClOrdID)
            replace = self._tracker.order_entry.conventions.replace
            half = replace is not None and each.message.get(replace.cancel_id, "") == first
            if each.id == first or swapped or half:
                return each
        if again or first not in (order._current_id, order.id, *NO_ID):
            return None
        return next((each for each in changes if each.kind in kinds), None)

    def _can_ask(self, order: Order) -> bool:
        """By one of its names."""
        return self._tracker.order_entry.reconcilers[order._channel].asks_singly

    def _deny(self, order: Order, name: str, *, or_canceled: bool = False) -> bool:
        """Note that the venue does not know a ClOrdID. Returns whether the order has no other."""
        names = order._names(or_canceled=or_canceled)
        if name in names and name not in order._denied:
            order._denied += (name,)
        return name in names and all(each in order._denied for each in names)


def _is_among(message: Message, kinds: Iterable[tuple[str, Condition | None]]) -> bool:
    return any(kind == message.type and (when is None or when(message)) for kind, when in kinds)

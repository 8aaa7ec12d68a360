"""What an ExecutionReport changes: an order's ids, requests and terms, and the word for it."""

from __future__ import annotations

from decimal import Decimal
from itertools import takewhile
from typing import TYPE_CHECKING

from fixengine.trading import tags
from fixengine.trading.orders.amounts import cost, count
from fixengine.trading.orders.order import Order, Request, change_id
from fixengine.trading.orders.replacing import Replacing
from fixengine.trading.orders.report import (
    CORRECTIONS,
    NO_ID,
    NO_VENUE_ID,
    PENDING,
    PENDING_CHANGE,
    Report,
    age,
    is_earlier,
    word,
)
from fixengine.trading.orders.terms import take_amounts, take_revisions
from fixengine.trading.values import EXACT, number

if TYPE_CHECKING:
    from fixengine.trading.orders.tracker import Tracker

_RESTATEMENTS = ("5", "D", "I")  # other reports may hold a request's terms, or the remainder


class Applier:
    def __init__(self, tracker: Tracker, replacing: Replacing | None) -> None:
        self._tracker, self._replacing = tracker, replacing
        self._instruments = tracker.order_entry.instruments

    def apply(self, order: Order, report: Report) -> None:
        kind, message = report.kind, report.message
        if self._replacing is not None:
            if order._moot and kind != "8" and report.id == self._moot_id(order):
                self._revive_moot(order)
            if self._replacing.absorbs(order, report):
                return
        order._filled_before = order.filled
        placed, certain = age(order, report)
        if placed == "new" and "8" in (kind, report.state) and kind not in ("F", *CORRECTIONS):
            self._tracker.refusals.on_rejection(order, report)
        elif placed == "new":
            self._take(order, report)
        elif placed == "late":
            self._catch_up(order, report)
        if not certain:
            self._tracker.ask(order)
        if kind == "F" and placed != "repeat":
            cost(order, message)

    def _take(self, order: Order, report: Report) -> None:
        """Take the venue's newest word."""
        kind, state, message = report.kind, report.state, report.message
        was_over, amendment = order.finished and not order._presumed, order._amendment
        if not order._heard:
            order._scope = self._instruments.scope(message) or order._scope
        self._identify(order, report)
        was_accepted = order._accepted
        has_worked = kind in ("0", "5", "F") or bool(report.total)
        order._accepted = was_accepted or state not in PENDING or has_worked
        order._changing = state in PENDING_CHANGE
        self._revive_moot(order)
        if order._outstanding:
            self._answer_requests(order, report)
        if kind == "0" or kind in _RESTATEMENTS:
            self._restate(order, report)
        if kind != "J":
            count(order, report)
        said = word(order, report)
        if was_over and kind == "F" and said != "filled" and is_earlier(order, report):
            said = "doubt"  # it counts, but the report of the end has only overtaken it
        if kind not in PENDING:  # which a gateway may stamp, by a clock of its own
            order._sent = report.first_sent or order._sent
            as_of = report.first_sent if kind == "I" else report.time
            order._transacted = max(order._transacted, as_of)
        self._tracker.conclude(order, said, message)
        unasked = kind == "5" and order._amendment is amendment and not order.finished
        if unasked and order.price is not None and tags.Price not in message:
            self._tracker.ask(order)  # neither it nor a request of ours gives the new price
        begins = order._accepted and not (was_accepted or order.finished)
        if begins and any(each.outcome == "lost" for each in order._outstanding):
            self._tracker.ask(order)  # the venue may have held that request back until now
        if was_over and not order.finished:
            if report.id in order._ids and kind != "I":
                order._current_id = report.id
            # The report of the end may only have overtaken a fill, or been lost after a repeat.
            if kind == "F" or report.flagged:
                self._tracker.ask(order)

    def _moot_id(self, order: Order) -> str:
        assert order._moot is not None
        return change_id(order._channel.parse_own(order._moot))

    def _revive_moot(self, order: Order) -> None:
        """If the order reopens, the amendment that its end overtook may yet be made."""
        if order._moot is not None:
            amendment, order._moot = order._channel.parse_own(order._moot), None
            request = self._tracker.request(order, change_id(amendment), amendment, "lapsed")
            order._outstanding += (request,)

    def _catch_up(self, order: Order, report: Report) -> None:
        """Take from a late report only what no newer one has said."""
        kind = report.kind
        if (venue_id := report.message.get(tags.OrderID)) not in NO_VENUE_ID:
            self._tracker.orders.add_venue_id(order, venue_id)
        order._announced = order._announced or kind == "0"
        order._corrected = order._corrected or kind in CORRECTIONS
        newest = order.message if kind in CORRECTIONS else None
        if newest is not None and newest.type == "8" and number(newest, tags.CumQty) is not None:
            count(order, Report(newest))  # whose lower CumQty this explains
        if kind == "5":  # which may have been made before the order ended
            self._revive_moot(order)
        request = next((each for each in order._outstanding if each.id == report.id), None)
        fresh = not order._restated or report.time > order._restated
        amounts = order.quantity, order.price, order.stop
        if request is not None and request.kind != "place" and kind == "8":
            self._tracker.refusals.refuse(request, report.message)
        elif request is not None and request.kind == "amend" and kind == "5":
            self._accept(request)
            order._current_id = request.id
        if kind in ("5", "D") and fresh and report.id in (order._current_id, *NO_ID):
            self._restate(order, report)
        else:
            order.quantity, order.price, order.stop = amounts
        self._tracker.settle(order)

    def _identify(self, order: Order, report: Report) -> None:
        order._denied = ()
        order._announced = order._announced or report.kind == "0"
        venue_id = report.message.get(tags.OrderID)
        if venue_id != order.venue_id and venue_id not in NO_VENUE_ID:
            self._tracker.orders.add_venue_id(order, venue_id)
            if order.venue_id is None or report.kind in ("0", "5"):
                order.venue_id = venue_id

    def _answer_requests(self, order: Order, report: Report) -> None:
        kind, requests = report.kind, order._outstanding
        if requests[0].kind == "place":
            self._tracker.answer_placing(requests[0])
        amendments = [each for each in requests if each.kind == "amend"]
        made = next((each for each in amendments if each.id == report.id), None)
        if kind == "5":
            awaited = [each for each in amendments if each.outcome != "lapsed"]
            unnamed = report.id in (order._current_id, order.id, *NO_ID)
            if made is None and awaited and unnamed and not _gave_current_id(report, order):
                made = awaited[-1]  # it may carry the order's id, not the request's
        elif kind in PENDING or report.state in ("A", "E"):
            return
        elif kind == "4" or (made is None and report.state == "4" and kind in CORRECTIONS):
            # A cancel may have named an amendment whose answer was lost.
            named = report.message.get(tags.OrigClOrdID)
            made = next((a for a in amendments if _shows(report, a, named == a.id)), None)
            if made is not None and made.id == report.id and named not in (None, made.id):
                made = None  # it answers the amendment, with a cancel in its place
        elif made is None and kind == "I" and not report.flagged and not order._changing:
            made = self._weigh_lost_requests(order, report)
        if made is None and kind != "4" and not report.flagged and tags.OrderQty in report.message:
            # With no id to echo, only the amounts in a report can show that it was made.
            made = next((a for a in amendments if not a.is_named and _shows(report, a, True)), None)
        if made is not None:
            self._accept(made)
            if made.is_named and (kind != "5" or report.id in NO_ID):
                order._current_id = made.id

    def _weigh_lost_requests(self, order: Order, report: Report) -> Request | None:
        """A status report may bear the id that was asked about, so its amounts must tell."""
        for request in reversed(order._outstanding):
            if request.outcome == "lost":
                if request.kind != "cancel" and _shows(report, request, False):
                    return request
                # It is kept: the report may answer a question that was put before the request.
                request.outcome = "lapsed"
                self._tracker.unanswered.discard(request)
        return None

    def _accept(self, amendment: Request) -> None:
        order = amendment.order
        for earlier in order._outstanding[: order._outstanding.index(amendment)]:
            if earlier.kind == "amend":
                self._tracker.end(earlier, earlier.outcome or "made")
        self._tracker.end(amendment, "made")
        order._amendment, order._revised, order._left = bytes(amendment.message), None, None
        order._account = amendment.message.get(tags.Account, order._account)
        take_amounts(order, amendment.message)

    def accept_named(self, order: Order, live_id: str) -> None:
        """The venue has named the ClOrdID that is live."""
        for request in order._outstanding:
            if request.id == live_id and request.kind == "amend":
                self._accept(request)
        if live_id not in order._ids:
            self._tracker.orders.add_id(order, live_id, sent=False)
        order._current_id = live_id

    def _restate(self, order: Order, report: Report) -> None:
        kind, message = report.kind, report.message
        renamed = kind == "5" or (kind != "0" and report.id not in order._ids)
        if renamed and report.id is not None and report.id not in NO_ID:
            self.accept_named(order, report.id)
        if kind != "5" and report.state == "E" and report.id != order._current_id:
            return  # these may be the terms that were asked for
        take_amounts(order, message)
        if kind != "0":
            order._restated = (report.first_sent if kind == "I" else report.time) or "0"
        as_sent = None, order._origin.get(tags.TimeInForce)
        if kind != "0" or message.get(tags.TimeInForce) not in as_sent:
            take_revisions(order, message)


def _gave_current_id(report: Report, order: Order) -> bool:
    """Whether a Replaced is the late one by which the order got the ClOrdID that it now has."""
    earlier = takewhile(lambda each: each != order._current_id, order._ids)
    return report.id == order._current_id and report.message.get(tags.OrigClOrdID) in earlier


def _shows(report: Report, amendment: Request, is_named: bool) -> bool:
    """Whether a report has an amendment's amounts, and either names it or has not the old ones."""
    order = amendment.order
    amounts = tags.OrderQty, tags.Price, order._order_entry.conventions.stop_price
    stated = [number(report.message, tag) or None for tag in amounts]

    def fits(values: list[Decimal | None]) -> bool:
        return all(a is None or a == b for a, b in zip(stated, values, strict=True))

    asked = [number(amendment.message, tag) for tag in amounts]
    if amendment.message.type != "G":  # the venue's own may state only what it changes
        asked[1:] = asked[1] or order.price, asked[2] or order.stop
    before = [EXACT.subtract(order.quantity, order._carried), order.price, order.stop]
    return fits(asked) and (is_named or not fits(before))

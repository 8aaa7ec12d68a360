"""Order state as a function of the messages sent and received, live or replayed alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from decimal import Decimal
from typing import TYPE_CHECKING

from fixengine._log import log
from fixengine.aio.access import Channel
from fixengine.codec.message import Message
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.instruments import Instruments, Values
from fixengine.trading.orders.index import NO_ID, NO_VENUE_ID, OrderIndex, is_next_turn
from fixengine.trading.orders.order import Order, Request, Status
from fixengine.trading.recent import Recent
from fixengine.trading.values import (
    EXACT,
    OPPOSITE,
    ZERO,
    Side,
    exec_type,
    is_repeat,
    number,
    quotient,
    typed,
)

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

_STATUSES: dict[str | None, Status] = {
    "2": "filled",
    "4": "canceled",
    "8": "rejected",
    "9": "suspended",
    "A": "pending",
    "C": "expired",
}
_STATES_TERMS = ("0", "5", "D", "I")  # other reports may hold a request's terms, or the remainder
_UNKNOWN_ORDER, _DUPLICATE_ORDER = "5", "6"  # OrdRejReason
_QUOTE_STANDS = ("0", "8", "10", "16", "22")  # each QuoteStatus that does not refuse a hit
_QUOTES = 1000

Terms = tuple[str, Side | None, Decimal]  # symbol, side and quantity


def hit_id(hit: Message | Values) -> str:
    """An id for a deal on a quote, where the venue has no place for a ClOrdID."""
    return f"{hit.get(tags.QuoteReqID)}/{hit.get(tags.QuoteID)}"


class Tracker:
    def __init__(
        self, order_entry: OrderEntry, conventions: Conventions, instruments: Instruments
    ) -> None:
        self.orders = OrderIndex()
        self.quotes: Recent[str, Message] = Recent(_QUOTES)  # for hits that state no terms
        self._requests: Recent[str, Message] = Recent(_QUOTES)
        self._order_entry = order_entry
        self._conventions = conventions
        self._instruments = instruments

    # What we sent

    def sent(self, channel: Channel, message: Message) -> None:
        msg_type, sent_id = message.type, message.get(tags.ClOrdID)
        if msg_type == "R":
            self._requests[message.get(tags.QuoteReqID)] = message
        elif msg_type == "AJ" and message.get(tags.QuoteRespType, "1") == "1" and sent_id is None:
            self._on_bare_hit(channel, message)
        elif sent_id is None or self.orders.used.get(sent_id):
            return
        elif msg_type in ("D", "AB") or (
            msg_type == "AJ" and message.get(tags.QuoteRespType, "1") == "1"
        ):
            self._describe(self._place(channel, message, sent_id), message)
        elif msg_type in ("F", "G") and (order := self._target(message)):
            self.orders.add_id(order, sent_id, sent=True)
            request = Request("cancel" if msg_type == "F" else "amend", sent_id, message)
            order._unanswered.append(request)
        else:
            self.orders.used[sent_id] = True

    def _target(self, request: Message) -> Order | None:
        rule = self._conventions.cancel if request.type == "F" else self._conventions.amend
        return self.orders.target(request, by_venue_id=rule.names_order_id)

    def _place(self, channel: Channel, message: Message, order_id: str) -> Order:
        order = Order(self._order_entry, channel, message, order_id, own=True)
        order._unanswered.append(Request("place", order_id, message))
        self.orders.add(order)
        if channel.current.is_set():
            self._order_entry.watch(order)
        return order

    def _on_bare_hit(self, channel: Channel, hit: Message) -> None:
        quote = self.quotes.get(hit.get(tags.QuoteID))
        if quote is not None and not self.orders.is_used(hit_id(hit)):
            order = self._place(channel, hit, hit_id(hit))
            self._describe(order, quote)
            order.side = order.side and OPPOSITE[order.side]  # a quote's side is its maker's
            order.symbol = self._instruments.name(
                self._requests.get(hit.get(tags.QuoteReqID)) or quote
            )

    def _describe(self, order: Order, message: Message) -> None:
        instruments, pair = self._instruments, self._instruments.pair(message.get(tags.Symbol))
        order.symbol = instruments.name(message)
        order.currency = message.get(tags.Currency) or (pair and pair[0])
        in_terms = instruments.in_terms(message.get(tags.Symbol), order.currency)
        order.side = instruments.side(message.get(tags.Side), in_terms)
        order.price = number(message, tags.OfferPx if order.side == "buy" else tags.BidPx)
        _take_terms(order, message)

    # What the venue sent

    def received(self, channel: Channel, message: Message) -> Order | None:
        """Apply a message, and return its order if it reports on one."""
        match message.type:
            case "8":
                order = self.orders.find(message) or self._adopt(channel, message)
                if order is not None:
                    self._on_report(order, message)
                return order
            case "AE":
                sides = message.group(tags.NoSides)
                order = self.orders.get((sides[0] if sides else message).get(tags.ClOrdID))
                return order if order and self._instruments.same(order._origin, message) else None
            case "9":
                self._on_cancel_reject(channel, message)
            case "3" | "j":
                self._on_reject(channel, message)
            case "S" | "AI":
                self._on_quote_news(message)
        return None

    def _adopt(self, channel: Channel, report: Message) -> Order | None:
        """Start to follow another's order, or our own from long ago or from a loop's next turn."""
        order_id = (
            report.get(tags.OrderID) if report.get(tags.ClOrdID) in NO_ID else report[tags.ClOrdID]
        )
        if (
            report.get(tags.OrdStatus) == "8"
            or report.get(tags.OrderID) in NO_VENUE_ID
            or report.get(tags.TotNumReports) == "0"
        ):
            return None
        namesake = self.orders.own(order_id)
        own = is_next_turn(report, namesake) if namesake else bool(self.orders.used.get(order_id))
        order = Order(self._order_entry, channel, report, order_id, own=own)
        self._describe(order, report)
        self.orders.add(order)
        return order

    def _on_report(self, order: Order, report: Message) -> None:
        kind, state = exec_type(report), report.get(tags.OrdStatus)
        order._heard += 1
        request = next(
            (each for each in order._unanswered if each.id == report.get(tags.ClOrdID)), None
        )
        if "8" in (kind, state) and kind not in ("F", "G", "H"):
            self._on_rejection(order, request, report)
            return
        if (venue_id := report.get(tags.OrderID)) not in NO_VENUE_ID:
            self.orders.add_venue_id(order, venue_id)
            if order.venue_id is None or kind in ("0", "5"):
                order.venue_id = venue_id
        settled = order.finished and not order._inferred
        # A fill or a suspension under an amendment's id shows that the amendment was made.
        amended = kind in ("F", "9") and request is not None and request.kind == "amend"
        restates = (kind in _STATES_TERMS or amended) and not settled
        if restates and not self._restate(order, request, report):
            return
        order.message, order.text = report, report.get(tags.Text) or order.text
        order._unanswered = [each for each in order._unanswered if each.kind != "place"]
        order._accepted = order._accepted or state != "A"
        if kind != "J":  # a match that may yet fall through
            self._count(order, kind, report)
        status = _status(order, kind, report)
        if settled and kind not in ("G", "H"):
            status = "filled" if ZERO < order.quantity <= order.filled else order.status
        self.orders.move(order, status)

    def _restate(self, order: Order, request: Request | None, report: Message) -> bool:
        """Take the terms that a report states. Returns false if it is an old one again."""
        kind = exec_type(report)
        if kind != "I":
            identity = kind, report.get(tags.ExecID)
            if identity not in order._restatements:
                order._restatements.add(identity)
                order._announced = order._announced or kind == "0"
            elif is_repeat(report):
                return False
        if kind == "5" and request is None:  # it may carry the order's id, not the request's
            request = next((r for r in reversed(order._unanswered) if r.kind == "amend"), None)
        amends = request is not None and request.kind == "amend"
        replaced = kind == "5" or (amends and report.get(tags.OrdStatus) not in ("A", "E"))
        if replaced and request is not None and amends:
            request.answered, order._amendment = True, request.message
            order._unanswered.remove(request)
            _take_terms(order, request.message)
        if replaced and (current := report.get(tags.ClOrdID)) not in NO_ID:
            order._current_id = current
            if current not in order._ids:
                self.orders.add_id(order, current, sent=False)
        _take_terms(order, report)
        return True

    def _count(self, order: Order, kind: str, report: Message) -> None:
        total, last, price = (
            number(report, tags.CumQty),
            number(report, tags.LastQty),
            number(report, tags.LastPx),
        )
        order._increase = ZERO if total is None else max(EXACT.subtract(total, order.filled), ZERO)
        if total is None or (total <= order.filled and kind not in ("G", "H")):
            return
        if kind == "F" and last and price is not None:
            order._cost = EXACT.add(order._cost, EXACT.multiply(last, price))
            order._costed = EXACT.add(order._costed, last)
        reported = (last or order._increase) if kind == "F" else ZERO
        missed = EXACT.subtract(order._increase, reported)
        if missed > 0 and order._origin is not report and kind not in ("G", "H"):
            _log_missed(order, missed)
        order.filled = total
        complete = total and order._costed == total and kind == "F"
        own_average = quotient(order._cost, total) if complete else None
        order.average_price = number(report, tags.AvgPx) or own_average

    def _on_rejection(self, order: Order, request: Request | None, report: Message) -> None:
        reason, kind = report.get(tags.OrdRejReason), exec_type(report)
        if request is not None and request.kind != "place" and kind != "I":
            self._refuse(order, request, report)
        elif order.finished and not order._inferred:
            return
        elif report.get(tags.ClOrdID, order._current_id) != order._current_id:
            return  # about an id that has been replaced, or a request that was refused before
        elif reason == _UNKNOWN_ORDER:
            self._conclude(order, "not_found", report, inferred=True)
        elif not (reason == _DUPLICATE_ORDER and order._accepted):
            self._conclude(order, "rejected", report, inferred=kind == "I")

    def _on_cancel_reject(self, channel: Channel, reject: Message) -> None:
        kind = "amend" if reject.get(tags.CxlRejResponseTo) == "2" else "cancel"
        order = self.orders.find(reject)
        if order is None:
            if reject.get(tags.ClOrdID) in NO_ID:
                self._blame(self._unanswered(channel, lambda r: r.kind == kind), reject)
            return
        ids = reject.get(tags.ClOrdID), reject.get(tags.OrigClOrdID)
        changes = [each for each in order._unanswered if each.kind != "place"]
        # The ids may come either way round, or be the order's alone.
        requests = [each for each in changes if each.id in ids]
        if not requests and ids[0] in (order._current_id, *NO_ID):
            requests = [each for each in changes if each.kind == kind]
        if not requests:
            return
        self._refuse(order, requests[-1], reject)  # any earlier one has been given up on
        if order.status == "unknown":
            self._learn_from(order, reject)

    def _learn_from(self, order: Order, reject: Message) -> None:
        """An OrderCancelReject is all the news there is of an order whose reports were lost."""
        state = reject.get(tags.OrdStatus)
        if reject.get(tags.CxlRejReason) == "1":
            self._conclude(order, "not_found", reject, inferred=True)
        elif state not in (None, "8") and reject.get(tags.OrderID) not in NO_VENUE_ID:
            order._accepted = True
            if state == "2" and order.remaining:
                _log_missed(order, order.remaining)
                order.filled = order.quantity
            self._conclude(order, _STATUSES.get(state, "open"), reject, inferred=True)

    def _on_reject(self, channel: Channel, reject: Message) -> None:
        sent_as, reference, msg_type = (
            reject.get(tags.RefSeqNum),
            reject.get(tags.BusinessRejectRefID),
            reject.get(tags.RefMsgType),
        )
        found = self._unanswered(channel, lambda r: msg_type in (None, r.message.type))
        if sent_as not in (None, "0"):
            # Numbers are used again after a reset, so the latest is meant.
            found = [pair for pair in found if pair[1].message.get(tags.MsgSeqNum) == sent_as]
            found = sorted(found, key=lambda pair: pair[1].message.get(tags.SendingTime))[-1:]
            if reject.type == "3":  # never replayed, so it is of the present run of numbers
                found = [pair for pair in found if not _predates_reset(pair[1], channel)]
        elif reference is not None:
            found = [
                pair
                for pair in found
                if reference in (pair[1].id, pair[1].message.get(tags.QuoteRespID))
            ]
        elif msg_type is None:
            return
        self._blame(found, reject)

    def _on_quote_news(self, message: Message) -> None:
        conventions, is_quote = self._conventions, message.type == "S"
        if is_quote:
            if conventions.traded is None:
                return
            self.quotes[message.get(tags.QuoteID)] = message
            refused = conventions.withdrawn is not None and conventions.withdrawn(message)
        else:
            refused = message.get(tags.QuoteStatus) not in _QUOTE_STANDS
        for order in [order for order in self.orders.live if order._origin.type == "AJ"]:
            hit = order._origin
            tag = next(
                (
                    tag
                    for tag in (tags.QuoteRespID, tags.QuoteID, tags.QuoteReqID)
                    if tag in message and tag in hit
                ),
                None,
            )
            if order._accepted or tag is None or message[tag] != hit[tag]:
                continue
            if is_quote and conventions.traded and conventions.traded(message):
                order._accepted = True
                order._unanswered.clear()
                self._conclude(order, "open", message)
            elif refused:
                self._conclude(order, "rejected", message, inferred=True)

    def claim_trade(self, terms: Terms, price: Decimal | None, message: Message) -> Order | None:
        """Finish the hit that a trade with no order of its own came from."""
        hits = [
            order for order in reversed(self.orders.live) if _could_have_made(order, terms, price)
        ]
        # Of equals the latest, since a hit that never arrived stays live.
        order = max(hits, key=lambda hit: (hit.price == price, hit._accepted), default=None)
        if order is not None:
            order._accepted = True
            order.filled, order.average_price = order.quantity, price
            self._conclude(order, "filled", message)
        return order

    def _unanswered(
        self, channel: Channel, wanted: Callable[[Request], bool]
    ) -> list[tuple[Order, Request]]:
        orders: Iterable[Order] = (o for o in self.orders.live if o._channel is channel)
        return [(order, each) for order in orders for each in order._unanswered if wanted(each)]

    def _blame(self, suspects: list[tuple[Order, Request]], refusal: Message) -> None:
        """A refusal that could be of either of two requests settles neither."""
        if len(suspects) == 1:
            self._refuse(*suspects[0], refusal)

    def _refuse(self, order: Order, request: Request, refusal: Message) -> None:
        request.answered, request.refusal = True, refusal
        order._unanswered.remove(request)
        order._changed.fire()
        if request.kind == "place":
            self._conclude(order, "rejected", refusal, inferred=True)

    def _conclude(
        self, order: Order, status: Status, message: Message, *, inferred: bool = False
    ) -> None:
        order._heard += 1
        order.message, order.text = message, message.get(tags.Text) or order.text
        self.orders.move(order, status, inferred=inferred)


def _take_terms(order: Order, message: Message) -> None:
    """Venues write zero for "none", but a zero of our own is a price, as a spread may have."""
    absent = (None, ZERO) if message.type == "8" else (None,)
    price, stop = number(message, tags.Price), number(message, tags.StopPx)
    order.quantity = number(message, tags.OrderQty) or order.quantity
    order.price = order.price if price in absent else price
    order.stop = order.stop if stop in absent else stop


def _log_missed(order: Order, quantity: Decimal) -> None:
    if order._channel.current.is_set():  # a replay would only repeat it
        log("warning", "fills_missed", order=order.id, quantity=quantity)


def _could_have_made(order: Order, terms: Terms, price: Decimal | None) -> bool:
    bare_hit = order._origin.type == "AJ" and tags.ClOrdID not in order._origin
    # An unknown one may never have arrived, so only a trade at its very price can be its own.
    plausible = order.status != "unknown" or order.price == price
    return bare_hit and plausible and terms == (order.symbol, order.side, order.quantity)


def _predates_reset(request: Request, channel: Channel) -> bool:
    sent = typed(request.message, tags.SendingTime, "UTCTimestamp")  # which may be in whole seconds
    return sent is not None and sent.timestamp() < math.floor(channel.reset_at)


def _status(order: Order, kind: str, report: Message) -> Status:
    state = report.get(tags.OrdStatus)
    if kind == "J" or (state == "A" and order._accepted):
        return "open"
    # The rest was killed, and no more will be said.
    if state == "1" and number(report, tags.LeavesQty) == 0:
        return "filled" if order.filled >= order.quantity else "canceled"
    if state == "3" and order._origin.get(tags.TimeInForce, "0") == "0":
        return "expired"
    if state in ("6", "E") and ZERO < order.quantity <= order.filled:
        return "filled"
    return _STATUSES.get(state, "open")

"""Order state as a function of the messages sent and received, live or replayed alike.

`transitions` has the table and its invariants. This finds the order and the request that a message
is about. `applier` and `refusals` read what it says, and come back here to put that to the table.
"""

from __future__ import annotations

from collections.abc import Callable
from decimal import Decimal
from typing import TYPE_CHECKING, Literal

from fixengine.aio.access import Channel
from fixengine.codec.lookup import find
from fixengine.codec.message import Fields, Message
from fixengine.trading import tags
from fixengine.trading.orders import quick
from fixengine.trading.orders.applier import Applier
from fixengine.trading.orders.contingent import Contingent
from fixengine.trading.orders.hits import Hits, Terms, hit_id, is_bare
from fixengine.trading.orders.index import OrderIndex, is_next_turn
from fixengine.trading.orders.order import Order, Outcome, Request, change_id
from fixengine.trading.orders.refusals import Refusals
from fixengine.trading.orders.replacing import Replacing
from fixengine.trading.orders.report import (
    NO_ID,
    NO_VENUE_ID,
    Report,
)
from fixengine.trading.orders.rows import frame_of
from fixengine.trading.orders.terms import size_of_legs, take_amounts
from fixengine.trading.orders.transitions import FINAL, Word, next_status
from fixengine.trading.orders.unanswered import Unanswered, Watch
from fixengine.trading.values import EXACT, OPPOSITE, ZERO, exec_type, number, to_number

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

_QUOTE_STANDS = ("0", "8", "10", "16", "22")  # each QuoteStatus that does not refuse a hit


class Tracker:
    def __init__(self, order_entry: OrderEntry) -> None:
        channels = order_entry.channels
        self.orders = OrderIndex(order_entry)
        self.unanswered = Unanswered(channels, order_entry.timeout)
        self.watch = Watch(channels[0].loop, order_entry.timeout, self.give_up)
        self.hits = Hits()
        self.quotes = self.hits.quotes
        self.refusals = Refusals(self)
        self._contingent = Contingent(self)
        self.observers: list[Callable[[Order], None]] = []  # told of each change to an order
        # Called when an order is taken to have filled, and no report has said so.
        self.on_missed: Callable[[Order], None] = lambda order: None
        self.vetted = ""  # the id of the order that is about to be sent, which has not been used
        self.ask = order_entry.ask_about
        self.order_entry = order_entry
        self._conventions = order_entry.conventions
        self._instruments = order_entry.instruments
        reduce, replace = self._conventions.reduce, self._conventions.replace
        self._kinds: dict[str, Literal["place", "cancel", "amend"]] = {"F": "cancel", "G": "amend"}
        self._kinds |= {each.msg_type: "amend" for each in (reduce, replace) if each}
        self._amend_reject = reduce.reject if reduce else None
        self._replacing = Replacing(self, replace) if replace else None
        self.applier = Applier(self, self._replacing)

    # What we sent

    def sent(self, channel: Channel, message: Message) -> None:
        msg_type, vetted, self.vetted = message._shape.msg_type, self.vetted, ""
        if msg_type == "D" and quick.ENABLED and quick.place(self, channel, message, vetted):
            return
        sent_id = change_id(message) if msg_type in ("F", "G") else message.get(tags.ClOrdID)
        if msg_type == "R":
            self.hits.add_request(message)
        elif msg_type == "E" and tags.ContingencyType in message:
            self._contingent.sent(channel, message)
        elif sent_id is not None and self.orders.was_sent(sent_id):
            return
        elif (order := self.describe(channel, message)) is not None:
            if sent_id is not None or order.id not in self.orders:
                self._on_placed(order, message)
        elif sent_id is None:
            return
        elif msg_type in self._kinds and (order := self._target(message)):
            self.orders.add_id(order, sent_id, sent=True)
            if (replace := self._conventions.replace) and replace.cancel_id in message:
                self.orders.add_id(order, message[replace.cancel_id], sent=True)
            self.await_answer(channel, order, sent_id, message)
        else:
            self.orders.use(sent_id)

    def describe(self, channel: Channel, message: Message) -> Order | None:
        """The order that a message would place, if it is one that does. It is not yet followed."""
        msg_type, sent_id = message.type, message.get(tags.ClOrdID)
        is_hit = msg_type == "AJ" and message.get(tags.QuoteRespType, "1") == "1"
        if sent_id is not None and (is_hit or msg_type in ("D", "AB") or self._is_apart(message)):
            return self._order(channel, message, sent_id, True, message)
        if not is_hit or (quote := self.quotes.get(message.get(tags.QuoteID))) is None:
            return None
        order = self._order(channel, message, hit_id(message), True, quote)
        order.side = order.side and OPPOSITE[order.side]  # a quote's side is its maker's
        request = self.hits.request_of(message) or quote
        order.symbol = self._instruments.name(request)
        order._scope = self._instruments.scope(request)
        order.quantity = order.quantity or to_number(find(request, tags.OrderQty)) or ZERO
        order._account = request.get(tags.Account) if request is not quote else None
        return order

    def _is_apart(self, request: Message) -> bool:
        """Whether it is a cancel-and-new whose new order is no amendment of one that we follow."""
        replace, replacing = self._conventions.replace, self._replacing
        if replace is None or replacing is None or request.type != replace.msg_type:
            return False
        order = self._target(request)
        return order is None or not replacing.continues(order, request)

    def _order(
        self, channel: Channel, origin: Message, order_id: str, own: bool, terms: Message
    ) -> Order:
        order = Order(self.order_entry, channel, origin, origin.type, order_id, own)
        order.symbol, order._scope, order.side, order.currency, order._in_terms = (
            self._instruments.describe(terms)
        )
        order._account = origin.get(tags.Account)
        if order._made_by == "AJ":
            order.price = number(terms, tags.OfferPx if order.side == "buy" else tags.BidPx)
        elif order._made_by == "AB" and self._conventions.legs:  # a block, which has none itself
            prices = [number(leg, tags.LegPrice) for leg in terms.group(tags.NoLegs)]
            order.quantity = size_of_legs(terms)
            order.price = max(filter(None, prices), default=None)
        take_amounts(order, terms)
        return order

    def _on_placed(self, order: Order, message: Message) -> None:
        self.orders.add(order)
        if is_bare(order):
            request = self.hits.request_of(message)
            # That of the request for quote is the only ClOrdID that its reports can have.
            if request is not None and tags.ClOrdID in request:
                self.orders.add_id(order, request[tags.ClOrdID], sent=True)
        self.await_answer(order._channel, order, order.id, message)

    def _target(self, request: Message) -> Order | None:
        rule = self._conventions.cancel if request.type == "F" else self._conventions.amend
        return self.orders.target(request, by_venue_id=rule.names_order_id)

    def await_answer(
        self,
        channel: Channel,
        order: Order,
        request_id: str,
        message: Message,
        outcome: Outcome | None = None,
    ) -> None:
        request = self.request(order, request_id, message, outcome)
        order._outstanding += (request,)
        self.unanswered.add(channel, request, message.type, message[tags.MsgSeqNum])
        if channel.current:
            request.sent_at = channel.loop.time()
            self.order_entry.counters.sent[request.kind] += 1
            self.watch.start(order)
        self.settle(order)

    def request(
        self, order: Order, request_id: str, message: Message, outcome: Outcome | None
    ) -> Request:
        placing = order.own and request_id == order.id
        kind = "place" if placing else self._kinds.get(message.type, "place")
        request, replace = Request(kind, request_id, order, message), self._conventions.replace
        request.outcome = outcome
        if kind == "amend" and (quantity := number(message, tags.OrderQty)):
            request.quantity = EXACT.add(quantity, order._carried)
            if replace is not None and message.type == replace.msg_type:
                request.fresh, request.quantity = quantity, EXACT.add(quantity, order.filled)
                request.overlaps = not replace.is_guarded(message)
        return request

    # What the venue sent

    def received(self, channel: Channel, message: Message) -> Order | None:
        """Apply a message, and return its order if it reports on one."""
        order = None
        match message.type:
            case _ if self._conventions.in_doubt and self.refusals.is_in_doubt(message):
                order = self.refusals.on_doubt(channel, message)
            case "8":
                order = self.orders.find(message) or self._adopt(channel, message)
                if order is not None and message.get(tags.MultiLegReportingType) != "2":
                    self.applier.apply(order, self._read(channel, order, message))
            case "AE":
                if (order := self._captured(message)) is not None:
                    self.settle(order)  # its trade is about to be booked
            case "9":
                order = self.refusals.on_cancel_reject(channel, message)
            case "3" | "j":
                self._contingent.received(channel, message)
                self.refusals.on_reject(channel, message)
            case "N":
                self._contingent.received(channel, message)
            case "S" | "AI":
                self._on_quote_news(message)
            case self._amend_reject:
                order = self.refusals.on_cancel_reject(channel, message)
        if order is not None:
            order._shelved = False
        if self.order_entry.lists.gatherings:
            self.order_entry.lists.observe(channel, message, order)
        return order

    def claim_trade(self, terms: Terms, price: Decimal | None, message: Message) -> Order | None:
        """Finish the hit that a trade with no order of its own came from."""
        order = self.hits.maker_of(terms, price)
        if order is not None:
            order._accepted = True
            order._filled_before = order.filled
            order.filled, order.average_price = order.quantity, price
            self.conclude(order, "filled", message)
        return order

    def _captured(self, capture: Message) -> Order | None:
        sides = capture.group(tags.NoSides)
        order_id = (sides[0] if sides else capture).get(tags.ClOrdID)
        order = None if order_id in NO_ID else self.orders.get(order_id)
        if len(sides) > 1:  # ours need not come first
            order = next(filter(None, map(self._of_side, sides)), None)
        if order is None or (is_bare(order) and not order.finished):  # see `claim_trade`
            return None
        return order if self._instruments.is_of(order._scope, capture) else None

    def _of_side(self, side: Fields) -> Order | None:
        named = (self.orders.get(side.get(tag, "")) for tag in (tags.ClOrdID, tags.OrderID))
        return next((order for order in named if order and order._is_named_by(side)), None)

    def _adopt(self, channel: Channel, report: Message) -> Order | None:
        """Start to follow another's order, or our own from long ago or from a loop's next turn."""
        client_id, venue_id = report.get(tags.ClOrdID), report.get(tags.OrderID)
        if (
            report.get(tags.OrdStatus) == "8"
            or venue_id in NO_VENUE_ID
            or report.get(tags.TotNumReports) == "0"
            or report.get(tags.MultiLegReportingType) == "2"
        ):
            return None
        original = report.get(tags.OrigClOrdID)
        if exec_type(report) == "4" and original not in (*NO_ID, venue_id):
            client_id = original  # the other is the cancel's, and may be a mass cancel's
        order_id = venue_id if client_id in NO_ID else client_id
        namesake = self.orders.own(order_id)
        own = is_next_turn(report, namesake) if namesake else self.orders.was_sent(order_id)
        order = self._order(channel, report, order_id, own and client_id not in NO_ID, report)
        if order.own and namesake:
            order._first, order._made_by = namesake._first, namesake._made_by
            order._amendment, order._account = namesake._amendment, namesake._account
        self.orders.add(order)
        return order

    def _read(self, channel: Channel, order: Order, message: Message) -> Report:
        report = Report(message)
        if channel is not order._channel and channel.layout(order._made_by) is None:
            report.flagged = True  # a drop copy may be behind the order's own session
        return report

    def _on_quote_news(self, message: Message) -> None:
        conventions, is_quote = self._conventions, message.type == "S"
        if not is_quote:
            self.hits.on_status(message)
            refused = message.get(tags.QuoteStatus) not in _QUOTE_STANDS
        elif conventions.traded is None:
            return
        else:
            self.quotes[message.get(tags.QuoteID)] = message
            refused = conventions.withdrawn is not None and conventions.withdrawn(message)
        for order in self.hits.answered_by(message):
            if is_quote and conventions.traded and conventions.traded(message):
                order._accepted = True
                for request in order._outstanding:
                    self.end(request, "made")
                self.conclude(order, "working", message)
            elif refused:
                self.conclude(order, "rejected", message, presumed=True)

    # Changing the status

    def conclude(
        self, order: Order, said: Word, message: Message | None = None, *, presumed: bool = False
    ) -> None:
        """Put a word to the table. `presumed` means that no report of the order said it."""
        status = next_status(order.status, order._presumed, said)
        if message is not None:
            order._heard += 1
            order._last, order.text = message, message.get(tags.Text) or order.text
        if status is not None:
            order.status, order._presumed = status, presumed and status in FINAL
        self.settle(order)
        if status == "unknown":
            self.ask(order)

    def answer_placing(self, request: Request) -> None:
        self.order_entry.counters.answered(request)
        self.end(request, "made")

    def give_up(self, order: Order, keeping: str | None = None) -> None:
        """No answer has come in time, or will come, but perhaps to the requests of one kind."""
        for request in order._outstanding:
            if request.kind != keeping:
                request.outcome = request.outcome or "lost"
        order._changing = False
        self.conclude(order, "doubt")
        self.ask(order)

    def end(self, request: Request, outcome: Outcome) -> None:
        request.outcome, order = outcome, request.order
        requests = order._outstanding
        order._outstanding = (
            () if requests == (request,) else tuple(r for r in requests if r is not request)
        )
        self.unanswered.discard(request)

    def settle(self, order: Order) -> None:
        """Bring all that depends on an order into step with it, and wake whoever waits on it."""
        status, order._shelved = order.status, False
        if status in FINAL:
            self._retire(order)
        awaited = status == "pending" or (order._changing and status != "unknown")
        if not (awaited or (order._outstanding and order._in_flight())):
            self.watch.due.pop(order, None)
        elif order not in self.watch.due and order._channel.current:
            self.watch.start(order)
        self.orders.file(order)
        if order._made_by in ("AJ", "AB"):
            self.hits.file(order)
        self.announce(order)
        if status in FINAL and (on_finish := order._on_finish) is not None:
            order._on_finish = None
            on_finish()

    def announce(self, order: Order) -> None:
        for observer in self.observers:
            observer(order)
        if (changed := order._changed) is not None:
            order._changed = None
            changed.fire()

    def _retire(self, order: Order) -> None:
        """An amendment that adds to a filled order is still awaited, as are cancels behind it."""
        order._changing = False
        if order._outstanding and not (
            order.status == "filled" and any(map(_adds, order._outstanding))
        ):
            self.unanswered.note_overtaken(order)
            for request in order._outstanding:
                self.end(request, "moot")
                order._moot = bytes(request.message) if request.kind == "amend" else order._moot
        order._first = frame_of(order, order._first)
        order._last = order._last and frame_of(order, order._last)


def _adds(request: Request) -> bool:
    order = request.order
    return request.quantity > max(order.filled, order.quantity) and request.outcome != "lapsed"

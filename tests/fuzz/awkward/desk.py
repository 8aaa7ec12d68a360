"""What happens to orders at the venue, by the order state change matrices."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from decimal import Decimal
from random import Random

from tests.fuzz.awkward import truth as t
from tests.fuzz.awkward.habits import Habits
from tests.fuzz.awkward.reports import Reports
from tests.fuzz.awkward.truth import Order, Trade
from tests.fuzz.awkward.wire import Wire

SYMBOLS = ("AAA", "BBB")
_PRICES = (
    Decimal("9.5"),
    Decimal("9.5"),
    Decimal("9.75"),
    Decimal(10),
)  # few, so trades look alike
_TOO_LATE, _UNKNOWN_ORDER, _BROKER_OPTION, _ALREADY_PENDING = range(4)  # CxlRejReason
_ACKNOWLEDGEMENTS = {"D": t.PENDING_NEW, "F": t.PENDING_CANCEL, "G": t.PENDING_REPLACE}


class Desk:
    def __init__(self, wire: Wire, habits: Habits, chance: Random, trace) -> None:
        self.orders: list[Order] = []
        self.reports = Reports(wire, habits, chance, trace)
        self._wire, self._habits, self._chance, self._trace = wire, habits, chance, trace
        self._inbox: deque[dict] = deque()  # requests are taken strictly in turn
        self._used: set[str] = set()
        self._timers: dict[object, Callable[[], None]] = {}
        self._prompt = False

    @property
    def trades(self) -> list[Trade]:
        return [trade for order in self.orders for trade in order.trades]

    def named(self, cl_ord_id: str | None) -> Order | None:
        return next((order for order in self.orders if cl_ord_id in order.ids), None)

    def behave(self) -> None:
        """Finish what is under way, and from now on answer every request at once."""
        self._prompt = True
        for habit in ("mute", "refuses", "late"):
            setattr(self._habits, habit, False)
        while self._timers:
            self._fire(next(iter(self._timers)))
        self.reports.release()

    # Requests

    def receive(self, request: dict) -> None:
        self._inbox.append(request)
        if len(self._inbox) == 1:
            self._after_a_while(self._take_next, 0.5 if self._habits.slow else 0)

    def _take_next(self) -> None:
        self._answer(self._inbox.popleft())
        if self._inbox:
            self._after_a_while(self._take_next, 0.2)

    def _answer(self, request: dict) -> None:
        if request[35] == "H":
            self._trace.counts["status request"] += 1
            order = self._find(request, request.get(11))
            self.reports.status(order, request) if order else self.reports.no_such_order(request)
        elif request[35] == "AF":  # some venues list only the orders that are working
            self._trace.counts["mass status request"] += 1
            every = self._chance.random() < 0.5
            listed = [
                order for order in self.orders if order.leaves or (every and not order.retired)
            ]
            self.reports.mass_status(listed, request)
        elif request[11] in self._used:
            if request.get(43) != "Y":
                self._trace.broken("ids", f"ClOrdID {request[11]} was sent twice")
        elif self._habits.mute and self._chance.random() < 0.1:
            self._trace.strike("venue", "request ignored", request[11])
        else:
            self._used.add(request[11])
            self._on_order(request) if request[35] == "D" else self._on_change(request)

    def _find(self, request: dict, cl_ord_id: str | None) -> Order | None:
        for order in self.orders:
            known = order.ids[-1:] if self._habits.strict_ids else order.ids
            if cl_ord_id in known or (order.pending and order.pending[11] == cl_ord_id):
                return order
        wanted = request.get(37), request.get(55)
        same = [order for order in self.orders if (order.order_id, order.symbol) == wanted]
        return next((order for order in same if cl_ord_id in order.ids), same[-1] if same else None)

    def _on_order(self, request: dict) -> None:
        symbol = request[55]
        order = Order(
            self.reports.order_id(symbol), [request[11]], symbol, request[54], _terms(request)
        )
        order.text = request.get(58)
        if order.text and any(other.text == order.text for other in self.orders):
            self._trace.broken("one order a key", f"{order} is the second for {order.text}")
        self.orders.append(order)
        self._trace.counts["order"] += 1
        self._begin(order, request)

    def _on_change(self, request: dict) -> None:
        order = self._find(request, request[41])
        if order is None:
            self.reports.refusal(request, None, _UNKNOWN_ORDER)
        elif order.pending and self._chance.random() < 0.5:
            order.waiting.append(request)
        elif order.pending:
            self.reports.refusal(request, order, _ALREADY_PENDING)
        elif request[41] != order.ids[-1] and self._habits.strict_ids:
            self.reports.refusal(request, order, _BROKER_OPTION)
        elif (reason := self._objection(order, request)) is not None:
            self.reports.refusal(request, order, reason)
        else:
            self._begin(order, request)

    def _objection(self, order: Order, request: dict) -> int | None:
        raised = request[35] == "G" and int(request[t.QUANTITY]) > order.filled
        over = order.ended or order.retired or order.immediate  # an IOC or a FOK never rests
        reopens = raised and self._habits.replaces_filled and not over
        if not order.leaves and not reopens:
            return _TOO_LATE
        return _BROKER_OPTION if self._habits.refuses and self._chance.random() < 0.15 else None

    def _begin(self, order: Order, request: dict) -> None:
        if self._habits.pending and self._chance.random() < 0.8:
            order.pending = request
            self.reports.change(order, _ACKNOWLEDGEMENTS[request[35]], request)
            self._after_a_while(lambda: self._decide(order, request), 0.8)
        else:
            self._decide(order, request)

    def _decide(self, order: Order, request: dict) -> None:
        was_pending, order.pending = order.pending, None
        if request[35] == "D":
            self._accept(order, request)
        elif was_pending and (reason := self._objection(order, request)) is not None:
            self.reports.refusal(request, order, reason)
        elif request[35] == "F":
            order.ids.append(request[11])
            order.ended = t.CANCELED
            self._trace.counts["cancel"] += 1
            self.reports.change(order, t.CANCELED, request)
        else:
            self._replace(order, request)
        waiting, order.waiting = order.waiting, []
        for later in waiting:
            self._on_change(later)

    def _accept(self, order: Order, request: dict) -> None:
        if self._habits.refuses and self._chance.random() < 0.15:
            order.ended = t.REJECTED
            self.reports.change(
                order, t.REJECTED, request, reason=self._chance.choice([0, 3, None])
            )
            return
        at_once = self._chance.random() < (0.7 if order.immediate else 0.2)
        if not at_once or self._chance.random() < 0.5:  # a fill may be the first that is heard
            self.reports.change(order, t.NEW, request)
        if at_once:
            self._fill(order, whole=order.terms.get(t.TIME_IN_FORCE) == "4")
        if order.immediate and order.leaves:
            self._end(order, self._chance.choice([t.CANCELED, t.EXPIRED]))

    def _replace(self, order: Order, request: dict) -> None:
        terms = _terms(request)
        if restated := int(terms[t.QUANTITY]) < order.filled:
            if self._chance.random() < 0.5:
                self.reports.refusal(request, order, _TOO_LATE)
                return
            terms[t.QUANTITY], order.restated_at = str(order.filled), self._wire.loop.time()
        self._trace.counts["amendment" if order.leaves else "filled order amended"] += 1
        if order.held == t.DONE_FOR_DAY:  # it may have become a day order, of the new day
            order.held = None
        order.ids.append(request[11])
        order.terms = terms
        self.reports.change(order, t.REPLACED, request, restated=restated)

    # What the venue does by itself

    def trade(self) -> None:
        if order := self._pick(lambda o: o.leaves and o.held != t.SUSPENDED):
            if order.pending:
                self._trace.counts["fill across a change"] += 1
            self._fill(order)

    def correct(self) -> None:
        standing = [x for x in self.trades if not (x.busted or x.lost or x.order.retired)]
        if not standing:
            return
        trade = self._chance.choice(standing)
        order, was = trade.order, trade.quantity
        was_filled = not order.leaves and not order.ended
        if self._chance.random() < 0.4:
            trade.quantity, trade.busted = 0, True
        else:
            # One that has ended stays short of Filled, which would take precedence.
            room = order.quantity - order.filled + was - bool(order.ended)
            trade.quantity = min(self._chance.choice([0, 5, was, was, was + 5]), room)
            trade.price = self._chance.choice(_PRICES)
        if was_filled and order.leaves:
            if self._habits.busts_reopen and not order.immediate:
                order.reopened_at = self._wire.loop.time()
                self._trace.counts["order reopened by a bust"] += 1
            else:
                order.ended = t.CANCELED
        self._trace.counts["bust" if trade.busted else "correction"] += 1
        self.reports.correction(trade, was)

    def meddle(self) -> None:
        order = self._pick(lambda o: o.leaves and not o.pending and o.held != t.DONE_FOR_DAY)
        if order is None:
            return
        what = self._chance.choice(["cancel", "expiry", "restatement", "suspension", "guarantee"])
        self._trace.strike("venue", f"unsolicited {what}")
        if what in ("cancel", "expiry"):
            self._end(order, t.CANCELED if what == "cancel" else t.EXPIRED)
        elif what == "restatement" or order.held:
            order.held, order.restated_at = None, self._wire.loop.time()
            quantity = max(order.quantity + self._chance.choice([-10, 0, 10]), order.filled + 5)
            order.terms = order.terms | {t.QUANTITY: str(quantity)}
            if t.PRICE in order.terms and self._chance.random() < 0.5:
                order.terms[t.PRICE] = str(Decimal(order.terms[t.PRICE]) + 1)
            self.reports.change(order, t.RESTATED, why=2)
        else:
            order.held = t.SUSPENDED if what == "suspension" else t.STOPPED
            self.reports.change(order, order.held)

    def take_foreign_order(self) -> None:
        """From another of the account's programs, or by telephone and so with no ClOrdID."""
        chance = self._chance
        symbol, ids = chance.choice(SYMBOLS), chance.choice([[], [f"F{len(self.orders)}"]])
        terms = {t.QUANTITY: "40", t.ORD_TYPE: "2", t.PRICE: "10", 59: chance.choice("01")}
        order = Order(self.reports.order_id(symbol), ids, symbol, chance.choice("12"), terms, False)
        self.orders.append(order)
        self._trace.counts["foreign order"] += 1
        self.reports.change(order, t.NEW)

    def end_day(self) -> None:
        while self._timers:
            self._fire(next(iter(self._timers)))
        self._trace.strike("venue", "end of day")
        for order in self.orders:
            if order.leaves and order.terms.get(t.TIME_IN_FORCE, "0") == "0":
                self._end(order, self._chance.choice([t.DONE_FOR_DAY, t.DONE_FOR_DAY, t.EXPIRED]))
            elif order.leaves and order.held != t.SUSPENDED and self._chance.random() < 0.8:
                order.held = t.DONE_FOR_DAY
                self.reports.change(order, t.DONE_FOR_DAY)
        self.reports.release()
        self._wire.loop.jump(86_400)
        if self._habits.ids_by_day:
            self._keep_order_ids_apart()
        for order in self.orders:
            if order.leaves and order.held == t.DONE_FOR_DAY and self._chance.random() < 0.7:
                order.held = None
                self.reports.change(order, t.RESTATED, why=1)

    def _keep_order_ids_apart(self) -> None:
        """An OrderID is given out again only if no more will be said of its first order."""
        for order in self.orders:
            order.retired |= not order.leaves and self._chance.random() < 0.6
        self.reports.taken = {(o.symbol, o.order_id) for o in self.orders if not o.retired}

    def _fill(self, order: Order, *, whole: bool = False) -> None:
        trades, order.held = [], None
        for _ in range(self._chance.choice([1, 2, 3]) if self._habits.fills_group else 1):
            if order.leaves:
                wanted = order.leaves if whole else self._chance.choice([10, 10, 20, order.leaves])
                price, ids = self._chance.choice(_PRICES), [self.reports.exec_id(order)]
                trades.append(Trade(order, min(wanted, order.leaves), price, self.reports.day, ids))
                order.trades.append(trades[-1])
        self._trace.counts["trade"] += len(trades)
        self.reports.fills(order, trades)

    def _end(self, order: Order, status: str) -> None:
        order.ended = status
        self.reports.change(order, status)

    def _pick(self, fits: Callable[[Order], object]) -> Order | None:
        orders = [order for order in self.orders if order.status != t.PENDING_NEW and fits(order)]
        return self._chance.choice(orders) if orders else None

    def _after_a_while(self, action: Callable[[], None], likelihood: float) -> None:
        if self._prompt or self._chance.random() >= likelihood:
            action()
            return
        delay = self._chance.choice([0.002, 0.05, 0.5, 5 if self._habits.slow else 0.5])
        self._timers[key := object()] = action
        self._wire.loop.call_later(delay, self._fire, key)

    def _fire(self, key: object) -> None:
        if action := self._timers.pop(key, None):
            action()


def _terms(request: dict) -> dict[int, str]:
    return {tag: request[tag] for tag in t.TERMS if tag in request}

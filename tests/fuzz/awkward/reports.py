"""How the venue tells of its orders and trades: in which words, how often, and when."""

from __future__ import annotations

import itertools
from collections import defaultdict
from random import Random

from tests.fuzz.awkward import truth as t
from tests.fuzz.awkward.habits import Habits
from tests.fuzz.awkward.truth import Order, Trade
from tests.fuzz.awkward.wire import Wire, stamp, text

_AGAIN = "97=Y|"
_ECHOED = (t.ACCOUNT, t.ORD_TYPE, t.PRICE, t.TIME_IN_FORCE)
_STATE = (11, 39, 38, 151, 14, 6)  # what a repeat may give as it now is


class Reports:
    def __init__(self, wire: Wire, habits: Habits, chance: Random, trace) -> None:
        self._wire, self._habits, self._chance, self._trace = wire, habits, chance, trace
        self._counters = defaultdict(lambda: itertools.count(1))
        self.taken: set[tuple[str, str]] = set()  # symbols and OrderIDs of earlier days, in use
        self._last_time = 0.0
        self._told: list[tuple[Order, str, dict]] = []
        self._late: list[tuple[Order, str, dict]] = []
        self._unconfirmed: list[tuple[float, str, str]] = []  # for a venue that resets

    # Ids

    @property
    def day(self) -> str:
        return stamp(self._wire.loop.wall_time())[:8]

    def order_id(self, symbol: str) -> str:
        habits = self._habits
        scope = ("order", habits.ids_by_symbol and symbol, habits.ids_by_day and self.day)
        return next(f"O{n}" for n in self._counters[scope] if (symbol, f"O{n}") not in self.taken)

    def exec_id(self, order: Order) -> str:
        """Unique within the day, and within the life of the order."""
        counter = self._counters["execution", self._habits.ids_by_day and self.day]
        exec_id = next(f"E{n}" for n in counter if f"E{n}" not in order.exec_ids)
        order.exec_ids.add(exec_id)
        return exec_id

    # What is told

    def change(self, order: Order, exec_type: str, request: dict | None = None, **more) -> None:
        """Tell of anything but a trade. `request` is what it answers."""
        fields = self._report(order, exec_type, self.exec_id(order), whole=exec_type == t.RESTATED)
        if request and request[35] != "D":
            fields[11] = request[11]
            fields[41] = order.ids[-1 if exec_type in (t.PENDING_CANCEL, t.PENDING_REPLACE) else -2]
        fields |= {378: more.get("why"), 103: more.get("reason")}
        # A client cannot repeat terms of the venue's own choosing unless it is told of them.
        restated = more.get("restated") or exec_type == t.RESTATED
        if restated or not (request and self._sometimes("mute", 0.2, "answer never sent")):
            self._tell(order, "8", fields, prompt=restated)

    def fills(self, order: Order, trades: list[Trade]) -> None:
        habits, first = self._habits, trades[0]
        grouped = habits.fills_group and (len(trades) > 1 or self._chance.random() < 0.5)
        fields = self._report(order, t.TRADE, self.exec_id(order) if grouped else first.exec_ids[0])
        if grouped:
            self._trace.strike("venue", "fills group")
            fields[1362] = [{1363: x.exec_ids[0], 1364: x.price, 1365: x.quantity} for x in trades]
            if self._chance.random() < 0.5:
                total = sum(x.quantity for x in trades)
                fields |= {
                    32: total,
                    31: round(sum(x.quantity * x.price for x in trades) / total, 8),
                }
        else:
            fields |= {32: self._number(first.quantity), 31: first.price}
            if self._sometimes("bare_fills", 0.5, "fill without its price"):
                fields |= {31: None, 32: self._chance.choice([None, fields[32]])}
        if habits.loses and order.own and not self._wire.up:
            self._trace.strike("venue", "fill never reported", text(fields))
            for trade in trades:
                trade.lost = True
            return
        messages = [("8", fields)]
        if habits.captures:
            messages += [("AE", self._capture(trade, fields)) for trade in trades]
            self._chance.shuffle(messages)
        for kind, message in messages:
            self._tell(order, kind, message)

    def correction(self, trade: Trade, was: int) -> None:
        order = trade.order
        exec_id = self.exec_id(order)
        fields = self._report(order, t.BUST if trade.busted else t.CORRECTION, exec_id)
        fields[19] = trade.exec_ids[0 if self._habits.refers_to_first else -1]
        fields[75] = fields[75] and trade.day
        fields |= {32: self._number(trade.quantity), 31: trade.price}
        if trade.busted:
            fields |= self._chance.choice([{32: was}, {32: 0, 31: 0}, {32: None, 31: None}])
        trade.exec_ids.append(exec_id)
        self._tell(order, "8", fields)

    def status(self, order: Order, request: dict | None = None, more: dict | None = None) -> None:
        fields = self._report(order, t.STATUS, "0", whole=True) | (more or {})
        if request and order.pending and request.get(11) == order.pending[11]:
            fields |= {11: request[11], 41: order.ids[-1] if order.pending[35] != "D" else None}
        elif len(order.ids) > 1:
            fields[41] = order.ids[-2]
        fields[790] = request and request.get(790)
        self._send("8", text(fields))

    def mass_status(self, orders: list[Order], request: dict) -> None:
        head = {584: request[584], 911: len(orders)}
        for order in orders:
            self.status(order, more=head | {912: "Y" if order is orders[-1] else "N"})
        if not orders:
            fields = {37: "NONE", **head, 912: "Y", 17: 0, 150: t.STATUS, 39: t.REJECTED}
            self._send("8", text(fields | {55: "[N/A]", 54: 7, 151: 0, 14: 0, 6: 0}))

    def no_such_order(self, request: dict) -> None:
        old = self._habits.version == "4.2"
        fields = {37: "NONE", 11: request.get(11), 790: request.get(790), 17: 0}
        fields |= {20: 3 if old else None, 150: t.REJECTED if old else t.STATUS, 39: t.REJECTED}
        fields |= {103: 5, 55: request[55], 54: request[54], 151: 0, 14: 0, 6: 0}
        self._send("8", text(fields))

    def refusal(self, request: dict, order: Order | None, reason: int) -> None:
        """An OrderCancelReject."""
        self._trace.strike("venue", "change refused")
        fields = {37: "NONE", 11: request[11], 41: request[41], 39: t.REJECTED}
        if order is not None:
            fields |= {37: order.order_id, 41: order.ids[-1], 39: order.status}
        fields |= {434: 1 if request[35] == "F" else 2, 102: reason}
        if order is not None and self._sometimes("terse", 0.3):
            del fields[102]
        self._send("9", text(fields))

    # When it is told

    def repeat(self) -> None:
        """Send an earlier report again: word for word, or with the order as it now is."""
        if told := [report for report in self._told if not report[0].retired]:
            order, kind, fields = self._chance.choice(told)
            up_to_date = kind == "8" and 32 in fields and 19 not in fields and fields[32]
            if up_to_date and fields[31] and self._chance.random() < 0.4:
                now = self._state(order)
                fields = fields | {tag: now[tag] for tag in _STATE} | {t.PRICE: None, 59: None}
            self._trace.strike("venue", "report repeated")
            self._send(kind, text(fields), _AGAIN)

    def release(self) -> None:
        """Send the reports that were held back, in any order."""
        late, self._late = self._late, []
        self._chance.shuffle(late)
        for report in late:
            self._send(report[1], text(report[2]), _AGAIN)
            self._told.append(report)
        if not self._habits.stamps:  # nothing else would show which word is the newest
            for order in dict.fromkeys(report[0] for report in late):
                self.status(order)

    def on_logon(self) -> None:
        again, self._unconfirmed = self._unconfirmed, []
        for _, kind, body in again:
            self._send(kind, body, _AGAIN)

    def on_drop(self) -> None:
        recent = self._wire.loop.time() - 0.2
        self._unconfirmed = [report for report in self._unconfirmed if report[0] > recent]

    def _tell(self, order: Order, kind: str, fields: dict, *, prompt: bool = False) -> None:
        reopens = order.reopened_at == self._wire.loop.time()
        if not (prompt or reopens) and self._sometimes("late", 0.2, "report held back"):
            self._late.append((order, kind, fields))
        elif self._habits.loses and order.own and not (self._wire.up or prompt or 19 in fields):
            self._trace.strike("venue", "report lost", text(fields))
        else:
            self._send(kind, text(fields))
            self._told.append((order, kind, fields))

    def _send(self, kind: str, body: str, header: str = "") -> None:
        self._wire.send(kind, body, header)
        if self._habits.resets:
            self._unconfirmed.append((self._wire.loop.time(), kind, body))

    # In which words

    def _report(self, order: Order, exec_type: str, exec_id: str, *, whole: bool = False) -> dict:
        habits, state = self._habits, self._state(order)
        fields = {37: order.order_id, 11: None, 41: None, 17: exec_id, 20: None, 150: exec_type}
        fields |= {55: order.symbol, 54: order.side, **state}
        if habits.version == "4.2":
            fields[20] = {t.BUST: 1, t.CORRECTION: 2, t.STATUS: 3}.get(exec_type, 0)
            if exec_type == t.STATUS:
                fields[150] = state[39]
            elif exec_type in (t.TRADE, t.CORRECTION, t.BUST):
                fields[150] = t.PART_FILLED if order.filled < order.quantity else t.FILLED
            elif exec_type == t.REPLACED and state[39] == t.NEW:
                fields[39] = t.REPLACED
        # Only the bot's own orders can do without their terms, since it knows those.
        if whole or not order.own or not self._sometimes("terse", 0.6):
            fields |= {tag: order.terms.get(tag) for tag in _ECHOED}
            if exec_type not in (t.TRADE, t.CORRECTION, t.BUST):
                fields |= {32: 0, 31: 0}
        self._last_time = max(self._last_time + 0.001, round(self._wire.loop.wall_time(), 3))
        fields[60] = stamp(self._last_time) if habits.stamps else None
        fields[75] = self.day if habits.ids_by_day or not habits.terse else None
        return fields

    def _state(self, order: Order) -> dict:
        habits, status, leaves = self._habits, order.status, order.leaves
        if habits.leaves_stay and order.ended in (t.CANCELED, t.EXPIRED, t.DONE_FOR_DAY):
            leaves = order.quantity - order.filled if status == order.ended else 0
        elif habits.leaves_zero and status == t.DONE_FOR_DAY:
            leaves = 0
        state = {11: order.ids[-1] if order.ids else None, 39: status, 38: order.quantity}
        average = f"{order.average_price.normalize():f}"
        return state | {151: self._number(leaves), 14: self._number(order.filled), 6: average}

    def _capture(self, trade: Trade, report: dict) -> dict:
        order = trade.order
        exec_id = self.exec_id(order) if self._habits.capture_ids else trade.exec_ids[0]
        return {
            571: f"T{next(self._counters['capture'])}",
            487: 0,
            150: t.TRADE,
            17: exec_id,
            570: "N",
            55: order.symbol,
            32: trade.quantity,
            31: trade.price,
            75: trade.day,
            60: report[60] or stamp(self._last_time),
            552: [{54: order.side, 37: order.order_id, 11: report[11]}],
        }

    def _number(self, quantity: int) -> int | str:
        if quantity and self._sometimes("exponents", 0.2):
            return f"{quantity / 10}E1"
        return quantity

    def _sometimes(self, habit: str, chance: float, counted: str | None = None) -> bool:
        now = getattr(self._habits, habit) and self._chance.random() < chance
        if now and counted:
            self._trace.strike("venue", counted)
        return now

"""Compares what the bot believes with the venue's records. It demands only what could be known."""

from __future__ import annotations

import contextlib
import logging
import traceback
from collections import Counter
from collections.abc import Iterator
from decimal import Decimal

from tests.fuzz.awkward import truth as t
from tests.fuzz.awkward.desk import Desk
from tests.fuzz.awkward.market import Market
from tests.fuzz.awkward.wire import Wire

_ENDINGS = {t.CANCELED: "canceled", t.EXPIRED: "expired", t.DONE_FOR_DAY: "expired"}
_ENDINGS |= {t.REJECTED: "rejected", t.FILLED: "filled"}
_SIDES = {"1": "buy", "2": "sell"}
_ASKED = {t.QUANTITY: "quantity", t.PRICE: "price", t.TIME_IN_FORCE: "TimeInForce"}
Difference = tuple[str, str]  # the rule, and how it is broken


class Judge(logging.Handler):
    def __init__(self, wire: Wire, desk: Desk, market: Market, trace) -> None:
        super().__init__(logging.WARNING)
        self.asked: dict[str, dict] = {}  # the changes of each amendment, by its Text
        self._wire, self._desk, self._market, self._trace = wire, desk, market, trace
        self._delivered: dict[str, tuple[str, Decimal]] = {}  # symbol and change, by key
        self._warned = False  # that fills were missed
        self._store, self._replayed = None, 0

    # On the way

    def emit(self, record: logging.LogRecord) -> None:
        line = record.getMessage()
        self._trace.note("log", line)
        self._warned |= "fills_missed" in line
        if "Traceback" in line and "StoreError" not in line:
            self._trace.broken("no crash", line)

    @contextlib.contextmanager
    def watching(self, what: str, rule: str = "no crash") -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._trace.note("judge", traceback.format_exc())
            self._trace.broken(rule, f"{what} raised {error!r}")

    def on_start(self, store) -> None:
        self._store, self._replayed = store, store.replayed

    def on_fill(self, fill) -> None:
        self._trace.note("fill", fill.kind, fill.id, fill.symbol, fill.change, fill.key)
        self._trace.counts["fill redelivered" if fill.redelivered else "fill delivered"] += 1
        told = fill.symbol, fill.change
        if fill.key in self._delivered and not fill.redelivered:
            self._trace.broken("rule 6", f"fill {fill.key} came twice, with no flag")
        if self._delivered.setdefault(fill.key, told) != told:
            self._trace.broken("rule 6", f"{fill.key} was {self._delivered[fill.key]}, then {told}")
        if "E" in (written := fill.message.get(32, "")) and not fill.message.problems:
            self._trace.broken("rule 8", f"the exponent in fill {fill.id} is not flagged")
        if "E" in written and fill.quantity != Decimal(written) and not self._corrected():
            self._trace.broken("rule 8", f"{written} was read as {fill.quantity}")

    def on_canceled(self, seen) -> None:
        order = self._desk.named(seen.id)
        if not seen.finished:
            self._trace.broken("rule 3", f"cancel() returned with {seen.id} {seen.status}")
        elif order and order.leaves and self._wire.has_heard(order.reopened_at):
            self._trace.broken("rule 3", f"cancel() returned while {order} is working")

    def on_request(self, request: dict) -> None:
        """An amendment or a cancel of the live ClOrdID repeats the terms that are in force."""
        order = self._desk.named(request.get(41))
        if order is None or request[41] != order.ids[-1] or request.get(43) == "Y":
            return
        asked = self.asked.get(request.get(58), {}) if request[35] == "G" else {}
        for tag in t.TERMS if request[35] == "G" else (t.ACCOUNT, t.SUB_ID):
            wanted = asked.get(_ASKED.get(tag), order.terms.get(tag))
            restated = tag in (t.QUANTITY, t.PRICE) and not self._wire.has_heard(order.restated_at)
            if not restated and not _same(request.get(tag), wanted):
                found = f"{tag}={request.get(tag)}, not {wanted}"
                self._trace.broken("rule 2", f"{request[11]}, for {order}, has {found}")

    def check_book(self, book) -> None:
        if book.stale:
            if book.bids or book.offers:
                self._trace.broken("rule 10", f"{book.symbol} is stale, and has levels")
            return
        self._trace.counts["book checked"] += 1
        shown, believable = _levels(book), self._market.believable(book.symbol)
        best = tuple(level and level.price for level in (book.bid, book.offer))
        if shown not in believable:
            found = f"shows {_show(shown)}, not {_show(believable[0])}"
            self._trace.broken("rule 10", f"{book.symbol} {found}")
        elif best != (shown[0][-1][0] if shown[0] else None, shown[1][0][0] if shown[1] else None):
            self._trace.broken("rule 10", f"the best of {_show(shown)} is not {best}")

    # At rest

    def differences(self, bot) -> Iterator[Difference]:
        if bot.trader is None:
            yield "rule 13", "the bot has not started"
            return
        for what in bot.calls.values():
            yield "rule 11", f"{what} is still waiting"
        if self._store.replayed > self._replayed:
            yield "rule 13", "history from before the last checkpoint was read again"
        yield from self._orders(bot)
        yield from self._trades(bot.trader.blotter)
        for symbol in bot.symbols:
            book, true = bot.books.get(symbol), self._market.tradable(self._market.books[symbol])
            if book is None or book.stale:
                yield "rule 10", f"{symbol} is still stale"
            elif _levels(book) != true:
                yield "rule 10", f"{symbol} shows {_show(_levels(book))}, not {_show(true)}"

    def _orders(self, bot) -> Iterator[Difference]:
        trader, orders = bot.trader, self._desk.orders
        for order_id in bot.placed:
            seen = trader.order(order_id)
            if seen and not seen.finished and not self._desk.named(order_id):
                yield "rule 4", f"{order_id} never arrived, and is {seen.status}"
        unfinished = {(seen.symbol, seen.venue_id): seen for seen in trader.open_orders()}
        for order in orders:
            listed = unfinished.get((order.symbol, order.order_id)) if order.leaves else None
            seen = trader.order(order.ids[0]) if order.ids else listed
            if seen is not None:
                yield from self._order(order, seen)
            elif order.own or order.leaves:
                yield "rule 1", f"{order} is not known"
        listed = sorted((seen.symbol, seen.venue_id or "") for seen in trader.open_orders())
        working = sorted((order.symbol, order.order_id) for order in orders if order.leaves)
        if listed != working:
            yield "rule 5", f"open_orders() gives {listed}, not {working}"

    def _order(self, order: t.Order, seen) -> Iterator[Difference]:
        if not order.leaves:
            statuses = [_ENDINGS[order.status]]
        elif order.held == t.DONE_FOR_DAY:
            statuses = ["open", "suspended"]
        else:
            statuses = ["suspended" if order.held == t.SUSPENDED else "open"]
        if order.leaves and not order.ids:
            statuses.append("unknown")  # with no ClOrdID, it cannot be asked about
        if seen.status not in statuses:
            rule = "rule 4" if seen.status in ("pending", "unknown") else "rule 1"
            yield rule, f"{order} is {seen.status}, not {statuses[0]}"
        figures = [("rule 1", "finished", not order.leaves), ("rule 9", "filled", order.filled)]
        figures += [("rule 5", "symbol", order.symbol), ("rule 5", "own", order.own)]
        figures.append(("rule 2", "quantity", order.quantity))
        if order.leaves:
            figures.append(("rule 2", "price", order.terms.get(t.PRICE)))
        if order.held != t.DONE_FOR_DAY:
            figures.append(("rule 1", "remaining", order.leaves))
        for rule, name, true in figures:
            if not _same(getattr(seen, name), true):
                yield rule, f"{name} of {order} is {getattr(seen, name)}, not {true}"
        if order.filled and abs((seen.average_price or 0) - order.average_price) > Decimal("1e-6"):
            yield "rule 1", f"{order} averages {seen.average_price}, not {order.average_price}"

    def _corrected(self) -> bool:
        return any(len(trade.exec_ids) > 1 for trade in self._desk.trades)

    def _trades(self, blotter) -> Iterator[Difference]:
        trades = [trade for trade in self._desk.trades if trade.quantity]
        true = Counter(_deal(x.order.symbol, _SIDES[x.order.side], x) for x in trades if not x.lost)
        booked = Counter(_deal(x.symbol, x.side, x) for x in blotter if x.quantity != 0)
        positions, lost = _plain(blotter.positions()), any(trade.lost for trade in trades)
        rule = "rule 7" if self._corrected() else "rule 6"
        if true - booked or (booked - true and not lost):
            yield rule, f"the blotter lacks {dict(true - booked)}, and adds {dict(booked - true)}"
        net, delivered = Counter(), Counter()
        for trade in trades:
            net[trade.order.symbol] += trade.quantity * (1 if trade.order.side == "1" else -1)
        if positions != _plain(net) and not (lost and self._warned):
            yield "rule 9" if lost else rule, f"the positions are {positions}, not {_plain(net)}"
        for symbol, change in self._delivered.values():
            delivered[symbol] += change
        if _plain(delivered) != positions:
            yield rule, f"fills() has given {_plain(delivered)}, not {positions}"


def _same(found, wanted) -> bool:
    try:
        return found == wanted or Decimal(str(found)) == Decimal(str(wanted))
    except ArithmeticError:
        return False


def _plain(positions) -> dict[str, float]:
    return {symbol: float(quantity) for symbol, quantity in positions.items() if quantity}


def _deal(symbol: str, side: str, trade) -> str:
    """A price that had to be worked out from AvgPx may be out in its last places."""
    quantity = trade.quantity and f"{float(trade.quantity):g}"
    return f"{side} {quantity} {symbol} at {trade.price and round(float(trade.price), 5)}"


def _levels(book) -> tuple[list, list]:
    sides = book.bids, book.offers
    return tuple(sorted((x.price, x.size) for x in side if x.tradable) for side in sides)


def _show(state) -> str:
    if state is None:
        return "stale"
    return " / ".join(" ".join(f"{size}@{price}" for price, size in side) or "-" for side in state)

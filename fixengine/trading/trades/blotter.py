"""Trades, each counted once, and the positions that they add up to."""

from __future__ import annotations

import dataclasses
from collections import OrderedDict
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from itertools import zip_longest
from typing import TYPE_CHECKING, Literal, NamedTuple

from fixengine.codec.message import Message
from fixengine.trading.recent import Recent
from fixengine.trading.values import EXACT, ZERO, Side, quotient

if TYPE_CHECKING:
    from fixengine.trading.orders.order import Order

Kind = Literal["trade", "correction", "cancel"]

_UNPAIRED = 64  # a trade's two reports come close together


@dataclass(frozen=True, slots=True, kw_only=True)
class Trade:
    """One execution, or one leg of it. What the venue left out is None."""

    id: str | None
    leg: int
    order_id: str | None
    account: str | None
    symbol: str
    side: Side | None
    quantity: Decimal
    currency: str | None
    price: Decimal | None
    base_quantity: Decimal
    value_date: date | None
    time: datetime | None


@dataclass(frozen=True, slots=True, kw_only=True)
class Fill(Trade):
    """News of a trade, or of its correction or cancellation."""

    kind: Kind
    key: str
    change: Decimal
    previous: Trade | None
    redelivered: bool
    order: Order | None
    message: Message = field(repr=False)


class Report(NamedTuple):
    """What one message says of one execution."""

    key: str  # the same for a message and any repeat of it
    kind: Kind
    msg_type: str
    legs: list[Trade]
    reference: str | None  # ExecRefID
    venue_order_id: str | None
    repeat: bool  # flagged as perhaps sent before
    first_sent: datetime | None  # unknown if it has PossResend


class Change(NamedTuple):
    kind: Kind
    trade: Trade
    previous: Trade | None
    amount: Decimal


@dataclass(eq=False, slots=True)
class _Execution:
    legs: list[Trade]
    venue_order_id: str | None
    lacks: str | None  # the MsgType of its other report, until that has come
    last_news: datetime | None = None  # when its latest report was first sent


class Blotter:
    """Iterating yields the trades that stand, as corrected, in order of arrival."""

    def __init__(self, *, paired: bool = False) -> None:
        self._paired = paired  # a trade may come both as an ExecutionReport and captured
        self._executions: Recent[str, _Execution] = Recent()
        self._seen: Recent[str, int] = Recent()  # how often each report has changed the blotter
        self._by_id: Recent[tuple[str | None, Side | None], _Execution] = Recent()
        self._by_order: Recent[str | None, _Execution] = Recent()
        self._unpaired: OrderedDict[_Execution, None] = OrderedDict()
        self._positions: dict[tuple[str | None, str], Decimal] = {}

    def __iter__(self) -> Iterator[Trade]:
        return iter([leg for execution in self._executions.values() for leg in execution.legs])

    def positions(self, account: str | None = None) -> dict[str, Decimal]:
        """Bought less sold by symbol, in a pair's base currency. Flat ones are left out."""
        net: dict[str, Decimal] = {}
        for (holder, symbol), amount in self._positions.items():
            if account in (None, holder):
                net[symbol] = EXACT.add(net.get(symbol, ZERO), amount)
        return {symbol: amount for symbol, amount in net.items() if amount}

    def _has(self, report: Report) -> bool:
        """Whether this very report has come before."""
        if report.key not in self._seen or report.kind != "correction":
            return report.key in self._seen
        # A correction may really be made again, after another one, and even come by resend.
        execution = self._subject(report)
        latest = execution.last_news if execution else None
        return report.repeat and not (latest and report.first_sent and report.first_sent > latest)

    def _is_news(self, report: Report) -> bool:
        """Whether to book it. The second of a trade's two reports is noted here, and is not."""
        if report.key in self._seen:
            return not self._has(report)
        if report.kind == "trade" and self._paired and self._pairs_off(report):
            self._seen[report.key] = 0
            return False
        return True

    def _book(self, report: Report) -> tuple[int, list[Change]]:
        """Return how often the same report was booked before, and what this one changed."""
        times = self._seen.get(report.key) or 0
        self._seen[report.key] = times + 1
        known = None if report.kind == "trade" else self._subject(report)
        if known is None and report.kind != "trade" and self._executions.forgot:
            # Its trade may be in the positions, by an amount that is no longer known.
            return times, [Change(report.kind, leg, None, ZERO) for leg in report.legs]
        other = "AE" if report.msg_type == "8" else "8"
        execution = known or _Execution([], report.venue_order_id, other)
        if known is None:
            self._add(report, execution)
            if report.kind == "cancel":
                return times, [Change("cancel", leg, None, ZERO) for leg in report.legs]
        elif not known.legs:
            return times, []  # it was cancelled before
        self._by_id[report.legs[0].id, report.legs[0].side] = execution
        execution.last_news = report.first_sent or execution.last_news
        return times, self._replace(execution, report)

    def _add(self, report: Report, execution: _Execution) -> None:
        self._executions[report.key] = self._by_order[report.venue_order_id] = execution
        if self._paired:
            self._unpaired[execution] = None
            if len(self._unpaired) > _UNPAIRED:
                self._unpaired.popitem(last=False)

    def _replace(self, execution: _Execution, report: Report) -> list[Change]:
        changes, legs = [], []
        for old, new in zip_longest(execution.legs, [] if report.kind == "cancel" else report.legs):
            if old is not None and new is not None:
                new = _corrected(old, new)
            elif report.kind == "correction":
                new = new or old  # a leg that it leaves out stands
            if new is not None:
                legs.append(new)
            if new != old:
                amount = EXACT.add(self._move(old, -1), self._move(new, 1))
                changes.append(
                    Change("cancel" if new is None else report.kind, new or old, old, amount)
                )
        execution.legs = legs
        return changes

    def _move(self, trade: Trade | None, direction: int) -> Decimal:
        if trade is None or trade.side is None:
            return ZERO
        amount = EXACT.multiply(trade.base_quantity, direction * (1 if trade.side == "buy" else -1))
        key = trade.account, trade.symbol
        self._positions[key] = EXACT.add(self._positions.get(key, ZERO), amount)
        return amount

    def _subject(self, report: Report) -> _Execution | None:
        """The execution that a correction or cancellation is about."""
        first = report.legs[0]
        for side in (first.side, "buy", "sell", None):
            found = self._by_id.get((report.reference or first.id, side))
            if found and (report.reference or found.venue_order_id == report.venue_order_id):
                return found
        if report.reference or report.venue_order_id is None:
            return None
        return self._by_order.get(report.venue_order_id)

    def _pairs_off(self, report: Report) -> bool:
        """Find the other report of a trade: by its ExecID, or failing that by its terms."""
        leg = report.legs[0]
        twin = self._by_id.get((leg.id, leg.side)) if leg.id else None
        if twin is None or twin.lacks != report.msg_type:
            alike = (each for each in self._unpaired if each.lacks == report.msg_type)
            twin = next((each for each in alike if _could_be(each, leg)), None)
        if twin is not None:
            twin.lacks = None
            self._unpaired.pop(twin, None)
        return twin is not None

    def _note_forgotten(self) -> None:
        """There were earlier trades than those held."""
        self._executions.forgot = True

    def _turn(self) -> None:
        for table in (self._executions, self._seen, self._by_id, self._by_order):
            table.turn()


def _could_be(execution: _Execution, leg: Trade) -> bool:
    return any(
        (own.symbol, own.side) == (leg.symbol, leg.side)
        and (own.quantity, own.price) == (leg.quantity, leg.price)
        and (own.order_id == leg.order_id or None in (own.order_id, leg.order_id))
        and (own.account == leg.account or None in (own.account, leg.account))
        for own in execution.legs
    )


def _corrected(old: Trade, new: Trade) -> Trade:
    """A trade keeps its identity, and whatever its correction leaves out."""
    quantity, price = new.quantity or old.quantity, old.price if new.price is None else new.price
    in_terms = new.base_quantity != new.quantity or old.base_quantity != old.quantity
    restated = new.quantity and new.price is not None
    base_quantity = quotient(quantity, price) if in_terms and price else quantity
    return dataclasses.replace(
        new,
        quantity=quantity,
        price=price,
        base_quantity=new.base_quantity if restated else base_quantity,
        id=old.id,
        order_id=old.order_id,
        time=old.time,
        account=new.account or old.account,
        symbol=new.symbol or old.symbol,
        currency=new.currency or old.currency,
        side=new.side or old.side,
        value_date=new.value_date or old.value_date,
    )

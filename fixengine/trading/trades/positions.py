"""Positions, fees and cash, as sums of the trades that stand.

Quantities, fees and cash are exact, and do not depend on the order of the trades. Average cost and
realised profit do, so each holding keeps its trades in the order in which the venue made them. The
older ones are on a shelf, in runs that each open with the cost so far. A correction, or a trade
that comes late, waits as an edit until the cost is next wanted. Only the runs from its time on are
then gone through again.
"""

from __future__ import annotations

import decimal
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from decimal import Decimal
from operator import itemgetter

from msgspec import Struct, msgpack
from msgspec.structs import replace

from fixengine.errors import SettingsError
from fixengine.trading.archive import Archive, Shelf
from fixengine.trading.trades.records import Leg, Row
from fixengine.trading.trades.standing import amount, base_quantity
from fixengine.trading.values import EXACT, ZERO, Amount, fields_repr, plain, shown

_RUN, _SPARE = 32, 16  # trades to a run, and those kept back in case an earlier one comes
_EDITS = 1000
# Averages are carried with digits to spare, so that rounding never reaches those that are shown.
_WIDE = decimal.Context(prec=80, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)
_SHOWN = Decimal("1E-18")

Entry = tuple[str, int, Decimal, Decimal | None]  # time, arrival, amount and price
Cost = tuple[Decimal, Decimal | None, Decimal]  # quantity, average price and realised profit
_FLAT: Cost = ZERO, None, ZERO
_turn = itemgetter(0, 1)
_decode_entries = msgpack.Decoder(list[Entry]).decode


@dataclass(frozen=True, slots=True, kw_only=True)
class Position:
    """By average cost and before fees. Money is in the terms currency."""

    symbol: str
    quantity: Decimal
    average_price: Decimal | None  # None while it is flat, or no price is known
    realized: Decimal
    fees: Decimal
    other_fees: dict[str, Decimal] = field(hash=False)  # charged in other currencies
    _average: Decimal | None = field(default=None, repr=False, compare=False)

    __repr__ = fields_repr

    def unrealized(self, price: Amount) -> Decimal:
        """What closing it at `price` would realise. Raises SettingsError if that is no number."""
        price, average = checked_number("price", price), self._average or self.average_price
        if average is None:
            return ZERO
        return _shown(_WIDE.multiply(self.quantity, _WIDE.subtract(price, average)))


class Run(Row):
    opening: Cost
    floor: tuple[str, int]  # the turn of the last trade before it
    entries: bytes


class Holding(Struct, array_like=True):
    """One symbol, in one account or in all."""

    account: str | None
    symbol: str
    quantity: Decimal = ZERO
    fees: dict[str, Decimal] = {}  # under "" in the terms currency
    runs: int = 0  # on the shelf. The next fields are those of the run that follows them.
    opening: Cost = _FLAT
    floor: tuple[str, int] = ("", 0)
    entries: list[Entry] = []
    cost: Cost = _FLAT  # after the first `costed` entries
    costed: int = 0
    added: list[Entry] = []  # out of turn
    removed: list[Entry] = []


class _Holdings(dict[tuple[str | None, str], Holding]):
    def __missing__(self, key: tuple[str | None, str]) -> Holding:
        return self.setdefault(key, Holding(*key))


class Saved(Struct, array_like=True):
    holdings: list[Holding] = []
    cash: list[tuple[str | None, str, str | None, Decimal]] = []


class Positions:
    def __init__(self, archive: Archive) -> None:
        self._runs: Shelf[Run] = archive.shelf("runs", Run)
        self.restore(Saved())

    def save(self) -> Saved:
        cash = [(*key, total) for key, total in self.cash.items() if total]
        return Saved(list(self.holdings.values()), cash)

    def restore(self, saved: Saved) -> None:
        self.holdings = _Holdings(((each.account, each.symbol), each) for each in saved.holdings)
        # By account, currency and value date.
        self.cash = {
            (account, currency, day): total for account, currency, day, total in saved.cash
        }

    def add(self, leg: Leg, number: int) -> Decimal:
        """Return what it adds to the position."""
        change = amount(leg)
        entry = leg.time or "", number, change, leg.price
        if not (leg.fees or leg.pair or leg.shares):
            self._enter(self.holdings[None, leg.symbol], entry)
            if leg.account:
                self._enter(self.holdings[leg.account, leg.symbol], entry)
            return change
        for holding, part in self._parts(leg, 1):
            self._enter(holding, entry if part is leg else (*entry[:2], amount(part), leg.price))
        return change

    def remove(self, leg: Leg, number: int) -> None:
        for holding, part in self._parts(leg, -1):
            if change := amount(part):
                holding.quantity = EXACT.subtract(holding.quantity, change)
                holding.removed.append((leg.time or "", number, change, leg.price))
                self._limit_edits(holding)

    def adjust(self, account: str | None, symbol: str, entry: Entry) -> None:
        for holder in {None, account}:
            self._enter(self.holdings[holder, symbol], entry)

    def latest_time(self, symbol: str) -> str:
        holding = self.holdings.get((None, symbol)) or Holding(None, symbol)
        return max([holding.floor[0], *(each[0] for each in holding.entries[-1:] + holding.added)])

    def position(self, symbol: str, account: str | None) -> Position:
        holding = self.holdings.get((account, symbol)) or Holding(account, symbol)
        self.settle(holding)
        holding.cost = _after(holding.cost, holding.entries[holding.costed :])
        holding.costed = len(holding.entries)
        _, average, realized = holding.cost
        return Position(
            symbol=symbol,
            quantity=holding.quantity,
            average_price=None if average is None else _shown(average),
            realized=_shown(realized),
            fees=holding.fees.get("", ZERO),
            other_fees={name: total for name, total in holding.fees.items() if name and total},
            _average=average,
        )

    def settle(self, holding: Holding) -> None:
        """Make the edits that are waiting."""
        if not (holding.added or holding.removed):
            return
        earliest = min(map(_turn, holding.added + holding.removed))
        runs, opening, floor, parts = (
            holding.runs,
            holding.opening,
            holding.floor,
            [holding.entries],
        )
        while earliest <= floor and (run := self._runs.get(_run_key(holding, runs - 1))):
            runs, opening, floor = runs - 1, run.opening, run.floor
            parts.append(_decode_entries(run.entries))
        removed, entries = Counter(holding.removed), []
        for entry in sorted(
            [e for part in reversed(parts) for e in part] + holding.added, key=_turn
        ):
            if removed.get(entry):
                removed[entry] -= 1
            else:
                entries.append(entry)
        # One whose run has expired can only be undone by its opposite.
        entries[:0] = [(*e[:2], EXACT.minus(e[2]), e[3]) for e in removed.elements()]
        holding.runs, holding.opening, holding.floor, holding.entries = (
            runs,
            opening,
            floor,
            entries,
        )
        holding.cost, holding.costed, holding.added, holding.removed = opening, 0, [], []
        self._shelve(holding)

    def _parts(self, leg: Leg, sign: int) -> list[tuple[Holding, Leg]]:
        """Book a leg's fees and cash, and return each holding that it is in, with its part."""
        parts: list[tuple[str | None, Leg]] = [(None, leg)]
        if leg.account and not leg.shares:
            parts.append((leg.account, leg))
        parts += [
            (each.account, replace(leg, side=each.side, quantity=each.quantity, fees=()))
            for each in leg.shares
        ]
        found = [(self.holdings[account, leg.symbol], part) for account, part in parts]
        for holding, part in found:
            for currency, fee in _fees(part):
                holding.fees[currency] = EXACT.fma(fee, sign, holding.fees.get(currency, ZERO))
            for currency, paid in _cash(part):
                key = holding.account, currency, leg.value_date
                self.cash[key] = EXACT.fma(paid, sign, self.cash.get(key, ZERO))
        return found

    def _enter(self, holding: Holding, entry: Entry) -> None:
        if not entry[2]:
            return
        holding.quantity = EXACT.add(holding.quantity, entry[2])
        entries = holding.entries
        last = entries[-1] if entries else holding.floor
        if entry[0] < last[0] or (entry[1] < last[1] and entry[0] == last[0]):
            holding.added.append(entry)
            self._limit_edits(holding)
        else:
            entries.append(entry)
            if len(entries) >= _RUN + _SPARE:
                self._shelve(holding)

    def _limit_edits(self, holding: Holding) -> None:
        if len(holding.added) + len(holding.removed) > max(_EDITS, holding.runs * _RUN // 4):
            self.settle(holding)

    def _shelve(self, holding: Holding) -> None:
        entries, done = holding.entries, 0
        while len(entries) - done >= _RUN + _SPARE:
            run, done = entries[done : done + _RUN], done + _RUN
            row = Run(holding.opening, holding.floor, msgpack.encode(run))
            self._runs.put((_run_key(holding, holding.runs),), row)
            holding.runs, holding.floor = holding.runs + 1, _turn(run[-1])
            holding.opening = _after(holding.opening, run)
        del entries[:done]
        holding.costed -= done
        if holding.costed <= 0:
            holding.cost, holding.costed = holding.opening, 0


def checked_number(name: str, value: object) -> Decimal:
    try:
        number = Decimal(str(value), _WIDE)
    except (ArithmeticError, ValueError):
        number = None
    if number is None or not number.is_finite() or abs(number.adjusted()) > 100:
        raise SettingsError(f"{name} must be a number of ordinary size, not {shown(value)}")
    return number


def _after(cost: Cost, entries: Iterable[Entry]) -> Cost:
    """A trade with no price is taken at the average, and a holding with none at the next price."""
    held, average, realized = cost
    with decimal.localcontext(_WIDE):
        for _, _, change, price in entries:
            left = held + change
            if price is None:
                pass
            elif average is None:
                average = price
            elif (held > 0) == (change > 0):
                average = (held * average + change * price) / left
            elif (held > 0) == (left > 0):
                realized += change * (average - price)
            else:
                realized, average = realized + held * (price - average), price
            held, average = left, average if left else None
    return held, average, realized


def _shown(value: Decimal) -> Decimal:
    return Decimal(plain(EXACT.plus(value.quantize(_SHOWN, context=EXACT))))


def _run_key(holding: Holding, number: int) -> str:
    return ascii((holding.account, holding.symbol, number))


def _value(leg: Leg) -> Decimal:
    """In the terms currency."""
    if leg.pair is not None and leg.currency == leg.pair[1]:
        return leg.quantity or ZERO
    return EXACT.multiply(leg.quantity or ZERO, leg.price or ZERO)


def _fees(leg: Leg) -> Iterable[tuple[str, Decimal]]:
    for fee in leg.fees if leg.quantity != 0 else ():
        if fee.per == "value":
            yield "", EXACT.multiply(fee.rate, _value(leg).copy_abs())
            continue
        total = EXACT.multiply(fee.rate, leg.quantity or ZERO) if fee.per == "unit" else fee.rate
        yield fee.currency or "", EXACT.multiply(total, leg.price or ZERO) if fee.in_base else total


def _cash(leg: Leg) -> Iterable[tuple[str, Decimal]]:
    if leg.pair is not None and leg.side is not None:
        sign = 1 if leg.side == "buy" else -1
        yield leg.pair[0], EXACT.multiply(base_quantity(leg) or ZERO, sign)
        yield leg.pair[1], EXACT.multiply(_value(leg), -sign)

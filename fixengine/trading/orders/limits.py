"""Holds what is about to be sent to a `Risk`. A check costs the same however many orders are open.

Where a limit needs a price and none is known, it refuses.
"""

from __future__ import annotations

import asyncio
from collections import Counter, defaultdict
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

from fixengine.codec.display import printable
from fixengine.errors import SettingsError
from fixengine.trading.instruments import Instruments
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.risk import Risk, RiskRefused
from fixengine.trading.values import EXACT, ZERO, Side, plain, quotient

_MARKING = 0.1  # the fewest seconds between valuations of the positions, for `max_loss`
_SIDES: list[Side] = ["buy", "sell"]


class Stake(NamedTuple):
    """What a message could trade in one instrument."""

    symbol: str
    side: Side | None  # None for either
    quantity: Decimal
    price: Decimal | None = None
    stop: Decimal | None = None
    in_terms: bool = False  # the quantity is in a pair's second currency
    amends: Order | None = None
    overlaps: bool = False  # what is left of the order that it amends may trade as well
    dated: bool = False  # it states a value date


@dataclass(frozen=True)
class Market:
    """What the layers above know, by symbol."""

    mid: Callable[[str], Decimal | None]  # of an open, fresh book
    dated_mids: Callable[[str], Iterable[Decimal]]  # of such books for other value dates
    moved: Callable[[], Awaitable[None]]  # waits until any mid may have changed
    position: Callable[[str], Decimal]
    profit: Callable[[str, Decimal | None], Decimal]  # after fees, with the position at this price
    symbols: Callable[[], Iterable[str]]  # each that has had a position


# A symbol and a side, and whether the amount is in the terms currency for want of a price.
_Key = tuple[str, Side | None, bool]


class Limits:
    def __init__(
        self, risk: Risk, instruments: Instruments, market: Market, halt: Callable[[str], None]
    ) -> None:
        self._risk = risk
        self._instruments = instruments
        self._market = market
        self._halt = halt
        self._name_symbols()
        instruments.on_listed = self._name_symbols
        self.watches_losses = any(each.max_loss for each in (risk, *self._own.values()))
        # What unfinished orders may yet trade, each and in all.
        self._shares: dict[Any, tuple[_Key, Decimal]] = {}
        self._working: defaultdict[_Key, Decimal] = defaultdict(Decimal)
        self._counts: Counter[str] = Counter()
        # What orders have filled and the blotter lacks. The latest to change is not yet booked.
        self._unbooked: dict[Order, tuple[_Key, Decimal]] = {}
        self._adjusted: WeakKeyDictionary[Order, Decimal] = WeakKeyDictionary()
        self._latest: Order | None = None
        # Profit by symbol, and by pool: the symbols that share one `max_loss`.
        self._marks: dict[str, Decimal] = {}
        self._profits: dict[str, Decimal] = {}
        self._pools: defaultdict[str, Decimal] = defaultdict(Decimal)
        self._lost: dict[str, str] = {}  # the reason to halt, of each pool that is past its limit

    def _name_symbols(self) -> None:
        risk, canonical = self._risk, self._instruments.canonical
        self._own = {canonical(symbol): own for symbol, own in risk.symbols.items()}
        if len(self._own) < len(risk.symbols):
            raise SettingsError("risk names one symbol twice, in different spellings")
        for symbol in self._own:  # its limits would never apply
            if self._instruments.is_misspelt_pair(symbol):
                raise SettingsError(f"risk names {symbol!r}, and a pair is written in capitals")
        self._merged = {s: Risk(**risk._given() | own._given()) for s, own in self._own.items()}

    def check(self, stakes: Iterable[Stake]) -> None:
        """Raises RiskRefused. A loss halts the trader instead."""
        self._count_unbooked()
        for stake in stakes:
            risk = self._merged.get(stake.symbol, self._risk)
            if self.watches_losses:
                self.booked(stake.symbol)
                if self._lost and not self._only_closes(stake):
                    reason = self._lost.get(self._pool(stake.symbol))
                    if reason is not None:
                        self._halt(reason)
                        return
            if risk.max_quantity is not None:
                size = self._base(stake, stake.quantity, "max_quantity")
                _hold(stake, "max_quantity", risk.max_quantity, size, "the quantity")
            if risk.max_notional is not None:
                _hold(stake, "max_notional", risk.max_notional, self._notional(stake), "the value")
            if risk.price_band is not None:
                self._check_band(stake, risk.price_band)
            if risk.max_open_orders is not None and stake.amends is None:
                own = stake.symbol in self._own and self._own[stake.symbol].max_open_orders
                count = 1 + (self._counts[stake.symbol] if own else len(self._shares))
                most = Decimal(risk.max_open_orders)
                _hold(stake, "max_open_orders", most, Decimal(count), "the number of open orders")
            if risk.max_position is not None:
                for side in [stake.side] if stake.side else _SIDES:
                    worst = self._worst_position(stake, side)
                    words = f"the {'long' if side == 'buy' else 'short'} position, at worst,"
                    _hold(stake, "max_position", risk.max_position, worst, words)

    def follow(self, order: Order) -> None:
        """An order has changed."""
        if order is not self._latest:
            self._count_unbooked()
            self._latest = order
        self._counts[order.symbol] += (not order._over) - (order in self._shares)
        most = None
        if not order._over:
            amounts = [each.quantity for each in order._outstanding if each.outcome != "lapsed"]
            most = max(order.remaining, EXACT.subtract(max(amounts, default=ZERO), order.filled))
            if (request := order._replacement()) is not None and request.fresh is not None:
                both = request.overlaps and not order._vacated
                most = EXACT.add(order.remaining, request.fresh) if both else most
                most = max(most, request.fresh)
        self._put(self._shares, order, most)

    def hold(self, holder: object, stake: Stake | None) -> None:
        """Count, as an order, something else that may yet trade. None ends that."""
        if (share := self._shares.get(holder)) is not None:
            self._counts[share[0][0]] -= 1
        if stake is not None:
            self._counts[stake.symbol] += 1
        self._replace(self._shares, holder, stake)

    def adjusted(self, symbol: str) -> None:
        """The bot has put a position right, and so accounted for any fills that it lacked."""
        self._count_unbooked()
        for order in [each for each in self._unbooked if each.symbol == symbol]:
            self._adjusted[order] = EXACT.subtract(order.filled, order._booked)
            self._put(self._unbooked, order, None)
        self.booked(symbol)

    def booked(self, symbol: str) -> None:
        """Value a position afresh, and halt if that takes the loss past its limit."""
        limit = self._merged.get(symbol, self._risk).max_loss
        if limit is None:
            return
        if (mid := self._market.mid(symbol)) is not None:
            self._marks[symbol] = mid
        pool, profit = self._pool(symbol), self._market.profit(symbol, self._marks.get(symbol))
        change = EXACT.subtract(profit, self._profits.get(symbol, ZERO))
        self._profits[symbol], self._pools[pool] = profit, EXACT.add(self._pools[pool], change)
        if (loss := self._pools[pool].copy_negate()) <= limit:
            self._lost.pop(pool, None)
        elif pool not in self._lost:
            words = f"max_loss is {plain(limit)}, and the loss{pool} is {plain(loss)}"
            self._lost[pool] = words
            self._halt(words)

    def value_all(self) -> None:
        """Gains are counted first, so that no part of the sum is taken for the whole."""
        profit = self._market.profit

        def change(symbol: str) -> Decimal:
            mark = self._market.mid(symbol) or self._marks.get(symbol)
            return EXACT.subtract(profit(symbol, mark), self._profits.get(symbol, ZERO))

        for symbol in sorted(self._market.symbols(), key=change, reverse=True):
            self.booked(symbol)

    async def watch_losses(self) -> None:
        while True:
            await self._market.moved()
            await asyncio.sleep(_MARKING)
            self.value_all()

    def _count_unbooked(self) -> None:
        order, self._latest = self._latest, None
        if order is not None and (order.filled > order._booked or order in self._unbooked):
            known = EXACT.add(order._booked, self._adjusted.get(order, ZERO))
            lacking = EXACT.subtract(order.filled, known)
            self._put(self._unbooked, order, lacking if lacking > 0 else None)

    def _put(
        self, shares: dict[Order, tuple[_Key, Decimal]], order: Order, amount: Decimal | None
    ) -> None:
        """Replace an order's part in the worst case."""
        stake = None
        if amount is not None:
            stake = Stake(
                order.symbol, order.side, amount, order.price, order.stop, order._in_terms
            )
        self._replace(shares, order, stake)

    def _replace(
        self, shares: dict[Any, tuple[_Key, Decimal]], holder: object, stake: Stake | None
    ) -> None:
        if (share := shares.pop(holder, None)) is not None:
            self._working[share[0]] = EXACT.subtract(self._working[share[0]], share[1])
        if stake is not None:
            amount, price = stake.quantity, stake.price or stake.stop
            if stake.in_terms and price:
                amount = quotient(amount, price.copy_abs())
            key = stake.symbol, stake.side, stake.in_terms and not price
            shares[holder] = key, amount
            self._working[key] = EXACT.add(self._working[key], amount)

    def _pool(self, symbol: str) -> str:
        """Losses in different currencies are not added together."""
        if symbol in self._own and self._own[symbol].max_loss is not None:
            return f" on {symbol}"
        pair = self._instruments.pair(self._instruments.wire_symbol(symbol))
        return f" in {pair[1]}" if pair else ""

    def _only_closes(self, stake: Stake) -> bool:
        return stake.side is not None and self._worst_position(stake, stake.side) <= 0

    def _worst_position(self, stake: Stake, side: Side) -> Decimal:
        """How far the position could go on one side."""
        position, order = self._market.position(stake.symbol), stake.amends
        adds = stake.quantity if order is None else EXACT.subtract(stake.quantity, order.filled)
        worst = self._base(stake, max(adds, ZERO), "max_position")
        worst = EXACT.add(worst, position if side == "buy" else position.copy_negate())
        own_key, own = (None, ZERO) if stake.overlaps else self._shares.get(order, (None, ZERO))
        for key in [
            (stake.symbol, s, unpriced) for s in (side, None) for unpriced in (False, True)
        ]:
            amount = EXACT.subtract(self._working.get(key, ZERO), own if key == own_key else ZERO)
            if amount and key[2]:
                amount = quotient(amount, self._mid(stake, "max_position"))
            worst = EXACT.add(worst, amount)
        return worst

    def _check_band(self, stake: Stake, band: Decimal) -> None:
        for price in (stake.price, stake.stop):
            if price is not None:
                mid = self._mid(stake, "price_band", signed=True)
                if _is_within(price, band, mid):
                    continue
                # A forward's points may take it far from spot.
                others = self._market.dated_mids(stake.symbol) if stake.dated else ()
                if not any(_is_within(price, band, other) for other in others):
                    words = f"price_band is {plain(band)}, and {plain(price)} is further than that"
                    words += f" from the mid of {stake.symbol}, {plain(mid)}"
                    raise RiskRefused(printable(words), "price_band")

    def _notional(self, stake: Stake) -> Decimal:
        if stake.in_terms:
            return stake.quantity
        prices = [each.copy_abs() for each in (stake.price, stake.stop) if each is not None]
        if stake.side != "buy" or not prices:  # a sale is at the market, however low its limit
            mid = self._market.mid(stake.symbol) if prices else self._mid(stake, "max_notional")
            prices += [] if mid is None else [mid.copy_abs()]
        return EXACT.multiply(stake.quantity, max(prices))

    def _base(self, stake: Stake, quantity: Decimal, limit: str) -> Decimal:
        if not stake.in_terms:
            return quantity
        return quotient(quantity, (stake.price or stake.stop or self._mid(stake, limit)).copy_abs())

    def _mid(self, stake: Stake, limit: str, *, signed: bool = False) -> Decimal:
        mid = self._market.mid(stake.symbol)
        if mid is None or not (mid or signed):
            words = f"{limit} needs a price of {stake.symbol}, and no book of it is open and fresh"
            raise RiskRefused(printable(words), limit)
        return mid if signed else mid.copy_abs()


def _is_within(price: Decimal, band: Decimal, mid: Decimal) -> bool:
    return EXACT.subtract(price, mid).copy_abs() <= EXACT.multiply(band, mid.copy_abs())


def _hold(stake: Stake, name: str, limit: Decimal, amount: Decimal, what: str) -> None:
    if amount > limit:
        words = f"{name} is {plain(limit)} for {stake.symbol}, and {what} would be {plain(amount)}"
        raise RiskRefused(printable(words), name)

"""Seeded prices, and the liquidity behind them."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from decimal import Decimal
from fractions import Fraction
from typing import Any, NamedTuple

from fixengine.errors import SettingsError

_BANDS = (1, 2, 3, 5, 10)  # the size of each level, in units of Instrument.quantity
_FX_RATES = {
    "EUR/USD": "1.10000",
    "GBP/USD": "1.27000",
    "USD/JPY": "150.000",
    "USD/CHF": "0.88000",
    "AUD/USD": "0.66000",
    "EUR/GBP": "0.86600",
}


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """Something that a simulated venue trades."""

    symbol: str
    price: Decimal  # where it starts
    tick: Decimal
    quantity: Decimal  # on offer at the best price
    lot: Decimal = Decimal(1)  # the step between quantities
    base: str | None = None  # the two currencies of an FX pair
    terms: str | None = None
    fields: Mapping[str, Any] = field(default_factory=dict)  # those that name it in a message

    def on_tick(self, price: Decimal | None) -> bool:
        return price is None or Fraction(price) % Fraction(self.tick) == 0

    def in_lots(self, quantity: Decimal) -> Decimal:
        """As much of `quantity` as is whole lots."""
        rest = Fraction(quantity) % Fraction(self.lot)
        return quantity // self.lot * self.lot if rest else quantity


class Level(NamedTuple):
    price: Decimal
    size: Decimal


@dataclass(frozen=True)
class Book:
    """Best prices first. A stale book keeps its last prices, which cannot be traded."""

    symbol: str
    bids: tuple[Level, ...]
    offers: tuple[Level, ...]
    stale: bool = False

    def facing(self, buying: bool) -> tuple[Level, ...]:
        """What a buyer, or a seller, can trade against."""
        return () if self.stale else self.offers if buying else self.bids


def fx_pairs(separator: str = "/", rates: Mapping[str, str] = _FX_RATES) -> list[Instrument]:
    """A pair's tick is the last digit of its rate."""
    pairs = []
    for name, rate in rates.items():
        base, terms = name.split("/")
        symbol = base + separator + terms
        pairs.append(
            Instrument(
                symbol=symbol,
                price=Decimal(rate),
                tick=Decimal(10) ** -len(rate.partition(".")[2]),
                quantity=Decimal(1_000_000),
                base=base,
                terms=terms,
                fields={"Symbol": symbol},
            )
        )
    return pairs


class Market:
    """Each instrument takes its own random walk, so what clients do never changes the path."""

    def __init__(self, instruments: Iterable[Instrument], seed: int) -> None:
        self.instruments: dict[str, Instrument] = {}
        self.books: dict[str, Book] = {}
        self.listeners: list[Callable[[Book], None]] = []  # told of each new set of prices
        self._seed = seed
        self._mids: dict[str, Decimal] = {}
        self._walks: dict[str, random.Random] = {}
        for instrument in instruments:
            self.add(instrument)

    def add(self, instrument: Instrument) -> None:
        symbol = instrument.symbol
        self.instruments[symbol] = instrument
        self._mids[symbol] = instrument.price
        self._walks[symbol] = random.Random(f"{self._seed} {symbol}")
        self.books[symbol] = self._around_mid(instrument)

    def instrument(self, symbol: str) -> Instrument:
        if symbol not in self.instruments:
            raise SettingsError(f"{symbol!r} is not one of {', '.join(self.instruments)}")
        return self.instruments[symbol]

    def mid(self, symbol: str) -> Decimal:
        return self._mids[symbol]

    def step(self) -> None:
        """Move every price that is not stale, and restore its liquidity."""
        for symbol, instrument in list(self.instruments.items()):
            if not self.books[symbol].stale:
                moved = self._mids[symbol] + self._walks[symbol].randint(-3, 3) * instrument.tick
                self._mids[symbol] = max(moved, 20 * instrument.tick)
                self._announce(self._around_mid(instrument))

    def set(self, symbol: str, bid: Decimal, offer: Decimal, size: Decimal | None = None) -> None:
        """With `size`, that is all there is on each side until the next move."""
        instrument = self.instrument(symbol)
        tick = instrument.tick
        self._mids[symbol] = (bid + offer) / 2 // tick * tick
        if size is None:
            gaps = [n * 2 * tick for n in range(len(_BANDS))]
            bids = _levels(instrument, [bid - gap for gap in gaps])
            offers = _levels(instrument, [offer + gap for gap in gaps])
        else:
            bids, offers = (Level(bid, size),), (Level(offer, size),)
        self._announce(Book(symbol, bids, offers, self.books[symbol].stale))

    def show(self, symbol: str, bids: tuple[Level, ...], offers: tuple[Level, ...]) -> None:
        """Put these levels in place of all that there are."""
        if best := [side[0].price for side in (bids, offers) if side]:
            tick = self.instruments[symbol].tick
            self._mids[symbol] = sum(best, Decimal(0)) / len(best) // tick * tick
        self._announce(Book(symbol, bids, offers, self.books[symbol].stale))

    def set_stale(self, symbol: str, stale: bool) -> None:
        if self.books[self.instrument(symbol).symbol].stale != stale:
            self._announce(replace(self.books[symbol], stale=stale))

    def take(self, symbol: str, buying: bool, price: Decimal, size: Decimal) -> None:
        """Use up liquidity at one level, until the next move. Listeners are not told."""
        book = self.books[symbol]
        after = (Level(p, s - size if p == price else s) for p, s in book.facing(buying))
        left = tuple(level for level in after if level.size > 0)
        self.books[symbol] = replace(book, offers=left) if buying else replace(book, bids=left)

    def _around_mid(self, instrument: Instrument) -> Book:
        walk, mid = self._walks[instrument.symbol], self._mids[instrument.symbol]
        sides = []
        for direction in (-1, 1):
            ticks = sorted(walk.sample(range(2, 12), len(_BANDS)))
            sides.append(
                _levels(instrument, [mid + direction * n * instrument.tick for n in ticks])
            )
        return Book(instrument.symbol, sides[0], sides[1])

    def _announce(self, book: Book) -> None:
        self.books[book.symbol] = book
        for listener in self.listeners:
            listener(book)


def _levels(instrument: Instrument, prices: list[Decimal]) -> tuple[Level, ...]:
    pairs = zip(prices, _BANDS, strict=True)
    return tuple(Level(price, band * instrument.quantity) for price, band in pairs if price > 0)

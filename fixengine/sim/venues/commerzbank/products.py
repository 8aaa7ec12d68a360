"""Spot, forwards and swaps: their value dates, forward points and prices."""

from __future__ import annotations

import calendar
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal

from fixengine.codec.message import Fields
from fixengine.sim import order as codes
from fixengine.sim.clock import add_business_days
from fixengine.sim.market import Book, Instrument, Level, fx_pairs
from fixengine.sim.order import Refused
from fixengine.sim.venue import Venue

SPOT = "SP"
TENORS = (
    *("TODAY", "TOM", SPOT, "SN", "1W", "2W", "3W"),
    *(f"{months}M" for months in range(1, 12)),
    *("1Y", "15M", "18M", "21M", "2Y"),
)
# The tenors of the legs of an example of each kind of product.
KINDS = {"spot": (SPOT,), "forward": ("1M",), "swap": ("1W", "3M")}
CFI_SPOT, CFI_FORWARD, CFI_SWAP, CFI_NDF = "RCSXXX", "FFCPNO", "FFCPNW", "FFCNNO"
_CENT = Decimal("0.01")

_NON_DELIVERABLE = {"USD/INR": "83.000"}
# Yearly interest in basis points, from which forward points follow.
_INTEREST = {"EUR": 300, "USD": 450, "GBP": 500, "JPY": 25, "CHF": 100, "AUD": 400, "INR": 700}
_MOST_SIZE = Decimal(10) ** 12


@dataclass(frozen=True)
class Leg:
    """One exchange of the two currencies."""

    instrument: Instrument
    tenor: str | None  # None if a date was asked for
    value_date: date
    days: int  # after spot

    def points(self, buying: bool | None) -> Decimal | None:
        """In pips: the offer for a buyer, the bid for a seller, or else the mid. Spot has none."""
        if not self.days:
            return None
        pair = self.instrument
        carry = Decimal(_INTEREST[str(pair.terms)] - _INTEREST[str(pair.base)]) / 10_000
        mid = (pair.price * carry * self.days / 360 / pip(pair)).quantize(_CENT)
        margin = _CENT * (2 + abs(self.days) // 7)
        return mid if buying is None else mid + margin if buying else mid - margin

    def price(self, spot: Decimal, buying: bool | None) -> Decimal:
        """All in."""
        points = self.points(buying)
        return spot if points is None else spot + points * pip(self.instrument)


@dataclass(frozen=True)
class Product:
    near: Leg
    far: Leg | None = None  # of a swap, dealt the other way at the same spot rate

    @property
    def instrument(self) -> Instrument:
        return self.near.instrument

    @property
    def dates(self) -> tuple[date, date | None]:
        return self.near.value_date, self.far.value_date if self.far else None

    @property
    def is_spot(self) -> bool:
        return self.far is None and not self.near.days

    @property
    def kind(self) -> str:
        return "swap" if self.far else "forward" if self.near.days else "spot"

    def check_intent(self, cfi_code: str | None, fixing_date: str | None) -> None:
        """Judge the CFICode and FixingDate that came with it."""
        symbol = self.instrument.symbol
        if not is_deliverable(symbol):
            allowed = [CFI_NDF]
            if fixing_date is None:
                raise Refused(f"{symbol} is non-deliverable, so it needs FixingDate (6203)")
            if date.fromisoformat(fixing_date) > self.near.value_date:
                raise Refused("FixingDate (6203) is after the value date")
        elif fixing_date is not None:
            raise Refused(f"{symbol} is deliverable, so it has no FixingDate (6203)")
        elif self.far:
            allowed = [CFI_SWAP]
        elif self.near.days:
            allowed = [CFI_FORWARD]
        else:
            allowed = [CFI_SPOT] if self.near.tenor else [CFI_SPOT, CFI_FORWARD]
        if cfi_code not in (None, *allowed):
            raise Refused(f"the CFICode of this product is {allowed[0]}, not {cfi_code}")


def instruments() -> list[Instrument]:
    return [*fx_pairs(), *fx_pairs(rates=_NON_DELIVERABLE)]


def is_deliverable(symbol: str) -> bool:
    return symbol not in _NON_DELIVERABLE


def fixing_reference(request: Fields) -> str | None:
    """That of a non-deliverable forward. Every such pair here has USD, so one default serves."""
    return request.get(20000, "USD NDF FIX TIME") if 6203 in request else None


def pip(instrument: Instrument) -> Decimal:
    return instrument.tick.scaleb(1)


def product_of(venue: Venue, symbol: str, near: str | None, far: str | None = None) -> Product:
    """What a pair and its tenors or dates mean today. Raises Refused."""
    instrument = venue.market.instruments.get(symbol)
    if instrument is None:
        raise Refused("unknown symbol", codes.UNKNOWN_SYMBOL)
    today = venue.clock.trade_date()
    first = _leg(instrument, near or SPOT, today)
    if far is None:
        return Product(first)
    second = _leg(instrument, far, today)
    if not is_deliverable(symbol):
        raise Refused("non-deliverable swaps are not supported")
    if second.value_date <= first.value_date:
        raise Refused("a swap's far leg must settle after its near leg")
    return Product(first, second)


def size_of(fields: Fields, tag: int) -> Decimal | None:
    if tag not in fields:
        return None
    size = Decimal(fields[tag])
    if not _CENT <= size <= _MOST_SIZE:
        raise Refused(f"the quantity in tag {tag} is out of range", codes.INCORRECT_QUANTITY)
    return size


def levels(book: Book, buying: bool, in_terms: bool) -> list[Level]:
    """One side of a book, stale or not, with its sizes in the dealt currency."""
    side = book.offers if buying else book.bids
    return [Level(price, size * price // 1 if in_terms else size) for price, size in side]


def spot_for(book: Book, buying: bool, in_terms: bool, size: Decimal) -> Decimal | None:
    """Liquidity is quote driven: the whole amount gets the price of one level."""
    return next((price for price, most in levels(book, buying, in_terms) if most >= size), None)


def tenor_date(tenor: str, today: date) -> date:
    if tenor in TENORS[:4]:
        return add_business_days(today, TENORS.index(tenor))
    spot, count = add_business_days(today, 2), int(tenor[:-1])
    if tenor.endswith("W"):
        return spot + timedelta(weeks=count)
    year, month = divmod(spot.year * 12 + spot.month - 1 + count * {"M": 1, "Y": 12}[tenor[-1]], 12)
    last = date(year, month + 1, calendar.monthrange(year, month + 1)[1])
    last -= timedelta(days=max(last.weekday() - 4, 0))
    # A date never slips into the next month, and one month's end leads to another's.
    if spot.day >= last.day or add_business_days(spot, 1).month != spot.month:
        return last
    return add_business_days(last.replace(day=spot.day), 0)


def _leg(instrument: Instrument, text: str, today: date) -> Leg:
    tenor = text if text in TENORS else None
    day = tenor_date(text, today) if tenor else date.fromisoformat(text)
    if day.weekday() > 4 or not today <= day <= tenor_date(TENORS[-1], today):
        raise Refused(f"{text} is not a value date: give a weekday from today to two years on")
    return Leg(instrument, tenor, day, (day - add_business_days(today, 2)).days)

"""What the exchange lists: one instrument or more of each asset class."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from decimal import Decimal
from typing import Any

from fixengine.codec.message import Fields
from fixengine.sim.clock import add_business_days
from fixengine.sim.desk import number
from fixengine.sim.market import Instrument
from fixengine.sim.order import UNKNOWN_SYMBOL, Refused

BOND, EQUITY, COMMODITY, FUTURE, OPTION, STRATEGY = "CORP", "CS", "CASH", "FUT", "OPT", "MLEG"
INDICES = {"IDX40I": "IDX40", "IDX25I": "IDX25"}  # each follows the price of a future
_NAMING_TAGS = (55, 48, 22, 762, 167, 541, 202, 201, 711)
_THURSDAY = 3


@dataclass(frozen=True, kw_only=True)
class Listing(Instrument):
    description: str
    factor: Decimal = Decimal(1)  # a bond's face value for each unit of quantity
    coupon: Decimal | None = None
    future: str | None = None  # what an option is exercised into

    @property
    def kind(self) -> str:
        return str(self.fields["SecurityType"])

    @property
    def derivative(self) -> bool:
        return self.kind in (FUTURE, OPTION, STRATEGY)

    @property
    def block(self) -> dict[str, Any]:
        """The instrument as the venue writes it."""
        return {"Symbol": self.symbol, "SecurityIDSource": "8", **self.fields}

    @property
    def settles(self) -> date | None:
        dated = self.kind in (BOND, EQUITY)
        return date.fromisoformat(self.fields["MaturityDate"]) if dated else None

    def yield_at(self, price: Decimal) -> Decimal | None:
        """A bond's running yield, in percent."""
        return None if self.coupon is None else round(100 * self.coupon / price, 4)


class Catalogue:
    def __init__(self, today: date) -> None:
        self.listings = {listing.symbol: listing for listing in _list(today)}
        self._by_key = {_key(listing.fields): listing for listing in self.listings.values()}

    def __getitem__(self, symbol: str) -> Listing:
        return self.listings[symbol]

    def find(self, fields: Fields) -> Listing | None:
        legs = [
            {"UnderlyingSecurityID": leg.get(309), "UnderlyingMaturityDate": leg.get(542)}
            for leg in fields.group(711)
        ]
        named = {
            "SecurityID": fields.get(48),
            "SecurityType": fields.get(167),
            "MaturityDate": fields.get(541),
            "StrikePrice": number(fields, 202),  # type: ignore[arg-type]
            "PutOrCall": fields.PutOrCall if 201 in fields else None,
            "NoUnderlyings": legs,
        }
        return self._by_key.get(_key(named))

    def require(self, fields: Fields) -> Listing:
        if (listing := self.find(fields)) is None:
            raise Refused("the instrument is not listed", UNKNOWN_SYMBOL)
        return listing


def echo(fields: Fields) -> dict[int, Any]:
    """The instrument as a client wrote it, listed or not."""
    return {tag: value for tag, value in fields.to_dict().items() if tag in _NAMING_TAGS}


def _key(fields: Mapping[str, Any]) -> tuple[Any, ...]:
    names = "SecurityID", "SecurityType", "MaturityDate", "StrikePrice", "PutOrCall"
    legs = [tuple(leg.values()) for leg in fields.get("NoUnderlyings", ())]
    return *(fields.get(name) for name in names), *legs


def _next_expiry(after: date) -> date:
    """The third Thursday of a quarter's last month."""
    day = after + timedelta(days=1)
    while day.month % 3 or day.weekday() != _THURSDAY or not 15 <= day.day <= 21:
        day += timedelta(days=1)
    return day


def _list(today: date) -> list[Listing]:
    expiry = _next_expiry(today + timedelta(days=7))
    near, far = f"{expiry:%Y%m%d}", f"{_next_expiry(expiry):%Y%m%d}"
    cycle = f"{add_business_days(today, 3):%Y%m%d}"
    call = {"StrikePrice": Decimal(71000), "PutOrCall": 1}
    put = call | {"PutOrCall": 0}

    def spread(kind: str, security: str, maturity: str) -> dict[str, Any]:
        leg = {"UnderlyingSecurityID": security, "UnderlyingMaturityDate": maturity}
        return {"SecuritySubType": kind, "NoUnderlyings": [leg]}

    calendar, product = spread("Calendar", "IDX40", far), spread("Product", "IDX25", near)
    rows: list[tuple[str, str, str, dict[str, Any], str, str, str]] = [
        ("IDX40", FUTURE, near, {}, "71000", "1", "Index 40 future"),
        ("IDX40-FAR", FUTURE, far, {}, "71800", "1", "Index 40 future, next expiry"),
        ("IDX25", FUTURE, near, {}, "68000", "1", "Index 25 future"),
        ("IDX40-CALL", OPTION, near, call, "1500", "1", "Call on the Index 40 future"),
        ("IDX40-PUT", OPTION, near, put, "1500", "1", "Put on the Index 40 future"),
        ("IDX40-DELTA", STRATEGY, near, call, "1500", "1", "Delta-neutral Index 40 call"),
        ("IDX40-CALENDAR", STRATEGY, near, calendar, "800", "1", "Index 40 calendar spread"),
        ("IDX40-PRODUCT", STRATEGY, near, product, "3000", "1", "Index 40 against Index 25"),
        ("GOV30", BOND, cycle, {}, "98.500", "0.005", "Government bond"),
        ("ACME", EQUITY, cycle, {}, "125.00", "0.01", "Ordinary share"),
        ("MAIZE", COMMODITY, cycle, {}, "3800.0", "0.2", "Maize"),
    ]
    return [
        Listing(
            symbol=symbol,
            price=Decimal(price),
            tick=Decimal(tick),
            quantity=Decimal(100),
            fields={
                "SecurityID": symbol.partition("-")[0],
                "SecurityType": kind,
                "MaturityDate": maturity,
                **more,
            },
            description=description,
            factor=Decimal(100_000 if kind == BOND else 1),
            coupon=Decimal(8) if kind == BOND else None,
            future="IDX40" if kind == OPTION else None,
        )
        for symbol, kind, maturity, more, price, tick, description in rows
    ]

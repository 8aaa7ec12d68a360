"""What the venue trades, and which of it a message names."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from decimal import Decimal
from typing import Any

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Layout
from fixengine.codec.lookup import find
from fixengine.codec.message import Fields
from fixengine.profile import Profile
from fixengine.profile.model.conventions import Conventions
from fixengine.profile.model.simulation import Listing
from fixengine.sim.ids import name_like
from fixengine.sim.market import Instrument, Market, fx_pairs

_SHARE = Instrument(
    symbol="", price=Decimal("100.00"), tick=Decimal("0.01"), quantity=Decimal(1000)
)
_MOST_INSTRUMENTS = 200
_EXCHANGE_SYMBOL = "8"  # SecurityIDSource
_SHARES = ("ABC", "DEF", "GHI")
_PRICES = ("100.00", "10.00", "10000", "500", "0.5000", "50.0", "1000000")  # the tick is one digit
_QUANTITIES = (1000, 100, 10, 1, 10**4, 10**5, 10**6)
_ROOM = 60  # ticks either side of the opening price, within which a profile must allow prices


class Catalog:
    """Without `sim.instruments` it starts with some that suit the profile, and adds any other."""

    def __init__(self, profile: Profile, listings: Iterable[Listing], trading: Conventions) -> None:
        self._profile, self._trading = profile, trading
        self._dictionary = profile.dictionary("client")
        self.listings = {listing.symbol: listing for listing in listings}
        self.closed = bool(self.listings)
        self._naming = [tag for tag in trading.identity if self._domains(tag)][:1]
        self._naming = self._naming or [tag for tag in (55, 48) if self._domains(tag)][:1] or [55]

    def opening(self) -> list[Instrument]:
        if self.closed:
            return [self._listed(listing) for listing in self.listings.values()]
        [leading], separator = self._naming, self._trading.pair_separator
        for each in ("/", "", "-") if separator is None else (separator,) if leading == 55 else ():
            pairs = fx_pairs(each)
            if leading == 55 and (fitting := [pair for pair in pairs if self._suits(pair)]):
                return fitting
        allowed = self._domains(leading)
        listed = [value for domain in allowed if domain.closed for value in domain.values]
        usual = [pair.symbol for pair in fx_pairs(separator)] if separator is not None else _SHARES
        names = listed[:_MOST_INSTRUMENTS] or [
            name_like([name], at, *allowed) or name for at, name in enumerate(usual, 1)
        ]
        return [self._share(name) for name in dict.fromkeys(names)]

    def tags(self, instrument: Instrument) -> dict[int, Any]:
        """The fields that name it."""
        tags = self._dictionary.tags
        return {tags[name]: value for name, value in instrument.fields.items() if name in tags}

    def symbol_in(self, fields: Fields, market: Market) -> str:
        """The key in `market.instruments` of what is named. Anything else if it is unknown, and
        empty if nothing is named."""
        name = next(filter(None, (find(fields, tag) for tag in (*self._naming, 55, 48))), "")
        if not self.closed:
            return self.admit(name, market)
        for symbol, listing in self.listings.items():
            stated = {tag: text for tag in listing.fields if (text := find(fields, tag))}
            # A lone field that it shares with others, such as an exchange, names nothing.
            if stated.items() <= listing.fields.items() and self._tells_apart(stated):
                return symbol
        return name and f"{name}?"

    def admit(self, symbol: str, market: Market) -> str:
        listed = market.instruments
        if symbol and symbol not in listed and not self.closed and len(listed) < _MOST_INSTRUMENTS:
            pairs = (pair for pair in fx_pairs(separator="") if pair.symbol == symbol)
            market.add(next(pairs, None) or self._share(symbol))
        return symbol

    def _tells_apart(self, stated: Mapping[int, str]) -> bool:
        fitting = [each for each in self.listings.values() if stated.items() <= each.fields.items()]
        exact = any(stated == each.fields for each in fitting)
        return bool(stated) and (len(fitting) == 1 or exact)

    def _listed(self, listing: Listing) -> Instrument:
        return Instrument(
            symbol=listing.symbol,
            price=listing.price,
            tick=listing.tick,
            lot=listing.lot,
            quantity=listing.quantity,
            base=listing.base,
            terms=listing.terms,
            fields=self._fields(listing.symbol, listing.fields),
        )

    def _share(self, symbol: str) -> Instrument:
        """With the first price and quantity that orders can state."""
        [leading] = self._naming
        source = name_like([_EXCHANGE_SYMBOL], 1, *self._domains(22)) if leading == 48 else None
        naming = {leading: symbol, 22: source} if source else {leading: symbol}
        share = replace(_SHARE, symbol=symbol, fields=self._fields(symbol, naming))
        ticks = ((Decimal(p), Decimal(10) ** -len(p.partition(".")[2])) for p in _PRICES)
        priced = (replace(share, price=price, tick=tick) for price, tick in ticks)
        share = next(filter(self._has_room, priced), share)
        least = [domain.minimum for domain in self._domains(38) if domain.minimum]
        sized = (replace(share, quantity=n) for n in [*map(Decimal, _QUANTITIES), *least])
        return next(filter(self._has_sizes, sized), share)

    def _fields(self, symbol: str, naming: Mapping[int, str]) -> dict[str, str]:
        """By name, with a Symbol if there is a place for one: it opens a request's entries."""
        if 55 not in naming and self._domains(55):
            naming = {55: name_like([symbol], 1, *self._domains(55)) or symbol, **naming}
        names = self._dictionary.fields
        return {names[tag].name: value for tag, value in naming.items() if tag in names}

    def _suits(self, pair: Instrument) -> bool:
        return self._takes(55, pair.symbol) and self._has_room(pair) and self._has_sizes(pair)

    def _has_room(self, item: Instrument) -> bool:
        return all(self._takes(44, f"{item.price + n * item.tick:f}") for n in (-_ROOM, 1, _ROOM))

    def _has_sizes(self, item: Instrument) -> bool:
        return all(self._takes(38, f"{item.quantity * n:f}") for n in (1, 2))

    def _takes(self, tag: int, text: str) -> bool:
        return not any(domain.fault(text) for domain in self._domains(tag))

    def _domains(self, tag: int) -> list[AllowedValues]:
        """What the field may hold in an order and in a request for prices."""
        found = (self._dictionary.messages.get(msg_type) for msg_type in ("D", "V"))
        layouts = [each.body for each in found if each is not None and not each.not_allowed]
        if not layouts and (report := self._profile.dictionary("venue").messages.get("8")):
            layouts = [report.body]
        return [domain for layout in layouts for domain in _places(layout, tag)]


def _places(layout: Layout, tag: int) -> Iterator[AllowedValues]:
    if tag in layout.members:
        yield layout.members[tag].domain
    elif (related := layout.members.get(146)) and related.group and tag in related.group.members:
        yield related.group.members[tag].domain

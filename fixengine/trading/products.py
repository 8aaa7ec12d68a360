"""Forwards, swaps and blocks, which stand in for a symbol, and the fields that ask for them.

A term that a message has no place for is refused, never left out: the order would be for spot.
"""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from datetime import date, datetime
from decimal import Decimal
from functools import reduce
from typing import Any

from fixengine.codec.dictionary import Dictionary, Layout, Member
from fixengine.errors import SettingsError
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Instruments, Values
from fixengine.trading.values import EXACT, ZERO, Amount, Side, checked_quantity, fields_repr, shown

SPOT = "SP"
FOREX_SWAP = "G"  # OrdType
_TENOR = re.compile(r"TODAY|TOM|SP|SN|[1-9][0-9]{0,2}[DWMY]")
_SETTL_TYPES = {SPOT: "0", "TODAY": "1", "TOM": "2", "SN": "C"}  # the others are written M3
_FUTURE = "6"  # SettlType


@dataclass(frozen=True)
class Forward:
    """A pair for a date, or for a tenor such as "1M". With a `fixing_date` it is non-deliverable.

    Raises SettingsError.
    """

    symbol: str
    value_date: date | str
    _: KW_ONLY
    fixing_date: date | None = None
    fixing_reference: str | None = None

    def __post_init__(self) -> None:
        _check_symbol(self.symbol)
        _check_dates(self)


@dataclass(frozen=True)
class Swap:
    """A side and a quantity are the `near` leg's, and the `far` leg goes the other way.

    Raises SettingsError, or InvalidMessage for the quantity.
    """

    symbol: str
    near: date | str
    far: date | str
    _: KW_ONLY
    far_quantity: Amount | None = None

    __repr__ = fields_repr

    def __post_init__(self) -> None:
        _check_symbol(self.symbol)
        near, far = _checked_day("near", self.near), _checked_day("far", self.far)
        if near == far or (isinstance(near, date) and isinstance(far, date) and far < near):
            raise SettingsError(f"a swap's far leg must come after its near leg, not be {far}")
        if self.far_quantity is not None:
            object.__setattr__(self, "far_quantity", checked_quantity(self.far_quantity))


@dataclass(frozen=True)
class Leg:
    """A part of a `Block`. With None for its side, it is priced both ways. Raises as `Swap`."""

    side: Side | None
    quantity: Amount
    value_date: date | str = SPOT
    _: KW_ONLY
    account: str | None = None
    fixing_date: date | None = None
    fixing_reference: str | None = None

    __repr__ = fields_repr

    def __post_init__(self) -> None:
        if self.side not in ("buy", "sell", None):
            raise SettingsError(f'side must be "buy", "sell" or None, not {shown(self.side)}')
        object.__setattr__(self, "quantity", checked_quantity(self.quantity))
        _check_dates(self)


@dataclass(frozen=True)
class Block:
    """Legs in one pair, quoted and dealt together at one spot rate. Raises SettingsError."""

    symbol: str
    legs: Sequence[Leg]

    def __post_init__(self) -> None:
        _check_symbol(self.symbol)
        legs = tuple(self.legs) if isinstance(self.legs, Sequence) else ()
        if not legs or not all(isinstance(leg, Leg) for leg in legs):
            raise SettingsError(f"a block's legs are a list of Leg, not {shown(self.legs)}")
        if len({leg.side is None for leg in legs}) > 1:
            raise SettingsError("either every leg of a block has a side, or none has")
        object.__setattr__(self, "legs", legs)

    @property
    def side(self) -> Side | None:
        """The side that the legs net to, "buy" if they cancel out, or None if it is two-way."""
        return self.legs[0].side and ("sell" if self._net() < 0 else "buy")

    @property
    def quantity(self) -> Decimal:
        """What the legs net to or, if that is nothing, their sum."""
        sizes = [checked_quantity(leg.quantity) for leg in self.legs]
        return self._net().copy_abs() or reduce(EXACT.add, sizes)

    def _net(self) -> Decimal:
        net = ZERO
        for leg in self.legs:
            net = EXACT.fma(checked_quantity(leg.quantity), -1 if leg.side == "sell" else 1, net)
        return net


Product = Forward | Swap | Block


def symbol_of(product: Product | str) -> str:
    return product.symbol if isinstance(product, Product) else product


def days_of(product: Product | str) -> tuple[date | str, ...]:
    """A forward's value date, or a swap's two. Spot has none."""
    if isinstance(product, Swap):
        return product.near, product.far
    if isinstance(product, Forward) and product.value_date != SPOT:
        return (product.value_date,)
    return ()


def member_of(layout: Layout, tag: int) -> Member | None:
    """A field of a message, or of the instrument that it asks about."""
    related = layout.members.get(tags.NoRelatedSym)
    inner = related.group.members if related is not None and related.group is not None else {}
    return layout.members.get(tag) or inner.get(tag)


def takes(layout: Layout, tag: int, text: str) -> bool:
    member = member_of(layout, tag)
    return member is not None and not member.domain.fault(text)


class Products:
    def __init__(
        self, conventions: Conventions, instruments: Instruments, dictionary: Dictionary
    ) -> None:
        self._rule, self._reads_legs = conventions.products, conventions.legs
        self._instruments, self._dictionary = instruments, dictionary

    def fields(self, product: Product | str, msg_type: str, settings: Values) -> Values:
        """What makes a message one for the product. Raises NotSupported or SettingsError."""
        definition = self._dictionary.messages.get(msg_type)
        if definition is None or not isinstance(product, Product):
            return {}
        place = _Place(definition.layout, f"a {definition.name} of {self._dictionary.name}")
        if isinstance(product, Swap):
            return self._swap(product, place, msg_type)
        if isinstance(product, Block):
            if msg_type != "R":
                raise SettingsError("a Block is dealt on a quote: give it to `rfq`")
            return self._block(product, place, settings)
        fields = place.day(product.value_date, tags.SettlDate, tags.SettlType)
        if product.fixing_date is None or msg_type == "V":  # a price does not depend on the fixing
            named = {} if product.fixing_date or product.value_date == SPOT else self._rule.forward
            return fields | place.any_of(named)
        for tag, text in self._rule.non_deliverable.items():
            place.require(takes(place.layout, tag, text), "a non-deliverable forward")
        return fields | dict(self._rule.non_deliverable) | self._fixing(product, place)

    def _swap(self, swap: Swap, place: _Place, msg_type: str) -> Values:
        fields = place.any_of(self._rule.swap)
        if swap.far_quantity is not None:
            fields |= place.field(tags.OrderQty2, swap.far_quantity, "a far quantity")
        if msg_type == "V" and self._rule.swap_as_two_instruments:
            symbol = {tags.Symbol: self._instruments.fields(swap.symbol)[tags.Symbol]}
            days = (place.day(day, tags.SettlDate) for day in (swap.near, swap.far))
            return fields | {tags.NoRelatedSym: [symbol | day for day in days]}
        fields |= place.day(swap.near, tags.SettlDate, tags.SettlType)
        return (
            fields | place.day(swap.far, tags.SettlDate2) | place.any_of({tags.OrdType: FOREX_SWAP})
        )

    def _block(self, block: Block, place: _Place, settings: Values) -> Values:
        # The standard leaves open how the legs' fills are told, so the profile must have said.
        member = member_of(place.layout, tags.NoLegs) if self._reads_legs else None
        if member is None or member.group is None:
            raise NotSupported(f"{self._dictionary.name} has no block orders")
        place = _Place(member.group, f"a leg of {place.name}")
        instrument = self._instruments.fields(block.symbol) | settings
        symbol, currency = instrument.get(tags.Symbol), instrument.get(tags.Currency)
        in_terms, entries = self._instruments.in_terms(symbol, currency), []
        for number, leg in enumerate(block.legs, 1):
            usual = {
                tags.LegSymbol: symbol,
                tags.LegCurrency: currency,
                tags.LegRefID: str(number),
                tags.Account: settings.get(tags.Account),
            }
            entry = {t: v for t, v in usual.items() if v is not None and t in member.group.members}
            entry |= place.field(tags.LegQty, leg.quantity, "a quantity")
            entry |= place.day(leg.value_date, tags.LegSettlDate, tags.LegSettlType)
            if leg.side is not None:
                entry[tags.LegSide] = self._instruments.wire_side(leg.side, in_terms)
            if leg.account is not None:
                entry |= place.field(tags.Account, leg.account, "an account")
            entries.append(entry | self._fixing(leg, place))
        return {tags.NoLegs: entries}

    def _fixing(self, terms: Forward | Leg, place: _Place) -> Values:
        fields, rule = {}, self._rule
        if terms.fixing_date is not None:
            fields = place.field(rule.fixing_date, terms.fixing_date, "a fixing date")
        if terms.fixing_reference is not None:
            what = "a fixing reference"
            fields |= place.field(rule.fixing_reference, terms.fixing_reference, what)
        return fields


@dataclass(frozen=True)
class _Place:
    """A message or a group's entry, and what to call it."""

    layout: Layout
    name: str

    def require(self, holds: object, what: str) -> None:
        if not holds:
            raise NotSupported(f"{self.name} cannot state {what}")

    def field(self, tag: int, value: Any, what: str) -> Values:
        self.require(member_of(self.layout, tag), what)
        return {tag: value}

    def any_of(self, fields: Mapping[int, str]) -> Values:
        return {tag: text for tag, text in fields.items() if takes(self.layout, tag, text)}

    def day(self, day: date | str, date_tag: int, type_tag: int = 0) -> Values:
        """A tenor goes where dates do if the venue allows that, and else as a SettlType."""
        if isinstance(day, date):
            return self.field(date_tag, day, "a value date") | self.any_of({type_tag: _FUTURE})
        settl_type = _SETTL_TYPES.get(day, day[-1] + day[:-1])
        fields = self.any_of({date_tag: day}) or self.any_of({type_tag: settl_type})
        self.require(fields or (day == SPOT and date_tag != tags.SettlDate2), f"the tenor {day}")
        return fields


def _check_symbol(symbol: object) -> None:
    if not isinstance(symbol, str):
        raise SettingsError(f"a symbol is text, not {shown(symbol)}")


def _is_date(value: object) -> bool:
    return isinstance(value, date) and not isinstance(value, datetime)


def _checked_day(name: str, value: date | str) -> date | str:
    if not (_is_date(value) or (isinstance(value, str) and _TENOR.fullmatch(value))):
        raise SettingsError(
            f'{name} must be a date, or a tenor such as "TOM", "SP" or "3M", not {shown(value)}'
        )
    return value


def _check_dates(terms: Forward | Leg) -> None:
    day, fixing = _checked_day("value_date", terms.value_date), terms.fixing_date
    if fixing is None:
        if terms.fixing_reference is not None:
            raise SettingsError("a fixing_reference needs a fixing_date")
    elif not _is_date(fixing):
        raise SettingsError(f"fixing_date must be a date, not {shown(fixing)}")
    elif isinstance(day, date) and day < fixing:
        raise SettingsError(f"fixing_date {fixing} is after the value date, {day}")

"""Trades and fills, as a bot sees them."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine.codec.message import Message
from fixengine.codec.values import TYPES
from fixengine.trading.orders.order import Order
from fixengine.trading.trades.keys import fill_key
from fixengine.trading.trades.records import Change, Kind, Leg
from fixengine.trading.trades.standing import base_quantity
from fixengine.trading.values import Side, fields_repr

_DATE, _TIMESTAMP = TYPES["LocalMktDate"], TYPES["UTCTimestamp"]


@dataclass(frozen=True, slots=True, kw_only=True)
class Trade:
    """One execution, or one leg of it. What is not known is None."""

    id: str | None
    leg: int
    order_id: str | None
    account: str | None
    symbol: str
    side: Side | None
    quantity: Decimal  # None too, if the venue's number can be neither read nor worked out
    currency: str | None
    price: Decimal | None
    base_quantity: Decimal
    value_date: date | None
    time: datetime | None

    __repr__ = fields_repr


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

    __repr__ = fields_repr

    @property
    def position_id(self) -> str | None:
        """That of its order."""
        return None if self.order is None else self.order.position_id

    if not TYPE_CHECKING:

        def __getattr__(self, name):
            """A key takes longer to make than the rest of a fill, so the usual one waits."""
            if name != "key":
                raise AttributeError(f"'Fill' object has no attribute {name!r}")
            object.__setattr__(self, "key", fill_key(self.message, 0, self.leg))
            return self.key


class _TradeDraft(Trade):
    """Filling this in and changing its class is several times as quick as a frozen `__init__`."""

    __slots__ = ()
    __init__, __setattr__, __delattr__ = object.__init__, object.__setattr__, object.__delattr__


class _FillDraft(Fill):
    __slots__ = ()
    __init__, __setattr__, __delattr__ = object.__init__, object.__setattr__, object.__delattr__


def _fill_in(draft: Any, leg: Leg) -> Any:
    draft.id, draft.leg, draft.order_id = leg.id, leg.number, leg.order_id
    draft.account, draft.symbol, draft.side = leg.account, leg.symbol, leg.side
    draft.quantity, draft.currency, draft.price = leg.quantity, leg.currency, leg.price
    draft.base_quantity = base_quantity(leg)
    draft.value_date = leg.value_date and date_of(leg.value_date)
    draft.time = leg.time and _parsed(_TIMESTAMP, leg.time)
    return draft


def date_of(text: str | None) -> date | None:
    return _parsed(_DATE, text) if text else None


def _parsed(data_type: Any, text: str) -> Any:
    try:
        return data_type.parse(text) if data_type.fits(text) else None
    except ValueError:
        return None


def trade_of(leg: Leg) -> Trade:
    trade: Trade = _fill_in(_TradeDraft(), leg)
    trade.__class__ = Trade
    return trade


def fill_of(
    change: Change, place: int, message: Message, order: Order | None, redelivered: bool
) -> Fill:
    """`place` tells apart the fills of one message."""
    draft = _fill_in(_FillDraft(), change.leg)
    draft.kind, draft.change = change.kind, change.amount
    draft.previous = change.previous and trade_of(change.previous)
    draft.redelivered, draft.order, draft.message = redelivered, order, message
    if change.times or place != change.leg.number:
        draft.key = fill_key(message, change.times, place)
    draft.__class__ = Fill
    fill: Fill = draft
    return fill

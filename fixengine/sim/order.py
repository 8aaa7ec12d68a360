"""An order, as a venue holds it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Any

from fixengine.codec.message import Message
from fixengine.sim.peer import Peer

# OrdType (40)
MARKET, LIMIT, STOP, STOP_LIMIT = "1", "2", "3", "4"
# TimeInForce (59)
DAY, GOOD_TILL_CANCEL, IMMEDIATE_OR_CANCEL, FILL_OR_KILL, GOOD_TILL_DATE = "0", "1", "3", "4", "6"
# OrdStatus (39) and ExecType (150)
NEW, PARTIALLY_FILLED, FILLED, CANCELED, REPLACED, REJECTED = "0", "1", "2", "4", "5", "8"
PENDING_NEW, EXPIRED, TRADE, ORDER_STATUS = "A", "C", "F", "I"
PENDING_CANCEL, PENDING_REPLACE, TRADE_CORRECT, TRADE_CANCEL = "6", "E", "G", "H"
# OrdRejReason (103)
UNKNOWN_SYMBOL, EXCHANGE_CLOSED, EXCEEDS_LIMIT, NO_SUCH_ORDER, DUPLICATE_ORDER = 1, 2, 3, 5, 6
INCORRECT_QUANTITY, UNKNOWN_ACCOUNT = 13, 15
# CxlRejReason (102)
TOO_LATE, UNKNOWN_ORDER, BROKER_OPTION, DUPLICATE_CL_ORD_ID = 0, 1, 2, 6
OTHER_REASON = 99  # in both

_AVERAGE_PLACES = 8


class Refused(Exception):
    """`reason` is an OrdRejReason for an order, and a CxlRejReason for a change to one."""

    def __init__(self, text: str, reason: int = OTHER_REASON) -> None:
        super().__init__(text)
        self.text = text
        self.reason = reason


@dataclass(kw_only=True, eq=False)
class Order:
    peer: Peer  # where it was placed, and is reported
    request: Message  # as first placed
    order_id: str
    cl_ord_id: str | None  # the latest in its chain
    account: str
    symbol: str
    side: str  # Side (54), as the client wrote it
    buying: bool  # the instrument, which in FX is the base currency
    quantity: Decimal
    currency: str | None = None
    in_terms: bool = False  # quantities are in the pair's second currency
    ord_type: str = MARKET
    time_in_force: str = DAY
    price: Decimal | None = None
    stop_price: Decimal | None = None
    min_quantity: Decimal | None = None
    placed: datetime | None = None
    expires: datetime | None = None
    orig_cl_ord_id: str | None = None  # the id before the latest
    changes: str = ""  # the MsgType of each cancel and amendment that was accepted
    status: str = PENDING_NEW
    filled: Decimal = Decimal(0)
    cost: Decimal = Decimal(0)  # of the fills: the sum of quantity times price
    triggered: bool = False  # its stop price has been reached
    taking: bool = False  # its fills take liquidity, since it has only just arrived
    held: bool = False  # live but not yet working, as a child that waits for its parent
    details: dict[str, Any] = field(default_factory=dict)  # the venue's own; copied to its trades
    corrections: dict[str, str] = field(default_factory=dict)  # the last ExecID, by the first
    cancel_expiry: Callable[[], None] | None = None

    @property
    def client(self) -> str:
        return self.peer.client

    @property
    def live(self) -> bool:
        return self.status in (PENDING_NEW, NEW, PARTIALLY_FILLED, PENDING_CANCEL, PENDING_REPLACE)

    @property
    def immediate(self) -> bool:
        return self.time_in_force in (IMMEDIATE_OR_CANCEL, FILL_OR_KILL)

    @property
    def leaves(self) -> Decimal:
        return self.quantity - self.filled if self.live else Decimal(0)

    @property
    def average_price(self) -> Decimal:
        if not self.filled:
            return Decimal(0)
        return round(self.cost / self.filled, _AVERAGE_PLACES).normalize()

    def state(self) -> dict[str, Any]:
        """The fields in which most venues' reports describe it."""
        return {
            "OrderID": self.order_id,
            "ClOrdID": self.cl_ord_id,
            "OrdStatus": self.status,
            "Symbol": self.symbol,
            "Side": self.side,
            "OrderQty": self.quantity,
            "Price": self.price,
            "StopPx": self.stop_price,
            "TimeInForce": self.time_in_force,
            "Currency": self.currency,
            "LeavesQty": self.leaves,
            "CumQty": self.filled,
            "AvgPx": self.average_price,
        }

    def accepts(self, price: Decimal) -> bool:
        """Whether `price` is within its limit, if it has one."""
        if self.price is None or self.ord_type in (MARKET, STOP):
            return True
        return price <= self.price if self.buying else price >= self.price

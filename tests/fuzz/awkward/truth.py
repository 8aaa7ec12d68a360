"""The venue's own records, against which the bot is judged."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from decimal import Decimal

# The terms that an order carries. An amendment states them all again.
TERMS = ACCOUNT, EXEC_INST, QUANTITY, ORD_TYPE, PRICE, SUB_ID, TIME_IN_FORCE, MIN_QTY = (
    *(1, 18, 38, 40, 44, 57, 59, 110),
)
# OrdStatus, and the ExecType of the same name
NEW, PART_FILLED, FILLED, DONE_FOR_DAY, CANCELED, REPLACED, PENDING_CANCEL = "0123456"
STOPPED, REJECTED, SUSPENDED, PENDING_NEW, EXPIRED, PENDING_REPLACE = "789ACE"
RESTATED, TRADE, CORRECTION, BUST, STATUS = "DFGHI"


@dataclass(eq=False)
class Trade:
    order: Order
    quantity: int  # 0 once it is bust
    price: Decimal
    day: str
    exec_ids: list[str]  # its own, then that of each correction
    busted: bool = False
    lost: bool = False  # the bot was never told of it


@dataclass(eq=False)
class Order:
    order_id: str
    ids: list[str]  # each ClOrdID that was accepted; none for an order taken by telephone
    symbol: str
    side: str
    terms: dict[int, str]
    own: bool = True  # the bot placed it
    text: str | None = None  # as it was placed
    ended: str | None = None  # CANCELED, EXPIRED, REJECTED, or DONE_FOR_DAY on a day order
    held: str | None = None  # SUSPENDED, STOPPED, or DONE_FOR_DAY on a good-till order
    pending: dict | None = None  # the request that has been acknowledged, and not yet decided
    waiting: list[dict] = field(default_factory=list)  # those that came meanwhile
    trades: list[Trade] = field(default_factory=list)
    exec_ids: set[str] = field(default_factory=set)
    retired: bool = False  # its OrderID may have been given out again, so no more is said of it
    reopened_at: float = -math.inf  # by a bust or a correction, which the bot cannot foresee
    restated_at: float = -math.inf

    def __str__(self) -> str:
        return f"{self.symbol} {self.order_id} ({'>'.join(self.ids)})"

    @property
    def quantity(self) -> int:
        return int(self.terms[QUANTITY])

    @property
    def filled(self) -> int:
        return sum(trade.quantity for trade in self.trades)

    @property
    def average_price(self) -> Decimal:
        cost = sum(trade.quantity * trade.price for trade in self.trades)
        return round(Decimal(cost) / (self.filled or 1), 10)

    @property
    def leaves(self) -> int:
        return 0 if self.ended else self.quantity - self.filled

    @property
    def immediate(self) -> bool:
        return self.terms.get(TIME_IN_FORCE) in ("3", "4")

    @property
    def status(self) -> str:
        """Of the states that it is in, the one that takes precedence."""
        if self.pending:
            return {"D": PENDING_NEW, "F": PENDING_CANCEL, "G": PENDING_REPLACE}[self.pending[35]]
        if self.ended:
            return self.ended
        if not self.leaves:
            return FILLED
        return self.held or (PART_FILLED if self.filled else NEW)

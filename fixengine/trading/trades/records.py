"""What is kept of trades. These go on shelves, so each is part of the stored format.

Times and dates stay as FIX writes them, which sorts as they do. None means "not stated".
"""

from __future__ import annotations

from decimal import Decimal
from typing import Literal

from msgspec import Struct

from fixengine.trading.values import Side

Kind = Literal["trade", "correction", "cancel"]


class Row(Struct, array_like=True, gc=False):
    """It holds no list or dict, so the garbage collector need not look at it."""


class Fee(Row):
    rate: Decimal
    per: Literal["trade", "unit", "value"]
    currency: str | None  # if it is neither of the instrument's own
    in_base: bool
    misc: bool | None = None  # one of the MiscFees, and not the Commission; None if not recorded


class Share(Row):
    """An account's part of a trade that was allocated when it was made."""

    account: str
    side: Side | None
    quantity: Decimal


class Leg(Row):
    """What the public Trade is made from."""

    id: str | None
    number: int
    order_id: str | None
    account: str | None
    symbol: str
    side: Side | None
    quantity: Decimal | None
    currency: str | None
    price: Decimal | None
    value_date: str | None
    time: str | None
    pair: tuple[str, str] | None = None
    fees: tuple[Fee, ...] = ()
    shares: tuple[Share, ...] = ()


class Report(Row):
    """What one message says of one trade."""

    kind: Kind
    name: str  # its ExecID, or what must do for one
    legs: tuple[Leg, ...]  # with what could be worked out
    size: Decimal | None  # LastQty, as stated
    price: Decimal | None  # LastPx, as stated
    total: Decimal | None  # CumQty
    average: Decimal | None  # AvgPx
    venue_id: str | None
    client_id: str | None
    own: bool  # of an order that we placed
    tracked: bool  # of an order that is known, and so counted towards it
    trade_date: str | None
    time: str | None  # TransactTime
    sent: str | None  # when it was first sent, which PossResend does not say
    flag: Literal["", "PossDup", "PossResend"]
    capture: bool  # from a TradeCaptureReport
    reference: str | None = None  # ExecRefID
    group: str | None = None  # the ExecID of the report whose fills group it was in
    since: Decimal | None = None  # the CumQty before it, if something was worked out from that
    key: str | None = None  # of the message, where the other fields do not show what makes that
    number: int = 0  # in order of arrival


class Execution(Row):
    """A trade, as everything that has been said of it."""

    number: int  # that of its first report
    reports: tuple[Report, ...]  # none if it turned out to be part of another
    # Its trade has been forgotten, and may be in the positions by an amount that is not known.
    muted: bool = False


class Change(Row):
    """What a fill is made from."""

    kind: Kind
    leg: Leg
    previous: Leg | None
    amount: Decimal
    times: int  # how often a message with the same key has made fills before

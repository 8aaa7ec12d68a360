"""A short way to the trade in a fill that `quick.apply` has taken.

It only accepts or defers. What it accepts, `Reports.read` would read the same.
"""

from __future__ import annotations

from fixengine.codec.lookup import picker
from fixengine.codec.message import Message
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.instruments import Instruments
from fixengine.trading.orders.order import Order
from fixengine.trading.trades.records import Leg, Report
from fixengine.trading.values import to_number

_read = picker(
    *(tags.ExecID, tags.Side, tags.Account, tags.Currency, tags.LastQty, tags.LastPx),
    *(tags.TransactTime, tags.SettlDate, tags.TradeDate),
    *(tags.Commission, tags.NoMiscFees, tags.NoLegs),
)


class PlainFills:
    def __init__(self, conventions: Conventions, instruments: Instruments) -> None:
        self._instruments = instruments
        has_legs = conventions.legs or conventions.far_quantity or conventions.far_price
        by_last_qty = list(conventions.quantity) == [tags.LastQty]
        self._suits_venue = instruments.by_symbol and by_last_qty and not has_legs

    def read(self, message: Message, order: Order) -> list[Report] | None:
        """The order has just taken the report's ids, totals and SendingTime."""
        shape, instruments = message._shape, self._instruments
        if shape.problems or not (shape.verified and self._suits_venue):
            return None
        exec_id, side, account, currency, size, price, time, value_date, day, *unusual = _read(
            message
        )
        if not time or any(unusual):
            return None
        pair = instruments.pair(order._scope)
        currency = currency or order.currency or (pair and pair[0])
        side = instruments.side(side, pair is not None and currency == pair[1]) or order.side
        size, price, account = to_number(size), to_number(price), account or order._account
        leg = Leg(
            exec_id, 0, order.id, account, order.symbol, side, size, currency, price, value_date,
            time, pair,
        )  # fmt: skip
        return [
            Report(
                "trade", exec_id, (leg,), size, price, order.filled, order.average_price,
                order.venue_id, order._current_id, order.own, True, day, time, order._sent, "",
                False,
            )
        ]  # fmt: skip

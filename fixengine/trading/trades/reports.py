"""Reads executions out of ExecutionReports and TradeCaptureReports. No fault loses one."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from decimal import Decimal

from fixengine.codec.lookup import find
from fixengine.codec.message import Fields, Message
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.instruments import Instruments
from fixengine.trading.orders.ids import digits
from fixengine.trading.orders.index import NO_ID, NO_VENUE_ID
from fixengine.trading.orders.order import Order
from fixengine.trading.trades.blotter import Kind, Report, Trade
from fixengine.trading.values import (
    OPPOSITE,
    ZERO,
    Side,
    exec_type,
    first_number,
    is_repeat,
    number,
    plain,
    quotient,
    typed,
)

_KINDS: dict[str, Kind] = {"F": "trade", "G": "correction", "H": "cancel"}
_KEY_LENGTH = 20
_WHOSE = (tags.ClOrdID, tags.OrderID, tags.Side, tags.Account, tags.Symbol, tags.SecurityID)
_FAR_LEG = (tags.SettlDate2, tags.OrderQty2, tags.Price2)
_RESTATED = (tags.ExecRefID, tags.TransactTime, tags.SettlDate, *_FAR_LEG)
_TIMES = (tags.TransactTime, tags.OrigSendingTime, tags.SendingTime)

# Side, quantity, price, the fields of the leg, and the tag of its value date.
_Leg = tuple[Side | None, Decimal, Decimal | None, Fields, int]


def digest(*parts: object) -> str:
    data = hashlib.blake2b(ascii(parts).encode(), digest_size=16).digest()
    return digits(int.from_bytes(data), _KEY_LENGTH)


class Reports:
    def __init__(self, conventions: Conventions, instruments: Instruments) -> None:
        self._conventions = conventions
        self._instruments = instruments

    def kind(self, message: Message) -> Kind | None:
        if message.type == "8":
            return _KINDS.get(exec_type(message))
        if (
            message.type == "AE"
            and self._conventions.capture
            and message.get(tags.MatchStatus) != "1"
        ):
            return _KINDS.get(message.get(tags.ExecType, "F"))
        return None

    def key(self, message: Message, kind: Kind) -> str:
        """An ExecID alone will not do: it may return another day, or on a trade's other side."""
        exec_id = message.get(tags.ExecID)
        parts = [find(message, tag) for tag in _WHOSE]
        amounts = [number(message, tag) for tag in (tags.CumQty, tags.LastQty, tags.LastPx)]
        parts += [None if amount is None else plain(amount) for amount in amounts]
        if kind != "trade":
            parts += [message.get(tag) for tag in _RESTATED]
        elif exec_id is None:
            parts.append(next(filter(None, map(message.get, _TIMES)), None))
        return digest(message.type, kind, exec_id, parts)

    def read(self, message: Message, order: Order | None) -> Report | None:
        kind = self.kind(message)
        if kind is None:
            return None
        instruments, symbol = self._instruments, message.get(tags.Symbol)
        pair = instruments.pair(symbol)
        dealt = message.get(tags.Currency) or (order and order.currency) or (pair and pair[0])
        time = next(filter(None, (typed(message, tag, "UTCTimestamp") for tag in _TIMES)), None)
        account = find(message, tags.Account) or (
            order._origin.get(tags.Account) if order else None
        )
        as_ordered = order is not None and instruments.same(order._origin, message)
        name = order.symbol if order and as_ordered else instruments.name(message)
        client_id = find(message, tags.ClOrdID)
        order_id = order.id if order else None if client_id in NO_ID else client_id
        trades = []
        for index, leg in enumerate(
            self._legs(message, instruments.in_terms(symbol, dealt), order)
        ):
            side, quantity, price, scope, date_tag = leg
            currency = scope.get(tags.LegCurrency) or dealt
            in_terms = instruments.in_terms(symbol, currency)
            converted = quotient(quantity, price) if in_terms and price else ZERO
            trades.append(
                Trade(
                    id=message.get(tags.ExecID),
                    leg=index,
                    order_id=order_id,
                    account=scope.get(tags.Account) or account,
                    symbol=name,
                    side=side,
                    quantity=quantity,
                    currency=currency,
                    price=price,
                    base_quantity=converted if in_terms else quantity,
                    value_date=typed(scope, date_tag, "LocalMktDate"),
                    time=time,
                )
            )
        first_sent = typed(
            message,
            tags.OrigSendingTime if message.get(tags.PossDupFlag) == "Y" else tags.SendingTime,
            "UTCTimestamp",
        )
        return Report(
            key=self.key(message, kind),
            kind=kind,
            msg_type=message.type,
            legs=trades,
            reference=None if kind == "trade" else message.get(tags.ExecRefID),
            venue_order_id=None
            if message.get(tags.OrderID) in NO_VENUE_ID
            else message[tags.OrderID],
            repeat=is_repeat(message),
            first_sent=None if message.get(tags.PossResend) == "Y" else first_sent,
        )

    def _legs(self, message: Message, in_terms: bool, order: Order | None) -> Iterator[_Leg]:
        conventions, side_of = self._conventions, self._instruments.side
        side = side_of(find(message, tags.Side), in_terms) or (order.side if order else None)
        if conventions.legs and (legs := message.group(tags.NoLegs)):
            for leg in legs:
                own_side = side_of(leg.get(tags.LegSide), in_terms) or side
                yield (
                    own_side,
                    number(leg, tags.LegQty) or ZERO,
                    first_number(leg, tags.LegLastPx, tags.LegPrice),
                    leg,
                    tags.LegSettlDate,
                )
            return
        quantity = first_number(message, *conventions.quantity) or ZERO
        price = number(message, tags.LastPx)
        if order is not None and message.type == "8" and exec_type(message) == "F":
            # Some venues make LastQty and LastPx optional.
            quantity = quantity or order._increase
            price = order.average_price if price is None and quantity == order.filled else price
        yield side, quantity, price, message, tags.SettlDate
        far_price = first_number(message, *conventions.far_price) or None
        far_quantity = first_number(message, *conventions.far_quantity)
        if far_price or (
            far_quantity and tags.SettlDate2 in message and self.kind(message) == "correction"
        ):
            yield (
                side and OPPOSITE[side],
                far_quantity or quantity,
                far_price,
                message,
                tags.SettlDate2,
            )

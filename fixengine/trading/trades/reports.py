"""Reads executions out of ExecutionReports and TradeCaptureReports. No fault loses one."""

from __future__ import annotations

import hashlib
from collections.abc import Iterator
from decimal import Decimal

from fixengine.aio.flows.pending_request import find
from fixengine.codec.message import Fields, Message
from fixengine.profile.model.conventions import Conventions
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
        if message.type == "AE" and self._conventions.capture and message.get(573) != "1":
            return _KINDS.get(message.get(150, "F"))
        return None

    def key(self, message: Message, kind: Kind) -> str:
        """An ExecID alone will not do: it may return another day, or on a trade's other side."""
        exec_id = message.get(17)
        parts = [find(message, tag) for tag in (11, 37, 54, 1, 55, 48)]
        amounts = [number(message, tag) for tag in (14, 32, 31)]
        parts += [None if amount is None else plain(amount) for amount in amounts]
        if kind != "trade":
            parts += [message.get(tag) for tag in (19, 60, 64, 193, 192, 640)]
        elif exec_id is None:
            parts.append(message.get(60) or message.get(122) or message.get(52))
        return digest(message.type, kind, exec_id, parts)

    def read(self, message: Message, order: Order | None) -> Report | None:
        kind = self.kind(message)
        if kind is None:
            return None
        instruments, symbol = self._instruments, message.get(55)
        pair = instruments.pair(symbol)
        dealt = message.get(15) or (order and order.currency) or (pair and pair[0])
        time = next(filter(None, (typed(message, t, "UTCTimestamp") for t in (60, 122, 52))), None)
        account = find(message, 1) or (order._origin.get(1) if order else None)
        as_ordered = order is not None and instruments.same(order._origin, message)
        name = order.symbol if order and as_ordered else instruments.name(message)
        client_id = find(message, 11)
        order_id = order.id if order else None if client_id in NO_ID else client_id
        trades = []
        for index, leg in enumerate(
            self._legs(message, instruments.in_terms(symbol, dealt), order)
        ):
            side, quantity, price, scope, date_tag = leg
            currency = scope.get(556) or dealt
            in_terms = instruments.in_terms(symbol, currency)
            converted = quotient(quantity, price) if in_terms and price else ZERO
            trades.append(
                Trade(
                    id=message.get(17),
                    leg=index,
                    order_id=order_id,
                    account=scope.get(1) or account,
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
        first_sent = typed(message, 122 if message.get(43) == "Y" else 52, "UTCTimestamp")
        return Report(
            key=self.key(message, kind),
            kind=kind,
            msg_type=message.type,
            legs=trades,
            reference=None if kind == "trade" else message.get(19),
            venue_order_id=None if message.get(37) in NO_VENUE_ID else message[37],
            repeat=is_repeat(message),
            first_sent=None if message.get(97) == "Y" else first_sent,
        )

    def _legs(self, message: Message, in_terms: bool, order: Order | None) -> Iterator[_Leg]:
        conventions, side_of = self._conventions, self._instruments.side
        side = side_of(find(message, 54), in_terms) or (order.side if order else None)
        if conventions.legs and (legs := message.group(555)):
            for leg in legs:
                own_side = side_of(leg.get(624), in_terms) or side
                yield own_side, number(leg, 687) or ZERO, first_number(leg, 637, 566), leg, 588
            return
        quantity = first_number(message, *conventions.quantity) or ZERO
        price = number(message, 31)
        if order is not None and message.type == "8" and exec_type(message) == "F":
            # Some venues make LastQty and LastPx optional.
            quantity = quantity or order._increase
            price = order.average_price if price is None and quantity == order.filled else price
        yield side, quantity, price, message, 64
        far_price = first_number(message, *conventions.far_price) or None
        far_quantity = first_number(message, *conventions.far_quantity)
        if far_price or (far_quantity and 193 in message and self.kind(message) == "correction"):
            yield side and OPPOSITE[side], far_quantity or quantity, far_price, message, 193

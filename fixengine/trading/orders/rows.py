"""An order as it is stored: in a checkpoint while unfinished, and then on a shelf."""

from __future__ import annotations

from decimal import Decimal

from msgspec import Struct

from fixengine.codec.message import Message
from fixengine.trading.orders.order import Order, Outcome
from fixengine.trading.orders.transitions import Status
from fixengine.trading.values import ZERO, Side


class Row(Struct, array_like=True, gc=False):
    """Part of the stored format: add fields at the end, with defaults."""

    session: str
    origin: bytes
    last: bytes | None
    amendment: bytes | None
    moot: bytes | None
    ids: dict[str, bool]
    seen: dict[str, str]
    requests: tuple[tuple[str, bytes, Outcome | None], ...]  # each one's id, frame and outcome
    # The rest are the order's attributes of these names.
    id: str
    own: bool
    venue_id: str | None
    symbol: str
    side: Side | None
    quantity: Decimal
    currency: str | None
    price: Decimal | None
    stop: Decimal | None
    status: Status
    filled: Decimal
    average_price: Decimal | None
    text: str | None
    _made_by: str
    _revised: dict[int, str] | None
    _account: str | None
    _scope: str
    _in_terms: bool
    _current_id: str
    _venue_ids: tuple[str, ...]
    _denied: tuple[str, ...]
    _heard: int
    _transacted: str
    _sent: str
    _restated: str
    _accepted: bool
    _announced: bool
    _changing: bool
    _corrected: bool
    _presumed: bool
    _left: Decimal | None
    _cost: Decimal
    _costed: Decimal
    _booked: Decimal
    _former: dict[str, Decimal] | None = None
    _carried: Decimal = ZERO
    _vacated: bool = False


_ATTRIBUTES = Row.__struct_fields__[Row.__struct_fields__.index("id") :]


def frame_of(order: Order, message: Message | bytes) -> bytes:
    """With no secrets, since it may be stored."""
    if isinstance(message, bytes):
        return message
    frame = message._frame
    return order._channel.redact(frame) if message._shape.may_hold_secrets else frame


def row_of(order: Order) -> Row:
    """It shares the order's tables, so it is to be encoded at once."""
    redact, first, last = order._channel.redact, order._first, order._last
    requests = order._outstanding
    return Row(
        order._channel.name,
        first if type(first) is bytes else frame_of(order, first),
        last if last is None or type(last) is bytes else frame_of(order, last),
        order._amendment and redact(order._amendment),
        order._moot and redact(order._moot),
        order._ids,
        order._seen,
        tuple((r.id, redact(bytes(r.sent)), r.outcome) for r in requests) if requests else (),
        # Written out, since `attrgetter` takes several times as long.
        order.id, order.own, order.venue_id, order.symbol, order.side, order.quantity,
        order.currency, order.price, order.stop, order.status, order.filled, order.average_price,
        order.text, order._made_by, order._revised, order._account, order._scope, order._in_terms,
        order._current_id, order._venue_ids, order._denied, order._heard, order._transacted,
        order._sent, order._restated, order._accepted, order._announced, order._changing,
        order._corrected, order._presumed, order._left, order._cost, order._costed, order._booked,
        order._former, order._carried, order._vacated,
    )  # fmt: skip


def fill_in(order: Order, row: Row) -> Order:
    """Make an order what a row says, but for its requests."""
    order._first, order._last, order._amendment = row.origin, row.last, row.amendment
    order._moot = row.moot
    order._ids, order._seen = row.ids, row.seen
    for name in _ATTRIBUTES:
        setattr(order, name, getattr(row, name))
    order._filled_before = order.filled
    return order

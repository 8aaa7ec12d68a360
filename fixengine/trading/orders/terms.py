"""An order's terms: those that the venue last accepted."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache, reduce

from fixengine.codec.lookup import picker
from fixengine.codec.message import Message
from fixengine.codec.secrets import MASK
from fixengine.codec.values import format_date, format_timestamp
from fixengine.trading import tags
from fixengine.trading.instruments import Values
from fixengine.trading.orders.order import Order, Request
from fixengine.trading.values import EXACT, ZERO, number, to_number

GOOD_TILL_DATE = "6"
IMMEDIATE = ("3", "4")
_OUTLASTS_THE_DAY = ("1", GOOD_TILL_DATE, "A", "C")  # TimeInForce
_EXPIRY = (tags.ExpireDate, tags.ExpireTime)
_AMOUNTS = (tags.MinQty, tags.MaxFloor, tags.DisplayQty)
# The header fields that are of one message or of the session. The rest route the order.
_OF_THE_SESSION = frozenset(
    {8, 9, 34, 35, 43, 49, 52, 56, 90, 91, 97, 122, 212, 213, 369, 370, 627}
)
_OF_ONE_REQUEST = (
    tags.ClOrdID,
    tags.OrderID,
    tags.OrigClOrdID,
    tags.TransactTime,
    tags.OrigOrdModTime,
)


@cache
def _amounts_reader(stop_price: int) -> Callable[[Message], tuple[str | None, ...]]:
    return picker(tags.OrderQty, tags.Price, stop_price)


def terms_of(order: Order, assuming: Request | None = None) -> Values:
    """Every field that it carries, header fields too, or would if an amendment had been made."""
    origin, conventions = order._origin, order._order_entry.conventions
    if origin.type == "8":
        terms = {tag: value for tag, value in origin.to_dict().items() if value}
        terms.pop(tags.Text, None)
    else:
        terms = _carried(origin)
    if order._amendment is not None:
        terms = _amended(terms, order._channel.parse_own(order._amendment))
    amounts = {
        tags.OrderQty: order.quantity,
        tags.Price: order.price,
        conventions.stop_price: order.stop,
    }
    terms |= {tag: value for tag, value in amounts.items() if tag in terms}
    if order._revised:
        terms = changed(terms, order._revised)
    if assuming is not None:
        terms = _amended(terms, assuming.message)
        if assuming.quantity:
            terms[tags.OrderQty] = assuming.quantity
    passing = conventions.replace.own_tags if conventions.replace else ()
    return {t: value for t, value in terms.items() if t not in _OF_ONE_REQUEST and t not in passing}


def changed(terms: Values, changes: Values) -> Values:
    """A new expiry replaces the old one, and only a good-till-date order keeps one."""
    dated = str(changes.get(tags.TimeInForce, GOOD_TILL_DATE)) == GOOD_TILL_DATE
    if dated and changes.keys().isdisjoint(_EXPIRY):
        return terms | changes
    return {tag: value for tag, value in terms.items() if tag not in _EXPIRY} | changes


def unmasked(terms: Values, settings: Values, is_secret: Callable[[int], bool]) -> Values:
    """What has been through the store has masks for secrets. Each gives way to the setting."""
    found = terms.copy()
    for tag, value in terms.items():
        left: list[Values] = []
        if type(value) is list and all(type(entry) is dict for entry in value):
            entries = [unmasked(entry, {}, is_secret) for entry in value]
            if entries == value:
                continue
            # An entry cannot do without its first field.
            left = [e for e, was in zip(entries, value, strict=True) if e.get(next(iter(was), 0))]
        elif value != (MASK.encode() if type(value) is bytes else MASK) or not is_secret(tag):
            continue
        found[tag] = settings.get(tag, left or None)
    return found


def take_amounts(order: Order, message: Message) -> None:
    """Venues write zero for "none", but a zero of our own is a price, as a spread may have."""
    read = _amounts_reader(order._order_entry.conventions.stop_price)
    quantity, price, stop = map(to_number, read(message))
    is_ours = message.type != "8"
    if quantity:
        order.quantity = EXACT.add(quantity, order._carried) if order._carried else quantity
    if price or (is_ours and price is not None):
        order.price = price
    if stop or (is_ours and stop is not None):
        order.stop = stop


def size_of_legs(message: Message) -> Decimal:
    sizes = [number(leg, tags.LegQty) or ZERO for leg in message.group(tags.NoLegs)]
    return reduce(EXACT.add, sizes, ZERO)


def take_revisions(order: Order, report: Message) -> None:
    """Note where a report states other terms than the order has, besides its amounts."""
    terms = terms_of(order)
    stated = report.get(tags.TimeInForce)
    revised = {} if stated in (None, terms.get(tags.TimeInForce)) else {tags.TimeInForce: stated}
    if (stated or terms.get(tags.TimeInForce)) == GOOD_TILL_DATE:
        # A venue may state both, and an order can carry only one.
        tag = next((t for t in _EXPIRY if t in terms), None)
        tag = tag or next((t for t in _EXPIRY if t in report), tags.ExpireDate)
        if report.get(tag) and report[tag] != terms.get(tag):
            revised[tag] = report[tag]
    revised |= {tag: report[tag] for tag in _AMOUNTS if tag in terms and number(report, tag)}
    if revised:
        order._revised = changed(order._revised or {}, revised)


def outlasts(terms: Values, day: date | None) -> bool:
    """Whether an order may trade on a later day than this or, with none, than it was placed."""
    if terms.get(tags.TimeInForce) not in _OUTLASTS_THE_DAY:
        return False
    expiry = terms.get(tags.ExpireDate) or terms.get(tags.ExpireTime)
    if day is None or not expiry or terms[tags.TimeInForce] != GOOD_TILL_DATE:
        return True
    return bool(expiry[:8] > format_date(day))


def has_expired(terms: Values, wall: float, *, today_too: bool) -> bool:
    """Whether its ExpireTime or ExpireDate has passed."""
    now = format_timestamp(datetime.fromtimestamp(wall, UTC), 3)
    if terms.get(tags.TimeInForce) != GOOD_TILL_DATE:
        return False
    if last_day := terms.get(tags.ExpireDate):
        return bool(last_day < now[:8] or (today_too and last_day == now[:8]))
    return bool(terms.get(tags.ExpireTime, now) < now)


def routing_of(request: Message) -> Values:
    header = request._shape.definition.header.members
    return {tag: request[tag] for tag in request if tag in header and tag not in _OF_THE_SESSION}


def _carried(request: Message) -> Values:
    return routing_of(request) | request.to_dict()


def _amended(terms: Values, amendment: Message) -> Values:
    """What an amendment had a place for and left out is gone."""
    changeable = amendment._shape.layout.members
    kept = {tag: value for tag, value in terms.items() if tag not in changeable}
    return kept | _carried(amendment)

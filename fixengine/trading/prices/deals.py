"""Trading on one price of a book or of a request for quote."""

from __future__ import annotations

from collections.abc import Callable
from datetime import UTC, datetime
from decimal import Decimal

from fixengine.profile.model.conventions import Deal
from fixengine.trading import tags
from fixengine.trading.instruments import Values
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.terms import GOOD_TILL_DATE
from fixengine.trading.prices.book import Level, PriceUnavailable
from fixengine.trading.products import FOREX_SWAP, takes
from fixengine.trading.values import checked_quantity, plain, refusal, shown

# What a request for prices says that an order on them must not repeat.
_OF_THE_REQUEST = (
    tags.ClOrdID,
    tags.OrderQty,
    tags.Price,
    tags.Side,
    tags.QuoteReqID,
    tags.NoRelatedSym,
    tags.OrderQty2,
    tags.MDReqID,
)


def checked_level(level: object) -> Level:
    if level is None:
        raise PriceUnavailable("there is no price to trade on")
    if not isinstance(level, Level):
        raise refusal(tags.Price, f"a price to trade on is a Level, not {shown(level)}")
    return level


def far_leg(level: Level, quantity: Decimal) -> Values:
    """The far quantity of an uneven swap's price, which holds only with its near one."""
    asked = level._book._given
    if tags.OrderQty2 not in asked:
        return {}
    near, far = asked.get(tags.OrderQty) or level.size, checked_quantity(asked[tags.OrderQty2])
    if near is not None and near != far and quantity != near:
        words = f"that price is for a swap of {plain(near)} against {plain(far)}"
        raise refusal(tags.OrderQty, f"{words}, so take all of it, or give OrderQty2")
    return {} if near == far else {tags.OrderQty2: far}


async def deal(
    order_entry: OrderEntry,
    rule: Deal,
    level: Level,
    terms: Values,
    order_id: str | None,
    given: Values,
    check: Callable[[], None] = lambda: None,
) -> Order:
    """`check` may refuse it at the last moment, after any wait for room to send."""
    book, builder = level._book, order_entry.builder
    channel = builder.channel(rule.msg_type, book._channel)
    theirs, ours = book._channel.session.profile.name, channel.session.profile.name
    if theirs != ours:
        raise PriceUnavailable(f"that is a price of {theirs}, not of {ours}")
    values = {tag: value for tag, value in book._given.items() if tag not in _OF_THE_REQUEST}
    values |= {tags.OrdType: "2", tags.Price: level.price, **terms, **rule.set}
    if rule.lasts is not None:
        values[tags.TimeInForce] = GOOD_TILL_DATE
        if order_entry.conventions.implied_time_in_force:
            del values[tags.TimeInForce]
    entry, kept = level.entry, level._entry.terms or {}
    for tag, source in (rule.buy if level._side == "buy" else rule.sell).items():
        if value := entry.get(source) or kept.get(source) or level._message.get(source):
            values[tag] = value
    layout, is_swap = channel.layout(rule.msg_type), tags.SettlDate2 in values
    if is_swap and layout is not None and takes(layout, tags.OrdType, FOREX_SWAP):
        values[tags.OrdType] = FOREX_SWAP

    def compose(ids: Values) -> Values:
        check()
        book._check_offered(level)
        if rule.lasts is not None:
            values[tags.ExpireTime] = datetime.fromtimestamp(channel.clock() + rule.lasts, UTC)
        message = builder.message(
            channel, rule.msg_type, book.symbol, level._side, values | ids, given
        )
        if rule.msg_type != "D":
            return message
        return builder.with_defaults(channel, message, lambda: level._message.get(tags.MDReqID))

    return await order_entry.place(
        channel, rule.msg_type, given.pop(tags.ClOrdID, order_id), compose
    )

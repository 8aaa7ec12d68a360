"""Cancels an account's orders where the venue's mass cancel takes one symbol at a time.

Such a venue cannot say which symbols have orders, so the whole account is every listed symbol.
"""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from typing import TYPE_CHECKING

from fixengine.aio.errors import OutcomeUnknown
from fixengine.codec.display import printable
from fixengine.errors import FixError
from fixengine.trading import tags
from fixengine.trading.orders.order import Order
from fixengine.trading.values import number

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

_ONE_SECURITY, _ALL_ORDERS = "1", "7"  # MassCancelRequestType
_AT_ONCE = 200


def goes_by_symbol(order_entry: OrderEntry) -> bool:
    """Whether OrderMassCancelRequest has only that scope, and a flow to say what answers it."""
    builder = order_entry.builder
    if not builder.can_send("q"):
        return False
    channel = builder.channel("q")
    layout = channel.layout("q")
    scope = layout.members.get(tags.MassCancelRequestType) if layout else None
    if scope is None or scope.domain.fault(_ONE_SECURITY) or not scope.domain.fault(_ALL_ORDERS):
        return False
    return any(flow.request == "q" for flow in channel.session.profile.flows.values())


async def sweep(order_entry: OrderEntry, symbols: Sequence[str]) -> list[Order]:
    """Return the orders that were canceled. Raises OutcomeUnknown, having tried every symbol."""
    channel, waiting = order_entry.builder.channel("q"), iter(symbols)
    swept = set(symbols)
    canceled: dict[Order, None] = {}
    failures: list[str] = []
    affected: list[int] = []

    def observe(order: Order) -> None:
        if order.status == "canceled" and order.symbol in swept:
            canceled[order] = None

    async def work() -> None:
        for symbol in waiting:
            try:
                terms = {
                    tags.ClOrdID: order_entry.new_id(),
                    **order_entry.instruments.fields(symbol),
                }
                terms[tags.MassCancelRequestType] = _ONE_SECURITY
                fields = order_entry.builder.account_wide("q", terms)
                replies = await channel.session.request(
                    "q", timeout=order_entry.timeout, fields=fields
                )
                affected.append(int(number(replies[-1], tags.TotalAffectedOrders) or 0))
            except FixError as error:
                failures.append(f"{symbol}: {error}")

    order_entry.tracker.observers.append(observe)
    try:
        await asyncio.gather(*[work() for _ in symbols[:_AT_ONCE]])
        if not failures and len(canceled) < sum(affected):  # their reports are on the way
            await channel.drain(order_entry.timeout)
    finally:
        order_entry.tracker.observers.remove(observe)
    if failures:
        words = f"{len(failures)} of {len(symbols)} symbols may still have orders ({failures[0]})"
        raise OutcomeUnknown(printable(words))
    return list(canceled)

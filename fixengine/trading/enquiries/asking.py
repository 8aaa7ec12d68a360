"""Sends the request of one of the profile's flows, filled in from the trader's settings."""

from __future__ import annotations

from datetime import UTC, datetime

from fixengine.aio.access import Channel
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.entry import OrderEntry


def channel_for(order_entry: OrderEntry, flow_name: str, what: str) -> Channel:
    """The session for orders, if that can ask. Raises NotSupported."""
    channels = order_entry.channels
    profile = channels[0].session.profile
    flow = profile.flows.get(flow_name)
    if flow is None or flow.kind != "request":
        raise NotSupported(f"{profile.name} has no way to ask for {what}")
    able = [each for each in channels if each.layout(flow.request) is not None]
    if not able:
        raise NotSupported(f"none of this trader's {profile.name} sessions can ask for {what}")
    return max(able, key=lambda each: each.layout("D") is not None)


async def ask(
    order_entry: OrderEntry, channel: Channel, flow_name: str, terms: Values, given: Values
) -> list[Message]:
    """`terms` go where the request has a place for them. Raises as `Session.request` does."""
    flow = channel.session.profile.flows[flow_name]
    layout = channel.layout(flow.request)
    assert layout is not None
    day = layout.members.get(tags.ClearingBusinessDate)
    if day is not None and not day.auto:
        terms = {day.field.tag: datetime.fromtimestamp(channel.clock(), UTC).date(), **terms}
    values = order_entry.builder.account_wide(flow.request, {**flow.set, **terms}, channel)
    if values.get(tags.NoRelatedSym) == [{}]:  # it is about no one instrument
        del values[tags.NoRelatedSym]
    return await channel.session.request(
        flow.request, timeout=order_entry.timeout, fields=values | given
    )

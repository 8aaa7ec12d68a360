"""Whether the market is open, and the venue's announcements."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from datetime import UTC, datetime

from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.codec.message import Fields, Message
from fixengine.errors import FixError
from fixengine.trading import tags
from fixengine.trading.enquiries.asking import ask, channel_for
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.values import typed

_STATES = {"1": "halted", "2": "open", "3": "closed", "4": "pre-open", "5": "pre-close"}
_TRADING = ("2", "5")  # TradSesStatus


@dataclass(frozen=True)
class Phase:
    """A part of the trading day. It is `open` if orders can be placed in it."""

    name: str
    open: bool
    start: datetime | None
    end: datetime | None


@dataclass(frozen=True, kw_only=True)
class MarketStatus:
    """The market when the venue was asked. `phases` is its timetable, if it gives one."""

    open: bool
    phase: str
    phases: tuple[Phase, ...]
    text: str | None
    message: Message = field(repr=False, compare=False)


@dataclass(frozen=True, kw_only=True)
class News:
    headline: str
    text: str
    time: datetime | None
    message: Message = field(repr=False, compare=False)


async def market_status(
    order_entry: OrderEntry, given: Values, channel: Channel | None = None
) -> MarketStatus:
    rule = order_entry.conventions.services.market
    channel = channel or channel_for(order_entry, rule.flow, "the market's status")
    replies = await ask(order_entry, channel, rule.flow, {}, given)
    if not replies:
        raise FixError("the venue has not said whether the market is open")
    reply = replies[-1]
    phases = tuple([_phase(e, rule.closed_phases) for e in reply.group(tags.NoTradingSessions)])
    # By the venue's clock, which is the one that it will judge an order by.
    now = _time(reply, tags.SendingTime) or datetime.fromtimestamp(channel.clock(), UTC)
    current = [p for p in phases if (p.start or now) <= now and (p.end is None or now < p.end)]
    if tags.TradSesStatus in reply:
        current = [_phase(reply, rule.closed_phases)]
    # Phases overlap: an auction lies within the hours of open trading.
    phase = max(current, key=lambda p: (p.open, p.start or now, now - (p.end or now)), default=None)
    return MarketStatus(
        open=phase is not None and phase.open,
        phase="closed" if phase is None else phase.name,
        phases=phases,
        text=reply.get(tags.Text),
        message=reply,
    )


async def may_be_open(order_entry: OrderEntry, channel: Channel) -> bool:
    """True too if the venue will not say, since the worst is another refusal."""
    try:
        channel_for(order_entry, order_entry.conventions.services.market.flow, "that")
        return (await market_status(order_entry, {}, channel)).open
    except (NotSupported, OutcomeUnknown, RequestRejected):
        return True


def news_of(message: Message) -> News:
    lines = [line.get(tags.Text, "") for line in message.group(tags.NoLinesOfText)]
    return News(
        headline=message.get(tags.Headline, ""),
        text="\n".join(lines),
        time=_time(message, tags.OrigTime) or _time(message, tags.SendingTime),
        message=message,
    )


def _phase(entry: Fields, closed: str | None) -> Phase:
    state = entry.get(tags.TradSesStatus)
    name = entry.get(tags.TradingSessionDesc) or _STATES.get(state, "unknown")
    is_open = state in _TRADING and not (closed and re.search(closed, name, re.IGNORECASE))
    start, end = _time(entry, tags.TradSesStartTime), _time(entry, tags.TradSesEndTime)
    return Phase(name, is_open, start, end)


def _time(fields: Fields, tag: int) -> datetime | None:
    moment: datetime | None = typed(fields, tag, "UTCTimestamp")
    return moment

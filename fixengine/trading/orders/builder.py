"""Writes the fields of each request, from the bot's terms, its settings and the profile."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from typing import Any

from fixengine.aio.access import Channel
from fixengine.aio.ids import fresh_id
from fixengine.codec.dictionary import Layout
from fixengine.codec.lookup import within
from fixengine.errors import FixError
from fixengine.profile.model.conventions import Change, Conventions
from fixengine.trading import tags
from fixengine.trading.instruments import Instruments, Values, by_tag
from fixengine.trading.orders.order import Order
from fixengine.trading.values import Side, refusal

_TIMES_IN_FORCE = {"day": "0", "gtc": "1", "ioc": "3", "fok": "4", "gtd": "6"}
_ORD_TYPES = {(False, False): "1", (True, False): "2", (False, True): "3", (True, True): "4"}
_OF_ONE_REQUEST = (tags.ClOrdID, tags.OrderID, tags.OrigClOrdID, tags.TransactTime)
_NAMES = {  # for errors, since a profile has no name for a message that it lacks
    "D": "NewOrderSingle",
    "F": "OrderCancelRequest",
    "G": "OrderCancelReplaceRequest",
    "R": "QuoteRequest",
    "V": "MarketDataRequest",
    "AJ": "QuoteResponse",
}


def time_in_force_code(name: str) -> str:
    if not isinstance(name, str) or name not in _TIMES_IN_FORCE:
        raise refusal(
            tags.TimeInForce,
            f"time_in_force must be one of {', '.join(_TIMES_IN_FORCE)}, not {name!r}",
        )
    return _TIMES_IN_FORCE[name]


class RequestBuilder:
    def __init__(
        self,
        channels: Sequence[Channel],
        conventions: Conventions,
        instruments: Instruments,
        settings: Values,
    ) -> None:
        self._channels = channels
        self._dictionary = channels[0].dictionary
        self._conventions = conventions
        self._instruments = instruments
        self._settings = settings

    def resolve(self, *layers: Mapping[Any, Any] | None) -> Values:
        """Key a caller's fields by tag. Of two values for one field, the later is used."""
        values: Values = {}
        for fields in filter(None, layers):
            values |= by_tag(fields, self._dictionary)
        return values

    def channel(self, msg_type: str, preferred: Channel | None = None) -> Channel:
        """The preferred one is passed over if it is another trader's."""
        for channel in sorted(self._channels, key=lambda channel: channel is not preferred):
            if channel.layout(msg_type) is not None:
                return channel
        name = _NAMES.get(msg_type, f"MsgType {msg_type}")
        raise FixError(f"none of this trader's {self._dictionary.name} sessions can send {name}")

    def message(
        self,
        channel: Channel,
        msg_type: str,
        symbol: str,
        side: Side | None,
        terms: Values,
        given: Values,
    ) -> Values:
        """Settings and `terms` go where there is a place for them, and `given` goes regardless."""
        values = {**self._settings, **self._instruments.fields(symbol), **terms}
        if side is not None:
            both = values | given
            in_terms = self._instruments.in_terms(both.get(tags.Symbol), both.get(tags.Currency))
            values[tags.Side] = self._instruments.wire_side(side, in_terms)
        return self._fitted(channel, msg_type, values, given)

    def order_terms(self, given: Values, time_in_force: str | None) -> Values:
        ord_type = _ORD_TYPES[tags.Price in given, tags.StopPx in given]
        if time_in_force is None and (tags.ExpireTime in given or tags.ExpireDate in given):
            time_in_force = "gtd"
        elif time_in_force is None:
            time_in_force = self._conventions.market_time_in_force if ord_type == "1" else "day"
        return {tags.OrdType: ord_type, tags.TimeInForce: time_in_force_code(time_in_force)}

    def with_defaults(
        self, channel: Channel, order: Values, subscription: Callable[[], str]
    ) -> Values:
        """Add what the profile says a NewOrderSingle of this kind needs."""
        defaults = self._conventions.defaults
        tested = any(default.when for default in defaults)
        draft = channel.draft("D", order) if tested else None
        added: Values = {}
        for default in defaults:
            if default.when is None or (draft is not None and default.when(draft)):
                added = {
                    **default.set,
                    **{t: order.get(of) for t, of in default.copy.items()},
                    **added,
                }
                if default.subscription is not None and default.subscription not in order:
                    added[default.subscription] = subscription()
        return added | order

    def cancel(self, order: Order, request_id: str, given: Values) -> Values:
        return self._change(order, "F", self._conventions.cancel, request_id, given)

    def amend(self, order: Order, request_id: str, given: Values) -> Values:
        differs = self._conventions.amend_needs_quantity
        if tags.OrderQty not in given and differs is not None and differs(order._origin):
            raise refusal(
                tags.OrderQty,
                "give quantity: on this instrument an amendment counts it differently",
            )
        return self._change(order, "G", self._conventions.amend, request_id, given)

    def status(self, order: Order) -> Values:
        ids = {
            tags.OrderID: order.venue_id,
            tags.OrdStatusReqID: fresh_id(order._channel.clock()),
        }
        if order._current_id != order.venue_id or tags.ClOrdID in order._origin:
            ids[tags.ClOrdID] = order._current_id
        return self._fitted(order._channel, "H", self._terms(order) | ids, {})

    def _change(
        self, order: Order, msg_type: str, rule: Change, request_id: str, given: Values
    ) -> Values:
        original = order.venue_id if rule.names_order_id else order._current_id
        values = self._terms(order) | {
            tags.ClOrdID: request_id,
            tags.OrigClOrdID: original,
            tags.OrderID: order.venue_id,
        }
        values = {tag: value for tag, value in values.items() if tag not in rule.omit}
        return self._fitted(self.channel(msg_type, order._channel), msg_type, values, given)

    def _terms(self, order: Order) -> Values:
        """The order's whole present state, since a venue may reset what a request leaves out."""
        terms = order._origin.to_dict()
        if order._origin.type == "8":
            terms = {tag: value for tag, value in terms.items() if value and tag != tags.Text}
            terms |= {tag: value for tag, value in self._settings.items() if tag != tags.Account}
        if order._amendment is not None:
            changeable = order._amendment._shape.layout.members
            terms = {tag: value for tag, value in terms.items() if tag not in changeable}
            terms |= order._amendment.to_dict()
        for tag, value in (
            (tags.OrderQty, order.quantity),
            (tags.Price, order.price),
            (tags.StopPx, order.stop),
        ):
            if tag in terms:
                terms[tag] = value
        return {tag: value for tag, value in terms.items() if tag not in _OF_ONE_REQUEST}

    def _fitted(self, channel: Channel, msg_type: str, values: Values, given: Values) -> Values:
        layout = channel.layout(msg_type)
        assert layout is not None
        values = {tags.HandlInst: "1"} | values if tags.HandlInst in layout.required else values
        if tags.TransactTime in layout.members and not layout.members[tags.TransactTime].auto:
            values = {tags.TransactTime: datetime.fromtimestamp(channel.clock(), UTC)} | values
        fitted = within(values, layout)
        related = layout.members.get(tags.NoRelatedSym)
        entry = related.group if related is not None else None
        if entry is None or tags.NoRelatedSym in given:
            return fitted | given
        inner = {tag: value for tag, value in given.items() if _belongs(tag, entry, layout)}
        outer = {tag: value for tag, value in given.items() if tag not in inner}
        rest = {tag: value for tag, value in values.items() if _belongs(tag, entry, layout)}
        return fitted | {tags.NoRelatedSym: [within(rest, entry) | inner]} | outer


def _belongs(tag: int, entry: Layout, message: Layout) -> bool:
    return tag in entry.members and tag not in message.members

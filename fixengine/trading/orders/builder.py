"""Writes the fields of each request, from the bot's terms, its settings and the profile."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from datetime import UTC, datetime
from decimal import Decimal
from functools import partial
from typing import Any

from fixengine.aio.access import Channel
from fixengine.aio.ids import id_for
from fixengine.codec.dictionary import Layout
from fixengine.codec.lookup import within
from fixengine.profile.model.conventions import Change, Conventions
from fixengine.trading import tags
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Instruments, Values, by_tag
from fixengine.trading.orders import quick
from fixengine.trading.orders.allocations import Allocations, Entries, check_net, shares_by_leg
from fixengine.trading.orders.order import Order, Request
from fixengine.trading.orders.terms import changed, terms_of, unmasked
from fixengine.trading.products import Product, Products
from fixengine.trading.values import (
    EXACT,
    Amount,
    Side,
    checked_price,
    checked_quantity,
    exact,
    plain,
    refusal,
    shown,
)

_TIMES_IN_FORCE = {"day": "0", "gtc": "1", "ioc": "3", "fok": "4", "gtd": "6"}
_ORD_TYPES = {(False, False): "1", (True, False): "2", (False, True): "3", (True, True): "4"}
_USUAL_TERMS = {tags.OrderQty, tags.Price, tags.StopPx, tags.Currency}
_TEXT = (str, type(None))
_MOST_TEMPLATES = 4096
# Where these are required: no broker steps in, and a cancel is for all that is left.
_IF_REQUIRED = {tags.HandlInst: "1", tags.CxlType: "F"}
_PRICES = {tags.Price: "Price (44)", tags.StopPx: "StopPx (99)"}
_BEARING_ON_SIZES = (tags.Currency, tags.SettlDate, tags.SettlDate2)
_OF_ONE_REQUEST = (tags.ClOrdID, tags.Text, tags.TransactTime)
_REPORTED_ON = frozenset(("D", "E", "F", "G", "H", "q", "AB", "AF", "AJ"))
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
            f"time_in_force must be one of {', '.join(_TIMES_IN_FORCE)}, not {shown(name)}",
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
        self._clock = channels[0].clock
        self._products = Products(conventions, instruments, self._dictionary)
        # The fields of an order that has only the usual terms, which differ from one to the next
        # only in those, its id and its time.
        self._templates: dict[tuple[Any, ...], Values] = {}
        self._terms_are_fixed = tags.TransactTime not in settings and not any(
            tags.TimeInForce in each.set for each in conventions.defaults
        )
        self._senders: dict[str, Channel] = {}
        self._usual: dict[str, str | None] = {}  # the TimeInForce of each OrdType

    def resolve(self, *layers: Mapping[Any, Any] | None) -> Values:
        """Key a caller's fields by tag. Of two values for one field, the later is used.

        Raises SettingsError, or InvalidMessage for a quantity that is not above zero.
        """
        values: Values = {}
        for fields in filter(None, layers):
            values |= by_tag(fields, self._dictionary)
        if tags.OrderQty in values:
            values[tags.OrderQty] = checked_quantity(values[tags.OrderQty])
        for tag, name in _PRICES.items():
            if tag in values:
                checked_price(tag, name, values[tag])
        if tags.StopPx in values:
            values[self._conventions.stop_price] = values.pop(tags.StopPx)
        return values

    def order_terms(
        self,
        quantity: Amount,
        price: Amount | None,
        stop: Amount | None,
        currency: str | None,
        fields: Mapping[Any, Any] | None,
        named: Mapping[str, Any],
    ) -> Values:
        """What the caller has said of a new order, by tag."""
        given: Values = {tags.OrderQty: checked_quantity(quantity)}
        if price is not None:
            checked_price(tags.Price, _PRICES[tags.Price], price)
            given[tags.Price] = price
        if stop is not None:
            checked_price(tags.StopPx, _PRICES[tags.StopPx], stop)
            given[self._conventions.stop_price] = stop
        if currency is not None:
            given[tags.Currency] = currency
        return given | self.resolve(fields, named) if fields or named else given

    def product(self, product: Product | str, msg_type: str, given: Values) -> Values:
        """`given`, with what makes a message one for the product. Raises NotSupported."""
        settings = self._settings | given
        usual = {tag: settings[tag] for tag in (tags.Account, tags.Currency) if tag in settings}
        return self._products.fields(product, msg_type, usual) | given

    def allocations(
        self, msg_type: str, symbol: str, side: Side | None, terms: Values, given: Allocations
    ) -> Values:
        """NoAllocs for an order with these terms. Raises InvalidMessage or NotSupported."""
        terms = self._settings | self._instruments.fields(symbol) | terms
        in_terms = self._instruments.in_terms(terms.get(tags.Symbol), terms.get(tags.Currency))
        wire_side = partial(self._instruments.wire_side, in_terms=in_terms)
        rule = self._conventions.allocations
        entries = Entries(self.channel(msg_type), msg_type, rule, wire_side)
        legs = shares_by_leg(given, 2 if tags.SettlDate2 in terms else 1)
        check_net(legs[0], terms[tags.OrderQty])
        for far in legs[1:]:
            size = checked_quantity(terms.get(tags.OrderQty2, terms[tags.OrderQty]))
            check_net(far, size, far=True)
        return {tags.NoAllocs: entries.of_order(legs, side)}

    def can_send(self, msg_type: str) -> bool:
        return any(_suits(channel, msg_type) for channel in self._channels)

    def channel(self, msg_type: str, preferred: Channel | None = None) -> Channel:
        """The preferred one is passed over if it is another trader's."""
        if preferred is None and msg_type in self._senders:
            return self._senders[msg_type]
        for channel in sorted(self._channels, key=lambda channel: channel is not preferred):
            if _suits(channel, msg_type):
                return channel if preferred else self._senders.setdefault(msg_type, channel)
        name = _NAMES.get(msg_type, f"MsgType {msg_type}")
        if any(channel.layout(msg_type) is not None for channel in self._channels):
            name += " and receive its ExecutionReports"
        raise NotSupported(
            f"none of this trader's {self._dictionary.name} sessions can send {name}"
        )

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
        if self._conventions.allocations.instead_of_account and tags.NoAllocs in terms | given:
            values.pop(tags.Account, None)
        if self._instruments.sizes and side is not None:  # a price here is the venue's own
            self._instruments.check(symbol, values | given, prices=False)
        if side is not None:
            both = values | given
            in_terms = self._instruments.in_terms(both.get(tags.Symbol), both.get(tags.Currency))
            values[tags.Side] = self._instruments.wire_side(side, in_terms)
        return self._fitted(channel, msg_type, values, given)

    def order(
        self,
        symbol: str,
        side: Side,
        given: Values,
        time_in_force: str | None,
        subscription: Callable[[str], str],
        ids: Values,
    ) -> Values:
        """A NewOrderSingle. `time_in_force` is a code, or empty to leave it out if that may be."""
        key = symbol, side, time_in_force, given.get(tags.Currency), *given
        usual = type(symbol) is str and type(key[3]) in _TEXT and given.keys() <= _USUAL_TERMS
        if usual and quick.ENABLED and (template := self._templates.get(key)):
            order = {**template, **given, **ids}
            if tags.TransactTime in order:
                order[tags.TransactTime] = datetime.fromtimestamp(self._clock(), UTC)
        else:
            order = self._order(symbol, side, given, time_in_force, ids)
            if usual and self._terms_are_fixed:
                if len(self._templates) >= _MOST_TEMPLATES:
                    self._templates.clear()
                self._templates[key] = order.copy()
        if self._instruments.sizes:
            self._instruments.check(symbol, order)
        if self._conventions.defaults:
            return self.with_defaults(self.channel("D"), order, partial(subscription, symbol))
        return order

    def _order(
        self, symbol: str, side: Side, given: Values, time_in_force: str | None, ids: Values
    ) -> Values:
        channel = self.channel("D")
        ord_type = _ORD_TYPES[tags.Price in given, self._conventions.stop_price in given]
        order = self.message(channel, "D", symbol, side, {tags.OrdType: ord_type, **ids}, given)
        layout = channel.layout("D")
        assert layout is not None
        if tags.TimeInForce in layout.members and tags.TimeInForce not in given:
            if self._conventions.implied_time_in_force:
                pass  # one that the caller states is sent, for the profile's rules to judge
            elif not time_in_force and (tags.ExpireTime in given or tags.ExpireDate in given):
                time_in_force = _TIMES_IN_FORCE["gtd"]
            elif time_in_force is None or (
                not time_in_force and tags.TimeInForce in layout.required
            ):
                time_in_force = self._default_time_in_force(channel, order)
                unusual = not given.keys() <= _USUAL_TERMS
                if unusual and _forbids_time_in_force(channel, "D", order, time_in_force):
                    time_in_force = None
            order.pop(tags.TimeInForce, None)
            order |= {tags.TimeInForce: time_in_force} if time_in_force else {}
        return order

    def setting(self, tag: int) -> Any:
        return self._settings.get(tag)

    def forget_templates(self) -> None:
        """An instrument's fields have changed."""
        self._templates.clear()

    def completed(self, channel: Channel, msg_type: str, terms: Values, given: Values) -> Values:
        """As `message`, where `terms` name the instrument."""
        return self._fitted(channel, msg_type, self._settings | terms, given)

    def account_wide(self, msg_type: str, terms: Values, channel: Channel | None = None) -> Values:
        channel = channel or self.channel(msg_type)
        # Parties on such a request choose whose orders it is about, and do not say who asks.
        layout = channel.layout(msg_type)
        assert layout is not None
        wanted = (tags.Account, *[t for t in layout.required if layout.members[t].default is None])
        settings = {tag: value for tag, value in self._settings.items() if tag in wanted}
        return self._fitted(channel, msg_type, settings | terms, {})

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

    def cancel(self, order: Order, request_id: str, name: str, given: Values) -> Values:
        """`name` is for OrigClOrdID."""
        return self._change(order, "F", self._conventions.cancel, request_id, name, given)

    def amendment_type(self, order: Order, name: str, given: Values) -> str:
        """The MsgType that makes this change, keeping the order's place in the queue if it can."""
        reduce, replace = self._conventions.reduce, self._conventions.replace
        if reduce is not None and self.only_lowers(order, name, given):
            return reduce.msg_type
        return "G" if replace is None else replace.msg_type

    def amend(
        self, order: Order, msg_type: str, request_id: str, name: str, given: Values
    ) -> Values:
        if tags.OrderQty not in given and self._counts_differently(order):
            raise refusal(
                tags.OrderQty,
                "give quantity: on this instrument an amendment counts it differently",
            )
        if self._instruments.sizes:
            changes = {tag: given[tag] for tag in (tags.OrderQty, *_PRICES) if tag in given}
            kept = {t: v for t, v in terms_of(order).items() if t in _BEARING_ON_SIZES}
            self._instruments.check(order.symbol, kept | changes)
        rule, replace = self._conventions.amend, self._conventions.replace
        if msg_type == "G":
            return self._change(order, "G", rule, request_id, name, given)
        # The venue counts only its present order.
        anew = replace is not None and msg_type == replace.msg_type
        whole = given.get(tags.OrderQty) or terms_of(order, _amendment_called(order, name)).get(
            tags.OrderQty
        )
        quantity = EXACT.subtract(
            exact(whole) or order.quantity, order.filled if anew else order._carried
        )
        if quantity <= 0:
            words = f"quantity must be above the {plain(order.filled)} that has been filled"
            raise refusal(tags.OrderQty, words)
        channel, given = (
            self.channel(msg_type, order._channel),
            given | {tags.OrderQty: Decimal(plain(quantity))},
        )
        if replace is None or not anew:
            layout = channel.layout(msg_type)
            assert layout is not None
            return self._change(order, msg_type, rule, request_id, name, within(given, layout))
        guard = replace.unfilled if order.filled == order._carried else {}
        values = self._change(
            order, msg_type, rule, request_id, name, {**guard, **given, **replace.set}
        )
        # A report may give a post-only order the TimeInForce that the order cannot state.
        if tags.TimeInForce not in given and _forbids_time_in_force(
            channel, msg_type, values, values.get(tags.TimeInForce)
        ):
            del values[tags.TimeInForce]
        return values

    def only_lowers(self, order: Order, name: str, given: Values) -> bool:
        """Whether an amendment would lower the quantity, and leave every other term as it is."""
        if tags.OrderQty not in given or self._counts_differently(order):
            return False
        terms = terms_of(order, _amendment_called(order, name))
        others = given.keys() - {tags.OrderQty, *_OF_ONE_REQUEST}
        before = exact(terms.get(tags.OrderQty)) or order.quantity
        return bool(given[tags.OrderQty] <= before) and all(
            str(given[tag]) == str(terms.get(tag))
            or (
                tag in (tags.Price, self._conventions.stop_price)
                and exact(given[tag]) == exact(terms.get(tag))
            )
            for tag in others
        )

    def status(self, order: Order) -> Values:
        layout = order._channel.layout("H")
        ids = {
            tags.OrderID: order.venue_id,
            tags.OrdStatusReqID: id_for(layout, tags.OrdStatusReqID, order._channel.clock()),
        }
        name = order._current_id
        name = order._names(or_canceled=True)[0] if name in order._denied else name
        if name != order.venue_id or tags.ClOrdID in order._origin:
            ids[tags.ClOrdID] = name
        return self._fitted(order._channel, "H", self._terms(order, None) | ids, {})

    def _change(
        self, order: Order, msg_type: str, rule: Change, request_id: str, name: str, given: Values
    ) -> Values:
        terms = self._terms(order, _amendment_called(order, name))
        values = {tag: value for tag, value in changed(terms, given).items() if tag not in given}
        values |= {tags.ClOrdID: request_id, tags.OrigClOrdID: name, tags.OrderID: order.venue_id}
        if (replacement := order._replacement()) is not None and replacement.id == name:
            del values[tags.OrderID]  # which is that of the order that it replaces
        values = {tag: value for tag, value in values.items() if tag not in rule.omit}
        return self._fitted(self.channel(msg_type, order._channel), msg_type, values, given)

    def _terms(self, order: Order, assuming: Request | None) -> Values:
        """The order's whole present state, since a venue may reset what a request leaves out."""
        terms = terms_of(order, assuming)
        if order._made_by == "8":
            terms |= {tag: value for tag, value in self._settings.items() if tag != tags.Account}
        return terms

    def _counts_differently(self, order: Order) -> bool:
        differs = self._conventions.amend_needs_quantity
        return differs is not None and bool(differs(order._origin))

    def _default_time_in_force(self, channel: Channel, order: Values) -> str | None:
        """That of the profile's defaults, or else the first usual one that the venue allows."""
        setting = [each for each in self._conventions.defaults if tags.TimeInForce in each.set]
        draft = channel.draft("D", order) if setting else None
        for default in setting:
            if default.when is None or (draft is not None and default.when(draft)):
                return default.set[tags.TimeInForce]
        if (ord_type := str(order.get(tags.OrdType))) not in self._usual:
            definition = channel.dictionary.messages["D"]
            member = definition.layout.members[tags.TimeInForce]
            market = _TIMES_IN_FORCE[self._conventions.market_time_in_force]
            own = [member.default] if isinstance(member.default, str) else []
            choices = [market, *own, None] if ord_type == "1" else [*own, "0", "1", None]

            def is_allowed(choice: str | None) -> bool:
                if choice is not None and member.domain.fault(choice):
                    return False
                draft = channel.draft("D", {tags.OrdType: ord_type, tags.TimeInForce: choice})
                problems = (problem for rule in definition.rules for problem in rule.check(draft))
                return all(problem.tag != tags.TimeInForce for problem in problems)

            self._usual[ord_type] = next((each for each in choices if is_allowed(each)), choices[0])
        return self._usual[ord_type]

    def _fitted(self, channel: Channel, msg_type: str, values: Values, given: Values) -> Values:
        layout = channel.layout(msg_type)
        assert layout is not None
        # Here, since changes, allocations and trade reports all repeat what was stored.
        values = unmasked(values, self._settings, lambda tag: channel.is_secret(tag, msg_type))
        values = {t: value for t, value in _IF_REQUIRED.items() if t in layout.required} | values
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


def _suits(channel: Channel, msg_type: str) -> bool:
    """Orders are followed only on a session that has reports."""
    followed = channel.has_reports or msg_type not in _REPORTED_ON
    return followed and channel.layout(msg_type) is not None


def _amendment_called(order: Order, name: str) -> Request | None:
    """A request that names an amendment whose answer was lost takes it to have been made."""
    return next(
        (each for each in order._outstanding if (each.kind, each.id) == ("amend", name)), None
    )


def _forbids_time_in_force(
    channel: Channel, msg_type: str, order: Values, code: str | None
) -> bool:
    """Whether the rules refuse the order this TimeInForce, and allow it to have none."""

    def is_faulty(choice: str | None) -> bool:
        draft = channel.draft(msg_type, order | {tags.TimeInForce: choice})
        rules = channel.dictionary.messages[msg_type].rules
        return any(each.tag == tags.TimeInForce for rule in rules for each in rule.check(draft))

    return code is not None and is_faulty(code) and not is_faulty(None)


def _belongs(tag: int, entry: Layout, message: Layout) -> bool:
    return tag in entry.members and tag not in message.members

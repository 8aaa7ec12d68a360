"""Reads a profile's `trading` key."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from fixengine.codec.dictionary import Origin
from fixengine.profile.model.conventions import (
    Allocations,
    Change,
    Conventions,
    Deal,
    Default,
    LinkFields,
    ProductFields,
    Reduce,
    Replace,
)
from fixengine.profile.model.flows import Condition
from fixengine.profile.model.structure import Model
from fixengine.profile.read.flows import SentMessage
from fixengine.profile.read.names import Names
from fixengine.profile.read.services import read_services
from fixengine.profile.schema.convert import Spec
from fixengine.profile.schema.spec import NoticeSpec
from fixengine.profile.schema.trading import (
    AllocatingSpec,
    AmendSpec,
    BookSpec,
    ChangeSpec,
    DealSpec,
    DefaultSpec,
    InstrumentSpec,
    LinksSpec,
    ProductsSpec,
    QuotesSpec,
    StatusSpec,
    TradesSpec,
    TradingSpec,
)
from fixengine.profile.source import Text


def read_trading(model: Model) -> Conventions:
    """Resolve the section against the finished profile. Raises ProfileError."""
    spec = model.sections.trading if model.sections else None
    return Conventions() if spec is None else _Reader(model).read(spec)


class _Reader:
    def __init__(self, model: Model) -> None:
        self._names = Names(model)
        self._result = Conventions()

    def read(self, spec: TradingSpec) -> Conventions:
        result = self._result
        if spec.instrument:
            self._instrument(spec.instrument)
        result.services = read_services(spec, self._names)
        result.dealt_side = spec.side == "dealt"
        if result.dealt_side and result.pair_separator is None:
            raise spec.error("needs instrument.pair, to tell the two currencies apart", "side")
        if spec.orders and (order := self._message("D", "client", spec.orders)):
            result.market_time_in_force = spec.orders.market_time_in_force
            result.implied_time_in_force = spec.orders.implied_time_in_force
            result.defaults = [_default(item, order) for item in spec.orders.defaults]
            result.stop_price = order.optional_tag(spec.orders.stop_price) or result.stop_price
            result.in_doubt = [self._refusal(each) for each in spec.orders.in_doubt]
        if spec.cancel and (cancel := self._message("F", "client", spec.cancel)):
            result.cancel = _change(spec.cancel, cancel)
        if spec.amend:
            self._own_amendments(spec.amend)
        if spec.amend and (amend := self._message("G", "client", spec.amend)):
            result.amend = _change(spec.amend, amend)
            result.amend_needs_quantity = amend.when(spec.amend.needs_quantity)
        if spec.status == "none":
            result.status = False
        elif spec.status:
            self._status(spec.status)
        if spec.trades and (report := self._message("8", "venue", spec.trades)):
            self._trades(spec.trades, report)
        if spec.products and (order := self._message("D", "client", spec.products)):
            result.products = _products(spec.products, order)
        if spec.links and (order := self._message("D", "client", spec.links)):
            result.links = _links(spec.links, order)
        if spec.allocating:
            self._allocating(spec.allocating)
        if spec.book and (snapshot := self._message("W", "venue", spec.book)):
            self._book(spec.book, snapshot)
        if spec.quotes and (quote := self._message("S", "venue", spec.quotes)):
            result.quotes_by_id = spec.quotes.replace == "id"
            result.quotes_unasked = spec.quotes.unasked
            result.withdrawn = quote.when(spec.quotes.withdrawn)
            result.traded = quote.when(spec.quotes.traded)
            result.hit = self._deal(spec.quotes.hit, quote) or result.hit
            self._requests_for_quote(spec.quotes, quote)
        return result

    def _message(self, msg_type: str, origin: Origin, spec: Spec) -> SentMessage | None:
        """None if the profile has dropped the message, and with it what was said about it."""
        message = self._names.model.messages.get(msg_type)
        if message is None or origin not in message.senders:
            return None
        return SentMessage(Text.at(spec.written.place, msg_type), origin, self._names)

    def _own_amendments(self, spec: AmendSpec) -> None:
        if reduce := spec.reduce:
            message = self._amendment(reduce.message)
            reject = reduce.reject and SentMessage(reduce.reject, "venue", self._names).msg_type
            self._result.reduce = Reduce(message.msg_type, reject)
        if replace := spec.replace:
            message, order = self._amendment(replace.message), self._message("D", "client", spec)
            self._result.replace = Replace(
                message.msg_type,
                message.tag(replace.cancel_id),
                message.values(replace.set),
                message.values(replace.unfilled),
                frozenset(message.scope.deep_tags) - set(order.scope.deep_tags if order else ()),
            )

    def _amendment(self, name: Text) -> SentMessage:
        message = SentMessage(name, "client", self._names)
        for needed in ("ClOrdID", "OrigClOrdID", "OrderQty"):
            message.tag(Text.at(name.place, needed))
        return message

    def _instrument(self, spec: InstrumentSpec) -> None:
        result = self._result
        if spec.pair and spec.fields:
            raise spec.error("a pair is named by Symbol alone", "fields")
        result.pair_separator = {"slash": "/", "joined": "", None: None}[spec.pair]
        result.identity = [self._names.tag(name) for name in spec.fields] or result.identity
        result.respelt = {str(theirs): str(ours) for theirs, ours in spec.respelt.items()}
        result.joined_assets = spec.joined_assets
        result.undated = frozenset(map(str, spec.undated))

    def _status(self, spec: StatusSpec) -> None:
        result = self._result
        if not spec.quiet:
            raise spec.error("must be above 0", "quiet")
        if request := self._message("H", "client", spec):
            result.open_orders = request.values(spec.open_orders)
        result.quiet, result.adopts = spec.quiet, spec.adopt
        result.no_such_order = [self._refusal(each) for each in spec.no_such_order]
        result.forgets_finished = spec.forgets_finished

    def _refusal(self, spec: NoticeSpec) -> tuple[str, Condition | None]:
        message = SentMessage(spec.message, "venue", self._names)
        return message.msg_type, message.when(spec.when)

    def _trades(self, spec: TradesSpec, report: SentMessage) -> None:
        result = self._result
        result.capture, result.legs = spec.capture, spec.legs
        result.quantity = [report.tag(name) for name in spec.quantity] or result.quantity
        if spec.allocations:
            result.allocations = Allocations(
                side=report.optional_tag(spec.allocations.side) or 0,
                far_quantity=report.optional_tag(spec.allocations.far_quantity) or 0,
            )
        if spec.far_leg:
            result.far_quantity = [report.tag(name) for name in spec.far_leg.quantity]
            result.far_price = [report.tag(name) for name in spec.far_leg.price]

    def _allocating(self, spec: AllocatingSpec) -> None:
        instruction = self._message("J", "client", spec)
        self._result.allocations = replace(
            self._result.allocations,
            instead_of_account=spec.instead_of_account,
            per_trade=spec.per == "trade",
            needs_price=instruction.when(spec.needs_price) if instruction else None,
        )

    def _requests_for_quote(self, spec: QuotesSpec, quote: SentMessage) -> None:
        result = self._result
        result.exposure_unit = "3" if spec.exposure == "milliseconds" else None
        if self._message("AB", "client", spec):
            result.block = self._deal(spec.block, quote, "AB") or result.block
        if response := self._message("AJ", "client", spec):
            result.on_leaving = response.copies(spec.on_leaving, quote)

    def _book(self, spec: BookSpec, snapshot: SentMessage) -> None:
        result = self._result
        if request := self._message("V", "client", spec):
            result.book_fields = request.values(spec.set)
            result.book_sizes = _in_group(spec.sizes, request) if spec.sizes else None
        result.reopens_by_status = spec.resubscribe == "when-open"
        result.book_when = snapshot.when(spec.when)
        result.by_position = spec.increments == "position"
        result.by_order = spec.increments == "order"
        result.books_share = spec.shared
        result.beyond_depth = spec.beyond_depth
        result.starts_with_snapshot = spec.starts == "snapshot"
        result.has_snapshots = spec.starts != "empty"
        if spec.sequence == "none":
            result.book_numbers = None
        elif spec.sequence and (increment := self._message("X", "venue", spec.sequence)):
            last = increment.tag(spec.sequence.last)
            result.book_numbers = increment.optional_tag(spec.sequence.first) or last, last
        result.take = self._deal(spec.take, snapshot) or result.take

    def _deal(self, spec: DealSpec | None, price: SentMessage, usual: str = "D") -> Deal | None:
        if spec is None:
            return None
        if spec.message:
            message: SentMessage | None = SentMessage(spec.message, "client", self._names)
        else:
            message = self._message(usual, "client", spec)
        if message is None:
            return None
        buy, sell = (message.copies(spec.copy | own, price) for own in (spec.buy, spec.sell))
        if spec.lasts is not None:
            message.tag(Text.at(spec.written.place, "ExpireTime"))
            if not 1 <= spec.lasts <= 86_400:
                raise spec.error("must be from 1 to 86400 seconds", "lasts")
        return Deal(message.msg_type, message.values(spec.set), buy, sell, spec.lasts)


def _default(spec: DefaultSpec, order: SentMessage) -> Default:
    if not (spec.set or spec.copy or spec.subscription):
        raise spec.error("needs one of the keys set, copy and subscription")
    return Default(
        order.when(spec.when),
        order.values(spec.set),
        order.copies(spec.copy, order),
        order.optional_tag(spec.subscription),
    )


def _products(spec: ProductsSpec, order: SentMessage) -> ProductFields:
    values: dict[str, Any] = {key: getattr(spec, key) for key in spec.given()}
    for key, value in values.items():
        if not isinstance(value, bool):
            named = isinstance(value, dict)
            values[key] = order.values(value) if named else order.optional_tag(value) or 0
    return ProductFields(**values)


def _links(spec: LinksSpec, order: SentMessage) -> LinkFields:
    group, other = _in_group(spec.other, order)
    if _in_group(spec.type, order)[0] != group:
        raise spec.type.error(f"must be in the same group as {spec.other}")
    kinds = {key: getattr(spec, key) for key in ("if_done", "oco", "loop")}
    return LinkFields(
        group=group,
        other=other,
        type=order.tag(spec.type),
        kinds={key: str(value) for key, value in kinds.items() if value is not None},
        first=order.values(spec.first),
    )


def _in_group(name: Text, message: SentMessage) -> tuple[int, int]:
    """The tag of a field's group, and its own."""
    tag = message.tag(name)
    for count, member in message.scope.slots.items():
        if member.group is not None and tag in member.group.slots:
            return count, tag
    raise name.error(f"{name} is not in a group of {message.name}")


def _change(spec: ChangeSpec, message: SentMessage) -> Change:
    return Change(spec.original == "OrderID", frozenset(map(message.tag, spec.omit)))

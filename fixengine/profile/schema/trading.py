"""A profile's `trading` key, as docs/trading.md describes it, and its meaning by tag."""

# ruff: noqa: RUF012  (msgspec copies an empty default for each instance)

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

from fixengine.profile.convert import Spec
from fixengine.profile.flow_reading import SentMessage
from fixengine.profile.flows import Condition
from fixengine.profile.model import Model
from fixengine.profile.names import Names
from fixengine.profile.source import Text
from fixengine.profile.spec import ConditionSpec

Copies = dict[Text, Text]


class InstrumentSpec(Spec, kw_only=True):
    pair: Literal["slash", "joined"] | None = None
    fields: tuple[Text, ...] = ()
    undated: tuple[Text, ...] = ()


class DefaultSpec(Spec, kw_only=True):
    when: ConditionSpec | None = None
    set: dict[Text, Text] = {}
    copy: Copies = {}
    subscription: Text | None = None


class OrdersSpec(Spec, kw_only=True):
    market_time_in_force: Literal["day", "ioc", "fok"] = "ioc"
    defaults: tuple[DefaultSpec, ...] = ()


class ChangeSpec(Spec, kw_only=True):
    original: Literal["ClOrdID", "OrderID"] = "ClOrdID"
    omit: tuple[Text, ...] = ()


class AmendSpec(ChangeSpec, kw_only=True):
    needs_quantity: ConditionSpec | None = None


class StatusSpec(Spec, kw_only=True):
    open_orders: dict[Text, Text] = {}
    quiet: float = 2


class FarLegSpec(Spec, kw_only=True):
    quantity: tuple[Text, ...]
    price: tuple[Text, ...]


class TradesSpec(Spec, kw_only=True):
    capture: bool = False
    quantity: tuple[Text, ...] = ()
    far_leg: FarLegSpec | None = None
    legs: bool = False


class DealSpec(Spec, kw_only=True):
    message: Text | None = None
    set: dict[Text, Text] = {}
    copy: Copies = {}
    buy: Copies = {}
    sell: Copies = {}


class BookSpec(Spec, kw_only=True):
    set: dict[Text, Text] = {}
    when: ConditionSpec | None = None
    increments: Literal["position", "id"] = "id"
    take: DealSpec | None = None


class QuotesSpec(Spec, kw_only=True):
    replace: Literal["all", "id"] = "all"
    withdrawn: ConditionSpec | None = None
    traded: ConditionSpec | None = None
    hit: DealSpec | None = None


class TradingSpec(Spec, kw_only=True):
    side: Literal["base", "dealt"] = "base"
    instrument: InstrumentSpec | None = None
    orders: OrdersSpec | None = None
    cancel: ChangeSpec | None = None
    amend: AmendSpec | None = None
    status: Literal["none"] | StatusSpec | None = None
    trades: TradesSpec | None = None
    book: BookSpec | None = None
    quotes: QuotesSpec | None = None


@dataclass(frozen=True)
class Default:
    """Fields for a new order that meets `when`, unless the caller gives them."""

    when: Condition | None
    set: Mapping[int, str]
    copy: Mapping[int, int]  # from another field of the order
    subscription: int | None  # takes the MDReqID of the instrument's book


@dataclass(frozen=True)
class Change:
    names_order_id: bool = False  # OrigClOrdID holds the venue's OrderID
    omit: frozenset[int] = frozenset()


@dataclass(frozen=True)
class Deal:
    """How to trade on one price. Copies go from that price's entry or message, by its side."""

    msg_type: str = "D"
    set: Mapping[int, str] = field(default_factory=dict)
    buy: Mapping[int, int] = field(default_factory=dict)
    sell: Mapping[int, int] = field(default_factory=dict)


@dataclass(kw_only=True)
class Conventions:
    """What the trading layer needs to know of a venue. The defaults are plain FIX."""

    dealt_side: bool = False
    pair_separator: str | None = None  # None unless symbols are currency pairs
    identity: Sequence[int] = (55,)
    undated: frozenset[str] = frozenset()
    market_time_in_force: str = "ioc"
    defaults: Sequence[Default] = ()
    cancel: Change = Change()
    amend: Change = Change()
    amend_needs_quantity: Condition | None = None
    status: bool = True
    open_orders: Mapping[int, str] = field(default_factory=dict)
    quiet: float = 2
    capture: bool = False
    quantity: Sequence[int] = (32,)
    far_quantity: Sequence[int] = ()
    far_price: Sequence[int] = ()
    legs: bool = False
    book_fields: Mapping[int, str] = field(default_factory=dict)
    book_when: Condition | None = None
    by_position: bool = False
    take: Deal = field(default_factory=Deal)
    quotes_by_id: bool = False
    withdrawn: Condition | None = None
    traded: Condition | None = None
    hit: Deal = field(default_factory=lambda: Deal("D", {40: "D"}, {117: 117}, {117: 117}))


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
        result.dealt_side = spec.side == "dealt"
        if result.dealt_side and result.pair_separator is None:
            raise spec.error("needs instrument.pair, to tell the two currencies apart", "side")
        if spec.orders and (order := self._message("D", "client", spec.orders)):
            result.market_time_in_force = spec.orders.market_time_in_force
            result.defaults = [_default(item, order) for item in spec.orders.defaults]
        if spec.cancel and (cancel := self._message("F", "client", spec.cancel)):
            result.cancel = _change(spec.cancel, cancel)
        if spec.amend and (amend := self._message("G", "client", spec.amend)):
            result.amend = _change(spec.amend, amend)
            result.amend_needs_quantity = amend.when(spec.amend.needs_quantity)
        if spec.status == "none":
            result.status = False
        elif spec.status and (status := self._message("H", "client", spec.status)):
            if not spec.status.quiet:
                raise spec.status.error("must be above 0", "quiet")
            result.open_orders = status.values(spec.status.open_orders)
            result.quiet = spec.status.quiet
        if spec.trades and (report := self._message("8", "venue", spec.trades)):
            self._trades(spec.trades, report)
        if spec.book and (snapshot := self._message("W", "venue", spec.book)):
            self._book(spec.book, snapshot)
        if spec.quotes and (quote := self._message("S", "venue", spec.quotes)):
            result.quotes_by_id = spec.quotes.replace == "id"
            result.withdrawn = quote.when(spec.quotes.withdrawn)
            result.traded = quote.when(spec.quotes.traded)
            result.hit = self._deal(spec.quotes.hit, quote) or result.hit
        return result

    def _message(
        self, msg_type: str, origin: Literal["client", "venue"], spec: Spec
    ) -> SentMessage | None:
        """None if the profile has dropped the message, and with it what was said about it."""
        outline = self._names.model.messages.get(msg_type)
        if outline is None or origin not in outline.senders:
            return None
        name = Text(msg_type)
        name.place = spec.written.place
        return SentMessage(name, origin, self._names)

    def _instrument(self, spec: InstrumentSpec) -> None:
        result = self._result
        if spec.pair and spec.fields:
            raise spec.error("a pair is named by Symbol alone", "fields")
        result.pair_separator = {"slash": "/", "joined": "", None: None}[spec.pair]
        result.identity = [self._names.tag(name) for name in spec.fields] or result.identity
        result.undated = frozenset(map(str, spec.undated))

    def _trades(self, spec: TradesSpec, report: SentMessage) -> None:
        result = self._result
        result.capture, result.legs = spec.capture, spec.legs
        result.quantity = [report.tag(name) for name in spec.quantity] or result.quantity
        if spec.far_leg:
            result.far_quantity = [report.tag(name) for name in spec.far_leg.quantity]
            result.far_price = [report.tag(name) for name in spec.far_leg.price]

    def _book(self, spec: BookSpec, snapshot: SentMessage) -> None:
        result = self._result
        if request := self._message("V", "client", spec):
            result.book_fields = request.values(spec.set)
        result.book_when = snapshot.when(spec.when)
        result.by_position = spec.increments == "position"
        result.take = self._deal(spec.take, snapshot) or result.take

    def _deal(self, spec: DealSpec | None, price: SentMessage) -> Deal | None:
        if spec is None:
            return None
        if spec.message:
            message: SentMessage | None = SentMessage(spec.message, "client", self._names)
        else:
            message = self._message("D", "client", spec)
        if message is None:
            return None
        buy, sell = (_copies(spec.copy | own, message, price) for own in (spec.buy, spec.sell))
        return Deal(message.msg_type, message.values(spec.set), buy, sell)


def _copies(written: Copies, target: SentMessage, source: SentMessage) -> dict[int, int]:
    return {target.tag(to): source.tag(of) for to, of in written.items()}


def _default(spec: DefaultSpec, order: SentMessage) -> Default:
    if not (spec.set or spec.copy or spec.subscription):
        raise spec.error("needs one of the keys set, copy and subscription")
    return Default(
        order.when(spec.when),
        order.values(spec.set),
        _copies(spec.copy, order, order),
        order.optional_tag(spec.subscription),
    )


def _change(spec: ChangeSpec, message: SentMessage) -> Change:
    return Change(spec.original == "OrderID", frozenset(map(message.tag, spec.omit)))

"""A profile's `trading` key, as docs/reference/trading-key.md describes it."""

# ruff: noqa: RUF012  (msgspec copies an empty default for each instance)

from __future__ import annotations

from typing import Literal

from fixengine.profile.schema.convert import Spec
from fixengine.profile.schema.services import (
    BalancesSpec,
    MarketSpec,
    PositionsSpec,
    SecuritiesSpec,
    TradeReportsSpec,
)
from fixengine.profile.schema.spec import ConditionSpec, NoticeSpec
from fixengine.profile.source import Text

Copies = dict[Text, Text]


class InstrumentSpec(Spec, kw_only=True):
    pair: Literal["slash", "joined"] | None = None
    fields: tuple[Text, ...] = ()
    undated: tuple[Text, ...] = ()
    joined_assets: bool = False
    respelt: dict[Text, Text] = {}


class DefaultSpec(Spec, kw_only=True):
    when: ConditionSpec | None = None
    set: dict[Text, Text] = {}
    copy: Copies = {}
    subscription: Text | None = None


class OrdersSpec(Spec, kw_only=True):
    market_time_in_force: Literal["day", "ioc", "fok"] = "ioc"
    implied_time_in_force: bool = False
    defaults: tuple[DefaultSpec, ...] = ()
    stop_price: Text | None = None
    in_doubt: tuple[NoticeSpec, ...] = ()


class ChangeSpec(Spec, kw_only=True):
    original: Literal["ClOrdID", "OrderID"] = "ClOrdID"
    omit: tuple[Text, ...] = ()


class ReduceSpec(Spec, kw_only=True):
    message: Text
    reject: Text | None = None


class ReplaceSpec(Spec, kw_only=True):
    message: Text
    cancel_id: Text
    set: dict[Text, Text] = {}
    unfilled: dict[Text, Text] = {}


class AmendSpec(ChangeSpec, kw_only=True):
    reduce: ReduceSpec | None = None
    replace: ReplaceSpec | None = None
    needs_quantity: ConditionSpec | None = None


class StatusSpec(Spec, kw_only=True):
    open_orders: dict[Text, Text] = {}
    quiet: float = 2
    adopt: bool = False
    no_such_order: tuple[NoticeSpec, ...] = ()
    forgets_finished: bool = False


class FarLegSpec(Spec, kw_only=True):
    quantity: tuple[Text, ...]
    price: tuple[Text, ...]


class AllocationsSpec(Spec, kw_only=True):
    side: Text | None = None
    far_quantity: Text | None = None


class AllocatingSpec(Spec, kw_only=True):
    instead_of_account: bool = False
    per: Literal["order", "trade"] = "order"
    needs_price: ConditionSpec | None = None


class ProductsSpec(Spec, kw_only=True):
    forward: dict[Text, Text] = {}
    non_deliverable: dict[Text, Text] = {}
    swap: dict[Text, Text] = {}
    fixing_date: Text | None = None
    fixing_reference: Text | None = None
    swap_as_two_instruments: bool = False


class LinksSpec(Spec, kw_only=True):
    other: Text
    type: Text
    if_done: Text | None = None
    oco: Text | None = None
    loop: Text | None = None
    first: dict[Text, Text] = {}


class TradesSpec(Spec, kw_only=True):
    capture: bool = False
    quantity: tuple[Text, ...] = ()
    far_leg: FarLegSpec | None = None
    legs: bool = False
    allocations: AllocationsSpec | None = None


class DealSpec(Spec, kw_only=True):
    message: Text | None = None
    set: dict[Text, Text] = {}
    copy: Copies = {}
    buy: Copies = {}
    sell: Copies = {}
    lasts: float | None = None


class SequenceSpec(Spec, kw_only=True):
    first: Text | None = None
    last: Text


class BookSpec(Spec, kw_only=True):
    set: dict[Text, Text] = {}
    when: ConditionSpec | None = None
    increments: Literal["position", "id", "order"] = "id"
    starts: Literal["snapshot", "empty", "either"] = "snapshot"
    beyond_depth: Literal["updated", "dropped", "partial"] = "updated"
    shared: bool = False
    sequence: Literal["none"] | SequenceSpec | None = None
    sizes: Text | None = None
    resubscribe: Literal["always", "when-open"] = "always"
    take: DealSpec | None = None


class QuotesSpec(Spec, kw_only=True):
    replace: Literal["all", "id"] = "all"
    unasked: bool = False
    withdrawn: ConditionSpec | None = None
    traded: ConditionSpec | None = None
    exposure: Literal["seconds", "milliseconds"] = "seconds"
    hit: DealSpec | None = None
    block: DealSpec | None = None
    on_leaving: Copies = {}


class TradingSpec(Spec, kw_only=True):
    side: Literal["base", "dealt"] = "base"
    instrument: InstrumentSpec | None = None
    orders: OrdersSpec | None = None
    cancel: ChangeSpec | None = None
    amend: AmendSpec | None = None
    status: Literal["none"] | StatusSpec | None = None
    trades: TradesSpec | None = None
    products: ProductsSpec | None = None
    links: LinksSpec | None = None
    allocating: AllocatingSpec | None = None
    book: BookSpec | None = None
    quotes: QuotesSpec | None = None
    securities: SecuritiesSpec | None = None
    positions: PositionsSpec | None = None
    balances: BalancesSpec | None = None
    market: MarketSpec | None = None
    trade_reports: TradeReportsSpec | None = None

"""The parts of a profile's `trading` key about what a venue offers besides orders and prices."""

# ruff: noqa: RUF012  (msgspec copies an empty default for each instance)

from __future__ import annotations

from fixengine.profile.schema.convert import Spec
from fixengine.profile.source import Text


class SecuritiesSpec(Spec, kw_only=True):
    flow: Text | None = None
    details: Text | None = None
    at_start: bool = False
    name: Text | None = None
    tenor: Text | None = None
    tick_size: Text | None = None
    decimals: Text | None = None
    lot_size: Text | None = None
    min_quantity: Text | None = None
    max_quantity: Text | None = None
    min_notional: Text | None = None


class PositionsSpec(Spec, kw_only=True):
    flow: Text | None = None
    each: Text | None = None


class BalancesSpec(Spec, kw_only=True):
    flow: Text | None = None
    cash: tuple[Text, ...] = ()
    margin: tuple[Text, ...] = ()
    equity: tuple[Text, ...] = ()
    available: tuple[Text, ...] = ()


class MarketSpec(Spec, kw_only=True):
    flow: Text | None = None
    closed_phases: Text | None = None


class TradeReportsSpec(Spec, kw_only=True):
    reference: Text | None = None
    new: dict[Text, Text] = {}
    edit: dict[Text, Text] = {}
    delete: dict[Text, Text] = {}
    accept: dict[Text, Text] = {}
    decline: dict[Text, Text] = {}

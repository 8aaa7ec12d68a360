"""What a venue offers besides orders and prices, by tag. The defaults are plain FIX."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field


@dataclass(frozen=True, kw_only=True)
class SecurityList:
    flow: str = "securities"
    details: str | None = None  # a flow that says more of one instrument
    at_start: bool = False
    name: int | None = None  # holds the bot's name, where that is not the Symbol
    tenor: int | None = None  # an instrument is listed once for each
    tick_size: int = 969
    decimals: int | None = None
    lot_size: int = 561
    min_quantity: int = 562
    max_quantity: int = 1140
    min_notional: int | None = None  # if that is the field of `min_quantity`, there is none


@dataclass(frozen=True, kw_only=True)
class PositionList:
    flow: str = "positions"
    each: int | None = None  # tells apart an account's several positions in one instrument


@dataclass(frozen=True, kw_only=True)
class BalanceList:
    """Each figure is the sum of its fields."""

    flow: str = "balances"
    cash: Sequence[int] = (901,)
    margin: Sequence[int] = ()
    equity: Sequence[int] = (900,)
    available: Sequence[int] = (899,)


@dataclass(frozen=True, kw_only=True)
class MarketHours:
    flow: str = "market-status"
    closed_phases: str | None = None  # a pattern, found in the names of those without trading


@dataclass(frozen=True, kw_only=True)
class TradeReporting:
    reference: int = 572  # names the report that a later one is about
    actions: Mapping[str, Mapping[int, str]] = field(
        default_factory=lambda: {  # TradeReportTransType and TradeReportType
            "new": {487: "0", 856: "0"},
            "edit": {487: "2", 856: "0"},
            "delete": {487: "1", 856: "6"},
            "accept": {487: "2", 856: "2"},
            "decline": {487: "2", 856: "3"},
        }
    )


@dataclass(frozen=True, kw_only=True)
class Services:
    securities: SecurityList = SecurityList()
    positions: PositionList = PositionList()
    balances: BalanceList = BalanceList()
    market: MarketHours = MarketHours()
    trade_reports: TradeReporting = field(default_factory=TradeReporting)

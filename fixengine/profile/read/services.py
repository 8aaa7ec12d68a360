"""Reads the parts of a profile's `trading` key that are not about orders or prices."""

from __future__ import annotations

from typing import Any

from fixengine._spelling import suggestion
from fixengine.profile.model import services
from fixengine.profile.read.flows import SentMessage, with_standard_flows
from fixengine.profile.read.names import Names, checked_pattern
from fixengine.profile.schema.convert import Spec
from fixengine.profile.schema.services import TradeReportsSpec
from fixengine.profile.schema.trading import TradingSpec
from fixengine.profile.source import Text

_NO_FIGURES: dict[str, Any] = dict.fromkeys(("cash", "margin", "equity", "available"), ())


def read_services(spec: TradingSpec, names: Names) -> services.Services:
    figures = _resolved(spec.balances, names)
    if figures.keys() & _NO_FIGURES:  # a venue's own message has none of the standard's
        figures = _NO_FIGURES | figures
    return services.Services(
        securities=services.SecurityList(**_resolved(spec.securities, names)),
        positions=services.PositionList(**_resolved(spec.positions, names)),
        balances=services.BalanceList(**figures),
        market=services.MarketHours(**_resolved(spec.market, names)),
        trade_reports=_trade_reports(spec.trade_reports, names),
    )


def _resolved(spec: Spec | None, names: Names) -> dict[str, Any]:
    """The keys that are given. All but a few name fields."""
    values: dict[str, Any] = {}
    for key in spec.given() if spec else ():
        value = getattr(spec, key)
        if isinstance(value, tuple):
            values[key] = tuple(map(names.tag, value))
        elif isinstance(value, bool):
            values[key] = value
        elif key in ("flow", "details") and value is not None:
            values[key] = _flow(value, names)
        elif value is not None:
            values[key] = checked_pattern(value) if key == "closed_phases" else names.tag(value)
    return values


def _flow(name: Text, names: Names) -> str:
    """A profile that extends this one may drop the flow, and then does without the service."""
    model = names.model
    if name not in model.flows:
        known = with_standard_flows(model).flows
        if name not in known and (hint := suggestion(name, known)):
            raise name.error(f"unknown flow {name!r}{hint}")
    return str(name)


def _trade_reports(spec: TradeReportsSpec | None, names: Names) -> services.TradeReporting:
    plain, message = services.TradeReporting(), names.model.messages.get("AE")
    if spec is None or message is None or "client" not in message.senders:
        return plain
    report = SentMessage(Text.at(spec.written.place, "AE"), "client", names)
    given = {key: report.values(getattr(spec, key)) for key in spec.given() if key in plain.actions}
    reference = report.optional_tag(spec.reference) or plain.reference
    return services.TradeReporting(reference=reference, actions={**plain.actions, **given})

"""ExecutionReports and trade captures, in every standard tag that a profile might have.

A field that came after FIX 4.4 goes by its name, since a venue may have put its tag to another use.
"""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine.codec.lookup import find
from fixengine.sim import order as codes
from fixengine.sim.desk import Execution
from fixengine.sim.ledger import Trade
from fixengine.sim.order import Order
from fixengine.sim.peer import Peer
from fixengine.sim.venues.basic.parts import whole

if TYPE_CHECKING:
    from fixengine.sim.venues.basic.venue import Basic

REVISIONS = {codes.TRADE_CANCEL: "1", codes.TRADE_CORRECT: "2"}  # each one's ExecTransType
# An order's own values for these are not the report's: fees, texts and the ids of other requests.
_NOT_ECHOED = frozenset({12, 13, 136, 479, 497, 354, 355, 584, 790})
_FEE_PLACES = 8


def execution_report(venue: Basic, order: Order, event: Execution, peer: Peer) -> dict[Any, Any]:
    """It uses up an ExecID."""
    exec_type, trade, request = event.exec_type, event.trade, event.request
    asked, is_status = request or order.request, exec_type == codes.ORDER_STATUS
    body = peer.dictionary.messages["8"].body
    terms = order.details.get("terms") or order.request.to_dict()
    echoed = body.members.keys() - _NOT_ECHOED
    fields: dict[Any, Any] = {tag: value for tag, value in terms.items() if tag in echoed}
    flow = venue.responder.flow_for(whole(asked))
    keys = [pair for reply in flow.replies for m in reply.match for pair in m] if flow else []
    fields |= {tag: find(asked, ours) for tag, ours in keys if tag != 41}
    if item := venue.market.instruments.get(order.symbol):
        fields = (venue.catalog.tags(item) if venue.catalog.closed or not terms else {}) | fields
    zero = {tag: 0 for tag in (31, 32) if tag in body.required}
    fields |= {
        37: order.order_id,
        11: asked.get(11, order.cl_ord_id) if is_status else order.cl_ord_id,
        41: order.orig_cl_ord_id if request and not is_status else None,
        790: asked.get(790),
        17: trade.exec_id if trade else venue.next_id("E"),
        20: "3" if is_status else "0",  # ExecTransType, before FIX 4.3
        150: exec_type if peer.allows("8", 150, exec_type) else order.status,
        39: order.status,
        103: event.reason,
        54: order.side,
        38: order.quantity,
        44: order.price,
        99: order.stop_price if 99 in terms else None,
        59: order.time_in_force,
        32: trade.quantity if trade else zero.get(32),
        31: trade.price if trade else zero.get(31),
        151: order.leaves,
        14: order.filled,
        6: order.average_price,
        60: venue.clock.now(),
        58: event.text,
    }
    if position_tag := venue.trading.services.positions.each:
        fields[position_tag] = order.details.get("position")
    if trade and exec_type in REVISIONS:
        # ExecRefID names the trade's last correction, if it has had one.
        latest = order.corrections
        fields |= {19: latest.get(trade.exec_id, trade.exec_id), 20: REVISIONS[exec_type]}
        fields[17] = latest[trade.exec_id] = venue.next_id("E")
        if fields[150] != exec_type:
            fields[150] = codes.FILLED if order.status == codes.FILLED else codes.PARTIALLY_FILLED
    elif trade:
        fields |= dict.fromkeys(venue.trading.quantity[:1], trade.quantity)
        fields |= venue.named(TradeID=trade.details["trade_id"], AggressorIndicator=order.taking)
        fields |= _fee(venue, trade, as_group=136 in body.members)
    return fields


def trade_capture(venue: Basic, trade: Trade, change: str = "new") -> dict[Any, Any]:
    side = {54: "1" if trade.side == "buy" else "2", 37: trade.order_id, 11: trade.cl_ord_id}
    side |= {1: trade.account}
    return {
        **venue.catalog.tags(venue.market.instruments[trade.symbol]),
        **side,
        571: trade.exec_id if change == "new" else venue.next_id("E"),
        572: None if change == "new" else trade.exec_id,
        487: {"new": "0", "cancelled": "1", "corrected": "2"}[change],
        17: trade.exec_id,
        **venue.named(TradeID=trade.details["trade_id"]),
        570: "N",
        32: trade.base_quantity,
        31: trade.price,
        75: trade.time.date(),
        60: trade.time,
        552: [side],
    }


def _fee(venue: Basic, trade: Trade, *, as_group: bool) -> dict[int, Any]:
    if (fee := venue.simulation.fee) is None:
        return {}
    item = venue.market.instruments[trade.symbol]
    rate = fee.rate if trade.details["taking"] else fee.maker_rate
    received = "base" if trade.side == "buy" else "terms"
    in_base = item.base and (received if fee.currency == "received" else fee.currency) == "base"
    charged = trade.base_quantity * (1 if in_base else trade.price) * rate
    amount = rate if fee.as_rate else Decimal(f"{round(charged, _FEE_PLACES).normalize():f}")
    currency = item.base if in_base else item.terms
    if as_group:
        return {136: [{137: amount, 138: currency, 139: "4", 891: "2" if fee.as_rate else "0"}]}
    return {12: amount, 13: "2" if fee.as_rate else "3", 479: currency}

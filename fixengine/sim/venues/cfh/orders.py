"""CFH's orders: tracks, mark-ups, triggers and status requests."""

from __future__ import annotations

import itertools
from decimal import Decimal
from typing import Any

from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.desk import Desk, Execution, number
from fixengine.sim.ledger import Trade
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venue import NOT_AUTHORIZED, Venue
from fixengine.sim.venues.cfh.accounts import EVERY_TRACK, Accounts

_FIRST_TOUCH = "F"  # HandlInst
_MOST_MARK_UP = Decimal("0.01")  # of the price
_STOPS = (codes.STOP, codes.STOP_LIMIT)


class CfhDesk(Desk):
    side_is_dealt = True

    def __init__(self, venue: Venue, accounts: Accounts) -> None:
        super().__init__(venue)
        self._accounts = accounts

    def read(self, peer: Peer, request: Message) -> Order:
        order = super().read(peer, request)
        track = int(request.get(5003, 1))
        order.details["track"] = self._free_track(order) if track == EVERY_TRACK else track
        return order

    def check(self, order: Order) -> None:
        super().check(order)
        if order.account != self.venue.account(order.client):
            raise Refused("this account is not yours", codes.UNKNOWN_ACCOUNT)
        if order.quantity % 1:
            raise Refused("the quantity must be whole", codes.INCORRECT_QUANTITY)
        if order.immediate and order.ord_type in _STOPS:
            raise Refused("a stop order cannot be immediate")
        if abs(_mark_up(order)) > self.market.mid(order.symbol) * _MOST_MARK_UP:
            raise Refused("the mark-up is too large")
        if order.time_in_force == codes.FILL_OR_KILL and self.available(order) < order.leaves:
            raise Refused("not enough liquidity at the price")

    def triggers(self, order: Order, price: Decimal) -> bool:
        through = price != order.stop_price or order.request.get(21) == _FIRST_TOUCH
        return through and super().triggers(order, price)

    def fill(self, order: Order, quantity: Decimal, price: Decimal, **details: Any) -> Trade:
        return super().fill(order, quantity, price + _mark_up(order), **details)

    def expire(self, order: Order) -> None:
        self.finish(order, codes.CANCELED, text="the order has expired")  # it lists no Expired

    def report(self, order: Order, event: Execution) -> None:
        fields = self._state(order) | self.usual_fields(order, event)
        order.peer.send("ExecutionReport", fields, SettlDate=event.trade and event.trade.value_date)

    def on_status_request(self, peer: Peer, request: Message) -> None:
        order = self.find(peer.client, request)
        if order is not None and 11 in request and self.by_id(peer.client, request[11]) != order:
            order = None  # its two ids disagree
        if order is None:
            state = _no_order(peer) | {"OrderID": request.get(37, "NONE"), "Text": "unknown order"}
            state |= {"OrdRejReason": codes.NO_SUCH_ORDER}
        else:
            state = self._state(order)
        # The answer bears the id that was asked about, which may be an earlier one of the chain.
        self._send_status(peer, state | {"ClOrdID": request.get(11, state.get("ClOrdID"))})

    def on_mass_status_request(self, peer: Peer, request: Message) -> None:
        account = self.venue.account(peer.client)
        if int(request[585]) == 8 and request.group(453)[0][448] != account:
            peer.business_reject(request, NOT_AUTHORIZED, "this account is not yours", request[584])
            return
        orders = self.working(client=peer.client)
        states = [self._state(order) for order in orders] or [_no_order(peer)]
        for state in states:
            counted = {584: request[584], 911: len(orders), 912: state is states[-1]}
            self._send_status(peer, state | counted)

    def _send_status(self, peer: Peer, state: dict[Any, Any]) -> None:
        exec_id = self.venue.next_id("E")
        peer.send("ExecutionReport", state, ExecID=exec_id, ExecType=codes.ORDER_STATUS)

    def _state(self, order: Order) -> dict[Any, Any]:
        placed, dated = order.request, order.time_in_force == codes.GOOD_TILL_DATE
        return {
            **order.state(),
            "Account": order.account,
            "OrdType": order.ord_type,
            "ExpireDate": order.expires.date() if dated and order.expires else None,
            "HandlInst": placed.get(21, "T") if order.ord_type in _STOPS else None,
            "NoPartyIDs": [entry.to_dict() for entry in placed.group(453)],
            "MarkUp": placed.get(5001),
            "Track": order.details["track"] if 5003 in placed else None,
        }

    def _free_track(self, order: Order) -> int:
        used = self._accounts.tracks_in_use(order.client, order.symbol)
        used |= {other.details["track"] for other in self.working(order.symbol, order.client)}
        return next(track for track in itertools.count(1) if track not in used)


def _mark_up(order: Order) -> Decimal:
    return number(order.request, 5001) or Decimal(0)


def _no_order(peer: Peer) -> dict[Any, Any]:
    """The required fields of a report that is about no order."""
    return {
        "OrderID": "NONE",
        "OrdStatus": codes.REJECTED,
        "Symbol": "NONE",
        "Side": "1",
        "LeavesQty": 0,
        "CumQty": 0,
        "AvgPx": 0,
        "NoPartyIDs": [{448: peer.client, 447: "D", 452: 3}],
    }

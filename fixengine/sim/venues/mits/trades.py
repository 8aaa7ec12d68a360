"""Matched trades: how they are booked, confirmed and listed."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.ledger import Trade
from fixengine.sim.order import Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venues.mits.instruments import BOND, STRATEGY, Listing
from fixengine.sim.venues.mits.members import Firm, Party, party_group

if TYPE_CHECKING:
    from fixengine.sim.venues.mits.venue import Mits

# A trade's details["origin"]
ON_BOOK, REPORTED, QUOTED, EXERCISED, ALLOCATED = "book", "report", "rfq", "exercise", "allocation"
BUY, SELL = "1", "2"
_MOST = 10**9  # of a quantity or a price


class Trades:
    def __init__(self, venue: Mits) -> None:
        self._venue = venue

    def on_request(self, peer: Peer, request: Message) -> None:
        dates = [entry.TradeDate for entry in request.group(580) if 75 in entry]
        day = dates[0] if dates else self._venue.today()
        for trade in self.of(self._venue.members.firm_of(peer.client)):
            if trade.time.date() == day:
                peer.send("AE", self._capture_report(trade))

    def of(self, firm: Firm) -> list[Trade]:
        return [trade for trade in self._venue.ledger.trades() if trade.client in firm.traders]

    def book(
        self,
        party: Party,
        listing: Listing,
        quantity: Decimal,
        price: Decimal,
        *,
        buying: bool,
        cl_ord_id: str | None = None,
        **details: Any,
    ) -> None:
        """Record and confirm one leg of a trade made off the book. The house keeps no record."""
        if not party.client:
            return
        trade = Trade(
            exec_id=self._venue.next_id("E"),
            order_id=self._venue.next_id("O"),
            cl_ord_id=cl_ord_id,
            client=party.client,
            account=party.account,
            symbol=listing.symbol,
            side="buy" if buying else "sell",
            quantity=quantity,
            currency=None,
            base_quantity=quantity,
            price=price,
            time=self._venue.clock.now(),
            value_date=listing.settles,
            details={"firm": party.firm.code, "trader": party.trader, **details},
        )
        self._venue.ledger.add(trade)
        self.confirm(trade)
        if details["origin"] == REPORTED:
            self._venue.tell(party.firm, "8", self._execution_report(trade))

    def confirm(self, trade: Trade) -> None:
        firm = self._venue.members.firm_of(trade.client)
        self._venue.tell(firm, "AE", self._capture_report(trade))

    def fill_fields(self, trade: Trade) -> dict[str, Any]:
        """What a trade adds to an ExecutionReport."""
        fields = {"NoPartyIDs": _parties(trade), **self._terms(trade)}
        if self._venue.catalogue[trade.symbol].kind == BOND:  # the depository's references
            match, leg = f"CSD-{trade.details['match']}", f"CSD-{trade.exec_id}"
            fields |= {"TrdMatchID": match, "ExecRefID": match, "ApplID": leg}
        return fields

    def _terms(self, trade: Trade) -> dict[str, Any]:
        listing = self._venue.catalogue[trade.symbol]
        return {
            **listing.block,
            "ExecID": trade.exec_id,
            "ExecType": codes.TRADE,
            "LastPx": trade.price,
            "LastQty": trade.quantity,
            "Yield": trade.details.get("stated_yield") or listing.yield_at(trade.price),
            "GrossTradeAmt": trade.price * trade.quantity,
            "TransactTime": trade.time,
            "TradeDate": trade.time.date(),
            "SettlDate": trade.value_date,
        }

    def _capture_report(self, trade: Trade) -> dict[str, Any]:
        side = {
            "Side": _side(trade),
            "ClOrdID": trade.cl_ord_id,
            "Account": trade.account,
            "NoPartyIDs": _parties(trade),
        }
        reported = trade.details["origin"] == REPORTED
        return {
            **self._terms(trade),
            **({"TrdType": 1, "MatchType": "2"} if reported else {}),
            "TotNumTradeReports": 1,
            "NoSides": [side],
            "MatchStatus": "0",
        }

    def _execution_report(self, trade: Trade) -> dict[str, Any]:
        """A reported trade is also shown as an order that has been filled."""
        return {
            **self.fill_fields(trade),
            "ClOrdID": trade.cl_ord_id or "NONE",
            "OrderID": trade.order_id,
            "OrdStatus": codes.FILLED,
            "Account": trade.account,
            "Side": _side(trade),
            "OrderQty": trade.quantity,
            "CumQty": trade.quantity,
            "LeavesQty": 0,
        }


def check_terms(listing: Listing, quantity: Decimal, price: Decimal | None) -> None:
    """Only a strategy may have a price of zero or less."""
    if not 0 < quantity <= _MOST or quantity % 1:
        words = f"the quantity must be a whole number of units from 1 to {_MOST}"
        raise Refused(words, codes.INCORRECT_QUANTITY)
    least = -_MOST if listing.kind == STRATEGY else listing.tick
    if price is not None and not least <= price <= _MOST:
        raise Refused("the price is out of range")


def _side(trade: Trade) -> str:
    return BUY if trade.side == "buy" else SELL


def _parties(trade: Trade) -> list[dict[str, Any]]:
    return party_group(trade.details["firm"], trade.details["trader"], trade.details["contra"])

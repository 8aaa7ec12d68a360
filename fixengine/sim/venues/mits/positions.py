"""Positions, and the two ways to move one: exercise and allocation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine.codec.message import Message
from fixengine.sim.ledger import Trade
from fixengine.sim.order import Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venues.mits.instruments import Listing
from fixengine.sim.venues.mits.members import Party
from fixengine.sim.venues.mits.phases import ALLOCATION, EXERCISE
from fixengine.sim.venues.mits.trades import ALLOCATED, EXERCISED, check_terms

if TYPE_CHECKING:
    from fixengine.sim.venues.mits.venue import Mits

_EXERCISE = 1  # PosTransType (709)


class Positions:
    def __init__(self, venue: Mits) -> None:
        self._venue = venue
        self._allocated: defaultdict[str, Decimal] = defaultdict(Decimal)  # by ExecID

    def on_request(self, peer: Peer, request: Message) -> None:
        venue, day = self._venue, request.ClearingBusinessDate
        asker = venue.members.usual(peer.client)
        held: defaultdict[tuple[str, str], list[Trade]] = defaultdict(list)
        for trade in venue.trades.of(asker.firm):
            if venue.catalogue[trade.symbol].derivative and trade.time.date() <= day:
                held[trade.symbol, trade.account].append(trade)
        for (symbol, account), trades in held.items():
            if not _net(trades):
                continue
            today = [trade for trade in trades if trade.time.date() == day]
            exercised = _net(trade for trade in today if trade.details["origin"] == EXERCISED)
            quantities = {
                "SOD": _net(trades) - _net(today),
                "TQ": _net(today) - exercised,
                "EX": exercised,
                "FIN": _net(trades),
            }
            peer.send(
                "AP",
                venue.catalogue[symbol].block,
                PosMaintRptID=venue.next_id("P"),
                PosReqType=0,
                ClearingBusinessDate=day,
                NoPartyIDs=asker.group(),
                Account=account,
                NoPositions=[_entry(*row) | {"QuantityDate": day} for row in quantities.items()],
            )

    def on_maintenance(self, peer: Peer, request: Message) -> None:
        """Each writer that is assigned brings its own series of trades."""
        venue = self._venue
        venue.timetable.require(EXERCISE)
        holder, option = venue.members.read(peer.client, request), venue.catalogue.require(request)
        quantity = Decimal(request.group(702)[0][704])
        check_terms(option, quantity, None)
        positions = self._positions_in(option)
        own = (q for p, q in positions if (p.firm, p.account) == (holder.firm, holder.account))
        if quantity > next(own, 0):
            raise Refused("the account does not hold that many of the option")
        writers = [(party, -net) for party, net in positions if net < 0]
        for writer, short in [*writers, (venue.members.house, quantity)]:
            if assigned := min(short, quantity):
                quantity -= assigned
                self._transfer(option, assigned, Decimal(0), buyer=writer, seller=holder)
                if request.PosTransType == _EXERCISE:
                    self._deliver(option, assigned, holder, writer)

    def on_allocation(self, peer: Peer, request: Message) -> None:
        venue, entry = self._venue, request.group(78)[0]
        venue.timetable.require(ALLOCATION)
        party, listing = venue.members.read(peer.client, request), venue.catalogue.require(request)
        quantity, price = Decimal(entry[80]), Decimal(entry[366])
        check_terms(listing, quantity, price)
        trade = next((t for t in venue.trades.of(party.firm) if t.exec_id == entry[467]), None)
        if trade is None or trade.symbol != listing.symbol:
            raise Refused("your firm has no such trade in this instrument")
        on_own_account = trade.account == party.account == party.firm.code
        if not on_own_account or trade.details["origin"] == ALLOCATED:
            raise Refused("only a trade made on the firm's own account can be allocated")
        if entry[79] not in party.firm.accounts:
            raise Refused("AllocAccount (79) is not one of your clients' accounts")
        if self._allocated[trade.exec_id] + quantity > trade.quantity:
            raise Refused("AllocQty (80) is more than is left of the trade")
        self._allocated[trade.exec_id] += quantity
        bought, client = trade.side == "buy", replace(party, account=entry[79])
        for side, other, buying in (party, client, not bought), (client, party, bought):
            venue.trades.book(
                side,
                listing,
                quantity,
                price,
                buying=buying,
                contra=other.account,
                origin=ALLOCATED,
            )

    def _positions_in(self, listing: Listing) -> list[tuple[Party, Decimal]]:
        """Every account's, the first to have traded first."""
        held: defaultdict[tuple[str, str], list[Trade]] = defaultdict(list)
        for trade in self._venue.ledger.trades():
            if trade.symbol == listing.symbol:
                held[trade.details["firm"], trade.account].append(trade)
        return [
            (replace(self._venue.members.usual(trades[0].client), account=account), _net(trades))
            for (_, account), trades in held.items()
        ]

    def _deliver(self, option: Listing, quantity: Decimal, holder: Party, writer: Party) -> None:
        assert option.future is not None
        buyer, seller = (holder, writer) if option.fields["PutOrCall"] else (writer, holder)
        future, strike = self._venue.catalogue[option.future], option.fields["StrikePrice"]
        self._transfer(future, quantity, strike, buyer=buyer, seller=seller)

    def _transfer(
        self, listing: Listing, quantity: Decimal, price: Decimal, *, buyer: Party, seller: Party
    ) -> None:
        for party, other, buying in (seller, buyer, False), (buyer, seller, True):
            contra = other.firm.code
            self._venue.trades.book(
                party, listing, quantity, price, buying=buying, contra=contra, origin=EXERCISED
            )


def _net(trades: Iterable[Trade]) -> Decimal:
    return sum((trade.signed_quantity for trade in trades), Decimal(0))


def _entry(kind: str, quantity: Decimal) -> dict[str, Any]:
    return {
        "PosType": kind,
        "LongQty": quantity if quantity > 0 else None,
        "ShortQty": -quantity if quantity < 0 else None,
        "PosQtyStatus": 1,
    }

"""Trades agreed off the book: reported, then matched, edited or deleted."""

from __future__ import annotations

from dataclasses import dataclass, replace
from decimal import Decimal
from typing import TYPE_CHECKING

from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.desk import number
from fixengine.sim.order import Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venues.mits import instruments
from fixengine.sim.venues.mits.instruments import Listing
from fixengine.sim.venues.mits.members import CONTRA_FIRM, Party, named
from fixengine.sim.venues.mits.phases import CAPTURE
from fixengine.sim.venues.mits.trades import BUY, REPORTED, SELL, check_terms

if TYPE_CHECKING:
    from fixengine.sim.venues.mits.venue import Mits

_ACCEPTED, _REJECTED = 0, 1  # TrdRptStatus (939)
_ACCEPT = 2  # TradeReportType (856)


@dataclass(frozen=True)
class Leg:
    """One side's view of a trade."""

    party: Party
    contra: str
    listing: Listing
    buying: bool
    quantity: Decimal
    price: Decimal
    stated_yield: Decimal | None
    cl_ord_id: str | None

    def mirror(self, party: Party) -> Leg:
        contra = self.party.firm.code
        return replace(self, party=party, contra=contra, buying=not self.buying, cl_ord_id=None)

    @property
    def terms(self) -> tuple[object, ...]:
        return self.listing.symbol, self.contra, self.buying, self.quantity, self.price


@dataclass
class _Report:
    """It waits for the other firm. Each firm knows it by an ExecID of its own."""

    own_id: str
    contra_id: str
    own: Leg
    contra: Leg


class Capture:
    def __init__(self, venue: Mits) -> None:
        self._venue = venue
        self._waiting: dict[str, _Report] = {}  # by either ExecID

    def on_report(self, peer: Peer, message: Message) -> None:
        try:
            self._venue.timetable.require(CAPTURE)
            if 17 in message:
                self._follow_up(peer, message)
            else:
                self.open(self._read(peer, message))
        except Refused as refusal:
            firm = self._venue.members.firm_of(peer.client)
            status = {"TrdRptStatus": _REJECTED, "Text": refusal.text}
            self._venue.tell(firm, "AR", {**instruments.echo(message), **status})

    def _read(self, peer: Peer, message: Message) -> Leg:
        side = message.group(552)[0]
        leg = Leg(
            party=self._venue.members.read(peer.client, side),
            contra=named(side, CONTRA_FIRM)[0],
            listing=self._venue.catalogue.require(message),
            buying=side[54] == BUY,
            quantity=Decimal(message[32]),
            price=Decimal(message[31]),
            stated_yield=number(message, 236),
            cl_ord_id=side.get(11),
        )
        check_terms(leg.listing, leg.quantity, leg.price)
        return leg

    def open(self, leg: Leg) -> None:
        venue, firm = self._venue, leg.party.firm
        if leg.contra in firm.accounts:  # an internal trade needs nobody's consent
            if leg.contra == leg.party.account:
                raise Refused("an account cannot trade with itself")
            other = leg.mirror(replace(leg.party, account=leg.contra))
            self._match(leg, replace(other, contra=leg.party.account, cl_ord_id=leg.cl_ord_id))
            return
        other = leg.mirror(venue.members.unnamed(venue.members.contra(firm, leg.contra)))
        report = _Report(venue.next_id("E"), venue.next_id("E"), leg, other)
        status = {"TradeReportType": _ACCEPT, "TrdRptStatus": _ACCEPTED}
        venue.tell(firm, "AR", {"TradeReportID": report.own_id, **status, **leg.listing.block})
        self._announce(report, codes.NEW)
        if other.party is venue.members.house:
            self._match(leg, other)
        else:
            self._waiting[report.own_id] = self._waiting[report.contra_id] = report

    def _follow_up(self, peer: Peer, message: Message) -> None:
        report = self._waiting.get(message[17])
        own = report is not None and message[17] == report.own_id
        firm = self._venue.members.firm_of(peer.client)
        if report is None or (report.own if own else report.contra).party.firm is not firm:
            raise Refused("ExecID (17) is not that of an unmatched report of your firm's")
        leg = self._read(peer, message)
        if 856 in message:
            self._close(report)
            self._announce(report, codes.CANCELED)
        elif own:
            if leg.contra != report.own.contra:
                raise Refused("the contra firm cannot be changed")
            report.own, report.contra = leg, leg.mirror(report.contra.party)
            self._announce(report, codes.REPLACED)
        elif leg.terms == report.contra.terms:
            self._close(report)
            self._match(report.own, replace(leg, stated_yield=report.own.stated_yield))
        else:
            raise Refused("the terms are not those that the other firm reported")

    def _close(self, report: _Report) -> None:
        del self._waiting[report.own_id], self._waiting[report.contra_id]

    def _match(self, one: Leg, other: Leg) -> None:
        symbol = one.listing.symbol
        match = self._venue.feed.record_off_book(symbol, one.quantity, one.price)
        for leg in one, other:
            self._venue.trades.book(
                leg.party,
                leg.listing,
                leg.quantity,
                leg.price,
                buying=leg.buying,
                cl_ord_id=leg.cl_ord_id,
                contra=leg.contra,
                origin=REPORTED,
                match=match,
                stated_yield=leg.stated_yield,
            )

    def _announce(self, report: _Report, exec_type: str) -> None:
        for exec_id, leg in (report.own_id, report.own), (report.contra_id, report.contra):
            side = {
                "Side": BUY if leg.buying else SELL,
                "ClOrdID": leg.cl_ord_id,
                "Account": leg.party.account,
                "NoPartyIDs": leg.party.group(leg.contra),
            }
            fields = {
                **leg.listing.block,
                "ExecID": exec_id,
                "ExecType": exec_type,
                "TotNumTradeReports": 1,
                "TrdType": 1,
                "MatchType": "2",
                "Yield": leg.stated_yield,
                "LastPx": leg.price,
                "LastQty": leg.quantity,
                "TransactTime": self._venue.clock.now(),
                "NoSides": [side],
                "MatchStatus": "1",
            }
            self._venue.tell(leg.party.firm, "AE", fields)

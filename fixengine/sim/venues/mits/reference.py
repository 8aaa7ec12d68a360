"""Reference data: phases, securities and parties."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from fixengine.codec.message import Message
from fixengine.sim.peer import Peer
from fixengine.sim.venues.mits.instruments import BOND, INDICES, OPTION, Listing
from fixengine.sim.venues.mits.members import CLIENT_ID, EXECUTING_FIRM, EXECUTING_TRADER, Firm

if TYPE_CHECKING:
    from fixengine.sim.venues.mits.venue import Mits

_INDEX_CODES = 2  # SecurityRequestType (321)
_CLIENTS_A_MESSAGE = 50


class Reference:
    def __init__(self, venue: Mits) -> None:
        self._venue = venue

    def on_phases_request(self, peer: Peer, request: Message) -> None:
        peer.send(
            "BJ", TradSesReqID=request[335], NoTradingSessions=self._venue.timetable.entries()
        )

    def on_securities_request(self, peer: Peer, request: Message) -> None:
        venue = self._venue
        if request.SecurityRequestType == _INDEX_CODES:
            definitions = [venue.feed.index_block(code) for code in INDICES]
        else:
            definitions = [_definition(listing) for listing in venue.catalogue.listings.values()]
        for fields in definitions:
            record = venue.next_id("S") if venue.settings["own_ids"] else request[320]
            ids = {"SecurityReqID": record, "SecurityResponseID": venue.next_id()}
            peer.send("d", fields | ids, SecurityResponseType=1)

    def on_parties_request(self, peer: Peer, request: Message) -> None:
        members = self._venue.members
        own = members.firm_of(peer.client)
        clients = [_party(CLIENT_ID, account, own) for account in own.accounts]
        starts = range(0, len(clients), _CLIENTS_A_MESSAGE)
        fragments = [clients[start : start + _CLIENTS_A_MESSAGE] for start in starts]
        fragments[0][:0] = [
            *(_party(EXECUTING_FIRM, code) for code in members.firms),
            *(_party(EXECUTING_TRADER, trader, own) for trader in own.traders.values()),
        ]
        for fragment in fragments:
            peer.send(
                "CG",
                PartyDetailsListReportID=self._venue.next_id("L"),
                LastFragment=fragment is fragments[-1],
                NoPartyIDs=fragment,
            )


def _definition(listing: Listing) -> dict[str, Any]:
    market = "Derivatives" if listing.derivative else "Cash"
    fields = {
        **listing.block,
        "SecurityDesc": listing.description,
        "MinPriceIncrement": listing.tick,
        "Currency": "ZAR",
        "SecurityGroup": "DAY",
        "NoMarketSegments": [{"MarketID": market, "MarketSegmentID": "MAIN"}],
    }
    if listing.kind == BOND:
        fields |= {
            "Factor": listing.factor,
            "ContractMultiplier": 100,
            "CouponRate": listing.coupon,
        }
    if listing.kind == OPTION:
        fields["ExerciseStyle"] = 0
    return fields


def _party(role: int, code: str, firm: Firm | None = None) -> dict[int, Any]:
    names = [f"Party {code}"]
    if role == CLIENT_ID:
        names += [f"{kind}-{code}" for kind in ("CSD", "BPID", "SCA")]
    entry = {452: role, 448: code, 447: "D", 1516: [{1517: name} for name in names]}
    return entry | {1562: [{1563: firm.code, 1565: EXECUTING_FIRM}]} if firm else entry

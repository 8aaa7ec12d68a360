"""MITS: an exchange, whose clients trade with each other and with a house market maker."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from datetime import date
from functools import cached_property, partial
from typing import Any

from fixengine.codec.message import Message
from fixengine.errors import LogonRefused, Problem, RejectReason, SettingsError
from fixengine.session.admin import plain
from fixengine.sim.certify.scenario import Certification
from fixengine.sim.certify.sessions import certification
from fixengine.sim.market import Book, Instrument, Level
from fixengine.sim.order import Refused
from fixengine.sim.peer import Peer, Values
from fixengine.sim.venue import OTHER, Handler, Setup, Venue
from fixengine.sim.venues.mits.bot import MitsBot
from fixengine.sim.venues.mits.capture import Capture
from fixengine.sim.venues.mits.desk import MitsDesk
from fixengine.sim.venues.mits.feed import Feed
from fixengine.sim.venues.mits.instruments import INDICES, Catalogue
from fixengine.sim.venues.mits.members import Firm, Members
from fixengine.sim.venues.mits.phases import Timetable
from fixengine.sim.venues.mits.positions import Positions
from fixengine.sim.venues.mits.reference import Reference
from fixengine.sim.venues.mits.rfq import Negotiation
from fixengine.sim.venues.mits.scenarios import scenarios
from fixengine.sim.venues.mits.trades import Trades

_LONGEST_CREDENTIAL = 16
_SHORTEST_NEW_PASSWORD = 8


class Mits(Venue):
    comp_id = "MITS"
    credentials = ("password",)
    settings: Mapping[str, Any] = {"house": True, "firms": {}, "phases": None, "own_ids": False}

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        for name in "house", "own_ids":
            if not isinstance(self.settings[name], bool):
                raise SettingsError(f"{name} must be True or False, not {self.settings[name]!r}")
        if max(map(len, [*self.clients, setup.password])) > _LONGEST_CREDENTIAL:
            raise SettingsError(
                f"a client's name and password hold at most {_LONGEST_CREDENTIAL} characters"
            )
        self.members = Members(self.clients, self.settings["firms"], house=self.settings["house"])
        self.timetable = Timetable(self, self.settings["phases"])
        self.feed = Feed(self)
        self.trades = Trades(self)
        self.desk = MitsDesk(self)
        self.capture = Capture(self)
        self.negotiation = Negotiation(self)
        # New prices are shown after the orders that they reach have traded, or books would cross.
        self.market.listeners.remove(self.publish)
        self.market.listeners.append(self.publish)
        self._new_passwords: dict[str, str] = {}

    @cached_property
    def catalogue(self) -> Catalogue:
        return Catalogue(self.today())

    def list_instruments(self) -> Sequence[Instrument]:
        return list(self.catalogue.listings.values())

    def handlers(self) -> Mapping[str, Handler]:
        positions, reference = Positions(self), Reference(self)
        handlers = {
            "D": self.desk.on_new,
            "F": self.desk.on_cancel,
            "G": self.desk.on_replace,
            "H": self.desk.on_status_request,
            "CA": self.desk.on_mass_cancel,
            "AE": self.capture.on_report,
            "AD": self.trades.on_request,
            "AN": positions.on_request,
            "AL": positions.on_maintenance,
            "J": positions.on_allocation,
            "R": self.negotiation.on_request,
            "S": self.negotiation.on_quote,
            "AJ": self.negotiation.on_response,
            "Z": self.negotiation.on_cancel,
            "V": self.feed.on_request,
            "BI": reference.on_phases_request,
            "c": reference.on_securities_request,
            "CF": reference.on_parties_request,
        }
        return {kind: partial(_answer, handler) for kind, handler in handlers.items()}

    def certification(self) -> Certification:
        return certification(self, MitsBot, scenarios(self))

    def account(self, client: str) -> str:
        return self.members.usual(client).account

    def order_fields(self, client: str) -> dict[str, Any]:
        party = self.members.usual(client)
        named = {"NoPartyIDs": party.group(), "Account": party.account}
        return named | {"OrderCapacity": "A", "Text": "REF"}

    # The session

    def authenticate(self, peer: Peer, logon: Message) -> None:
        if not self.knows_credentials(peer, logon):
            raise LogonRefused("wrong SenderCompID (49) or Password (554)")
        new = logon.get(925, logon[554])
        if 925 in logon and (len(new) < _SHORTEST_NEW_PASSWORD or new == logon[554]):
            raise LogonRefused(
                f"NewPassword (925) must be new, and have {_SHORTEST_NEW_PASSWORD}"
                " characters or more"
            )
        self._new_passwords[peer.client] = new  # the Logon may yet fail on its MsgSeqNum

    def on_start(self) -> None:
        self.timetable.start(self._on_phase)

    def on_logon(self, peer: Peer) -> None:
        self.passwords[peer.client] = self._new_passwords[peer.client]

    def on_invalid(self, peer: Peer, message: Message, problem: Problem) -> None:
        """A wrong value is a business matter. A missing or malformed field is the session's."""
        if problem.rule is not None or problem.reason is RejectReason.VALUE_INCORRECT:
            _refuse(peer, message, problem.text)
        else:
            peer.reject(message, problem)

    # What the parts share

    def today(self) -> date:
        return self.clock.now().date()

    def tell(self, firm: Firm, msg_type: str, fields: Values) -> None:
        """Every session of a firm gets the firm's messages."""
        for client in firm.traders:
            self.peer(client).send(msg_type, fields)

    def house_levels(self, symbol: str, *, buying: bool) -> Sequence[Level]:
        """The house's bids or offers. It stays out of auctions."""
        if not (self.settings["house"] and self.timetable.continuous):
            return ()
        return self.market.books[symbol].facing(not buying)

    def publish(self, book: Book) -> None:
        self.feed.publish(book.symbol)
        for code, future in INDICES.items():
            if future == book.symbol:
                self.feed.publish(code)

    def announce(self, headline: str, text: str) -> None:
        for peer in self.peers.values():
            if peer.ready:
                lines = [{"Text": text}]
                peer.send("B", OrigTime=self.clock.now(), Headline=headline, NoLinesOfText=lines)

    def _on_phase(self) -> None:
        self.announce("Trading phase", self.timetable.describe())
        self.desk.on_phase()
        for symbol in self.market.instruments:
            self.feed.publish(symbol)


def _answer(handler: Handler, peer: Peer, message: Message) -> None:
    try:
        handler(peer, message)
    except Refused as refusal:
        _refuse(peer, message, refusal.text)


def _refuse(peer: Peer, message: Message, text: str) -> None:
    """The reject names the type of the message, but not the message."""
    peer.send("j", RefMsgType=message.type, BusinessRejectReason=OTHER, Text=plain(text))

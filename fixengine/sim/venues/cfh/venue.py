"""CFH: a price session that starts afresh each time, and a trade session that keeps its numbers."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from types import MappingProxyType
from typing import Any

from fixengine.codec.message import Message
from fixengine.errors import LogonRefused, Problem, RejectReason, SettingsError
from fixengine.sim.certify.scenario import Certification
from fixengine.sim.certify.sessions import certification
from fixengine.sim.market import Instrument, fx_pairs
from fixengine.sim.peer import Peer
from fixengine.sim.venue import (
    FIELD_MISSING,
    OTHER,
    UNSUPPORTED_MESSAGE_TYPE,
    Handler,
    Setup,
    Venue,
)
from fixengine.sim.venues.cfh.accounts import Accounts
from fixengine.sim.venues.cfh.orders import CfhDesk
from fixengine.sim.venues.cfh.prices import UNSUPPORTED_REQUEST_TYPE, Prices, refuse
from fixengine.sim.venues.cfh.scenarios import CfhBot, scenarios

_MOST_WRONG_PASSWORDS = 6


class Cfh(Venue):
    comp_id = "CFH"
    credentials = ("username", "password")
    settings = MappingProxyType({"quotes_at_logon": False})  # a gateway without subscriptions

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        if not isinstance(self.settings["quotes_at_logon"], bool):
            raise SettingsError("quotes_at_logon must be true or false")
        self.prices = Prices(self)
        self.accounts = Accounts(self)
        self.desk = CfhDesk(self, self.accounts)
        self._wrong_passwords: Counter[Peer] = Counter()  # in a row

    def list_instruments(self) -> Sequence[Instrument]:
        return fx_pairs(separator="")

    def handlers(self) -> Mapping[str, Handler]:
        return {
            "R": self.prices.on_quote_request,
            "V": self.prices.on_market_data_request,
            "D": self.desk.on_new,
            "F": self.desk.on_cancel,
            "G": self.desk.on_replace,
            "H": self.desk.on_status_request,
            "AF": self.desk.on_mass_status_request,
            "AN": self.accounts.on_request_for_positions,
            "AAA": self.accounts.on_account_info_request,
        }

    def certification(self) -> Certification:
        return certification(self, CfhBot, scenarios(self.desk))

    def order_fields(self, client: str) -> dict[str, Any]:
        return {"NoPartyIDs": [{"PartyID": "trader1"}]}

    def authenticate(self, peer: Peer, logon: Message) -> None:
        if self._wrong_passwords[peer] > _MOST_WRONG_PASSWORDS:
            raise LogonRefused("the session is locked after too many wrong passwords")
        self._wrong_passwords[peer] += 1
        super().authenticate(peer, logon)
        self._wrong_passwords[peer] = 0

    def on_logon(self, peer: Peer) -> None:
        if peer.session == "price" and self.settings["quotes_at_logon"]:
            self.prices.start_quotes(peer, list(self.market.instruments))

    def on_invalid(self, peer: Peer, message: Message, problem: Problem) -> None:
        if message.type == "V" and problem.tag == 263 and message.get(262) and message.get(263):
            refuse(peer, message, UNSUPPORTED_REQUEST_TYPE, "263 must be 1 or 2")
        elif problem.rule is not None:
            reason = OTHER if problem.tag in message else FIELD_MISSING
            peer.business_reject(message, reason, problem.text, message.get(11) or None)
        elif problem.reason is RejectReason.INVALID_MSG_TYPE and message.type in self.handlers():
            peer.business_reject(message, UNSUPPORTED_MESSAGE_TYPE, problem.text)
        else:
            peer.reject(message, problem)

"""Commerzbank FX: market data, orders and quotes, each on its own session."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from fixengine.codec.message import Message
from fixengine.errors import InvalidMessage, Problem
from fixengine.session.admin import plain
from fixengine.sim import order as codes
from fixengine.sim.certify import sessions
from fixengine.sim.certify.scenario import Certification
from fixengine.sim.market import Instrument
from fixengine.sim.order import Refused
from fixengine.sim.peer import Peer
from fixengine.sim.venue import Handler, Setup, Venue
from fixengine.sim.venues.commerzbank import accounts, products
from fixengine.sim.venues.commerzbank.bot import FxBot
from fixengine.sim.venues.commerzbank.ladders import Ladders
from fixengine.sim.venues.commerzbank.quotes import Quotes
from fixengine.sim.venues.commerzbank.resting import RestingDesk
from fixengine.sim.venues.commerzbank.scenarios import fx_scenarios

_COMP_IDS = {"market-data": "COBAMD", "orders": "COBAORD", "quotes": "COBARFQ"}
_OPEN, _CLOSED, _REQUEST_REJECTED = 2, 3, 6  # TradSesStatus (340)


class CommerzbankFx(Venue):
    comp_id = "COBA"

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.ladders = Ladders(self)
        self.desk = RestingDesk(self, self.ladders)
        self.quotes = Quotes(self.desk)
        self.allocations = accounts.Allocations(self.desk)

    def list_instruments(self) -> Sequence[Instrument]:
        return products.instruments()

    def handlers(self) -> Mapping[str, Handler]:
        return {
            "g": self._on_status_request,
            "x": self._on_list_request,
            "c": self._on_definition_request,
            "V": self.ladders.on_request,
            "D": self.desk.on_new,
            "F": self.desk.on_cancel,
            "G": self.desk.on_replace,
            "H": self.desk.on_status,
            "R": self.quotes.on_request,
            "AJ": self.quotes.on_response,
            "AB": self.quotes.on_multileg,
            "J": self.allocations.on_instruction,
        }

    def target(self, session: str) -> str:
        return _COMP_IDS.get(session) or super().target(session)

    def order_fields(self, client: str) -> dict[str, Any]:
        return {"Account": self.account(client), "CFICode": products.CFI_SPOT}

    def certification(self) -> Certification:
        own = fx_scenarios(self.ladders, self.desk, self.quotes)
        return sessions.certification(self, FxBot, own, must_reset=["market-data"])

    def on_start(self) -> None:
        self.desk.watch_the_day()

    def on_invalid(self, peer: Peer, message: Message, problem: Problem) -> None:
        """Refuse in the request's own terms, or by a Reject if too little of it can be read."""
        try:
            if message.type in ("D", "F", "G", "AB") and problem.rule is not None:
                self.handlers()[message.type](peer, message)  # each field is valid
            elif not self._refuse(peer, message, plain(problem.text)):
                peer.reject(message, problem)
        except InvalidMessage:
            peer.reject(message, problem)

    def _refuse(self, peer: Peer, request: Message, text: str) -> bool:
        match request.type:
            case "g":
                self._send_status(peer, request, _REQUEST_REJECTED, text)
            case "x":
                self._answer(peer, request, "y", SecurityRequestResult=1, Text=text)
            case "c":
                self._define(peer, request, SecurityResponseType=5, Text=text)
            case "V":
                peer.send("Y", MDReqID=request.get(262), Text=text)
            case "R":
                known = any(e.get(55) in self.market.instruments for e in request.group(146))
                reason = codes.OTHER_REASON if known else codes.UNKNOWN_SYMBOL
                self.quotes.refuse_request(peer, request, Refused(text, reason))
            case "AJ":
                self.quotes.refuse_response(peer, request, Refused(text))
            case "J":
                self.allocations.refuse(peer, request, Refused(text, accounts.OTHER))
            case _:
                return False
        return True

    # Status and reference data

    def _on_status_request(self, peer: Peer, request: Message) -> None:
        if request[336] in (f"{self.clock.now():%Y%m%d}", request[52][:8]):
            self._send_status(peer, request, _OPEN if self.ladders.is_open else _CLOSED)
        else:
            text = "TradingSessionID (336) must be today's date in UTC"
            self._send_status(peer, request, _REQUEST_REJECTED, text)

    def _send_status(
        self, peer: Peer, request: Message, status: int, text: str | None = None
    ) -> None:
        peer.send("h", TradSesReqID=request.get(335), TradSesStatus=status, Text=text)

    def _on_list_request(self, peer: Peer, request: Message) -> None:
        tenors = [request[541]] if 541 in request else products.TENORS
        rows = [{55: symbol, 541: tenor} for symbol in self.market.instruments for tenor in tenors]
        self._answer(peer, request, "y", SecurityRequestResult=0, NoRelatedSym=rows)

    def _on_definition_request(self, peer: Peer, request: Message) -> None:
        instrument = self.market.instruments.get(request[55])
        if instrument is None:
            self._define(peer, request, SecurityResponseType=5, Text="unknown symbol")
            return
        places = -instrument.tick.adjusted()
        places += request.get(541, products.SPOT) != products.SPOT  # points go to 0.01 pips
        self._define(peer, request, SecurityResponseType=1, InstrumentPricePrecision=places)

    def _define(self, peer: Peer, request: Message, **fields: Any) -> None:
        tenor = request.get(541, products.SPOT)
        self._answer(peer, request, "d", Symbol=request.get(55), MaturityDate=tenor, **fields)

    def _answer(self, peer: Peer, request: Message, reply: str, **fields: Any) -> None:
        response_id = self.next_id("S")
        peer.send(reply, fields, SecurityReqID=request.get(320), SecurityResponseID=response_id)

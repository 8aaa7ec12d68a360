"""A venue made from a profile alone: the standard tags, its flows, and its `trading` and `sim`."""

from __future__ import annotations

import hmac
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, cast

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Origin
from fixengine.codec.message import Message
from fixengine.errors import LogonRefused, Problem, RejectReason
from fixengine.profile import Profile
from fixengine.profile.model.flows import Condition
from fixengine.profile.model.simulation import Request
from fixengine.profile.read.conventions import read_trading
from fixengine.profile.read.simulation import read_simulation
from fixengine.sim import order as codes
from fixengine.sim.certify.scenario import Certification
from fixengine.sim.ids import Ids
from fixengine.sim.ledger import Change, Trade
from fixengine.sim.market import Instrument
from fixengine.sim.peer import Peer, Values
from fixengine.sim.venue import Handler, Setup, Venue
from fixengine.sim.venues.basic import names
from fixengine.sim.venues.basic.catalog import Catalog
from fixengine.sim.venues.basic.client import ClientSide
from fixengine.sim.venues.basic.desk import BasicDesk
from fixengine.sim.venues.basic.elsewhere import trade_elsewhere
from fixengine.sim.venues.basic.feed import UNSUPPORTED_DEPTH, Feeds
from fixengine.sim.venues.basic.lists import Holding, Lister, holdings
from fixengine.sim.venues.basic.reports import trade_capture
from fixengine.sim.venues.basic.scenarios import basic_certification

_STANDARD_REQUESTS = {"D": Request("new"), "F": Request("cancel"), "G": Request("amend")}
# Of an order, an execution, a trade, a cancel that the client gave none, and a book's entry.
_ID_FIELDS = {"O": ("8", 37), "E": ("8", 17), "T": ("8", 1003), "C": ("8", 11), "M": ("X", 278)}
_CREDENTIALS = {553: "username", 554: "password"}
_BAD_DEPTH = "V", 264, RejectReason.VALUE_INCORRECT


class Basic(Venue):
    def __init__(self, setup: Setup) -> None:
        profile, simulation = setup.profile, read_simulation(setup.profile.model)
        names.check_clients(profile, simulation, setup.clients)
        self.trading = read_trading(profile.model)
        self.catalog = Catalog(profile, simulation.instruments, self.trading)
        self._targets = {
            name: names.comp_id(profile, simulation, name) for name in profile.sessions
        }
        super().__init__(setup)
        self.ids = Ids(setup.seed)
        self._own_series = {kind: Ids(f"{setup.seed} {kind}") for kind in ("T", "M")}
        self._id_domains = {kind: self._domain(*place) for kind, place in _ID_FIELDS.items()}
        self.requests = self._order_requests()
        self.drop_copies = [name for name in profile.sessions if self._is_drop_copy(name)]
        self.desk, self.feeds, self.lister = BasicDesk(self), Feeds(self), Lister(self)
        self.ledger.listeners.append(self._on_trade)

    # What it has

    @classmethod
    def usual_clients(cls, profile: Profile) -> Sequence[str]:
        return names.usual_clients(profile, read_simulation(profile.model))

    def named(self, **fields: object) -> dict[Any, Any]:
        """These fields, but for any whose tag the profile has put to another use."""
        former = self.profile.model.former_names
        return {name: value for name, value in fields.items() if name not in former}

    def list_instruments(self) -> Sequence[Instrument]:
        return self.catalog.opening()

    def handlers(self) -> Mapping[str, Handler]:
        desk, lister, services = self.desk, self.lister, self.trading.services
        found: dict[str, Handler] = {}
        lists = [
            (services.securities.flow, "x", "y", {55, 48}, lister.on_securities),
            (services.positions.flow, "AN", "AP", {704, 705}, lister.on_positions),
            ("trades", "AD", "AE", {32}, lister.on_trades),
        ]
        for flow, request, reply, holding, handler in lists:
            if exchange := self._listing(flow, request, reply, holding):
                found[exchange[0]] = partial(handler, exchange[1])
        found |= {key: partial(desk.on_request, kind) for key, kind in self.requests.items()}
        about_orders = [
            ("H", "8", desk.on_status_request),
            ("AF", "8", desk.on_mass_status),
            ("q", "r", desk.on_mass_cancel),
            ("CA", "BZ", desk.on_mass_cancel),
        ]
        for request, reply, answer in about_orders if self.requests else ():
            if self._is_standard(request, reply) or self._is_standard(request, "8"):
                found[request] = answer
        if any(self._is_standard("V", reply, {262}) for reply in "WX"):
            found["V"] = self.feeds.on_request
        return found

    def certification(self) -> Certification:
        return basic_certification(self)

    def target(self, session: str) -> str:
        return self._targets[session]

    def account(self, client: str) -> str:
        return names.account(self.profile, self.clients.index(client))

    def next_id(self, prefix: str = "") -> str:
        """The prefix only says what the id is for: before FIX 4.1, ids are numbers."""
        uuids = self.simulation.uuids and prefix in ("O", "E", "C", "M")
        series = self._own_series.get(prefix, self.ids)
        return series.next(self._id_domains.get(prefix), uuids=uuids)

    def priced(self, symbol: str | None) -> str:
        if self.catalog.closed:
            listings = self.catalog.listings.items()
            symbol = next((key for key, one in listings if symbol in one.fields.values()), symbol)
        return super().priced(self.catalog.admit(symbol or "", self.market))

    def holdings(self, client: str) -> dict[tuple[str, str | None], Holding]:
        return holdings(self.ledger.trades(client))

    def copies(self, client: str, msg_type: str) -> list[Peer]:
        """The client's drop copies that take this type. One that takes both gets only reports."""
        peers = (self.peers[client, name] for name in self.drop_copies)
        return [peer for peer in peers if msg_type == ("8" if peer.may_send("8") else "AE")]

    # What it tells a client

    def client_options(self, client: str, session: str) -> dict[str, Any]:
        known = self._credentials(client, session)
        options = ClientSide(self, client, session).logon_fields(known)
        return options | {_CREDENTIALS[tag]: value for tag, value in known.items()}

    def trader_fields(self, client: str) -> dict[str, Any]:
        sides = [ClientSide(self, client, name) for name in self.profile.sessions]
        return {name: value for side in sides for name, value in side.trader_fields().items()}

    def immediate_terms(self) -> dict[int, Any] | None:
        sides = (ClientSide(self, self.clients[0], name) for name in self.profile.sessions)
        return next((side.only_immediate() for side in sides if side.completer.can_send("D")), None)

    def trader_instruments(self) -> dict[str, dict[str, Any]]:
        if self.trading.services.securities.at_start:
            return {}
        named = super().trader_instruments() if not self.catalog.closed else {}
        listed = self.market.instruments.items()
        return named | {s: dict(i.fields) for s, i in listed if i.fields != {"Symbol": s}}

    # Sessions

    def on_start(self) -> None:
        for peer in self.peers.values():
            peer.adapt_admin = partial(self._adapt_admin, peer)
        if self.drop_copies and not self.requests:
            trade_elsewhere(self)

    def authenticate(self, peer: Peer, logon: Message) -> None:
        for tag, wanted in self._credentials(peer.client, peer.session).items():
            if not hmac.compare_digest(logon.get(tag, "").encode(), wanted.encode()):
                raise LogonRefused("wrong username or password")
        own = {name: policy.header.get(57) for name, policy in self.profile.sessions.items()}
        if logon.get(57) != own[peer.session] and logon.get(57, "") in own.values():
            raise LogonRefused("TargetSubID (57) is that of another session")
        if not peer.ready:
            route, header = peer.route_for(logon), peer.dictionary.header
            peer.route = route | self.completer(peer.session).lacking(header, route, None)
            peer.logon = logon

    def on_disconnect(self, peer: Peer) -> None:
        asks = self.simulation.cancel_on_disconnect
        if asks is not None and peer.logon is not None and asks(peer.logon):
            for order in self.desk.working(client=peer.client):
                if order.peer is peer:
                    self.desk.finish(order, codes.CANCELED, text="the connection ended")

    def on_invalid(self, peer: Peer, message: Message, problem: Problem) -> None:
        bad_depth = (message.type, problem.tag, problem.reason) == _BAD_DEPTH and 262 in message
        reasons = peer.member("Y", 281) if bad_depth and peer.may_send("Y") else None
        if reasons is not None and UNSUPPORTED_DEPTH in reasons.domain.values:
            self.feeds.refuse(peer, message, UNSUPPORTED_DEPTH, problem.text)
        else:
            super().on_invalid(peer, message, problem)

    def _credentials(self, client: str, session: str) -> dict[int, str]:
        """Any are accepted, unless the profile lists its clients or signs its Logon."""
        if not (self.simulation.clients or self.profile.sessions[session].signature):
            return {}
        return names.credentials(self.profile, session, client, self.passwords[client])

    def _adapt_admin(self, peer: Peer, msg_type: str, values: Values) -> Values:
        """These are never searched for a valid form: a profile must not stop a Logout."""
        if msg_type not in ("A", "3", "5") or msg_type not in peer.dictionary.messages:
            return values
        _, fields = self.dialect.edited(peer, msg_type, values, peer.logon)
        body = peer.dictionary.messages[msg_type].body
        if msg_type == "A":
            theirs = self.profile.dictionary("client", peer.session).messages["A"].body.members
            fields = {t: v for t, v in fields.items() if t in body.members or t not in theirs}
        return fields | self.completer(peer.session).lacking(body, fields, None)

    def _on_trade(self, change: Change, trade: Trade) -> None:
        for peer in self.copies(trade.client, "AE"):
            self.dialect.send(peer, "AE", trade_capture(self, trade, change), None)

    # Reading the profile

    def _order_requests(self) -> dict[str, Request]:
        takes_orders = self._is_standard("D", "8", {11, 54})
        standard = {
            msg_type: kind
            for msg_type, kind in _STANDARD_REQUESTS.items()
            if takes_orders and self._is_standard(msg_type, "8")
        }
        if reduce := self.trading.reduce:
            standard[reduce.msg_type] = Request("reduce")
        if replace := self.trading.replace:
            guarded = cast(Condition, replace.is_guarded)
            standard[replace.msg_type] = Request("cancel-and-new", guarded, replace.cancel_id)
        for msg_type, given in self.simulation.requests.items():
            known = standard.get(msg_type, given)
            standard[msg_type] = Request(
                given.does,
                given.if_unfilled or known.if_unfilled,
                given.cancel_id or known.cancel_id,
                given.regardless,
            )
        return standard

    def _is_drop_copy(self, session: str) -> bool:
        if self.simulation.drop_copy:
            return session in self.simulation.drop_copy
        placing = [key for key, kind in self.requests.items() if kind.does == "new"]
        # Prices, quotes or other orders give it another purpose, unless no session is without them.
        others = [
            key
            for key in ("D", "V", "R", "AB")
            if not (
                placing and all(self._may_send("client", key, s) for s in self.profile.sessions)
            )
        ]
        is_told = any(self._may_send("venue", key, session) for key in ("8", "AE"))
        return is_told and not any(self._may_send("client", k, session) for k in placing + others)

    def _is_standard(self, request: str, reply: str, needed: set[int] | None = None) -> bool:
        """Whether the request has its usual tags, and each of its flows takes the usual reply."""
        if not (self._may_send("client", request) and self._may_send("venue", reply)):
            return False
        flows = [flow for flow in self.profile.flows.values() if flow.request == request]
        # A snapshot that must meet a condition is better made from its flow.
        usable = (
            [r.when is None or reply != "W" for r in flow.replies if r.msg_type == reply]
            for flow in flows
        )
        asked = self.profile.dictionary("client").messages[request].body.members
        return (needed or set()) <= asked.keys() and all(map(any, usable))

    def _listing(
        self, flow_name: str, request: str, reply: str, holding: set[int]
    ) -> tuple[str, str] | None:
        """The MsgTypes of the request for a list and of its items, which hold one of some tags."""
        replies, messages = [reply], self.profile.dictionary("venue").messages
        if flow := self.profile.flows.get(flow_name):
            request = flow.request
            ranked = sorted(flow.replies, key=lambda each: each.then != "collect")
            replies = [each.msg_type for each in ranked if each.then != "fail"]
        for each in replies if self._may_send("client", request) else ():
            if self._may_send("venue", each) and holding & messages[each].body.deep_tags:
                return request, each
        return None

    def _may_send(self, origin: Origin, msg_type: str, session: str | None = None) -> bool:
        definition = self.profile.dictionary(origin, session).messages.get(msg_type)
        return definition is not None and definition.not_allowed is None

    def _domain(self, msg_type: str, tag: int) -> AllowedValues | None:
        definition = self.profile.dictionary("venue").messages.get(msg_type)
        layout = definition and definition.body
        if layout and 268 in layout.members:
            layout = layout.members[268].group
        return layout.members[tag].domain if layout and tag in layout.members else None

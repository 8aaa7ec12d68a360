"""Orders and prices in the standard tags, and everything else from the profile's flows."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from decimal import Decimal
from functools import partial
from typing import Any

from fixengine.codec.lookup import find
from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.certify.scenario import Certification
from fixengine.sim.completer import ReplyCompleter
from fixengine.sim.desk import Desk, Execution
from fixengine.sim.market import Book, Instrument, fx_pairs
from fixengine.sim.order import Order
from fixengine.sim.peer import Peer, Stream
from fixengine.sim.responder import price_fields
from fixengine.sim.venue import Handler, Setup, Venue
from fixengine.sim.venues.basic.scenarios import basic_certification

_SHARE = Instrument(
    symbol="", price=Decimal("100.00"), tick=Decimal("0.01"), quantity=Decimal(1000)
)
_MOST_INSTRUMENTS = 200
_SET_BY_CONNECT = (98, 108, 141, 1137)

_REVISIONS = {codes.TRADE_CANCEL: "1", codes.TRADE_CORRECT: "2"}  # each one's ExecTransType


class Basic(Venue):
    """It lists whatever a client names, and takes any credentials."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.desk = BasicDesk(self)

    def list_instruments(self) -> Sequence[Instrument]:
        return fx_pairs()

    def handlers(self) -> Mapping[str, Handler]:
        standard: dict[str, tuple[str, Handler]] = {
            "D": ("8", self.desk.on_new),
            "F": ("8", self.desk.on_cancel),
            "G": ("8", self.desk.on_replace),
            "H": ("8", self.desk.on_status_request),
            "V": ("W", self._on_market_data_request),
        }
        return {
            request: handler
            for request, (reply, handler) in standard.items()
            if self._is_standard("D" if reply == "8" else request, reply)
            and self._is_standard(request, reply)
        }

    def certification(self) -> Certification:
        return basic_certification(self)

    def next_id(self, prefix: str = "") -> str:
        return super().next_id()  # before FIX 4.1, ids are numbers

    def priced(self, symbol: str | None) -> str:
        listed = self.market.instruments
        if symbol and symbol not in listed and len(listed) < _MOST_INSTRUMENTS:
            pairs = (pair for pair in fx_pairs(separator="") if pair.symbol == symbol)
            self.market.add(next(pairs, replace(_SHARE, symbol=symbol, fields={"Symbol": symbol})))
        return super().priced(symbol)

    def client_options(self, client: str, session: str) -> dict[str, Any]:
        """Whatever the profile demands of a Logon or a header, and gives no value."""
        completer = ReplyCompleter(self.profile, "client", session, self.clock)
        policy = self.profile.sessions[session]
        given = {**policy.header, **policy.logon}
        fields, _ = completer.compose("A", given)
        return {
            completer.dictionary.fields[tag].name: value
            for tag, value in fields.items()
            if tag not in _SET_BY_CONNECT and tag not in given
        }

    def _is_standard(self, request: str, reply: str) -> bool:
        """Whether the request has its usual tags, and each of its flows takes the usual reply."""
        needed = {"D": {11, 38, 54}, "V": {262, 263}}.get(request, set())
        asked = self.profile.dictionary("client").messages.get(request)
        answer = self.profile.dictionary("venue").messages.get(reply)
        flows = [flow for flow in self.profile.flows.values() if flow.request == request]
        # A snapshot that must meet a condition is better made from its flow.
        usable = (
            [r.when is None or reply != "W" for r in flow.replies if r.msg_type == reply]
            for flow in flows
        )
        return (
            asked is not None
            and needed <= asked.body.members.keys()
            and answer is not None
            and answer.not_allowed is None
            and all(map(any, usable))
        )

    def _on_market_data_request(self, peer: Peer, request: Message) -> None:
        request_id, kind = request.get(262), request.get(263)
        open_ones = [key for key in peer.streams if key[:2] == ("V", request_id)]
        if kind == "2":
            for key in open_ones:
                del peer.streams[key]
            return
        symbols = [_name_in(entry) for entry in request.group(146) or [request]]
        if open_ones or any(self.priced(symbol) != symbol for symbol in symbols):
            words = "this MDReqID is in use" if open_ones else "unknown symbol"
            peer.send("Y", {262: request_id, 281: "1" if open_ones else "0", 58: words})
            return
        for symbol in symbols:
            publish = partial(self._snapshot, peer, request)
            if kind == "0":
                publish(self.market.books[symbol])
            else:
                self.subscribe(peer, ("V", request_id, symbol), Stream(symbol, publish, request))

    def _snapshot(self, peer: Peer, request: Message, book: Book) -> None:
        depth = request.get(264, "")
        fields = price_fields(book, int(depth) or None if depth.isdecimal() else None)
        kinds = {entry.get(269) for entry in request.group(267)} or {"0", "1"}
        rows = [row for row in fields[268] if row[269] in kinds]
        named = next((e for e in request.group(146) if _name_in(e) == book.symbol), request)
        values = {262: request.get(262), **named.to_dict(), 268: rows}
        peer.send("W", self.completer(peer.session).compose("W", values, echo=request)[0])


class BasicDesk(Desk):
    def symbol_of(self, request: Message) -> str:
        symbol = _name_in(request)
        self.venue.priced(symbol)
        return symbol

    def value_date(self, order: Order) -> None:
        return None

    def expire(self, order: Order) -> None:
        known = order.peer.allows("8", 39, codes.EXPIRED)
        self.finish(order, codes.EXPIRED if known else codes.CANCELED)

    def on_status_request(self, peer: Peer, request: Message) -> None:
        if (order := self.find(peer.client, request)) is not None:
            self.report(order, Execution(codes.ORDER_STATUS, request=request))
        else:
            unknown = self.read(peer, request)
            unknown.order_id, unknown.status = request.get(37, "0"), codes.REJECTED
            text, reason = "unknown order", codes.NO_SUCH_ORDER
            self.report(unknown, Execution(codes.ORDER_STATUS, None, request, text, reason))

    def report(self, order: Order, event: Execution) -> None:
        exec_type, trade, request = event.exec_type, event.trade, event.request
        peer, asked = order.peer, request or order.request
        is_status = exec_type == codes.ORDER_STATUS
        flow = self.venue.responder.flow_for(asked)
        replies = flow.replies if flow else ()
        keys = [pair for reply in replies for pairs in reply.match for pair in pairs]
        fields: dict[int, Any] = {tag: find(asked, ours) for tag, ours in keys if tag != 41}
        fields |= {tag: order.request.get(tag) for tag in (1, 55, 48, 22, 15, 40)}
        fields |= {
            37: order.order_id,
            11: asked.get(11, order.cl_ord_id) if is_status else order.cl_ord_id,
            41: order.orig_cl_ord_id if request and not is_status else None,
            17: trade.exec_id if trade else self.venue.next_id(),
            20: "3" if is_status else "0",  # ExecTransType, before FIX 4.3
            150: exec_type if peer.allows("8", 150, exec_type) else order.status,
            39: order.status,
            103: event.reason,
            54: order.side,
            38: order.quantity,
            44: order.price,
            99: order.stop_price,
            59: order.time_in_force,
            32: trade.quantity if trade else self._zero_if_required(peer, 32),
            31: trade.price if trade else self._zero_if_required(peer, 31),
            151: order.leaves,
            14: order.filled,
            6: order.average_price,
            60: self.venue.clock.now(),
            58: event.text,
        }
        if trade and exec_type in _REVISIONS:
            # ExecRefID names the trade's last correction, if it has had one.
            latest = order.corrections
            fields |= {19: latest.get(trade.exec_id, trade.exec_id), 20: _REVISIONS[exec_type]}
            fields[17] = latest[trade.exec_id] = self.venue.next_id("E")
            if fields[150] != exec_type:
                fields[150] = (
                    codes.FILLED if order.status == codes.FILLED else codes.PARTIALLY_FILLED
                )
        peer.send(
            "8", self.venue.completer(peer.session).compose("8", fields, echo=order.request)[0]
        )

    def can_revise(self, order: Order) -> bool:
        allows = partial(order.peer.allows, "8")
        by_type = all(allows(150, exec_type) for exec_type in _REVISIONS)
        return allows(19, "E1") and (by_type or all(allows(20, v) for v in _REVISIONS.values()))

    def _zero_if_required(self, peer: Peer, tag: int) -> int | None:
        return 0 if tag in peer.dictionary.messages["8"].body.required else None


def _name_in(fields: Any) -> str:
    return str(fields.get(55) or fields.get(48) or "")

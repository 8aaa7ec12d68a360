"""Price Markets: snapshots and orders on one session, with no way to recover a message."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

from fixengine.codec.message import Message
from fixengine.errors import LogonRefused, Problem
from fixengine.sim import order as codes
from fixengine.sim.certify.scenario import Certification
from fixengine.sim.certify.sessions import certification
from fixengine.sim.certify.spot import SpotBot, spot_scenarios
from fixengine.sim.desk import Desk, Execution, number
from fixengine.sim.ledger import Trade
from fixengine.sim.market import Book, Instrument, fx_pairs
from fixengine.sim.order import Order, Refused
from fixengine.sim.peer import Peer, Stream
from fixengine.sim.venue import FIELD_MISSING, OTHER, UNKNOWN_SECURITY, Handler, Setup, Venue

_UNKNOWN_ID, _INVALID_PRICE_INCREMENT = 1, 18  # BusinessRejectReason
_UNKNOWN_SYMBOL, _DUPLICATE_MD_REQ_ID = "0", "1"  # MDReqRejReason
_PREVIOUSLY_QUOTED = "D"


class PriceMarkets(Venue):
    comp_id = "PRICEMARKETS"
    credentials = ("password",)

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self.desk = PriceMarketsDesk(self)
        self._request_ids: defaultdict[Peer, set[str]] = defaultdict(set)
        self._last_trades: dict[str, Trade] = {}
        self.ledger.listeners.append(lambda _, t: self._last_trades.update({t.symbol: t}))

    def list_instruments(self) -> Sequence[Instrument]:
        return fx_pairs()

    def handlers(self) -> Mapping[str, Handler]:
        return {
            "V": self._on_market_data_request,
            "D": partial(self._if_sensible, self.desk.on_new),
            "F": self.desk.on_cancel,
            "G": partial(self._if_sensible, self.desk.on_replace),
        }

    def certification(self) -> Certification:
        return certification(self, SpotBot, spot_scenarios(self.desk, SpotBot))

    def client_options(self, client: str, session: str) -> dict[str, Any]:
        return {"DeliverToCompID": "ALGO1"}

    def authenticate(self, peer: Peer, logon: Message) -> None:
        if not self.knows_credentials(peer, logon):
            raise LogonRefused  # the connection just closes

    def on_logon(self, peer: Peer) -> None:
        self._request_ids[peer].clear()
        if self.setup.heartbeat is None:
            peer.allow_silence(peer.interval)

    def on_invalid(self, peer: Peer, message: Message, problem: Problem) -> None:
        """Malformed data gets a Reject, and values that make no sense together a business one."""
        if problem.rule is not None:
            reason = OTHER if problem.tag in message else FIELD_MISSING
            peer.business_reject(message, reason, problem.text)
        elif problem.tag == 264 and 264 in message:
            peer.business_reject(message, OTHER, problem.text)
        else:
            peer.reject(message, problem)

    # Prices

    def _on_market_data_request(self, peer: Peer, request: Message) -> None:
        request_id, symbol = request[262], request.group(146)[0][55]
        if request[263] == "2":
            if peer.streams.pop(request_id, None) is None:
                peer.business_reject(request, _UNKNOWN_ID, "there is no such subscription")
        elif request_id in self._request_ids[peer]:
            peer.send("Y", MDReqID=request_id, MDReqRejReason=_DUPLICATE_MD_REQ_ID)
        elif symbol not in self.market.instruments:
            peer.send("Y", MDReqID=request_id, MDReqRejReason=_UNKNOWN_SYMBOL)
        else:
            self._request_ids[peer].add(request_id)
            stream = Stream(symbol, partial(self._snapshot, peer, request), request)
            self.subscribe(peer, request_id, stream)

    def _snapshot(self, peer: Peer, request: Message, book: Book) -> None:
        """A snapshot withdraws whatever it leaves out, so stale prices make an empty one."""
        depth = int(request[264]) or None
        entries = [("0", *level) for level in book.facing(buying=False)[:depth]]
        entries += [("1", *level) for level in book.facing(buying=True)[:depth]]
        last = self._last_trades.get(book.symbol)
        if last is not None and any(entry[269] == "2" for entry in request.group(267)):
            entries.append(("2", last.price, last.base_quantity))
        value_date = self.clock.spot_date()
        rows = [
            {269: kind, 270: price, 271: size, 64: value_date, 278: self.next_id("P")}
            for kind, price, size in entries
        ]
        peer.send("W", MDReqID=request[262], Symbol=book.symbol, NoMDEntries=rows)

    # Orders

    def _if_sensible(self, handle: Handler, peer: Peer, request: Message) -> None:
        instrument = self.market.instruments.get(request[55])
        if instrument is None:
            peer.business_reject(request, UNKNOWN_SECURITY, "this currency pair is not supported")
        elif not all(instrument.on_tick(number(request, tag)) for tag in (44, 99)):
            words = f"prices move in steps of {instrument.tick:f}"
            peer.business_reject(request, _INVALID_PRICE_INCREMENT, words)
        else:
            handle(peer, request)


class PriceMarketsDesk(Desk):
    def check(self, order: Order) -> None:
        super().check(order)
        if order.ord_type == _PREVIOUSLY_QUOTED and self.market.books[order.symbol].stale:
            raise Refused("there is no tradable price", codes.EXCHANGE_CLOSED)

    def check_change(self, order: Order, request: Message) -> None:
        super().check_change(order, request)
        if request.type == "F" and number(request, 38, order.leaves) != order.leaves:
            raise Refused("OrderQty (38) must be all that is left of the order")

    def expire(self, order: Order) -> None:
        self.finish(order, codes.CANCELED, text="the day has ended")  # there is no Expired

    def report(self, order: Order, event: Execution) -> None:
        order.peer.send(
            "ExecutionReport",
            order.state() | self.usual_fields(order, event),
            DeliverToSubID=order.request.get(115),  # the order's strategy id
            TransactTime=self.venue.clock.now(),
        )

"""Answers that are lists: of instruments, positions, trades or orders."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any

from fixengine.codec.dictionary import Layout
from fixengine.codec.lookup import find
from fixengine.codec.message import Message
from fixengine.profile.model.flows import Reply
from fixengine.sim.ledger import Trade
from fixengine.sim.market import Instrument
from fixengine.sim.peer import Peer
from fixengine.sim.venues.basic.reports import trade_capture

if TYPE_CHECKING:
    from fixengine.sim.venues.basic.venue import Basic

Row = dict[Any, Any]
_TOTALS = (393, 727, 748, 911)  # of instruments, positions, trades and orders
_LAST = (893, 912)  # LastFragment and LastRptRequested
_AVERAGE_PLACES = 8


@dataclass
class Holding:
    quantity: Decimal = Decimal(0)
    price: Decimal = Decimal(0)  # the average at which it was opened


def holdings(trades: Iterable[Trade]) -> dict[tuple[str, str | None], Holding]:
    """What is open, by symbol and by position id where the venue has those."""
    found: defaultdict[tuple[str, str | None], Holding] = defaultdict(Holding)
    for trade in trades:
        held, change = found[trade.symbol, trade.details.get("position")], trade.signed_quantity
        before, held.quantity = held.quantity, held.quantity + change
        if change and before * change >= 0:
            held.price = (before * held.price + change * trade.price) / held.quantity
        elif before * held.quantity < 0:
            held.price = trade.price
    return {key: held for key, held in found.items() if held.quantity}


class Lister:
    def __init__(self, venue: Basic) -> None:
        self._venue = venue

    def on_securities(self, item_type: str, peer: Peer, request: Message) -> None:
        venue = self._venue
        named, listed = venue.catalog.symbol_in(request, venue.market), venue.market.instruments
        rows = [self._security(item) for symbol, item in listed.items() if named in ("", symbol)]
        each = {320: request.get(320), 322: venue.next_id(), 560: "0", 323: "4"}
        self.send(peer, request, item_type, rows, each=each, none={560: "2", 323: "6"}, group=146)

    def on_positions(self, item_type: str, peer: Peer, request: Message) -> None:
        if self._refused(peer, request):
            return
        venue, rows = self._venue, []
        id_tag = venue.trading.services.positions.each
        named = venue.catalog.symbol_in(request, venue.market)
        for (symbol, position), held in venue.holdings(peer.client).items():
            if named in ("", symbol) and request.get(id_tag or 0, position) == position:
                sides = {704: max(held.quantity, 0), 705: max(-held.quantity, 0)}
                row = venue.catalog.tags(venue.market.instruments[symbol]) | sides
                price = round(held.price, _AVERAGE_PLACES).normalize()
                row |= {702: [{703: "TOT", **sides}], 730: price, 734: price}
                rows.append(row | {721: venue.next_id()} | ({id_tag: position} if id_tag else {}))
        each = {710: request.get(710), 728: "0", 729: "0", 1: venue.account(peer.client)}
        self.send(peer, request, item_type, rows, each=each, none={728: "2"})

    def on_trades(self, item_type: str, peer: Peer, request: Message) -> None:
        if self._refused(peer, request):
            return
        venue = self._venue
        named, day = venue.catalog.symbol_in(request, venue.market), find(request, 75)
        rows = [
            trade_capture(venue, trade)
            for trade in venue.ledger.trades(peer.client)
            if named in ("", trade.symbol) and day in (None, f"{trade.time:%Y%m%d}")
        ]
        each = {568: request.get(568), 569: request.get(569), 749: "0", 750: "1"}
        self.send(peer, request, item_type, rows, each=each, none=None)

    def send(
        self,
        peer: Peer,
        request: Message,
        item_type: str,
        rows: Sequence[Row],
        *,
        each: Row,
        none: Row | None,
        group: int | None = None,
    ) -> None:
        """Send the rows, and whatever the request's flow has before and after them.

        `each` goes in every message, and `none` in one that says that there are no rows. A row is
        a message of `item_type`, or an entry of its `group` if it has that.
        """
        venue = self._venue
        flow = venue.responder.flow_for(request)
        replies = [r for r in flow.replies if r.then != "fail"] if flow else []
        others = [r for r in replies if r.msg_type != item_type and peer.may_send(r.msg_type)]
        head = next((r for r in others if r.expect is not None), None)
        ends = [
            r for r in others if r.then == "done" and not (head and r.msg_type == head.msg_type)
        ]
        totals = [*_TOTALS, *(reply.expect for reply in replies if reply.expect)]
        each = _keys(replies, request) | each | dict.fromkeys(totals, len(rows))
        each |= {} if rows else none or {}
        if head is not None:
            venue.dialect.send(peer, head.msg_type, each, request)
        bodies = _packed(rows, peer.dictionary.messages[item_type].body, group)
        silent = head or ends or none is None or (flow and flow.may_be_empty)
        bodies = bodies or ([] if silent else [{}])
        for at, body in enumerate(bodies, 1):
            last = dict.fromkeys(_LAST, "Y" if at == len(bodies) else "N")
            venue.dialect.send(peer, item_type, body | each | last, request)
        counted = head is not None or (rows and any(reply.expect for reply in replies))
        if flow and ends and not counted:
            venue.responder.send_one_of(peer, flow, request, ends, each)

    def _refused(self, peer: Peer, request: Message) -> bool:
        """By `reject_next`. It spares the security list, which a Trader may ask for unbidden."""
        if text := self._venue.take_rejection():
            self._venue.responder.refuse(peer, request, text)
        return bool(text)

    def _security(self, item: Instrument) -> Row:
        venue, rule = self._venue, self._venue.trading.services.securities
        row: Row = {rule.tick_size: item.tick, 15: item.terms if venue.catalog.closed else None}
        if listing := venue.catalog.listings.get(item.symbol):
            row |= {rule.lot_size: item.lot, rule.min_quantity: item.lot}
        row |= {rule.name or 0: item.symbol}
        row |= {rule.decimals or 0: max(-int(item.tick.normalize().as_tuple().exponent), 0)}
        return row | venue.catalog.tags(item) | dict(listing.listed if listing else {})


def _keys(replies: Sequence[Reply], request: Message) -> Row:
    """The fields that tie a reply to its request."""
    pairs = (pair for reply in replies for match in reply.match[:1] for pair in match)
    return {theirs: value for theirs, ours in pairs if (value := find(request, ours))}


def _packed(rows: Sequence[Row], body: Layout, group: int | None) -> list[Row]:
    """The rows as messages: one each, or as many in each as its group holds."""
    if group is None or 55 in body.members or 48 in body.members:
        return list(rows)
    groups = [t for t, m in body.members.items() if m.group and {55, 48} & m.group.members.keys()]
    if not groups:
        return list(rows)
    tag = group if group in groups else groups[0]
    most = int(body.members[tag].domain.maximum or len(rows) or 1)
    return [{tag: list(rows[at : at + most])} for at in range(0, len(rows), most)]

"""Market data, in the form that a profile's messages and `trading.book` describe."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from fixengine.codec.dictionary import Layout
from fixengine.codec.message import Fields, Message
from fixengine.sim import order as codes
from fixengine.sim.desk import Execution
from fixengine.sim.market import Book
from fixengine.sim.order import Order
from fixengine.sim.peer import Peer, Stream
from fixengine.sim.venue import UNKNOWN_SECURITY
from fixengine.sim.venues.basic.differences import (
    CHANGE,
    DELETE,
    NEW,
    Entry,
    Step,
    differences,
    never_empty,
)

if TYPE_CHECKING:
    from fixengine.sim.venues.basic.venue import Basic

Row = dict[Any, Any]
BID, OFFER, TRADE = "0", "1", "2"  # MDEntryType
UNKNOWN_SYMBOL, DUPLICATE_ID, UNSUPPORTED_DEPTH = "0", "1", "5"  # MDReqRejReason
_FRAGMENT = 8  # entries, where a snapshot always says whether it is the last fragment
_NO_LAYOUT = Layout({})


class Feeds:
    """Every client's subscriptions."""

    def __init__(self, venue: Basic) -> None:
        self._venue = venue
        self.numbers: Counter[str] = Counter()  # by symbol, the highest that an update has had

    def on_request(self, peer: Peer, request: Message) -> None:
        venue, kind = self._venue, request.get(263, "1")
        open_ones = [key for key in peer.streams if key[:2] == ("V", request.get(262))]
        if kind == "2":
            for key in open_ones:
                del peer.streams[key]
            return
        entries = request.group(146) or [request]
        named = {venue.catalog.symbol_in(entry, venue.market): entry for entry in entries}
        if open_ones:
            self.refuse(peer, request, DUPLICATE_ID, "this MDReqID is in use")
        elif not named.keys() <= venue.market.instruments.keys():
            self.refuse(peer, request, UNKNOWN_SYMBOL, "unknown symbol")
        else:
            for symbol, entry in named.items():
                feed = Feed(venue, peer, request, symbol, entry)
                if kind == "0":
                    feed(venue.market.books[symbol])
                else:
                    key = "V", request.get(262), symbol
                    venue.subscribe(peer, key, Stream(symbol, feed, request))

    def refuse(self, peer: Peer, request: Message, reason: str, text: str) -> None:
        if peer.may_send("Y"):
            peer.send("Y", {262: request.get(262), 281: reason, 58: text})
        else:
            peer.business_reject(request, UNKNOWN_SECURITY, text, request.get(262))

    def on_execution(self, order: Order, event: Execution) -> None:
        if event.exec_type in (codes.NEW, codes.TRADE):
            for peer in self._venue.peers.values():
                for stream in list(peer.streams.values()):
                    if stream.symbol == order.symbol and isinstance(stream.publish, Feed):
                        stream.publish.tell_of(order, event)


class Feed:
    """One instrument of one request. It is called with each new book."""

    def __init__(
        self, venue: Basic, peer: Peer, request: Message, symbol: str, named: Fields
    ) -> None:
        self._venue, self._peer, self._request, self._symbol = venue, peer, request, symbol
        self._rules = rules = venue.trading
        self._item = venue.market.instruments[symbol]
        own = venue.catalog.tags(self._item) if venue.catalog.closed else {}
        self._naming = own | ({} if named is request else named.to_dict())
        self._naming |= {tag: named[tag] for tag in (55, 48, 22) if tag in named}
        depth = request.get(264, "")
        self._depth = int(depth) or None if depth.isdecimal() else None
        self._kinds = {entry.get(269) for entry in request.group(267)} or {BID, OFFER, TRADE}
        if venue.simulation.both_sides:
            self._kinds |= {BID, OFFER}
        self._snapshot, self._increment = (self._body(msg_type) for msg_type in "WX")
        self._shown_as, self._changed_as = map(_entry_of, (self._snapshot, self._increment))
        self._by_increments = self._wants_increments()
        self._names_entries = self._has_ids()
        self._shown: dict[str, list[Entry]] | None = None
        self._number = venue.feeds.numbers[symbol]
        self._first, self._last = rules.book_numbers or (0, 0)

    def __call__(self, book: Book) -> None:
        kinds = [kind for kind in (BID, OFFER) if kind in self._kinds]
        if self._by_increments and self._shown is not None:
            self._send_steps([step for kind in kinds for step in self._steps(kind, book)])
        elif self._by_increments and not (self._snapshot and self._rules.has_snapshots):
            self._shown = {kind: [] for kind in kinds}
            self(book)
        elif kinds or not self._by_increments:
            self._send_snapshot(book, kinds)

    def tell_of(self, order: Order, event: Execution) -> None:
        """Show a client's trade; and in a book of orders, its order before that is matched."""
        kind, members = self._changed_as.members.get(269), self._changed_as.members
        row: Row = {279: NEW, 37: order.order_id}
        if not self._by_increments or kind is None:
            return
        if event.trade and TRADE in self._kinds and not kind.domain.fault(TRADE):
            side = "1" if order.buying == order.taking else "2"
            row |= {269: TRADE, 270: event.trade.price, 271: event.trade.base_quantity}
            row |= self._venue.named(TradeID=event.trade.details["trade_id"], AggressorSide=side)
        elif not event.trade and self._rules.by_order and 11 in members:
            if 278 in self._changed_as.required:
                return
            row |= {269: BID if order.buying else OFFER, 270: order.price, 271: order.quantity}
            row |= {11: order.cl_ord_id, 40: order.ord_type}
        else:
            return
        self._send_rows([row], numbered=self._shown is not None and self._first == self._last)

    # What was asked for

    def _body(self, msg_type: str) -> Layout | None:
        peer = self._peer
        return peer.dictionary.messages[msg_type].body if peer.may_send(msg_type) else None

    def _wants_increments(self) -> bool:
        request, only = self._request, self._venue.simulation.snapshots_only
        if self._increment is None or self._snapshot is None:
            return self._snapshot is None
        flow = self._venue.responder.flow_for(request)
        if request.get(263) == "0" or (flow and all(r.msg_type != "X" for r in flow.replies)):
            return False
        if only is not None:
            return not only(request)
        asking = self._peer.profile.dictionary("client", self._peer.session).messages["V"]
        choice = asking.body.members.get(265)  # MDUpdateType
        return choice is None or bool(choice.domain.fault("0")) or request.get(265) == "1"

    def _has_ids(self) -> bool:
        shown, changed = self._shown_as, self._changed_as
        if not self._by_increments or self._rules.by_position:
            return 278 in (*shown.required, *(changed.required if self._by_increments else ()))
        has_room = 278 in changed.members and (278 in shown.members or not self._snapshot)
        return self._rules.by_order or has_room or 278 in changed.required

    def _entries(self, kind: str, book: Book, depth: int | None) -> list[Entry]:
        entries = []
        for price, size in book.facing(buying=kind == OFFER)[:depth]:
            part = self._item.in_lots(size / 3) if self._rules.by_order else None
            sizes = [part, size - part] if part else [size]
            entries += [Entry(price, each, at) for at, each in enumerate(sizes) if each]
        return entries

    def _new_name(self) -> str | None:
        return self._venue.next_id("M") if self._names_entries else None

    # Snapshots

    def _send_snapshot(self, book: Book, kinds: Sequence[str]) -> None:
        assert self._snapshot is not None
        self._shown, rows = {}, []
        numbers = {self._last: self._number} if self._by_increments else {}
        for kind in kinds:
            entries = self._entries(kind, book, self._depth)
            self._shown[kind] = entries = [replace(e, name=self._new_name()) for e in entries]
            for at, entry in enumerate(entries, 1):
                rows.append(self._row(Step(NEW, kind, entry, at), self._shown_as))
        if self._last not in self._snapshot.members:
            rows = [row | numbers for row in rows]
        most = _most_entries(self._snapshot) or len(rows) or 1
        most = min(most, _FRAGMENT) if 893 in self._snapshot.required else most
        starts = range(0, len(rows) or 1, most)
        for at in starts:
            values = {262: self._request.get(262), **self._naming, **numbers}
            if len(starts) > 1 or 893 in self._snapshot.required:
                values |= {893: "Y" if at == starts[-1] else "N", 911: len(starts)}
            self._send("W", values | {268: rows[at : at + most]})
        if self._by_increments and self._follows_all():
            self(book)

    def _row(self, step: Step, layout: Layout) -> Row:
        entry, rules = step.entry, self._rules
        row: Row = {269: step.kind, 270: entry.price, 271: entry.size, 278: entry.name}
        place = 290 if 290 in layout.members else 1023  # MDEntryPositionNo, or MDPriceLevel
        for tag in (290, 1023):
            if tag in layout.required or (rules.by_position and tag == place):
                row[tag] = step.position
        # A deal may have to quote something of the price that it takes.
        for tag in {*rules.take.buy.values(), *rules.take.sell.values()} - row.keys():
            if tag in layout.members and layout.members[tag].domain.data_type.python is str:
                row[tag] = self._venue.ids.next(layout.members[tag].domain)
        return row

    # Increments

    def _follows_all(self) -> bool:
        """Whether the depth limits only the snapshot."""
        return self._rules.beyond_depth == "partial" and self._depth not in (None, 1)

    def _steps(self, kind: str, book: Book) -> Iterator[Step]:
        assert self._shown is not None
        shown, rules = self._shown[kind], self._rules
        wanted = self._entries(kind, book, None if self._follows_all() else self._depth)
        action = self._changed_as.members.get(279)
        can_change = action is None or not action.domain.fault(CHANGE)
        if self._depth == 1 and can_change and shown and wanted and not self._names_entries:
            if shown != wanted:  # the best price is the only one, so a change replaces it
                shown[:] = wanted
                yield Step(CHANGE, kind, wanted[0], 1)
            return
        deeper = {entry.key for entry in self._entries(kind, book, None)[len(wanted) :]}
        steps = differences(kind, shown, wanted, can_change=can_change, new_name=self._new_name)
        for step in steps:
            pushed_out = step.action == DELETE and step.entry.key in deeper
            if not (pushed_out and rules.beyond_depth == "dropped" and not rules.by_position):
                yield step

    def _send_steps(self, steps: list[Step]) -> None:
        assert self._increment is not None
        if len(steps) > (_most_entries(self._increment) or len(steps)):
            by_place = self._rules.by_position or self._rules.beyond_depth == "dropped"
            steps = steps if by_place else never_empty(steps)
        # Where a snapshot has no room for ids, its entries are known only by their prices.
        all_named = self._names_entries and (278 in self._shown_as.members or not self._snapshot)
        rows, id_is_enough = [], all_named and not (self._rules.by_order or self._rules.by_position)
        for step in steps:
            row = {279: step.action, **self._row(step, self._changed_as)}
            if step.action == DELETE:
                row[271] = 0 if self._rules.by_order or 271 in self._changed_as.required else None
                if id_is_enough:
                    row |= dict.fromkeys({269, 270}.difference(self._changed_as.required))
            rows.append(row)
        self._send_rows(rows, numbered=True)

    def _send_rows(self, rows: list[Row], *, numbered: bool) -> None:
        assert self._increment is not None
        most = _most_entries(self._increment) or len(rows) or 1
        for at in range(0, len(rows), most):
            entries = [self._naming | row for row in rows[at : at + most]]
            values = {262: self._request.get(262), **self._naming, 268: entries}
            if numbered and self._last:
                self._give_numbers(values, entries)
            self._send("X", values)

    def _give_numbers(self, message: Row, entries: list[Row]) -> None:
        """One for each entry or for the message, or else a range."""
        assert self._increment is not None
        at_top = self._last in self._increment.members
        if self._first != self._last:
            holder, start = message if at_top else entries[0], self._number + 1
            self._number += len(entries)
            holder |= {self._first: None if self._depth == 1 else start, self._last: self._number}
        else:
            for holder in [message] if at_top else entries:
                holder[self._last] = self._number = self._number + 1
        numbers = self._venue.feeds.numbers
        numbers[self._symbol] = max(numbers[self._symbol], self._number)

    def _send(self, msg_type: str, values: Row) -> None:
        self._venue.dialect.send(self._peer, msg_type, values, self._request)


def _entry_of(body: Layout | None) -> Layout:
    entries = body and body.members.get(268)
    return (entries and entries.group) or _NO_LAYOUT


def _most_entries(body: Layout) -> int | None:
    if (entries := body.members.get(268)) is None:
        return None
    listed = [int(count) for count in entries.domain.values if entries.domain.closed]
    return max(listed) if listed else int(entries.domain.maximum or 0) or None

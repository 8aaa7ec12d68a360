"""The orders that are remembered, and which of them a message is about.

An id means something only within its scope. Another sender's ClOrdID may repeat and may equal ours,
and an OrderID may come again on another instrument or, once its order has finished, another day.

Memory holds the unfinished orders and the latest finished ones. The rest are rows on a shelf, which
is also the record of the ids that have been used. A row becomes an order again when it is needed.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Callable, Iterable
from itertools import islice
from typing import TYPE_CHECKING
from weakref import WeakValueDictionary, ref

from msgspec import Raw

from fixengine.aio.access import Channel
from fixengine.codec.lookup import is_repeat
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.archive import Shelf
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.report import CORRECTIONS, NO_ID, NO_VENUE_ID, is_of_a_day_after
from fixengine.trading.orders.rows import Row, fill_in, row_of
from fixengine.trading.orders.transitions import FINAL
from fixengine.trading.values import exec_type, number

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

__all__ = ["NO_ID", "NO_VENUE_ID", "OrderIndex", "is_next_turn"]

FINISHED_ORDERS = 500
_BUYS_OR_SELLS = frozenset("123456")  # a multileg order that is As Defined may be told as a buy
_EVICTED_SHARE = 32
_VENUE_IDS = 100  # of one order
_NAMESAKES = 50  # the rows with one OrderID that are looked through for an instrument's
# On the shelf, these go before an id that is not a ClOrdID of ours.
_OTHERS, _VENUES = "\x01o", "\x01v"


class OrderIndex:
    def __init__(self, order_entry: OrderEntry) -> None:
        self.live: dict[Order, None] = {}
        self.reopening: dict[Order, None] = {}  # filled, with an amendment that may add to them
        self.finished: OrderedDict[Order, None] = OrderedDict()
        # The unfinished orders of the last checkpoint, so that the next writes only what changed.
        self.saved: dict[Channel, dict[Order, Raw]] = {}
        self.on_shelved: Callable[[Row], None] = lambda row: None
        self._order_entry = order_entry
        self._instruments = order_entry.instruments
        self._channels = {each.name: each for each in order_entry.channels}
        self._own: dict[str, Order] = {}  # by each id in its chain
        self.in_memory = self._own.get
        self._others: dict[str, Order] = {}
        self._by_venue_id: dict[str, Order] = {}  # the latest; any before it are under `_scoped`
        self._shelf: Shelf[Row] = order_entry.archive.shelf("orders", Row)
        self._spent: Shelf[bool] = order_entry.archive.shelf("ids", bool)  # sent, of no order
        # Those that have left memory but that the bot still has, by `_identity`.
        self._lent: WeakValueDictionary[str, Order] = WeakValueDictionary()

    def __contains__(self, order_id: object) -> bool:
        """Whether a ClOrdID has been used, by anyone."""
        theirs = order_id in self._others or self._shelf.get(f"{_OTHERS}{order_id}") is not None
        return theirs or self.was_sent(str(order_id))

    def is_taken(self, order_id: str) -> bool:
        """As `in`, but for others' long finished orders, which cannot be mistaken for a new one."""
        return order_id in self._others or self.was_sent(order_id)

    def was_sent(self, order_id: str) -> bool:
        if order_id in self._own:
            return True
        return (self._shelf.get(order_id) or self._spent.get(order_id)) is not None

    def use(self, order_id: str) -> None:
        self._spent.put((order_id,), True)

    def get(self, order_id: str) -> Order | None:
        order = self.own(order_id) or self._others.get(order_id) or self._by_venue_id.get(order_id)
        return order or self._fetch(_OTHERS + order_id) or self._fetch(_VENUES + order_id)

    def own(self, order_id: str) -> Order | None:
        return self._own.get(order_id) or self._fetch(order_id)

    def add(self, order: Order) -> None:
        self.live[order] = None
        (self._own if order.own else self._others)[order.id] = order

    def add_id(self, order: Order, order_id: str, *, sent: bool) -> None:
        order._ids[order_id] = sent
        (self._own if sent else self._others)[order_id] = order

    def add_venue_id(self, order: Order, venue_id: str) -> None:
        if venue_id not in (known := order._venue_ids):
            # A venue may give one for each amendment, and messages name only the recent ones.
            if len(known) > _VENUE_IDS:
                self._drop_venue_ids(order, known[1:2])
                known = known[:1] + known[2:]
            order._venue_ids = (*known, venue_id)
            if (earlier := self._by_venue_id.get(venue_id)) is not None:
                self._by_venue_id[_scoped(earlier._scope, venue_id)] = earlier
            self._by_venue_id[venue_id] = order

    def file(self, order: Order) -> None:
        """Put an order where its status says."""
        if order.status not in FINAL:
            if order not in self.live:
                self.finished.pop(order, None)
                self.reopening.pop(order, None)
                self.live[order] = None
            return
        self.live.pop(order, None)
        if order._outstanding:
            self.reopening[order] = None
            return
        self.reopening.pop(order, None)
        self.finished[order] = None
        if len(self.finished) > FINISHED_ORDERS:
            self._evict(1 + FINISHED_ORDERS // _EVICTED_SHARE)

    # The shelf

    def _evict(self, count: int) -> None:
        """Several at once, since code that runs just once between two waits runs cold."""
        for _ in range(count):
            oldest = self.finished.popitem(False)[0]
            self._shelve(oldest)
            self._unname(oldest)
            held = ref(oldest)
            del oldest
            if (lent := held()) is not None:
                self._lent[_identity(lent)] = lent

    def shelve_all(self) -> None:
        for order in self.finished:
            self._shelve(order)

    def shelved(self, order: Order) -> Row | None:
        rows = islice(self._shelf.find(order.id if order.own else _OTHERS + order.id), _NAMESAKES)
        return next((row for row in rows if _is_of(row, order)), None)

    def revive(self, row: Row) -> Order:
        """Put a row's order in memory. If it has finished, it gives way to those that are there."""
        unnamed = f"{row.id}\x01{row.symbol}\x01"  # as it was before the venue gave it an id
        order = self._lent.pop(_identity(row), None) or self._lent.pop(unnamed, None)
        if order is None:
            channel = self._channels.get(row.session) or next(iter(self._order_entry.reconcilers))
            order = Order(self._order_entry, channel, row.origin, row._made_by, row.id, row.own)
        fill_in(order, row)._shelved = True
        enter = dict.setdefault if order.finished else dict.__setitem__
        for order_id, sent in order._ids.items():
            enter(self._own if sent else self._others, order_id, order)
        for venue_id in order._venue_ids:
            if self._by_venue_id.setdefault(venue_id, order) is not order:
                enter(self._by_venue_id, _scoped(order._scope, venue_id), order)
        self.file(order)
        return order

    def release(self, channel: Channel) -> dict[Order, None]:
        """Take a session's orders out of memory, and return those that had not finished."""
        self.saved.pop(channel, None)
        unfinished = {o: None for o in (*self.live, *self.reopening) if o._channel is channel}
        for order in (*unfinished, *self.finished):
            if order._channel is channel:
                self._remove(order)
                self._lent[_identity(order)] = order
        return unfinished

    def _shelve(self, order: Order) -> None:
        if not order._shelved:
            order._shelved, row = True, row_of(order)
            keys = [*map(_VENUES.__add__, order._venue_ids)]
            for each, sent in order._ids.items():
                keys.append(each if sent else _OTHERS + each)
            self._shelf.put(keys, row)
            self.on_shelved(row)

    def _fetch(self, key: str, message: Message | None = None) -> Order | None:
        """The newest on the shelf with this key, and with the instrument of `message`."""
        for row in islice(self._shelf.find(key), _NAMESAKES):
            if message is None or self._instruments.is_of(row._scope, message):
                held = (self._own if row.own else self._others).get(row.id)
                for venue_id in row._venue_ids[:1] if not (held and _is_of(row, held)) else ():
                    held = self._by_venue_id.get(_scoped(row._scope, venue_id))
                    held = held or self._by_venue_id.get(venue_id)
                return held if held and _is_of(row, held) else self.revive(row)
        return None

    def _remove(self, order: Order) -> None:
        self.live.pop(order, None)
        self.reopening.pop(order, None)
        self.finished.pop(order, None)
        self._unname(order)

    def _unname(self, order: Order) -> None:
        for order_id in order._ids:
            if self._own.get(order_id) is order:
                del self._own[order_id]
            if self._others.get(order_id) is order:
                del self._others[order_id]
        self._drop_venue_ids(order, order._venue_ids)

    # Which order a message is about

    def target(self, request: Message, *, by_venue_id: bool) -> Order | None:
        """The order of our cancel or amendment. With `by_venue_id`, OrigClOrdID is its OrderID."""
        original = request.get(tags.OrigClOrdID)
        venue_id = request.get(tags.OrderID, original if by_venue_id else None)
        named = self._named(request, venue_id)
        if named is not None and (by_venue_id or original in named._ids):
            return named
        return self.get(original) or named

    def find(self, message: Message) -> Order | None:
        """The order of an ExecutionReport or an OrderCancelReject."""
        order = self._own.get(message.get(tags.ClOrdID))
        if order is not None and message.get(tags.OrderID) in order._venue_ids:
            return order
        return self._search(message)

    def _search(self, message: Message) -> Order | None:
        ids = [
            found
            for tag in (tags.ClOrdID, tags.OrigClOrdID)
            if (found := message.get(tag)) not in NO_ID
        ]
        named = self._named(message, venue_id := message.get(tags.OrderID))
        if named is not None and message.type == "8" and not self._may_be(named, message):
            # Contracts that share a Symbol share a scope.
            earlier = self._by_venue_id.get(_scoped(named._scope, message[tags.OrderID]))
            named = earlier if earlier and self._may_be(earlier, message) else None
        if named is not None and named.finished and not ids:
            named = self._heir(named, message) or named
        if named is not None and (not ids or any(each in named._ids for each in ids)):
            return None if _is_of_a_later_day(message, named, bool(ids)) else named
        for each in ids:
            order = self.own(each)
            if order and not (self._is_anothers(message, order) or is_next_turn(message, order)):
                return order
        order = self._others.get(ids[0]) if ids else None
        if named is not None and (not named.finished or exec_type(message) in CORRECTIONS):
            # An OrderID that was given out again: the ClOrdID tells which order is meant.
            if order and order._scope == named._scope and venue_id in order._venue_ids:
                return order
            anew = exec_type(message) == "0" and tags.OrigClOrdID not in message
            if not (anew and is_of_a_day_after(named, message)):
                return named
        if order is None or order.finished or self._is_anothers(message, order):
            return None
        return order

    def _named(self, message: Message, venue_id: str | None) -> Order | None:
        if venue_id is None or venue_id in NO_VENUE_ID:
            return None
        latest = self._by_venue_id.get(venue_id)
        if latest is not None and self._instruments.is_of(latest._scope, message):
            return latest
        earlier = self._by_venue_id.get(_scoped(self._instruments.scope(message), venue_id))
        return earlier or self._fetch(_VENUES + venue_id, message)

    def _heir(self, order: Order, report: Message) -> Order | None:
        """The order with no ClOrdID that was given this one's OrderID before we knew of both."""
        heir = self._others.get(report[tags.OrderID])
        if heir is None or heir._scope != order._scope or exec_type(report) in CORRECTIONS:
            return None
        return heir if is_of_a_day_after(order, heir._origin) else None

    def _is_anothers(self, report: Message, order: Order) -> bool:
        """Whether a report that has the order's ClOrdID is all the same about another order."""
        if report.type != "8":
            return False
        if report.get(tags.OrdStatus) == "8":  # a refusal may garble the instrument that it names
            settled = order._accepted and not order._outstanding and exec_type(report) == "8"
            return settled and not self._instruments.is_of(order._scope, report)
        if self._differs(order, report):
            return True
        if not self._instruments.is_of(order._scope, report) and not _is_of_a_leg(report):
            # Its first report shows how the venue writes the instrument, which may not be our way.
            return bool(order._heard) or number(report, tags.OrderQty) not in (None, order.quantity)
        renamed = bool(order._venue_ids) and report.get(tags.OrderID) not in order._venue_ids
        again = order._announced and exec_type(report) == "0"
        return again and renamed and report.get(tags.ClOrdID) == order.id

    def _may_be(self, order: Order, report: Message) -> bool:
        """Whether a report that has the order's OrderID may be of its contract."""
        if self._differs(order, report):
            return False
        ours, theirs = _contract(order._origin), _contract(report)
        alike = (None in (a, b) or a == b for a, b in zip(ours, theirs, strict=True))
        return _is_of_a_leg(report) or all(alike)

    def _differs(self, order: Order, report: Message) -> bool:
        if _is_of_a_leg(report):
            return False
        origin = order._origin
        sides = report.get(tags.Side), origin.get(tags.Side)
        securities = report.get(tags.SecurityID), origin.get(tags.SecurityID)
        if _BUYS_OR_SELLS.issuperset(sides) and (sides[0] in "13") != (sides[1] in "13"):
            return True
        sources = report.get(tags.SecurityIDSource), origin.get(tags.SecurityIDSource)
        if all(sources) and sources[0] != sources[1]:  # as when a venue answers an ISIN its own way
            return False
        return all(securities) and securities[0] != securities[1]

    def _drop_venue_ids(self, order: Order, venue_ids: Iterable[str]) -> None:
        table = self._by_venue_id
        for venue_id in venue_ids:
            if table.get(venue_id) is order:
                del table[venue_id]
            if table.get(scoped := _scoped(order._scope, venue_id)) is order:
                del table[scoped]


def is_next_turn(report: Message, order: Order) -> bool:
    """Whether a filled order starts again, suspended and with a new OrderID, as in a loop."""
    renamed = report.type == "8" and report.get(tags.OrderID) not in order._venue_ids
    return order.status == "filled" and renamed and exec_type(report) == "9"


def _identity(order: Order | Row) -> str:
    return f"{order.id}\x01{order.symbol}\x01{order._venue_ids[0] if order._venue_ids else ''}"


def _is_of(row: Row, order: Order) -> bool:
    """An order may have been shelved before the venue gave it an id."""
    renamed = row._venue_ids and order._venue_ids and row._venue_ids[0] != order._venue_ids[0]
    return (row.id, row.own, row.symbol) == (order.id, order.own, order.symbol) and not renamed


def _scoped(scope: str, venue_id: str) -> str:
    return f"{scope}\x01{venue_id}"


def _contract(message: Message) -> tuple[object, ...]:
    """A maturity may or may not have its day, and venues write zero for no strike."""
    month = message.get(tags.MaturityMonthYear, "")[:6] or None
    strike = number(message, tags.StrikePrice) or None
    return month, strike, strike and message.get(tags.PutOrCall)


def _is_of_a_leg(report: Message) -> bool:
    return bool(report.get(tags.MultiLegReportingType) == "2")


def _is_of_a_later_day(report: Message, order: Order, has_ids: bool) -> bool:
    """Whether a finished order's OrderID has been given to a new order."""
    if not order.finished or order._presumed or report.type != "8":
        return False
    kind, later = exec_type(report), report.get(tags.SendingTime, "")[:8] > order._sent[:8]
    if not has_ids and tags.ClOrdID in (order.message or ()):  # this venue would have named it
        if kind == "0" and (order.own or report.get(tags.TransactTime, "") > order._transacted):
            return True
        if later and kind == "I":
            return report.get(tags.OrdStatus) in ("0", "1", "9")
        if later and kind not in CORRECTIONS and not is_repeat(report):
            return True
    if is_repeat(report):
        return False
    if order.own:
        return not has_ids and ((kind == "0" and order._announced) or (kind == "F" and later))
    return kind in ("0", "F") and later

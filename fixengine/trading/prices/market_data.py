"""A book's stream of snapshots and increments.

- Only a whole snapshot makes the book whole. Increments that come between its fragments wait for
  the last, and so do numbered ones that come before the first. Other early ones are dropped.
- Only the book's own instrument is read. An entry that names none has that of the entry before,
  unless it names an id, which is unique among all instruments.
- Many streams are only snapshots, so one is not unpacked until more than its best prices is needed.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from functools import cache
from itertools import zip_longest
from operator import itemgetter

from fixengine.aio.access import OutOfStep
from fixengine.codec.lookup import picker
from fixengine.codec.message import Message
from fixengine.codec.tokens import whole_number
from fixengine.errors import RejectReason
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.prices.entries import DELETE, EMPTY_BOOK, NEW, Entries, Where
from fixengine.trading.prices.ladder import Ladder
from fixengine.trading.prices.numbering import Numbering
from fixengine.trading.prices.rows import (
    CORE,
    KIND,
    LAST_NUMBER,
    NAME,
    NUMBERED,
    PRICE,
    SIZE,
    WHERE,
    Row,
    Rows,
)
from fixengine.trading.prices.scope import Scope
from fixengine.trading.prices.side import BID, OFFER, Entry, Shown
from fixengine.trading.prices.terms import OF_AN_ENTRY, set_terms
from fixengine.trading.values import NUMBERS

_ENVELOPE = picker(
    tags.MDReqID, tags.LastFragment, tags.PossDupFlag, tags.PossResend, tags.MDBookType
)
_picker = cache(picker)  # learned layouts keep each, so books must share them
_brief_of = itemgetter(KIND, PRICE, SIZE)
_NONE_YET: Row = ()
_MOST_WAITING = 100_000  # increments that wait for a snapshot


class MarketData(Ladder):
    def __init__(self, conventions: Conventions, request: Message) -> None:
        self._conventions = conventions
        self._depth = whole_number(request.get(tags.MarketDepth)) or 0
        self._scope = scope = Scope(conventions, request)
        copied = (*conventions.take.buy.values(), *conventions.take.sell.values())
        terms = tuple(dict.fromkeys((*OF_AN_ENTRY, *copied)))
        self._first, self._last = numbers = conventions.book_numbers or (0, 0)
        self._snapshot_rows = Rows(numbers, terms)
        self._increment_rows = Rows(numbers, terms, scope.tags)
        self._pick_instrument = _picker(*scope.tags)
        self._simple = not (conventions.by_position or conventions.by_order)
        self._own_instrument: Row | None = None  # as the last snapshot stated it
        self._own_symbol: Row = (None,)  # how a plain row may end, if it is ours
        self._entries: Entries | None = None
        self._unnamed_are_entries = False
        self.clear()

    def clear(self) -> None:
        if self._entries is not None:
            self._unnamed_are_entries = self._entries.unnamed_are_entries
        self.whole, self.snapshot = False, None
        self._entries = None
        self._tops: dict[str, Shown] | None = None
        self._parts: list[Message] = []  # of the snapshot
        self._taken_at = 0.0
        self._numbering = Numbering(())
        self._waiting: deque[Message] = deque(maxlen=_MOST_WAITING)
        self._unfinished: list[Message] = []  # fragments of an increment

    # Reading

    def top(self, kind: str) -> Shown | None:
        if self._entries is not None:
            return self._entries.sides[kind].top()
        if self._tops is None:
            self._tops = self._scan()
        return self._tops.get(kind)

    def shown(self, kind: str, now: float) -> Iterator[Shown]:
        return (self._entries or self._unpack()).sides[kind].shown(now)

    def _scan(self) -> dict[str, Shown]:
        """The best prices of a packed snapshot, where nothing but price decides."""
        if not self._simple or len(self._parts) != 1:
            return {}
        snapshot, tops = self._parts[0], {}
        brief = self._snapshot_rows.brief(snapshot)
        rows = [] if brief is not None else self._snapshot_rows.read(snapshot)
        # Floats rank prices rightly or call them equal, and equals are left to `_unpack`.
        bid, offer, bid_at, offer_at = -math.inf, math.inf, -1, -1
        try:
            for index, (kind, text, _) in enumerate(brief or map(_brief_of, rows)):
                if kind == BID:
                    if (price := float(text)) >= bid:
                        bid, bid_at = price, -1 if price == bid else index
                elif kind == OFFER and (price := float(text)) <= offer:
                    offer, offer_at = price, -1 if price == offer else index
        except (TypeError, ValueError):
            return {}
        for kind, index in (BID, bid_at), (OFFER, offer_at):
            if index < 0:
                continue
            if brief:
                _, text, size = brief[index]
                entry = Entry(NUMBERS[text], NUMBERS[size], None, snapshot, index)
                entry.firm &= entry.size is not None or not size
            else:
                entry = self._of_snapshot(rows[index], snapshot, index)
            if entry.firm and entry.expires is None:
                tops[kind] = entry, entry.size
        return tops

    # Messages

    def apply(self, message: Message, now: float) -> bool:
        kind = message._shape.msg_type
        if kind == "X":
            return self._on_increment(message, now)
        if kind == "W":
            return self._on_snapshot(message, now)
        if self._last in message and self._scope.owns(message, addressed=tags.MDReqID in message):
            if self.whole:  # another kind of message, such as a SecurityStatus, has used a number
                self._count(message)
            else:
                self._waiting.append(message)
        return False

    def _on_snapshot(self, message: Message, now: float) -> bool:
        request_id, last_fragment, duplicate, resent, _ = _ENVELOPE(message)
        if not self._is_the_book(message, addressed=request_id is not None):
            return False
        if "Y" in (duplicate, resent):  # there is no telling how old it is
            if self.whole:
                raise OutOfStep("a snapshot was sent again")
            return False
        if message._shape.problems:
            _check_whole(message)
        number = message.get(self._last) if self._last else None
        if self.whole:
            if number is not None:
                self._check_not_older(number)
            self._parts = [message]
        elif self._parts and self._parts[0].get(self._last) == number:
            self._parts.append(message)
        else:
            self._parts = [message]
        if self._entries is not None:
            self._unnamed_are_entries = self._entries.unnamed_are_entries
            self._unfinished = []
        self._entries = self._tops = None
        self.snapshot, self._taken_at = message, now
        if last_fragment is None and request_id is not None:
            total = message.get(tags.TotNumReports)
            self.whole = total is None or len(self._parts) >= (whole_number(total) or 0)
        else:
            self.whole = last_fragment != "N"
        while self.whole and self._waiting:
            self._catch_up(self._waiting.popleft(), now)
        return True

    def _is_the_book(self, snapshot: Message, *, addressed: bool) -> bool:
        when = self._conventions.book_when
        if when is not None and not when(snapshot):
            return False
        if not addressed:
            if not self._scope.owns(snapshot, addressed=False):
                return False
            if self.snapshot is None or tags.MDReqID not in self.snapshot:
                return True
            # Ours have an MDReqID, so this may be statistics that are sent to everyone.
            kinds = {kind for (kind,) in snapshot.rows(tags.NoMDEntries, tags.MDEntryType)}
            return not kinds or not kinds.isdisjoint((BID, OFFER, EMPTY_BOOK))
        stated = self._pick_instrument(snapshot)
        if stated != self._own_instrument:
            if not self._scope.owns(snapshot, addressed=True):
                return False
            self._own_instrument = stated
        return True

    def _check_not_older(self, number: str) -> None:
        assert self.snapshot is not None
        seen = (
            self._numbering.last if self._entries else whole_number(self.snapshot.get(self._last))
        )
        if (whole_number(number) or 0) < (seen or 0):
            raise OutOfStep("a snapshot is older than the book")

    def _catch_up(self, message: Message, now: float) -> None:
        """Apply what has waited for the snapshot, if it is known to come after it."""
        assert self.snapshot is not None
        if self._entries is None:
            self._unpack()
        numbered = self._numbering.last is not None and self._is_numbered(message)
        if numbered or _number(message) > _number(self._parts[0]):
            self.apply(message, now)

    def _is_numbered(self, message: Message) -> bool:
        rows = message.rows(tags.NoMDEntries, self._last)
        return self._last in message or any(number for (number,) in rows)

    def _unpack(self) -> Entries:
        top_only = self.snapshot is not None and self.snapshot.get(tags.MDBookType) == "1"
        entries = Entries(self._conventions, 1 if top_only else self._depth)
        entries.unnamed_are_entries = self._unnamed_are_entries
        sides: dict[str, list[tuple[Where, Entry]]] = {BID: [], OFFER: []}
        numbers = set()
        for part in self._parts:
            for index, row in enumerate(self._snapshot_rows.read(part)):
                numbers.add(row[LAST_NUMBER])
                if row[KIND] in sides:
                    sides[row[KIND]].append((row[WHERE], self._of_snapshot(row, part, index)))
                else:
                    entries.set_aside(row[NAME])
        for kind, placed in sides.items():
            entries.load(kind, placed)
        if self.snapshot is not None:
            self._scope.learn(self._pick_instrument(self.snapshot))
            numbers = {self.snapshot[self._last]} if self._last in self.snapshot else numbers
        self._entries, self._numbering = entries, Numbering(numbers)
        return entries

    def _of_snapshot(self, row: Row, snapshot: Message, index: int) -> Entry:
        entry = Entry(NUMBERS[row[PRICE]], NUMBERS[row[SIZE]], row[NAME], snapshot, index)
        if entry.size is None and row[SIZE]:
            entry.firm = False
        if terms := self._snapshot_rows.terms(row):
            set_terms(entry, terms, self._taken_at)
        return entry

    def _on_increment(self, message: Message, now: float) -> bool:
        request_id, last_fragment, duplicate, resent, book_type = _ENVELOPE(message)
        starting = not self.whole
        if starting and (self._parts or self._conventions.starts_with_snapshot):
            if self._parts and len(self._waiting) == _MOST_WAITING:
                raise OutOfStep("too many increments are waiting for the end of a snapshot")
            self._waiting.append(message)
            return False
        if starting and request_id is None and not self._only_adds(message):
            return False  # it is of an earlier subscription, whose entries we never had
        if (
            book_type
            and self.snapshot
            and self.snapshot.get(tags.MDBookType, book_type) != book_type
        ):
            return False
        if last_fragment == "N":
            if len(self._unfinished) == _MOST_WAITING:
                raise OutOfStep("an increment has too many fragments")
            self._unfinished.append(message)
            return False
        parts = [message]
        if self._unfinished:
            parts, self._unfinished = [*self._unfinished, message], []
        changed = self._increment(parts, request_id is not None, "Y" in (duplicate, resent), now)
        self.whole |= changed
        return changed

    def _only_adds(self, increment: Message) -> bool:
        rows = self._increment_rows
        ours = (row for row in rows.read(increment) if self._scope.owns_entry(row[rows.instrument]))
        return all(row[0] == NEW for row in ours)

    def _increment(self, parts: list[Message], addressed: bool, repeat: bool, now: float) -> bool:
        entries, scope = self._entries or self._unpack(), self._scope
        ours, shared = addressed, not addressed  # `shared`: other instruments may be in it
        rows, instrument = self._increment_rows, _NONE_YET
        numbers: Row = (None, None)
        is_news: bool | None = not repeat  # None when new numbers have yet to be checked
        changed = False
        for message in parts:
            if message._shape.problems:
                _check_whole(message)
            if self._last and message.get(self._last) is not None:
                numbers, is_news = self._numbers_of(message), None
            for index, row in enumerate(rows.read(message)):
                action, kind, price, size, name, former = row[:6]
                if rows.plain and ours and is_news and row[-1] in self._own_symbol:
                    new = Entry(NUMBERS[price], NUMBERS[size], None, message, index)
                    if (new.size is not None or not size) and entries.update_price(
                        action, kind, new
                    ):
                        changed = True
                        continue
                stated, mine, certain = row[rows.instrument], ours, True
                if stated != rows.no_instrument:
                    if stated[0] is None and stated[1] is None:  # it gives only what differs
                        stated = tuple([a or b for a, b in zip_longest(stated, instrument)])
                    instrument, verdict = stated, scope.owns_entry(stated)
                    mine = ours = addressed if verdict is None else verdict
                    shared |= not ours
                    if verdict and len(stated) == 1:
                        self._own_symbol = None, stated[0]
                elif shared and action == NEW and former is not None:
                    mine = ours = entries.holds(former)
                elif shared and action != NEW and (former or name):
                    certain = entries.holds(former or name)
                    mine |= certain
                if not mine:
                    continue
                if row[LAST_NUMBER] is not None and row[NUMBERED] != numbers:
                    numbers, is_news = row[NUMBERED], None
                if is_news is None:
                    is_news = self._numbering.is_news(*numbers, repeat=repeat)
                    entries.numbered = numbers[0] is not None
                if not is_news:
                    if numbers[1] is None:
                        raise OutOfStep("an increment was sent again, and may have been applied")
                    continue
                new = Entry(NUMBERS[price], NUMBERS[size], name, message, index)
                if (price and new.price is None) or (size and new.size is None):
                    _check_needless(action, kind, name)
                where, terms = row[WHERE], rows.terms(row)
                changed |= entries.update(action, kind, former, where, new, terms, now, certain)
        entries.settle()
        return changed

    def _numbers_of(self, message: Message) -> Row:
        return message.get(self._first), message[self._last]

    def _count(self, message: Message) -> None:
        if self._entries is None:
            self._unpack()
        self._numbering.is_news(*self._numbers_of(message), repeat=False)


def _number(message: Message) -> int:
    return whole_number(message.get(tags.MsgSeqNum)) or 0


def _check_needless(action: str | None, kind: str | None, name: str | None) -> None:
    """Raise OutOfStep unless an update can do without its price and size."""
    if kind in (BID, OFFER, None) and (action != DELETE or name is None):
        raise OutOfStep("a price or a size cannot be read")


def _check_whole(message: Message) -> None:
    """Raise OutOfStep if a faulty message has lost entries, or fields of one."""
    if any(each.reason is RejectReason.INCORRECT_GROUP_COUNT for each in message._shape.problems):
        raise OutOfStep("a message has more or fewer entries than it counts")
    if any(tag in message for tag in CORE):
        raise OutOfStep("a message has fields that are cut off from their entry")
    if message.type == "W":
        for kind, price in message.rows(tags.NoMDEntries, tags.MDEntryType, tags.MDEntryPx):
            if kind in (BID, OFFER) and price and NUMBERS[price] is None:
                raise OutOfStep("a price cannot be read")

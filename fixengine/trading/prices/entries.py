"""The entries of a market data book, and what each update action does to them.

An entry's identity is the first of these that the update states:

1. its id: MDEntryRefID, or else MDEntryID;
2. its place on its side: MDEntryPositionNo or MDPriceLevel;
3. its maker (MDEntryOriginator or MDMkt), where each has one entry a side;
4. its price, or just its side in a top-of-book subscription.

A snapshot before FIX 5.0 has no room for ids, so an id that is not held falls through to the
entries that have none. A profile can narrow this to places alone, or to ids alone.

An update that fits no entry, or more than one, raises OutOfStep, unless it is known to be harmless:
it lies beyond the depth asked for, it deletes a price that is not there, or the stream is numbered
and so nothing has been missed.
"""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal
from typing import Final

from fixengine.aio.access import OutOfStep
from fixengine.codec.tokens import whole_number
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.prices.side import BID, OFFER, BookSide, Entry, Terms
from fixengine.trading.prices.terms import set_terms
from fixengine.trading.recent import Recent

NEW: Final = "0"  # MDUpdateAction
CHANGE, DELETE, DELETE_THRU, DELETE_FROM, OVERLAY = "1", "2", "3", "4", "5"
EMPTY_BOOK: Final = "J"  # MDEntryType

Where = tuple[str | None, str | None]  # MDEntryPositionNo and MDPriceLevel
NOWHERE: Final = (None, None)
Maker = tuple[str | None, str | None]

_MOST_OUTSIDERS = 10_000


class Entries:
    def __init__(self, conventions: Conventions, depth: int) -> None:
        """`depth` is what was asked of the venue, or 0."""
        self._by_place, self._by_order = conventions.by_position, conventions.by_order
        self._beyond = conventions.beyond_depth
        self._depth = depth
        self.sides = {
            kind: BookSide(kind, summed=self._by_order, by_place=self._by_place)
            for kind in (BID, OFFER)
        }
        self.numbered = False
        self.unnamed_are_entries = False  # even among entries that all have ids
        self._passed_over = False  # a new entry, for having no id
        self._outsiders: Recent[str, None] = Recent(_MOST_OUTSIDERS)  # ids of trades and the like
        self._zeroed: Recent[tuple[str, Decimal | None], None] = Recent(_MOST_OUTSIDERS)
        self._shared_prices = False  # unnamed entries may have one price
        self._makers: dict[tuple[str, Maker], Entry] | None = {}  # None if one may have several
        self._markets = False  # MDMkt tells makers apart
        self._horizons: dict[str, Decimal] = {}  # the rank at which a snapshot was cut short
        self._only_prices = False  # nothing so far stops a price alone from naming an entry
        self._placed = False  # the venue counts places, and so stops at the depth

    def load(self, kind: str, placed: Sequence[tuple[Where, Entry]]) -> None:
        """Fill one side from a snapshot."""
        side, entries = self.sides[kind], [entry for _, entry in placed]
        order = [(whole_number(lvl) or 0, whole_number(at) or 0) for (at, lvl), _ in placed]
        if any(map(any, order)):
            entries = [entries[i] for i in sorted(range(len(order)), key=order.__getitem__)]
        side.load(entries, placed=self._by_place or len(set(order)) == len(order))
        prices = {entry.price for entry in entries}
        unnamed = [entry for entry in entries if entry.name is None]
        self._shared_prices |= len({entry.price for entry in unnamed}) < len(unnamed)
        if len(prices) > self._depth:
            self._depth = 0  # the venue pays it no heed
        elif self._beyond == "partial" and len(prices) == self._depth > 1:
            self._horizons[kind] = min(map(side.rank, prices))
        special = self._by_place or self._by_order or self._shared_prices or self._horizons
        self._only_prices = not special and self._depth != 1
        self._markets |= len({(e.terms or {}).get(tags.MDMkt) for e in unnamed} - {None}) > 1
        for entry in unnamed:
            makers, maker = self._makers, self._maker(entry.terms)
            if makers is not None and maker and makers.setdefault((kind, maker), entry) != entry:
                self._makers = None

    def set_aside(self, name: str | None) -> None:
        """Note the id of something that is no part of the book, and may be deleted by id alone."""
        if name is not None:
            self._outsiders[name] = None

    def holds(self, name: str) -> bool:
        return name in self.sides[BID].named or name in self.sides[OFFER].named

    def update(
        self,
        action: str | None,
        kind: str | None,
        former: str | None,
        where: Where,
        new: Entry,
        terms: Terms | None,
        now: float,
        certain: bool,
    ) -> bool:
        """Apply one entry of an increment, and return whether it bore on the book.

        `former` is its MDEntryRefID. Unless `certain`, its id may be another instrument's.
        """
        name = new.name
        side = self.sides.get(kind) if kind is not None else self._side_of(former or name)
        if side is None:
            return self._outside(kind, former or name, certain)
        if self._horizons and self._past_horizon(side, new.price):
            return False
        if action == NEW:
            if terms:
                set_terms(new, terms, now)
            return self._add(side, where, new)

        old = None
        if (name or former) and not self._by_place:
            old = side.named.get(former or "") or side.named.get(name or "")
        if action in (DELETE_THRU, DELETE_FROM):
            self._cut(side, old, where, new, from_top=action == DELETE_THRU)
            return True
        if action not in (CHANGE, DELETE, OVERLAY):
            raise OutOfStep(f"MDUpdateAction {action} is unknown")
        by_place = False
        if old is not None:
            place: int | None = side.place_of(old)
        elif self._by_order:
            return False
        else:
            place, by_place = self._find(side, action, where, new, terms)
        if place is None:
            if terms:
                set_terms(new, terms, now)
            return self._missing(side, action, former or name, where, new, certain)
        if action == DELETE:
            side.remove(place)
        else:
            old = old or side.at(place)
            assert old is not None
            new = _changed(old, new, terms, now, overlay=action == OVERLAY)
            if new.firm or not self._is_zeroed(side, where, new):
                self._change(side, place, old, new, NOWHERE if by_place else where, by_place)
            else:
                side.remove(place)
        return True

    def update_price(self, action: str, kind: str, new: Entry) -> bool:
        """As `update`, for one that states just a price and a size. False leaves it to `update`."""
        side = self.sides.get(kind)
        if side is None or not self._only_prices or self._placed or self._makers != {}:
            return False
        if self.sides[BID].named or self.sides[OFFER].named or self._passed_over:
            return False
        if action == DELETE:
            return new.price is not None and side.set_price(new, held=True, keep=False)
        if action not in (NEW, CHANGE) or not (new.firm and new.size):
            return False
        return side.set_price(new, held=action == CHANGE, keep=True)

    def settle(self) -> None:
        """Finish with a message."""
        if self._depth and (self._placed or self._beyond == "dropped"):
            for side in self.sides.values():  # what is pushed past the depth is not heard of again
                end, last = self._depth, side.at(self._depth - 1)
                while last and (behind := side.at(end)) and behind.price == last.price:
                    end += 1
                for entry in side.cut(end, len(side)) if end < len(side) else ():
                    self.set_aside(entry.name)
        if self._horizons and not all(self.sides[kind] for kind in self._horizons):
            raise OutOfStep("the prices have moved past all that the snapshot showed")

    # Actions

    def _add(self, side: BookSide, where: Where, new: Entry) -> bool:
        if self._by_place or (new.name is None and where != NOWHERE and not self._by_order):
            self._placed = True
        elif new.name is None:
            return self._add_unnamed(side, new)
        elif (old := side.named.get(new.name)) is not None:
            side.remove(side.place_of(old))
        if where[1] is not None:  # levels are counted down to the depth, whatever else names them
            self._placed = True
        self._put(side, where, new)
        return True

    def _add_unnamed(self, side: BookSide, new: Entry) -> bool:
        if self._by_order or (not self.unnamed_are_entries and self._all_named()):
            self._passed_over = True  # an order is acknowledged so, before it rests or trades
            return False
        if self._makers is not None and (maker := self._maker(new.terms)):
            if (place := self._place_of_maker(side, maker)) is not None:
                side.remove(place)
            self._makers[side.kind, maker] = new
        elif self._depth == 1 and not self._shared_prices:
            side.cut(0, len(side))
        elif new.price is not None and not self._shared_prices:
            for place in self._at_price(side, new, new.terms)[:1]:
                side.remove(place)
        if new.firm or not self._is_zeroed(side, NOWHERE, new):
            side.add(new)
        return True

    def _is_zeroed(self, side: BookSide, where: Where, new: Entry) -> bool:
        """A size of zero is how some venues delete a price. Others change it again later."""
        if new.size != 0 or new.name is not None or where != NOWHERE or self._maker(new.terms):
            return False
        self._zeroed[side.kind, new.price] = None
        return True

    def _put(self, side: BookSide, where: Where, new: Entry) -> None:
        place = None if where == NOWHERE else self._destination(side, where, new)
        if self._by_place:
            if place is None or place > len(side):
                raise OutOfStep("a new entry has no place in the book")
            side.insert(place, new)
        elif place is not None and side.fits(place, new.price):
            side.insert(place, new)
        elif new.name is None and place is not None and place > len(side) and not self._depth:
            raise OutOfStep("a new entry's place is past the end of the book")
        else:
            side.add(new)

    def _change(
        self, side: BookSide, place: int, old: Entry, new: Entry, where: Where, by_place: bool
    ) -> None:
        if new.name != old.name and new.name in side.named and not self._by_place:
            raise OutOfStep("two entries have one MDEntryID")
        stays = new.price == old.price and (
            where == NOWHERE or self._destination(side, where, new) in (place, None)
        )
        if by_place or stays:
            side.replace(place, new)
        else:
            side.remove(place)
            self._put(side, where, new)
        if self._makers and new.name is None and (maker := self._maker(new.terms)):
            self._makers[side.kind, maker] = new

    def _cut(
        self, side: BookSide, old: Entry | None, where: Where, new: Entry, *, from_top: bool
    ) -> None:
        """Delete from the best through the entry named, or from that one to the worst."""
        if old is not None:
            places = range(place := side.place_of(old), place + 1)
        elif where != NOWHERE and (found := self._place(side, where)) is not None:
            places = range(found, found + 1)
        elif new.price is not None:
            places = side.places_at(new.price)
        elif new.name is None and where == NOWHERE:
            places = range(len(side))
        else:
            raise OutOfStep("the end of a range to delete is not in the book")
        side.cut(*((0, places.stop) if from_top else (places.start, len(side))))

    def _missing(
        self, side: BookSide, action: str, name: str | None, where: Where, new: Entry, certain: bool
    ) -> bool:
        """An update names an entry that is not held."""
        if not certain or (action == DELETE and name in self._outsiders):
            return False
        place = None if where == NOWHERE else self._place(side, where)
        if place is not None:
            beyond = place >= self._depth > 0
        else:
            deeper = new.price is not None and side.places_at(new.price).start == len(side)
            beyond = self._depth > 0 and deeper and not self._by_place
        by_price = name is None and where == NOWHERE and new.price is not None
        if action == DELETE:
            harmless = beyond or (not self._by_place and (by_price or self.numbered))
            if harmless:
                return False
        elif beyond and place is not None:
            return False
        elif new.price is not None and (action == OVERLAY or new.size is not None):
            expected = self.numbered or self._depth == 1 or (side.kind, new.price) in self._zeroed
            if action == OVERLAY or beyond or (by_price and expected):
                return self._add(side, where, new)
            if self.numbered and place is None:
                return False
        raise OutOfStep("an update names an entry that is not in the book")

    def _outside(self, kind: str | None, name: str | None, certain: bool) -> bool:
        if kind == EMPTY_BOOK:
            for side in self.sides.values():
                side.cut(0, len(side))
            self._horizons.clear()
            return True
        if kind is not None:
            self.set_aside(name)
        elif certain and name not in self._outsiders and not (name and self.numbered):
            raise OutOfStep("an update names an entry that is not in the book")
        return False

    # Finding an entry

    def _side_of(self, name: str | None) -> BookSide | None:
        sides = [side for side in self.sides.values() if name in side.named]
        if len(sides) > 1:
            raise OutOfStep("a bid and an offer have one MDEntryID")
        return sides[0] if sides else None

    def _find(
        self, side: BookSide, action: str, where: Where, new: Entry, terms: Terms | None
    ) -> tuple[int | None, bool]:
        """The place of the entry meant by an update whose id is not held, and whether it said."""
        if where != NOWHERE or self._by_place:
            place = self._place(side, where)
            old = None if place is None else side.at(place)
            if self._by_place:
                return (place if old else None), True
            agrees = old and (action != DELETE or new.price in (None, old.price))
            if old and agrees and (action == OVERLAY or None in (old.name, new.name)):
                self._placed = True
                return place, True
        if self._makers and (maker := self._maker(terms)):
            return self._place_of_maker(side, maker), False
        places = [] if new.price is None else self._at_price(side, new, terms)
        if len(places) > 1:
            places = self._told_apart(side, places, action, new)
        if not places and len(side) == 1 and new.name is None:
            is_top = self._depth == 1 or action == OVERLAY or (new.price is None and not terms)
            if is_top and where == NOWHERE and (action != DELETE or new.price is None):
                places = [0]
        if places and self._passed_over and new.name is None:
            self.unnamed_are_entries = True
            raise OutOfStep("entries without an MDEntryID are part of this book after all")
        return (places[0] if places else None), False

    def _at_price(self, side: BookSide, new: Entry, terms: Terms | None) -> list[int]:
        """The entries at its price that it could mean."""
        assert new.price is not None
        maker, found, places = terms and self._maker(terms), [], side.places_at(new.price)
        if not maker and (new.name is None or not side.named):
            return [*places]
        for place in places:
            old = side.at(place)
            assert old is not None
            if None in (old.name, new.name) and (not maker or maker == self._maker(old.terms)):
                found.append(place)
        return found

    def _told_apart(self, side: BookSide, places: list[int], action: str, new: Entry) -> list[int]:
        """Of several entries at one price, a Delete may name one by its size."""
        same = [place for place in places if (old := side.at(place)) and old.size == new.size]
        if action != DELETE or not same:
            raise OutOfStep("an update fits several entries at one price")
        return same

    def _place(self, side: BookSide, where: Where) -> int | None:
        """Given both, the level counts prices, and the position counts entries at that price."""
        position, level = map(whole_number, where)
        if position is None or level is None:
            return number - 1 if (number := position or level) else None
        start = 0
        for _ in range(level - 1):
            if (first := side.at(start)) is None:
                return None
            start = start + 1 if first.price is None else side.places_at(first.price).stop
        first, before = side.at(start), side.at(start + position - 2)
        if position == 1 or (first and before and first.price == before.price):
            return start + position - 1 if position else None
        return position - 1  # it cannot be within the level, so it counts the whole side

    def _destination(self, side: BookSide, where: Where, new: Entry) -> int | None:
        """As `_place`, for an entry whose price shows its level, so that none need be counted."""
        position = whole_number(where[0])
        if not position or where[1] is None or new.price is None:
            return self._place(side, where)
        level = side.places_at(new.price)
        return level.start + position - 1 if position <= len(level) + 1 else position - 1

    def _maker(self, terms: Terms | None) -> Maker | None:
        if not terms:
            return None
        maker = terms.get(tags.MDEntryOriginator), terms.get(tags.MDMkt)
        return maker if maker[0] or (maker[1] and self._markets) else None

    def _place_of_maker(self, side: BookSide, maker: Maker) -> int | None:
        assert self._makers is not None
        old = self._makers.pop((side.kind, maker), None)
        try:
            return None if old is None else side.place_of(old)
        except ValueError:  # it has been deleted by some other name
            return None

    def _all_named(self) -> bool:
        bids, offers = self.sides[BID], self.sides[OFFER]
        return 0 < len(bids.named) + len(offers.named) == len(bids) + len(offers)

    def _past_horizon(self, side: BookSide, price: Decimal | None) -> bool:
        horizon = self._horizons.get(side.kind)
        return horizon is not None and side.rank(price) < horizon


def _changed(old: Entry, new: Entry, terms: Terms | None, now: float, *, overlay: bool) -> Entry:
    """A Change keeps all that it leaves out. An Overlay keeps only a price or a size."""
    blank = overlay and new.price is None and not new.size
    if not blank and (new.price is None or new.size is None or new.name is None):
        price = old.price if new.price is None else new.price
        size = old.size if new.size is None else new.size
        new = Entry(price, size, new.name or old.name, new.message, new.index)
    if terms or (old.terms and not overlay):
        set_terms(new, terms or {}, now, None if overlay else old)
    return new

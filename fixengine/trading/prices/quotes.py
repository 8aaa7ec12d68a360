"""The quotes that stand. Each replaces all before it, or only the one with its QuoteID."""

from __future__ import annotations

from collections.abc import Iterator

from fixengine.codec.lookup import picker
from fixengine.codec.message import Message
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.prices.ladder import Ladder
from fixengine.trading.prices.scope import Scope
from fixengine.trading.prices.side import BID, OFFER, BookSide, Entry, Shown
from fixengine.trading.prices.terms import EXPIRY, NUMBERS, set_terms

_TERMS = (tags.QuoteID, tags.QuoteEntryID, tags.QuoteType, tags.ExposureDurationUnit, *EXPIRY)
_READ_TERMS = picker(*_TERMS)
_CANCEL_ALL, _CANCEL_ONE = "4", "5"  # QuoteCancelType
# QuoteStatus: cancelled in its several ways, removed, expired, and traded and removed
_GONE = frozenset(("1", "2", "3", "4", "6", "7", "14", "15", "17", "22"))


class Quotes(Ladder):
    def __init__(self, conventions: Conventions, request: Message) -> None:
        self._by_id = conventions.quotes_by_id
        self._gone = [test for test in (conventions.withdrawn, conventions.traded) if test]
        self._scope = Scope(conventions, request)
        self.clear()

    def clear(self) -> None:
        self.whole = False
        self._sides = {kind: BookSide(kind) for kind in (BID, OFFER)}

    def top(self, kind: str) -> Shown | None:
        return self._sides[kind].top()

    def shown(self, kind: str, now: float) -> Iterator[Shown]:
        return self._sides[kind].shown(now)

    def apply(self, message: Message, now: float) -> bool:
        name = message.get(tags.QuoteID, "")
        if message.type == "Z":
            return self._on_cancel(message, name)
        if not self._scope.owns(message, addressed=True):
            return False
        if message.type != "S":
            return message.get(tags.QuoteStatus) in _GONE and self._withdraw(name)
        self.whole = True
        self._withdraw(name if self._by_id else None)
        if not any(test(message) for test in self._gone):
            self._add(message, name, now)
        return True

    def _add(self, quote: Message, name: str, now: float) -> None:
        if tags.BidPx in quote or tags.OfferPx in quote:
            sides = {BID: (tags.BidPx, tags.BidSize), OFFER: (tags.OfferPx, tags.OfferSize)}
        else:
            kind = {"1": BID, "2": OFFER}.get(quote.get(tags.Side))  # the maker's side
            sides = {kind: (tags.Price, tags.OrderQty)} if kind else {}
        terms = {tag: text for tag, text in zip(_TERMS, _READ_TERMS(quote), strict=True) if text}
        for kind, (price_tag, size_tag) in sides.items():
            price, size = NUMBERS[quote.get(price_tag)], NUMBERS[quote.get(size_tag)]
            if price or (size and price is not None):  # zeros are the standard's way to cancel
                entry = Entry(price, size, name, quote, None)
                entry.firm &= size is not None or size_tag not in quote
                set_terms(entry, terms, now)
                self._sides[kind].add(entry)

    def _on_cancel(self, cancel: Message, name: str) -> bool:
        """Its QuoteID may be that of a quote, or just its own."""
        kind, listed = cancel.get(tags.QuoteCancelType), cancel.group(tags.NoQuoteEntries)
        if kind != _CANCEL_ALL:
            if listed and not any(self._scope.owns(entry, addressed=True) for entry in listed):
                return False
            if self._withdraw(name):
                return True
            if kind == _CANCEL_ONE or not listed:
                return False
        return self._withdraw(None)

    def _withdraw(self, name: str | None) -> bool:
        """Remove one quote or, with no name, all. Returns whether there was any."""
        found = False
        for side in self._sides.values():
            if name is None:
                found |= bool(side.cut(0, len(side)))
            elif (entry := side.named.get(name)) is not None:
                side.remove(side.place_of(entry))
                found = True
        return found

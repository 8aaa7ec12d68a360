"""The quotes that stand. Each replaces all before it, or only the one with its QuoteID."""

from __future__ import annotations

import re
from collections.abc import Iterator
from datetime import timedelta

from fixengine.codec.lookup import picker
from fixengine.codec.message import Message
from fixengine.codec.values import format_date
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.prices.ladder import Ladder
from fixengine.trading.prices.scope import Scope
from fixengine.trading.prices.side import BID, OFFER, BookSide, Entry, Shown
from fixengine.trading.prices.terms import EXPIRY, set_terms
from fixengine.trading.values import NUMBERS, typed

_TERMS = (tags.QuoteID, tags.QuoteEntryID, tags.QuoteType, tags.ExposureDurationUnit, *EXPIRY)
_READ_TERMS = picker(*_TERMS)
_READ_PRICES = picker(
    tags.BidPx, tags.BidSize, tags.OfferPx, tags.OfferSize, tags.Price, tags.OrderQty
)
_TIME_OF_DAY = re.compile(r"[0-9]{2}:[0-9]{2}:[0-9]{2}(\.[0-9]+)?")
_CANCEL_ALL, _CANCEL_ONE = "4", "5"  # QuoteCancelType
_CANCELED_ALL = "4"  # QuoteStatus
# QuoteStatus: cancelled in its several ways, removed, expired, and traded and removed
_GONE = frozenset(("1", "2", "3", "4", "6", "7", "14", "15", "17", "22"))


class Quotes(Ladder):
    def __init__(self, conventions: Conventions, request: Message) -> None:
        self._by_id = conventions.quotes_by_id
        self._gone = [test for test in (conventions.withdrawn, conventions.traded) if test]
        self._unit, self._has_blocks = conventions.exposure_unit, conventions.legs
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
            return self._on_status(message, name)
        if self.whole and message.get(tags.PossResend) == "Y":
            # It may be older or newer than what it would replace, so neither can be offered.
            return not self._stands(message, name) and self._withdraw(name if self._by_id else None)
        self.whole = True
        self._withdraw(name if self._by_id else None)
        if not any(test(message) for test in self._gone):
            self._add(message, name, now)
        return True

    def _add(self, quote: Message, name: str, now: float) -> None:
        if tags.BidPx in quote or tags.OfferPx in quote:
            sides = {BID: (tags.BidPx, tags.BidSize), OFFER: (tags.OfferPx, tags.OfferSize)}
        elif self._has_blocks and tags.NoLegs in quote:  # each leg has its own price besides
            sides = {
                BID: (tags.BidSpotRate, tags.BidSize),
                OFFER: (tags.OfferSpotRate, tags.OfferSize),
            }
        else:
            kind = {"1": BID, "2": OFFER}.get(quote.get(tags.Side))  # the maker's side
            sides = {kind: (tags.Price, tags.OrderQty)} if kind else {}
        terms = {tag: text for tag, text in zip(_TERMS, _READ_TERMS(quote), strict=True) if text}
        if self._unit is not None:
            terms.setdefault(tags.ExposureDurationUnit, self._unit)
        if _TIME_OF_DAY.fullmatch(until := terms.get(tags.ValidUntilTime, "")):
            terms[tags.ValidUntilTime] = _dated(until, quote)
        for kind, (price_tag, size_tag) in sides.items():
            price, size = NUMBERS[quote.get(price_tag)], NUMBERS[quote.get(size_tag)]
            if price or (size and price is not None):  # zeros are the standard's way to cancel
                entry = Entry(price, size, name, quote, None)
                entry.firm &= size is not None or size_tag not in quote
                set_terms(entry, terms, now)
                self._sides[kind].add(entry)

    def _stands(self, quote: Message, name: str) -> bool:
        held = (side.named.get(name) for side in self._sides.values())
        return any(each and _READ_PRICES(each.message) == _READ_PRICES(quote) for each in held)

    def _on_status(self, report: Message, name: str) -> bool:
        """From FIX 5.0 it may name only the request, or the instrument."""
        if (status := report.get(tags.QuoteStatus)) not in _GONE:
            return False
        whole = not name and (tags.QuoteReqID in report or tags.Symbol in report)
        return self._withdraw(None if whole or status == _CANCELED_ALL else name)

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


def _dated(time: str, quote: Message) -> str:
    """A time with no date is the first such since the quote was made."""
    stamps = (typed(quote, tag, "UTCTimestamp") for tag in (tags.TransactTime, tags.SendingTime))
    if (made := next(filter(None, stamps), None)) is None:
        return time
    return f"{format_date(made.date() + timedelta(days=time < f'{made:%H:%M:%S}'))}-{time}"

"""Telling a book's own instrument from others, by the fields that a message or an entry states."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence

from fixengine.codec.lookup import find
from fixengine.codec.message import Fields
from fixengine.profile.model.conventions import Conventions
from fixengine.trading import tags
from fixengine.trading.values import NUMBERS

Stated = Sequence[str | None]  # values in the order of Scope.tags, for as many as it has

_STANDARD = (
    *(tags.Symbol, tags.SecurityID, tags.SecurityIDSource),
    *(tags.SymbolSfx, tags.SecurityType, tags.SecurityExchange),
    *(tags.MaturityMonthYear, tags.MaturityDay, tags.MaturityDate),
    *(tags.StrikePrice, tags.PutOrCall, tags.OptAttribute, tags.MDSubBookType),
)
_ID = (tags.SecurityID, tags.SecurityIDSource)
_MOST_VERDICTS = 1024


def spelling(symbol: str) -> str:
    """The same for the ways in which venues write one symbol, such as EUR/USD and eurusd."""
    return re.sub(r"(?<=[A-Z])[/_ -](?=[A-Z])", "", symbol.upper())


class Scope:
    def __init__(self, conventions: Conventions, request: Fields) -> None:
        self.tags = tuple(dict.fromkeys((*_STANDARD, *conventions.identity)))
        self._identity = conventions.identity
        self._ours = self._read([find(request, tag) for tag in self.tags])
        self._undated = self._ours.get(tags.SecurityType) in conventions.undated
        self._learned: Mapping[int, object] = {}
        self._verdicts: dict[Stated, bool | None] = {}

    def learn(self, snapshot: Stated) -> None:
        """Increments may name the instrument by a field that only its snapshot has shown."""
        if (learned := self._read(snapshot)) != self._learned:
            self._learned = learned
            self._verdicts.clear()

    def owns_entry(self, stated: Stated) -> bool | None:
        """None if the fields do not tell."""
        try:
            return self._verdicts[stated]
        except KeyError:
            if len(self._verdicts) == _MOST_VERDICTS:
                self._verdicts.clear()
            ours = {**self._learned, **self._ours}
            if _sources_differ(self._learned, self._ours):  # increments will follow the snapshot
                ours |= {tag: self._learned[tag] for tag in _ID if tag in self._learned}
            verdict = self._verdicts[stated] = self._compare(ours, self._read(stated))
            return verdict

    def owns(self, message: Fields, *, addressed: bool) -> bool:
        """One that is not `addressed` to our request must state all that tells instruments apart.

        A venue may leave out the date.
        """
        ours, theirs = self._ours, self._read([find(message, tag) for tag in self.tags])
        verdict = self._compare(ours, theirs)
        if addressed or not verdict:
            return addressed and verdict is not False
        telling = (tag for tag in self._identity if tag not in (tags.MaturityDate, tags.Symbol))
        return all((tag in ours) == (tag in theirs) for tag in telling)

    def _compare(self, ours: Mapping[int, object], theirs: Mapping[int, object]) -> bool | None:
        shared = ours.keys() & theirs.keys()
        if self._undated:  # the date is that of the present settlement cycle
            shared.discard(tags.MaturityDate)
        if _sources_differ(ours, theirs):  # as when a venue answers an ISIN with an id of its own
            shared.difference_update(_ID)
        if tags.SecurityID in shared:
            shared.discard(tags.Symbol)
        if any(ours[tag] != theirs[tag] for tag in shared):
            return False
        return None if shared.isdisjoint((tags.Symbol, tags.SecurityID, *self._identity)) else True

    def _read(self, stated: Stated) -> dict[int, object]:
        texts = {t: text for t, text in zip(self.tags, stated, strict=False) if text}
        values: dict[int, object] = {**texts}
        if symbol := texts.get(tags.Symbol):
            values[tags.Symbol] = spelling(symbol)
            if symbol == "[N/A]":  # the standard's way to give none
                del values[tags.Symbol]
        if strike := texts.get(tags.StrikePrice):
            values[tags.StrikePrice] = NUMBERS[strike]
        return values


def _sources_differ(one: Mapping[int, object], other: Mapping[int, object]) -> bool:
    tag = tags.SecurityIDSource
    return tag in one and tag in other and one[tag] != other[tag]

"""Reads the entries of market data messages as rows, with no more columns than they can have.

A row starts with `CORE` and an update's first and last number. Then come its terms, and then, for
an increment, the fields of its instrument. Where entries can have little else, `brief` is quicker.
"""

from __future__ import annotations

from collections.abc import Container
from typing import Any, Final

from fixengine.codec.lookup import entry_tags
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.prices.side import Terms

Row = tuple[Any, ...]

CORE = (
    *(tags.MDUpdateAction, tags.MDEntryType, tags.MDEntryPx, tags.MDEntrySize),
    *(tags.MDEntryID, tags.MDEntryRefID, tags.MDEntryPositionNo, tags.MDPriceLevel),
)
KIND, PRICE, SIZE, NAME, LAST_NUMBER = 1, 2, 3, 4, 9
WHERE: Final = slice(6, 8)
NUMBERED: Final = slice(8, 10)
_TERMS_START = 10
_BRIEF = tags.MDEntryType, tags.MDEntryPx, tags.MDEntrySize


class Rows:
    """`terms`, `instrument` and `plain` are about the rows that `read` last returned."""

    def __init__(
        self, numbers: tuple[int, int], terms: tuple[int, ...], instrument: tuple[int, ...] = ()
    ) -> None:
        self._numbers, self._all_terms, self._all_instrument = numbers, terms, instrument
        self._fit(None)

    def read(self, message: Message) -> list[Row]:
        if (present := entry_tags(message, tags.NoMDEntries)) is not self._present:
            self._fit(present)
        return message.rows(tags.NoMDEntries, *self._columns)

    def brief(self, message: Message) -> list[Row] | None:
        """The type, price and size of each entry, or None unless they are `plain`."""
        if (present := entry_tags(message, tags.NoMDEntries)) is not self._present:
            self._fit(present)
        return message.rows(tags.NoMDEntries, *_BRIEF) if self.plain else None

    def terms(self, row: Row) -> Terms | None:
        if not self._terms or (texts := row[self._of_terms]) == self._no_terms:
            return None
        return {tag: text for tag, text in zip(self._terms, texts, strict=True) if text}

    def _fit(self, present: Container[int] | None) -> None:
        self._present = present
        terms, instrument = self._all_terms, self._all_instrument
        if present is not None:
            terms = tuple(tag for tag in terms if tag in present)
            while instrument and instrument[-1] not in present:  # the others keep their places
                instrument = instrument[:-1]
        rest = (*CORE[NAME:], *self._numbers, *terms, *instrument[1:])
        # Whether they have no more than an action, a type, a price, a size and a Symbol.
        self.plain = present is not None and not any(tag in present for tag in rest)
        self._terms, self._no_terms = terms, (None,) * len(terms)
        self._of_terms = slice(_TERMS_START, _TERMS_START + len(terms))
        self._columns = (*CORE, *self._numbers, *terms, *instrument)
        self.instrument = slice(self._of_terms.stop, None)
        self.no_instrument = (None,) * len(instrument)

"""The quotes of a gateway that sends them all from the Logon on, and again only as they change.

A book that opens later starts from these. They are trusted only on a connection that has brought
a quote that nobody asked for: a gateway that waits to be asked stops when a book closes.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable

from fixengine.codec.message import Message
from fixengine.profile.model.conventions import Conventions
from fixengine.session import events
from fixengine.trading import tags

_MOST = 1000  # of one instrument, past which those that are withdrawn are forgotten


class StandingQuotes:
    def __init__(self, conventions: Conventions, on_late: Callable[[Message], None]) -> None:
        """`on_late` is given each quote that had come before the trader was entered."""
        self._conventions, self._on_late = conventions, on_late
        self._quotes: defaultdict[str, dict[str, Message]] = defaultdict(dict)
        self._asked: set[str] = set()
        self._unbroken = True  # since the trader was entered
        self._first = math.inf  # the number of the first quote since then
        self.unasked = False

    def of(self, symbol: str) -> list[Message]:
        """Oldest first."""
        quotes = self._quotes.get(symbol, {}).values() if self.unasked else ()
        return sorted((each for each in quotes if not self._is_withdrawn(each)), key=_number)

    def sent(self, message: Message) -> None:
        if message.type == "R":
            self._asked.update(each.get(tags.Symbol) for each in message.group(tags.NoRelatedSym))

    def received(self, message: Message) -> None:
        if message._shape.msg_type == "S":
            self._first = min(self._first, _number(message))
            self._keep(message)

    def unread(self, message: Message) -> None:
        """A message that no request has claimed. It may be older than those received since."""
        if message.type == "S" and self._unbroken and _number(message) < self._first:
            self.unasked = True  # it came before any book could ask
            if self._keep(message):
                self._on_late(message)

    def happened(self, event: events.Event) -> None:
        if isinstance(event, events.Disconnected | events.Gap | events.Overflow):
            self._quotes.clear()
            self._unbroken = False
        if isinstance(event, events.Disconnected):
            self._asked.clear()
            self.unasked = False

    def _keep(self, quote: Message) -> bool:
        symbol = quote.get(tags.Symbol, "")
        self.unasked |= symbol not in self._asked
        name = quote.get(tags.QuoteID, "") if self._conventions.quotes_by_id else ""
        held = self._quotes[symbol]
        if name in held and _number(held[name]) >= _number(quote):
            return False
        if name not in held and len(held) % _MOST == _MOST - 1:
            for gone in [key for key, each in held.items() if self._is_withdrawn(each)]:
                del held[gone]
        held[name] = quote
        return True

    def _is_withdrawn(self, quote: Message) -> bool:
        tests = self._conventions.withdrawn, self._conventions.traded
        return any(test(quote) for test in tests if test is not None)


def _number(message: Message) -> int:
    return int(message[tags.MsgSeqNum])

"""The prices of one stream that can still be dealt on."""

from __future__ import annotations

from collections import deque
from collections.abc import Mapping
from decimal import Decimal
from typing import Any, Generic, TypeVar

from fixengine.codec.message import Fields
from fixengine.sim.order import Refused
from fixengine.sim.venue import Venue

T = TypeVar("T")

_IN_FLIGHT = 0.2  # seconds


class Issued(Generic[T]):
    """New prices replace the old. If they move by themselves, an order in flight still deals."""

    def __init__(self, venue: Venue) -> None:
        self.current: dict[str, T] = {}  # by quote id
        self.count = 0  # of the messages sent
        self._now = venue.clock.loop.time
        self._grace = 0 if venue.setup.interval is None else _IN_FLIGHT
        self._replaced: deque[tuple[float, dict[str, T]]] = deque()  # each with its last moment

    def replace(self, prices: dict[str, T]) -> None:
        self._replaced.append((self._now() + self._grace, self.current))
        self.current = prices
        self.count += 1
        self._forget()

    def get(self, quote_id: str) -> T | None:
        self._forget()
        batches = (self.current, *(prices for _, prices in self._replaced))
        return next((prices[quote_id] for prices in batches if quote_id in prices), None)

    def _forget(self) -> None:
        while self._replaced and self._replaced[0][0] <= self._now():
            self._replaced.popleft()


def check_repeats(given: Fields, quoted: Mapping[int, Any], *, required: bool = False) -> None:
    """Refuse a field that differs from what was quoted. A number that was not quoted is zero."""
    for tag, value in quoted.items():
        text = given.get(tag)
        if text is None:
            if required and value is not None:
                raise Refused(f"tag {tag} is missing: it was quoted as {_shown(value)}")
        elif not _same(text, value):
            raise Refused(f"tag {tag} does not match the quote, which has {_shown(value)}")


def pick(fields: Fields, tags: tuple[int, ...]) -> dict[int, Any]:
    return {tag: fields[tag] for tag in tags if tag in fields}


def _same(text: str, value: Any) -> bool:
    if value is None:
        return not text.strip("-0.")
    return Decimal(text) == value if isinstance(value, Decimal) else text == _shown(value)


def _shown(value: Any) -> str:
    if value is None:
        return "none"
    return f"{value:%Y%m%d}" if hasattr(value, "year") else str(value)

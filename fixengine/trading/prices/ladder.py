"""What a subscribed book reads its prices from."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator

from fixengine.codec.message import Message
from fixengine.trading.prices.side import Shown


class Ladder(ABC):
    whole = False  # it holds all that the venue has to show
    snapshot: Message | None = None  # the one that its entries came in or follow

    @abstractmethod
    def apply(self, message: Message, now: float) -> bool:
        """Return whether the message bore on these prices. Raises OutOfStep."""

    @abstractmethod
    def top(self, kind: str) -> Shown | None:
        """The first tradable price that `shown` would give, or None if only that can tell."""

    @abstractmethod
    def shown(self, kind: str, now: float) -> Iterator[Shown]:
        """One side, best first."""

    @abstractmethod
    def clear(self) -> None:
        """The stream has broken."""

"""An instrument's own sequence numbers, which show whether an update is old or one was missed."""

from __future__ import annotations

from collections.abc import Collection

from fixengine.aio.access import OutOfStep
from fixengine.codec.tokens import whole_number


class Numbering:
    """From one snapshot to the next. An update covers the numbers from its first to its last."""

    def __init__(self, of_snapshot: Collection[str | None]) -> None:
        numbers = {n for text in of_snapshot if (n := whole_number(text)) is not None}
        self.last = max(numbers, default=None)
        # Entries that each give their own last number say nothing of those since deleted.
        self._exact = len(numbers) == 1
        self._moved = False

    def is_news(self, first: str | None, last: str, *, repeat: bool) -> bool:
        """With no `first`, numbers may be skipped. Raises OutOfStep."""
        start, end = whole_number(first or last), whole_number(last)
        if start is None or end is None:
            raise OutOfStep("an update's number cannot be read")
        if self.last is not None:
            if end <= self.last:
                if self._moved and end < self.last and not repeat:
                    raise OutOfStep(f"update {end} came after {self.last}")
                return False
            if first is not None and self._exact and start > self.last + 1:
                raise OutOfStep(f"updates {self.last + 1} to {start - 1} are missing")
        self.last, self._exact, self._moved = end, True, True
        return True

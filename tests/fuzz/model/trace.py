"""What happened in one schedule, and the first invariant that it broke."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

_DULL = re.compile(r"\b(8|9|10|49|56|98|54|55|60|40|37|20|150|39|151|14|6|262)=[^|]*\||x{20,}")


class Violation(NamedTuple):
    invariant: str
    detail: str

    def __str__(self) -> str:
        return f"{self.invariant}: {self.detail}"


class Trace:
    def __init__(
        self, clock: Callable[[], float], show: Callable[[object], str] | None = None
    ) -> None:
        self._clock = clock
        self._show = show or _show
        self._lines: list[tuple[float, str, tuple[object, ...]]] = []
        self.counts: Counter[str] = Counter()
        self.violation: Violation | None = None

    def note(self, who: str, *what: object) -> None:
        if self.violation is None:
            self._lines.append((self._clock(), who, what))

    def strike(self, who: str, fault: str, *detail: object) -> None:
        """Count a fault that took effect, as against one that was only set up."""
        self.counts[fault] += 1
        self.note(who, f"** {fault}", *detail)

    def broken(self, invariant: str, detail: str) -> None:
        """Never raises: the engine is often on the stack, and might catch it."""
        self.note("judge", "BROKEN", invariant, detail)
        self.violation = self.violation or Violation(invariant, detail)

    def __str__(self) -> str:
        return "\n".join(
            f"{time:9.4f} {who:6} {' '.join(map(self._show, what))}"
            for time, who, what in self._lines
        )


def _show(part: object) -> str:
    return _DULL.sub("", str(part).replace("\x01", "|")).replace("20260105-", "")

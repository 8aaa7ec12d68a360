"""A bounded memory of what a slow check has passed."""

from __future__ import annotations

_MOST_KEYS = 256
_LONGEST = 1024  # keys hold field text, so long ones are not remembered


class Passed(set[object]):
    def remember(self, key: object, size: int) -> None:
        if len(self) >= _MOST_KEYS:
            self.clear()
        if size <= _LONGEST:
            self.add(key)

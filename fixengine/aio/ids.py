"""Request ids that stay unique across restarts."""

from __future__ import annotations

from functools import lru_cache

_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_PAIRS = [first + second for first in _DIGITS for second in _DIGITS]
_LENGTH = 9  # the tightest limit that a venue is known to set
_EPOCH = 1_700_000_000
_A_SECOND = 32_000  # at this rate, nine digits last for a century
_last = 0


def fresh_id(wall: float) -> str:
    """Return nine letters and digits, made from the time and never repeated in this process."""
    global _last
    _last = number = max(_last + 1, int((wall - _EPOCH) * _A_SECOND))
    # Only the last two digits change from one call to the next.
    return _leading(number // len(_PAIRS)) + _PAIRS[number % len(_PAIRS)]


@lru_cache(1)
def _leading(number: int) -> str:
    return "".join(_DIGITS[number // 36**place % 36] for place in reversed(range(_LENGTH - 2)))

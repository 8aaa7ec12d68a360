"""ClOrdIDs that fit a venue's limits."""

from __future__ import annotations

from collections.abc import Container, Sequence

from fixengine.aio.ids import fresh_id
from fixengine.codec.allowed_values import AllowedValues
from fixengine.errors import SettingsError

ALPHANUMERIC = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
# Each with the length at which its ids last for a century.
_ALPHABETS = ((ALPHANUMERIC, 9), (ALPHANUMERIC[:10], 14), (ALPHANUMERIC.lower(), 9))
_LONGEST = 64
_MOST_TRIES = 1_000_000


def digits(number: int, length: int, alphabet: str = ALPHANUMERIC) -> str:
    """The last `length` digits of `number`."""
    base = len(alphabet)
    return "".join([alphabet[number // base**place % base] for place in range(length)])[::-1]


class Ids:
    """Ids count up with the clock. Passing over used ones makes it harmless if that goes back."""

    def __init__(self, domains: Sequence[AllowedValues], used: Container[str]) -> None:
        self._used = used
        forms = (
            (alphabet, length)
            for alphabet, best in _ALPHABETS
            for length in (*range(best, _LONGEST + 1), *range(best - 1, 0, -1))
            if not any(d.fault(digit * length) for d in domains for digit in alphabet)
        )
        self._form = next(forms, None)

    def take(self, wall: float) -> str:
        if self._form is not None:
            alphabet, length = self._form
            for _ in range(min(len(alphabet) ** length, _MOST_TRIES)):
                candidate = digits(int(fresh_id(wall), 36), length, alphabet)
                if candidate not in self._used:
                    return candidate
        raise SettingsError("no id that fits the profile's ClOrdID (11) can be made: pass id=")

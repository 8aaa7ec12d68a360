"""ClOrdIDs that fit a venue's limits."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Container, Iterator, Sequence
from functools import partial

from fixengine.aio.ids import fresh_id
from fixengine.codec.allowed_values import AllowedValues
from fixengine.errors import SettingsError

ALPHANUMERIC = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
# Each with the length at which its ids last for a century.
_ALPHABETS = ((ALPHANUMERIC, 9), (ALPHANUMERIC[:10], 14), (ALPHANUMERIC.lower(), 9))
_UUIDS = ["01234567-89ab-4cde-8f01-23456789abcd", "fedcba98-7654-4321-b0fe-dcba98765432"]
_LONGEST = 64
_MOST_TRIES = 1_000_000

# Makes an id from the time; how many different ones it can make; and a sample of each character.
_Form = tuple[Callable[[float], str], int, list[str]]


def digits(number: int, length: int, alphabet: str = ALPHANUMERIC) -> str:
    """The last `length` digits of `number`."""
    base = len(alphabet)
    return "".join([alphabet[number // base**place % base] for place in range(length)])[::-1]


class Ids:
    """Ids count up with the clock. Passing over used ones makes it harmless if that goes back."""

    def __init__(self, domains: Sequence[AllowedValues], used: Container[str]) -> None:
        self._used = used
        fitting = (
            (make, min(count, _MOST_TRIES))
            for make, count, samples in _forms()
            if not any(domain.fault(sample) for domain in domains for sample in samples)
        )
        self._make, self._tries = next(fitting, (fresh_id, 0))

    def take(self, wall: float) -> str:
        for _ in range(self._tries):
            if (candidate := self._make(wall)) not in self._used:
                return candidate
        raise SettingsError(
            "no id that fits the profile's ClOrdID (11) can be made: "
            "pass id=, or ClOrdID= to cancel and amend"
        )


def _forms() -> Iterator[_Form]:
    yield fresh_id, _MOST_TRIES, [digit * 9 for digit in ALPHANUMERIC]
    yield from _counted(short=False)
    yield lambda _: str(uuid.uuid4()), _MOST_TRIES, _UUIDS
    yield lambda _: str(uuid.uuid4()).upper(), _MOST_TRIES, [each.upper() for each in _UUIDS]
    yield from _counted(short=True)


def _counted(*, short: bool) -> Iterator[_Form]:
    for alphabet, best in _ALPHABETS:
        for length in range(best - 1, 0, -1) if short else range(best, _LONGEST + 1):
            samples = [digit * length for digit in alphabet]
            yield partial(_count, alphabet, length), len(alphabet) ** length, samples


def _count(alphabet: str, length: int, wall: float) -> str:
    return digits(int(fresh_id(wall), 36), length, alphabet)

"""Request ids that stay unique across restarts, in a form that the venue allows."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from typing import NamedTuple

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Layout

_DIGITS = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZ"
_PAIRS = [first + second for first in _DIGITS for second in _DIGITS]
_LENGTH = 9  # the tightest limit that a venue is known to set
_EPOCH = 1_700_000_000
_A_SECOND = 32_000  # at this rate, nine digits last for a century
# Each with the length at which its ids last for a century.
_ALPHABETS = ((_DIGITS, _LENGTH), (_DIGITS[:10], 14), (_DIGITS.lower(), _LENGTH))
_UUIDS = ["01234567-89ab-4cde-8f01-23456789abcd", "fedcba98-7654-4321-b0fe-dcba98765432"]
_LONGEST = 64
_last = 0


class Form(NamedTuple):
    make: Callable[[float], str]  # from the time
    variety: int  # how many different ids it can make
    samples: list[str]  # which between them have each of its characters


def fresh_id(wall: float) -> str:
    """Return nine letters and digits, made from the time and never repeated in this process."""
    global _last
    _last = number = max(_last + 1, int((wall - _EPOCH) * _A_SECOND))
    # Only the last two digits change from one call to the next.
    return _leading(number // len(_PAIRS)) + _PAIRS[number % len(_PAIRS)]


@lru_cache(1)
def _leading(number: int) -> str:
    return "".join(_DIGITS[number // 36**place % 36] for place in reversed(range(_LENGTH - 2)))


def id_for(layout: Layout | None, tag: int, wall: float) -> str:
    """A fresh id for a field of a message. If no form fits, validation will name the limit."""
    member = layout.members.get(tag) if layout else None
    form = _form_for(member.domain) if member else None
    return form.make(wall) if form else fresh_id(wall)


def fitting_form(domains: Sequence[AllowedValues]) -> Form | None:
    """The first form whose ids all of these fields take."""
    for form in _forms():
        if not any(domain.fault(sample) for domain in domains for sample in form.samples):
            return form
    return None


@lru_cache(256)
def _form_for(domain: AllowedValues) -> Form | None:
    return fitting_form([domain])


def _forms() -> Iterator[Form]:
    yield Form(fresh_id, 36**_LENGTH, [digit * _LENGTH for digit in _DIGITS])
    yield from _counted(short=False)
    yield Form(lambda _: str(uuid.uuid4()), 2**122, _UUIDS)
    yield Form(lambda _: str(uuid.uuid4()).upper(), 2**122, [each.upper() for each in _UUIDS])
    yield from _counted(short=True)


def _counted(*, short: bool) -> Iterator[Form]:
    for alphabet, best in _ALPHABETS:
        for length in range(best - 1, 0, -1) if short else range(best, _LONGEST + 1):
            samples = [digit * length for digit in alphabet]
            yield Form(partial(_count, alphabet, length), len(alphabet) ** length, samples)


def _count(alphabet: str, length: int, wall: float) -> str:
    """The last `length` digits of a fresh id's number."""
    number, base = int(fresh_id(wall), 36), len(alphabet)
    return "".join([alphabet[number // base**place % base] for place in reversed(range(length))])

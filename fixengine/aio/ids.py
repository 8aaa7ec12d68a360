"""Request ids that stay unique across restarts, in a form that the venue allows."""

from __future__ import annotations

import os
import re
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
_LITERAL_START = re.compile(r"\^?([\w:/-]+)(?![?*+{])")
_last = _last_tick = 0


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
    """The first form whose ids all these fields take, after any text that one must start with."""
    starts = (_LITERAL_START.match(domain.pattern or "") for domain in domains)
    for prefix in dict.fromkeys(["", *(found[1] for found in starts if found)]):
        for make, variety, samples in _forms():
            samples = [prefix + sample for sample in samples]
            if not any(domain.fault(sample) for domain in domains for sample in samples):
                return Form(partial(_after, prefix, make) if prefix else make, variety, samples)
    return None


@lru_cache(256)
def _form_for(domain: AllowedValues) -> Form | None:
    return fitting_form([domain])


def _forms() -> Iterator[Form]:
    yield Form(fresh_id, 36**_LENGTH, [digit * _LENGTH for digit in _DIGITS])
    yield from _counted(short=False)
    yield Form(_uuid, 2**122, _UUIDS)
    yield Form(lambda wall: _uuid(wall).upper(), 2**122, [each.upper() for each in _UUIDS])
    yield from _counted(short=True)


def _counted(*, short: bool) -> Iterator[Form]:
    for alphabet, best in _ALPHABETS:
        for length in range(best - 1, 0, -1) if short else range(best, _LONGEST + 1):
            if alphabet.isdigit():
                samples = ["1".ljust(length, "0"), *(digit * length for digit in alphabet[1:])]
                yield Form(partial(_number, length), 9 * 10 ** (length - 1), samples)
            else:
                samples = [digit * length for digit in alphabet]
                yield Form(partial(_count, alphabet, length), len(alphabet) ** length, samples)


def _after(prefix: str, make: Callable[[float], str], wall: float) -> str:
    return prefix + make(wall)


def _count(alphabet: str, length: int, wall: float) -> str:
    """The last `length` digits of a fresh id's number."""
    number, base = int(fresh_id(wall), 36), len(alphabet)
    return "".join([alphabet[number // base**place % base] for place in reversed(range(length))])


def _number(length: int, wall: float) -> str:
    """With no leading zero, which a venue that reads it as a number would not echo."""
    least = 10 ** (length - 1)
    return str(least + int(fresh_id(wall), 36) % (9 * least))


def _uuid(wall: float) -> str:
    """Version 4, but led by the time in tens of microseconds, as some venues require."""
    global _last_tick
    _last_tick = max(_last_tick + 1, int(wall * 100_000))
    return str(uuid.UUID(bytes=(_last_tick % 2**48).to_bytes(6) + os.urandom(10), version=4))

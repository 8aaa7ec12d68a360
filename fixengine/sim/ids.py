"""Ids and names in whatever form a field allows."""

from __future__ import annotations

import itertools
import random
import uuid
from collections.abc import Iterable, Iterator

from fixengine._patterns import matching
from fixengine.codec.allowed_values import AllowedValues

_TRIES = 50
_PLAIN = 36  # a pattern's first characters are capitals and digits, and some venues take no others


def spellings(domain: AllowedValues, serial: str, seed: object = "") -> Iterator[str]:
    """Ways to write a serial number, the plainest first. The same arguments give the same ones."""
    yield serial
    for length in (*sorted(domain.lengths), domain.min_length, domain.max_length):
        if length:
            yield serial.zfill(length)[-length:]
    if domain.minimum is not None and serial.isdecimal():
        yield str(int(domain.minimum) + int(serial))
    chance = random.Random(f"{seed} {serial}")
    yield new_uuid(chance)
    for most in itertools.islice(itertools.cycle((_PLAIN, 256)), _TRIES if domain.pattern else 0):
        yield matching(domain.pattern or "", lambda n: chance.randrange(min(n, most)))  # noqa: B023


def new_uuid(chance: random.Random) -> str:
    return str(uuid.UUID(int=chance.getrandbits(128), version=4))


def first_fitting(texts: Iterable[str], *domains: AllowedValues) -> str | None:
    return next((text for text in texts if not any(d.fault(text) for d in domains)), None)


def name_like(usual: Iterable[str], number: int, *domains: AllowedValues) -> str | None:
    """The first of `usual` that every domain allows, or else one made from `number`."""
    listed = (value for domain in domains if domain.closed for value in domain.values)
    made = (text for domain in domains for text in spellings(domain, str(number)))
    return first_fitting(itertools.chain(usual, listed, made), *domains)


class Ids:
    """Hands out ids that never repeat, as far as their fields have room."""

    def __init__(self, seed: object) -> None:
        self._seed = seed
        self._serials = itertools.count(1)
        self._made_up: set[str] = set()  # from a pattern, which may give one twice

    def next(self, domain: AllowedValues | None, *, prefix: str = "", uuids: bool = False) -> str:
        serial = str(next(self._serials))
        usual = prefix + serial
        if uuids:
            usual = new_uuid(random.Random(f"{self._seed} {serial}"))
        if domain is None or not domain.fault(usual):
            return usual
        unused = (t for t in spellings(domain, serial, self._seed) if t not in self._made_up)
        found = first_fitting(unused, domain) or usual
        self._made_up.add(found)
        return found

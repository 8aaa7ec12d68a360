"""Values to try for a field that nothing else decides."""

from __future__ import annotations

import dataclasses
import itertools
from collections import defaultdict
from collections.abc import Iterable, Iterator
from datetime import datetime, timedelta
from decimal import Decimal

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.values import TYPES
from fixengine.profile.model import rules
from fixengine.sim.ids import spellings

_TEXTS = ("USD", "EUR", "EUR/USD", "EURUSD", "US", "Y", "N", "A", "a")
_SPELLINGS = 4  # the plain ones, which are tried before those texts


def guesses(domain: AllowedValues, now: datetime, serial: str) -> Iterator[str]:
    """Most natural first, and not all of them valid. `serial` makes an id differ from the last."""
    yield from domain.values
    if "Currency" in domain.types:
        yield "USD"
    if domain.data_type.python in (int, Decimal):
        yield from ("1", "2", "100", "0", "-1")
        yield from (f"{n:f}" for n in (domain.minimum, domain.maximum) if n is not None)
    elif domain.data_type is TYPES["String"]:
        yield from itertools.islice(spellings(domain, serial), _SPELLINGS)
    for moment in (now, now + timedelta(days=7)):
        if domain.data_type.python not in (int, Decimal) and domain.data_type != TYPES["String"]:
            for form in ("%Y%m%d-%H:%M:%S", "%Y%m%d", "%H:%M:%S"):
                yield moment.strftime(form)
    yield from _TEXTS
    if domain.pattern:
        yield from (character * n for n in range(1, 21) for character in "1Aa")
        yield from spellings(domain, serial)
    yield from sorted(domain.also)


def mentioned(things: Iterable[object]) -> dict[int, list[str]]:
    """The tags that rules and conditions read, each with the values that they speak of."""
    found: defaultdict[int, list[str]] = defaultdict(list)

    def visit(thing: object) -> None:
        match thing:
            case rules.Equals(ref, values) | rules.Includes(_, ref, values):
                found[ref.tag] += values
            case rules.Compare(ref, _, Decimal() as bound):
                found[ref.tag] += [f"{bound + step:f}" for step in (0, 1, -1)]
            case rules.Restrict(ref, limits):
                limited = limits.apply(AllowedValues(("String",)))
                bounds = [f"{n:f}" for n in (limited.minimum, limited.maximum) if n is not None]
                found[ref.tag] += [*limited.values, *bounds]
            case rules.Ref(tag):
                found[tag] += []
        if isinstance(thing, tuple):
            for part in thing:
                visit(part)
        elif type(thing).__module__ == rules.__name__ and dataclasses.is_dataclass(thing):
            visit(tuple(getattr(thing, field.name) for field in dataclasses.fields(thing)))

    visit(tuple(things))
    return dict(found)

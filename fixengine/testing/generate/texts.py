"""Wire text that fits a field's type and limits."""

from __future__ import annotations

import math
import random
from datetime import UTC, datetime, timedelta
from decimal import Decimal

from fixengine._choices import Pick, between, one_of
from fixengine._patterns import PRINTABLE, matching
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.values import TYPES, format_date, format_time

_EPOCH = datetime(2026, 1, 5, 9, tzinfo=UTC)
_SECONDS = 4 * 365 * 86_400
_LARGEST = 10_000_000
_SIGNED = ("int", "float", "PriceOffset", "Amt")
_CODES = {
    "Currency": ("EUR", "USD", "JPY", "GBP"),
    "Country": ("DE", "US", "JP"),
    "Exchange": ("XLON", "XNYS"),
    "Language": ("en", "de"),
}
_DATA = "A\x01=|10\x00\xff\n"  # what a careless parser would trip over
_TRIES = 200


class Texts:
    """Draws values. Timestamps have `digits` fractional digits."""

    def __init__(self, digits: int, encoding: str) -> None:
        self._encoding = encoding
        self._digits = digits
        self._examples: dict[tuple[AllowedValues, int], list[str]] = {}

    def draw(self, domain: AllowedValues, pick: Pick) -> str:
        """The domain must have `examples`. One stands in where limits cut across each other."""
        text = self._attempt(domain, pick)
        return text if self.fits(domain, text) else one_of(pick, self.examples(domain))

    def examples(self, domain: AllowedValues, count: int = 6) -> list[str]:
        """A few different values, always the same ones. None if the limits seem to allow none."""
        if (domain, count) not in self._examples:
            chance, found = random.Random(0), dict[str, None]()
            for attempt in range(_TRIES):
                text = self._attempt(domain, chance.randrange if attempt else lambda n: 0)
                if self.fits(domain, text):
                    found[text] = None
                if len(found) >= count or (found and attempt > 3 * count):
                    break
            self._examples[domain, count] = list(found)
        return self._examples[domain, count]

    def fits(self, domain: AllowedValues, text: str) -> bool:
        """Empty values are left out even where they are allowed, since few peers take them."""
        if domain.data_type.python is not bytes:
            try:
                if "\x01" in self.readable(text):
                    return False
            except UnicodeError:
                return False
        return bool(text) and domain.fault(text) is None

    def readable(self, text: str) -> str:
        """Wire text has one character a byte. This is what the encoder would write as those."""
        return text if text.isascii() else text.encode("latin-1").decode(self._encoding)

    def _attempt(self, domain: AllowedValues, pick: Pick) -> str:
        if domain.also and pick(4) == 3:
            return one_of(pick, sorted(domain.also))
        if domain.closed or (domain.values and pick(2) == 0):
            values = list(domain.values)
            count = 1 + pick(2) if domain.data_type.multiple else 1
            return " ".join(dict.fromkeys(one_of(pick, values) for _ in range(count)))
        if domain.pattern is not None:
            return matching(domain.pattern, pick)
        kind = one_of(pick, domain.types)
        python = TYPES[kind].python
        if kind == "DayOfMonth":
            return str(1 + pick(31))
        if python in (int, Decimal):
            return _number(domain, kind, pick)
        if python is bool:
            return one_of(pick, "NY")
        if kind in _CODES:
            return one_of(pick, _CODES[kind])
        if kind == "MonthYear" or "Time" in kind or "Date" in kind:
            return self._moment(kind, pick)
        return _string(domain, kind, pick)

    def _moment(self, kind: str, pick: Pick) -> str:
        moment = _EPOCH + timedelta(milliseconds=pick(_SECONDS * 1000))
        day, clock = format_date(moment), format_time(moment, self._digits)
        forms = {
            "MonthYear": day[:6],
            "UTCTimestamp": f"{day}-{clock}",
            "UTCTimeOnly": clock,
            "LocalMktTime": clock[:8],
            "TZTimeOnly": f"{clock[:8]}Z",
            "TZTimestamp": f"{day}-{clock[:8]}Z",
        }
        return forms.get(kind, day)


def _number(domain: AllowedValues, kind: str, pick: Pick) -> str:
    places = 0 if domain.whole or TYPES[kind].python is int else pick(6)
    scale = 10**places
    width = min(domain.max_length or 9, 9) - (places + 1 if places else 0)
    high = min(_LARGEST, 10 ** max(width, 1) - 1) * scale
    low = 1
    if domain.lengths or domain.min_length:
        length = one_of(pick, sorted(domain.lengths) or [domain.min_length or 1])
        return str(between(pick, 10 ** (length - 1), 10**length - 1))
    if domain.minimum is not None:
        low = math.ceil(domain.minimum * scale)
        low = max(low, 1) if domain.positive else low
        high += max(low, 0)
    if domain.maximum is not None:
        high = math.floor(domain.maximum * scale)
        if domain.minimum is None and high < low:
            low = high - _LARGEST
    units = between(pick, low, high)
    if kind in _SIGNED and not domain.positive and domain.minimum is None and pick(8) == 7:
        units = -units
    return format(Decimal(units).scaleb(-places), "f")


def _string(domain: AllowedValues, kind: str, pick: Pick) -> str:
    least = max(domain.min_length or 1, 1)
    if kind == "char":
        length = 1
    elif domain.lengths:
        length = one_of(pick, sorted(domain.lengths))
    elif domain.max_length is not None and domain.max_length <= 256 and pick(8) == 7:
        length = domain.max_length
    else:
        length = between(pick, least, min(domain.max_length or least + 11, least + 11))
    alphabet = _DATA if TYPES[kind].python is bytes else PRINTABLE
    if kind == "char" or TYPES[kind].multiple:
        alphabet = alphabet[:62]  # letters and digits
    letters = [letter for letter in alphabet if letter not in domain.banned] or [""]
    # One draw for the whole text, since a draw from Hypothesis is slow.
    chance = random.Random(seed) if (seed := pick(2**32)) else None
    return "".join(chance.choices(letters, k=length)) if chance else letters[0] * length

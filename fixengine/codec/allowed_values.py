"""What one field may hold in one place of one message."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from decimal import Decimal
from functools import cached_property
from typing import Any

from fixengine.codec.values import TEXT, TYPES, DataType
from fixengine.errors import RejectReason

_MOST_VALUES_SHOWN = 16
_TRUE = frozenset({"Y", "TRUE", "1"})


@dataclass(frozen=True, eq=False)
class AllowedValues:
    """A type and its limits. Text is wire text, one character a byte, so lengths count bytes."""

    types: tuple[str, ...]  # keys of TYPES; a value must fit one, and the first that fits reads it
    values: Mapping[str, str] = field(default_factory=dict)  # allowed value -> label
    open: bool = False  # `values` only labels; others are allowed too
    also: frozenset[str] = frozenset()  # allowed whatever the rest says: tenors, "-1", ""
    min_length: int | None = None
    max_length: int | None = None
    lengths: frozenset[int] = frozenset()
    banned: str = ""  # characters
    pattern: str | None = None  # a regular expression for the whole value
    minimum: Decimal | None = None
    maximum: Decimal | None = None
    positive: bool = False  # above zero
    whole: bool = False  # by value, so 5.00 is whole
    others: str | None = None  # a regular expression for values allowed besides those listed

    @cached_property
    def data_type(self) -> DataType:
        return TYPES[self.types[0]]

    @cached_property
    def closed(self) -> bool:
        return bool(self.values) and not self.open

    @cached_property
    def limited(self) -> bool:
        """Whether a value must do more than fit a type."""
        lengths = self.lengths or (self.min_length, self.max_length) != (None, None)
        text = lengths or self.banned or self.pattern is not None
        return bool(self.closed or self._limits_numbers or text)

    @cached_property
    def plainly_holds(self) -> Callable[[str], object]:
        """One C call that passes most good values. For the rest, ask `fault`."""
        if self.closed:
            return frozenset(self.values).__contains__
        return self.also.__contains__ if self.limited else self.data_type.fits

    def fault(self, text: str) -> tuple[RejectReason, str] | None:
        """Say what is wrong with `text`, in words that follow the field's name."""
        if text in self.also or (self.closed and text in self.values):
            return None
        if not text:
            return RejectReason.TAG_WITHOUT_VALUE, "has no value"
        fitting = self._fitting(text)
        if fitting is None:
            forms = [TYPES[name].description for name in self.types]
            if others := self.also - {""}:
                forms.append(_one_of(sorted(others)))
            return RejectReason.INCORRECT_DATA_FORMAT, f"must be {' or '.join(forms)}"
        if self.closed and not (self.others and re.fullmatch(self.others, text, re.ASCII)):
            items = text.split(" ") if fitting.multiple else [text]
            if not all(item in self.values for item in items):
                allowed = [*self.values, *sorted(self.also - {""})]
                return RejectReason.VALUE_INCORRECT, f"must be {_one_of(allowed)}"
        words = self._text_fault(text)
        if words is None and fitting.python in (int, Decimal) and self._limits_numbers:
            words = self._number_fault(Decimal(text))
        return None if words is None else (RejectReason.VALUE_INCORRECT, words)

    def parse(self, text: str) -> Any:
        """Convert wire text. Raises ValueError if it fits no type and is no listed value."""
        fitting = self._fitting(text)
        if fitting is not None:
            return fitting.parse(text)
        if not text:
            return None
        if text in self.also or text in self.values:
            return text.upper() in _TRUE if self.data_type.python is bool else text
        raise ValueError(f"must be {self.data_type.description}")

    @cached_property
    def regex(self) -> tuple[str, bool]:
        """A regular expression for values that SOH follows, and whether `fault` must still run.

        It may refuse a good value, which only sends the message to the reference parser.
        """
        if self.closed:
            listed = [value for value in (*self.values, *self.also) if "\x01" not in value]
            choice = _alternatives(listed)
            if self.data_type.multiple:
                return rf"{choice}(?: {choice})*", True
            return choice, False
        most = "" if self.max_length is None else self.max_length
        text = rf"[^\x01{re.escape(self.banned)}]{{{self.min_length or 1},{most}}}+"
        formats = [TYPES[name].format for name in self.types]
        guards = []
        if self.max_length is not None and self.max_length < (self.min_length or 1):
            guards.append("(?!)")
        elif self.banned or self.min_length is not None or self.max_length is not None:
            if formats == [TEXT]:
                formats = [text]  # one pass, with no need to look ahead
            else:
                guards.append(rf"(?={text}\x01)")
        if self.positive:
            guards.append(r"(?=[0.]*+[1-9])")
        if self.whole:
            guards.append(r"(?=-?[0-9]*+\.?+0*+\x01)")
        if self.minimum == 0:
            guards.append(r"(?!-)")
        source = "".join(guards) + (f"(?:{'|'.join(formats)})" if formats[1:] else formats[0])
        if self.also:
            source = f"(?:{source}|{_alternatives(self.also)})"
        unchecked = self.lengths or self.pattern or self.minimum or self.maximum is not None
        return source, bool(unchecked)

    @cached_property
    def _limits_numbers(self) -> bool:
        return self.positive or self.whole or self.minimum is not None or self.maximum is not None

    def _fitting(self, text: str) -> DataType | None:
        for name in self.types:
            if TYPES[name].fits(text):
                return TYPES[name]
        return None

    def _text_fault(self, text: str) -> str | None:
        if self.max_length is not None and len(text) > self.max_length:
            return f"must be at most {self.max_length} characters long"
        if self.min_length is not None and len(text) < self.min_length:
            return f"must be at least {self.min_length} characters long"
        if self.lengths and len(text) not in self.lengths:
            return f"must be {' or '.join(map(str, sorted(self.lengths)))} characters long"
        if self.banned and not set(self.banned).isdisjoint(text):
            return f"must not contain any of {self.banned}"
        if self.pattern is not None and not re.fullmatch(self.pattern, text, re.ASCII):
            return f"must match {self.pattern}"
        return None

    def _number_fault(self, number: Decimal) -> str | None:
        if self.positive and number <= 0:
            return "must be above 0"
        if self.minimum is not None and number < self.minimum:
            return f"must be at least {self.minimum}"
        if self.maximum is not None and number > self.maximum:
            return f"must be at most {self.maximum}"
        if self.whole and number != number.to_integral_value():
            return "must be a whole number"
        return None


def _one_of(values: list[str]) -> str:
    if len(values) == 1:
        return values[0]
    shown = ", ".join(values[:_MOST_VALUES_SHOWN])
    return f"one of {shown}{', ...' if len(values) > _MOST_VALUES_SHOWN else ''}"


def _alternatives(values: Iterable[str]) -> str:
    ordered = sorted(values)
    if all(len(value) == 1 for value in ordered):
        return f"[{re.escape(''.join(ordered))}]"
    return f"(?:{'|'.join(map(re.escape, ordered))})"

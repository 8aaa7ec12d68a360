"""Exact numbers, and reading a venue's values without ever raising."""

from __future__ import annotations

import dataclasses
import decimal
import re
import reprlib
from decimal import Decimal
from typing import Any, Literal

from fixengine.codec.message import Fields, Message
from fixengine.codec.values import MAX_EXPONENT, TYPES, format_decimal, format_float
from fixengine.errors import InvalidMessage, Problem, RejectReason
from fixengine.trading import tags

Side = Literal["buy", "sell"]
Amount = Decimal | int | float | str

ZERO = Decimal(0)
OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}
# Sums and products are made here, out of reach of the precision that the application has set.
EXACT = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)

_PLACES = 10
_MOST_NUMBERS = 8192
_is_number = TYPES["float"].fits
_is_readable = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?0*[0-9]{1,2})?").fullmatch
_LARGEST = 10 ** (MAX_EXPONENT + 1)
_LONGEST = 2 * MAX_EXPONENT + 3  # characters of a number


def quotient(dividend: Decimal, divisor: Decimal) -> Decimal:
    """Divide, to ten decimal places and with no trailing zeros."""
    whole, rest = EXACT.divmod(EXACT.scaleb(dividend, _PLACES), divisor)
    if EXACT.multiply(rest, 2).copy_abs() >= divisor.copy_abs():
        whole = EXACT.add(whole, -1 if dividend.is_signed() != divisor.is_signed() else 1)
    return Decimal(plain(EXACT.scaleb(whole, -_PLACES)))


def plain(value: Decimal) -> str:
    """One text for each value: 100.0 and 1E+2 are both 100."""
    return format(value.normalize(EXACT), "f")


def written(value: object) -> str:
    """As `str`, which would give 0.00000001 an exponent."""
    return format(value, "f") if isinstance(value, Decimal) else str(value)


def fields_repr(record: Any) -> str:
    """A dataclass's usual `repr`, with no exponents."""
    names = [each.name for each in dataclasses.fields(record) if each.repr]
    parts = [f"{name}={_repr(getattr(record, name))}" for name in names]
    return f"{type(record).__qualname__}({', '.join(parts)})"


def _repr(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key!r}: {_repr(each)}" for key, each in value.items()) + "}"
    return f"Decimal('{value:f}')" if isinstance(value, Decimal) else repr(value)


def number(fields: Fields, tag: int) -> Decimal | None:
    """None if the field is absent or is no number. FIX has no exponents, but some venues do."""
    return to_number(fields.get(tag))


class _Numbers(dict[str | None, Decimal | None]):
    """Reports and markets repeat their numbers, and looking one up is a fifth of reading it."""

    def __missing__(self, text: str | None) -> Decimal | None:
        if text and len(text) > _LONGEST:
            return Decimal(text) if _is_number(text) else None
        if len(self) >= _MOST_NUMBERS:
            self.clear()
        is_usual = text and text.isascii() and text.replace(".", "", 1).isdigit()
        value = self[text] = Decimal(text) if text and (is_usual or _is_readable(text)) else None
        return value


NUMBERS = _Numbers()
to_number = NUMBERS.__getitem__


def first_number(fields: Fields, *choices: int) -> Decimal | None:
    """The first that is not zero, since venues write zero for "none"; else zero if one is."""
    numbers = [value for tag in choices if (value := number(fields, tag)) is not None]
    return next(filter(None, numbers), numbers[0] if numbers else None)


def typed(fields: Fields, tag: int, type_name: str) -> Any:
    text, data_type = fields.get(tag), TYPES[type_name]
    try:
        return data_type.parse(text) if text and data_type.fits(text) else None
    except ValueError:
        return None


def exec_type(report: Message) -> str:
    """ExecType (150) as FIX 4.4 has it, whichever version the report is in."""
    if transaction := {"1": "H", "2": "G", "3": "I"}.get(report.get(tags.ExecTransType)):
        return transaction
    kind: str = report.get(tags.ExecType) or (
        "F" if number(report, tags.LastQty) else report.get(tags.OrdStatus, "")
    )
    if kind in ("1", "2"):
        return "F" if tags.ExecType in report else "I"
    return kind


def refusal(tag: int, words: str) -> InvalidMessage:
    return InvalidMessage("order", [Problem(tag, RejectReason.VALUE_INCORRECT, words)])


def checked_side(side: Any) -> Side:
    if side not in ("buy", "sell"):
        raise refusal(tags.Side, f'side must be "buy" or "sell", not {shown(side)}')
    return "buy" if side == "buy" else "sell"


def shown(value: object) -> str:
    """A short `repr` for an error. Python refuses to write a very large int."""
    try:
        return reprlib.repr(value)
    except ValueError:
        return "a number too large to show"


def exact(value: object) -> Decimal | None:
    """A caller's number, or None if it is none. Raises ValueError if FIX cannot hold it."""
    if isinstance(value, Decimal):
        text = format_decimal(value)
        if len(text) <= MAX_EXPONENT:
            return value
    elif isinstance(value, bool):
        return None
    elif isinstance(value, int):
        if not -_LARGEST < value < _LARGEST:
            raise ValueError(f"is too large: it has over {MAX_EXPONENT} digits")
        return Decimal(value)
    else:
        text = format_float(float(value)) if isinstance(value, float) else str(value)
    if not _is_number(text):
        return None
    if len(text) > _LONGEST or abs((result := Decimal(text)).adjusted()) > MAX_EXPONENT:
        raise ValueError(f"is too large or too small: it has over {MAX_EXPONENT} digits")
    return result


def checked_quantity(value: object) -> Decimal:
    if type(value) is int and 0 < value < _LARGEST:
        return Decimal(value)
    try:
        quantity = exact(value)
    except ValueError as error:
        raise refusal(tags.OrderQty, f"quantity {error}") from None
    if quantity is None or quantity <= 0:
        raise refusal(tags.OrderQty, f"quantity must be a number above 0, not {shown(value)}")
    return quantity


def checked_price(tag: int, name: str, value: object) -> Decimal | None:
    """What is no number is left for the profile to judge, which may allow a word."""
    try:
        return exact(value)
    except ValueError as error:
        raise refusal(tag, f"{name} {error}") from None

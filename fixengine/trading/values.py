"""Exact numbers, and reading a venue's values without ever raising."""

from __future__ import annotations

import decimal
from decimal import Decimal
from typing import Any, Literal

from fixengine.codec.message import Fields, Message
from fixengine.codec.values import TYPES, format_decimal, format_float
from fixengine.errors import InvalidMessage, Problem, RejectReason
from fixengine.trading import tags

Side = Literal["buy", "sell"]
Amount = Decimal | int | float | str

ZERO = Decimal(0)
OPPOSITE: dict[Side, Side] = {"buy": "sell", "sell": "buy"}
# Sums and products are made here, out of reach of the precision that the application has set.
EXACT = decimal.Context(prec=decimal.MAX_PREC, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN)

_PLACES = 10
_is_number = TYPES["float"].fits


def quotient(dividend: Decimal, divisor: Decimal) -> Decimal:
    """Divide, to ten decimal places and with no trailing zeros."""
    whole, rest = EXACT.divmod(EXACT.scaleb(dividend, _PLACES), divisor)
    if EXACT.multiply(rest, 2).copy_abs() >= divisor.copy_abs():
        whole = EXACT.add(whole, -1 if dividend.is_signed() != divisor.is_signed() else 1)
    return Decimal(plain(EXACT.scaleb(whole, -_PLACES)))


def plain(value: Decimal) -> str:
    """One text for each value: 100.0 and 1E+2 are both 100."""
    return format(value.normalize(EXACT), "f")


def number(fields: Fields, tag: int) -> Decimal | None:
    """None if the field is absent or is no number."""
    text = fields.get(tag)
    return Decimal(text) if text and _is_number(text) else None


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


def is_repeat(message: Message) -> bool:
    """Whether it is flagged PossDup or PossResend."""
    return "Y" in (message.get(tags.PossDupFlag), message.get(tags.PossResend))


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
        raise refusal(tags.Side, f'side must be "buy" or "sell", not {side!r}')
    return "buy" if side == "buy" else "sell"


def checked_quantity(value: Any) -> Decimal:
    text = str(value)
    try:
        if isinstance(value, float):
            text = format_float(float(value))
        elif isinstance(value, Decimal):
            text = format_decimal(value)
    except ValueError as error:
        raise refusal(tags.OrderQty, f"quantity {error}") from None
    if not _is_number(text) or Decimal(text) <= 0:
        raise refusal(tags.OrderQty, f"quantity must be a number above 0, not {value!r}")
    return Decimal(text)

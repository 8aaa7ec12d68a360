"""FIX data types: their wire formats, and conversion to and from Python values."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from functools import cached_property
from math import floor
from typing import Any

MAX_FLOAT_DIGITS = 15
MAX_EXPONENT = 100
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_REST_OF_SECOND = timedelta(microseconds=999_999)
_MILLISECONDS = [f".{number:03}" for number in range(1000)]

# Formats are matched against one character a byte. None captures or matches SOH.
TEXT = r"[^\x01]++"
_YEAR = r"(?!0000)[0-9][0-9][0-9][0-9]"
_MONTH = r"(?:0[1-9]|1[0-2])"
_DATE = (
    rf"(?:{_YEAR}(?:{_MONTH}(?:[01][1-9]|10|2[0-8])|(?:0[13-9]|1[0-2])(?:29|30)"
    r"|(?:0[13578]|1[02])31)"
    r"|(?:[0-9][0-9](?:0[48]|[2468][048]|[13579][26])|(?:0[48]|[2468][048]|[13579][26])00)0229)"
)
_MINUTE = r"(?:[01][0-9]|2[0-3]):[0-5][0-9]"
_SECOND = r":(?:[0-5][0-9]|60)(?:\.[0-9]{1,12}+|)"
_ZONED = rf"{_MINUTE}(?:{_SECOND}|)(?:Z|[+-](?:0[0-9]|1[0-4])(?::[0-5][0-9]|)|)"
_COUNT = r"[0-9]{1,18}+"


@dataclass(frozen=True)
class DataType:
    """A FIX data type. `python` is what `parse` returns for text that fits `format`."""

    format: str
    python: type
    parse: Callable[[str], Any]
    description: str
    multiple: bool = False  # a space-separated list, whose items are enumerated

    @cached_property
    def fits(self) -> Callable[[str], re.Match[str] | None]:
        return re.compile(self.format).fullmatch


def _parse_time(text: str) -> time:
    if text[6:8] == "60":  # Python has no leap second
        return time(int(text[:2]), int(text[3:5]), 59, 999999, UTC)
    return time.fromisoformat(text + "Z")


def _parse_timestamp(text: str) -> datetime:
    if text[15:17] == "60":
        return datetime.combine(date.fromisoformat(text[:8]), _parse_time(text[9:]))
    return datetime.fromisoformat(text + "Z")


_STRING = DataType(TEXT, str, str, "text")
_LIST = DataType(r"[^\x01 ]++(?: [^\x01 ]++)*", str, str, "a space-separated list", True)
_UNSIGNED = DataType(_COUNT, int, int, "a whole number, zero or more")
_DECIMAL = DataType(r"-?+(?:[0-9]++\.?+[0-9]*+|\.[0-9]++)", Decimal, Decimal, "a decimal number")
_DAY = DataType(_DATE, date, date.fromisoformat, "a date (YYYYMMDD)")
_DATA = DataType(r"(?s:.+)", bytes, lambda text: text.encode("latin-1"), "data")

TYPES: dict[str, DataType] = {
    "int": DataType(r"-?+[0-9]{1,40}+", int, int, "a whole number"),
    **dict.fromkeys(("Length", "SeqNum", "NumInGroup", "TagNum"), _UNSIGNED),
    "DayOfMonth": DataType(r"(?:[12][0-9]|3[01]|0?[1-9])", int, int, "a day of the month"),
    **dict.fromkeys(("float", "Qty", "Price", "PriceOffset", "Amt", "Percentage"), _DECIMAL),
    "char": DataType(r"[^\x01]", str, str, "one character"),
    "Boolean": DataType(r"[YN]", bool, "Y".__eq__, "Y or N"),
    **dict.fromkeys(
        ("String", "Country", "Currency", "Exchange", "Language", "XID", "XIDREF"), _STRING
    ),
    **dict.fromkeys(("MultipleCharValue", "MultipleStringValue", "MultipleValueString"), _LIST),
    "MonthYear": DataType(
        rf"(?:{_DATE}|{_YEAR}{_MONTH}(?:w[1-5]|))", str, str, "a month (YYYYMM, YYYYMMDD, YYYYMMwN)"
    ),
    "UTCTimestamp": DataType(
        rf"{_DATE}-{_MINUTE}{_SECOND}",
        datetime,
        _parse_timestamp,
        "a timestamp (YYYYMMDD-HH:MM:SS[.sss])",
    ),
    "UTCTimeOnly": DataType(_MINUTE + _SECOND, time, _parse_time, "a time (HH:MM:SS[.sss])"),
    **dict.fromkeys(("UTCDateOnly", "LocalMktDate"), _DAY),
    "LocalMktTime": DataType(_MINUTE + _SECOND, str, str, "a time (HH:MM:SS)"),
    "TZTimeOnly": DataType(_ZONED, str, str, "a time with an offset"),
    "TZTimestamp": DataType(rf"{_DATE}-{_ZONED}", str, str, "a timestamp with an offset"),
    **dict.fromkeys(("data", "XMLData"), _DATA),
}


def format_decimal(value: Decimal) -> str:
    """Write a decimal exactly, with no exponent. Raises ValueError if FIX cannot hold it."""
    text = str(value)
    if not text.strip("-.0123456789"):
        return text
    if not value.is_finite():
        raise ValueError(f"must be a finite number, not {value}")
    if abs(value.adjusted()) > MAX_EXPONENT:
        raise ValueError(f"is too large or too small to write out: {value:.3e}")
    return format(value, "f")


def format_float(value: float) -> str:
    """Write the shortest decimal that reads back as `value`, refusing arithmetic noise."""
    text = f"{value!r}"
    if len(text) > MAX_FLOAT_DIGITS or not 0.0001 <= value < 1e15:  # else it has no exponent
        text = format_decimal(Decimal(text))
        if len(text.replace(".", "").strip("-0")) > MAX_FLOAT_DIGITS:
            raise ValueError(
                f"is the float {value!r}, which has over {MAX_FLOAT_DIGITS} significant digits: "
                "round it, or pass a Decimal"
            )
    return text.removesuffix(".0")


def format_date(value: date) -> str:
    return f"{value.year:04}{value.month:02}{value.day:02}"


def format_time(value: time | datetime, digits: int) -> str:
    return f"{value.hour:02}:{value.minute:02}:{value.second:02}{_fraction(value, digits)}"


def _fraction(value: time | datetime, digits: int) -> str:
    return f".{value.microsecond:06}000000"[: digits + 1] if digits else ""


def format_timestamp(value: datetime, digits: int) -> str:
    value = as_utc(value)
    return f"{format_date(value)}-{format_time(value, digits)}"


def as_utc(value: datetime) -> datetime:
    if value.utcoffset() is None:
        raise ValueError("is a datetime with no time zone: use datetime.now(UTC) or set tzinfo")
    try:
        return value.astimezone(UTC)
    except OverflowError:
        raise ValueError("is out of range in UTC") from None


class Stamper:
    """Writes UTCTimestamps, reusing the text of the last whole second."""

    def __init__(self, digits: int) -> None:
        self._digits = digits
        self._second = self._last_moment = _EPOCH
        self._epoch_second = 0.0
        self._prefix = format_timestamp(_EPOCH, 0)

    def stamp(self, now: float) -> str:
        """Write epoch seconds."""
        # The nudge keeps .123, which a float holds as .1229999, from being cut to .122.
        milliseconds = (now - self._epoch_second) * 1000.0 + 0.0005
        if self._digits == 3 and 0.0 <= milliseconds < 1000.0:
            return self._prefix + _MILLISECONDS[floor(milliseconds)]
        return self.write(datetime.fromtimestamp(now, UTC))

    def write(self, value: datetime) -> str:
        if value.tzinfo is not UTC:
            value = as_utc(value)
        if not self._second <= value <= self._last_moment:
            second = self._second = datetime(
                value.year, value.month, value.day, value.hour, value.minute, value.second, 0, UTC
            )
            self._last_moment, self._epoch_second = second + _REST_OF_SECOND, second.timestamp()
            self._prefix = second.isoformat()[:19].replace("-", "").replace("T", "-")
        if self._digits == 3:
            return self._prefix + _MILLISECONDS[value.microsecond // 1000]
        return self._prefix + _fraction(value, self._digits)

"""Checks the limits that a profile puts on a field's values."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Field
from fixengine.codec.values import TYPES

if TYPE_CHECKING:  # a standard profile has rules too, and loads no YAML parser
    from fixengine.profile.schema.spec import LimitsSpec

_NUMBER_KEYS = ("minimum", "maximum", "positive", "whole")


def check_limits(
    spec: LimitsSpec, field: Field, before: AllowedValues, domain: AllowedValues
) -> None:
    """Refuse limits that nothing could meet, or that would never be applied."""
    for low, high in (("min_length", "max_length"), ("minimum", "maximum")):
        least, most = getattr(domain, low), getattr(domain, high)
        if least is not None and most is not None and least > most:
            raise spec.error(f"{low} ({least}) is above {high} ({most})")
    for key in _NUMBER_KEYS:
        if getattr(spec, key) is not None and not is_numeric(domain):
            raise spec.error(f"applies to numbers, but {field} is a {domain.types[0]}", key)
    for value in spec.remove_values or ():
        if value.isascii() and value not in before.values:
            raise value.error(f"{field} has no value {value!r} to remove")
    if spec.remove_values and not domain.values:
        raise spec.error("leaves no values", "remove_values")


def is_numeric(domain: AllowedValues) -> bool:
    return any(
        TYPES[name].fits("1") and TYPES[name].python not in (str, bytes) for name in domain.types
    )

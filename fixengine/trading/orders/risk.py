"""The limits that a bot sets for itself."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from types import MappingProxyType
from typing import Any

from fixengine.errors import FixError, SettingsError
from fixengine.trading.values import Amount, exact, shown, written

LIMITS = (
    "max_quantity", "max_notional", "max_position", "max_open_orders", "price_band", "max_loss",
)  # fmt: skip


class RiskRefused(FixError):
    """A limit forbids it, so nothing was sent. `limit` is the keyword, such as "max_position"."""

    def __init__(self, text: str, limit: str) -> None:
        super().__init__(text)
        self.limit = limit

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (str(self), self.limit)


class Risk:
    """Limits on every order, amendment and hit. None is no limit. Raises SettingsError.

    An entry of `symbols` replaces, for that symbol, the limits that it names.
    """

    def __init__(
        self,
        *,
        max_quantity: Amount | None = None,
        max_notional: Amount | None = None,
        max_position: Amount | None = None,
        max_open_orders: int | None = None,
        price_band: Amount | None = None,
        max_loss: Amount | None = None,
        symbols: Mapping[str, Risk] | None = None,
    ) -> None:
        self.max_quantity = _limit("max_quantity", max_quantity)
        self.max_notional = _limit("max_notional", max_notional)
        self.max_position = _limit("max_position", max_position)
        self.price_band = _limit("price_band", price_band)
        self.max_loss = _limit("max_loss", max_loss)
        count = _limit("max_open_orders", max_open_orders)
        if count is not None and count != int(count):
            raise SettingsError(f"max_open_orders must be a whole number, not {written(count)}")
        self.max_open_orders = None if count is None else int(count)
        if self.price_band is not None and self.price_band > 1:
            words = "price_band is a fraction of the mid, at most 1 (0.01 is 1%)"
            raise SettingsError(f"{words}, not {written(self.price_band)}")
        self.symbols: Mapping[str, Risk] = MappingProxyType(_entries(symbols))

    def __repr__(self) -> str:
        parts = [f"{name}={written(limit)}" for name, limit in self._given().items()]
        parts += [f"symbols={dict(self.symbols)}"] * bool(self.symbols)
        return f"Risk({', '.join(parts)})"

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Risk):
            return NotImplemented
        return (self._given(), self.symbols) == (other._given(), other.symbols)

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(Risk, **self._given(), symbols=dict(self.symbols)), ()

    def _given(self) -> dict[str, Any]:
        return {name: limit for name in LIMITS if (limit := getattr(self, name)) is not None}


def _limit(name: str, value: object) -> Decimal | None:
    if value is None:
        return None
    try:
        limit = exact(value)
    except ValueError as error:
        raise SettingsError(f"{name} {error}") from None
    if limit is None or limit <= 0:
        raise SettingsError(f"{name} must be a number above 0, or None, not {shown(value)}")
    return limit


def _entries(symbols: object) -> dict[str, Risk]:
    if symbols is None:
        return {}
    if not isinstance(symbols, Mapping):
        raise SettingsError(f"symbols must be a dict from a symbol to a Risk, not {shown(symbols)}")
    for symbol, risk in symbols.items():
        if not isinstance(symbol, str) or not symbol or symbol != symbol.strip():
            raise SettingsError(f"symbols has {shown(symbol)}, which is not a symbol")
        if not isinstance(risk, Risk):
            raise SettingsError(f"symbols[{symbol!r}] must be a Risk, not {shown(risk)}")
        if risk.symbols:
            raise SettingsError(f"symbols[{symbol!r}] cannot have symbols of its own")
    return dict(symbols)

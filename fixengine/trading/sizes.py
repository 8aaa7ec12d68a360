"""The steps and bounds that a venue has stated for an instrument's prices and quantities."""

from __future__ import annotations

from collections.abc import Mapping
from decimal import Decimal
from typing import Any

from msgspec import Struct

from fixengine.codec.display import printable
from fixengine.trading import tags
from fixengine.trading.values import EXACT, exact, plain, refusal


class Sizes(Struct, array_like=True, frozen=True):
    """This is stored: add fields at the end, with defaults."""

    tick: Decimal | None = None
    lot: Decimal | None = None
    least: Decimal | None = None
    most: Decimal | None = None
    spot_only: bool = False  # the tick is that of spot prices

    def check_prices(self, symbol: str, values: Mapping[int, Any]) -> None:
        """Raises InvalidMessage."""
        dated = values.get(tags.SettlDate, "SP") != "SP" or tags.SettlDate2 in values
        if self.tick is None or (self.spot_only and dated):
            return
        for tag, name in (tags.Price, "price"), (tags.StopPx, "stop"):
            price = exact(values[tag]) if tag in values else None
            if price is not None and EXACT.remainder(price, self.tick):
                words = f"{name} {plain(price)} is not a multiple of the tick size of {symbol}"
                raise refusal(tag, printable(f"{words}, {plain(self.tick)}"))

    def check_quantity(self, symbol: str, quantity: Decimal) -> None:
        """Raises InvalidMessage."""
        if self.least is not None and quantity < self.least:
            fault, size = "is below the least quantity", self.least
        elif self.most is not None and quantity > self.most:
            fault, size = "is above the greatest quantity", self.most
        elif self.lot is not None and EXACT.remainder(quantity, self.lot):
            fault, size = "is not a multiple of the lot size", self.lot
        else:
            return
        words = f"quantity {plain(quantity)} {fault} of {symbol}, {plain(size)}"
        raise refusal(tags.OrderQty, printable(words))

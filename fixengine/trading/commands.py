"""What an operator can ask of a Trader through the control socket."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from fixengine.aio.commands import Commands
from fixengine.trading.trader import Trader

_OF_AN_ORDER = ("id", "venue_id", "symbol", "side", "quantity", "price", "filled", "status", "own")


@contextlib.contextmanager
def commanded(trader: Trader, commands: Commands) -> Iterator[None]:
    async def cancel_all(symbol: str | None = None, others: bool = False) -> int:
        return len(await trader.cancel_all(symbol, others))

    def status() -> dict[str, Any]:
        orders = [{n: _plain(getattr(o, n)) for n in _OF_AN_ORDER} for o in trader.open_orders()]
        positions = {s: _plain(quantity) for s, quantity in trader.blotter.positions().items()}
        return {"halted": trader.halted, "orders": orders, "positions": positions}

    table, more = dict(commands.table), commands.more
    commands.table |= {"halt": trader.halt, "resume": trader.resume, "cancel-all": cancel_all}
    commands.more = status
    try:
        yield
    finally:
        commands.table |= table
        commands.more = more


def _plain(value: object) -> object:
    """A number goes as text, which JSON keeps exact."""
    return format(value, "f") if isinstance(value, Decimal) else value

"""The bot of test_hedging.py: the manual's recipe. It keeps nothing of its own."""

import asyncio
import json
import sys
from decimal import Decimal
from pathlib import Path

from fixengine import trading


async def main(settings, symbol, price, other, limit, count):
    """Rests one order for every fill that is to be hedged. The venue fills it bit by bit."""
    total = sum(range(1, int(count) + 1))
    async with trading.connect(**json.loads(Path(settings).read_text())) as trader:
        await trader.ensure("the order", symbol, "buy", total, price=Decimal(price))
        print("ready", flush=True)
        async for fill in trader.fills():
            if fill.symbol == symbol:
                print("fill", fill.change, flush=True)
                await trader.ensure(f"hedge {fill.key}", other, "sell", fill.change, price=limit)
                print("hedged", fill.change, flush=True)


asyncio.run(main(*sys.argv[1:]))

"""Buy or sell at the best price, on any venue.

    python taker.py fix.yaml EUR/USD buy 1000000

The settings file has one trader. Each venue's page says what it needs.
"""

import asyncio
import sys

import fixengine as fix
from fixengine import trading


async def main(settings: str, symbol: str, side: trading.Side, quantity: str) -> int:
    async with fix.load_settings(settings).trader().connect() as trader:
        async with trader.book(symbol) as book:
            order = await trader.take(await book.best(side), quantity)
            await order.done()
        print(f"{order.status}: {side} {order.filled} {symbol} at {order.average_price}")
        print(f"position: {trader.blotter.positions().get(order.symbol, 0)}")
        return 0 if order.status == "filled" else 1


if __name__ == "__main__":
    match sys.argv[1:]:
        case [settings, symbol, "buy" | "sell" as side, quantity]:
            sys.exit(asyncio.run(main(settings, symbol, side, quantity)))
    sys.exit(__doc__)

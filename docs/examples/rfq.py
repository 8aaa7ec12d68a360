"""Ask for quotes, and deal on the first that is within a limit. After ten seconds, pass.

    python rfq.py fix.yaml EUR/USD buy 1000000 1.1050 [FIELD=VALUE ...]

The fields go on the QuoteRequest: SettlDate=1M asks for a forward, and MITS needs Price and Yield.
"""

import asyncio
import sys
from decimal import Decimal

import fixengine as fix
from fixengine import trading

PATIENCE = 10


async def first_within(
    rfq: trading.RFQ, side: trading.Side, limit: Decimal
) -> trading.Level | None:
    try:
        async with asyncio.timeout(PATIENCE):
            async for quotes in rfq:
                quote = quotes.offer if side == "buy" else quotes.bid
                if quote and (quote.price <= limit if side == "buy" else quote.price >= limit):
                    return quote
    except TimeoutError:
        pass
    return None


async def main(
    settings: str, symbol: str, side: trading.Side, quantity: str, limit: str, *more: str
) -> int:
    fields = dict(field.split("=", 1) for field in more)
    async with (
        fix.load_settings(settings).trader().connect() as trader,
        trader.rfq(symbol, quantity, side=side, fields=fields) as rfq,
    ):
        quote = await first_within(rfq, side, Decimal(limit))
        if quote is None:
            print("passed")  # which leaving the block does
            return 1
        order = await rfq.hit(quote)
        await order.done()
        print(f"{order.status}: {side} {order.filled} {symbol} at {order.average_price}")
        return 0 if order.status == "filled" else 1


if __name__ == "__main__":
    match sys.argv[1:]:
        case [settings, symbol, "buy" | "sell" as side, quantity, limit, *more]:
            sys.exit(asyncio.run(main(settings, symbol, side, quantity, limit, *more)))
    sys.exit(__doc__)

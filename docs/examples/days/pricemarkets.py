"""A day on Price Markets, against its simulator: prices, orders and a lost link.

python pricemarkets.py
"""

import asyncio
from decimal import Decimal

from fixengine import trading
from fixengine.sim import simulate

PIP = Decimal("0.0001")


async def main() -> None:
    async with (
        simulate("pricemarkets", interval=None) as venue,
        trading.connect(
            "pricemarkets",
            store=":memory:",
            risk=trading.Risk(max_position=5_000_000, price_band="0.02"),
            cancel_on_exit=True,
            **venue.trader_options(),
        ) as trader,
        trader.book("EUR/USD", depth=3) as book,
    ):
        entry = await trader.take(await book.best("buy"), 1_000_000)
        await entry.done()
        print("entry:", entry.status)

        bid = (await book.best("sell")).price
        stop = await trader.place("EUR/USD", "sell", 1_000_000, stop=bid - 50 * PIP)
        await stop.accepted()
        await stop.amend(stop=bid - 30 * PIP)

        # This venue resends nothing and takes no status request, so only a cancel settles it.
        venue.drop_link()
        async for _ in book:
            if book.stale:
                break
        await trader.synced()
        print("after a lost link:", stop.status)
        await stop.cancel()
        print("stop:", stop.status)

        await book.best("sell")
        await (await trader.place("EUR/USD", "sell", 400_000)).done()
        print("position:", trader.blotter.position("EUR/USD").quantity)


if __name__ == "__main__":
    asyncio.run(main())

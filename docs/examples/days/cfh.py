"""A day on CFH, against its simulator: prices, orders, a lost link, positions and margin.

python cfh.py
"""

import asyncio
from decimal import Decimal

from fixengine import trading
from fixengine.sim import simulate

PIP = Decimal("0.0001")


async def main() -> None:
    async with (
        simulate("cfh", interval=None) as venue,
        trading.connect(
            "cfh",
            store=":memory:",
            risk=trading.Risk(max_position=5_000_000, price_band="0.02"),
            cancel_on_exit=True,
            **venue.trader_options(),
        ) as trader,
        trader.book("EUR/USD", depth=3) as book,
    ):
        await trader.synced()  # which also takes in the account's open orders
        print("cash:", (await trader.balances())["USD"].cash)

        entry = await trader.take(await book.best("buy"), 1_000_000)
        await entry.done()
        print("entry:", entry.status)

        bid = (await book.best("sell")).price
        stop = await trader.place(
            "EUR/USD", "sell", 1_000_000, stop=bid - 100 * PIP, time_in_force="gtc"
        )
        target = await trader.place("EUR/USD", "sell", 300_000, price=bid + 100 * PIP)
        await target.accepted()
        await target.amend(quantity=400_000)

        # The target is reached while the link is down, and its fill comes after the next Logon.
        venue.drop_link()
        venue.set_price("EURUSD", bid + 100 * PIP, bid + 101 * PIP)
        await target.done()
        await trader.synced()
        await stop.amend(quantity=600_000)
        print("target:", target.status, "open:", *[o.quantity for o in await trader.venue_orders()])

        await trader.cancel_all()
        positions = await trader.venue_positions()
        print("positions:", *positions.values(), "agree:", positions == trader.blotter.positions())
        print("margin in use:", bool((await trader.balances())["USD"].margin))


if __name__ == "__main__":
    asyncio.run(main())

"""A day on Commerzbank, against its simulator: each product, linked orders and allocations.

python commerzbank-fx.py
"""

import asyncio
from datetime import timedelta
from decimal import Decimal

from fixengine import trading
from fixengine.sim import simulate
from fixengine.trading import Block, Forward, Leg, Swap

PIP = Decimal("0.0001")


async def deal(rfq: trading.RFQ, side: trading.Side) -> trading.Order:
    async with rfq:
        order = await rfq.hit(await rfq.best(side))
        await order.done()
        return order


async def main() -> None:
    async with (
        simulate("commerzbank-fx", interval=None) as venue,
        trading.connect(
            "commerzbank-fx",
            store=":memory:",
            risk=trading.Risk(max_quantity=5_000_000, max_position=20_000_000),
            cancel_on_exit=True,
            **venue.trader_options(),
        ) as trader,
        trader.book("EUR/USD") as book,
    ):
        await trader.synced()
        own, fund, trust = (venue.account() + suffix for suffix in ("", "-FUND", "-TRUST"))
        print("market:", (await trader.market_status()).phase)
        print("pairs:", *[security.symbol for security in await trader.securities()][:2])

        # Streamed prices: spot for two accounts at once, and a forward that is shared afterwards.
        shares = {fund: 600_000, trust: 400_000}
        spot = await trader.take(await book.best("buy"), 1_000_000, allocations=shares)
        await spot.done()
        async with trader.book(Forward("EUR/USD", "3M")) as forwards:
            forward = await trader.take(await forwards.best("sell"), 500_000)
            await forward.done()
        await trader.allocate(forward, {fund: 300_000, trust: 200_000})
        print("spot:", spot.status, "forward:", forward.status)

        # Requests for quote: a swap, a non-deliverable forward and a block.
        swap = await deal(trader.rfq(Swap("EUR/USD", "SP", "1M"), 2_000_000), "buy")
        last = max(trade.value_date for trade in trader.blotter if trade.value_date)
        rupees = Forward("USD/INR", last, fixing_date=last - timedelta(days=2))
        ndf = await deal(trader.rfq(rupees, 250_000, side="sell"), "sell")
        legs = [Leg("buy", 300_000, account=fund), Leg("sell", 100_000, "6M", account=trust)]
        block = await deal(trader.rfq(Block("EUR/USD", legs)), "buy")
        print("swap:", swap.status, "ndf:", ndf.status, "block:", block.status)

        # Buy on a dip, and then sell at a profit or at a loss, whichever comes first.
        bid = (await book.best("sell")).price
        entry = await trader.place("EUR/USD", "buy", 100_000, price=bid - 20 * PIP)
        profit, loss = await trader.place_oco(
            "EUR/USD", "sell", 100_000, price=bid + 30 * PIP, stop=bid - 70 * PIP, if_done=entry
        )
        await loss.accepted()
        venue.set_price("EUR/USD", bid - 22 * PIP, bid - 21 * PIP)
        await entry.done()

        # The profit is taken while the link is down, and is reported after the next Logon.
        venue.drop_link("orders")
        venue.set_price("EUR/USD", bid + 31 * PIP, bid + 32 * PIP)
        await asyncio.gather(profit.done(), loss.done())
        await trader.synced()
        print("entry:", entry.status, "profit:", profit.status, "loss:", loss.status)

        loop = await trader.place_loop("EUR/USD", 50_000, buy=bid, sell=bid + 60 * PIP)
        await loop.cancel()
        print("loop:", *[order.status for order in loop])

        for account in own, fund, trust:
            print(account, *[f"{s} {q}" for s, q in trader.blotter.positions(account).items()])
        print("agree:", trader.blotter.positions() == venue.positions())


if __name__ == "__main__":
    asyncio.run(main())

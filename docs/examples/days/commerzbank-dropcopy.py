"""A day on Commerzbank's drop copy, against its simulator: a desk trades, and the copy is checked.

python commerzbank-dropcopy.py
"""

import asyncio

from fixengine import trading
from fixengine.sim import simulate
from fixengine.trading import Forward, Swap


async def deal(
    desk: trading.Trader, product: str | Forward | Swap, side: trading.Side, quantity: int
) -> None:
    async with desk.rfq(product, quantity, side=side) as rfq:
        await (await rfq.hit(await rfq.best(side))).done()


async def main() -> None:
    async with (
        simulate("commerzbank-fx", interval=None) as bank,
        simulate("commerzbank-dropcopy", source=bank) as service,
        trading.connect("commerzbank-fx", store=":memory:", **bank.trader_options()) as desk,
    ):
        await deal(desk, "EUR/USD", "buy", 1_000_000)  # before the drop copy has logged on

        options = service.trader_options()
        async with trading.connect("commerzbank-dropcopy", store=":memory:", **options) as copy:
            fills = copy.fills()

            async def book(count: int) -> None:
                for _ in range(count):
                    fill = await anext(fills)
                    print(fill.kind, fill.symbol, fill.leg, fill.change)

            await book(1)
            await deal(desk, Forward("GBP/USD", "1M"), "sell", 400_000)
            await book(1)
            service.drop_link()
            await deal(desk, Swap("EUR/USD", "SP", "3M"), "sell", 250_000)
            await book(2)  # after the next Logon, and one for each leg
            print("differences:", len(trading.compare(desk.blotter, copy.blotter)))

            # Only the drop copy tells of the bank's own corrections.
            spot, forward, *_ = bank.trades()
            bank.correct_trade(spot, quantity=900_000)
            bank.cancel_trade(forward)
            await book(2)
            print("differences:", len(trading.compare(desk.blotter, copy.blotter)))
            print("positions:", *[f"{s} {q}" for s, q in copy.blotter.positions().items()])


if __name__ == "__main__":
    asyncio.run(main())

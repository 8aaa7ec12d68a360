"""Runs the manual's examples of orders, fills and limits."""

import asyncio

from tests.peer import virtual
from tests.test_manual import run_page
from tests.trading.support import simulated


@virtual
async def test_the_limit_refuses_the_order(capsys):
    await run_page("docs/guides/limits.md")
    assert capsys.readouterr().out.startswith("max_quantity max_quantity is 1000000 for USD/JPY")


@virtual
async def test_the_recipe_hedges_a_fill_once_though_it_is_delivered_again():
    async with simulated("cfh") as (venue, trader):
        asyncio.get_running_loop().network.latency = 0.1
        await (await trader.place("EUR/USD", "buy", 1000)).done()
        for seconds in (0.15, 5):
            hedging = asyncio.create_task(run_page("docs/guides/orders.md", trader=trader))
            await asyncio.sleep(seconds)
            hedging.cancel()
            await asyncio.wait([hedging])
        assert venue.positions() == {"EURUSD": 1000, "GBPUSD": -1000}


@virtual
async def test_the_position_is_as_the_page_says(capsys):
    await run_page("docs/guides/fills.md")
    assert capsys.readouterr().out == "-1000 2000 10 20\n"

"""Runs the manual's examples of enquiries, quotes and trade reports."""

import asyncio

from tests.peer import virtual
from tests.test_manual import run_page
from tests.trading.dealing.support import firms
from tests.trading.support import settle, simulated


@virtual
async def test_the_enquiries_agree_and_a_position_is_taken_from_the_venue(capsys):
    names = await run_page("docs/guides/enquiries.md")
    assert capsys.readouterr().out == "1 True\n"
    async with simulated("cfh") as (_, trader):
        await (await trader.place("EUR/USD", "buy", 5)).done()
        await trader.adjust("GBP/USD", 7, reason="a mistake")
        await names["start_from_the_venue"](trader)
        assert trader.blotter.positions() == {"EUR/USD": 5}


@virtual
async def test_the_maker_quotes_and_small_reports_are_accepted():
    names = await run_page("docs/guides/dealing.md")
    async with firms() as (_, one, other), other.book("IDX40") as book:
        for side, price in ("buy", 70000), ("sell", 72000):
            await one.place("IDX40", side, 1, price=price)
        await settle()
        work = names["quote_around_the_mid"](other, book), names["accept_small_ones"](other)
        serving = asyncio.gather(*work)
        assert await names["report_and_wait"](one) == "filled"
        async with one.rfq("IDX40", 2, Price=1, Yield=0) as rfq:
            assert [(await rfq.best(side)).price for side in ("buy", "sell")] == [72000, 70000]
    await serving  # both loops end with the trader

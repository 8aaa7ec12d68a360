"""A day on MITS, against its simulator: reference data, orders, quotes and post-trade work.

python mits.py
"""

import asyncio
from typing import Any

from fixengine import trading
from fixengine.sim import Simulator, simulate

INDEX_VALUE, CLOSING_PRICE = "3", "5"  # MDEntryType


async def read_reference_data(trader: trading.Trader, any_listed: trading.Security) -> None:
    """A Trader has no calls for these, so its session is asked."""
    [session] = trader.sessions.values()
    reports = await session.request("PartyDetailsListRequest")
    parties = [party for report in reports for party in report.NoPartyIDs]
    print("firms:", *[party.PartyID for party in parties if party.PartyRole == 1])

    # The request must name an instrument, although the answer covers them all.
    names = "SecurityID", "SecurityType", "MaturityDate"
    instrument = {name: getattr(any_listed.entry, name) for name in names}
    for title, kind in ("indices:", INDEX_VALUE), ("closing prices:", CLOSING_PRICE):
        snapshots = await session.request(
            "MarketDataRequest", NoMDEntryTypes=[{"MDEntryType": kind}], NoRelatedSym=[instrument]
        )
        print(title, *[f"{s.SecurityID}={s.NoMDEntries[0].MDEntryPx}" for s in snapshots[:2]])


async def work_an_order(trader: trading.Trader, symbol: str) -> None:
    async with trader.book(symbol) as book:
        bid = await book.best("sell")
        order = await trader.place(symbol, "buy", 10, price=bid.price - 200)
        await order.accepted()
        await order.amend(price=bid.price - 100)
        await order.cancel()
        print("resting order:", order.status)
        order = await trader.place(symbol, "buy", 10)
        await order.done()
        print("market order:", order.status)


async def make_a_price(trader: trading.Trader, other: trading.Trader, symbol: str) -> None:
    async with other.rfq(symbol, 4, Price=71000, Yield=0) as rfq:
        request = await anext(trader.quote_requests())
        quote = await request.quote("sell", 70000, lifetime=30, Yield=0)  # inside the house's
        async for _ in rfq:
            if rfq.offer and rfq.offer.quote_id == quote.id:
                await rfq.hit(rfq.offer)
                break
        await quote.done()
        print("quote:", quote.status)


async def trade_off_the_book(trader: trading.Trader, other: trading.Trader, symbol: str) -> None:
    report = await trader.report_trade(symbol, "buy", 2, price=71000, counterparty="F002")
    await report.edit(quantity=3)
    async for theirs in other.trade_reports():
        if theirs.quantity == 3:
            await theirs.accept()
            break
    await report.done()
    print("trade report:", report.status)


def options(venue: Simulator, client: str) -> dict[str, Any]:
    """With no `instruments`, since the venue lists them."""
    return {**venue.trader_options(client), "instruments": None, "store": ":memory:"}


async def main() -> None:
    risk = trading.Risk(max_position=100)
    async with (
        simulate("mits", interval=None) as venue,
        trading.connect("mits", risk=risk, **options(venue, "CLIENT1")) as trader,
        trading.connect("mits", **options(venue, "CLIENT2")) as other_firm,
    ):
        listed, _ = await asyncio.gather(trader.securities(), other_firm.securities())
        future = next(each for each in listed if each.type == "FUT")
        call = next(each for each in listed if each.put_or_call == "call")
        await trader.synced()
        print("phase:", (await trader.market_status()).phase)
        await read_reference_data(trader, future)

        await work_an_order(trader, future.symbol)
        await make_a_price(trader, other_firm, future.symbol)
        await trade_off_the_book(trader, other_firm, future.symbol)
        await (await trader.place(call.symbol, "buy", 5)).done()
        await trader.exercise(call.symbol, 5)

        print("trades:", len(await trader.venue_trades()))
        positions = await trader.venue_positions()
        print("positions:", *positions.values(), "agree:", positions == trader.blotter.positions())


if __name__ == "__main__":
    asyncio.run(main())

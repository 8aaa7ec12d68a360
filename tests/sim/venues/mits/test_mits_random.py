import random
from collections import Counter

import pytest

from tests.peer import virtual
from tests.sim.venues.mits.support import BUY, FUTURE, SELL, exchange, only

EXTRAS = [{}] * 4 + [{"DisplayQty": 2}, {"ExecInst": "G"}]


@pytest.mark.parametrize("house", [False, True])
@virtual
async def test_random_trading_never_crosses_the_book_or_loses_a_fill(house):
    pick = random.Random(house)
    phases = [("open", 0, 1000), ("intraday-auction", 5, 8)]
    async with exchange(house=house, phases=phases) as (venue, *traders):
        placed = [(trader, await trader.rest(BUY, 1, 70000)) for trader in traders]
        await traders[0].market_data(how="1")
        for _ in range(300):
            trader, order = pick.choice(placed[-10:])
            quantity, extras = pick.randint(1, 9), pick.choice(EXTRAS)
            price = pick.choice([None, *range(70994, 71007)])
            action = pick.choice(["order"] * 4 + ["amend", "amend", "cancel", "move"])
            if action == "order":
                trader, side = pick.choice(traders), pick.choice([BUY, SELL])
                terms = extras | {"TimeInForce": pick.choice("000034")}
                replies = only("8", await trader.order(side, quantity, price, **terms))
                placed.append((trader, replies[-1]))
            elif action == "amend":
                await trader.amend(order, quantity, price, **extras)
            elif action == "cancel":
                await trader.cancel(order)
            else:
                venue.step()

        for name, trader in zip(venue.clients, traders, strict=True):
            await trader.take()
            booked, filled = [t.exec_id for t in venue.trades(name)], Counter()
            reports = only("8", trader.client.received)
            assert len(booked) > 10
            assert [m[17] for m in reports if m[150] == "F"] == booked
            assert [m[17] for m in only("AE", trader.client.received)] == booked
            for report in reports:
                filled[report[37]] += report.LastQty or 0
                assert report.CumQty == filled[report[37]] <= report.OrderQty
        if not house:
            assert sum(venue.positions(name).get(FUTURE, 0) for name in venue.clients) == 0
        continuous = True
        for message in traders[0].client.received:
            if message.type == "B":
                continuous = message.NoLinesOfText[0].Text == "open"
            elif message.get(1173) == "0" and continuous:
                best = {e.MDEntryType: e.MDEntryPx for e in reversed(message.NoMDEntries)}
                assert best.get("0", 0) < best.get("1", 10**6)

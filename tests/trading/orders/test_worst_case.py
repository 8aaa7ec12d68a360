"""Concurrent placing, amending and filling, judged by the venue's own position.

WORST_CASE_SEEDS=200 runs more.
"""

import asyncio
import contextlib
import os
import random

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import virtual
from tests.trading.support import RESENDING, first_instrument, simulated

LIMIT = 100


async def highest_position(profile, seed, risk):
    chance, network = random.Random(seed), asyncio.get_running_loop().network
    options = {"risk": risk, "throttle": fix.Rate(8, per=0.1), "reconnect_delay": 0.05}
    async with simulated(profile, **options) as (venue, trader):
        name, item = first_instrument(venue)
        network.latency, orders, lean = 0.02, [], chance.choice([0.15, 0.85])

        def price():
            return item.price + item.tick * chance.randint(-6, 6)

        async def act():
            pick, size = chance.random(), chance.randint(1, 45)
            if pick < 0.45 or not orders:
                side = "buy" if chance.random() < lean else "sell"
                orders.append(await trader.place(name, side, size, price=price()))
            elif pick < 0.9:
                await chance.choice(orders[-4:]).amend(quantity=size + 20, price=price())
            else:
                await chance.choice(orders[-4:]).cancel()

        async def work():
            for _ in range(25):
                with contextlib.suppress(fix.FixError, TimeoutError):
                    await asyncio.wait_for(act(), chance.choice([0.03, 5, 5]))
                await asyncio.sleep(chance.uniform(0.001, 0.1))

        workers = asyncio.gather(*[work() for _ in range(4)])
        while not workers.done():
            bid = price()
            venue.set_price(item.symbol, bid, bid + item.tick, size=chance.randint(5, 40))
            if chance.random() < 0.01:
                network.drop()
            await asyncio.sleep(0.04)
        await workers
        position = highest = 0
        for trade in venue.trades():
            position += trade.quantity if trade.side == "buy" else -trade.quantity
            highest = max(highest, abs(position))
        return highest


@pytest.mark.parametrize("profile", [*RESENDING, "fix44"])
@virtual
async def test_the_venues_position_never_passes_the_limit(profile):
    seeds, risk = (
        range(int(os.environ.get("WORST_CASE_SEEDS", "3"))),
        trading.Risk(max_position=LIMIT),
    )
    highest = [await highest_position(profile, seed, risk) for seed in seeds]
    assert LIMIT * 0.8 < max(highest) <= LIMIT


@virtual
async def test_the_same_bot_passes_it_with_no_limit():
    assert await highest_position("cfh", 0, None) > 2 * LIMIT

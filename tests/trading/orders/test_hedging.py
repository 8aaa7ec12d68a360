"""A real bot process hedges each fill, while it is killed and its links are dropped at random.

HEDGED_FILLS=1000 pytest -s tests/trading/orders/test_hedging.py runs it at full size.
"""

import asyncio
import os
import random
import sys
from collections import Counter
from pathlib import Path

import pytest

from fixengine.sim import simulate
from tests.processes import spawn
from tests.support import whole_lines
from tests.trading.support import RESENDING, name_of, write_settings

FILLS = int(os.environ.get("HEDGED_FILLS", "40"))
BOT = Path(__file__).with_name("hedging_bot.py")


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("profile", RESENDING)
async def test_every_fill_is_hedged_once_by_the_venues_record(profile, tmp_path):
    chance, faults = random.Random(int(os.environ.get("CHAOS_SEED", "1"))), Counter()
    # MITS takes two silent seconds to say that an order never arrived.
    kinds = ["kill"] * max(FILLS // 50, 1) + ["drop"] * max(FILLS // 20, 2)
    plan = dict(zip(chance.sample(range(1, FILLS), len(kinds)), kinds, strict=True))
    async with simulate(profile, interval=None) as venue:
        made, other = list(venue.instruments.values())[:2]
        price, sizes = made.price - 100 * made.tick, iter(range(1, FILLS + 1))
        settings = write_settings(venue, tmp_path, reconnect_delay=0.02, max_reconnect_delay=0.05)
        terms = name_of(made), price, name_of(other), other.price - 100 * other.tick, FILLS

        def fill_next():
            """Each fill has a size of its own, by which its hedge is known."""
            if size := next(sizes, None):
                venue.set_price(made.symbol, price - made.tick, price, size=size)
                venue.set_price(made.symbol, made.price, made.price + made.tick)
            venue.set_price(other.symbol, other.price, other.price + other.tick, size=10**6)

        finished = False
        while not finished:
            command = sys.executable, BOT, settings, *map(str, terms)
            bot = await spawn(*command, stdout=asyncio.subprocess.PIPE)
            try:
                async for line in whole_lines(bot.stdout):
                    word, size = (*line.split(), 0)[:2]
                    fill_next()
                    # What a bot printed just before it was killed is never read.
                    due = [each for each in plan if word == "fill" and each <= int(size)]
                    fault = plan.pop(min(due)) if due else None
                    finished = (word, int(size)) == ("hedged", FILLS)
                    if fault:
                        faults[fault] += 1
                        await asyncio.sleep(chance.choice([0, 0, 0.001]))
                    if fault == "drop":
                        venue.drop_link()
                    elif fault or finished:
                        break
                else:
                    pytest.fail("the bot stopped by itself")
            finally:
                bot.kill()
                await bot.wait()
        await asyncio.sleep(0.05)
        trades = venue.trades()

    expected = list(range(1, FILLS + 1))
    assert [trade.quantity for trade in trades if trade.symbol == made.symbol] == expected
    assert [trade.quantity for trade in trades if trade.symbol == other.symbol] == expected
    assert not plan
    print(f"\n{profile}: {FILLS} fills, {dict(faults)}")

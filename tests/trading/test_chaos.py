"""A real bot process, with links dropped and SIGKILLs at random.

CHAOS_ORDERS=1000 pytest -s tests/trading/test_chaos.py runs it at full size and prints the figures.
CHAOS_SEED chooses the prices and the faults; the timing is the machine's.
"""

import asyncio
import contextlib
import json
import os
import random
import re
import sys
from collections import Counter
from decimal import Decimal
from pathlib import Path

import pytest

from fixengine.sim import simulate
from tests.processes import spawn
from tests.support import whole_lines
from tests.trading.support import RESENDING, first_instrument, write_settings

ORDERS = int(os.environ.get("CHAOS_ORDERS", "50"))
SEED = int(os.environ.get("CHAOS_SEED", "1"))
BOT = Path(__file__).with_name("chaos_bot.py")


class Chaos:
    def __init__(self, venue):
        self._venue, self._random = venue, random.Random(SEED)
        # Each fault follows the placing of some order, by a moment.
        faults = ["kill"] * max(ORDERS // 50, 2) + ["drop"] * max(ORDERS // 20, 2)
        moments = self._random.sample(range(ORDERS), len(faults))
        self._plan = sorted(zip(moments, faults, strict=True))
        self.faults = Counter()
        self.deliveries = []

    async def run_bot(self, *arguments):
        """Return what the bot ended with, or None if it was killed."""
        bot = await spawn(
            sys.executable, BOT, *map(str, arguments), stdout=asyncio.subprocess.PIPE, limit=1 << 26
        )
        result, blows = None, []
        try:
            async for line in whole_lines(bot.stdout):
                kind, *words = json.loads(line)
                if kind == "fill":
                    self.deliveries.append(words)
                elif kind == "done":
                    result = words
                # Or a later order, since a kill may have swallowed the news of that one.
                elif self._plan and self._plan[0][0] <= words[0]:
                    blows.append(asyncio.create_task(self._hit(self._plan.pop(0)[1], bot)))
        except BaseException:
            bot.kill()
            raise
        finally:
            status = await bot.wait()
            await asyncio.gather(*blows)  # none may land on the next bot's Logon
        assert status in (0, -9)
        self.faults["kills"] += status == -9
        return result

    async def _hit(self, fault, bot):
        await asyncio.sleep(self._random.choice([0, self._random.uniform(0, 0.02)]))
        if fault == "drop":
            self.faults["drops"] += 1
            self._venue.drop_link()
        else:
            with contextlib.suppress(ProcessLookupError):
                bot.kill()


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize("profile", RESENDING)
async def test_the_blotter_ends_equal_to_the_venues(profile, tmp_path):
    log = tmp_path / "venue.log"
    async with simulate(profile, seed=SEED, interval=0.02, message_log=log) as venue:
        name, item = first_instrument(venue)
        settings = write_settings(
            venue, tmp_path, reconnect_delay=0.02, max_reconnect_delay=0.05, timeout=3
        )
        chaos, result = Chaos(venue), None
        while result is None:
            result = await chaos.run_bot(settings, name, item.quantity, item.tick, ORDERS)
        trades, position = venue.trades(), venue.positions().get(item.symbol, 0)

    blotter, bots_position, orders = result
    assert [(id, side, Decimal(size), Decimal(price)) for id, side, size, price in blotter] == [
        (trade.exec_id, trade.side, trade.quantity, trade.price) for trade in trades
    ]
    assert Decimal(bots_position) == position

    # Each order ends as the venue has it, and reached it once, or never if it is "not found".
    filled = Counter()
    for trade in trades:
        filled[trade.order_id] += trade.quantity
    assert {id: Decimal(size) for _, id, size in orders if Decimal(size)} == filled
    arrived = Counter(re.findall(rb"\x0135=D\x01.*?\x0111=(\w+)", log.read_bytes()))
    found = [number for number, (status, _, _) in enumerate(orders) if status != "not_found"]
    assert arrived == {b"C%d" % number: 1 for number in found}

    # The handler saw every fill, and each repeat was flagged.
    changes = {}
    for key, change, redelivered in chaos.deliveries:
        assert redelivered or key not in changes
        changes[key] = Decimal(change)
    assert (len(changes), sum(changes.values())) == (len(trades), position)

    assert min(chaos.faults["kills"], chaos.faults["drops"]) > 0
    assert len(trades) > ORDERS / 4
    print(
        f"\n{profile}: {dict(chaos.faults)}, {len(trades)} trades, "
        f"{len(chaos.deliveries) - len(changes)} fills repeated, "
        f"orders {dict(Counter(status for status, _, _ in orders))}"
    )

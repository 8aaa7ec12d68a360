"""The halt, the keys of `ensure` and working orders outlast a kill, a takeover and retention."""

import asyncio
import json
import sys
from pathlib import Path

import pytest

from fixengine import trading
from fixengine.sim import simulate
from tests import postgres
from tests.peer import virtual
from tests.processes import spawn
from tests.trading.support import scripted, write_settings

DAY = 86_400
BOT = """
import asyncio, json, os, signal, sys
from fixengine import trading

async def main():
    async with trading.connect(**json.load(open(sys.argv[1]))) as trader:
        print((await trader.ensure("key", "EUR/USD", "buy", 10)).id, flush=True)
        await (await trader.place("EUR/USD", "buy", 10, price="0.9", id="RESTS")).accepted()
        halting = asyncio.create_task(trader.halt("fire"))
        await (halting if sys.argv[2] == "after" else asyncio.sleep(0))
        os.kill(os.getpid(), signal.SIGKILL)

asyncio.run(main())
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
@pytest.mark.parametrize(
    ("store", "killed"), [("journal", "during"), ("journal", "after"), ("postgres", "after")]
)
async def test_the_next_owner_is_halted_and_knows_each_key(store, killed, tmp_path):
    options = (
        {"store": await postgres.server().new_url(), "lease": 3} if store == "postgres" else {}
    )
    async with simulate("cfh", interval=None) as venue:
        settings = write_settings(venue, tmp_path, **options)
        bot = await spawn(
            sys.executable, "-c", BOT, settings, killed, stdout=asyncio.subprocess.PIPE
        )
        order_id = (await bot.communicate())[0].decode().strip()
        assert bot.returncode == -9
        async with trading.connect(**json.loads(Path(settings).read_text())) as trader:
            with pytest.raises(trading.Halted, match="fire"):
                await trader.place("EUR/USD", "buy", 10)
            await asyncio.wait_for(trader.order("RESTS").done(), 10)
            assert (await trader.ensure("key", "EUR/USD", "buy", 10)).id == order_id
            assert (len(venue.trades()), venue._venue.desk.working()) == (1, [])


@virtual
async def test_they_outlast_retention(tmp_path):
    options = {"store": tmp_path, "retention": DAY, "heartbeat": 0}
    async with scripted(connect=options) as s:
        hedging = asyncio.create_task(s.trader.ensure("key", "X", "buy", 10, id="H"))
        await s.peer.expect("35=D")
        await s.fill(10, 10, text="11=H|37=VH")
        await hedging
        await s.trader.place("X", "buy", 10, price=5, id="A", time_in_force="gtc", TargetSubID="T")
        await s.report("150=0|39=0")
        await s.trader.place("X", "buy", 10, id="OLD")
        await s.fill(10, 10, text="11=OLD|37=VO")
        for _ in range(3):
            await asyncio.sleep(3 * DAY)
            await s.restart()
            await s.peer.expect("35=H|11=A")
            await s.report("150=I|39=0")
        assert s.trader.order("OLD") is None
        halting = asyncio.create_task(s.trader.halt("stop"))
        await s.report(f"150=4|39=4|11={(await s.peer.expect('35=F|41=A|37=V1|57=T'))[11]}")
        await halting
        for _ in range(3):
            await asyncio.sleep(3 * DAY)
            await s.restart()
        hedge = await s.trader.ensure("key", "X", "buy", 10)
        assert (hedge.id, hedge.filled, s.trader.halted) == ("H", 10, "stop")

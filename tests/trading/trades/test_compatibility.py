"""What release 6c3ac49 handed out and stored still holds."""

import asyncio
import json
import shutil
from types import SimpleNamespace

import pytest

from tests import postgres
from tests.peer import Venue, virtual
from tests.trading.support import Script, unread
from tests.trading.trades.fixtures import record
from tests.trading.trades.support import deals

RECORDED = json.loads((record.HERE / "keys.json").read_text())


@pytest.mark.parametrize("profile", record.CASES)
@virtual
async def test_a_fill_has_the_key_that_it_had(profile):
    assert await record.keys_of(profile) == RECORDED[profile]


@pytest.mark.parametrize("name", ["release-1", "checkpoint-1"])
@virtual
async def test_an_earlier_store_gives_its_trades_and_redelivers_under_the_same_keys(name, tmp_path):
    shutil.copytree(record.HERE / name, tmp_path / "state")
    await check_recorded(tmp_path / "state", flags=[True, False])


async def test_so_does_an_earlier_store_on_postgresql():
    url = await postgres.server().new_url()
    await postgres.execute(url, (record.HERE / "release-1.sql").read_text())
    await check_recorded(url, flags=[True, True])  # its cursor may lag, so all are flagged


async def check_recorded(store, flags):
    async with Venue() as venue:
        s = Script(venue, "fix44", {"store": store, "retention": None}, {})
        s.peer = SimpleNamespace(next_out=RECORDED["next_in"])
        await s.start()
        for restarts in range(2):
            trader = await s.restart() if restarts else s.trader
            assert deals(trader.blotter) == [("E1", 3, 6), (None, 1, 5)]
            assert (trader.order("A").filled, trader.blotter.position("X").quantity) == (6, 4)
        fills = trader.fills()
        found = [await asyncio.wait_for(anext(fills), 10) for _ in flags] + await unread(fills)
        assert [fill.key for fill in found] == [RECORDED["fix44"][n] for n in (1, 3)]
        assert [fill.redelivered for fill in found] == flags
        await s.stop()

"""What release 6c3ac49 handed out and stored still holds."""

import json
import shutil
from types import SimpleNamespace

import pytest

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
    async with Venue() as venue:
        s = Script(venue, "fix44", {"store": tmp_path / "state", "retention": None}, {})
        s.peer = SimpleNamespace(next_out=RECORDED["next_in"])
        await s.start()
        for restarts in range(2):
            trader = await s.restart() if restarts else s.trader
            assert deals(trader.blotter) == [("E1", 3, 6), (None, 1, 5)]
            assert (trader.order("A").filled, trader.blotter.position("X").quantity) == (6, 4)
        found = [(fill.key, fill.redelivered) for fill in await unread(trader.fills())]
        assert found == [(RECORDED["fix44"][1], True), (RECORDED["fix44"][3], False)]
        await s.stop()

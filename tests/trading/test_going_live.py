"""The guide's market maker, against simulators."""

import asyncio
import contextlib
import runpy
import subprocess
import sys

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.support import ROOT

FOLDER = ROOT / "docs/examples/going_live"


@contextlib.asynccontextmanager
async def venues(tmp_path, monkeypatch, **bank_options):
    monkeypatch.syspath_prepend(FOLDER)
    monkeypatch.setenv("CFH_PASSWORD", "unused")
    example, settings = (
        runpy.run_path(FOLDER / "rehearse.py"),
        fix.load_settings(FOLDER / "fix.yaml"),
    )
    async with (
        simulate("commerzbank-fx", **bank_options) as bank,
        simulate("commerzbank-dropcopy", source=bank) as copy,
        simulate("cfh") as broker,
    ):
        overrides = {
            name: example["pointed_at"](venue, settings.trader(name), tmp_path) | {"control": None}
            for name, venue in {"maker": bank, "hedger": broker, "copy": copy}.items()
        }

        async def run(seconds):
            with pytest.raises(TimeoutError):
                await asyncio.wait_for(example["trade"](settings, **overrides), seconds)

        yield bank, broker, run, settings.trader("maker").connect(**overrides["maker"])


@virtual
async def test_each_fill_is_hedged_through_restarts_and_dropped_links(tmp_path, monkeypatch):
    async with venues(tmp_path, monkeypatch) as (bank, broker, run, maker):
        for life in range(4):
            asyncio.get_running_loop().call_later(3, (bank, broker)[life % 2].drop_link)
            await run(8.1)
        async with maker as trader:
            await trader.synced()
            assert (trader.open_orders(), trader.halted) == ([], None)
            await trader.halt("to let the last hedges through")
        await run(5)
        assert len(bank.trades()) > 5
        made = [-trade.signed_quantity for trade in bank.trades()]
        assert sum(made) == broker.positions().get("EURUSD", 0)
        assert sum(map(abs, made)) == sum(trade.quantity for trade in broker.trades())


@virtual
async def test_a_drop_copy_that_disagrees_halts_it(tmp_path, monkeypatch):
    async with venues(tmp_path, monkeypatch) as (bank, _, run, maker):
        await run(8)
        bank.cancel_trade(bank.trades()[0])  # of which only the drop copy tells
        await run(15)
        async with maker as trader:
            assert (trader.halted, trader.open_orders()) == ("the drop copy disagrees", [])
            with pytest.raises(trading.Halted):
                await trader.place("EUR/USD", "buy", 1000, price=1)


def test_the_rehearsal_runs_twice_as_a_program(tmp_path):
    for name in ("fix.yaml", "maker.py", "rehearse.py"):
        (tmp_path / name).write_bytes((FOLDER / name).read_bytes())
    for _ in range(2):
        command = [sys.executable, "rehearse.py", "2"]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
        assert (done.returncode, done.stdout[:5]) == (0, "bank:"), done.stderr

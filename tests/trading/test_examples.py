import ast
import asyncio
import csv
import json
import re
import runpy
import sys
from decimal import Decimal
from pathlib import Path

import pytest
import yaml

from fixengine import load_profile, trading
from fixengine.profile.loading import built_in_profiles
from fixengine.sim import simulate
from tests.peer import virtual
from tests.trading.support import first_instrument

EXAMPLES = Path(__file__).parents[2] / "docs" / "examples"


def write_settings(venue, folder):
    """A settings file with one trader, on every session of a simulator."""

    def written(value):
        if not isinstance(value, bytes):
            return str(value)
        key = folder / f"{hash(value)}.key"  # settings refer to a key, and never hold one
        key.write_bytes(value)
        return str(key)

    trader = json.loads(json.dumps(venue.trader_options(), default=written))
    shared = {"role": "initiator", "profile": venue.profile.name, "store": "store/"}
    content = {"defaults": shared, "sessions": trader.pop("sessions"), "traders": {"bot": trader}}
    (folder / "fix.yaml").write_text(yaml.safe_dump(content))
    return str(folder / "fix.yaml")


def example(name):
    return runpy.run_path(str(EXAMPLES / name))


@pytest.mark.parametrize("profile", built_in_profiles())
@virtual
async def test_one_taker_trades_on_every_venue(profile, tmp_path, capsys):
    main = example("taker.py")["main"]
    async with simulate(profile) as venue:
        item = next(iter(venue.instruments.values()))
        name, settings = item.symbol, write_settings(venue, tmp_path)
        if profile in ("fix40", "fix41", "commerzbank-dropcopy"):  # no prices, or no orders
            with pytest.raises(trading.NotSupported):
                await main(settings, name, "buy", "1")
            return
        unit = min(item.quantity / 5, Decimal(10))
        assert await main(settings, name, "buy", str(3 * unit)) == 0
        assert await main(settings, name, "sell", str(unit)) == 0
        assert venue.positions() == {name: 2 * unit}
        done, position = capsys.readouterr().out.splitlines()[2:]
        assert done.startswith("filled: sell ")
        assert Decimal(done.split()[-1]) == venue.trades()[-1].price
        assert Decimal(position.removeprefix("position: ")) == 2 * unit
        venue.reject_next()
        assert await main(settings, name, "sell", str(unit)) == 1


async def test_the_taker_runs_as_a_program(tmp_path):
    async with simulate("pricemarkets", interval=None) as venue:
        arguments = EXAMPLES / "taker.py", write_settings(venue, tmp_path), "EUR/USD", "buy", "5"
        bot = await asyncio.create_subprocess_exec(sys.executable, *arguments)
        assert (await bot.wait(), venue.positions()) == (0, {"EUR/USD": 5})


@pytest.mark.parametrize(
    ("profile", "fields"), [("commerzbank-fx", ["SettlDate=1M"]), ("mits", ["Price=1", "Yield=0"])]
)
@virtual
async def test_the_rfq_bot_deals_only_within_its_limit(profile, fields, tmp_path, capsys):
    main = example("rfq.py")["main"]
    async with simulate(profile) as venue:
        name, item = first_instrument(venue)
        settings, limit = write_settings(venue, tmp_path), str(item.price * 2)
        assert await main(settings, name, "sell", "10", limit, *fields) == 1
        assert await main(settings, name, "buy", "10", limit, *fields) == 0
        assert venue.positions() == {item.symbol: 10}
        assert capsys.readouterr().out.startswith(f"passed\nfilled: buy 10 {name} at ")


@pytest.mark.parametrize("damage", ["none", "torn row", "no last newline"])
@virtual
async def test_the_drop_copy_has_each_row_once_after_crashes(damage, tmp_path, monkeypatch):
    main, output = example("drop_copy_to_csv.py")["main"], tmp_path / "trades.csv"

    def crash(_):
        raise SystemError("after the row was written, and before its fill was acknowledged")

    async with simulate("commerzbank-dropcopy", interval=None) as venue:
        settings = write_settings(venue, tmp_path)
        with monkeypatch.context() as patch:
            patch.setitem(main.__globals__, "os", type("os", (), {"fsync": crash}))
            for _ in range(6):
                with pytest.raises(SystemError):
                    await main(settings, output)
        cut = {"none": None, "torn row": -12, "no last newline": -2}[damage]
        output.write_bytes(output.read_bytes()[:cut])
        venue.step(20)  # trades made while it is away
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(main(settings, output), 1)
        rows = list(csv.DictReader(output.read_text().splitlines()))
        assert sorted((r["symbol"], Decimal(r["change"]), Decimal(r["price"])) for r in rows) == (
            sorted((trade.symbol, trade.signed_quantity, trade.price) for trade in venue.trades())
        )


@pytest.mark.parametrize(
    ("value", "written"),
    [
        ("=1+1", "'=1+1"),
        ("@SUM(A1)", "'@SUM(A1)"),
        ("\t+1", "' +1"),
        ("a\r\n=1", "a  =1"),
        (Decimal(-5), Decimal(-5)),
    ],
)
def test_the_drop_copys_text_is_never_a_formula(value, written):
    assert example("drop_copy_to_csv.py")["cell"](value) == written


def manuals_first(language, page="guides/trading.md"):
    text = (EXAMPLES.parent / page).read_text()
    return re.search(rf"```{language}\n(.*?)```", text, re.DOTALL)[1]


@virtual
async def test_the_manuals_first_program_trades(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    flags = ast.PyCF_ALLOW_TOP_LEVEL_AWAIT
    await eval(compile(manuals_first("python"), "trading.md", "exec", flags), {})
    assert re.fullmatch(
        r"filled 1\.\d+ \{'EUR/USD': Decimal\('1000000'\)\}\n", capsys.readouterr().out
    )


def test_the_manuals_profile_section_loads(tmp_path):
    path = tmp_path / "venue.yaml"
    section = manuals_first("yaml", "reference/trading-key.md")
    path.write_text(f"schema: 1\nextends: fix44\n{section}")
    assert load_profile(path).sections.trading.side == "dealt"

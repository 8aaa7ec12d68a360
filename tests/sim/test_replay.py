import asyncio
import gzip
import subprocess
import sys
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.support import frame
from tests.test_manual import blocks
from tests.trading.support import VENUES, first_instrument


async def watched(profile, seconds, log=None, **options):
    """Each change of the best prices, with its time."""
    seen, loop = [], asyncio.get_running_loop()
    async with simulate(profile, **options) as venue:
        given = {"store": ":memory:", "message_log": log, **venue.trader_options()}
        async with (
            trading.connect(profile, **given) as trader,
            trader.book(first_instrument(venue)[0]) as book,
        ):
            start = loop.time()
            with pytest.raises(TimeoutError):
                async with asyncio.timeout(seconds):
                    async for _ in book:
                        prices = [level and level.price for level in (book.bid, book.offer)]
                        if not seen or seen[-1][1] != prices:
                            seen.append((round(loop.time() - start, 1), prices))
    return seen


@pytest.mark.parametrize("profile", VENUES)
@virtual
async def test_a_bot_sees_again_the_prices_that_it_recorded(profile, tmp_path):
    recorded = await watched(profile, 10.2, tmp_path / "day.log", seed=5, interval=0.5)
    assert len(recorded) > 10
    assert await watched(profile, 20, replay=tmp_path / "day.log") == recorded


def message(kind, time, body):
    return frame(f"35={kind}|49=V|56=C|34=1|52=20260105-{time}|{body}")


def snapshot(time, symbol, bid, offer, more=""):
    entries = f"268=2|269=0|270={bid}|271=5000|269=1|270={offer}|271=7000"
    return message("W", time, f"262={symbol}|55={symbol}|{more}{entries}")


DAY = [
    snapshot("09:00:00", "EUR/USD", "1.2000", "1.2002"),
    message("8", "09:00:01", "37=1|17=1|150=0|39=0"),
    snapshot("09:30:00", "EUR/USD", "1.9000", "1.9002", "64=1M|"),
    snapshot("10:00:00", "NZD/SEK", "6.100001", "6.2"),
    message("X", "12:00:00", "262=EUR/USD|268=1|279=0|269=1|55=EUR/USD|270=1.2001|271=100"),
    snapshot("17:00:00", "EUR/USD", "1.1000", "1.1002"),
]


@pytest.mark.parametrize(
    "saved",
    [
        b"\n".join(DAY),
        gzip.compress(b"".join(b"20260105-09:00:00.000 : " + each + b"\r\n" for each in DAY)),
        b"\n".join(DAY).replace(b"\x01", b"|").decode().encode("utf-16"),
    ],
    ids=["plain", "QuickFIX's, gzipped", "with bars, in UTF-16"],
)
@virtual
async def test_a_day_keeps_its_times_and_fills_a_resting_order(saved, tmp_path):
    (tmp_path / "day").write_bytes(saved)
    loop = asyncio.get_running_loop()
    async with simulate("fix44", replay=tmp_path / "day") as venue:
        start, options = loop.time(), venue.trader_options()
        assert venue.price("NZD/SEK") == (Decimal("6.100001"), Decimal("6.2"))
        async with trading.connect("fix44", store=":memory:", heartbeat=0, **options) as trader:
            order = await trader.place("EUR/USD", "buy", 1000, price="1.15", time_in_force="gtc")
            await asyncio.sleep(3 * 3600 - 1)
            assert venue.price("EUR/USD") == (Decimal("1.2"), Decimal("1.2002"))
            await asyncio.sleep(2)
            assert (venue.price("EUR/USD")[1], order.status) == (Decimal("1.2001"), "open")
            await venue.replayed()
            assert loop.time() - start == pytest.approx(8 * 3600, abs=0.1)
            await order.done()
            assert order.filled == 1000


@virtual
async def test_without_an_interval_each_step_is_one_change(tmp_path):
    (tmp_path / "day").write_bytes(b"\n".join(DAY))
    async with simulate("pricemarkets", replay=tmp_path / "day", interval=None) as venue:
        await asyncio.sleep(86400)
        assert venue.price("EUR/USD")[0] == Decimal("1.2")
        venue.step(10)
        await venue.replayed()
        assert venue.price("EUR/USD")[0] == Decimal("1.1")


@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "must be the path"), (b"hello", "no FIX message"), (DAY[1], "has no prices")],
)
@virtual
async def test_an_unusable_log_is_refused(content, cause, tmp_path):
    if content is not None:
        (tmp_path / "day").write_bytes(content)
    with pytest.raises(fix.SettingsError, match=cause):
        async with simulate("cfh", replay=tmp_path / "day"):
            pass


def test_the_guides_example_runs_twice(tmp_path):
    [program] = blocks("docs/guides/replay.md")
    for _ in range(2):
        printed = subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)
        assert printed == "filled\n"

"""The simulated Binance."""

import asyncio
import contextlib
import random
import runpy
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.support import ROOT
from tests.trading.support import settle, simulated
from tests.venues.binance_gateway import EXAMPLE_KEY
from tests.venues.support import settings_on_page

PROFILE, BTC = "binance-spot", "BTCUSDT"


@virtual
async def test_the_taker_trades_with_the_settings_on_the_venues_page(tmp_path, monkeypatch):
    main = runpy.run_path(str(ROOT / "docs/examples/taker.py"))["main"]
    async with simulate(PROFILE) as venue:
        options = venue.connect_options("order-entry")
        monkeypatch.setenv("BINANCE_API_KEY", options["username"])
        (tmp_path / "ed25519.pem").write_bytes(options["signing_key"])
        settings = settings_on_page(venue, tmp_path)
        assert await main(settings, BTC, "buy", "0.03") == 0
        assert await main(settings, BTC, "sell", "0.01") == 0
        assert venue.positions() == {BTC: Decimal("0.02")}


@virtual
async def test_a_logon_signed_with_another_key_is_refused():
    async with simulate(PROFILE) as venue:
        options = venue.connect_options("market-data") | {"signing_key": EXAMPLE_KEY}
        with pytest.raises(fix.LogonRefused):
            async with fix.connect(PROFILE, **options):
                pass


@virtual
async def test_a_day_of_trading_agrees_with_the_venue_and_keeps_to_the_profile():
    messages = []
    options = {"simulator": {"interval": 0.1}, "on_message": messages.append}
    async with simulated(PROFILE, **options) as (venue, trader):
        btc, *_ = await trader.securities()
        assert (btc.tick_size, btc.lot_size) == (Decimal("0.01"), Decimal("0.00001"))
        async with trader.book(BTC) as book, trader.book("ETHUSDT", depth=1) as top:
            taken = await trader.take(await book.best("buy"), "0.25")
            await taken.done()
            resting = await trader.ensure("bid", BTC, "buy", 1, price=50000, ExecInst="6")
            await resting.amend(price=50001)
            await resting.amend(quantity="0.5")
            await asyncio.sleep(20)
            assert all(not each.stale and not each.crossed for each in (book, top))
            crossing = await trader.place(BTC, "buy", 1, price=70000, ExecInst="6")
            missing = await trader.place(BTC, "buy", 1, price=50000, time_in_force="ioc")
            await settle()
        assert await trader.cancel_all(others=True) == [resting]
        await asyncio.sleep(2)
        orders = taken, resting, crossing, missing
        assert [each.status for each in orders] == ["filled", "canceled", "rejected", "expired"]
        assert trader.blotter.positions() == venue.positions() == {BTC: Decimal("0.25")}
        assert trader.blotter.position(BTC).fees == taken.filled * taken.average_price / 1000
    assert [problem for message in messages for problem in message.problems] == []


@pytest.mark.parametrize("seed", range(2))
@virtual
async def test_orders_that_chase_the_market_agree_with_the_venue(seed):
    """The order entry link drops at times, and the drop copy makes up for it."""
    dice, limit, orders = random.Random(seed), 30, []
    options = {
        "simulator": {"interval": 0.1, "seed": seed},
        "risk": trading.Risk(max_position=limit),
    }
    async with simulated(PROFILE, **options) as (venue, trader), trader.book(BTC) as book:

        async def act():
            live = [each for each in orders if not each.finished]
            order = dice.choice(live) if len(live) > 1 else None
            side = order.side if order else dice.choice(["buy", "sell"])
            away = Decimal(dice.choice([0, 0, 5, 50])) / (-100 if side == "buy" else 100)
            price = (await book.best(side)).price + away
            if order is None:
                orders.append(await trader.place(BTC, side, dice.randint(3, 9), price=price))
            elif dice.random() < 0.6:
                await order.amend(price=price)
            elif dice.random() < 0.7:
                await order.amend(quantity=dice.randint(1, 9))
            else:
                await order.cancel()

        for _ in range(60):
            task = asyncio.ensure_future(act())
            if dice.random() < 0.1:
                await asyncio.sleep(0)
                venue.drop_link("order-entry")
            with contextlib.suppress(fix.FixError):
                await task
            await asyncio.sleep(dice.choice([0, 0.1, 1]))
            assert abs(venue.positions().get(BTC, 0)) <= limit
        await trader.wait_ready()
        await trader.cancel_all()
        await asyncio.sleep(2)
        replaced = [each for each in orders if each._carried]
        assert replaced and trader.open_orders() == []
        net = sum(each.filled * (1 if each.side == "buy" else -1) for each in orders)
        assert net == trader.blotter.position(BTC).quantity == venue.positions().get(BTC, 0)
        assert len(list(trader.blotter)) == len(venue.trades())
        (report,) = await trader.sessions["order-entry"].request("q", Symbol=BTC)
        assert not report.get(533) or report.TotalAffectedOrders == 0

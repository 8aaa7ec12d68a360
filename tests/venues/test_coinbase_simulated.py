"""The simulated Coinbase Exchange."""

import asyncio
import runpy
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine.sim import simulate
from tests.peer import virtual
from tests.support import ROOT
from tests.trading.support import settle, simulated
from tests.venues.coinbase_gateway import UUID4
from tests.venues.support import settings_on_page

PROFILE = "coinbase-exchange"


@virtual
async def test_the_taker_trades_with_the_settings_on_the_venues_page(tmp_path, monkeypatch):
    main = runpy.run_path(str(ROOT / "docs/examples/taker.py"))["main"]
    async with simulate(PROFILE) as venue:
        for prefix, session in ("ORDERS", "order-entry"), ("PRICES", "market-data"):
            options = venue.connect_options(session)
            monkeypatch.setenv(f"{prefix}_KEY", options["username"])
            monkeypatch.setenv(f"{prefix}_PASSPHRASE", options["password"])
            monkeypatch.setenv(f"{prefix}_SECRET", options["signing_key"].decode())
        settings = settings_on_page(venue, tmp_path)
        assert await main(settings, "BTC-USD", "buy", "0.03") == 0
        assert await main(settings, "BTC-USD", "sell", "0.01") == 0
        assert venue.positions() == {"BTC-USD": Decimal("0.02")}


@virtual
async def test_a_day_of_trading_agrees_with_the_venue_and_keeps_to_the_profile():
    faults = []

    def check(event):
        if event.kind in ("reject", "reject_sent", "garbled", "gap"):
            faults.append(event)

    async with simulated(PROFILE, simulator={"interval": 0.1}, on_event=check) as (venue, trader):
        btc, _ = await trader.securities()
        assert (btc.tick_size, btc.lot_size, btc.min_notional) == (
            Decimal("0.01"),
            Decimal("1e-8"),
            1,
        )
        async with trader.book("BTC-USD") as book:
            taken = await trader.take(await book.best("buy"), "0.25")
            await taken.done()
            resting = await trader.ensure("bid", "BTC-USD", "buy", 1, price=60000, ExecInst="A")
            await resting.amend(price=60001)
            await asyncio.sleep(20)
            assert not book.stale and book.bid.price < book.offer.price
            crossing = await trader.place("BTC-USD", "buy", 1, price=70000, ExecInst="A")
            missing = await trader.place("BTC-USD", "buy", 1, price=60000, time_in_force="ioc")
            await settle()
        assert await trader.cancel_all(others=True) == [resting]
        orders = taken, resting, crossing, missing
        assert [each.status for each in orders] == ["filled", "canceled", "rejected", "expired"]
        assert UUID4.fullmatch(taken.venue_id)
        assert trader.blotter.positions() == venue.positions() == {"BTC-USD": Decimal("0.25")}
        value = taken.filled * taken.average_price
        assert trader.blotter.position("BTC-USD").fees == value * Decimal("0.004")
    assert faults == []


@virtual
async def test_a_logon_signed_with_another_secret_is_refused():
    async with simulate(PROFILE) as venue:
        options = venue.connect_options("market-data") | {"signing_key": b"b3RoZXI="}
        with pytest.raises(fix.LogonRefused):
            async with fix.connect(PROFILE, **options):
                pass

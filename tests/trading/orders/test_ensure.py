"""One order for each key. `test_hedging.py` kills a real process."""

import asyncio

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from fixengine.trading.orders import index
from tests.peer import virtual
from tests.trading.support import RESENDING, first_instrument, scripted, settle, simulated

KEYS = ["", "hedge 1", "\x01=\n\ud800é", "k" * 100_000]


def hedge(venue, trader, key="key", **terms):
    name, item = first_instrument(venue)
    return trader.ensure(key, name, "buy", 10, price=item.price + 50 * item.tick, **terms)


@virtual
async def test_each_key_has_one_order_through_races_and_restarts(tmp_path, monkeypatch):
    monkeypatch.setattr(index, "FINISHED_ORDERS", 1)
    async with simulate("cfh", interval=None) as venue:
        opening, ids = trading.connect("cfh", store=tmp_path, **venue.trader_options()), set()
        for _ in range(2):
            async with opening as trader:
                orders = await asyncio.gather(*[hedge(venue, trader, key) for key in KEYS * 2])
                ids |= {order.id for order in orders}
        assert len(ids) == len(venue.trades()) == len(KEYS)


@pytest.mark.parametrize("delay", [0, 0.05, 0.15])
@pytest.mark.parametrize("profile", RESENDING)
@virtual
async def test_it_trades_once_whenever_the_link_drops(profile, delay):
    network = asyncio.get_running_loop().network
    async with simulated(profile) as (venue, trader):
        network.latency = 0.1
        if not delay:
            network.drop()
            await settle()
        hedging = asyncio.create_task(hedge(venue, trader, id="MINE"))
        await asyncio.sleep(delay)
        network.drop() if delay else None
        order = await hedging
        await order.done()
        assert (order.status, len(venue.trades())) == ("filled", 1)
        assert (order.id == "MINE") == (delay != 0.05)
        assert await hedge(venue, trader, id="MINE") is order


@virtual
async def test_an_order_that_needs_a_book_waits_for_that_too():
    async with simulated("commerzbank-fx") as (venue, trader), trader.book("EUR/USD") as book:
        await book.best("buy")
        venue.drop_link()
        await settle()
        await (await trader.ensure("key", "EUR/USD", "buy", 10)).done()
        assert len(venue.trades()) == 1


@pytest.mark.parametrize(
    ("profile", "options"), [("pricemarkets", {}), ("mits", {"reset_on_logon": True})]
)
@virtual
async def test_where_the_venue_cannot_say_it_is_never_placed_again(profile, options):
    network = asyncio.get_running_loop().network
    async with simulated(profile, **options) as (venue, trader):
        await asyncio.sleep(2)
        network.latency = 0.1
        hedging = asyncio.create_task(hedge(venue, trader))
        await asyncio.sleep(0.15)
        network.drop()
        for call in (hedging, hedge(venue, trader)):
            with pytest.raises(fix.OutcomeUnknown):
                await call
        assert len(venue.trades()) == 1


@virtual
async def test_a_rejected_order_is_the_keys_order_and_a_refused_call_uses_nothing():
    async with simulated("cfh") as (venue, trader):
        with pytest.raises(fix.InvalidMessage):
            await hedge(venue, trader, id="MINE", HandlInst="?")
        await trader.halt("stop")
        with pytest.raises(trading.Halted):
            await hedge(venue, trader)
        await trader.resume()
        venue.reject_next("no credit")
        order = await hedge(venue, trader, id="MINE")
        await trader.halt("stop")
        assert (order.id, order.status) == ("MINE", "rejected")
        assert await hedge(venue, trader) is order
        with pytest.raises(fix.SettingsError, match="a key is text"):
            await hedge(venue, trader, key=7)


@virtual
async def test_a_venue_that_denies_every_order_is_not_sent_them_for_ever():
    async with scripted(timeout=1) as s:
        hedging, sent = asyncio.create_task(s.trader.ensure("key", "X", "buy", 10)), set()
        for _ in range(4):
            sent.add((await s.peer.expect("35=D"))[11])
            await s.report(f"150=I|39=8|103=5|37=NONE|11={(await s.peer.expect('35=H'))[11]}")
        with pytest.raises(fix.OutcomeUnknown, match="denied 4"):
            await hedging
        assert len(sent) == 4

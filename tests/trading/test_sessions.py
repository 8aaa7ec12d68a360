"""One trader on several sessions."""

import contextlib
from types import SimpleNamespace

import pytest

from fixengine import trading
from tests.peer import Venue, stamp, virtual
from tests.trading.support import Script, unread
from tests.trading.trades.support import changes

PROFILE = """
schema: 1
extends: fix44
sessions: {prices: {}, orders: {}, copies: {}}
dictionaries:
  prices: {keep: [MarketDataRequest, NewOrderSingle, OrderCancelRequest]}
  copies: {keep: [ExecutionReport]}
"""


@contextlib.asynccontextmanager
async def several(folder, *names, after=None):
    """`after` is an earlier run, whose numbers go on."""
    (profile := folder / "venue.yaml").write_text(PROFILE)
    async with contextlib.AsyncExitStack() as stack:
        scripts = {}
        for name in names:
            venue = await stack.enter_async_context(Venue())
            script = scripts[name] = Script(venue, profile, {}, {})
            script.peer = after and getattr(after, name).peer
            opening = venue.connect(profile, session=name, store=folder / name)
            await script._log_on()
            script.session = await opening
        trader = trading.Trader(*(each.session for each in scripts.values()))
        await stack.enter_async_context(trader)
        for each in scripts.values():
            each.trader = trader
            stack.callback(each.peer.close)
        yield SimpleNamespace(trader=trader, **scripts)


@virtual
async def test_an_order_goes_on_a_session_that_has_reports(tmp_path):
    async with several(tmp_path, "prices", "orders") as s:
        assert (await s.orders.working()).status == "open"


@virtual
async def test_an_order_that_no_session_could_follow_is_not_sent(tmp_path):
    async with several(tmp_path, "prices") as s:
        with pytest.raises(trading.NotSupported, match="receive its ExecutionReports"):
            await s.trader.place("X", "buy", 10, price=5)
        await s.prices.say("35=1|112=next")
        assert (await s.prices.peer.receive())[35] == "0"


@pytest.mark.parametrize("copy_first", [False, True])
@pytest.mark.parametrize("differently", ["", "11=", "1=ACC", "60="])
@virtual
async def test_a_fill_on_two_sessions_counts_once(tmp_path, copy_first, differently):
    async with several(tmp_path, "copies", "orders") as s:
        order = await s.orders.working()
        tellings = [(s.orders, "17=T"), (s.copies, f"17=T|{differently}")]
        for script, text in tellings[:: -1 if copy_first else 1]:
            await script.fill(4, 4, text=text)
        assert (order.filled, await changes(s.trader)) == (4, [("trade", 4)])


@pytest.mark.parametrize("differently", ["1=ACC", "60="])
@virtual
async def test_a_late_copy_of_a_correction_does_not_undo_the_next(tmp_path, differently):
    async with several(tmp_path, "orders", "copies") as s:
        await s.orders.working()
        time = f"60={stamp()}"
        for script, more in (s.orders, time), (s.copies, f"{time}|{differently}"):
            await script.fill(4, 4, text=f"17=T|{more}")
            for size in 3, 2:
                await script.fill(size, size, text=f"150=G|17=C{size}|19=T|{more}")
        assert [change for _, change in await changes(s.trader)] == [4, -1, -1]


@pytest.mark.parametrize("acknowledged", [0, 1, 2])
@pytest.mark.parametrize("first", ["orders", "copies"])
@virtual
async def test_a_crash_loses_no_fill_whichever_session_told_it_first(tmp_path, first, acknowledged):
    async with several(tmp_path, "orders", "copies") as s:
        await s.orders.working()
        for size, total in (4, 4), (1, 5):
            for script in (s.orders, s.copies)[:: 1 if first == "orders" else -1]:
                await script.fill(size, total, text=f"17=T{size}")
        fills = s.trader.fills()
        for _ in range(acknowledged):
            s.trader.ack(await anext(fills))
        await s.orders.say()
        s.trader._dispatcher._keeper._home = None  # so there is no last checkpoint
    async with several(tmp_path, "orders", "copies", after=s) as s:
        assert [fill.change for fill in await unread(s.trader.fills())] == [4, 1][acknowledged:]
        assert s.trader.blotter.positions() == {"X": 5}


@virtual
async def test_the_refusal_of_anothers_order_with_our_id_leaves_ours_working(tmp_path):
    async with several(tmp_path, "orders", "copies") as s:
        order = await s.orders.working()
        await s.copies.report("150=8|39=8|37=NONE|55=Y|151=0")
        assert order.status == "open"

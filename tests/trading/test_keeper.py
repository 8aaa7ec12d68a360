"""The checkpoint: what outlasts restarts, retention, faults of the store and other owners."""

import asyncio
import math
import random

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from fixengine.store.journal import store as journal
from fixengine.store.spool import Spool
from fixengine.testing.loop import run
from fixengine.trading import archive, keeper
from fixengine.trading.trades import fills
from tests import postgres
from tests.peer import virtual
from tests.trading.support import scripted, settle, trades_at, trades_in, unread
from tests.trading.trades.support import assert_equals_replay, changes, crash, deals, trade

DAY = 86_400


@pytest.fixture(autouse=True)
def small(monkeypatch):
    monkeypatch.setattr(keeper, "EVERY", 10)
    monkeypatch.setattr(keeper, "_BYTES_A_MESSAGE", 10**6)
    monkeypatch.setattr(archive, "PAGE_ROWS", 8)
    monkeypatch.setattr(archive, "_FEW_ROWS", 4)
    monkeypatch.setattr(fills, "_PAGE", 4)


@pytest.fixture
def short_journal(monkeypatch):
    """Its files age on the real clock, so have retention take all that it may."""
    make = journal.JournalStore.__init__
    options = {"retention": 0, "segment_bytes": 1000}
    monkeypatch.setattr(
        journal.JournalStore, "__init__", lambda *given, **_: make(*given, **options)
    )


def count_replayed(monkeypatch):
    replayed, replay = [], journal.JournalStore.replay

    async def counting(self, after):
        async for record in replay(self, after):
            replayed.append(record)
            yield record

    monkeypatch.setattr(journal.JournalStore, "replay", counting)
    return replayed


def test_positions_and_a_working_order_outlast_sixty_days(tmp_path, short_journal):
    async def main():
        chance, true = random.Random(1), []
        options = {"store": tmp_path, "retention": DAY, "heartbeat": 0}
        async with scripted(connect=options, queue_fills=False) as s:
            await s.working()
            for day in range(60):
                for number in range(3):  # the venue's ids start again each day
                    true.append((chance.choice([-9, -4, 3, 8]), chance.randrange(4, 9)))
                    await s.report(trade(number + 1, *true[-1], f"37=O{number}"))
                if day % 7 == 0:
                    await (crash(s) if day % 2 else s.restart())
                await asyncio.sleep(DAY)
            trader = await crash(s)
            assert_equals_replay(trader.blotter.position("X"), true)
            assert len(list(trader.blotter)) == 3
            assert trader.order("A") in trader.open_orders()
            assert len([record async for record in s.session._driver.store.history()]) < 20
        assert len(list(tmp_path.glob("*/pages/*"))) < 20

    run(main())


@virtual
async def test_a_restart_replays_only_what_follows_the_checkpoint(tmp_path, monkeypatch):
    async with scripted(connect={"store": tmp_path}) as s:
        for number in range(95):
            await s.report(trade(f"T{number}", 1))
        replayed = count_replayed(monkeypatch)
        await crash(s)
        assert len(replayed) == 5
        trader = await s.restart()
        assert len(replayed) == 5
        await s.report(trade("T3", 1), header="97=Y|")
        await s.report(trade("T4", 2, text="150=G|17=C|19=T4"))
        assert deals(trader.blotter) == [(f"T{n}", 2 if n == 4 else 1, 5) for n in range(95)]
        assert await changes(trader) == [("trade", 1)] * 95 + [("correction", 1)]


@pytest.mark.parametrize("read", [0, 3, 9, 22])
@virtual
async def test_unread_fills_wait_in_pages_and_go_on_from_the_cursor(read, tmp_path):
    async with scripted(connect={"store": tmp_path}) as s:
        for number in range(25):
            await s.report(trade(number, 1))
        reader = s.trader.fills()
        for _ in range(read + 1):
            await anext(reader)
        found = await unread((await crash(s)).fills())
        assert [(f.id, f.redelivered) for f in found] == [
            (str(n), n == read) for n in range(read, 25)
        ]
        assert found[-1].order.filled == 1
        assert await unread((await s.restart()).fills()) == []


@virtual
async def test_a_refused_acknowledgement_ends_no_loop_and_holds_the_next_fill_back(monkeypatch):
    async with scripted() as s:
        await s.report(trade("A", 1)), await s.report(trade("B", 1))
        reader = s.trader.fills()
        await anext(reader)

        def full(_):
            raise fix.StoreError("the disk is full")

        with monkeypatch.context() as patch:
            patch.setattr(s.session._driver.store, "acknowledge", full)
            reading = asyncio.ensure_future(anext(reader))
            await asyncio.sleep(5)
            assert not reading.done()
        assert (await reading).id == "B"


@virtual
async def test_a_checkpoint_that_fails_is_tried_again(tmp_path, monkeypatch, caplog):
    async with scripted(connect={"store": tmp_path}) as s:

        async def full(*_):
            raise fix.StoreError("the disk is full")

        with monkeypatch.context() as patch:
            patch.setattr(s.session._driver.store, "save_checkpoint", full)
            for number in range(30):
                await s.report(trade(number, 1))
        await asyncio.sleep(2)
        replayed = count_replayed(monkeypatch)
        assert (len(list((await crash(s)).blotter)), replayed) == (30, [])
        assert "checkpoint_failed" in caplog.text


@virtual
async def test_a_page_that_cannot_be_read_for_a_moment_loses_and_doubles_nothing(monkeypatch):
    async with scripted() as s:
        for number in range(25):
            await s.report(trade(number, 1))
        store = s.session._driver.store
        pages, store._pages = store._pages, Spool(math.inf)
        s.trader._order_entry.archive.forget_pages()
        s.peer.send("35=8|37=V1|17=1|150=F|39=2|55=X|54=1|32=1|31=5|14=1|151=0", header="97=Y|")
        await settle()
        store._pages = pages
        await s.reconnect()
        await s.report(trade("new", 1))
        await asyncio.sleep(2)
        assert s.trader.blotter.positions() == {"X": 26}
        assert len({fill.key for fill in await unread(s.trader.fills())}) == 26


@virtual
async def test_a_session_can_be_read_raw_between_two_traders():
    async with scripted() as s:
        await s.report(trade("A", 1))
        with pytest.raises(fix.FixError, match="is a Trader"):
            await anext(s.session)
        await s.trader.__aexit__()
        await s.report(trade("B", 2)), await s.report(trade("C", 4))
        for name in "AB":
            s.session.ack(message := await anext(s.session))
            assert message[17] == name
        s.trader = await trading.Trader(s.session).__aenter__()
        assert (await changes(s.trader), s.trader.blotter.positions()) == ([("trade", 4)], {"X": 7})


@pytest.mark.parametrize("seed", range(2))
@virtual
async def test_two_sessions_share_one_checkpoint_through_crashes(seed, tmp_path, short_journal):
    chance, delivered = random.Random(seed), {}
    async with simulate("commerzbank-fx", interval=None) as venue:
        options = venue.trader_options() | {"store": tmp_path}
        for _ in range(6):
            async with trading.connect("commerzbank-fx", **options) as trader:
                for _ in range(chance.randrange(1, 6)):
                    side, size = chance.choice(["buy", "sell"]), chance.randrange(1, 9) * 1000
                    async with trader.book("EUR/USD") as book:
                        await (await trader.take(await book.best(side), size)).done()
                    async with trader.rfq("EUR/USD", size + 1, side=side) as rfq:
                        await (await rfq.hit(await rfq.best(side))).done()
                    fill = await anext(trader.fills())
                    assert fill.redelivered or fill.key not in delivered
                    delivered[fill.key] = fill.change
                    if chance.random() < 0.7:
                        trader.ack(fill)
                if chance.random() < 0.7:
                    trader._dispatcher._keeper._home = None
        async with trading.connect("commerzbank-fx", **options) as trader:
            delivered |= {fill.key: fill.change for fill in await unread(trader.fills())}
            assert trades_in(trader.blotter) == trades_at(venue)
            true = [(t.quantity * (1 if t.side == "buy" else -1), t.price) for t in venue.trades()]
            assert sorted(delivered.values()) == sorted(size for size, _ in true)
            assert_equals_replay(trader.blotter.position("EUR/USD"), true)


async def test_an_owner_that_returns_takes_up_what_another_did_on_postgresql():
    url = await postgres.server().new_url()
    options = {"store": url, "reconnect_delay": 0.05}
    async with scripted(connect=options) as s:
        first, order = s.trader, await s.working()
        await s.say(*(f"35=8|{trade(f'T{n}', 1)}|55=X".replace("11=|", "") for n in range(25)))
        assert len(await unread(first.fills())) == 25
        store, reopening = s.session._driver.store, asyncio.Event()
        open_now = store.open

        async def open_later(now):
            await reopening.wait()
            await open_now(now)

        store.open = open_later
        await postgres.execute(
            url, "UPDATE fixengine_sessions SET token = token + 1, expires_at = '-infinity'"
        )
        store.acknowledge(store.cursor), store.append_note(b'["note", ["a", "1"], ""]')
        await s.start()
        await s.fill(10, 10)
        await s.trader.adjust("X", 100, 5, reason="by the standby")
        await s.trader.halt("by the standby")
        await s.trader.__aexit__()
        s.peer.close()
        await s.session.logout()
        await s.session._driver.close()
        s.trader = first
        reopening.set()
        await s._log_on()
        async with asyncio.timeout(10):
            assert (await anext(first.fills())).change == 10
        await settle()
        assert (order.status, first.halted) == ("filled", "by the standby")
        assert (first.blotter.positions(), len(list(first.blotter))) == ({"X": 135}, 26)


@virtual
async def test_the_cursor_passes_prices_in_a_moment_but_never_an_unread_fill(tmp_path):
    price = "35=W|55=X|268=1|269=0|270=5|271=1"
    async with scripted(connect={"store": tmp_path}) as s:
        await s.working()
        for _ in range(5):
            s.peer.send(price)
        await asyncio.sleep(0.01)
        assert s.session.stats().consumer_lag == 5
        await asyncio.sleep(0.1)
        assert s.session.stats().consumer_lag == 0
        await s.say(price)
        await s.fill(10, 10)
        await s.say(price)
        await asyncio.sleep(1)
        assert s.session.stats().consumer_lag >= 2
        await s.restart()
        assert [fill.change for fill in await unread(s.trader.fills())] == [10]
        await asyncio.sleep(0.1)
        assert s.session.stats().consumer_lag == 0

"""Orders of events that matter, and that a few hundred schedules would seldom reach."""

import asyncio
from random import Random

import pytest

import fixengine as fix
from fixengine.store.memory import MemoryStore
from tests.fuzz.model.disk import Disk, FaultyStore
from tests.fuzz.model.process import Process
from tests.fuzz.model.trace import Trace
from tests.peer import Venue, dial, drain, event, fill, log_on, now, order, stamp, take, virtual

FILL = {"OrderID": "O", "ExecType": "F", "OrdStatus": 2, "Symbol": "X", "Side": 1}
FILL |= {"LeavesQty": 0, "CumQty": 1, "AvgPx": 1}
RESET_SOON = fix.Schedule(reset="09:00:05")


def store_on(disk):
    return FaultyStore(disk, Process("engine", Trace(now)), on_reset=lambda *_: None)


def acceptor(**options):
    return fix.serve(drain, "fix44", sender="V", target="C", **{"store": ":memory:", **options})


@virtual
async def test_a_fill_refused_by_a_full_disk_is_delivered_after_those_still_syncing():
    disk = Disk(Random(0), sync_time=0.001)
    async with Venue() as venue:
        session, peer = await venue.session(store=store_on(disk), reconnect_delay=0.01)
        await asyncio.sleep(1)
        disk.sync_time, disk.room = 5, 1
        for name in "ab":
            peer.send(fill(name))
            await asyncio.sleep(0.002)
        await asyncio.sleep(0.04)  # the first try at storing it again fails too
        disk.room = None
        assert [message.ExecID for message in await take(session, 2)] == ["a", "b"]


@virtual
async def test_a_rejected_order_is_reported_though_its_reject_cannot_be_stored():
    disk = Disk(Random(0), sync_time=0)
    async with acceptor(store=store_on(disk)) as server:
        peer = await log_on(server.port)
        disk.room = 1
        peer.send(order("bad") + "|44=x")
        assert (await event(await server.session("C"), "reject_sent")).message.ClOrdID == "bad"


@virtual
async def test_a_resend_larger_than_the_write_limit_reaches_a_client_that_reads():
    async with acceptor(queue_while_away=True, limits=fix.Limits(write_size=1000)) as server:
        session = await server.session("C")
        for number in range(5):
            await session.send("8", ExecID=number, Text="x" * 40_000, **FILL)
        peer = await log_on(server.port)
        peer.send("35=2|7=1|16=0")
        peer.send("35=1|112=behind")
        for number in range(5):
            await peer.expect(f"35=8|43=Y|17={number}")


@pytest.mark.parametrize(("arrives", "stamped"), [(6, -2), (4, 2)], ids=["late", "early"])
@virtual
async def test_a_logon_from_the_other_side_of_a_reset_changes_no_number(arrives, stamped):
    store = MemoryStore()
    async with acceptor(store=store, schedule=RESET_SOON) as server:
        await server.session("C")
        await asyncio.sleep(arrives)
        peer = await dial(server.port)
        peer.send("35=A|98=0|108=30", header=f"52={stamp(stamped)}|")
        await peer.expect_close()
        assert (store.next_out, store.next_in) == (1, 1)


@pytest.mark.parametrize("answer", ["35=A|98=0|108=30", "35=5|58=MsgSeqNum too low"])
@virtual
async def test_an_initiator_whose_logon_is_overtaken_by_the_reset_tries_again_from_1(answer):
    async with Venue() as venue:
        session, peer = await venue.session(schedule=RESET_SOON)
        peer.close()
        peer = await venue.accept()
        await peer.expect("35=A|34=2")
        await asyncio.sleep(6)
        peer.send(answer)
        await venue.logon(expect="35=A|34=1")
        await session.wait_ready()


@pytest.mark.parametrize("delay", [None, 0, 30], ids=["at-once", "while-down", "once-reopened"])
@virtual
async def test_the_next_flush_tells_of_sends_that_a_failed_store_may_have_lost(delay):
    disk = Disk(Random(0), sync_time=0.001)
    store = store_on(disk)
    async with Venue() as venue:
        session, _ = await venue.session(store=store)
        await session.send("8", ExecID="a", **FILL)
        store.fail()
        if delay is not None:
            await asyncio.sleep(delay)
        with pytest.raises(fix.StoreError):
            await session.flush()
        await asyncio.sleep(30)
        await session.flush()
        store.fail()  # with nothing of ours at stake
        await asyncio.sleep(60)
        await session.flush()

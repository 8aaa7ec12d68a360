"""Sessions that are added, removed or left, and what they hold meanwhile."""

import asyncio
import gc
import logging
import os
import sys

import asyncpg
import pytest

import fixengine as fix
from fixengine.aio import seat
from fixengine.aio.engine.driver import Driver
from tests import postgres
from tests.aio.networks import MEMORY, connect, descriptors, echo, serve, trade, until
from tests.peer import ORDER, dial, drain, log_on, order, virtual

OWNERS = """SELECT pid FROM pg_stat_activity
WHERE application_name IN (SELECT owner FROM fixengine_sessions)"""


async def refused(port, sender):
    peer = await dial(port, sender)
    peer.send("35=A|98=0|108=30")
    await peer.expect_close()


@virtual
async def test_a_removed_client_is_logged_out_and_keeps_its_numbers_for_a_return(tmp_path):
    async with (
        serve(echo, target=["A", "B"], store=tmp_path) as server,
        connect(server.port, sender="B") as other,
    ):
        peer = await log_on(server.port, sender="A")
        removing = asyncio.create_task(server.remove("A"))
        await peer.expect("35=5|58=this session has been removed")
        peer.send("35=5")
        await removing
        await refused(server.port, "A")
        assert [session.target for session in server.sessions] == ["B"]
        with pytest.raises(fix.SettingsError, match="no session for target 'A'"):
            await server.remove("A")
        server.add(drain, "fix44", target="A", store=tmp_path)
        assert (await log_on(server.port, sender="A", number=3)).logon[34] == "3"
        await trade(other)


@virtual
async def test_removing_from_a_session_that_admits_anyone():
    async with serve() as server:
        (await log_on(server.port)).close()
        await server.remove("C")
        assert server.sessions == []
        peer = await log_on(server.port)
        await server.remove(None)
        await peer.expect("35=5")
        await refused(server.port, "C")


@virtual
async def test_a_client_removed_while_it_is_being_authenticated_is_not_admitted():
    async def authenticate(logon):
        await server.remove("C")
        return True

    async with serve(target="C", authenticate=authenticate) as server:
        await refused(server.port, "C")
        assert server.sessions == []


@virtual
async def test_a_handler_may_remove_its_own_session(tmp_path):
    async with serve(lambda _: server.remove("C"), target="C", store=tmp_path) as server:
        await (await log_on(server.port)).expect("35=5")
        await asyncio.sleep(5)
        async with serve(store=tmp_path) as second:
            assert (await second.session("C")).stats().next_out == 3


async def test_a_thousand_sessions_come_and_go_and_leave_nothing(tmp_path):
    batches = 50 if os.environ.get("CI") == "true" else 3  # of 20; in full it takes 20 s
    options = {"store": tmp_path / "state", "message_log": tmp_path / "log"}

    async def visit(name):
        server.add(echo, "fix44", sender="V", target=name, **options)
        async with connect(server.port, sender=name) as visitor:
            await trade(visitor)
            await server.remove(name)
            assert not visitor.ready

    async def visits(numbers):
        for batch in numbers:
            await asyncio.gather(*(visit(f"C{batch}-{n}") for n in range(20)), trade(steady))
        await asyncio.sleep(0.01)
        gc.collect()
        drivers = sum(type(each) is Driver for each in gc.get_objects())
        return descriptors(), len(asyncio.all_tasks()), drivers, sys.getallocatedblocks()

    logging.disable()  # pytest keeps each record
    try:
        async with serve(echo, target="C") as server, connect(server.port) as steady:
            *before, blocks = await visits(range(2))
            *after, blocks_after = await visits(range(2, 2 + batches))
            assert steady.stats().logons == len(server.sessions) == 1
    finally:
        logging.disable(logging.NOTSET)
    assert after == before
    assert blocks_after - blocks < 2000  # a session that stayed would hold hundreds


@virtual
async def test_the_files_of_an_absent_client_are_closed_until_they_are_needed(tmp_path):
    options = {"store": tmp_path / "state", "message_log": tmp_path / "log"}
    async with serve(queue_while_away=True, **options) as server:
        before = descriptors()
        (await log_on(server.port)).close()
        await asyncio.sleep(10)
        assert descriptors() == before
        (session,) = server.sessions
        await session.flush()
        assert await session.send("D", ClOrdID="away", **ORDER) == 2
        await asyncio.sleep(10)
        assert descriptors() == before
        peer = await log_on(server.port, number=2)
        peer.send("35=2|7=2|16=2")
        await peer.expect("35=D|11=away|43=Y")
        peer.close()
        await server.session("C")
        await asyncio.sleep(100)
        assert descriptors() > before


@virtual
async def test_what_an_absent_client_left_unread_comes_at_its_next_logon(tmp_path):
    seen = []

    async def handler(session):
        seen.append((await anext(session)).ClOrdID)

    async with serve(handler, store=tmp_path) as server:
        before = descriptors()
        peer = await log_on(server.port)
        peer.send(order("A"))
        await asyncio.sleep(100)
        assert descriptors() == before
        await log_on(server.port, number=3)
        await asyncio.sleep(1)
    assert seen == ["A", "A"]


async def test_an_absent_client_holds_no_database_connection(monkeypatch):
    monkeypatch.setattr(seat, "_IDLE", 0.05)
    url = await postgres.server().new_url()
    async with serve(echo, store=url) as server:
        for name in "ABA":
            async with connect(server.port, sender=name, reset_on_logon=True) as session:
                await trade(session)
                await session.ping()
        admin = await asyncpg.connect(url)
        async with asyncio.timeout(20):
            while await admin.fetchval("SELECT count(owner) FROM fixengine_sessions"):
                await asyncio.sleep(0.02)
        await until(lambda: all(s._driver.store._database is None for s in server.sessions))
        await admin.close()


async def test_an_absent_clients_store_is_opened_again_after_the_database_drops_it():
    url = await postgres.server().new_url()
    async with serve(store=url, queue_while_away=True) as server:
        session = await server.session("C")
        await postgres.execute(url, f"SELECT pg_terminate_backend(pid) FROM ({OWNERS}) AS owners")
        await until(lambda: not session._driver.inbox.usable)
        await until(lambda: session._driver.inbox.usable)
        assert await session.send("D", ClOrdID="1", **ORDER) == 1
        await session.flush()


def test_adding_to_a_running_server_checks_its_paths(tmp_path):
    async def main():
        (tmp_path / "file").touch()
        async with serve() as server:
            with pytest.raises(fix.StoreError, match="is not a folder"):
                server.add(drain, "fix44", **MEMORY | {"store": tmp_path / "file"})

    asyncio.run(main())

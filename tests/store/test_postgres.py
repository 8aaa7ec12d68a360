"""Leases run on real clocks here, the database's among them, so they are kept short."""

import asyncio
import socket
import traceback

import asyncpg
import pytest
import structlog

from fixengine.errors import StoreCorrupt, StoreError, StoreLocked
from fixengine.store import create_store
from fixengine.store.postgres import database, lease, messages
from fixengine.store.postgres import store as postgres_store
from fixengine.store.postgres.url import Url
from tests import postgres
from tests.postgres import PASSWORD, execute
from tests.store.support import NOW, SESSION, all_sent, fill, history, numbers, order, state


class Relay:
    """Stands between a store and the database, and can hold back what the store sends."""

    def __init__(self, url):
        self.url, self.port = url, postgres.server().port
        self.hold_back = None  # how many bytes short of its end each write stops, from now on
        self.writes = 0
        self._writers = []

    async def __aenter__(self):
        self._server = await asyncio.start_server(self._serve, "127.0.0.1", 0)
        port = self._server.sockets[0].getsockname()[1]
        self.url = self.url.replace(f":{self.port}/", f":{port}/")
        return self

    async def __aexit__(self, *_):
        self._server.close()
        for writer in self._writers:
            writer.close()
        await asyncio.sleep(0.01)

    async def _serve(self, reader, writer):
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self.port)
        self._writers += writer, far_writer
        pumps = self._requests(reader, far_writer), self._replies(far_reader, writer)
        await asyncio.gather(*pumps, return_exceptions=True)

    async def _requests(self, reader, writer):
        while data := await reader.read(1 << 20):
            self.writes += 1
            if self.hold_back:
                writer.write(data[: -self.hold_back])
                return
            writer.write(data)

    async def _replies(self, reader, writer):
        while data := await reader.read(1 << 20):
            writer.write(data)


def failure_of(store):
    failure = asyncio.get_running_loop().create_future()
    store.on_failure = failure.set_result
    return asyncio.wait_for(failure, 5)


async def waiting(opened, store):
    """Start opening a store, and return once it stands by."""
    capture = structlog.testing.LogCapture()
    logs = capture.entries
    structlog.reset_defaults()
    structlog.configure(processors=[capture])
    try:
        task = asyncio.create_task(opened(store))
        while not logs:
            assert not task.done()
            await asyncio.sleep(0.01)
    finally:
        structlog.reset_defaults()
    assert logs[0]["event"] == "standby"
    assert PASSWORD not in str(logs)
    return task


async def test_a_batch_is_one_round_trip(url, opened):
    async with Relay(url) as relay:
        store = await opened(create_store(relay.url, SESSION, retention=None))
        store.append_sent(1, order(1))
        await store.flush()
        relay.writes = 0
        for number in range(2, 102):
            store.append_sent(number, order(number))
            store.append_received(number, [fill(number)])
            store.acknowledge(store.position)
        await store.flush()
        assert relay.writes == 1


async def test_a_standby_takes_over_after_a_close_without_waiting_for_the_lease(url, opened):
    active = await opened(create_store(url, SESSION, lease=3600))
    standby = await waiting(opened, create_store(url, SESSION))
    active.append_sent(1, order(1))
    active.append_received(2, [fill(1)])
    await active.close()
    assert state(await asyncio.wait_for(standby, 5)) == (2, 2, 1, 0, NOW)


async def test_an_idle_owner_keeps_its_lease_and_a_standby_can_be_cancelled(url, opened):
    active = await opened(create_store(url, SESSION, lease=4))
    store = create_store(url, SESSION)
    standby = await waiting(opened, store)
    await asyncio.sleep(4.3)
    assert active.may_transmit()
    assert standby.cancel()
    await asyncio.wait([standby])
    await active.close()
    await store.open(NOW)


async def test_an_owner_can_be_refused_instead_of_waited_for(url, opened):
    await opened(create_store(url, SESSION))
    with pytest.raises(StoreLocked):
        await opened(postgres_store.PostgresStore(url, SESSION, standby=False))


async def test_a_stale_token_writes_nothing(url, opened):
    old = await opened(create_store(url, SESSION, lease=3600))
    old.append_sent(1, order(1))
    await old.flush()
    failure = failure_of(old)
    await execute(url, "UPDATE fixengine_sessions SET expires_at = now()")
    new = await opened(create_store(url, SESSION))
    old.append_sent(2, order(2))
    assert "taken over" in str(await failure)
    assert old.durable < old.appended
    assert not old.may_transmit()
    await old.close()
    new.append_sent(2, order(22))
    assert [record.frame for record in await all_sent(new)] == [order(1), order(22)]


async def test_a_resumed_owner_may_not_transmit_even_before_the_loop_turns(
    url, opened, monkeypatch
):
    store = await opened(create_store(url, SESSION, lease=100))
    failure, now = failure_of(store), lease.monotonic()
    monkeypatch.setattr(lease, "monotonic", lambda: now + 70)
    assert store.may_transmit()
    monkeypatch.setattr(lease, "monotonic", lambda: now + 90)
    assert not store.may_transmit()
    store.append_sent(1, order(1))  # no call raises before the owner has been told
    assert "lease" in str(await failure)
    assert store.durable < store.appended
    with pytest.raises(StoreError, match="lease"):
        store.append_sent(2, order(2))


async def test_the_deadline_runs_from_before_a_renewal_was_sent(url, opened, monkeypatch):
    store = await opened(create_store(url, SESSION, lease=100, retention=None))
    store.append_sent(1, None)
    await store.flush()
    now = lease.monotonic()
    store.append_sent(2, None)
    await asyncio.sleep(0)
    monkeypatch.setattr(lease, "monotonic", lambda: now + 70)  # the reply is slow
    await store.flush()
    monkeypatch.setattr(lease, "monotonic", lambda: now + 90)
    assert not store.may_transmit()


async def test_an_owner_frozen_with_the_row_locked_does_not_block_the_standby(url, opened):
    async with Relay(url) as relay:
        old = await opened(create_store(relay.url, SESSION, lease=1, retention=None))
        old.append_sent(1, order(1))
        await old.flush()
        failure = failure_of(old)
        relay.hold_back = 5  # the Sync message, without which the statement never commits
        old.append_sent(2, order(2))
        standby = await waiting(opened, create_store(url, SESSION))
        with pytest.raises(asyncpg.LockNotAvailableError):
            await execute(url, "SELECT FROM fixengine_sessions FOR UPDATE NOWAIT")
        assert "lease" in str(await failure)
        new = await asyncio.wait_for(standby, 5)
        assert new.next_out == 2
        new.append_sent(2, order(22))
        await new.flush()


async def test_after_a_crash_of_the_database_the_owner_reclaims_its_lease(url, opened):
    server = postgres.server()
    store = await opened(create_store(url, SESSION, lease=3600))
    standby = await waiting(opened, create_store(url, SESSION))
    store.append_sent(1, order(1))
    await store.flush()
    failure = failure_of(store)
    await asyncio.to_thread(server.stop, "immediate")
    assert "lost its connection" in str(await failure)
    await store.close()
    with pytest.raises(StoreError, match="cannot connect"):
        await store.open(NOW)
    await asyncio.to_thread(server.start)
    await asyncio.wait_for(store.open(NOW), 5)
    store.append_sent(2, order(2))
    assert not standby.done()
    await store.close()
    assert numbers(await all_sent(await asyncio.wait_for(standby, 5))) == [1, 2]


async def test_a_statement_that_fails_goes_to_on_failure(url, opened):
    store = await opened(create_store(url, SESSION))
    failure = failure_of(store)
    await execute(url, "ALTER TABLE fixengine_messages ADD CHECK (number < 0)")
    store.append_sent(1, order(1))
    with pytest.raises(StoreError, match="check constraint"):
        await store.flush()
    assert "order-1" not in str(await failure)
    await store.close()
    await store.open(NOW)
    assert store.next_out == 1


async def test_a_read_that_fails_goes_to_on_failure_before_it_raises(url, opened):
    store, failures = await opened(create_store(url, SESSION)), []
    store.on_failure = failures.append
    store.append_received(2, [fill(1)])
    await store.flush()
    await execute(url, "DROP TABLE fixengine_messages")
    with pytest.raises(StoreError):
        await store.read_received(0, 1)
    assert len(failures) == 1


@pytest.mark.parametrize(
    "loss", ["DELETE FROM fixengine_sessions", "UPDATE fixengine_sessions SET entry = 0"]
)
async def test_a_database_that_has_lost_commits_is_refused(url, opened, loss):
    store = await opened(create_store(url, SESSION))
    store.append_sent(1, order(1))
    await store.close()
    await execute(url, loss)
    with pytest.raises(StoreCorrupt):
        await store.open(NOW)


async def test_pending_appends_are_bounded(url, opened, monkeypatch):
    monkeypatch.setattr(postgres_store, "PENDING_BYTES", 2 << 20)
    store = await opened(create_store(url, SESSION))
    with pytest.raises(StoreError, match="waiting to be written"):
        for number in range(1, 100):
            store.append_sent(number, bytes(100_000))
    assert store.next_out == number < 30
    await store.flush()
    store.append_sent(number, order(number))
    assert numbers(await all_sent(store)) == list(range(1, number + 1))


async def test_retention_drops_old_messages_but_no_unacknowledged_one(url, opened):
    store = await opened(create_store(url, SESSION, retention=3600))
    for number in range(1, messages.EXPIRE_STEP + 501):
        store.append_sent(number, b"old")
    store.append_received(3, [fill(1), fill(2)])
    store.acknowledge(1)
    await store.close()
    await execute(url, "UPDATE fixengine_messages SET stored_at = now() - interval '2 hours'")
    await store.open(NOW)
    for _ in range(3):  # a step of retention follows each batch
        store.append_sent(store.next_out, b"new")
        await store.flush()
    assert [record.frame for record in await history(store)] == [fill(2), b"new", b"new", b"new"]


async def test_commits_are_synchronous_whatever_the_default(url):
    connection = await database.Database.connect(Url(f"{url}&synchronous_commit=off"), create=True)
    assert (await connection.fetch("SHOW synchronous_commit"))[0][0] == "on"
    connection.close()


async def test_a_silent_database_is_an_error(url, monkeypatch):
    connection = await database.Database.connect(Url(url), create=True)
    monkeypatch.setattr(database, "TIMEOUT", 0.05)
    with pytest.raises(StoreError, match="did not answer"):
        await connection.fetch("SELECT pg_sleep(1)")
    with socket.create_server(("127.0.0.1", 0)) as silent:
        store = create_store(f"postgresql://127.0.0.1:{silent.getsockname()[1]}/fix", SESSION)
        with pytest.raises(StoreError, match="no answer"):
            await store.open(NOW)


@pytest.mark.parametrize(
    "change",
    [
        lambda url: url.replace(PASSWORD, "wrong-secret"),
        lambda url: url.replace("/postgres?", "/absent?"),
        lambda url: f"{url}&sslmode=nonsense",
        lambda url: f"{url}&password=a&secret",
        lambda url: f"{url}&password=a&secret=b",
    ],
)
async def test_errors_never_hold_the_password(url, change):
    with pytest.raises(StoreError, match=r"cannot connect to postgresql://127\.0\.0\.1") as raised:
        await create_store(change(url), SESSION).open(NOW)
    assert "secret" not in "".join(traceback.format_exception(raised.value))

"""Cancels a program at each of its await points in turn, and looks at what it still holds."""

import asyncio
import itertools
import socket
import types

import asyncpg
import pytest

import fixengine as fix
from tests import postgres
from tests.aio.networks import connect, descriptors, echo, serve, trade, until


@types.coroutine
def cancelled_at(point, coroutine, how):
    """Run `coroutine`, and cancel its task at the wait of this number. Returns if there is none."""
    task, resume, value = asyncio.current_task(), coroutine.send, None
    for count in itertools.count():
        try:
            waited = resume(value)
        except StopIteration:
            return count
        if count == point and how == "on waking" and waited is not None:
            waited.add_done_callback(lambda _: task.cancel())
        elif count == point or (how == "again and again" and point < count <= point + 6):
            asyncio.get_running_loop().call_soon(task.cancel)
        try:
            resume, value = coroutine.send, (yield waited)
        except BaseException as error:
            resume, value = coroutine.throw, error


async def at_every_point(program, how, check):
    async def run(point):
        return await cancelled_at(point, program(), how)

    for point in range(1000):
        task = asyncio.create_task(run(point))
        await asyncio.wait([task])
        await check(point)
        if not task.cancelled() and task.result() <= point:
            return point
    raise AssertionError("the program has no end")


HOW = pytest.mark.parametrize("how", ["while waiting", "on waking", "again and again"])


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """A slow database may outlast the grace that a cancelled exit gives it."""
    for name in ("aio.connect._CLOSING", "aio.server._CLOSING", "store.postgres.store._GRACE"):
        monkeypatch.setattr(f"fixengine.{name}", 30)


@pytest.fixture
async def database():
    """A URL, and a check that no lease is held there."""
    url = await postgres.server().new_url()
    async with serve(store=url) as server:
        await server.session("C")
    admin = await asyncpg.connect(url)

    async def check(point):
        held = "SELECT count(*) FROM fixengine_sessions WHERE expires_at > now()"
        assert await admin.fetchval(held) == 0, f"a lease is kept after a cancel at wait {point}"

    yield url, check
    await admin.close()


@HOW
async def test_an_initiator_gives_back_its_lease_and_its_sockets(database, how):
    url, check = database

    async def program():
        options = {"store": url, "lease": 60, "reset_on_logon": True}
        async with connect(server.port, sender=f"C{next(names)}", **options) as session:
            await trade(session)

    names = itertools.count()
    async with serve(echo) as server:
        before = descriptors()
        assert await at_every_point(program, how, check) > 10
        await until(lambda: descriptors() <= before)


@HOW
async def test_a_server_gives_back_its_port_and_its_leases(database, pki, how):
    url, check_leases = database
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]

    async def program():
        tls = fix.TLS(cert=pki.server)
        async with serve(echo, host="localhost", port=port, store=url, lease=60, tls=tls) as server:
            await server.session("A")
            async with connect(port, tls=fix.TLS(ca=pki.root), reset_on_logon=True) as session:
                await trade(session)
                await server.remove("C")

    async def check(point):
        socket.create_server(("127.0.0.1", port)).close()
        await check_leases(point)

    before = descriptors()
    assert await at_every_point(program, how, check) > 10
    await until(lambda: descriptors() <= before)

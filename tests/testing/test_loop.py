import asyncio
import contextlib
from datetime import UTC, datetime

import pytest

import fixengine as fix
from fixengine.testing.loop import VirtualLoop, run


@contextlib.asynccontextmanager
async def link():
    """The near end's writer and the far end's reader."""
    accepted = asyncio.Queue()
    async with await asyncio.start_server(
        lambda *ends: accepted.put_nowait(ends), port=0
    ) as server:
        _, near = await asyncio.open_connection(*server.sockets[0].getsockname())
        reader, far = await accepted.get()
        with contextlib.closing(near), contextlib.closing(far):
            yield near, reader


async def test_a_jump_moves_the_wall_clock_and_no_timer(fix_loop):
    started = fix_loop.wall_time()
    fix_loop.call_later(1, fix_loop.jump, -3600)
    await asyncio.sleep(86_400)
    assert (fix_loop.time(), fix_loop.wall_time() - started) == (86_400, 86_400 - 3600)


def test_a_deadlock_is_an_error():
    with pytest.raises(fix.FixError, match="deadlock"):
        run(asyncio.Event().wait())


def test_a_start_needs_a_time_zone():
    with pytest.raises(fix.SettingsError, match="time zone"):
        VirtualLoop(start=datetime(2026, 1, 5))
    with contextlib.closing(VirtualLoop(start=datetime.fromtimestamp(99, UTC))) as loop:
        assert loop.wall_time() == 99


async def test_bytes_arrive_late_and_in_order(fix_loop, fix_network):
    async with link() as (writer, reader):
        fix_network.latency, fix_network.jitter, fix_network.split = 5, 2, 1
        started = fix_loop.time()
        for number in range(50):
            writer.write(bytes([number, number]))
        assert await reader.readexactly(100) == bytes(n // 2 for n in range(100))
        assert 5 <= fix_loop.time() - started <= 7


def test_garbling_follows_the_seed():
    async def main():
        asyncio.get_running_loop().network.garble = 1
        async with link() as (writer, reader):
            writer.write(bytes(100))
            return await reader.readexactly(100)

    assert run(main(), seed=1) == run(main(), seed=1) != run(main(), seed=2)
    assert run(main()).count(0) == 99


async def test_nothing_arrives_while_unreachable(fix_loop, fix_network):
    async with link() as (writer, reader):
        fix_network.reachable = False
        fix_loop.call_later(60, setattr, fix_network, "reachable", True)
        writer.write(b"x")
        assert await reader.read(1) == b"x"
        assert fix_loop.time() >= 60


async def test_a_drop_loses_what_is_in_flight(fix_network):
    async with link() as (writer, reader):
        writer.write(b"x")
        fix_network.drop()
        with pytest.raises(ConnectionResetError):
            await reader.read(1)


async def test_a_reader_that_stalls_stalls_the_writer(fix_loop):
    async with link() as (writer, reader):
        for _ in range(100):
            writer.write(bytes(10_000))
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(writer.drain(), 60)
        assert await reader.readexactly(1_000_000) == bytes(1_000_000)
        await writer.drain()


async def test_a_port_with_no_listener_and_tls_are_refused(fix_loop):
    with pytest.raises(ConnectionRefusedError):
        await asyncio.open_connection("127.0.0.1", 9)
    with pytest.raises(fix.FixError, match="no TLS"):
        await asyncio.open_connection("127.0.0.1", 9, ssl=True)

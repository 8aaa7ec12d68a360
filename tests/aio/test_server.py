import asyncio
from datetime import UTC, datetime

import pytest
import uvloop

import fixengine as fix
from tests.peer import ORDER, dial, drain, event, log_on, order, virtual

NEWS = {"Headline": "h", "NoLinesOfText": [{"Text": "t"}]}


@pytest.mark.parametrize("run", [asyncio.run, uvloop.run])
@pytest.mark.parametrize("fsync", [False, True])
def test_many_sessions_and_long_messages_over_real_sockets(run, fsync, tmp_path):
    async def echo(session):
        async for message in session:
            await session.send("D", fields=message.to_dict())

    async def trade(port, name):
        where = {"host": "127.0.0.1", "port": port, "store": tmp_path, "fsync": fsync}
        async with fix.connect("fix44", sender=name, target="V", **where) as s:
            await s.send("D", ClOrdID=name, Text="x" * 300_000, **ORDER)
            message = await anext(s)
            return message.ClOrdID, len(message.Text)

    async def main():
        async with fix.serve(echo, "fix44", store=tmp_path, fsync=fsync) as server:
            return await asyncio.gather(*(trade(server.port, f"C{n}") for n in range(5)))

    assert run(main()) == [(f"C{n}", 300_000) for n in range(5)]


@virtual
async def test_a_failing_handler_logs_out_and_gets_the_message_again():
    seen = []

    async def handler(session):
        async for message in session:
            seen.append(message.redelivered)
            if not message.redelivered:
                raise ValueError("a bug")
            await session.reject(message, 3, "unsupported")
            return

    async with fix.serve(handler, "fix44", store=":memory:") as server:
        peer = await log_on(server.port)
        peer.send(order(), header="115=via|")
        await peer.expect("35=5|58=internal error")
        await peer.expect_close()
        peer = await log_on(server.port, number=3)
        await peer.expect("35=j|45=2|372=D|380=3|128=via")
        await peer.expect("35=5")
    assert seen == [False, True]


@virtual
async def test_a_handler_that_outstays_its_connection_is_cancelled():
    running = []

    async def handler(session):
        running.append(asyncio.current_task())
        await asyncio.sleep(1e6)

    async with fix.serve(handler, "fix44", store=":memory:") as server:
        (await log_on(server.port)).close()
        await event(server.sessions[0], "disconnect")
        peer = await log_on(server.port, number=2)
        assert [task.done() for task in running] == [True, False]
    await peer.expect("35=5|58=the server is shutting down")
    assert running[1].cancelled()


@pytest.mark.parametrize("reset", [False, True])
@virtual
async def test_reports_wait_for_an_absent_client(reset):
    options = {"store": ":memory:", "sender": "V", "queue_while_away": True}
    async with fix.serve(drain, "fix44", **options) as server:
        session = await server.session("C")
        await session.send("B", **NEWS)
        peer = await log_on(server.port, "141=Y|" * reset)
        if reset:
            assert (await event(session, "reset")).unsent == 1
        else:
            peer.send("35=2|7=1|16=1")
            await peer.expect("35=B|34=1|43=Y")


@virtual(start=datetime(2026, 1, 5, 16, tzinfo=UTC))
async def test_hours_are_kept_and_a_due_reset_does_not_take_what_is_queued():
    schedule = {"open": "18:00", "close": "15:00", "reset": "17:00"}
    options = {"store": ":memory:", "sender": "V", "queue_while_away": True, "schedule": schedule}
    async with fix.serve(drain, "fix44", **options) as server:
        session = await server.session("C")
        await session.send("B", **NEWS)
        peer = await dial(server.port)
        peer.send("35=A|98=0|108=30")
        await peer.expect_close()
        await asyncio.sleep(3 * 3600)
        assert await session.send("B", **NEWS) == 1
        assert (await log_on(server.port)).logon[34] == "2"


async def refuse_slowly(logon):
    await asyncio.sleep(1)
    raise fix.LogonRefused("expired")


def refuse_silently(logon):
    raise fix.LogonRefused


@pytest.mark.parametrize(
    ("authenticate", "text"),
    [
        (lambda logon: False, "the credentials were refused"),
        (lambda logon: "no", "the credentials were refused"),
        (refuse_slowly, "expired"),
        (refuse_silently, None),
        (lambda logon: 1 / 0, None),
    ],
)
@virtual
async def test_failed_authentication_touches_no_store(tmp_path, authenticate, text):
    async with fix.serve(drain, "fix44", store=tmp_path, authenticate=authenticate) as server:
        peer = await dial(server.port)
        peer.send("35=A|98=0|108=30|141=Y")
        if text:
            await peer.expect(f"35=5|58={text}")
        await peer.expect_close()
    assert list(tmp_path.iterdir()) == []


@virtual
async def test_one_port_serves_several_kinds_of_session():
    async with fix.serve(drain, "fix44", store=":memory:", target="C", TargetSubID="fx") as server:
        server.add(drain, "fix42", store=":memory:", target=["C", "D"])
        assert (await log_on(server.port)).logon[57] == "fx"
        await log_on(server.port, begin_string="FIX.4.2")
        assert [s.profile.name for s in server.sessions] == ["fix44", "fix42"]
        with pytest.raises(fix.SettingsError, match="no session"):
            await server.session("E")
        with pytest.raises(fix.SettingsError, match="cannot listen"):
            async with fix.serve(drain, "fix44", store=":memory:", port=server.port):
                pass

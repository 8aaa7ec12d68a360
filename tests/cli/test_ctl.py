"""`fixengine ctl` and `top`, against programs in this process and in others."""

import asyncio
import json
import os
import socket
import stat
import subprocess
import sys

import pytest
from click.testing import CliRunner

import fixengine as fix
from fixengine import trading
from fixengine.cli import main
from fixengine.sim import simulate
from tests import postgres
from tests.peer import drain
from tests.processes import spawn
from tests.support import ROOT

PATH = "run/bot.sock"
NAME = "FIX.4.4:C->V"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


async def run(*arguments):
    return await asyncio.to_thread(CliRunner().invoke, main, arguments)


async def ctl(*arguments, path=PATH):
    result = await run("ctl", path, *arguments)
    assert result.exit_code == 0, result.output
    return result.stdout


async def refusal(*arguments):
    result = await run("ctl", *arguments)
    assert result.exit_code == 2
    return result.output


async def status(path=PATH):
    return json.loads(await ctl("status", "--json", path=path))


def serve(**options):
    return fix.serve(drain, "fix44", sender="V", store=":memory:", **options)


def connect(server, sender="C", **options):
    address = {"host": "127.0.0.1", "port": server.port, "sender": sender, "target": "V"}
    return fix.connect("fix44", store=":memory:", reconnect_delay=0.01, **address, **options)


async def test_status_tells_of_each_session_to_its_owner_alone():
    async with serve() as server, connect(server, control=PATH):
        assert stat.S_IMODE(os.stat(PATH).st_mode) == 0o600
        found = await status()
        [session] = found.pop("sessions")
        assert found == {"halted": None, "orders": [], "positions": {}}
        assert {
            "name": NAME,
            "state": "active",
            "next_out": 2,
            "next_in": 2,
        }.items() <= session.items()
        assert NAME in await ctl("status")
        assert NAME in (await run("top", PATH)).stdout
    assert not os.path.exists(PATH)


@pytest.mark.parametrize("reconnect", [True, False])
async def test_an_initiator_stays_down_from_logout_until_logon(reconnect):
    async with serve() as server, connect(server, control=PATH, reconnect=reconnect) as session:
        assert "disconnected" in await ctl("logout", "back", "soon")
        await asyncio.sleep(0.1)  # ten times its delay
        assert (session.ready, session.stats().logons) == (False, 1)
        assert "active" in await ctl("logon")
        await session.ping()


async def test_a_paused_session_can_still_be_ended():
    async with serve() as server, connect(server, control=PATH) as session:
        await ctl("logout")
        await session.logout()
        assert [message async for message in session] == []


async def test_set_seq_takes_a_live_session_down_and_up_again():
    async with serve() as server, connect(server, control=PATH) as session:
        assert "next out 50" in await ctl("set-seq", "--next-out", "50")
        await session.wait_ready()
        await session.ping()
        assert server.sessions[0].stats().next_in > 50


async def test_a_server_refuses_its_clients_from_logout_until_logon():
    async with serve(control=PATH) as server, connect(server) as one, connect(server, "D") as two:
        await ctl("logout", "--session", "C")
        await ctl("set-seq", "--session", "C", "--next-out", "90")
        assert (one.ready, two.ready) == (False, True)
        assert "name one session" in await refusal(PATH, "set-seq", "--next-in", "3")
        await ctl("logout")
        with pytest.raises(fix.SessionFailed):
            async with connect(server, "NEW", reconnect=False):
                pass
        await ctl("logon")
        await asyncio.gather(one.wait_ready(), two.wait_ready())
        await one.ping()
        assert one.stats().next_in > 90


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ([PATH, "halt"], "no open Trader"),
        ([PATH, "logout", "--session", "nobody"], f"no session 'nobody'; this program has {NAME}"),
        ([PATH, "set-seq"], "give --next-out"),
        ([PATH, "set-seq", "--next-in", str(2**70)], "must be from 1 to"),
        ([PATH, "stop"], "No such command"),
        (["other.sock", "status"], "no program is listening on other.sock"),
    ],
)
async def test_a_bad_command_names_its_cause_and_changes_nothing(arguments, cause):
    async with serve() as server, connect(server, control=PATH) as session:
        assert cause in await refusal(*arguments)
        assert session.ready


@pytest.mark.parametrize(
    "line", [b"\xff\n", b"[]\n", b"{}\n", b'{"command": []}\n', b'{"command": "logout", "x": 1}\n']
)
async def test_a_malformed_request_gets_an_error(line):
    async with serve(control=PATH):
        reader, writer = await asyncio.open_unix_connection(PATH)
        writer.write(line)
        assert "not one that `fixengine ctl` makes" in json.loads(await reader.read())["error"]
        writer.close()


async def test_a_program_that_does_not_answer_is_given_up_on():
    with socket.socket(socket.AF_UNIX) as frozen:
        frozen.bind("frozen.sock")
        frozen.listen()
        assert "not done in 0.05 s" in await refusal("--timeout", "0.05", "frozen.sock", "halt")


async def test_a_socket_in_use_is_refused_and_a_dead_one_is_taken_over():
    program = (
        "import asyncio, fixengine as fix\n"
        "async def main():\n"
        f"    async with fix.serve(print, 'fix44', store=':memory:', control={PATH!r}):\n"
        "        print(flush=True)\n"
        "        await asyncio.sleep(60)\n"
        "asyncio.run(main())"
    )
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    other = await spawn(sys.executable, "-c", program, stdout=subprocess.PIPE, env=environment)
    try:
        await other.stdout.readline()
        with pytest.raises(fix.SettingsError, match="is in use"):
            async with serve(control=PATH):
                pass
        assert (await status())["sessions"] == []
    finally:
        other.kill()
        await other.wait()
    assert os.path.exists(PATH)
    async with serve() as server, connect(server, control=PATH):
        assert len((await status())["sessions"]) == 1


@pytest.mark.parametrize(
    ("path", "cause"),
    [
        ("notes.txt", "is not a socket"),
        ("notes.txt/bot.sock", "notes.txt/bot.sock"),
        ("x" * 200, "too long"),
        (7, "must be the path"),
    ],
)
async def test_an_unusable_path_is_refused_and_no_file_is_harmed(path, cause, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    with pytest.raises(fix.SettingsError, match=cause):
        async with serve(control=path):
            pass
    assert (tmp_path / "notes.txt").read_text() == "mine"


async def test_a_trader_is_shown_halted_and_resumed():
    async with simulate("cfh", interval=None) as venue:
        options = {"store": "state", "control": PATH, **venue.trader_options()}
        async with trading.connect("cfh", **options) as trader:
            await (await trader.place("EUR/USD", "buy", 1000)).done()
            for order_id in ("[red]A", "B"):
                order = await trader.place("EUR/USD", "buy", 500, price="0.5", id=order_id)
                await order.accepted()
                found = await status()
                assert [each["id"] for each in found["orders"]] == [order_id]
                assert found["positions"] == {"EUR/USD": "1000"}
                assert [each["session"] for each in found["sessions"]] == ["price", "trade"]
                assert order_id in await ctl("status")
                await ctl(*(["halt", "bad", "prices"] if order_id == "B" else ["cancel-all"]))
                assert order.status == "canceled"
            assert "HALTED: bad prices" in await ctl("status")
        async with trading.connect("cfh", **options) as trader:
            assert (await status())["halted"] == "bad prices"
            await ctl("resume")
            await ctl("logout", "--session", "trade")
            assert [each.ready for each in trader.sessions.values()] == [True, False]
            await ctl("logon")
            await (await trader.place("EUR/USD", "sell", 1000)).done()
            assert (await status())["positions"] == {}


HALTED_BOT = """
import asyncio, json, sys
from fixengine import trading

async def main():
    async with trading.connect("cfh", **json.loads(sys.argv[1])) as trader:
        try:
            for _ in range(5):
                await (await trader.place("EUR/USD", "buy", 500, price="0.5")).accepted()
            print("working", flush=True)
        except trading.Halted as error:
            print(error, flush=True)
        await asyncio.sleep(60)

asyncio.run(main())
"""


@pytest.mark.parametrize("store", ["journal", "postgres"])
async def test_a_halt_clears_the_venue_and_outlasts_a_kill(store):
    location = "state" if store == "journal" else await postgres.server().new_url()
    async with simulate("cfh", interval=None) as venue:
        options = {"store": location, "lease": 3, "control": PATH, **venue.trader_options()}
        for said in (b"working", b"runaway"):
            arguments = "-c", HALTED_BOT, json.dumps(options)
            bot = await spawn(sys.executable, *arguments, stdout=subprocess.PIPE)
            try:
                assert said in await bot.stdout.readline()
                await ctl("halt", "runaway")
            finally:
                bot.kill()
                await bot.wait()
            venue.set_price("EURUSD", "0.1", "0.2")  # which would fill any order that still works
            assert venue.trades() == []


async def test_a_settings_file_puts_all_its_sessions_under_one_socket(tmp_path):
    (tmp_path / "fix.yaml").write_text(
        "defaults: {role: acceptor, profile: fix44, sender: V, store: ':memory:', port: 0}\n"
        "sessions: {one: {target: C}, two: {target: D, host: localhost}}"
    )
    async with fix.load_settings("fix.yaml").serve(drain, control=PATH) as servers:
        for server, client in zip(servers, "CD", strict=True):
            await server.session(client)
        assert len((await status())["sessions"]) == 2

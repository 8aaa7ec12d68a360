import asyncio
import contextlib
import re
import signal
import sys
from subprocess import PIPE

from click.testing import CliRunner

import fixengine as fix
from fixengine.cli import main
from tests.peer import ORDER, drain
from tests.processes import spawn

SETTINGS = """
defaults: {role: acceptor, profile: fix44, sender: VENUE, store: state, port: 0}
sessions:
  a: {target: A}
  b: {target: B, profile: fix42}
  c: {target: C, host: "127.1"}  # loopback too, but spelt apart so as to get its own port
  out: {role: initiator, host: 127.0.0.1, port: 1, target: D}
"""


@contextlib.asynccontextmanager
async def serving(folder, *flags):
    """Yield the process, its ports, and what it logged in starting."""
    (folder / "fix.yaml").write_text(SETTINGS)
    process = await spawn(
        sys.executable, "-m", "fixengine", "serve", folder / "fix.yaml", *flags, stderr=PIPE
    )
    try:
        log = (await process.stderr.readuntil(b"loopback_only")).decode()
        ports = re.findall(r"listening +host=127\S+ port=(\d+)", log)
        yield process, list(map(int, ports)), log
    finally:
        with contextlib.suppress(ProcessLookupError):
            process.kill()
        await process.communicate()


def client(profile, sender, port):
    ids = {"sender": sender, "target": "VENUE"}
    return fix.connect(
        profile, host="127.0.0.1", port=port, **ids, store=":memory:", reconnect=False
    )


async def test_serves_every_session_and_logs_them_out_on_sigterm(tmp_path):
    async with (
        serving(tmp_path, "--echo") as (process, (shared, own), log),
        client("fix44", "A", shared) as a,
        client("fix42", "B", shared) as b,
        client("fix44", "C", own) as c,
    ):
        for session in (a, b, c):
            await session.send("D", ClOrdID=session.sender, HandlInst=1, OrderQty=1, **ORDER)
            assert (await anext(session)).ClOrdID == session.sender
        process.terminate()
        assert await process.wait() == 0
        for session in (a, b, c):
            ends = [event async for event in session.events() if event.kind == "disconnect"]
            assert [(end.clean, "shutting down" in end.reason) for end in ends] == [(True, True)]
    assert re.search("not_served.*session=out", log)


async def test_without_echo_messages_are_logged_masked_and_acknowledged(tmp_path):
    async with serving(tmp_path) as (process, (port, _), _):
        async with client("fix44", "A", port) as session:
            fields = {"UserRequestID": "\x1b[2J", "UserRequestType": 1, "Username": "u"}
            await session.send("UserRequest", **fields, Password="hunter2")
            await session.ping()
            assert session.stats().messages_received == 2  # the Logon and the Heartbeat
        process.terminate()
        log = (await process.stderr.read()).decode()
    assert "name=UserRequest" in log and "554=***" in log
    assert "hunter2" not in log and "\x1b" not in log
    shown = await asyncio.to_thread(
        CliRunner().invoke, main, ["store", "show", f"{tmp_path}/state"]
    )
    assert "1 (0 pending)" in shown.output


def test_a_faulty_file_is_one_line_and_status_2(tmp_path):
    (tmp_path / "fix.cfg").write_text("[SESSION]\nSocketUseSLL=Y")
    result = CliRunner().invoke(main, ["serve", str(tmp_path / "fix.cfg")])
    assert result.exit_code == 2
    assert result.output.endswith("did you mean SocketUseSSL?\n")


async def test_sighup_reloads_acceptors_and_initiators_and_survives_a_faulty_file(tmp_path):
    async with (
        fix.serve(drain, "fix44", store=":memory:") as venue,
        serving(tmp_path, "--echo", "--initiators") as (process, (port, _), _),
        client("fix44", "A", port) as steady,
    ):
        (tmp_path / "fix.yaml").write_text("sessions: [")
        process.send_signal(signal.SIGHUP)
        await process.stderr.readuntil(b"reload_refused")
        changed = SETTINGS.replace("port: 1,", f"port: {venue.port},").replace(": B,", ": N,")
        (tmp_path / "fix.yaml").write_text(changed)
        process.send_signal(signal.SIGHUP)
        await process.stderr.readuntil(b"settings_reloaded")
        async with client("fix42", "N", port), asyncio.timeout(20):
            await (await venue.session("VENUE", sender="D")).wait_ready()
        await steady.ping()

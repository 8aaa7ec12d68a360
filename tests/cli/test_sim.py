import asyncio
import contextlib
import signal
import sys
from asyncio.subprocess import DEVNULL, PIPE

import pytest
from click.testing import CliRunner

import fixengine as fix
from fixengine.cli import main
from tests.processes import spawn


@contextlib.asynccontextmanager
async def sim(*arguments, stdin=PIPE):
    command = [sys.executable, "-m", "fixengine", "sim", *arguments]
    process = await spawn(*command, stdin=stdin, stdout=PIPE, stderr=PIPE)
    try:
        async with asyncio.timeout(240):
            yield process
    finally:
        if process.returncode is None:
            process.kill()
        await process.communicate()


async def line_with(words, stream):
    while words not in (line := (await stream.readline()).decode()):
        assert line, f"{words!r} never came"
    return line.strip()


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM])
async def test_the_printed_call_connects_and_a_signal_logs_out(stop):
    async with sim("pricemarkets", "--still") as process:
        call = await line_with("fix.connect(", process.stdout)
        async with eval(call, {"fix": fix}) as session:
            process.stdin.write(
                b"\xef\xbb\xbfPrice EUR/USD 1.2 1.3\r\nnonsense\nreject it's shut\n"
            )
            await line_with("ok: reject", process.stdout)
            assert "not one of the commands" in await line_with("Error", process.stderr)
            order = {55: "EUR/USD", 15: "EUR", 54: "1", 38: 5, 40: "1", 59: "3"}
            with pytest.raises(fix.RequestRejected, match="it's shut"):
                await session.request("D", ClOrdID="a", fields=order)
            await session.send("D", ClOrdID="b", fields=order)
            async for message in session:
                if message[150] == "F":
                    break
            assert float(message[31]) == 1.3
            process.stdin.write(f"correct {message[17]} 1.4 7\npositions\n".encode())
            assert await line_with("CLIENT1:", process.stdout) == "CLIENT1: EUR/USD +7"
            process.send_signal(stop)
            assert await process.wait() == 0
            async for event in session.events():
                if event.kind == "disconnect":
                    break
            assert event.clean


async def test_timed_commands_run_after_input_has_ended():
    async with sim("fix44", "--at", "0.05", "quit", stdin=DEVNULL) as process:
        output, errors = await process.communicate()
        assert (process.returncode, errors, output.splitlines()[-1]) == (0, b"", b"ok: quit")


async def test_a_repeated_command_runs_again():
    async with sim("fix44", "--every", "0.02", "skip 2", stdin=DEVNULL) as process:
        assert [await line_with("ok:", process.stdout) for _ in range(3)] == ["ok: skip 2"] * 3


@pytest.mark.parametrize(
    ("command", "words"), [("explode", "not one of"), ("price EURUSD", "price SYMBOL BID OFFER")]
)
def test_a_bad_timed_command_is_refused_before_starting(command, words):
    result = CliRunner().invoke(main, ["sim", "cfh", "--at", "1h", command])
    assert (result.exit_code, words in result.output) == (2, True)


async def test_a_venues_own_setting_reaches_it():
    async with sim("cfh", "--set", "quotes_at_logon=true") as process:
        call = await line_with("session='price'", process.stdout)
        async with eval(call, {"fix": fix}) as session:
            assert (await anext(session)).name == "Quote"


@pytest.mark.parametrize(
    ("setting", "words"), [("seed=1", "not a setting here: quotes_at"), ("quotes_at_logon", "JSON")]
)
def test_a_bad_setting_is_refused(setting, words):
    result = CliRunner().invoke(main, ["sim", "cfh", "--set", setting])
    assert (result.exit_code, words in result.output) == (2, True)

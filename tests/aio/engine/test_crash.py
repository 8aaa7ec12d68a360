"""A real process, killed inside its handler, against a venue that will not replay."""

import asyncio
import signal
import sys

import pytest

from tests.peer import Venue, fill
from tests.processes import spawn

BOT = """
import asyncio, sys, time
import fixengine as fix

async def main(port, store, fsync, hang_on):
    async with fix.connect("fix44", host="127.0.0.1", port=int(port), sender="C", target="V",
                           store=store, fsync=fsync == "True") as session:
        await session.ping()  # the venue answers only after its fills, so all of them are in
        async for fill in session:
            await session.send("NewOrderSingle", ClOrdID=f"hedge-{fill.ExecID}", Symbol="X",
                               Side=2, OrdType=1, TransactTime="20260105-09:00:00")
            await session.flush()
            print(fill.ExecID, fill.redelivered, flush=True)
            if fill.ExecID == hang_on:
                time.sleep(600)

asyncio.run(main(*sys.argv[1:]))
"""


async def live_and_die(venue, store, fsync, *, logon_number, fills, hang_on):
    """Return what the bot handled, and every message it wrote."""
    arguments = map(str, (venue.port, store, fsync, hang_on))
    bot = await spawn(sys.executable, "-c", BOT, *arguments, stdout=asyncio.subprocess.PIPE)
    try:
        async with asyncio.timeout(60):
            peer = await venue.logon(logon_number)
            written = [peer.logon, await peer.expect("35=1", timeout=60)]
            for name in fills:
                peer.send(fill(name))
            peer.send(f"35=0|112={written[1][112]}")
            handled = {}
            while hang_on not in handled:
                name, redelivered = (await bot.stdout.readline()).decode().split()
                handled[name] = redelivered == "True"
                written.append(await peer.expect(f"35=D|11=hedge-{name}", timeout=60))
    finally:
        bot.send_signal(signal.SIGKILL)
        await bot.communicate()
    assert bot.returncode == -signal.SIGKILL
    await peer.expect_close()
    return handled, written, peer.next_out


@pytest.mark.parametrize("fsync", [False, True])
async def test_a_bot_killed_in_its_handler_gets_every_fill_and_reuses_no_number(tmp_path, fsync):
    async with Venue() as venue:
        first, before, number = await live_and_die(
            venue, tmp_path, fsync, logon_number=1, fills="abcde", hang_on="c"
        )
        second, after, _ = await live_and_die(
            venue, tmp_path, fsync, logon_number=number, fills="f", hang_on="f"
        )

    assert first == {"a": False, "b": False, "c": False}
    assert list(second) == ["c", "d", "e", "f"]
    assert (second["c"], second["f"]) == (True, False)
    assert [int(message[34]) for message in before + after] == list(range(1, 12))

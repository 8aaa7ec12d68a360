"""What the two engines do together. Each runs in a network namespace of its own."""

import contextlib
import subprocess
import sys
from datetime import UTC, datetime, timedelta
from pathlib import Path

from tests.interop.support import BOT, Engine
from tests.support import SHARED

DICTIONARIES = {
    "FIX.4.2": "DataDictionary={0}/FIX42.xml",
    "FIX.4.4": "DataDictionary={0}/FIX44.xml",
    "FIXT.1.1": "DefaultApplVerID=FIX.5.0\nTransportDataDictionary={0}/FIXT11.xml\n"
    "AppDataDictionary={0}/FIX50.xml",
}
VERSIONS = tuple(DICTIONARIES)
BURST = 300


def write_settings(folder, role):
    """One file, which either engine reads: a session a version."""
    day_starts = f"{datetime.now(UTC) - timedelta(hours=12):%H:%M:%S}"
    text = f"""[DEFAULT]
ConnectionType={role}
StartTime={day_starts}
EndTime={day_starts}
FileStorePath={folder}/{role}
"""
    if role == "acceptor":
        text += "SocketAcceptPort=5001\nSocketReuseAddress=Y\n"
    else:
        text += "SocketConnectHost=127.0.0.1\nSocketConnectPort=5001\n"
        text += "HeartBtInt=30\nReconnectInterval=1\n"
    for number, (version, keys) in enumerate(DICTIONARIES.items()):
        ids = ("VENUE", f"FUND{number}") if role == "acceptor" else (f"FUND{number}", "VENUE")
        text += f"[SESSION]\nBeginString={version}\nSenderCompID={ids[0]}\nTargetCompID={ids[1]}\n"
        text += keys.format(SHARED / "dictionaries") + "\n"
    path = Path(folder, f"{role}.cfg")
    path.write_text(text)
    return path


def order(version, name):
    return f"35=D|11={name}|21=1|55=X|54=1|60=20260105-09:00:00|38=1|40=1"


def cancel(version, name):
    return f"35=F|41=first|11={name}|55=X|54=1|60=20260105-09:00:00|38=1"


def fill(version, name):
    kind = "20=0|150=2" if version == "FIX.4.2" else "150=F"
    return f"35=8|37=O|11={name}|17={name}|{kind}|39=2|55=X|54=1|151=0|14=1|6=1.10070"


def received(engine, version):
    """Each ClOrdID once, in order. One that comes again must be marked as a repeat."""
    names = {}
    for (frame,) in engine.said("app", version):
        name = frame.partition("|11=")[2].partition("|")[0]
        assert name not in names or "|43=Y|" in frame or frame.endswith("redelivered"), frame
        names[name] = None
    return list(names)


async def send(engine, make, *names):
    for version in VERSIONS:
        await engine.send(version, *(make(version, name) for name in names))


async def arrives(engine, name):
    await engine.until(lambda: all(name in received(engine, version) for version in VERSIONS))


async def logged_on(*engines):
    for engine in engines:
        await engine.until(lambda engine=engine: all(map(engine.is_logged_on, VERSIONS)))


async def logged_off(engine):
    await engine.until(lambda: not any(map(engine.is_logged_on, VERSIONS)))


async def trade(client, venue, name):
    await logged_on(client, venue)
    await send(client, order, name)
    await arrives(venue, name)
    await send(venue, fill, name)
    await arrives(client, name)


@contextlib.asynccontextmanager
async def running(*engines):
    try:
        for engine in engines:
            await engine.start()
        yield
        assert [line for engine in engines for line in engine.lines if line[0] == "reject"] == []
    finally:
        for engine in engines:
            await engine.kill()


async def kill_each_side(folder, venue_program, client_program):
    venue = Engine(venue_program, "acceptor", write_settings(folder, "acceptor"))
    client = Engine(client_program, "initiator", write_settings(folder, "initiator"))
    burst = [f"burst{number}" for number in range(BURST)]
    async with running(venue, client):
        await trade(client, venue, "first")

        # The client dies part-way through some fills, with others unread and more to come.
        client.freeze()
        await send(venue, fill, *burst)
        client.thaw()
        await client.until(lambda: any(len(client.said("app", v)) > 20 for v in VERSIONS))
        client.freeze()
        await send(venue, fill, "unread")
        await client.kill()
        await logged_off(venue)
        await send(venue, fill, "away")
        await client.start()
        await arrives(client, "away")
        await trade(client, venue, "second")

        # The venue dies with an order and a cancel unread.
        venue.freeze()
        await send(client, order, "stale")
        await send(client, cancel, "cancel")
        await venue.kill()
        await logged_off(client)
        await venue.start()
        await arrives(venue, "cancel")
        await trade(client, venue, "third")

        await client.stop()
        await venue.stop()

    for version in VERSIONS:
        assert received(client, version) == ["first", *burst, "unread", "away", "second", "third"]
        stale = [] if client.is_ours else ["stale"]  # QuickFIX resends an old order; we say so
        assert received(venue, version) == ["first", "second", *stale, "cancel", "third"]
        # The order before is skipped too, if the venue died before it had counted that one.
        skipped = [frame for (frame,) in client.said("skipped", version) if "=second|" not in frame]
        assert ["|11=stale|" in frame for frame in skipped] == [True] * client.is_ours


async def switch_engines(folder, quickfix):
    """A client moves from QuickFIX mid-session, keeping its settings file and its numbers."""
    settings = write_settings(folder, "initiator")
    venue = Engine(quickfix, "acceptor", write_settings(folder, "acceptor"))
    old, new = Engine(quickfix, "initiator", settings), Engine(BOT, "initiator", settings)
    async with running(venue):
        async with running(old):
            await trade(old, venue, "before")
            await old.stop()
        await logged_off(venue)
        await send(venue, fill, "between")

        early = subprocess.run([*BOT, "initiator", settings], capture_output=True, timeout=60)
        assert b"fixengine store import" in early.stderr
        store = f"{folder}/initiator"
        subprocess.run(
            [sys.executable, "-m", "fixengine", "store", "import", store, store], check=True
        )

        async with running(new):
            await arrives(new, "between")
            await trade(new, venue, "after")
    for version in VERSIONS:
        assert received(new, version) == ["between", "after"]
        assert received(venue, version) == ["before", "after"]

"""What must not grow faster than the work: many sessions, long runs, resends, odd layouts.

Each probe runs in a process of its own, so that its memory is its own. Linux only.
"""

from __future__ import annotations

import asyncio
import contextlib
import gc
import json
import multiprocessing
import random
import resource
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Coroutine, Iterator
from itertools import pairwise
from pathlib import Path
from typing import Any

import uvloop

import fixengine as fix
from benchmarks import data
from fixengine import cli

Figures = dict[str, float]
_MIB = 1024 * 1024
_FILL = {"ExecType": "F", "OrdStatus": "2", "Symbol": "EUR/USD", "Side": "1", "OrderID": "O1"}
_FILL |= {"LeavesQty": "0", "CumQty": "1000000", "AvgPx": "1.10070"}


def measure(probe: str, *arguments: int) -> Figures:
    command = [sys.executable, "-m", __name__, probe, *map(str, arguments)]
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True)
    figures: Figures = json.loads(done.stdout)
    return figures


def start_up(statement: str, runs: int) -> float:
    """Milliseconds in a fresh interpreter, the median of `runs`."""
    code = f"import time; t = time.perf_counter(); {statement}; print(time.perf_counter() - t)"
    command = [sys.executable, "-c", code]
    return statistics.median(float(subprocess.check_output(command)) for _ in range(runs)) * 1e3


def _memory() -> int:
    gc.collect()
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def _connect(port: int, sender: str, **options: Any) -> Any:
    return fix.connect("fix44", host="127.0.0.1", port=port, sender=sender, target="V", **options)


@contextlib.contextmanager
def _beside(main: Callable[[Callable[[Any], None]], Coroutine[Any, Any, None]]) -> Iterator[Any]:
    """Run `main` in another process. It is given a function to send values back with."""
    ours, theirs = multiprocessing.Pipe()
    other = multiprocessing.get_context("fork").Process(
        target=lambda: uvloop.run(main(theirs.send))
    )
    other.start()
    theirs.close()
    try:
        yield ours.recv
    finally:
        other.kill()
        other.join()


async def _drain(session: fix.Session) -> None:
    async for _ in session:
        pass


def sessions(folder: str, count: int) -> Figures:
    """Idle sessions with journals, each beating once a second."""
    most = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
    beats: dict[str, list[float]] = {}

    async def venue(tell: Callable[[Any], None]) -> None:
        async with fix.serve(_drain, "fix44", store=":memory:") as server:
            tell(server.port)
            await asyncio.Event().wait()

    def note(session: fix.Session, direction: str, _: bytes) -> None:
        if direction == "out":
            beats.setdefault(session.sender, []).append(time.perf_counter())

    async def main(port: int) -> Figures:
        options = {"store": folder, "heartbeat": 1, "message_log": note}
        async with contextlib.AsyncExitStack() as stack:
            await stack.enter_async_context(_connect(port, "FIRST", **options))
            await asyncio.sleep(5)  # what all sessions share is loaded and learned by now
            before = _memory()
            for number in range(count):
                await stack.enter_async_context(_connect(port, f"C{number}", **options))
            await asyncio.sleep(10)
            gaps = [b - a for times in beats.values() for a, b in pairwise(times[-9:])]
            each = (_memory() - before) / count / 1024
            return {"KiB a session": each, "latest heartbeat, ms": (max(gaps) - 1) * 1e3}

    with _beside(venue) as hear:
        return uvloop.run(main(hear()))


def long_run(folder: str, count: int) -> Figures:
    """Fills through one session into its journal, which is then opened again."""

    async def stream(session: fix.Session) -> None:
        for number in range(count if session.stats().logons == 1 else 0):
            await session.send("8", ExecID=number, **_FILL)
        await _drain(session)

    async def venue(tell: Callable[[Any], None]) -> None:
        async with fix.serve(stream, "fix44", store=":memory:", persist=False) as server:
            tell(server.port)
            await asyncio.Event().wait()

    async def main(port: int) -> Figures:
        sizes, started = [], time.perf_counter()
        async with _connect(port, "C", store=folder) as session:
            for number in range(count):
                if (await anext(session))[17] != str(number):
                    raise SystemExit(f"fill {number} did not come in its turn")
                if (number + 1) % (count // 10) == 0:
                    sizes.append(_memory() / _MIB)
            rate = count / (time.perf_counter() - started)
        started = time.perf_counter()
        async with _connect(port, "C", store=folder):
            reopen = time.perf_counter() - started
        return {
            "messages a second": rate,
            "MiB at a tenth": sizes[0],
            "MiB at the end": sizes[-1],
            "reopen and log on, s": reopen,
        }

    with _beside(venue) as hear:
        return uvloop.run(main(hear()))


def resend(folder: str, count: int) -> Figures:
    """One client asks for everything again, while another times TestRequests to the same loop."""

    async def venue(tell: Callable[[Any], None]) -> None:
        options = {"store": folder, "sender": "V", "queue_while_away": True, "max_latency": None}
        async with fix.serve(_drain, "fix44", **options) as server:  # type: ignore[arg-type]
            away = await server.session("AWAY")
            for number in range(count):
                await away.send("8", ExecID=number, **_FILL)
            tell(server.port)
            await asyncio.Event().wait()

    async def ask(port: int) -> float:
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        header = [(49, "AWAY"), (56, "V"), (52, "20260105-00:00:00")]
        writer.write(data.frame([(35, "A"), (34, 1), *header, (98, 0), (108, 0)]))
        writer.write(data.frame([(35, "2"), (34, 2), *header, (7, 1), (16, 0)]))
        started, seen, tail = time.perf_counter(), 0, b""
        while seen < count:
            if not (chunk := await reader.read(_MIB)):
                raise SystemExit(f"the resend stopped after {seen} messages")
            seen += (tail + chunk).count(b"\x0135=8\x01")
            tail = chunk[-5:]
        writer.close()
        return time.perf_counter() - started

    async def main(port: int) -> Figures:
        async with _connect(port, "OTHER", store=":memory:") as other:
            asking, trips = asyncio.create_task(ask(port)), []
            while not asking.done():
                trips.append(await other.ping())
        return {"seconds": asking.result(), "longest wait of another session, ms": max(trips) * 1e3}

    with _beside(venue) as hear:
        return uvloop.run(main(hear()))


def layouts(_folder: str, count: int) -> Figures:
    """A counterparty whose every few messages have a new order and a new tag."""
    rng, decoder = random.Random(1), fix.Decoder(fix.load_profile("fix44"), validate=False)
    longest, sizes, total = 0.0, [], 0.0
    for batch in range(count // 200):
        frames = []
        for number in range(0, 200, 4):
            fields = [*data.report_body(rng).items(), (10_000 + batch * 200 + number, "x")]
            rng.shuffle(fields)
            frames += [data.frame(data.header(rng, rng.choice("8D9G")) + fields)] * 4
        started = time.process_time()
        if len(decoder.feed(b"".join(frames))) != len(frames):
            raise SystemExit("a message was lost")
        total += (spent := time.process_time() - started)
        longest = max(longest, spent)
        if batch in (count // 400, count // 200 - 1):
            sizes.append(_memory() / _MIB)
    return {
        "us a message": total / count * 1e6,
        "longest 60 KB read, ms": longest * 1e3,
        "MiB halfway": sizes[0],
        "MiB at the end": sizes[1],
    }


def commands(folder: str, count: int) -> Figures:
    """The log commands, on reports and snapshots. The time of starting is left out."""
    rng, log = random.Random(1), Path(folder, "fix.log")
    batches = data.reports(rng, count * 3 // 4), data.snapshots(rng, count // 4)
    frames = b"".join(chunk for batch in batches for chunk in batch.given).split(b"8=FIX")[1:]
    log.write_bytes(b"".join(b"8=FIX%b\n" % frame for frame in rng.sample(frames, len(frames))))

    def cost(arguments: str) -> float:
        with open(Path(folder, "output"), "w") as output, contextlib.redirect_stdout(output):
            started = time.process_time()
            cli.main([*arguments.split(), str(log)], standalone_mode=False)
            return (time.process_time() - started) / len(frames) * 1e6

    ways = {name: f"decode {name}" for name in ("--json", "--csv")}
    ways = {"decode": "decode", **ways, "--where": "decode --json --where Symbol=EUR/USD"}
    ways["validate"] = "validate --profile fix44 --from venue"
    return {name: min(cost(arguments) for _ in range(3)) for name, arguments in ways.items()}


if __name__ == "__main__":
    _probe = {f.__name__: f for f in (sessions, long_run, resend, layouts, commands)}[sys.argv[1]]
    with tempfile.TemporaryDirectory() as _scratch:
        print(json.dumps(_probe(_scratch, int(sys.argv[2]))))

"""W5: a client and a venue in two processes, over loopback.

`measure` starts this module in a network namespace that has only loopback, where the system
allows one, because QuickFIX's acceptor binds every interface.
"""

from __future__ import annotations

import asyncio
import contextlib
import dataclasses
import gc
import importlib
import json
import os
import random
import socket
import struct
import subprocess
import sys
import sysconfig
import tempfile
from collections.abc import AsyncIterator
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from time import perf_counter
from typing import Any

from benchmarks import data

_UNSHARE = ("unshare", "--net", "--map-root-user")
_ROOT = Path(__file__).resolve().parent.parent


@dataclass(frozen=True)
class Run:
    engine: str  # the module benchmarks/peers/link_<engine>.py
    dictionary: str
    orders: int
    in_flight: int = 1
    rate: float | None = None  # orders a second, offered whatever the answers do
    variant: str = ""  # what the engine's module makes of it: "threaded", "fsync", a store URL
    pin: bool = True  # each side to a core of its own
    poll: bool = False  # keep the loop from sleeping
    freeze: bool = False  # call gc.freeze once started
    python: str = ""  # another build of this version of Python
    port: int = 0
    folder: str = ""

    @property
    def warm_up(self) -> int:
        return min(self.orders // 5, 1000)

    def given(self) -> list[data.Order]:
        return data.orders(random.Random(5), self.warm_up + self.orders).given


async def offered(count: int, rate: float, sent: list[float]) -> AsyncIterator[int]:
    """Yield each order's number when it is due, and add that time to `sent`."""
    started = perf_counter()
    for number in range(count):
        # Timed from when it should have gone, so that a stall counts against every order.
        sent.append(due := started + number / rate)
        while perf_counter() < due:
            await asyncio.sleep(0)
        yield number


def summary(run: Run, sent: list[float], answered: list[float]) -> dict[str, float]:
    """Microseconds from each send to its answer, and orders a second, after the warm-up."""
    sent, answered = sent[run.warm_up :], answered[run.warm_up :]
    delays = sorted((end - start) * 1e6 for start, end in zip(sent, answered, strict=True))
    shares = {"p50": 0.5, "p99": 0.99, "p99.9": 0.999}
    figures = {name: delays[int(len(delays) * share)] for name, share in shares.items()}
    return {**figures, "rate": len(delays) / (answered[-1] - sent[0])}


@cache
def can_isolate() -> bool:
    try:
        return subprocess.run([*_UNSHARE, "true"], capture_output=True, check=False).returncode == 0
    except OSError:
        return False


def measure(run: Run) -> dict[str, float]:
    isolate = can_isolate() and "://" not in run.variant  # a database is outside the namespace
    if run.engine == "quickfix" and not isolate:
        raise SystemExit("QuickFIX's acceptor is only run in a network namespace")
    command = [*_UNSHARE, *_command("isolated", run)] if isolate else _command("pair", run)
    packages = {"PYTHONPATH": sysconfig.get_path("purelib")} if run.python else {}
    options: dict[str, Any] = {"cwd": _ROOT, "env": os.environ | packages, "timeout": 600}
    done = subprocess.run(command, stdout=subprocess.PIPE, check=True, **options)
    figures: dict[str, float] = json.loads(done.stdout)
    return figures


def _command(role: str, run: Run) -> list[str]:
    python = run.python or sys.executable
    return [python, "-m", "benchmarks.link", role, json.dumps(dataclasses.asdict(run))]


def _raise_loopback() -> None:
    import fcntl

    set_interface_flags, up = 0x8914, 0x1
    with socket.socket() as sock:
        fcntl.ioctl(sock, set_interface_flags, struct.pack("16sH22x", b"lo", up))


def _run_pair(run: Run) -> None:
    with socket.socket() as sock:
        sock.bind(("127.0.0.1", 0))
        port = sock.getsockname()[1]
    with tempfile.TemporaryDirectory() as folder:
        run = dataclasses.replace(run, port=port, folder=folder)
        with subprocess.Popen(_command("venue", run), stdout=subprocess.PIPE) as venue:
            try:
                assert venue.stdout is not None
                if not venue.stdout.readline():
                    raise SystemExit(f"the {run.engine} venue did not start")
                subprocess.run(_command("client", run), check=True, timeout=500)
            finally:
                venue.kill()


def _run_side(role: str, run: Run) -> None:
    with contextlib.suppress(AttributeError):  # only Linux can pin
        cores = sorted(os.sched_getaffinity(0))
        if run.pin:
            os.sched_setaffinity(0, {cores[0] if role == "venue" else cores[-1]})
    module = importlib.import_module(f"benchmarks.peers.link_{run.engine}")
    if role == "venue":
        module.venue(run, lambda: print("ready", flush=True))
    else:
        figures = summary(run, *module.client(run))
        started = perf_counter()
        gc.collect()
        print(json.dumps({**figures, "collection": (perf_counter() - started) * 1e3}), flush=True)
        os._exit(0)  # QuickFIX's threads can hang an orderly exit


if __name__ == "__main__":
    _role, _run = sys.argv[1], Run(**json.loads(sys.argv[2]))
    if _role == "isolated":
        _raise_loopback()
    if _role in ("isolated", "pair"):
        _run_pair(_run)
    else:
        _run_side(_role, _run)

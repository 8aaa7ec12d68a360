"""Orders through a Trader: beside a QuickFIX bot that tracks its own, and as their number grows.

Each probe is a process of its own. The venue is a plain socket program in another, the same for
both bots, which acknowledges each order and then fills it. Linux only.
"""

from __future__ import annotations

import contextlib
import gc
import itertools
import json
import multiprocessing
import os
import random
import re
import resource
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from decimal import Decimal
from pathlib import Path
from typing import Any

import uvloop

from benchmarks import data, peers
from benchmarks.peers.stamps import stamp
from fixengine import trading

Figures = dict[str, float]
Terms = tuple[str, trading.Side, int, Decimal]

_SYMBOLS = ("EUR/USD", "GBP/USD", "USD/JPY", "IBM")
_RESTS = "RESTING"  # the venue never fills this one
_MIB = 1024 * 1024


def measure(dictionary: str, size: int, progress: Callable[[str], None]) -> dict[str, Any]:
    """`size` is the number of orders in the long run."""
    bots = ["fixengine", "fixengine, with Risk", *["quickfix"] * bool(peers.version("quickfix"))]
    runs: dict[str, list[Figures]] = {bot: [] for bot in bots}
    for _, bot in itertools.product(range(3 if size > 10_000 else 1), bots):
        progress(f"an order and its fill: {bot}")
        runs[bot].append(_run("round_trip", max(size // 100, 100), bot, dictionary))
    trips = {
        bot: {key: statistics.median(run[key] for run in each) for key in each[0]}
        for bot, each in runs.items()
    }
    progress(f"{size:,} orders")
    growth = {f"{size:,} orders": _run("long_run", size)}
    for usual in (size // 200, size // 20):
        progress(title := f"{usual:,} open, {usual * 10:,} finished")
        growth[title] = _run("crowded", usual)
    for count in (size * 3 // 200, size * 3 // 2):
        progress(title := f"restart over {count:,} orders")
        growth[title] = _run("restart", count)
    return {"trader": trips, "trader growth": growth}


def _run(probe: str, *arguments: object) -> Figures:
    command = [sys.executable, "-m", "benchmarks.trader", probe, *map(str, arguments)]
    figures: Figures = json.loads(subprocess.check_output(command))
    return figures


# The venue


def _answers(message: dict[bytes, bytes], ids: Iterator[int]) -> Iterator[list[tuple[int, Any]]]:
    kind = message[b"35"].decode()
    if kind == "A":
        yield [(35, "A"), (98, 0), (108, 30)]
    elif kind == "5":
        yield [(35, "5")]
    elif kind == "D":
        order = {tag: message[b"%d" % tag].decode() for tag in (11, 55, 54, 38, 40, 44)}
        report, size, price = [(35, "8"), (37, next(ids)), *order.items()], order[38], order[44]
        yield [*report, (17, next(ids)), (150, 0), (39, 0), (151, size), (14, 0), (6, 0)]
        if order[55] != _RESTS:
            amounts = [(32, size), (31, price), (151, 0), (14, size), (6, price)]
            yield [*report, (17, next(ids)), (150, "F"), (39, 2), *amounts]


def _serve(listener: socket.socket) -> None:
    numbers, ids = itertools.count(1), itertools.count(1)
    while True:
        with listener.accept()[0] as link, contextlib.suppress(OSError):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            rest = b""
            while chunk := link.recv(1 << 16):
                *messages, rest = re.split(rb"\x0110=\d{3}\x01", rest + chunk)
                now, frames = stamp(), []
                for text in messages:
                    message = dict(field.split(b"=", 1) for field in text.split(b"\x01"))
                    for kind, *body in _answers(message, ids):
                        header = [kind, (49, "VENUE"), (56, "BOT"), (34, next(numbers)), (52, now)]
                        frames.append(data.frame(header + body + [(60, now)] * (kind[1] == "8")))
                link.sendall(b"".join(frames))


@contextlib.contextmanager
def _venue() -> Iterator[dict[str, Any]]:
    """Gives the options to connect with."""
    with socket.create_server(("127.0.0.1", 0)) as listener, tempfile.TemporaryDirectory() as store:
        # After a fork, the bot's first full collection would also pay for copying its pages.
        process = multiprocessing.get_context("spawn").Process(target=_serve, args=(listener,))
        process.start()
        where = {"host": "127.0.0.1", "port": listener.getsockname()[1], "store": store}
        try:
            yield {"sender": "BOT", "target": "VENUE", **where}
        finally:
            process.kill()
            process.join()


# The bots


def _terms(rng: random.Random, count: int) -> list[Terms]:
    sides: tuple[trading.Side, ...] = "buy", "sell"
    return [
        (rng.choice(_SYMBOLS), rng.choice(sides), rng.randrange(1, 1000) * 1000, price)
        for price in (Decimal(rng.randrange(90_000, 130_000)).scaleb(-5) for _ in range(count))
    ]


def _check(positions: dict[str, Decimal], expected: Counter[str]) -> None:
    if {s: amount for s, amount in positions.items() if amount} != {
        s: amount for s, amount in expected.items() if amount
    }:
        raise SystemExit(f"the positions are {positions}, not {expected}")


def _add(expected: Counter[str], terms: list[Terms]) -> list[Terms]:
    for symbol, side, quantity, _ in terms:
        expected[symbol] += quantity if side == "buy" else -quantity
    return terms


class _Bot:
    def __init__(self, trader: trading.Trader) -> None:
        self._trader, self._fills, self._rng = trader, trader.fills(), random.Random(1)
        self._expected: Counter[str] = Counter()
        self.delays: list[float] = []

    async def trade(self, count: int, in_flight: int) -> float:
        """Returns the microseconds of processor time for each order."""
        trader, terms = self._trader, _add(self._expected, _terms(self._rng, count))
        self.delays, started = [], time.process_time()
        for start in range(0, count, in_flight):
            sent = time.perf_counter()
            wave = [
                await trader.place(symbol, side, quantity, price=price)
                for symbol, side, quantity, price in terms[start : start + in_flight]
            ]
            for order in wave:
                await order.done()
                fill = await anext(self._fills)
            self.delays.append(time.perf_counter() - sent)
        spent = time.process_time() - started
        trader.ack(fill)
        _check(trader.blotter.positions(), self._expected)
        return spent / count * 1e6


def _figures(delays: list[float], single: float, pipelined: float) -> Figures:
    delays = sorted(delays)
    return {
        "p50 us": delays[len(delays) // 2] * 1e6,
        "p99 us": delays[len(delays) * 99 // 100] * 1e6,
        "processor us": single,
        "pipelined, processor us": pipelined,
    }


def round_trip(count: int, name: str, dictionary: str) -> Figures:
    """From placing an order until it is done and its fill has been read."""

    async def ours(options: dict[str, Any]) -> Figures:
        limits = trading.Risk(
            max_quantity=10**6, max_notional=10**7, max_position=10**12, max_open_orders=1000
        )
        risk = limits if "Risk" in name else None
        async with trading.connect("fix44", risk=risk, **options) as trader:
            bot = _Bot(trader)
            await bot.trade(count // 2, 1)
            pipelined = await bot.trade(count, 100)
            single = await bot.trade(count, 1)
            return _figures(bot.delays, single, pipelined)

    def theirs(options: dict[str, Any]) -> Figures:
        from benchmarks.peers.bot_quickfix import Bot

        bot, rng, expected = Bot(options, dictionary), random.Random(1), Counter[str]()
        costs = []
        for orders, in_flight in ((count // 2, 1), (count, 100), (count, 1)):
            terms, started = _add(expected, _terms(rng, orders)), time.process_time()
            delays = bot.trade(terms, in_flight)
            costs.append((time.process_time() - started) / orders * 1e6)
            _check(bot.positions, expected)
        return _figures(delays, costs[2], costs[1])

    with _venue() as options:
        return theirs(options) if name == "quickfix" else uvloop.run(ours(options))


def long_run(count: int) -> Figures:
    """Pauses are in processor time, so that another process's turn is not taken for one."""
    pauses, began = [0.0], [0.0]

    def on_collection(phase: str, _: object) -> None:
        if phase == "start":
            began[0] = time.thread_time()
        else:
            pauses[0] = max(pauses[0], time.thread_time() - began[0])

    async def main(options: dict[str, Any]) -> Figures:
        async with trading.connect("fix44", **options) as trader:
            bot, costs, sizes = _Bot(trader), [], []
            gc.callbacks.append(on_collection)
            for _ in range(100):
                costs.append(await bot.trade(count // 100, 100))
                sizes.append(_resident() / _MIB)
            longest, pauses[0] = pauses[0], 0.0
            gc.collect()
            forced = pauses[0]
            gc.freeze()
            pauses[0] = 0.0
            await bot.trade(count // 10, 100)
            gc.collect()
        return {
            "processor us": statistics.median(costs),
            "longest collection, ms": longest * 1e3,
            "a forced full one, ms": forced * 1e3,
            "after gc.freeze, ms": pauses[0] * 1e3,
            "MiB at a fifth": statistics.median(sizes[15:25]),
            "MiB at the end": statistics.median(sizes[-10:]),
        }

    with _venue() as options:
        return uvloop.run(main(options))


def _resident() -> int:
    return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()


def crowded(count: int) -> Figures:
    """An order's cost among `count` open orders, after ten times as many have finished."""

    async def main(options: dict[str, Any]) -> Figures:
        risk = trading.Risk(max_position=10**12, max_open_orders=10**6)
        async with trading.connect("fix44", risk=risk, **options) as trader:
            bot = _Bot(trader)
            resting = [await trader.place(_RESTS, "buy", 1, price=1) for _ in range(count)]
            await resting[-1].accepted()
            await bot.trade(count * 10, 100)
            return {
                "processor us": statistics.median([await bot.trade(2000, 100) for _ in range(5)])
            }

    with _venue() as options:
        return uvloop.run(main(options))


def restart(count: int) -> Figures:
    """From connecting until the positions are known, over this many finished orders."""

    async def main(options: dict[str, Any]) -> Figures:
        async with trading.connect("fix44", **options) as trader:
            await _Bot(trader).trade(count, 100)
            positions = trader.blotter.positions()
        times = []
        for _ in range(9):
            started = time.perf_counter()
            async with trading.connect("fix44", **options) as trader:
                if trader.blotter.positions() != positions or trader.open_orders():
                    raise SystemExit("the restart changed the positions")
                times.append(time.perf_counter() - started)
        return {"start, ms": statistics.median(times) * 1e3}

    with _venue() as options:
        return uvloop.run(main(options))


if __name__ == "__main__":
    _probes: dict[str, Callable[..., Figures]] = {
        probe.__name__: probe for probe in (round_trip, long_run, crowded, restart)
    }
    print(json.dumps(_probes[sys.argv[1]](int(sys.argv[2]), *sys.argv[3:])), flush=True)
    os._exit(0)  # QuickFIX's threads can hang an orderly exit

"""One seed: a venue, a bot, a random series of events, and then the comparison at rest."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import logging
import tempfile
from collections.abc import Iterator
from pathlib import Path
from random import Random
from unittest import mock

import fixengine as fix
from fixengine.codec.parser import Parser
from fixengine.testing.loop import VirtualLoop
from fixengine.trading.orders import quick
from tests.fuzz.awkward.bot import TIMEOUT, Bot
from tests.fuzz.awkward.desk import SYMBOLS, Desk
from tests.fuzz.awkward.habits import Habits
from tests.fuzz.awkward.judge import Judge
from tests.fuzz.awkward.market import Market
from tests.fuzz.awkward.wire import Wire
from tests.fuzz.model.trace import Trace

_GAPS = (0, 0, 0.0007, 0.0007, 0.003, 0.003, 0.06, 0.6, TIMEOUT + 0.3)  # seconds between events
_PATIENCE = 120  # seconds in which to come to rest


def run_seed(seed: int) -> Trace:
    loop = VirtualLoop(seed=seed)
    trace = Trace(loop.time, show=str)
    loop.set_exception_handler(lambda _, context: trace.broken("no crash", repr(context)))
    with _fast_paths(seed % 2 == 0, trace), asyncio.Runner(loop_factory=lambda: loop) as runner:
        runner.run(_run(Random(seed), trace))
    return trace


@contextlib.contextmanager
def _fast_paths(on: bool, trace: Trace) -> Iterator[None]:
    """A fast path only accepts or defers, so the general way must be right alone too."""
    trace.counts[f"run with the fast paths {'on' if on else 'off'}"] += 1
    with contextlib.ExitStack() as stack:
        if not on:
            stack.enter_context(mock.patch.object(quick, "ENABLED", False))
            stack.enter_context(mock.patch.object(Parser, "_learn", lambda *_: None))
        yield


async def _run(chance: Random, trace: Trace) -> None:
    world, logger = World(chance, trace), logging.getLogger("fixengine")
    handlers, logger.handlers = logger.handlers, [world.judge]
    propagate, logger.propagate = logger.propagate, False
    try:
        await world.play()
    finally:
        logger.handlers, logger.propagate = handlers, propagate


class World:
    def __init__(self, chance: Random, trace: Trace) -> None:
        self._chance, self._trace = chance, trace
        self._habits = habits = Habits(chance)
        trace.note("venue", habits)
        replayed = ("8", "9", "AE", *(("W", "X") if habits.replays_prices else ()))
        self._wire = wire = Wire(habits.version, trace, replayed)
        self._desk = Desk(wire, habits, chance, trace)
        self._market = Market(wire, habits, chance, trace)
        self.judge = Judge(wire, self._desk, self._market, trace)
        wire.on_request, wire.on_drop = self._on_request, self._on_drop
        wire.on_logon = self._desk.reports.on_logon

    async def play(self) -> None:
        habits = self._habits
        options = {
            "profile": _profile(habits.version, habits.captures, habits.increments == "position"),
            "host": "127.0.0.1",
            "port": await self._wire.listen(),
            "sender": "BOT",
            "target": "VENUE",
            "reset_on_logon": habits.resets,
            "reconnect_delay": 0.25,
            "max_reconnect_delay": 1,
            "heartbeat": 300,
            "max_latency": None,  # the day ends with a jump of the clock
        }
        symbols = SYMBOLS[: self._chance.choice([1, 2])] if habits.prices else ()
        self._bot = Bot(options, symbols, self.judge, self._chance, self._trace)
        self._bot.start()
        try:
            await asyncio.sleep(0.01)
            await self._stir()
            self._trace.note("judge", "every fault is lifted")
            self._desk.behave()
            self._market.behave()
            await self._come_to_rest()
            if self._trace.violation is None:
                await self._wind_up()
        finally:
            await self._bot.stop()

    async def _stir(self) -> None:
        habits, bot, desk, market = self._habits, self._bot, self._desk, self._market
        events = {
            bot.place: 4,
            bot.amend: 4,
            bot.cancel: 2,
            bot.reconcile: 0.3,
            bot.ensure: 1,
            bot.cancel_all: 0.3,
            desk.trade: 5,
            desk.correct: 3 * habits.corrects,
            desk.meddle: 2 * habits.unsolicited,
            desk.take_foreign_order: habits.foreign,
            desk.end_day: habits.days,
            desk.reports.repeat: 3 * habits.repeats,
            desk.reports.release: habits.late,
            market.move: 6 * habits.prices,
            market.stop: habits.prices and habits.stops,
            self._drop: 1.5 * (habits.drops or habits.resets),
            self._restart: habits.restarts,
            self._break_store: 1.5 * habits.store_faults,
        }
        count = self._chance.randint(4, 30)
        for event in [bot.place, *self._chance.choices(list(events), events.values(), k=count)]:
            if waiting := event():
                await waiting
            await asyncio.sleep(self._chance.choice(_GAPS))
            for book in bot.books.values() if bot.trader else ():
                self.judge.check_book(book)
            if self._trace.violation:
                return

    async def _come_to_rest(self) -> None:
        for _ in range(_PATIENCE // (3 * TIMEOUT)):
            await asyncio.sleep(3 * TIMEOUT)
            difference = next(self.judge.differences(self._bot), None)
            if difference is None or self._trace.violation:
                return
        self._trace.broken(*difference)

    async def _wind_up(self) -> None:
        """Now that the venue is prompt, whatever is working can be amended and canceled."""
        bot = self._bot
        if self._habits.restarts and self._chance.random() < 0.3:
            await self._restart()
            await self._come_to_rest()
        self._trace.note("judge", "the bot winds up")
        with self.judge.watching("winding up", "rule 3"):
            async with asyncio.timeout(_PATIENCE):
                for order in bot.trader.open_orders():
                    if order.own and self._chance.random() < 0.3:
                        await bot.amended(order, {"price": 8})
                    if order.own:
                        await bot.canceled(order)
        await self._come_to_rest()

    def _on_request(self, request: dict) -> None:
        if request[35] == "V":
            self._market.receive(request)
        elif request[35] in ("D", "F", "G", "H", "AF"):
            self.judge.on_request(request)
            self._desk.receive(request)
        else:
            self._trace.broken("valid messages", f"the bot sent a message of type {request[35]}")

    def _on_drop(self) -> None:
        self._desk.reports.on_drop()
        self._market.on_drop()

    # Faults

    def _drop(self) -> None:
        self._trace.strike("link", "link dropped")
        self._wire.drop()

    async def _restart(self) -> None:
        bot, crash = self._bot, self._chance.random() < 0.6
        self._trace.strike("bot", "bot crashed" if crash else "bot stopped")
        if crash:
            self._wire.accepting = False
            self._wire.drop()
            bot.store = await bot.store.left_by_a_crash()
        await bot.stop()
        self._wire.accepting = True
        for _ in range(self._chance.randrange(3)):
            self._desk.trade()
        bot.start()

    def _break_store(self) -> None:
        if self._chance.random() < 0.5:
            self._bot.store.fail()
        else:
            self._trace.note("store", "the disk is full for a moment")
            self._bot.store.full_until = self._wire.loop.time() + self._chance.choice([0.005, 0.7])


@functools.cache
def _profile(version: str, captures: bool, by_position: bool) -> fix.Profile:
    """What a user would write from this venue's document."""
    base = {"4.2": "fix42", "4.4": "fix44", "5.0": "fix50sp2"}[version]
    lines = ["schema: 1", f"extends: {base}"]
    if version == "4.2":
        lines.append("fields: {LastFragment: {tag: 893, type: Boolean}}")
    lines.append("messages: {W: {patch: {LastFragment: {after: Symbol}}}}")
    lines += ["trading:", f"  trades: {{capture: {str(captures).lower()}}}"]
    lines.append(f"  book: {{increments: {'position' if by_position else 'id'}}}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "awkward.yaml")
        path.write_text("\n".join(lines))
        return fix.load_profile(path)

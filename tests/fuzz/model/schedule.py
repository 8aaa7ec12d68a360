"""One schedule: trade under faults, lift them all, wait for rest, and settle the accounts."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import os
import tempfile
from collections.abc import Iterator
from pathlib import Path
from random import Random
from typing import Any

from tests.fuzz.model import judge
from tests.fuzz.model.faults import Faults
from tests.fuzz.model.flows import Flows
from tests.fuzz.model.plan import LONGEST_JUMP, draw_plan
from tests.fuzz.model.sides import Client, Side, Venue
from tests.fuzz.model.trace import Trace
from tests.fuzz.model.wire import Socket, WatchedLoop

RECOVERY_TIME = 180  # seconds; a dead link takes 72 to notice at the longest heartbeat
_STEPS = (4, 6, 6, 8, 8, 20)
_PAUSES = (0, 0, 0.0005, 0.002, 0.002, 0.01, 0.05, 0.3, 1.5)
_FAULT_SHARE, _FLOW_SHARE = 0.45, 0.15
_QUICK_DISK = "/dev/shm" if os.access("/dev/shm", os.W_OK) else None
# How many messages, and how much Text in each -> how often. Rare ones fill pages and buffers.
_BURSTS = {(1, 0): 650, (2, 0): 200, (4, 0): 125, (2, 70_000): 15, (25, 0): 5, (270, 0): 0.3}
# What `serve` logs when a handler raises, as ours do on purpose or for want of a store.
_EXPECTED_ERRORS = ("HandlerError", "StoreError")


def run_schedule(seed: int) -> Trace:
    """The same seed gives the same trace."""
    with asyncio.Runner(loop_factory=lambda: WatchedLoop(seed)) as runner:
        loop = runner.get_loop()
        assert isinstance(loop, WatchedLoop)
        schedule = _Schedule(loop, seed)
        with _watch_log(schedule.trace), schedule.folder():
            runner.run(schedule.run())
    return schedule.trace


class _Schedule:
    def __init__(self, loop: WatchedLoop, seed: int) -> None:
        self.loop = loop
        self.chance = Random(seed)
        self.trace = Trace(loop.time)
        self.plan = plan = draw_plan(self.chance)
        self.trace.note("plan", plan)
        self.client = Client(loop, plan, self.trace, seed)
        self.venue = Venue(loop, plan, self.trace, seed)
        self.client.other, self.venue.other = self.venue, self.client
        self.sides = (self.venue, self.client)
        self.flows = Flows(self.trace, self.client.stream.requests)
        self.client.flows = self.venue.flows = self.flows
        self.faults = Faults(self.chance, self.client, self.venue)
        self.connections: list[Socket] = []
        loop.on_write = self._on_write
        loop.set_exception_handler(self._on_exception)

    @contextlib.contextmanager
    def folder(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            if self.plan.journals:
                made = stack.enter_context(tempfile.TemporaryDirectory(dir=_QUICK_DISK))
                self.client.folder = self.venue.folder = Path(made)
            yield

    async def run(self) -> None:
        for side in self.sides:
            side.start()
        await self._trade()
        self.trace.note("world", "every fault is lifted")
        await self.faults.lift()
        if await self._come_to_rest():
            self._settle_accounts()
            self.client.send_soon(["D"])  # the session must also be of use
            self.venue.publish_soon()
            await asyncio.sleep(1)
            if await self._come_to_rest():
                self._settle_accounts(count=True)
                self.flows.settle(subscribed=self.plan.subscribes)
        for side in self.sides:
            side.end()
        await asyncio.gather(*self.client.tasks, *self.venue.tasks, return_exceptions=True)

    async def _trade(self) -> None:
        chance = self.chance
        await asyncio.sleep(chance.choice([0, 0.02, 0.5]))
        for _ in range(chance.choice(_STEPS)):
            if chance.random() < _FAULT_SHARE:
                self.faults.inject()
            elif chance.random() < _FLOW_SHARE:
                self.client.ask_soon()
                self.venue.publish_soon()
            else:
                side, kinds = chance.choice([(self.client, "DDF"), (self.venue, "888h")])
                count, padding = chance.choices(list(_BURSTS), list(_BURSTS.values()))[0]
                side.send_soon(chance.choices(kinds, k=count), padding)
            await asyncio.sleep(chance.choice(_PAUSES))
            if self.trace.violation:
                return

    async def _come_to_rest(self) -> bool:
        deadline, pause = self.loop.time() + RECOVERY_TIME, 0.1
        if self.plan.resets == "ignored":
            # All is resent at each Logon, and a strict client logs out on a time yet to come.
            deadline += LONGEST_JUMP
        while self.trace.violation is None:
            if self._at_rest():
                return True
            if self.loop.time() > deadline:
                states = [side.session and side.session.stats() for side in self.sides]
                self.trace.broken(judge.RECOVERY_ENDS, f"after {RECOVERY_TIME} s: {states}")
            await asyncio.sleep(pause)
            pause = min(pause * 1.5, 3)
        return False

    def _at_rest(self) -> bool:
        client, venue = self.client.session, self.venue.session
        if client is None or venue is None or not (client.ready and venue.ready):
            return False
        ours, theirs = client.stats(), venue.stats()
        return (
            (ours.next_in, ours.next_out) == (theirs.next_out, theirs.next_in)
            and ours.consumer_lag == theirs.consumer_lag == 0
            and len(self.client.tasks) - self.plan.subscribes == 1  # no send is waiting
            and len(self.venue.tasks) == 1
            and (not self.plan.subscribes or self.flows.is_current())
            and isinstance(socket := self.client.connection, Socket)
            and socket.other is self.venue.connection
        )

    def _settle_accounts(self, *, count: bool = False) -> None:
        for side in self.sides:
            side.stream.close(side.disk.epoch, self._passed(side), count=count)

    def _passed(self, side: Side) -> dict[int, int]:
        """For each epoch of a sender, how far the receiver's store got in it."""
        if side is self.client and self.plan.resets in ("ignored", "resume"):
            return {}  # the venue's store does not tell the client's runs of numbers apart
        expected, passed = side.other.disk.expected(), dict[int, int]()
        for socket in self.connections:
            ours, theirs = socket.epoch, socket.other.epoch
            if socket.process.side == side.name and ours is not None and theirs is not None:
                passed[ours] = max(passed.get(ours, 1), expected.get(theirs, 1))
        return passed

    def _on_write(self, socket: Socket, data: bytes) -> None:
        side = self.client if socket.process.side == "client" else self.venue
        if judge.REFUSAL.encode() in data:
            self.trace.note(side.name, "->", data.decode())
            return
        if socket.epoch is None:
            socket.epoch, side.connection = side.disk.epoch, socket
            self.connections.append(socket)
        side.stream.written(side.name, socket, socket.epoch, data)

    def _on_exception(self, _: object, context: dict[str, Any]) -> None:
        self.trace.broken(judge.NO_SURPRISE, f"{context['message']}: {context.get('exception')!r}")


class _ErrorWatch(logging.Handler):
    def __init__(self, trace: Trace) -> None:
        super().__init__()
        self._trace = trace

    def emit(self, record: logging.LogRecord) -> None:
        text = record.getMessage()
        if not ("handler_failed" in text and any(name in text for name in _EXPECTED_ERRORS)):
            self._trace.broken(judge.NO_SURPRISE, text)


@contextlib.contextmanager
def _watch_log(trace: Trace) -> Iterator[None]:
    logger, handler = logging.getLogger("fixengine"), _ErrorWatch(trace)
    level, propagate = logger.level, logger.propagate
    logger.setLevel(logging.ERROR)
    logger.propagate = False
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
        logger.propagate = propagate

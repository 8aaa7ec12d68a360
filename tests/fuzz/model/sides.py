"""The two applications. They use only the public interface, and are restarted when they die.

The one exception is the venue that ignores resets, which no option would make.
"""

from __future__ import annotations

import asyncio
import contextlib
import functools
from collections.abc import Coroutine
from pathlib import Path
from random import Random
from typing import Any

import fixengine as fix
from fixengine import events
from tests.fuzz.model import judge
from tests.fuzz.model.disk import Disk, FaultyStore
from tests.fuzz.model.flows import Flows
from tests.fuzz.model.journal import WatchedJournal
from tests.fuzz.model.judge import NAME_TAGS, REFUSAL, Sent, Stream
from tests.fuzz.model.plan import Plan
from tests.fuzz.model.process import Process, current
from tests.fuzz.model.trace import Trace
from tests.fuzz.model.wire import Socket, WatchedLoop

_PORT = 9000
_TRADE = {"Symbol": "X", "Side": 1}
_ORDER = {**_TRADE, "TransactTime": "20260105-09:00:00"}
_FILL = {**_TRADE, "OrderID": "O", "OrdStatus": 2, "LeavesQty": 0, "CumQty": 1, "AvgPx": 1}
_BODIES: dict[str, dict[str, Any]] = {
    "D": {**_ORDER, "HandlInst": 1, "OrdType": 1},
    "F": {**_ORDER, "OrigClOrdID": "A"},
    "8": {**_FILL, "ExecType": 0},
    "h": {"TradingSessionID": 1, "TradSesStatus": 2},
}
# Why a venue turns a Logon away, which "" does in silence, and whether that is final.
REFUSALS = {"": False, "maintenance": False, "error 17": None, "wrong password": True}
_COUNTED = {"gap": "gap", "queue_full": "out-of-order queue full", "garbled": "garbled bytes"}
_profile = functools.cache(fix.load_profile)


class HandlerError(Exception):
    """An application's own bug."""


class Side:
    name: str
    other: Side
    flows: Flows
    folder: Path  # for a real journal

    def __init__(self, loop: WatchedLoop, plan: Plan, trace: Trace, seed: int) -> None:
        self.loop, self.plan, self.trace = loop, plan, trace
        self.chance = Random(f"{self.name} {seed}")
        self.stream = Stream(trace, plan.order_age, plan.resets)
        self.disk = Disk(self.chance, plan.sync_time[self.name])
        self.disk.lost_numbers = self.stream.never_durable
        self.session: fix.Session | None = None
        self.connection: Socket | None = None  # the socket last written to
        self.skew = 0.0
        self.handler_time = 0.0
        self.handler_errors = 0
        self.patience: float | None = None  # how long a send or a read is waited for
        self.tasks: dict[asyncio.Task[None], Process] = {}
        self._restart: asyncio.TimerHandle | None = None

    def start(self) -> None:
        self.process = process = Process(self.name, self.trace)
        self.store: Any = FaultyStore(self.disk, process, self._on_reset)
        if self.name in self.plan.journals:
            self.store = WatchedJournal(self.folder, self.disk, process, self._on_reset)
        process.on_kill.append(self._on_kill)
        process.note("starts")
        current.set(process)
        self._main = self._spawn(self._live(process))

    def stop(self) -> None:
        """Shut down cleanly, and then start again."""
        if self.process.alive and self.session is not None:
            self.process.strike("clean restart")
            self.session = None
            self._main.cancel()

    def end(self) -> None:
        """Close for good."""
        if self._restart is not None:
            self._restart.cancel()
        self.process.on_kill.remove(self._on_kill)
        self.process.kill()
        for task in self.tasks:
            task.cancel()

    def log_out(self) -> None:
        if self.process.alive and self.session is not None and self.session.ready:
            self.process.strike("logout")
            self._spawn(self.session.logout())

    def send_soon(self, msg_types: list[str], padding: int = 0) -> None:
        if self.process.alive and self.session is not None:
            self._spawn(self._send_all(self.process, self.session, msg_types, padding))

    async def _run(self, process: Process, options: dict[str, Any]) -> None:
        raise NotImplementedError

    def _may_reset(self) -> bool:
        raise NotImplementedError

    # Life and death

    async def _live(self, process: Process) -> None:
        options = {
            **self.plan.options[self.name],
            "store": self.store,
            "clock": lambda: self.loop.wall_time() + self.skew,
            "on_event": lambda _, event: self._on_event(process, event),
        }
        try:
            await self._run(process, options)
        except fix.StoreError as error:
            process.note("exits on", error)
        finally:
            process.kill()

    def _spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self.loop.create_task(work)
        self.tasks[task] = self.process
        task.add_done_callback(self._on_done)
        return task

    def _on_done(self, task: asyncio.Task[None]) -> None:
        del self.tasks[task]
        if not task.cancelled() and (error := task.exception()):
            self.trace.broken(judge.NO_SURPRISE, f"the {self.name} stopped on {error!r}")

    def _on_kill(self) -> None:
        if lost := self.disk.lose_tail():
            self.trace.strike(self.name, "undurable tail lost", lost)
        self.session = None
        for task, process in self.tasks.items():
            if process is self.process:
                self.loop.call_soon(task.cancel)
        self._restart = self.loop.call_later(self.chance.choice([0.001, 0.1, 2]), self.start)

    def _on_reset(self, previous: float, now: float) -> None:
        plan = self.plan
        self.process.strike(f"reset ({plan.resets})")
        due = plan.resets == "schedule" and previous < plan.reset_time <= now
        due |= plan.resets == "logout" and bool(
            self.stream.logout_epochs | self.other.stream.logout_epochs
        )
        if not (due or plan.resets == "disconnect" or self._may_reset()):
            self.trace.broken(judge.RESETS_HAVE_CAUSE, f"the {self.name} went back to 1")

    def _on_event(self, process: Process, event: events.Event) -> None:
        process.note("event", event)
        if isinstance(event, events.RejectSent) and event.message.type in NAME_TAGS:
            self.other.stream.excuse(_name(event.message), "rejected for its SendingTime")
        if not process.alive:
            return
        passed_over = isinstance(event, events.Gap) and not event.recovering
        if passed_over and self.plan.options[self.name]["on_gap"] == "continue":
            self.trace.counts["gap passed over"] += 1
            self.other.stream.passed_over(self._their_epoch(), event.begin, event.end)
        if isinstance(event, events.Skipped):
            if event.message.type == "D":
                self.stream.excuse(_name(event.message), "skipped and reported")
        elif event.kind in _COUNTED:
            self.trace.counts[_COUNTED[event.kind]] += 1

    def _their_epoch(self) -> int | None:
        """Of the numbers that the process has just read."""
        return self.process.socket.other.epoch

    # Sending and receiving

    async def _send_all(
        self, process: Process, session: fix.Session, msg_types: list[str], padding: int
    ) -> None:
        sends = [await self._send(process, session, kind, padding) for kind in msg_types]
        if self.disk.sync_time and self.chance.random() < 0.7:
            with contextlib.suppress(fix.StoreError):
                await session.flush()
                for sent in sends:
                    sent.flushed = process.alive

    async def _send(
        self, process: Process, session: fix.Session, msg_type: str, padding: int = 0, **more: Any
    ) -> Sent:
        sent = self.stream.begin(msg_type)
        fields: dict[int, Any] = {NAME_TAGS[msg_type]: sent.name, 58: "x" * padding or None}
        if msg_type == "8" and self.plan.profile == "fix42":
            fields[20] = 3 if more else 0
        elif more:
            more["ExecType"] = "I"
        try:
            async with asyncio.timeout(self.patience):
                number = await session.send(msg_type, fields=fields, **_BODIES[msg_type] | more)
        except TimeoutError:
            sent.refused = process.alive
            process.strike("send cancelled", sent.name)
        except (fix.NotConnected, fix.StoreError) as error:
            sent.refused = process.alive
            process.note("send", sent.name, "raised", error)
        else:
            self.stream.accepted(sent, number, self.disk.epoch, self.connection, process.alive)
            process.note("send", sent.name, "returned", number)
        return sent

    async def _consume(self, process: Process, session: fix.Session) -> None:
        messages = aiter(session)
        while process.alive:
            try:
                async with asyncio.timeout(self.patience):
                    message = await anext(messages, None)
            except TimeoutError:
                process.strike("read cancelled")
                await asyncio.sleep(0.3)
                continue
            if message is None or not process.alive:
                return
            if message.type not in NAME_TAGS:
                await self._serve_flow(process, session, message)
                continue
            process.note("handles", _name(message), "redelivered" * message.redelivered)
            sent = self.other.stream.offered(_name(message), message.redelivered)
            process.reach("in a handler")
            if self.handler_time:
                self.trace.counts["slow handler"] += 1
                await asyncio.sleep(self.handler_time)
            if self.handler_errors and process.alive:
                self.handler_errors -= 1
                process.strike("handler raised")
                raise HandlerError
            if message.type == "D" and process.alive:
                await self._send(process, session, "8")
            sent.handled |= process.alive
            process.reach("after a handler")
            if self.chance.random() < 0.1:
                session.ack(message)

    async def _serve_flow(
        self, process: Process, session: fix.Session, message: fix.Message
    ) -> None:
        if message.type == "H":
            await self._send(process, session, "8", ClOrdID=message[11])
        elif message.type == "V":
            await self.flows.on_subscription(session, message)


class Client(Side):
    name = "client"
    wants_reset = False  # an operator keeps the flag set until a Logon with it has been answered
    _resetting = False
    _logged_on: Process | None = None
    _must_stop: Process | None = None  # has had a refusal that is final

    def ask_soon(self) -> None:
        if self.process.alive and self.session is not None:
            timeout = self.chance.choice([0.05, 3])
            self._spawn(self.flows.ask(self.process, self.session, timeout))

    async def _run(self, process: Process, options: dict[str, Any]) -> None:
        try:
            await self._trade(process, options)
        except fix.LogonRefused as error:
            process.strike("stopped by a refusal")
            if process.alive and self._must_stop is not process:
                self.trace.broken(judge.REFUSALS_JUDGED, f"it stopped on {error}")

    async def _trade(self, process: Process, options: dict[str, Any]) -> None:
        if self.wants_reset:
            options["reset_on_logon"] = True
        self._resetting = options.get("reset_on_logon", False)
        profile = _profile(self.plan.profile)
        address: dict[str, Any] = {"host": "127.0.0.1", "port": _PORT}
        async with fix.connect(profile, sender="C", target="V", **address, **options) as session:
            if process.alive:
                self.session = session
                if self.plan.subscribes:
                    self.flows.subscription = None
                    self._spawn(self.flows.follow(process, session))
            while process.alive:
                try:
                    await self._consume(process, session)
                    return
                except (HandlerError, fix.StoreError):
                    await asyncio.sleep(0.5)

    def _may_reset(self) -> bool:
        self.wants_reset = self._resetting and self.plan.resets == "operator"
        if self.plan.resets == "logout":  # its Logout may never have got past the store
            ours = (e for e in self.disk.entries if e.kind == "sent" and e.epoch == self.disk.epoch)
            return self.store.next_in == 1 or any(b"\x0135=5\x01" in (e.data or b"") for e in ours)
        return self._resetting

    def _on_event(self, process: Process, event: events.Event) -> None:
        super()._on_event(process, event)
        if not process.alive:
            return
        if event.kind == "logon":
            self._logged_on = process
            self.wants_reset &= not self._resetting
        if self._must_stop is process and event.kind in ("logon", "disconnect", "connect_failed"):
            self.trace.broken(judge.REFUSALS_JUDGED, "it tried again after a final refusal")
        if isinstance(event, events.Disconnected) and REFUSAL in event.reason:
            final = REFUSALS[event.reason.partition(REFUSAL)[2]]
            if final or (final is None and self._logged_on is not process):
                self._must_stop = process


class Venue(Side):
    name = "venue"
    refusal: str | None = None
    _resets = 0

    def publish_soon(self) -> None:
        if self.process.alive and self.session is not None:
            self._spawn(self.flows.publish(self.session))

    async def _run(self, process: Process, options: dict[str, Any]) -> None:
        def authenticate(_: fix.Message) -> bool:
            if self.refusal is not None:
                process.strike("Logon refused", self.refusal)
                raise fix.LogonRefused(self.refusal and REFUSAL + self.refusal)
            return True

        options["authenticate"] = authenticate
        handler = functools.partial(self._consume, process)
        profile = _profile(self.plan.profile)
        async with fix.serve(
            handler, profile, port=_PORT, sender="V", target="C", **options
        ) as server:
            session = await server.session("C")
            if self.plan.resets == "ignored":
                _ignore_resets(session._driver.machine)
            if process.alive:
                self.session = session
            await asyncio.Event().wait()

    def _may_reset(self) -> bool:
        self._resets += 1
        return self._resets <= self.other.stream.reset_requests

    def _on_event(self, process: Process, event: events.Event) -> None:
        super()._on_event(process, event)
        if process.alive and event.kind == "logon":
            self.flows.on_logon()


def _ignore_resets(machine: Any) -> None:
    """Make a venue that takes the client's numbers from 1, and says nothing of its own going on."""
    send_logon = machine._send_logon

    def reset(_: str) -> None:
        machine._salvage(float("inf"))
        machine._recovery, machine.next_in = None, 1

    machine._reset = reset
    machine._send_logon = lambda _, *others: send_logon(False, *others)


def _name(message: fix.Message) -> str:
    name: str = message[NAME_TAGS[message.type]]
    return name

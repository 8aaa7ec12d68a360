"""The base of the reference bots. They use only the public API, over TCP."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import os
from collections.abc import AsyncIterator, Callable, Sequence
from typing import Any, TypeVar

from fixengine.aio.connect import connect
from fixengine.aio.session import Session
from fixengine.codec.message import Message
from fixengine.errors import SessionFailed
from fixengine.sim.certify.scenario import Action
from fixengine.sim.simulator import Simulator

T = TypeVar("T")
_RETRY = 0.02  # seconds; a real venue would want far more


class Bot:
    """Keeps every session logged on. Subclass it with `attend`, `on_message` and your actions."""

    def __init__(self, venue: Simulator, sessions: Sequence[str], folder: str) -> None:
        # It takes what a venue tells a new client, and keeps no hold on the simulator.
        self.profile = venue.profile
        self.account = venue.account()
        self.order_fields = venue.order_fields()
        self.instruments = dict(venue.instruments)
        self.options: dict[str, dict[str, Any]] = {
            name: {
                **venue.connect_options(name),
                "store": os.path.join(folder, str(number)),
                "reconnect_delay": _RETRY,
                "max_reconnect_delay": _RETRY,
            }
            for number, name in enumerate(sessions)
        }
        self.messages: list[Message] = []  # all that iterating the sessions has given
        self.failure: BaseException | None = None
        self._sessions: dict[str, Session] = {}
        self._tasks: list[asyncio.Task[None]] = []
        self._changed = asyncio.Event()
        self._ids = itertools.count(1)

    # What a venue's bot defines

    async def attend(self, name: str, session: Session) -> None:
        """Runs from the first Logon until the session is closed: the place to subscribe."""

    def on_message(self, name: str, message: Message) -> None:
        """Called with each message that iterating a session gives."""

    # What it uses

    def new_id(self) -> str:
        return f"B{next(self._ids):08}"

    async def session(self, name: str | None = None) -> Session:
        """A session, once it is logged on."""
        key = name or next(iter(self.options))
        await self.until(lambda: key in self._sessions and self._sessions[key].ready)
        return self._sessions[key]

    async def latest(self, msg_type: str, fits: Callable[[Message], object]) -> Message:
        """Wait for a message, which may have come already."""
        return await self.until(
            lambda: next((m for m in self.messages[::-1] if m.type == msg_type and fits(m)), None)
        )

    async def until(self, condition: Callable[[], T | None]) -> T:
        """Wait for `condition` to give something true. It is tried after each `notify`."""
        while not (found := condition()):
            await self._changed.wait()
        return found

    def notify(self) -> None:
        """Done for each message and event. Call it when `attend` learns something."""
        self._changed.set()
        self._changed = asyncio.Event()

    async def perform(self, action: Action) -> object:
        return await action(self)

    async def log_out(self) -> None:
        """Leave every session, and stay out."""
        for name in self.options:
            await self.session(name)
        await self._stop()

    async def _stop(self) -> None:
        for task in self._tasks:
            task.cancel()
        tasks, self._tasks = self._tasks, []
        if tasks:
            await asyncio.wait(tasks)

    @contextlib.asynccontextmanager
    async def running(self) -> AsyncIterator[None]:
        self._tasks = [asyncio.create_task(self._keep_open(name)) for name in self.options]
        try:
            yield
        finally:
            await self._stop()

    async def _keep_open(self, name: str) -> None:
        while True:
            try:
                await self._use(name)
            except SessionFailed:
                await asyncio.sleep(_RETRY)  # an operator would be alerted, and start it again
            except Exception as error:
                self.failure = error
                return

    async def _use(self, name: str) -> None:
        options = self.options[name]
        async with connect(self.profile, on_event=lambda *_: self.notify(), **options) as session:
            self._sessions[name] = session
            self.notify()
            attending = asyncio.create_task(self._attend(name, session))
            try:
                async for message in session:
                    self.messages.append(message)
                    self.on_message(name, message)
                    self.notify()
            finally:
                attending.cancel()
                await asyncio.wait([attending])

    async def _attend(self, name: str, session: Session) -> None:
        try:
            await self.attend(name, session)
        except Exception as error:
            if session.ready:
                self.failure = error

"""The trading layer's one door into a session: its history, then each message as it happens.

While a channel is not `current`, nothing can be sent. `Tap` says what its follower is told.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from fixengine.aio.engine.tap import Tap
from fixengine.aio.flows.feed import Consumer, Feed, OutOfStep
from fixengine.aio.session import Session
from fixengine.codec.dictionary import Layout
from fixengine.codec.message import Message
from fixengine.errors import FixError, NotConnected, SettingsError
from fixengine.session.events import Event
from fixengine.store.base import START, Checkpoint, Mark

__all__ = ["START", "Channel", "Checkpoint", "Feed", "Mark", "OutOfStep"]


class Channel(Tap):
    def __init__(self, session: Session) -> None:
        self.session = session
        super().__init__(driver := session._driver)
        if not driver.setup.config.initiator:
            raise SettingsError("a Trader takes sessions made by connect, not by serve")
        self.id, self.name = driver.id, driver.setup.session
        self.loop, self.clock = driver.loop, driver.clock
        self.dictionary = driver.setup.config.dictionary
        self._layouts: dict[str, Layout] = {}
        self.parse, self.parse_own = driver.wire.parser.parse, driver.wire.parse_own
        self.redact, self.is_secret = driver.wire.secrets.redact, driver.wire.secrets.is_secret
        self.retention = driver.setup.options.retention
        policy = self.policy = driver.setup.config.policy
        # Whether what the venue sent while we were away will come after the next Logon.
        self.recovers = policy.on_gap == "resend" and policy.keeps_numbers
        self.has_reports = self.receives("8")

    @property
    def failure(self) -> FixError | None:
        """What ended the session for good."""
        return self._driver.inbox.failure

    @property
    def reset_at(self) -> float:
        """When the sequence numbers last started from 1."""
        return self._driver.store.reset_at

    @property
    def link(self) -> object | None:
        """Stands for the present connection. None while nothing can be sent."""
        return self._driver.outbox if self.session.ready and self.current else None

    def layout(self, msg_type: str) -> Layout | None:
        """The fields of a message, if we may send it here."""
        if (layout := self._layouts.get(msg_type)) is None:
            definition = self.dictionary.messages.get(msg_type)
            if definition is not None and not definition.not_allowed:
                layout = self._layouts[msg_type] = definition.layout
        return layout

    def receives(self, msg_type: str) -> bool:
        """Whether the venue may send a message here."""
        definition = self.session.profile.dictionary("venue", self.name).messages.get(msg_type)
        return definition is not None and not definition.not_allowed

    def draft(self, msg_type: str, values: dict[int, Any]) -> Message:
        """The message that `values` would make, neither checked nor sent."""
        return self._driver.wire.draft(msg_type, values, self.clock())

    def redraft(self, sent: Message, msg_type: str, values: dict[int, Any]) -> Message:
        """As `draft`, with the number and the time of a message that was sent."""
        wire, wall = self._driver.wire, sent.SendingTime.timestamp()
        return wire.parse_own(wire.write_admin(msg_type, int(sent[34]), values, wall))

    def subscribe(
        self,
        consumer: Consumer,
        msg_type: str,
        values: Mapping[Any, Any],
        timeout: float | None,
        *,
        persistent: bool,
    ) -> Feed:
        """A feed to enter. If `persistent`, one that the venue stops is asked for again."""
        parts = self._driver, self.session._gate, self.session._router
        return Feed(consumer, parts, msg_type, values, timeout, persistent)

    @contextlib.contextmanager
    def listened_to(self) -> Iterator[None]:
        """Tell the listeners, on a session that has no follower to do so."""
        driver, listeners = self._driver, self.listeners
        watcher = driver.on_received

        def received(message: Message) -> None:
            if watcher is not None:
                watcher(message)
            if (listener := listeners.get(message._shape.msg_type)) is not None:
                listener(message)

        driver.on_received = received
        try:
            yield
        finally:
            driver.on_received = watcher

    @contextlib.contextmanager
    def watched(
        self,
        sent: Callable[[Message], None],
        received: Callable[[Message], None],
        happened: Callable[[Event], None],
    ) -> Iterator[None]:
        """Tell of each message as it passes, on a session that has no follower."""
        driver = self._driver
        driver.on_sent = lambda frame: sent(self.parse_own(frame))
        driver.on_received = received
        driver.observers.append(happened)
        try:
            yield
        finally:
            driver.observers.remove(happened)
            driver.on_received = driver.on_sent = None

    def drop(self, reason: str) -> None:
        self._driver.drop(reason)

    async def stay_linked(self, seconds: float) -> None:
        """Sleep, but raise NotConnected as soon as the present link has gone."""
        link = self._driver.outbox
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self.session.ready and self._driver.outbox is link:
                    await self._driver.changed.wait()
                raise NotConnected(f"the link of {self.id} dropped")

    async def wait_linked(self) -> None:
        """Wait until there is a `link`. Raises as `Session.wait_ready` does."""
        while self.link is None:
            await (self._driver.changed.wait() if self.session.ready else self.session.wait_ready())

    async def flush(self) -> None:
        """Wait until all that the store has been given is durable. Raises StoreError."""
        await self._driver.store.flush()

    async def drain(self, timeout: float) -> None:
        """Wait until all that the venue has sent so far has been delivered, any gap included.

        Raises NotConnected, or OutcomeUnknown if a TestRequest is not answered.
        """
        driver, link = self._driver, self._driver.outbox
        for probe in (self.policy.test_requests, False):
            while not self.current or driver.machine._recovery is not None:
                if not self.session.ready or driver.outbox is not link:
                    break
                await driver.changed.wait()
            if not self.session.ready or driver.outbox is not link:
                raise NotConnected(f"the link of {self.id} dropped")
            if probe:
                await self.session.ping(timeout)

    async def send(
        self,
        msg_type: str,
        compose: Callable[[], dict[int, Any]],
        check: Callable[[], None] | None = None,
    ) -> int:
        """Nothing runs between `compose` and the commit, so what it checked still holds.

        While the message waits for its turn, `check` is called at each wake, and may raise.
        """
        if not self.has_turn(msg_type):
            await self.wait_turn(msg_type, check)
        return self.commit(msg_type, compose())

    def has_turn(self, msg_type: str) -> bool:
        return self.current and self.session._gate.is_open(msg_type)

    async def wait_turn(self, msg_type: str, check: Callable[[], None] | None) -> None:
        await self.session._gate.wait_turn(msg_type, check=check)
        while not self.current:
            await self._driver.changed.wait()
            await self.session._gate.wait_turn(msg_type, check=check)

    def commit(self, msg_type: str, values: dict[int, Any]) -> int:
        """Only with no await since the message had its turn."""
        number = self._driver.commit(msg_type, values)
        self.session._router.unnamed.plain_sends[msg_type] = self.loop.time()
        return number

    def wake_senders(self) -> None:
        """Have each message that is waiting for its turn run its `check` now."""
        self.session._gate.wake_all()
        self._driver.changed.fire()

"""One session, as the trading layer uses it: its history, and then each message as it happens."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import Any, Protocol

from fixengine.aio.session import Session
from fixengine.codec.dictionary import Layout
from fixengine.codec.message import Message
from fixengine.errors import SettingsError
from fixengine.store import Record

_PAGE = 256


class Follower(Protocol):
    def sent(self, channel: Channel, message: Message) -> None: ...

    def received(self, channel: Channel, message: Message, *, acknowledged: bool) -> None: ...

    def history_lost(self) -> None:
        """The store no longer holds some of what was received."""


class Channel:
    def __init__(self, session: Session) -> None:
        self.session = session
        self.driver = driver = session._driver
        self.dictionary = driver.setup.config.dictionary
        if not driver.setup.config.initiator:
            raise SettingsError("a Trader takes sessions made by connect, not by serve")
        policy = self.policy = driver.setup.config.policy
        # Whether what the venue sent while we were away will come after the next Logon.
        self.recovers = policy.on_gap == "resend" and not (
            policy.reset_on_logon or policy.reset_on_disconnect
        )
        report = session.profile.dictionary("venue", driver.setup.session).messages.get("8")
        self.has_reports = report is not None and not report.not_allowed
        self.current = asyncio.Event()  # the follower has been told of all that the store holds
        self._position = 0  # of the last stored message that it surely has been told of
        self._follower: Follower | None = None

    def layout(self, msg_type: str) -> Layout | None:
        """The fields of a message, if we may send it here."""
        definition = self.dictionary.messages.get(msg_type)
        return None if definition is None or definition.not_allowed else definition.layout

    def attach(self, follower: Follower) -> None:
        if self.driver.on_received is not None:
            raise SettingsError(f"{self.driver.id} already belongs to a Trader")
        self._follower = follower
        self.driver.on_received, self.driver.on_sent = self._on_received, self._on_sent

    def detach(self) -> None:
        self.driver.on_received = self.driver.on_sent = None

    def fall_behind(self) -> None:
        """The store failed, and another process may use it before we have it again."""
        if self.current.is_set():
            self.current.clear()
            self._position = self.driver.inbox._available

    async def catch_up(self) -> None:
        """Replay the store. What arrives meanwhile is read from there too, so it counts once."""
        store = self.driver.store
        known = store.position
        async for record in store.history():
            self._replay(record)
        self._pass_over(known)
        while self._position < store.position and (
            records := await store.read_received(self._position, _PAGE)
        ):
            for record in records:
                self._replay(record)
        self.current.set()

    async def send(self, msg_type: str, compose: Callable[[], dict[int, Any]]) -> int:
        """Nothing runs between `compose` and the commit, so what it checked still holds."""
        session, driver = self.session, self.driver
        while not (self.current.is_set() and session._gate.has_room()):
            await session._gate.wait_for_room()
            if not self.current.is_set():
                await driver.changed.wait()
        number = driver.commit(msg_type, compose())
        session._router.plain_sends[msg_type] = driver.loop.time()
        return number

    def _replay(self, record: Record) -> None:
        assert self._follower is not None
        if record.direction == "sent":
            self._on_sent("", record.frame)
        elif record.number > self._position:
            self._pass_over(record.number - 1)
            self._position = record.number
            self._follower.received(
                self,
                self.driver.wire.parser.parse(record.frame),
                acknowledged=record.number <= self.driver.store.cursor,
            )

    def _pass_over(self, position: int) -> None:
        assert self._follower is not None
        if position > self._position:
            self._position = position
            self._follower.history_lost()

    def _on_sent(self, _: str, frame: bytes) -> None:
        assert self._follower is not None
        self._follower.sent(self, self.driver.wire.parse_own(frame))

    def _on_received(self, message: Message) -> None:
        assert self._follower is not None
        policy = self.policy
        if self.current.is_set() or not policy.persist or message.type in policy.transient:
            self._follower.received(self, message, acknowledged=False)

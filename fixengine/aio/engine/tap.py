"""Tells one follower of a session's messages, in place of the session's reader.

- The follower is told of each stored message once, and in order. While the tap is `current`, that
  is on arrival, which is before the message is durable. Otherwise it is by `catch_up`, from the
  store.
- The cursor follows what is durable, but waits at each message that the follower has `held`.
  Over prices alone it lags by a moment, since nothing comes of reading those again.
- After a fault of the store, only what follows the last checkpoint is read, and what has been told
  is passed over. If the store turns out to lack something that was told, the tap has `diverged`,
  and the follower must start again from its checkpoint.
- A sent message that holds a secret is not stored. Its masked copy goes in a note, which is
  replayed as that message but never resent.
"""

from __future__ import annotations

import asyncio
import contextlib
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Protocol, Self, TypeVar

from fixengine._log import log
from fixengine.aio.engine.driver import Driver
from fixengine.codec.message import Message
from fixengine.errors import SettingsError, StoreError
from fixengine.session.events import Event
from fixengine.store.base import START, Mark, Record

T = TypeVar("T", contravariant=True)

_PRICES = frozenset("WX")
_LAG = 0.05  # seconds


class Follower(Protocol[T]):
    def sent(self, channel: T, message: Message) -> None: ...

    def received(self, channel: T, message: Message, position: int) -> None:
        """`position` is 0 if the message is not stored. Market data is left out."""

    def noted(self, note: bytes) -> None: ...

    def happened(self, channel: T, event: Event) -> None: ...

    def stirred(self, channel: T) -> None:
        """Messages have become durable, or the store or the session has come or gone."""

    def history_lost(self) -> None:
        """The store no longer holds some of what was received."""


class Tap:
    def __init__(self, driver: Driver) -> None:
        self._driver, self._inbox, self.store = driver, driver.inbox, driver.store
        self.current = False
        # By MsgType, each is told of a message before any request or subscription is.
        self.listeners: dict[str, Callable[[Message], None]] = {}
        self.diverged = False
        self.token = ""  # names the store, so that another in its place is not taken for it
        self.position = 0  # of the last stored message told of
        self.held = 0  # the last position that the cursor must wait at
        self.passed = 0  # the cursor, as someone else left it
        self.told: set[int] = set()  # a hash of each record since the checkpoint
        self._mark = START  # of that checkpoint
        self._finished = 0
        self._prompt = 0  # the last position that the cursor must not lag behind
        self._lagging: asyncio.TimerHandle | None = None
        self._handed_out = 0
        self._first_seen = 0  # the first message handed out has been seen, if no later than this
        self._unstored: list[Message] = []  # came while not current

    @contextlib.contextmanager
    def followed_by(self, follower: Follower[Self]) -> Iterator[None]:
        driver, observer = self._driver, partial(follower.happened, self)
        if driver.on_received is not None:
            raise SettingsError(f"{driver.id} already belongs to a Trader")
        self._follower: Follower[Any] = follower
        driver.on_received, driver.on_sent = self._on_received, self._on_sent
        driver.note = self.note
        driver.observers.append(observer)
        self._inbox.hand_over(self._on_change)
        self.store.spared_until = math.inf
        try:
            yield
        finally:
            if self._lagging is not None:
                self._lagging.cancel()
                self._lagging = None
                self._advance()
            self.store.spared_until = self.store.cursor
            self._inbox.take_back(self._handed_out)
            driver.observers.remove(observer)
            driver.on_received = driver.on_sent = driver.note = None

    # Catching up

    def start_from(self, mark: Mark, position: int, held: int) -> None:
        """The follower has put itself back to a checkpoint."""
        self.current = False
        self._mark, self.position, self.held, self.diverged = mark, position, held, False
        self.passed = self._finished = self.store.cursor
        self._first_seen = self.store.position if self._inbox._maybe_seen > self.passed else 0
        self.told = set()

    def checkpointed(self, mark: Mark, told: set[int]) -> None:
        self._mark = mark
        self.told -= told

    def fall_behind(self) -> None:
        """The store failed, and another process may use it before we have it again."""
        self.current = False

    @property
    def can_catch_up(self) -> bool:
        return self._inbox.usable and not self._inbox.has_refused

    async def catch_up(self) -> None:
        """What arrives meanwhile is read from the store too. Raises StoreError."""
        store, start = self.store, self._mark
        self.diverged = self.diverged or store.position < self.position
        self.passed = max(self.passed, store.cursor)
        self._finished = max(self._finished, store.cursor)
        while start != (end := store.mark) and not self.diverged:
            async with contextlib.aclosing(store.replay(start)) as records:
                async for record in records:
                    self._replay(record)
                    if self.diverged:
                        return
            start = end
        if not self.can_catch_up:
            raise StoreError(f"the store of {self._driver.id} failed while it was being read")
        if not self.diverged:
            self._pass_over(store.position)
            self._prompt = self.position
            self.current = True
            unstored, self._unstored = self._unstored, []
            for message in unstored:
                self._follower.received(self, message, 0)
            self._on_change()
            self._driver.changed.fire()

    def note(self, note: bytes) -> None:
        """Raises StoreError."""
        self.store.append_note(note)
        self.told.add(hash(note))

    def _replay(self, record: Record) -> None:
        direction, position, frame = record
        code = hash(frame) ^ position if direction == "received" else hash(frame)
        if code in self.told:
            return
        if direction == "note" and not frame.startswith(b"8="):
            self._follower.noted(frame)
        elif direction != "received":
            self._follower.sent(self, self._driver.wire.parse_own(frame))
        elif position <= self.position:
            self.diverged = True
        else:
            self._pass_over(position - 1)
            if (message := self._driver.wire.parser.parse(frame)).type not in _PRICES:
                self._follower.received(self, message, position)
            self.position = position
        self.told.add(code)

    def _pass_over(self, position: int) -> None:
        if position > self.position:
            self.position = position
            self._follower.history_lost()

    def _on_sent(self, frame: bytes) -> None:
        self.told.add(hash(frame))
        try:
            self._follower.sent(self, self._driver.wire.parse_own(frame))
        except StoreError as error:
            self._diverge(error)

    def _on_received(self, message: Message) -> None:
        msg_type = message._shape.msg_type
        if (listener := self.listeners.get(msg_type)) is not None:
            listener(message)
        position = self._driver.arriving
        if not self.current:
            if not position and msg_type not in _PRICES:
                self._unstored.append(message)
            return
        if position:
            self.position = position
            self.told.add(hash(self._driver.arriving_frame) ^ position)
        if msg_type in _PRICES:
            return
        self._prompt = position or self._prompt
        try:
            self._follower.received(self, message, position)
        except StoreError as error:
            self._diverge(error)

    def _diverge(self, error: StoreError) -> None:
        """The follower could not read its own past, so it may have half applied a message."""
        log("error", "store_unreadable", session=self._driver.id, reason=error)
        self.diverged = True
        self.current = False
        self._follower.stirred(self)

    # The cursor

    def may_hand_out(self, position: int) -> bool:
        """Not while an acknowledgement is owed: after a crash, two would then have been seen."""
        if not position:
            return True
        if self.store.cursor < self._finished:
            self._advance()
        return (
            position <= self._inbox._available
            and self.store.cursor >= self._finished
            and self.current
            and self._inbox.usable
            and self.store.may_transmit()
        )

    def hand_out(self, position: int) -> bool:
        """Return whether it may have been handed out before."""
        seen = 0 < position <= max(self._inbox._maybe_seen, self._first_seen, self._handed_out)
        if position:
            self._handed_out, self._first_seen = position, 0
        return seen

    def finish(self, position: int) -> None:
        if position > self._finished:
            self._finished = position
            self._advance()

    @property
    def is_stuck(self) -> bool:
        """Whether the store is open, and has refused an acknowledgement."""
        return self._inbox.usable and self.store.cursor < self._finished

    @property
    def is_over(self) -> bool:
        """Whether the session has ended, with nothing more to become durable."""
        return self._inbox.is_over

    def _advance(self) -> None:
        if not (self._inbox.usable and self.current):
            return
        waiting = self.held > self._finished
        position = min(self._finished if waiting else self.position, self._inbox._available)
        if position > self.store.cursor:
            try:  # noqa: SIM105, as this is quicker
                self.store.acknowledge(position)
            except StoreError:
                pass  # it is tried again at the next chance

    def _on_change(self) -> None:
        if self._prompt > self.store.cursor:
            if self.held <= self._finished:
                self._advance()
        elif self._lagging is None:
            if self.position > self.store.cursor:
                self._lagging = self._driver.loop.call_later(_LAG, self._end_lag)
        elif not self._inbox.ended:
            return  # the follower is stirred when the lag ends
        self._follower.stirred(self)

    def _end_lag(self) -> None:
        self._lagging = None
        self._advance()
        self._follower.stirred(self)

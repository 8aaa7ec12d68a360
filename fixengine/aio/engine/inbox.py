"""Received application messages, on their way through the store to the consumer.

Stored messages have positions, and memory is only a bounded cache over them. Transient ones
have none, and are dropped when too many are unread. The two are merged in order of arrival.

- A stored message is handed out only once it is durable, and in the order of its position.
- One message at most is pending: handed out, and not yet acknowledged.
- A message that may have been handed out before comes with `redelivered` true.
- What a failed store lost is appended again when it reopens, unless another owner has moved on.
"""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any, NamedTuple

from fixengine.aio.signal import Signal
from fixengine.codec.message import Message, as_redelivered
from fixengine.errors import FixError, StoreError
from fixengine.session.limits import Limits
from fixengine.store import Store

_PAGE = 256
_TURN = 0.005  # seconds that a consumer with a backlog may keep the loop to itself


class _Batch(NamedTuple):
    """An append that is not yet known to be durable, and is made again if the store loses it."""

    mark: float
    after: int
    reset_at: float
    next_in: int
    frames: list[bytes]


class Inbox:
    def __init__(
        self,
        store: Store,
        limits: Limits,
        *,
        resets: bool,
        parse: Callable[[bytes], Message],
        clock: Callable[[], float],
        on_idle: Callable[[], None],
        on_overflow: Callable[[int], None],
    ) -> None:
        """`resets` says that the session asks for resets, which a counterparty might ignore."""
        self._store = store
        self._resets = resets
        self._limits = limits
        self._parse = parse
        self._on_idle = on_idle
        self._on_overflow = on_overflow
        self._cache: deque[Message] = deque()  # from position `_next` on, with no holes
        self._cache_size = 0
        self._transient: deque[tuple[int, Message]] = deque()  # with the position each follows
        self._transient_size = 0
        self._unsure: deque[_Batch] = deque()
        self._next = 1
        self._available = 0  # the last durable position
        self._maybe_seen = 0  # positions up to this may have been handed out before
        self._maybe_resent = 0  # and up to this, those with PossDupFlag, under earlier numbers
        self._pending: Message | None = None  # handed out, and not acknowledged
        self._pending_position = 0
        self._owner: object = None  # the reader that may take messages
        self._waiting: object = None
        self._clock = clock
        self._turn_began = 0.0
        self._changed = Signal()
        self._wake: Callable[[], None] = self._changed.fire
        self._handed_over = False
        self.usable = False  # the store is open and has not failed
        self.ended = False  # readers stop once nothing is left
        self.failure: FixError | None = None  # and raise this, if it is set

    @property
    def lag(self) -> int:
        return self._store.position - self._store.cursor + len(self._transient)

    @property
    def has_refused(self) -> bool:
        """Whether there is something that the store lacks, and is to be given again."""
        return any(batch.mark == float("inf") for batch in self._unsure)

    @property
    def is_over(self) -> bool:
        return self.ended and not (self.usable and self._awaiting_store())

    def hand_over(self, on_change: Callable[[], None]) -> None:
        """Queue nothing for a reader: another is told of each message, and moves the cursor."""
        if self._pending is not None:
            self._maybe_seen = max(self._maybe_seen, self._pending_position)
        self._wake, self._handed_over, self._pending = on_change, True, None
        self._cache.clear()
        self._transient.clear()
        self._cache_size = self._transient_size = 0

    def take_back(self, handed_out: int) -> None:
        self._wake, self._handed_over = self._changed.fire, False
        self._next, self._maybe_seen = self._store.cursor + 1, max(self._maybe_seen, handed_out)

    def restore(self) -> None:
        """Take up from a store that has just been opened."""
        store = self._store
        self._cache.clear()
        self._cache_size = 0
        self._next, self._available = store.cursor + 1, store.position
        self._maybe_seen = min(self._next, store.position) if store.exact_cursor else store.position
        if self._resets:
            # What the store lost is about to be appended again, at the same positions.
            self._maybe_resent = max(self._maybe_resent, store.position)
        if self._pending_position:
            self._pending = None
        self._unsure = deque(batch._replace(mark=float("inf")) for batch in self._unsure)
        self.usable = True
        self._wake()

    def retry(self) -> None:
        """Append again what the store refused or lost; the counterparty may never resend it."""
        store, unsure, done = self._store, self._unsure, list[_Batch]()
        try:
            while unsure:
                batch = unsure[0]
                if batch.mark != float("inf"):
                    done.append(batch)
                # At any other position it was stored after all, or another owner has moved on.
                elif batch.after == store.position:
                    next_in = batch.next_in if batch.reset_at == store.reset_at else 0
                    store.append_received(max(next_in, store.next_in), batch.frames)
                    done.append(batch._replace(mark=store.appended))
                unsure.popleft()
        finally:
            unsure.extendleft(reversed(done))
        self.on_durable()

    def add(self, next_in: int, messages: list[Message], frames: list[bytes]) -> None:
        """Store messages with the number expected after them. Raises StoreError."""
        store = self._store
        after = store.position
        try:
            store.append_received(next_in, frames)
        except StoreError:
            if frames:
                self._unsure.append(_Batch(float("inf"), after, store.reset_at, next_in, frames))
            raise
        if not frames:
            return
        if (
            not self._handed_over
            and self._next + len(self._cache) == after + 1
            and len(self._cache) < self._limits.inbox
            and self._cache_size < self._limits.inbox_size
        ):
            self._cache += messages
            self._cache_size += sum(map(len, frames))
        if store.durable >= store.appended and not self._unsure:
            self._available = store.position
            self._wake()
        else:
            self._unsure.append(_Batch(store.appended, after, store.reset_at, next_in, frames))

    def expect_repeats(self, count: int) -> None:
        """Some of the next messages are marked `redelivered`, which the store does not record."""
        self._maybe_resent = self._store.position + count

    def add_transient(self, message: Message, ahead: int) -> None:
        """Queue a message that follows `ahead` others which are about to be stored."""
        if self._handed_over:
            return
        limits = self._limits
        if len(self._transient) >= limits.inbox or self._transient_size >= limits.inbox_size:
            self._on_overflow(len(self._transient))
            self._transient.clear()
            self._transient_size = 0
        self._transient.append((self._store.position + ahead, message))
        self._transient_size += len(message._frame)
        self._wake()

    def on_durable(self) -> None:
        while self._unsure and self._unsure[0].mark <= self._store.durable:
            batch = self._unsure.popleft()
            self._available = batch.after + len(batch.frames)
        self._wake()

    def end(self, failure: FixError | None = None) -> None:
        self.ended = True
        self.failure = self.failure or failure
        self._wake()

    def acknowledge(self, message: Message) -> None:
        """Finish with the pending message. Any other was finished with already."""
        if self._pending is not None and message._frame is self._pending._frame:
            self._finish()

    def supersedes(self, reader: Reader) -> bool:
        return reader.started and self._owner is not reader

    def _finish(self) -> None:
        if self._pending_position and self.usable:
            self._store.acknowledge(self._pending_position)
        self._pending = None

    async def next(self, reader: Reader) -> Message:
        if self._handed_over:
            raise FixError("a session has one reader at a time, and this one's is a Trader")
        if self._owner is not reader:
            if reader.started or self._waiting is not None:
                raise FixError("a session has one reader at a time")
            reader.started, self._owner = True, reader
            if self._pending is not None:
                self._pending = as_redelivered(self._pending)
                return self._pending
        elif self._waiting is not None:
            raise FixError("a session has one reader at a time")
        elif self._pending is not None:
            if not self._cache:
                self._on_idle()  # the consumer's answers need not wait for the loop's next turn
            self._finish()

        ready = bool(self._cache or self._transient or self._next <= self._available)
        overdue = ready and not 0 <= self._clock() - self._turn_began < _TURN
        if not ready or overdue or (message := self._take()) is None:
            self._waiting = reader
            try:
                message = await self._wait(overdue)
            finally:
                self._waiting = None
        self._pending = message
        return message

    def _take(self) -> Message | None:
        position = self._next
        if self._transient and self._transient[0][0] < position:
            message = self._transient.popleft()[1]
            self._transient_size -= len(message._frame)
            self._pending_position = 0
            return message
        if not self._cache or position > self._available or not self._is_ours():
            return None
        message = self._cache.popleft()
        self._cache_size = self._cache_size - len(message._frame) if self._cache else 0
        self._pending_position = position
        self._next = position + 1
        return as_redelivered(message) if position <= self._maybe_seen else message

    async def _wait(self, overdue: bool) -> Message:
        if overdue:
            await asyncio.sleep(0)
        while (message := self._take()) is None:
            if self._next <= self._available and self._is_ours():
                await self._load()
            elif self.is_over:
                raise self.failure or StopAsyncIteration
            else:
                await self._changed.wait()
        self._turn_began = self._clock()
        return message

    def _is_ours(self) -> bool:
        """After a freeze, another owner may have handled these before our store has noticed."""
        return self.usable and self._store.may_transmit()

    def _awaiting_store(self) -> bool:
        return bool(self._unsure) and self._unsure[0].mark != float("inf")

    async def _load(self) -> None:
        position = self._next
        try:
            records = await self._store.read_received(position - 1, _PAGE)
        except StoreError:
            if self.usable:
                raise
            return  # the store is being opened again, and `restore` will wake us
        if not self.usable or self._cache or self._next != position:
            return
        if not records or records[0].number != self._next:
            raise StoreError(f"the store has lost the message at position {self._next}")
        for record in records:
            message = self._parse(record.frame)
            repeat = record.number <= self._maybe_resent and message.get(43) == "Y"
            self._cache.append(as_redelivered(message) if repeat else message)
        self._cache_size = sum(len(record.frame) for record in records)


class Reader:
    """One `async for` over a session. Asking for a message acknowledges the one before."""

    def __init__(self, inbox: Inbox) -> None:
        self._inbox = inbox
        self.started = False

    def __aiter__(self) -> Reader:
        return self

    def __anext__(self) -> Coroutine[Any, Any, Message]:
        return self._inbox.next(self)

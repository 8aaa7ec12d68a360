"""The one interface to every store.

A store holds one session: its two sequence numbers, the messages it sent, the application
messages it received, and how far the consumer has got through those.

Appends are ordered and never wait. Each is all or nothing: one that raises `StoreError` has
changed nothing, and the store stays usable. An append that returns raises `appended`; once it
would outlive the failures that the store promises to survive, `durable` reaches that mark.
Nothing that depends on an append may reach a socket or a consumer before then.

A store also keeps a checkpoint for whoever builds state from its messages: that state as of a
mark in the history, and numbered pages of older state. To the store these are only bytes.
Retention spares everything after the mark, so the checkpoint and `replay` give the present.
"""

from __future__ import annotations

import asyncio
import math
import zlib
from abc import ABC, abstractmethod
from collections.abc import (
    AsyncGenerator,
    AsyncIterator,
    Callable,
    Collection,
    Iterable,
    Mapping,
    Sequence,
)
from contextlib import aclosing
from typing import Literal, NamedTuple

from fixengine.errors import StoreCorrupt, StoreError
from fixengine.store.spool import Spool

MAX_NUMBER = 2**62  # leaves room to count on in a signed 64-bit field
PAGE_BYTES = 1 << 20

Direction = Literal["sent", "received", "note"]
Mark = tuple[int, int]  # a place in a store's history; later ones compare greater
START: Mark = (0, 0)


class SessionId(NamedTuple):
    """Whose store it is. The parts come from the network, so they may hold any text."""

    begin_string: str
    sender: str
    target: str
    qualifier: str = ""

    def __str__(self) -> str:
        name = f"{self.begin_string}:{self.sender}->{self.target}"
        return f"{name}:{self.qualifier}" if self.qualifier else name


class Record(NamedTuple):
    """A stored message. `number` is the MsgSeqNum of one sent, the position of one received."""

    direction: Direction
    number: int
    frame: bytes


class Checkpoint(NamedTuple):
    mark: Mark
    state: bytes


class Store(ABC):
    """Numbers and positions include appends that are not yet durable."""

    # True if an acknowledgement is durable when it returns, so that after a crash only the
    # message just past the cursor can have been seen before.
    exact_cursor = False
    lasting = True  # it outlives the process

    def __init__(self) -> None:
        self.next_out = 1
        self.next_in = 1
        self.reset_at = 0.0  # epoch seconds of the last reset, or of the store's creation
        self.position = 0  # of the last message received; counts from 1 and outlives resets
        self.cursor = 0  # the last position that the consumer finished with
        self.appended = 0
        self.durable = 0
        # Once the cursor passes this, the consumer is not one that keeps the checkpoint up, and
        # retention no longer waits for it.
        self.spared_until: float = 0
        self._checkpoint: Checkpoint | None = None
        self._pages = Spool(math.inf)  # compressed, in a store that has no files
        # Called on the loop when `durable` advances some time after the append.
        self.on_durable: Callable[[], None] = lambda: None
        # Called on the loop when appends that returned may be lost, or ownership is in doubt.
        # The owner drops its socket. Every call then raises until `close` and `open`.
        self.on_failure: Callable[[StoreError], None] = lambda error: None

    @abstractmethod
    async def open(self, now: float) -> None:
        """Take sole ownership and load the state, creating the store at `now` if it is new.

        Raises StoreLocked, StoreCorrupt or StoreError. A store with a lease waits its turn
        instead of raising StoreLocked. It may be called again after `close`.
        """

    @abstractmethod
    async def close(self) -> None:
        """Make what can be made durable so, and give up ownership. Never raises StoreError."""

    @abstractmethod
    def append_sent(self, number: int, frame: bytes | None) -> None:
        """Use up `number`, which is `next_out`. With no frame, a resend gap-fills it."""

    @abstractmethod
    def append_received(self, next_in: int, frames: Sequence[bytes]) -> None:
        """Give `frames`, if any, the next positions, and set `next_in`, in one record."""

    @abstractmethod
    def acknowledge(self, position: int) -> None:
        """Move the cursor forward to `position`."""

    @abstractmethod
    def reset(self, now: float) -> None:
        """Start both numbers from 1. Positions, the cursor and the history carry on."""

    def redate(self, now: float) -> None:
        """Count the present sequence as begun at `now`. Numbers and messages are kept."""
        self.reset_at = now

    @abstractmethod
    def set_numbers(self, next_out: int, next_in: int) -> None:
        """Set both numbers. Messages at or above `next_out` can no longer be resent."""

    def may_transmit(self) -> bool:
        """Whether we are surely still the owner. Asked before each socket write."""
        return True

    @abstractmethod
    async def flush(self) -> None:
        """Wait until everything appended so far is durable. Raises StoreError."""

    @abstractmethod
    async def read_sent(self, begin: int, end: int, limit: int) -> list[Record]:
        """Return a page of the frames sent since the last reset, from `begin` to `end` inclusive.

        A page has at most `limit` records and about 1 MiB, and is empty only if none is left.
        Numbers with no frame, or past retention, are left out. Like every read, it sees all
        earlier appends and holds the loop for a few milliseconds at most.
        """

    @abstractmethod
    async def read_received(self, after: int, limit: int) -> list[Record]:
        """Return a page of the frames received past position `after`, in order."""

    async def history(self) -> AsyncIterator[Record]:
        """Yield every frame retained when iteration began, in order: both ways, across resets."""
        async with aclosing(self.replay(START)) as records:
            async for record in records:
                if record.direction != "note":
                    yield record

    # The checkpoint

    @property
    @abstractmethod
    def mark(self) -> Mark:
        """The place just past everything appended so far."""

    @abstractmethod
    def append_note(self, note: bytes) -> None:
        """Add something that is not a message. Only `replay` yields it."""

    @abstractmethod
    def replay(self, after: Mark) -> AsyncGenerator[Record]:
        """As `history`, but from a mark on, and with the notes."""

    async def load_checkpoint(self) -> Checkpoint | None:
        """Return the checkpoint, and make its pages readable. Raises StoreError."""
        await self.flush()
        return self._checkpoint

    async def save_checkpoint(
        self, checkpoint: Checkpoint, added: Mapping[int, bytes], removed: Collection[int]
    ) -> None:
        """Replace the checkpoint and change its pages, all or nothing, and one call at a time.

        What came before its mark is made durable first. Raises StoreError.
        """
        await self.flush()
        self._keep(checkpoint, compressed(added), removed)

    def read_page(self, page: int) -> bytes:
        """It does not wait, so that a lookup need not. Raises StoreError."""
        try:
            return zlib.decompress(self._pages.get(page))
        except zlib.error:
            raise StoreCorrupt(f"page {page} of the checkpoint is missing or damaged") from None

    def _keep(
        self, checkpoint: Checkpoint, added: Mapping[int, bytes], removed: Collection[int]
    ) -> None:
        self._checkpoint = checkpoint
        for page in (*added, *removed):
            self._pages.discard(page)
        self._pages.extend((page, added[page]) for page in added if page not in removed)

    def _spared(self) -> Mark | None:
        """Where retention must stop, if anywhere."""
        checkpoint = self._checkpoint
        return checkpoint.mark if checkpoint and self.cursor <= self.spared_until else None

    # The refusals that every store shares. Hot paths make the comparison and call these to raise.

    def _out_of_turn(self, number: int) -> StoreError:
        return StoreError(f"cannot store MsgSeqNum {number}: the next is {self.next_out}")

    def _not_received(self, position: int) -> StoreError:
        return StoreError(f"cannot acknowledge position {position}: the last is {self.position}")

    def _check_numbers(self, *numbers: int) -> None:
        if not all(0 < number <= MAX_NUMBER for number in numbers):
            raise StoreError(f"a sequence number must be from 1 to {MAX_NUMBER}")


def compressed(pages: Mapping[int, bytes]) -> dict[int, bytes]:
    return {number: zlib.compress(page, 1) for number, page in pages.items()}


class DelayedStore(Store):
    """A store whose appends may become durable some time after they return."""

    def __init__(self) -> None:
        super().__init__()
        self._refusal: str | None = "is closed"  # why calls raise, while they do
        self._histories = 0  # retention waits while any is being read
        self._progress = asyncio.Event()

    @abstractmethod
    def _owned(self) -> object:
        """Raise StoreError unless the store is open and well."""

    async def flush(self) -> None:
        mark = self.appended
        self._owned()
        while self.durable < mark:
            await self._progress.wait()
            if self.durable < mark:
                self._owned()

    def _wake_flushers(self) -> None:
        progress, self._progress = self._progress, asyncio.Event()
        progress.set()


class Page(list[Record]):
    """At most `limit` records, and about PAGE_BYTES."""

    def __init__(self, limit: int, records: Iterable[Record] = ()) -> None:
        self.full = False
        self._limit, self._size = limit, 0
        any(map(self.add, records))

    def add(self, record: Record) -> bool:
        """Return whether the page is now full."""
        self.append(record)
        self._size += len(record.frame)
        self.full = len(self) >= self._limit or self._size >= PAGE_BYTES
        return self.full


class Summary(NamedTuple):
    next_out: int
    next_in: int
    position: int
    cursor: int
    reset_at: float


class Catalog(ABC):
    """The sessions of one location, seen without owning them."""

    def __init__(self, label: str) -> None:
        self.label = label
        self.sessions: list[SessionId] = []
        self.faults: list[StoreError] = []  # sessions too damaged to name

    @abstractmethod
    async def summary(self, session_id: SessionId) -> Summary: ...

    @abstractmethod
    def history(self, session_id: SessionId) -> AsyncIterator[Record]:
        """Yield the retained messages. A damaged store yields what it can, then raises."""

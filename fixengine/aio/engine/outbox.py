"""What waits to be written on one connection.

- Frames leave in the order they were added. A resend takes its turn among them, and is whole,
  except that while a rate holds it up, what is behind it goes ahead: heartbeats are never late.
- None leaves before the store has made its number durable, or if the store may have another owner.
- What is held is bounded: senders wait above a high-water mark, and past `write_size`, or
  `write_timeout` with nothing read, the connection ends.
"""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Callable

from fixengine.aio.engine.connection import Connection
from fixengine.aio.signal import Signal
from fixengine.errors import StoreError
from fixengine.session.limits import Limits
from fixengine.store import Store

_BATCH = 20  # frames a write: enough to share its cost, few enough to keep the counterparty busy
_HIGH_WATER = 256 * 1024  # senders wait while more than this is unwritten

Pages = AsyncIterator[list[bytes] | float]  # frames to write, or seconds that a rate holds them up


class Outbox:
    def __init__(
        self,
        link: Connection,
        store: Store,
        limits: Limits,
        write_timeout: float,
        *,
        changed: Signal,
        on_written: Callable[[list[bytes]], None],
        on_fault: Callable[[str], None],
    ) -> None:
        self._loop = asyncio.get_running_loop()
        self._link = link
        self._transport = link.transport
        self._store = store
        self._limits = limits
        self._write_timeout = write_timeout
        self._changed = changed
        self._on_written = on_written
        self._on_fault = on_fault
        self._high_water = min(_HIGH_WATER, limits.write_size // 4)
        self._batch: list[bytes] = []
        # Batches with the store mark that each waits for, and resends waiting their turn.
        self._backlog: deque[tuple[int, list[bytes] | Pages]] = deque()
        self._size = 0  # of the batch and the backlog
        self._largest = 0  # the largest write so far, which the limit allows for
        self._resends = 0
        self._resending: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._held_up = False  # the resend under way is waiting for a rate
        self._in_turn = 0  # frames sent in this turn of the loop, if its end is awaited
        self._lone = False  # the last such turn had only one
        self._answered = 0  # the number expected next, when a frame was last taken for an answer
        self._paused = False
        self._closing = False
        self._closed = False
        link.on_pressure = self._on_pressure
        self._transport.set_write_buffer_limits(self._high_water)

    @property
    def full(self) -> bool:
        """Whether a sender should wait. An order must not go stale behind a resend."""
        return self._paused or self._resends > 0 or self._size > self._high_water

    @property
    def empty(self) -> bool:
        return self._closed or not (self._size or self._resends)

    def add(self, frame: bytes) -> None:
        """Queue a frame for the caller's next `flush`."""
        self._batch.append(frame)
        self._size += len(frame)

    def send(self, frame: bytes) -> None:
        """Write the first frame of a turn of the loop at once, and let the rest share writes.

        Awaiting the turn's end costs another turn, so where frames have come singly, the first
        since a message arrived is not counted.
        """
        self._batch.append(frame)
        self._size += len(frame)
        if self._in_turn:
            self._in_turn += 1
            if len(self._batch) >= _BATCH:
                self.flush()
        elif self._lone and self._answered != self._store.next_in:
            self._answered = self._store.next_in
            self.flush()
        else:
            self._in_turn = 1
            self.flush()
            self._loop.call_soon(self._end_turn)

    def _end_turn(self) -> None:
        self._lone, self._in_turn = self._in_turn == 1, 0
        self.flush()

    def resend(self, pages: Pages) -> None:
        if self._resends >= self._limits.resend_requests:
            self._on_fault(f"over {self._limits.resend_requests} ResendRequests are waiting")
            return
        self._seal_batch()
        self._backlog.append((self._store.appended, pages))
        self._resends += 1

    def flush(self) -> None:
        """Write whatever may be written now."""
        backlog, store = self._backlog, self._store
        if self._closed or not (self._batch or backlog or self._closing):
            return
        if (
            self._batch
            and not backlog
            and self._resending is None
            and store.durable >= store.appended
        ):
            batch, self._batch = self._batch, []
            self._size -= self._write(batch)
        if self._batch:
            self._seal_batch()
        while backlog and self._resending is None and backlog[0][0] <= store.durable:
            item = backlog.popleft()[1]
            if isinstance(item, list):
                self._size -= self._write(item)
            else:
                self._resending = self._loop.create_task(self._write_pages(item))
        if self._held_up:
            self._overtake()
        if self._closed:
            return
        most = self._limits.write_size
        if (
            backlog or self._paused
        ) and self._size + self._transport.get_write_buffer_size() > most + self._largest:
            self._on_fault(f"over {most} bytes are waiting to be written")
        if self._closing and not backlog:
            self._transport.close()
        self._changed.fire()

    def cancel_resends(self) -> None:
        if self._resending is not None:
            self._resending.cancel()
        self._resending, self._resends, self._held_up = None, 0, False
        self._backlog = deque(item for item in self._backlog if isinstance(item[1], list))

    def close(self, timeout: float) -> None:
        """Write what is left, except resends, and close; abort if that takes over `timeout`."""
        self._closing = True
        self.cancel_resends()
        self._link.on_lost = lambda _: self.abort()
        self._set_timer(timeout, self.abort)
        self.flush()

    def abort(self) -> None:
        if not self._closed:
            self._closed = True
            self.cancel_resends()
            self._backlog.clear()
            self._batch.clear()
            if self._timer is not None:
                self._timer.cancel()
            if not self._link.lost.is_set():
                self._transport.abort()
            self._changed.fire()

    def _overtake(self) -> None:
        """Write the batches that wait behind resends."""
        backlog, passed = self._backlog, deque[tuple[int, list[bytes] | Pages]]()
        while backlog and backlog[0][0] <= self._store.durable:
            mark, item = backlog.popleft()
            if isinstance(item, list):
                self._size -= self._write(item)
            else:
                passed.appendleft((mark, item))
        if self._held_up:  # else a write ended the connection
            backlog.extendleft(passed)

    def _seal_batch(self) -> None:
        if self._batch:
            self._backlog.append((self._store.appended, self._batch))
            self._batch = []

    def _write(self, frames: list[bytes]) -> int:
        data = b"".join(frames)
        if len(data) > self._largest:
            self._largest = len(data)
        if not self._store.may_transmit():
            self._on_fault("the store may have another owner")
            self.abort()
        elif not self._transport.is_closing():
            self._transport.write(data)
            self._on_written(frames)
        return len(data)

    async def _write_pages(self, pages: Pages) -> None:
        try:
            async for frames in pages:
                if not isinstance(frames, list):
                    self._held_up = True
                    self.flush()
                    await asyncio.sleep(frames)
                    self._held_up = False
                elif frames:
                    self._write(frames)
                await asyncio.sleep(0)  # other sessions run between pages
                while self._paused:
                    await self._changed.wait()
        except StoreError as error:
            self._on_fault(f"a resend could not be read: {error}")
        else:
            self._resending = None
            self._resends -= 1
            self._changed.fire()
            self.flush()

    def _on_pressure(self, paused: bool) -> None:
        self._paused = paused
        if not self._closing and not self._closed:
            self._watch_reader(None)
        self._changed.fire()

    def _watch_reader(self, earlier_size: int | None) -> None:
        size = self._transport.get_write_buffer_size()
        if not self._paused:
            if self._timer is not None:
                self._timer.cancel()
        elif earlier_size is not None and size >= earlier_size:
            self._on_fault(f"the counterparty has read nothing for {self._write_timeout:g} s")
        else:
            self._set_timer(self._write_timeout, lambda: self._watch_reader(size))

    def _set_timer(self, delay: float, callback: Callable[[], None]) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer = self._loop.call_later(delay, callback)

"""A store that lasts as long as the object does."""

from __future__ import annotations

import asyncio
import heapq
from bisect import bisect_left, bisect_right
from collections.abc import AsyncGenerator, Iterator, Sequence
from operator import itemgetter

from fixengine.errors import StoreError, StoreLocked
from fixengine.store.base import MAX_NUMBER, Direction, Mark, Page, Record, Store

HISTORY_BYTES = 32 << 20  # each way; messages not yet acknowledged are kept beyond it
_OVERHEAD = 170  # what Python spends on an entry besides the frame's own bytes

_Entry = tuple[int, int, bytes]  # order of arrival, MsgSeqNum or position, frame
_order, _number = itemgetter(0), itemgetter(1)


class MemoryStore(Store):
    exact_cursor = True
    lasting = False

    def __init__(self, history_bytes: int = HISTORY_BYTES) -> None:
        super().__init__()
        self._history_bytes = history_bytes
        self._created = False
        self._closed = True
        self._sent: list[_Entry] = []
        self._resendable: list[_Entry] = []  # the part of `_sent` still in the current sequence
        self._received: list[_Entry] = []
        self._notes: list[_Entry] = []
        self._sent_bytes = 0
        self._received_bytes = 0

    async def open(self, now: float) -> None:
        if not self._closed:
            raise StoreLocked("the memory store is already open")
        if not self._created:
            self._created, self.reset_at = True, now
        self._closed = False

    async def close(self) -> None:
        self._closed = True

    def append_sent(self, number: int, frame: bytes | None) -> None:
        if self._closed or number != self.next_out:
            self._check_open()
            raise self._out_of_turn(number)
        self.next_out = number + 1
        self.durable = self.appended = order = self.appended + 1
        if frame:
            entry = (order, number, frame)
            self._sent.append(entry)
            self._resendable.append(entry)
            self._sent_bytes += len(frame) + _OVERHEAD
            if self._sent_bytes > self._history_bytes:
                self._trim_sent()

    def append_received(self, next_in: int, frames: Sequence[bytes]) -> None:
        if self._closed or not 0 < next_in <= MAX_NUMBER:
            self._check_open()
            self._check_numbers(next_in)
        self.next_in = next_in
        self.durable = self.appended = order = self.appended + 1
        for frame in frames:
            self.position += 1
            self._received.append((order, self.position, frame))
            self._received_bytes += len(frame) + _OVERHEAD

    def acknowledge(self, position: int) -> None:
        if self._closed or position > self.position:
            self._check_open()
            raise self._not_received(position)
        if position > self.cursor:
            self.cursor = position
            self.durable = self.appended = self.appended + 1
            if self._received_bytes > self._history_bytes:
                self._trim_received()

    def reset(self, now: float) -> None:
        self.set_numbers(1, 1)
        self.reset_at = now

    def set_numbers(self, next_out: int, next_in: int) -> None:
        self._check_open()
        self._check_numbers(next_out, next_in)
        del self._resendable[bisect_left(self._resendable, next_out, key=_number) :]
        self.next_out, self.next_in = next_out, next_in
        self.durable = self.appended = self.appended + 1

    def may_transmit(self) -> bool:
        return not self._closed

    async def flush(self) -> None:
        self._check_open()

    async def read_sent(self, begin: int, end: int, limit: int) -> list[Record]:
        self._check_open()
        start = bisect_left(self._resendable, begin, key=_number)
        stop = min(start + limit, bisect_right(self._resendable, end, key=_number))
        return Page(limit, (Record("sent", *entry[1:]) for entry in self._resendable[start:stop]))

    async def read_received(self, after: int, limit: int) -> list[Record]:
        self._check_open()
        start = bisect_right(self._received, after, key=_number)
        entries = self._received[start : start + limit]
        return Page(limit, (Record("received", *entry[1:]) for entry in entries))

    @property
    def mark(self) -> Mark:
        return self.appended, 0

    def append_note(self, note: bytes) -> None:
        self._check_open()
        self.durable = self.appended = self.appended + 1
        spared = self._checkpoint.mark[0] if self._checkpoint else 0
        del self._notes[: bisect_right(self._notes, spared, key=_order)]
        self._notes.append((self.appended, 0, note))

    async def replay(self, after: Mark) -> AsyncGenerator[Record]:
        self._check_open()

        def tail(kind: Direction, entries: list[_Entry]) -> Iterator[tuple[int, Record]]:
            entries = entries[bisect_right(entries, after[0], key=_order) :]
            return ((entry[0], Record(kind, *entry[1:])) for entry in entries)

        tails = tail("sent", self._sent), tail("received", self._received)
        merged = heapq.merge(*tails, tail("note", self._notes), key=_order)
        for count, (_, record) in enumerate(merged, 1):
            yield record
            if count % 1000 == 0:
                await asyncio.sleep(0)

    def _check_open(self) -> None:
        if self._closed:
            raise StoreError("the memory store is closed")

    def _trim_sent(self) -> None:
        last_order, freed = self._drop(self._sent, self._sent_bytes, len(self._sent))
        self._sent_bytes -= freed
        del self._resendable[: bisect_right(self._resendable, last_order, key=_order)]

    def _trim_received(self) -> None:
        acknowledged = len(self._received) - (self.position - self.cursor)
        # Shifting a long backlog for every message would make catching up quadratic.
        if acknowledged * 64 >= len(self._received):
            _, freed = self._drop(self._received, self._received_bytes, acknowledged)
            self._received_bytes -= freed

    def _drop(self, entries: list[_Entry], size: int, most: int) -> tuple[int, int]:
        """Drop the oldest entries, with some to spare. Return the last one's order and the gain."""
        excess = size - self._history_bytes + self._history_bytes // 64
        count = freed = order = 0
        while count < most and freed < excess:
            order, _, frame = entries[count]
            freed += len(frame) + _OVERHEAD
            count += 1
        del entries[:count]
        return order, freed

"""A store that keeps the contract of `Store`, and takes every liberty which that allows."""

from __future__ import annotations

import asyncio
import itertools
from collections.abc import AsyncIterator, Callable, Sequence
from random import Random
from typing import Any, NamedTuple

from fixengine.errors import StoreError
from fixengine.store import Record, Store
from tests.fuzz.model.plan import START
from tests.fuzz.model.process import Process


class Entry(NamedTuple):
    kind: str
    epoch: int  # names one run of sequence numbers, from a reset to the next
    number: Any
    data: Any = None


class Disk:
    """What outlasts a side's processes. Entries past `synced` may yet be lost."""

    def __init__(self, chance: Random, sync_time: float) -> None:
        self.chance = chance
        self.sync_time = sync_time
        self.entries: list[Entry] = []
        self.synced = 0
        self.room: int | None = None  # appends left before it is full
        self.epochs = itertools.count(1)
        self.lost_numbers: Callable[[int, int], None] = lambda epoch, number: None

    @property
    def epoch(self) -> int:
        return self.entries[-1].epoch if self.entries else 0

    def take_room(self, process: Process) -> None:
        if self.room is not None and process.alive:
            if not self.room:
                process.strike("append refused by a full disk")
                raise StoreError("no space left on the disk")
            self.room -= 1

    def lose_tail(self) -> int:
        """Lose some of what is not yet durable, and return how many entries that was."""
        self.synced = self.chance.randint(self.synced, len(self.entries))
        lost = self.entries[self.synced :]
        del self.entries[self.synced :]
        for entry in lost:
            if entry.kind == "sent":
                self.lost_numbers(entry.epoch, entry.number)
        return len(lost)

    def expected(self) -> dict[int, int]:
        """The last stored `next_in` of each epoch."""
        return {entry.epoch: entry.number for entry in self.entries if entry.kind == "received"}


class FaultyStore(Store):
    """One process's view of a disk. Once that process is dead, nothing reaches the disk."""

    def __init__(
        self, disk: Disk, process: Process, on_reset: Callable[[float, float], None]
    ) -> None:
        super().__init__()
        self.exact_cursor = not disk.sync_time
        self._disk = disk
        self._process = process
        self._on_reset = on_reset
        self._sent: dict[int, bytes] = {}
        self._received: list[bytes] = []
        self._refusal: str | None = "the store is closed"
        self._syncing: asyncio.TimerHandle | None = None
        self._progress = asyncio.Event()

    async def open(self, now: float) -> None:
        await self._pause()
        self.next_out = self.next_in = 1
        self.position = self.cursor = 0
        self.reset_at = START.timestamp()
        self._sent, self._received = {}, []
        for entry in self._disk.entries:
            self._apply(entry)
        self._refusal, self.durable = None, self.appended

    async def close(self) -> None:
        if self._refusal is None:
            self._synced(self.appended, len(self._disk.entries))
        self._refuse("the store is closed")

    def fail(self) -> None:
        """As when a sync fails, or the database goes away."""
        if self._refusal is None:
            self._process.strike("store failure")
            if lost := self._disk.lose_tail():
                self._process.strike("undurable tail lost", lost)
            self._refuse("the store could not be synced")
            asyncio.get_running_loop().call_soon(self.on_failure, StoreError(self._refusal))

    def append_sent(self, number: int, frame: bytes | None) -> None:
        if number != self.next_out:
            raise self._out_of_turn(number)
        self._append(Entry("sent", self._disk.epoch, number, frame))

    def append_received(self, next_in: int, frames: Sequence[bytes]) -> None:
        self._append(Entry("received", self._disk.epoch, next_in, tuple(frames)))

    def acknowledge(self, position: int) -> None:
        if position > self.position:
            raise self._not_received(position)
        if position > self.cursor:
            self._append(Entry("cursor", self._disk.epoch, position))

    def reset(self, now: float) -> None:
        if self._process.alive:
            self._on_reset(self.reset_at, now)
        self._append(Entry("reset", next(self._disk.epochs), now))

    def set_numbers(self, next_out: int, next_in: int) -> None:
        self._append(Entry("numbers", next(self._disk.epochs), next_out, next_in))

    def may_transmit(self) -> bool:
        return self._refusal is None

    async def flush(self) -> None:
        mark = self.appended
        self._check()
        while self.durable < mark:
            await self._progress.wait()
            if self.durable < mark:
                self._check()

    async def read_sent(self, begin: int, end: int, limit: int) -> list[Record]:
        await self._pause()
        self._check()
        numbers = [number for number in self._sent if begin <= number <= end]
        return [Record("sent", n, self._sent[n]) for n in numbers[: self._page_size(limit)]]

    async def read_received(self, after: int, limit: int) -> list[Record]:
        await self._pause()
        self._check()
        page = self._received[after : after + self._page_size(limit)]
        return [Record("received", n, frame) for n, frame in enumerate(page, after + 1)]

    def history(self) -> AsyncIterator[Record]:
        raise NotImplementedError("a running session never reads its history")

    mark = append_note = replay = None  # only a Trader keeps a checkpoint

    def _append(self, entry: Entry) -> None:
        disk, process = self._disk, self._process
        self._check()
        process.reach("before a store write")
        disk.take_room(process)
        self._apply(entry)
        self.appended += 1
        if process.alive:
            process.note("store", entry.kind, entry.number)
            disk.entries.append(entry)
        if disk.sync_time:
            self._start_sync()
        else:
            self.durable, disk.synced = self.appended, len(disk.entries)
        process.reach("after a store write")

    def _apply(self, entry: Entry) -> None:
        match entry.kind:
            case "sent":
                self.next_out = entry.number + 1
                if entry.data:
                    self._sent[entry.number] = entry.data
            case "received":
                self.next_in = entry.number
                self._received += entry.data
                self.position = len(self._received)
            case "cursor":
                self.cursor = entry.number
            case "reset":
                self.next_out, self.next_in, self.reset_at, self._sent = 1, 1, entry.number, {}
            case "numbers":
                self.next_out, self.next_in = entry.number, entry.data
                self._sent = {n: frame for n, frame in self._sent.items() if n < entry.number}

    def _start_sync(self) -> None:
        if self._syncing is None and self.durable < self.appended:
            disk = self._disk
            delay = disk.chance.random() * disk.sync_time
            self._syncing = asyncio.get_running_loop().call_later(
                delay, self._end_sync, self.appended, len(disk.entries)
            )

    def _end_sync(self, mark: int, entries: int) -> None:
        self._syncing = None
        self._synced(mark, entries)
        self._start_sync()
        self.on_durable()

    def _synced(self, mark: int, entries: int) -> None:
        self.durable = mark
        if self._process.alive:
            self._disk.synced = entries
        self._wake()

    def _refuse(self, reason: str) -> None:
        self._refusal = reason
        if self._syncing is not None:
            self._syncing.cancel()
            self._syncing = None
        self._wake()

    def _wake(self) -> None:
        progress, self._progress = self._progress, asyncio.Event()
        progress.set()

    def _check(self) -> None:
        if self._refusal is not None:
            raise StoreError(self._refusal)

    def _page_size(self, limit: int) -> int:
        return min(limit, self._disk.chance.choice([2, limit]))

    async def _pause(self) -> None:
        if self._disk.sync_time:
            await asyncio.sleep(self._disk.chance.random() * 0.01)

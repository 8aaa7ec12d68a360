"""The real journal, in a folder that outlasts a side's processes, under the faults of a `Disk`."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from pathlib import Path

from fixengine.errors import StoreError
from fixengine.store import SessionId
from fixengine.store.journal import format as fmt
from fixengine.store.journal.store import JournalStore
from tests.fuzz.model.disk import Disk, Entry
from tests.fuzz.model.process import Process

_SEGMENT_BYTES = 2000  # so that most schedules cross a few segments


class WatchedJournal(JournalStore):
    """What it writes is also noted on `disk`, for the judge. It is read from the files alone."""

    def __init__(
        self, folder: Path, disk: Disk, process: Process, on_reset: Callable[[float, float], None]
    ) -> None:
        super().__init__(folder, SessionId("FIX", process.side, "-"), segment_bytes=_SEGMENT_BYTES)
        self._disk = disk
        self._process = process
        self._on_reset = on_reset
        process.on_kill.append(self._release)  # as the kernel would

    async def open(self, now: float) -> None:
        self._check_alive()
        await super().open(now)
        self._process.strike("real journal opened")

    async def close(self) -> None:
        if self._process.alive:
            await super().close()
        self._release()

    def append_sent(self, number: int, frame: bytes | None) -> None:
        super().append_sent(number, frame)
        self._written(Entry("sent", self._disk.epoch, number, frame))

    def append_received(self, next_in: int, frames: Sequence[bytes]) -> None:
        super().append_received(next_in, frames)
        self._written(Entry("received", self._disk.epoch, next_in))

    def acknowledge(self, position: int) -> None:
        super().acknowledge(position)
        self._written(Entry("cursor", self._disk.epoch, position))

    def reset(self, now: float) -> None:
        if self._process.alive:
            self._on_reset(self.reset_at, now)
        super().reset(now)
        self._written(Entry("reset", next(self._disk.epochs), now))

    def set_numbers(self, next_out: int, next_in: int) -> None:
        super().set_numbers(next_out, next_in)
        self._written(Entry("numbers", next(self._disk.epochs), next_out))

    def _append(self, body: bytes) -> None:
        self._check_alive()
        if self._process.dies_at("before a store write"):
            if self._refusal is None:
                record = fmt.record(body)
                os.write(self._fd, record[: self._disk.chance.randrange(len(record))])
                self._process.strike("journal record torn")
            self._process.kill("before a store write")
        self._check_alive()
        self._disk.take_room(self._process)
        super()._append(body)

    def _written(self, entry: Entry) -> None:
        self._process.note("store", entry.kind, entry.number)
        self._disk.entries.append(entry)
        self._disk.synced = len(self._disk.entries)
        self._process.reach("after a store write")

    def _check_alive(self) -> None:
        if not self._process.alive:
            raise StoreError("the process is dead")

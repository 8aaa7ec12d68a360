"""The journal store: an append-only log in a folder.

What always holds:
- One process owns the folder, by a lock that the system drops when the process dies.
- An append is one record and one write. If it fails, the file is cut back to where it was
  before anything else is written, so a torn record can only be the last.
- Bytes once written never change. Each segment opens with a snapshot of the state before it,
  so opening replays only the newest.
- The manifest never claims more than has been written (or synced, with `fsync`). A log that is
  shorter than its manifest says is damaged; a torn record past that point is dropped.
- `durable` passes an append once the kernel has it or, with `fsync`, once the disk has. After a
  failed sync nothing more is accepted.
- Retention removes whole segments, oldest first, and none with a message past the cursor or
  past the checkpoint.
"""

from __future__ import annotations

import asyncio
import functools
import os
import struct
from collections.abc import AsyncGenerator, Callable, Collection, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from zlib import crc32

from fixengine.errors import StoreCorrupt, StoreError, StoreLocked
from fixengine.store.base import (
    MAX_NUMBER,
    START,
    Checkpoint,
    DelayedStore,
    Mark,
    Record,
    SessionId,
)
from fixengine.store.journal import checkpoint as checkpoints
from fixengine.store.journal import format as fmt
from fixengine.store.journal.folder import (
    Folder,
    create_file,
    create_folder,
    sync,
    sync_folder,
    write_all,
)
from fixengine.store.journal.format import CURSOR, INVERT, RECEIVED, SENT, State
from fixengine.store.journal.pager import Pager
from fixengine.store.journal.reader import Reader

SEGMENT_BYTES = 4 << 20  # opening replays one segment, so this bounds how long it takes
_VOUCH_BYTES = 64 << 10
_QUICK_BYTES = 256 << 10
_PRUNE_STEP = 2  # segments removed for each one added: enough to catch up, too few to stall

_head, _one, _two, _length = fmt.HEAD.pack, fmt.ONE.pack, fmt.TWO.pack, fmt.LENGTH.pack
_two_and_length = struct.Struct(fmt.TWO.format + "I").pack


@functools.cache
def _threads(pid: int) -> Executor:
    """Not the loop's own pool, which slow name look-ups can fill. A forked child gets its own."""
    from concurrent.futures import ThreadPoolExecutor

    return ThreadPoolExecutor(32, "fixengine-fsync")


class JournalStore(DelayedStore):
    def __init__(
        self,
        root: Path,
        session_id: SessionId,
        *,
        fsync: bool = False,
        retention: float | None = None,
        segment_bytes: int = SEGMENT_BYTES,
    ) -> None:
        super().__init__()
        self.path = root / fmt.folder_name(session_id)
        self.exact_cursor = not fsync
        self._session_id = session_id
        self._fsync = fsync
        self._retention = retention
        self._segment_bytes = segment_bytes
        self._reader = Reader(self.path)
        self._pager = Pager(self._reader, ())
        self._folder: Folder | None = None
        self._fd = -1
        self._segment = 0
        self._size = 0
        # An append at or past this size calls `_prepare` first. One comparison so covers
        # everything rare: a closed store, a write to undo, a manifest or new segment due.
        self._prepare_at = 0
        self._undo_due = False
        self._closed_at = -1  # the value of `appended` when the last record is CLOSED
        self._unsynced: list[int] = []  # descriptors of finished segments
        self._committer: asyncio.Task[None] | None = None
        self._writing: asyncio.Future[None] | None = None

    def __repr__(self) -> str:
        return f"<JournalStore {self.path}>"

    async def open(self, now: float) -> None:
        if self._folder is not None:
            raise StoreLocked(f"{self.path} is already open")
        try:
            if not self.path.exists():
                state = State(self._session_id, now)
                await self._write_files(create_folder, self.path, state, self._fsync)
            self._folder = folder = Folder(self.path, self._fsync)
            try:
                await self._load(folder)
            except BaseException:
                self._release()
                raise
        except OSError as error:
            raise StoreError(f"cannot open {self.path}: {error.strerror}") from error

    async def close(self) -> None:
        try:
            if self._writing is not None and not self._writing.done():
                await asyncio.wait([self._writing])
            if self._refusal is None and self.appended != self._closed_at:
                with suppress(OSError, StoreError):
                    await self.flush()
                    if self._size > _QUICK_BYTES and self._spared():
                        await self._start_afresh()
                    self._mark_closed()
        finally:
            self._release()
        if self._committer is not None:
            await asyncio.wait([self._committer])

    def append_sent(self, number: int, frame: bytes | None) -> None:
        if number != self.next_out:
            raise self._out_of_turn(number)
        self._append(_one(SENT, number) + frame if frame else _one(SENT, number))
        self.next_out = number + 1

    def append_received(self, next_in: int, frames: Sequence[bytes]) -> None:
        if not 0 < next_in <= MAX_NUMBER:
            self._check_numbers(next_in)
        if len(frames) == 1:
            frame = frames[0]
            self._append(_two_and_length(RECEIVED, next_in, self.position, len(frame)) + frame)
        else:
            parts = [_two(RECEIVED, next_in, self.position)]
            for frame in frames:
                parts.append(_length(len(frame)))
                parts.append(frame)
            self._append(b"".join(parts))
        self.next_in = next_in
        self.position += len(frames)

    def acknowledge(self, position: int) -> None:
        if self.cursor < position <= self.position:
            self._append(_one(CURSOR, position))
            self.cursor = position
            return
        self._owned()
        if position > self.position:
            raise self._not_received(position)

    def reset(self, now: float) -> None:
        self._append(fmt.TIMED.pack(fmt.RESET, 0, now))
        self._pager.rewind(1, (self._segment, self._size))
        self.next_out, self.next_in, self.reset_at = 1, 1, now

    def redate(self, now: float) -> None:
        # Only a snapshot holds the time without a reset, so a segment has to start here.
        self._owned()
        before, self.reset_at = self.reset_at, now
        try:
            self._undo()
            self._start_segment()
        except OSError as error:
            self.reset_at = before
            raise StoreError(f"cannot write to {self.path}: {error.strerror}") from error
        self._prepare_at = 0
        self.set_numbers(self.next_out, self.next_in)  # an append, for `durable` to wait for

    def set_numbers(self, next_out: int, next_in: int) -> None:
        self._check_numbers(next_out, next_in)
        self._append(_two(fmt.NUMBERS, next_out, next_in))
        if next_out < self.next_out:
            self._pager.rewind(next_out, (self._segment, self._size))
        self.next_out, self.next_in = next_out, next_in

    def may_transmit(self) -> bool:
        return self._refusal is None

    async def read_sent(self, begin: int, end: int, limit: int) -> list[Record]:
        while True:
            first, runs = self._owned().manifest.first, self._pager.runs
            end = min(end, self.next_out - 1)
            page = await self._pager.sent(begin, end, limit, first, (self._segment, self._size))
            if runs is self._pager.runs:  # else the numbers went back while we read
                return page

    async def read_received(self, after: int, limit: int) -> list[Record]:
        first = self._owned().manifest.first
        if after >= self.position:
            return []
        return await self._pager.received(after, limit, first, (self._segment, self._size))

    # The checkpoint

    @property
    def mark(self) -> Mark:
        return self._segment, self._size

    def append_note(self, note: bytes) -> None:
        self._append(_one(fmt.NOTE, 0) + note)

    async def replay(self, after: Mark) -> AsyncGenerator[Record]:
        start = max(after, (self._owned().manifest.first, 0))
        self._histories += 1
        try:
            async for record in self._reader.replay(start, self.mark):
                yield record
        finally:
            self._histories -= 1

    async def load_checkpoint(self) -> Checkpoint | None:
        self._owned()
        found = checkpoints.load(self.path)
        if found is not None and found.mark > self.mark:
            raise StoreCorrupt(f"{self.path} has lost messages that its checkpoint covers")
        return found

    async def save_checkpoint(
        self, checkpoint: Checkpoint, added: Mapping[int, bytes], removed: Collection[int]
    ) -> None:
        await self.flush()
        body = fmt.encode_checkpoint(checkpoint, removed)
        try:
            await self._write_files(checkpoints.draft, self.path, body, added, self._fsync)
            self._owned()
            checkpoints.put_in_place(self.path)
            if self._fsync:
                await self._write_files(sync_folder, self.path)
        except OSError as error:
            raise StoreError(f"cannot write to {self.path}: {error.strerror}") from error
        self._checkpoint = Checkpoint(checkpoint.mark, b"")
        checkpoints.remove_pages(self.path, removed)

    def read_page(self, page: int) -> bytes:
        return checkpoints.read_page(self.path, page)

    async def _write_files(self, work: Callable[..., None], *arguments: object) -> None:
        """On a thread if it waits for the disk. `close` then waits for it, even if we do not."""
        if not self._fsync:
            work(*arguments)
            return
        loop = asyncio.get_running_loop()
        self._writing = loop.run_in_executor(_threads(os.getpid()), work, *arguments)
        await asyncio.shield(self._writing)

    # Appending

    def _append(self, body: bytes) -> None:
        length = len(body)
        record = _head(length, length ^ INVERT, crc32(body)) + body
        size = len(record)
        try:
            if self._size >= self._prepare_at:
                self._prepare()
            written = os.write(self._fd, record)
            if written != size:
                write_all(self._fd, record[written:])
        except OSError as error:
            self._undo_due, self._prepare_at = True, 0
            with suppress(OSError):
                self._undo()
            raise StoreError(f"cannot write to {self.path}: {error.strerror}") from error
        self._size += size
        self.appended = mark = self.appended + 1
        if not self._fsync:
            self.durable = mark
        elif self._committer is None:
            self._committer = asyncio.create_task(self._commit())

    def _prepare(self) -> None:
        folder = self._owned()
        if self._undo_due:
            self._undo()
        if self._size >= self._segment_bytes:
            self._start_segment()
        if not self._fsync:  # else the committer does this, once the bytes are on disk
            new_segment = folder.manifest.last != self._segment
            folder.vouch(self._segment, self._size)
            if new_segment:
                self._prune(folder, self.cursor)
        self._prepare_at = min(self._size + _VOUCH_BYTES, self._segment_bytes)

    def _undo(self) -> None:
        os.ftruncate(self._fd, self._size)
        self._undo_due = False

    def _start_segment(self) -> None:
        numbers = self.next_out, self.next_in, self.position, self.cursor
        state = State(self._session_id, self.reset_at, *numbers, self._pager.runs)
        snapshot = fmt.encode_snapshot(self._segment + 1, self._size, state)
        fd = create_file(self.path / fmt.segment_name(self._segment + 1), snapshot)
        finished, self._fd = self._fd, fd
        self._segment, self._size = self._segment + 1, len(snapshot)
        if self._fsync:
            self._unsynced.append(finished)
        else:
            os.close(finished)

    def _prune(self, folder: Folder, cursor: int, added: int = 1) -> int:
        if self._retention is None or self._histories:
            return 0
        spared, _ = self._spared() or self.mark
        return folder.prune(self._retention, cursor, added * _PRUNE_STEP, spared)

    # Group commit

    async def _commit(self) -> None:
        """Sync on a thread until nothing is left. What is appended meanwhile shares the next."""
        loop = asyncio.get_running_loop()
        try:
            while self._refusal is None and self.durable < self.appended:
                mark, finished = self.appended, self._unsynced.copy()
                point = self._owned(), [*finished, self._fd], self._segment, self._size, self.cursor
                await loop.run_in_executor(_threads(os.getpid()), self._sync, *point)
                self.durable = mark
                del self._unsynced[: len(finished)]
                for fd in finished:
                    os.close(fd)
                self._wake_flushers()
                loop.call_soon(self.on_durable)
        except OSError as error:
            # The kernel may have dropped the pages, so a second try would prove nothing.
            self._refuse(f"could not be synced: {error.strerror}")
            self.on_failure(StoreError(f"{self.path} {self._refusal}"))
        finally:
            self._committer = None
            self._wake_flushers()

    def _sync(self, folder: Folder, fds: list[int], segment: int, size: int, cursor: int) -> None:
        for fd in fds:
            sync(fd)
        added = segment - folder.manifest.last
        folder.vouch(segment, size)
        if added:
            self._prune(folder, cursor, added)

    # Opening and closing

    async def _load(self, folder: Folder) -> None:
        state, folder.manifest, (self._segment, self._size), closed = await self._reader.recover()
        if state.session_id != self._session_id:
            raise StoreCorrupt(f"{self.path} holds the journal of {str(state.session_id)!r}")
        folder.remove_strays(self._segment)
        self._fd = folder.open_segment(self._segment)
        if os.fstat(self._fd).st_size != self._size:
            os.ftruncate(self._fd, self._size)  # a torn tail
        self.next_out, self.next_in, self.reset_at = state.next_out, state.next_in, state.reset_at
        self.position, self.cursor = state.position, state.cursor
        self._pager = Pager(self._reader, state.runs)
        self.spared_until = max(self.spared_until, self.cursor)
        try:
            found = checkpoints.load(self.path)
            self._checkpoint = found and Checkpoint(found.mark, b"")
        except StoreCorrupt:  # `load_checkpoint` will say so, and it may need all the history
            self._checkpoint = Checkpoint(START, b"")
        self._refusal, self._undo_due, self.durable = None, False, self.appended
        if self._fsync:
            # What a killed process wrote may still be only in the kernel's cache.
            for segment in range(folder.manifest.last, self._segment):
                self._unsynced.append(folder.open_segment(segment))
            self.appended += 1
            self._committer = asyncio.create_task(self._commit())
            await self.flush()
        self._closed_at = self.appended if closed else -1
        while self._prune(folder, self.cursor):
            await asyncio.sleep(0)
        # The manifest learns of the first append at the second, so that a journal that has
        # been used cannot be cut back to pass for a new one.
        self._prepare_at = min(self._size + 1, self._segment_bytes)

    async def _start_afresh(self) -> None:
        """With a checkpoint, replaying the newest segment is most of what a restart costs."""
        if not self._undo_due:
            self._start_segment()
            self._append(_one(fmt.CLOSED, 0))
            await self.flush()

    def _mark_closed(self) -> None:
        if not self._fsync:
            self._owned().vouch(self._segment, self._size)
        if not self._undo_due:
            write_all(self._fd, fmt.record(_one(fmt.CLOSED, 0)))

    def _owned(self) -> Folder:
        if self._refusal is not None or self._folder is None:
            raise StoreError(f"{self.path} {self._refusal}")
        return self._folder

    def _refuse(self, reason: str) -> None:
        self._refusal, self._prepare_at = reason, 0

    def _release(self) -> None:
        self._refuse("is closed")
        if self._committer is not None:  # a thread may be using the descriptors
            self._committer.add_done_callback(lambda _: self._release())
            return
        for fd in (*self._unsynced, self._fd):
            with suppress(OSError):
                os.close(fd)
        self._unsynced, self._fd = [], -1
        if self._folder is not None:
            self._folder.release()
            self._folder = None

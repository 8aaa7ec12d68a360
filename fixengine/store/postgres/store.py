"""The PostgreSQL store: appends go out in batches, under a lease.

What always holds:
- The token rises whenever the lease is taken or given back, and the database takes a batch only
  with the current one. Nothing is sent before its batch commits, so no number is used twice.
- Only the database's clock frees a lease. An owner stops transmitting, by its own clock, before
  the database would let another take over.
- A batch is one statement, which holds its messages and the numbers that they leave, and renews
  the lease. Batches commit in order, one at a time.
- After a failed statement it is not known what committed, so every call raises until the store
  is opened again, which reads its state afresh.
- Cancelling `open` or `close` gives the lease back first, if the database answers within a second.
- Retention removes no received message past the cursor, and nothing past the checkpoint.
"""

from __future__ import annotations

import asyncio
import math
import secrets
from collections import deque
from collections.abc import AsyncGenerator, Collection, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from fixengine._log import log
from fixengine._tasks import see_through
from fixengine.errors import SettingsError, StoreCorrupt, StoreError, StoreLocked
from fixengine.store.base import (
    MAX_NUMBER,
    Checkpoint,
    DelayedStore,
    Mark,
    Record,
    SessionId,
    compressed,
)
from fixengine.store.postgres import checkpoint as checkpoints
from fixengine.store.postgres import lease, messages
from fixengine.store.postgres.database import Database
from fixengine.store.postgres.schema import NOTES, RECEIVED
from fixengine.store.postgres.url import Url
from fixengine.store.spool import Spool

PENDING_BYTES = 64 << 20  # appends that the database has yet to take; more are refused
_BATCH_BYTES = 1 << 20
_ROW_BYTES = 200  # counted on top of each frame, so that a batch is bounded in rows too
_TRUSTED = 0.8  # of the lease; the rest is the margin for clocks that run at different rates
_RENEW_AFTER = 0.2
_POLL_SECONDS = 0.1
_EXPIRE_SECONDS = 60.0
_GRACE = 1.0  # seconds that a cancelled open or close waits for the database to take the lease back


class _Batch(NamedTuple):
    mark: int
    size: int
    entry: int
    arguments: tuple[object, ...]


class PostgresStore(DelayedStore):
    def __init__(
        self,
        url: str,
        session_id: SessionId,
        *,
        retention: float | None = None,
        lease: float = 10,
        standby: bool = True,
    ) -> None:
        """Without `standby`, `open` raises StoreLocked instead of waiting."""
        super().__init__()
        if not 0 < lease < math.inf:
            raise SettingsError(f"lease must be more than 0 seconds, not {lease}")
        self._url = Url(url)
        self._label = f"session {str(session_id)!r} in {self._url.label}"
        self._session_id = session_id
        self._retention = retention
        self._lease = lease
        self._standby = standby
        self._owner = f"fixengine {secrets.token_hex(16)}"
        self._database: Database | None = None
        self._busy = False  # from the start of `open` to the end of `close`
        self._session = self._token = 0
        self._deadline = 0.0
        self._runs, self._run_starts = [1], [1]  # replaced, never changed: batches share them
        self._entry = self._durable_entry = 0
        self._pages = Spool(1)
        self._pages_of: Checkpoint | None = None  # whose pages those are
        self._writer: asyncio.Task[None] | None = None
        self._wakeup: asyncio.Future[None] | None = None
        # The batch being filled, as columns, and those that wait their turn.
        self._row_runs: list[int] = []
        self._row_numbers: list[int] = []
        self._row_frames: list[bytes] = []
        self._size = self._sealed_size = 0
        self._sealed: deque[_Batch] = deque()

    def __repr__(self) -> str:
        return f"<PostgresStore {self._label}>"

    async def open(self, now: float) -> None:
        if self._busy:
            raise StoreLocked(f"{self._label} is already open")
        self._busy = True
        try:
            self._database = await Database.connect(self._url, self._owner, create=True)
            if not self._session:
                await lease.add_session(self._database, self._session_id, now)
            self._load(await self._take_lease(self._database))
            self._checkpoint = await checkpoints.mark_alone(self._database, self._session)
        except asyncio.CancelledError:
            with suppress(TimeoutError):
                await see_through(asyncio.wait_for(self._give_back(None), _GRACE), _GRACE)
            raise
        except BaseException:
            self._disconnect()
            raise
        database = self._database
        database.when_lost(lambda: self._fail(database, "lost its connection"))
        self._writer = asyncio.create_task(self._write(database))
        self._watch(database)

    async def close(self) -> None:
        writer, self._writer = self._writer, None
        if writer is not None:
            await see_through(self._give_back(writer), _GRACE)

    async def _give_back(self, writer: asyncio.Task[None] | None) -> None:
        """Commit what is waiting, give up the lease unless the connection failed, and leave."""
        database = self._database
        try:
            with suppress(StoreError):
                await self.flush()
            self._refuse("is closed")
            if writer is not None:
                await asyncio.wait([writer])
            if database is not None and not database.lost:
                with suppress(StoreError):
                    await lease.release(database, self._session_id, self._owner)
        finally:
            self._disconnect()
            if writer is not None:
                writer.cancel()

    def append_sent(self, number: int, frame: bytes | None) -> None:
        if number != self.next_out:
            raise self._out_of_turn(number)
        self._begin_append()
        self.next_out = number + 1
        if frame:
            self._add_row(self._runs[-1], number, frame)

    def append_received(self, next_in: int, frames: Sequence[bytes]) -> None:
        if not 0 < next_in <= MAX_NUMBER:
            self._check_numbers(next_in)
        self._begin_append()
        self.next_in = next_in
        for frame in frames:
            self.position += 1
            self._add_row(RECEIVED, self.position, frame)

    def acknowledge(self, position: int) -> None:
        if position > self.position:
            raise self._not_received(position)
        if position > self.cursor:
            self._begin_append()
            self.cursor = position
        else:
            self._owned()

    def reset(self, now: float) -> None:
        self.set_numbers(1, 1)
        self.reset_at = now

    def redate(self, now: float) -> None:
        self._begin_append()
        self.reset_at = now

    def set_numbers(self, next_out: int, next_in: int) -> None:
        self._check_numbers(next_out, next_in)
        self._begin_append()
        if next_out < self.next_out:
            kept = sum(start < next_out for start in self._run_starts)
            self._runs = [*self._runs[:kept], self._runs[-1] + 1]
            self._run_starts = [*self._run_starts[:kept], next_out]
        self.next_out, self.next_in = next_out, next_in

    def may_transmit(self) -> bool:
        if self._refusal is not None:
            return False
        if lease.monotonic() < self._deadline:
            return True
        # The caller is in the middle of a write, which is no place for `on_failure` to run.
        asyncio.get_running_loop().call_soon(self._check_lease, self._database)
        return False

    async def read_sent(self, begin: int, end: int, limit: int) -> list[Record]:
        while True:
            runs, starts = self._runs, self._run_starts
            await self.flush()
            page: list[Record] = []
            for run, start, stop in zip(runs, starts, [*starts[1:], self.next_out], strict=True):
                low, high = max(begin, start), min(end, stop - 1)
                if low <= high and not page:
                    page = await self._read(run, low, high, limit)
            if runs is self._runs:  # else the numbers went back while we read
                return page

    async def read_received(self, after: int, limit: int) -> list[Record]:
        await self.flush()
        if after >= self.position:
            return []
        return await self._read(RECEIVED, after + 1, self.position, limit)

    @property
    def mark(self) -> Mark:
        return self._entry, 0

    def append_note(self, note: bytes) -> None:
        self._begin_append()
        self._add_row(NOTES, self._entry + 1, note)

    async def replay(self, after: Mark) -> AsyncGenerator[Record]:
        last_entry = self._entry
        self._histories += 1
        try:
            await self.flush()
            async for record in messages.replay(self._owned(), self._session, after[0], last_entry):
                yield record
        finally:
            self._histories -= 1

    async def load_checkpoint(self) -> Checkpoint | None:
        database = self._owned()
        await checkpoints.upgrade(database)
        found = await checkpoints.load(database, self._session)
        if found != self._pages_of:
            self._pages = await checkpoints.load_pages(database, self._session)
        self._checkpoint = self._pages_of = found
        return found

    async def save_checkpoint(
        self, checkpoint: Checkpoint, added: Mapping[int, bytes], removed: Collection[int]
    ) -> None:
        await self.flush()
        database, pages = self._owned(), compressed(added)
        owner = self._session, self._token
        try:
            if not await checkpoints.save(database, owner, checkpoint, pages, removed):
                raise StoreError(f"{self._label} was taken over by another process")
        except StoreError as error:
            self._fail(database, f"could not be written: {error}")
            raise
        self._keep(checkpoint, pages, removed)
        self._pages_of = checkpoint

    def read_page(self, page: int) -> bytes:
        try:
            return super().read_page(page)
        except StoreError:
            self._pages_of = None  # it may be only our copy that is at fault
            raise

    async def _read(self, run: int, begin: int, end: int, limit: int) -> list[Record]:
        database = self._owned()
        try:
            return await messages.read_run(database, self._session, run, begin, end, limit)
        except StoreError as error:
            self._fail(database, f"could not be read: {error}")
            raise

    # Batching

    def _begin_append(self) -> None:
        """Refuse the append, or count it. What follows must not fail."""
        if self._refusal is not None:
            self._owned()
        if self._size >= _BATCH_BYTES:
            self._seal()
        if self._sealed_size >= PENDING_BYTES:
            raise StoreError(f"{self._label} has {PENDING_BYTES >> 20} MiB waiting to be written")
        self.appended += 1
        if self._wakeup is not None:
            self._wake_writer()

    def _add_row(self, run: int, number: int, frame: bytes) -> None:
        self._row_runs.append(run)
        self._row_numbers.append(number)
        self._row_frames.append(frame)
        self._size += len(frame) + _ROW_BYTES
        self._entry += 1

    def _seal(self) -> None:
        """Queue the rows so far, with the state that they leave."""
        arguments = (
            *(self._session, self._token, self._lease),
            *(self.next_out, self.next_in, self.position, self.cursor, self.reset_at),
            *(self._runs, self._run_starts, self._entry),
            *(self._row_runs, self._row_numbers, self._row_frames),
        )
        self._sealed.append(_Batch(self.appended, self._size, self._entry, arguments))
        self._sealed_size += self._size
        self._row_runs, self._row_numbers, self._row_frames, self._size = [], [], [], 0

    def _discard_pending(self) -> None:
        self._row_runs, self._row_numbers, self._row_frames = [], [], []
        self._size = self._sealed_size = 0
        self._sealed.clear()

    async def _write(self, database: Database) -> None:
        """Commit batches as they come, and an empty one when the lease is due for renewal."""
        expire_at = 0.0
        try:
            while self._refusal is None:
                await self._commit(database)
                retention = None if self._histories else self._retention
                if retention is not None and lease.monotonic() >= expire_at:
                    last_entry, _ = self._spared() or self.mark
                    removed = await messages.expire(database, self._session, retention, last_entry)
                    if removed == messages.EXPIRE_STEP:
                        continue
                    expire_at = lease.monotonic() + _EXPIRE_SECONDS
                if self._refusal is None and self.durable == self.appended:
                    await self._idle()
        except StoreError as error:
            self._fail(database, f"could not be written: {error}")
        except asyncio.CancelledError:  # the loop is ending, and `close` must not wait for us
            if database is self._database:
                self._refuse("is closed")
            raise

    async def _commit(self, database: Database) -> None:
        if not self._sealed:
            self._seal()
        batch, sent_at = self._sealed[0], lease.monotonic()
        if not await database.fetch(messages.APPEND, *batch.arguments):
            self._fail(database, "was taken over by another process")
        if not self._check_lease(database):
            return
        self._deadline = sent_at + self._lease * _TRUSTED
        self._sealed_size -= self._sealed.popleft().size
        if batch.mark > self.durable:
            self.durable, self._durable_entry = batch.mark, batch.entry
            self._wake_flushers()
            asyncio.get_running_loop().call_soon(self.on_durable)

    async def _idle(self) -> None:
        loop = asyncio.get_running_loop()
        self._wakeup = loop.create_future()
        timer = loop.call_later(self._lease * _RENEW_AFTER, self._wake_writer)
        try:
            await self._wakeup
        finally:
            timer.cancel()

    def _wake_writer(self) -> None:
        wakeup, self._wakeup = self._wakeup, None
        if wakeup is not None and not wakeup.done():
            wakeup.set_result(None)

    # Ownership

    async def _take_lease(self, database: Database) -> Any:
        waiting = cut_off = False
        while True:
            try:
                if database.lost:
                    self._database = database = await Database.connect(self._url, self._owner)
                self._deadline = lease.monotonic() + self._lease * _TRUSTED
                if row := await lease.take(database, self._session_id, self._owner, self._lease):
                    return row
            except StoreError as error:
                # A standby has to outlast a restart of the database: it is needed most then.
                if not waiting or isinstance(error, StoreCorrupt):
                    raise
                if not cut_off:
                    log("warning", "standby_cut_off", store=self._label, error=str(error))
                cut_off = True
                database.close()
                await asyncio.sleep(5 * _POLL_SECONDS)
                continue
            if not self._standby:
                raise StoreLocked(f"{self._label} is in use by another session or process")
            if not waiting:
                log("info", "standby", store=self._label)
            waiting, cut_off = True, False
            await asyncio.sleep(_POLL_SECONDS)

    def _load(self, row: Any) -> None:
        if row["entry"] < self._durable_entry:
            raise StoreCorrupt(f"{self._label} has lost messages that the database had committed")
        self._session, self._token = row["id"], row["token"]
        self.next_out, self.next_in = row["next_out"], row["next_in"]
        self.position, self.cursor, self.reset_at = row["position"], row["cursor"], row["reset_at"]
        self._runs, self._run_starts = row["runs"], row["run_starts"]
        self._entry = self._durable_entry = row["entry"]
        self._refusal, self.durable = None, self.appended
        self.spared_until = max(self.spared_until, self.cursor)

    def _check_lease(self, database: Database | None) -> bool:
        if lease.monotonic() >= self._deadline:
            self._fail(database, "could not renew its lease in time")
        return database is self._database and self._refusal is None

    def _watch(self, database: Database) -> None:
        """Notice a lapse even while the writer waits on a database that has gone silent."""
        if self._check_lease(database):
            delay = self._deadline - lease.monotonic()
            asyncio.get_running_loop().call_later(delay, self._watch, database)

    def _owned(self) -> Database:
        if self._refusal is not None or self._database is None:
            raise StoreError(f"{self._label} {self._refusal}")
        return self._database

    def _fail(self, database: Database | None, reason: str) -> None:
        """Stop, and tell the owner before any call of theirs can raise."""
        if self._refusal is None and database is self._database and database is not None:
            self._refuse(reason)
            database.close()
            self.on_failure(StoreError(f"{self._label} {reason}"))

    def _refuse(self, reason: str) -> None:
        self._refusal = reason
        self._wake_writer()
        self._wake_flushers()

    def _disconnect(self) -> None:
        self._refuse("is closed")
        self._discard_pending()
        if self._database is not None:
            self._database.close()
        self._database, self._busy = None, False

"""Looks at the sessions in a folder or database without owning them. Nothing is created."""

from __future__ import annotations

import json
import os
import re
from abc import ABC, abstractmethod
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

from fixengine.errors import SettingsError, StoreCorrupt, StoreError
from fixengine.store import parse_location
from fixengine.store.base import Record, SessionId, Store
from fixengine.store.journal import format as fmt
from fixengine.store.journal.reader import Reader
from fixengine.store.journal.store import JournalStore
from fixengine.store.postgres import messages, schema

if TYPE_CHECKING:
    from fixengine.store.postgres.database import Database


class Summary(NamedTuple):
    next_out: int
    next_in: int
    position: int
    cursor: int
    reset_at: float


class Catalog(ABC):
    def __init__(self, label: str) -> None:
        self.label = label
        self.sessions: list[SessionId] = []
        self.faults: list[StoreError] = []  # sessions too damaged to name

    @abstractmethod
    async def summary(self, session_id: SessionId) -> Summary: ...

    @abstractmethod
    def history(self, session_id: SessionId) -> AsyncIterator[Record]:
        """Yield the retained messages. A damaged store yields what it can, then raises."""


@asynccontextmanager
async def open_catalog(location: str) -> AsyncIterator[Catalog]:
    place = _lasting(location)
    if isinstance(place, Path):
        yield _Folders(place)
        return
    from fixengine.store.postgres.database import Database

    database = await Database.connect(place)
    try:
        catalog = _Tables(database)
        rows = await database.fetch("SELECT name FROM fixengine_sessions")
        catalog.sessions = sorted(SessionId(*json.loads(name)) for (name,) in rows)
        yield catalog
    finally:
        database.close()


@asynccontextmanager
async def own(location: str, session_id: SessionId, now: float) -> AsyncIterator[Store]:
    """Open a store to change it, creating it if it is new. Raises StoreLocked if it is in use."""
    place = _lasting(location)
    store: Store
    if isinstance(place, Path):
        store = JournalStore(_root(place), session_id, fsync=True)
    else:
        from fixengine.store.postgres.store import PostgresStore

        store = PostgresStore(place, session_id, standby=False)
    await store.open(now)
    try:
        yield store
        await store.flush()
    finally:
        await store.close()


def _lasting(location: str) -> Path | str:
    place = parse_location(location)
    if place is None:
        raise SettingsError("a memory store cannot be reached from outside its process")
    return place


def _root(path: Path) -> Path:
    """People name a session's own folder as well as the one above it."""
    return path.parent if _is_session(path) else path


def _is_session(path: Path) -> bool:
    return re.fullmatch(r"[\w-]+-[0-9a-f]{32}", path.name) is not None and path.is_dir()


def _segments(path: Path) -> list[int]:
    return sorted(filter(None, map(fmt.segment_number, os.listdir(path))))


class _Folders(Catalog):
    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self._root = _root(path)
        try:
            for folder in [path] if _is_session(path) else filter(_is_session, path.iterdir()):
                self._add(folder)
        except OSError as error:
            raise StoreError(f"there is no store at {path}: {error.strerror}") from error
        self.sessions.sort()

    def _add(self, folder: Path) -> None:
        fault: StoreError = StoreCorrupt(f"{folder} has lost its segments")
        try:
            segments = _segments(folder)
        except OSError as error:
            segments, fault = [], StoreError(f"cannot read {folder}: {error.strerror}")
        for segment in reversed(segments):
            try:
                session_id = Reader(folder).snapshot(segment).state.session_id
            except StoreError as error:
                fault = error
                continue
            if fmt.folder_name(session_id) == folder.name:
                self.sessions.append(session_id)
                return
            fault = StoreCorrupt(f"{folder} should be named {fmt.folder_name(session_id)}")
        self.faults.append(fault)

    async def summary(self, session_id: SessionId) -> Summary:
        state = (await self._reader(session_id).recover()).state
        return Summary(state.next_out, state.next_in, state.position, state.cursor, state.reset_at)

    async def history(self, session_id: SessionId) -> AsyncIterator[Record]:
        reader = self._reader(session_id)
        try:
            _, manifest, end, _ = await reader.recover()
        except StoreCorrupt:
            for segment in _segments(reader.path):
                size = (reader.path / fmt.segment_name(segment)).stat().st_size
                with suppress(StoreCorrupt):
                    async for record in reader.history(segment, (segment, size)):
                        yield record
            raise
        async for record in reader.history(manifest.first, end):
            yield record

    def _reader(self, session_id: SessionId) -> Reader:
        return Reader(self._root / fmt.folder_name(session_id))


class _Tables(Catalog):
    def __init__(self, database: Database) -> None:
        super().__init__(database.label)
        self._database = database

    async def summary(self, session_id: SessionId) -> Summary:
        return Summary(*await self._columns(session_id, *Summary._fields))

    async def history(self, session_id: SessionId) -> AsyncIterator[Record]:
        session, last_entry = await self._columns(session_id, "id", "entry")
        async for record in messages.history(self._database, session, last_entry):
            yield record

    async def _columns(self, session_id: SessionId, *names: str) -> list[Any]:
        query = f"SELECT {', '.join(names)} FROM fixengine_sessions WHERE digest = $1"
        for row in await self._database.fetch(query, schema.digest_of(session_id)):
            return list(row)
        raise StoreError(f"session {str(session_id)!r} is not in {self.label}")

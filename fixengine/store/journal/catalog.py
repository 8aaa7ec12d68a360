"""The sessions in a folder."""

from __future__ import annotations

import os
import re
from collections.abc import AsyncIterator
from contextlib import suppress
from pathlib import Path

from fixengine.errors import StoreCorrupt, StoreError
from fixengine.store.base import Catalog, Record, SessionId, Summary
from fixengine.store.journal import format as fmt
from fixengine.store.journal.reader import Reader


def root_of(path: Path) -> Path:
    """People name a session's own folder as well as the one above it."""
    return path.parent if _is_session(path) else path


def _is_session(path: Path) -> bool:
    return re.fullmatch(r"[\w-]+-[0-9a-f]{32}", path.name) is not None and path.is_dir()


def _segments(path: Path) -> list[int]:
    return sorted(filter(None, map(fmt.segment_number, os.listdir(path))))


class FolderCatalog(Catalog):
    def __init__(self, path: Path) -> None:
        super().__init__(str(path))
        self._root = root_of(path)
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

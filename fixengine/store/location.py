"""The kinds of store: how each is written, opened and looked into.

The modules of a kind are imported on use, so that a program loads only the kind that it has.
"""

from __future__ import annotations

import os
import re
from collections.abc import AsyncIterator
from contextlib import AbstractAsyncContextManager, asynccontextmanager, nullcontext
from pathlib import Path

from fixengine.errors import SettingsError, StoreError
from fixengine.store.base import Catalog, SessionId, Store
from fixengine.store.memory import MemoryStore

MEMORY = ":memory:"
_UNREACHABLE = "a memory store cannot be reached from outside its process"


class Location:
    """Where stores are kept. This base is memory; the kinds that last are below."""

    address: Path | str = MEMORY  # as `store=` takes it; a URL may hold a password
    shown = MEMORY  # how a suggested command names it
    folder: Path | None = None
    lasting = False

    def check(self) -> None:
        """Raise StoreError or SettingsError if a store plainly cannot be made here, making none."""

    def store(
        self, session_id: SessionId, fsync: bool, retention: float | None, lease: float
    ) -> Store:
        return MemoryStore()

    def catalog(self) -> AbstractAsyncContextManager[Catalog]:
        """Nothing is owned or created."""
        raise SettingsError(_UNREACHABLE)

    def for_repair(self, session_id: SessionId) -> Store:
        """A store that syncs, removes nothing, and raises StoreLocked rather than wait its turn."""
        raise SettingsError(_UNREACHABLE)


class _Folder(Location):
    folder: Path
    lasting = True

    def __init__(self, path: Path) -> None:
        self.address = self.folder = path
        self.shown = str(path)

    def check(self) -> None:
        place = self.folder
        nearest = next((path for path in (place, *place.parents) if os.path.lexists(path)), place)
        if not os.path.isdir(nearest):
            raise StoreError(f"cannot keep a store in {place}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise StoreError(f"cannot keep a store in {place}: {nearest} is not writable")

    def store(
        self, session_id: SessionId, fsync: bool, retention: float | None, lease: float
    ) -> Store:
        from fixengine.store.journal.store import JournalStore

        return JournalStore(self.folder, session_id, fsync=fsync, retention=retention)

    def for_repair(self, session_id: SessionId) -> Store:
        from fixengine.store.journal.catalog import root_of
        from fixengine.store.journal.store import JournalStore

        return JournalStore(root_of(self.folder), session_id, fsync=True)

    def catalog(self) -> AbstractAsyncContextManager[Catalog]:
        from fixengine.store.journal.catalog import FolderCatalog

        return nullcontext(FolderCatalog(self.folder))


class _Postgres(Location):
    address: str
    shown = "POSTGRESQL_URL"
    lasting = True

    def __init__(self, url: str) -> None:
        self.address = url

    def check(self) -> None:
        from fixengine.store.postgres.url import Url

        Url(self.address)

    def store(
        self, session_id: SessionId, fsync: bool, retention: float | None, lease: float
    ) -> Store:
        from fixengine.store.postgres.store import PostgresStore

        return PostgresStore(self.address, session_id, retention=retention, lease=lease)

    def for_repair(self, session_id: SessionId) -> Store:
        from fixengine.store.postgres.store import PostgresStore

        return PostgresStore(self.address, session_id, standby=False)

    def catalog(self) -> AbstractAsyncContextManager[Catalog]:
        from fixengine.store.postgres.catalog import open_tables

        return open_tables(self.address)


def parse_location(location: str | os.PathLike[str]) -> Location:
    """Raises SettingsError."""
    text = os.fspath(location)
    bare = text.strip()
    if bare.lower() == MEMORY:
        return Location()
    if url := re.match(r"(?i)postgres(?:ql)?://", bare):
        return _Postgres(f"postgresql://{bare[url.end() :]}")
    # A mistyped URL must not become a folder, nor be quoted: it may hold a password.
    if not bare or "\0" in bare or re.search(r"(?i)\w\w://|^postgres[\w+]*:|\bpassword=", bare):
        raise SettingsError(f'a store must be a folder, a postgresql:// URL or "{MEMORY}"')
    return _Folder(Path(os.path.expanduser(text)).absolute())


@asynccontextmanager
async def own(location: str, session_id: SessionId, now: float) -> AsyncIterator[Store]:
    """Open a store to change it, creating it if it is new. Raises StoreLocked if it is in use."""
    store = parse_location(location).for_repair(session_id)
    await store.open(now)
    try:
        yield store
        await store.flush()
    finally:
        await store.close()

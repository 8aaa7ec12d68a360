"""Where a session's numbers and messages are kept."""

from __future__ import annotations

import os
import re
from pathlib import Path

from fixengine.errors import SettingsError, StoreError
from fixengine.store.base import Record, SessionId, Store
from fixengine.store.journal.store import JournalStore
from fixengine.store.memory import MemoryStore

__all__ = ["DEFAULT_RETENTION", "Record", "SessionId", "Store", "create_store"]

DEFAULT_RETENTION = 14 * 24 * 3600.0  # a weekly session, and the week before it


def create_store(
    location: str | os.PathLike[str],
    session_id: SessionId,
    *,
    fsync: bool = False,
    retention: float | None = DEFAULT_RETENTION,
    lease: float = 10,
) -> Store:
    """Return the store of a session, not yet opened. Raises SettingsError.

    `location` is ":memory:", a PostgreSQL URL, or a folder that holds a subfolder a session.
    `retention` is how many seconds messages are kept for at least, or None for ever.
    """
    if retention is not None and not retention >= 0:
        raise SettingsError(f"retention must be 0 or more seconds, not {retention}")
    place = parse_location(location)
    if place is None:
        return MemoryStore()
    if isinstance(place, Path):
        return JournalStore(place, session_id, fsync=fsync, retention=retention)
    from fixengine.store.postgres.store import PostgresStore

    return PostgresStore(place, session_id, retention=retention, lease=lease)


def check_location(location: str | os.PathLike[str]) -> None:
    """Raise StoreError if a journal plainly cannot be made there. Nothing is created."""
    place = parse_location(location)
    if isinstance(place, Path):
        nearest = next((path for path in (place, *place.parents) if os.path.lexists(path)), place)
        if not os.path.isdir(nearest):
            raise StoreError(f"cannot keep a store in {place}: {nearest} is not a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise StoreError(f"cannot keep a store in {place}: {nearest} is not writable")


def parse_location(location: str | os.PathLike[str]) -> Path | str | None:
    """Return a folder as a Path, a PostgreSQL URL as text, and None for memory."""
    text = os.fspath(location)
    bare = text.strip()
    if bare.lower() == ":memory:":
        return None
    if url := re.match(r"(?i)postgres(?:ql)?://", bare):
        return f"postgresql://{bare[url.end() :]}"
    # A mistyped URL must not become a folder, nor be quoted: it may hold a password.
    if not bare or "\0" in bare or re.search(r"(?i)\w\w://|^postgres[\w+]*:|\bpassword=", bare):
        raise SettingsError('a store must be a folder, a postgresql:// URL or ":memory:"')
    return Path(os.path.expanduser(text)).absolute()

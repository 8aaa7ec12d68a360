"""Where a session's numbers and messages are kept."""

from __future__ import annotations

import os

from fixengine.errors import SettingsError
from fixengine.store.base import Record, SessionId, Store
from fixengine.store.location import parse_location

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
    return parse_location(location).store(session_id, fsync, retention, lease)

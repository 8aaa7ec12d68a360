"""Who owns a session. Only the database's clock decides when a lease has run out."""

from __future__ import annotations

import time
from typing import Any

from fixengine.errors import StoreCorrupt
from fixengine.store.base import SessionId
from fixengine.store.postgres import schema
from fixengine.store.postgres.database import Database

# Looking first avoids ON CONFLICT's wait for an owner's uncommitted update.
_ADD = """
INSERT INTO fixengine_sessions (digest, name, reset_at) SELECT $1, $2, $3
WHERE NOT EXISTS (SELECT FROM fixengine_sessions WHERE digest = $1)
ON CONFLICT DO NOTHING
"""

_FREE = "(owner = $2 OR expires_at < clock_timestamp())"

_LOOK = f"SELECT owner, {_FREE} FROM fixengine_sessions WHERE digest = $1"

_TAKE = f"""
UPDATE fixengine_sessions
SET owner = $2, token = token + 1, expires_at = clock_timestamp() + make_interval(secs => $3)
WHERE id = (SELECT id FROM fixengine_sessions WHERE digest = $1 AND {_FREE} FOR UPDATE SKIP LOCKED)
RETURNING *
"""

# An owner frozen just before the last bytes of a statement leaves the row locked, and no
# server timeout covers that. Its connection bears its name, so it can be ended.
_EVICT = f"""
SELECT pg_terminate_backend(pid) FROM pg_stat_activity
WHERE pid <> pg_backend_pid() AND backend_xid IS NOT NULL
  AND application_name = (SELECT owner FROM fixengine_sessions WHERE digest = $1 AND {_FREE})
"""

_RELEASE = """
UPDATE fixengine_sessions SET owner = NULL, token = token + 1, expires_at = '-infinity'
WHERE digest = $1 AND owner = $2
"""

_CLOCK = getattr(time, "CLOCK_BOOTTIME", None)


def monotonic() -> float:
    """Seconds that, where the system can, go on counting while the machine is suspended."""
    return time.monotonic() if _CLOCK is None else time.clock_gettime(_CLOCK)


async def add_session(database: Database, session_id: SessionId, now: float) -> None:
    await database.fetch(_ADD, schema.digest_of(session_id), schema.name_of(session_id), now)


async def take(database: Database, session_id: SessionId, owner: str, seconds: float) -> Any:
    """Return the session's row with a new token, or None while another holds the lease."""
    digest = schema.digest_of(session_id)
    rows = await database.fetch(_LOOK, digest, owner)
    if not rows:
        raise StoreCorrupt(f"session {str(session_id)!r} has gone from {database.label}")
    if not rows[0][1]:
        return None
    if rows := await database.read(_TAKE, digest, owner, seconds):
        return rows[0]
    await database.fetch(_EVICT, digest, owner)
    return None


async def release(database: Database, session_id: SessionId, owner: str) -> None:
    """Give the lease back if it is ours, as it may be after a `take` that was cancelled."""
    await database.fetch(_RELEASE, schema.digest_of(session_id), owner)

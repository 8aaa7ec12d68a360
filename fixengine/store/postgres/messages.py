"""The statements that add, read and expire a session's messages."""

from __future__ import annotations

from collections.abc import AsyncIterator
from typing import TYPE_CHECKING

from fixengine.store.base import PAGE_BYTES, Record
from fixengine.store.postgres.schema import NOTES, RECEIVED

if TYPE_CHECKING:
    from fixengine.store.postgres.database import Database

EXPIRE_STEP = 2000

# Adds nothing and returns nothing unless the token is still ours. It also renews the lease.
APPEND = """
WITH owned AS (
    UPDATE fixengine_sessions
    SET expires_at = clock_timestamp() + make_interval(secs => $3),
        next_out = $4, next_in = $5, position = $6, cursor = $7, reset_at = $8,
        runs = $9, run_starts = $10, entry = $11
    WHERE id = $1 AND token = $2
    RETURNING id
), added AS (
    INSERT INTO fixengine_messages (session, entry, run, number, frame)
    SELECT id, $11 - cardinality($12::bigint[]) + place, run, number, frame
    FROM owned, unnest($12::bigint[], $13::bigint[], $14::bytea[])
        WITH ORDINALITY AS batch (run, number, frame, place)
)
SELECT id FROM owned
"""

_EXPIRE = f"""
DELETE FROM fixengine_messages
WHERE ctid = ANY (ARRAY(
    SELECT ctid FROM (
        SELECT ctid, run, number, stored_at FROM fixengine_messages
        WHERE session = $1 AND entry BETWEEN 1 AND $3 ORDER BY entry LIMIT {EXPIRE_STEP}
    ) AS oldest
    WHERE extract(epoch FROM now() - stored_at) >= $2::float8
      AND (run <> {RECEIVED} OR number <= (SELECT cursor FROM fixengine_sessions WHERE id = $1))
))
RETURNING entry
"""


def _page_query(key: str, condition: str) -> str:
    return f"""
    SELECT entry, run, number, frame FROM (
        SELECT *, sum(octet_length(frame)) OVER (ORDER BY {key} ROWS UNBOUNDED PRECEDING) AS total
        FROM fixengine_messages WHERE session = $1 AND {key} BETWEEN $2 AND $3 {condition}
        ORDER BY {key} LIMIT $4
    ) AS page
    WHERE total - octet_length(frame) < {PAGE_BYTES} ORDER BY {key}
    """


_BY_NUMBER = _page_query("number", "AND run = $5")
_BY_ENTRY = _page_query("entry", "")
_PAGE_ROWS = 2000


async def read_run(
    database: Database, session: int, run: int, begin: int, end: int, limit: int
) -> list[Record]:
    rows = await database.read(_BY_NUMBER, session, begin, end, min(limit, _PAGE_ROWS), run)
    return [_record(*row) for row in rows]


async def history(database: Database, session: int, last_entry: int) -> AsyncIterator[Record]:
    async for record in replay(database, session, 0, last_entry):
        if record.direction != "note":
            yield record


async def replay(
    database: Database, session: int, entry: int, last_entry: int
) -> AsyncIterator[Record]:
    while rows := await database.read(_BY_ENTRY, session, entry + 1, last_entry, _PAGE_ROWS):
        for row in rows:
            yield _record(*row)
        entry = rows[-1]["entry"]


async def expire(database: Database, session: int, retention: float, last_entry: int) -> int:
    """Remove some of the messages past retention, up to an entry, and return how many."""
    return len(await database.fetch(_EXPIRE, session, retention, last_entry))


def _record(entry: int, run: int, number: int, frame: bytes) -> Record:
    if run == NOTES:
        return Record("note", 0, frame)
    return Record("received" if run == RECEIVED else "sent", number, frame)

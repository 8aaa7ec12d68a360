"""The statements that save and load a session's checkpoint, which is page 0 of its pages."""

from __future__ import annotations

import struct
import zlib
from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING

from fixengine.errors import StoreCorrupt
from fixengine.store.base import Checkpoint
from fixengine.store.postgres.schema import PAGES, VERSION
from fixengine.store.spool import Spool

if TYPE_CHECKING:
    from fixengine.store.postgres.database import Database

_MARK = struct.Struct(">q")
_AT_ONCE = 64  # pages to a statement, so that the lease is renewed in between

_UPGRADE = f"UPDATE fixengine_schema SET version = {VERSION} WHERE version < {VERSION}"

# Changes nothing and returns nothing unless the token is still ours.
_SAVE = f"""
WITH owned AS (
    SELECT id FROM fixengine_sessions WHERE id = $1 AND token = $2 FOR UPDATE
), removed AS (
    DELETE FROM fixengine_messages
    WHERE session = (SELECT id FROM owned) AND run = {PAGES} AND number = ANY ($5::bigint[])
), added AS (
    INSERT INTO fixengine_messages (session, entry, run, number, frame)
    SELECT id, -number, {PAGES}, number, frame
    FROM owned, unnest($3::bigint[], $4::bytea[]) AS pages (number, frame)
    ON CONFLICT (session, run, number) DO UPDATE SET frame = excluded.frame
)
SELECT id FROM owned
"""

_READ = f"""
SELECT number, frame FROM fixengine_messages
WHERE session = $1 AND run = {PAGES} AND number > $2 ORDER BY number LIMIT $3
"""

_HEAD = f"""
SELECT substring(frame FOR {_MARK.size}) FROM fixengine_messages
WHERE session = $1 AND run = {PAGES} AND number = 0
"""


async def upgrade(database: Database) -> None:
    """Keep out releases that would take notes and pages for messages."""
    if await database.read(f"SELECT FROM fixengine_schema WHERE version < {VERSION}"):
        await database.read(_UPGRADE)


async def save(
    database: Database,
    owner: tuple[int, int],
    checkpoint: Checkpoint,
    added: Mapping[int, bytes],
    removed: Collection[int],
) -> bool:
    """`owner` is the session and its token. Returns whether that still holds the lease."""
    pages = [
        *added.items(),
        (0, _MARK.pack(checkpoint.mark[0]) + zlib.compress(checkpoint.state, 1)),
    ]
    for start in range(0, len(pages), _AT_ONCE):  # nothing names a page until the last is in
        numbers, frames = zip(*pages[start : start + _AT_ONCE], strict=True)
        done_with = list(removed) if 0 in numbers else []
        if not await database.read(_SAVE, *owner, numbers, frames, done_with):
            return False
    return True


async def mark_alone(database: Database, session: int) -> Checkpoint | None:
    """The checkpoint without its state, which is all that retention needs."""
    for (data,) in await database.read(_HEAD, session):
        return Checkpoint((int.from_bytes(data), 0), b"")
    return None


async def load(database: Database, session: int) -> Checkpoint | None:
    for number, data in await database.read(_READ, session, -1, 1):
        try:
            if number == 0:
                return Checkpoint(
                    (_MARK.unpack_from(data)[0], 0), zlib.decompress(data[_MARK.size :])
                )
        except (struct.error, zlib.error):
            raise StoreCorrupt(f"a checkpoint in {database.label} is damaged") from None
    return None


async def load_pages(database: Database, session: int) -> Spool:
    """A copy, since a lookup cannot wait for the database."""
    pages, last = Spool(1), 0
    while rows := await database.read(_READ, session, last, _AT_ONCE):
        pages.extend((number, data) for number, data in rows)
        last = rows[-1][0]
    return pages

"""The sessions in a database."""

from __future__ import annotations

import json
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, closing
from typing import Any

from fixengine.errors import StoreError
from fixengine.store.base import Catalog, Record, SessionId, Summary
from fixengine.store.postgres import messages, schema
from fixengine.store.postgres.database import Database
from fixengine.store.postgres.url import Url


@asynccontextmanager
async def open_tables(url: str) -> AsyncIterator[Catalog]:
    with closing(await Database.connect(Url(url))) as database:
        catalog = _Tables(database)
        rows = await database.fetch("SELECT name FROM fixengine_sessions")
        catalog.sessions = sorted(SessionId(*json.loads(name)) for (name,) in rows)
        yield catalog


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

"""One connection to PostgreSQL, with errors that are ours and never hold the URL's password."""

from __future__ import annotations

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any, TypeVar

from fixengine._log import log
from fixengine.errors import SettingsError, StoreError
from fixengine.store.postgres import schema
from fixengine.store.postgres.url import Url

try:
    import asyncpg
except ImportError:
    raise SettingsError("a PostgreSQL store needs: pip install 'fixengine[postgres]'") from None

T = TypeVar("T")

TIMEOUT = 10.0  # seconds, to connect or to run a statement

# Every query has an index made for it, whatever the statistics of a young table suggest.
_SETTINGS = """
SET default_transaction_isolation = 'read committed';
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SET jit = off;
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off';
"""


# Only the first schema of the path counts: a later one may hold another deployment's numbers.
_LOOK = """
SELECT current_schema(), current_setting('search_path'), (
    SELECT nspname FROM pg_class JOIN pg_namespace ON pg_namespace.oid = relnamespace
    WHERE pg_class.oid = to_regclass('fixengine_schema')
)
"""


class Database:
    """Statements take turns, and each is a transaction of its own."""

    def __init__(self, connection: asyncpg.Connection[asyncpg.Record], label: str) -> None:
        self.label = label
        self._connection = connection
        self._turn = asyncio.Lock()

    @classmethod
    async def connect(cls, url: Url, name: str = "fixengine", *, create: bool = False) -> Database:
        """Connect as application `name`, and check the schema or, with `create`, make it."""
        label, settings = url.label, {"application_name": name}
        timeout: Any = TIMEOUT if url.connect_timeout is None else url.connect_timeout or None
        try:
            connection = await asyncpg.connect(
                url.for_driver, timeout=timeout, server_settings=settings
            )
        except Exception as error:
            cause = _connect_fault(error, timeout)
            raise StoreError(f"cannot connect to {label}: {cause}") from None
        database = cls(connection, label)
        try:
            database._tune(url)
            await database._run(lambda: connection.execute(_SETTINGS))
            await database._check_schema(create)
        except BaseException:
            database.close()
            raise
        return database

    async def fetch(self, query: str, *arguments: object) -> list[asyncpg.Record]:
        return await self._run(lambda: self._connection.fetch(query, *arguments))

    async def read(self, query: str, *arguments: object) -> list[asyncpg.Record]:
        """`fetch` for callers who may be cancelled. The statement runs to its end, since a
        request to cancel it could reach the server late and stop the next one instead."""
        task = asyncio.create_task(self.fetch(query, *arguments))
        task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await asyncio.shield(task)

    def when_lost(self, callback: Callable[[], None]) -> None:
        self._connection.add_termination_listener(lambda _: callback())

    @property
    def lost(self) -> bool:
        return self._connection.is_closed()

    def close(self) -> None:
        """Drop the connection at once. A statement in flight raises StoreError."""
        self._connection.terminate()

    async def _run(self, statement: Callable[[], Awaitable[T]]) -> T:
        async with self._turn:
            try:
                async with asyncio.timeout(TIMEOUT):
                    return await statement()
            except TimeoutError:
                self.close()
                raise StoreError(f"{self.label} did not answer in {TIMEOUT:g} s") from None
            except Exception as error:  # the driver's errors share no base class
                raise StoreError(f"{self.label}: {error}") from error

    def _tune(self, url: Url) -> None:
        connection: Any = self._connection  # the driver has no public way to its socket
        try:
            url.tune(connection._transport.get_extra_info("socket"))
        except OSError as error:
            raise StoreError(f"{self.label}: a keep-alive option is refused: {error}") from None

    async def _check_schema(self, create: bool) -> None:
        [(first, path, found_in)] = await self.fetch(_LOOK)
        # The server passes over a name that it does not have, so a typo would reach the next.
        named = path.split(",")[0].strip()
        named = named.strip('"') if named.startswith('"') else named.lower()
        if first is None or named not in ("$user", first):
            words = (
                f"the search path starts at {named!r}, which is no schema that this role can use"
            )
            raise StoreError(f"{self.label}: {words}")
        if found_in != first:
            later = (
                f"; for the one in {found_in}, put that first in search_path" if found_in else ""
            )
            if not create:
                raise StoreError(f"there is no store in {self.label}{later}")
            if later:
                log("warning", "new_store", store=self.label, text=f"made in {first}{later}")
            await self._run(lambda: self._connection.execute(schema.CREATE))
        [(version,)] = await self.fetch("SELECT max(version) FROM fixengine_schema")
        if version not in (1, schema.VERSION):
            raise StoreError(
                f"{self.label} has schema {version}, and this release reads up to {schema.VERSION}"
            )


def _connect_fault(error: Exception, timeout: float | None) -> str:
    if isinstance(error, TimeoutError) and timeout is not None:
        return f"no answer in {timeout:g} s"
    # These two quote a piece of the URL, which may be part of a password with a bare & in it.
    if type(error) is ValueError or isinstance(error, asyncpg.UndefinedObjectError):
        return "an option in the URL is malformed or unknown"
    return str(error)

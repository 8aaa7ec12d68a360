"""One connection to PostgreSQL, with errors that are ours and never hold the URL's password."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Awaitable, Callable
from typing import TypeVar

from fixengine.errors import SettingsError, StoreError
from fixengine.store.postgres import schema

try:
    import asyncpg
except ImportError:
    raise SettingsError("a PostgreSQL store needs: pip install 'fixengine[postgres]'") from None

T = TypeVar("T")

TIMEOUT = 10.0  # seconds, to connect or to run a statement

_HOST = r"(?:\[[0-9A-Fa-f:.]+\]|[^@/?#:,\[\]]*)(?::[0-9]{1,5})?"
_URL = re.compile(
    rf"postgresql://(?:[^@/?#]*@)?(?P<place>{_HOST}(?:,{_HOST})*(?:/[^@?#]*)?)(?:\?[^@#]*)?"
)

# Every query has an index made for it, whatever the statistics of a young table suggest.
_SETTINGS = """
SET default_transaction_isolation = 'read committed';
SET enable_seqscan = off;
SET enable_bitmapscan = off;
SET jit = off;
SELECT set_config('synchronous_commit', 'on', false)
WHERE current_setting('synchronous_commit') = 'off';
"""


def describe(url: str) -> str:
    """The URL without its credentials and options. Raises SettingsError if it is ambiguous."""
    match = _URL.fullmatch(url)
    if match is None:
        raise SettingsError(
            "a PostgreSQL URL has the form postgresql://user:password@host:port/database, "
            "with any @ / ? or # in a value percent-encoded"
        )
    return f"postgresql://{match['place']}"


class Database:
    """Statements take turns, and each is a transaction of its own."""

    def __init__(self, connection: asyncpg.Connection[asyncpg.Record], label: str) -> None:
        self.label = label
        self._connection = connection
        self._turn = asyncio.Lock()

    @classmethod
    async def connect(cls, url: str, name: str = "fixengine", *, create: bool = False) -> Database:
        """Connect as application `name`, and check the schema or, with `create`, make it."""
        label = describe(url)
        settings = {"application_name": name}
        try:
            connection = await asyncpg.connect(url, timeout=TIMEOUT, server_settings=settings)
        except Exception as error:
            raise StoreError(f"cannot connect to {label}: {_connect_fault(error)}") from None
        database = cls(connection, label)
        try:
            await database._run(lambda: connection.execute(_SETTINGS))
            await database._check_schema(create)
        except BaseException:
            database.close()
            raise
        return database

    async def fetch(self, query: str, *arguments: object) -> list[asyncpg.Record]:
        return await self._run(lambda: self._connection.fetch(query, *arguments))

    async def read(self, query: str, *arguments: object) -> list[asyncpg.Record]:
        """`fetch` for callers who may be cancelled: the server could cancel an append instead."""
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

    async def _check_schema(self, create: bool) -> None:
        [(exists,)] = await self.fetch("SELECT to_regclass('fixengine_schema') IS NOT NULL")
        if not exists:
            if not create:
                raise StoreError(f"there is no store in {self.label}")
            await self._run(lambda: self._connection.execute(schema.CREATE))
        [(version,)] = await self.fetch("SELECT max(version) FROM fixengine_schema")
        if version != schema.VERSION:
            raise StoreError(
                f"{self.label} has schema {version}, and this release reads schema {schema.VERSION}"
            )


def _connect_fault(error: Exception) -> str:
    if isinstance(error, TimeoutError):
        return f"no answer in {TIMEOUT:g} s"
    # These two quote a piece of the URL, which may be part of a password with a bare & in it.
    if type(error) is ValueError or isinstance(error, asyncpg.UndefinedObjectError):
        return "an option in the URL is malformed or unknown"
    return str(error)

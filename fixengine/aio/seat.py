"""One client's session on a server, which outlasts the client's connections.

While the client is away, a store that lasts is closed once nothing is using it, so that files and
database connections go with the clients present and not with all those ever seen. It is opened
again by the next Logon, or by a `send` that queues. A store that fails meanwhile is opened again
at once. Only the holder of `lock` opens the store, or closes it to rest.
"""

from __future__ import annotations

import asyncio
import contextlib

from fixengine._log import log
from fixengine.aio.engine.driver import Driver
from fixengine.aio.options import Setup
from fixengine.aio.session import Handler, Session
from fixengine.aio.unimported import refuse_unimported
from fixengine.errors import FixError, NotConnected, StoreCorrupt, StoreError
from fixengine.session import events
from fixengine.store import Store
from fixengine.store.location import parse_location

_GRACE = 0.25  # seconds for a handler to finish after its connection, before it is cancelled
_IDLE = 2  # seconds without a write, after which an absent client's store is closed
_IDLE_WITH_UNREAD = 60  # in case something other than the handler is slowly reading
_RETRIES = (0.1, 0.5, 1, 2)  # seconds between tries at a failed store; the last repeats


class Seat:
    def __init__(self, setup: Setup) -> None:
        self.driver = driver = Driver(setup)
        self.session = Session(driver)
        self.lock = asyncio.Lock()
        self.pinned = False  # opened by name, so that it keeps its lock or lease
        store = setup.options.store
        self._may_rest = not isinstance(store, Store | None) and parse_location(store).lasting
        self._handler: asyncio.Task[None] | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._closings = 0
        self._was_open = False
        driver.observers.append(self._on_event)

    async def open(self) -> None:
        """Raises StoreError, or SettingsError. The caller holds the lock."""
        closings, setup = self._closings, self.driver.setup
        if not self._was_open:
            await refuse_unimported(setup, setup.options.store, *self.driver.id[1:3])
        await self.driver.open()
        if closings != self._closings:
            await self.driver.close()
            raise StoreError(f"{self.driver.id} was closed while its store was being opened")
        self.driver.wake, self._was_open = None, True
        self._keep()

    def start_handler(self, handler: Handler) -> None:
        self._handler = asyncio.create_task(self._handle(handler))

    async def stop_handler(self) -> None:
        if self._handler is not None and not self._handler.done():
            await asyncio.wait([self._handler], timeout=_GRACE)
            self._handler.cancel()
            await asyncio.wait([self._handler])

    async def log_out(self, text: str) -> None:
        await self.driver.logout(text)
        await self.stop_handler()

    async def close(self) -> None:
        self._closings += 1
        self.driver.wake = None
        if self._handler is not None:
            self._handler.cancel()
        self.driver.drop("we closed the session")  # first, since it would start a keeper
        try:
            if self._keeper is not None:
                self._keeper.cancel()
                await asyncio.wait([self._keeper])
        finally:
            await self.driver.close()

    async def _handle(self, handler: Handler) -> None:
        text = None
        try:
            await handler(self.session)
        except (Exception, asyncio.CancelledError) as error:
            # Awaiting a task that was cancelled raises this too, though nobody cancelled us.
            task = asyncio.current_task()
            if isinstance(error, asyncio.CancelledError) and task is not None and task.cancelling():
                raise
            if not isinstance(error, NotConnected) or self.session.ready:
                log("error", "handler_failed", session=self.driver.id, exc_info=error)
                text = "internal error"
        await self.driver.logout(text)

    # While the client is away

    def _on_event(self, event: events.Event) -> None:
        if isinstance(event, events.Disconnected | events.StoreFailed):
            self._keep()

    def _keep(self) -> None:
        wanted = not self.driver.inbox.usable or (self._may_rest and not self.pinned)
        if wanted and (self._keeper is None or self._keeper.done()):
            self._keeper = asyncio.create_task(self._tend())

    async def _tend(self) -> None:
        driver, failures = self.driver, 0
        while not (driver.connected or driver.closed or driver.wake):
            if not driver.inbox.usable:
                await asyncio.sleep(_RETRIES[min(failures, len(_RETRIES) - 1)])
                try:
                    await self._reopen()
                    failures = 0
                except FixError as error:
                    if not failures or isinstance(error, StoreCorrupt):
                        driver.emit(events.StoreFailed(str(error)))
                    if isinstance(error, StoreCorrupt):
                        return
                    failures += 1
            elif self.pinned or not self._may_rest:
                return
            else:
                await self._rest_if_idle()

    async def _reopen(self) -> None:
        async with self.lock:
            if not (self.driver.inbox.usable or self.driver.closed):
                await self.open()

    async def _rest_if_idle(self) -> None:
        driver, store = self.driver, self.driver.store
        mark, idle_since = store.appended, driver.loop.time()
        while True:  # in short steps, since the store may fail meanwhile
            await asyncio.sleep(_IDLE)
            if driver.connected or not driver.inbox.usable or store.appended != mark:
                return
            if not driver.inbox.lag or driver.loop.time() - idle_since >= _IDLE_WITH_UNREAD:
                break
        handling = self._handler is not None and not self._handler.done()
        if not (handling or self.pinned or self.lock.locked() or store.durable < mark):
            async with self.lock:
                driver.wake = self._wake
                await driver.rest()

    async def _wake(self) -> None:
        """Raises StoreError. If another owner has the lease, the store just stays closed."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(self.driver.setup.options.logon_timeout):
                await self._reopen()

"""The acceptor: admit each Logon to its session, and run a handler for it."""

from __future__ import annotations

import asyncio
import contextlib
import inspect
import ssl
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Concatenate, Literal, ParamSpec, Self

from fixengine._log import log
from fixengine.aio.endpoint import Endpoint
from fixengine.aio.engine.connection import Connection
from fixengine.aio.engine.driver import Driver, wall_clock
from fixengine.aio.engine.session_codec import SessionCodec
from fixengine.aio.listener import Listener
from fixengine.aio.options import (
    UNSET,
    Authenticator,
    ProfileSource,
    Setup,
    StoreSource,
    check_address,
    given_options,
)
from fixengine.aio.session import EventHook, Handler, LogTarget, Session
from fixengine.aio.tls import TLS, context_for
from fixengine.codec.dictionary import Tolerance
from fixengine.codec.display import quoted
from fixengine.errors import FixError, LogonRefused, NotConnected, SettingsError, StoreError
from fixengine.profile import Rate, Schedule
from fixengine.profile.model.policy import Resend
from fixengine.session import admin
from fixengine.session.limits import Limits
from fixengine.store import DEFAULT_RETENTION

_P = ParamSpec("_P")
_GRACE = 0.25  # seconds for a handler to finish after its connection, before it is cancelled


def serve(
    handler: Handler,
    profile: ProfileSource,
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    sender: str | None = None,
    target: str | Collection[str] | None = None,
    tls: TLS | ssl.SSLContext | None = None,
    session: str | None = None,
    qualifier: str | None = None,
    username: str | None = None,
    password: str | None = None,
    store: StoreSource | None = None,
    fsync: bool = False,
    retention: float | None = DEFAULT_RETENTION,
    lease: float = 10,
    strict: bool | None = None,
    validate: bool = True,
    tolerate: Collection[Tolerance] = (),
    encoding: str | None = None,
    timestamp_digits: Literal[0, 3, 6, 9, 12] | None = None,
    check_comp_ids: bool = True,
    max_latency: float | None = 120,
    logon_timeout: float = 10,
    logout_timeout: float = 2,
    resend_timeout: float = 30,
    write_timeout: float = 30,
    limits: Limits = UNSET,
    throttle: Rate | Sequence[Rate] | None = None,
    message_log: LogTarget | None = None,
    on_event: EventHook | None = None,
    clock: Callable[[], float] | None = None,
    authenticate: Authenticator | None = None,
    queue_while_away: bool = False,
    # The profile decides each of these unless it is given.
    heartbeat: int = UNSET,
    heartbeat_early: float = UNSET,
    test_requests: bool = UNSET,
    reset_on_logon: bool = UNSET,
    reset_on_logout: bool = UNSET,
    reset_on_disconnect: bool = UNSET,
    restart_after_reset: bool = UNSET,
    on_gap: Literal["resend", "continue"] = UNSET,
    resend_chunk: int = UNSET,
    resend: Resend | Mapping[str, Resend] | None = UNSET,
    next_expected: bool = UNSET,
    last_processed: bool = UNSET,
    persist: bool = UNSET,
    transient: Collection[str] = UNSET,
    schedule: Schedule | Mapping[str, Any] | None = UNSET,
    max_silent_logons: int | None = UNSET,
    rate_limits: Rate | Sequence[Rate] | None = UNSET,
    appl_ver_id: str | None = UNSET,
    header: Mapping[Any, Any] | None = UNSET,
    logon: Mapping[Any, Any] | None = UNSET,
    **fields: Any,
) -> Server:
    """Return an acceptor, which listens while it is entered with `async with`.

    `await handler(session)` runs after each Logon, and the client is logged out when it returns.
    `sender` is our CompID and `target` the clients'; None admits any. The other keywords are
    listed in docs/reference/api.md. Raises SettingsError or ProfileError.
    """
    own = ("handler", "profile", "host", "port", "sender", "target", "tls", "fields", "own")
    options = given_options(locals(), *own) | fields
    check_address(host, port, lowest_port=0)
    endpoint = Endpoint(handler, profile, sender, target, options)
    return Server(endpoint, host, port, context_for(tls, server=True))


def _keywords_of(
    model: Callable[_P, object],
) -> Callable[[Any], Callable[Concatenate[Server, _P], None]]:
    """Show a method of Server with the options of `model`, to type checkers and to `help`."""

    def decorate(method: Any) -> Any:
        own, options = inspect.signature(method), inspect.signature(model).parameters
        shared = [each for name, each in options.items() if name not in ("host", "port", "tls")]
        method.__signature__ = own.replace(parameters=[own.parameters["self"], *shared])
        return method

    return decorate


class _Seat:
    """One client's session, which outlasts its connections."""

    def __init__(self, setup: Setup) -> None:
        self.driver = Driver(setup)
        self.session = Session(self.driver)
        self.lock = asyncio.Lock()
        self.handler: asyncio.Task[None] | None = None

    async def stop_handler(self) -> None:
        if self.handler is not None and not self.handler.done():
            await asyncio.wait([self.handler], timeout=_GRACE)
            self.handler.cancel()
            await asyncio.wait([self.handler])


class Server:
    """Leaving it logs every client out and closes their stores. `serve` makes these."""

    def __init__(
        self, first: Endpoint, host: str, port: int, context: ssl.SSLContext | None
    ) -> None:
        self.host = host
        self.port = port  # the real one, once entered
        self._endpoints = [first]
        self._limits = first.options.limits
        self._listener = Listener(self._admit, self._limits, first.options.logon_timeout, context)
        self._seats: dict[tuple[Endpoint, str, str], _Seat] = {}

    @_keywords_of(serve)
    def add(
        self,
        handler: Handler,
        profile: ProfileSource,
        *,
        sender: str | None = None,
        target: str | Collection[str] | None = None,
        **options: Any,
    ) -> None:
        """Accept another kind of session on this port. The first that fits a Logon takes it.

        Takes the keywords of `serve`, but for `host`, `port` and `tls`, and raises as it does.
        """
        self._endpoints.append(Endpoint(handler, profile, sender, target, options))

    @property
    def sessions(self) -> list[Session]:
        """Every session opened so far, logged on or not."""
        return [seat.session for seat in list(self._seats.values())]  # other threads read it

    async def session(self, target: str, *, sender: str | None = None) -> Session:
        """Open a client's session without waiting for it, as for `queue_while_away`."""
        for endpoint in self._endpoints:
            ours = sender or endpoint.sender
            known = endpoint.targets is None or target in endpoint.targets
            if known and ours is not None and endpoint.sender in (None, ours):
                seat = self._seat(endpoint, endpoint.setup.between(ours, target))
                async with seat.lock:
                    if not seat.driver.connected:
                        await seat.driver.open()
                return seat.session
        raise SettingsError(f"this server has no session for target {target!r}")

    async def __aenter__(self) -> Self:
        for endpoint in self._endpoints:
            endpoint.check_paths()
        self.port = await self._listener.start(self.host, self.port)
        return self

    async def __aexit__(self, *_: object) -> None:
        # The stack runs to its end even if this is cancelled, so no store stays locked.
        async with contextlib.AsyncExitStack() as stack:
            try:
                await self._listener.close()
                await asyncio.gather(*map(_log_out, self._seats.values()))
            finally:
                for seat in self._seats.values():
                    stack.push_async_callback(_close, seat)

    def _seat(self, endpoint: Endpoint, setup: Setup) -> _Seat:
        key = (endpoint, setup.config.sender, setup.config.target)
        if key not in self._seats:
            if len(self._seats) >= self._limits.sessions:
                raise FixError(f"the server has its limit of {self._limits.sessions} sessions")
            self._seats[key] = _Seat(setup)
        return self._seats[key]

    async def _admit(self, link: Connection, frame: bytes) -> str | None:
        for endpoint in self._endpoints:
            logon = endpoint.read(frame)
            if endpoint.fits(logon):
                break
        else:
            ids = f"{quoted(logon.get(49, ''))} to {quoted(logon.get(56, ''))}"
            return f"there is no {quoted(logon[8])} session from {ids}"
        setup = endpoint.setup.between(logon[56], logon[49])
        who = quoted(logon[49])
        if fault := endpoint.fault(logon, setup):
            return f"{who}: {fault}"
        try:
            await endpoint.authenticate(logon)
        except LogonRefused as refusal:
            if str(refusal) and not link.transport.is_closing():
                # Number 1, since a stranger may neither use nor learn the session's own.
                fields = {58: admin.plain(str(refusal))}
                link.transport.write(
                    SessionCodec(setup).write_admin("5", 1, fields, wall_clock(setup)())
                )
            return f"{who} failed authentication"
        except Exception as error:
            # Some log renderers show each frame's variables, and this one has the Logon unmasked.
            below = error.__traceback__ and error.__traceback__.tb_next
            log("error", "logon_failed", exc_info=error.with_traceback(below))
            return f"{who} could not be authenticated"

        try:
            seat = self._seat(endpoint, setup)
        except FixError as error:
            return f"{who}: {error}"
        driver = seat.driver
        async with seat.lock:
            if driver.connected:
                return f"{who} is already logged on"
            await seat.stop_handler()
            try:
                await driver.open()
            except StoreError as error:
                return f"{who}: {error}"
            if link.transport.is_closing():
                return f"{who} hung up during its Logon"
            logons = driver.events.counts["logon"]
            driver.inbox.ended = False
            link.transport.resume_reading()
            driver.attach(link)
            if driver.events.counts["logon"] > logons:
                seat.handler = asyncio.create_task(_handle(endpoint.handler, seat))
        return None


async def _handle(handler: Handler, seat: _Seat) -> None:
    text = None
    try:
        await handler(seat.session)
    except (Exception, asyncio.CancelledError) as error:
        # Awaiting a task that was cancelled raises this too, though nobody cancelled the handler.
        task = asyncio.current_task()
        if isinstance(error, asyncio.CancelledError) and task is not None and task.cancelling():
            raise
        if not isinstance(error, NotConnected) or seat.session.ready:
            log("error", "handler_failed", session=seat.driver.id, exc_info=error)
            text = "internal error"
    await seat.driver.logout(text)


async def _log_out(seat: _Seat) -> None:
    await seat.driver.logout("the server is shutting down")
    await seat.stop_handler()
    await seat.driver.close()


async def _close(seat: _Seat) -> None:
    if seat.handler is not None:
        seat.handler.cancel()
    await seat.driver.close()

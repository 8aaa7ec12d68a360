"""The acceptor: admit each Logon to its session, and run a handler for it."""

from __future__ import annotations

import asyncio
import contextlib
import inspect
import re
import ssl
from collections import defaultdict
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any, Concatenate, Literal, ParamSpec, Self

from fixengine._log import log
from fixengine._tasks import see_through
from fixengine.aio.commands import Commands, controlled
from fixengine.aio.control_socket import ControlPath
from fixengine.aio.endpoint import Endpoint, targets_of
from fixengine.aio.engine.connection import Connection
from fixengine.aio.engine.driver import wall_clock
from fixengine.aio.engine.session_codec import SessionCodec
from fixengine.aio.listener import Greeting, Listener
from fixengine.aio.options import (
    UNSET,
    Authenticator,
    ProfileSource,
    Setup,
    StoreSource,
    check_address,
    given_options,
)
from fixengine.aio.seat import Seat
from fixengine.aio.session import EventHook, Handler, LogTarget, Session
from fixengine.aio.tls import TLS, context_for
from fixengine.codec.dictionary import Tolerance
from fixengine.codec.display import quoted
from fixengine.codec.message import Message
from fixengine.errors import FixError, LogonRefused, SettingsError
from fixengine.profile import Rate, Schedule
from fixengine.profile.model.policy import Resend
from fixengine.session import admin
from fixengine.session.limits import Limits
from fixengine.store import DEFAULT_RETENTION

_P = ParamSpec("_P")
_Key = tuple[Endpoint, str, str]  # with our CompID and the client's
_CLOSING = 0.5  # seconds that a cancelled exit still waits for the stores to close
_SENDER = re.compile(rb"\x0149=([^\x01]*)")
_OF_THE_PORT = ("host", "port", "tls", "proxy_protocol")


def serve(
    handler: Handler,
    profile: ProfileSource,
    *,
    host: str = "127.0.0.1",
    port: int = 0,
    sender: str | None = None,
    target: str | Collection[str] | None = None,
    tls: TLS | ssl.SSLContext | None = None,
    proxy_protocol: bool | Collection[str] = False,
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
    control: ControlPath | None = None,
    allow: Collection[str] | None = None,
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
    resume_inbound: bool = UNSET,
    on_gap: Literal["resend", "continue"] = UNSET,
    resend_chunk: int = UNSET,
    resend: Resend | Mapping[str, Resend] | None = UNSET,
    next_expected: bool = UNSET,
    last_processed: bool = UNSET,
    persist: bool = UNSET,
    transient: Collection[str] = UNSET,
    schedule: Schedule | Mapping[str, Any] | None = UNSET,
    max_silent_logons: int | None = UNSET,
    passing_refusals: Sequence[str] = UNSET,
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
    own = ("handler", "profile", "sender", "target", "fields", "own", *_OF_THE_PORT)
    options = given_options(locals(), *own) | fields
    check_address(host, port, lowest_port=0)
    endpoint = Endpoint(handler, profile, sender, target, options)
    return Server(endpoint, host, port, context_for(tls, server=True), proxy_protocol)


def _keywords_of(
    model: Callable[_P, object],
) -> Callable[[Any], Callable[Concatenate[Server, _P], None]]:
    """Show a method of Server with the options of `model`, to type checkers and to `help`."""

    def decorate(method: Any) -> Any:
        own, options = inspect.signature(method), inspect.signature(model).parameters
        shared = [each for name, each in options.items() if name not in (*_OF_THE_PORT, "control")]
        method.__signature__ = own.replace(parameters=[own.parameters["self"], *shared])
        return method

    return decorate


class Server:
    """Leaving it logs every client out and closes their stores. `serve` makes these."""

    def __init__(
        self,
        first: Endpoint,
        host: str,
        port: int,
        context: ssl.SSLContext | None,
        proxy_protocol: object = False,
    ) -> None:
        self.host = host
        self.port = port  # the real one, once entered
        self._endpoints = [first]
        options = first.options
        greeting = Greeting.of(options.limits, options.logon_timeout, context, proxy_protocol)
        self._listener = Listener(self._admit, self._allows, greeting)
        self._seats: dict[_Key, Seat] = {}
        self._leaving: set[Seat] = set()  # removed, and not yet closed
        self._running = False
        self._control, self._commands = options.control, Commands()
        self._controlling = contextlib.AsyncExitStack()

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

        Takes the keywords of `serve`, but for `host`, `port`, `tls`, `proxy_protocol` and
        `control`, and raises as it does. The server may be running.
        """
        endpoint = Endpoint(handler, profile, sender, target, options)
        if endpoint.options.control is not None:
            raise SettingsError("control belongs to the whole server: give it to serve")
        if self._running:
            endpoint.check_paths()
        self._endpoints.append(endpoint)

    async def remove(self, target: str | None, *, sender: str | None = None) -> None:
        """Stop accepting a client, log it out and close its store, which is kept.

        With None, remove what was added for any target. A client that such a session admits can
        be removed, but may log on again. Raises SettingsError if there is nothing to remove. If
        this is cancelled, the client is dropped without waiting for its Logout.
        """
        found = False
        for endpoint in self._endpoints.copy():
            if sender is not None and endpoint.sender != sender:
                continue
            if target in (endpoint.targets if endpoint.targets is not None else [None]):
                found, endpoint.targets = True, (endpoint.targets or set()) - {target}
                if not endpoint.targets:
                    self._endpoints.remove(endpoint)
        leaving = [
            (endpoint, ours, theirs)
            for endpoint, ours, theirs in self._seats
            if (theirs == target and sender in (None, ours)) or not endpoint.serves(ours, theirs)
        ]
        if not (found or leaving):
            raise SettingsError(f"this server has no session for target {target!r}")
        await self._dismiss(leaving)

    @property
    def sessions(self) -> list[Session]:
        """Every session opened so far and not removed, logged on or not."""
        return [seat.session for seat in list(self._seats.values())]  # other threads read it

    async def session(self, target: str, *, sender: str | None = None) -> Session:
        """Open a client's session without waiting for it, as for `queue_while_away`.

        Its store then stays open while the client is away. On PostgreSQL this waits for the
        lease, and cancelling it leaves none held. Raises SettingsError or StoreError.
        """
        for endpoint in self._endpoints:
            ours = sender or endpoint.sender
            if ours is not None and endpoint.serves(ours, target):
                seat = self._seat(endpoint, endpoint.setup.between(ours, target))
                async with seat.lock:
                    if self._seats.get((endpoint, ours, target)) is not seat:
                        break
                    if not seat.driver.connected:
                        await seat.open()
                    seat.pinned = True
                return seat.session
        raise SettingsError(f"this server has no session for target {target!r}")

    async def __aenter__(self) -> Self:
        for endpoint in self._endpoints:
            endpoint.check_paths()
        async with contextlib.AsyncExitStack() as stack:
            control = controlled(self._control, lambda: self.sessions)
            self._commands = await stack.enter_async_context(control)
            self.port = await self._listener.start(self.host, self.port)
            await self._controlling.enter_async_context(stack.pop_all())
        self._running = True
        return self

    async def __aexit__(self, *_: object) -> None:
        self._running = False
        try:
            await see_through(self._listener.close(), _CLOSING)
            await _log_out(self._seats.values(), "the server is shutting down")
        finally:
            async with self._controlling:
                await _close([*self._seats.values(), *self._leaving])

    async def _dismiss(self, keys: Collection[_Key]) -> None:
        seats = [self._seats.pop(key) for key in keys]
        self._leaving.update(seats)
        try:
            await _log_out(seats, "this session has been removed")
        finally:
            self._leaving.difference_update(seats)
            await _close(seats)

    def _seat(self, endpoint: Endpoint, setup: Setup) -> Seat:
        key = (endpoint, setup.config.sender, setup.config.target)
        if key not in self._seats:
            if len(self._seats) >= (most := self._listener.greeting.limits.sessions):
                raise FixError(f"the server has its limit of {most} sessions")
            self._seats[key] = Seat(setup)
        return self._seats[key]

    def _allows(self, host: str) -> bool:
        return not self._endpoints or any(endpoint.allows(host) for endpoint in self._endpoints)

    def _endpoint_for(self, frame: bytes) -> tuple[Endpoint, Message] | str:
        """The first that fits a Logon, and the Logon as it reads it; or else why none does."""
        if not self._endpoints:
            return "there are no sessions"
        found = _SENDER.search(frame)
        name = found[1].decode() if found and found[1].isascii() else None
        for endpoint in self._endpoints:
            # Each reads with its own dictionary, which is too slow to try on thousands.
            if name is None or endpoint.targets is None or name in endpoint.targets:
                logon = endpoint.read(frame)
                if endpoint.fits(logon):
                    return endpoint, logon
        logon = self._endpoints[-1].read(frame)
        ids = f"{quoted(logon.get(49, ''))} to {quoted(logon.get(56, ''))}"
        return f"there is no {quoted(logon[8])} session from {ids}"

    async def _admit(self, link: Connection, frame: bytes) -> str | None:
        if isinstance(found := self._endpoint_for(frame), str):
            return found
        endpoint, logon = found
        setup = endpoint.setup.between(logon[56], logon[49])
        who = quoted(logon[49])
        assert link.peer is not None
        if not endpoint.allows(link.peer.host):
            return f"{who} is not allowed from this address"
        if fault := endpoint.fault(logon, setup):
            return f"{who}: {fault}"
        try:
            await endpoint.authenticate(logon, link.peer)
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

        if not endpoint.serves(logon[56], logon[49]):
            return f"{who} was removed during its Logon"
        try:
            seat = self._seat(endpoint, setup)
        except FixError as error:
            return f"{who}: {error}"
        driver, key = seat.driver, (endpoint, logon[56], logon[49])
        async with seat.lock:
            if driver.connected:
                return f"{who} is already logged on"
            await seat.stop_handler()
            try:
                if self._seats.get(key) is seat:
                    await seat.open()
            except FixError as error:
                return f"{who}: {error}"
            if self._seats.get(key) is not seat:
                return f"{who} was removed during its Logon"
            if self._commands.is_paused(seat.session.name):
                return f"{who} has been logged out by the operator"
            if link.transport.is_closing():
                return f"{who} hung up during its Logon"
            logons = driver.events.counts["logon"]
            driver.inbox.ended = False
            link.transport.resume_reading()
            driver.attach(link)
            if driver.events.counts["logon"] > logons:
                seat.start_handler(endpoint.handler)
        return None


class Kind:
    """What `Server.add` takes, checked, for a ManagedServer. Raises as `serve` does."""

    def __init__(
        self,
        handler: Handler,
        profile: ProfileSource,
        sender: str | None = None,
        target: str | Collection[str] | None = None,
        **options: Any,
    ) -> None:
        self._endpoint = Endpoint(handler, profile, sender, target, options)
        self.check_paths = self._endpoint.check_paths

    def greeting(self, tls: object, proxy_protocol: object) -> Greeting:
        """For a port on which this comes first."""
        options = self._endpoint.options
        return Greeting.of(options.limits, options.logon_timeout, tls, proxy_protocol)


class ManagedServer(Server):
    """A server whose sessions are replaced all at once, as a settings file changes."""

    def __init__(self, first: Kind, host: str, port: int, greeting: Greeting) -> None:
        check_address(host, port, lowest_port=0)
        super().__init__(first._endpoint, host, port, None)
        self._endpoints, self._listener.greeting = [], greeting
        self._managed: set[Endpoint] = set()  # and not those that the caller has added

    def admit(
        self, kinds: Sequence[tuple[Kind, str | Collection[str] | None]], greeting: Greeting
    ) -> None:
        """Accept these kinds, in this order, each for these targets. `prune` must follow."""
        added = [each for each in self._endpoints if each not in self._managed]
        for endpoint in self._managed:
            endpoint.targets = set()
        for kind, target in kinds:
            kind._endpoint.targets = targets_of(target)
        ours = [kind._endpoint for kind, _ in kinds]
        self._endpoints, self._managed, self._listener.greeting = ours + added, set(ours), greeting

    async def stop_listening(self) -> None:
        """Free the port, and keep the sessions. Entering listens again."""
        await self._listener.close()

    async def prune(self) -> None:
        """Log out and close each session that a Logon would no longer reach."""
        order = {endpoint: place for place, endpoint in enumerate(self._endpoints)}
        by_target: dict[str | None, list[Endpoint]] = defaultdict(list)
        for endpoint in self._endpoints:
            for name in [None] if endpoint.targets is None else endpoint.targets:
                by_target[name].append(endpoint)

        def is_reached(own: Endpoint, sender: str, target: str) -> bool:
            named = by_target[target] + by_target[None]
            fitting = (each for each in named if each.serves(sender, target) and each.hides(own))
            return min(fitting, key=order.__getitem__, default=None) is own

        await self._dismiss([key for key in self._seats if not is_reached(*key)])


async def _log_out(seats: Collection[Seat], text: str) -> None:
    await asyncio.gather(*(seat.log_out(text) for seat in seats))


async def _close(seats: Collection[Seat]) -> None:
    """Runs to its end even if it is cancelled, so that no store stays locked."""

    async def close_all() -> None:
        async with asyncio.TaskGroup() as group:
            for seat in seats:
                group.create_task(seat.close())

    await see_through(close_all(), _CLOSING)

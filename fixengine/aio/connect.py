"""The initiator: connect, log on, and keep doing so."""

from __future__ import annotations

import asyncio
import contextlib
import random
import ssl
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from datetime import UTC, datetime
from functools import partial
from typing import Any, Literal

from fixengine._tasks import see_through
from fixengine.aio.commands import Commands, controlled
from fixengine.aio.control_socket import ControlPath
from fixengine.aio.dial import dial
from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.session_codec import SessionCodec
from fixengine.aio.options import (
    UNSET,
    InitiatorOptions,
    ProfileSource,
    Setup,
    StoreSource,
    check_address,
    check_comp_id,
    given_options,
    resolve,
    signed,
)
from fixengine.aio.proxy import Proxy
from fixengine.aio.reusable import reusable
from fixengine.aio.session import EventHook, LogTarget, Session
from fixengine.aio.tls import TLS, context_for
from fixengine.codec.dictionary import Tolerance
from fixengine.errors import FixError, LogonRefused, SessionFailed, StoreCorrupt, StoreError
from fixengine.profile import Rate, Schedule
from fixengine.profile.model.policy import Resend
from fixengine.session import events
from fixengine.session.config import Signer
from fixengine.session.limits import Limits
from fixengine.session.signing import KeySource
from fixengine.store import DEFAULT_RETENTION

_SCHEDULE_POLL = 60  # the wall clock may jump while we wait for the session to open
_CLOSING = 0.5  # seconds that a cancelled exit still waits for the store to close
_STABLE = 10  # seconds logged on, after which back-off starts afresh
# Refusals that may be about the credentials, though those have worked: how many are tried again as
# usual, and then the first and the longest pause in seconds.
_UNEXPLAINED, _FIRST_PAUSE, _LONGEST_PAUSE = 3, 5, 300


def connect(
    profile: ProfileSource,
    *,
    host: str,
    port: int,
    sender: str,
    target: str,
    tls: bool | TLS | ssl.SSLContext | None = None,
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
    backups: Sequence[tuple[str, int]] = (),
    failover: Literal["rotate", "primary"] = "rotate",
    reconnect: bool = True,
    reconnect_delay: float = 0.5,
    max_reconnect_delay: float = 30,
    connect_timeout: float = 10,
    local_address: tuple[str, int] | None = None,
    proxy: str | None = None,
    sign: Signer | None = None,
    signing_key: KeySource | None = None,
    signing_key_password: str | None = None,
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
) -> AbstractAsyncContextManager[Session]:
    """Open a session as initiator. It is entered once logged on, and logs out on exit.

    Lower-case keywords are options. CamelCase ones are FIX fields: a
    header field goes on every message, and any other on the Logon.

    Raises SettingsError, ProfileError or InvalidMessage at once. Entering keeps trying, and
    raises only StoreError, SessionFailed, or SettingsError beside a QuickFIX store that has not
    been imported; bound it with `asyncio.timeout` if need be.
    Cancelling it, or the block, closes the connection and the store.
    """
    given = given_options(locals(), "profile", "host", "port", "sender", "target", "tls", "fields")
    check_comp_id("sender", sender)
    check_comp_id("target", target)
    setup, checked = resolve(InitiatorOptions, profile, sender, target, given | fields)
    setup = signed(setup, checked)
    addresses = [(host, port), *checked.backups]
    for address in addresses:
        check_address(*address)
    SessionCodec(setup).check_logon()
    if checked.proxy is not None:
        Proxy(checked.proxy)
    context = context_for(tls, server=False)
    server_name = tls.server_name if isinstance(tls, TLS) else None
    return _open(setup, checked, addresses, context, server_name)


@reusable
async def _open(
    setup: Setup,
    options: InitiatorOptions,
    addresses: list[tuple[str, int]],
    context: ssl.SSLContext | None,
    server_name: str | None,
) -> AsyncIterator[Session]:
    from fixengine.aio.unimported import refuse_unimported  # which reads QuickFIX's stores

    await refuse_unimported(setup, options.store, setup.config.sender, setup.config.target)
    driver = Driver(setup)
    session = Session(driver)
    task = None
    async with controlled(options.control, lambda: [session]) as commands:
        try:
            await driver.open()
            task = asyncio.create_task(
                _Dialler(driver, commands, options, addresses, context, server_name).run()
            )
            while not driver.events.counts["logon"]:
                if driver.inbox.ended:
                    await session.wait_ready()  # raises the reason
                await driver.changed.wait()
            yield session
        finally:
            try:
                driver.stay_down.set()
                await driver.logout()
            finally:
                await see_through(_close(driver, task), _CLOSING)


async def _close(driver: Driver, dialler: asyncio.Task[None] | None) -> None:
    try:
        if dialler is not None:  # it may be opening the store, and have a lease to give back
            dialler.cancel()
            await asyncio.wait([dialler])
    finally:
        await driver.close()


class _Dialler:
    def __init__(
        self,
        driver: Driver,
        commands: Commands,
        options: InitiatorOptions,
        addresses: list[tuple[str, int]],
        context: ssl.SSLContext | None,
        server_name: str | None,
    ) -> None:
        self._driver = driver
        self._options = options
        self._is_paused = partial(commands.is_paused, str(driver.id))
        self._addresses = addresses
        self._context = context
        self._server_name = server_name
        self._policy = driver.setup.config.policy
        self._unexplained = 0  # Logons in a row, met with silence or an unknown refusal
        self._untrusted: set[tuple[str, int]] = set()
        # Seeded by the session, so that many spread out and each behaves the same every run.
        self._jitter = random.Random(str(driver.id)).uniform(0.8, 1)

    async def run(self) -> None:
        failure = None
        try:
            await self._keep_connected()
        except FixError as error:
            failure = error
        except Exception as error:
            failure = SessionFailed(f"{self._driver.id} stopped on {error!r}")
            failure.__cause__ = error
        self._driver.inbox.end(failure)
        self._driver.events.end()
        self._driver.changed.fire()

    async def _keep_connected(self) -> None:
        driver, options = self._driver, self._options
        at = failures = 0
        while await self._wait_for_hours():
            started = driver.loop.time()
            logged_on, reason = await self._attempt(self._addresses[at])
            if driver.stay_down.is_set():
                return
            if self._is_paused():
                failures = 0
                continue
            if logged_on and driver.loop.time() - started >= _STABLE:
                failures = 0
            failures += 1
            if not options.reconnect and (logged_on or failures == len(self._addresses)):
                if driver.last_close is not None and driver.last_close.clean:
                    return
                raise SessionFailed(f"{driver.id}: {reason}")
            if not logged_on:
                at = (at + 1) % len(self._addresses)
            elif options.failover == "primary":
                at = 0
            rounds = min((failures - 1) // len(self._addresses), 30)
            longest = max(options.max_reconnect_delay, options.reconnect_delay)
            delay = min(options.reconnect_delay * 2**rounds, longest)
            await self._sleep(max(delay, self._pause()) * self._jitter)

    def _pause(self) -> float:
        """The least wait that keeps a venue from counting us as guessing at a password."""
        beyond = self._unexplained - (self._policy.max_silent_logons or _UNEXPLAINED)
        return 0 if beyond < 0 else min(_FIRST_PAUSE * 3 ** min(beyond, 9), _LONGEST_PAUSE)

    async def _attempt(self, address: tuple[str, int]) -> tuple[bool, str]:
        """Run one connection to its end. Returns whether it logged on, and why it ended."""
        driver = self._driver
        try:
            await driver.open()
        except StoreCorrupt:
            raise
        except StoreError as error:
            driver.emit(events.StoreFailed(str(error)))
            return False, str(error)
        try:
            link = await dial(*address, self._options, self._context, self._server_name)
        except (OSError, UnicodeError) as error:  # the latter from a name that IDNA refuses
            reason = str(error)
            driver.emit(events.ConnectFailed(*address, reason))
            if isinstance(error, ssl.SSLCertVerificationError):
                self._untrusted.add(address)
                if self._untrusted.issuperset(self._addresses):
                    raise SessionFailed(f"{address[0]} failed TLS checks: {reason}") from error
            return False, f"cannot connect to {address[0]}:{address[1]}: {reason}"
        self._untrusted.discard(address)
        if driver.stay_down.is_set() or self._is_paused() or not driver.inbox.usable:
            link.transport.abort()
            return False, "the session closed while connecting"

        logons, received, sent = (
            driver.events.counts["logon"],
            driver.messages_received,
            driver.messages_sent,
        )
        driver.attach(link)
        await link.lost.wait()
        close = driver.last_close
        assert close is not None
        if close.failure is not None:
            raise close.failure
        if driver.events.counts["logon"] > logons:
            self._unexplained = 0
            return True, close.reason
        most = self._policy.max_silent_logons if self._options.reconnect else len(self._addresses)
        silent = driver.messages_sent > sent and driver.messages_received == received
        if close.unexplained:
            self._unexplained += 1
        elif silent and most is not None:
            self._unexplained += 1
            if self._unexplained >= most and not logons:
                raise LogonRefused(
                    f"the Logon was met with silence (tries: {self._unexplained}): "
                    f"{close.reason}. Check the CompIDs and credentials"
                )
        return False, close.reason

    async def _wait_for_hours(self) -> bool:
        """Returns false if the session was told to stay down meanwhile."""
        driver, schedule = self._driver, self._policy.schedule
        while self._is_paused() and not driver.stay_down.is_set():
            await driver.changed.wait()
        if schedule is not None and not schedule.is_open(driver.clock()):
            opens = schedule.next_open(driver.clock())
            driver.emit(events.OutsideHours(datetime.fromtimestamp(opens, UTC)))
            while not driver.stay_down.is_set() and not schedule.is_open(now := driver.clock()):
                await self._sleep(min(schedule.next_open(now) - now + 0.001, _SCHEDULE_POLL))
        return not driver.stay_down.is_set()

    async def _sleep(self, seconds: float) -> None:
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                await self._driver.stay_down.wait()

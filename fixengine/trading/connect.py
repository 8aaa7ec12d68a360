"""Opens a venue's sessions and a Trader over them, from settings alone."""

from __future__ import annotations

import contextlib
import ssl
from collections.abc import AsyncIterator, Callable, Collection, Mapping, Sequence
from contextlib import AbstractAsyncContextManager
from decimal import Decimal
from typing import Any, Literal

from fixengine.aio.commands import Commands
from fixengine.aio.connect import connect as connect_session
from fixengine.aio.control_socket import ControlPath, listening
from fixengine.aio.options import UNSET, ProfileSource, StoreSource, given_options
from fixengine.aio.reusable import reusable
from fixengine.aio.session import EventHook, LogTarget, Session
from fixengine.aio.tls import TLS
from fixengine.codec.dictionary import Tolerance
from fixengine.codec.message import Message
from fixengine.errors import SettingsError
from fixengine.profile import Rate, Schedule, load_profile
from fixengine.profile.model.policy import Resend
from fixengine.session.config import Signer
from fixengine.session.limits import Limits
from fixengine.session.signing import KeySource
from fixengine.store import DEFAULT_RETENTION
from fixengine.trading.commands import commanded
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.risk import Risk
from fixengine.trading.trader import Trader, check_options

_OF_THE_TRADER = (
    "account",
    "instruments",
    "fields",
    "timeout",
    "queue_fills",
    "on_message",
    "on_fills_missed",
    "risk",
    "cancel_on_exit",
)


def connect(
    profile: ProfileSource,
    *,
    sessions: Mapping[str, Mapping[str, Any]] | None = None,
    # The Trader's.
    account: str | None = None,
    instruments: Mapping[str, Mapping[Any, Any]] | None = None,
    fields: Mapping[Any, Any] | None = None,
    timeout: float = 10,
    queue_fills: bool = True,
    on_message: Callable[[Message], None] | None = None,
    on_fills_missed: Callable[[Order, Decimal], None] | None = None,
    risk: Risk | None = None,
    cancel_on_exit: bool = False,
    # The sessions'. The first four are needed, here or in `sessions`.
    host: str = UNSET,
    port: int = UNSET,
    sender: str = UNSET,
    target: str = UNSET,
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
    **named: Any,
) -> AbstractAsyncContextManager[Trader]:
    """Log on to each of `sessions`, or to the profile's only one, and enter a Trader.

    `sessions` gives each session's own keywords for `fixengine.connect`. The other keywords are
    the Trader's, or else are shared by the sessions. Raises as `fixengine.connect` does.
    """
    options = given_options(locals(), "profile", "sessions", "named") | named
    profile = load_profile(profile)
    own = {name: options.pop(name) for name in _OF_THE_TRADER}
    check_options(timeout, on_message, on_fills_missed, risk, cancel_on_exit)
    options["control"] = commands = Commands()  # one socket for all the sessions
    if sessions is None:
        keywords = [options]
    elif isinstance(sessions, Mapping) and all(isinstance(v, Mapping) for v in sessions.values()):
        keywords = [{**options, **given, "session": name} for name, given in sessions.items()]
    else:
        raise SettingsError("sessions must be a dict from each session's name to its options")
    for each in keywords:
        if missing := [name for name in ("host", "port", "sender", "target") if name not in each]:
            raise SettingsError(f"{each['session'] or profile.name} needs {', '.join(missing)}")
    return _open([connect_session(profile, **each) for each in keywords], own, control, commands)


@reusable
async def _open(
    openings: list[AbstractAsyncContextManager[Session]],
    options: dict[str, Any],
    control: ControlPath | None,
    commands: Commands,
) -> AsyncIterator[Trader]:
    async with contextlib.AsyncExitStack() as stack:
        if control is not None:
            await stack.enter_async_context(listening(control, commands.table))
        sessions = [await stack.enter_async_context(opening) for opening in openings]
        trader = await stack.enter_async_context(Trader(*sessions, **options))
        with commanded(trader, commands):
            yield trader

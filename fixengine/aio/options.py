"""The keywords of `connect` and `serve`, checked and joined with the profile's policy.

The signatures say what a caller may pass, and the classes here hold it once it is checked. A new
option goes in both, and in `trading.connect`: tests/aio/test_signatures.py keeps them in step.
"""

from __future__ import annotations

import dataclasses
import inspect
import math
import os
import re
from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal, TypeVar, get_type_hints

import msgspec

from fixengine._spelling import suggestion
from fixengine.aio.peer import Peer
from fixengine.codec.dictionary import ADMIN_TYPES, Dictionary, Origin, Tolerance
from fixengine.codec.message import Message
from fixengine.codec.tokens import whole_number
from fixengine.errors import SettingsError
from fixengine.profile import Profile, Rate, Schedule, SessionPolicy, load_profile
from fixengine.profile.model.policy import overridable
from fixengine.session.checks import MAX_HEARTBEAT
from fixengine.session.config import Config
from fixengine.session.limits import Limits
from fixengine.session.signing import Signer, read_key
from fixengine.store import DEFAULT_RETENTION, Store
from fixengine.store.location import parse_location

ProfileSource = str | os.PathLike[str] | Profile
StoreSource = str | os.PathLike[str] | Store
Authenticator = (
    Callable[[Message], bool | Awaitable[bool]] | Callable[[Message, Peer], bool | Awaitable[bool]]
)

UNSET: Any = msgspec.UNSET  # a keyword that was not given, where None would mean something

_ENGINE_TAGS = frozenset({8, 9, 10, 34, 35, 43, 49, 52, 56, 122})
_CREDENTIALS = {553: "username", 554: "password"}
# Zero would make these time out at once, or spin.
_POSITIVE = ("_timeout", "_delay", "lease")


@dataclass(frozen=True, kw_only=True)
class Options:
    """What both roles take, besides the fields of SessionPolicy."""

    session: str | None = None
    qualifier: str | None = None
    username: str | None = None
    password: str | None = field(default=None, repr=False)
    store: Any = field(default=None, repr=False)
    fsync: bool = False
    retention: float | None = DEFAULT_RETENTION
    lease: float = 10
    strict: bool | None = None
    validate: bool = True
    tolerate: frozenset[Tolerance] = frozenset()
    encoding: str | None = None
    timestamp_digits: Literal[0, 3, 6, 9, 12] | None = None
    check_comp_ids: bool = True
    max_latency: float | None = 120
    logon_timeout: float = 10
    logout_timeout: float = 2
    resend_timeout: float = 30
    write_timeout: float = 30
    limits: Any = field(default_factory=Limits)
    throttle: Any = None
    message_log: Any = None
    on_event: Any = None
    clock: Any = None
    control: Any = None


@dataclass(frozen=True, kw_only=True)
class InitiatorOptions(Options):
    backups: tuple[tuple[str, int], ...] = ()
    failover: Literal["rotate", "primary"] = "rotate"
    reconnect: bool = True
    reconnect_delay: float = 0.5
    max_reconnect_delay: float = 30
    connect_timeout: float = 10
    local_address: tuple[str, int] | None = None
    proxy: str | None = field(default=None, repr=False)
    sign: Any = None
    signing_key: Any = field(default=None, repr=False)
    signing_key_password: str | None = field(default=None, repr=False)


@dataclass(frozen=True, kw_only=True)
class AcceptorOptions(Options):
    allow: Any = None
    authenticate: Any = None
    queue_while_away: bool = False


_MORE_THAN_A_HOST = re.compile(r"[/\s\[]|\A[^:]+:[0-9]+\Z")  # a URL, a list, or a port
_CALLABLES = ("on_event", "clock", "sign", "authenticate")
_NEVER_AWAITED = ("on_event", "clock", "sign", "message_log")
_Options = TypeVar("_Options", bound=Options)


@dataclass(frozen=True)
class Setup:
    """All that a session needs. An acceptor fills in the CompIDs at Logon."""

    profile: Profile
    session: str
    options: Options
    config: Config
    rates: tuple[Rate, ...] = ()  # all that hold for what we send, with their types as MsgTypes

    @property
    def origin(self) -> Origin:
        return "client" if self.config.initiator else "venue"

    @property
    def peer_origin(self) -> Origin:
        return "venue" if self.config.initiator else "client"

    @property
    def qualifier(self) -> str:
        """A venue's sessions may share CompIDs, and must never share numbers."""
        if self.options.qualifier is not None:
            return self.options.qualifier
        return self.session if len(self.profile.sessions) > 1 else ""

    def between(self, sender: str, target: str) -> Setup:
        config = dataclasses.replace(self.config, sender=sender, target=target)
        return dataclasses.replace(self, config=config)


def given_options(arguments: Mapping[str, Any], *others: str) -> dict[str, Any]:
    """The options in a function's `locals()`: all that were given, but for `others`."""
    return {n: value for n, value in arguments.items() if value is not UNSET and n not in others}


def resolve(
    kind: type[_Options], source: ProfileSource, sender: str, target: str, given: Mapping[str, Any]
) -> tuple[Setup, _Options]:
    """Raises SettingsError or ProfileError, before anything is opened."""
    initiator = kind is InitiatorOptions
    profile = load_profile(source)
    known = _hints(InitiatorOptions if initiator else AcceptorOptions)
    policy_names = _hints(SessionPolicy)
    for name in given:
        if name not in known and name not in policy_names and not name[:1].isupper():
            hint = suggestion(name, [*known, *policy_names], aside=True)
            raise SettingsError(f"{name} is not an option{hint}")
    options = kind(**{n: _checked(n, value, known[n]) for n, value in given.items() if n in known})
    session = _session_name(profile, options.session)
    dictionary = profile.dictionary("client" if initiator else "venue", session)
    policy = _policy(profile.sessions[session], given, dictionary)

    # The profile's header and Logon fields are the client's.
    header = _by_tag(policy.header, dictionary) if initiator else {}
    logon = _by_tag(policy.logon, dictionary) if initiator else {}
    header |= _by_tag(given.get("header") or {}, dictionary)
    logon |= _by_tag(given.get("logon") or {}, dictionary)
    named = {name: value for name, value in given.items() if name[:1].isupper()}
    for tag, value in _by_tag(named, dictionary).items():
        (header if tag in dictionary.header.members else logon)[tag] = value
    if initiator:
        credentials = {tag: getattr(options, name) for tag, name in _CREDENTIALS.items()}
        logon |= {tag: value for tag, value in credentials.items() if value is not None}
    else:
        _refuse_credentials(logon, dictionary)
    policy = _as_announced(policy, logon)
    if options.store is None and policy.keeps_numbers:
        raise SettingsError(
            f"{profile.name} keeps its sequence numbers, so it needs a store: pass store= a "
            'folder, a PostgreSQL URL, or ":memory:" to forget them on exit'
        )

    config = Config(
        initiator=initiator,
        dictionary=dictionary,
        sender=sender,
        target=target,
        policy=policy,
        strict=not initiator if options.strict is None else options.strict,
        check_comp_ids=options.check_comp_ids,
        max_latency=options.max_latency,
        logon_timeout=options.logon_timeout,
        logout_timeout=options.logout_timeout,
        resend_timeout=options.resend_timeout,
        limits=options.limits,
        header=header,
        logon={tag: value for tag, value in logon.items() if value is not None},
        sign=getattr(options, "sign", None),
    )
    rates = _rates("throttle", options.throttle, dictionary)
    if initiator:
        rates += policy.rate_limits
    return Setup(profile, session, options, config, rates), options


def signed(setup: Setup, options: InitiatorOptions) -> Setup:
    """Read the key for the signature that the profile declares. Raises SettingsError."""
    signature, name = setup.config.policy.signature, setup.profile.name
    if options.signing_key is None:
        if signature is not None and options.sign is None:
            raise SettingsError(f'{name} signs its Logon: pass signing_key= a file or "env:NAME"')
        return setup
    if signature is None:
        raise SettingsError(
            f"signing_key has no use: {name} declares no signature for this session"
        )
    if options.sign is not None:
        raise SettingsError("signing_key and sign cannot both be given")
    sign = Signer(signature, read_key(options.signing_key), options.signing_key_password)
    return dataclasses.replace(setup, config=dataclasses.replace(setup.config, sign=sign))


def _as_announced(policy: SessionPolicy, logon: Mapping[int, Any]) -> SessionPolicy:
    """Do as the fields given for the Logon say that we will."""
    if logon.get(141) in ("Y", True):
        policy = dataclasses.replace(policy, reset_on_logon=True)
    if (heartbeat := whole_number(str(logon.get(108)))) is not None:
        policy = dataclasses.replace(policy, heartbeat=heartbeat)
    if logon.get(1137) is not None:
        policy = dataclasses.replace(policy, appl_ver_id=str(logon[1137]))
    return policy


def _refuse_credentials(logon: Mapping[int, Any], dictionary: Dictionary) -> None:
    for tag, option in _CREDENTIALS.items():
        if logon.get(tag) is not None:
            raise SettingsError(
                f"{dictionary.describe(tag)} would be sent to every client; "
                f"to demand it of them, write {option}"
            )


@cache
def _hints(kind: type) -> dict[str, Any]:
    return overridable() if kind is SessionPolicy else get_type_hints(kind)


def check_address(host: object, port: object, *, lowest_port: int = 1) -> None:
    if not isinstance(host, str) or not host:
        raise SettingsError(f"host must be a name or an address, not {host!r}")
    if _MORE_THAN_A_HOST.search(host):  # an initiator would try it for ever
        words = "without a scheme or port, and without brackets"
        raise SettingsError(f"host must be one name or address, {words}")
    if type(port) is not int or not lowest_port <= port <= 65535:
        raise SettingsError(f"port must be a number from {lowest_port} to 65535, not {port!r}")


def check_comp_id(name: str, value: object) -> None:
    if not isinstance(value, str) or not value or "\x01" in value:
        raise SettingsError(f"{name} must be a CompID, not {value!r}")


def check_seconds(name: str, value: object) -> None:
    if value is not None and not (isinstance(value, int | float) and value >= 0):
        raise SettingsError(f"{name} must be a number of seconds, not {value!r}")


def _checked(name: str, value: Any, hint: Any) -> Any:
    if name in _CALLABLES and value is not None and not callable(value):
        raise SettingsError(f"{name} must be callable")
    if name in _NEVER_AWAITED and inspect.iscoroutinefunction(value):
        raise SettingsError(f"{name} must be a plain function, not `async def`: it is not awaited")
    if name == "store" and not (value is None or isinstance(value, Store)):
        parse_location(value if isinstance(value, str | os.PathLike) else "")
    if name == "limits" and not isinstance(value, Limits):
        raise SettingsError("limits must be a fixengine.Limits")
    if name == "message_log" and not (
        value is None or callable(value) or isinstance(value, str | os.PathLike)
    ):
        raise SettingsError("message_log must be a path or a callable")
    try:
        value = msgspec.convert(value, hint)
    except msgspec.ValidationError as error:
        raise SettingsError(f"{name}: {error}") from None
    if type(value) in (int, float):
        positive = name.endswith(_POSITIVE) and name != "logout_timeout"
        if not math.isfinite(value) or value < 0 or (positive and value == 0):
            raise SettingsError(f"{name} must be {'above 0' if positive else '0 or more'}")
    return value


def _session_name(profile: Profile, name: str | None) -> str:
    names = list(profile.sessions)
    if name is None and len(names) == 1:
        return names[0]
    if name not in names:
        raise SettingsError(f"{profile.name} needs session= one of {', '.join(names)}")
    return name


def _policy(
    policy: SessionPolicy, given: Mapping[str, Any], dictionary: Dictionary
) -> SessionPolicy:
    """Apply the caller's overrides, and put MsgTypes in place of message names."""
    hints = _hints(SessionPolicy)
    special = ("header", "logon", "resend", "schedule", "rate_limits")
    changes = {
        name: _checked(name, value, hints[name])
        for name, value in given.items()
        if name in hints and name not in special
    }
    if changes.get("heartbeat", 0) > MAX_HEARTBEAT:
        raise SettingsError(f"heartbeat must be at most {MAX_HEARTBEAT}")
    if "schedule" in given:
        changes["schedule"] = _schedule(given["schedule"])
    if "rate_limits" in given:
        changes["rate_limits"] = _rates("rate_limits", given["rate_limits"], dictionary)
    resend = given.get("resend") or {}
    resend = resend if isinstance(resend, Mapping) else {"*": resend}
    # A caller's "*" speaks for every type, those that the profile names too.
    inherited = {} if "*" in resend else policy.resend
    changes["resend"] = {
        _msg_type(name, dictionary): _checked("resend", rule, Literal["never", "always"] | float)
        for name, rule in (*inherited.items(), *resend.items())
    }
    transient = changes.get("transient", policy.transient)
    changes["transient"] = frozenset(_msg_type(name, dictionary) for name in transient)
    return dataclasses.replace(policy, **changes)


def _schedule(value: object) -> Schedule | None:
    if value is None or isinstance(value, Schedule):
        return value
    names = {field.name for field in dataclasses.fields(Schedule) if field.init}
    if not isinstance(value, Mapping) or not value.keys() <= names:
        raise SettingsError(f"schedule must be a Schedule, None, or a dict of {sorted(names)}")
    return Schedule(**value)


def _rates(name: str, value: object, dictionary: Dictionary) -> tuple[Rate, ...]:
    rates = []
    for rate in value if isinstance(value, list | tuple) else () if value is None else [value]:
        if not isinstance(rate, Rate):
            raise SettingsError(f"{name} must be a fixengine.Rate, or a list of them")
        types = {_msg_type(each, dictionary) for each in rate.types or ()}
        if not types.isdisjoint({"*", *ADMIN_TYPES}):
            raise SettingsError(f"{name} can name only application messages")
        rates.append(dataclasses.replace(rate, types=types or None))
    return tuple(rates)


def _msg_type(name: str, dictionary: Dictionary) -> str:
    msg_type = dictionary.msg_types.get(name, name)
    if msg_type != "*" and msg_type not in dictionary.messages:
        hint = suggestion(str(name), dictionary.msg_types, aside=True)
        raise SettingsError(f"{name} is not a message of {dictionary.name}{hint}")
    return msg_type


def _by_tag(fields: object, dictionary: Dictionary) -> dict[int, Any]:
    if not isinstance(fields, Mapping):
        raise SettingsError("header and logon must be dicts of fields")
    resolved = {}
    for key, value in fields.items():
        tag = int(key) if str(key).isdecimal() else dictionary.tags.get(key)
        if tag is None:
            hint = suggestion(str(key), dictionary.tags, aside=True)
            raise SettingsError(f"{key} is not a field of {dictionary.name}{hint}")
        if tag in _ENGINE_TAGS:
            raise SettingsError(f"{dictionary.describe(tag)} is written by the engine")
        resolved[tag] = value
    return resolved

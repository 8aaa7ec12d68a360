"""Turns one [SESSION] into the arguments of `connect` or `serve`."""

from __future__ import annotations

import codecs
import os
import re
from pathlib import Path
from typing import Any

from fixengine.aio.peer import Networks, Peer
from fixengine.aio.proxy import with_credentials
from fixengine.codec.display import quoted
from fixengine.codec.secrets import Secrets
from fixengine.profile import Profile
from fixengine.profile.read.catalog import EARLY, FIXT
from fixengine.session.checks import MAX_HEARTBEAT
from fixengine.settings.model import SessionSettings
from fixengine.settings.quickfix import keys
from fixengine.settings.quickfix.leftovers import refuse_unsafe
from fixengine.settings.quickfix.profiles import APPL_VER_IDS, Profiles, application_version
from fixengine.settings.quickfix.schedule import schedule_of
from fixengine.settings.quickfix.sections import Section
from fixengine.settings.quickfix.tls import tls_of
from fixengine.settings.source import blamed_on
from fixengine.store import SessionId
from fixengine.store.location import parse_location

_Arguments = dict[str, Any]  # None stands for a key that is absent

_ROUTING = {"SenderSubID": 50, "SenderLocationID": 142, "TargetSubID": 57, "TargetLocationID": 143}
# A key, the value that relaxes validation, and what is then tolerated.
_TOLERANCES = (
    ("ValidateFieldsOutOfOrder", False, "field_order"),
    ("ValidateFieldsHaveValues", False, "empty_values"),
    ("ValidateUserDefinedFields", False, "user_defined_tags"),
    ("ValidateUnorderedGroupFields", False, "group_order"),
    ("AllowUnknownMsgFields", True, "unknown_tags"),
    ("AllowUnknownEnumValues", True, "unknown_values"),
)
_DIGITS = {"SECONDS": 0, "MILLIS": 3, "MICROS": 6, "NANOS": 9, "0": 0, "3": 3, "6": 6, "9": 9}
_PRICES = ("W", "X", "S", "i")  # market data and quotes
_RECONNECT_INTERVAL = "30"
_SECONDS = {"ns": 1e-9, "us": 1e-6, "ms": 1e-3, "s": 1, "m": 60, "h": 3600}
_ANY_INTERFACE = "0.0.0.0"


def session_of(section: Section, profiles: Profiles) -> SessionSettings:
    refuse_unsafe(section)
    role = section.role()
    initiator = role == "initiator"
    tls = tls_of(section, server=not initiator)
    profile = profiles.of(section)
    session_id = SessionId(
        profile.begin_string,
        _comp_id(section, "SenderCompID", initiator),
        _comp_id(section, "TargetCompID", initiator),
        section.text("SessionQualifier") or "",
    )
    found = {
        "profile": profile,
        "sender": session_id.sender,
        "target": session_id.target,
        "qualifier": session_id.qualifier,
        "tls": tls,
        "schedule": schedule_of(section),
        **(_initiator(section) if initiator else _acceptor(section, session_id)),
        **_logon(section, profile),
        **_recovery(section, profile, initiator=initiator),
        **_validation(section),
        **_storage(section, profile, session_id),
        "timestamp_digits": _timestamp_digits(section, profile),
        "encoding": _encoding(section),
    }
    arguments = {name: value for name, value in found.items() if value is not None}
    if section.flag("CheckLatency") is False:
        arguments["max_latency"] = None
    extra = {e.key: e.value for e in section.entries.values() if keys.is_extra(e.key)}
    session = SessionSettings(str(session_id), role, section.place, arguments, extra)
    with blamed_on(section.place):
        session._check()
    return session


def _comp_id(section: Section, key: str, initiator: bool) -> str:
    dynamic = not initiator and section.flag("DynamicSessions")
    return section.text(key) or ("*" if dynamic else section.required(key))


def _initiator(section: Section) -> _Arguments:
    addresses = []
    for suffix in section.suffixes("SocketConnectHost", "SocketConnectPort") or [""]:
        host = section.required(f"SocketConnectHost{suffix}")
        addresses.append((host, _port(section, f"SocketConnectPort{suffix}", lowest=1)))
        _refuse_pipes(section, f"SocketConnectProtocol{suffix}")
    section.required("HeartBtInt")
    delays = _reconnect_delays(section)
    return {
        "host": addresses[0][0],
        "port": addresses[0][1],
        "backups": addresses[1:],
        "local_address": _local_address(section),
        "heartbeat": section.number("HeartBtInt", 0, MAX_HEARTBEAT),
        "reconnect_delay": min(delays),
        "max_reconnect_delay": max(delays),
        "connect_timeout": section.number("SocketConnectTimeout", 1) or _duration(section) or 60,
        "proxy": _proxy(section),
    }


def _acceptor(section: Section, session_id: SessionId) -> _Arguments:
    _refuse_pipes(section, "SocketAcceptProtocol")
    arguments: _Arguments = {
        "host": section.text("SocketAcceptHost") or section.text("SocketAcceptAddress"),
        "port": _port(section, "SocketAcceptPort", lowest=0),
        "allow": section.text("AllowedRemoteAddresses"),
        "proxy_protocol": section.flag("UseTCPProxy"),
    }
    if arguments["allow"] is not None:
        with blamed_on(section.place_of("AllowedRemoteAddresses")):
            Networks("it", arguments["allow"])
    dynamic = section.flag("DynamicSessions")
    if dynamic and "*" not in (session_id.sender, session_id.target):
        words = "admits other CompIDs only through a [SESSION] that leaves its own out"
        section.warn("DynamicSessions", words)
    if section.flag("AcceptorTemplate") or dynamic:
        arguments |= {end: None for end in ("sender", "target") if getattr(session_id, end) == "*"}
    return arguments


def _duration(section: Section) -> float | None:
    """SocketTimeout is whole seconds, or as Go writes a duration: `1m30s`."""
    if (text := section.text("SocketTimeout")) is None:
        return None
    parts = re.findall(r"([0-9]{1,12}(?:\.[0-9]+)?)(ns|us|ms|s|m|h|$)", text)
    if "".join(map("".join, parts)) != text:
        raise section.fault("SocketTimeout", f"must be a time such as 30s, not {quoted(text)}")
    return sum(float(number) * _SECONDS[unit or "s"] for number, unit in parts)


def _proxy(section: Section) -> str | None:
    if not section.first(*keys.PROXY):
        return None
    kind, version = section.required("ProxyType").lower(), section.text("ProxyVersion")
    if kind not in ("http", "socks"):
        raise section.fault("ProxyType", f"must be http or socks, not {quoted(kind)}")
    if kind == "socks" and version not in (None, "4", "4a", "5"):
        raise section.fault("ProxyVersion", "must be 4, 4a or 5")
    scheme = kind if kind == "http" else f"socks{version or 5}"
    address = Peer(section.required("ProxyHost"), _port(section, "ProxyPort", lowest=1) or 0)
    credentials = section.text("ProxyUser"), section.secret("ProxyPassword")
    return with_credentials(f"{scheme}://{address}", *credentials)


def _local_address(section: Section) -> tuple[str, int] | None:
    for stem in ("SocketConnectSource", "SocketLocal"):
        host, port = section.text(f"{stem}Host"), section.number(f"{stem}Port", 0, 65535)
        if host or port:
            return host or _ANY_INTERFACE, port or 0
    return None


def _port(section: Section, key: str, *, lowest: int) -> int | None:
    section.required(key)
    return section.number(key, lowest, 65535)


def _refuse_pipes(section: Section, key: str) -> None:
    if (section.text(key) or "TCP").upper() not in ("TCP", "SOCKET"):
        raise section.fault(key, "must be TCP")


def _reconnect_delays(section: Section) -> list[float]:
    """QuickFIX/J also takes a series: `3x5;60` is three waits of 5 s, and then 60."""
    text = section.text("ReconnectInterval") or _RECONNECT_INTERVAL
    steps = [re.fullmatch(r"\s*(?:[0-9]+x)?([0-9]{1,6})\s*", s) for s in re.split("[;,:]", text)]
    if not all(steps):
        raise section.fault("ReconnectInterval", f"must be whole seconds, not {quoted(text)}")
    return [int(step[1]) or 0.5 for step in steps if step]


def _logon(section: Section, profile: Profile) -> _Arguments:
    route = {tag: section.text(key) for key, tag in _ROUTING.items()}
    if section.flag("AcceptorTemplate"):
        route = {tag: value for tag, value in route.items() if value != "*"}
    fields = {}
    for key in (f"LogonTag{suffix}" for suffix in section.suffixes("LogonTag")):
        tag, _, value = (section.secret(key) or "").partition("=")
        if not re.fullmatch("[1-9][0-9]{0,8}", tag.strip()) or not value:
            raise section.fault(key, "must be a tag and its value, such as 553=name")
        fields[int(tag)] = value
    fixt = profile.begin_string == FIXT
    return {
        "username": section.text("Username"),
        "password": section.secret("Password"),
        "header": {tag: value for tag, value in route.items() if value is not None},
        "logon": fields,
        "appl_ver_id": APPL_VER_IDS[application_version(section)] if fixt else None,
        "logon_timeout": section.number("LogonTimeout", 1),
        "logout_timeout": section.number("LogoutTimeout"),
    }


def _recovery(section: Section, profile: Profile, *, initiator: bool) -> _Arguments:
    on_logon, on_disconnect = section.flag("ResetOnLogon"), section.flag("ResetOnDisconnect")
    on_logout = section.flag("ResetOnLogout")
    if initiator and (on_logon or on_disconnect):
        # After either, QuickFIX sends ResetSeqNumFlag, in every version that has it.
        on_logon = profile.begin_string != "FIX.4.0"
        on_disconnect = not on_logon
    chunk_key = section.first("ResendRequestChunkSize", "MaxMessagesInResendRequest")
    next_expected = [section.flag(f"{verb}NextExpectedMsgSeqNum") for verb in ("Enable", "Send")]
    arguments = {
        "reset_on_logon": on_logon,
        "reset_on_logout": on_logout,
        "reset_on_disconnect": on_disconnect,
        "resend_chunk": section.number(chunk_key or "ResendRequestChunkSize"),
        "next_expected": any(next_expected) or None,
        "last_processed": section.flag("EnableLastMsgSeqNumProcessed"),
    }
    resets = on_logon or on_logout or on_disconnect
    if not initiator and not resets and section.flag("PersistMessages") is not False:
        # As in QuickFIX, unless it would be dropped unseen.
        arguments["queue_while_away"] = True
    return arguments


def _validation(section: Section) -> _Arguments:
    switches = [section.flag(key) for key in ("UseDataDictionary", "ValidateIncomingMessage")]
    return {
        "validate": False not in switches,
        "strict": section.flag("RejectInvalidMessage"),
        "tolerate": {name for key, lax, name in _TOLERANCES if section.flag(key) is lax},
        "check_comp_ids": section.flag("CheckCompID"),
        "max_latency": section.number(
            "MaxLatency", 0 if section.flag("CheckLatency") is False else 1
        ),
    }


def _storage(section: Section, profile: Profile, session_id: SessionId) -> _Arguments:
    arguments: _Arguments = {"fsync": section.flag("FileStoreSync")}
    if (store := section.output("FileStorePath")) is not None:
        with blamed_on(section.place_of("FileStorePath")):
            arguments["store"] = parse_location(store).address
    if (folder := section.output("FileLogPath")) is not None:
        name = re.sub(r"[^\w.-]", "_", "-".join(filter(None, session_id)))
        arguments["message_log"] = Path(os.path.expanduser(folder), f"{name}.log").absolute()
        _refuse_unmasked(section, profile)
    if section.flag("PersistMessages") is False:
        # It means "never resend". Fills that come in are still stored, or a crash would lose them.
        known = profile.dictionary("venue").messages
        arguments |= {"resend": "never", "transient": [t for t in _PRICES if t in known]}
    return arguments


def _refuse_unmasked(section: Section, profile: Profile) -> None:
    secrets = Secrets(profile.dictionary("venue"))
    for tag in (section.text("RedactFieldsInLogs") or "").replace(",", " ").split():
        if not (re.fullmatch("[0-9]{1,9}", tag) and secrets.is_secret(int(tag), "A")):
            words = "would be logged; mark the field secret in a profile, or remove FileLogPath"
            raise section.fault("RedactFieldsInLogs", f"tag {quoted(tag)} {words}")


def _encoding(section: Section) -> str | None:
    if (name := section.text("Encoding")) is None:
        return None
    try:
        return codecs.lookup(name).name
    except (LookupError, ValueError):
        section.warn("Encoding", f"is ignored: {quoted(name)} is not an encoding")
        return None


def _timestamp_digits(section: Section, profile: Profile) -> int | None:
    milliseconds = section.flag("MillisecondsInTimeStamp")
    written = section.text("TimestampPrecision")
    if written is not None:  # QuickFIX/n writes Microsecond, and takes Micro
        written = re.sub(r"^(SECOND|MILLI|MICRO|NANO)(SECOND)?S?$", r"\1S", written.upper())
    if written is not None and written not in _DIGITS:
        words = f"must be one of {', '.join(_DIGITS)}, not {quoted(written)}"
        raise section.fault("TimestampPrecision", words)
    if profile.begin_string in EARLY:
        return None
    if written is not None:
        return _DIGITS[written]
    return 0 if milliseconds is False else None

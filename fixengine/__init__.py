"""A FIX engine for asyncio. The names here are the whole of this module's public interface."""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from fixengine.errors import (
    FixError,
    InvalidMessage,
    LogonRefused,
    NotConnected,
    Problem,
    ProfileError,
    RejectReason,
    SequenceTooLow,
    SessionFailed,
    SettingsError,
    StoreCorrupt,
    StoreError,
    StoreLocked,
)

if TYPE_CHECKING:
    from fixengine.aio.connect import connect
    from fixengine.aio.errors import OutcomeUnknown, RequestRejected
    from fixengine.aio.flows.subscription import Subscription
    from fixengine.aio.options import ProfileSource
    from fixengine.aio.peer import Peer
    from fixengine.aio.server import Server, serve
    from fixengine.aio.session import Handler, Session
    from fixengine.aio.stats import Stats
    from fixengine.aio.tls import TLS
    from fixengine.codec.decoder import Decoder
    from fixengine.codec.dictionary import Origin, Tolerance
    from fixengine.codec.encoder import Encoder
    from fixengine.codec.message import Fields, Message
    from fixengine.profile import Profile, Rate, Schedule, load_profile
    from fixengine.session import events
    from fixengine.session.limits import Limits
    from fixengine.settings import SessionSettings, Settings, TraderSettings, load_settings

__all__ = [
    "TLS",
    "Decoder",
    "Encoder",
    "Fields",
    "FixError",
    "Handler",
    "InvalidMessage",
    "Limits",
    "LogonRefused",
    "Message",
    "NotConnected",
    "Origin",
    "OutcomeUnknown",
    "Peer",
    "Problem",
    "Profile",
    "ProfileError",
    "ProfileSource",
    "Rate",
    "RejectReason",
    "RequestRejected",
    "Schedule",
    "SequenceTooLow",
    "Server",
    "Session",
    "SessionFailed",
    "SessionSettings",
    "Settings",
    "SettingsError",
    "Stats",
    "StoreCorrupt",
    "StoreError",
    "StoreLocked",
    "Subscription",
    "Tolerance",
    "TraderSettings",
    "connect",
    "events",
    "load_profile",
    "load_settings",
    "serve",
]

# Imported on first use, so that a program which only decodes never loads asyncio or structlog.
_HOMES = {
    "aio.connect": ("connect",),
    "aio.options": ("ProfileSource",),
    "aio.errors": ("OutcomeUnknown", "RequestRejected"),
    "aio.peer": ("Peer",),
    "aio.server": ("Server", "serve"),
    "aio.session": ("Handler", "Session"),
    "aio.stats": ("Stats",),
    "aio.flows.subscription": ("Subscription",),
    "aio.tls": ("TLS",),
    "codec.decoder": ("Decoder",),
    "codec.dictionary": ("Origin", "Tolerance"),
    "codec.encoder": ("Encoder",),
    "codec.message": ("Fields", "Message"),
    "profile": ("Profile", "Rate", "Schedule", "load_profile"),
    "session.limits": ("Limits",),
    "settings": ("SessionSettings", "Settings", "TraderSettings", "load_settings"),
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        home = next((module for module, names in _HOMES.items() if name in names), None)
        if name == "events":
            value = importlib.import_module("fixengine.session.events")
        elif home is not None:
            value = getattr(importlib.import_module(f"fixengine.{home}"), name)
        else:
            raise AttributeError(f"module 'fixengine' has no attribute {name!r}")
        globals()[name] = value
        return value

    def __dir__() -> list[str]:
        return sorted({*globals(), *__all__})

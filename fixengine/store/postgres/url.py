"""A store's URL, as libpq reads it.

asyncpg knows some of libpq's options, and sends the rest to the server, which refuses them. Those
are taken out here. One that promises a protection is applied or refused, and never passed over.
No value is ever quoted: it may be the rest of a password.
"""

from __future__ import annotations

import re
import socket
import ssl
from typing import Any
from urllib.parse import quote, unquote

from fixengine.errors import SettingsError

_HOST = r"(?:\[[0-9A-Fa-f:.]+\]|[^@/?#:,\[\]]*)(?::[0-9]{1,5})?"
_URL = re.compile(
    rf"postgresql://(?:[^@/?#]*@)?(?P<place>{_HOST}(?:,{_HOST})*(?:/[^@?#]*)?)(?:\?[^@#]*)?"
)

_VERIFY = (
    "to be as sure of the server, write sslmode=verify-full, with sslrootcert=system or a file"
)
# The values that ask nothing of us, and what to do in place of the others.
_UNAVAILABLE = {
    "channel_binding": (("disable", "prefer"), _VERIFY),
    "gssencmode": (("disable", "prefer"), _VERIFY),
    "require_auth": ((), _VERIFY),
    "requirepeer": ((), "guard the socket's folder instead"),
    "sslcertmode": (("allow",), "give sslcert, or leave it out"),
    "sslcrldir": ((), "give one file as sslcrl"),
    "sslsni": (("1",), "the host's name is always sent"),
    "hostaddr": ((), "write the address as the host"),
    "min_protocol_version": (("3.0",), "the driver speaks protocol 3.0"),
    "replication": (("0", "false", "off", "no"), "a store needs an ordinary connection"),
}
# These promise no protection, and change nothing that a store does.
_NEEDLESS = (
    *("client_encoding", "fallback_application_name", "gssdelegation", "load_balance_hosts"),
    *("max_protocol_version", "sslcompression", "sslkeylogfile"),
)
# Each option's names among the socket options, which differ between systems.
_TCP = {
    "keepalives_idle": ("TCP_KEEPIDLE", "TCP_KEEPALIVE"),
    "keepalives_interval": ("TCP_KEEPINTVL",),
    "keepalives_count": ("TCP_KEEPCNT",),
    "tcp_user_timeout": ("TCP_USER_TIMEOUT",),
}


class Url:
    """Raises SettingsError if it is ambiguous, or asks for what cannot be done."""

    def __init__(self, text: str) -> None:
        if (match := _URL.fullmatch(text)) is None:
            raise SettingsError(
                "a PostgreSQL URL has the form postgresql://user:password@host:port/database, "
                "with any @ / ? or # in a value percent-encoded"
            )
        self.label = f"postgresql://{match['place']}"  # with no credentials or options
        base, _, query = text.partition("?")
        options = {part.partition("=")[0]: part for part in query.split("&") if part}

        def take(name: str) -> str | None:
            return unquote(options.pop(name, "").partition("=")[2]) or None

        for name, (harmless, advice) in _UNAVAILABLE.items():
            if take(name) not in (None, *harmless):
                but = f", except as {' or '.join(harmless)}" if harmless else ""
                raise SettingsError(f"{name} in a store's URL cannot be honoured{but}; {advice}")
        for name in _NEEDLESS:
            take(name)
        for name in "requiressl", "ssl":  # older ways to ask for TLS
            if (value := take(name)) not in (None, "0", "false"):
                if value not in ("1", "true"):
                    raise SettingsError(f"{name} in a store's URL must be true; or use sslmode")
                if "verify" not in options.get("sslmode", ""):
                    options["sslmode"] = "sslmode=require"
        if options.get("sslrootcert") == "sslrootcert=system":
            options |= _system_roots(take("sslmode"))
        self._numbers = {n: _number(n, take(n)) for n in ("connect_timeout", "keepalives", *_TCP)}
        self.connect_timeout = self._numbers["connect_timeout"]  # 0 is for ever
        self.for_driver = f"{base}?{'&'.join(options.values())}" if options else base

    def tune(self, sock: Any) -> None:
        """As in libpq, keep-alives are on unless turned off, and 0 leaves the system's figure."""
        if sock.family not in (socket.AF_INET, socket.AF_INET6) or self._numbers["keepalives"] == 0:
            return
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        for name, constants in _TCP.items():
            known = [getattr(socket, each) for each in constants if hasattr(socket, each)]
            if known and (value := self._numbers[name]):
                sock.setsockopt(socket.IPPROTO_TCP, known[0], value)


def _number(name: str, text: str | None) -> int | None:
    if text is not None and not re.fullmatch(r"\s*[-+]?[0-9]{1,9}\s*", text):
        raise SettingsError(f"{name} in a store's URL must be a whole number")
    return None if text is None else max(int(text), 0)


def _system_roots(mode: str | None) -> dict[str, str]:
    if mode not in (None, "verify-full"):  # anyone can get a certificate from a public authority
        raise SettingsError("sslrootcert=system in a store's URL needs sslmode=verify-full")
    if (roots := ssl.get_default_verify_paths().cafile) is None:
        raise SettingsError("the system's authorities are in no one file: name one as sslrootcert")
    return {"sslmode": "sslmode=verify-full", "sslrootcert": f"sslrootcert={quote(roots)}"}

"""TLS settings. Verification is always on; a caller who wants less passes an `ssl.SSLContext`."""

from __future__ import annotations

import asyncio
import codecs
import contextlib
import os
import re
import secrets
import socket
import ssl
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fixengine.errors import SettingsError

_Path = str | os.PathLike[str]
_ALERT_SECONDS = 0.25
_UTF16 = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_RUN_TOGETHER = b"----------BEGIN"
_CERTIFICATE = re.compile(r"-----BEGIN CERTIFICATE-----[\w\s+/=]+-----END CERTIFICATE-----", re.A)
_HINTS = {
    "wrong version number": "the other side is not speaking TLS",
    "unknown ca": "the other side does not trust our certificate",
    "bad certificate": "the other side does not accept our certificate",
    "certificate required": "the other side wants a certificate from us",
    "handshake failure": "the other side wants a certificate from us, or another cipher",
}


@dataclass(frozen=True, kw_only=True)
class TLS:
    """Paths are to PEM files. Each certificate in `ca`, which may be DER, is trusted, root or not.

    An initiator trusts `ca` in place of the system's authorities, and shows `cert` if asked. An
    acceptor needs `cert`; with `ca`, it demands a client certificate signed by that.
    """

    ca: _Path | None = None  # a file, or a hashed folder
    cert: _Path | None = None  # or, with its key, a .pfx or .p12 file
    key: _Path | None = None  # if it is not in `cert`
    key_password: str | None = field(default=None, repr=False)
    server_name: str | None = None  # for SNI and the name check, if it is not the host


@dataclass(frozen=True, kw_only=True)
class Restricted(TLS):
    """With the restrictions that QuickFIX settings can add."""

    versions: tuple[ssl.TLSVersion, ...] = ()  # lowest first
    ciphers: str | None = None  # an OpenSSL cipher list
    optional_client_cert: bool = False

    def apply(self, context: ssl.SSLContext) -> None:
        if self.versions:
            context.minimum_version, context.maximum_version = self.versions[0], self.versions[-1]
        if self.ciphers is not None:
            # Lists such as ALL include suites with no certificate to verify, or no encryption.
            context.set_ciphers(f"{self.ciphers}:!aNULL:!eNULL")
        if self.optional_client_cert:
            context.verify_mode = ssl.CERT_OPTIONAL


def context_for(tls: object, *, server: bool) -> ssl.SSLContext | None:
    if tls is None or tls is False:
        return None
    if isinstance(tls, ssl.SSLContext):
        return tls
    if tls is True:
        tls = TLS()
    if not isinstance(tls, TLS):
        raise SettingsError("tls must be True, a fixengine.TLS or an ssl.SSLContext")
    if tls.cert is None and (server or tls.key is not None):
        raise SettingsError("TLS needs a certificate here: set cert")

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER if server else ssl.PROTOCOL_TLS_CLIENT)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    loading = f"ca {tls.ca}"
    try:
        if tls.ca is not None:
            _trust(context, tls.ca)
        elif not server:
            context.load_default_certs()
        if tls.cert is not None and Path(tls.cert).suffix.lower() in (".pfx", ".p12"):
            loading = f"cert {tls.cert}"
            _load_pkcs12(context, tls.cert, tls.key_password)
        elif tls.cert is not None:
            loading = f"cert {tls.cert} with key {tls.key or tls.cert}"
            # With no password at all, OpenSSL would stop to ask for one on the terminal.
            context.load_cert_chain(tls.cert, tls.key, tls.key_password or "")
    except (OSError, ValueError) as error:
        raise SettingsError(f"TLS {loading} cannot be loaded: {error}") from None
    if isinstance(tls, Restricted):
        tls.apply(context)
    return context


def _trust(context: ssl.SSLContext, ca: _Path) -> None:
    if os.path.isdir(ca):
        context.load_verify_locations(capath=ca)
    elif (data := Path(ca).read_bytes()).startswith(_UTF16) or _RUN_TOGETHER in data:
        # OpenSSL reads neither what PowerShell writes, nor files joined with no line break.
        text = data.decode("utf-16" if data.startswith(_UTF16) else "latin-1")
        context.load_verify_locations(cadata="\n".join(_CERTIFICATE.findall(text)))
    elif b"-----BEGIN" in data:
        context.load_verify_locations(ca)
    else:
        context.load_verify_locations(cadata=data)  # DER, as Windows and Java export it
    context.verify_mode = ssl.CERT_REQUIRED
    # Or only a root would count, and not the issuer or the very certificate that a venue hands out.
    context.verify_flags |= ssl.VERIFY_X509_PARTIAL_CHAIN


def _load_pkcs12(context: ssl.SSLContext, path: _Path, password: str | None) -> None:
    try:
        from cryptography.hazmat.primitives import serialization as forms
        from cryptography.hazmat.primitives.serialization import pkcs12
    except ImportError:
        raise SettingsError("a PKCS #12 file needs: pip install 'fixengine[signing]'") from None
    data = Path(path).read_bytes()
    key, ours, chain = pkcs12.load_key_and_certificates(
        data, password.encode() if password else None
    )
    if key is None or ours is None:
        raise ValueError("it needs both a certificate and its key")
    # `ssl` reads only files, so the key crosses the disk under a password that is never stored.
    passing = secrets.token_hex().encode()
    locked = forms.BestAvailableEncryption(passing)
    parts = [each.public_bytes(forms.Encoding.PEM) for each in (ours, *chain)]
    parts.append(key.private_bytes(forms.Encoding.PEM, forms.PrivateFormat.PKCS8, locked))
    import tempfile  # only now, to keep start-up short

    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "pem").write_bytes(b"".join(parts))
        context.load_cert_chain(Path(folder, "pem"), password=passing)


async def handshake(
    protocol: asyncio.Protocol, sock: socket.socket, context: ssl.SSLContext, name: str | None
) -> None:
    """Run `protocol` over TLS on `sock`: as a client of `name`, or with None as the server.

    Raises OSError, saying why, having told the other side why. A certificate that fails our
    checks raises ssl.SSLCertVerificationError. On any failure the socket is closed.
    """
    loop, watched = asyncio.get_running_loop(), _Watched(ssl.PROTOCOL_TLS_CLIENT)
    watched.context = context
    try:
        with sock.dup() as spare:
            try:
                if name is None:
                    await loop.connect_accepted_socket(lambda: protocol, sock, ssl=watched)
                else:
                    await loop.create_connection(
                        lambda: protocol, sock=sock, ssl=watched, server_hostname=name
                    )
            except ssl.SSLError:
                await _send_alert(spare, watched.alert)
                raise
    except ssl.SSLCertVerificationError:
        raise
    except ssl.SSLError as error:
        code = getattr(error, "reason", None)
        cause = code.replace("_", " ").lower() if code else str(error)
        hint = next((f" ({text})" for part, text in _HINTS.items() if part in cause), "")
        raise OSError(f"the TLS handshake failed: {cause}{hint}") from error
    except (ConnectionResetError, BrokenPipeError) as error:
        other = "client" if name is None else "server"
        hint = "; it may refuse our address or certificate, or have no TLS" if name else ""
        raise OSError(f"the {other} closed the connection in the TLS handshake{hint}") from error
    finally:
        if not watched.is_used:  # no transport came to own it
            sock.close()


class _Watched(ssl.SSLContext):
    """Stands in for a context in one handshake, to keep what was waiting to be sent if it fails.

    That is the alert which gives the reason, and the loops discard it.
    """

    context: ssl.SSLContext
    alert = b""
    is_used = False

    def wrap_bio(self, incoming: Any, outgoing: Any, *more: Any, **options: Any) -> Any:
        secure: Any = self.context.wrap_bio(incoming, outgoing, *more, **options)

        def do_handshake() -> None:
            try:
                type(secure).do_handshake(secure)
            except (ssl.SSLWantReadError, ssl.SSLWantWriteError):
                raise
            except ssl.SSLError:
                self.alert = outgoing.read()
                raise
            del secure.do_handshake

        secure.do_handshake, self.is_used = do_handshake, True
        return secure


async def _send_alert(sock: socket.socket, alert: bytes) -> None:
    """Then let the other side close first: closing with bytes unread would discard the alert."""
    with contextlib.suppress(OSError):
        if alert:
            sock.setblocking(False)
            sock.send(alert)
            async with asyncio.timeout(_ALERT_SECONDS):
                while await asyncio.get_running_loop().sock_recv(sock, 4096):
                    await asyncio.sleep(0)

"""TLS settings. Verification is always on; a caller who wants less passes an `ssl.SSLContext`."""

from __future__ import annotations

import os
import ssl
from dataclasses import dataclass, field

from fixengine.errors import SettingsError

_Path = str | os.PathLike[str]


@dataclass(frozen=True, kw_only=True)
class TLS:
    """Paths are to PEM files.

    An initiator trusts `ca` in place of the system's authorities, and shows `cert` if asked. An
    acceptor needs `cert`; with `ca`, it demands a client certificate signed by that.
    """

    ca: _Path | None = None  # a file, or a hashed folder
    cert: _Path | None = None
    key: _Path | None = None  # if it is not in `cert`
    key_password: str | None = field(default=None, repr=False)
    server_name: str | None = None  # for SNI and the name check, if it is not the host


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
            folder = os.path.isdir(tls.ca)
            context.load_verify_locations(None if folder else tls.ca, tls.ca if folder else None)
            context.verify_mode = ssl.CERT_REQUIRED
        elif not server:
            context.load_default_certs()
        if tls.cert is not None:
            loading = f"cert {tls.cert} with key {tls.key or tls.cert}"
            # With no password at all, OpenSSL would stop to ask for one on the terminal.
            context.load_cert_chain(tls.cert, tls.key, tls.key_password or "")
    except (OSError, ValueError) as error:
        raise SettingsError(f"TLS {loading} cannot be loaded: {error}") from None
    return context

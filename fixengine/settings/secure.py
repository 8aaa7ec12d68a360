"""TLS with the restrictions that QuickFIX settings can add."""

from __future__ import annotations

import ssl
from dataclasses import dataclass

from fixengine.aio.tls import TLS, context_for


@dataclass(frozen=True)
class Restricted:
    """Kept as a value until it is used, so that the sessions on one port can be compared."""

    tls: TLS
    versions: tuple[ssl.TLSVersion, ...] = ()  # lowest first
    ciphers: str | None = None  # an OpenSSL cipher list
    optional_client_cert: bool = False

    def context(self, server: bool) -> ssl.SSLContext:
        context = context_for(self.tls, server=server)
        assert context is not None
        if self.versions:
            context.minimum_version, context.maximum_version = self.versions[0], self.versions[-1]
        if self.ciphers is not None:
            context.set_ciphers(safe_ciphers(self.ciphers))
        if self.optional_client_cert:
            context.verify_mode = ssl.CERT_OPTIONAL
        return context


def safe_ciphers(ciphers: str) -> str:
    """Lists such as ALL include suites with no certificate to verify, or with no encryption."""
    return f"{ciphers}:!aNULL:!eNULL"

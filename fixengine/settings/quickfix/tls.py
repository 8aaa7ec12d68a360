"""The TLS keys. Whatever cannot be honoured is an error, so that nothing falls back to less."""

from __future__ import annotations

import os
import re
import ssl
from pathlib import Path

from fixengine.aio.tls import TLS
from fixengine.codec.display import quoted
from fixengine.settings.quickfix import keys
from fixengine.settings.quickfix.sections import Section
from fixengine.settings.secure import Restricted, safe_ciphers

_NONE, _REQUIRED, _OPTIONAL = 0, 1, 2  # CertificateVerifyLevel
_VERSIONS = {"tlsv1.2": ssl.TLSVersion.TLSv1_2, "tlsv1.3": ssl.TLSVersion.TLSv1_3}
_OBSOLETE = ("sslv2", "sslv2hello", "sslv3", "tlsv1", "tlsv1.1")


def tls_of(section: Section, *, server: bool) -> TLS | Restricted | None:
    if not _is_wanted(section):
        return None
    for key, reason in keys.UNSUPPORTED_TLS.items():
        if key in section:
            raise section.fault(key, reason)
    side = "Server" if server else "Client"
    cert_key = f"{side}CertificateFile"
    cert, private_key = _file(section, cert_key), _file(section, f"{side}CertificateKeyFile")
    if cert is None and (server or private_key is not None):
        raise section.fault(cert_key, f"TLS needs {cert_key} here")

    ca = _authorities(section)
    level = _client_check(section, ca) if server else _server_check(section)
    tls = TLS(
        ca=None if level == _NONE else ca,
        cert=cert,
        key=private_key,
        server_name=None if server else section.text("SNIHostName"),
    )
    restricted = Restricted(tls, _versions(section), _ciphers(section), level == _OPTIONAL)
    if restricted == Restricted(tls):
        return tls
    if tls.server_name is not None:
        raise section.fault("SNIHostName", "cannot be combined with a protocol or cipher list")
    return restricted


def _is_wanted(section: Section) -> bool:
    """QuickFIX has no switch: its programs choose TLS in code, and the keys are the only sign."""
    switch = section.flag("SocketUseSSL")
    if switch is None:
        flags = {key.lower() for key in ("NeedClientAuth", "UseSNI") if not section.flag(key)}
        return any(name in keys.TLS - flags for name in section.entries)
    if not switch:
        # Turning off what the defaults ask for is deliberate; both in one section is a slip.
        own = [key for key in keys.PEM if section.place_of(key).line > section.place.line]
        inherited = section.place_of("SocketUseSSL").line < section.place.line
        for key in own or (keys.PEM if inherited else ()):
            if key in section:
                raise section.fault(key, "asks for TLS, but SocketUseSSL is N")
    return switch


def _file(section: Section, key: str) -> Path | None:
    path = section.file(key)
    if path is not None and not os.path.exists(path):
        raise section.fault(key, f"there is no file {path}")
    return path


def _authorities(section: Section) -> Path | None:
    file = _file(section, "CertificationAuthoritiesFile")
    folder = _file(section, "CertificationAuthoritiesDirectory")
    if file and folder:
        section.warn("CertificationAuthoritiesDirectory", "is ignored: only the file is trusted")
    return file or folder


def _client_check(section: Section, ca: Path | None) -> int:
    key, level = "CertificateVerifyLevel", section.number("CertificateVerifyLevel", 0, 2)
    if section.flag("NeedClientAuth"):
        key, level = "NeedClientAuth", _REQUIRED
    if level and ca is None:
        raise section.fault(key, "needs CertificationAuthoritiesFile, to check clients against")
    if level is None and ca is not None:
        words = "clients are not asked for a certificate unless CertificateVerifyLevel is 1"
        section.warnings.add(section.place, words)
    return level or _NONE


def _server_check(section: Section) -> int:
    if section.number("CertificateVerifyLevel", 0, 2) == _NONE:
        raise section.fault(
            "CertificateVerifyLevel",
            "verification cannot be turned off; remove the key, and set "
            "CertificationAuthoritiesFile if the server's certificate is private",
        )
    if section.flag("UseSNI") is False:
        section.warn("UseSNI", "is ignored: the server's name is always sent and checked")
    if (section.text("EndpointIdentificationAlgorithm") or "HTTPS").upper() != "HTTPS":
        raise section.fault("EndpointIdentificationAlgorithm", "must be HTTPS")
    return _REQUIRED


def _versions(section: Section) -> tuple[ssl.TLSVersion, ...]:
    allowed = set(_VERSIONS)
    for key in ("SSLProtocol", "EnabledProtocols"):
        if key in section:
            allowed &= _protocols(section, key)
            if not allowed:
                raise section.fault(key, "must allow TLS 1.2 or 1.3; older ones are not offered")
    return () if allowed == set(_VERSIONS) else tuple(_VERSIONS[name] for name in sorted(allowed))


def _protocols(section: Section, key: str) -> set[str]:
    """Read `all -SSLv2 +TLSv1_2` or `TLSv1.2,TLSv1.3`."""
    chosen: set[str] = set()
    for word in re.findall(r"[^\s,]+", section.required(key)):
        name = word.lstrip("+-").lower().replace("_", ".")
        if name not in ("all", *_VERSIONS, *_OBSOLETE):
            raise section.fault(key, f"{quoted(word)} is not a protocol, such as TLSv1_2")
        named = set(_VERSIONS) if name == "all" else {name}
        chosen = chosen - named if word.startswith("-") else chosen | named
    return chosen


def _ciphers(section: Section) -> str | None:
    if (ciphers := section.text("SSLCipherSuite")) is not None:
        try:
            ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT).set_ciphers(safe_ciphers(ciphers))
        except (ssl.SSLError, ValueError):
            words = "selects no cipher that this OpenSSL offers with verification and encryption"
            raise section.fault("SSLCipherSuite", words) from None
    return ciphers

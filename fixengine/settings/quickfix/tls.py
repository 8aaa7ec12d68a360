"""The TLS keys. Whatever cannot be honoured is an error, so that nothing falls back to less."""

from __future__ import annotations

import os
import re
import ssl
from pathlib import Path
from typing import Any

from fixengine.aio.tls import TLS, Restricted
from fixengine.codec.display import quoted
from fixengine.settings.quickfix import keys
from fixengine.settings.quickfix.sections import Section

_NONE, _REQUIRED, _OPTIONAL = 0, 1, 2  # CertificateVerifyLevel
_VERSIONS = {"tlsv1.2": ssl.TLSVersion.TLSv1_2, "tlsv1.3": ssl.TLSVersion.TLSv1_3}
# These ask for TLS only when they are Y.
_FLAGS = (
    *("NeedClientAuth", "UseSNI", "SSLRequireClientCertificate", "SSLValidateCertificates"),
    *("SSLCheckCertificateRevocation", "SocketInsecureSkipVerify"),
)
_CA_KEYS = ("CertificationAuthoritiesFile", "SSLCACertificate", "SocketCAFile")
_STORE_NAME = re.compile(r"^CN=|^[^./\\]+$", re.IGNORECASE)
_OBSOLETE = ("sslv2", "sslv2hello", "sslv3", "tlsv1", "tlsv1.1")
_PORTS_NAMES = {
    "tls13": "tlsv1.3",
    "tls12": "tlsv1.2",
    "none": "all",
    "default": "all",
    **dict.fromkeys(("tls11", "tls10", "tls", "ssl30", "ssl3", "ssl2"), "tlsv1"),
}


def tls_of(section: Section, *, server: bool) -> TLS | None:
    if not _is_wanted(section):
        return None
    for key, reason in keys.UNSUPPORTED_TLS.items():
        if key in section:
            raise section.fault(key, reason)
    if section.flag("SSLCheckCertificateRevocation"):
        reason = keys.UNSUPPORTED_TLS["CertificateRevocationListFile"]
        raise section.fault("SSLCheckCertificateRevocation", reason)
    cert, private_key = _identity(section, "Server" if server else "Client")
    ca = _authorities(section)
    level = _client_check(section, ca) if server else _server_check(section)
    name_key = section.first("SNIHostName", "SSLServerName", "SocketServerName")
    files: dict[str, Any] = {
        "ca": None if level == _NONE else ca,
        "cert": cert,
        "key": private_key,
        "key_password": section.secret("SSLCertificatePassword"),
        "server_name": section.text(name_key) if name_key and not server else None,
    }
    restricted = Restricted(
        **files,
        versions=_versions(section),
        ciphers=_ciphers(section),
        optional_client_cert=level == _OPTIONAL,
    )
    return TLS(**files) if restricted == Restricted(**files) else restricted


def _is_wanted(section: Section) -> bool:
    """QuickFIX has no switch: its programs choose TLS in code, and the keys are the only sign."""
    switches = {section.flag(key) for key in keys.TLS_SWITCHES} - {None}
    if len(switches) > 1:
        raise section.fault("SSLEnable", "contradicts SocketUseSSL; keep one")
    if section.first("SocketCertificateFile", "SocketPrivateKeyFile"):
        return True  # in QuickFIX/Go, whose SocketUseSSL says only whether clients need one too
    if not switches:
        idle = {key.lower() for key in _FLAGS if key in section and not section.flag(key)}
        return any(name in keys.TLS - idle for name in section.entries)
    if False in switches and (switch := section.first(*keys.TLS_SWITCHES)):
        # Turning off what the defaults ask for is deliberate; both in one section is a slip.
        for key in keys.PEM:
            if key in section and (section.is_own(key) or not section.is_own(switch)):
                raise section.fault(key, f"asks for TLS, but {switch} is N")
    return True in switches


def _identity(section: Section, side: str) -> tuple[Path | None, Path | None]:
    """Our certificate and its key."""
    usual = f"{side}CertificateFile"
    cert_key = section.first(usual, "SocketCertificateFile", "SSLCertificate") or usual
    key_key = section.first(f"{side}CertificateKeyFile", "SocketPrivateKeyFile")
    if cert_key == "SSLCertificate" and _STORE_NAME.search(section.required(cert_key)):
        words = "Windows's certificate store cannot be read; export a .pfx file, and name that"
        raise section.fault(cert_key, words)
    cert, private_key = _file(section, cert_key), _file(section, key_key) if key_key else None
    if cert is None and (side == "Server" or private_key is not None):
        raise section.fault(cert_key, f"TLS needs {cert_key} here")
    return cert, private_key


def _file(section: Section, key: str) -> Path | None:
    path = section.file(key)
    if path is not None and not os.path.exists(path):
        raise section.fault(key, f"there is no file {path}")
    return path


def _authorities(section: Section) -> Path | None:
    key = section.first(*_CA_KEYS)
    file = _file(section, key) if key else None
    folder = _file(section, "CertificationAuthoritiesDirectory")
    if file and folder:
        section.warn("CertificationAuthoritiesDirectory", "is ignored: only the file is trusted")
    return file or folder


def _client_check(section: Section, ca: Path | None) -> int:
    key, level = "CertificateVerifyLevel", section.number("CertificateVerifyLevel", 0, 2)
    if section.flag("NeedClientAuth"):
        key, level = "NeedClientAuth", _REQUIRED
    missing = "needs CertificationAuthoritiesFile, to check clients against"
    # Both of these ports demand a client's certificate unless they are told not to.
    if section.first("SSLCertificate", "SSLRequireClientCertificate"):
        if section.flag("SSLRequireClientCertificate") is not False:
            key, level = section.first("SSLRequireClientCertificate") or "SSLCertificate", _REQUIRED
            missing = "needs SSLCACertificate to check clients, or SSLRequireClientCertificate=N"
        level = level or _NONE
    elif "SocketCertificateFile" in section:
        if not section.flag("SocketUseSSL"):
            key, level = "SocketCertificateFile", _REQUIRED
            missing = "needs SocketCAFile to check clients, or SocketUseSSL=Y not to"
        level = level or _NONE
    if level and ca is None:
        raise section.fault(key, missing)
    if level and section.flag("SSLValidateCertificates") is False:
        section.warn("SSLValidateCertificates", "is ignored: a client's certificate is checked")
    if level is None and ca is not None:
        words = "clients are not asked for a certificate unless CertificateVerifyLevel is 1"
        section.warnings.add(section.place, words)
    return level or _NONE


def _server_check(section: Section) -> int:
    turned_off = {
        "CertificateVerifyLevel": section.number("CertificateVerifyLevel", 0, 2) == _NONE,
        "SSLValidateCertificates": section.flag("SSLValidateCertificates") is False,
        "SocketInsecureSkipVerify": section.flag("SocketInsecureSkipVerify"),
    }
    for (key, off), ca_key in zip(turned_off.items(), _CA_KEYS, strict=True):
        if off:
            words = f"remove the key, and set {ca_key} if the server's certificate is private"
            raise section.fault(key, f"verification cannot be turned off; {words}")
    if section.flag("UseSNI") is False:
        section.warn("UseSNI", "is ignored: the server's name is always sent and checked")
    if (section.text("EndpointIdentificationAlgorithm") or "HTTPS").upper() != "HTTPS":
        raise section.fault("EndpointIdentificationAlgorithm", "must be HTTPS")
    return _REQUIRED


def _versions(section: Section) -> tuple[ssl.TLSVersion, ...]:
    allowed = set(_VERSIONS)
    for key in ("SSLProtocol", "EnabledProtocols", "SSLProtocols", "SocketMinimumTLSVersion"):
        if key in section:
            allowed &= _protocols(section, key)
            if not allowed:
                raise section.fault(key, "must allow TLS 1.2 or 1.3; older ones are not offered")
    return () if allowed == set(_VERSIONS) else tuple(_VERSIONS[name] for name in sorted(allowed))


def _protocols(section: Section, key: str) -> set[str]:
    """Read `all -SSLv2 +TLSv1_2`, `TLSv1.2,TLSv1.3` or `Tls12, Tls13`."""
    chosen: set[str] = set()
    for word in re.findall(r"[^\s,]+", section.required(key)):
        name = word.lstrip("+-").lower().replace("_", ".")
        name = _PORTS_NAMES.get(name, name)
        if name not in ("all", *_VERSIONS, *_OBSOLETE):
            raise section.fault(key, f"{quoted(word)} is not a protocol, such as TLSv1_2")
        named = set(_VERSIONS) if name == "all" else {name}
        chosen = chosen - named if word.startswith("-") else chosen | named
    if key == "SocketMinimumTLSVersion":
        return {name for name in _VERSIONS if name >= min(chosen, default="")}
    return chosen


def _ciphers(section: Section) -> str | None:
    if (ciphers := section.text("SSLCipherSuite")) is not None:
        try:
            Restricted(ciphers=ciphers).apply(ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT))
        except (ssl.SSLError, ValueError):
            words = "selects no cipher that this OpenSSL offers with verification and encryption"
            raise section.fault("SSLCipherSuite", words) from None
    return ciphers

"""Who is at the other end of a connection, and lists of who may be."""

from __future__ import annotations

import asyncio
import ipaddress
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fixengine.errors import SettingsError


@dataclass(frozen=True)
class Peer:
    """The other end of a connection. A certificate is given only if it was verified."""

    host: str
    port: int
    certificate: Mapping[str, Any] | None = field(default=None, compare=False)  # as `ssl` gives it
    certificate_der: bytes | None = None

    @property
    def common_name(self) -> str | None:
        """The last, and so the most specific, common name in the certificate's subject."""
        subject = (self.certificate or {}).get("subject", ())
        names = [value for part in subject for key, value in part if key == "commonName"]
        return names[-1] if names else None

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    def __repr__(self) -> str:
        return f"<Peer {self}{f' {self.common_name!r}' if self.certificate else ''}>"


def peer_of(transport: asyncio.BaseTransport, host: str, port: int) -> Peer:
    secure = transport.get_extra_info("ssl_object")
    if secure is None or not (certificate := transport.get_extra_info("peercert")):
        return Peer(host, port)
    return Peer(host, port, certificate, secure.getpeercert(binary_form=True))


class Networks:
    """Addresses, and networks such as 10.0.0.0/8. Raises SettingsError, which names `option`."""

    def __init__(self, option: str, written: object) -> None:
        several = isinstance(written, Iterable) and not isinstance(written, str | bytes)
        entries: Any = written if several else str(written).replace(",", " ").split()
        try:
            self._networks = [ipaddress.ip_network(str(entry).strip()) for entry in entries]
        except ValueError as error:
            words = f"{option} takes addresses and networks such as 10.1.0.0/16, but {error}"
            raise SettingsError(words) from None

    def __contains__(self, host: str) -> bool:
        try:
            address = ipaddress.ip_address(host.partition("%")[0])
        except ValueError:
            return False
        forms = [address, getattr(address, "ipv4_mapped", None) or address]
        return any(form in network for form in forms for network in self._networks)

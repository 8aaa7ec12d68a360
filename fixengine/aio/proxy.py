"""Tunnels through an HTTP CONNECT or SOCKS proxy. No error or repr shows its credentials."""

from __future__ import annotations

import socket
from typing import Any
from urllib.parse import quote, unquote, urlsplit

from fixengine.aio.peer import Peer
from fixengine.codec.display import quoted
from fixengine.errors import SessionFailed, SettingsError

# Each scheme's protocol, and whether the proxy looks the venue's name up.
_SCHEMES = {
    "http": ("HTTP", True),
    "socks5": ("SOCKS5", True),
    "socks5h": ("SOCKS5", True),
    "socks4": ("SOCKS4", False),
    "socks4a": ("SOCKS4", True),
}
_FORM = (
    "proxy must be like http://host:port or socks5://user:password@host:port, "
    "with any @ / ? or # in the credentials percent-encoded"
)
_SOCKS_REFUSALS = ("authentication failure", "No acceptable authentication")
_LONGEST_REPLY = 16 * 1024


def with_credentials(url: str, username: str | None, password: str | None) -> str:
    if username is None and password is None:
        return url
    scheme, _, place = url.partition("://")
    return f"{scheme}://{quote(username or '', safe='')}:{quote(password or '', safe='')}@{place}"


class Proxy:
    """Raises SettingsError for a faulty URL, or if the library is missing."""

    def __init__(self, url: str) -> None:
        try:
            parts = urlsplit(url.strip())
            host, port, rest = parts.hostname, parts.port, parts.path + parts.query + parts.fragment
        except ValueError:
            raise SettingsError(_FORM) from None
        if parts.scheme not in _SCHEMES or not host or not port or rest not in ("", "/"):
            raise SettingsError(_FORM)
        self.address = Peer(host, port)
        self._kind, self._looks_up = _SCHEMES[parts.scheme]
        # As Latin-1, in which the library writes HTTP's, the bytes go out as they were given.
        self._username, self._password = (
            unquote((text or "").encode(), "latin-1") for text in (parts.username, parts.password)
        )
        if self._kind == "HTTP" and ":" in self._username:
            raise SettingsError("proxy: an HTTP proxy's user name cannot hold a colon")
        if self._kind != "HTTP" and not all(
            text.isascii() and len(text) < 256 for text in (self._username, self._password)
        ):
            raise SettingsError("proxy: SOCKS credentials must be ASCII, and under 256 characters")
        try:
            import python_socks  # noqa: F401
        except ImportError:
            raise SettingsError("proxy needs: pip install 'fixengine[proxy]'") from None

    async def tunnel(self, sock: socket.socket, host: str, port: int) -> socket.socket:
        """Take a socket that has reached the proxy, and return one that leads to `host`.

        Raises OSError, or SessionFailed if the credentials are refused: trying them again and
        again could lock their account.
        """
        from python_socks import ProxyError, ProxyType
        from python_socks.async_.asyncio import Proxy as Client

        if self._kind == "HTTP":
            sock = _WholeReply(fileno=sock.detach())
            sock.setblocking(False)
        with sock:
            if " " in host or not host.isprintable():
                raise OSError(f"{quoted(host)} is not a host name")
            first_hop: Any = _Reached(sock)
            client = Client(
                ProxyType[self._kind],
                *(self.address.host, self.address.port, self._username, self._password),
                rdns=self._looks_up,
                forward=first_hop,
            )
            try:  # the caller has the timeout
                await client.connect(host.encode("idna").decode(), port, timeout=1e9)
            except ProxyError as error:
                words = f"the proxy at {self.address} refused: {self._masked(str(error))}"
                if error.error_code in (401, 407) or any(
                    part in str(error) for part in _SOCKS_REFUSALS
                ):
                    raise SessionFailed(f"{words}. Check its credentials") from None
                raise OSError(words) from None
            except OSError as error:
                raise OSError(f"the proxy at {self.address} failed: {error}") from None
            return socket.socket(fileno=sock.detach())

    def _masked(self, reply: str) -> str:
        return quoted(reply.replace(self._password, "***") if self._password else reply, 100)


class _Reached:
    """To the library, an earlier proxy in a chain. So it takes a socket that we have connected."""

    def __init__(self, sock: socket.socket) -> None:
        self._sock = sock

    async def connect(self, **_: object) -> socket.socket:
        return self._sock


class _WholeReply(socket.socket):
    """The library takes one read for a whole HTTP reply, which TCP may deliver in parts."""

    _reply = b""

    def recv(self, size: int, flags: int = 0, /) -> bytes:
        while not self._reply.endswith((b"\n\r\n", b"\n\n")) and len(self._reply) < _LONGEST_REPLY:
            if not (byte := super().recv(1)):  # BlockingIOError has the loop call again
                raise ConnectionError("it closed the connection")
            self._reply += byte
        return self._reply

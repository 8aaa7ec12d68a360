"""Accepts connections and holds each one until its first message has come.

A connection passes, in order: the PROXY header if one is expected, the check on its address, the
TLS handshake, and its first frame. Until it is admitted it counts against `pending_connections`
and has one deadline, and whatever ends it before then closes it.
"""

from __future__ import annotations

import asyncio
import errno
import socket
import ssl
from collections.abc import Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from typing import Any

from fixengine._log import log
from fixengine.aio import proxy_header
from fixengine.aio.engine.connection import Connection
from fixengine.aio.peer import Networks, Peer, peer_of
from fixengine.aio.sockets import Place, addresses_of, is_simulated, set_no_delay
from fixengine.aio.tls import context_for, handshake
from fixengine.codec.framing import first_frame
from fixengine.errors import SettingsError
from fixengine.session.limits import Limits

_BACKLOG = 1024
_MISTAKEN_STARTS = {
    b"\x16\x03": "it began a TLS handshake, and this port has no TLS",
    proxy_header.TEXT_START: "it began with a PROXY header: set proxy_protocol",
    proxy_header.BINARY_START: "it began with a PROXY header: set proxy_protocol",
}

# Given a connection and its first frame. Returns a reason to drop it, or None having taken it over.
Admit = Callable[[Connection, bytes], Coroutine[Any, Any, str | None]]


@dataclass(frozen=True)
class Greeting:
    """What a port does with a connection before it knows whose it is."""

    limits: Limits
    timeout: float
    context: ssl.SSLContext | None = None
    balancers: Networks | None = None  # who sends a PROXY header; then nobody else may connect

    @classmethod
    def of(cls, limits: Limits, timeout: float, tls: object, proxy_protocol: object) -> Greeting:
        """Raises SettingsError."""
        balancers = None
        if proxy_protocol is not None and proxy_protocol is not False:
            written = "0.0.0.0/0 ::/0" if proxy_protocol is True else proxy_protocol
            balancers = Networks("proxy_protocol", written)
        return cls(limits, timeout, context_for(tls, server=True), balancers)


class Listener:
    def __init__(self, admit: Admit, allows: Callable[[str], bool], greeting: Greeting) -> None:
        self.greeting = greeting  # may be replaced, for the connections that come after
        self._admit = admit
        self._allows = allows
        self._simulated: asyncio.AbstractServer | None = None
        self._accepting: list[asyncio.Task[None]] = []
        self._pending: dict[asyncio.Task[None], None] = {}  # oldest first
        self._admitting: set[asyncio.Task[Any] | None] = set()

    async def start(self, host: str, port: int) -> int:
        """Listen, and return the port. Nothing is awaited once a socket is open."""
        loop = asyncio.get_running_loop()
        try:
            if is_simulated(loop):
                arrival = partial(Connection, self._on_simulated)
                server = await loop.create_server(arrival, host, port, ssl=self.greeting.context)
                self._simulated = server
                return int(server.sockets[0].getsockname()[1])
            # Sockets are accepted here, so that unfinished handshakes count against the cap too.
            sockets = _bind(await addresses_of(host, port))
        except (OSError, UnicodeError) as error:
            raise SettingsError(f"cannot listen on {host}:{port}: {error}") from error
        for listening in sockets:
            self._accepting.append(task := loop.create_task(self._accept(listening)))
            task.add_done_callback(partial(_close, listening))
        return int(sockets[0].getsockname()[1])

    async def close(self) -> None:
        """Even if this is cancelled, the port is free on the loop's next turns."""
        if self._simulated is not None:
            self._simulated.close()
        tasks = [*self._pending, *self._accepting]
        self._simulated, self._accepting = None, []
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _accept(self, listening: socket.socket) -> None:
        loop, readable = asyncio.get_running_loop(), asyncio.Event()
        while True:
            try:
                sock, address = await _next_connection(loop, listening, readable)
            except ConnectionError:  # it gave up while in the queue
                continue
            except OSError as error:  # out of descriptors, most likely
                log("error", "accept_failed", reason=str(error))
                await asyncio.sleep(1)
                continue
            self._hold(Connection(), sock, address)
            await asyncio.sleep(0)

    def _on_simulated(self, link: Connection) -> None:
        self._hold(link, None, link.transport.get_extra_info("peername"))

    def _hold(self, link: Connection, sock: socket.socket | None, address: Place) -> None:
        if len(self._pending) >= self.greeting.limits.pending_connections:
            # The oldest silent one goes, so that idle connections cannot lock a client out.
            idle = (task for task in self._pending if task not in self._admitting)
            oldest = next(idle, None) or next(iter(self._pending))
            log("warning", "connection_dropped", reason="too many connections are not logged on")
            del self._pending[oldest]
            oldest.cancel()
        link.peer = Peer(*address[:2])
        task = asyncio.create_task(self._greet(link, sock))
        self._pending[task] = None

        def finish(_: object) -> None:
            self._pending.pop(task, None)
            self._admitting.discard(task)
            if not hasattr(link, "transport"):
                _close(sock)
            elif task.cancelled():
                link.transport.abort()

        task.add_done_callback(finish)

    async def _greet(self, link: Connection, sock: socket.socket | None) -> None:
        greeting = self.greeting
        reason: str | None = None
        try:
            async with asyncio.timeout(greeting.timeout):
                await self._identify(link, sock, greeting)
                frame = await _first_frame(link, greeting.limits.logon_size)
                self._admitting.add(asyncio.current_task())
                reason = await self._admit(link, frame)
        except _HungUp:  # as health checks do
            pass
        except TimeoutError:
            secure = hasattr(link, "transport") or greeting.context is None
            step = "log on" if secure else "finish the TLS handshake"
            reason = f"it did not {step} in {greeting.timeout:g} s"
        except ssl.SSLCertVerificationError as error:
            reason = f"its certificate is not trusted: {error.verify_message}"
        except (OSError, _BadStart) as error:
            reason = str(error)
        except Exception as error:
            log("error", "logon_failed", exc_info=error)
            reason = "an error in admitting it"
        if reason is not None:
            log("warning", "connection_refused", peer=link.peer, reason=reason)
            if hasattr(link, "transport"):
                link.disown()
                link.transport.close()

    async def _identify(
        self, link: Connection, sock: socket.socket | None, greeting: Greeting
    ) -> None:
        """Learn the client's address and certificate, and give the connection its transport."""
        assert link.peer is not None
        if greeting.balancers is not None:
            if link.peer.host not in greeting.balancers:
                raise _BadStart("it is not a balancer that proxy_protocol lists")
            read = partial(_read_early, link) if sock is None else partial(_read_socket, sock)
            try:
                if source := await proxy_header.read_source(read):
                    link.peer = Peer(*source)
            except ValueError as error:
                raise _BadStart(error) from None
        if not self._allows(link.peer.host):
            raise _BadStart("its address is not allowed")
        if sock is not None:
            set_no_delay(sock)
            if greeting.context is None:
                await asyncio.get_running_loop().connect_accepted_socket(lambda: link, sock)
            else:
                await handshake(link, sock, greeting.context, None)
                link.peer = peer_of(link.transport, link.peer.host, link.peer.port)


class _BadStart(Exception):
    pass


class _HungUp(Exception):
    pass


def _bind(addresses: list[tuple[int, Any]]) -> list[socket.socket]:
    """One port on each address of a name, but for those that this machine cannot have."""
    sockets: list[socket.socket] = []
    for tried, (family, address) in enumerate(addresses, 1):
        if sockets:
            address = (address[0], sockets[0].getsockname()[1], *address[2:])
        try:
            sockets.append(socket.create_server(address, family=family, backlog=_BACKLOG))
            sockets[-1].setblocking(False)
        except OSError as error:
            absent = error.errno in (errno.EADDRNOTAVAIL, errno.EAFNOSUPPORT)
            if not absent or (tried == len(addresses) and not sockets):
                for sock in sockets:
                    sock.close()
                raise
    return sockets


async def _next_connection(
    loop: asyncio.AbstractEventLoop, listening: socket.socket, readable: asyncio.Event
) -> tuple[socket.socket, Any]:
    """As `sock_accept`, which can lose a socket or log an error when it is cancelled."""
    while True:
        try:
            sock, address = listening.accept()
        except BlockingIOError:
            readable.clear()
        else:
            sock.setblocking(False)
            return sock, address
        try:
            loop.add_reader(listening.fileno(), readable.set)
        except NotImplementedError:  # pragma: no cover - Windows
            return await loop.sock_accept(listening)
        try:
            await readable.wait()
        finally:
            loop.remove_reader(listening.fileno())


def _close(sock: socket.socket | None, *_: object) -> None:
    if sock is not None:
        sock.close()


async def _read_socket(sock: socket.socket, count: int) -> bytes:
    data = b""
    while len(data) < count:
        if not (more := await asyncio.get_running_loop().sock_recv(sock, count - len(data))):
            raise _HungUp
        data += more
    return data


async def _read_early(link: Connection, count: int) -> bytes:
    while len(link.early) < count:
        await _more(link)
    data, link.early[:count] = bytes(link.early[:count]), b""
    return data


async def _first_frame(link: Connection, limit: int) -> bytes:
    while True:
        start = bytes(link.early[: limit + 1])
        try:
            if (frame := first_frame(start, limit)) is not None:
                return frame
        except ValueError as error:
            known = (text for begins, text in _MISTAKEN_STARTS.items() if start.startswith(begins))
            raise _BadStart(next(known, f"its first message {error}")) from None
        await _more(link, limit)


async def _more(link: Connection, limit: float = float("inf")) -> None:
    """Wait for bytes. Reading pauses while more than `limit` are held."""
    if link.lost.is_set():
        raise _HungUp
    arrived = asyncio.Event()

    def on_data(data: bytes) -> None:
        link.early += data
        if len(link.early) > limit:
            link.transport.pause_reading()
        arrived.set()

    link.on_data, link.on_lost = on_data, lambda _: arrived.set()
    await arrived.wait()

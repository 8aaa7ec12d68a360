"""Accepts connections and holds each one until its first message has come."""

from __future__ import annotations

import asyncio
import socket
import ssl
from collections.abc import Callable, Coroutine
from typing import Any

from fixengine._log import log
from fixengine.aio.engine.connection import Connection
from fixengine.codec.framing import first_frame
from fixengine.errors import SettingsError
from fixengine.session.limits import Limits

_BACKLOG = 1024

# Given a connection and its first frame. Returns a reason to drop it, or None having taken it over.
Admit = Callable[[Connection, bytes], Coroutine[Any, Any, str | None]]


class Listener:
    def __init__(
        self, admit: Admit, limits: Limits, timeout: float, context: ssl.SSLContext | None
    ) -> None:
        self._admit = admit
        self._limits = limits
        self._timeout = timeout
        self._context = context
        self._server: asyncio.AbstractServer | None = None
        self._accepting: asyncio.Task[None] | None = None
        self._pending: dict[asyncio.Task[None], None] = {}  # oldest first
        self._closed = False
        self._admitting: set[asyncio.Task[Any] | None] = set()

    async def start(self, host: str, port: int) -> int:
        """Listen, and return the port."""
        loop = asyncio.get_running_loop()
        self._closed = False
        try:
            if self._context is None:
                server = await loop.create_server(
                    lambda: Connection(self._on_plain), host, port, backlog=_BACKLOG
                )
                self._server, sock = server, server.sockets[0]
                return int(sock.getsockname()[1])
            # Sockets are accepted here, so that unfinished handshakes count against the cap too.
            found = await loop.getaddrinfo(host, port, type=socket.SOCK_STREAM)
            listening = socket.create_server(found[0][4][:2], family=found[0][0], backlog=_BACKLOG)
        except OSError as error:
            raise SettingsError(f"cannot listen on {host}:{port}: {error}") from error
        listening.setblocking(False)
        self._accepting = loop.create_task(self._accept(listening))
        self._accepting.add_done_callback(lambda _: listening.close())
        return int(listening.getsockname()[1])

    async def close(self) -> None:
        self._closed = True
        if self._server is not None:
            self._server.close()
        tasks = [*self._pending, *filter(None, [self._accepting])]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)

    async def _accept(self, listening: socket.socket) -> None:
        loop = asyncio.get_running_loop()
        while True:
            try:
                sock, _ = await loop.sock_accept(listening)
            except OSError as error:  # out of descriptors, most likely
                log("error", "accept_failed", reason=str(error))
                await asyncio.sleep(1)
                continue
            self._hold(Connection(), sock)
            await asyncio.sleep(0)

    def _on_plain(self, link: Connection) -> None:
        if self._closed:  # it was accepted just before, and the loop has only now set it up
            link.transport.abort()
        else:
            self._hold(link, None)

    def _hold(self, link: Connection, sock: socket.socket | None) -> None:
        if len(self._pending) >= self._limits.pending_connections:
            # The oldest silent one goes, so that idle connections cannot lock a client out.
            idle = (task for task in self._pending if task not in self._admitting)
            oldest = next(idle, None) or next(iter(self._pending))
            log("warning", "connection_dropped", reason="too many connections are not logged on")
            del self._pending[oldest]
            oldest.cancel()
        task = asyncio.create_task(self._greet(link, sock))
        self._pending[task] = None

        def finish(_: object) -> None:
            self._pending.pop(task, None)
            self._admitting.discard(task)
            if task.cancelled() and hasattr(link, "transport"):
                link.transport.abort()
            elif task.cancelled() and sock is not None:
                sock.close()

        task.add_done_callback(finish)

    async def _greet(self, link: Connection, sock: socket.socket | None) -> None:
        reason: str | None
        try:
            async with asyncio.timeout(self._timeout):
                if sock is not None:
                    loop = asyncio.get_running_loop()
                    await loop.connect_accepted_socket(lambda: link, sock, ssl=self._context)
                frame = await self._first_frame(link)
                if frame is None:
                    return
                self._admitting.add(asyncio.current_task())
                reason = await self._admit(link, frame)
        except TimeoutError:
            reason = f"it did not log on in {self._timeout:g} s"
        except (OSError, _BadStart) as error:
            reason = str(error) or "the TLS handshake failed"
        except Exception as error:
            log("error", "logon_failed", exc_info=error)
            reason = "an error in admitting it"
        if reason is not None:
            connected = hasattr(link, "transport")
            log("warning", "connection_refused", peer=link.peer if connected else "", reason=reason)
            if connected:
                link.disown()
                link.transport.close()

    async def _first_frame(self, link: Connection) -> bytes | None:
        """Returns None if the connection closes first."""
        arrived = asyncio.Event()
        limit = self._limits.logon_size

        def on_data(data: bytes) -> None:
            link.early += data
            if len(link.early) > limit:
                link.transport.pause_reading()
            arrived.set()

        link.on_data, link.on_lost = on_data, lambda _: arrived.set()
        while True:
            try:
                frame = first_frame(bytes(link.early[: limit + 1]), limit)
            except ValueError as error:
                raise _BadStart(f"its first message {error}") from None
            if frame is not None or link.lost.is_set():
                return frame
            await arrived.wait()
            arrived.clear()


class _BadStart(Exception):
    pass

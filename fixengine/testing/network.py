"""An in-memory network that stands in for TCP, and misbehaves on demand."""

from __future__ import annotations

import asyncio
import errno
import random
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

_WINDOW = 64 * 1024  # bytes in flight before a writer's own buffer starts to fill
_FIRST_PORT = 20_000


class Network:
    """Every connection of one virtual loop. Host names are ignored: a port is an address.

    The attributes may be changed at any time. All chance comes from `seed`.
    """

    def __init__(self, loop: asyncio.AbstractEventLoop, seed: int = 0) -> None:
        self.latency = 0.001  # seconds, one way
        self.jitter = 0.0  # up to this many seconds more; order is kept, as in TCP
        self.split = 0.0  # the chance that a write arrives in two pieces
        self.garble = 0.0  # the chance that a write has one byte changed
        self.reachable = True  # if not, nothing arrives, and connecting hangs
        self._loop = loop
        self._random = random.Random(seed)
        self._listeners: dict[int, Callable[[], Any]] = {}
        self._ends: dict[_End, None] = {}
        self._port = _FIRST_PORT

    def drop(self) -> None:
        """Reset every connection, losing what is in flight."""
        for end in list(self._ends):
            end.lose(ConnectionResetError(errno.ECONNRESET, "Connection reset by peer"))

    def _listen(self, factory: Callable[[], Any], host: str, port: int) -> _Listener:
        if port in self._listeners:
            raise OSError(errno.EADDRINUSE, "Address already in use")
        port = port or self._free_port()
        self._listeners[port] = factory
        return _Listener(self, _Socket((host, port)))

    async def _connect(self, factory: Callable[[], Any], host: str, port: int) -> tuple[Any, Any]:
        await asyncio.sleep(self.latency)
        while not self.reachable:
            await asyncio.sleep(1)
        if port not in self._listeners:
            raise ConnectionRefusedError(errno.ECONNREFUSED, "Connection refused")
        source = ("127.0.0.1", self._free_port())
        near, far = _End(self, factory(), (host, port)), _End(self, self._listeners[port](), source)
        near.other, far.other = far, near
        far.protocol.connection_made(far)
        near.protocol.connection_made(near)
        return near, near.protocol

    def _free_port(self) -> int:
        while True:
            self._port = self._port + 1 if self._port < 65_535 else _FIRST_PORT
            if self._port not in self._listeners:
                return self._port

    def _pieces(self, data: bytes) -> list[bytes]:
        chance = self._random
        if self.garble and chance.random() < self.garble:
            at = chance.randrange(len(data))
            data = data[:at] + bytes([data[at] ^ chance.randrange(1, 256)]) + data[at + 1 :]
        if self.split and len(data) > 1 and chance.random() < self.split:
            at = chance.randrange(1, len(data))
            return [data[:at], data[at:]]
        return [data]


class _Socket(NamedTuple):
    address: tuple[str, int]

    def getsockname(self) -> tuple[str, int]:
        return self.address


class _Listener:
    """As much of `asyncio.Server` as servers use."""

    def __init__(self, network: Network, sock: _Socket) -> None:
        self._network = network
        self.sockets = [sock]

    def close(self) -> None:
        for sock in self.sockets:
            del self._network._listeners[sock.address[1]]
        self.sockets = []

    async def wait_closed(self) -> None:
        pass

    async def __aenter__(self) -> _Listener:
        return self

    async def __aexit__(self, *_: object) -> None:
        self.close()


class _End(asyncio.Transport):
    """One end of a connection. It holds what it has written until the other end takes it."""

    other: _End

    def __init__(self, network: Network, protocol: asyncio.Protocol, peer: tuple[str, int]) -> None:
        super().__init__({"peername": peer})
        self.protocol = protocol
        self._network = network
        self._loop = network._loop
        self._flight: deque[tuple[float, bytes | None]] = deque()  # None is the end of the stream
        self._size = 0
        self._high_water = 64 * 1024
        self._timer: asyncio.TimerHandle | None = None
        self._reading = True
        self._paused = self._closing = self._lost = False
        network._ends[self] = None

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if self._closing or not data:
            return
        for piece in self._network._pieces(bytes(data)):
            self._launch(piece)
        if not self._paused and self.get_write_buffer_size() > self._high_water:
            self._paused = True
            self.protocol.pause_writing()

    def close(self) -> None:
        if not self._closing:
            self._closing = True
            self._launch(None)
            if not self.get_write_buffer_size():
                self._finish(None)

    def abort(self) -> None:
        # What the kernel has taken may still arrive; what is only buffered does not.
        while self._flight and (self._size > _WINDOW or self._flight[-1][1] is None):
            self._size -= len(self._flight.pop()[1] or b"")
        self._closing = False
        self.close()

    def lose(self, error: Exception) -> None:
        self._flight.clear()
        self._size = 0
        self._finish(error)

    def is_closing(self) -> bool:
        return self._closing

    def pause_reading(self) -> None:
        self._reading = False

    def resume_reading(self) -> None:
        self._reading = True
        self.other._schedule()

    def get_write_buffer_size(self) -> int:
        return max(self._size - _WINDOW, 0)

    def set_write_buffer_limits(self, high: int | None = None, low: int | None = None) -> None:
        self._high_water = self._high_water if high is None else high

    def _launch(self, piece: bytes | None) -> None:
        network = self._network
        delay = network.latency + (network._random.random() * network.jitter)
        self._flight.append((self._loop.time() + delay, piece))
        self._size += len(piece or b"")
        self._schedule()

    def _schedule(self) -> None:
        if self._timer is None and self._flight:
            self._timer = self._loop.call_at(self._flight[0][0], self._arrive)

    def _arrive(self) -> None:
        self._timer = None
        other = self.other
        if not self._flight or not (other._reading or other._closing):
            return
        if not self._network.reachable:
            self._timer = self._loop.call_later(1, self._arrive)
            return
        piece = self._flight.popleft()[1]
        self._size -= len(piece or b"")
        self._schedule()
        if piece is None:
            if not other._closing and not other.protocol.eof_received():
                other.close()
        elif not other._closing:
            other.protocol.data_received(piece)
        if self._closing and not self.get_write_buffer_size():
            self._finish(None)
        elif self._paused and self.get_write_buffer_size() <= self._high_water // 4:
            self._paused = False
            self.protocol.resume_writing()

    def _finish(self, error: Exception | None) -> None:
        if not self._lost:
            self._lost = self._closing = True
            del self._network._ends[self]
            self._loop.call_soon(self.protocol.connection_lost, error)
            self.other._schedule()

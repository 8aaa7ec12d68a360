"""A virtual loop whose sockets belong to processes, and are watched."""

from __future__ import annotations

import asyncio
import re
from collections.abc import Callable
from random import Random
from typing import Any

from fixengine.testing.loop import VirtualLoop
from tests.fuzz.model.plan import START
from tests.fuzz.model.process import Process, current

_RESET = re.compile(rb"8=[^\x01]*\x019=\d+\x0135=A\x01.*?\x01141=Y.*?\x0110=\d{3}\x01", re.S)


class WatchedLoop(VirtualLoop):
    def __init__(self, seed: int) -> None:
        super().__init__(start=START, seed=seed)
        self.chance = Random(f"sockets {seed}")
        self.sockets: list[Socket] = []  # the open ones
        self.repeats_resets = False  # each Logon with ResetSeqNumFlag arrives twice
        self.on_write: Callable[[Socket, bytes], None] = lambda socket, data: None

    async def create_server(self, protocol_factory: Any, *args: Any, **options: Any) -> Any:
        process = current.get()
        server = await super().create_server(
            lambda: Socket(self, process, protocol_factory()), *args, **options
        )
        process.on_kill.append(server.close)
        return server

    async def create_connection(self, protocol_factory: Any, *args: Any, **options: Any) -> Any:
        process = current.get()
        _, socket = await super().create_connection(
            lambda: Socket(self, process, protocol_factory()), *args, **options
        )
        return socket, socket.protocol


class Socket(asyncio.Protocol):
    """Stands between the engine and the network: a transport to one, a protocol to the other."""

    def __init__(self, loop: WatchedLoop, process: Process, protocol: asyncio.Protocol) -> None:
        self.process = process
        self.protocol = protocol
        self.epoch: int | None = None  # of the numbers written here
        self._loop = loop
        self._open = True

    @property
    def other(self) -> Socket:
        other: Socket = self._end.other.protocol
        return other

    def stall(self, seconds: float) -> None:
        self._end.pause_reading()
        self._loop.call_later(seconds, self._end.resume_reading)

    # As a protocol

    def connection_made(self, transport: Any) -> None:
        self._end = transport
        self._loop.sockets.append(self)
        self.process.on_kill.append(self._orphan)
        self.protocol.connection_made(self)  # type: ignore[arg-type]

    def data_received(self, data: bytes) -> None:
        if self.process.alive:
            self.process.socket = self
            self.protocol.data_received(data)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._open:
            self._open = False
            self._loop.sockets.remove(self)
            self.protocol.connection_lost(exc)

    def pause_writing(self) -> None:
        self.process.strike("write buffer full")
        self.protocol.pause_writing()

    def resume_writing(self) -> None:
        if self._open:
            self.protocol.resume_writing()

    # As a transport

    def write(self, data: bytes) -> None:
        process = self.process
        process.reach("before a socket write")
        if not process.alive:
            return
        self._loop.on_write(self, data)
        if process.dies_at("during a socket write"):
            self._end.write(data[: self._loop.chance.randrange(len(data))])
            process.kill("during a socket write")
        else:
            if self._loop.repeats_resets and (reset := _RESET.match(data)):
                process.strike("reset repeated")
                data = reset[0] + data
            self._end.write(data)
            process.reach("after a socket write")

    def close(self) -> None:
        if self.process.alive:
            self._end.close()

    def abort(self) -> None:
        if self.process.alive:
            self._end.abort()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._end, name)

    def _orphan(self) -> None:
        """The kernel closes a dead process's socket, unless the whole host went with it."""
        if self._open:
            if self._loop.chance.random() < 0.8:
                self._end.abort()
            self._loop.call_soon(self.connection_lost, None)

"""One connection, as asyncio sees it."""

from __future__ import annotations

import asyncio
from collections import deque
from collections.abc import Callable
from typing import cast

from fixengine.aio.peer import Peer

# A long read is passed on this much a turn, so that other sessions and the consumer keep running.
_SLICE = 16 * 1024


def _ignore(*_: object) -> None:
    pass


class Connection(asyncio.Protocol):
    """Passes a transport's callbacks on to whoever owns the connection at the time."""

    transport: asyncio.Transport

    def __init__(self, on_made: Callable[[Connection], None] = _ignore) -> None:
        self._on_made = on_made
        self.peer: Peer | None = None  # set by whoever makes the connection
        self.early = bytearray()  # what came before anyone was listening
        self.on_data: Callable[[bytes], None] = self.early.extend
        self.on_lost: Callable[[str], None] = _ignore
        self.on_pressure: Callable[[bool], None] = _ignore
        self.lost = asyncio.Event()
        self._unread: deque[bytes] = deque()

    def disown(self) -> None:
        self.on_data = self.on_lost = _ignore

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._on_made(self)

    def data_received(self, data: bytes) -> None:
        if len(data) <= _SLICE and not self._unread:
            self.on_data(data)
            return
        if not self._unread:
            self.transport.pause_reading()
            asyncio.get_running_loop().call_soon(self._next_slice)
        self._unread.extend(data[at : at + _SLICE] for at in range(0, len(data), _SLICE))

    def _next_slice(self) -> None:
        if not self._unread:
            return
        data = self._unread.popleft()
        if self._unread:
            asyncio.get_running_loop().call_soon(self._next_slice)
        elif not self.transport.is_closing():
            self.transport.resume_reading()
        self.on_data(data)

    def connection_lost(self, exc: Exception | None) -> None:
        while self._unread:
            self.on_data(self._unread.popleft())
        self.lost.set()
        self.on_lost(f"the connection was lost: {exc}" if exc else "the counterparty hung up")

    def pause_writing(self) -> None:
        self.on_pressure(True)

    def resume_writing(self) -> None:
        self.on_pressure(False)

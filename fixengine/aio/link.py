"""One connection, as asyncio sees it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from typing import cast


def _ignore(*_: object) -> None:
    pass


class Link(asyncio.Protocol):
    """Passes a transport's callbacks on to whoever owns the connection at the time."""

    transport: asyncio.Transport

    def __init__(self, on_made: Callable[[Link], None] = _ignore) -> None:
        self._on_made = on_made
        self.early = bytearray()  # what came before anyone was listening
        self.on_data: Callable[[bytes], None] = self.early.extend
        self.on_lost: Callable[[str], None] = _ignore
        self.on_pressure: Callable[[bool], None] = _ignore
        self.lost = asyncio.Event()

    @property
    def peer(self) -> str:
        address = self.transport.get_extra_info("peername")
        return f"{address[0]}:{address[1]}" if address else "unknown"

    def disown(self) -> None:
        self.on_data = self.on_lost = _ignore

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._on_made(self)

    def data_received(self, data: bytes) -> None:
        self.on_data(data)

    def connection_lost(self, exc: Exception | None) -> None:
        self.lost.set()
        self.on_lost(f"the connection was lost: {exc}" if exc else "the counterparty hung up")

    def pause_writing(self) -> None:
        self.on_pressure(True)

    def resume_writing(self) -> None:
        self.on_pressure(False)

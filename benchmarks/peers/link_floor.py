"""The floor for W5: uvloop echoing 285 bytes, with no FIX at all."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from time import perf_counter
from typing import Any

import uvloop

from benchmarks.link import Run, offered

_SIZE = 285


class _Echo(asyncio.Protocol):
    def connection_made(self, transport: Any) -> None:
        self.transport = transport

    def data_received(self, data: bytes) -> None:
        self.transport.write(data)


def venue(run: Run, ready: Callable[[], None]) -> None:
    async def main() -> None:
        server = await asyncio.get_running_loop().create_server(_Echo, "127.0.0.1", run.port)
        ready()
        await server.serve_forever()

    uvloop.run(main())


def client(run: Run) -> tuple[list[float], list[float]]:
    total, finished = run.warm_up + run.orders, asyncio.Event()
    sent: list[float] = []
    answered: list[float] = []

    class Client(_Echo):
        received = 0

        def place(self, count: int) -> None:
            count = min(count, total - len(sent))
            sent.extend([perf_counter()] * count)
            self.transport.write(bytes(_SIZE * count))

        def data_received(self, data: bytes) -> None:
            count, self.received = divmod(self.received + len(data), _SIZE)
            answered.extend([perf_counter()] * count)
            if run.rate is None:
                self.place(count)
            if len(answered) == total:
                finished.set()

    async def main() -> None:
        loop = asyncio.get_running_loop()
        _, protocol = await loop.create_connection(Client, "127.0.0.1", run.port)
        if run.rate is None:
            protocol.place(run.in_flight)
        else:
            async for _ in offered(total, run.rate, sent):
                protocol.transport.write(bytes(_SIZE))
        await finished.wait()

    uvloop.run(main())
    return sent, answered

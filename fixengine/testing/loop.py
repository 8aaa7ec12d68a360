"""An event loop on which time passes only when every task is waiting, and then at once."""

from __future__ import annotations

import asyncio
import selectors
from collections.abc import Callable, Coroutine
from datetime import UTC, datetime
from typing import Any, TypeVar, TypeVarTuple

from fixengine.errors import FixError, SettingsError
from fixengine.testing.network import Network

__all__ = ["VirtualLoop", "run"]

T = TypeVar("T")
Args = TypeVarTuple("Args")

MONDAY_MORNING = datetime(2026, 1, 5, 9, tzinfo=UTC)


class _Skipper(selectors.SelectSelector):
    """Moves the clock on where a real selector would sleep."""

    now = 0.0

    def select(self, timeout: float | None = None) -> list[Any]:
        if timeout is None:
            raise FixError("deadlock: every task is waiting, and no timer is set")
        self.now += timeout
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """Has a virtual clock and `network`, which `connect` and `serve` use without being told.

    Real sockets, subprocesses, TLS, PostgreSQL and `fsync=True` do not work on it.
    """

    def __init__(self, *, start: datetime = MONDAY_MORNING, seed: int = 0) -> None:
        self._skipper = _Skipper()
        super().__init__(self._skipper)
        if not isinstance(start, datetime) or start.utcoffset() is None:
            self.close()
            raise SettingsError(f"start must be a datetime with a time zone, not {start!r}")
        self._clock_resolution = 1e-6  # a nanosecond is lost in a float after a few months
        self._epoch = start.timestamp()
        self.network = Network(self, seed)

    def time(self) -> float:
        return self._skipper.now

    def wall_time(self) -> float:
        """Epoch seconds."""
        return self._epoch + self._skipper.now

    def jump(self, seconds: float) -> None:
        """Set the wall clock forward or back, as an operator might. Timers are unmoved."""
        self._epoch += seconds

    async def create_server(
        self, protocol_factory: Callable[[], Any], host: Any = None, port: Any = 0, **options: Any
    ) -> Any:
        _refuse_tls(options)
        return self.network._listen(protocol_factory, host or "127.0.0.1", port or 0)

    async def create_connection(
        self, protocol_factory: Callable[[], Any], host: Any = None, port: Any = 0, **options: Any
    ) -> Any:
        _refuse_tls(options)
        return await self.network._connect(protocol_factory, host, port)

    def run_in_executor(self, executor: Any, func: Callable[[*Args], Any], *args: *Args) -> Any:
        """Run at once, on this thread: the clock would otherwise race ahead of the work."""
        future = self.create_future()
        try:
            future.set_result(func(*args))
        except Exception as error:
            future.set_exception(error)
        return future


def _refuse_tls(options: dict[str, Any]) -> None:
    if options.get("ssl"):
        raise FixError("the virtual network has no TLS")


def run(main: Coroutine[Any, Any, T], *, start: datetime = MONDAY_MORNING, seed: int = 0) -> T:
    """As `asyncio.run`, on a new VirtualLoop whose wall clock reads `start`."""
    with asyncio.Runner(loop_factory=lambda: VirtualLoop(start=start, seed=seed)) as runner:
        return runner.run(main)

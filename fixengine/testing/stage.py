"""One test's virtual loop, which its fixtures and its body take turns to run on."""

from __future__ import annotations

import asyncio
import contextlib
import functools
import inspect
import weakref
from collections.abc import Awaitable, Callable, Iterator
from contextlib import AbstractAsyncContextManager
from datetime import datetime
from typing import Any, TypeVar

from fixengine.errors import SettingsError
from fixengine.testing.loop import MONDAY_MORNING, VirtualLoop

T = TypeVar("T")

_WEEK = 7 * 86_400


class Stage:
    """`limit` is in virtual seconds. Heartbeats would keep a test that is stuck alive for ever."""

    def __init__(
        self, *, start: datetime = MONDAY_MORNING, seed: int = 0, limit: float = _WEEK
    ) -> None:
        if not isinstance(limit, int | float) or not limit > 0:
            raise SettingsError(f"limit must be a number of seconds above 0, not {limit!r}")
        self.loop = VirtualLoop(start=start, seed=seed)
        self.loop.set_exception_handler(lambda _, context: self._unhandled.append(context))
        self.loop.set_task_factory(self._new_task)
        self._tasks: weakref.WeakSet[asyncio.Task[Any]] = weakref.WeakSet()
        self._runner = asyncio.Runner(loop_factory=lambda: self.loop)
        self._limit = limit
        self._unhandled: list[dict[str, Any]] = []

    def __enter__(self) -> Stage:
        self._runner.get_loop()  # so that closing the runner closes the loop
        return self

    def __exit__(self, *_: object) -> None:
        self._runner.close()
        # asyncio reports these only once a task is freed, and a bot usually keeps its tasks.
        for task in self._tasks:
            if getattr(task, "_log_traceback", False):
                error = task.exception()
                self._unhandled.append({"message": f"nothing awaited {task}", "exception": error})
        self._report_unhandled()

    def run(self, work: Awaitable[T]) -> T:
        return self._runner.run(self._limited(work))

    @contextlib.contextmanager
    def entered(self, manager: AbstractAsyncContextManager[T]) -> Iterator[T]:
        value = self.run(manager.__aenter__())
        try:
            yield value
        finally:
            self.run(manager.__aexit__(None, None, None))

    def as_test(self, test: Callable[..., Awaitable[None]]) -> Callable[..., None]:
        @functools.wraps(test)
        def plain(*args: Any, **kwargs: Any) -> None:
            self.run(test(*args, **kwargs))
            self._report_unhandled()

        return plain

    def as_fixture(self, fixture: Callable[..., Any]) -> Callable[..., Iterator[Any]]:
        def plain(**kwargs: Any) -> Iterator[Any]:
            if inspect.isasyncgenfunction(fixture):
                with self.entered(contextlib.asynccontextmanager(fixture)(**kwargs)) as value:
                    yield value
            else:
                yield self.run(fixture(**kwargs))

        return plain

    def _new_task(self, loop: Any, coroutine: Any, **options: Any) -> asyncio.Task[Any]:
        task = asyncio.Task(coroutine, loop=loop, **options)
        self._tasks.add(task)
        return task

    async def _limited(self, work: Awaitable[T]) -> T:
        try:
            async with asyncio.timeout(self._limit) as timeout:
                return await work
        except TimeoutError as error:
            if not timeout.expired():
                raise
            raise AssertionError(
                f"still waiting after {self._limit} virtual seconds; "
                "@pytest.mark.fix_loop(limit=...) allows more"
            ) from error.__cause__

    def _report_unhandled(self) -> None:
        """An error in a callback, or in a task that nobody awaits, would only be logged."""
        if self._unhandled:
            first, self._unhandled = self._unhandled[0], []
            raise AssertionError(first["message"]) from first.get("exception")

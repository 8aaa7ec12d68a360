"""Context managers that can be entered again, as a caller's retry loop expects."""

from __future__ import annotations

import functools
from collections.abc import AsyncIterator, Callable
from contextlib import AbstractAsyncContextManager, asynccontextmanager
from typing import Any, Generic, ParamSpec, TypeVar

from fixengine.errors import FixError

P = ParamSpec("P")
T = TypeVar("T")


def reusable(
    generator: Callable[P, AsyncIterator[T]],
) -> Callable[P, AbstractAsyncContextManager[T]]:
    """As `asynccontextmanager`, but each entry runs the generator afresh."""
    once = asynccontextmanager(generator)

    @functools.wraps(generator)
    def make(*arguments: P.args, **keywords: P.kwargs) -> AbstractAsyncContextManager[T]:
        return _Reusable(functools.partial(once, *arguments, **keywords))

    return make


class _Reusable(Generic[T]):
    def __init__(self, make: Callable[[], AbstractAsyncContextManager[T]]) -> None:
        self._make = make
        self._current: AbstractAsyncContextManager[T] | None = None

    async def __aenter__(self) -> T:
        if self._current is not None:
            raise FixError("this is already open; leave its `async with` first")
        self._current = self._make()
        try:
            return await self._current.__aenter__()
        except BaseException:
            self._current = None
            raise

    async def __aexit__(self, *failure: Any) -> bool | None:
        assert self._current is not None
        try:
            return await self._current.__aexit__(*failure)
        finally:
            self._current = None

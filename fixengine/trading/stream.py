"""What the venue sends unasked, kept until the bot reads it."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Generic, Self, TypeVar

from fixengine.aio.signal import Signal

T = TypeVar("T")

MOST = 10_000


class Stream(Generic[T]):
    """Hands out each item once, unless it no longer stands. Cancelling a read loses nothing."""

    def __init__(self, stands: Callable[[T], bool] = lambda _: True) -> None:
        self._items: deque[T] = deque(maxlen=MOST)
        self._stands = stands
        self._changed = Signal()
        self._ended = False

    def put(self, item: T) -> None:
        while self._items and not self._stands(self._items[0]):
            self._items.popleft()
        self._items.append(item)
        self._changed.fire()

    def end(self) -> None:
        self._ended = True
        self._changed.fire()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> T:
        while True:
            while self._items:
                if self._stands(item := self._items.popleft()):
                    return item
            if self._ended:
                raise StopAsyncIteration
            await self._changed.wait()

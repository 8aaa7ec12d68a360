"""A mapping that forgets."""

from __future__ import annotations

from collections.abc import Iterator
from itertools import chain
from typing import Generic, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class Recent(Generic[K, V]):
    """Keeps each item through one `turn` and drops it at the next. It turns itself at `size`."""

    def __init__(self, size: int | None = None) -> None:
        self._size = size
        self._old: dict[K, V] = {}
        self._new: dict[K, V] = {}
        self.forgot = False

    def __contains__(self, key: object) -> bool:
        return key in self._new or key in self._old

    def __setitem__(self, key: K, value: V) -> None:
        if len(self._new) == self._size:
            self.turn()
        self._new[key] = value

    def get(self, key: K) -> V | None:
        return self._new[key] if key in self._new else self._old.get(key)

    def values(self) -> Iterator[V]:
        return chain(self._old.values(), self._new.values())

    def turn(self) -> None:
        self.forgot = self.forgot or bool(self._old)
        self._old, self._new = self._new, {}

"""A mapping that builds each value on first use, so that a large dictionary loads at once."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Mapping
from typing import Any, TypeVar

K = TypeVar("K")
V = TypeVar("V")


class LazyMap(Mapping[K, V]):
    def __init__(self, keys: Collection[K], build: Callable[[K], V]) -> None:
        self._keys = keys
        self._build = build
        self._built: dict[K, V] = {}

    def __getitem__(self, key: K) -> V:
        try:
            return self._built[key]
        except KeyError:
            if key not in self._keys:
                raise
        return self._built.setdefault(key, self._build(key))

    def get(self, key: K, default: Any = None) -> Any:
        return self[key] if key in self._keys else default

    def __contains__(self, key: object) -> bool:
        return key in self._keys

    def __iter__(self) -> Iterator[K]:
        return iter(self._keys)

    def __len__(self) -> int:
        return len(self._keys)


def overlay(base: Mapping[K, V], changes: Mapping[K, V | None]) -> Mapping[K, V]:
    """`base` with `changes` over it, where None removes a key. Nothing of `base` is built."""
    removed = {key for key, value in changes.items() if value is None}
    keys = dict.fromkeys(key for key in (*base, *changes) if key not in removed)
    return LazyMap(keys, lambda key: changes.get(key) or base[key])

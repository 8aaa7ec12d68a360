"""All chance comes through one function, so that Hypothesis or a seed can stand behind it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

T = TypeVar("T")

# Given n, returns one of 0 to n - 1. Callers make 0 the plainest outcome, so that samples shrink.
Pick = Callable[[int], int]


def one_of(pick: Pick, options: Sequence[T]) -> T:
    return options[pick(len(options))] if len(options) > 1 else options[0]


def between(pick: Pick, low: int, high: int) -> int:
    return low + pick(high - low + 1) if high > low else low

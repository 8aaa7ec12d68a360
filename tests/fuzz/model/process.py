"""One life of a side, which can be killed between any two of its effects on the world.

Python cannot stop a call half way without running its `finally` blocks. So a killed process is
cut off instead: from that instant its writes reach neither disk nor network, and nothing that it
sees is counted. To everyone else, that is `kill -9`.
"""

from __future__ import annotations

from collections.abc import Callable
from contextvars import ContextVar
from typing import Any

from tests.fuzz.model.trace import Trace

CRASH_POINTS = (
    "before a store write",
    "after a store write",
    "before a socket write",
    "during a socket write",
    "after a socket write",
    "in a handler",
    "after a handler",
)

current: ContextVar[Process] = ContextVar("process")


class Process:
    def __init__(self, side: str, trace: Trace) -> None:
        self.side = side
        self.alive = True
        self.on_kill: list[Callable[[], None]] = []
        self.socket: Any = None  # that last brought it anything
        self._trace = trace
        self._fuse: list[str] = []

    def arm(self, point: str, passes: int) -> None:
        """Die on reaching `point` for the `passes`th time."""
        self._fuse = [point] * passes

    def disarm(self) -> None:
        self._fuse = []

    def dies_at(self, point: str) -> bool:
        if not self._fuse or self._fuse[-1] != point:
            return False
        self._fuse.pop()
        return not self._fuse

    def reach(self, point: str) -> None:
        if self._fuse and self.dies_at(point):
            self.kill(point)

    def kill(self, point: str | None = None) -> None:
        """With no `point`, this is a process that has finished."""
        if self.alive:
            if point:
                self.strike(f"crash {point}")
            self.alive = False
            for action in self.on_kill:
                action()

    def note(self, *what: object) -> None:
        if self.alive:
            self._trace.note(self.side, *what)

    def strike(self, fault: str, *detail: object) -> None:
        if self.alive:
            self._trace.strike(self.side, fault, *detail)

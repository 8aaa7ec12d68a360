"""A store that fails for a moment when it is told to."""

from __future__ import annotations

import asyncio
import copy

from fixengine.errors import StoreError
from fixengine.store.base import START
from fixengine.store.memory import MemoryStore


def _unless_faulty(method):
    def write(self, *arguments, **keywords):
        if self.lost or self.full_until > asyncio.get_running_loop().time():
            self.trace.strike("store", "store write refused")
            raise StoreError("the store has failed" if self.lost else "no space left on the disk")
        return method(self, *arguments, **keywords)

    return write


class FlakyStore(MemoryStore):
    def __init__(self, trace) -> None:
        super().__init__()
        self.trace = trace
        self.full_until = 0.0
        self.lost = False  # until it is opened again
        self.replayed = 0  # records that a checkpoint had already covered
        self._covered = START

    append_sent = _unless_faulty(MemoryStore.append_sent)
    append_received = _unless_faulty(MemoryStore.append_received)
    append_note = _unless_faulty(MemoryStore.append_note)
    acknowledge = _unless_faulty(MemoryStore.acknowledge)

    async def save_checkpoint(self, checkpoint, *pages) -> None:
        await _unless_faulty(MemoryStore.save_checkpoint)(self, checkpoint, *pages)
        self._covered = checkpoint.mark

    async def open(self, now: float) -> None:
        await super().open(now)
        self.lost = False

    async def replay(self, after):
        old = after < self._covered
        async for record in super().replay(after):
            self.replayed += old
            yield record

    def fail(self) -> None:
        """As when the database goes away."""
        if self.may_transmit() and not self.lost:
            self.trace.strike("store", "store failure")
            self.lost = True
            self.on_failure(StoreError("the store has failed"))

    async def left_by_a_crash(self) -> FlakyStore:
        """The store as it is now, out of reach of the dying bot's clean-up."""
        left = FlakyStore(self.trace)
        kept = {name: value for name, value in vars(self).items() if not callable(value)}
        vars(left).update(
            {name: copy.copy(value) for name, value in kept.items()}, trace=self.trace
        )
        await left.close()
        return left

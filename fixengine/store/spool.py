"""Numbered byte strings in a temporary file, for what must be read at once but not fill memory.

- The file has no name, and goes with the process. Whatever is here can be made again from a store.
- If it cannot be made or written, the bytes stay in memory.
- Each string has an extent whose size is a power of two, so growing one costs a constant for each
  byte, and extents that are given up are used again.
"""

from __future__ import annotations

import weakref
from array import array
from collections import defaultdict
from collections.abc import Iterable
from typing import BinaryIO

from fixengine._log import log
from fixengine.errors import StoreError


class Spool:
    """The end of each string waits in memory until it is `buffer` bytes long."""

    def __init__(self, buffer: float) -> None:
        self._buffer = buffer
        # Plain dicts of bytes and numbers, which the collector does not look into.
        self._ends: dict[int, bytearray] = {}
        self._offsets: dict[int, int] = {}  # of each string's extent
        self._used: dict[int, int] = {}  # bytes of it
        self._free: defaultdict[int, array[int]] = defaultdict(lambda: array("Q"))  # by size
        self._file: BinaryIO | None = None
        self._size = 0

    def extend(self, additions: Iterable[tuple[int, bytes]]) -> None:
        """Add bytes to the end of each numbered string."""
        ends = self._ends
        for number, data in additions:
            if (end := ends.get(number)) is None:
                end = ends[number] = bytearray()
            end += data
            if len(end) >= self._buffer:
                self._spill(number, end)

    def get(self, number: int) -> bytes | bytearray:
        """Empty if there is none. Raises StoreError."""
        end = self._ends.get(number, b"")
        if number not in self._used:
            return end
        try:
            return self._read(self._offsets[number], self._used[number]) + end
        except OSError as error:
            raise StoreError(f"cannot read a temporary file: {error}") from error

    def discard(self, number: int) -> None:
        self._ends.pop(number, None)
        self._give_up(self._offsets.pop(number, 0), self._used.pop(number, 0))

    def _spill(self, number: int, end: bytearray) -> None:
        offset, used = self._offsets.get(number, 0), self._used.get(number, 0)
        room = _room(used + len(end))
        try:
            if room == _room(used):
                self._write(offset + used, end)
            else:
                free = self._free[room]
                place = free[-1] if free else self._size
                self._write(place, self._read(offset, used) + end if used else end)
                self._size += 0 if free else room
                del free[-1:]
                self._give_up(offset, used)
                offset = place
        except OSError as error:
            self._buffer = 2 * len(end)  # so that it is tried ever less often
            log("warning", "temporary_file_failed", reason=error)
        else:
            self._offsets[number], self._used[number] = offset, used + len(end)
            del self._ends[number]

    def _give_up(self, offset: int, used: int) -> None:
        if used:
            self._free[_room(used)].append(offset)

    def _read(self, offset: int, size: int) -> bytes:
        assert self._file is not None
        self._file.seek(offset)
        if len(data := self._file.read(size)) != size:
            raise OSError("it has been cut short")
        return data

    def _write(self, offset: int, data: bytes | bytearray) -> None:
        if self._file is None:
            import tempfile  # which few sessions need

            self._file = tempfile.TemporaryFile(buffering=0, prefix="fixengine-")  # noqa: SIM115
            weakref.finalize(self, self._file.close).atexit = False
        self._file.seek(offset)
        if self._file.write(data) != len(data):
            raise OSError("only part of a write fitted")


def _room(size: int) -> int:
    return size and 1 << (size - 1).bit_length()

"""Reads a session's folder. It changes nothing and takes no lock, so it works on one in use.

No file stays open between steps, and each step reads one chunk, then yields to the loop.
"""

from __future__ import annotations

import asyncio
import os
import struct
from collections.abc import AsyncIterator, Callable
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from fixengine.errors import StoreCorrupt, StoreError
from fixengine.store.base import Record
from fixengine.store.journal import format as fmt
from fixengine.store.journal.format import Address, Manifest, State

CHUNK = 64 << 10


class Missing(StoreCorrupt):
    """A file is not there, which is no fault if retention has just removed it."""


class Snapshot(NamedTuple):
    state: State
    previous_size: int
    end: int  # the offset of the record after it


class Recovered(NamedTuple):
    state: State
    manifest: Manifest
    end: Address  # just past the last whole record
    closed: bool  # whether the last owner closed the store


class Reader:
    def __init__(self, path: Path) -> None:
        self.path = path

    def manifest(self) -> Manifest:
        # The owner rewrites it in place, so a read can catch it half done.
        for _ in range(2):
            with suppress(StoreCorrupt):
                return self._manifest()
        return self._manifest()

    def snapshot(self, segment: int) -> Snapshot:
        name = fmt.segment_name(segment)
        body = self.first_body(name)
        try:
            previous_size, state = fmt.decode_snapshot(body, segment)
        except (fmt.Malformed, struct.error) as error:
            raise self._corrupt(name, len(fmt.PREAMBLE), error) from None
        return Snapshot(state, previous_size, len(fmt.PREAMBLE) + fmt.HEAD.size + len(body))

    async def recover(self) -> Recovered:
        """Check that every segment is there and whole, and replay the newest."""
        manifest = self.manifest()
        await self._check_older_segments(manifest)
        segment, known_size = manifest.last, manifest.size
        while True:
            state, size, closed = await self._replay(segment, known_size)
            if not self._continues(segment + 1, size):
                return Recovered(state, manifest, (segment, size), closed)
            segment, known_size = segment + 1, 0

    async def scan(
        self, start: Address, end: Address
    ) -> AsyncIterator[tuple[Address, list[bytes]]]:
        """Yield record bodies a chunk at a time, with the address of the chunk's first."""
        segment, offset = start
        while segment <= end[0]:
            try:
                offset = offset or self.snapshot(segment).end
                stop = end[1] if segment == end[0] else self._size(segment)
                async for at, bodies in self._chunks(segment, offset, stop):
                    self._check_frames(segment, at, bodies)
                    yield (segment, at), bodies
            except Missing:
                if segment >= self.manifest().first:
                    raise
            segment, offset = segment + 1, 0

    async def history(self, first: int, end: Address) -> AsyncIterator[Record]:
        async for record in self.replay((first, 0), end):
            if record.direction != "note":
                yield record

    async def replay(self, start: Address, end: Address) -> AsyncIterator[Record]:
        async for _, bodies in self.scan(start, end):
            for body in bodies:
                if body[0] == fmt.SENT and len(body) > fmt.ONE.size:
                    yield Record("sent", fmt.ONE.unpack_from(body)[1], body[fmt.ONE.size :])
                elif body[0] == fmt.RECEIVED:
                    before = fmt.TWO.unpack_from(body)[2]
                    for position, frame in enumerate(fmt.frames_in(body), before + 1):
                        yield Record("received", position, frame)
                elif body[0] == fmt.NOTE:
                    yield Record("note", 0, body[fmt.ONE.size :])

    def find(self, low: int, high: int, too_far: Callable[[State], bool]) -> int:
        """Bisect the snapshots for the last segment that does not start too far, else `low`."""
        while low < high:
            middle = (low + high + 1) // 2
            try:
                beyond = too_far(self.snapshot(middle).state)
            except Missing:
                if middle >= self.manifest().first:
                    raise
                beyond = False
            low, high = (low, middle - 1) if beyond else (middle, high)
        return low

    def near_position(self, segment: int, after: int) -> Address:
        """Where in a finished segment to scan from, for what was received after a position."""
        try:
            offset = self.snapshot(segment).end
            data = self._read(fmt.segment_name(segment), offset, self._size(segment))
        except Missing:
            return segment, 0
        return segment, offset + fmt.skip_received(data, after)

    def _check_frames(self, segment: int, offset: int, bodies: list[bytes]) -> None:
        """Opening replays only the newest segment, so an older one's records are checked here."""
        try:
            for body in bodies:
                if body[0] == fmt.RECEIVED:
                    fmt.frames_in(body)
                offset += fmt.HEAD.size + len(body)
        except (fmt.Malformed, struct.error) as error:
            raise self._corrupt(fmt.segment_name(segment), offset, error) from None

    async def _check_older_segments(self, manifest: Manifest) -> None:
        following = None
        for segment in range(manifest.first, manifest.last):
            try:
                session_id = (following or self.snapshot(segment)).state.session_id
                size, following = self._size(segment), self.snapshot(segment + 1)
            except Missing:
                if segment >= self.manifest().first:
                    raise
                continue
            name = fmt.segment_name(segment)
            if size != following.previous_size:
                cause = f"it should be {following.previous_size} bytes long"
                raise self._corrupt(name, min(size, following.previous_size), cause)
            if session_id != following.state.session_id:
                raise self._corrupt(name, 0, "the next segment belongs to another session")
            if segment % 16 == 0:
                await asyncio.sleep(0)

    async def _replay(self, segment: int, known_size: int) -> tuple[State, int, bool]:
        name = fmt.segment_name(segment)
        state, _, offset = self.snapshot(segment)
        size, closed = self._size(segment), False
        try:
            async for _, bodies in self._chunks(segment, offset, size):
                for body in bodies:
                    state.apply(body, (segment, offset))
                    offset += fmt.HEAD.size + len(body)
                closed = bodies[-1][0] == fmt.CLOSED
        except (fmt.Malformed, struct.error) as error:
            raise self._corrupt(name, offset, error) from None
        except StoreCorrupt:
            if offset < known_size or not fmt.is_torn(self._read(name, offset, size - offset)):
                raise
        if offset < known_size:
            raise self._corrupt(name, offset, f"it ends early: {known_size} bytes were written")
        return state, offset, closed

    def _continues(self, segment: int, previous_size: int) -> bool:
        """Whether a segment that the manifest does not list yet carries on from the one before.

        If a crash cut either short, nothing in it was ever reported durable.
        """
        name = fmt.segment_name(segment)
        try:
            expected = self.snapshot(segment).previous_size
        except Missing:
            return False
        except StoreCorrupt:
            if fmt.is_torn(self._read(name, len(fmt.PREAMBLE), self._size(segment))):
                return False
            raise
        if expected < previous_size:
            raise self._corrupt(name, 0, "it does not follow from the segment before it")
        return expected == previous_size

    async def _chunks(
        self, segment: int, offset: int, stop: int
    ) -> AsyncIterator[tuple[int, list[bytes]]]:
        """Yield the whole records before `stop`. Raise if anything else lies there."""
        name = fmt.segment_name(segment)
        while offset < stop:
            data = self._read(name, offset, min(CHUNK, stop - offset))
            bodies: list[bytes] = []
            fault: object = "a record is cut short"
            try:
                if len(data) == CHUNK and (size := fmt.record_size(data)) > CHUNK:
                    data = self._read(name, offset, min(size, stop - offset))
                bodies.extend(fmt.bodies(data))
            except fmt.Malformed as error:
                fault = error  # if good records precede it, the next step meets it again
            if not bodies:
                raise self._corrupt(name, offset, fault)
            yield offset, bodies
            offset += sum(map(len, bodies)) + fmt.HEAD.size * len(bodies)
            if offset < stop:
                await asyncio.sleep(0)

    def _manifest(self) -> Manifest:
        try:
            return fmt.decode_manifest(self.first_body(fmt.MANIFEST_NAME))
        except (fmt.Malformed, struct.error) as error:
            raise self._corrupt(fmt.MANIFEST_NAME, len(fmt.PREAMBLE), error) from None

    def first_body(self, name: str) -> bytes:
        data, start = self._read(name, 0, 1024), len(fmt.PREAMBLE)
        if len(data) < start + fmt.HEAD.size:
            raise self._corrupt(name, len(data), "it ends early")
        if not data.startswith(fmt.SIGNATURE):
            raise self._corrupt(name, 0, "it is not a journal file")
        if not data.startswith(fmt.READABLE):
            version = int.from_bytes(data[len(fmt.SIGNATURE) : start], "big")
            cause = f"it is in format {version}, and this release reads up to {fmt.VERSION}"
            raise self._corrupt(name, len(fmt.SIGNATURE), cause)
        data = data[start:]
        try:
            if (size := fmt.record_size(data)) > len(data):
                data = self._read(name, start, size)
            for body in fmt.bodies(data):
                return body
        except fmt.Malformed as error:
            raise self._corrupt(name, start, error) from None
        raise self._corrupt(name, start, "a record is cut short")

    def _read(self, name: str, offset: int, count: int) -> bytes:
        try:
            with open(os.path.join(self.path, name), "rb") as file:
                available = file.seek(0, os.SEEK_END) - offset
                file.seek(offset)
                return file.read(max(0, min(count, available)))
        except OSError as error:
            raise self._unreadable(name, error) from error

    def _size(self, segment: int) -> int:
        name = fmt.segment_name(segment)
        try:
            return os.path.getsize(os.path.join(self.path, name))
        except OSError as error:
            raise self._unreadable(name, error) from error

    def _unreadable(self, name: str, error: OSError) -> StoreError:
        if isinstance(error, FileNotFoundError):
            return Missing(f"{self.path / name} is missing")
        return StoreError(f"cannot read {self.path / name}: {error.strerror}")

    def _corrupt(self, name: str, offset: int, cause: object) -> StoreCorrupt:
        return StoreCorrupt(f"{self.path / name} is damaged at offset {offset}: {cause}")

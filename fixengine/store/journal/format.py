"""Journal format 2. Integers are big-endian.

A session's folder holds a `manifest` and segments numbered without gaps. Each file starts with
an 8-byte signature and the format version. Records follow:

    length of the body (4)   the length, inverted (4)   CRC-32 of the body (4)   body

The length is checked on its own, so a damaged one cannot pass for a record cut short.
A body is a kind (1), a number (8) and what the kind adds:

    kind        number              then
    MANIFEST    the first segment   the last segment, and how many of its bytes are known written
    SNAPSHOT    this segment        the state before it; always a segment's first record
    SENT        MsgSeqNum           the frame, if it is kept
    RECEIVED    next_in             the position before it, then a length (4) and frame for each
    CURSOR      the cursor
    RESET       0                   the time
    NUMBERS     next_out            next_in
    NOTE        0                   the note
    CLOSED      0

The folder may also hold a `checkpoint`, and its pages in `pages/`. Each is one record:

    CHECKPOINT  its mark's segment  the mark's offset, a count (4) and numbers (8) of pages that
                                    it has done with, then the state
    PAGE        its number          the page

Format 1 is the same without notes and checkpoints. A folder moves to format 2 as it is written.
"""

from __future__ import annotations

import hashlib
import json
import re
import struct
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple
from zlib import crc32

from fixengine.store.base import Checkpoint, SessionId

VERSION = 2
SIGNATURE = b"FIXJRNL\n"
PREAMBLE = SIGNATURE + VERSION.to_bytes(4, "big")
READABLE = (SIGNATURE + (1).to_bytes(4, "big"), PREAMBLE)
MANIFEST_NAME, CHECKPOINT_NAME, PAGES_NAME = "manifest", "checkpoint", "pages"

MANIFEST, SNAPSHOT, SENT, RECEIVED, CURSOR, RESET, NUMBERS, CLOSED = b"MSOIARNC"
NOTE, CHECKPOINT, PAGE = b"TKP"

INVERT = 0xFFFFFFFF
HEAD = struct.Struct(">III")
ONE = struct.Struct(">Bq")
TWO = struct.Struct(">Bqq")
_HEAD_AND_TWO = struct.Struct(HEAD.format + TWO.format.lstrip(">"))
TIMED = struct.Struct(">Bqd")
LENGTH = struct.Struct(">I")
_MANIFEST = struct.Struct(">Bqqq")
_SNAPSHOT = struct.Struct(">BqqqqqqdI")
_CHECKPOINT = struct.Struct(">BqqI")
_RUN = struct.Struct(">qqq")

Address = tuple[int, int]  # segment, offset


class Malformed(ValueError):
    """Bytes that the format does not allow. The reader adds the file and offset."""


class Manifest(NamedTuple):
    """What must be on disk. It may lag the segments, but is never ahead of them."""

    first: int
    last: int
    size: int


class Run(NamedTuple):
    """From `start` on, sent numbers rise from `number`. The next run overrides it from its own."""

    number: int
    start: Address


@dataclass(slots=True)
class State:
    session_id: SessionId
    reset_at: float
    next_out: int = 1
    next_in: int = 1
    position: int = 0
    cursor: int = 0
    runs: tuple[Run, ...] = (Run(1, (0, 0)),)

    def apply(self, body: bytes, address: Address) -> None:
        """Bring the state past one record."""
        kind, number = ONE.unpack_from(body)
        if kind == SENT and number == self.next_out:
            self.next_out += 1
        elif kind == CURSOR and self.cursor < number <= self.position:
            self.cursor = number
        elif kind == RECEIVED and TWO.unpack_from(body)[2] == self.position:
            self.position += len(frames_in(body))
            self.next_in = number
        elif kind == RESET:
            self.runs = rewound(self.runs, 1, address)
            self.next_out, self.next_in, self.reset_at = 1, 1, TIMED.unpack(body)[2]
        elif kind == NUMBERS:
            if number < self.next_out:
                self.runs = rewound(self.runs, number, address)
            self.next_out, self.next_in = number, TWO.unpack(body)[2]
        elif kind not in (NOTE, CLOSED):
            raise Malformed("a record does not follow from those before it")


def rewound(runs: tuple[Run, ...], number: int, address: Address) -> tuple[Run, ...]:
    return (*(run for run in runs if run.number < number), Run(number, address))


def folder_name(session_id: SessionId) -> str:
    """A label for people, and a digest that keeps any two sessions apart on any file system."""
    label = "-".join(re.sub(r"[^A-Za-z0-9]", "_", part[:24]) for part in session_id if part)
    digest = hashlib.sha256(json.dumps(session_id).encode()).hexdigest()
    return f"{label or '_'}-{digest[:32]}"


def segment_name(number: int) -> str:
    return f"{number:010d}.journal"


def page_name(number: int) -> str:
    return f"{PAGES_NAME}/{number:010d}"


def segment_number(name: str) -> int | None:
    return int(name[:10]) if re.fullmatch(r"[0-9]{10}\.journal", name) else None


def record(body: bytes) -> bytes:
    return HEAD.pack(len(body), len(body) ^ INVERT, crc32(body)) + body


def record_size(head: bytes) -> int:
    length, inverted, _ = HEAD.unpack_from(head)
    if length ^ inverted != INVERT or length < ONE.size:
        raise Malformed("a record's length is damaged")
    return int(HEAD.size + length)


def bodies(data: bytes) -> Iterator[bytes]:
    """Yield the body of each whole record that `data` starts with."""
    offset, size, unpack = 0, len(data), HEAD.unpack_from
    while (start := offset + HEAD.size) <= size:
        length, inverted, checksum = unpack(data, offset)
        if length ^ inverted != INVERT or length < ONE.size:
            raise Malformed("a record's length is damaged")
        offset = start + length
        if offset > size:
            return
        body = data[start:offset]
        if crc32(body) != checksum:
            raise Malformed("a record fails its checksum")
        yield body


def is_torn(tail: bytes) -> bool:
    """Whether `tail` is the start of a record and nothing else."""
    # After a power cut, a file can be longer than what reached the disk. The rest reads as zeros.
    written = tail.rstrip(b"\0")
    if not written or len(tail) - len(written) >= 16:
        tail = written
    try:
        return len(tail) < HEAD.size or len(tail) < record_size(tail)
    except Malformed:
        return False


def skip_received(data: bytes, after: int) -> int:
    """The offset of the last RECEIVED record that starts at or before position `after`, else 0.

    No checksum is tested. Reading from there tests that record's, and needs none before it.
    """
    found = offset = 0
    unpack, last = _HEAD_AND_TWO.unpack_from, len(data) - _HEAD_AND_TWO.size
    while offset <= last:
        length, inverted, _, kind, _, before = unpack(data, offset)
        if length ^ inverted != INVERT or (kind == RECEIVED and before > after):
            break
        if kind == RECEIVED:
            found = offset
        offset += HEAD.size + length
    return found


def frames_in(body: bytes) -> list[bytes]:
    """The frames of a RECEIVED record."""
    frames, offset = [], TWO.size
    while offset < len(body):
        start = offset + LENGTH.size
        offset = start + LENGTH.unpack_from(body, offset)[0]
        frames.append(body[start:offset])
    if offset != len(body):
        raise Malformed("a frame overruns its record")
    return frames


def encode_manifest(manifest: Manifest) -> bytes:
    return PREAMBLE + record(_MANIFEST.pack(MANIFEST, *manifest))


def decode_manifest(body: bytes) -> Manifest:
    kind, first, last, size = _MANIFEST.unpack(body)
    if kind != MANIFEST or not 0 < first <= last:
        raise Malformed("it is not a manifest")
    return Manifest(first, last, size)


def encode_checkpoint(checkpoint: Checkpoint, removed: Collection[int]) -> bytes:
    head = _CHECKPOINT.pack(CHECKPOINT, *checkpoint.mark, len(removed))
    return head + struct.pack(f">{len(removed)}q", *removed) + checkpoint.state


def decode_checkpoint(body: bytes) -> tuple[Checkpoint, tuple[int, ...]]:
    kind, segment, offset, count = _CHECKPOINT.unpack_from(body)
    if kind != CHECKPOINT:
        raise Malformed("it is not a checkpoint")
    removed = struct.unpack_from(f">{count}q", body, _CHECKPOINT.size)
    return Checkpoint((segment, offset), body[_CHECKPOINT.size + 8 * count :]), removed


def encode_snapshot(segment: int, previous_size: int, state: State) -> bytes:
    """The start of a segment. `previous_size` is the length of the segment before it."""
    numbers = state.next_out, state.next_in, state.position, state.cursor
    body = _SNAPSHOT.pack(
        SNAPSHOT, segment, previous_size, *numbers, state.reset_at, len(state.runs)
    )
    body += b"".join(_RUN.pack(run.number, *run.start) for run in state.runs)
    return PREAMBLE + record(body + json.dumps(state.session_id).encode())


def decode_snapshot(body: bytes, segment: int) -> tuple[int, State]:
    """Return the length of the segment before, and the state."""
    kind, number, previous_size, *numbers, reset_at, count = _SNAPSHOT.unpack_from(body)
    if kind != SNAPSHOT or number != segment or not count:
        raise Malformed(f"it does not start with the snapshot of segment {segment}")
    end = _SNAPSHOT.size + count * _RUN.size
    runs = tuple(Run(n, (s, o)) for n, s, o in _RUN.iter_unpack(body[_SNAPSHOT.size : end]))
    try:
        session_id = SessionId(*json.loads(body[end:]))
    except (ValueError, TypeError, RecursionError):
        raise Malformed("the snapshot names no session") from None
    next_out, next_in, position, cursor = numbers
    return previous_size, State(session_id, reset_at, next_out, next_in, position, cursor, runs)

"""Reads the file stores of QuickFIX, QuickFIX/J, QuickFIX/n and QuickFIX/Go.

A session is a set of files that share a name:

    .body       the frames sent, end to end
    .header     "number,offset,size" for each; in QuickFIX/J, big-endian 4, 8 and 4 bytes
    .session    the creation time: as in FIX, with a zone in QuickFIX/n, as RFC 3339 in QuickFIX/Go
    .seqnums    "next out : next in"; or .senderseqnums and .targetseqnums, which hold one each,
                in QuickFIX/Go and in QuickFIX/J's FileStore

QuickFIX/J puts a 2-byte length before each text. The name is BeginString-Sender-Target, and then
any -Qualifier. All but QuickFIX add sub and location IDs to a CompID with "_", and QuickFIX/J puts
that in place of unusual characters.
"""

from __future__ import annotations

import codecs
import os
import re
import struct
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import BinaryIO, NamedTuple

from fixengine.codec.secrets import Secrets
from fixengine.errors import StoreCorrupt, StoreError
from fixengine.store.base import MAX_NUMBER, SessionId, Store

_NUMBER_FILES = (".seqnums", ".senderseqnums")
_SUFFIXES = (*_NUMBER_FILES, ".targetseqnums", ".body", ".header", ".session")
_JAVA_ENTRY = struct.Struct(">iqi")
_START = re.compile(rb"8=(FIX[^\x01]+)\x019=([0-9]{1,9})\x01")
_TRAILER = re.compile(rb"\x0110=([0-9]{3})\x01")
_TIME = re.compile(
    r"([0-9]{4}-?[0-9]{2}-?[0-9]{2})[-T]([0-9]{2})[:.]([0-9]{2})[:.]([0-9]{2}(?:\.[0-9]+)?)"
    r" ?(Z|[+-][0-9]{2}:[0-9]{2})?"
)
_NEVER_RESENT = {"0", "1", "2", "4", "5", "A"}  # the session messages but Reject


class Imported(NamedTuple):
    copied: int
    left_out: int  # session messages, and those that hold a secret


def find_sessions(source: Path) -> list[Path]:
    """The shared names of the sessions in a folder, or of the one that `source` is a file of."""
    try:
        if source.is_dir():
            files = (name for name in os.listdir(source) if name.endswith(_NUMBER_FILES))
            found = {(source / name).with_suffix("") for name in files}
        else:
            name = source.with_suffix("") if source.suffix in _SUFFIXES else source
            found = {name for suffix in _NUMBER_FILES if Path(f"{name}{suffix}").exists()}
    except OSError as error:
        raise StoreError(f"cannot read {source}: {error.strerror}") from error
    if not found:
        raise StoreError(f"there is no QuickFIX file store at {source}")
    return sorted(found)


def in_file_name(text: str) -> str:
    """A pattern for an ID as a file's name has it."""
    return "".join(c if c.isascii() and c.isalnum() else f"[_{re.escape(c)}]" for c in text)


class FileStore:
    """One session's files, checked in full when this is made. They are never changed."""

    def __init__(self, name: Path, *, with_messages: bool = True) -> None:
        self._name = name
        self._split = self._path(".senderseqnums").exists()
        written = self._bytes(".session")
        self._java = written.startswith(b"\0")  # no text is 256 bytes long
        self._dot_net = re.search(rb"[0-9]{6} ", written) is not None
        self.next_out, self.next_in = self._numbers()
        self.created_at = self._creation_time()
        self._offsets = self._index() if with_messages else {}
        self._last_frame = b""
        for _, frame in self._frames():
            self._last_frame = frame

    def session_id(self) -> SessionId | None:
        """From a message if there is one, since a file name cannot tell where a CompID ends."""
        name = self._name.name
        if start := _START.match(self._last_frame):
            frame = self._last_frame
            ids = start[1].decode("latin-1"), _field(frame, 49), _field(frame, 56)
            parties = self._party(49, 50, 142), self._party(56, 57, 143)
            qualified = re.fullmatch("-".join([re.escape(ids[0]), *parties, "(.+)"]), name)
            return SessionId(*ids, qualified[1] if qualified else "")
        if name.count("-") == 2 and not (
            "_" in name and (self._java or self._split or self._dot_net)
        ):
            return SessionId(*name.split("-"))
        return None

    async def copy_to(self, store: Store) -> Imported:
        """Start a new sequence in `store` that stands where this one does."""
        self._check_stopped()
        secrets, copied = Secrets(), 0
        store.reset(self.created_at)
        for number, frame in self._frames():
            if _field(frame, 35) in _NEVER_RESENT or secrets.found(frame):
                continue
            if number != store.next_out:
                store.set_numbers(number, 1)
            store.append_sent(number, frame)
            copied += 1
            if copied % 1000 == 0:
                await store.flush()
        store.set_numbers(self.next_out, self.next_in)
        self._check_stopped()
        return Imported(copied, len(self._offsets) - copied)

    def _party(self, *tags: int) -> str:
        """A pattern for one side's part of the name, from its CompID, sub-ID and location ID."""
        comp_id, *route = (in_file_name(_field(self._last_frame, tag)) for tag in tags)
        return comp_id + "".join(f"(?:_{text})?" for text in route if text)

    def _check_stopped(self) -> None:
        # QuickFIX takes no lock, so this is the only sign of it.
        if self._numbers() != (self.next_out, self.next_in):
            raise StoreError(f"{self._name} is changing: stop QuickFIX, then import it again")

    def _numbers(self) -> tuple[int, int]:
        # QuickFIX/J and QuickFIX/n leave a file empty until its number first moves.
        unused = "1" if self._java or self._dot_net else ""
        if not self._split:
            suffix = ".seqnums"
            text = self._text(suffix) or f"{unused}:{unused}"
            pair = re.fullmatch(r"([0-9]{1,20})\s*:\s*([0-9]{1,20})", text)
            if pair is None:
                raise self._corrupt(suffix, "it should hold two numbers with a colon between")
            return self._number(suffix, pair[1]), self._number(suffix, pair[2])
        next_out, next_in = (
            self._number(suffix, self._text(suffix) or unused)
            for suffix in (".senderseqnums", ".targetseqnums")
        )
        return next_out, next_in

    def _number(self, suffix: str, text: str) -> int:
        if not re.fullmatch("[0-9]{1,20}", text) or not 0 < int(text) <= MAX_NUMBER:
            raise self._corrupt(suffix, f"a sequence number must be from 1 to {MAX_NUMBER}")
        return int(text)

    def _creation_time(self) -> float:
        if time := _TIME.fullmatch(self._text(".session")):
            with suppress(ValueError):
                text = "{}T{}:{}:{}{}".format(*time.groups("Z"))
                return datetime.fromisoformat(text).timestamp()
        raise self._corrupt(".session", "it should hold a time as YYYYMMDD-HH:MM:SS")

    def _index(self) -> dict[int, int]:
        """Where each number's frame starts. A number used twice keeps its later frame."""
        data = self._bytes(".header")
        if self._java:
            if len(data) % _JAVA_ENTRY.size:
                raise self._corrupt(".header", "its last entry is cut short")
            offsets = {number: offset for number, offset, _ in _JAVA_ENTRY.iter_unpack(data)}
        else:
            offsets = {}
            for word in re.finditer(rb"\S+", data):
                entry = re.fullmatch(rb"([0-9]{1,20}),([0-9]{1,18}),[0-9]+", word[0])
                if entry is None:
                    raise self._corrupt(".header", f"there is no entry at offset {word.start()}")
                offsets[int(entry[1])] = int(entry[2])
        return {number: offsets[number] for number in sorted(offsets) if 0 < number < self.next_out}

    def _frames(self) -> Iterator[tuple[int, bytes]]:
        if not self._offsets:
            return
        try:
            with self._path(".body").open("rb") as body:
                for number, offset in self._offsets.items():
                    frame = _frame_at(body, offset)
                    if frame is None or _field(frame, 34).lstrip("0") != str(number):
                        raise self._corrupt(".body", f"message {number} is not at offset {offset}")
                    yield number, frame
        except OSError as error:
            raise StoreError(f"cannot read {self._path('.body')}: {error.strerror}") from error

    def _text(self, suffix: str) -> str:
        data = self._bytes(suffix)
        if self._java and data:
            # Bytes past the length are left over from a longer value.
            length = int.from_bytes(data[:2], "big")
            if not 0 < length <= len(data) - 2:
                raise self._corrupt(suffix, "it is cut short")
            data = data[2 : 2 + length]
        # People edit these by hand to repair a session.
        wide = data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        return data.decode("utf-16" if wide else "utf-8-sig", "replace").strip()

    def _bytes(self, suffix: str) -> bytes:
        try:
            return self._path(suffix).read_bytes()
        except OSError as error:
            raise StoreError(f"cannot read {self._path(suffix)}: {error.strerror}") from error

    def _path(self, suffix: str) -> Path:
        return Path(f"{self._name}{suffix}")

    def _corrupt(self, suffix: str, cause: str) -> StoreCorrupt:
        hint = " (--numbers-only skips the messages)" if suffix in (".header", ".body") else ""
        return StoreCorrupt(f"{self._path(suffix)} is damaged: {cause}{hint}")


def _frame_at(body: BinaryIO, offset: int) -> bytes | None:
    """Framed by BodyLength: the size that QuickFIX/J records counts characters, not bytes."""
    body.seek(offset)
    start = _START.match(body.read(40))
    if start is None:
        return None
    end = start.end() + int(start[2])
    body.seek(offset)
    frame = body.read(end + len("10=000\x01"))
    trailer = _TRAILER.fullmatch(frame, end - 1)
    return frame if trailer and int(trailer[1]) == sum(frame[:end]) % 256 else None


def _field(frame: bytes, tag: int) -> str:
    """A header field, which comes before any data field that could imitate it."""
    return frame.partition(b"\x01%d=" % tag)[2].partition(b"\x01")[0].decode("latin-1")

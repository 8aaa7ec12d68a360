"""Finds frames in a byte stream by BodyLength, and verifies their CheckSum."""

from __future__ import annotations

import re
from zlib import adler32

MAX_MESSAGE_SIZE = 4 * 1024 * 1024
# Reading costs by the field. Real fields average over ten bytes, so they meet the size limit first.
MAX_FIELDS = 400_000

_START = b"8=FIX"
_HEAD = re.compile(rb"8=FIX[^\x01=]{1,12}\x019=([0-9]{1,20})\x01(?=35=)")
_LONGEST_HEAD = 44
_TRAILER_SIZE = 7
_TRAILERS = [b"10=%03d\x01" % total for total in range(256)]
# The end of a frame -> the sum of the whole frame, so that no second slice is needed.
_TOTALS = {b"\x01" + end: (total + sum(end)) & 255 for total, end in enumerate(_TRAILERS)}

# Adler-32's low half is the byte sum modulo 65521, so it is exact for this many bytes.
_MODULUS = 65521
_EXACT_ANY = 256
_EXACT_ASCII = 515

# The first bytes of a frame -> its size. A lookup is several times cheaper than parsing them.
_KEY_SIZE = 20
_MOST_SIZES = 8192
_sizes: dict[bytes, int] = {}


def checksum(data: bytes) -> int:
    step = _EXACT_ASCII if data.isascii() else _EXACT_ANY
    if len(data) <= step:
        return adler32(data, 0) & 255
    if len(data) <= 2 * step:
        return (adler32(data[:step], 0) + adler32(data[step:], 0)) & 255
    return sum([adler32(data[at : at + step], 0) for at in range(0, len(data), step)]) & 255


def has_right_checksum(frame: bytes) -> bool:
    """Whether it ends with a CheckSum field, and that is right."""
    short = len(frame) <= _EXACT_ASCII and frame.isascii()
    return _TOTALS.get(frame[-8:]) == (adler32(frame, 0) & 255 if short else checksum(frame))


def seal(begin_string: bytes, body: bytes) -> bytes:
    """Frame a body that runs from `35=` to the SOH before CheckSum."""
    data = b"8=%b\x019=%d\x01%b" % (begin_string, len(body), body)
    return data + _TRAILERS[checksum(data)]


def seal_text(begin_string: str, body: str, encoding: str) -> bytes:
    """As `seal`, and quicker for short ASCII. Lone surrogates stand for raw bytes.

    Raises UnicodeEncodeError.
    """
    text = f"8={begin_string}\x019={len(body)}\x01{body}"
    if len(text) > _EXACT_ASCII or not text.isascii():
        return seal(begin_string.encode(), body.encode(encoding, "surrogateescape"))
    data = text.encode()
    return data + _TRAILERS[adler32(data, 0) & 255]


def unseal(frame: bytes) -> tuple[bytes, bytes]:
    """Return the BeginString and body of a well-formed frame."""
    begin_string, _, rest = frame.split(b"\x01", 2)
    return begin_string[2:], rest[:-_TRAILER_SIZE]


def first_frame(data: bytes, limit: int) -> bytes | None:
    """Return the frame that `data` starts with, or None if more is needed to tell.

    Raises ValueError if it starts with anything else.
    """
    head = _HEAD.match(data)
    if head is None:
        if _may_become_head(data[:_LONGEST_HEAD]):
            return None
        raise ValueError("is not FIX")
    size = head.end() + int(head[1]) + _TRAILER_SIZE
    if size > limit:
        raise ValueError(f"is over the limit of {limit} bytes")
    if len(data) < size:
        return None
    frame = data[:size]
    if not has_right_checksum(frame):
        raise ValueError("has a wrong BodyLength or CheckSum")
    return frame


def _may_become_head(data: bytes) -> bool:
    return len(data) < _LONGEST_HEAD and _START.startswith(data[:5]) and data.count(1) < 3


class Framer:
    """Splits a stream into frames. The result does not depend on how the stream is chunked.

    A BodyLength that is too long runs into the next message, which is normally rescued. With
    `rescue` off it is lost, and reading resumes after the following CheckSum.

    A frame over either limit is skipped like garbage, and `refusal` then says which limit it was.
    Fields are counted by their SOHs, those inside data included.
    """

    def __init__(
        self, max_size: int = MAX_MESSAGE_SIZE, max_fields: int = MAX_FIELDS, *, rescue: bool = True
    ) -> None:
        self.garbled = 0
        self.garbled_bytes = 0
        self.oversized = 0
        self.refusal: str | None = None
        self._max_size = max_size
        self._max_fields = max_fields
        self._surely_allowed = min(max_size, max_fields)
        self._rescue = rescue
        self._held = bytearray()
        self._needed = 0  # bytes to hold before another look is worth while
        self._garbage_end = -1  # where the last garbage stopped, from the start of `_held`
        self._suspect_end = 0  # likewise, the end of the last frame with a wrong CheckSum
        self._seeking_checksum = False

    @property
    def buffered(self) -> int:
        return len(self._held)

    def split(self, chunk: bytes | bytearray | memoryview) -> list[bytes]:
        if self._held:
            self._held += chunk
            if len(self._held) < self._needed:
                return []
            data = bytes(self._held)
            self._held.clear()
        else:
            data = chunk if type(chunk) is bytes else bytes(chunk)
            # One whole frame, as when messages come singly.
            alone = _sizes.get(data[:_KEY_SIZE]) == len(data) <= self._surely_allowed
            if alone and not self._seeking_checksum and has_right_checksum(data):
                self._garbage_end = -1
                return [data]

        frames = []
        end = len(data)
        exact, largest = (_EXACT_ASCII, 127) if data.isascii() else (_EXACT_ANY, 255)
        max_size, max_fields = self._max_size, self._max_fields
        size_of, total_of = _sizes.get, _TOTALS.get
        self._needed = 0
        at = self._skip_to_checksum(data, 0, 0) if self._seeking_checksum else 0
        while at < end and not self._needed:
            size = size_of(data[at : at + _KEY_SIZE]) or self._read_size(data, at)
            if 0 < size <= max_size and at + size <= end:
                total = total_of(data[at + size - 8 : at + size])
                if total is not None:
                    frame = data[at : at + size]
                    found = adler32(frame, 0)
                    # It is also the sum if so many bytes could not add up to one modulus more.
                    if size > exact and (found & 0xFFFF) + _MODULUS <= size * largest:
                        found = checksum(frame)
                    if total == found & 255:
                        if size <= max_fields or frame.count(1) <= max_fields:
                            frames.append(frame)
                        else:
                            self._refuse(f"{max_fields} fields")
                            self._skip(at, at + size)
                        at += size
                        continue
            at = self._recover(data, at, size)
        if at < end:
            self._held += data[at:]
        self._garbage_end -= at
        self._suspect_end -= at
        return frames

    @staticmethod
    def _read_size(data: bytes, at: int) -> int:
        head = _HEAD.match(data, at)
        if head is None:
            return 0
        head_size = head.end() - at
        size = head_size + int(head[1]) + _TRAILER_SIZE
        if head_size + len(b"35=") <= _KEY_SIZE <= len(data) - at:
            if len(_sizes) >= _MOST_SIZES:
                _sizes.clear()
            _sizes[data[at : at + _KEY_SIZE]] = size
        return size

    def _recover(self, data: bytes, at: int, size: int) -> int:
        """There is no good frame at `at`: wait for more, or skip. Returns where to go on."""
        if not size and _may_become_head(data[at : at + _LONGEST_HEAD]):
            self._needed = len(data) - at + 1
            return at
        if size > self._max_size:
            self._refuse(f"{self._max_size} bytes")
        elif size:
            end = at + size
            if end > len(data):
                self._needed = size
                return at
            if data[end - 8 : end] in _TOTALS:
                # Look inside a bad frame once only, or nested ones would cost quadratic time.
                if at < self._suspect_end or not self._rescue:
                    return self._skip(at, end)
                self._suspect_end = end
            elif not self._rescue:
                return self._skip_to_checksum(data, at, end - 8)
        start = data.find(_START, at + 1)
        if start < 0:
            kept = next((n for n in (4, 3, 2, 1) if data.endswith(_START[:n], at + 1)), 0)
            start = len(data) - kept
        return self._skip(at, start)

    def _refuse(self, limit: str) -> None:
        self.oversized += 1
        self.refusal = f"a message is over the limit of {limit}"

    def _skip_to_checksum(self, data: bytes, at: int, search_from: int) -> int:
        found = data.find(b"\x0110=", search_from)
        self._seeking_checksum = found < 0
        if found >= 0:
            return self._skip(at, found + 4)
        self._needed = 1
        return self._skip(at, max(search_from, len(data) - 3))

    def _skip(self, at: int, to: int) -> int:
        if at != self._garbage_end:
            self.garbled += 1
        self.garbled_bytes += to - at
        self._garbage_end = to
        return to

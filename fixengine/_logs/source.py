"""A log's bytes, unzipped and in an ASCII-compatible encoding, a chunk at a time."""

from __future__ import annotations

import codecs
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from functools import partial
from itertools import chain

from fixengine.errors import FixError

STDIN = "-"
_CHUNK_SIZE = 256 * 1024
_SNIFF_SIZE = 16
_GZIP = b"\x1f\x8b"
_GZIP_WINDOW = 16 + zlib.MAX_WBITS
_WIDE_BOMS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_OTHER_ARCHIVES = {
    b"PK\x03\x04": "zip",
    b"BZh91AY": "bzip2",
    b"\xfd7zXZ\x00": "xz",
    b"\x28\xb5\x2f\xfd": "zstd",
}


class LogError(FixError):
    """A log cannot be read to its end, or holds no message."""


def name_of(path: str) -> str:
    return "standard input" if path == STDIN else path


def read_chunks(path: str, on_read: Callable[[int], None]) -> Iterator[str]:
    """Yield text of one character a byte. `on_read` hears each size before the next read."""
    try:
        head, chunks = _peek(_reported(_read(path), on_read))
        if head.startswith(_GZIP):
            head, chunks = _peek(_unzip(chunks))
        for magic, kind in _OTHER_ARCHIVES.items():
            if head.startswith(magic):
                raise LogError(f"is a {kind} file: unpack it first")
        if encoding := _wide_encoding(head):
            chunks = (text.encode() for text in codecs.iterdecode(chunks, encoding, "replace"))
        for chunk in chunks:
            yield chunk.decode("latin-1")
    except zlib.error as error:
        raise LogError(f"the gzip data is damaged ({error})") from None


def _read(path: str) -> Iterator[bytes]:
    try:
        with nullcontext(sys.stdin.buffer) if path == STDIN else open(path, "rb") as file:
            # read1 returns what a pipe holds now, so that `tail -f` is shown as it comes.
            yield from iter(partial(getattr(file, "read1", file.read), _CHUNK_SIZE), b"")
    except OSError as error:
        raise LogError(error.strerror or str(error)) from None


def _reported(chunks: Iterator[bytes], on_read: Callable[[int], None]) -> Iterator[bytes]:
    """Apart from `_read`, so that a failure to write the output is not blamed on the log."""
    for chunk in chunks:
        yield chunk
        on_read(len(chunk))


def _peek(chunks: Iterator[bytes]) -> tuple[bytes, Iterator[bytes]]:
    head = b""
    while len(head) < _SNIFF_SIZE and (chunk := next(chunks, None)) is not None:
        head += chunk
    return head, chain([head], chunks)


def _unzip(chunks: Iterator[bytes]) -> Iterator[bytes]:
    """Unlike `gzip.open`, this gives up all that it can before it reports a cut."""
    member = None
    for data in chunks:
        while data := data if member else data.lstrip(b"\0"):  # members may be padded
            member = member or zlib.decompressobj(_GZIP_WINDOW)
            yield member.decompress(data, _CHUNK_SIZE)
            data = member.unconsumed_tail
            if member.eof:
                data, member = member.unused_data, None
    if member:
        yield member.flush()
        raise LogError("the gzip data is cut short")


def _wide_encoding(head: bytes) -> str | None:
    for bom, encoding in _WIDE_BOMS.items():
        if head.startswith(bom):
            return encoding
    # With no mark, UTF-16 shows as ASCII with a zero in every other byte.
    even, odd, most = head[::2].count(0), head[1::2].count(0), len(head) // 4
    if odd > most and even * 8 < odd:
        return "utf-16-le"
    if even > most and odd * 8 < even:
        return "utf-16-be"
    return None

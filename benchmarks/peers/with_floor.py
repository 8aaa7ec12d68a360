"""The least that Python must do: find each frame and verify its checksum. It reads no field."""

from __future__ import annotations

from pathlib import Path
from typing import Any
from zlib import adler32

from benchmarks.peers import Case


def cases(_dictionary: Path) -> dict[str, Case]:
    return dict.fromkeys(("W1", "W3"), _frames)


def _frames(chunks: list[bytes]) -> list[Any]:
    frames, data = [], b""
    for chunk in chunks:
        data, at = data + chunk, 0
        while (mark := data.find(1, at + 12)) > 0:
            end = mark + int(data[at + 12 : mark]) + 1
            if end + 7 > len(data):
                break
            total = adler32(data[at : min(end, at + 515)], 0)
            if end > at + 515:
                total += adler32(data[at + 515 : end], 0)
            if total & 255 == int(data[end + 3 : end + 6]):
                frames.append(at)
            at = end + 7
        data = data[at:]
    return frames

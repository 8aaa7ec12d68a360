"""One module an engine. Each has `cases`, which maps workloads to functions of a batch."""

from __future__ import annotations

import importlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

Case = Callable[[list[Any]], list[Any]]
VALIDATED = ("W2", "W2 mixed", "W2 shuffled")

# Our name for each peer -> its distribution, and the version that the published figures used.
PEERS = {
    "quickfix": ("quickfix", "1.16.0"),
    "fixcore": ("fixcore-engine", "0.15.0"),
    "asyncfix": ("asyncfix", "1.0.1"),
    "simplefix": ("simplefix", "1.0.17"),
    "refix": ("refix", "0.3.0"),
}
ENGINES = ("fixengine", *PEERS, "floor")


def version(engine: str) -> str | None:
    """None if the engine is not installed."""
    if engine == "floor":
        return "framing and checksum only"
    from importlib import metadata  # not above, or every probe would have its heap

    try:
        return metadata.version(PEERS[engine][0] if engine in PEERS else engine)
    except metadata.PackageNotFoundError:
        return None


def cases(engine: str, dictionary: Path) -> dict[str, Case]:
    found: dict[str, Case] = importlib.import_module(f"{__name__}.with_{engine}").cases(dictionary)
    return found


class Splitter:
    """Frames by BodyLength, as cheaply as Python can, for engines that expose no framer."""

    def __init__(self) -> None:
        self._rest = ""

    def split(self, chunk: bytes) -> list[str]:
        text, at, frames = self._rest + chunk.decode("latin-1"), 0, []
        while (mark := text.find("\x01", at + 12)) > 0:
            end = mark + int(text[at + 12 : mark]) + 8
            if end > len(text):
                break
            frames.append(text[at:end])
            at = end
        self._rest = text[at:]
        return frames

"""refix, written in Rust. It needs Python 3.12, and only reads."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import refix

from benchmarks.peers import Case


def cases(_dictionary: Path) -> dict[str, Case]:
    members = [269, 270, 271, 273, 290]
    table = refix.GroupTable(268, 269, members, [])
    known = refix.KnownTags([8, 9, 10, 34, 35, 49, 52, 55, 56, 262, 268, *members])

    def snapshots(chunks: list[bytes]) -> list[Any]:
        return [
            (entry.get_str(269), float(entry.get(270)), float(entry.get(271)))
            for msg in _messages(chunks)
            for entry in msg.get_group(table, known)
        ]

    return {"W1": _reports, "W3": snapshots}


def _messages(chunks: list[bytes]) -> Iterator[Any]:
    stream = refix.MessageStream()
    for chunk in chunks:
        stream.feed(chunk)
        yield from iter(stream.next_message, None)


def _reports(chunks: list[bytes]) -> list[Any]:
    return [
        (m.get_str(11), m.get_str(39), m.get_str(55), float(m.get(32)), float(m.get(31)))
        for m in _messages(chunks)
    ]

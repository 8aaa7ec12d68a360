"""simplefix, which verifies no checksum and has no validation."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import simplefix

from benchmarks.data import Order, order_fields
from benchmarks.peers import Case
from benchmarks.peers.stamps import stamp


def cases(_dictionary: Path) -> dict[str, Case]:
    return {"W1": _reports, "W3": _snapshots, "W4": _orders}


def _getters(chunks: list[bytes]) -> Iterator[Any]:
    parser = simplefix.FixParser()
    for chunk in chunks:
        parser.append_buffer(chunk)
        while (message := parser.get_message()) is not None:
            yield message.get


def _reports(chunks: list[bytes]) -> list[Any]:
    return [
        (get(11).decode(), get(39).decode(), get(55).decode(), float(get(32)), float(get(31)))
        for get in _getters(chunks)
    ]


def _snapshots(chunks: list[bytes]) -> list[Any]:
    return [
        (get(269, nth).decode(), float(get(270, nth)), float(get(271, nth)))
        for get in _getters(chunks)
        for nth in range(1, int(get(268)) + 1)
    ]


def _orders(orders: list[Order]) -> list[Any]:
    frames = []
    for number, order in enumerate(orders, 1):
        message = simplefix.FixMessage()
        header = {8: "FIX.4.4", 35: "D", 34: number, 49: "CLIENT", 52: stamp(), 56: "VENUE"}
        for tag, value in (header | order_fields(order, stamp())).items():
            message.append_pair(tag, value)
        frames.append(message.encode())
    return frames

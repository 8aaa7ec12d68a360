"""asyncfix. It is handed one frame at a time, which is its fastest way to read a stream."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from asyncfix import FIXMessage
from asyncfix.codec import Codec
from asyncfix.protocol import FIXProtocol44, FIXSchema
from asyncfix.session import FIXSession

from benchmarks.data import Order, order_fields
from benchmarks.peers import VALIDATED, Case, Splitter
from benchmarks.peers.stamps import stamp


class _Protocol(FIXProtocol44):  # type: ignore[misc]
    repeating_groups = {"268": ["269", "270", "271", "273", "290"]}  # noqa: RUF012


def cases(path: Path) -> dict[str, Case]:
    warnings.filterwarnings("ignore", module="asyncfix")
    codec, schema = Codec(_Protocol()), FIXSchema(str(path))

    def messages(chunks: list[bytes]) -> Iterator[Any]:
        splitter = Splitter()
        for chunk in chunks:
            for text in splitter.split(chunk):
                yield codec.decode(text.encode())[0]

    def reports(chunks: list[bytes], validate: bool = True) -> list[Any]:
        return [
            (msg[11], msg[39], msg[55], float(msg[32]), float(msg[31]))
            for msg in messages(chunks)
            if not validate or schema.validate(msg)
        ]

    def snapshots(chunks: list[bytes]) -> list[Any]:
        return [
            (entry[269], float(entry[270]), float(entry[271]))
            for msg in messages(chunks)
            for entry in msg.get_group_list(268)
        ]

    def orders(given: list[Order]) -> list[Any]:
        session = FIXSession(1, "VENUE", "CLIENT")
        session.next_num_out = 1
        return [codec.encode(FIXMessage("D", order_fields(o, stamp())), session) for o in given]

    return {
        "W1": lambda chunks: reports(chunks, validate=False),
        **dict.fromkeys(VALIDATED, reports),
        "W3": snapshots,
        "W4": orders,
    }

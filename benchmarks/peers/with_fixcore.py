"""fixcore-engine. Its validation passes bad formats, and unknown and repeated tags."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from fixcore.message.data_dictionary import DataDictionary
from fixcore.message.message import Message
from fixcore.transport.framer import MessageFramer

from benchmarks.data import Order, order_fields
from benchmarks.peers import VALIDATED, Case
from benchmarks.peers.stamps import stamp


def cases(path: Path) -> dict[str, Case]:
    dictionary = DataDictionary.from_xml(path)

    def reports(chunks: list[bytes], validate: bool = True) -> list[Any]:
        answers, framer = [], MessageFramer()
        for chunk in chunks:
            for data in framer.feed(chunk):
                msg = Message.decode(data, dictionary if validate else None)
                if validate:
                    dictionary.validate(msg, check_field_values=True)
                answers.append((msg[11], msg[39], msg[55], float(msg[32]), float(msg[31])))
        return answers

    def snapshots(chunks: list[bytes]) -> list[Any]:
        framer = MessageFramer()
        return [
            (entry.get_field(269), float(entry.get_field(270)), float(entry.get_field(271)))
            for chunk in chunks
            for data in framer.feed(chunk)
            for entry in Message.decode(data, dictionary).get_groups(268)
        ]

    return {
        "W1": lambda chunks: reports(chunks, validate=False),
        **dict.fromkeys(VALIDATED, reports),
        "W3": snapshots,
        "W4": _orders,
    }


def _orders(orders: list[Order]) -> list[Any]:
    frames = []
    for number, order in enumerate(orders, 1):
        message = Message()
        put = message.header.set
        put(8, "FIX.4.4")
        put(35, "D")
        put(34, str(number))
        put(49, "CLIENT")
        put(52, stamp())
        put(56, "VENUE")
        for tag, value in order_fields(order, stamp()).items():
            message.set_field(tag, value)
        frames.append(message.encode())
    return frames

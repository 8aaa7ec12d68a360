"""fixengine, through its public interface."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import fixengine as fix
from benchmarks.data import Order
from benchmarks.peers import VALIDATED, Case


def cases(_dictionary: Path) -> dict[str, Case]:
    return {
        "W1": _reports(validate=False),
        **{name: _reports(validate=True) for name in VALIDATED},
        "W3": _snapshots(),
        "W4": _orders(),
        "W4 venue": _venue_orders(),
    }


def _reports(*, validate: bool) -> Case:
    decoder = fix.Decoder(fix.load_profile("fix44"), validate=validate)

    def run(chunks: list[bytes]) -> list[Any]:
        return [
            (msg[11], msg[39], msg[55], float(msg[32]), float(msg[31]))
            for chunk in chunks
            for msg in decoder.feed(chunk)
            if not (validate and msg.problems)
        ]

    return run


def _snapshots() -> Case:
    decoder = fix.Decoder(fix.load_profile("fix44"))

    def run(chunks: list[bytes]) -> list[Any]:
        return [
            (entry[269], float(entry[270]), float(entry[271]))
            for chunk in chunks
            for msg in decoder.feed(chunk)
            for entry in msg.group(268)
        ]

    return run


def _orders() -> Case:
    encode = fix.Encoder(fix.load_profile("fix44"), "CLIENT", "VENUE", validate=False).encode

    def run(orders: list[Order]) -> list[Any]:
        return [
            encode(
                "NewOrderSingle",
                number,
                Account="ACCT1",
                ClOrdID=cl_ord_id,
                Currency="EUR",
                HandlInst="1",
                SecurityIDSource="8",
                OrderQty=quantity,
                OrdType="2",
                Price=price,
                SecurityID=symbol,
                Side=side,
                Symbol=symbol,
                TimeInForce="0",
                TransactTime=datetime.now(UTC),
                ExDestination="XOFF",
            )
            for number, (cl_ord_id, symbol, side, quantity, price) in enumerate(orders, 1)
        ]

    return run


def _venue_orders() -> Case:
    encode = fix.Encoder(fix.load_profile("cfh"), "CLIENT", "VENUE", validate=True).encode

    def run(orders: list[Order]) -> list[Any]:
        return [
            encode(
                "NewOrderSingle",
                number,
                Account="ACCT1",
                ClOrdID=cl_ord_id,
                Currency="EUR",
                OrderQty=quantity,
                OrdType="2",
                Price=price,
                Side=side,
                Symbol=symbol,
                TimeInForce="0",
                NoPartyIDs=[{"PartyID": "desk7"}],
            )
            for number, (cl_ord_id, symbol, side, quantity, price) in enumerate(orders, 1)
        ]

    return run

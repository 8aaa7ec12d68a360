"""fixengine, through its public interface."""

from __future__ import annotations

from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import fixengine as fix
from benchmarks.data import FLAGGED, HABITS, ORDER_DATA, Order
from benchmarks.peers import Case


def cases(_dictionary: Path) -> dict[str, Case]:
    return {
        "W1": _reports(None),
        **{name: _reports(FLAGGED.get(name, [])) for name in HABITS},
        "W3": _snapshots(),
        "W3 rows": _rows(),
        "W4": _orders(),
        "W4 data": _orders_with_data(),
        "W4 venue": _venue_orders(),
    }


def _reports(flagged: list[int] | None) -> Case:
    """`flagged` is the tags that must have a problem, or None not to validate."""
    validate, count = flagged is not None, len(flagged or ())
    decoder = fix.Decoder(fix.load_profile("fix44"), validate=validate)

    def run(chunks: list[bytes]) -> list[Any]:
        return [
            (msg[11], msg[39], msg[55], float(msg[32]), float(msg[31]))
            for chunk in chunks
            for msg in decoder.feed(chunk)
            if not validate or len(msg.problems) == count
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


def _rows() -> Case:
    decoder = fix.Decoder(fix.load_profile("fix44"))

    def run(chunks: list[bytes]) -> list[Any]:
        return [
            (side, float(price), float(size))
            for chunk in chunks
            for msg in decoder.feed(chunk)
            for side, price, size in msg.rows(268, 269, 270, 271)
        ]

    return run


def _orders_with_data() -> Case:
    encode = fix.Encoder(fix.load_profile("fix44"), "CLIENT", "VENUE", validate=False).encode
    fixed: dict[str, Any] = {"Account": "ACCT1", "Currency": "EUR", "HandlInst": "1"}
    fixed |= {"SecurityIDSource": "8", "OrdType": "2", "TimeInForce": "0", "ExDestination": "XOFF"}
    fixed["EncodedText"] = ORDER_DATA.encode()

    def run(orders: list[Order]) -> list[Any]:
        return [
            encode(
                "NewOrderSingle",
                number,
                ClOrdID=cl_ord_id,
                OrderQty=quantity,
                Price=price,
                SecurityID=symbol,
                Side=side,
                Symbol=symbol,
                TransactTime=datetime.now(UTC),
                **fixed,
            )
            for number, (cl_ord_id, symbol, side, quantity, price) in enumerate(orders, 1)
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

"""Seeded messages for the codec workloads, written without any of the engines under test."""

from __future__ import annotations

import random
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from typing import Any

CHUNK = 64 * 1024
PAIRS = ("EUR/USD", "GBP/USD", "USD/JPY", "AUD/USD", "USD/CHF", "EUR/GBP", "NZD/USD", "USD/CAD")
ORDER_DATA = "a note\x0158=that holds an SOH"
Pairs = list[tuple[int, Any]]
Order = tuple[str, str, str, int, float]  # ClOrdID, Symbol, Side, OrderQty, Price


@dataclass(frozen=True)
class Batch:
    """What an engine is given, and how to tell whether its answers are right."""

    given: list[Any]
    size: int
    is_right: Callable[[list[Any]], bool]


def frame(fields: Pairs, begin_string: str = "FIX.4.4") -> bytes:
    body = "".join(f"{tag}={value}\x01" for tag, value in fields).encode()
    data = b"8=%b\x019=%d\x01%b" % (begin_string.encode(), len(body), body)
    return data + b"10=%03d\x01" % (sum(data) % 256)


def chunked(frames: Iterable[bytes]) -> list[bytes]:
    stream = b"".join(frames)
    return [stream[at : at + CHUNK] for at in range(0, len(stream), CHUNK)]


def _time(rng: random.Random) -> str:
    return f"{rng.randrange(24):02}:{rng.randrange(60):02}:{rng.uniform(0, 59.9):06.3f}"


def header(rng: random.Random, msg_type: str) -> Pairs:
    number, sent = rng.randrange(1, 10**6), f"20260105-{_time(rng)}"
    return [(35, msg_type), (34, number), (49, "VENUE"), (52, sent), (56, "CLIENT")]


def _price(rng: random.Random) -> str:
    return f"{rng.uniform(0.5, 200):.5f}"


def report_body(rng: random.Random) -> dict[int, Any]:
    size = rng.randrange(1, 500) * 10_000
    return {
        1: f"ACCT{rng.randrange(1000)}",
        6: _price(rng),
        11: f"ORD{rng.randrange(10**10):010}",
        14: size,
        15: rng.choice(("EUR", "USD", "GBP")),
        17: f"EXEC{rng.randrange(10**10):010}",
        31: _price(rng),
        32: size,
        37: f"OID{rng.randrange(10**10):010}",
        38: size * rng.randrange(1, 4),
        39: rng.choice("12"),
        40: rng.choice("12"),
        44: _price(rng),
        54: rng.choice("12"),
        55: rng.choice(PAIRS),
        59: rng.choice("0134"),
        60: f"20260105-{_time(rng)}",
        150: "F",
        151: size * rng.randrange(3),
    }


def some_data(rng: random.Random) -> str:
    """Text that holds an SOH and what looks like a field."""
    return f"{rng.randrange(10**12)}\x0158={rng.randrange(10**30)}"


def _with_parties(rng: random.Random, fields: Pairs, extra: Pairs) -> Pairs:
    parties = [
        [(448, f"P{rng.randrange(10**6)}"), (447, "D"), (452, role), *extra] for role in "13"
    ]
    return [*fields, (453, 2), *parties[0], *parties[1]]


def _mixed(rng: random.Random, fields: Pairs) -> Pairs:
    more = [(30, "XOFF"), (58, "filled in part"), (75, "20260105"), (198, rng.randrange(10**8))]
    optional = (1, 15, 30, 44, 58, 59, 75, 198)
    return sorted(f for f in fields + more if f[0] not in optional or rng.random() < 0.5)


def _many_orders(rng: random.Random, fields: Pairs) -> Pairs:
    optional: Pairs = [(tag, rng.randrange(10**9)) for tag in (41, 48, 58, 66, 198, 526, 527, 583)]
    optional += [(tag, _price(rng)) for tag in (12, 99, 110, 111, 118, 194, 195, 381)]
    return _with_parties(rng, fields, []) + rng.sample(optional, rng.randint(1, 6))


def _with_data(rng: random.Random, fields: Pairs) -> Pairs:
    text = some_data(rng)
    return [*fields, (354, len(text)), (355, text)]


Habit = Callable[[random.Random, Pairs], Pairs]
# Workload -> how its counterparty writes a report's body.
HABITS: dict[str, Habit] = {
    "W2": lambda _, fields: fields,
    "W2 mixed": _mixed,
    "W2 shuffled": lambda rng, fields: rng.sample(fields, len(fields)),
    "W2 many orders": _many_orders,
    "W2 unknown tag": lambda rng, fields: [*fields, (9730, rng.randrange(10**9))],
    "W2 unknown in group": lambda rng, fields: _with_parties(rng, fields, [(9730, "Y")]),
    "W2 bad value": lambda rng, fields: [
        (t, rng.choice("WXYZ") if t == 59 else v) for t, v in fields
    ],
    "W2 data": _with_data,
}
# Workload -> the tags that validation must flag in each of its messages.
FLAGGED = {"W2 unknown tag": [9730], "W2 unknown in group": [9730], "W2 bad value": [59]}


def reports(rng: random.Random, size: int, habit: Habit = HABITS["W2"]) -> Batch:
    frames, answers = [], []
    for _ in range(size):
        body = report_body(rng)
        frames.append(frame(header(rng, "8") + habit(rng, sorted(body.items()))))
        answers.append((body[11], body[39], body[55], float(body[32]), float(body[31])))
    return Batch(chunked(frames), size, answers.__eq__)


def snapshots(rng: random.Random, size: int) -> Batch:
    frames, answers = [], []
    for _ in range(size):
        fields = header(rng, "W")
        fields += [(55, rng.choice(PAIRS)), (262, f"REQ{rng.randrange(1000)}"), (268, 10)]
        for level in range(10):
            side, price, amount = "01"[level // 5], _price(rng), rng.randrange(1, 500) * 10_000
            fields += [(269, side), (270, price), (271, amount), (273, _time(rng))]
            fields.append((290, level % 5 + 1))
            answers.append((side, float(price), float(amount)))
        frames.append(frame(fields))
    return Batch(chunked(frames), size, answers.__eq__)


def order_fields(order: Order, now: str) -> dict[int, str]:
    cl_ord_id, symbol, side, quantity, price = order
    return {
        1: "ACCT1",
        11: cl_ord_id,
        15: "EUR",
        21: "1",
        22: "8",
        38: str(quantity),
        40: "2",
        44: str(price),
        48: symbol,
        54: side,
        55: symbol,
        59: "0",
        60: now,
        100: "XOFF",
    }


def orders(rng: random.Random, size: int, *, venue: bool = False, data: bool = False) -> Batch:
    given: list[Order] = [
        (
            f"ORD{rng.randrange(10**10):010}",
            rng.choice(("EURUSD", "EURGBP", "EURJPY", "EURCHF") if venue else PAIRS),
            rng.choice("12"),
            rng.randrange(1, 500) * 10_000,
            float(_price(rng)),
        )
        for _ in range(size)
    ]
    tags = {1, 11, 15, 38, 40, 44, 54, 55, 59, 60, 8, 9, 10, 34, 35, 49, 52, 56}
    tags |= {447, 448, 452, 453} if venue else {21, 22, 48, 100}

    def is_right(frames: list[Any]) -> bool:
        return len(frames) == size and all(map(holds, frames, given))

    def holds(written: bytes | str, order: Order) -> bool:
        text = written if isinstance(written, str) else written.decode()
        field = f"354={len(ORDER_DATA)}\x01355={ORDER_DATA}\x01"
        pieces = text.replace(field, "").split("\x01")[:-1]
        fields = [(int(tag), value) for tag, value in (piece.split("=") for piece in pieces)]
        found = dict(fields)
        read = (found[11], found[55], found[54], float(found[38]), float(found[44]))
        framed = frame([(35, text[text.index("35=") + 3 : -8])]) == text.encode()
        return framed and (field in text) == data and found.keys() == tags and read == order

    return Batch(given, size, is_right)


WORKLOADS: dict[str, Callable[[random.Random, int], Batch]] = {
    "W1": reports,
    **{name: partial(reports, habit=habit) for name, habit in HABITS.items()},
    "W3": snapshots,
    "W3 rows": snapshots,
    "W4": orders,
    "W4 venue": partial(orders, venue=True),
    "W4 data": partial(orders, data=True),
}

"""What a tick costs, from the socket to the best bid and offer, and that depth does not matter.

The venue is a bare socket in the same thread. Each tick is written beforehand, with the best prices
that it leaves, so only its sending is counted along with the book's work.
"""

from __future__ import annotations

import asyncio
import bisect
import itertools
import random
import socket
import tempfile
import time
from collections.abc import Callable, Iterator
from decimal import Decimal
from functools import partial
from pathlib import Path

from benchmarks import data
from fixengine import trading

Tick = tuple[str, data.Pairs, tuple[Decimal, ...]]  # then the best prices, each with its size
Ticks = Callable[[random.Random, int], Iterator[Tick]]

_LAP = 200  # ticks
_FRAGMENT = 500  # entries of a snapshot
_ORDERS_A_PRICE = 25
_PROFILE = """
schema: 1
extends: fix44
messages:
  W: {patch: {LastFragment: optional, NoMDEntries: {patch: {MDEntryID: optional}}}}
"""


def _price(side: int, distance: int) -> Decimal:
    return Decimal(1_100_000 + (distance if side else -distance)).scaleb(-6)


def snapshots(rng: random.Random, depth: int) -> Iterator[Tick]:
    while True:
        shift, best = rng.randrange(50), []
        body: data.Pairs = [(55, "X"), (268, 2 * depth)]
        for side, level in itertools.product((0, 1), range(depth)):
            price, size = _price(side, 3 * level + shift + 1), rng.randrange(1, 500) * 10_000
            body += [(269, side), (270, price), (271, size)]
            best += [price, Decimal(size)] if level == 0 else []
        yield "W", body, tuple(best)


def increments(rng: random.Random, depth: int, *, style: str) -> Iterator[Tick]:
    """Each resizes an entry or replaces one, and a third are at the top."""
    sides: list[list[list[int]]] = [[], []]  # each entry's distance, id and size, best first
    ids, sharing = itertools.count(), _ORDERS_A_PRICE if style == "order" else 1

    def fields(side: int, at: int) -> data.Pairs:
        distance, name, size = sides[side][at]
        named: data.Pairs = [(278, name)] if style in ("id", "order") else []
        placed: data.Pairs = [(290, at + 1)] if style == "position" else []
        return [(269, side), *named, (270, _price(side, distance)), (271, size), *placed]

    def rest(side: int) -> int:
        while True:
            entry = [rng.randrange(1, 2 * depth // sharing + 2), next(ids), rng.randrange(1, 500)]
            at = bisect.bisect(sides[side], entry)
            if sharing > 1 or not at or sides[side][at - 1][0] != entry[0]:
                sides[side].insert(at, entry)
                return at

    def best() -> Iterator[Decimal]:
        for side, entries in enumerate(sides):
            top = entries[: bisect.bisect(entries, [entries[0][0] + 1])]
            yield from (_price(side, top[0][0]), Decimal(sum(size for _, _, size in top)))

    for side in (0, 1) * depth:
        rest(side)
    rows = [fields(side, at) for side in (0, 1) for at in range(depth)]
    for start in range(0, len(rows), _FRAGMENT):
        part, last = rows[start : start + _FRAGMENT], start + _FRAGMENT >= len(rows)
        head: data.Pairs = [(55, "X"), (893, "Y" if last else "N"), (268, len(part))]
        yield "W", [*head, *itertools.chain(*part)], tuple(best()) if last else ()
    while True:
        side = rng.randrange(2)
        at = 0 if rng.random() < 1 / 3 else rng.randrange(depth)
        if rng.random() < 0.6:
            sides[side][at][2] = rng.randrange(1, 500)
            body = [(268, 1), (279, 1), *fields(side, at)]
        else:
            body = [(268, 2), (279, 2), *fields(side, at)]
            del sides[side][at]
            body += [(279, 0), *fields(side, rest(side))]
        yield "X", body, tuple(best())


async def tick_cost(ticks: Iterator[Tick], laps: int, book_key: str = "") -> float:
    """Microseconds of processor time a tick, in the best lap."""
    loop, numbers = asyncio.get_running_loop(), itertools.count(1)

    def frame(msg_type: str, body: data.Pairs) -> bytes:
        sent = time.strftime("%Y%m%d-%H:%M:%S", time.gmtime())
        header = [(35, msg_type), (34, next(numbers)), (49, "V"), (52, sent), (56, "C")]
        return data.frame([*header, *body])

    async def log_on(listener: socket.socket) -> socket.socket:
        link, _ = await loop.sock_accept(listener)
        link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        await loop.sock_sendall(link, frame("A", [(98, 0), (108, 0)]))
        return link

    with socket.create_server(("127.0.0.1", 0)) as listener, tempfile.TemporaryDirectory() as tmp:
        listener.setblocking(False)
        profile = Path(tmp, "venue.yaml")
        profile.write_text(_PROFILE + book_key)
        accepting, port = asyncio.create_task(log_on(listener)), listener.getsockname()[1]
        opening = trading.connect(
            profile, host="127.0.0.1", port=port, sender="C", target="V", heartbeat=0, store=tmp
        )
        async with opening as trader, trader.book("X", MDReqID="R", timeout=600) as book:
            with await accepting as link:
                for msg_type, body, best in ticks:
                    await loop.sock_sendall(link, frame(msg_type, [(262, "R"), *body]))
                    if best:
                        break
                changes, costs = aiter(book), []
                await anext(changes)
                for _ in range(laps):
                    lap, seen = list(itertools.islice(ticks, _LAP)), []
                    frames = [frame(msg_type, [(262, "R"), *body]) for msg_type, body, _ in lap]
                    started = time.process_time()
                    for each in frames:
                        link.send(each)
                        await anext(changes)
                        if (bid := book.bid) and (offer := book.offer):
                            seen.append((bid.price, bid.size, offer.price, offer.size))
                    costs.append((time.process_time() - started) / _LAP * 1e6)
                    if seen != [best for _, _, best in lap]:
                        raise SystemExit("the book's best prices were not the venue's")
                link.send(frame("5", []))
                await anext(changes)  # it goes stale as the session logs out
    return min(costs)


def measure(laps: int, orders: int, progress: Callable[[str], None]) -> dict[str, dict[str, float]]:
    """`orders` is the size of the larger order-by-order book."""
    import uvloop  # which Windows lacks

    streams: dict[str, tuple[Ticks, int, str]] = {
        "Snapshots": (snapshots, 5, ""),
        "Increments by price": (partial(increments, style="price"), 10, ""),
        "Increments by position": (partial(increments, style="position"), 10, ""),
        "Increments by id": (partial(increments, style="id"), 100, ""),
        "Order by order": (
            partial(increments, style="order"),
            orders // 20,
            "trading: {book: {increments: order}}",
        ),
    }
    results = {}
    for name, (ticks, depth, key) in streams.items():
        progress(f"Books: {name}")
        usual = uvloop.run(tick_cost(ticks(random.Random(1), depth), laps, key))
        results[name] = figures = {"entries": 2 * depth, "us a tick": usual}
        if ticks is not snapshots:  # a deeper snapshot is a longer message
            deep = uvloop.run(tick_cost(ticks(random.Random(1), 10 * depth), laps, key))
            figures |= {"at ten times the depth": deep, "ratio": deep / usual}
    return results

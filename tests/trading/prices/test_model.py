"""A book must equal a plain list, however the venue chooses to tell of it."""

import asyncio
import random
from dataclasses import dataclass, replace
from itertools import count, groupby

import pytest

from fixengine.trading.prices.entries import Entries
from tests.peer import virtual
from tests.trading.prices.support import streamed, with_book_key

STYLES = {"id": "{}", "price": "{}", "290": "{}", "1023": "{}"}
STYLES |= {"order": "{increments: order}", "position": "{increments: position}"}


@dataclass(frozen=True)
class Resting:
    id: int
    price: int
    size: int
    firm: bool


class Market:
    """Two lists, best first. Each step changes one, and returns the entries that say so."""

    def __init__(self, rng, style):
        self.rng, self.ids, self.sides = rng, count(1), {"0": [], "1": []}
        self.by_id, self.by_price = style in ("id", "order"), style == "price"
        self.summed = style == "order"
        self.place_tag = {"290": 290, "position": 290, "1023": 1023}.get(style)

    def levels(self, kind):
        if not self.summed:
            return [(each.price, each.size, each.firm) for each in self.sides[kind]]
        levels = []
        for price, orders in groupby(self.sides[kind], lambda each: each.price):
            orders = list(orders)
            firm = [each for each in orders if each.firm]
            levels.append((price, sum(each.size for each in firm or orders), bool(firm)))
        return levels

    def snapshot(self):
        rows = [self.whole(k, at) for k, side in self.sides.items() for at in range(len(side))]
        if not self.by_id:  # only there does their order say anything
            self.rng.shuffle(rows)
        return rows

    def whole(self, kind, at):
        each = self.sides[kind][at]
        terms = {269: kind, 270: each.price, 271: each.size, 276: "A" if each.firm else "B"}
        return terms | self.name(kind, at)

    def name(self, kind, at):
        each = self.sides[kind][at]
        if self.by_id:
            return {278: each.id} | self.rng.choice([{}, {269: kind}])
        return {269: kind} | ({270: each.price} if self.by_price else {self.place_tag: at + 1})

    def step(self):
        rng, kind = self.rng, self.rng.choice("01")
        if not self.sides[kind] or rng.random() < 0.45:
            return self.add(kind)
        steps = [self.change, self.delete, self.move, self.overlay, self.cut, self.empty]
        (step,) = rng.choices(steps, [30, 30, 15, 10, 4, 1])
        return step(kind, rng.randrange(len(self.sides[kind])))

    def rest(self, kind, order):
        side, sign = self.sides[kind], 1 if kind == "0" else -1
        at = sum(sign * each.price >= sign * order.price for each in side)
        side.insert(at, order)
        return at

    def add(self, kind):
        rng, price = self.rng, self.rng.randrange(-3, 12)
        if self.by_price and any(each.price == price for each in self.sides[kind]):
            return []
        at = self.rest(
            kind, Resting(next(self.ids), price, rng.randrange(1, 9), rng.random() < 0.8)
        )
        return [{279: 0} | self.whole(kind, at)]

    def change(self, kind, at):
        side, size, firm = self.sides[kind], self.rng.randrange(1, 9), self.rng.random() < 0.7
        row = {279: 1} | self.name(kind, at)
        if self.rng.random() < 0.7:
            side[at], row[271] = replace(side[at], size=size), size
        else:
            side[at], row[276] = replace(side[at], firm=firm), "A" if firm else "B"
        if self.by_id and self.rng.random() < 0.3:
            row |= {280: side[at].id, 278: next(self.ids)}
            side[at] = replace(side[at], id=row[278])
        return [row]

    def delete(self, kind, at):
        row = {279: 2} | self.name(kind, at)
        del self.sides[kind][at]
        return [row]

    def move(self, kind, at):
        side, by = self.sides[kind], self.rng.choice([-2, 2])
        if self.by_id:
            row = {279: 1, 270: side[at].price + by} | self.name(kind, at)
            self.rest(kind, replace(side.pop(at), price=row[270]))
            return [row]
        if self.by_price:
            return []
        # The whole side moves, and is out of order until the last entry.
        side[:] = [replace(each, price=each.price + by) for each in side]
        return [{279: 1, 270: each.price} | self.name(kind, n) for n, each in enumerate(side)]

    def overlay(self, kind, at):
        self.sides[kind][at] = replace(self.sides[kind][at], size=9, firm=True)
        return [{279: 5} | self.whole(kind, at) | {276: None}]

    def cut(self, kind, at):
        row = {279: self.rng.choice([3, 4]), 269: kind} | self.name(kind, at)
        del self.sides[kind][slice(at + 1) if row[279] == 3 else slice(at, None)]
        return [row]

    def empty(self, *_):
        self.sides = {"0": [], "1": []}
        return [{279: 0, 269: "J"}]


def written(row):
    order = (279, 269, 278, 280, 55, 270, 271, 276, 290, 1023)
    return "|".join(f"{tag}={row[tag]}" for tag in order if row.get(tag) is not None)


async def tell(rng, market, stream):
    steps = [market.step() for _ in range(rng.randrange(1, 5))]
    if rng.random() < 0.15:
        rows = [written(row) for row in market.snapshot()]
        if rng.random() < 0.5:
            await stream.snapshot(*rows[:3], head="55=X|893=N")
            rows = rows[3:]
        await stream.snapshot(*rows, head="55=X|893=Y")
        return
    rows, symbol = [], "X"
    for row in (row for step in steps for row in step):
        if rng.random() < 0.2:
            noise = {279: 0, 269: 0, 278: "z", 55: "Y", 270: 99, 271: 1, 290: 1}
            rows.append(rng.choice([noise, noise | {269: 2, 55: "X"}]))
            symbol = rows[-1][55]
        rows.append(row | {55: "X" if symbol != "X" or rng.random() < 0.3 else None})
        symbol = "X"
    await stream.update(*map(written, rows))


@pytest.mark.parametrize("style", STYLES)
@virtual
async def test_a_book_equals_the_model_after_every_message(tmp_path, style):
    async with streamed(with_book_key(tmp_path, STYLES[style])) as (stream, book):
        for seed in range(5):
            rng = random.Random(seed)
            market = Market(rng, style)
            await stream.snapshot()
            for turn in range(100):
                await tell(rng, market, stream)
                assert not book.stale, (seed, turn)
                # The best prices are read first, and often alone, as they have quicker ways.
                for kind, level in (("0", book.bid), ("1", book.offer)):
                    best = next((each[:2] for each in market.levels(kind) if each[2]), None)
                    assert (level and (level.price, level.size)) == best, (seed, turn)
                for kind, side in (("0", "bids"), ("1", "offers"))[: rng.randrange(3)]:
                    levels = [(x.price, x.size, x.tradable) for x in getattr(book, side)]
                    assert levels == market.levels(kind), (seed, turn)


@pytest.mark.parametrize("depth", [None, 1, 3])
@virtual
async def test_the_quick_way_by_price_does_what_the_general_one_does(depth, monkeypatch):
    """On any updates at all, whether they fit the book or not."""

    async def states():
        rng, seen = random.Random(1), []
        async with streamed(depth=depth) as (stream, book):
            for _ in range(300):
                if book.stale:
                    if seen:
                        await stream.subscribed()
                    prices = rng.choices(range(30), k=rng.randrange(4))
                    await stream.snapshot(*(f"269=0|270={price % 6}|271=1" for price in prices))
                    await asyncio.sleep(16)  # so that it need not back off
                rows = [
                    {279: rng.choices("0125", [9, 1, 6, 1])[0], 269: rng.choice("00012")}
                    | {55: rng.choice(["X", "X", "Y", None]), 270: rng.randrange(6)}
                    | {271: rng.choice([1, 2, 3, 0, -1, None])}
                    for _ in range(rng.randrange(1, 4))
                ]
                await stream.update(*map(written, rows))
                seen.append((book.stale, book.bid, book.offer, book.bids, book.offers))
        return seen

    quick, taken = Entries.update_price, []
    monkeypatch.setattr(Entries, "update_price", lambda *a: taken.append(quick(*a)) or taken[-1])
    with_it = await states()
    monkeypatch.setattr(Entries, "update_price", lambda *_: False)
    assert await states() == with_it
    assert any(taken) == (depth != 1)


@pytest.mark.parametrize("condition", [[None], [None, None, "I"]])
@virtual
async def test_a_snapshots_best_prices_are_the_first_tradable_of_its_levels(condition):
    """The first are scanned for, and the levels unpacked."""
    rng, found = random.Random(2), 0
    async with streamed() as (stream, book):
        for turn in range(300):
            rows = [
                {269: rng.choice("00112"), 270: rng.choice([1, 2, "2.0", 3, 4, 5, None])}
                | {271: rng.choice([1, 2, 3, 0, -1, "x", None]), 276: rng.choice(condition)}
                for _ in range(rng.randrange(6))
            ]
            await stream.snapshot(*map(written, rows))
            best = book.bid, book.offer
            for top, levels in zip(best, (book.bids, book.offers), strict=True):
                assert top == next((level for level in levels if level.tradable), None), turn
                found += top is not None
    assert found > 100

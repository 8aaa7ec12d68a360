"""A bot that does anything the manual allows, and abandons some of its calls half way."""

from __future__ import annotations

import asyncio
import contextlib
import itertools
from decimal import Decimal
from random import Random

import fixengine as fix
from fixengine import trading
from tests.fuzz.awkward.desk import SYMBOLS
from tests.fuzz.awkward.store import FlakyStore

TIMEOUT = 2
_EXTRAS = {"MinQty": 5, "ExecInst": "1", "TargetSubID": "DESK", "Account": "ACC"}


class Bot:
    """`judge` is told of all that it sees."""

    def __init__(self, options: dict, symbols: tuple[str, ...], judge, chance: Random, trace):
        self.trader: trading.Trader | None = None  # while it is running
        self.store = FlakyStore(trace)
        self.books = {}
        self.symbols = symbols  # those whose books it follows
        self.placed: list[str] = []  # the ids that it has tried
        self.calls: dict[asyncio.Task, str] = {}  # those under way
        self._options, self._judge, self._chance, self._trace = options, judge, chance, trace
        self._serials = itertools.count(1)
        self._life: asyncio.Task | None = None

    def start(self) -> None:
        self._life = asyncio.create_task(self._live(self.store))

    async def stop(self) -> None:
        self.trader = None
        for task in (tasks := [*self.calls, self._life]):
            task.cancel()
        await asyncio.wait(tasks)

    async def _live(self, store: FlakyStore) -> None:
        with self._judge.watching("the bot"):
            async with contextlib.AsyncExitStack() as stack:
                trader = await self._enter(stack, store)
                self._trace.note("bot", "has started")
                self._judge.on_start(store)
                self.trader, self.books = trader, {}
                async with asyncio.TaskGroup() as group:
                    group.create_task(self._read_fills(trader, store))
                    for symbol in self.symbols:
                        group.create_task(self._read_book(trader, symbol))

    async def _enter(self, stack: contextlib.AsyncExitStack, store: FlakyStore) -> trading.Trader:
        while True:
            try:
                connecting = trading.connect(store=store, timeout=TIMEOUT, **self._options)
                return await stack.enter_async_context(connecting)
            except fix.StoreError:
                await asyncio.sleep(0.5)

    async def _read_fills(self, trader: trading.Trader, store: FlakyStore) -> None:
        pause = self._chance.choice([0, 0, 0.3])
        with self._judge.watching("fills()", "rule 13"):
            async for fill in trader.fills():
                if store is not self.store:  # it has crashed, and is a turn from being cancelled
                    return
                self._judge.on_fill(fill)
                if pause:
                    await asyncio.sleep(pause)
            self._trace.broken("rule 13", "fills() ended")

    async def _read_book(self, trader: trading.Trader, symbol: str) -> None:
        with self._judge.watching(f"the book of {symbol}", "rule 13"):
            while True:
                shown = False
                try:
                    async with trader.book(symbol) as book:
                        self.books[symbol] = book
                        async for _ in book:
                            shown |= not book.stale
                            self._judge.check_book(book)
                        self._trace.broken("rule 13", f"the book of {symbol} ended")
                        return
                except fix.FixError as error:
                    if shown:  # only a subscription that never began may fail
                        raise
                    self._trace.note("bot", f"has no book of {symbol}:", repr(error))
                self.books.pop(symbol, None)
                await asyncio.sleep(1)

    # Its calls

    def place(self) -> None:
        chance, order_id = self._chance, f"A{next(self._serials)}"
        terms = {name: value for name, value in _EXTRAS.items() if chance.random() < 0.3}
        if chance.random() < 0.9:
            terms["price"] = 10
            terms["time_in_force"] = chance.choice(["day"] * 4 + ["gtc"] * 4 + ["ioc", "fok"])
        symbol, side = chance.choice(SYMBOLS), chance.choice(["buy", "sell"])
        quantity = chance.choice([20, 40, 100])

        async def place(trader: trading.Trader) -> None:
            self.placed.append(order_id)
            order = await trader.place(symbol, side, quantity, id=order_id, **terms)
            await order.accepted()

        self._call(f"place {order_id}", place)

    def amend(self) -> None:
        chance, order = self._chance, self._pick()
        changes = {"quantity": chance.choice([10, 30, 60, 150])} if chance.random() < 0.6 else {}
        if not changes or chance.random() < 0.3:
            changes["price"] = Decimal(chance.randrange(900, 1100)) / 100
        if chance.random() < 0.2:
            changes["TimeInForce"] = chance.choice("01")
        if order is not None and order.price is not None:
            self._call(f"amend {order.id} {changes}", lambda _: self.amended(order, changes))

    def cancel(self) -> None:
        if order := self._pick():
            self._call(f"cancel {order.id}", lambda _: self.canceled(order))

    def ensure(self) -> None:
        """There are few keys, so each is asked for again. The venue sees the key in Text."""
        key = f"key {self._chance.randrange(2)}"
        self._call(f"ensure {key}", lambda x: x.ensure(key, "AAA", "buy", 40, price=10, Text=key))

    def cancel_all(self) -> None:
        async def cancel_all(trader: trading.Trader) -> None:
            ours = [order for order in trader.open_orders() if order.own]
            await trader.cancel_all()
            for order in ours:
                self._judge.on_canceled(order)

        self._call("cancel_all", cancel_all)

    def reconcile(self) -> None:
        self._call("reconcile", lambda trader: trader.reconcile())

    async def amended(self, order, changes: dict) -> None:
        label = f"amendment {next(self._serials)}"
        self._judge.asked[label] = changes
        await order.amend(**changes, Text=label)

    async def canceled(self, order) -> None:
        await order.cancel()
        self._judge.on_canceled(order)

    def _pick(self):
        """Usually an unfinished order, and mostly a recent one, so that calls collide."""
        if self.trader is None:
            return None
        known = [order for order in map(self.trader.order, self.placed) if order is not None]
        if self._chance.random() < 0.9:
            known = [order for order in known if not order.finished]
        return self._chance.choice(known[-2:] + known) if known else None

    def _call(self, what: str, call) -> None:
        async def run(trader: trading.Trader) -> None:
            with self._judge.watching(what):
                try:
                    await call(trader)
                    self._trace.note("call", what, "returned")
                except fix.FixError as error:
                    self._trace.note("call", what, "raised", repr(error))

        def abandon() -> None:
            if task.cancel():
                self._trace.strike("call", "call abandoned", what)

        if self.trader is not None:
            self._trace.note("call", what)
            task = asyncio.create_task(run(self.trader))
            self.calls[task] = what
            task.add_done_callback(self.calls.pop)
            if self._chance.random() < 0.2:
                task.get_loop().call_later(self._chance.choice([0, 0.0015, 0.1]), abandon)

"""The bot of test_chaos.py. It keeps nothing of its own: each start tries every order again."""

import asyncio
import contextlib
import json
import random
import sys
from decimal import Decimal
from pathlib import Path

import fixengine as fix
from fixengine import trading

WORKERS = 8


def say(*words):
    print(json.dumps(words, default=str), flush=True)


async def read_fills(trader):
    async for fill in trader.fills():
        say("fill", fill.key, fill.change, fill.redelivered)
        await asyncio.sleep(0.002)  # so that kills land inside the handler


async def trade(trader, book, number, lot, tick):
    pick = random.Random(number)
    side, quantity = pick.choice(["buy", "sell"]), lot * pick.randint(1, 15) / 10
    style, toward = pick.choice(["take", "cross", "rest", "amend"]), tick * (1, -1)[side == "sell"]
    while True:
        await trader.wait_ready()
        level = await book.best(side)
        try:
            if style == "take":
                order = await trader.take(level, quantity, id=f"C{number}")
            else:
                price = level.price + toward * (3 if style == "cross" else -pick.randint(1, 6))
                order = await trader.place(
                    book.symbol, side, quantity, price=price, id=f"C{number}"
                )
            break
        except trading.DuplicateOrder:
            return
        except (fix.NotConnected, trading.PriceUnavailable):
            await asyncio.sleep(0.01)
    say("placed", number)
    with contextlib.suppress(
        fix.NotConnected, fix.RequestRejected, fix.OutcomeUnknown, TimeoutError
    ):
        async with asyncio.timeout(0.2):
            await order.accepted()
            await asyncio.sleep(pick.uniform(0, 0.03))
            if style == "amend":
                await order.amend(price=level.price + toward * 2)
            elif style == "rest":
                await order.cancel()


async def main(settings, symbol, lot, tick, count):
    numbers = iter(range(int(count)))
    async with trading.connect(**json.loads(Path(settings).read_text())) as trader:

        async def work(book):
            for number in numbers:
                await trade(trader, book, number, Decimal(lot), Decimal(tick))

        reading = asyncio.create_task(read_fills(trader))
        async with trader.book(symbol) as book:
            await asyncio.gather(*[work(book) for _ in range(WORKERS)])
        while orders := trader.open_orders():
            await trader.wait_ready()
            working = [order.cancel() for order in orders if order.status == "open"]
            await asyncio.gather(asyncio.sleep(0.05), *working, return_exceptions=True)
        while any(session.stats().consumer_lag for session in trader.sessions.values()):
            await asyncio.sleep(0.01)
        reading.cancel()
        orders = [trader.order(f"C{number}") for number in range(int(count))]
        say(
            "done",
            [(t.id, t.side, t.quantity, t.price) for t in trader.blotter],
            trader.blotter.positions().get(symbol, 0),
            [(order.status, order.venue_id, order.filled) for order in orders],
        )


asyncio.run(main(*sys.argv[1:]))

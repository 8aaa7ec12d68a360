"""Trades without pause, and prints what happens. SIGUSR1 stops its orders, and SIGTERM the bot."""

import asyncio
import contextlib
import itertools
import signal
import sys
from datetime import UTC, datetime

import structlog

import fixengine as fix


def say(*words):
    print(*words, flush=True)


async def trade(session, name):
    for count in itertools.count():
        await asyncio.sleep(0.004)
        with contextlib.suppress(fix.NotConnected):
            await session.send(
                "NewOrderSingle",
                ClOrdID=f"{name}-{count}",
                Symbol="EUR/USD",
                Side="1",
                OrderQty=1,
                OrdType="1",
                TransactTime=datetime.now(UTC),
            )


async def book(session):
    async for fill in session:
        await asyncio.sleep(0.005)  # slower than the orders, so that fills are always pending
        say("fill", fill.ExecID, fill.redelivered)


async def main(name, url, port, lease):
    loop, stop = asyncio.get_running_loop(), asyncio.Event()
    loop.add_signal_handler(signal.SIGTERM, stop.set)
    options = {"store": url, "lease": float(lease), "heartbeat": 1}
    options |= {"reconnect_delay": 0.1, "max_reconnect_delay": 0.1}
    async with (
        fix.connect(
            "fix44", host="127.0.0.1", port=int(port), sender="BOT", target="VENUE", **options
        ) as session,
        asyncio.TaskGroup() as tasks,
    ):
        trading = tasks.create_task(trade(session, name))
        booking = tasks.create_task(book(session))
        loop.add_signal_handler(signal.SIGUSR1, trading.cancel)
        await stop.wait()
        trading.cancel()
        booking.cancel()


if __name__ == "__main__":
    structlog.configure(processors=[lambda _, __, entry: f"log {entry['event']} {entry}"])
    asyncio.run(main(*sys.argv[1:]))

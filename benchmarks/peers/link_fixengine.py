"""W5 on fixengine: `send` and `async for`, with the journal and validation on at both ends."""

from __future__ import annotations

import asyncio
import gc
from collections.abc import Callable, Coroutine
from datetime import UTC, datetime
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

import uvloop

import fixengine as fix
from benchmarks.link import Run, offered

T = TypeVar("T")


def _start(run: Run, main: Coroutine[Any, Any, T]) -> T:
    return asyncio.run(main) if run.variant == "asyncio" else uvloop.run(main)


def _tune(run: Run) -> None:
    if run.freeze:
        gc.collect()
        gc.freeze()
    if run.poll:
        _keep_awake(asyncio.get_running_loop())


def _keep_awake(loop: asyncio.AbstractEventLoop) -> None:
    loop.call_soon(_keep_awake, loop)


def _options(run: Run) -> dict[str, Any]:
    store = run.variant if "://" in run.variant else run.folder
    options = {"store": store, "fsync": run.variant == "fsync", "qualifier": Path(run.folder).name}
    return {"host": "127.0.0.1", "port": run.port, **options}


async def fill_orders(session: fix.Session) -> None:
    async for order in session:
        price, quantity = order[44], order[38]
        await session.send(
            "ExecutionReport",
            Account=order[1],
            AvgPx=price,
            ClOrdID=order[11],
            CumQty=quantity,
            Currency="EUR",
            ExecID=order[34],
            LastPx=price,
            LastQty=quantity,
            OrderID=order[34],
            OrderQty=quantity,
            OrdStatus="2",
            OrdType="2",
            Price=price,
            Side=order[54],
            Symbol=order[55],
            TimeInForce="0",
            TransactTime=datetime.now(UTC),
            ExecType="F",
            LeavesQty="0",
        )


def place(session: fix.Session, order: tuple[Any, ...]) -> Coroutine[Any, Any, int]:
    cl_ord_id, symbol, side, quantity, price = order
    return session.send(
        "NewOrderSingle",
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


def venue(run: Run, ready: Callable[[], None]) -> None:
    async def main() -> None:
        async with fix.serve(fill_orders, "fix44", sender="VENUE", **_options(run)):
            _tune(run)
            ready()
            await asyncio.Event().wait()

    _start(run, main())


def client(run: Run) -> tuple[list[float], list[float]]:
    orders = run.given()
    sent: list[float] = []
    answered: list[float] = []

    async def offer(session: fix.Session, rate: float) -> None:
        async for number in offered(len(orders), rate, sent):
            await place(session, orders[number])

    async def main() -> None:
        opening = fix.connect("fix44", sender="CLIENT", target="VENUE", **_options(run))
        async with opening as session, asyncio.TaskGroup() as tasks:
            _tune(run)
            if run.rate is not None:
                tasks.create_task(offer(session, run.rate))
            for order in orders[: 0 if run.rate else run.in_flight]:
                sent.append(perf_counter())
                await place(session, order)
            async for msg in session:
                read = (msg[11], msg[39], msg[55], float(msg[32]), float(msg[31]))
                order = orders[len(answered)]
                answered.append(perf_counter())
                if read != (order[0], "2", order[1], order[3], order[4]) or msg.problems:
                    raise SystemExit(f"wrong answer: {msg}")
                if len(answered) == len(orders):
                    break
                if run.rate is None and len(sent) < len(orders):
                    sent.append(perf_counter())
                    await place(session, orders[len(sent) - 1])

    _start(run, main())
    return sent, answered

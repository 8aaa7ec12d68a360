"""The bot that gets killed. It writes each step to a diary first, for the judge to read."""

from __future__ import annotations

import asyncio
import itertools
import os
from pathlib import Path

import fixengine as fix
from fixengine import events

_CANCEL = {"Symbol": "X", "Side": 1, "TransactTime": "20260105-09:00:00", "OrigClOrdID": "A"}
_ORDER = {"Symbol": "X", "Side": 1, "TransactTime": "20260105-09:00:00", "OrdType": 1}


async def trade(folder: Path, port: int, life: int, *, fsync: bool, sending: bool) -> None:
    diary = os.open(folder / "diary", os.O_WRONLY | os.O_APPEND)

    def note(*words: object) -> None:
        os.write(diary, f"{' '.join(map(str, words))}\n".encode())

    def on_event(_: fix.Session, event: events.Event) -> None:
        if isinstance(event, events.Skipped):
            note("skipped", event.message[11])

    async def send(session: fix.Session) -> None:
        for count in itertools.count():
            msg_type, body = ("F", _CANCEL) if count % 3 else ("D", _ORDER)
            name = f"{msg_type}-{life}-{count}"
            note("sending", name)
            number = await session.send(msg_type, ClOrdID=name, **body)
            if fsync:  # until then, a send is not promised to outlive the process
                await session.flush()
            note("sent", name, number)
            await asyncio.sleep(0.001 if count % 8 == 0 else 0)

    async with (
        fix.connect(
            "fix44",
            host="127.0.0.1",
            port=port,
            sender="C",
            target="V",
            store=folder / "store",
            fsync=fsync,
            on_event=on_event,
        ) as session,
        asyncio.TaskGroup() as tasks,
    ):
        if sending:
            tasks.create_task(send(session))
        async for fill in session:
            note("handling", fill[17], int(fill.redelivered))
            await asyncio.sleep(0.001 if int(fill[34]) % 8 == 0 else 0)
            note("handled", fill[17])

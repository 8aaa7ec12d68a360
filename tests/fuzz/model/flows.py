"""Requests and a subscription, which the client runs and the venue answers."""

from __future__ import annotations

import asyncio
import contextlib
from typing import Any

import fixengine as fix
from tests.fuzz.model import judge
from tests.fuzz.model.process import Process
from tests.fuzz.model.trace import Trace

_STATUS: dict[str, Any] = {"Symbol": "X", "Side": 1}
_PRICES: dict[str, Any] = {"NoMDEntryTypes": [{269: 0}], "NoRelatedSym": [{55: "X"}]}


class Flows:
    def __init__(self, trace: Trace, requests: dict[str, int]) -> None:
        """`requests` counts how often each has been on the wire, apart from resends."""
        self._trace = trace
        self._requests = requests
        self._unsent: list[str] = []
        self._asked = 0
        self._streams: dict[str, None] = {}  # that the venue has open, on this connection
        self._published = 0
        self.subscription: fix.Subscription | None = None
        self.price = 0  # the last that the client read

    # The client

    async def ask(self, process: Process, session: fix.Session, timeout: float) -> None:
        self._asked += 1
        name, loop = f"H-{self._asked}", asyncio.get_running_loop()
        started = loop.time()
        try:
            replies = await session.request("H", ClOrdID=name, timeout=timeout, **_STATUS)
        except (fix.NotConnected, fix.StoreError):
            outcome = "refused"
            self._unsent += [name] * process.alive
        except (fix.OutcomeUnknown, fix.RequestRejected):
            outcome = "unanswered"
        else:
            outcome = "answered"
            if [reply[11] for reply in replies] != [name]:
                self._trace.broken(judge.REQUESTS_END, f"{name} was answered by {replies}")
        process.strike(f"request {outcome}", name)
        if loop.time() - started > timeout + 0.01:
            self._trace.broken(judge.REQUESTS_END, f"{name} outlasted its timeout")

    async def follow(self, process: Process, session: fix.Session) -> None:
        """Subscribe again only when told that the subscription has ended."""
        while process.alive:
            with contextlib.suppress(fix.FixError):
                await session.wait_ready()
                async with session.subscribe("V", timeout=4, **_PRICES) as prices:
                    if process.alive:
                        self.subscription = prices
                    async for price in prices:
                        if process.alive:
                            self.price = int(price.group(268)[0][270])
            process.strike("subscription ended")
            await asyncio.sleep(0.5)

    # The venue

    def on_logon(self) -> None:
        self._streams.clear()

    async def on_subscription(self, session: fix.Session, request: fix.Message) -> None:
        if request[263] == "2":
            self._streams.pop(request[262], None)
        else:
            self._streams[request[262]] = None
            await self._send(session, request[262])

    async def publish(self, session: fix.Session) -> None:
        self._published += 1
        for stream in list(self._streams):
            await self._send(session, stream)

    async def _send(self, session: fix.Session, stream: str) -> None:
        fields = {262: stream, 55: "X", 268: [{269: 0, 270: self._published}]}
        if session.profile.name == "fix50sp2":
            fields[779] = "20260105-09:00:00"
        with contextlib.suppress(fix.NotConnected, fix.StoreError):
            await session.send("W", fields=fields)

    # The accounts

    def is_current(self) -> bool:
        return self.subscription is not None and not self.subscription.stale

    def settle(self, *, subscribed: bool) -> None:
        for name, count in self._requests.items():
            if count > 1:
                self._trace.broken(judge.REQUESTS_END, f"{name} was sent {count} times")
            elif name in self._unsent:
                self._trace.broken(judge.REFUSED_IS_UNSENT, f"{name} is on the wire")
        if subscribed and self.price != self._published:
            words = f"it is not stale, but has price {self.price} and not {self._published}"
            self._trace.broken(judge.STREAMS_RENEW, words)

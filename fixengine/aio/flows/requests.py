"""`Session.request`: send one message and gather its replies."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.send_gate import Sender
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.flows.pending_request import Exchange
from fixengine.aio.flows.router import Router
from fixengine.aio.signal import Signal
from fixengine.codec.message import Message


class Requests:
    def __init__(self, driver: Driver, sender: Sender, router: Router) -> None:
        self._driver = driver
        self._sender = sender
        self._router = router
        self._turns: WeakValueDictionary[object, asyncio.Lock] = WeakValueDictionary()

    async def make(
        self, msg_type: str, given: Mapping[Any, Any], timeout: float | None, quiet: float | None
    ) -> list[Message]:
        flow, values, draft = self._router.choose("request", msg_type, given)
        replies: list[Message] = []
        changed = Signal()

        def on_change(reply: Message | None) -> None:
            if reply is not None:
                replies.append(reply)
            changed.fire()

        exchange = Exchange(flow, draft, on_change)
        timeout = flow.timeout if timeout is None else timeout
        quiet = flow.quiet if quiet is None or flow.quiet is None else quiet
        async with self._turns.setdefault(exchange.turn, asyncio.Lock()):
            await self._sender.wait_for_room()
            self._router.add(exchange, self._driver.commit(msg_type, values))
            try:
                while flow.replies and not exchange.finished:
                    await _wait(exchange, changed, timeout, quiet)
            finally:
                self._router.remove(exchange)
        if isinstance(exchange.error, OutcomeUnknown | RequestRejected):
            exchange.error.replies = replies
            raise exchange.error
        return replies


async def _wait(exchange: Exchange, changed: Signal, timeout: float, quiet: float | None) -> None:
    """Wait for one more reply, or end the exchange as the silence says."""
    started = exchange.answered or exchange.flow.may_be_empty
    ending = quiet if started and not exchange.expects_more else None
    done, _ = await asyncio.wait([changed.wait()], timeout=timeout if ending is None else ending)
    if done:
        return
    if ending is None:
        exchange.lose(f"no reply came in {timeout:g} s")
    else:
        exchange.end()

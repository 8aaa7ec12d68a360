"""`Session.request`: send one message and gather its replies."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.send_gate import SendGate
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.flows.pending_request import PendingRequest
from fixengine.aio.flows.router import Router
from fixengine.aio.signal import Signal
from fixengine.codec.message import Message


class Requests:
    def __init__(self, driver: Driver, gate: SendGate, router: Router) -> None:
        self._driver = driver
        self._gate = gate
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

        pending = PendingRequest(flow, draft, on_change)
        timeout = flow.timeout if timeout is None else timeout
        quiet = flow.quiet if quiet is None or flow.quiet is None else quiet
        async with self._turns.setdefault(pending.turn, asyncio.Lock()):
            await self._gate.wait_for_room()
            self._router.add(pending, self._driver.commit(msg_type, values))
            try:
                while flow.replies and not pending.finished:
                    await _wait(pending, changed, timeout, quiet)
            finally:
                self._router.remove(pending)
        if isinstance(pending.error, OutcomeUnknown | RequestRejected):
            pending.error.replies = replies
            raise pending.error
        return replies


async def _wait(
    pending: PendingRequest, changed: Signal, timeout: float, quiet: float | None
) -> None:
    """Wait for one more reply, or end the exchange as the silence says."""
    started = pending.answered or pending.flow.may_be_empty
    ending = quiet if started and not pending.expects_more else None
    done, _ = await asyncio.wait([changed.wait()], timeout=timeout if ending is None else ending)
    if done:
        return
    if ending is None:
        pending.lose(f"no reply came in {timeout:g} s")
    else:
        pending.end()

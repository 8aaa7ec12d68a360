"""`Session.request`: send one message and gather its replies."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from typing import Any
from weakref import WeakValueDictionary

from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.send_gate import SendGate
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.flows.pending_request import PendingRequest, detail_of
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
        quiet = flow.quiet if quiet is None or flow.quiet is None else quiet
        loop, turn = self._driver.loop, self._turns.setdefault(pending.turn, asyncio.Lock())
        called_at = loop.time()
        await self._take(turn, msg_type, timeout)
        try:
            self._router.add(pending, self._driver.commit(msg_type, values))
            spent = 0 if timeout is None else loop.time() - called_at
            timeout = flow.timeout if timeout is None else timeout
            while flow.replies and not pending.finished:
                await self._wait(pending, changed, timeout, quiet, spent)
                spent = 0
        finally:
            self._router.remove(pending)
            turn.release()
        if isinstance(pending.error, OutcomeUnknown | RequestRejected):
            pending.error.replies = replies
            raise pending.error
        return replies

    async def _take(self, turn: asyncio.Lock, msg_type: str, timeout: float | None) -> None:
        """Wait for requests whose replies would look the same, and then for the gate."""
        async with self._gate.within(timeout):
            await turn.acquire()
            try:
                if not self._gate.is_open(msg_type):
                    await self._gate.wait_turn(msg_type)
            except BaseException:
                turn.release()
                raise

    async def _wait(
        self,
        pending: PendingRequest,
        changed: Signal,
        timeout: float,
        quiet: float | None,
        spent: float,
    ) -> None:
        """Wait for one more reply, or end the exchange as the silence says."""
        started = pending.answered or pending.flow.may_be_empty
        ending = quiet if started and not pending.expects_more else None
        seconds = timeout - spent if ending is None else ending
        done, _ = await asyncio.wait([changed.wait()], timeout=seconds)
        if done:
            return
        if (refusal := self._router.unnamed.may_have_refused(pending)) is not None:
            words = f"{refusal.name} named no request, and may be about it"
            pending.lose(f"{words}: {detail_of(refusal)}")
        elif ending is None:
            pending.lose(f"no reply came in {timeout:g} s")
        else:
            pending.end()

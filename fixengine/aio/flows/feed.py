"""A subscription that applies each reply as it arrives, so that nothing queues or overflows."""

from __future__ import annotations

import asyncio
import dataclasses
from collections.abc import Mapping
from typing import Any, Protocol

from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.send_gate import SendGate
from fixengine.aio.errors import RequestRejected
from fixengine.aio.flows.router import Router
from fixengine.aio.flows.subscription import Subscription
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.session import events

_FIRST_RETRY, _LAST_RETRY = 1.0, 30.0


class OutOfStep(Exception):
    """An update does not fit what its consumer holds, so the stream must start again."""


class Consumer(Protocol):
    def _apply(self, message: Message) -> None: ...

    def _invalidate(self) -> None: ...

    def _end(self, error: FixError | None) -> None: ...


class Feed(Subscription):
    def __init__(
        self,
        consumer: Consumer,
        parts: tuple[Driver, SendGate, Router],
        msg_type: str,
        values: Mapping[Any, Any],
        timeout: float | None,
        persistent: bool,
    ) -> None:
        super().__init__(*parts, msg_type, values, timeout)
        self._consumer = consumer
        self._persistent = persistent
        self._ran = False
        self._delay = 0.0

    @property
    def request(self) -> Message | None:
        return self._pending.request if self._pending else None

    def finish(self) -> None:
        """End a stream that the venue has ended without a word."""
        if self._pending is not None:
            self._pending.end()
        self._end(None)

    async def stop(self, fields: Mapping[int, Any]) -> None:
        """Unsubscribe without leaving the block. `fields` go on the message that does so."""
        pending = self._pending
        if pending is not None and (ending := pending.flow.unsubscribe) is not None:
            ending = dataclasses.replace(ending, set={**ending.set, **fields})
            pending.flow = dataclasses.replace(pending.flow, unsubscribe=ending)
        self._end(None)
        if self._renewal is not None:
            self._renewal.cancel()
        await self._stop()

    def _receive(self, message: Message) -> None:
        self._ran, self._delay = True, 0.0
        try:
            self._consumer._apply(message)
        except OutOfStep:
            self._consumer._invalidate()
            self._restart()

    def _on_event(self, event: events.Event) -> None:
        super()._on_event(event)
        live = self._pending is not None and not self._pending.finished and not self._ended
        if live and self._persistent and isinstance(event, events.Overflow):
            self._restart()

    def _break(self, given: Mapping[Any, Any]) -> None:
        self._consumer._invalidate()
        if not self._ended:
            super()._break(given)

    async def _renew(self, given: Mapping[Any, Any]) -> None:
        if self._delay:
            await asyncio.sleep(self._delay)
        await super()._renew(given)

    def _end(self, error: FixError | None) -> None:
        if self._persistent and self._ran and isinstance(error, RequestRejected):
            self._delay = min(max(self._delay * 2, _FIRST_RETRY), _LAST_RETRY)
            self._break(self._given)
        elif not self._ended:
            super()._end(error)
            self._consumer._end(error)

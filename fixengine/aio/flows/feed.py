"""A subscription that applies each reply as it arrives, so that nothing queues or overflows.

A persistent feed asks again whenever it may have missed a reply, and whenever a request has not
made its consumer whole in time. Only the first request's failure is an error.
"""

from __future__ import annotations

import asyncio
import dataclasses
from collections.abc import Awaitable, Callable, Mapping
from typing import Any, Protocol

from fixengine._log import log
from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.send_gate import SendGate
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.flows.pending_request import PendingRequest
from fixengine.aio.flows.router import Router
from fixengine.aio.flows.subscription import Subscription
from fixengine.codec.message import Message
from fixengine.errors import FixError, StoreError
from fixengine.session import events

_AFTER_A_REFUSAL = 1.0  # seconds, at least, before asking again
_LONGEST_WAIT = 30.0  # between enquiries, while the venue is closed


class OutOfStep(Exception):
    """An update does not fit what its consumer holds, so the stream must start again."""


class Consumer(Protocol):
    def _apply(self, message: Message) -> bool:
        """Return whether it is now whole. Raises OutOfStep."""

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
        # Asked before subscribing again after a refusal. It may raise NotConnected.
        self.is_open: Callable[[], Awaitable[bool]] | None = None
        self._refused = False
        self._ran = False  # its consumer has been whole
        self._whole = False
        self._last: Message | None = None
        self._deadline: asyncio.TimerHandle | None = None
        self.on_renewed: Callable[[], None] | None = None  # from when it takes offers again

    @property
    def request(self) -> Message | None:
        return self._pending.request if self._pending else None

    async def __aexit__(self, *_: object) -> None:
        try:
            await super().__aexit__()
        except StoreError as error:
            if not self._persistent:
                raise
            # Prices that nobody reads commit us to nothing, and end with the connection.
            log("warning", "not_unsubscribed", session=self._driver.id, reason=str(error))

    def finish(self) -> None:
        """End a stream that the venue has ended without a word."""
        if self._pending is not None:
            self._pending.end()
        self._end(None)

    def add_to_ending(self, fields: Mapping[int, Any]) -> None:
        """Put fields on the message that unsubscribes."""
        pending = self._pending
        if pending is not None and (ending := pending.flow.unsubscribe) is not None:
            ending = dataclasses.replace(ending, set={**ending.set, **fields})
            pending.flow = dataclasses.replace(pending.flow, unsubscribe=ending)

    async def stop(self, fields: Mapping[int, Any]) -> None:
        """Unsubscribe without leaving the block. `fields` go on the message that does so."""
        self.add_to_ending(fields)
        self._end(None)
        if self._renewal is not None:
            self._renewal.cancel()
        await self._stop()

    def offer(self, message: Message) -> None:
        """Pass on a message that may bear on this stream, although it does not name the request."""
        if self._is_running():
            self._receive(message)

    def _is_running(self) -> bool:
        pending, renewal = self._pending, self._renewal
        if pending is None or pending.finished or self._ended:
            return False
        return renewal is None or renewal.done()

    async def _start(self, given: Mapping[Any, Any]) -> PendingRequest:
        pause = _AFTER_A_REFUSAL
        while self._refused and self.is_open is not None and not await self.is_open():
            await self._pause(pause := min(2 * pause, _LONGEST_WAIT))
        self._refused = False
        pending = await super()._start(given)
        if self._ran or self._timeout is not None or not pending.flow.may_be_empty:
            self._set_deadline(pending)
        if self._entered and self.on_renewed is not None:
            self._driver.loop.call_soon(self.on_renewed)
        return pending

    def _receive(self, message: Message) -> None:
        if message is self._last:  # it was offered, and the flow has matched it too
            return
        self._last = message
        try:
            whole = self._consumer._apply(message)
        except OutOfStep as reason:
            log("warning", "out_of_step", session=self._driver.id, reason=str(reason))
            self._consumer._invalidate()
            self._restart()
            return
        if whole is not self._whole:
            self._whole = whole
            if whole:
                self._ran = True
                self._clear_deadline()
            elif self._pending is not None:
                self._set_deadline(self._pending)

    def _set_deadline(self, pending: PendingRequest) -> None:
        if self._persistent and self._deadline is None and not self._ended:
            seconds = pending.flow.timeout if self._timeout is None else self._timeout
            words = f"no whole reply to {pending.request.name} came in {seconds:g} s"
            self._deadline = self._driver.loop.call_later(seconds, self._on_deadline, words)

    def _clear_deadline(self) -> None:
        for timer in (self._deadline, self._timer):
            if timer is not None:
                timer.cancel()
        self._deadline = self._timer = None

    def _on_deadline(self, words: str) -> None:
        self._deadline = None
        if not self._ran:
            self._end(OutcomeUnknown(words))
        elif self._is_running():
            self._restart()

    def _on_event(self, event: events.Event) -> None:
        super()._on_event(event)
        if self._persistent and self._is_running() and self._loses_replies(event):
            self._restart()

    def _on_gap(self) -> None:
        """Even where a gap is recovered, a venue may fill it rather than send old prices."""
        super()._on_gap()
        if self._persistent and self._is_running():
            self._restart()

    def _ask_again(self, pending: PendingRequest) -> None:
        if not self._whole:  # which replies that do not name the request may have made it
            super()._ask_again(pending)

    def _loses_replies(self, event: events.Event) -> bool:
        assert self._pending is not None
        if isinstance(event, events.RejectSent):
            return any(r.msg_type == event.message.type for r in self._pending.flow.replies)
        return isinstance(event, events.Overflow)

    def _break(self, given: Mapping[Any, Any], pause: float = 0) -> None:
        self._whole = False
        if self._ran:
            self._clear_deadline()
        self._consumer._invalidate()
        if not self._ended:
            super()._break(given, pause)

    def _end(self, error: FixError | None) -> None:
        if self._ended:
            return
        if self._persistent and self._ran and isinstance(error, RequestRejected):
            self._refused = True
            self._break(self._given, self._back_off(_AFTER_A_REFUSAL))
        else:
            self._clear_deadline()
            super()._end(error)
            self._consumer._end(error)

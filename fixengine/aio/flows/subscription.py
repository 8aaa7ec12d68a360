"""`Session.subscribe`: a stream of replies that outlives reconnects."""

from __future__ import annotations

import asyncio
import contextlib
from collections import deque
from collections.abc import Mapping
from typing import Any, Self

from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.send_gate import SendGate
from fixengine.aio.errors import OutcomeUnknown
from fixengine.aio.flows.pending_request import PendingRequest
from fixengine.aio.flows.router import Router
from fixengine.aio.ids import id_for
from fixengine.aio.signal import Signal
from fixengine.codec.lookup import find, within
from fixengine.codec.message import Message
from fixengine.errors import FixError, NotConnected, StoreError
from fixengine.session import events
from fixengine.session.machine import State

# Seconds. A stream that breaks is renewed at once, but the pause grows while it keeps breaking.
_FIRST_PAUSE, _LONGEST_PAUSE = 0.25, 30.0
_SETTLED = 15.0  # for which a stream must last for that to be forgotten


class Subscription:
    """Entering sends the request, iterating yields its replies, and leaving unsubscribes.

    Iteration raises RequestRejected if the venue refuses, and OutcomeUnknown if the first reply
    does not come in time, or if a flow that cannot be renewed loses its link or overflows.
    """

    def __init__(
        self,
        driver: Driver,
        gate: SendGate,
        router: Router,
        msg_type: str,
        given: Mapping[Any, Any],
        timeout: float | None,
    ) -> None:
        self._driver = driver
        self._gate = gate
        self._router = router
        self._msg_type = msg_type
        self._given = given
        self._timeout = timeout
        self._pending: PendingRequest | None = None
        self._queue: deque[tuple[int, Message]] = deque()  # each with its generation
        self._size = 0
        self._generation = 0  # rises at each break in the stream
        self._read_generation = -1
        self._changed = Signal()
        self._renewal: asyncio.Task[None] | None = None
        self._timer: asyncio.TimerHandle | None = None
        self._started_at = 0.0
        self._next_pause = 0.0
        self._entered = False
        self._ended = False
        self._error: FixError | None = None

    @property
    def stale(self) -> bool:
        """True from a disconnect, gap or overflow until the first renewed message has been read."""
        return self._read_generation != self._generation

    async def __aenter__(self) -> Self:
        if self._entered:
            raise FixError("a subscription can be entered once; call `subscribe` again")
        called_at = self._driver.loop.time()
        async with self._gate.within(self._timeout):
            pending = await self._start(self._given)
        self._entered = True
        self._driver.observers.append(self._on_event)
        self._driver.on_unseen.append(self._on_gap)
        if (timeout := self._patience(pending)) is not None:
            error = OutcomeUnknown(f"no reply to {pending.request.name} came in {timeout:g} s")
            start = self._driver.loop.time() if self._timeout is None else called_at
            self._timer = self._driver.loop.call_at(start + timeout, self._end, error)
        return self

    async def __aexit__(self, *_: object) -> None:
        self._end(None)
        self._driver.observers.remove(self._on_event)
        self._driver.on_unseen.remove(self._on_gap)
        if self._renewal is not None:
            self._renewal.cancel()
        await self._stop()

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> Message:
        while not self._queue:
            if self._ended:
                raise self._error or StopAsyncIteration
            if not self._entered:
                raise FixError("a subscription must be entered first, with `async with`")
            self._driver.flush()
            await self._changed.wait()
        self._read_generation, message = self._queue.popleft()
        self._size -= len(message._frame)
        return message

    def _patience(self, pending: PendingRequest) -> float | None:
        """How long to wait for the first reply, or None if there need be none."""
        if pending.finished or (self._timeout is None and pending.flow.may_be_empty):
            return None
        return pending.flow.timeout if self._timeout is None else self._timeout

    async def _start(self, given: Mapping[Any, Any]) -> PendingRequest:
        flow, values, draft = self._router.choose("subscription", self._msg_type, given)
        await self._gate.wait_turn(self._msg_type)
        self._started_at = self._driver.loop.time()
        number = self._driver.commit(self._msg_type, values)
        self._pending = pending = PendingRequest(flow, draft, self._on_change)
        self._router.add(pending, number)
        return pending

    async def _stop(self) -> None:
        pending, self._pending = self._pending, None
        if pending is None:
            return
        self._router.remove(pending)
        ending = pending.flow.unsubscribe
        if ending is None or pending.finished:
            return
        request = pending.request
        values = body = request.to_dict() | pending.assigned
        if ending.copy is not None:
            values = {t: body.get(ours) or find(request, ours) for t, ours in ending.copy.items()}
        if ending.msg_type != request.type:
            values = within(
                values, self._driver.setup.config.dictionary.messages[ending.msg_type].layout
            )
        # It must be routed as the request was.
        dictionary = self._driver.setup.config.dictionary
        given = {str(dictionary.tags.get(key, key)) for key in self._given}
        header = {t: request.get(t) for t in dictionary.header.members if str(t) in given}
        values = {**{t: text for t, text in header.items() if not request.group(t)}, **values}
        values |= ending.set
        if ending.id is not None:
            layout = dictionary.messages[ending.msg_type].layout
            values[ending.id] = id_for(layout, ending.id, self._driver.clock())
        with contextlib.suppress(NotConnected):
            await self._gate.wait_turn(ending.msg_type)
            self._driver.commit(ending.msg_type, values)

    def _on_change(self, message: Message | None) -> None:
        pending = self._pending
        assert pending is not None
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None
        if self._ended:
            return
        if message is not None:
            self._receive(message)
        elif isinstance(pending.error, OutcomeUnknown) and pending.flow.renew:
            self._break(self._given)
        else:
            self._end(pending.error)

    def _on_event(self, event: events.Event) -> None:
        pending = self._pending
        if isinstance(event, events.Gap):
            self._on_gap()
        elif (
            isinstance(event, events.Skipped)
            and pending
            and event.message[34] == str(pending.number)
        ):
            self._ask_again(pending)

    def _on_gap(self) -> None:
        # Updates that will never be resent leave whatever was built from this stream wrong.
        if self._live() is not None and self._is_unstored():
            self._restart()

    def _ask_again(self, pending: PendingRequest) -> None:
        """The request, or its first reply, may have been lost."""
        if self._live() is pending and pending.flow.renew and not pending.answered:
            self._restart()

    def _live(self) -> PendingRequest | None:
        pending = self._pending
        return None if pending is None or pending.finished or self._ended else pending

    def _is_unstored(self) -> bool:
        assert self._pending is not None
        policy, flow = self._driver.setup.config.policy, self._pending.flow
        stored = all(policy.stores(reply.msg_type) for reply in flow.replies)
        return flow.renew and (not stored or policy.on_gap == "continue")

    def _receive(self, message: Message) -> None:
        limits = self._driver.setup.config.limits
        if len(self._queue) < limits.inbox and self._size < limits.inbox_size:
            self._queue.append((self._generation, message))
            self._size += len(message._frame)
            self._changed.fire()
            return
        self._driver.emit(events.Overflow(len(self._queue) + 1))
        self._queue.clear()
        self._size = 0
        assert self._pending is not None
        if self._pending.flow.renew:
            self._restart()
        else:
            name = self._pending.request.name
            self._end(OutcomeUnknown(f"too many replies to {name} were unread, and were dropped"))

    def _restart(self) -> None:
        assert self._pending is not None
        if self._renewal is not None and not self._renewal.done():
            return
        # A new id keeps what is still in flight out of the renewed stream.
        old, tags = self._pending.flow.id, self._driver.setup.config.dictionary.tags
        self._router.remove(self._pending)
        given = {key: value for key, value in self._given.items() if tags.get(key, key) != old}
        self._break(given, self._back_off())

    def _back_off(self, least: float = 0) -> float:
        settled = self._driver.loop.time() - self._started_at > _SETTLED
        pause = max(least, 0 if settled else self._next_pause)
        self._next_pause = min(max(2 * pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        return pause

    def _break(self, given: Mapping[Any, Any], pause: float = 0) -> None:
        self._generation += 1
        self._renewal = self._driver.loop.create_task(self._renew(given, pause))

    async def _renew(self, given: Mapping[Any, Any], pause: float) -> None:
        driver = self._driver
        if driver.applying:  # started eagerly, inside the step that broke the stream
            await asyncio.sleep(0)
        try:
            with contextlib.suppress(StoreError):
                await self._stop()
            await self._pause(pause)
            while not driver.inbox.ended:
                if driver.machine.state is State.ACTIVE:
                    try:
                        pending = await self._start(given)
                        if timeout := self._patience(pending):
                            driver.loop.call_later(timeout, self._ask_again, pending)
                        return
                    except StoreError:  # it may pass with no other sign
                        await self._pause(self._back_off(_FIRST_PAUSE))
                        continue
                    except NotConnected:
                        pass
                await driver.changed.wait()
            self._end(driver.inbox.failure)
        except FixError as error:
            self._end(error)

    async def _pause(self, seconds: float) -> None:
        """Sleep, but not past the end of the session."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while seconds and not self._driver.inbox.ended:
                    await self._driver.changed.wait()

    def _end(self, error: FixError | None) -> None:
        if self._timer is not None:
            self._timer.cancel()
        if not self._ended:
            self._ended, self._error = True, error
            self._generation += error is not None
            self._changed.fire()

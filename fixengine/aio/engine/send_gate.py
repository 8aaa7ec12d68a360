"""The way out for application messages: wait for a turn, then commit in one step.

- A sender's turn comes when there is room to write, and a place in each of its rates.
- It never passes an earlier sender that shares a rate with it, unless it is a cancel.
- Only the sender at the head of a line watches for its turn, so a long line costs nothing.
- The caller commits with no await after its turn has come. Until then, nothing has been sent.
"""

from __future__ import annotations

import asyncio
import contextlib
import itertools
import re
from collections import OrderedDict
from collections.abc import AsyncIterator, Callable, Mapping
from typing import Any, NamedTuple, Protocol

from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.throttle import Window
from fixengine.aio.signal import Signal
from fixengine.codec.encoder import merged
from fixengine.errors import InvalidMessage, NotConnected, Problem, RejectReason
from fixengine.session.machine import ACTIVE
from fixengine.session.replay import CANCELS

_TURN = 256  # sends in a row before the loop gets a turn
_SESSION_ONLY = frozenset({"4", "5", "A"})
_CANCEL_NAME = re.compile(r"Cancel(Request|Batch|All)?$")  # for a venue's own messages


class TypedMessage(Protocol):
    """An instance of a class that `fixengine profile codegen` wrote."""

    def __fix__(self) -> tuple[str, dict[int, Any]]: ...


class _Kind(NamedTuple):
    """Senders of one kind wait in one line."""

    rank: int  # 0 for cancels, which go first
    windows: frozenset[Window]


class SendGate:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._throttle = driver.throttle
        self._dictionary = driver.setup.config.dictionary
        self._queue_while_away = getattr(driver.setup.options, "queue_while_away", False)
        self._streak = 0
        self._tickets = itertools.count()
        self._lines: dict[_Kind, OrderedDict[int, Signal]] = {}  # none is empty

    def compose(
        self, message: str | TypedMessage, named: dict[str, Any]
    ) -> tuple[str, Mapping[Any, Any]]:
        """Return the MsgType and fields that a call to `send` or `request` stands for."""
        values = merged(named) if "fields" in named else named
        if not isinstance(message, str):
            if not hasattr(message, "__fix__"):
                raise self._refusal(
                    f"must be a name or a typed message, not {type(message).__name__}"
                )
            message, own = message.__fix__()
            values = merged({**values, "fields": own})
        msg_type = self._dictionary.msg_types.get(message, message)
        if msg_type in _SESSION_ONLY:
            raise self._refusal(f"{message} is sent by the session itself")
        return msg_type, values

    def is_open(self, msg_type: str) -> bool:
        """Whether a message can be committed without waiting."""
        self._streak += 1
        driver = self._driver
        outbox = driver.outbox
        return (
            driver.machine.state is ACTIVE
            and outbox is not None
            and not (driver.applying or outbox.full or self._streak >= _TURN)
            and (self._throttle is None or not (self._lines or self._throttle.delay(msg_type)))
        )

    async def wait_turn(
        self, msg_type: str, *, may_queue: bool = False, check: Callable[[], None] | None = None
    ) -> None:
        """Return when a message can be committed. Raises NotConnected.

        `check` is called at each wake, and may refuse the message by raising.
        """
        driver, outbox = self._driver, self._driver.outbox
        kind, ticket, woken = self._kind_of(msg_type), next(self._tickets), Signal()
        line = self._lines.setdefault(kind, OrderedDict())
        line[ticket] = woken
        try:
            # A task that a hook starts eagerly runs inside the step that called the hook.
            if self._streak >= _TURN or driver.applying:
                await asyncio.sleep(0)
            self._streak = 0
            while True:
                if check is not None:
                    check()
                if outbox is None or outbox is not driver.outbox or not self._is_active():
                    break
                first = self._is_first(kind, ticket)
                delay = self._throttle.delay(msg_type) if first and self._throttle else 0
                if first and not delay and not outbox.full:
                    return
                await self._sleep(woken, delay, watching=first)
        finally:
            del line[ticket]
            if not line:
                del self._lines[kind]
            for each in self._lines.values():
                next(iter(each.values())).fire()
        if may_queue and self._queue_while_away and driver.wake is not None:
            await driver.wake()
        if not (may_queue and self._queue_while_away and driver.inbox.usable):
            why = f": {driver.last_close.reason}" if driver.last_close else ""
            raise NotConnected(f"{driver.id} is not logged on{why}") from driver.inbox.failure
        if self._is_active():  # on a new connection, where it must wait its turn afresh
            await self.wait_turn(msg_type, may_queue=True)
        elif not driver.connected:
            driver.reset_if_due()

    @contextlib.asynccontextmanager
    async def within(self, timeout: float | None) -> AsyncIterator[None]:
        """Bound a wait that comes before the commit."""
        try:
            async with asyncio.timeout(timeout):
                yield
        except TimeoutError:
            words = f"had no turn to send in {timeout:g} s, so nothing was sent"
            raise NotConnected(f"{self._driver.id} {words}") from None

    def wake_all(self) -> None:
        """Have every waiting sender run its `check`."""
        for line in self._lines.values():
            for woken in line.values():
                woken.fire()

    def _is_active(self) -> bool:
        return self._driver.machine.state is ACTIVE

    def _kind_of(self, msg_type: str) -> _Kind:
        windows = self._throttle.windows(msg_type) if self._throttle else frozenset()
        definition = self._dictionary.messages.get(msg_type)
        cancels = windows and (
            msg_type in CANCELS or (definition and _CANCEL_NAME.search(definition.name))
        )
        return _Kind(0 if cancels else 1, windows)

    def _is_first(self, kind: _Kind, ticket: int) -> bool:
        return all(
            (kind.rank, ticket) <= (other.rank, next(iter(line)))
            for other, line in self._lines.items()
            if other == kind or other.windows & kind.windows
        )

    async def _sleep(self, woken: Signal, delay: float, *, watching: bool) -> None:
        """Wait to be woken, or for a `delay`, or if `watching` for a change in the session."""
        waiter = woken.wait()
        if watching:
            self._driver.changed.add(waiter)
        timer = self._driver.loop.call_later(delay, woken.fire) if delay else None
        try:
            await waiter
        finally:
            if timer is not None:
                timer.cancel()

    def _refusal(self, words: str) -> InvalidMessage:
        problem = Problem(35, RejectReason.INVALID_MSG_TYPE, f"MsgType (35) {words}")
        return InvalidMessage(self._dictionary.name, [problem])

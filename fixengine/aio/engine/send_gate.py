"""The way out for application messages: wait for room, then commit in one step."""

from __future__ import annotations

import asyncio
from collections.abc import Mapping
from typing import Any, Protocol

from fixengine.aio.engine.driver import Driver
from fixengine.codec.encoder import merged
from fixengine.errors import InvalidMessage, NotConnected, Problem, RejectReason
from fixengine.session.machine import ACTIVE

_TURN = 256  # sends in a row before the loop gets a turn
_SESSION_ONLY = frozenset({"4", "5", "A"})


class TypedMessage(Protocol):
    """An instance of a class that `fixengine profile codegen` wrote."""

    def __fix__(self) -> tuple[str, dict[int, Any]]: ...


class SendGate:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._machine = driver.machine
        self._dictionary = driver.setup.config.dictionary
        self._queue_while_away = getattr(driver.setup.options, "queue_while_away", False)
        self._streak = 0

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

    def has_room(self) -> bool:
        """Whether a message can be committed without waiting."""
        self._streak += 1
        driver = self._driver
        outbox = driver.outbox
        active = self._machine.state is ACTIVE and not driver.applying
        return active and outbox is not None and not outbox.full and self._streak < _TURN

    async def wait_for_room(self, *, may_queue: bool = False) -> None:
        """Return when a message can be committed. Raises NotConnected."""
        driver = self._driver
        # A task that a hook starts eagerly runs inside the step that called the hook.
        if self._streak >= _TURN or driver.applying:
            await asyncio.sleep(0)
        self._streak = 0
        outbox = driver.outbox
        while self._machine.state is ACTIVE and outbox is not None and outbox is driver.outbox:
            if not outbox.full:
                return
            await driver.changed.wait()
        if not (may_queue and self._queue_while_away and driver.inbox.usable):
            why = f": {driver.last_close.reason}" if driver.last_close else ""
            raise NotConnected(f"{driver.id} is not logged on{why}") from driver.inbox.failure
        if not driver.connected:
            driver.reset_if_due()

    def _refusal(self, words: str) -> InvalidMessage:
        problem = Problem(35, RejectReason.INVALID_MSG_TYPE, f"MsgType (35) {words}")
        return InvalidMessage(self._dictionary.name, [problem])

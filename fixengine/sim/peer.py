"""One session of one client, as the venue sees it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, cast

from fixengine.aio.session import Session
from fixengine.codec.message import Message
from fixengine.errors import Problem
from fixengine.session import admin
from fixengine.session.machine import State
from fixengine.sim.gateway import Muted, VenueMachine
from fixengine.sim.market import Book

Values = Mapping[Any, Any]  # by field name or tag; None leaves a field out


@dataclass
class Stream:
    """A subscription. `publish` is called with each new book of `symbol`."""

    symbol: str
    publish: Callable[[Book], None]
    request: Message | None = None


class Peer:
    """It exists from the start, whether or not the client has ever logged on."""

    def __init__(self, client: str, name: str, session: Session) -> None:
        self.client = client
        self.session = name
        self.driver = driver = session._driver
        self.policy = driver.setup.config.policy
        self.dictionary = driver.setup.config.dictionary
        self.machine = VenueMachine(
            driver.setup.config, driver.wire.write_admin, driver.wire.parse_own
        )
        driver.machine = self.machine
        self.streams: dict[Any, Stream] = {}  # by any key; they end with the connection
        self.refusing_until = 0.0  # loop time before which a Logon gets no answer
        # Adapts what the venue sends to a profile that it was not written for.
        self.adapt: Callable[[str, Values], Values | None] | None = None

    def __repr__(self) -> str:
        return f"<Peer {self.client} {self.session}>"

    @property
    def ready(self) -> bool:
        return self.machine.state is State.ACTIVE

    @property
    def busy(self) -> bool:
        """Whether the client is behind with its reading."""
        return self.driver.outbox is not None and self.driver.outbox.full

    @property
    def keeps_numbers(self) -> bool:
        return not (self.policy.reset_on_logon or self.policy.reset_on_disconnect)

    def is_in_step(self) -> bool:
        """Whether it is logged on, with none of its messages missing."""
        return self.ready and self.machine._recovery is None

    def send(self, message: str, fields: Values | None = None, /, **named: Any) -> int | None:
        """Validate and send, or queue for an absent client. Returns the MsgSeqNum, if one is used.

        Nothing is queued that a resend would not bring.
        """
        msg_type = self.dictionary.msg_types.get(message, message)
        stored = self.policy.persist and msg_type not in self.policy.transient
        if self.driver.closed or not (self.ready or (self.keeps_numbers and stored)):
            return None
        values: Values = {**fields, **named} if fields else named
        adapted = values if self.adapt is None else self.adapt(msg_type, values)
        return None if adapted is None else self.driver.commit(msg_type, adapted)

    def reject(self, message: Message, problem: Problem) -> None:
        """Answer with a session-level Reject."""
        if self.ready:
            self.machine.reject(message, problem, *self._times())
            self.driver.apply()

    def business_reject(
        self, message: Message, reason: int, text: str, reference: str | None = None
    ) -> None:
        """Answer with as much of a BusinessMessageReject as the profile has, or else a Reject."""
        definition = self.dictionary.messages.get("j")
        fields = {45: message.get(34), 58: admin.plain(text)}
        if definition is None or definition.not_allowed:
            if self.ready:
                self.driver.commit("3", fields, checked=False)
            return
        fields |= {372: message.type, 379: reference, 380: reason}
        self.send("j", {tag: v for tag, v in fields.items() if tag in definition.body.members})

    # Session-level messages

    def heartbeat(self) -> None:
        if self.ready:
            self.machine.beat(*self._times())
            self.driver.apply()

    def test_request(self) -> int:
        """It has been answered when `machine.answered_probe` reaches the result."""
        probe = self.machine.test_request(*self._times())
        self.driver.apply()
        return probe

    def logout(self, text: str | None = None) -> None:
        self.machine.logout(text, *self._times())
        self.driver.apply()

    def allow_silence(self, seconds: float) -> None:
        """Close this connection once the client has sent nothing for so long."""
        self.machine.liveness._patience = seconds / 2  # the engine waits twice
        self.driver.apply()

    # Faults

    def drop(self, seconds: float = 0) -> None:
        """Break the link, losing what is unwritten, and answer no Logon for `seconds`."""
        self.refusing_until = self.driver.loop.time() + seconds
        self.driver.drop("the simulator dropped the link")

    def skip_numbers(self, count: int) -> None:
        """Use up numbers, then send a Heartbeat so that the gap shows."""
        store = self.driver.store
        self.set_numbers(store.next_out + count, store.next_in)
        self.heartbeat()

    def repeat_first_number(self) -> None:
        """Send a Heartbeat whose MsgSeqNum is too low. Our own count is untouched."""
        if self.ready and self.driver.outbox is not None:
            self.driver.outbox.send(self.driver.wire.write_admin("0", 1, {}, self.driver.clock()))

    def set_numbers(self, next_out: int, next_in: int) -> None:
        self.driver.store.set_numbers(next_out, next_in)
        self.machine.next_out, self.machine.next_in = next_out, next_in

    def go_silent(self, seconds: float | None = None) -> None:
        """Hold back all that is sent on this connection, and still act on what comes."""
        outbox = self.driver.outbox
        if not self.ready or outbox is None or isinstance(outbox._transport, Muted):
            return
        outbox.flush()
        muted = Muted(outbox._transport)
        outbox._transport = cast(asyncio.Transport, muted)

        def release() -> None:
            outbox._transport = muted.transport
            if not muted.transport.is_closing():
                muted.transport.write(bytes(muted.held))

        if seconds is not None:
            self.driver.loop.call_later(seconds, release)

    def _times(self) -> tuple[float, float]:
        return self.driver.loop.time(), self.driver.clock()

"""The door into a session for `sim` and `testing`: what no real program would ask of one.

A simulated venue runs on the engine's own acceptor. Here it can answer faulty messages its own
way, watch every frame, and cause faults on demand. Nothing above `aio` reaches further in.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Collection, Iterable, Mapping
from typing import Any, cast

from fixengine.aio.endpoint import Endpoint
from fixengine.aio.engine.connection import Connection
from fixengine.aio.flows.pending_request import PendingRequest
from fixengine.aio.server import Server
from fixengine.aio.session import Handler, Session
from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.codec.message import Message
from fixengine.codec.writer import Values
from fixengine.errors import Problem
from fixengine.profile import Profile
from fixengine.session import admin
from fixengine.session.config import Config
from fixengine.session.events import Event
from fixengine.session.machine import Machine, State

__all__ = ["Control", "Gateway", "PendingRequest", "config_of", "send_unchecked"]

_MOST_HELD = 8 << 20  # bytes behind a silence, after which the link breaks


def config_of(session: Session) -> Config:
    return session._driver.setup.config


async def send_unchecked(session: Session, msg_type: str, fields: Mapping[Any, Any]) -> None:
    """Wait for capacity, then send a message that the profile may not allow."""
    await session._gate.wait_turn(msg_type)
    session._driver.commit(msg_type, fields, checked=False)


class Gateway(Server):
    """An acceptor for several kinds of session, which says why it turned a connection away."""

    def __init__(
        self,
        kinds: Iterable[tuple[Handler, Profile, str, Collection[str], Mapping[str, Any]]],
        host: str,
        port: int,
        on_refusal: Callable[[str], None],
    ) -> None:
        """A kind is a handler, a profile, our CompID, the clients' and the options of `serve`."""
        first, *others = (Endpoint(*kind) for kind in kinds)
        super().__init__(first, host, port, None)
        self._endpoints += others
        self._on_refusal = on_refusal

    async def _admit(self, link: Connection, frame: bytes) -> str | None:
        reason = await super()._admit(link, frame)
        if reason is not None:
            self._on_refusal(reason)
        return reason


class Control:
    """Takes over an acceptor's session, before its first Logon."""

    def __init__(self, session: Session) -> None:
        self._driver = driver = session._driver
        config = driver.setup.config
        self.profile = driver.setup.profile
        self.policy = config.policy
        self.dictionary = config.dictionary
        self.route: Mapping[int, Any] = {}  # header fields for all that is sent
        # Gives the fields of a session-level message, from its MsgType and the engine's own.
        self.adapt_admin: Callable[[str, Values], Values] = lambda msg_type, values: values
        self._machine = _VenueMachine(config, self._write_admin, driver.wire.parse_own)
        driver.machine = self._machine

    # Looking

    @property
    def ready(self) -> bool:
        return self._machine.state is State.ACTIVE

    @property
    def busy(self) -> bool:
        """Whether the client is behind with its reading."""
        return self._driver.outbox is not None and self._driver.outbox.full

    @property
    def interval(self) -> float:
        """The agreed HeartBtInt."""
        return self._machine.liveness.interval

    @property
    def numbers(self) -> tuple[int, int]:
        """The next MsgSeqNum out, and the next in."""
        return self._driver.store.next_out, self._driver.store.next_in

    def is_in_step(self) -> bool:
        """Whether it is logged on, with none of the client's messages missing."""
        return self.ready and self._machine._recovery is None

    def watch_events(self, on_event: Callable[[Event], None]) -> None:
        """`on_event` must not send: the session is part way through a step."""
        self._driver.observers.append(on_event)

    def watch_messages(self, on_message: Callable[[Message, bool], None]) -> None:
        """`on_message` is given each message on the wire, and whether it came in."""
        wire = self._driver.wire

        def on_frame(direction: str, frame: bytes) -> None:
            inbound = direction == "in"
            on_message(wire.parser.parse(frame) if inbound else wire.parse_own(frame), inbound)

        self._driver.on_frame = on_frame

    # Sending, with no wait for capacity

    def can_commit(self, msg_type: str) -> bool:
        """Whether it would reach the client: now, or by a resend when the client is back."""
        kept = self.policy.keeps_numbers and self.policy.stores(msg_type)
        return not self._driver.closed and (self.ready or kept)

    def commit(self, msg_type: str, fields: Mapping[Any, Any], *, checked: bool = True) -> int:
        values = {**self.route, **fields} if self.route else fields
        return self._driver.commit(msg_type, values, checked=checked)

    def route_for(self, logon: Message) -> dict[int, Any]:
        """The sub-IDs and the like with which to answer the sender of `logon`."""
        return admin.reply_route(logon, self._driver.setup.config)

    def reject(self, message: Message, problem: Problem) -> None:
        """Answer with a session-level Reject."""
        if self.ready:
            self._step(self._machine.reject, message, problem)

    def heartbeat(self) -> None:
        if self.ready:
            self._step(self._machine.beat)

    def test_request(self) -> Callable[[], bool]:
        """Returns what tells whether it has been answered."""
        probe = self._step(self._machine.test_request)
        return lambda: bool(self._machine.answered_probe >= probe)

    def logout(self, text: str | None = None) -> None:
        self._step(self._machine.logout, text)

    def allow_silence(self, seconds: float) -> None:
        """Close this connection once the client has sent nothing for so long."""
        self._machine.liveness._patience = seconds / 2  # the engine waits twice
        self._driver.apply()

    # Faults

    def drop_link(self) -> None:
        """Break the link, losing what is unwritten."""
        self._driver.drop("the simulator dropped the link")

    def lose_next(self, count: int) -> None:
        """Treat the client's next messages as lost on the way."""
        self._machine.to_lose = count

    def set_numbers(self, next_out: int, next_in: int) -> None:
        self._driver.store.set_numbers(next_out, next_in)
        self._machine.next_out, self._machine.next_in = next_out, next_in

    def skip_numbers(self, count: int) -> None:
        """Use up numbers, then send a Heartbeat so that the gap shows."""
        next_out, next_in = self.numbers
        self.set_numbers(next_out + count, next_in)
        self.heartbeat()

    def repeat_first_number(self) -> None:
        """Send a Heartbeat whose MsgSeqNum is too low. Our own count is untouched."""
        driver = self._driver
        if self.ready and driver.outbox is not None:
            driver.outbox.send(self._write_admin("0", 1, {}, driver.clock()))

    def go_silent(self, seconds: float | None = None) -> None:
        """Hold back all that is sent on this connection, and still act on what comes."""
        outbox = self._driver.outbox
        if not self.ready or outbox is None or isinstance(outbox._transport, _Muted):
            return
        outbox.flush()
        muted = _Muted(outbox._transport)
        outbox._transport = cast(asyncio.Transport, muted)

        def release() -> None:
            outbox._transport = muted.transport
            if not muted.transport.is_closing():
                muted.transport.write(bytes(muted.held))

        if seconds is not None:
            self._driver.loop.call_later(seconds, release)

    def _write_admin(self, msg_type: str, number: int, values: Values, wall: float) -> bytes:
        adapted = {**self.route, **self.adapt_admin(msg_type, values)}
        return self._driver.wire.write_admin(msg_type, number, adapted, wall)

    def _step(self, action: Callable[..., Any], *arguments: object) -> Any:
        """Run a step of the machine at the present time, and carry out what it asks for."""
        result = action(*arguments, self._driver.loop.time(), self._driver.clock())
        self._driver.apply()
        return result


class _VenueMachine(Machine):
    """Leaves faulty application messages to the venue, since each answers them its own way."""

    to_lose = 0

    def receive(self, messages: Iterable[Message], now: float, wall: float) -> None:
        arrived = list(messages)
        lost = min(self.to_lose, len(arrived))
        self.to_lose -= lost
        super().receive(arrived[lost:], now, wall)

    def reject(self, message: Message, problem: Problem, now: float, wall: float) -> None:
        self._now, self._wall = now, wall
        self._reject(message, problem)

    def beat(self, now: float, wall: float) -> None:
        self._now, self._wall = now, wall
        self._send("0", {})

    def _is_valid(self, message: Message) -> bool:
        return message.type not in ADMIN_TYPES or super()._is_valid(message)


class _Muted:
    """Stands in for a transport, and holds back what is written."""

    def __init__(self, transport: asyncio.Transport) -> None:
        self.transport = transport
        self.held = bytearray()

    def write(self, data: bytes) -> None:
        self.held += data
        if len(self.held) > _MOST_HELD:
            self.transport.abort()

    def __getattr__(self, name: str) -> Any:
        return getattr(self.transport, name)

"""The engine's acceptor, with the changes that a simulated venue needs."""

from __future__ import annotations

import asyncio
from collections import ChainMap
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any

from fixengine.aio.endpoint import Endpoint
from fixengine.aio.engine.connection import Connection
from fixengine.aio.server import Server
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import ADMIN_TYPES, Dictionary, Origin
from fixengine.codec.message import Message
from fixengine.errors import Problem
from fixengine.profile import Profile
from fixengine.session.machine import Machine

_MOST_HELD = 8 << 20  # bytes behind a silence, after which the link breaks


class Gateway(Server):
    """Says why it turned a connection away."""

    def __init__(
        self, first: Endpoint, host: str, port: int, on_refusal: Callable[[str], None]
    ) -> None:
        super().__init__(first, host, port, None)
        self._on_refusal = on_refusal

    async def _admit(self, link: Connection, frame: bytes) -> str | None:
        reason = await super()._admit(link, frame)
        if reason is not None:
            self._on_refusal(reason)
        return reason


class VenueMachine(Machine):
    """Leaves faulty application messages to the venue, since each answers them its own way."""

    to_lose = 0  # messages from the client to treat as lost on the way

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


class Muted:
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


class AnyHeartbeat(Profile):
    """A profile without its limits on HeartBtInt, so that a rehearsal need not take minutes."""

    def dictionary(
        self, origin: Origin, session: str | None = None, *, either: bool = False
    ) -> Dictionary:
        key = origin, session, either
        if key not in self._dictionaries:
            whole = super().dictionary(origin, session, either=either)
            logon = whole.messages["A"]
            members = dict(logon.body.members)
            members[108] = replace(members[108], domain=AllowedValues(("int",)))
            logon = replace(logon, body=replace(logon.body, members=members))
            messages = ChainMap({"A": logon}, whole.messages)  # type: ignore[arg-type]
            self._dictionaries[key] = replace(whole, messages=messages)
        return self._dictionaries[key]

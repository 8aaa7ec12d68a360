"""One session of one client, as the venue sees it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

from fixengine.aio.control import Control
from fixengine.aio.session import Session
from fixengine.codec.dictionary import Member
from fixengine.codec.message import Message
from fixengine.session import admin
from fixengine.sim.market import Book

Values = Mapping[Any, Any]  # by field name or tag; None leaves a field out


@dataclass
class Stream:
    """A subscription. `publish` is called with each new book of `symbol`."""

    symbol: str
    publish: Callable[[Book], None]
    request: Message | None = None


class Peer(Control):
    """It exists from the start, whether or not the client has ever logged on."""

    def __init__(self, client: str, name: str, session: Session) -> None:
        super().__init__(session)
        self.client = client
        self.session = name
        self.streams: dict[Any, Stream] = {}  # by any key; they end with the connection
        self.refusing_until = 0.0  # loop time before which a Logon gets no answer
        # Adapts what the venue sends to a profile that it was not written for.
        self.adapt: Callable[[str, Values], tuple[str, Values] | None] | None = None
        self.logon: Message | None = None  # the latest that was accepted
        self.send_report: Callable[[Values], int | None] = partial(self.commit, "8")

    def __repr__(self) -> str:
        return f"<Peer {self.client} {self.session}>"

    def send(self, message: str, fields: Values | None = None, /, **named: Any) -> int | None:
        """Validate and send, or queue for an absent client. Returns the MsgSeqNum, if one is used.

        Nothing is queued that a resend would not bring.
        """
        msg_type = self.dictionary.msg_types.get(message, message)
        if not self.can_commit(msg_type):
            return None
        values: Values = {**fields, **named} if fields else named
        adapted = (msg_type, values) if self.adapt is None else self.adapt(msg_type, values)
        return None if adapted is None else self.deliver(*adapted)

    def deliver(self, msg_type: str, values: Values) -> int | None:
        """As `send`, of a message that needs no adapting."""
        if not self.can_commit(msg_type) or (msg_type == "3" and not self.ready):
            return None
        return self.send_report(values) if msg_type == "8" else self.commit(msg_type, values)

    def may_send(self, msg_type: str) -> bool:
        definition = self.dictionary.messages.get(msg_type)
        return definition is not None and not definition.not_allowed

    def allows(self, msg_type: str, tag: int, value: str) -> bool:
        """Whether the profile lets the venue put this value in such a message."""
        member = self.member(msg_type, tag)
        return member is not None and member.domain.fault(value) is None

    def member(self, msg_type: str, tag: int) -> Member | None:
        """A field's place at the top level of such a message, if it has one."""
        definition = self.dictionary.messages.get(msg_type)
        return definition.layout.members.get(tag) if definition else None

    def business_reject(
        self, message: Message, reason: int, text: str, reference: str | None = None
    ) -> None:
        """Answer with as much of a BusinessMessageReject as the profile has, or else a Reject."""
        fields = {45: message.get(34), 58: admin.plain(text)}
        if not self.may_send("j"):
            if self.ready:
                fields |= {372: message.type} if self.allows("3", 372, message.type) else {}
                self.commit("3", self.adapt_admin("3", fields), checked=False)
            return
        fields |= {372: message.type, 379: reference, 380: reason}
        members = self.dictionary.messages["j"].body.members
        self.send("j", {tag: value for tag, value in fields.items() if tag in members})

    def drop(self, seconds: float = 0) -> None:
        """Break the link, and answer no Logon for `seconds`."""
        self.refusing_until = asyncio.get_running_loop().time() + seconds
        self.drop_link()

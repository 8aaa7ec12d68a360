"""What happens to a session, as `Session.events` yields it. Each event is logged too."""

from __future__ import annotations

from dataclasses import dataclass
from datetime import datetime
from typing import ClassVar

from fixengine.codec.message import Message
from fixengine.errors import Problem

__all__ = [
    "ConnectFailed",
    "Disconnected",
    "Event",
    "EventsDropped",
    "Gap",
    "GapClosed",
    "Garbled",
    "LoggedOn",
    "NumbersReset",
    "OutsideHours",
    "Overflow",
    "QueueFull",
    "RejectReceived",
    "RejectSent",
    "Skipped",
    "StoreFailed",
]


@dataclass(frozen=True)
class Event:
    """`kind` names the event in logs. Later releases may add kinds."""

    kind: ClassVar[str]


@dataclass(frozen=True)
class LoggedOn(Event):
    """Both Logons have been exchanged. `message` is the counterparty's."""

    kind = "logon"
    message: Message


@dataclass(frozen=True)
class Disconnected(Event):
    """The connection ended: `clean` if after an exchange of Logouts."""

    kind = "disconnect"
    reason: str
    clean: bool = False


@dataclass(frozen=True)
class ConnectFailed(Event):
    kind = "connect_failed"
    host: str
    port: int
    reason: str


@dataclass(frozen=True)
class OutsideHours(Event):
    """The schedule is closed, so the initiator waits."""

    kind = "outside_hours"
    opens: datetime


@dataclass(frozen=True)
class NumbersReset(Event):
    """`unsent` messages, queued while the client was away, can now never be delivered."""

    kind = "reset"
    reason: str
    unsent: int = 0


@dataclass(frozen=True)
class Gap(Event):
    """Numbers `begin` to `end` are missing. Unless `recovering`, they will not be asked for."""

    kind = "gap"
    begin: int
    end: int
    recovering: bool = True


@dataclass(frozen=True)
class QueueFull(Event):
    """From `number` on, messages behind the gap are dropped, to be asked for later."""

    kind = "queue_full"
    number: int


@dataclass(frozen=True)
class GapClosed(Event):
    kind = "gap_closed"


@dataclass(frozen=True)
class Skipped(Event):
    """A message of ours was asked for again, and was gap-filled instead.

    The counterparty may or may not have had the original.
    """

    kind = "skipped"
    message: Message


@dataclass(frozen=True)
class RejectSent(Event):
    """We rejected `message`."""

    kind = "reject_sent"
    message: Message
    problem: Problem


@dataclass(frozen=True)
class RejectReceived(Event):
    """`message` is the counterparty's Reject or BusinessMessageReject."""

    kind = "reject"
    message: Message


@dataclass(frozen=True)
class Garbled(Event):
    """`size` bytes that were no message were skipped."""

    kind = "garbled"
    size: int


@dataclass(frozen=True)
class Overflow(Event):
    """Unread messages that are not stored, such as prices, were dropped."""

    kind = "overflow"
    dropped: int


@dataclass(frozen=True)
class StoreFailed(Event):
    """The store failed, so the connection was dropped. It is tried again before the next."""

    kind = "store_failed"
    reason: str


@dataclass(frozen=True)
class EventsDropped(Event):
    """This reader of `Session.events` fell behind. The log has what it missed."""

    kind = "events_dropped"
    dropped: int

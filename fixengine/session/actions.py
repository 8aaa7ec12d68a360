"""What the state machine asks of its driver, in the order it must be done."""

from __future__ import annotations

from msgspec import Struct

from fixengine.codec.message import Message
from fixengine.errors import SessionFailed
from fixengine.session.events import Event


class Transmit(Struct, frozen=True):
    """Use up `number` in the store, then write this session-level frame.

    A Reject is kept and resent, or a refused order might go unanswered. A Logout that resets the
    numbers is kept to show a later run that the reset is owed.
    """

    number: int | None  # None if it stands outside the sequence
    frame: bytes
    keep: bool


class Resend(Struct, frozen=True):
    """Replay or gap-fill these numbers, before anything that follows."""

    begin: int
    end: int


class Reset(Struct, frozen=True):
    """Start both stored numbers from 1. Until now, `next_in` was expected."""

    next_in: int


class RestartOutbound(Struct, frozen=True):
    """Start our own stored number from 1, and keep the one that we expect."""


class Redate(Struct, frozen=True):
    """Record that the stored numbers belong to the present period of the schedule."""


class Unseen(Struct, frozen=True):
    """The counterparty has gap-filled numbers that never came, and that no Gap event named."""


class Close(Struct, frozen=True):
    """End the connection. `failure` means that another try would do no good."""

    reason: str
    flush: bool = True
    clean: bool = False
    failure: SessionFailed | None = None
    unexplained: bool = False  # a refusal of the Logon that may yet be about the credentials


# A message is an application message, to be stored and handed to the consumer.
Action = Message | Transmit | Resend | Reset | RestartOutbound | Redate | Unseen | Close | Event

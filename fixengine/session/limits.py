"""Bounds on what a counterparty, or a slow consumer, can make the engine hold."""

from __future__ import annotations

from dataclasses import dataclass, fields

from fixengine.codec.framing import MAX_FIELDS, MAX_MESSAGE_SIZE
from fixengine.errors import SettingsError

_MIB = 1024 * 1024


@dataclass(frozen=True, kw_only=True)
class Limits:
    """Sizes are in bytes. Passing a limit is logged, and harms no other session."""

    message_size: int = MAX_MESSAGE_SIZE
    message_fields: int = MAX_FIELDS  # in one message received
    logon_size: int = 16 * 1024  # the first message of a connection
    pending_connections: int = 256  # accepted, but not yet logged on
    sessions: int = 10_000  # distinct sessions on one server
    out_of_order: int = 10_000  # messages held behind a gap
    out_of_order_size: int = 16 * _MIB
    inbox: int = 10_000  # unread messages held in memory, by a session or a subscription
    inbox_size: int = 16 * _MIB
    write_size: int = 16 * _MIB  # waiting to be written
    resend_requests: int = 16  # waiting to be served
    events: int = 1000  # kept for `Session.events`
    events_size: int = 4 * _MIB  # of the messages that those hold

    def __post_init__(self) -> None:
        for field in fields(self):
            value = getattr(self, field.name)
            if type(value) is not int or value < 1:
                raise SettingsError(f"limit {field.name} must be a whole number above 0")

"""A session's figures."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Stats:
    """A snapshot. Counts run from when the session was opened in this process."""

    state: str  # disconnected, logging_on, active or logging_out
    next_out: int
    next_in: int
    messages_sent: int  # session-level and resent ones too
    messages_received: int
    logons: int
    gaps: int
    skipped: int
    rejects_sent: int
    rejects_received: int
    overflows: int
    garbled_bytes: int
    consumer_lag: int  # messages received that the iterator has not finished with
    heartbeat_round_trip: float | None  # seconds, of the last TestRequest that was answered

"""Heartbeat timing for one connection."""

from __future__ import annotations

import math

from fixengine.profile.model.policy import SessionPolicy

_PATIENCE = 1.2  # of HeartBtInt: silence before a TestRequest, and again before closing


class Liveness:
    def __init__(self, policy: SessionPolicy, interval: int, now: float) -> None:
        self.interval = interval
        self._beat = max(interval - policy.heartbeat_early, interval / 2) or math.inf
        self._patience = interval * _PATIENCE or math.inf
        self.sent_at = now
        self.received_at = now
        self.suspected_at: float | None = None  # when the silence was first noticed
        self.probing = False  # a TestRequest is unanswered

    def heard(self, now: float) -> None:
        self.received_at = now
        self.suspected_at = None
        self.probing = False

    @property
    def heartbeat_due(self) -> float:
        return math.inf if self.probing else self.sent_at + self._beat

    @property
    def silence_due(self) -> float:
        # The second wait runs from the probe, so our own stall does not count against the link.
        return (
            self.received_at if self.suspected_at is None else self.suspected_at
        ) + self._patience

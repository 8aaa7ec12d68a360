"""Everything that is fixed for the life of one session."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

from fixengine.codec.dictionary import Dictionary
from fixengine.codec.message import Message
from fixengine.profile.model.policy import SessionPolicy
from fixengine.session.limits import Limits

Signer = Callable[[Message], Mapping[Any, Any]]


@dataclass(frozen=True, kw_only=True)
class Config:
    initiator: bool
    dictionary: Dictionary  # of what we send
    sender: str
    target: str
    policy: SessionPolicy = field(default_factory=SessionPolicy)
    strict: bool = False  # reject a message with problems, rather than deliver it
    check_comp_ids: bool = True
    max_latency: float | None = 120
    logon_timeout: float = 10
    logout_timeout: float = 2
    resend_timeout: float = 30
    limits: Limits = field(default_factory=Limits)
    header: Mapping[int, Any] = field(default_factory=dict)
    logon: Mapping[int, Any] = field(default_factory=dict, repr=False)
    sign: Signer | None = None

    @property
    def open_end(self) -> int:
        """The EndSeqNo that means "and everything after"."""
        return 999_999 if self.dictionary.begin_string in ("FIX.4.0", "FIX.4.1") else 0

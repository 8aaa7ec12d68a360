"""How a venue runs its sessions. A caller may override most fields, under the same name."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, get_type_hints

from fixengine.profile.model.flows import Condition
from fixengine.profile.model.rate import Rate
from fixengine.profile.model.schedule import Schedule
from fixengine.profile.model.signature import Signature

# Whether a stored message is sent again on request; a number is its greatest age in seconds.
Resend = Literal["never", "always"] | float


class Notice(NamedTuple):
    """A message from the venue, picked out by its type and what it holds."""

    msg_type: str
    when: Condition | None = None


@dataclass(frozen=True, kw_only=True)
class SessionPolicy:
    heartbeat: int = 30  # HeartBtInt; 0 turns heartbeats off
    heartbeat_early: float = 0  # send each Heartbeat this many seconds before it is due
    test_requests: bool = True  # probe a silent link before closing it
    reset_on_logon: bool = False  # start from 1 at each Logon; an initiator says so with 141=Y
    reset_on_logout: bool = False  # start from 1 after an exchange of Logouts
    reset_on_disconnect: bool = False  # start from 1 on each connection, without 141=Y
    restart_after_reset: bool = False  # after Logons with 141=Y, the next number is 1 again
    resume_inbound: bool = False  # only the client's numbers start from 1 on each connection
    on_gap: Literal["resend", "continue"] = "resend"  # ask for what is missing, or only report it
    resend_chunk: int = 0  # ask for at most this many messages at once; 0 for all
    resend: Mapping[str, Resend] = field(default_factory=dict)  # by message name, MsgType or "*"
    next_expected: bool = False  # NextExpectedMsgSeqNum (789) on Logon
    last_processed: bool = False  # LastMsgSeqNumProcessed (369) on every message
    persist: bool = True  # store message bodies
    transient: frozenset[str] = frozenset()  # names or MsgTypes never stored, such as prices
    schedule: Schedule | None = None
    # After this many Logons in a row that the venue closes on without a word, stop; or slow right
    # down, if the credentials have worked.
    max_silent_logons: int | None = None
    passing_refusals: tuple[str, ...] = ()  # words of a refusal, or tag=value, that mean "not now"
    rate_limits: tuple[Rate, ...] = ()  # the venue's own, on what a client sends
    appl_ver_id: str | None = None  # DefaultApplVerID (1137) under FIXT
    header: Mapping[str | int, object] = field(default_factory=dict)  # on each message we send
    logon: Mapping[str | int, object] = field(default_factory=dict)  # on each Logon we send
    # These three are the profile's alone.
    logout_text: str | None = None  # for a Logout that is given no reason
    signature: Signature | None = None
    reconnect_on: tuple[Notice, ...] = ()  # log out and connect afresh when one of these comes

    @property
    def keeps_numbers(self) -> bool:
        """Whether sequence numbers carry over from one connection to the next."""
        return not (self.reset_on_logon or self.reset_on_disconnect)

    def stores(self, msg_type: str) -> bool:
        """Whether messages of this type are stored, and so outlast a connection."""
        return self.persist and msg_type not in self.transient


def overridable() -> dict[str, Any]:
    """The fields that a caller may override, with their types."""
    hints = get_type_hints(SessionPolicy)
    own = ("logout_text", "signature", "reconnect_on")
    return {name: hint for name, hint in hints.items() if name not in own}

"""The invariants. They are judged from the wire, the handlers and what `send` returned."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from datetime import datetime

from tests.fuzz.model.trace import Trace

IN_ORDER = "in-order delivery"
NOTHING_LOST = "nothing lost"
REPEATS_FLAGGED = "repeats flagged"
NO_REUSE = "no number reused"
NO_STALE_ORDER = "no stale order"
SKIPS_REPORTED = "skipped orders reported"
REFUSED_IS_UNSENT = "a refused send sends nothing"
RESETS_HAVE_CAUSE = "no reset without cause"
RECOVERY_ENDS = "recovery ends"
REQUESTS_END = "a request is sent once, and ends in time with its own reply"
STREAMS_RENEW = "a subscription is stale or live"
REFUSALS_JUDGED = "only a final refusal stops a client"
NO_SURPRISE = "no unexpected error"

# Each application message carries its own name: orders, cancels, fills, and status messages.
NAME_TAGS = {"D": 11, "F": 11, "8": 17, "h": 335}
TRANSIENT = "h"  # is never stored, as prices are not, so it may be lost but not misplaced
REFUSAL = "Refused: "  # starts the Text of a Logout that stands outside the sequence
_FRAME = re.compile(r"8=FIX.*?\x0110=\d{3}\x01", re.S)
_FIELD = re.compile(r"\x01(35|34|43|52|122|36|11|17|335|141|373)=([^\x01]*)")


@dataclass
class Sent:
    name: str
    msg_type: str
    rank: int = 0  # the order in which sends returned
    number: int | None = None
    epoch: int = 0
    connection: object = None  # that was logged on when the send returned
    refused: bool = False
    flushed: bool = False
    excuse: str | None = None  # why it need not arrive
    stamp: str | None = None  # its first SendingTime on the wire
    offered: bool = False
    handled: bool = False


class Stream:
    """Everything that one side sends, and what becomes of it."""

    def __init__(self, trace: Trace, order_age: float | None, resets: str = "never") -> None:
        self._resets = resets
        self._trace = trace
        self._order_age = order_age
        self.messages: dict[str, Sent] = {}
        self.reset_requests = 0  # Logons written with ResetSeqNumFlag
        self.logout_epochs: set[int] = set()  # in which a Logout was written
        self.requests: Counter[str] = Counter()  # written, apart from resends
        self._by_number: dict[tuple[int, int], Sent] = {}
        self._on_wire: dict[tuple[int, int], str | None] = {}
        self._highest: dict[int, int] = {}
        self._ranks = 0
        self._latest: Sent | None = None  # the last to be offered for the first time

    # The sender

    def begin(self, msg_type: str) -> Sent:
        name = f"{msg_type}-{len(self.messages) + 1}"
        sent = self.messages[name] = Sent(name, msg_type)
        if msg_type == TRANSIENT:
            sent.excuse = "transient, and not delivered"
        return sent

    def accepted(self, sent: Sent, number: int, epoch: int, connection: object, seen: bool) -> None:
        """Unless `seen`, the process died inside `send`, so the message may or may not go."""
        self._ranks += 1
        sent.rank, sent.number, sent.epoch, sent.connection = self._ranks, number, epoch, connection
        if seen:
            self._by_number[epoch, number] = sent
        else:
            sent.excuse = "cut short by a crash"

    def never_durable(self, epoch: int, number: int) -> None:
        if sent := self._by_number.pop((epoch, number), None):
            sent.excuse = "never durable"
            if sent.flushed:
                self._trace.broken(NOTHING_LOST, f"{sent.name} was lost after flush() returned")

    def excuse(self, name: str, why: str) -> None:
        self.messages[name].excuse = why

    def passed_over(self, epoch: int | None, begin: int, end: int) -> None:
        for sent in self.messages.values():
            if sent.epoch == epoch and begin <= (sent.number or 0) <= end:
                sent.excuse = "passed over and reported"

    # The wire

    def written(self, side: str, connection: object, epoch: int, data: bytes) -> None:
        for frame in _FRAME.findall(data.decode("latin-1")):
            self._trace.note(side, "->", frame)
            fields = dict(_FIELD.findall(frame))
            msg_type, number = fields["35"], int(fields["34"])
            name = fields[str(NAME_TAGS[msg_type])] if msg_type in NAME_TAGS else None
            if not self._is_outside_sequence(fields):
                self._check_number(epoch, number, name, fields)
            if msg_type == "5":
                self.logout_epochs.add(epoch)
            if name is not None:
                self._check_message(self.messages[name], number, connection, fields)
            elif msg_type == "H" and "43" not in fields:
                self.requests[fields["11"]] += 1
            elif msg_type == "A" and fields.get("141") == "Y":
                self.reset_requests += 1
            elif msg_type == "3" and fields.get("373") != "10":  # only clocks are ever wrong
                self._trace.broken(NO_SURPRISE, f"the {side} rejected a valid message")

    def _is_outside_sequence(self, fields: dict[str, str]) -> bool:
        """As are the Logon and gap fill with which a venue resumes its numbers."""
        resumes = fields.get("141") == "N" or (fields["35"] == "4" and "43" not in fields)
        return resumes and self._resets == "resume"

    def _check_number(
        self, epoch: int, number: int, name: str | None, fields: dict[str, str]
    ) -> None:
        highest, again = self._highest.get(epoch, 0), fields.get("43") == "Y"
        if fields["35"] == "4":
            self._trace.counts["gap fill sent"] += 1
            self._highest[epoch] = max(highest, int(fields["36"]) - 1)
            return
        self._highest[epoch] = max(highest, number)
        if self._on_wire.setdefault((epoch, number), name) != name:
            self._trace.broken(NO_REUSE, f"{number} was given to two messages")
        elif number <= highest and not again:
            self._trace.broken(REPEATS_FLAGGED if name else NO_REUSE, f"{number} went out again")

    def _check_message(
        self, sent: Sent, number: int, connection: object, fields: dict[str, str]
    ) -> None:
        broken, again = self._trace.broken, fields.get("43") == "Y"
        first_stamp = fields.get("122", "") if again else fields["52"]
        if sent.refused:
            broken(REFUSED_IS_UNSENT, f"{sent.name} is on the wire")
        elif sent.number not in (None, number):
            broken(NO_REUSE, f"{sent.name} was given {sent.number}, but went out as {number}")
        elif sent.stamp is not None and (not again or first_stamp != sent.stamp):
            broken(REPEATS_FLAGGED, f"{sent.name} went again without 43=Y and its first time")
        elif sent.msg_type == "D" and again:
            age = (_time(fields["52"]) - _time(first_stamp)).total_seconds()
            if self._order_age is None or age > self._order_age + 0.001:
                broken(NO_STALE_ORDER, f"{sent.name} was resent after {age:g} s")
        elif sent.msg_type == "D" and sent.connection not in (None, connection):
            broken(NO_STALE_ORDER, f"{sent.name} waited for a later connection")
        sent.stamp = first_stamp
        self._trace.counts["message resent"] += again

    # The receiver

    def offered(self, name: str, redelivered: bool) -> Sent:
        sent, latest = self.messages[name], self._latest
        if sent.offered:
            self._trace.counts["message redelivered"] += 1
            if not redelivered:
                self._trace.broken(REPEATS_FLAGGED, f"{name} came again, not marked redelivered")
            return sent
        # What was behind a gap is delivered when a reset is next, and then that may not be made.
        may_be_late = redelivered and self._resets in ("ignored", "operator")
        if latest is not None and sent.rank < latest.rank and not may_be_late:
            self._trace.broken(IN_ORDER, f"{name} came after {latest.name}")
        elif latest is not None and not latest.handled and latest.msg_type != TRANSIENT:
            self._trace.broken(NOTHING_LOST, f"{name} came, but {latest.name} was never finished")
        sent.offered, self._latest = True, sent
        return sent

    def close(self, epoch: int, passed: dict[int, int], *, count: bool) -> None:
        """Account for every message, once the session is at rest in `epoch`.

        `passed` gives, for earlier epochs, the number that the receiver had stored as its next.
        A reset may lose the messages from that number on, and no others.
        """
        for sent in self.messages.values():
            if sent.handled:
                fate = "delivered"
            elif sent.offered and sent.msg_type != TRANSIENT:
                return self._trace.broken(NOTHING_LOST, f"{sent.name} was never finished")
            elif sent.number is None or sent.excuse:
                fate = "refused by send" if sent.refused else sent.excuse or "cut short by a crash"
            elif sent.epoch != epoch and sent.number >= passed.get(sent.epoch, 1):
                fate = "lost to a reset"
            else:
                invariant = SKIPS_REPORTED if sent.msg_type == "D" else NOTHING_LOST
                return self._trace.broken(invariant, f"{sent.name} (34={sent.number}) never came")
            self._trace.counts[f"message {fate}"] += count
        return None


def _time(stamp: str) -> datetime:
    return datetime.fromisoformat(f"{stamp[:8]}T{stamp[9:].replace(':', '')}")

"""The session state machine, the same for initiator and acceptor.

    DISCONNECTED -connect-> LOGGING_ON -Logon-> ACTIVE -logout-> LOGGING_OUT
    Any state returns to DISCONNECTED on a Close action or on `disconnected`.

It is told the time (`now` is monotonic, `wall` is epoch seconds) and answers by adding to
`actions`. Its invariants:

- `next_in` passes a number only when that message was delivered, rejected, acted on, or declared
  gone by the counterparty (or by `on_gap: continue`).
- Application messages are delivered in order, each once. One that a counterparty resends from
  before a reset, having ignored that, is marked `redelivered`.
- Each outgoing number is given to one message.
- Numbers go back to 1 only by policy, by schedule, or for a well-formed Logon with ResetSeqNumFlag
  and the session's credentials.
- A message held behind a gap is delivered as soon as it is known that it will never be resent.
- Once a Logon has been accepted, a refusal is final only if it names the credentials or numbers.
"""

from __future__ import annotations

import enum
import math
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.codec.display import quoted
from fixengine.codec.message import Message, as_redelivered, with_problem
from fixengine.codec.tokens import whole_number
from fixengine.errors import LogonRefused, Problem, RejectReason, SequenceTooLow, SessionFailed
from fixengine.session import admin, checks, events, refusals
from fixengine.session.actions import (
    Action,
    Close,
    Redate,
    Resend,
    Reset,
    RestartOutbound,
    Transmit,
    Unseen,
)
from fixengine.session.config import Config
from fixengine.session.credentials import Credentials
from fixengine.session.liveness import Liveness
from fixengine.session.recovery import Recovery
from fixengine.session.refusals import Cause
from fixengine.session.restarts import Restarts

# Writes a frame: MsgType, MsgSeqNum, fields and wall time.
Write = Callable[[str, int, Mapping[Any, Any], float], bytes]

# Orders and quote hits: if their sender gap-fills one, it must not be acted on.
_INSTRUCTIONS = frozenset({"D", "E", "G", "L", "s", "t", "AB", "AC", "AJ", "DJ"})
_AFTER_LOGOUT = "this session starts from 1 after each Logout"
_RESTARTED = "the counterparty restarted its own numbers"
_CLOCK_CHECK_INTERVAL = 10  # the wall clock may jump, so a schedule is looked at this often


class State(enum.Enum):
    DISCONNECTED = "disconnected"
    LOGGING_ON = "logging_on"
    ACTIVE = "active"
    LOGGING_OUT = "logging_out"


ACTIVE = State.ACTIVE  # for hot paths: reading an enum's member is slow before Python 3.12


class Machine:
    def __init__(self, config: Config, write: Write, parse: Callable[[bytes], Message]) -> None:
        """`write` and `parse` encode and decode our own session-level messages."""
        self.config = config
        self.state = State.DISCONNECTED
        self.next_out = 1
        self.next_in = 1
        self.actions: list[Action] = []
        self.liveness = Liveness(config.policy, 0, 0)
        self.answered_probe = 0
        self.round_trip: float | None = None  # of the last TestRequest that was answered
        self._policy = config.policy
        self._write = write
        self._parse = parse
        self._checks = checks.HeaderChecks(config)
        self._credentials = Credentials(config)
        self._now = self._wall = 0.0
        self._recovery: Recovery | None = None
        self._left_over: Recovery | None = None  # of the last connection
        self._timeout = math.inf  # of LOGGING_ON or LOGGING_OUT
        self._ends_at = math.inf  # wall time of the schedule's next close or reset
        self._connected_at = 0.0  # wall time
        self._reset_at = 0.0
        self._asked_reset = False
        self.owes_reset = False  # the store holds a Logout, and not the reset that was to follow
        self.restarts = Restarts(config.logon_timeout)
        self._resuming = False  # the counterparty has yet to say where its numbers go on from
        self._logout_reason = ""
        self._probes = 0
        self._probed_at = 0.0

    # Inputs

    def connect(
        self, next_out: int, next_in: int, reset_at: float, now: float, wall: float
    ) -> None:
        """Start a connection from the stored numbers. An initiator sends its Logon."""
        self._now, self._wall = now, wall
        # For a reset below to salvage, unless another owner has used the store since.
        if (next_out, next_in) == (self.next_out, self.next_in):
            self._recovery = self._left_over
        self.next_out, self.next_in, self._reset_at = next_out, next_in, reset_at
        self.state, self._connected_at, self._resuming = State.LOGGING_ON, wall, False
        self._timeout = now + self.config.logon_timeout
        policy = self._policy
        self.liveness = Liveness(policy, policy.heartbeat, now)
        if self._reset_is_due():
            self._reset("the schedule's reset time has passed")
            self.restarts.forget()
        elif not policy.keeps_numbers:
            self._reset("this session starts from 1 on each connection")
        elif self.owes_reset:
            self._reset(_AFTER_LOGOUT)
        elif policy.reset_on_logout and self.config.initiator and next_in == 1 < next_out:
            self._reset("no Logon has been answered since the last reset")
        elif policy.resume_inbound and self.config.initiator:
            self.next_out = 1
            self.actions.append(RestartOutbound())
        elif policy.resume_inbound:
            self.next_in = 1
        self._recovery = self._left_over = None
        if schedule := policy.schedule:
            ends = (schedule.next_close(wall), schedule.next_reset(wall))
            self._ends_at = min((end for end in ends if end is not None), default=math.inf)
        restarts_once = policy.reset_on_logout or policy.resume_inbound
        fresh = restarts_once and self.next_out == self.next_in == 1
        self._asked_reset = self.config.initiator and (policy.reset_on_logon or fresh)
        if self.config.initiator:
            self._send_logon(self._asked_reset, self.next_in if policy.next_expected else None)

    def receive(self, messages: Iterable[Message], now: float, wall: float) -> None:
        self._now, self._wall = now, wall
        self.liveness.heard(now)
        stopped_short = False
        for message in messages:
            if self.state is State.LOGGING_ON:
                self._on_first(message)
            elif self.state is not State.DISCONNECTED:
                expected, asked_to = self.next_in, self._recovery and self._recovery.asked_to
                self._on_message(message)
                if self._recovery is not None:
                    self._recover(progressed=self.next_in != expected)
                stopped_short = message.type == "4" and expected < self.next_in == asked_to
        if stopped_short and self._policy.resend_chunk and self._recovery is not None:
            # Some engines end a chunk with a gap fill to its last number, rather than past it.
            self._recovery.asked_to = 0
            self._recover(progressed=True)

    def receive_routine(self, messages: list[Message], now: float, wall: float) -> bool:
        """The common case of `receive`: if true, deliver them all; nothing else needs doing."""
        if (
            self.state is ACTIVE
            and self._recovery is None
            and not self._resuming
            and self.liveness.suspected_at is None
            and self._checks.all_routine(messages, self.next_in, wall)
        ):
            self.next_in += len(messages)
            self.liveness.received_at = now
            return True
        return False

    def tick(self, now: float, wall: float) -> None:
        """Act on whatever has fallen due."""
        self._now, self._wall = now, wall
        config, liveness = self.config, self.liveness
        if self.state is State.LOGGING_ON and now >= self._timeout:
            self._close(f"no Logon came in {config.logon_timeout:g} s", flush=False)
        elif self.state is State.LOGGING_OUT and now >= self._timeout:
            self._close(f"{self._logout_reason}; our Logout was not answered", flush=False)
        elif self.state is not State.ACTIVE:
            return
        elif wall >= self._ends_at:
            self._start_logout("the session's scheduled time has ended")
        elif self._ends_at != math.inf and wall < self._connected_at - checks.MOST_SKEW:
            self._start_logout("our clock was set back, so the schedule must be read afresh")
        elif self._recovery is not None and now >= self._recovery.deadline:
            self._abandon(f"message {self.next_in} was not resent in {config.resend_timeout:g} s")
        elif now >= liveness.silence_due and liveness.suspected_at is not None:
            self._close(f"nothing was heard for {now - liveness.received_at:.0f} s", flush=False)
        elif now >= liveness.silence_due:
            liveness.suspected_at = now
            if self._policy.test_requests:
                liveness.probing = True
                self.test_request(now, wall)
        elif now >= liveness.heartbeat_due:
            self._send("0", {})

    def deadline(self, now: float) -> float:
        """When `tick` is next needed."""
        if self.state is not State.ACTIVE:
            return math.inf if self.state is State.DISCONNECTED else self._timeout
        due = min(self.liveness.heartbeat_due, self.liveness.silence_due)
        if self._recovery is not None:
            due = min(due, self._recovery.deadline)
        if self._ends_at != math.inf:
            due = min(due, now + min(self._ends_at - self._wall, _CLOCK_CHECK_INTERVAL))
        return due

    def test_request(self, now: float, wall: float) -> int:
        """Send a TestRequest. It has been answered when `answered_probe` reaches the result."""
        self._now, self._wall = now, wall
        self._probes += 1
        self._probed_at = wall
        self._send("1", {112: f"TEST{self._probes}"})
        return self._probes

    def logout(self, text: str | None, now: float, wall: float) -> None:
        self._now, self._wall = now, wall
        if self.state is State.ACTIVE:
            self._start_logout(text or self._policy.logout_text)
        elif self.state is State.LOGGING_ON:
            self._close("we closed the session")

    def abandon(self, reason: str, now: float, wall: float) -> None:
        """Say why in a Logout, and close without waiting for an answer."""
        self._now, self._wall = now, wall
        if self.state is not State.DISCONNECTED:
            self._abandon(reason)

    def disconnected(self, reason: str) -> None:
        if self.state is not State.DISCONNECTED:
            self._close(reason, flush=False)

    def halt(self) -> None:
        """End the connection with no action, for want of a store. What is held stays held."""
        if self.state is not State.DISCONNECTED:
            self._left_over, self._recovery = self._recovery, None
            self.state = State.DISCONNECTED
        self.actions.clear()

    def gap_fill(self, number: int, new_number: int, wall: float, stamp: str) -> bytes:
        return self._write("4", number, {43: "Y", 122: stamp, 123: "Y", 36: new_number}, wall)

    # Logon

    def _on_first(self, message: Message) -> None:
        config = self.config
        if self._reset_is_due() or self._checks.crosses_reset(message, self._wall):
            # The two sides' numbers belong to different periods, so neither is at fault.
            self._close("the Logon crossed the scheduled reset")
        elif config.initiator and message.type in refusals.REFUSALS:
            self._on_refusal(message)
        elif fault := self._checks.logon(message, self._wall):
            self._close(f"the counterparty's Logon is unusable: {fault}")
        elif self._mend_date(message):
            self._on_logon(message, answer=not config.initiator)

    def _on_refusal(self, message: Message) -> None:
        """Its number is not counted: a refusal is often sent outside the session's sequence."""
        reason = f"the Logon was refused: {refusals.text_of(message)}"
        cause = refusals.cause_of(message, self._policy.passing_refusals)
        if cause is Cause.NUMBERS:
            self._close(reason, failure=_too_low_failure(reason))
        elif cause is Cause.CREDENTIALS or (
            cause is Cause.UNKNOWN and not self._credentials.have_worked
        ):
            self._close(reason, failure=LogonRefused(reason))
        else:
            self._close(reason, unexplained=cause is Cause.UNKNOWN)

    def _mend_date(self, logon: Message) -> bool:
        """Deal with numbers that a wrong clock dated in the future. Returns whether to go on.

        No scheduled reset would be made until that date. Which of the two clocks was wrong, and
        whether a reset has been missed, only the counterparty's Logon can tell.
        """
        schedule, wall = self._policy.schedule, self._wall
        misdated = schedule and schedule.reset and self._reset_at > wall + checks.MOST_SKEW
        if not (misdated and self._checks.confirms_clock(logon, wall)):
            return True
        if int(logon[34]) >= self.next_in or logon.get(141) == "Y":
            self._reset_at = wall
            self.actions.append(Redate())
            return True
        self._reset("a scheduled reset was missed, as our clock had been wrong")
        if self.config.initiator:
            self._close("our Logon had a number from before the scheduled reset")
        return not self.config.initiator

    def _on_second_logon(self, message: Message) -> None:
        """A Logon with ResetSeqNumFlag, on an open session."""
        echo, header = self.restarts.is_echo(self.next_in, self._now), self._checks
        if fault := header.form(message, self._wall) or header.terms(message, is_answer=echo):
            self._abandon(fault)
        elif not (self.config.initiator or self._credentials.are_repeated_in(message)):
            self._abandon("a Logon that resets the numbers must carry the session's credentials")
        elif echo:
            self._salvage(math.inf)
            before, self._recovery = self.next_in, None
            self.next_in = 1 if self._policy.restart_after_reset else 2
            self.restarts.note(message, self._now, before=before, after=self.next_in)
            if self.next_in != before:
                self.actions.append(events.NumbersReset(_RESTARTED))
        else:
            self._on_logon(message, answer=True)

    def _on_logon(self, message: Message, *, answer: bool) -> None:
        number, policy = int(message[34]), self._policy
        opens, before = self.state is State.LOGGING_ON, self.next_in
        reset = message.get(141) == "Y" and number == 1
        if policy.resume_inbound and opens:
            reset = reset or (answer and message.get(141) != "N")
            if not reset and number == 1 and (self.next_out if answer else self.next_in) > 1:
                self._resume(message)
                return
            self._resuming = not answer
        if reset and answer:
            self._reset("the counterparty set ResetSeqNumFlag (141)")
        elif reset and not self._asked_reset and self.next_in > 1:
            # Our own numbers go on: if it expects lower ones, a gap fill mends that.
            self.next_in = 1
            self.actions.append(events.NumbersReset(_RESTARTED))
        if number < self.next_in:
            self._too_low(number)
            return
        wanted = whole_number(message.get(789)) if policy.next_expected else None
        if wanted is not None and wanted > self.next_out:
            reason = f"NextExpectedMsgSeqNum (789) is {wanted}, but our next is {self.next_out}"
            self._abandon(reason, SequenceTooLow(reason))
            return

        behind = wanted if wanted and wanted < self.next_out else None
        early = number > self.next_in
        if not early:
            self.next_in += 1
        if answer:
            self.liveness = Liveness(policy, int(message[108]), self._now)
            self._send_logon(reset, self.next_in if policy.next_expected else None)
        if (self._asked_reset or (reset and answer)) and policy.restart_after_reset:
            self._reset("this venue counts from 1 again after the Logons")
        if reset or self._asked_reset or not policy.keeps_numbers:
            before = 0 if opens else before
            self.restarts.note(message, self._now, before=before, after=self.next_in)
        self._logged_on(message)
        if behind is not None:
            self.actions.append(Resend(behind, self.next_out - 1))
        if early and not self._too_high(number, None, asked=wanted is not None):
            self.next_in += 1
        if self._recovery is not None:
            self._recover(progressed=False)

    def _logged_on(self, logon: Message) -> None:
        self._credentials.accepted(logon)
        self._asked_reset = False
        if self.state is State.LOGGING_ON:
            self.state = State.ACTIVE
            self.actions.append(events.LoggedOn(logon))

    def _resume(self, logon: Message) -> None:
        """Under `resume_inbound` both Logons are number 1, and the acceptor then says where its
        own numbers go on from."""
        if self.config.initiator:
            self._resuming = True
        else:
            self.next_in = 2
            self.liveness = Liveness(self._policy, int(logon[108]), self._now)
            self._send_logon(False, None, number=1)
            self._send("4", {123: "Y", 36: self.next_out}, number=2)
        self._logged_on(logon)

    def _on_resumed(self, message: Message, number: int) -> bool:
        """Read the first message after such a Logon. Returns whether it needs nothing more."""
        self._resuming = False
        announced = message.type == "4" and message.get(43) != "Y"
        theirs = (whole_number(message.get(36)) or number) if announced else number
        if theirs < self.next_in:
            self.next_in = 2
            self.actions.append(events.NumbersReset("the counterparty did not resume its numbers"))
        if announced and theirs > self.next_in and (recovery := self._open_gap(theirs)):
            recovery.highest = theirs - 1
        return announced

    def _send_logon(self, reset: bool, next_expected: int | None, number: int = 0) -> None:
        fields = admin.logon_fields(self.config, self.liveness.interval, reset=reset)
        try:
            # The wall time stands still in between, so what is signed is what is sent.
            fields = self._credentials.added_to(
                {**fields, 789: next_expected}, lambda draft: self._parse(self._frame("A", draft))
            )
        except LogonRefused as failure:
            self._close(str(failure), failure=failure)
        else:
            self._send("A", fields, number)

    # Sequence

    def _on_message(self, message: Message) -> None:
        number = whole_number(message.get(34))
        if message[8] != self.config.dictionary.begin_string:
            self._count(number)
            self._start_logout(f"BeginString (8) is wrong: {quoted(message[8])}")
        elif number is None:
            self._abandon("MsgSeqNum (34) is missing or is not a number")
        elif problem := self._checks.comp_ids(message) or self._checks.latency(message, self._wall):
            self._on_bad_header(message, number, problem)
        elif self._on_unsequenced(message, number):
            pass
        elif number == self.next_in or (
            number > self.next_in and not self._too_high(number, message)
        ):
            self._accept(message)
        elif number < self.next_in:
            self._on_repeat(message, number)

    def _on_bad_header(self, message: Message, number: int, problem: Problem) -> None:
        if self.state is State.ACTIVE or self.config.strict:
            self._reject(message, problem)
        # A clock fault, or a stall of our own, is no reason to lose a fill.
        late = problem.reason is RejectReason.SENDING_TIME_ACCURACY and not self.config.strict
        if self._count(number) and late and message.type not in ADMIN_TYPES:
            self._deliver(with_problem(message, problem))
        self._start_logout(problem.text)

    def _on_unsequenced(self, message: Message, number: int) -> bool:
        """Deal with the messages that cannot wait for their turn."""
        if self._resuming and self._on_resumed(message, number):
            return True
        match message.type:
            case "5":
                self._on_logout(message, number)
            case "2":  # both sides may be waiting for each other
                repeated = number < self.next_in and message.get(43) == "Y"
                if not repeated and self._is_valid(message):
                    self._on_resend_request(message)
                if number > self.next_in:
                    self._too_high(number, None)
                self._count(number)
            case "4" if message.get(123) != "Y":
                if self._is_valid(message):
                    self._on_new_number(message)
            case "A" if message.get(141) == "Y" and message.get(43) != "Y":
                self._on_second_logon(message)
            case _:
                return False
        return True

    def _accept(self, message: Message) -> None:
        """Act on the message whose turn it is."""
        self.next_in += 1
        if message.get(43) == "Y" and (problem := checks.poss_dup_problem(message)):
            if self.config.strict:
                self._reject_duplicate(message, problem)
                return
            message = with_problem(message, problem)
        msg_type = message.type
        if msg_type not in ADMIN_TYPES and (problem := self._checks.version(message)):
            if self.config.strict:  # whatever else seems wrong may be right in that version
                self._reject(message, problem)
                return
            message = with_problem(message, problem)
        if not self._is_valid(message):
            return
        if msg_type in ADMIN_TYPES:
            self._on_admin(message)
        else:
            self._deliver(message)
        if msg_type == "3" or msg_type == "j":
            self.actions.append(events.RejectReceived(message))

    def _deliver(self, message: Message) -> None:
        repeat = self.restarts.may_be_repeat(message)
        self.actions.append(as_redelivered(message) if repeat else message)

    def _on_admin(self, message: Message) -> None:
        match message.type:
            case "0":
                probe = whole_number(message.get(112, "").removeprefix("TEST")) or 0
                if self.answered_probe < probe <= self._probes:
                    self.answered_probe = probe
                    self.round_trip = max(self._wall - self._probed_at, 0)
            case "1":
                self._send("0", {112: message.get(112) or None})
            case "4":
                self._on_new_number(message)
            case "A" if message.get(43) != "Y":
                self._abandon("a second Logon came on an open session")

    def _on_repeat(self, message: Message, number: int) -> None:
        if message.get(43) != "Y":
            self._too_low(number)
        elif self.config.strict and (problem := checks.poss_dup_problem(message)):
            self._reject_duplicate(message, problem)

    def _on_new_number(self, message: Message) -> None:
        new_number = whole_number(message.get(36))
        if new_number is None or new_number < self.next_in:
            words = f"NewSeqNo (36) must be at least {self.next_in}"
            self._reject(message, Problem(36, RejectReason.VALUE_INCORRECT, words))
            return
        recovery = self._recovery
        skipped = range(max(self.next_in, recovery.reported_to + 1 if recovery else 0), new_number)
        if not all(recovery and recovery.holds(number) for number in skipped):
            self.actions.append(Unseen())
        self._salvage(new_number)
        self.next_in = new_number

    def _on_resend_request(self, message: Message) -> None:
        begin, end = whole_number(message.get(7)), whole_number(message.get(16, "0"))
        last = self.next_out - 1
        if begin is None or begin > last:
            words = f"BeginSeqNo (7) must be from 1 to {last}"
            self._reject(message, Problem(7, RejectReason.VALUE_INCORRECT, words))
        elif end is None or (end < begin and end not in (0, self.config.open_end)):
            words = "EndSeqNo (16) must be 0, or at least BeginSeqNo (7)"
            self._reject(message, Problem(16, RejectReason.VALUE_INCORRECT, words))
        else:
            unbounded = end in (0, self.config.open_end)
            self.actions.append(Resend(max(begin, 1), last if unbounded else min(end, last)))

    def _count(self, number: int | None) -> bool:
        """Use up a message's number, if it is the one expected."""
        if number != self.next_in:
            return False
        self.next_in += 1
        return True

    def _too_low(self, number: int) -> None:
        reason = f"MsgSeqNum too low, expecting {self.next_in} but received {number}"
        self._abandon(reason, _too_low_failure(reason))

    # Recovery

    def _too_high(self, number: int, message: Message | None, *, asked: bool = False) -> bool:
        """Hold a message that came early. Returns false if the gap is passed over instead."""
        if self._open_gap(number, asked=asked) is None:
            return False
        assert self._recovery is not None
        if not self._recovery.hold(number, message) and self._recovery.dropped == 1:
            self.actions.append(events.QueueFull(number))
        return True

    def _open_gap(self, number: int, *, asked: bool = False) -> Recovery | None:
        """Start to recover what is missing below `number`, or pass over it and return None."""
        if self._policy.on_gap == "continue":
            self.actions.append(events.Gap(self.next_in, number - 1, recovering=False))
            self.next_in = number
            return None
        if self._recovery is None:
            self.actions.append(events.Gap(self.next_in, number - 1))
            self._recovery = Recovery(self.config.limits, number - 1)
            self._recovery.deadline = self._now + self.config.resend_timeout
            self._recovery.asked_to = number if asked else 0
        return self._recovery

    def _recover(self, *, progressed: bool) -> None:
        """Take what is now in turn from the queue, then ask for what is still missing."""
        while (recovery := self._recovery) is not None and recovery.holds(self.next_in):
            progressed = True
            held = next(recovery.take_below(self.next_in + 1), None)
            if held is None:
                self.next_in += 1
            else:
                self._accept(held)
        if recovery is None:
            return
        if progressed:
            recovery.deadline = self._now + self.config.resend_timeout
        if self.next_in > recovery.highest:
            self._recovery = None
            self.actions.append(events.GapClosed())
        elif self.next_in > recovery.asked_to and self.state is State.ACTIVE:
            if chunk := self._policy.resend_chunk:
                end = recovery.asked_to = min(self.next_in + chunk - 1, recovery.missing_to())
            else:
                end, recovery.asked_to = self.config.open_end, recovery.highest
            self._send("2", {7: self.next_in, 16: end})

    def _salvage(self, end: float) -> None:
        """Deliver the held messages below `end`, which will never be resent."""
        for message in self._recovery.take_below(end) if self._recovery else ():
            unwanted = message.type in ADMIN_TYPES or message.type in _INSTRUCTIONS
            faulty = message.problems or self._checks.version(message)
            if not unwanted and not (self.config.strict and faulty):
                self._deliver(message)

    def _reset_is_due(self, at: float | None = None) -> bool:
        schedule = self._policy.schedule
        due = schedule.last_reset(self._wall if at is None else at) if schedule else None
        return due is not None and due > self._reset_at

    def _reset(self, reason: str) -> None:
        self._salvage(math.inf)
        self._recovery = None
        self.actions.append(Reset(self.next_in))
        if (self.next_out, self.next_in) != (1, 1):
            self.actions.append(events.NumbersReset(reason))
        self.next_out = self.next_in = 1
        self._reset_at, self.owes_reset = self._wall, False

    # Rejects

    def _is_valid(self, message: Message) -> bool:
        """In strict mode, reject a message that has problems."""
        if self.config.strict and (problems := message.problems):
            self._reject(message, problems[0])
            return False
        return True

    def _reject(self, message: Message, problem: Problem) -> None:
        self.actions.append(events.RejectSent(message, problem))
        if message.type != "3":  # two strict sides would reject each other for ever
            fields = admin.reject_fields(message, problem, self.config)
            self._send("3", fields, keep=self._policy.persist)

    def _reject_duplicate(self, message: Message, problem: Problem) -> None:
        self._reject(message, problem)
        if problem.reason is RejectReason.SENDING_TIME_ACCURACY:
            self._start_logout(problem.text)

    # Logout

    def _on_logout(self, message: Message, number: int) -> None:
        if message.get(43) == "Y":  # from an earlier connection, replayed
            if number > self.next_in:
                self._too_high(number, None)
            self._count(number)
            return
        if number > self.next_in:
            recovering = self._policy.on_gap == "resend"
            self.actions.append(events.Gap(self.next_in, number - 1, recovering))
        self._count(number)
        reason = self._logout_reason
        if self.state is State.ACTIVE:
            reason = f"the counterparty logged out: {refusals.text_of(message)}"
            self._send_logout(None)
        if self._policy.reset_on_logout:
            self._reset(_AFTER_LOGOUT)
        too_low = refusals.cause_of(message, ()) is Cause.NUMBERS
        self._close(reason, clean=True, failure=_too_low_failure(reason) if too_low else None)

    def _send_logout(self, text: str | None, *, resets: bool = True) -> None:
        keep = resets and self._policy.reset_on_logout and self.config.initiator
        self._send("5", {58: admin.plain(text) if text else None}, keep=keep)

    def _start_logout(self, text: str | None) -> None:
        if self.state is State.ACTIVE:
            self._send_logout(text)
            self._logout_reason = f"we logged out: {text}" if text else "we logged out"
            self.state = State.LOGGING_OUT
            self._timeout = self._now + self.config.logout_timeout

    def _abandon(self, reason: str, failure: SessionFailed | None = None) -> None:
        if self.state is not State.LOGGING_OUT:
            self._send_logout(reason, resets=failure is None)
            self.state = State.LOGGING_OUT
        self._close(reason, failure=failure)

    def _close(
        self,
        reason: str,
        *,
        flush: bool = True,
        clean: bool = False,
        failure: SessionFailed | None = None,
        unexplained: bool = False,
    ) -> None:
        unanswered = self.state is State.LOGGING_OUT and not clean and failure is None
        if unanswered and self._policy.reset_on_logout and self.config.initiator:
            # The counterparty has most likely reset. If not, our next Logon makes it.
            self._reset(_AFTER_LOGOUT)
        if self._recovery is not None and self._resets_before_next_logon():
            self._salvage(math.inf)
        # Otherwise only the next connection can tell whether what is held will be resent.
        self._left_over, self._recovery = self._recovery, None
        self.state = State.DISCONNECTED
        self.actions.append(Close(reason, flush, clean, failure, unexplained))

    def _resets_before_next_logon(self) -> bool:
        schedule = self._policy.schedule
        due = schedule is not None and self._reset_is_due(schedule.next_open(self._wall))
        return due or not self._policy.keeps_numbers

    # Output

    def _frame(self, msg_type: str, fields: Mapping[int, Any], number: int = 0) -> bytes:
        if self._policy.last_processed:
            fields = {**fields, 369: self.next_in - 1}
        return self._write(msg_type, number or self.next_out, fields, self._wall)

    def _send(
        self, msg_type: str, fields: Mapping[int, Any], number: int = 0, *, keep: bool = False
    ) -> None:
        """A message that is given its `number` stands outside the sequence."""
        frame = self._frame(msg_type, fields, number)
        self.actions.append(Transmit(None if number else self.next_out, frame, keep))
        self.next_out += not number
        self.liveness.sent_at = self._now


def _too_low_failure(reason: str) -> SequenceTooLow:
    return SequenceTooLow(f"{reason}; see `fixengine store set-seq`")

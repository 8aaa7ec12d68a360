"""Checks on a received message that need none of the session's state."""

from __future__ import annotations

import math
import re

from fixengine.codec.display import printable, quoted
from fixengine.codec.message import Message
from fixengine.codec.tokens import whole_number
from fixengine.codec.values import TYPES
from fixengine.errors import LogonRefused, Problem, RejectReason, SequenceTooLow, SessionFailed
from fixengine.session.config import Config

MAX_HEARTBEAT = 86_400
_MOST_SKEW = 600  # seconds; a SendingTime further off says nothing of the sender's schedule
_TIMESTAMP = TYPES["UTCTimestamp"]
# Venues use these on versions that do not define them.
LOGON_EXTENSIONS = frozenset({141, 553, 554, 789, 925})

_TOO_LOW = re.compile(r"seq.*\b(too low|lower than|less than)|too low.*seq", re.I)
_CREDENTIALS = re.compile(r"passw|credential|authenti|locked", re.I)
_PASSING = re.compile(
    r"already (logged|connected|active)|maintenance|try again|temporar|shutting down"
    r"|outside.*(hours|time)|not open",
    re.I,
)


def epoch_seconds(text: str | None) -> float | None:
    if text is None or not _TIMESTAMP.fits(text):
        return None
    seconds: float = _TIMESTAMP.parse(text).timestamp()
    return seconds


def _window(second: float | None, limit: float) -> tuple[float, float]:
    """When our clock, in whole seconds, is within `limit` of `second`. Empty if that is None."""
    if second is None:
        return math.inf, math.inf
    return math.ceil(second - limit), math.floor(second + limit) + 1


class HeaderChecks:
    def __init__(self, config: Config) -> None:
        self._config = config
        self._second = ""  # of the last SendingTime, which most messages repeat
        self._seconds: float | None = None
        # The wall times at which that second is within the limit.
        self._timely_from = -math.inf
        self._timely_until = math.inf if config.max_latency is None else -math.inf
        self._ids = (config.dictionary.begin_string, config.target, config.sender)

    def all_routine(self, messages: list[Message], number: int, wall: float) -> bool:
        """Whether these are valid application messages, in sequence from `number`.

        A shortcut: false means only that each must be looked at in full.
        """
        if not self._timely_from <= wall < self._timely_until:
            return False
        begin_string, sender, target = self._ids
        for message in messages:
            envelope, values = message._shape.envelope, message._values
            if envelope is None:
                return False
            at_8, at_49, at_56, at_34, at_52, at_43 = envelope
            if values[at_8] != begin_string or values[at_49] != sender or values[at_56] != target:
                return False
            if values[at_34] != str(number) or (at_43 and values[at_43] is not None):
                return False
            if self._second and (values[at_52] or "")[:17] != self._second:
                return False
            number += 1
        return True

    def comp_ids(self, message: Message) -> Problem | None:
        config = self._config
        if not config.check_comp_ids:
            return None
        for tag, wanted in ((49, config.target), (56, config.sender)):
            found = message.get(tag)
            # One that is missing or empty is an ordinary problem, if validation saw it.
            if found != wanted and (found or not any(p.tag == tag for p in message.problems)):
                words = f"{config.dictionary.describe(tag)} must be {quoted(wanted)}"
                words += f", not {quoted(found or '')}"
                return Problem(tag, RejectReason.COMP_ID_PROBLEM, words)
        return None

    def latency(self, message: Message, wall: float) -> Problem | None:
        limit = self._config.max_latency
        if limit is None:
            return None
        second = message.get(52, "")[:17]
        if second != self._second:
            self._second, self._seconds = second, epoch_seconds(second)
            self._timely_from, self._timely_until = _window(self._seconds, limit)
        if self._seconds is None or self._timely_from <= wall < self._timely_until:
            return None
        words = f"SendingTime (52) is {abs(wall - self._seconds):.0f} s from our clock"
        return Problem(52, RejectReason.SENDING_TIME_ACCURACY, words)

    def crosses_reset(self, message: Message, wall: float) -> bool:
        """Whether the scheduled reset falls between the sender's clock and ours."""
        schedule, sent = self._config.policy.schedule, epoch_seconds(message.get(52))
        if schedule is None or sent is None or abs(wall - sent) > _MOST_SKEW:
            return False
        return schedule.last_reset(sent) != schedule.last_reset(wall)

    def logon(self, message: Message, wall: float) -> str | None:
        """Say why a first message cannot open a session."""
        config = self._config
        if message.type != "A":
            return f"the first message is {quoted(message.name)}, not a Logon"
        if message[8] != config.dictionary.begin_string:
            return f"BeginString (8) is {quoted(message[8])}, not {config.dictionary.begin_string}"
        if problem := self.comp_ids(message) or self.latency(message, wall):
            return problem.text
        if self.crosses_reset(message, wall):
            return "it crossed the scheduled reset"
        problems = [problem for problem in message.problems if not is_extension(problem)]
        if problems and config.strict:
            return "; ".join(problem.text for problem in problems)
        if not whole_number(message.get(34)):
            return "MsgSeqNum (34) must be above 0"
        heartbeat = whole_number(message.get(108))
        if not config.initiator and (heartbeat is None or heartbeat > MAX_HEARTBEAT):
            return f"HeartBtInt (108) must be from 0 to {MAX_HEARTBEAT}"
        return None


def is_extension(problem: Problem) -> bool:
    undefined = (RejectReason.INVALID_TAG_NUMBER, RejectReason.TAG_NOT_DEFINED_FOR_MESSAGE)
    return problem.tag in LOGON_EXTENSIONS and problem.reason in undefined


def poss_dup_problem(message: Message) -> Problem | None:
    """Check the times of a message with PossDupFlag set."""
    if message.type == "4":  # gap fills often have no OrigSendingTime, and need none
        return None
    if 122 not in message:
        words = "OrigSendingTime (122) is required when PossDupFlag (43) is Y"
        return Problem(122, RejectReason.REQUIRED_TAG_MISSING, words)
    # Whole seconds, since the two may differ in precision.
    original, sent = epoch_seconds(message[122][:17]), epoch_seconds(message.get(52, "")[:17])
    if original is not None and sent is not None and original > sent:
        words = "OrigSendingTime (122) is later than SendingTime (52)"
        return Problem(122, RejectReason.SENDING_TIME_ACCURACY, words)
    return None


def logout_text(logout: Message, config: Config) -> str:
    """The counterparty's reason, without any password of ours that it quotes."""
    text: str = logout.get(58, "")[:500]
    for tag in (554, 925):
        if secret := config.logon.get(tag):
            text = text.replace(str(secret), "***")
    return printable(text) or "no reason given"


def logout_failure(logout: Message, reason: str, *, logged_on: bool) -> SessionFailed | None:
    """Judge whether a Logout rules out trying again.

    A refused Logon does, unless it says that the cause will pass: venues lock accounts that
    keep failing.
    """
    text = logout.get(58, "")[:500]
    if logout.get(1409) == "9" or _TOO_LOW.search(text):
        return SequenceTooLow(f"{reason}; see `fixengine store set-seq`")
    if logged_on or (_PASSING.search(text) and not _CREDENTIALS.search(text)):
        return None
    return LogonRefused(reason)

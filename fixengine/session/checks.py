"""Checks on a received message that need none of the session's state."""

from __future__ import annotations

import math

from fixengine.codec.display import quoted
from fixengine.codec.message import Message
from fixengine.codec.tokens import whole_number
from fixengine.codec.values import TYPES
from fixengine.errors import Problem, RejectReason
from fixengine.session.config import Config

MAX_HEARTBEAT = 86_400
MOST_SKEW = 600  # seconds; a SendingTime further off says nothing of the sender's schedule
_TIMESTAMP = TYPES["UTCTimestamp"]
# Venues use these on versions that do not define them.
LOGON_EXTENSIONS = frozenset({141, 553, 554, 789, 925})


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
        # BeginString, the CompIDs and PossDupFlag.
        self._routine = config.dictionary.begin_string, config.target, config.sender, None
        # The one application version that we take, where we are the side to say so.
        fixt = config.dictionary.begin_string.startswith("FIXT")
        demands = fixt and (config.strict or not config.initiator)
        self._version = config.policy.appl_ver_id if demands else None

    def all_routine(self, messages: list[Message], number: int, wall: float) -> bool:
        """Whether these are valid application messages, in sequence from `number`.

        A shortcut: false means only that each must be looked at in full.
        """
        if not self._timely_from <= wall < self._timely_until:
            return False
        for message in messages:
            envelope = message._shape.envelope
            if envelope is None or (message._shape.problems and self._config.strict):
                return False
            found = envelope(message._values)
            if found[:4] != self._routine or found[4] != f"{number}":
                return False
            if self._second and (found[5] or "")[:17] != self._second:
                return False
            if self._version and message.get(1128, self._version) != self._version:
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

    def version(self, message: Message, tag: int = 1128) -> Problem | None:
        found = message.get(tag)
        if self._version is None or not found or found == self._version:
            return None
        words = f"{self._config.dictionary.describe(tag)} must be {self._version}"
        words += f", not {quoted(found)}"
        return Problem(tag, RejectReason.UNSUPPORTED_APPLICATION_VERSION, words)

    def confirms_clock(self, message: Message, wall: float) -> bool:
        sent = epoch_seconds(message.get(52))
        return sent is not None and abs(wall - sent) <= MOST_SKEW

    def crosses_reset(self, message: Message, wall: float) -> bool:
        """Whether the scheduled reset falls between the sender's clock and ours."""
        schedule, sent = self._config.policy.schedule, epoch_seconds(message.get(52))
        if schedule is None or sent is None or abs(wall - sent) > MOST_SKEW:
            return False
        return schedule.last_reset(sent) != schedule.last_reset(wall)

    def logon(self, message: Message, wall: float) -> str | None:
        """Say why a first message cannot open a session."""
        return self.form(message, wall) or (None if self._config.initiator else self.terms(message))

    def form(self, message: Message, wall: float) -> str | None:
        """Say why a message is no Logon of this session's."""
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
        return None

    def terms(self, logon: Message, *, is_answer: bool = False) -> str | None:
        """Say what is wrong with that which a Logon asks of us."""
        heartbeat = whole_number(logon.get(108))
        if heartbeat is None or heartbeat > MAX_HEARTBEAT:
            return f"HeartBtInt (108) must be from 0 to {MAX_HEARTBEAT}"
        if whole_number(logon.get(98, "0")) != 0:
            return f"EncryptMethod (98) must be 0, not {quoted(logon[98])}"
        if logon.get(141) == "Y" and whole_number(logon.get(34)) != 1:
            return "MsgSeqNum (34) must be 1 when ResetSeqNumFlag (141) is Y"
        expects = whole_number(logon.get(789)) if self._config.policy.next_expected else None
        if logon.get(141) == "Y" and (expects or 1) > 1 + is_answer:
            return "NextExpectedMsgSeqNum (789) must be 1 when ResetSeqNumFlag (141) is Y"
        problem = self.version(logon, 1137)
        return problem.text if problem else None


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

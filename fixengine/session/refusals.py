"""Reads why a counterparty refused a Logon, or logged out, and so whether to try again."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterable
from functools import partial

from fixengine.codec.display import printable
from fixengine.codec.message import Message

REFUSALS = ("3", "5", "j")  # Reject, Logout and BusinessMessageReject
_LONGEST_TEXT = 500
_WORD_BREAK = re.compile("_|(?<=[a-z])(?=[A-Z])")


class Cause(enum.Enum):
    NUMBERS = enum.auto()
    CREDENTIALS = enum.auto()
    PASSING = enum.auto()
    UNKNOWN = enum.auto()


# The standard's own codes: SessionStatus, BusinessRejectReason, SessionRejectReason and RefTagID.
_CODES = {
    (1409, "3"): (Cause.CREDENTIALS, "the new password does not comply with policy"),
    (1409, "5"): (Cause.CREDENTIALS, "invalid user name or password"),
    (1409, "6"): (Cause.CREDENTIALS, "the account is locked"),
    (1409, "7"): (Cause.PASSING, "Logons are not allowed at this time"),
    (1409, "8"): (Cause.CREDENTIALS, "the password has expired"),
    (1409, "9"): (Cause.NUMBERS, "MsgSeqNum (34) is too low"),
    (1409, "10"): (Cause.NUMBERS, "NextExpectedMsgSeqNum (789) is too high"),
    (380, "4"): (Cause.PASSING, "the application is not available"),
    (380, "6"): (Cause.CREDENTIALS, "not authorized"),
    (373, "8"): (Cause.CREDENTIALS, "signature problem"),
    **{(371, tag): (Cause.CREDENTIALS, f"tag {tag}") for tag in ("96", "553", "554", "925")},
}

_NUMBERS = (
    r"(?<!con)(?<!sub)seq.*\b(too (low|small)|(lower|less|smaller) than)"
    r"|too (low|small).*(?<!con)(?<!sub)seq"
    r"|(NextExpected|\b789\b).*\b(high|great|but)"
)
_CREDENTIALS = (
    r"passw|passphrase|credential|\blocked|authenti\w+ (fail|error)|fail\w* (to )?authenti"
    r"|(invalid|unknown|wrong|bad|incorrect|expired) (user|signature|api|key|token|\*\*\*)"
)
# It is the venue's own machinery that is locked or has failed, even that which checks passwords.
_OUTAGE = (
    r"(session|database|system|market) (is )?locked|\btimed? ?out|(unable to|cannot) verify.*later"
    r"|(service|server|database) (is )?(temporarily |currently )?(unavailable|not available|down)"
)
_AT_FAULT = r"invalid|wrong|incorrect|\bbad\b|expired|(account|user).*\blocked"
# Such a bar may lift by itself, but quick tries would prolong it.
_BARRED = r"(failed|unsuccessful) (log[io]n|attempt)|\b(blocked|suspended|banned)"
_PASSING = (
    r"already (logged|connected|active|in use)|currently in use|maintenance|try again|temporar"
    r"|shutting down|outside.*(hours|time)|not (yet )?(open|available|ready)"
    r"|not within.*(hours|time)|session is (disabled|closed)"
    r"|(market|venue|exchange|system|trading) (is )?closed|end of day"
    r"|(duplicate|another|multiple) (log[io]n|session|connection)|logged (in|on) elsewhere"
    r"|session already exists|already has an? (active |open )?(session|connection)"
    r"|(connection|session) limit|max(imum)? (number of )?(connection|session)s"
    r"|starting up|restarting|(server|service|gateway) (is )?(down|offline)|(retry|reconnect) later"
    r"|unavailable|\bbusy|too many (connection|session|request)|rate limit|at this time"
)
# These name the credentials too, unless the text also names a passing cause.
_HINTS = r"authenti|authori[sz]|signature|api.?key|user.?name|permission"


def text_of(refusal: Message) -> str:
    """The counterparty's reason, or else what its codes mean."""
    coded = (words for (tag, code), (_, words) in _CODES.items() if refusal.get(tag) == code)
    return printable(refusal.get(58, "")[:_LONGEST_TEXT]) or next(coded, "no reason given")


def cause_of(refusal: Message, passing: Iterable[str]) -> Cause:
    """`passing` are the venue's own passing causes: words of a Text, or `tag=value`."""
    text = refusal.get(58, "")[:_LONGEST_TEXT]
    coded = {cause for (tag, code), (cause, _) in _CODES.items() if refusal.get(tag) == code}
    # Some venues give the name of a constant: MARKET_CLOSED, or AlreadyLoggedOn.
    spaced = f"{text}\n{_WORD_BREAK.sub(' ', text)}"
    has = partial(re.search, string=spaced, flags=re.I)  # each is compiled when first needed
    if Cause.NUMBERS in coded or has(_NUMBERS):
        return Cause.NUMBERS
    if any(_says(refusal, text, words) for words in passing):
        return Cause.PASSING
    if Cause.CREDENTIALS in coded:
        return Cause.CREDENTIALS
    outage = has(_OUTAGE) and not has(_AT_FAULT)
    if has(_CREDENTIALS):
        return Cause.UNKNOWN if outage else Cause.CREDENTIALS
    if Cause.PASSING in coded or has(_PASSING):
        return Cause.UNKNOWN if has(_BARRED) else Cause.PASSING
    return Cause.CREDENTIALS if has(_HINTS) and not outage else Cause.UNKNOWN


def _says(refusal: Message, text: str, words: str) -> bool:
    if field := re.fullmatch("([0-9]{1,9})=(.+)", words):
        return bool(refusal.get(int(field[1])) == field[2])
    return bool(words.strip()) and words.strip().casefold() in text.casefold()

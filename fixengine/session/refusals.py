"""Reads why a counterparty refused a Logon, or logged out, and so whether to try again."""

from __future__ import annotations

import enum
import re
from collections.abc import Iterable

from fixengine.codec.display import printable
from fixengine.codec.message import Message

REFUSALS = ("3", "5", "j")  # Reject, Logout and BusinessMessageReject
_LONGEST_TEXT = 500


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

_NUMBERS = re.compile(
    r"seq.*\b(too low|lower than|less than)|too low.*seq"
    r"|(NextExpected|\b789\b).*\b(high|great|but)",
    re.I,
)
_CREDENTIALS = re.compile(
    r"passw|passphrase|credential|\blocked|authenti\w+ (fail|error)|fail\w* (to )?authenti"
    r"|(invalid|unknown|wrong|bad|incorrect|expired) (user|signature|api|key|token|\*\*\*)",
    re.I,
)
_PASSING = re.compile(
    r"already (logged|connected|active|in use)|currently in use|maintenance|try again|temporar"
    r"|shutting down|outside.*(hours|time)|not (yet )?(open|available|ready)"
    r"|not within.*(hours|time)|session is (disabled|closed)"
    r"|(market|venue|exchange|system) (is )?closed"
    r"|unavailable|\bbusy|too many (connection|session|request)|rate limit|at this time",
    re.I,
)
# These name the credentials too, unless the text also names a passing cause.
_HINTS = re.compile(r"authenti|authori[sz]|signature|api.?key|user.?name|permission", re.I)


def text_of(refusal: Message) -> str:
    """The counterparty's reason, or else what its codes mean."""
    coded = (words for (tag, code), (_, words) in _CODES.items() if refusal.get(tag) == code)
    return printable(refusal.get(58, "")[:_LONGEST_TEXT]) or next(coded, "no reason given")


def cause_of(refusal: Message, passing: Iterable[str]) -> Cause:
    """`passing` are the venue's own passing causes: words of a Text, or `tag=value`."""
    text = refusal.get(58, "")[:_LONGEST_TEXT]
    coded = {cause for (tag, code), (cause, _) in _CODES.items() if refusal.get(tag) == code}
    if Cause.NUMBERS in coded or _NUMBERS.search(text):
        return Cause.NUMBERS
    if any(_says(refusal, text, words) for words in passing):
        return Cause.PASSING
    if Cause.CREDENTIALS in coded or _CREDENTIALS.search(text):
        return Cause.CREDENTIALS
    if Cause.PASSING in coded or _PASSING.search(text):
        return Cause.PASSING
    return Cause.CREDENTIALS if _HINTS.search(text) else Cause.UNKNOWN


def _says(refusal: Message, text: str, words: str) -> bool:
    if field := re.fullmatch("([0-9]{1,9})=(.+)", words):
        return bool(refusal.get(int(field[1])) == field[2])
    return bool(words.strip()) and words.strip().casefold() in text.casefold()

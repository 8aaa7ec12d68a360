"""The errors that every layer shares. All of fixengine's errors derive from FixError.

FixError
  InvalidMessage       a message breaks its profile; nothing was sent
  ProfileError         a profile or dictionary file is faulty
  SettingsError        an option or a settings file is faulty
  StoreError           the store cannot be read or written
    StoreLocked          another process owns it
    StoreCorrupt         it is damaged beyond a torn tail
  NotConnected         there is no session; nothing was sent
  SessionFailed        the session stopped and will not reconnect
    LogonRefused         the counterparty refused the Logon
    SequenceTooLow       one side's MsgSeqNum went backwards

Errors that carry messages or orders are defined beside those, in `aio.errors` and `trading`.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from enum import IntEnum


class RejectReason(IntEnum):
    """SessionRejectReason (373)."""

    INVALID_TAG_NUMBER = 0
    REQUIRED_TAG_MISSING = 1
    TAG_NOT_DEFINED_FOR_MESSAGE = 2
    UNDEFINED_TAG = 3
    TAG_WITHOUT_VALUE = 4
    VALUE_INCORRECT = 5
    INCORRECT_DATA_FORMAT = 6
    COMP_ID_PROBLEM = 9
    SENDING_TIME_ACCURACY = 10
    INVALID_MSG_TYPE = 11
    TAG_REPEATED = 13
    TAG_OUT_OF_ORDER = 14
    GROUP_FIELDS_OUT_OF_ORDER = 15
    INCORRECT_GROUP_COUNT = 16
    DELIMITER_IN_VALUE = 17
    UNSUPPORTED_APPLICATION_VERSION = 18
    OTHER = 99


@dataclass(frozen=True, slots=True)
class Problem:
    """One fault in a message. `rule` names the profile rule that found it, if one did."""

    tag: int
    reason: RejectReason
    text: str
    rule: str | None = None

    def __str__(self) -> str:
        return self.text


class FixError(Exception):
    """The base of every error the engine raises."""


class InvalidMessage(FixError, ValueError):
    """A message breaks its profile. `problems` lists every fault."""

    def __init__(self, subject: str, problems: Iterable[Problem]) -> None:
        self.problems = list(problems)
        super().__init__(subject, self.problems)

    def __str__(self) -> str:
        return f"{self.args[0]}: {'; '.join(problem.text for problem in self.problems)}"


class ProfileError(FixError, ValueError):
    """A profile or dictionary is faulty. The text names the file, line and key."""


class SettingsError(FixError, ValueError):
    """An option or a settings file is faulty."""


class StoreError(FixError):
    """The store cannot be read or written."""


class StoreLocked(StoreError):
    """Another process owns the store."""


class StoreCorrupt(StoreError):
    """The store is damaged beyond a torn tail."""


class NotConnected(FixError):
    """There is no logged-on session. Nothing was sent and no number was used."""


class SessionFailed(FixError):
    """The session stopped and will not reconnect."""


class LogonRefused(SessionFailed):
    """The counterparty refused the Logon."""


class SequenceTooLow(SessionFailed):
    """One side's MsgSeqNum went backwards, which only an operator may repair."""

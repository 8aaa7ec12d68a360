"""The sending side of a gap: which stored messages go again, and which are gap-filled."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterable

from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.codec.framing import seal, unseal
from fixengine.profile.model.policy import Resend
from fixengine.session.checks import epoch_seconds
from fixengine.session.config import Config

# What an initiator sends again unless told otherwise, since it does no harm late. Anything
# else, a venue's own types included, might open a position at a stale price.
CANCELS = ("F", "K", "Z", "q", "u", "CA")
_REPORTS = ("8", "9", "N", "Q", "j", "r", "AE", "AR", "AK", "AM", "AO", "AP", "AU", "BN", "BZ")
_ALLOCATIONS = ("J", "P", "AS", "AT", "BM")
_NOTICES = ("3", "B", "C", "H", "AF")
_SAFE_LATE = frozenset((*CANCELS, *_REPORTS, *_ALLOCATIONS, *_NOTICES))

_SENDING_TIME = re.compile(rb"\x0152=([^\x01]*)")


def resend_rule(config: Config, msg_type: str) -> Resend:
    rules = config.policy.resend
    default: Resend = "always" if not config.initiator or msg_type in _SAFE_LATE else "never"
    return rules.get(msg_type, rules.get("*", default))


def _type_of(body: bytes) -> str:
    return body[3 : body.index(1)].decode("latin-1")


class Replay:
    """Answers one ResendRequest, a page of stored frames at a time."""

    def __init__(
        self, config: Config, begin: int, end: int, gap_fill: Callable[[int, int, float], bytes]
    ) -> None:
        self._config = config
        self._gap_fill = gap_fill
        self._covered = begin  # the first number that nothing sent so far accounts for
        self.next = begin  # the first number not yet read from the store
        self.end = end

    def page(
        self, stored: Iterable[tuple[int, bytes]], wall: float, stamp: str
    ) -> tuple[list[bytes], list[bytes]]:
        """Return the frames to write, and the stored ones that were skipped."""
        frames, skipped = [], []
        duplicate = f"\x0143=Y\x0152={stamp}\x01122=".encode()
        for number, frame in stored:
            self.next = number + 1
            begin_string, body = unseal(frame)
            msg_type = _type_of(body)
            sent = _SENDING_TIME.search(body)
            if (msg_type in ADMIN_TYPES and msg_type != "3") or sent is None:
                continue
            if not self._is_fresh(msg_type, sent[1], wall):
                skipped.append(frame)
                continue
            if self._covered < number:
                frames.append(self._gap_fill(self._covered, number, wall))
            frames.append(
                seal(begin_string, body[: sent.start()] + duplicate + body[sent.start(1) :])
            )
            self._covered = number + 1
        return frames, skipped

    def type_to_send(self, frame: bytes, wall: float) -> str | None:
        """The MsgType of a stored frame, if `page` would now send it again."""
        body = unseal(frame)[1]
        msg_type, sent = _type_of(body), _SENDING_TIME.search(body)
        return msg_type if sent and self._is_fresh(msg_type, sent[1], wall) else None

    def finish(self, wall: float) -> list[bytes]:
        self.next = self.end + 1
        return self.catch_up(wall)

    def catch_up(self, wall: float) -> list[bytes]:
        """Gap-fill what has been passed over so far, so that a long run does not look silent."""
        covered, self._covered = self._covered, self.next
        return [self._gap_fill(covered, self.next, wall)] if covered < self.next else []

    def _is_fresh(self, msg_type: str, sending_time: bytes, wall: float) -> bool:
        rule = resend_rule(self._config, msg_type)
        if isinstance(rule, str):
            return rule == "always"
        sent = epoch_seconds(sending_time.decode("latin-1"))
        # A time in the future means that the clock was set back, so the age is unknown.
        return sent is not None and -1 <= wall - sent <= rule

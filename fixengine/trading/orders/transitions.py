"""An order's status: the one table that changes it.

These hold after every message, whether it is live or replayed from the store:

1. The status changes only by this table, on a `Word`: what the venue has said, or our own doubt.
2. The venue's newest word wins. A repeat or a late report never gets here (see `report.age`).
3. Quantity left working reopens a finished order, and an order that cannot trade again is finished.
4. An end that no report has stated is only presumed, and gives way to any report.
5. Doubt never finishes or reopens an order. It makes an unfinished one `unknown`, and only a word
   that says where the order stands takes it out of that: a pending state does not.
"""

from __future__ import annotations

from typing import Literal

Status = Literal[
    "pending", "unknown", "open", "suspended",
    "filled", "canceled", "expired", "rejected", "not_found",
]  # fmt: skip
FINAL = frozenset({"filled", "canceled", "expired", "rejected", "not_found"})

Word = Literal[
    "received",  # the venue has the order, and has yet to accept it
    "changing",  # a cancel or an amendment is pending
    "working",
    "held",  # suspended
    "resting",  # it will trade again, as after Done For Day, but nothing more is said
    "filled",
    "canceled",  # or left with no quantity to work
    "expired",
    "rejected",
    "no such order",
    "doubt",
]

_: None = None  # the status stays as it is
# fmt: off
_TABLE: dict[Word, tuple[Status | None, ...]] = {
    #                 pending      unknown      open or      presumed     filled       otherwise
    #                                           suspended    finished                  finished
    "received":      (_,           _,           _,           "unknown",   _,           _),
    "changing":      ("open",      _,           _,           "unknown",   "open",      _),
    "working":       ("open",      "open",      "open",      "open",      "open",      "open"),
    "held":          ("suspended", "suspended", "suspended", "suspended", "suspended", "suspended"),
    "resting":       ("open",      "open",      _,           "open",      "open",      _),
    "filled":        ("filled",    "filled",    "filled",    "filled",    _,           "filled"),
    "canceled":      ("canceled",  "canceled",  "canceled",  "canceled",  "canceled",  _),
    "expired":       ("expired",   "expired",   "expired",   "expired",   "expired",   _),
    "rejected":      ("rejected",  "rejected",  "rejected",  "rejected",  _,           _),
    "no such order": ("not_found", "not_found", "not_found", _,           _,           _),
    "doubt":         ("unknown",   _,           "unknown",   _,           _,           _),
}
# fmt: on
_COLUMNS = {"pending": 0, "unknown": 1, "open": 2, "suspended": 2, "filled": 4}
_PRESUMED, _FINISHED = 3, 5


def next_status(status: Status, presumed: bool, word: Word) -> Status | None:
    """None if the word changes nothing."""
    return _TABLE[word][_PRESUMED if presumed else _COLUMNS.get(status, _FINISHED)]

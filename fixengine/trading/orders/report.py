"""What an ExecutionReport says of its order, and whether that is the venue's newest word."""

from __future__ import annotations

from datetime import UTC, date, datetime, timedelta
from decimal import Decimal
from itertools import islice
from typing import Literal

from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.terms import outlasts, terms_of
from fixengine.trading.orders.transitions import Word
from fixengine.trading.values import EXACT, ZERO, exec_type, number, typed

NO_ID = (None, "", "NONE")
NO_VENUE_ID = (*NO_ID, "0")
PENDING_CHANGE = ("6", "E")  # as an ExecType or an OrdStatus
PENDING = ("A", *PENDING_CHANGE)
CORRECTIONS = ("G", "H")
ENDS: dict[str | None, Word] = {"2": "filled", "4": "canceled", "8": "rejected", "C": "expired"}

_TRADES = ("F", *CORRECTIONS)
_EVENTS = ("5", "D", *_TRADES)
MOST_SEEN = 2000  # reports remembered for one order
# An American day closes after midnight UTC. Taking a day for the one before ends no order early.
_LATEST_CLOSE = timedelta(hours=6)

Age = Literal["new", "late", "repeat"]


class Report:
    """The fields that bear on the order, each read once. What cannot be read is None."""

    __slots__ = ("exec_id", "flagged", "id", "kind", "left", "message", "state", "time", "total")

    def __init__(self, message: Message) -> None:
        get = message.get
        self.message = message
        self.kind = exec_type(message)
        self.state: str | None = get(tags.OrdStatus)
        self.id: str | None = get(tags.ClOrdID)
        self.exec_id: str | None = get(tags.ExecID)
        self.time: str = get(tags.TransactTime, "")
        self.flagged = get(tags.PossDupFlag) == "Y" or get(tags.PossResend) == "Y"
        self.total = number(message, tags.CumQty)
        self.left = number(message, tags.LeavesQty)

    @property
    def first_sent(self) -> str:
        """Empty if that is not known."""
        get = self.message.get
        if not self.flagged:
            return str(get(tags.SendingTime, ""))
        return "" if get(tags.PossResend) == "Y" else get(tags.OrigSendingTime, "")


def word(order: Order, report: Report) -> Word:
    """Read OrdStatus, LeavesQty and CumQty together. The order has the report's amounts already."""
    kind, left = report.kind, report.left
    state = report.state or (kind if kind in ("3", "4", "9", "C", *PENDING) else None)
    full = ZERO < order.quantity <= order.filled
    if kind == "J":  # a match that may yet fall through
        return "resting"
    if state in ENDS and not (state == "2" and left and not full):
        return "filled" if full else ENDS[state]
    if state in PENDING:
        if full:
            return "filled"
        return "changing" if order._accepted and state != "A" else "received"
    if state in ("3", "B"):  # Done For Day, or Calculated
        if full:
            return "filled"
        return "resting" if _outlasts_the_day(order, report) else "expired"
    if left:
        return "held" if state == "9" else "working"
    if full:
        return "filled"
    # Some venues write zero for "not stated" until something has happened to the order.
    if left is not None and state != "9" and (order.finished or state == "1" or kind in _EVENTS):
        return "canceled"
    return "held" if state == "9" else "working"


def age(order: Order, report: Report) -> tuple[Age, bool]:
    """Place a report among those before it, remember it, and say whether that is certain.

    One with neither PossDupFlag nor PossResend is as new as its arrival, unless its own figures
    show otherwise. A flagged one is judged by its figures, then by its times.
    """
    kind, total = report.kind, report.total
    reference = report.message.get(tags.ExecRefID) if kind in CORRECTIONS else None
    overtaken = False  # by its own correction
    if report.exec_id not in NO_VENUE_ID and kind != "I":
        if was_seen(order, report):
            return "repeat", report.flagged or bool(report.time)
        if kind == "F" or reference not in (None, report.exec_id):
            overtaken = _same_day(order._seen.get(f"{report.exec_id}\x01"), report)
    if kind in CORRECTIONS:
        order._seen[f"{reference}\x01"] = _stamp(report)
    if overtaken:
        return "late", True
    behind = total is not None and total < order.filled and kind not in CORRECTIONS
    if kind == "0" and not order._announced and (behind or _has_ended(order)):
        return "late", _when(order, report) <= 0
    if report.flagged:
        return _age_of_flagged(order, report, behind)
    if kind == "F" and total is not None and total <= order.filled and _has_ended(order):
        # Only a bust that is yet to be told could explain it otherwise.
        if order.status != "filled" or not is_later(order, report):
            return "late", order.status != "filled" or is_earlier(order, report) or not report.left
        return "new", False
    return "late" if behind and kind in PENDING else "new", True


def is_earlier(order: Order, report: Report) -> bool:
    return _compare(report.time, order._transacted) < 0


def is_later(order: Order, report: Report) -> bool:
    return _compare(report.time, order._transacted) > 0


def _age_of_flagged(order: Order, report: Report, behind: bool) -> tuple[Age, bool]:
    kind, when = report.kind, _when(order, report)
    awaited = any(each.id == report.id for each in order._outstanding)
    replaced = report.id != order._current_id and report.id in order._ids and not awaited
    if behind and when > 0 and report.state in ("4", "C") and not _has_ended(order):
        return "new", False  # no fill follows an end, so a bust is yet to be told
    if behind or (replaced and kind in ("0", "5", "D", "I", *PENDING)):
        return "late", when < 0 or (when == 0 and kind in ("0", "F", *PENDING))
    if report.total is not None and report.total > order.filled and not order._corrected:
        return "new", when >= 0
    if when:
        return "new" if when > 0 else "late", True
    if _has_ended(order) and kind not in CORRECTIONS and not (awaited and kind == "5"):
        return "late", False
    if kind == "F" and ZERO < order.filled == report.total and not order._presumed:
        return "late", not order._corrected  # what gave us this CumQty came after the fill
    return "new", not order._heard or report.state in ENDS


def _when(order: Order, report: Report) -> int:
    """1 if the report's times are after those of the order's newest, -1 if before, and else 0."""
    transacted = _compare(report.time, order._transacted)
    sent = _compare(report.first_sent, order._sent)
    # The TransactTime of these may be that of an earlier event.
    return sent or transacted if report.kind in ("I", *CORRECTIONS) else transacted or sent


def _compare(one: str, other: str) -> int:
    """Timestamps compare as text, to the precision that both have."""
    one, other = one[: len(other)], other[: len(one)]
    return (one > other) - (one < other)


def _has_ended(order: Order) -> bool:
    return order.finished and not order._presumed


def seen_key(exec_id: str | None, kind: str, total: Decimal | None) -> str:
    """An ExecID may be used again on another day, so the report must say the same too."""
    if total is None or kind not in _TRADES:
        return f"{exec_id}\x01{kind}"
    return f"{exec_id}\x01{kind}\x01{total.normalize(EXACT)!s}"


def was_seen(order: Order, report: Report) -> bool:
    total = number(report.message, tags.CumQty) if order._carried else report.total  # as stated
    seen, key = order._seen, seen_key(report.exec_id, report.kind, total)
    before = seen.get(key)
    if before is not None and _same_day(before, report):
        same_time = len(before) <= len("YYYYMMDD") or not _compare(before, report.time)
        if report.flagged or same_time:
            return True
    if len(seen) >= MOST_SEEN:
        order._seen = seen = dict(islice(seen.items(), MOST_SEEN // 2, None))
    seen[key] = _stamp(report)
    return False


def _stamp(report: Report) -> str:
    return report.time or report.first_sent[:8]


def _same_day(stamp: str | None, report: Report) -> bool:
    return stamp is not None and not _compare(stamp[:8], _stamp(report))


def is_of_a_day_after(order: Order, message: Message) -> bool:
    """Whether it is of a later day than an order that cannot have lasted until then."""
    time = message.get(tags.TransactTime) or message.get(tags.SendingTime, "")
    later = time[:8] > order._origin.get(tags.SendingTime, time)[:8]
    # Its own TimeInForce is no guide, since it may be another order's.
    return later and not outlasts(terms_of(order), _trading_day(order, message))


def _outlasts_the_day(order: Order, report: Report) -> bool:
    message, terms = report.message, terms_of(order)
    terms |= {t: message[t] for t in (tags.TimeInForce, tags.ExpireDate) if message.get(t)}
    return outlasts(terms, _trading_day(order, message))


def _trading_day(order: Order, message: Message) -> date:
    time = typed(message, tags.TransactTime, "UTCTimestamp")
    time = time or typed(message, tags.SendingTime, "UTCTimestamp")
    if time is None or time.year == 1:
        time = datetime.fromtimestamp(order._channel.clock(), UTC)
    day: date | None = typed(message, tags.TradeDate, "LocalMktDate")
    return day or (time - _LATEST_CLOSE).date()

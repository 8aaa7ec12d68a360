"""Which trade a report is about.

A trade is its ExecID (in a fills group, its FillExecID) within its scope: the instrument, the side,
the account, the order and the trading day. Two reports with one ExecID are of one trade unless
something that both state tells them apart. What either leaves out tells nothing.

- The order is known by its first ClOrdID and by its OrderID, so amending it changes nothing.
- The quantity and price must be ones that the trade has had.
- CumQty tells two reports apart, unless one is flagged as a repeat: that may give the order as it
  now is.
- With no ExecID, a trade goes by its TradeID, else by the CumQty that it brought its order to, else
  by its time and terms.

A correction or cancellation is about the trade that has its ExecRefID, as its own name or as an
earlier correction's, within the same scope. One with no ExecRefID goes by its own ExecID, or
failing that is about the latest trade of its OrderID. A capture that cancels by a TradeReportRefID
alone is about the latest captured trade of its OrderID that has its quantity and price.
"""

from __future__ import annotations

from fixengine.trading.trades.records import Execution, Report


def differ(one: object, other: object) -> bool:
    return bool(one and other and one != other)


def agree(one: object, other: object) -> bool:
    return bool(one and one == other)


def day_of(report: Report) -> str | None:
    """The day by the clock. A capture that has no time may be sent days later, in a list."""
    return (report.time or (None if report.capture else report.sent) or "")[:8] or None


def first_telling(report: Report, execution: Execution) -> Report | None:
    """The earlier report of this very trade, if the execution has one."""
    for earlier in execution.reports:
        if earlier.kind != "trade":
            continue
        if earlier.name == report.name:
            same = _is_in_scope(report, earlier) and any(
                not (differ(report.size, each.size) or differ(report.price, each.price))
                for each in execution.reports
            )
        else:  # one gives the fills one by one, and the other only their sum
            whole = report.name == earlier.group or report.group == earlier.name
            same = whole and not (report.group and earlier.group) and _is_in_scope(report, earlier)
        # Each kind of report tells of a trade under one name.
        if same and not any(
            each.kind == "trade" and each.capture == report.capture != earlier.capture
            for each in execution.reports
            if each.name != report.name
        ):
            return earlier
    return None


def _is_in_scope(new: Report, old: Report) -> bool:
    leg, other = new.legs[0], old.legs[0]
    if (
        differ(leg.symbol, other.symbol)
        or differ(leg.side, other.side)
        or differ(leg.account, other.account)
        or differ(new.trade_date, old.trade_date)
    ):
        return False
    other_day = not agree(new.trade_date, old.trade_date) and differ(day_of(new), day_of(old))
    other_total, flags = differ(new.total, old.total), {new.flag, old.flag}
    if flags == {""} and not (new.capture or old.capture or new.group or old.group):
        return not (
            other_day
            or other_total
            or differ(new.venue_id, old.venue_id)
            or differ(leg.order_id, other.order_id)
            or (leg.id is None and differ(leg.time, other.time))
        )
    if _is_of_another_order(new, old):
        return False
    if "PossResend" in flags:  # some venues stamp a repeat afresh
        return not (other_day and (other_total or not new.own))
    return not (other_day or (other_total and differ(new.time, old.time)))


def _is_of_another_order(one: Report, other: Report) -> bool:
    ids = one.legs[0].order_id, other.legs[0].order_id
    if differ(*ids):
        return (one.own and other.own) or not agree(one.venue_id, other.venue_id)
    return differ(one.venue_id, other.venue_id) and not agree(*ids)


def fit(change: Report, earlier: Report) -> tuple[bool, ...] | None:
    """How well a correction fits another report that has the name it gives. None if not at all."""
    leg, other = change.legs[0], earlier.legs[0]
    same_order = agree(leg.order_id, other.order_id)
    surely_same_order = same_order and change.own
    if _is_of_another_order(change, earlier):
        return None
    if differ(leg.symbol, other.symbol) and not surely_same_order:
        return None
    # TradeDate should be the trade's, but some venues give the day of the correction.
    other_date = differ(change.trade_date, earlier.trade_date)
    if other_date and change.reference and not (same_order and change.client_id):
        return None
    return (
        same_order,
        not differ(leg.symbol, other.symbol),
        not other_date,
        agree(change.venue_id, earlier.venue_id),
        not differ(leg.side, other.side),
        not differ(change.size, earlier.size) and not differ(change.price, earlier.price),
    )


def is_awaited(trade: Report, execution: Execution) -> bool:
    """Whether the execution is only corrections, which have come ahead of this trade."""
    return all(each.kind != "trade" for each in execution.reports) and any(
        (each.reference or each.name) in (trade.name, trade.group)
        and fit(each, trade) is not None
        and not (each.time and trade.time and each.time[:8] < trade.time[:8])
        and not differ(each.legs[0].side, trade.legs[0].side)
        for each in execution.reports
    )


def is_repeated(change: Report, execution: Execution) -> bool:
    """Whether this correction or cancellation has come before."""
    namesakes = [each for each in execution.reports if each.name == change.name]
    copies = [
        each
        for each in namesakes
        if each.key == change.key
        or _is_copy(change, each)
        or (
            (each.kind, each.reference) == (change.kind, change.reference)
            and change.flag
            and change.size in (None, each.size)
            and change.price in (None, each.price)
            and (len(namesakes) == 1 or not differ(each.time, change.time))
        )
    ]
    if not copies or change.kind == "cancel" or len(namesakes) == 1:
        return bool(copies)
    # With no name of its own, a correction may really be made again after another one.
    latest = max(each.sent or "" for each in execution.reports)
    return bool(change.flag) and not (change.sent and change.sent > latest)


def _is_copy(change: Report, namesake: Report) -> bool:
    """As on a drop copy, which has no flag and may add or leave out fields."""
    terms = [(r.kind, r.reference, r.size, r.price, r.total) for r in (change, namesake)]
    return (
        change.reference not in (None, change.name)
        and terms[0] == terms[1]
        and not (differ(change.time, namesake.time) or differ(day_of(change), day_of(namesake)))
    )

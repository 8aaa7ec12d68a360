"""Works out a fill's quantity and price from its order's CumQty and AvgPx, before and after."""

from __future__ import annotations

from collections.abc import Sequence
from decimal import Decimal

from msgspec.structs import replace

from fixengine.trading.trades.records import Report
from fixengine.trading.values import EXACT, ZERO, quotient

Progress = tuple[Decimal, Decimal | None]  # CumQty and AvgPx


def progress_before(report: Report, trail: Sequence[Report], filled: Decimal | None) -> Progress:
    """`trail` is the order's other reports, and `filled` its CumQty as the tracker last had it."""
    assert report.total is not None
    if filled == 0:
        return ZERO, None
    if any(each.kind != "trade" for each in trail):  # CumQty has not only risen
        earlier = [r for r in trail if not (r.time and report.time and r.time > report.time)]
        last = max(earlier, key=lambda r: (r.time or "", r.number), default=None)
    else:
        earlier = [each for each in trail if (each.total or ZERO) <= report.total]
        last = max(earlier, key=lambda r: (r.total == filled, r.total, r.number), default=None)
    return (ZERO, None) if last is None else (last.total or ZERO, last.average)


def completed(report: Report, before: Progress) -> Report:
    total, (since, earlier_average) = report.total, before
    assert total is not None
    added = max(EXACT.subtract(total, since), ZERO)
    quantity, price = report.size or added, report.price
    if price is None and report.average and quantity == total:
        price = report.average
    elif price is None and report.average and earlier_average and ZERO < quantity == added:
        cost = EXACT.multiply(total, report.average)
        price = quotient(EXACT.subtract(cost, EXACT.multiply(since, earlier_average)), quantity)
    first = replace(report.legs[0], quantity=quantity, price=price)
    return replace(report, legs=(first, *report.legs[1:]), since=since)

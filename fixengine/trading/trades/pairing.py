"""Trades that have come as an ExecutionReport or as a capture, and may yet come as the other.

The two need not share an ExecID or come close together, so they are matched by their terms.
"""

from __future__ import annotations

from collections import OrderedDict
from collections.abc import Iterator
from decimal import Decimal

from msgspec.structs import replace

from fixengine.trading.trades.identity import agree, day_of, differ, first_telling
from fixengine.trading.trades.records import Execution, Report

_MOST = 100_000
_Terms = tuple[bool, str, str | None, Decimal | None]


class Unpaired:
    def __init__(self, reports: list[Report]) -> None:
        self.reports: OrderedDict[int, Report] = OrderedDict()
        # By terms, then by order, and under "" whatever the order.
        self._alike: dict[tuple[_Terms, str | None], OrderedDict[int, Report]] = {}
        for report in reports:
            self.add(report)

    def add(self, report: Report) -> None:
        self.reports[report.number] = report
        for key in _keys(report):
            self._alike.setdefault(key, OrderedDict())[report.number] = report
        if len(self.reports) > _MOST:
            self.remove(next(iter(self.reports)))

    def remove(self, number: int) -> None:
        if (report := self.reports.pop(number, None)) is not None:
            for key in _keys(report):
                del self._alike[key][number]
                if not self._alike[key]:
                    del self._alike[key]

    def twins_of(self, report: Report) -> Iterator[Report]:
        leg = report.legs[0]
        terms = not report.capture, leg.symbol, leg.side, leg.quantity
        names = dict.fromkeys((leg.order_id, report.client_id, None)) if leg.order_id else [""]
        for name in names:
            for other in self._alike.get((terms, name), {}).values():
                if not (
                    differ(report.price, other.price)
                    or differ(leg.account, other.legs[0].account)
                    or differ(report.trade_date, other.trade_date)
                    or (not name and differ(report.venue_id, other.venue_id))
                    or (
                        not agree(report.trade_date, other.trade_date)
                        and differ(report.time and day_of(report), other.time and day_of(other))
                    )
                ):
                    yield other

    def expire(self, before: str) -> None:
        """One with no time, as a repeat may be, goes with the next to arrive that has one."""
        time = before
        for report in list(reversed(self.reports.values())):
            if (time := report.sent or report.time or time) < before:
                self.remove(report.number)


def parted_by(
    report: Report, execution: Execution
) -> tuple[Report, tuple[Report, ...], tuple[Report, ...]] | None:
    """Whether a report has the name of one that was paired, by its terms, with a rival.

    Returns the rival, the reports of the trade that was told first, and those of the other.
    """
    trades = [each for each in execution.reports if each.kind == "trade"]
    namesake = next((each for each in trades if each.name == report.name), None)
    rival = next((each for each in trades if each.capture == report.capture), None)
    if namesake is None or rival is None or rival.name == report.name:
        return None
    if not first_telling(report, replace(execution, reports=(namesake,))):
        return None
    earlier, later = sorted((namesake, rival), key=lambda each: each.number)
    names = {later.name, later.group} - {earlier.group, None}
    # Each correction goes with the name that it gives, in whatever order they came.
    while more := {r.name for r in execution.reports if r.reference in names} - names:
        names |= more
    first = tuple(each for each in execution.reports if each.name not in names)
    second = tuple(each for each in execution.reports if each.name in names)
    return (rival, first, second) if earlier in first else None


def _keys(report: Report) -> set[tuple[_Terms, str | None]]:
    leg = report.legs[0]
    terms = report.capture, leg.symbol, leg.side, leg.quantity
    return {(terms, ""), (terms, leg.order_id), (terms, report.client_id or leg.order_id)}

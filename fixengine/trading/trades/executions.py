"""Files each report with its trade, and says what that changed. `identity` has the rules.

What always holds:
- An execution is the reports of one trade. Corrections that come ahead of their trade, or of the
  correction that they name, make an execution of their own, which is joined to the rest later.
- The positions are the sum of what stands of each execution.
- Every change to a position's quantity is returned as a Change, to become a fill.
"""

from __future__ import annotations

import sys
from collections.abc import Iterable, Iterator
from decimal import Decimal
from itertools import islice, zip_longest

from msgspec import Struct
from msgspec.structs import replace

from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.archive import Archive, Shelf
from fixengine.trading.orders import quick
from fixengine.trading.trades import identity
from fixengine.trading.trades.inference import completed, progress_before
from fixengine.trading.trades.pairing import Unpaired, parted_by
from fixengine.trading.trades.positions import Positions
from fixengine.trading.trades.records import Change, Execution, Kind, Leg, Report, Share
from fixengine.trading.trades.standing import amount, standing
from fixengine.trading.values import EXACT, ZERO

_NAMESAKES = 1000  # the most rows that are looked through for one name
_LISTS = 1000
_TRAIL = 32  # and for the fills of an order


class Saved(Struct, array_like=True):
    count: int = 0
    early: bool = False  # a correction has come ahead of its trade
    inferring: bool = False  # something has been worked out from CumQty
    unpaired: list[Report] = []
    listed: list[tuple[str, str, str]] = []  # when we asked for a list, and its first and last day


class Executions:
    def __init__(self, archive: Archive, positions: Positions, *, paired: bool) -> None:
        self.shelf: Shelf[Execution] = archive.shelf("executions", Execution)
        self.changes: list[Change] = []  # since the caller last took them
        self.added = ZERO  # to what their order has filled, by those changes
        self._positions = positions
        self._paired = paired  # a trade may come both as an ExecutionReport and captured
        self.restore(Saved())

    def save(self) -> Saved:
        return replace(self._state, unpaired=list(self.unpaired.reports.values()))

    def restore(self, saved: Saved) -> None:
        self._state, self.unpaired = replace(saved, unpaired=[]), Unpaired(saved.unpaired)

    def take_number(self) -> int:
        self._state.count += 1
        return self._state.count

    def legs(self) -> Iterator[Leg]:
        """What stands, in order of arrival."""
        latest = {execution.number: execution for execution in self.shelf}
        for number in sorted(latest):
            reports = latest[number].reports
            for leg in reports[0].legs if _is_plain(reports) else standing(latest[number])[0]:
                if leg.quantity != 0 or _is_plain(reports):
                    yield leg

    def has(self, report: Report) -> bool:
        """Whether a trade has been told before."""
        told = (identity.first_telling(report, each) for each in self._named(report.name, report))
        return any(told) or (self._paired and self._twin(report) is not None)

    def note_request(self, request: Message) -> None:
        """We have sent a TradeCaptureReportRequest."""
        days = [day for (day,) in request.rows(tags.NoDates, tags.TradeDate) if day]
        if days:
            asked = request.get(tags.SendingTime, "")[:8], min(days), max(days)
            self._state.listed = [*(e for e in self._state.listed if e != asked), asked][-_LISTS:]

    def is_history(self, capture: Report, message: Message) -> bool:
        """Whether it is in a list that we asked for, and of an earlier day. That is no news."""
        day = capture.trade_date or identity.day_of(capture)
        sent = (capture.sent or message.get(tags.SendingTime, ""))[:8]
        if day is None or day >= sent:
            return False
        asked = any(on == sent and first <= day <= last for on, first, last in self._state.listed)
        return asked or tags.TradeRequestID in message

    def book(self, report: Report, filled: Decimal | None) -> None:
        """`filled` is how much its order had filled before, if that is known."""
        state = self._state
        report.number = state.count = state.count + 1
        if report.kind != "trade":
            self._amend(report)
            return
        scoped = f"{report.name}\x01{report.venue_id}"
        unusual = report.flag or report.group or report.key or self._paired or state.early
        lacking = state.inferring or not report.size or report.price is None
        if unusual or lacking or self.shelf.get(scoped) or not quick.ENABLED:
            self._trade(report, filled)
        else:  # what `_trade` would come to, and the usual case by far
            keys = report.name, scoped, f"\x01{report.venue_id or report.legs[0].order_id}"
            self.shelf.put(keys, Execution(report.number, (report,)))
            for leg in report.legs:
                change = self._positions.add(leg, report.number)
                self.changes.append(Change("trade", leg, None, change, 0))
            self.added = report.size if report.size and report.tracked else ZERO

    # Allocations

    def called(self, name: str) -> list[Execution]:
        """The newest first."""
        return [each for each in self._found([name], _NAMESAKES) if name in _keys(each.reports)]

    def of_order(self, order_id: str, venue_ids: Iterable[str]) -> list[Execution]:
        """In order of arrival. Other orders may have had the same ids."""
        keys = [f"\x01{name}" for name in venue_ids] or [f"\x01{order_id}"]
        return sorted(self._found(keys, sys.maxsize), key=lambda each: each.number)

    def allocate(self, execution: Execution, number: int, shares: tuple[Share, ...]) -> None:
        """Move a leg to other accounts, by a correction that changes nothing else."""
        legs, size = standing(execution)
        legs = tuple(replace(leg, shares=shares if leg.number == number else ()) for leg in legs)
        report = replace(
            execution.reports[0],
            kind="correction",
            name=f"\x01\x01allocation {self.take_number()}",
            legs=legs,
            size=size,
            price=legs[0].price,
            flag="",
            number=self._state.count,
            **dict.fromkeys(("total", "time", "sent", "reference", "group", "since", "key")),
        )
        self._join([execution], [report], None, 0)

    # Trades

    def _trade(self, report: Report, filled: Decimal | None) -> None:
        pool = self._named(report.name, report) + self._named(report.group, report)
        # A capture may have been paired with a like trade's report, so its own kind comes first.
        pool.sort(key=lambda each: not _names(each, report.name, report.capture))
        awaiting = [each for each in pool if identity.is_awaited(report, each)]
        for execution in pool:
            if earlier := identity.first_telling(report, execution):
                self._tell_again(report, earlier, execution, awaiting)
                return
        if self._paired and self._unpair(report, pool):
            self._trade(report, filled)
            return
        report = self._worked_out(report, filled)
        if self._paired and (twin := self._twin(report)):
            self._tell_again(report, *twin, awaiting)
            return
        if self._paired:
            self.unpaired.add(report)
        if not awaiting and report.flag and report.venue_id and self._state.early:
            awaiting = [each for each in self._of_order(report, 1) if _names_nothing(each)]
        # What was said of a whole fills group goes for each fill in it.
        shared = [each for each in awaiting if report.group and not _names(each, report.name)]
        inherited = [r for each in shared for r in each.reports if r.kind == "cancel"]
        own = [each for each in awaiting if not inherited or each not in shared]
        self._join(own, [report, *inherited], "trade", self._times(report, pool))
        if self._state.inferring:
            self._revisit(report)

    def _unpair(self, report: Report, pool: list[Execution]) -> bool:
        """Part two like trades that were paired as one, if this report's name shows that."""
        for execution in pool:
            if parted := parted_by(report, execution):
                rival, first, second = parted
                kept, times = replace(execution, reports=first), self._times(report, pool)
                self._move(execution, kept, None, times)
                self.shelf.put(_keys(execution.reports), kept)
                self._join([], list(second), "trade", times)
                self.unpaired.add(rival)
                return True
        return False

    def _twin(self, report: Report) -> tuple[Report, Execution] | None:
        """Its trade as the other kind of report told it. None is amended before it is made."""
        for twin in self.unpaired.twins_of(report):
            for execution in self._named(twin.name, twin):
                times = (each.time for each in execution.reports if each.kind != "trade")
                older = any(time and report.time and time < report.time for time in times)
                if not older and any(each.number == twin.number for each in execution.reports):
                    return twin, execution
        return None

    def _tell_again(
        self, report: Report, earlier: Report, execution: Execution, awaiting: list[Execution]
    ) -> None:
        """Keep it only if it has a new name, or states something for the first time."""
        twin = not any(
            each.kind == "trade" and each.capture == report.capture for each in execution.reports
        )
        new, old = report.legs[0], standing(execution)[0]
        gains = bool(old) and report.name == earlier.name
        gains = gains and bool(
            (report.size and not any(each.size for each in execution.reports))
            or (report.price and not any(each.price for each in execution.reports))
            or (new.fees and not old[0].fees)
        )
        if twin:
            self.unpaired.remove(earlier.number)
        elif gains:
            report = replace(report, total=earlier.total, average=earlier.average)
        if twin or gains:
            stated = replace(new, quantity=new.quantity or None)
            report = replace(report, legs=(stated, *report.legs[1:]))
            self._join([execution, *awaiting], [report], None, self._times(report, [execution]))

    def _times(self, report: Report, pool: list[Execution]) -> int:
        """How many other reports have had the same key, as when ids start again each day."""
        if report.key is not None:
            pool = self._found([report.key], _NAMESAKES)
        return sum(
            each.key == report.key and (bool(each.key) or _key_parts(each) == _key_parts(report))
            for execution in pool
            for each in execution.reports
        )

    def _worked_out(self, report: Report, filled: Decimal | None) -> Report:
        first = report.legs[0]
        if report.total is None or report.group or (first.quantity and first.price is not None):
            return report
        self._state.inferring = True
        trail = [each for _, each in self._trail(report)]
        if not trail and self.shelf.forgot and filled:
            return completed(report, (filled, None))
        return completed(report, progress_before(report, trail, filled))

    def _revisit(self, late: Report) -> None:
        """A later fill may have been worked out without this one."""
        if late.total is None or late.capture:
            return
        trail = self._trail(late)
        for execution, report in trail if all(r.kind == "trade" for _, r in trail) else ():
            if report.since is not None and report.since < late.total < (report.total or ZERO):
                again = completed(report, (late.total, late.average))
                reports = tuple(again if each is report else each for each in execution.reports)
                self._replace([execution], replace(execution, reports=reports), None, 0)

    def _trail(self, report: Report) -> list[tuple[Execution, Report]]:
        """The recent reports of the same order that have a CumQty."""
        whose = report.legs[0].order_id, report.legs[0].symbol, report.legs[0].side
        return [
            (execution, each)
            for execution in self._of_order(report, _TRAIL)
            for each in execution.reports
            if each.total is not None and not any(map(identity.differ, whose, _whose(each.legs[0])))
        ]

    # Corrections and cancellations

    def _amend(self, report: Report) -> None:
        namesakes = self._named(report.name, report)
        if any(self._repeats(report, each) for each in namesakes):
            return
        times = self._times(report, namesakes)
        subjects = self._subjects(report)
        for execution in subjects[1:]:  # of a fills group, which the first now stands for
            self._join([execution], [replace(report, kind="cancel")], "cancel", times)
        parts = {each.number: each for each in subjects[:1]}
        if report.reference and report.reference != report.name:
            parts |= {each.number: each for each in namesakes if identity.is_awaited(report, each)}
        self._state.early = self._state.early or not subjects
        self._join(list(parts.values()), [report], report.kind, times)
        unknown = all(part.muted and _lacks_trade(part) for part in parts.values())
        if unknown and (parts or report.kind == "cancel" or self.shelf.forgot):
            self.changes += [Change(report.kind, leg, None, ZERO, times) for leg in report.legs]

    def _repeats(self, report: Report, execution: Execution) -> bool:
        fits = any(identity.fit(report, each) for each in execution.reports)
        return fits and identity.is_repeated(report, execution)

    def _subjects(self, report: Report) -> list[Execution]:
        """The execution that it is about, or all those of a fills group."""
        name = report.reference or report.name
        fits = [
            (_claim(report, each, name), fit, execution.number, execution, each)
            for execution in self._named(name, report)
            for each in execution.reports
            if name in (each.name, each.group, each.reference)
            and (report.reference or each.venue_id == report.venue_id)
            and (fit := identity.fit(report, each))
        ]
        if not fits:
            nameless = not report.reference and report.venue_id
            latest = self._of_order(report, _TRAIL) if nameless else []
            if report.capture and report.kind == "cancel" and report.reference and report.venue_id:
                latest = [e for e in self._of_order(report, _TRAIL) if _is_captured_as(e, report)]
            latest = [e for e in latest if identity.fit(report, e.reports[0])]
            return sorted(latest, key=lambda each: each.number)[-1:]
        _, best_fit, _, best, named = max(fits, key=lambda found: (found[1], found[0], found[2]))
        if named.group != name or named.name == name:
            return [best]
        group = {e.number: e for _, fit, _, e, r in fits if fit[:-1] == best_fit[:-1] and r.group}
        return [group[number] for number in sorted(group)]

    # The shelf

    def _join(
        self, parts: list[Execution], news: list[Report], kind: Kind | None, times: int
    ) -> None:
        reports = sorted([r for part in parts for r in part.reports] + news, key=_arrival)
        number = min([news[0].number, *(part.number for part in parts)])
        muted = all(part.muted for part in parts) if parts else self.shelf.forgot
        self._replace(parts, Execution(number, tuple(reports), muted), kind, times)

    def _replace(
        self, parts: list[Execution], new: Execution, kind: Kind | None, times: int
    ) -> None:
        """With no `kind`, or a trade that was expected, only a change of quantity is news."""
        parts = sorted(parts, key=lambda part: not standing(part)[0])
        for part in parts[1:]:
            self._move(part, Execution(part.number, ()), "cancel", times)
        old = parts[0] if parts else Execution(new.number, ())
        self._move(old, new, None if parts and kind == "trade" else kind, times)
        for part in parts:
            if part.number != new.number:
                self.shelf.put(_keys(part.reports), Execution(part.number, ()))
        self.shelf.put(_keys(new.reports), new)

    def _move(self, old: Execution, new: Execution, kind: Kind | None, times: int) -> None:
        (before, had), (after, has) = standing(old), standing(new)
        for execution, size in (old, EXACT.minus(had)), (new, has):
            if any(each.tracked for each in execution.reports):
                self.added = EXACT.add(self.added, size)
        for was, now in zip_longest(before, after):
            if was == now and old.number == new.number:
                continue
            if was is not None:
                self._positions.remove(was, old.number)
            if now is not None:
                self._positions.add(now, new.number)
            change = EXACT.subtract(amount(now), amount(was))
            if change or (kind and was != now):
                told = "cancel" if now is None else kind or ("correction" if was else "trade")
                self.changes.append(Change(told, now or was, was, change, times))

    def _named(self, name: str | None, report: Report) -> list[Execution]:
        if name is None:
            return []
        return self._found([f"{name}\x01{report.venue_id}", name], _NAMESAKES)

    def _of_order(self, report: Report, most: int) -> list[Execution]:
        return self._found([f"\x01{report.venue_id or report.legs[0].order_id}"], most)

    def _found(self, keys: Iterable[str], most: int) -> list[Execution]:
        """Each in its newest form, which has all the keys that it has ever had."""
        found: dict[int, Execution] = {}
        for key in keys:
            for execution in islice(self.shelf.find(key), most):
                found.setdefault(execution.number, execution)
        return [execution for execution in found.values() if execution.reports]


def _keys(reports: Iterable[Report]) -> list[str]:
    """A name is filed with its OrderID too, to be found at once however often it is reused."""
    keys: dict[str, None] = {}
    for report in reports:
        for name in filter(None, (report.name, report.reference, report.group)):
            keys[name] = keys[f"{name}\x01{report.venue_id}"] = None
        keys[f"\x01{report.venue_id or report.legs[0].order_id}"] = None
        if report.key:
            keys[report.key] = None
    return list(keys)


def _is_plain(reports: tuple[Report, ...]) -> bool:
    return len(reports) == 1 and reports[0].kind == "trade"


def _names(execution: Execution, name: str, capture: bool | None = None) -> bool:
    return any(
        name in (each.name, each.reference) and capture in (None, each.capture)
        for each in execution.reports
    )


def _claim(change: Report, earlier: Report, name: str) -> tuple[bool, bool]:
    return earlier.kind == "trade" or earlier.name == name, earlier.capture == change.capture


def _names_nothing(execution: Execution) -> bool:
    return all(each.kind != "trade" and not each.reference for each in execution.reports)


def _is_captured_as(execution: Execution, cancel: Report) -> bool:
    """A cancel may name only the TradeReportID of a trade that goes by its ExecID."""
    legs = standing(execution)[0]
    alike = bool(legs) and (legs[0].quantity, legs[0].price) == (cancel.size, cancel.price)
    by_report = cancel.legs[0].id is None
    return alike and by_report and any(each.capture and not each.key for each in execution.reports)


def _lacks_trade(execution: Execution) -> bool:
    return all(each.kind != "trade" for each in execution.reports)


def _arrival(report: Report) -> int:
    return report.number


def _whose(leg: Leg) -> tuple[object, ...]:
    return leg.order_id, leg.symbol, leg.side


def _key_parts(report: Report) -> tuple[object, ...]:
    leg = report.legs[0]
    ids = report.capture, report.name, report.client_id, report.venue_id, leg.account
    return *ids, leg.symbol, leg.side, report.total, report.size, report.price

"""The trading phases, and what each allows."""

from __future__ import annotations

import math
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta
from functools import partial
from typing import Any, NamedTuple

from fixengine.errors import SettingsError
from fixengine.sim.order import EXCHANGE_CLOSED, Refused
from fixengine.sim.venue import Venue

ORDERS, CAPTURE, ALLOCATION, EXERCISE = "order entry", "trade capture", "allocation", "exercise"
_AUCTIONS = ("open-auction", "intraday-auction", "closing-auction")
_ALLOWS = {
    "overnight": {CAPTURE},
    "open": {ORDERS, CAPTURE, ALLOCATION},
    **{name: {ORDERS, CAPTURE, ALLOCATION} for name in _AUCTIONS},
    "administration": {CAPTURE, ALLOCATION},
    "exercise": {EXERCISE},
}
_MOST_SECONDS = 366 * 86400


class Phase(NamedTuple):
    name: str
    start: float  # in seconds since the simulator started
    end: float


class Timetable:
    """Phases may overlap. An auction outranks open trading."""

    def __init__(self, venue: Venue, phases: Any) -> None:
        self._venue = venue
        self._began = venue.clock.now()
        always = [Phase("open", 0, math.inf), Phase("exercise", 0, math.inf)]
        self._phases = always if phases is None else _read(phases)
        self._current = self._at(0)

    def start(self, on_change: Callable[[], None]) -> None:
        def change(moment: float) -> None:
            self._current = self._at(moment)
            on_change()

        moments = {moment for phase in self._phases for moment in (phase.start, phase.end)}
        for moment in sorted(moments - {0, math.inf}):
            self._venue.later(moment, partial(change, moment))

    @property
    def in_auction(self) -> bool:
        return any(name in _AUCTIONS for name in self._current)

    @property
    def continuous(self) -> bool:
        return "open" in self._current and not self.in_auction

    def describe(self) -> str:
        return ", ".join(self._current) or "closed"

    def require(self, activity: str) -> None:
        if not any(activity in _ALLOWS[name] for name in self._current):
            raise Refused(f"{activity} is not allowed in this phase", EXCHANGE_CLOSED)

    def entries(self) -> list[dict[str, Any]]:
        """For a TradingSessionList. A phase without an end is shown up to midnight."""
        midnight = end_of(self._venue.clock.now().date())
        return [
            {
                "TradingSessionID": str(position),
                "TradSesStatus": 2,
                "TradSesStartTime": self._time(start),
                "TradSesEndTime": midnight if end == math.inf else self._time(end),
                "TradingSessionDesc": name,
            }
            for position, (name, start, end) in enumerate(self._phases, 1)
        ]

    def _time(self, seconds: float) -> datetime:
        return self._began + timedelta(seconds=seconds)

    def _at(self, moment: float) -> list[str]:
        return [name for name, start, end in self._phases if start <= moment < end]


def end_of(day: date) -> datetime:
    """The exchange's day is the UTC day."""
    return datetime.combine(day, time.max, UTC)


def _read(phases: Any) -> list[Phase]:
    try:
        read = [Phase(str(name), float(start), float(end)) for name, start, end in phases]
    except (TypeError, ValueError, OverflowError):
        read = []
    if not read:
        raise SettingsError("phases must be a list of (name, start, end), with times in seconds")
    for name, start, end in read:
        if name not in _ALLOWS:
            raise SettingsError(f"a phase is one of {', '.join(_ALLOWS)}, not {name!r}")
        if not 0 <= start < end <= _MOST_SECONDS:
            raise SettingsError(f"phase {name} must end after it starts, and within a year")
    return read

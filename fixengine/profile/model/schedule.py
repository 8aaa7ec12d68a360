"""When a session is open and when its sequence numbers reset, on the venue's own clock."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta, tzinfo
from functools import cached_property, lru_cache
from typing import NamedTuple

from fixengine.errors import SettingsError

DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MOMENT = re.compile(r"(?:([A-Za-z]+)\s+)?([01]?[0-9]|2[0-3]):([0-5][0-9])(?::([0-5][0-9]))?")
_EPOCH = date(1970, 1, 1)
_DAY_SECONDS = 86400
# Two weeks and more either way, since a clock change can swallow one week's short session.
_HORIZON_DAYS = 17


class _Moment(NamedTuple):
    weekday: int | None  # None for every day
    time: time


@dataclass(frozen=True, kw_only=True)
class Schedule:
    """Connection hours and, apart from them, a reset time. Methods take and give epoch seconds.

    `open`, `close` and `reset` are daily ("17:05") or weekly ("Sun 17:30"). `days` are those on
    which a daily session opens. A session includes its opening instant but not its closing one.
    A time that the clocks skip happens when they jump; one they repeat happens the first time.
    """

    timezone: str = "UTC"
    open: str | None = None
    close: str | None = None
    days: Sequence[str] = ()
    reset: str | None = None

    def __post_init__(self) -> None:
        days = self.days.replace(",", " ").split() if isinstance(self.days, str) else self.days
        object.__setattr__(self, "days", tuple(days or ()))
        _ = self._zone, self._weekdays, self._reset  # refuse bad text now rather than on first use
        if (self.open is None) != (self.close is None):
            raise SettingsError("a schedule needs both open and close, or neither")
        if (self._open.weekday is None) != (self._close.weekday is None):
            raise SettingsError("a schedule's open and close must both name a day, or neither")
        if self.days and self._open.weekday is not None:
            raise SettingsError("days is for a daily schedule, but open and close name their days")

    def is_open(self, t: float) -> bool:
        return self.next_open(t) == t

    def next_open(self, t: float) -> float:
        """The first instant from `t` on at which the session is open."""
        return t if self._always_open else max(t, self._window(t)[0])

    def next_close(self, t: float) -> float | None:
        """The end of the session that is open at `t`, or else of the next one."""
        return None if self._always_open else self._window(t)[1]

    def last_reset(self, t: float) -> float | None:
        """The latest reset at or before `t`."""
        return max((at for at in _resets(self, t // _DAY_SECONDS) if at <= t), default=None)

    def next_reset(self, t: float) -> float | None:
        """The first reset after `t`."""
        return min((at for at in _resets(self, t // _DAY_SECONDS) if at > t), default=None)

    def _window(self, t: float) -> tuple[float, float]:
        return next(window for window in _windows(self, t // _DAY_SECONDS) if window[1] > t)

    @cached_property
    def _zone(self) -> tzinfo:
        from fixengine.profile.model.zones import zone_named  # most programs have no schedule

        return zone_named(self.timezone)

    @cached_property
    def _open(self) -> _Moment:
        return _moment("open", "00:00" if self.open is None else self.open)

    @cached_property
    def _close(self) -> _Moment:
        return _moment("close", "00:00" if self.close is None else self.close)

    @cached_property
    def _reset(self) -> _Moment | None:
        return None if self.reset is None else _moment("reset", self.reset)

    @cached_property
    def _weekdays(self) -> frozenset[int]:
        return frozenset(_weekday("days", day) for day in self.days or DAYS)

    @cached_property
    def _always_open(self) -> bool:
        return self._open == self._close and len(self._weekdays) == len(DAYS)


def day_number(text: str) -> int | None:
    """From 0 for Monday, by two or more letters of the English name."""
    word = text.strip().lower()
    return next((n for n, day in enumerate(DAYS) if len(word) >= 2 and day.startswith(word)), None)


def _weekday(key: str, text: object) -> int:
    if (number := day_number(str(text))) is None:
        raise SettingsError(f"{key}: {text!r} is not a day of the week")
    return number


def _moment(key: str, text: object) -> _Moment:
    match = _MOMENT.fullmatch(text.strip()) if isinstance(text, str) else None
    if match is None:
        raise SettingsError(f"{key} must look like '17:05' or 'Sun 17:05:30', not {text!r}")
    day, hour, minute, second = match.groups()
    weekday = _weekday(key, day) if day else None
    return _Moment(weekday, time(int(hour), int(minute), int(second or 0)))


def _dates(moment: _Moment, epoch_day: float) -> list[date]:
    around = range(-_HORIZON_DAYS, _HORIZON_DAYS + 1)
    dates = (_EPOCH + timedelta(epoch_day + offset) for offset in around)
    return [day for day in dates if moment.weekday in (None, day.weekday())]


def _instant(day: date, at: time, zone: tzinfo) -> float:
    """The first instant at which the zone's clocks show this time or a later one."""
    wall = datetime.combine(day, at)
    late = int(wall.replace(tzinfo=zone).timestamp())
    early = int(wall.replace(tzinfo=zone, fold=1).timestamp())
    while late - early > 1:  # only in a gap, whose jump lies between the two readings
        middle = (early + late) // 2
        if datetime.fromtimestamp(middle, zone).replace(tzinfo=None) >= wall:
            late = middle
        else:
            early = middle
    return float(late)


@lru_cache(maxsize=256)
def _windows(schedule: Schedule, epoch_day: float) -> list[tuple[float, float]]:
    """The sessions around a day, with those that touch joined."""
    opening, closing = schedule._open, schedule._close
    period = 1 if opening.weekday is None else 7
    days_open = ((closing.weekday or 0) - (opening.weekday or 0)) % period
    if days_open == 0 and closing.time <= opening.time:
        days_open = period
    windows: list[tuple[float, float]] = []
    for day in _dates(opening, epoch_day):
        start = _instant(day, opening.time, schedule._zone)
        end = _instant(day + timedelta(days_open), closing.time, schedule._zone)
        if day.weekday() in schedule._weekdays and start < end:
            if windows and windows[-1][1] >= start:
                start = windows.pop()[0]
            windows.append((start, end))
    return windows


@lru_cache(maxsize=256)
def _resets(schedule: Schedule, epoch_day: float) -> list[float]:
    reset = schedule._reset
    if reset is None:
        return []
    return [_instant(day, reset.time, schedule._zone) for day in _dates(reset, epoch_day)]

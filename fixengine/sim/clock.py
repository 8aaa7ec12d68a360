"""A venue's time, all of it from the event loop, and the FX calendar."""

from __future__ import annotations

import asyncio
import time
from collections.abc import Callable
from datetime import UTC, date, datetime, timedelta
from zoneinfo import ZoneInfo

_ROLL_HOUR = 17  # the FX day ends at five in New York
_ROLL_ZONE = "America/New_York"


class Clock:
    def __init__(self) -> None:
        self.loop = asyncio.get_running_loop()
        self.wall: Callable[[], float] = getattr(self.loop, "wall_time", time.time)

    def now(self) -> datetime:
        return datetime.fromtimestamp(self.wall(), UTC)

    def trade_date(self) -> date:
        """The weekday whose close comes next."""
        local = self.now().astimezone(ZoneInfo(_ROLL_ZONE))
        return add_business_days(local.date() + timedelta(days=local.hour >= _ROLL_HOUR), 0)

    def spot_date(self) -> date:
        return add_business_days(self.trade_date(), 2)


def close_of(day: date) -> datetime:
    return datetime(day.year, day.month, day.day, _ROLL_HOUR, tzinfo=ZoneInfo(_ROLL_ZONE))


def add_business_days(day: date, count: int) -> date:
    """Count weekdays on from `day`, or from the Monday after it. There are no holidays."""
    while day.weekday() > 4 or count:
        count -= day.weekday() <= 4
        day += timedelta(days=1)
    return day

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from fixengine.errors import SettingsError
from fixengine.profile import Schedule

NEW_YORK = "America/New_York"
FX = Schedule(
    timezone=NEW_YORK, open="17:05", close="16:55", days=("Sun", "Mon", "Tue", "Wed", "Thu")
)


def utc(text):
    return datetime.fromisoformat(text).replace(tzinfo=UTC).timestamp()


def test_opening_follows_the_venues_clock_across_a_change():
    assert FX.next_open(utc("2026-02-28 12:00")) == utc("2026-03-01 22:05")
    assert FX.next_open(utc("2026-03-07 12:00")) == utc("2026-03-08 21:05")


def test_there_is_no_friday_evening_session():
    assert FX.is_open(utc("2026-03-06 21:54:59"))
    assert FX.next_close(utc("2026-03-06 12:00")) == utc("2026-03-06 21:55")
    assert not FX.is_open(utc("2026-03-06 22:30"))


def test_a_session_includes_its_opening_but_not_its_close():
    day = Schedule(open="08:00:30", close="17:00")
    opening, close = utc("2026-01-05 08:00:30"), utc("2026-01-05 17:00")
    assert [day.is_open(t) for t in (opening - 0.001, opening, close - 0.001, close)] == [
        False,
        True,
        True,
        False,
    ]
    assert day.next_open(opening + 1.5) == opening + 1.5
    assert day.next_close(close) == close + 86400


@pytest.mark.parametrize(
    ("opening", "close", "end"),
    [
        ("Sun 17:30", "Fri 22:15", "2026-01-09 22:15"),
        ("Sunday 17:30", "sun 17:00", "2026-01-11 17:00"),
        ("Sun 17:30", "Sun 18:00", "2026-01-04 18:00"),
    ],
)
def test_weekly_sessions(opening, close, end):
    week = Schedule(open=opening, close=close)
    assert week.next_open(utc("2026-01-04 17:10")) == utc("2026-01-04 17:30")
    assert week.next_close(utc("2026-01-04 17:45")) == utc(end)


@pytest.mark.parametrize("moment", [None, "17:00", "Sun 17:00"])
def test_equal_times_mean_always_open(moment):
    always = Schedule(open=moment, close=moment)
    assert always.is_open(utc("2026-01-04 17:00"))
    assert always.next_close(0) is always.last_reset(0) is always.next_reset(0) is None


def test_whole_days_that_touch_are_one_session():
    weekdays = Schedule(days="Mon, Tue, Wed, Thu, Fri")
    assert weekdays.next_close(utc("2026-01-05 12:00")) == utc("2026-01-10 00:00")
    assert weekdays.next_open(utc("2026-01-10 12:00")) == utc("2026-01-12 00:00")


def test_resets_are_apart_from_connection_hours():
    schedule = Schedule(open="08:00", close="17:00", reset="Sat 00:00")
    saturday = utc("2026-01-03 00:00")
    assert schedule.last_reset(utc("2026-01-09 12:00")) == schedule.last_reset(saturday) == saturday
    assert schedule.next_reset(saturday) == utc("2026-01-10 00:00")


def test_a_skipped_time_happens_when_the_clocks_jump():
    schedule = Schedule(timezone=NEW_YORK, open="02:30", close="03:15", reset="02:30")
    before, jump = utc("2026-03-08 05:00"), utc("2026-03-08 07:00")
    assert schedule.next_open(before) == schedule.next_reset(before) == jump
    assert schedule.next_close(before) == utc("2026-03-08 07:15")


def test_a_session_wholly_skipped_never_opens():
    schedule = Schedule(timezone=NEW_YORK, open="Sun 02:10", close="Sun 02:50")
    assert schedule.next_open(utc("2026-03-01 12:00")) == utc("2026-03-15 06:10")


def test_a_repeated_time_happens_once():
    schedule = Schedule(timezone=NEW_YORK, reset="01:30")
    first = schedule.next_reset(utc("2026-11-01 00:00"))
    assert first == utc("2026-11-01 05:30")
    assert schedule.next_reset(first) == utc("2026-11-02 06:30")


@pytest.mark.parametrize(
    ("zone", "start"),
    [
        ("Australia/Lord_Howe", "2026-10-01"),
        ("Asia/Kathmandu", "2026-01-01"),
        ("America/Santiago", "2026-09-03"),
        ("Pacific/Apia", "2011-12-27"),
        ("Europe/Dublin", "2026-10-22"),
    ],
)
def test_is_open_agrees_with_a_wall_clock(zone, start):
    schedule = Schedule(timezone=zone, open="17:05", close="16:55")
    for step in range(0, 7 * 24 * 60, 5):
        moment = datetime.fromtimestamp(utc(start), UTC) + timedelta(minutes=step)
        wall = moment.astimezone(ZoneInfo(zone)).strftime("%H:%M")
        assert schedule.is_open(moment.timestamp()) == (not "16:55" <= wall < "17:05")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"timezone": "New York"}, "not an IANA zone"),
        ({"timezone": "../etc"}, "not an IANA zone"),
        ({"timezone": "America"}, "not an IANA zone"),
        ({"open": "08:00"}, "both open and close"),
        ({"open": "24:00", "close": "01:00"}, "open must look like"),
        ({"reset": 1700}, "reset must look like"),
        ({"open": "Sun 08:00", "close": "17:00"}, "both name a day"),
        ({"open": "Sun 08:00", "close": "Fri 17:00", "days": ["Mon"]}, "daily schedule"),
        ({"days": ["Mon", "Someday"]}, "'Someday' is not a day"),
    ],
)
def test_faulty_schedules_are_refused(options, words):
    with pytest.raises(SettingsError, match=words):
        Schedule(**options)

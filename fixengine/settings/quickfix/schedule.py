"""The schedule keys. StartTime to EndTime is the life of the numbers, and by default the hours."""

from __future__ import annotations

import os
import re
from pathlib import Path
from zoneinfo import available_timezones

from fixengine.codec.display import quoted
from fixengine.profile import Schedule
from fixengine.profile.model.schedule import DAYS, day_number
from fixengine.profile.model.zones import JAVA_IDS, MISLEADING, zone_named
from fixengine.settings.quickfix.sections import Section
from fixengine.settings.source import blamed_on

_TIME = re.compile(r"([01]?[0-9]|2[0-4]):([0-5][0-9])(?::([0-5][0-9])(?:\.[0-9]+)?)?(?:\s+(\S.*))?")
_END_OF_DAY = "24:00:00"
_TIME_KEYS = ("StartTime", "EndTime", "LogonTime", "LogoutTime")
_DAY_KEYS = ("StartDay", "EndDay", "LogonDay", "LogoutDay")


def schedule_of(section: Section) -> Schedule | None:
    if section.flag("NonStopSession") or not section.first(*_TIME_KEYS, *_DAY_KEYS, "Weekdays"):
        if "ResetSeqTime" not in section:
            return None
        time, written = _time(section, "ResetSeqTime")
        return Schedule(timezone=_one_zone(section, {"ResetSeqTime": written}), reset=time)
    for key in ("StartTime", "EndTime"):
        section.required(key)
    if any(key in section for key in _DAY_KEYS):
        for key in ("StartDay", "EndDay"):
            section.required(key)
        if "Weekdays" in section:
            raise section.fault("Weekdays", "cannot be used with StartDay and EndDay")

    times = {key: _time(section, key) for key in _TIME_KEYS if key in section}
    days = {key: _day(section, key, section.required(key)) for key in _DAY_KEYS if key in section}
    zone = _one_zone(section, {key: zone for key, (_, zone) in times.items()})

    def moment(*ends: str) -> tuple[str, str]:
        """The day and time of the first of `ends` that gives each."""
        day = next((days[f"{end}Day"] for end in ends if f"{end}Day" in days), "")
        return day, next(times[f"{end}Time"][0] for end in ends if f"{end}Time" in times)

    if "ResetSeqTime" in section and ("", _time(section, "ResetSeqTime")[0]) != moment("Start"):
        words = "would be a second reset beside the one at StartTime, and a session has one"
        raise section.fault("ResetSeqTime", f"{words}; make them the same, or remove either")
    opens, closes = moment("Logon", "Start"), moment("Logout", "End")
    if opens[0] and opens[0] == closes[0] and opens[1] < closes[1]:
        words = "is also the first day: read as the whole week, as QuickFIX does. For that one "
        section.warn("EndDay", words + "day, as in QuickFIX/J, use Weekdays")
        closes = opens
    if closes[1] == _END_OF_DAY:
        closes = _day_after(closes[0]), "00:00:00"
    weekdays = (section.text("Weekdays") or "").replace(",", " ").split()
    return Schedule(
        timezone=zone,
        open=" ".join(opens).strip(),
        close=" ".join(closes).strip(),
        days=[_day(section, "Weekdays", day) for day in weekdays],
        reset=" ".join(moment("Start")).strip(),
    )


def _time(section: Section, key: str) -> tuple[str, str | None]:
    """A time as HH:MM:SS, less any fraction, and the zone that follows it, if one does."""
    text = section.required(key)
    if match := _TIME.fullmatch(text):
        hour, minute, second, zone = match.groups()
        time = f"{hour:0>2}:{minute}:{second or '00'}"
        if time < _END_OF_DAY or (time == _END_OF_DAY and key in ("EndTime", "LogoutTime")):
            return time, zone
    raise section.fault(key, f"must be a time such as 17:05:00, not {quoted(text)}")


def _day_after(day: str) -> str:
    """A daily schedule names no day."""
    number = day_number(day)
    return "" if number is None else DAYS[(number + 1) % len(DAYS)][:3].title()


def _day(section: Section, key: str, text: str) -> str:
    if (number := day_number(text)) is None:
        raise section.fault(key, f"must name a day in English, not {quoted(text)}")
    return DAYS[number][:3].title()


def _one_zone(section: Section, written: dict[str, str | None]) -> str:
    usual = None
    if None in written.values():
        if "TimeZone" in section:
            usual = _zone(section, "TimeZone", section.required("TimeZone"))
        elif section.flag("UseLocalTime"):
            usual = _local_zone(section, "UseLocalTime")
    zones = {key: _zone(section, key, name) if name else usual for key, name in written.items()}
    first = next(iter(zones.values())) or "UTC"
    for key, zone in zones.items():
        if (zone or "UTC") != first:
            words = f"is in {zone or 'UTC'} and StartTime in {first}; write both in one zone"
            raise section.fault(key, words)
    return first


def _zone(section: Section, key: str, name: str) -> str:
    if name == "Local":  # QuickFIX/Go
        return _local_zone(section, key)
    if name in MISLEADING:
        section.warn(key, f"{name} is read as in Java, where it means {JAVA_IDS[name]}")
        name = JAVA_IDS[name]
    with blamed_on(section.place_of(key)):
        return str(zone_named(name))


def _local_zone(section: Section, key: str) -> str:
    """By name, since a fixed offset would be an hour out after the clocks change."""
    if "TZ" in os.environ:
        names = [os.environ["TZ"].lstrip(":") or "UTC"]
    else:
        names = [os.path.realpath("/etc/localtime")]
        if (debian := Path("/etc/timezone")).is_file():
            names.append(debian.read_text().strip())
    known = available_timezones()
    for name in names:
        if (zone := name.rpartition("zoneinfo/")[2]) in known:
            return zone
    raise section.fault(key, "this machine's zone has no IANA name; set TimeZone to one")

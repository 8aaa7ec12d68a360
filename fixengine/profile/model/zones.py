"""Time zones, by the names that IANA, Java and Windows give them."""

from __future__ import annotations

import re
from datetime import timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo, available_timezones

from fixengine.errors import SettingsError

# Java's three-letter IDs, but for EST, MST and HST, which IANA has too. No library holds these.
JAVA_IDS = {
    "ACT": "Australia/Darwin",
    "AET": "Australia/Sydney",
    "AGT": "America/Argentina/Buenos_Aires",
    "ART": "Africa/Cairo",
    "AST": "America/Anchorage",
    "BET": "America/Sao_Paulo",
    "BST": "Asia/Dhaka",
    "CAT": "Africa/Harare",
    "CNT": "America/St_Johns",
    "CST": "America/Chicago",
    "CTT": "Asia/Shanghai",
    "EAT": "Africa/Addis_Ababa",
    "ECT": "Europe/Paris",
    "IET": "America/Indiana/Indianapolis",
    "IST": "Asia/Kolkata",
    "JST": "Asia/Tokyo",
    "MIT": "Pacific/Apia",
    "NET": "Asia/Yerevan",
    "NST": "Pacific/Auckland",
    "PLT": "Asia/Karachi",
    "PNT": "America/Phoenix",
    "PRT": "America/Puerto_Rico",
    "PST": "America/Los_Angeles",
    "SST": "Pacific/Guadalcanal",
    "VST": "Asia/Ho_Chi_Minh",
}
# Most people mean another zone by these: Argentina's, the Atlantic, Britain's, and so on.
MISLEADING = ("ART", "AST", "BST", "NST", "SST")
_OFFSET = re.compile(r"(?:GMT|UTC?)?\s*([+-])([01]?[0-9])(?::?([0-5][0-9]))?", re.IGNORECASE)


def zone_named(written: object) -> tzinfo:
    """The zone's `str` is a name that this reads again. Raises SettingsError."""
    name = " ".join(written.split()) if isinstance(written, str) else ""
    if name in MISLEADING:
        words = f"means {JAVA_IDS[name]} in Java, and another zone to most; give an IANA name"
        raise SettingsError(f"timezone {name} {words}")
    if offset := _OFFSET.fullmatch(name):
        sign, hours, minutes = int(f"{offset[1]}1"), int(offset[2]), int(offset[3] or 0)
        if minutes or not -12 <= sign * hours <= 14:
            return timezone(sign * timedelta(hours=hours, minutes=minutes))
        name = f"Etc/GMT{-sign * hours:+}"  # IANA's fixed zones have the opposite sign
    if zone := _iana(JAVA_IDS.get(name, name)) or _iana(_windows_ids().get(name.lower(), "")):
        return zone
    # Where file names ignore case, so does ZoneInfo, and a settings file must travel from there.
    spellings = {key.lower(): key for key in available_timezones()}
    if zone := _iana(spellings.get(name.lower().replace(" ", "_"), "")):
        return zone
    raise SettingsError(
        f"timezone {written!r} is not an IANA zone, such as America/New_York, "
        "nor a zone of Java or Windows"
    )


def _iana(name: str) -> tzinfo | None:
    try:
        return ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        return None


def _windows_ids() -> dict[str, str]:
    from tzlocal.windows_tz import win_tz

    return {name.lower(): zone for name, zone in win_tz.items()}

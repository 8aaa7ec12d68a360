from datetime import UTC, datetime

import pytest

import fixengine as fix
from fixengine.profile.model.zones import JAVA_IDS, zone_named

JULY = datetime(2026, 7, 1, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    ("name", "noon"),
    [
        ("GMT+05:30", "06:30"),
        ("UTC-0330", "15:30"),
        ("GMT+9", "03:00"),
        ("-05:00", "17:00"),
        ("Etc/GMT+5", "17:00"),
        ("europe/london", "11:00"),
        ("America/New York", "16:00"),
        ("JST", "03:00"),
        ("PST", "19:00"),  # Java's keeps summer time
        ("EST", "17:00"),  # and its EST does not
        ("Eastern Standard Time", "16:00"),
        (" gmt\xa0standard  time ", "11:00"),
    ],
)
def test_zones_as_java_and_windows_write_them(name, noon):
    for written in name, str(zone_named(name)):
        reset = fix.Schedule(timezone=written, reset="12:00").next_reset(JULY)
        assert datetime.fromtimestamp(reset, UTC).strftime("%H:%M") == noon


def test_each_of_javas_ids_is_a_zone():
    assert [str(zone_named(zone)) for zone in JAVA_IDS.values()] == list(JAVA_IDS.values())


@pytest.mark.parametrize("name", ["BST", "GMT+25", "GMT+5:75", "Eastern", "", None, "../etc"])
def test_a_zone_that_is_unknown_or_misleading_is_refused(name):
    with pytest.raises(fix.SettingsError, match="IANA"):
        fix.Schedule(timezone=name)

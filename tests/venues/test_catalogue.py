"""The venue profiles as a whole: which messages go where, and that venues stay out of the code."""

import re

import pytest

import fixengine as fix
from tests.support import ROOT

ADMIN = set("012345A")
ENGINE = ["codec", "profile", "session", "store", "aio", "settings", "trading"]
VENUE_NAME = re.compile(
    r"(?i:binance|commerz|cfh|(?<![a-z])ctrader|coinbase|price_?markets|price_?api|(?<![a-z])(mits|coba))|Mits"
)

# By profile and session: the application messages from the client, and those from the venue.
CATALOGUE = {
    "commerzbank-fx": {
        "market-data": ("g x c V", "h y d Y W"),
        "orders": ("g x c D F G H J", "h y d 8 9 P"),
        "quotes": ("x c AB R AJ J", "y d 8 S AG Z AI P"),
    },
    "commerzbank-dropcopy": {"default": ("", "8")},
    "cfh": {
        "price": ("R V", "AG S Y W X j"),
        "trade": ("D F G H AF AN AAA", "8 9 AO AP AAB j"),
    },
    "pricemarkets": {"default": ("V D F G", "Y W 8 9 j")},
    "mits": {
        "default": (
            "D F G H CA AD AN AJ Z AL J V BI c CF AE R S",
            "8 9 AR AP AI W B BJ d CG j AE R S",
        )
    },
}
SESSIONS = [(name, session) for name, sessions in CATALOGUE.items() for session in sessions]


def carried(name, origin, session=None):
    messages = fix.load_profile(name).dictionary(origin, session).messages
    return {msg_type for msg_type, message in messages.items() if not message.not_allowed}


def test_the_profiles_define_83_application_messages():
    counts = {}
    for name, sessions in CATALOGUE.items():
        documented = {t for sides in sessions.values() for side in sides for t in side.split()}
        counts[name] = len(documented & (carried(name, "client") | carried(name, "venue")))
    assert list(counts.values()) == [24, 1, 20, 9, 29]


@pytest.mark.parametrize("name", CATALOGUE)
def test_sessions(name):
    assert set(fix.load_profile(name).sessions) == set(CATALOGUE[name])


@pytest.mark.parametrize(("name", "session"), SESSIONS)
def test_a_session_carries_its_messages_and_no_others(name, session):
    from_client, from_venue = CATALOGUE[name][session]
    assert carried(name, "client", session) - ADMIN == set(from_client.split())
    # Rejects and admin messages stay readable even where a venue's document leaves them out.
    assert carried(name, "venue", session) == {*from_venue.split(), "j", *ADMIN}


@pytest.mark.parametrize("package", ENGINE)
def test_the_engine_names_no_venue(package):
    sources = sorted((ROOT / "fixengine" / package).rglob("*.py"))
    assert sources
    mentions = [
        f"{path.relative_to(ROOT)}:{number}: {line.strip()}"
        for path in sources
        for number, line in enumerate([path.name, *path.read_text("utf-8").splitlines()])
        if VENUE_NAME.search(line)
    ]
    assert not mentions


def test_the_search_tells_names_from_words():
    assert all(map(VENUE_NAME.search, ["MITS", "is_mits", "forMits", "CfhBook", "Commerzbank"]))
    assert not VENUE_NAME.search("LIMITS, commits and permits")

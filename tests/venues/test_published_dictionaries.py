"""Each message and tag in a venue's published dictionary is in its profile, or has a reason.

The XML is read here, and not by the engine. A tag must be in the same message, and in the same
group, in what one side or the other sends.
"""

from dataclasses import dataclass, field
from xml.etree import ElementTree

import pytest

import fixengine as fix
from tests.support import shared


@dataclass
class Published:
    """`left_out` gives each reason its entries: `35=x`, `35=x 58`, `35=x 146 55` or `tag 58`."""

    profile: str
    file: str
    sessions: list[str]
    left_out: dict[str, list[str]] = field(default_factory=dict)


BINARY = "for the binary encoding, which the venue serves on other ports"
DICTIONARIES = [
    Published(
        "binance-spot",
        "binance-spot-fix-oe.xml",
        ["order-entry", "drop-copy"],
        {
            BINARY: [
                *[f"35=A {tag}" for tag in (25045, 25050, 25051)],
                *[f"tag {tag}" for tag in (25045, 25050, 25051, 25052)],
            ],
        },
    ),
    Published(
        "binance-spot",
        "binance-spot-fix-md.xml",
        ["market-data"],
        {BINARY: ["35=A 25050", "35=A 25051", "tag 25050", "tag 25051", "tag 25052"]},
    ),
    Published(
        "coinbase-exchange",
        "coinbase-market-data-FIX50.xml",
        ["market-data"],
        {
            "FIXT's own Logon fields, which the pages do not offer": [
                f"35=A {tag}" for tag in (383, 384, 464, 789)
            ],
        },
    ),
    Published(
        "ctrader",
        "ctrader-FIX44-CSERVER.xml",
        ["quote", "trade"],
        {
            "shared with the list by a component, and not in the request's table": [
                "35=x 1007",
                "35=x 1008",
            ],
        },
    ),
]


def published_entries(root):
    tags = {each.get("name"): each.get("number") for each in root.iterfind("fields/field")}
    components = {each.get("name"): each for each in root.iterfind("components/component")}

    def members(element, path):
        for member in element:
            if member.tag == "component":
                yield from members(components[member.get("name")], path)
            else:
                yield (inner := f"{path} {tags[member.get('name')]}")
                yield from members(member, inner)

    yield from (f"tag {number}" for number in tags.values())
    for part in ("header", "trailer"):
        for element in root.iterfind(part):
            yield from members(element, part)
    for message in root.iterfind("messages/message"):
        yield (path := f"35={message.get('msgtype')}")
        yield from members(message, path)


def profile_entries(dictionary):
    def members(layout, path):
        for tag, member in layout.members.items():
            yield f"{path} {tag}"
            if member.group is not None:
                yield from members(member.group, f"{path} {tag}")

    yield from (f"tag {tag}" for tag in dictionary.fields)
    for msg_type, message in dictionary.messages.items():
        if not message.not_allowed:
            yield f"35={msg_type}"
            yield from members(message.layout, f"35={msg_type}")
            yield from members(message.header, "header")
            yield from members(message.trailer, "trailer")


@pytest.mark.parametrize("published", DICTIONARIES, ids=lambda each: each.file)
def test_all_that_is_published_is_in_the_profile_or_has_a_reason(published):
    root = ElementTree.parse(shared("dictionaries", "venues", published.file)).getroot()
    profile = fix.load_profile(published.profile)
    theirs = set(published_entries(root))
    missing = theirs.difference(
        *[
            profile_entries(profile.dictionary(origin, session))
            for origin in ("client", "venue")
            for session in published.sessions
        ]
    )
    # What is inside a missing message or group needs no reason of its own.
    outermost = {entry for entry in missing if entry.rpartition(" ")[0] not in missing}
    assert len(theirs) > 100
    assert outermost == {entry for entries in published.left_out.values() for entry in entries}

"""The messages that the venues print in their documents, with 9 and 10 recomputed."""

import pytest

import fixengine as fix
from tests.support import frame, shared

FX, DROP_COPY = "commerzbank-fx", "commerzbank-dropcopy"
COUNTS = {FX: 64, DROP_COPY: 6}

# The client examples that break their own tables: why, then each line with the tags at fault.
REFUSED = {
    "TradingSessionID is required": {1: {336}},
    "TimeInForce is required": {14: {59}, 15: {59}, 24: {59}},
    "ExecutionVenueType is a code": {17: {20012}},
    "the pair is malformed on purpose, and members precede their group": {28: {40, 55, 64}},
    "members of NoRelatedSym precede it": {
        **{line: {40, 64} for line in (29, 30, 31, 34, 35)},
        **{line: {40, 64, 193} for line in (32, 38)},
        **{line: {40, 54, 64, 193} for line in (36, 37)},
    },
    "a buyer's hit needs SettlDate and OfferPx": {42: {64, 133}, 43: {64, 133}},
    "a hit on a swap needs SettlDate2 as well": {45: {64, 133, 193}},
}
FAULTS = {(FX, line): tags for lines in REFUSED.values() for line, tags in lines.items()}
EXAMPLES = [(name, line) for name, count in COUNTS.items() for line in range(1, count + 1)]


def printed(name):
    return shared("venues", "examples", f"{name}.fix").read_bytes().splitlines()


def body_of(name, line):
    text = printed(name)[line - 1].replace(b"|", b"\x01")
    return text[text.index(b"\x0135=") + 1 : text.rindex(b"\x0110=") + 1]


def origin_of(body):
    return "venue" if b"\x0149=COBA" in body else "client"


def decode(name, body):
    (message,) = fix.Decoder(fix.load_profile(name), origin=origin_of(body)).feed(frame(body))
    return message


def test_every_example_is_tried():
    files = shared("venues", "examples").glob("*.fix")
    assert {path.stem: len(printed(path.stem)) for path in files} == COUNTS


@pytest.mark.parametrize(("name", "line"), EXAMPLES)
def test_example_decodes_whole(name, line):
    body = body_of(name, line)
    fields = [field.split("=", 1) for field in body.decode().split("\x01")[:-1]]
    decoded = list(decode(name, body).wire_fields())
    assert decoded[2:-1] == [(int(tag), value) for tag, value in fields]


@pytest.mark.parametrize(("name", "line"), EXAMPLES)
def test_example_has_only_its_known_faults(name, line):
    problems = decode(name, body_of(name, line)).problems
    assert {problem.tag for problem in problems} == FAULTS.get((name, line), set()), problems


def test_no_example_from_a_venue_is_refused():
    assert {origin_of(body_of(*example)) for example in FAULTS} == {"client"}

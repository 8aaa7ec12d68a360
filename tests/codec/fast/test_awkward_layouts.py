"""Limits, scopes and orders that the standard dictionaries do not exercise."""

import re
from datetime import UTC, datetime, time
from types import MappingProxyType

import pytest

import fixengine as fix
from fixengine.codec.allowed_values import AllowedValues
from tests.codec.samples import faults, message

PROFILE = """
schema: 1
extends: fix44
messages:
  Logon: {patch: {Password: {max_length: 3}}}
  News:
    fields:
      NoLegs:
        fields: {LegSymbol: optional, Text: optional, MDEntryTime: optional}
      Text: optional
  Email:
    fields:
      Text: optional
      NoLegs:
        default: [{LegSymbol: X}]
        fields: {LegSymbol: optional, TransactTime: {auto: now}}
"""


@pytest.fixture
def profile(tmp_path):
    (tmp_path / "own.yaml").write_text(PROFILE)
    return fix.load_profile(tmp_path / "own.yaml")


def decode(profile, msg_type, body):
    first, *_, last = fix.Decoder(profile).feed(message(msg_type, body) * 8)
    assert (last.to_dict(), last.problems) == (first.to_dict(), first.problems)
    return last


@pytest.mark.parametrize(
    ("limits", "good"),
    [
        ({"min_length": 2}, {"12", "1<", "123"}),
        ({"max_length": 2, "banned": "<"}, {"1", "12"}),
        ({"types": ("int",), "max_length": 2}, {"1", "12"}),
        ({"min_length": 3, "max_length": 2}, set()),
    ],
)
def test_a_domains_expression_and_its_check_agree(limits, good):
    domain, tried = AllowedValues(**{"types": ("String",), **limits}), ("", "1", "12", "1<", "123")
    assert {text for text in tried if domain.fault(text) is None} == good
    assert {text for text in tried if re.match(domain.regex[0] + "\x01", text + "\x01")} == good


@pytest.mark.parametrize(
    ("body", "inside", "outside"),
    [
        ("555=1|600=X|58=a|", "a", None),
        ("555=1|600=X|58=a|58=b|", "a", "b"),
        ("555=1|600=X|273=10:00:00|58=b|", None, "b"),
        ("58=b|555=1|600=X|", None, "b"),
    ],
)
def test_a_tag_in_two_scopes(profile, body, inside, outside):
    msg = decode(profile, "B", body)
    assert (msg.NoLegs[0].Text, msg.Text, msg.problems) == (inside, outside, [])


def test_a_shared_tag_is_written_before_the_group_that_would_absorb_it(profile):
    legs = [MappingProxyType({"LegSymbol": "X", "MDEntryTime": time(10)})]
    [msg] = fix.Decoder(profile).feed(
        fix.Encoder(profile, "C", "V").encode("B", 1, NoLegs=legs, Text="b")
    )
    assert (msg.Text, msg.NoLegs[0].MDEntryTime) == ("b", time(10, tzinfo=UTC))


def test_a_default_entry_is_stamped_afresh_each_time(profile):
    clock = iter([100.0, 200.0])
    encoder = fix.Encoder(profile, "C", "V", clock=clock.__next__)
    sent = fix.Decoder(profile).feed(encoder.encode("C", 1) + encoder.encode("C", 2))
    assert [m.NoLegs[0].TransactTime for m in sent] == [
        datetime.fromtimestamp(t, UTC) for t in (100, 200)
    ]


def test_a_faulty_secret_is_not_quoted(profile):
    msg = decode(profile, "A", "98=0|108=30|554=hunter2|")
    assert faults(msg) == [(554, 5)]
    assert "hunter2" not in msg.problems[0].text


def test_a_learned_optional_field_that_is_absent_raises(profile):
    *_, last = fix.Decoder(profile).feed(message("0", "112=x|") * 4 + message("0"))
    with pytest.raises(KeyError):
        last[112]


def test_entries_in_changing_orders_are_read_as_sent(profile):
    orders = ["555=1|600=X|58=a|273=10:00:00|", "555=1|600=X|273=10:00:00|58=a|"]
    decoder = fix.Decoder(profile, tolerate=["group_order"])
    read = decoder.feed(b"".join(message("B", body) for body in orders) * 10)
    assert [list(msg.NoLegs[0]) for msg in read] == [[600, 58, 273], [600, 273, 58]] * 10


def test_many_ways_of_calling_the_encoder_keep_few_templates(profile):
    encoder = fix.Encoder(profile, "C", "V")
    for tag in range(20_000, 20_300):
        assert b"\x01%d=x\x01" % tag in encoder.encode("0", 1, fields={tag: "x"})
    assert len(encoder._templates["0"]._by_types) <= 256


@pytest.mark.parametrize(
    ("options", "arguments", "words"),
    [
        ({"timestamp_digits": 4}, {}, "timestamp_digits"),
        ({"header": {"Price": 1}}, {}, "not allowed in the header"),
        ({}, {"fields": [1]}, "must be a dict"),
        ({}, {"fields": {-1: "x"}}, "'-1' is not a field of own$"),
        ({}, {"Zzzzzz": "x"}, "'Zzzzzz' is not a field of own$"),
    ],
)
def test_encoder_mistakes(profile, options, arguments, words):
    with pytest.raises(fix.FixError, match=words):
        fix.Encoder(profile, "C", "V", **options).encode("0", 1, **arguments)

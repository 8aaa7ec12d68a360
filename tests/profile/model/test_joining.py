"""Profiles whose sessions have a dictionary each."""

import pickle

import pytest
from hypothesis import given, settings

import fixengine as fix
from fixengine.profile.export.describing import Description
from fixengine.profile.export.quickfix_xml import export_xml
from fixengine.testing.strategies import valid_messages
from tests.support import shared

TWO = """
    keep: []
    sessions:
      order: {logon: {Mode: 1}}
      market: {}
    fields:
      Kind: {tag: 5001, type: char}
    messages:
      Limits: {type: XL, fields: {Kind: required}}
    dictionaries:
      order:
        fields:
          Kind: {values: [1, 2]}
          Mode: {tag: 5002, type: int}
        messages:
          Logon: {patch: {Mode: required}}
          NewOrderSingle: {fields: {ClOrdID: required}}
          Notice: {type: XN, fields: {Mode: required}, rules: {low: {restrict: {Mode: 1}}}}
      market:
        timestamp_digits: 6
        header: {patch: {SenderSubID: {const: MD}}}
        fields:
          Kind: {values: [2, 3]}
          Feed: {tag: 5002, type: String}
        messages:
          Status: {type: XN, fields: {Text: required, Feed: optional}}
"""


def refused(profile, session, msg_type, **fields):
    """The tags at fault."""
    try:
        fix.Encoder(profile, "A", "B", session=session).encode(msg_type, 1, **fields)
    except fix.InvalidMessage as error:
        return [problem.tag for problem in error.problems]
    return []


@pytest.mark.parametrize(("session", "kinds"), [("order", "12"), ("market", "23"), (None, "123")])
def test_a_tag_has_each_sessions_values(load, session, kinds):
    profile = load(TWO)
    assert "".join(k for k in "1234" if not refused(profile, session, "XL", Kind=k)) == kinds


def test_a_tag_and_a_msg_type_may_mean_something_else_on_each_session(load):
    profile = load(TWO)
    assert refused(profile, "order", "Notice", Mode=1) == []
    assert refused(profile, "order", "Notice", Mode=2) == [5002]
    assert refused(profile, "market", "Status", Text="x", Feed="top") == []
    assert refused(profile, "market", "Status", Feed="top") == [58]
    assert refused(profile, None, "XN", Text="x", Feed="top") == []
    assert refused(profile, None, "XN", Mode=1) == []
    assert profile.sessions["order"].logon == {5002: "1"}


def test_each_session_has_its_own_header_and_timestamps(load):
    profile = load(TWO)
    for session, sub_id, length in [("order", False, 21), ("market", True, 24)]:
        frame = fix.Encoder(profile, "A", "B", session=session).encode("0", 1)
        assert (b"\x0150=MD\x01" in frame) == sub_id
        assert len(frame.split(b"\x0152=")[1].split(b"\x01")[0]) == length


def test_a_message_of_one_dictionary_is_not_sent_on_the_other_session(load):
    profile = load(TWO)
    assert refused(profile, "order", "D", ClOrdID="1") == []
    message = profile.dictionary("client", "market").messages["D"]
    assert message.not_allowed == "is not sent on the market session"
    assert "V" not in profile.dictionary("client").messages


def test_a_later_profile_changes_every_session_or_one(write, load):
    write(TWO, name="base")
    text = """
        messages:
          NewOrderSingle: {patch: {Account: required}}
          Limits: {patch: {Text: required}}
        dictionaries:
          market: {messages: {Limits: {patch: {Text: optional}}}}
    """
    profile = load(text, extends="base.yaml")
    assert refused(profile, "order", "D", ClOrdID="1") == [1]
    assert refused(profile, "order", "XL", Kind="1") == [58]
    assert refused(profile, "market", "XL", Kind="3") == []
    assert refused(profile, "market", "D", ClOrdID="1", Account="1") == [35]


def test_a_later_profile_may_give_a_session_another_ones_message(write, load):
    write(TWO, name="base")
    text = "dictionaries: {market: {messages: {NewOrderSingle: {patch: {Text: required}}}}}"
    profile = load(text, extends="base.yaml")
    assert refused(profile, "market", "D", ClOrdID="1") == [58]
    assert refused(profile, "order", "D", ClOrdID="1") == []


def test_sessions_may_speak_different_versions(load):
    text = "sessions: {order: {}, market: {}}\ndictionaries: {market: {extends: fix50sp1}}"
    profile = load(text, extends="fix42")
    begins = [profile.dictionary("client", name).begin_string for name in profile.sessions]
    assert begins == ["FIX.4.2", "FIXT.1.1"]
    assert [policy.appl_ver_id for policy in profile.sessions.values()] == [None, "8"]


def test_each_session_keeps_to_its_published_dictionary(load):
    paths = {
        session: shared("dictionaries", "venues", f"binance-spot-fix-{name}.xml")
        for session, name in [("order", "oe"), ("market", "md")]
    }
    text = "sessions: {order: {}, market: {}}\n"
    text += f"dictionaries: {{market: {{extends: {paths['market']}}}}}"
    profile = load(text, extends=paths["order"])
    for session, path in paths.items():
        alone = export_xml(fix.load_profile(path)).application
        assert export_xml(profile, session=session).application == alone
    assert "order" in profile.flows


def test_the_tools_follow_the_session(load):
    profile = load(TWO)
    shown = "\n".join(Description(profile, session="market").lines())
    assert "Status (XN)" in shown
    assert "Notice" not in shown
    dictionary = profile.dictionary("client", "market")
    assert pickle.loads(pickle.dumps(dictionary)).fields[5002].name == "Feed"

    @given(valid_messages(profile))
    @settings(max_examples=30, derandomize=True, deadline=None)
    def check(sample):
        assert refused(profile, sample.session, sample.type, fields=sample.fields) == []

    check()


def test_an_unknown_session_is_refused(refusal):
    words = refusal("sessions: {order: {}}\ndictionaries: {ordr: {}}")
    assert words == "venue.yaml:4: dictionaries.ordr: unknown session 'ordr'; did you mean order?"


def test_a_tag_may_be_in_the_header_on_one_session_and_in_a_body_on_another(tmp_path):
    (tmp_path / "venue.yaml").write_text(
        "schema: 1\nextends: fix44\nsessions: {order: {}, market: {}}\n"
        "messages: {Status: {type: XN, sessions: market, fields: {Text: {}, RptSeq: required}}}\n"
        "dictionaries: {order: {header: {patch: {RptSeq: optional}}}}\n"
    )
    messages = fix.load_profile(tmp_path / "venue.yaml").dictionary("venue").messages
    assert 83 in messages["XN"].body.members and 83 in messages["8"].header.members

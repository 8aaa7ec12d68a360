from decimal import Decimal

import pytest

from fixengine import Decoder, Encoder, InvalidMessage
from fixengine.profile import load_profile
from tests.support import frame, shared


def message(profile, msg_type="D", origin="client", **options):
    return profile.dictionary(origin, **options).messages[msg_type]


def members(profile, msg_type="D", origin="client"):
    return message(profile, msg_type, origin).body.members


def test_top_level_settings(load):
    profile = load("""
        name: acme
        encoding: UTF8
        timestamp_digits: 6
        custom_tags: false
        tolerate: {venue: unknown_tags}
        messages: {ExecutionReport: {tolerate: [empty_values]}}
    """)
    dictionary = profile.dictionary("client")
    assert (dictionary.name, dictionary.encoding) == ("acme", "utf-8")
    assert (dictionary.timestamp_digits, dictionary.custom_tags) == (6, False)
    assert message(profile, "8", "venue").tolerate == {"unknown_tags", "empty_values"}
    assert message(profile, "8", "client").tolerate == {"empty_values"}


def test_a_profile_leaves_its_base_alone(load):
    load("fields: {Side: {values: 1}}\nmessages: {D: {patch: {Side: remove}}}")
    assert members(load_profile("fix44"))[54].domain.fault("2") is None


def test_a_profile_extends_xml(load):
    profile = load("messages: {D: {from: client}}", shared("dictionaries", "FIX42.xml"))
    assert (profile.begin_string, 21 in members(profile)) == ("FIX.4.2", True)


def test_fields_are_added_renamed_retyped_and_relabelled(load):
    dictionary = load("""
        fields:
          Desk: {tag: 5001, type: String, names: [Book], secret: true}
          TrackID: {tag: 526}
          Side: {add_values: {Z: Odd, 1: Lift}, remove_values: 2}
          64: {type: String}
          Blob: {tag: 6001, type: data, length: BlobLen}
          BlobLen: {tag: 6000, type: Length}
        messages: {News: {fields: {Blob: required}}}
    """).dictionary("client")
    assert [dictionary.tags[n] for n in ("Book", "TrackID", "SecondaryClOrdID")] == [5001, 526, 526]
    assert (dictionary.describe(526), dictionary.secret_tags) == ("TrackID (526)", {5001})
    values = dictionary.fields[54].domain.values
    assert (values["Z"], values["1"], "2" in values) == ("Odd", "Lift", False)
    assert dictionary.messages["D"].body.members[64].domain.types == ("String",)
    assert dictionary.data_tags[6001] == 6000
    assert dictionary.messages["B"].body.required == (6000, 6001)


def test_every_limit_reaches_the_domain(load):
    found = members(
        load("""
        messages:
          D:
            patch:
              ClOrdID: {min_length: 2, max_length: 9, lengths: [4, 6], banned: "<&", pattern: a.*}
              OrderQty: {minimum: -1, maximum: 1.5, positive: true, whole: true, also: [""]}
              SettlDate: {type: [LocalMktDate, UTCTimestamp], also: [ON, 010]}
              Side: {values: [1, Z], open: true}
              OrdType: {values: any}
              Account: {add_values: {X: House}}
    """)
    )
    text, number = found[11].domain, found[38].domain
    assert (text.min_length, text.max_length, text.lengths) == (2, 9, {4, 6})
    assert (text.banned, text.pattern) == ("<&", "a.*")
    assert (number.minimum, number.maximum, number.also) == (-1, Decimal("1.5"), {""})
    assert number.positive and number.whole
    assert found[64].domain.types == ("LocalMktDate", "UTCTimestamp")
    assert found[64].domain.also == {"ON", "010"}
    assert (found[54].domain.values, found[54].domain.closed) == ({"1": "BUY", "Z": ""}, False)
    assert found[40].domain.fault("?") is found[1].domain.fault("other") is None


def test_a_later_profile_relaxes_an_earlier_one(write, load):
    write(
        """
        messages:
          D:
            patch:
              ClOrdID: {max_length: 5, banned: x}
              Side: {const: 1}
              OrdType: {values: [1]}
              NoPartyIDs: {count: 2}
            rules: {one: {require: Price}, two: {require: Account}}
        """,
        name="base",
    )
    profile = load(
        """
        messages:
          D:
            patch:
              ClOrdID: {required: false, unset: max_length}
              Side: {unset: const}
              OrdType: {add_values: 2}
              NoPartyIDs: {unset: count}
            rules: {one: remove, two: {forbid: Account}}
        """,
        "base.yaml",
    )
    found = members(profile)
    assert (found[11].required, found[11].domain.max_length) == (False, None)
    assert found[11].domain.banned == "x"
    assert found[54].default is found[54].domain.fault("2") is found[453].domain.fault("3") is None
    assert found[40].domain.values == {"1": "MARKET", "2": "LIMIT"}
    [standard, rule] = message(profile).rules
    assert standard.name == "names-an-instrument"
    assert (rule.name, type(rule.rule.effects[0]).__name__) == ("two", "Forbid")


def test_patches_place_members_inside_groups_too(load):
    profile = load("""
        messages:
          D:
            fields: {ClOrdID: required, NoPartyIDs: , Side: , NoAllocs: {type: int}}
            patch:
              Price: {before: ClOrdID}
              Side: {after: ClOrdID}
              Text: optional
              NoPartyIDs:
                openers: PartyRole
                patch:
                  PartyIDSource: remove
                  PartyRole: {required: true, aliases: 45200, repeats: true}
    """)
    assert list(members(profile)) == [44, 11, 54, 453, 78, 58]
    assert members(profile)[78].group is None
    group = members(profile)[453].group
    assert (list(group.members), group.required) == ([448, 452, 802], (452,))
    assert group.members[452].repeats
    assert (group.openers, group.aliases) == ({452}, {45200: 452})


def test_constants_defaults_and_automatic_values_are_written(load):
    profile = load("""
        messages:
          D:
            fields:
              HandlInst: {const: 1}
              Side: {default: 2}
              TradeDate: {auto: today}
              NoPartyIDs: {default: [{PartyID: a, NoPartySubIDs: [{PartySubID: b}]}]}
              NoAllocs: {default: [], count: {maximum: 1}}
    """)
    encoder = Encoder(profile, "A", "B", clock=lambda: 86400)
    body = b"|21=1|54=2|75=19700102|453=1|448=a|802=1|523=b|78=0|10="
    assert body in encoder.encode("D", 1).replace(b"\x01", b"|")
    with pytest.raises(InvalidMessage, match=r"HandlInst \(21\) must be 1"):
        encoder.encode("D", 1, HandlInst="2")


def test_blocks_bring_members_and_rules(load):
    profile = load("""
        blocks:
          Pair:
            fields: {Symbol: required, Currency: }
            rules: {in-pair: {compare: {Currency: {within: Symbol}}}}
          Deal: {fields: {<Pair>: {patch: {Currency: required}}, <Parties>: }}
        messages:
          D: {fields: {<Deal>: }}
          F: {fields: {<Deal>: optional}}
          G: {like: D, patch: {<Pair>: remove}}
    """)
    assert (list(members(profile)), message(profile).body.required) == ([55, 15, 453], (55, 15))
    assert (message(profile, "F").body.required, len(message(profile, "F").rules)) == ((), 1)
    assert (list(members(profile, "G")), message(profile, "G").rules) == ([453], ())


def test_directions_and_sessions_bar_messages(load):
    profile = load("""
        sessions: {price: , trade: }
        header: {client: {patch: {DeliverToCompID: required}}}
        messages:
          Order: {type: D, names: Single, from: client, sessions: trade}
          Logon: {client: {patch: {Password: required}}}
    """)
    names = profile.dictionary("client").msg_types
    assert names["Order"] == names["Single"] == names["NewOrderSingle"] == "D"
    assert message(profile).not_allowed is message(profile, session="trade").not_allowed is None
    assert message(profile, session="price").not_allowed == "is not sent on the price session"
    assert message(profile, origin="venue").not_allowed == "is sent only by the client"
    either = message(profile, origin="venue", either=True)
    assert (either.not_allowed, 128 in either.header.required) == (None, True)
    logon = message(profile, "A", "venue", either=True)
    assert not {554, 128} & set(logon.layout.required)
    assert {554, 128} <= set(message(profile, "A").layout.required)


def test_a_message_may_tighten_the_header_and_a_field_may_move_there(load):
    profile = load("""
        header: {patch: {Account: optional}}
        messages: {F: {header: {OnBehalfOfCompID: required}}}
    """)
    assert 115 in message(profile, "F").header.required
    assert 115 not in message(profile).header.required
    assert (1 in message(profile).header.members, 1 in members(profile)) == (True, False)


def test_keep_drops_other_messages_with_what_refers_to_them(write, load):
    write(
        """
        sessions: {orders: {resend: {D: never, "*": always}, transient: W}}
        messages: {8: {sessions: orders}}
        flows: {order: {request: D, replies: {message: 8}}}
        """,
        name="base",
    )
    profile = load("keep: [8, j]\nmessages: {j: remove}\nsessions: {copy: }", "base.yaml")
    assert set(profile.dictionary("venue").messages) == set("012345A8")
    assert "NewOrderSingle" not in profile.dictionary("venue").msg_types
    assert (profile.flows, profile.sessions["orders"].resend) == ({}, {"*": "always"})
    alone = load("sessions: {orders: remove}", "base.yaml")
    assert message(alone, "8", session="default").not_allowed is None


def test_fixt_admin_messages_know_the_profiles_additions(load):
    profile = load("messages: {Logon: {patch: {Account: optional}}}", "fix50sp2")
    assert 1 in message(profile, "A").known_tags


def test_values_are_held_in_the_profiles_encoding(load):
    profile = load("encoding: utf-8\nmessages: {News: {fields: {Headline: {values: [Café]}}}}")
    head = "35=B|49=A|56=B|34=1|52=20260101-00:00:00|148="
    good, bad = Decoder(profile).feed(frame(head + "CafÃ©") + frame(head + "Cafe"))
    assert (good.problems, [problem.tag for problem in bad.problems]) == ([], [148])


def test_defaults_are_encoded_once(load):
    profile = load("""
        encoding: utf-8
        messages:
          News:
            fields:
              Headline: {const: Café}
              URLLink: {default: é, max_length: 2}
              NoLinesOfText: {default: [{Text: ü}], fields: {Text: required}}
    """)
    encoder = Encoder(profile, "A", "B")
    for _ in range(6):  # often enough for the encoder to make a template
        assert "148=Café\x01149=é\x0133=1\x0158=ü\x01".encode() in encoder.encode("News", 1)

import pytest
import yaml

from fixengine.errors import ProfileError
from fixengine.profile import load_profile, source
from fixengine.profile.schema import document


def patch(text):
    return f"messages: {{D: {{patch: {{{text}}}}}}}"


def test_an_error_names_the_file_line_and_key(refusal):
    text = refusal("messages:\n  NewOrderSingle:\n    fields:\n      ClOrdId: required")
    assert text == (
        "venue.yaml:6: messages.NewOrderSingle.fields.ClOrdId: "
        "unknown field 'ClOrdId'; did you mean ClOrdID?"
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("mesages: {}", "mesages: unknown key; did you mean messages?"),
        ("extends: fix42", "extends: is given twice; it is also on line 2"),
        ("name: [a]", "name: must be text"),
        ("name: a\n\tnote: b", "indent with spaces"),
        ("name: a\x00", "a control character"),
        ("---", "a second document"),
        ("name: !env NAME", "YAML tags are not read"),
        ("name: *a", "this alias has no anchor"),
        ("name: &a [*a]", "this alias has no anchor"),
        ("[a]: b", "a key must be plain text"),
        ("name: " + "[" * 200, "nests over 64 deep"),
        ("encoding: utf-16", "not an encoding that keeps ASCII"),
        ("encoding: hex", "not an encoding that keeps ASCII"),
        ("timestamp_digits: 4", "must be one of 0, 3, 6, 9, 12"),
        ("tolerate: {venue: unknown_tag}", "did you mean unknown_tags?"),
        ("keep: [NewOrder]", "unknown message 'NewOrder'"),
        ("fields: {Desk: {type: String}}", "unknown field 'Desk'"),
        ("fields: {Desk: {tag: 5001}}", "needs a type"),
        ("fields: {Desk: {tag: 0, type: int}}", "tags start at 1"),
        ("fields: {A B: {tag: 5001, type: int}}", "cannot be a field's name"),
        ("fields: {Desk: {tag: 5001, type: string}}", "did you mean String?"),
        ("fields: {Desk: {tag: 5001, type: data}}", "a data field needs `length`"),
        ("fields: {Desk: {tag: 5001, type: data, length: Text}}", "must be of type Length"),
        ("fields: {Desk: {tag: 1}, Book: {tag: 1}}", "tag 1 is also defined on line 3"),
        ("header: {patch: {MsgSeqNum: remove}}", "header: must keep tag 34"),
        ("blocks: {Party: {patch: {}}}", "a new block needs fields"),
        ("messages: {NewOrderSingel: {}}", "did you mean NewOrderSingle?"),
        ("messages: {X: {type: a b}}", "cannot be a MsgType"),
        ("messages: {D: {}, NewOrderSingle: {}}", "MsgType D is also defined"),
        ("messages: {Logon: remove}", "a session message cannot be removed"),
        ("messages: {D: {from: client, venue: {}}}", "the venue does not send this message"),
        ("messages: {D: {sessions: trade}}", "unknown session 'trade'"),
        ("messages: {D: {rules: {r: remove}}}", "no such rule"),
        ("messages: {D: {fields: {Side: , 54: }}}", "Side (54) is listed twice"),
        ("messages: {D: {fields: {Side: remove}}}", "remove belongs under patch"),
        ("messages: {D: {fields: {NoSides: required}}}", "counts a group"),
        ("messages: {D: {fields: {SenderSubID: }}}", "is in the header or trailer"),
        (patch("Side: requried"), "did you mean required?"),
        (patch("Side: {required: yes}"), "must be true or false, not 'yes'"),
        (patch("Side: {max_length: -1}"), "must be a whole number"),
        (patch("Side: {values: }"), "lists no values"),
        (patch("Side: {remove_values: Z}"), "has no value 'Z' to remove"),
        (patch("Side: {default: Z}"), "default: the default is not allowed"),
        (patch("Side: {default: 1, const: 1}"), "only one of default, const and auto"),
        (patch("Side: {count: 1}"), "count: is for groups"),
        (patch("Side: {after: MDReqID}"), "MDReqID (262) is not a member here"),
        (patch("Text: {minimum: 1}"), "applies to numbers"),
        (patch("Text: {values: €}"), "cannot be written in latin-1"),
        (patch("Text: {type: data}"), "only under the top-level fields"),
        (patch("Price: {minimum: 2, maximum: 1}"), "minimum (2) is above maximum (1)"),
        (patch("Price: {auto: now}"), "cannot hold it"),
        (patch("9999: optional"), "tag 9999 is not defined"),
        (patch("MDReqID: remove"), "is not a member here"),
        (patch("<Partys>: {}"), "did you mean Parties?"),
        (patch("<Parties>: {const: 1}"), "a block takes only"),
        (patch("NoPartyIDs: {fields: {}}"), "needs at least one member"),
        (patch("NoPartyIDs: {default: 1}"), "must be a list of entries"),
        (patch("NoPartyIDs: {default: [], count: 1}"), "the default is not allowed"),
        (patch("NoPartyIDs: {default: [{Side: 1}]}"), "Side (54) is not a member here"),
        ("sessions: {a: remove}", "no such session"),
        ("sessions: {a: {schedule: {timezone: Mars}}}", "schedule.timezone: timezone 'Mars'"),
        ("sessions: {a: {header: {Side: 1}}}", "Side (54) is not a member here"),
    ],
    ids=lambda value: value[:40].replace("\x00", ""),
)
def test_faulty_profiles_are_refused(refusal, text, words):
    refused = refusal(text)
    assert refused.startswith(f"venue.yaml:{2 + len(text.splitlines())}: ")
    assert words in refused


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("", "is empty"),
        ("- a", "a profile is a mapping"),
        ("extends: fix44", "needs the key schema"),
        ("schema: 2\nnew_key: 1", "needs a newer fixengine"),
        ("schema: 1\nextends: fix4.4", "a.yaml:2: extends: .* did you mean fix44"),
        ("schema: 1\nextends: b.yaml", "a.yaml:2: extends: .*b.yaml: no such file"),
        ("schema: 1\nextends: ./a.yaml", "extends itself"),
    ],
)
def test_faulty_files_are_refused(tmp_path, text, words):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(ProfileError, match=words):
        load_profile(tmp_path / "a.yaml")


def test_aliases_and_blocks_cannot_multiply_without_bound(refusal):
    aliases = "".join(f"  a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))
    assert "counting aliases" in refusal(f"sim:\n  a0: &a0 x\n{aliases}")
    groups = ", ".join(f"{tag}: {{fields: {{<B%(n)d>: }}}}" for tag in (453, 78, 555, 146))
    blocks = "".join(f"  B{n + 1}: {{fields: {{{groups % {'n': n}}}}}}\n" for n in range(12))
    assert "over 100000 members" in refusal(f"blocks:\n  B0: {{fields: {{Text: }}}}\n{blocks}")


def test_an_oversized_file_is_refused(refusal, monkeypatch):
    monkeypatch.setattr(source, "MAX_FILE_BYTES", 1 << 20)
    assert "is over 1 MiB" in refusal("#" * (1 << 20))


@pytest.mark.parametrize("parser", [document._Parser, yaml.BaseLoader])
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_files_as_people_save_them(tmp_path, monkeypatch, parser, encoding):
    monkeypatch.setattr(document, "_Parser", parser)
    text = """schema: 1  \nextends:\xa0fix44\ntitle: Café\n
messages:
  D: &short {fields: {ClOrdID: {required: True}}}
  F: {<<: *short, from: client}
"""
    (tmp_path / "a.YML").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    profile = load_profile(str(tmp_path / "a.YML"))
    assert profile.title == "Café"
    assert profile.dictionary("client").messages["F"].body.required == (11,)


@pytest.mark.parametrize(
    "members",
    [
        "Price: {aliases: [StopPx]}",
        "Price: {aliases: [44]}",
        "Price: {aliases: [2000]}, StopPx: {aliases: [2000]}",
        "NoAllocs: {patch: {AllocQty: {aliases: [AllocAccount]}}}",
    ],
)
def test_an_alias_cannot_be_a_tag_that_its_scope_already_reads(refusal, members):
    assert "is already read here as" in refusal(patch(members))


@pytest.mark.filterwarnings("default")
@pytest.mark.parametrize("pattern", ["[[a]", "[a&&b]"])
def test_an_ambiguous_pattern_is_refused_with_no_warning(refusal, recwarn, pattern):
    for _ in range(2):
        assert "is ambiguous" in refusal(patch(f"Text: {{pattern: '{pattern}'}}"))
    assert not recwarn

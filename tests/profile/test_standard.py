import subprocess
import sys

import pytest

import fixengine as fix
from fixengine.errors import ProfileError, SettingsError
from fixengine.profile import built_in_profiles, load_profile
from fixengine.profile.generate import generate
from tests.support import shared


def test_the_stored_dictionaries_match_their_source():
    generated = generate(shared("dictionaries"))
    assert len(generated) == 9
    assert [path.name for path, text in generated.items() if path.read_text() != text] == []


@pytest.mark.parametrize(
    ("name", "begin_string", "appl_ver_id", "digits", "messages"),
    [
        ("fix40", "FIX.4.0", None, 0, 27),
        ("fix41", "FIX.4.1", None, 0, 28),
        ("fix42", "FIX.4.2", None, 3, 46),
        ("fix43", "FIX.4.3", None, 3, 68),
        ("fix44", "FIX.4.4", None, 3, 93),
        ("fix50", "FIXT.1.1", "7", 3, 101),
        ("fix50sp1", "FIXT.1.1", "8", 3, 113),
        ("fix50sp2", "FIXT.1.1", "9", 3, 164),
    ],
)
def test_each_version(name, begin_string, appl_ver_id, digits, messages):
    profile = load_profile(name)
    dictionary = profile.dictionary("venue")
    assert name in built_in_profiles()
    assert (profile.begin_string, dictionary.timestamp_digits) == (begin_string, digits)
    assert profile.sessions["default"].appl_ver_id == appl_ver_id
    assert len(dictionary.messages) == messages
    for message in dictionary.messages.values():
        assert message.not_allowed is None
        assert list(message.layout.members)[:3] == [8, 9, 35]
        assert message.body.members.keys().isdisjoint(message.header.members)
    for field in dictionary.fields.values():
        assert (field.domain.data_type.python is bytes) == (field.tag in dictionary.data_tags)
    assert dictionary.fields[35].domain.fault("AAA") is None


def test_loading_a_standard_profile_imports_no_parser():
    code = (
        "import sys, fixengine; fixengine.load_profile('fix50sp2').dictionary('client')"
        ".messages['D']"
        "; print({'yaml', 'msgspec', 'pyexpat', 'asyncio'} & set(sys.modules))"
    )
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_built_ins_and_their_dictionaries_are_cached():
    profile = load_profile("fix44")
    assert load_profile(" FIX44 ") is load_profile(profile) is profile
    assert profile.dictionary("client") is profile.dictionary("client")


def test_char_is_any_text_only_before_fix42():
    assert load_profile("fix41").dictionary("client").fields[11].domain.fault("ABC") is None
    assert load_profile("fix40").dictionary("client").fields[18].domain.fault("1 G") is None
    assert load_profile("fix42").dictionary("client").fields[206].domain.fault("AB")


@pytest.mark.parametrize(
    ("name", "tag", "valid", "invalid"),
    [
        ("fix40", 27, "100", "X"),
        ("fix42", 22, "100", "99"),
        ("fix44", 27, "2.5", "-1"),
        ("fix44", 803, "4000", "3999"),
        ("fix44", 847, "1000", "999"),
        ("fix44", 63, "6", "M3"),
        ("fix50", 63, "M3", "M0"),
        ("fix50sp2", 373, "100", "98"),
    ],
)
def test_values_that_fix_leaves_open_are_allowed(name, tag, valid, invalid):
    domain = load_profile(name).dictionary("client").fields[tag].domain
    assert domain.fault(valid) is None
    assert domain.fault(invalid)


@pytest.mark.parametrize(
    ("change", "allowed"),
    [("add_values: [Z]", True), ("remove_values: [0]", True), ("values: [0, B]", False)],
)
def test_a_profiles_own_list_is_the_whole_list(load, change, allowed):
    profile = load(f"fields: {{SettlType: {{{change}}}}}", extends="fix50")
    assert (profile.dictionary("client").fields[63].domain.fault("M3") is None) == allowed


def faults(profile, **fields):
    order = {"ClOrdID": "1", "HandlInst": 1, "Side": 1, "OrdType": 1}
    try:
        encoder = fix.Encoder(profile, "A", "B")
        encoder.encode("D", 1, TransactTime="20260101-00:00:00", **order, **fields)
    except fix.InvalidMessage as error:
        return [(problem.tag, problem.reason) for problem in error.problems]
    return []


@pytest.mark.parametrize("name", ["fix43", "fix44", "fix50sp2"])
def test_an_order_names_an_instrument(name):
    profile = load_profile(name)
    assert faults(profile, SecurityType="FOR") == [(55, 1)]
    assert faults(profile, Symbol="X") == faults(profile, SecurityID="X") == []


@pytest.mark.parametrize(
    ("word", "found"), [("remove", []), ("optional", []), ("required", [(55, 1)])]
)
def test_a_profile_has_the_last_word_on_symbol(load, word, found):
    assert faults(load(f"messages: {{D: {{patch: {{Symbol: {word}}}}}}}")) == found


def test_data_fields_know_their_lengths():
    lengths = load_profile("fix50sp2").dictionary("client").data_tags
    assert (lengths[89], lengths[96], lengths[213], lengths[355]) == (93, 95, 212, 354)
    assert len(set(lengths.values())) == len(lengths)


def test_fixt_judges_only_admin_messages_by_transport_fields():
    messages = load_profile("fix50sp2").dictionary("client").messages
    assert 112 in messages["0"].known_tags
    assert 55 not in messages["0"].known_tags
    assert messages["D"].known_tags is None
    assert load_profile("fix44").dictionary("client").messages["0"].known_tags is None


@pytest.mark.parametrize(
    ("source", "words"),
    [
        ("fix444", "did you mean fix44"),
        ("nasdaq", "the built-in ones are fix40"),
        ("missing.yaml", "missing.yaml: no such file"),
        ("", "not a built-in profile"),
        (44, "a name or a path"),
    ],
)
def test_an_unknown_source_is_refused(source, words):
    with pytest.raises(ProfileError, match=words):
        load_profile(source)


def test_an_unknown_side_or_session_is_refused():
    with pytest.raises(SettingsError, match="'client' or 'venue'"):
        load_profile("fix44").dictionary("server")
    with pytest.raises(SettingsError, match="no session 'trade'; it has default"):
        load_profile("fix44").dictionary("client", "trade")

import re
from xml.sax.saxutils import escape

import pytest
from click.testing import CliRunner

import fixengine as fix
from fixengine.cli import main
from fixengine.profile.export.yaml_profile import export_yaml
from tests.support import ROOT, shared

SAMPLE = (ROOT / "tests/profile/fixtures/orchestra.xml").read_text()
ORDER = {"ClOrdID": "A", "OrderQty": 1, "OrdType": 3}
BROKER = {"PartyID": "B", "PartyRole": 1}


@pytest.fixture
def read(tmp_path):
    def read(*changes):
        text = SAMPLE
        for old, new in zip(changes[::2], changes[1::2], strict=True):
            assert old in text
            text = text.replace(old, new)
        (tmp_path / "acme.xml").write_text(text)
        return fix.load_profile(tmp_path / "acme.xml")

    return read


def imported(profile, folder):
    (folder / "imported.yaml").write_text(export_yaml(profile, "imported"))
    return fix.load_profile(folder / "imported.yaml")


@pytest.fixture(params=["loaded", "extended", "imported"])
def acme(request, read, load, tmp_path):
    profile = read()
    if request.param == "imported":
        return imported(profile, tmp_path)
    return load("", extends="acme.xml") if request.param == "extended" else profile


def refused(profile, msg_type, fields):
    try:
        fix.Encoder(profile, "A", "B").encode(msg_type, 1, **fields)
    except fix.InvalidMessage as error:
        return sorted({problem.tag for problem in error.problems})
    return []


def line_of(words):
    return SAMPLE.count("\n", 0, SAMPLE.index(words)) + 1


def test_an_order_keeps_the_limits_and_rules(acme):
    cases = [
        ({}, []),
        ({"ClOrdID": "123456789"}, [11]),
        ({"OrderQty": "0.5"}, [38]),
        ({"OrderQty": None}, [38]),
        ({"CashOrderQty": 1}, [152]),
        ({"OrdType": "P"}, [40]),
        ({"OrdType": 2}, [44]),
        ({"OrdType": 1, "Price": 1}, [44]),
        ({"MinQty": 6}, [110]),
        ({"OrdType": 1, "MinQty": 6}, []),
        ({"PegMoveType": 1}, [211]),
        ({"Text": "x"}, [58]),
        ({"Blob": b"\x01", "Desk": "D"}, []),
        ({"NoPartyIDs": [BROKER, {"PartyID": "C", "PartyRole": 100}]}, []),
        ({"NoPartyIDs": [{"PartyID": "C", "PartyRole": 99}]}, [452]),
        ({"NoPartyIDs": [BROKER] * 3}, [453]),
    ]
    assert [(fields, refused(acme, "D", ORDER | fields)) for fields, _ in cases] == cases


def test_each_scenario_holds_where_it_is_meant(acme):
    cases = [
        ({"ExecType": "0", "ClOrdID": "A"}, []),
        ({"ExecType": "0"}, [11]),
        ({"ExecType": "0", "ClOrdID": "A", "LastPx": 1}, [31]),
        ({"ExecType": "F", "ClOrdID": "A", "LastPx": 1}, []),
        ({"ExecType": "F", "ClOrdID": "A"}, [31]),
        ({"ExecType": "8", "Text": "no", "ClOrdID": "1234567890"}, []),
        ({"ExecType": "8"}, [58]),
    ]
    assert [(fields, refused(acme, "8", fields)) for fields, _ in cases] == cases


def test_the_standard_supplies_the_session_layer(acme):
    frame = fix.Encoder(acme, "A", "B").encode("Logon", 1, EncryptMethod=0, HeartBtInt=30)
    assert frame.startswith(b"8=FIX.4.4\x01")
    assert b"\x0150=FX\x01" in frame
    assert [acme.model.messages[key].senders for key in "D8"] == [("client",), ("venue",)]


@pytest.mark.parametrize(
    ("when", "met", "not_met"),
    [
        ("OrdType in {^Market, '3'}", {}, {"OrdType": 2, "Price": 1}),
        ("in.OrdType ne ^Stop", {"OrdType": 1}, {}),
        (
            'ClOrdID == "B" || OrderQty > 5 && !(OrdType == ^Stop)',
            {"ClOrdID": "B"},
            {"OrderQty": 6},
        ),
        ("OrderQty between 2 and 3.5 and exists Amount.OrderQty", {"OrderQty": 3}, {}),
        ("MinQty < OrderQty /* smaller */", {"MinQty": 1, "OrderQty": 2}, {"MinQty": 1}),
        ("TimeInForce == '0'", {}, {"TimeInForce": 3}),
        ("exists Parties", {"NoPartyIDs": [BROKER]}, {}),
        (
            'Parties[PartyRole == ^Broker].PartyID == "B"',
            {"NoPartyIDs": [BROKER]},
            {"NoPartyIDs": [{"PartyID": "B", "PartyRole": 12}, BROKER | {"PartyID": "C"}]},
        ),
    ],
)
def test_conditions_are_translated(read, tmp_path, when, met, not_met):
    profile = read("exists Blob", escape(when))
    assert profile.model.lost == ()
    for each in (profile, imported(profile, tmp_path)):
        assert (refused(each, "D", ORDER | met), refused(each, "D", ORDER | not_met)) == (
            [5001],
            [],
        )


@pytest.mark.parametrize(
    ("when", "why"),
    [
        ("OrderQty * Price > 5", "it does arithmetic"),
        ("$market.phase == 1", "$market is state outside the message"),
        ("TransactTime > #2026-01-01#", "it holds a date or a time"),
        ("Parties[1].PartyRole == 1", "it picks a group's entry by its number"),
        ("exists Account", "Account (1) is not a field of NewOrderSingle here"),
        ("Colour == 1", "Colour is not a field"),
        ("OrdType == ^Iceberg", "OrdType has no code Iceberg"),
        ("OrdType ==", "it ends too soon"),
        ("(" * 400, "it nests over 8 deep"),
        ("Parties[PartyRole == 1]." * 40 + "Desk == 1", "it nests over 8 deep"),
        ("(" * 4000, "it is over 1024 characters long"),
    ],
    ids=lambda text: text[:24],
)
def test_a_rule_that_cannot_be_expressed_is_listed(read, tmp_path, when, why):
    profile = read("exists Blob", escape(when))
    assert profile.model.lost == (f"{tmp_path}/acme.xml:{line_of('trial')}: rule trial: {why}",)
    assert refused(profile, "D", ORDER) == []


def test_a_rule_may_waive_a_required_field(read):
    old = '"5001"><o:rule name="trial" presence="required"'
    profile = read(old, '"5001" presence="required"><o:rule name="trial" presence="optional"')
    assert refused(profile, "D", ORDER) == [5001]
    assert refused(profile, "D", ORDER | {"Blob": b"x"}) == []


def test_scenarios_that_cannot_be_told_apart_allow_each_other(read):
    profile = read('presence="constant" value="0"', 'presence="required"')
    assert [words.split(": ")[1] for words in profile.model.lost] == [
        "scenario Ack of ExecutionReport",
        "scenario Fill of ExecutionReport",
    ]
    assert refused(profile, "8", {"ExecType": "F", "ClOrdID": "A"}) == []
    assert refused(profile, "8", {"ExecType": "8"}) == [58]


def test_import_and_check_say_what_was_left_out(read, tmp_path):
    read("exists Blob", "$open")
    for command in ("import", "check"):
        result = CliRunner().invoke(main, ["profile", command, str(tmp_path / "acme.xml")])
        assert result.exit_code == 0
        assert "rule trial: $open is state outside the message" in result.stderr


def test_the_2016_schema_keeps_groups_among_components(read):
    profile = read(
        "2020/orchestra/repository", "2016/fixrepository",
        "</o:components>\n<o:groups>", "",
        "</o:groups>", "</o:components>",
        '<o:numInGroup id="453"/>', "",
        'name="Parties"', 'name="Parties" numInGroupId="453"',
    )  # fmt: skip
    assert refused(profile, "D", ORDER | {"NoPartyIDs": [BROKER]}) == []


@pytest.mark.parametrize(
    ("written", "version", "assumed"),
    [("FIX.4.2", "FIX.4.2", 0), ("FIX.Latest_EP284", "FIX.5.0SP2", 0), ("1.0", "FIX.5.0SP2", 1)],
)
def test_the_version(read, written, version, assumed):
    model = read("FIX.4.4", written).model
    assert (model.version, len(model.lost)) == (version, assumed)


def chain(count, uses):
    ref = '<o:componentRef id="{}"/>'
    links = (
        f'<o:component id="{n}" name="C{n}">{ref.format(n + 1) * uses}</o:component>'
        for n in range(5000, 5000 + count)
    )
    last = f'<o:component id="{5000 + count}" name="Last"><o:fieldRef id="1"/></o:component>'
    return (
        "</o:components>",
        "".join(links) + last + "</o:components>",
        'Ref id="3"',
        'Ref id="5000"',
    )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        (('Ref id="152"', 'Ref id="153"'), f"xml:{line_of('oneOf')}: field 153 is not defined"),
        (('Ref id="3"', 'Ref id="30"'), "component 30 is not defined"),
        (('<o:fieldRef id="835"/>', '<o:componentRef id="3"/>'), "component Peg contains itself"),
        (('MaxLength="8"', 'MaxLength="x"'), f"xml:{line_of('ClOrdID')}: .*must be a whole number"),
        ((' msgType="D"', ""), f"xml:{line_of('NewOrderSingle')}: <message> has no msgType"),
        (('id="5001" name', 'id="x" name'), "x is not a tag number"),
        (("<o:repository ", '<!DOCTYPE r [<!ENTITY a "b">]><o:repository '), "declare entities"),
        (("<o:actors>", '<include href="other.xml"/><o:actors>'), "other files are not included"),
        (("<o:actors>", "<o:annotation>" * 99), "nest over 64 deep"),
        (chain(30, 2), "over 100000 members"),
        (chain(2000, 1), "nest over 64 deep"),
    ],
    ids=lambda value: value[-24:] if isinstance(value, str) else "",
)
def test_a_faulty_file_is_refused(read, changes, words):
    with pytest.raises(fix.ProfileError, match=words):
        read(*changes)


def test_the_published_samples_load():
    def sample(name):
        return shared("dictionaries", "orchestra", f"{name}.xml")

    profile = fix.load_profile(sample("TradingDigitalAssets"), transport=sample("FIXTSession"))
    assert set(profile.model.messages) >= set("0A8DFG9H")
    assert 1137 in profile.dictionary("client").messages["A"].body.required


def test_the_guides_examples(read, tmp_path, monkeypatch):
    page = (ROOT / "docs/guides/dictionaries.md").read_text()
    monkeypatch.chdir(tmp_path)
    (tmp_path / "venue.xml").write_text(SAMPLE)
    (tmp_path / "market-data.xml").write_text(SAMPLE.replace('msgType="D"', 'msgType="V"'))
    for text in re.findall(r"```yaml\n(.*?)```", page, re.DOTALL):
        (tmp_path / text.split()[1]).write_text(text)
    for command in re.findall(r"^fixengine (.*)", page, re.MULTILINE):
        assert CliRunner().invoke(main, command.split()).exit_code == 0
    assert fix.load_profile("venue.yaml").sessions["default"].heartbeat == 20
    messages = fix.load_profile("both.yaml").dictionary("client", "market").messages
    assert (messages["V"].not_allowed, bool(messages["D"].not_allowed)) == (None, True)
    assert refused(fix.load_profile("imported.yaml"), "D", ORDER) == []

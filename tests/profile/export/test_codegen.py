import ast
import asyncio
import importlib
import json
import subprocess
import sys
import types
from datetime import UTC, date, datetime
from decimal import Decimal
from functools import cache

import pytest

import fixengine as fix
from fixengine.profile import built_in_profiles
from fixengine.profile.export.codegen import generate_module
from fixengine.profile.loading import STANDARD
from tests._logs.samples import ORDER, message, run
from tests.support import ROOT, frame, shared
from tests.venues.flows import scripted
from tests.venues.support import Sample, Venue

VENUES = [name for name in built_in_profiles() if name not in STANDARD]
WHEN = datetime(2026, 1, 5, 10, tzinfo=UTC)
EVIL = '"""\'\\\n\r\nraise SystemExit # type: ignore\x85'
ODD = {
    "schema": 1,
    "name": f"coding=rot13 {EVIL}",
    "extends": "fix44",
    "timestamp_digits": 9,
    "keep": [],
    "fields": {
        "Decimal": {"tag": 5001, "type": "Price"},
        "class": {"tag": 5002, "type": "int", "values": {"1": EVIL, "2": "noqa"}},
        "fields": {"tag": 5003, "type": "int"},
        "name": {"tag": 5004, "type": "int"},
        "Flag": {"tag": 5005, "type": "Boolean", "values": ["TRUE", "FALSE"]},
        "Code": {"tag": 5006, "type": "int", "values": ["007"]},
        "Long" * 20: {"tag": 5007, "type": "String", "also": [EVIL]},
        "SettlDate": {"also": ["SP"]},
    },
    "messages": {
        "None": {
            "type": "U1",
            "note": EVIL,
            "fields": {
                **{str(tag): "optional" for tag in range(5001, 5008)},
                "SettlDate": "required",
                "TransactTime": {"required": True, "auto": "now"},
                "Side": {"required": True, "const": "1"},
            },
            "venue": {"patch": {"OrderID": "required"}},
        }
    },
}


@cache
def source_of(profile):
    return generate_module(fix.load_profile(profile))


@cache
def typed(profile):
    module = types.ModuleType("generated")
    exec(compile(source_of(profile), "generated", "exec"), vars(module))
    return module


def receive(data, profile="fix44", **options):
    (received,) = fix.Decoder(fix.load_profile(profile), **options).feed(data)
    return received


def encode(value, profile="fix44", **options):
    msg_type, fields = value.__fix__()
    encoder = fix.Encoder(fix.load_profile(profile), "A", "B", **options)
    return encoder.encode(msg_type, 1, fields=fields)


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    path = tmp_path_factory.mktemp("odd") / "odd.yaml"
    path.write_text(json.dumps(ODD))
    return path


def test_a_message_goes_out_and_comes_back():
    m = typed("fix44")
    order = m.NewOrderSingle(
        ClOrdID="A1",
        Symbol="EUR/USD",
        Side="1",
        OrdType="2",
        TransactTime=WHEN,
        OrderQty=100,
        Price=Decimal("1.10070"),
        LocateReqd=False,
        EncodedText=b"a\x01b",
        NoAllocs=[],
        NoPartyIDs=[
            m.PartyIDsEntry(PartyID="desk", NoPartySubIDs=[m.PartySubIDsEntry(PartySubID="s")])
        ],
        fields={20001: "x"},
    )
    data = encode(order)
    assert b"\x01453=1\x01448=desk\x01802=1\x01523=s\x01" in data
    assert b"\x0144=1.10070\x01" in data
    assert m.NewOrderSingle.from_message(receive(data)) == order


def test_a_required_field_has_no_default_unless_send_fills_it(odd):
    with pytest.raises(TypeError, match="SettlDate"):
        typed(odd).None_()
    sent = receive(encode(typed(odd).None_(SettlDate="SP"), odd), odd, origin="client")
    assert (sent[54], 60 in sent) == ("1", True)


def test_a_type_sent_both_ways_has_a_class_for_each_layout(odd):
    received = receive(message("U1", "64=20260107|37=V1"), odd)
    assert typed(odd).None_FromVenue.from_message(received).OrderID == "V1"
    assert typed(odd).None_.from_message(received).fields == {37: "V1"}
    assert not hasattr(typed("fix44"), "LogonFromVenue")


@pytest.mark.parametrize(
    ("body", "attribute", "value"),
    [
        ("64=SP", "SettlDate", "SP"),
        ("64=20260107", "SettlDate", date(2026, 1, 7)),
        ("64=SP|60=20260105-10:00:00.000000000", "TransactTime", WHEN),
        ("64=SP|60=20260105-10:00:00.000000001", "TransactTime", "20260105-10:00:00.000000001"),
        ("64=SP|5001=1.50", "Decimal_", Decimal("1.50")),
        ("64=SP|5001=", "fields", {5001: ""}),
        ("64=SP|5002=1", "class_", 1),
        ("64=SP|5003=3", "fields_", 3),
        ("64=SP|5004=4", "name", "4"),
        ("64=SP|5005=TRUE", "Flag", "TRUE"),
        ("64=SP|5006=007", "Code", "007"),
    ],
)
def test_values_keep_their_meaning(odd, body, attribute, value):
    converted = typed(odd).None_.from_message(receive(message("U1", body), odd))
    assert getattr(converted, attribute) == value


@pytest.mark.parametrize("validate", [True, False])
@pytest.mark.parametrize(
    ("msg_type", "body", "tags"),
    [
        ("0", "", [35]),
        ("D", ORDER.replace("11=A1|", "").replace("44=1.1", "44=abc"), [11, 44]),
        ("D", f"{ORDER}|44=1.2", [44]),
        ("D", f"{ORDER}|junk", [0]),
        ("D", f"{ORDER}|453=2|448=a", [453]),
        ("D", f"{ORDER}|453=1|448=a|452=x", [452]),
        ("D", f"{ORDER}|126=20260105-10:00:00.000000001", [126]),
        ("D", f"{ORDER}|126=20261231-23:59:60", [126]),
    ],
)
def test_from_message_neither_loses_nor_invents(msg_type, body, tags, validate):
    received = receive(message(msg_type, body), validate=validate)
    with pytest.raises(fix.InvalidMessage) as caught:
        typed("fix44").NewOrderSingle.from_message(received)
    assert [problem.tag for problem in caught.value.problems] == tags


def test_a_tag_given_twice_is_refused():
    with pytest.raises(fix.InvalidMessage, match="given twice"):
        typed("fix44").Logout(Text="a", fields={58: "b"}).__fix__()


def test_repr_is_short_and_hides_secrets():
    logon = typed("fix44").Logon(EncryptMethod=0, HeartBtInt=30, Password="pw", fields={925: "pw"})
    assert repr(logon) == (
        "Logon(EncryptMethod=0, HeartBtInt=30, Password='***', fields={925: Ellipsis})"
    )


def test_profile_text_never_becomes_code(odd):
    tree = ast.parse(source_of(odd))
    assert not [n for n in ast.walk(tree) if isinstance(n, ast.Name) and n.id == "SystemExit"]
    assert "type: ignore" not in source_of(odd)
    assert "coding=" not in source_of(odd)


def test_only_public_names_are_used():
    nodes = list(ast.walk(ast.parse(source_of("fix44"))))
    used = {
        node.attr
        for node in nodes
        if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") == "fixengine"
    }
    assert set() < used <= set(fix.__all__)
    assert "from fixengine" not in source_of("fix44")


@pytest.mark.parametrize("profile", ["fix40", "fix42", "fix44", "fix50", *VENUES])
def test_each_message_has_a_class(profile):
    for msg_type, outline in fix.load_profile(profile).model.messages.items():
        assert getattr(typed(profile), outline.name)._msg_type == msg_type


@pytest.mark.parametrize("profile", ["commerzbank-fx", "commerzbank-dropcopy"])
def test_a_venue_s_printed_examples_survive_conversion(profile):
    converted = 0
    for line in shared("venues", "examples", f"{profile}.fix").read_text().splitlines():
        if "|49=COBA" not in line:
            continue
        received = receive(frame("|".join(line.split("|")[2:-2])), profile)
        kind = class_of(received, profile, "venue")
        value = kind.from_message(received)
        again = receive(encode(value, profile, validate=False, origin="venue"), profile)
        assert again.to_dict().keys() >= received.to_dict().keys()
        assert covers(kind.from_message(again).__fix__()[1], value.__fix__()[1])
        converted += 1
    assert converted


@pytest.mark.parametrize("name", ["cfh", "commerzbank", "mits", "pricemarkets"])
def test_each_venue_s_samples_come_back_the_same(name):
    module = vars(importlib.import_module(f"tests.venues.{name}_samples"))
    samples = [s for key, s in module.items() if isinstance(s, Sample) and key[0] != "_"]
    assert len(samples) > 9
    for sample in samples:
        received, profile = sample.decode(), sample.venue.profile.name
        value = class_of(received, profile, sample.origin).from_message(received)
        data = encode(value, profile, origin=sample.origin, validate=False)
        again = type(value).from_message(receive(data, profile, origin=sample.origin))
        assert not value.fields, sample
        assert covers(again.__fix__()[1], value.__fix__()[1]), sample


def class_of(received, profile, origin):
    classes = vars(typed(profile))
    own = classes.get(f"{received.name}FromVenue") if origin == "venue" else None
    return own or classes[received.name]


def covers(sent, given):
    """Whether `sent` is `given`, but for the fields that the encoder filled in."""
    if isinstance(given, dict):
        return all(covers(sent.get(tag), value) for tag, value in given.items())
    if isinstance(given, list):
        return len(sent) == len(given) and all(map(covers, sent, given))
    return sent == given


async def test_a_session_sends_and_requests_typed_messages():
    m, venue = typed("cfh"), Venue("cfh")
    login = {"session": "trade", "username": "me", "password": "pw"}
    async with scripted(venue, **login) as (session, peer):
        await session.send(m.AccountInfoRequest(Account="1712"))
        assert m.AccountInfoRequest.from_message(await peer.receive()).Account == "1712"

        reply = asyncio.create_task(
            session.request(m.RequestForPositions(PosReqID="P1", Account="1"))
        )
        assert (await peer.receive())[710] == "P1"
        peer.send(venue.from_venue("35=AO|721=R1|710=P1|728=2|729=0|727=0|1=1|581=1"))
        (ack,) = await reply
    assert m.RequestForPositionsAck.from_message(ack).PosReqResult == 2


BOT = """\
from decimal import Decimal

from m_cfh import ExecutionReport, NewOrderSingle, PartyIDsEntry

import fixengine as fix


async def trade(s: fix.Session) -> Decimal:
    desk = [PartyIDsEntry(PartyID="desk7")]
    order = NewOrderSingle(ClOrdID="A1", Symbol="EURUSD", OrderQty=1, OrdType="1", NoPartyIDs=desk)
    await s.send(order)
    async for msg in s:
        return ExecutionReport.from_message(msg).CumQty
    return Decimal(0)
"""


def test_modules_pass_ruff_and_mypy_which_finds_a_missing_field(tmp_path, odd):
    for name, profile in {"odd": odd, **{name: name for name in ["fix44", *VENUES]}}.items():
        (tmp_path / f"m_{name.replace('-', '_')}.py").write_text(source_of(profile))

    def tool(*arguments):
        command = [sys.executable, "-m", *arguments, str(tmp_path)]
        return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)

    for arguments in (["check"], ["format", "--check"]):
        result = tool("ruff", *arguments, "--no-cache", "--config", "pyproject.toml")
        assert result.returncode == 0, result.stdout
    (tmp_path / "bot.py").write_text(BOT)
    manual = (ROOT / "docs/guides/typed-messages.md").read_text()
    example = manual.split("```python")[1].split("```")[0]
    (tmp_path / "example.py").write_text(example.replace("cfh_messages", "m_cfh"))
    errors = tool("mypy", "--strict", "--follow-imports=silent", "--no-error-summary").stdout
    assert errors.count(": error: ") == 1, errors  # mypy may add a note
    assert 'bot.py:10: error: Missing named argument "Side" for "NewOrderSingle"' in errors


def test_the_command_writes_a_file_or_standard_output(tmp_path):
    assert run("profile", "codegen", "fix42").stdout == source_of("fix42")
    assert run("profile", "codegen", "fix42", "-o", tmp_path / "m.py").exit_code == 0
    assert (tmp_path / "m.py").read_text() == source_of("fix42")
    result = run("profile", "codegen", "fix42", "-o", tmp_path / "no" / "m.py")
    assert result.exit_code == 2
    assert "No such file" in result.stderr

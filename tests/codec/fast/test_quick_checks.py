"""An encoder that has passed one message must still judge the next of the same keys."""

import re
from decimal import Decimal
from random import Random

import pytest

import fixengine as fix
from fixengine.codec import parser
from fixengine.codec.fast.quick_check import _quick_check
from tests.fuzz.codec_checks.cases import QUIRKS, VENUES

ORDER = {"ClOrdID": "A", "Symbol": "EUR/USD", "Currency": "EUR", "OrdType": "2", "Price": "1.5"}
ORDER |= {"OrderQty": 5, "MinQty": "1", "Account": "a", "Score": 1.5}
TEXTS = ["", " ", ".", "-", "-0", "0", "00", "1", "1.", ".5", "1.5", "1..5", "-1", "1e5", "+1"]
TEXTS += ["Y", "y", "1 2", "1  2", "a|b", "20260105", "20260230", "20260105-09:00:00", "9" * 19]


def warm(profile, msg_type, values, **options):
    encoder = fix.Encoder(fix.load_profile(profile), "C", "V", **options)
    for number in range(1, 6):
        encoder.encode(msg_type, number, **values)
    return encoder


@pytest.mark.parametrize(
    ("change", "tag"),
    [
        ({"ClOrdID": "1234567"}, 11),
        ({"Account": ""}, 1),
        ({"Account": "a\x0158=b"}, 1),
        ({"Symbol": "EURUSD"}, 55),
        ({"OrdType": "4"}, 40),
        ({"OrdType": "1"}, 44),
        ({"Currency": "GBP"}, 15),
        ({"Price": "0"}, 44),
        ({"Price": None}, 44),
        ({"MinQty": "1e0"}, 110),
        ({"OrderQty": Decimal("5.5")}, 38),
        ({"Score": 2.5}, 7004),
    ],
)
def test_a_bad_value_is_refused_after_good_ones(change, tag):
    encoder = warm(QUIRKS, "Order", ORDER)
    for _ in range(2):
        with pytest.raises(fix.InvalidMessage) as raised:
            encoder.encode("Order", 6, **ORDER | change)
        assert tag in [problem.tag for problem in raised.value.problems]


def test_a_steady_caller_is_spared_the_parser(monkeypatch):
    encoder = warm(QUIRKS, "Order", ORDER, clock=lambda: 0)  # a rule reads TransactTime
    monkeypatch.setattr(parser.Parser, "parse", None)
    assert b"\x0111=B\x01" in encoder.encode("Order", 6, **ORDER | {"ClOrdID": "B", "Price": "2"})


def test_a_message_with_a_secret_is_never_taken_for_one_without():
    values = {"UserRequestID": "1", "UserRequestType": "1", "Username": "u", "Password": "p"}
    encoder = warm("fix44", "UserRequest", values)
    assert encoder._build("BE", 6, values, 0)[1] is True


def test_text_never_becomes_code():
    text = "'\"{0}\\\n);raise SystemExit#"
    encoder = warm("fix44", "Heartbeat", {"TestReqID": text}, header={"SenderSubID": text})
    assert encoder.encode("Heartbeat", 6, TestReqID=text).count(text.encode()) == 2


def test_a_limit_on_body_length_holds_for_every_message(tmp_path):
    path = tmp_path / "short.yaml"
    path.write_text(
        "schema: 1\nname: short\nextends: fix44\nfields:\n  BodyLength: {maximum: 80}\n"
    )
    encoder = warm(path, "Heartbeat", {"TestReqID": "a"})
    with pytest.raises(fix.InvalidMessage, match=re.escape("BodyLength (9) must be at most 80")):
        encoder.encode("Heartbeat", 6, TestReqID="a" * 80)


@pytest.mark.parametrize("profile", [*VENUES, QUIRKS], ids=[*VENUES, "quirks"])
def test_no_quick_check_passes_a_value_that_is_not_allowed(profile):
    rng, passed = Random(1), 0
    texts = TEXTS + ["".join(rng.choices("01.-A /", k=rng.randrange(1, 70))) for _ in range(40)]
    for definition in fix.load_profile(profile).dictionary("client").messages.values():
        for member in definition.layout.members.values():
            if check := _quick_check(member.domain, str):
                source = check.expression.format(text="text", helper="helper")
                for text in filter(eval(f"lambda text: {source}", {"helper": check.helper}), texts):
                    assert member.domain.fault(text) is None, (member.field, text)
                    passed += 1
    assert passed > 1000

import enum
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fixengine as fix
from tests.support import frame

NOW = datetime(2026, 1, 5, 10, 0, 0, 123000, UTC)
ORDER = {"ClOrdID": "A1", "Symbol": "X", "Side": 1, "TransactTime": NOW, "OrdType": "1"}


class Side(enum.Enum):
    SELL = "2"


def encoder(**options):
    return fix.Encoder(fix.load_profile("fix44"), "C", "V", clock=NOW.timestamp, **options)


def order(options=None, **fields):
    return encoder(**options or {}).encode("NewOrderSingle", 7, **{**ORDER, **fields})


def refusal(**fields):
    with pytest.raises(fix.InvalidMessage) as caught:
        order(**fields)
    return caught.value


def test_a_whole_frame():
    assert order() == frame(
        "35=D|49=C|56=V|34=7|52=20260105-10:00:00.123|11=A1|55=X|54=1|60=20260105-10:00:00.123|40=1"
    )
    assert (
        encoder().encode("D", 7, fields={11: "A1", "55": "X"}, Side=1, OrdType=1, TransactTime=NOW)
        == order()
    )


@pytest.mark.parametrize(
    ("fields", "wire"),
    [
        ({"Price": 809.5}, "44=809.5"),
        ({"Price": 1e6}, "44=1000000"),
        ({"Price": 1e22}, "44=1" + "0" * 22),
        ({"Price": 2.5e-7}, "44=0.00000025"),
        ({"Price": Decimal("1.10070")}, "44=1.10070"),
        ({"Side": Side.SELL}, "54=2"),
        ({"LocateReqd": False}, "114=N"),
        ({"TradeDate": date(2026, 1, 5)}, "75=20260105"),
        ({"TradeDate": NOW}, "75=20260105"),
        ({"ExpireTime": NOW.astimezone(timezone(timedelta(hours=9)))}, "126=20260105-10:00:00.123"),
        ({"ExecInst": ["1", "2"]}, "18=1 2"),
        ({"Text": "100%s"}, "58=100%s"),
        ({"Text": b"\xa35"}, "58=\xa35"),
        ({"EncodedText": b"a\x01\xff", "EncodedTextLen": 99}, "354=3|355=a|\xff"),
        ({"NoPartyIDs": []}, "453=0"),
        ({"NoPartyIDs": [{"PartyRole": 3, 448: "d"}, {"PartyID": "e"}]}, "453=2|448=d|452=3|448=e"),
        ({"fields": {20001: "x"}}, "40=1|20001=x"),
        ({"SenderSubID": "desk", "Price": None}, "50=desk|11=A1"),
    ],
)
def test_values_are_written_exactly(fields, wire):
    assert f"|{wire}|".replace("|", "\x01").encode("latin-1") in order(**fields)


@pytest.mark.parametrize(
    ("fields", "tag", "words"),
    [
        ({"Price": 0.1 + 0.2}, 44, "round it"),
        ({"Price": float("nan")}, 44, "finite"),
        ({"Price": Decimal("Infinity")}, 44, "finite"),
        ({"Price": Decimal("1e999999")}, 44, "too large"),
        ({"Price": "1e5"}, 44, "decimal number"),
        ({"Price": object()}, 44, "cannot be a"),
        ({"Price": [1]}, 44, "not a group"),
        ({"Text": "a\x0144=0"}, 58, "SOH"),
        ({"Text": "€"}, 58, "lacks"),
        ({"EncodedText": 5}, 355, "bytes or text"),
        ({"ExpireTime": datetime(2026, 1, 5)}, 126, "time zone"),
        ({"NoPartyIDs": [{"PartyID": "a\x01448=b"}]}, 448, "SOH"),
        ({"NoPartyIDs": [{"PartyID": "a", "Price": 1}]}, 44, "not allowed in this group"),
        ({"ExpireTime": datetime.max.replace(tzinfo=timezone(-timedelta(hours=5)))}, 126, "range"),
        ({"NoPartyIDs": ["a"]}, 453, "list of entries"),
        ({"NoPartyIDs": {"PartyID": "a"}}, 453, "list of entries"),
        ({"NoPartyIDs": [{"PartyID": "a"}], "PartyRole": 3}, 452, "outside its group"),
        ({"Pirce": 1}, 0, "did you mean Price"),
        ({"fields": {11: "B"}}, 11, "twice"),
        ({"fields": {"ClOrdID": "B"}}, 0, "twice"),
        ({"MsgSeqNum": 1}, 34, "by the engine"),
        ({"ClOrdID": None}, 11, "required"),
        ({"options": {"max_message_size": 50}}, 9, "over the limit"),
    ],
)
def test_refusals_name_the_tag(fields, tag, words):
    [problem] = refusal(**fields).problems
    assert (problem.tag, words in problem.text) == (tag, True)


def test_every_problem_is_listed_at_once():
    error = refusal(ClOrdID=None, Price=float("inf"), Side="?")
    assert {problem.tag for problem in error.problems} == {11, 44, 54}
    assert str(error).startswith("fix44 NewOrderSingle: ")


def test_a_template_still_checks_later_values():
    warm = encoder(validate=False)
    for _ in range(5):
        warm.encode("D", 1, Text="ok", Price=1.5)
    for bad in ({"Text": "a\x01", "Price": 1.5}, {"Text": "ok", "Price": float("nan")}):
        with pytest.raises(fix.InvalidMessage):
            warm.encode("D", 1, **bad)


def test_without_validation_any_message_can_be_written():
    data = encoder(validate=False).encode("U1", 1, fields={9000: [{9002: "b", 9001: "a"}]})
    assert b"\x019000=1\x019002=b\x019001=a\x01" in data


@pytest.mark.parametrize(("msg_type", "number"), [("NewOrderSingel", 1), ("D", -1), ("D", "1")])
def test_a_bad_type_or_number_is_refused(msg_type, number):
    with pytest.raises(fix.InvalidMessage, match=r"did you mean NewOrderSingle|MsgSeqNum"):
        encoder().encode(msg_type, number, **ORDER)


def test_a_comp_id_cannot_hold_soh():
    with pytest.raises(fix.InvalidMessage, match="SenderCompID"):
        fix.Encoder(fix.load_profile("fix44"), "C\x0134=1", "V")


@pytest.mark.parametrize(("digits", "end"), [(0, "00"), (6, "00.123000"), (12, "00.123000000000")])
def test_timestamp_precision(digits, end):
    data = order({"timestamp_digits": digits})
    assert data.count(f"=20260105-10:00:{end}\x01".encode()) == 2


def test_times_of_day_are_utc():
    def entry(value):
        entries = [{"MDEntryType": 0, "MDEntryTime": value}]
        return encoder().encode("W", 1, Symbol="X", NoMDEntries=entries)

    assert entry(NOW) == entry(time(10, 0, 0, 123000))
    with pytest.raises(fix.InvalidMessage, match="outside UTC"):
        entry(time(10, tzinfo=timezone(timedelta(hours=1))))


@given(
    st.text(st.characters(codec="utf-8", exclude_characters="\x01"), min_size=1),
    st.binary(min_size=1),
    st.decimals(-(10**12), 10**12, places=8),
)
def test_round_trip(text, data, price):
    sent = order({"encoding": "utf-8"}, Text=text, EncodedText=data, Price=price)
    [msg] = fix.Decoder(fix.load_profile("fix44"), encoding="utf-8").feed(sent)
    assert (msg.Text, msg.EncodedText, msg.Price, msg.problems) == (text, data, price, [])
    assert encoder(encoding="utf-8").encode("D", 7, fields=msg.to_dict()) == sent

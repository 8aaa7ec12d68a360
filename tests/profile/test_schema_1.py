from pathlib import Path

import pytest

import fixengine as fix
from fixengine.profile.read.conventions import read_trading
from tests.support import frame

PATH = Path(__file__).parent / "fixtures/schema-1.yaml"
ORDER = {"ClOrdID": "£1", "Symbol": "EUR/USD", "Side": 1, "OrderQty": 5, "SettlDate": "ON"}


def encode(**fields):
    encoder = fix.Encoder(fix.load_profile(PATH), "C", "V", clock=lambda: 0)
    return encoder.encode("NewOrderSingle", 1, **ORDER, **fields)


def test_it_writes_what_it_always_has():
    now = "19700101-00:00:00.000000"
    assert encode(OrdType=2, Price=1.5, NoPartyIDs=[{"PartyID": "p"}]) == frame(
        f"35=D|49=C|56=V|34=1|52={now}|50=010|11=\xc2\xa31|55=EUR/USD|54=1|38=5|40=2|44=1.5|64=ON|"
        f"60={now}|5001=FX|453=1|448=p|452=3"
    )


def test_it_refuses_what_it_always_has():
    with pytest.raises(fix.InvalidMessage) as caught:
        encode(OrdType=1, TimeInForce=1, Currency="GBP", DeskID="<", fields={20001: "x"})
    assert {problem.tag for problem in caught.value.problems} == {1, 15, 59, 5001, 20001}


def test_its_sessions_and_flows():
    profile = fix.load_profile(PATH)
    price, trade = profile.sessions["price"], profile.sessions["trade"]
    assert (price.persist, trade.heartbeat, trade.resend) == (False, 20, {"D": 2})
    assert trade.schedule.open == "Sun 17:30"
    assert [flow.kind for flow in profile.flows.values()] == ["request", "subscription"]
    assert not read_trading(profile.model).by_position

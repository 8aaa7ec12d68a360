"""The ctrader profile: its verdicts on messages shaped as Spotware prints them, and its flows."""

import pytest

from tests.peer import virtual
from tests.venues.flows import FlowCase, untested_flows
from tests.venues.support import (
    STAMP,
    RuleCase,
    Venue,
    assert_invalid,
    assert_required,
    assert_valid,
)

CTRADER = Venue("ctrader", client_header="57=TRADE|50=any", venue_header="50=TRADE|57=any")
client, venue = CTRADER.from_client, CTRADER.from_venue

LOGON = client("35=A|98=0|108=30|141=Y|553=12345|554=secret")
SUBSCRIBE = client("35=V|262=M1|263=1|264=1|265=1|146=1|55=1|267=2|269=0|269=1")
SPOT = venue("35=W|55=1|268=2|269=0|270=1.08|269=1|270=1.09")
INCREMENT = venue("35=X|268=2|279=0|269=1|278=75|55=1|270=1.09|271=2000|279=2|278=77|55=1")
PRICE_REJECT = venue("35=Y|58=INVALID_REQUEST: no|262=M1|281=0")
ORDER = client(f"35=D|11=A|55=1|54=1|60={STAMP}|40=1|38=10000")
LIMIT = ORDER.but("40=2|44=1.07")
REPORT = venue(f"35=8|11=A|14=0|37=1|38=10|39=0|40=1|54=1|55=1|59=3|60={STAMP}|150=0|151=10|721=7")
PROTECTED = REPORT.plus("1000=1.2|1001=50|1002=1|1003=20|1004=N|1005=1|1006=N|494=label")
CANCEL_REJECT = venue("35=9|11=B|37=629|39=0|41=A|58=Busy|434=1")
BUSINESS_REJECT = venue("35=j|58=ORDER_NOT_FOUND:none|379=B|380=0")
POSITION = venue("35=AP|55=1|710=P1|721=101|727=1|728=0|730=1.06671|702=1|704=0|705=30000")
NO_POSITION = venue("35=AP|710=P1|727=0|728=2")
SECURITIES = venue("35=y|320=S1|322=r|560=0|146=2|55=1|1007=EURUSD|1008=5|55=4|1007=USDJPY|1008=3")

# Each message, with the body tags that it cannot do without.
TABLES = [
    (LOGON, [98, 108, 553, 554]),
    (venue("35=A|98=0|108=30|141=Y"), [98, 108]),
    *[
        (side(text), tags)
        for side in (client, venue)
        for text, tags in [
            ("35=0|112=T1", []),
            ("35=1|112=T1", [112]),
            ("35=2|7=1|16=0", [7, 16]),
            ("35=3|45=2|371=55|372=D|373=5|58=Bad value", [45]),
            ("35=4|123=Y|36=9", [36]),
            ("35=5|58=Bye", []),
        ]
    ],
    (BUSINESS_REJECT, [380]),
    (SUBSCRIBE, [262, 263, 264, 267, 146]),
    (SPOT.plus("262=M1"), [55, 268]),
    (INCREMENT, [268]),
    (PRICE_REJECT, [262]),
    (client("35=x|55=39|320=S1|559=0"), [320, 559]),
    (SECURITIES, [320, 322, 560]),
    (ORDER.plus("721=101|494=label|59=3"), [11, 55, 54, 60, 38, 40]),
    (client("35=F|11=B|37=1|41=A"), [11, 41]),
    (client("35=G|11=B|37=1|38=5000|41=A|44=1.1|126=20300215-07:24:55"), [11, 38, 41]),
    (client("35=H|11=A|54=1"), [11]),
    (client(f"35=AF|225={STAMP}|584=L1|585=7"), [584, 585]),
    (PROTECTED, [37, 39, 150]),
    (CANCEL_REJECT, [11, 37, 39, 434]),
    (client("35=AN|710=P1|721=101"), [710]),
    (POSITION.plus("1000=1|1002=2|1004=Y|1005=4|1006=N"), [710, 727, 728, 721, 55, 702]),
]

DATED = LIMIT.plus(f"126={STAMP}")
QUOTING = SUBSCRIBE.but("57=QUOTE|50=QUOTE")
RULES = [
    RuleCase("quote-session-names-itself", 50, QUOTING, QUOTING.without(50)),
    RuleCase("new-entry-is-whole", 271, INCREMENT, INCREMENT.without(271)),
    RuleCase("limit-needs-price", 44, LIMIT, LIMIT.without(44)),
    RuleCase("stop-needs-stop-price", 99, ORDER.but("40=3|99=1"), ORDER.but("40=3")),
    RuleCase("market-is-immediate", 59, ORDER.but("59=3"), ORDER.but("59=1")),
    RuleCase("pending-order-rests", 59, LIMIT.but("59=1"), LIMIT.but("59=3")),
    RuleCase("expiry-is-good-till-date", 59, DATED.but("59=6"), DATED.but("59=1")),
    RuleCase("position-is-whole", 721, NO_POSITION, POSITION.without(721)),
]


@pytest.mark.parametrize(("sample", "tags"), TABLES, ids=repr)
def test_required_fields(sample, tags):
    assert_required(sample, tags)


@pytest.mark.parametrize("case", RULES, ids=repr)
def test_rule(case):
    case.check()


@pytest.mark.parametrize(
    ("sample", "tag"),
    [
        (LOGON.but("553=live.broker.12345"), 553),
        (LOGON.but("57=PRICE"), 57),
        (SUBSCRIBE.but("55=EURUSD"), 55),
        (SUBSCRIBE.but("264=3"), 264),
        (SUBSCRIBE.but("263=0"), 263),
        (ORDER.but("38=0.001"), 38),
        (ORDER.but("38=0"), 38),
        (ORDER.but("40=4|44=1|99=1"), 40),
        (client("35=AF|584=L1|585=1"), 585),
        (ORDER.on("quote"), 35),
        (SUBSCRIBE.on("trade"), 35),
    ],
    ids=repr,
)
def test_what_the_venue_does_not_take(sample, tag):
    assert_invalid(sample, tag)


@pytest.mark.parametrize("quantity", ["0.01", "1000.50", "2.5000", "7."])
def test_a_quantity_has_two_decimal_places_however_it_is_written(quantity):
    assert_valid(ORDER.but(f"38={quantity}"))


def flow(name, fields, answer, session="trade", **more):
    options = {"session": session, "username": "12345", "password": "secret"}
    return FlowCase(CTRADER, name, fields, answer, options=options, **more)


NOT_FOUND = BUSINESS_REJECT.but("379=$11")
LISTED = REPORT.but("150=I|584=$584|911=2").without(11)
CHANGE = {"OrigClOrdID": "A", "ClOrdID": "B"}
FLOWS = [
    flow(
        "prices",
        {"NoRelatedSym": [{"Symbol": 1}]},
        [SPOT, INCREMENT, SPOT.plus("262=$262")],
        session="quote",
        refusal=PRICE_REJECT.but("262=$262"),
        others=[SPOT.but("55=2"), SPOT.plus("262=another")],
        unsubscribe="35=V|262=$262|263=2|264=0",
    ),
    flow("securities", {}, [SECURITIES.but("320=$320")], refusal=SECURITIES.but("320=$320|560=3")),
    flow(
        "order",
        {"ClOrdID": "A", "Symbol": 1, "Side": 1, "OrderQty": 10, "OrdType": 1},
        [REPORT],
        refusal=NOT_FOUND,
        others=[REPORT.but("11=Z"), BUSINESS_REJECT],
    ),
    flow("cancel", CHANGE, [REPORT.but("11=B|41=A|39=4|150=4")], refusal=CANCEL_REJECT),
    flow("replace", CHANGE | {"OrderQty": 5}, [REPORT.but("11=B|150=5")], refusal=NOT_FOUND),
    flow("order-status", {"ClOrdID": "A"}, [REPORT], refusal=NOT_FOUND),
    flow(
        "open-orders",
        {},
        [LISTED, LISTED.but("37=2")],
        refusal=BUSINESS_REJECT.but("379=$584|58=INVALID_REQUEST:no"),
    ),
    flow("open-orders", {}, [BUSINESS_REJECT.but("379=$584")], others=[BUSINESS_REJECT]),
    flow("positions", {}, [POSITION.but("710=$710|727=2"), POSITION.but("710=$710|727=2|721=9")]),
    flow("positions", {}, [NO_POSITION.but("710=$710")], refusal=NO_POSITION.but("710=$710|728=3")),
]


@pytest.mark.parametrize("case", FLOWS, ids=repr)
@virtual
async def test_flow(case):
    await case.check()


def test_nothing_is_left_untested():
    assert CTRADER.untested_messages(sample for sample, _ in TABLES) == []
    assert CTRADER.untested_rules(RULES) == []
    assert untested_flows(CTRADER, FLOWS) == []

"""The verdicts of the pricemarkets profile, and what it fills in."""

import pytest

import fixengine as fix
from tests.venues.pricemarkets_samples import (
    ACCEPTED,
    BUSINESS_REJECT,
    CANCEL,
    CANCEL_REJECT,
    FILL,
    LOGON,
    ORDER,
    PRICE_REJECT,
    PRICEMARKETS,
    REJECT,
    REPLACE,
    SNAPSHOT,
    SUBSCRIBE,
)
from tests.venues.support import RuleCase, assert_invalid, assert_required, assert_valid

client, venue = PRICEMARKETS.from_client, PRICEMARKETS.from_venue
BID_AND_OFFER = "267=2|269=0|269=1"

# Each message, with the body tags that it cannot do without.
TABLES = [
    (LOGON, [98, 108, 554]),
    (venue("35=A|98=0|108=30|141=Y|553=desk|554=secret"), [98, 108]),
    (REJECT, [45, 373]),
    (client("35=3|45=2|373=1"), [45, 373]),
    *[(side("35=0|112=T1"), []) for side in (client, venue)],
    *[(side("35=5|58=Bye"), []) for side in (client, venue)],
    *[(side("35=4|123=Y|36=9"), [36]) for side in (client, venue)],
    (venue("35=1|112=T1"), [112]),
    (venue("35=2|7=1|16=0"), [7, 16]),
    (BUSINESS_REJECT, [372, 380]),
    (SUBSCRIBE.plus("547=Y"), [262, 263, 264, 265, 267, 146]),
    (PRICE_REJECT, [262]),
    (SNAPSHOT, [262, 55, 268]),
    (ORDER.but("40=1|110=1000|99=1.2"), [11, 55, 15, 54, 60, 38, 40, 59]),
    (CANCEL, [41, 11, 55, 54, 60]),
    (REPLACE.but("40=1|1=ACC|64=20260107|110=5|99=1.2|58=Up"), [11, 41, 55, 59, 54, 38, 40, 60]),
    (
        FILL.but("150=I|41=A0|103=99|99=1.2|58=Status"),
        [37, 11, 17, 150, 39, 55, 54, 38, 151, 14, 60],
    ),
    (CANCEL_REJECT, [37, 11, 41, 39, 434]),
]

RULES = [
    RuleCase("bid-and-offer", 269, SUBSCRIBE, SUBSCRIBE.swap("269=1", "269=2")),
    RuleCase(
        "entry-types-differ",
        269,
        SUBSCRIBE.swap(BID_AND_OFFER, "267=3|269=2|269=1|269=0"),
        SUBSCRIBE.swap(BID_AND_OFFER, "267=3|269=0|269=1|269=1"),
    ),
    *[
        RuleCase("deep-increments-need-implicit-delete", 547, passing, SUBSCRIBE.but("264=2|265=1"))
        for passing in map(SUBSCRIBE.but, ["264=2|265=1|547=Y", "264=1|265=1", "265=1", "264=5"])
    ],
    *[
        case
        for order in (ORDER, REPLACE)
        for case in (
            RuleCase("limit-needs-price", 44, order.but("40=1").without(44), order.without(44)),
            RuleCase("stop-needs-stop-price", 99, order.but("40=3|99=1.2"), order.but("40=3")),
            RuleCase("currency-in-pair", 15, order.but("15=USD"), order.but("15=GBP")),
        )
    ],
    *[RuleCase("fill-has-size-and-prices", tag, FILL, FILL.without(tag)) for tag in (32, 31, 6)],
    *[
        RuleCase("change-names-original", 41, change.plus("41=A0"), change)
        for change in map(ACCEPTED.but, ["150=5", "150=6|39=6", "150=E|39=E"])
    ],
    RuleCase(
        "unknown-order-has-no-id",
        37,
        CANCEL_REJECT.but("37=NONE|39=8|102=1"),
        CANCEL_REJECT.but("39=8|102=1"),
    ),
    RuleCase(
        "unknown-order-is-rejected",
        39,
        CANCEL_REJECT.but("37=NONE|39=8|102=1"),
        CANCEL_REJECT.but("37=NONE|39=0|102=1"),
    ),
    RuleCase(
        "accepted-is-well-formed",
        55,
        ACCEPTED.but("150=8|39=8|55=EURUSD"),
        ACCEPTED.but("55=EURUSD"),
    ),
]

VALID = [
    ORDER.but(f"11={'x' * 58}"),
    ORDER.but("40=D"),
    ORDER.but("59=3"),
    ORDER.but("59=4|38=1000.5"),
    ORDER.with_header("50=DESK|57=LDN|115=STRATEGY|116=SUB"),
    ORDER.with_header("43=Y|97=N|122=20260105-09:29:00"),
    SUBSCRIBE.but("263=2"),
    ACCEPTED,
    ACCEPTED.but("150=4|39=4|151=0"),
    ACCEPTED.but("150=J"),
    FILL.with_header("129=STRATEGY"),
    BUSINESS_REJECT.but("380=18"),
    SNAPSHOT.but("269=2"),
    venue("35=W|262=M1|55=EUR/USD|268=0"),
]

INVALID = [
    *[(sample.without(128), 128) for sample in (LOGON, client("35=0"), SUBSCRIBE, ORDER, CANCEL)],
    (LOGON.but("108=60"), 108),
    (LOGON.but("98=1"), 98),
    (client("35=1|112=T1"), 35),
    (client("35=2|7=1|16=0"), 35),
    (client("35=H|11=A1|55=EUR/USD|54=1"), 35),
    (client("35=Y|262=M1"), 35),
    (venue("35=X|262=M1|268=0"), 35),
    (SUBSCRIBE.but("263=0"), 263),
    (SUBSCRIBE.but("264=-1"), 264),
    (SUBSCRIBE.but("265=2"), 265),
    (SUBSCRIBE.but("547=N"), 547),
    (SUBSCRIBE.swap(BID_AND_OFFER, "267=1|269=0"), 267),
    (SUBSCRIBE.swap(BID_AND_OFFER, "267=3|269=0|269=1|269=4"), 269),
    (SUBSCRIBE.swap("146=1", "146=2|55=GBP/USD"), 146),
    *[(sample.but("55=EURUSD"), 55) for sample in (SUBSCRIBE, SNAPSHOT, ORDER, CANCEL, REPLACE)],
    *[(sample.but(f"11={'x' * 59}"), 11) for sample in (ORDER, CANCEL, REPLACE)],
    *[(sample.but(f"41={'x' * 59}"), 41) for sample in (CANCEL, REPLACE)],
    *[(sample.but(f"38={size}"), 38) for sample in (ORDER, REPLACE) for size in (0, -5)],
    (ORDER.but("54=5"), 54),
    (ORDER.but("40=4"), 40),
    (ORDER.but("59=1"), 59),
    (ORDER.but("40=D|117=Q1"), 117),
    (ORDER.plus("1=ACC"), 1),
    (ORDER.plus("64=20260107"), 64),
    *[(SNAPSHOT.without(tag), tag) for tag in (270, 271, 64, 278)],
    (FILL.but("150=G"), 150),
    (FILL.but("39=C"), 39),
    (REJECT.but("373=7"), 373),
    (BUSINESS_REJECT.but("380=8"), 380),
    (CANCEL_REJECT.but("434=3"), 434),
]


@pytest.mark.parametrize(("sample", "tags"), TABLES, ids=repr)
def test_required_tags(sample, tags):
    assert_required(sample, tags)


@pytest.mark.parametrize("case", RULES, ids=repr)
def test_rule(case):
    case.check()


@pytest.mark.parametrize("sample", VALID, ids=repr)
def test_valid(sample):
    assert_valid(sample)


@pytest.mark.parametrize(("sample", "tag"), INVALID, ids=repr)
def test_invalid(sample, tag):
    assert_invalid(sample, tag)


def test_every_message_and_rule_has_a_case():
    assert not PRICEMARKETS.untested_messages(sample for sample, _ in TABLES)
    assert not PRICEMARKETS.untested_rules(RULES, per_message=True)


def test_the_traders_intent_is_never_filled_in():
    encoder = fix.Encoder(PRICEMARKETS.profile, "CLIENT", "VENUE", header={128: "ALGO1"})
    with pytest.raises(fix.InvalidMessage) as caught:
        encoder.encode("NewOrderSingle", 2)
    assert {problem.tag for problem in caught.value.problems} == {11, 55, 15, 54, 38, 40, 59}


def test_prices_are_transient_and_fills_are_stored():
    (policy,) = PRICEMARKETS.profile.sessions.values()
    assert policy.persist
    assert set(policy.transient) == {"V", "W"}

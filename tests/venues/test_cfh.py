"""The verdicts of the cfh profile, and what it fills in."""

from datetime import UTC, datetime
from decimal import Decimal

import pytest

import fixengine as fix
from tests.venues.cfh_samples import (
    ACCEPTED,
    ACCOUNT,
    ACCOUNT_REQUEST,
    BUSINESS_REJECT,
    CANCEL,
    CANCEL_REJECT,
    CFH,
    FILL,
    INCREMENT,
    LOGON,
    MASS_STATUS_REQUEST,
    OPEN_ORDER,
    ORDER,
    PARTY,
    POSITION,
    POSITIONS_ACK,
    POSITIONS_REQUEST,
    PRICE_REJECT,
    QUOTE,
    QUOTE_REJECT,
    QUOTE_REQUEST,
    REPLACE,
    SNAPSHOT,
    STATUS_REQUEST,
    SUBSCRIBE,
)
from tests.venues.support import STAMP, RuleCase, assert_invalid, assert_required, assert_valid

client, venue = CFH.from_client, CFH.from_venue
UNSUBSCRIBE = client("35=V|262=M1|263=2")
STOP = ORDER.but("40=3|99=1.2").without(44)
COMMISSION = FILL.plus("12=0.5|13=3|479=EUR")
BANNED = "<>\\\"'%;()&"

# Each message, with the body tags that it cannot do without.
SHARED_TABLES = [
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
    (BUSINESS_REJECT, [45, 372, 380, 58]),
]
PRICE_TABLES = [
    (QUOTE_REQUEST, [131, 5002, 146]),
    (QUOTE_REJECT, [131, 658, 146]),
    (QUOTE.plus("133=1.1009|135=5"), [117, 537, 55, 54, 64]),
    (SUBSCRIBE.but("263=2"), [262, 263]),
    (PRICE_REJECT, [262, 281, 58]),
    (SNAPSHOT, [262, 55, 268]),
    (INCREMENT, [262, 268]),
]
TRADE_TABLES = [
    (ORDER.but("40=1|15=EUR|59=3|1=1712|77=O|5003=2"), [11, 55, 54, 60, 38, 40, 453]),
    (CANCEL, [11, 55, 54, 38, 60]),
    (REPLACE.but("40=1|99=1.2|59=1|432=20260109"), [11, 55, 54, 38, 40]),
    (STATUS_REQUEST, []),
    (MASS_STATUS_REQUEST.but("585=7"), [584, 585]),
    (
        FILL.but("150=I|41=A0|66=L1|1=1712|40=3|44=1|99=1|59=1|15=EUR|21=T|103=3|5001=0.1|5003=1"),
        [37, 17, 150, 39, 55, 54, 151, 14, 6, 453],
    ),
    (CANCEL_REJECT, [37, 11, 41, 39, 434]),
    (POSITIONS_REQUEST.plus("55=EURUSD|5003=-1"), [710, 724, 453, 1, 581, 715, 60]),
    (POSITIONS_ACK.but("728=1|729=2|55=EURUSD|58=No"), [721, 728, 729, 1, 581]),
    (POSITION.plus("5003=1"), [721, 728, 715, 1, 581, 55, 231, 730, 731, 734, 702]),
    (ACCOUNT_REQUEST, [1]),
    (ACCOUNT, [1, 15, 898, 5020, 5021, 5023, 5024, 5025, 5026, 5027]),
]
TABLES = SHARED_TABLES + PRICE_TABLES + TRADE_TABLES

RULES = [
    RuleCase("withdrawn-quote-has-no-size", 134, QUOTE.but("537=0|134=0.00"), QUOTE.but("537=0")),
    RuleCase(
        "withdrawn-quote-has-no-size", 135, QUOTE.but("135=5"), QUOTE.but("537=0|134=0|135=5")
    ),
    *[
        RuleCase("subscription-says-what", tags[0], UNSUBSCRIBE, SUBSCRIBE.without(*tags))
        for tags in [(264,), (265,), (267, 269), (146, 55)]
    ],
    RuleCase("bid-and-offer", 269, SUBSCRIBE, SUBSCRIBE.swap("269=1", "269=0")),
    RuleCase("one-pair-a-message", 55, INCREMENT, INCREMENT.but("55=GBPUSD")),
    *[
        case
        for order in (ORDER, REPLACE)
        for case in (
            RuleCase("limit-needs-price", 44, order.but("40=1").without(44), order.without(44)),
            RuleCase("stop-needs-stop-price", 99, order.but("40=3|99=1.2"), order.but("40=3")),
            RuleCase("stop-needs-stop-price", 99, order.but("40=4|99=1.2"), order.but("40=4")),
        )
    ],
    *[
        case
        for stop in (STOP, REPLACE.but("40=3|99=1.2").without(44))
        for case in (
            RuleCase("stop-limit-needs-price", 44, stop.but("40=4|44=1.3"), stop.but("40=4")),
            RuleCase("stop-is-not-immediate", 59, stop.but("59=1"), stop.but("59=3")),
        )
    ],
    *[
        RuleCase("good-till-date-needs-date", 432, dated.plus("432=20260109"), dated)
        for dated in (ORDER.but("59=6"), REPLACE.but("59=6"), ACCEPTED.but("59=6"))
    ],
    RuleCase("stop-is-not-immediate", 59, ORDER.but("59=4"), ORDER.but("40=4|99=1.2|59=4")),
    RuleCase("trigger-is-for-stops", 21, STOP.but("21=F"), ORDER.but("21=F")),
    RuleCase("mark-up-is-for-immediate", 5001, ORDER.but("59=3|5001=0.1"), ORDER.but("5001=0.1")),
    RuleCase(
        "mark-up-is-for-immediate", 5001, ORDER.but("59=4|5001=0.1"), ORDER.but("59=1|5001=0.1")
    ),
    RuleCase("currency-in-pair", 15, ORDER.but("15=USD"), ORDER.but("15=GBP")),
    *[
        RuleCase("names-the-order", 41, change.without(tag), change.without(41, 37))
        for change in (CANCEL, REPLACE)
        for tag in (41, 37)
    ],
    *[
        RuleCase("names-the-order", 37, STATUS_REQUEST.without(tag), client("35=H"))
        for tag in (37, 11)
    ],
    RuleCase("account-scope-needs-account", 453, MASS_STATUS_REQUEST, client("35=AF|584=S1|585=8")),
    RuleCase("fill-has-value-date", 64, FILL, FILL.without(64)),
    *[
        RuleCase("mass-status-is-counted", tag, OPEN_ORDER, OPEN_ORDER.without(tag))
        for tag in (584, 911, 912)
    ],
    *[
        RuleCase("commission-is-complete", tag, COMMISSION, COMMISSION.without(tag))
        for tag in (12, 13, 479)
    ],
    RuleCase(
        "names-the-originator",
        452,
        FILL.swap(PARTY, "453=2|448=desk7|447=D|452=3|448=web|447=D|452=33"),
        FILL.but("452=33"),
    ),
    RuleCase(
        "originator-has-source",
        447,
        FILL.swap(PARTY, "453=2|448=desk7|447=D|452=3|448=web|452=33"),
        FILL.without(447),
    ),
    RuleCase(
        "unknown-order-has-no-id",
        37,
        CANCEL_REJECT.but("37=NONE|39=8|102=1"),
        CANCEL_REJECT.but("39=8|102=1"),
    ),
    RuleCase(
        "one-track-needs-pair",
        55,
        POSITIONS_REQUEST.plus("55=EURUSD|5003=1"),
        POSITIONS_REQUEST.plus("5003=1"),
    ),
    RuleCase("valid-request-is-counted", 727, POSITIONS_ACK, POSITIONS_ACK.without(727)),
    RuleCase("prior-price-repeats-price", 734, POSITION.but("734=1.10090"), POSITION.but("734=1")),
]

VALID = [
    ORDER.but(f"11={'x' * 50}|448={'y' * 100}"),
    ORDER.but("11=ORD[7]-20260105-09:30:00.000"),
    ORDER.but("38=9000000.00"),
    ORDER.but("5003=-1"),
    ORDER.with_header(f"43=Y|97=N|122={STAMP}"),
    QUOTE_REQUEST.swap("146=1", "146=2|55=GBPUSD"),
    SUBSCRIBE.swap("146=1", "146=2|55=GBPUSD"),
    POSITIONS_REQUEST.but("715=20260105-09:30:00"),
    QUOTE_REJECT.but("658=2|55=EUR/USD"),
    PRICE_REJECT.but("58="),
    venue("35=W|262=M1|55=EURUSD|268=0"),
    FILL.without(11),
    FILL.but("11=marginActionsExecutor"),
    ACCEPTED.but("40=4"),
    ACCEPTED.but("150=C|39=C"),
    CANCEL_REJECT.but("39=0"),
    CANCEL_REJECT.but("39=A"),
    POSITIONS_ACK.but("728=2|58=").without(727),
    POSITION.but("715=20260105-09:30:00"),
    POSITION.swap("704=1000000", "705=1000000"),
    POSITION.plus("705=0"),
]

INVALID = [
    (LOGON.but("98=1"), 98),
    (client("35=E|66=L1"), 35),
    (client("35=AAB|1=1712"), 35),
    (venue("35=AAA|1=1712"), 35),
    (QUOTE_REQUEST.but("5002=2"), 5002),
    (QUOTE_REQUEST.swap("146=1|55=EURUSD", "146=0"), 146),
    (SUBSCRIBE.but("263=0"), 263),
    (SUBSCRIBE.but("264=-1"), 264),
    (SUBSCRIBE.but("269=2"), 269),
    (SUBSCRIBE.swap("267=2|269=0", "267=1"), 267),
    *[
        (sample.but("55=EUR/USD"), 55)
        for sample in (QUOTE_REQUEST, SUBSCRIBE, ORDER, CANCEL, REPLACE, POSITIONS_REQUEST)
    ],
    *[(sample.but(f"11={'x' * 51}"), 11) for sample in (ORDER, CANCEL, REPLACE)],
    *[(sample.but("11=A&1"), 11) for sample in (CANCEL, REPLACE)],
    *[(ORDER.but(f"{tag}=A{character}1"), tag) for tag in (11, 448) for character in BANNED],
    (ORDER.but(f"448={'y' * 101}"), 448),
    (ORDER.but("447=B"), 447),
    (ORDER.but("452=24"), 452),
    *[(ORDER.without(tag), tag) for tag in (447, 452)],
    (ORDER.swap("453=1", "453=2|448=other|447=D|452=3"), 453),
    (ORDER.swap(PARTY, "453=0"), 453),
    *[(order.but(f"38={size}"), 38) for order in (ORDER, REPLACE) for size in ("1000.5", 0, -5)],
    (ORDER.but("54=5"), 54),
    (ORDER.but("40=D"), 40),
    (ORDER.but("59=2"), 59),
    (ORDER.but("77=R"), 77),
    (ORDER.but("5003=0"), 5003),
    (ORDER.but("5003=-2"), 5003),
    (STOP.but("21=1"), 21),
    *[(change.plus("15=EUR"), 15) for change in (CANCEL, REPLACE)],
    (MASS_STATUS_REQUEST.but("585=1"), 585),
    (MASS_STATUS_REQUEST.but("452=3"), 452),
    (MASS_STATUS_REQUEST.swap("453=1", "453=2|448=1713|447=D|452=24"), 453),
    (POSITIONS_REQUEST.swap("453=0", PARTY), 453),
    (POSITIONS_REQUEST.but("724=1"), 724),
    (POSITIONS_REQUEST.but("581=2"), 581),
    (POSITIONS_REQUEST.but("55=EURUSD|5003=0"), 5003),
    (QUOTE.but("537=2"), 537),
    (QUOTE_REJECT.but("658=3"), 658),
    (PRICE_REJECT.but("281=2"), 281),
    *[(SNAPSHOT.without(tag), tag) for tag in (270, 271, 290, 278)],
    *[(INCREMENT.without(tag), tag) for tag in (269, 278, 270, 271, 290, 55)],
    (SNAPSHOT.but("290=0"), 290),
    (INCREMENT.but("279=3"), 279),
    (FILL.but("150=G"), 150),
    (FILL.swap("453=1", "453=3|448=a|452=33|448=b|452=33"), 453),
    (COMMISSION.but("13=1"), 13),
    (POSITIONS_ACK.but("729=1"), 729),
    (POSITION.but("731=2"), 731),
    *[
        (POSITION.but(f"730={price}|734={price}"), tag)
        for tag in (730, 734)
        for price in ("high", "1,2,3", "1,300.5", ",")
    ],
    (POSITION.swap("702=1", "702=2|704=5"), 702),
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
    assert not CFH.untested_messages(sample for sample, _ in TABLES)
    assert not CFH.untested_rules(RULES, per_message=True)


@pytest.mark.parametrize(
    ("session", "own", "others"),
    [("price", PRICE_TABLES, TRADE_TABLES), ("trade", TRADE_TABLES, PRICE_TABLES)],
)
def test_a_session_carries_only_its_own_messages(session, own, others):
    for sample, _ in SHARED_TABLES + own:
        assert_valid(sample.on(session))
    for sample, _ in others:
        assert_invalid(sample.on(session), 35)


@pytest.mark.parametrize(
    ("text", "last"), [("Y", True), ("TRUE", True), ("N", False), ("FALSE", False)]
)
def test_the_last_report_flag_reads_in_both_spellings(text, last):
    report = OPEN_ORDER.but(f"912={text}").decode()
    assert not report.problems
    assert report.LastRptRequested is last


@pytest.mark.parametrize(
    ("text", "value"), [("1,30000", "1,30000"), ("1,300", "1,300"), ("1.30000", Decimal("1.3"))]
)
def test_a_position_price_is_a_number_unless_it_has_a_comma(text, value):
    report = POSITION.but(f"730={text}|734={text}").decode()
    assert not report.problems
    assert (report[730], report.SettlPrice, report.PriorSettlPrice) == (text, value, value)


def test_the_venues_own_fields_are_typed():
    assert ACCOUNT.decode().ClosedPL == Decimal("-120.5")
    assert POSITION.decode().NoPositions[0].LongPos == 1000000


def test_constants_and_times_are_filled_in():
    now = datetime(2026, 1, 5, 9, 30, tzinfo=UTC).timestamp()
    encoder = fix.Encoder(CFH.profile, "CLIENT", "VENUE", clock=lambda: now)
    request = encoder.encode("RequestForPositions", 2, PosReqID="P1", Account="1712")
    assert request == bytes(POSITIONS_REQUEST)


def test_the_traders_intent_is_never_filled_in():
    with pytest.raises(fix.InvalidMessage) as caught:
        fix.Encoder(CFH.profile, "CLIENT", "VENUE").encode("NewOrderSingle", 2)
    assert {problem.tag for problem in caught.value.problems} == {11, 55, 54, 38, 40, 453}

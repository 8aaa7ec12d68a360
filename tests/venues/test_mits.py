"""The verdicts of the MITS profile, and what it fills in."""

import pytest

import fixengine as fix
from tests.support import frame
from tests.venues import mits_samples as m
from tests.venues.mits_samples import FUTURE, MITS, THREE_PARTIES, TWO_PARTIES, client, venue
from tests.venues.support import STAMP, RuleCase, assert_invalid, assert_required, assert_valid

LATER_TODAY = "20260105-15:00:00"
INSTRUMENT = [55, 48, 22, 167, 541]
ORDER_TERMS = [453, 1, 38, 40, 54, 60, 59, 528]
RFQ_TERMS = [11, 236, 44, 38, 1, 146, 453]
QUOTE_TERMS = [131, 54, 236, 44, 38, 1, 146, 453]
TRADE_EXTRAS = (
    f"748=1|828=1|574=2|236=9.1|60={STAMP}|64=20260108|75=20260105|1188=21.5|194=70900|381=709500"
)

# Each message with its optional tags, and the body tags that it cannot do without.
TABLES = [
    (m.LOGON.plus("141=Y|925=fresh|58=Hello"), [98, 108, 1137, 554]),
    (venue("35=A|98=0|108=0|141=Y|1137=8|58=Password expires in 3 days"), [98, 108, 1137]),
    *[
        (side(text), required)
        for side in (client, venue)
        for text, required in [
            ("35=0|112=T1", []),
            ("35=1|112=T1|11=A", [112]),
            ("35=2|7=1|16=0", [7, 16]),
            ("35=3|45=2|371=44|372=D|373=1|58=No", [45]),
            ("35=4|123=Y|36=9", [36]),
            ("35=5|58=Bye", []),
        ]
    ],
    (m.BUSINESS_REJECT, [372, 380]),
    (m.ORDER.but(f"40=1|18=G|1138=2|126={LATER_TODAY}"), [11, 58, *INSTRUMENT, *ORDER_TERMS]),
    (m.AMEND.but("40=1|18=G|1138=2|432=20260109|58=Ref"), [11, 41, *INSTRUMENT, *ORDER_TERMS]),
    (m.CANCEL, [11, 41, 453, 48, 22, 167, 541, 54, 60]),
    (m.CANCEL_REJECT, [11, 37, 39, 60, 102, 434]),
    (m.STATUS_REQUEST, [37, 54]),
    (m.CANCEL_ALL, [11, 1373, 1374, 60]),
    (
        m.FILL.plus("880=M1|19=C1|18=G|75=20260105|432=20260109|64=20260108|103=99").plus(
            "236=9.1|381=709500|1138=2|168=30|1180=LEG1|58=Done"
        ),
        [11, 17, 37, 150, 453, *INSTRUMENT, 14, 39, 54, 60, 151],
    ),
    (m.TRADE_REPORT.plus(f"17=T1|150=F|{TRADE_EXTRAS}"), [*INSTRUMENT, 31, 32, 552, 573]),
    (m.TRADE.plus(TRADE_EXTRAS), [*INSTRUMENT, 31, 32, 552, 573]),
    (m.TRADE_ACK.but("939=1|58=Off market"), INSTRUMENT),
    (m.TRADES_REQUEST, [568, 569]),
    (m.POSITIONS_REQUEST, [710, 724, 715, 60]),
    (m.POSITION, [721, 724, 715, 453, *INSTRUMENT, 1, 702]),
    (m.EXERCISE, [709, 58, 453, *INSTRUMENT, 202, 201, 1, 710, 702]),
    (m.ALLOCATION, [58, 453, *INSTRUMENT, 1, 466, 78]),
    (m.RFQ.plus("297=16"), RFQ_TERMS),
    (m.RFQ_PASSED_ON, RFQ_TERMS),
    (m.RFQ_STATUS, [131, 297, *RFQ_TERMS]),
    (m.OWN_QUOTE.plus(f"117=S1|1629=30|297=16|60={STAMP}"), QUOTE_TERMS),
    (m.QUOTE, QUOTE_TERMS),
    (m.ACCEPT_QUOTE, [131, 117, 146]),
    (m.CANCEL_QUOTE, [131, 298, 146]),
    (m.SUBSCRIBE, [262, 263, 264, 267, 146]),
    (
        m.BOOK.plus(f"273={STAMP}|278=B1|40=a|288=FIRM|289=PEER|44=1|140=2|1024=0"),
        [55, 48, 22, 167],
    ),
    (m.NEWS, [148, 33]),
    (m.PHASES_REQUEST, [335, 263]),
    (m.PHASES, [335, 386]),
    (m.SECURITIES_REQUEST, [320, 321]),
    (m.SECURITY, [320, 48, 22, 167, 541]),
    (m.PARTIES_REQUEST, [1505, 1506]),
    (m.PARTIES, [1510, 893, 453]),
]

# Each message, with the group members that every entry needs.
ENTRIES = [
    (m.ORDER, [448, 452]),
    (m.FILL, [448, 452]),
    (m.TRADE_REPORT, [54, 1, 448, 452]),
    (m.POSITION, [703, 706, 976]),
    (m.ALLOCATION, [467, 79, 80, 366]),
    (m.RFQ, [48, 167, 541, 448, 452]),
    (m.QUOTE, [48, 167, 448, 452]),
    (m.SUBSCRIBE, INSTRUMENT),
    (m.BOOK, [269]),
    (m.PHASES, [336, 340, 341, 345, 1326]),
    (m.PARTIES, [452, 448, 447]),
]


def instrument_rules(sample):
    """The asset class rules, on a message that names FUTURE."""
    option, neutral, calendar, product = (
        sample.swap(FUTURE, kind) for kind in (m.OPTION, m.DELTA_NEUTRAL, m.CALENDAR, m.PRODUCT)
    )
    return [
        RuleCase("option-needs-strike", 202, option, option.without(202)),
        RuleCase("option-needs-strike", 201, option, option.without(201)),
        RuleCase("delta-neutral-needs-strike", 202, neutral, neutral.without(202)),
        RuleCase("delta-neutral-needs-strike", 201, neutral, neutral.without(201)),
        RuleCase("spread-needs-kind", 762, calendar, calendar.without(762)),
        RuleCase("spread-needs-leg", 711, product, product.without(711, 309, 542)),
        RuleCase("spread-is-strategy", 167, calendar, calendar.but("167=FUT")),
        RuleCase("spread-leg-is-complete", 542, calendar, calendar.without(542)),
        RuleCase("spread-leg-is-complete", 309, product, product.without(309)),
        RuleCase("calendar-spread-keeps-security", 309, calendar, calendar.but("309=IDX25")),
        RuleCase("product-spread-keeps-maturity", 542, product, product.but("542=20260618")),
    ]


def order_rules(order):
    dated, timed = order.but("59=6|432=20260106"), order.but(f"59=6|126={LATER_TODAY}")
    return [
        RuleCase("limit-needs-price", 44, order.but("40=1").without(44), order.without(44)),
        RuleCase("good-till-needs-expiry", 432, dated, order.but("59=6")),
        RuleCase("one-expiry", 126, timed, timed.plus("432=20260106")),
        RuleCase("expire-date-is-ahead", 432, dated, dated.but("432=20260105")),
        RuleCase("expire-time-is-ahead", 126, timed, timed.but("126=20260105-09:29:59")),
    ]


WITH_INSTRUMENT = [m.ORDER, m.CANCEL, m.AMEND, m.TRADE_REPORT, m.ALLOCATION, m.SUBSCRIBE]
WITH_TWO_PARTIES = [m.ORDER, m.CANCEL, m.AMEND, m.EXERCISE, m.ALLOCATION, m.OWN_QUOTE, m.POSITION]
DELETE = m.TRADE_REPORT.plus("17=T1|856=3")

RULES = [
    *[case for sample in WITH_INSTRUMENT for case in instrument_rules(sample)],
    *order_rules(m.ORDER),
    *order_rules(m.AMEND),
    *[RuleCase("firm-and-trader", 452, s, s.swap("452=12", "452=1")) for s in WITH_TWO_PARTIES],
    RuleCase("three-parties", 452, m.TRADE_REPORT, m.TRADE_REPORT.swap("452=17", "452=1")),
    RuleCase("delete-needs-id", 17, DELETE, DELETE.without(17)),
]

# A message, one of its tags, values that pass and values that fail.
VALUES = [
    (m.LOGON, 49, ["U" * 16], ["U" * 17]),
    (m.LOGON, 554, ["p" * 16], ["p" * 17]),
    (m.LOGON, 925, ["p" * 16], ["p" * 17]),
    (m.LOGON, 1137, [8], [7, 9]),
    (m.LOGON, 98, [0], [1]),
    (m.ORDER.with_header("1128=8"), 1128, [8], [9]),
    (m.ORDER, 11, ["A", "A" * 9], ["A" * 10]),
    (m.ORDER, 58, ["A", "A" * 9], ["A" * 10]),
    *[
        (s, 448, ["ABCD", "ABCDEF"], ["ABC", "ABCDE", "ABCDEFG"])
        for s in (m.ORDER, m.CANCEL, m.AMEND)
    ],
    *[(s, 1, ["ABCD", "ABCDE", "ABCDEF"], ["ABC", "ABCDEFG"]) for s in (m.ORDER, m.AMEND)],
    *[(s, 38, [1, "0.5"], [0, -1]) for s in (m.ORDER, m.AMEND)],
    (m.ORDER, 452, [1], [3, 17]),
    (m.ORDER, 18, ["G"], ["1", "G 1"]),
    (m.ORDER, 40, [1, 2], [3, 4]),
    (m.ORDER, 44, [0, "-1.5"], ["1,5"]),
    (m.ORDER, 54, [1, 2], [5]),
    (m.ORDER, 59, [0, 3, 4], [1, 7]),
    (m.ORDER, 528, "AP", "GR"),
    (m.ORDER, 22, [8], [4]),
    (m.ORDER, 167, ["CS", "CORP", "FUT", "CASH"], ["COPR", "FOR"]),
    (m.ORDER, 541, ["20260319"], ["202603", "2026-03-19"]),
    (m.ORDER.swap(FUTURE, m.OPTION), 201, [0, 1], [2]),
    (m.ORDER.swap(FUTURE, m.CALENDAR), 762, ["Calendar"], ["Butterfly"]),
    (m.AMEND, 59, [0], [1, 3, 4]),
    (m.CANCEL_ALL, 1373, [3], [1]),
    (m.CANCEL_ALL, 1374, [7], [1]),
    (m.CANCEL_REJECT, 11, ["NONE"], [""]),
    (m.CANCEL_REJECT, 102, [99], [1]),
    (m.BUSINESS_REJECT, 380, [0], [3]),
    (m.FILL, 150, "0458FI", "Z"),
    (m.FILL, 167, ["CORP", "COPR", "MLEG", "CASH"], ["FOR"]),
    (m.FILL, 168, [30], ["soon"]),
    (m.TRADE_REPORT, 150, "F", "045"),
    (m.TRADE_REPORT, 748, [1], [2]),
    (m.TRADE_REPORT, 828, [1], [0]),
    (m.TRADE_REPORT, 574, [2], [1]),
    (DELETE, 856, [3], [6]),
    (m.TRADE, 150, "045F", "8"),
    (m.TRADE_ACK, 939, [0, 1], [7]),
    (m.TRADES_REQUEST, 569, [0], [1]),
    (m.POSITIONS_REQUEST, 724, [0], [1]),
    (m.POSITION, 706, [1], [2]),
    (m.EXERCISE, 704, [1], [0, -1]),
    (m.EXERCISE, 709, [1, 2], [3]),
    (m.EXERCISE, 167, ["OPT"], ["FUT", "MLEG"]),
    (m.RFQ, 38, [5], ["5.5"]),
    (m.RFQ, 167, ["CORP"], ["COPR"]),
    (m.OWN_QUOTE, 38, [5], ["5.5"]),
    (m.OWN_QUOTE, 452, [1], [17]),
    *[(s, 167, ["COPR"], ["FOR"]) for s in (m.RFQ_PASSED_ON, m.RFQ_STATUS, m.QUOTE)],
    (m.RFQ_STATUS, 297, [7, 16, 17, 22], [0]),
    (m.CANCEL_QUOTE, 298, [5], [4]),
    (m.SUBSCRIBE, 263, [0, 1, 2], [3]),
    (m.SUBSCRIBE, 269, [0, 1, 2, 3, 5], [4, "B"]),
    (m.BOOK, 269, "0123456789BCDJXe", "A"),
    (m.BOOK, 273, [STAMP, "09:30:00"], ["0930"]),
    (m.BOOK, 40, "23ab", "1"),
    (m.BOOK, 1173, [0, 1, 2, 3], [4]),
    (m.PHASES, 340, [2], [3]),
    (m.SECURITIES_REQUEST, 321, [2, 8], [0, 3]),
    (m.SECURITY, 456, [4], [1]),
    (m.PARTIES_REQUEST, 1507, [1], [0]),
    (m.PARTIES, 452, [1, 3, 12], [17]),
]


def instruments(count):
    return m.SUBSCRIBE.swap(f"146=1|{FUTURE}", f"146={count}" + f"|{FUTURE}" * count)


ACCEPTED = [
    *[m.ORDER.swap(FUTURE, kind) for kind in (m.BOND, m.EQUITY, m.COMMODITY)],
    m.ORDER.swap(TWO_PARTIES, "453=2|448=TRADER|452=12|448=FIRM|452=1"),
    m.ORDER.with_header(f"43=Y|97=Y|122={STAMP}"),
    m.CANCEL.but("11=longer-than-nine"),
    m.AMEND.but("11=longer-than-nine|58=longer-than-nine"),
    instruments(40),
    m.SUBSCRIBE.swap(f"146=1|{FUTURE}", f"146=3|{m.CALENDAR}|{m.OPTION}|{m.PRODUCT}"),
    m.SUBSCRIBE.but("263=2|269=5"),
    m.RFQ.swap(THREE_PARTIES, "453=1|448=PEER|452=17"),
    m.ACCEPTED,
    m.FILL.swap(FUTURE, m.CALENDAR).swap("309=IDX40|542=20260618", "542=20260618|309=IDX40"),
    m.BOOK.swap("451=-15", "451=-15|541=20260108"),
    m.PARTIES.swap("452=1|448=FIRM", "448=FIRM|452=1").swap("452=3|448=ACC001", "448=ACC001|452=3"),
]

REFUSED = [
    (m.LOGON.plus("553=user"), 553),
    (m.ORDER.swap(TWO_PARTIES, "453=1|448=FIRM|452=1"), 453),
    (m.ORDER.swap(TWO_PARTIES, THREE_PARTIES), 453),
    (m.ORDER.swap("448=FIRM", "448=FIRM|447=D"), 447),
    (m.ORDER.plus("111=2"), 111),
    (m.FILL.swap(THREE_PARTIES, "453=1|448=FIRM|452=1"), 453),
    (m.TRADE_REPORT.swap(THREE_PARTIES, TWO_PARTIES), 453),
    (m.TRADE_REPORT.swap("552=1", f"552=2|54=2|1=ACC002|{THREE_PARTIES}"), 552),
    (m.TRADES_REQUEST.swap("580=1", "580=2|75=20260101"), 580),
    (m.EXERCISE.swap("702=1", "702=2|704=1"), 702),
    (m.ALLOCATION.swap("78=1", "78=2|467=T2|79=ACC002|80=1|366=1"), 78),
    (m.RFQ.swap("146=1", "146=2|48=GOV35|167=CORP|541=20260108"), 146),
    (m.RFQ.plus("54=1"), 54),
    (m.OWN_QUOTE.swap("146=1", "146=2|48=GOV35|167=CORP"), 146),
    (m.ACCEPT_QUOTE.swap("146=1", "146=2|48=GOV35"), 146),
    (m.SUBSCRIBE.swap("267=1", "267=2|269=1"), 267),
    (m.SUBSCRIBE.swap(f"146=1|{FUTURE}", f"146=2|{m.OPTION}|{FUTURE.replace('FUT', 'OPT')}"), 202),
    (instruments(0), 146),
    (instruments(41), 146),
    (m.PARTIES_REQUEST.swap("1506=1", "1506=2|1507=1"), 1506),
]


@pytest.mark.parametrize(("sample", "required"), TABLES, ids=lambda x: getattr(x, "type", ""))
def test_required_and_optional_tags(sample, required):
    assert_required(sample, required)


@pytest.mark.parametrize(("sample", "tags"), ENTRIES, ids=lambda x: getattr(x, "type", ""))
def test_required_group_members(sample, tags):
    for tag in tags:
        assert_invalid(sample.without(tag), tag)


@pytest.mark.parametrize("case", RULES, ids=repr)
def test_rule(case):
    case.check()


@pytest.mark.parametrize(("sample", "tag", "passing", "failing"), VALUES)
def test_values(sample, tag, passing, failing):
    for value in passing:
        assert_valid(sample.but(f"{tag}={value}"))
    for value in failing:
        assert_invalid(sample.but(f"{tag}={value}"), tag)


@pytest.mark.parametrize("sample", ACCEPTED)
def test_accepted(sample):
    assert_valid(sample)


@pytest.mark.parametrize(("sample", "tag"), REFUSED)
def test_refused(sample, tag):
    assert_invalid(sample, tag)


def test_every_message_and_rule_has_a_case():
    assert not MITS.untested_messages(sample for sample, _ in TABLES)
    assert not MITS.untested_rules(RULES)


def test_a_snapshot_with_two_maturity_dates_gives_the_instruments():
    assert m.BOOK.swap("451=-15", "451=-15|541=20260108").decode()[541] == "20260319"


def encode(name, **fields):
    frame = fix.Encoder(MITS.profile, sender="CLIENT", target="VENUE").encode(name, 2, **fields)
    (message,) = fix.Decoder(MITS.profile, origin="client").feed(frame)
    assert not message.problems
    return message


def test_constants_are_filled_in():
    future = {"SecurityID": "IDX40", "SecurityType": "FUT", "MaturityDate": "20260319"}
    request = encode("V", MDReqID="Q1", SubscriptionRequestType=1, NoRelatedSym=[future])
    assert b"|264=0|267=1|269=0|146=1|55=[N/A]|48=IDX40|22=8|" in bytes(request).replace(
        b"\1", b"|"
    )
    assert encode("CF", PartyDetailsListRequestID="Q1").group(1506)[0][1507] == "1"
    cancel_all = encode("CA", ClOrdID="A1")
    assert (cancel_all[1373], cancel_all[1374]) == ("3", "7")
    positions = encode("AN", PosReqID="Q1")
    assert positions.ClearingBusinessDate == positions.TransactTime.date()


def test_nothing_that_a_trader_decides_is_filled_in():
    with pytest.raises(fix.InvalidMessage) as refusal:
        encode("NewOrderSingle")
    missing = {problem.tag for problem in refusal.value.problems}
    assert missing == {11, 453, 48, 167, 541, 1, 38, 40, 54, 59, 528, 58}


def test_session_policy():
    (policy,) = MITS.profile.sessions.values()
    assert (MITS.profile.begin_string, policy.appl_ver_id) == ("FIXT.1.1", "8")
    assert (policy.schedule, policy.reset_on_logon, policy.persist) == (None, False, True)
    assert set(policy.transient) == {"W"}


@pytest.mark.parametrize("isin", ["454=1|455=ZZ01|456=4", "455=ZZ01|456=4|454=1"])
def test_an_isin_is_read_in_the_standard_order_and_in_the_printed_one(isin):
    body = f"35=d|49=V|56=C|34=2|52=20260105-09:30:00|320=1|48=X|22=8|167=CS|541=20260108|{isin}"
    messages = fix.Decoder(MITS.profile).feed(frame(body, "FIXT.1.1") * 20)
    read = [(each.NoSecurityAltID[0].SecurityAltID, each.problems) for each in messages]
    assert read == [("ZZ01", [])] * 20

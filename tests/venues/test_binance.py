"""The profile's messages and rules. The samples have the shapes of the document's own examples."""

import pytest

import fixengine as fix
from tests.venues.support import RuleCase, Venue, assert_invalid, assert_required, assert_valid

BINANCE = Venue("binance-spot")
client, venue = BINANCE.from_client, BINANCE.from_venue
TIME = "20240611-09:01:46.228000"

LOGON = client("35=A|95=4|96=c2ln|98=0|108=30|141=Y|553=key|25035=2")
LIMIT = client("35=D|11=A|38=5|40=2|44=10|54=1|55=LTCBNB|59=4")
MARKET = client("35=D|11=A|38=5|40=1|54=1|55=LTCBNB")
STOP = MARKET.but("40=3|1100=4|1101=1|1107=2|1109=U|1102=11")
PEGGED = LIMIT.without(44).but("40=P|1094=5|835=1|211=2|836=3")
POST_ONLY = LIMIT.without(59).but("18=6")
ICEBERG = LIMIT.but("59=1|111=1")
CANCEL = client("35=F|11=B|37=2|55=LTCBNB")
REPLACE = client("35=XCN|11=B|37=8|38=5|40=2|44=4|54=1|55=LTCBNB|59=1|111=1|25033=1|25034=C")
REDUCE = client("35=XAK|11=B|37=0|38=0.9|55=BTCUSDT")
PENDING = "11=p|55=LTCBNB|54=2|38=1|40=1|25010=1|25011=3|25012=0|25013=1"
LIST = client(f"35=E|73=2|11=w|55=LTCBNB|54=2|38=1|40=2|44=0.25|59=1|{PENDING}|1385=2|25014=L")
THREE = LIST.but("73=3").swap("1385=2", f"{PENDING.replace('11=p', '11=q')}|1385=2")
UNSIZED = LIST.swap("38=1|40=1", "40=1")
INSTRUMENT = client("35=x|320=I|559=0|55=BTCUSDT")
BOOK = client("35=V|262=M|263=1|264=10|266=Y|146=1|55=BTCUSDT|267=2|269=0|269=1")
TRADES = BOOK.swap("267=2|269=0|269=1", "267=1|269=2")
STOP_BOOK = client("35=V|262=M|263=2|264=1")
REPORT = venue(
    f"35=8|11=A|14=1.00000000|17=144|31=10.00000000|32=1.00000000|37=76|38=5.00000000|39=1|40=2|"
    f"44=10.00000000|54=1|55=LTCBNB|59=4|60={TIME}|150=F|151=4.00000000|636=Y|1003=9|1057=Y|"
    f"25001=1|25017=10.00000000|25018={TIME}|25023={TIME}|136=1|137=0.001|138=LTC|139=4"
)
LIMITS = venue("35=XLR|6136=Q|25003=1|25004=2|25005=1|25006=1000|25007=10|25008=s")

TABLES = [
    (LOGON, [95, 96, 98, 108, 141, 553, 25035]),
    (venue("35=A|98=0|108=30|25037=4392a152-3481-4499-921a-6d42c50702e2"), [98, 108]),
    *[(side("35=0|112=T"), []) for side in (client, venue)],
    *[(side("35=1|112=T"), [112]) for side in (client, venue)],
    *[(side("35=2|7=1|16=0"), [7, 16]) for side in (client, venue)],
    *[(side("35=3|45=2|371=55|372=D|373=5|25016=-1121|58=No."), []) for side in (client, venue)],
    *[(side("35=4|36=5"), [36]) for side in (client, venue)],
    *[(side("35=5|58=Bye."), []) for side in (client, venue)],
    (venue("35=B|148=Please reconnect."), [148]),
    (client("35=XLQ|6136=Q"), [6136]),
    (LIMITS, [6136, 25003]),
    (LIMIT, [11, 38, 40, 44, 54, 55, 59]),
    (CANCEL.plus("41=A"), [11, 55]),
    (REPLACE.plus("41=A"), [11, 38, 40, 44, 54, 55, 59, 25033]),
    (REDUCE.plus("41=A"), [11, 38, 55]),
    (client("35=q|11=B|55=BTCUSDT|530=1"), [11, 55, 530]),
    (LIST, [73, 1385, 25014]),
    (REPORT, [14, 32, 39, 40, 54, 55, 150]),
    (venue("35=9|11=B|37=2|55=LTCBNB|58=No.|434=1|25016=-1013"), [11, 55, 58, 434, 25016]),
    (venue("35=XAR|11=B|37=0|55=BTCUSDT|38=1.0|25016=-2038|58=No."), [11, 38, 55, 58, 25016]),
    (venue("35=r|11=B|55=LTCBNB|530=1|531=1|533=5"), [11, 55, 530, 531]),
    (
        venue(
            f"35=N|60={TIME}|66=25|73=2|55=BTCUSDT|37=52|11=w|55=BTCUSDT|37=53|11=p|"
            "25010=1|25011=3|25012=0|25013=1|429=4|431=3|1385=2|25014=L|25015=L"
        ),
        [55, 429, 431],  # Symbol in each entry
    ),
    (INSTRUMENT, [55, 320, 559]),
    (venue("35=y|320=I|146=1|55=BTCUSDT|15=USDT|562=0.00001|969=0.01|2551=0.01"), [146, 320]),
    (BOOK, [146, 262, 263, 264, 267]),
    (venue("35=Y|262=M|281=2|25016=-1191|58=No."), [262]),
    (venue("35=W|262=M|55=BNBBUSD|25044=0|268=0"), [55, 262, 268]),
    (
        venue(f"35=X|262=M|268=1|279=0|269=2|270=10.0|271=0.01|55=BNBBUSD|1003=0|60={TIME}|2446=1"),
        [262, 268],
    ),
]

RULES = [
    RuleCase("needs-quantity", 38, MARKET.without(38).but("152=50"), MARKET.without(38)),
    RuleCase("needs-quantity", 38, UNSIZED.plus("25046=Y"), UNSIZED),
    RuleCase("one-quantity", 152, MARKET, MARKET.but("152=50")),
    RuleCase("cash-is-for-market", 152, LIMIT, LIMIT.without(38).but("152=50")),
    RuleCase("limit-needs-price", 44, PEGGED.but("40=2"), LIMIT.without(44)),
    RuleCase("limit-needs-time-in-force", 59, POST_ONLY, LIMIT.without(59)),
    RuleCase("market-has-no-limit", 59, MARKET, MARKET.but("59=3")),
    RuleCase("post-only-is-a-limit", 18, POST_ONLY, MARKET.but("18=6")),
    RuleCase("post-only-has-no-time-in-force", 59, POST_ONLY, POST_ONLY.but("59=1")),
    RuleCase("iceberg-rests", 59, POST_ONLY.but("111=1"), ICEBERG.but("59=3")),
    RuleCase("iceberg-fits", 111, ICEBERG, ICEBERG.but("111=6")),
    RuleCase("stop-needs-trigger", 1100, STOP, STOP.without(1100)),
    RuleCase("stop-needs-trigger", 1102, STOP.without(1102).but("25009=5"), STOP.without(1102)),
    RuleCase("trigger-price-needs-direction", 1109, STOP, STOP.without(1109)),
    RuleCase("trigger-is-for-stops", 1102, STOP, STOP.but("40=1")),
    RuleCase("pegged-says-how", 835, PEGGED, PEGGED.without(835)),
    RuleCase("peg-offset-has-type", 836, PEGGED.without(211, 836), PEGGED.without(836)),
    RuleCase("names-an-order-or-list", 41, CANCEL.without(37).but("66=2"), CANCEL.without(37)),
    RuleCase("names-the-order", 41, REDUCE, REDUCE.without(37)),
    RuleCase("names-the-order", 41, REPLACE, REPLACE.without(37)),
    RuleCase("one-symbol", 55, LIST, LIST.but("55=BTCUSDT")),
    RuleCase("own-ids", 11, LIST, LIST.but("11=p")),
    RuleCase("either-or-is-a-pair", 73, THREE, THREE.but("1385=1")),
    RuleCase("proceeds-need-a-trigger", 1385, LIST.but("1385=1"), LIST.but("1385=1|25046=Y")),
    RuleCase("one-instrument-is-named", 55, client("35=x|320=I|559=4"), INSTRUMENT.without(55)),
    RuleCase("subscription-says-what", 146, STOP_BOOK, STOP_BOOK.but("263=1")),
    RuleCase("book-has-both-sides", 269, TRADES, TRADES.but("269=0")),
    RuleCase("no-type-twice", 269, TRADES, TRADES.but("267=2").plus("269=2")),
    RuleCase("no-symbol-twice", 55, BOOK, BOOK.swap("146=1", "146=2|55=BTCUSDT")),
]

INVALID = [
    *[(LOGON.but(f"108={seconds}"), 108) for seconds in (4, 61)],
    (LOGON.but("141=N"), 141),
    (LOGON.but("49=NINECHARS"), 49),
    (LOGON.on("drop-copy"), 9406),
    (LOGON.plus("9406=Y").on("order-entry"), 9406),
    (LOGON.plus("25036=1").on("market-data"), 25036),
    (LIMIT.with_header("25000=60001"), 25000),
    *[(LIMIT.but(f"11={text}"), 11) for text in ("a.b", "x" * 37)],
    (LIMIT.but("59=0"), 59),
    (LIMIT.but("847=999999"), 847),
    (LIMIT.but("99=9"), 99),
    *[(BOOK.but(f"264={depth}"), 264) for depth in (0, 5001)],
    (LIMITS.but("25004=3").on("order-entry"), 25004),
    (LIMITS.but("25004=1").on("market-data"), 25004),
]


@pytest.mark.parametrize(("sample", "tags"), TABLES, ids=repr)
def test_required_tags(sample, tags):
    assert_required(sample, tags)


@pytest.mark.parametrize("case", RULES, ids=repr)
def test_rule(case):
    case.check()


@pytest.mark.parametrize(("sample", "tag"), INVALID, ids=repr)
def test_invalid(sample, tag):
    assert_invalid(sample, tag)


def test_every_message_and_rule_has_a_case():
    assert not BINANCE.untested_messages(sample for sample, _ in TABLES)
    assert not BINANCE.untested_rules(RULES)


def test_each_session_has_its_own_dictionary():
    assert_valid(LOGON.plus("25036=1|9406=N").on("order-entry"))
    assert_valid(LOGON.plus("9406=Y").on("drop-copy"))
    assert_valid(LIMITS.but("25004=3").on("market-data"))
    assert_valid(LIMIT.with_header("25000=6000.346"))


def test_a_symbol_need_not_be_ascii():
    encoder = fix.Encoder(BINANCE.profile, "C", "SPOT")
    frame = encoder.encode("D", 2, ClOrdID="A", Symbol="币USDT", Side=1, OrdType=1, OrderQty=1)
    assert "55=币USDT".encode() in frame

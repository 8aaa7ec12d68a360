"""The tables of commerzbank-fx: what each message must and may hold, and where it travels."""

from datetime import UTC, date, datetime

import pytest

import fixengine as fix
from fixengine.profile.export.describing import Description
from tests.venues import commerzbank_samples as m
from tests.venues.support import STAMP, assert_invalid, assert_required, assert_valid

MARKET_DATA, ORDERS, QUOTES = SESSIONS = "market-data", "orders", "quotes"

# Each message, the top-level tags that it cannot lose, and the sessions that carry it.
TABLES = [
    (m.STATUS_REQUEST, {335, 336, 263}, {MARKET_DATA, ORDERS}),
    (m.STATUS, {335, 336, 340}, {MARKET_DATA, ORDERS}),
    (m.LIST_REQUEST.plus("541=1W"), {320, 559}, SESSIONS),
    (m.LIST, {320, 322, 560, 146}, SESSIONS),
    (m.DEFINITION_REQUEST.plus("541=TOM"), {320, 321, 55}, SESSIONS),
    (m.DEFINITION, {320, 322, 323, 55, 541}, SESSIONS),
    (m.SUBSCRIBE.plus("264=0|38=1000|15=USD"), {262, 263, 265, 267, 146}, {MARKET_DATA}),
    (m.PRICES_REFUSED, {262}, {MARKET_DATA}),
    (m.PRICES, {262, 55, 268}, {MARKET_DATA}),
    (m.QUOTED.plus("63=0|64=SP"), {11, 1, 55, 54, 60, 38, 15, 40, 59, 44, 117}, {ORDERS}),
    (m.CANCEL.plus("37=901|847=7"), {41, 11, 55, 54, 60}, {ORDERS}),
    (m.AMEND, {11, 41, 1, 55, 54, 60, 38, 15, 40, 59, 44, 461}, {ORDERS}),
    (m.CANCEL_REFUSED.plus("847=7"), {37, 11, 39, 434, 60}, {ORDERS}),
    (m.ORDER_STATUS.plus("847=7"), {11, 790, 55, 54}, {ORDERS}),
    (m.FILL, {37, 11, 17, 150, 39, 55, 38, 40, 15, 59, 32, 31, 151, 14, 6, 60}, {ORDERS, QUOTES}),
    (m.RFQ, {131, 1, 146}, {QUOTES}),
    (m.QUOTE, {131, 117, 55, 64, 15, 62, 60}, {QUOTES}),
    (m.RFQ_REFUSED, {131, 658, 146}, {QUOTES}),
    (m.PASS.plus("131=Q1|1=FUND1|54=2"), {693, 694, 55}, {QUOTES}),
    (m.HIT.plus("40=D"), {693, 117, 694, 11, 55, 54, 38, 15, 1, 133, 64}, {QUOTES}),
    (m.BLOCK_ORDER, {11, 5235, 55, 54, 60, 40, 15, 117, 59, 555}, {QUOTES}),
    (m.QUOTE_CANCEL, {131, 117, 298, 1, 295}, {QUOTES}),
    (m.QUOTE_STATUS, {117, 55, 297, 58}, {QUOTES}),
    (m.ALLOCATE, {70, 71, 626, 857, 73, 54, 55, 6, 15, 78}, {ORDERS, QUOTES}),
    (m.ALLOCATED, {70, 87}, {ORDERS, QUOTES}),
]
each_table = pytest.mark.parametrize(
    ("sample", "required", "sessions"), TABLES, ids=[row[0].type for row in TABLES]
)

ISINS = f"48={m.ISIN}|22=4|20061={m.FAR_ISIN}"
DEAL = f"{m.UTIS}|{m.REPORTING}|20060=V1|20062=V2|{m.PUBLICATIONS}"
STRATEGY = "100=POOL|847=slicer|957=2|958=pace|960=slow|958=clip|960=50000"
VALID = [
    m.SUBSCRIBE_SWAP.plus(f"38=1000|192=2000|20002=1|20003=1000|{m.REPORTING}"),
    m.SUBSCRIBE.but("263=2|264=1"),
    m.SUBSCRIBE.but("64=20260220").plus("20002=3|20003=1|20003=2|20003=3"),
    m.PRICES.plus("5235=1.1|20005=1.2|20006=9|20007=ref|193=3M|189=1|191=2|642=3|643=4|631=1.1"),
    m.SWAP.without(1).plus(f"192=9|{ISINS}|461=FFCPNW|20022=0.0001|{DEAL}|{m.ALLOCATIONS}"),
    m.QUOTED.but("15=USD|59=3|64=20260107").with_header(f"115=PB|43=Y|97=N|122={STAMP}"),
    m.QUOTED.without(1).plus("78=2|79=FUND1|80=400000|79=FUND2|80=100000"),
    m.BLOCK_RFQ.without(654).but("38=0"),
    m.BEST_LIMIT.plus("110=1000"),
    m.LIMIT.plus(f"64=TODAY|110=9000000|168={STAMP}|20026=1|583=O0|20027=1|{STRATEGY}"),
    m.STOP.plus("20026=2|583=O0|20027=1|583=O2|20027=2"),
    m.AMEND.plus(f"63=0|64=1W|110=5|168={STAMP}|{m.UTIS}|{m.REPORTING}|{STRATEGY}"),
    m.FILL.plus("1=FUND1|128=PB"),
    m.FILL.with_header("128=PB").plus(
        f"{ISINS}|192=9|640=1.2|6808=9|6160=1.2|6159=1.2|194=1.1|195=-3|641=4|1057=Y|29=4|30=XMTF"
        f"|{m.ALLOCATIONS}|{DEAL}|{m.PARTIES}|{STRATEGY}"
    ),
    m.RFQ.without(1).plus(f"1913=4|{m.REPORTING}|461=RCSXXX|{m.ALLOCATIONS}"),
    m.RFQ.swap("54=1|38=500000|64=SP|40=D", "40=D|64=SP|54=1|38=500000"),
    m.BLOCK_RFQ.swap("131=Q1", "131=Q1|1=FUND1"),
    m.BLOCK_QUOTE.plus(m.PARTIES),
    m.QUOTE.plus("1629=500|6050=1.2|6051=1.3|6052=9|6053=9|642=1|643=2|20001=1.25"),
    m.SWAP_HIT.plus(f"{ISINS}|1917=1.1004|190=1.1|191=3|642=38|{DEAL}"),
    *(m.PASS.but(f"694={kind}") for kind in (4, 5, 9, 10, 20, 21)),
    m.BLOCK_ORDER.plus(f"6203=20260205|20000=USD NDF FIX TIME|20009=U|20058=V|{m.PUBLICATIONS}"),
    m.ALLOCATE.without(53, 64).plus("6354=2|20020=U|20059=V|196=S|197=1|192=9|193=20260407"),
]
QUIRKS = [
    m.LIST_REFUSED,
    m.LIST_REFUSED.plus("146=0"),
    m.LIST.swap("541=SP", "1=SP"),
    m.LIST.but("541=ON"),
    m.PRICES.without(271).but("270=-2.5|64=TN|272=ON"),
    m.NEW.plus("58="),
    m.NEW.but("150=5"),
    m.NEW.but("150=C|39=C"),
    m.NEW.plus("20026=1|583=O2|20027=3|20029=2"),
    m.UNKNOWN_ORDER,
    m.CANCEL_REFUSED.but("37=NONE|102=Unknown order"),
    m.QUOTE.without(40).but("62=09:30:05"),
    m.RFQ_REFUSED.but("658=0|55=EURUSD"),
    m.QUOTE_STATUS.without(693),
]
INVALID = [
    (m.STATUS_REQUEST.but("263=1"), 263),
    (m.STATUS_REQUEST.but("336=2600105"), 336),
    (m.STATUS.but("340=1"), 340),
    (m.LIST_REQUEST.but("559=0"), 559),
    (m.LIST_REQUEST.but("541=20260107"), 541),
    (m.LIST.swap("541=1M", ""), 541),
    (m.DEFINITION_REQUEST.but("321=1"), 321),
    (m.SUBSCRIBE.but("263=0"), 263),
    (m.SUBSCRIBE.but("264=-1"), 264),
    (m.SUBSCRIBE.but("265=1"), 265),
    (m.SUBSCRIBE.but("269=2"), 269),
    (m.SUBSCRIBE.without(269).but("267=0"), 267),
    (m.SUBSCRIBE.but("64=ON"), 64),
    (m.SUBSCRIBE.but("64=4W"), 64),
    (m.SUBSCRIBE_SWAP.but("146=3").plus("55=EUR/USD"), 146),
    (m.PRICES.but("276=C"), 276),
    *((m.PRICES.without(tag), tag) for tag in (270, 15, 272, 276, 299)),
    (m.QUOTED.but("55=EURUSD"), 55),
    (m.QUOTED.but("54=5"), 54),
    (m.QUOTED.but("63=1"), 63),
    (m.QUOTED.but("21=1"), 21),
    (m.QUOTED.but("48=EZ000000001"), 48),
    (m.QUOTED.but("22=1"), 22),
    (m.QUOTED.but("461=FFCNNW"), 461),
    (m.QUOTED.but("20012=4"), 20012),
    (m.QUOTED.but("20015=yes"), 20015),
    (m.QUOTED.plus("2668=1|2669=2|2670=11"), 2670),
    (m.QUOTED.but("20022=-0.001"), 20022),
    *((order.but(f"38={size}"), 38) for order in (m.QUOTED, m.AMEND, m.HIT) for size in (0, -5)),
    (m.BLOCK_ORDER.but("687=0"), 687),
    (m.LIMIT.but("40=4"), 40),
    (m.LOOP.but("20027=4"), 20027),
    (m.CANCEL.but("38=5"), 38),
    (m.AMEND.but("40=1"), 40),
    (m.AMEND.but("59=4"), 59),
    (m.FILL.but("150=2"), 150),
    (m.FILL.but("29=1"), 29),
    (m.FILL.plus("453=1|448=71|447=P|452=12"), 453),
    (m.FILL.plus(m.PARTIES).but("452=3"), 452),
    (m.RFQ.but("40=2"), 40),
    (m.RFQ.but("146=2").plus("55=EUR/USD|38=1|40=D|15=EUR"), 146),
    *((m.RFQ.without(tag), tag) for tag in (55, 38, 40, 15)),
    (m.RFQ.without(1).plus("78=1|79=FUND1|20020=U"), 20020),
    (m.BLOCK_RFQ.swap("1=FUND2", ""), 1),
    (m.QUOTE.but("62=soon"), 62),
    (m.QUOTE.but("64=SP"), 64),
    (m.PASS.but("694=2"), 694),
    (m.HIT.but("64=SP"), 64),
    (m.HIT.but("40=G"), 40),
    (m.HIT.plus("78=1|79=FUND1|80=5"), 80),
    (m.BLOCK_ORDER.but("588=SP"), 588),
    (m.BLOCK_ORDER.but("59=3"), 59),
    *((m.BLOCK_ORDER.without(tag), tag) for tag in (624, 556, 687, 654, 566, 588, 1)),
    (m.ALLOCATE.but("71=1"), 71),
    (m.ALLOCATE.but("64=SP"), 64),
    (m.ALLOCATE.swap("73=1", "73=2|11=O0|37=900"), 73),
    *((m.ALLOCATE.without(tag), tag) for tag in (37, 467, 80)),
    (m.ALLOCATED.but("87=1|88=3"), 88),
    *((side("35=A|98=1|108=60"), 98) for side in (m.client, m.venue)),
    (m.client("35=A|98=0|108=60|553=me"), 553),
    (m.client("35=j|372=8|380=0"), 35),
    (m.venue("35=X|268=0"), 35),
]


def encode(name, **fields):
    now = datetime(2026, 1, 5, 9, 30, tzinfo=UTC).timestamp()
    encoder = fix.Encoder(m.FX.profile, "CLIENT", "VENUE", clock=lambda: now)
    return encoder.encode(name, 2, **fields).decode().replace("\x01", "|")


def test_every_message_has_a_sample():
    assert not m.FX.untested_messages([row[0] for row in TABLES] + m.session_messages(m.FX))


@each_table
def test_required_tags(sample, required, sessions):
    assert_required(sample, required)


@each_table
def test_only_its_sessions_carry_it(sample, required, sessions):
    for session in SESSIONS:
        if session in sessions:
            assert_valid(sample.on(session))
        else:
            assert_invalid(sample.on(session), 35)


@pytest.mark.parametrize("sample", VALID + QUIRKS + m.session_messages(m.FX), ids=lambda s: s.type)
def test_valid(sample):
    assert_valid(sample)


@pytest.mark.parametrize(("sample", "tag"), INVALID, ids=[f"{s.type}-{t}" for s, t in INVALID])
def test_invalid(sample, tag):
    assert_invalid(sample, tag)


@pytest.mark.parametrize("sample", [m.FILL, m.LIST], ids=lambda s: s.type)
def test_tags_that_only_a_refusal_may_lack_are_listed_as_required(sample):
    listed = Description(m.FX.profile).as_json()["messages"][sample.type]
    assert_required(sample, listed["required"])


def test_a_value_date_reads_as_a_date_or_a_tenor():
    prices = m.PRICES.decode()
    assert (prices.SettlDate, prices.NoMDEntries[0].MDEntryDate) == ("SP", date(2026, 1, 7))


def test_an_expiry_with_no_date_stays_text():
    assert m.QUOTE.but("62=09:30:05").decode().ValidUntilTime == "09:30:05"


def test_a_leg_keeps_its_own_copy_of_a_tag():
    legs = "1=FUND0|555=1|600=EUR/USD|1=FUND1|2000=ref|20009=leg|20009=whole"
    fill = m.FILL.plus(legs).decode()
    (leg,) = fill.NoLegs
    assert not fill.problems
    assert (fill.Account, fill.UTI) == ("FUND0", "whole")
    assert (leg.Account, leg.UTI, leg.FixingRef) == ("FUND1", "leg", "ref")


def test_constants_and_the_date_are_filled_in():
    assert "|335=T1|336=20260105|263=0|" in encode("g", TradSesReqID="T1")


def test_a_block_request_is_written_so_that_no_leg_absorbs_a_top_level_tag():
    leg = {"LegSymbol": "EUR/USD", "Account": "FUND1"}
    entry = {"NoLegs": [leg], "Currency": "EUR", "OrdType": "D", "OrderQty": 5, "Symbol": "EUR/USD"}
    text = encode("R", QuoteReqID="Q1", NoRelatedSym=[entry], FixingDate=date(2026, 2, 5))
    assert "|6203=20260205|146=1|55=EUR/USD|38=5|40=D|15=EUR|555=1|600=EUR/USD|1=FUND1|" in text


def test_an_unlisted_custom_tag_is_not_sent():
    with pytest.raises(fix.InvalidMessage) as refusal:
        encode("x", SecurityReqID="L1", fields={29999: "x"})
    assert [problem.tag for problem in refusal.value.problems] == [29999]

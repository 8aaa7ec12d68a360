"""The commerzbank-dropcopy profile."""

import pytest

from tests.venues.commerzbank_samples import REPORTING, UTIS, session_messages
from tests.venues.support import (
    STAMP,
    RuleCase,
    Venue,
    assert_invalid,
    assert_required,
    assert_valid,
)

DROP_COPY = Venue("commerzbank-dropcopy")
TRADE = DROP_COPY.from_venue(
    "35=8|37=901|11=O1|17=901|150=F|39=2|1=FUND1|63=0|64=20260107|55=EUR/USD|54=1|38=500000|40=D"
    f"|44=1.1003|15=EUR|59=4|32=500000|31=1.1003|194=1.1003|151=0|14=500000|6=1.1003|60={STAMP}"
    "|75=20260105"
)
VALID = [
    TRADE.but("40=G|63=1W|5459=3M|193=20260407|192=9|640=1.2|6808=9|195=-2.5|641=38"),
    TRADE.with_header("128=PB").plus(f"{UTIS}|{REPORTING}|20019=Y|528=P|7420=N|21=3|58="),
    TRADE.plus("6203=20260205|20000=USD NDF FIX TIME"),
    TRADE.swap("1=FUND1", "1=FUND1|128=PB"),
    TRADE.but("150=G"),
    TRADE.but("150=H|39=4"),
    TRADE.but("32=0"),
    TRADE.but("40=2|59=1|39=1|63=ON"),
    *session_messages(DROP_COPY),
]
INVALID = [
    (TRADE.but("55=EURUSD"), 55),
    (TRADE.but("54=7"), 54),
    (TRADE.but("31=high"), 31),
    (TRADE.but("75=20260231"), 75),
    (TRADE.but("7420=1"), 7420),
    (TRADE.but("150=G|19=901"), 19),
    (TRADE.but("21=2"), 21),
    (TRADE.but("528=G"), 528),
    (DROP_COPY.from_client("35=8|37=901"), 35),
    (DROP_COPY.from_client("35=D|11=O1"), 35),
    (DROP_COPY.from_client("35=4|123=Y|16=9"), 36),
]
RULES = [RuleCase("currency-in-pair", 15, TRADE.but("15=USD"), TRADE.but("15=JPY"))]


def test_required_tags():
    assert_required(TRADE, {37, 17, 150, 39, 55, 38, 40, 44, 15, 59, 32, 31, 194, 151, 14, 6, 60})


@pytest.mark.parametrize("sample", VALID, ids=lambda sample: sample.type)
def test_valid(sample):
    assert_valid(sample)


@pytest.mark.parametrize(("sample", "tag"), INVALID, ids=[f"{s.type}-{t}" for s, t in INVALID])
def test_invalid(sample, tag):
    assert_invalid(sample, tag)


@pytest.mark.parametrize("case", RULES, ids=repr)
def test_rule(case):
    case.check()


def test_every_message_and_rule_has_a_case():
    assert not DROP_COPY.untested_messages(VALID)
    assert not DROP_COPY.untested_rules(RULES)

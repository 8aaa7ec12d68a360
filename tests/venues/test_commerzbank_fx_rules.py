"""Each rule of commerzbank-fx, kept and broken."""

import pytest

from tests.venues import commerzbank_samples as m
from tests.venues.support import STAMP, RuleCase


def needs(rule, sample, *tags):
    return [RuleCase(rule, tag, sample, sample.without(tag)) for tag in tags]


def refuses(rule, sample, fields):
    """A case for each of `fields`, put into the sample alone."""
    return [
        RuleCase(rule, int(field.split("=")[0]), sample, sample.but(field))
        for field in fields.split("|")
    ]


LOGON = m.client("35=A|98=0|108=60|141=Y").on("market-data")
ALLOCATED_ORDER = m.QUOTED.without(1).plus(m.ALLOCATIONS)
ALLOCATED_RFQ = m.RFQ.without(1).plus(m.ALLOCATIONS)
DATED_FORWARD = m.FORWARD.but("64=20260220|461=FFCPNO")
TIMES = f"126={STAMP}|168={STAMP}"
FAR_LEG = "193=3M|192=5|640=1.2"
ISINS = f"48={m.ISIN}|20061={m.FAR_ISIN}"
NDF = "461=FFCNNO|6203=20260205"
IF_DONE = "847=7|20026=1|583=O0|20027=1"

REFERENCE_AND_PRICES = [
    *needs("market-data-resets", LOGON, 141),
    *refuses("market-data-resets", LOGON, "141=N"),
    RuleCase("answer-lists-pairs", 146, m.LIST_REFUSED, m.LIST_REFUSED.but("560=0")),
    *(
        RuleCase("accepted-is-well-formed", tag, wrong.but("323=5"), wrong)
        for tag, wrong in [(55, m.DEFINITION.but("55=EURUSD")), (541, m.DEFINITION.but("541=4W"))]
    ),
    RuleCase("swap-has-one-pair", 55, m.SUBSCRIBE_SWAP, m.SUBSCRIBE_SWAP.but("55=EUR/GBP")),
    RuleCase(
        "swap-has-one-band",
        20002,
        m.SUBSCRIBE_SWAP.plus("20002=1|20003=5"),
        m.SUBSCRIBE_SWAP.plus("20002=2|20003=5|20003=9"),
    ),
    *needs("top-of-book-needs-size", m.SUBSCRIBE.plus("264=1|38=5"), 38),
]

ORDERS = [
    *needs("account-or-allocations", m.QUOTED, 1),
    RuleCase("account-or-allocations", 78, ALLOCATED_ORDER, ALLOCATED_ORDER.plus("1=FUND1")),
    *needs("ndf-needs-fixing-date", m.FORWARD.plus(NDF), 6203),
    *needs("ndf-needs-fixing-date", m.FORWARD.plus("20000=USD NDF FIX TIME|6203=20260205"), 6203),
    *refuses("quoted-is-immediate", m.QUOTED.but("59=3"), "59=0|59=1|59=6"),
    *refuses("market-and-swap-are-fill-or-kill", m.MARKET, "59=0|59=1|59=3|59=6"),
    *refuses("market-and-swap-are-fill-or-kill", m.SWAP, "59=3"),
    *refuses("limit-rests-or-is-fill-or-kill", m.LIMIT, "59=3"),
    *refuses("stop-rests", m.STOP, "59=3|59=4"),
    *needs("previously-quoted", m.QUOTED, 44, 117),
    *refuses("previously-quoted", m.QUOTED, f"99=1.2|{TIMES}|262=M1|110=5"),
    *needs("best-price", m.MARKET, 262, 461),
    *refuses("best-price", m.BEST_LIMIT, f"{TIMES}|117=p.S|20022=0.001"),
    *needs("resting", m.STOP, 461),
    *refuses("resting", m.LIMIT, f"117=p.S|262=M1|20022=0.001|{FAR_LEG}|461=FFCPNW"),
    RuleCase("resting", 78, m.LIMIT, m.LIMIT.without(1).plus(m.ALLOCATIONS)),
    *refuses("market", m.MARKET, "44=1.1|99=1.1|110=5"),
    *needs("limit", m.BEST_LIMIT, 44),
    *refuses("limit", m.LIMIT, "99=1.1"),
    *needs("stop", m.STOP, 99),
    *refuses("stop", m.STOP, "44=1.1"),
    *refuses("spot-only", m.MARKET.but("64=20260107"), f"64=1W|461=FFCPNO|{FAR_LEG}"),
    *refuses("spot-only", m.QUOTED.but("59=3|64=SP"), "64=1M"),
    *refuses("links-and-strategies-rest", m.QUOTED, "847=7"),
    RuleCase("links-and-strategies-rest", 20026, m.MARKET, m.MARKET.plus("20026=1|583=O2|20027=2")),
    *needs("quoted-forward-needs-spot-rate", m.FORWARD, 5235),
    *needs("quoted-forward-needs-spot-rate", DATED_FORWARD, 5235),
    *needs("quoted-forward-buy", m.FORWARD, 191),
    *needs("quoted-forward-buy", m.SWAP.but("64=1W|191=3"), 191),
    *needs("quoted-forward-sell", m.FORWARD.without(191).but("54=2|189=12"), 189),
    *needs("swap", m.SWAP.plus(ISINS), 193, 640, 5235, 48, 20061),
    *refuses("swap", m.SWAP, "461=FFCNNO"),
    *needs("swap-buy", m.SWAP, 642),
    *needs("swap-sell", m.SWAP.without(642).but("54=2|643=39"), 643),
    *needs("limit", m.AMEND, 44),
    *needs("stop", m.AMEND.without(44).but("40=3|99=1.12"), 99),
    RuleCase(
        "unknown-order-has-no-id",
        37,
        m.CANCEL_REFUSED.but("102=1|37=NONE"),
        m.CANCEL_REFUSED.but("102=1"),
    ),
    *needs("known-order-is-described", m.REJECTED, 38, 32, 60),
    *needs("restatement-needs-reason", m.NEW.but("150=D|378=1"), 378),
    *(
        RuleCase("accepted-is-well-formed", tag, m.REJECTED.but(wrong), m.FILL.but(wrong))
        for tag, wrong in [(55, "55=EURUSD"), (15, "15=JPY")]
    ),
]

QUOTES = [
    *needs("account-or-allocations", m.RFQ, 1),
    RuleCase("account-or-allocations", 78, ALLOCATED_RFQ, ALLOCATED_RFQ.plus("1=FUND1")),
    RuleCase("legs-exclude-allocations", 78, m.BLOCK_RFQ, m.BLOCK_RFQ.plus(m.ALLOCATIONS)),
    *needs("ndf-needs-fixing-date", m.RFQ.plus(NDF), 6203),
    *needs("swap", m.SWAP_RFQ.plus(ISINS), 193, 20061),
    *refuses("swap", m.SWAP_RFQ, "461=FFCNNO"),
    *refuses("swap", m.SWAP_RFQ.but("40=D"), "461=FFCNNO"),
    *needs("ndf-needs-fixing-date", m.HIT.plus(NDF), 6203),
    *refuses("pass", m.PASS, "11=O1|38=5|132=1.1"),
    *needs("pass-names-its-stream", m.PASS.without(117).plus("131=Q1"), 131),
    *needs("hit", m.HIT, 117, 11, 54, 38, 15, 64),
    *refuses("hit", m.HIT, "131=Q1"),
    RuleCase("hit-needs-account", 1, m.HIT.without(1).plus("78=1|79=F|467=a"), m.HIT.without(1)),
    *needs("buy", m.HIT, 133),
    *needs("sell", m.HIT.without(133).but("54=2|132=1.1001"), 132),
    *needs("far-leg-needs-date", m.SWAP_HIT, 193),
    *needs("swap", m.SWAP_HIT.plus(ISINS), 20061),
    *needs("swap-buy", m.SWAP_HIT, 6050),
    *needs("swap-sell", m.SWAP_HIT.without(133, 6050).but("54=2|132=1.1|6051=1.2"), 6051),
]

ALLOCATIONS = [
    *needs("link-needs-type", m.ALLOCATE.plus("196=S|197=1"), 197),
    *needs("far-leg-has-size-and-date", m.ALLOCATE.plus("192=5|193=20260407"), 192, 193),
    *needs("reject-needs-code", m.ALLOCATED.but("87=1|88=0"), 88),
]


def shared_rules():
    for sample in m.SUBSCRIBE, m.QUOTED, m.AMEND, m.RFQ, m.QUOTE, m.HIT, m.BLOCK_ORDER, m.ALLOCATE:
        yield from refuses("currency-in-pair", sample.but("15=USD"), "15=JPY")
    for sample in m.QUOTED, m.RFQ, m.HIT, m.BLOCK_ORDER:
        yield from needs("mtf-needs-venue", sample.plus("20011=XMTF|20012=3"), 20011)
    for sample in (
        ALLOCATED_ORDER,
        ALLOCATED_RFQ,
        m.HIT.plus("78=2|79=FUND1|467=a|79=FUND2|467=b"),
        m.ALLOCATE.but("78=2").plus("79=FUND2|467=b|80=5"),
    ):
        yield from refuses("allocation-ids-differ", sample, "467=b")
    for swap in m.SWAP.without(1), m.SWAP_RFQ.without(1):
        near_only = swap.plus("78=2|79=A|80=7|79=B|80=3")
        apart = swap.plus("78=4|79=A|80=7|79=B|80=3|79=B|6381=9|79=A|6381=1")
        joined = swap.plus("78=2|79=A|80=7|6381=1|79=B|80=3|6381=9")
        for rule, passing, failing in [
            ("near-account-is-on-far-leg", apart, apart.swap("79=B|6381=9", "79=A|6381=9")),
            ("near-account-is-on-far-leg", near_only, joined.swap("6381=9", "")),
            ("far-account-is-on-near-leg", apart, apart.swap("79=B|80=3", "79=A|80=3")),
            ("far-account-is-on-near-leg", joined, joined.swap("80=3", "")),
        ]:
            yield RuleCase(rule, 79, passing, failing)
    for sample in m.FILL.plus(m.PARTIES), m.QUOTE.plus(m.PARTIES):
        yield RuleCase("one-party-a-role", 452, sample, sample.swap("452=122", "452=12"))
        yield RuleCase("investor-is-a-person", 2376, sample, sample.swap("2376=24", "2376=22"))
    for sample in m.LIMIT, m.AMEND, m.NEW:
        yield from needs("good-till-date-needs-expiry", sample.but(f"59=6|126={STAMP}"), 126)
    for sample in m.LIMIT, m.AMEND:
        yield from refuses("strategy-links-if-done", sample.plus(IF_DONE), "20027=2|20027=3")
        rule, loop = "loop-is-a-lone-spot-limit", sample.plus("20026=1|583=O9|20027=3")
        yield from refuses(rule, loop, "40=3|64=1W|461=FFCPNO")
        yield RuleCase(rule, 20026, loop, loop.but("20026=2").plus("583=O8|20027=1"))
    for sample in m.BLOCK_RFQ, m.BLOCK_ORDER:
        yield from refuses("leg-is-in-the-pair", sample, "600=EUR/GBP|556=JPY")
        yield from refuses("leg-ids-differ", sample, "654=b")
        ndf = sample.swap("624=2", "608=FFCNNO|624=2").swap("1=FUND2", "1=FUND2|6203=20260205")
        ndf = ndf.without(189) if sample is m.BLOCK_ORDER else ndf
        yield from needs("ndf-leg-needs-fixing-date", ndf, 6203)
    for sample in m.BLOCK_RFQ, m.BLOCK_QUOTE, m.BLOCK_ORDER:
        yield from refuses("legs-share-a-currency", sample, "556=USD")
    for sample in m.BLOCK_RFQ, m.BLOCK_QUOTE:
        mixed = sample.swap("624=2", "")
        yield RuleCase("legs-are-all-one-way-or-two-way", 624, sample.without(624), mixed)


RULES = [*REFERENCE_AND_PRICES, *ORDERS, *QUOTES, *ALLOCATIONS, *shared_rules()]


@pytest.mark.parametrize("case", RULES, ids=repr)
def test_rule(case):
    case.check()


def test_every_rule_of_every_message_has_a_case():
    assert not m.FX.untested_rules(RULES, per_message=True)

"""The verdicts of the coinbase-exchange profile, and its flows against a scripted gateway."""

import asyncio
import contextlib
import re
from decimal import Decimal

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.venues.coinbase_gateway import LOGIN, UUID4, Exchange
from tests.venues.support import RuleCase, Venue, assert_invalid, assert_required, assert_valid

COINBASE = Venue("coinbase-exchange")
A, B, C = (f"{digit * 8}-0000-4000-8000-{digit * 12}" for digit in "abc")
TIME = "20260105-09:30:00.000001"


def client(text):
    return COINBASE.from_client(text).but("56=Coinbase")


venue = COINBASE.from_venue

LOGON = client("35=A|98=0|108=30|95=4|96=c2ln|141=Y|553=CLIENT|554=phrase|1137=9")
TERMS = "38=0.5|40=2|44=100|54=2|55=BTC-USD|59=1"
ORDER = client(f"35=D|11={A}|{TERMS}")
STOP_LOSS = ORDER.but("40=O|99=90|3040=85")
BUYING_STOP_LOSS = STOP_LOSS.but("54=1|99=110|3040=115")
BATCH = client(f"35=U6|8014={C}|73=2|11={A}|{TERMS}|11={B}|{TERMS}")
CANCEL = client(f"35=F|11={B}|37={C}|41={A}|55=BTC-USD")
CANCELS = client(f"35=U4|8014={C}|73=2|11={A}|37={C}|55=BTC-USD|11={B}|41={C}|55=BTC-USD")
STATUS = client(f"35=H|37={C}|11={A}|55=BTC-USD")
QUOTE = client(f"35=S|131={A}|117={B}|55=BTC-USD|132=99|133=101|134=1|135=1")
ACCEPTED = venue(f"35=8|11={A}|37={C}|14=0|151=0.5|17={B}|39=0|150=0|55=BTC-USD|54=2|60={TIME}")
FILL = ACCEPTED.but("150=F|39=2|32=0.5|31=100|1003=7|1057=Y|136=1|137=0.004|138=USDC|139=4|891=2")
REFUSED = ACCEPTED.but("150=8|39=8|103=1")
CANCELED = ACCEPTED.but("150=4|39=4")
CANCEL_REJECT = venue(f"35=9|11={B}|37={C}|41={A}|39=8|102=1|434=1")
SWEPT = venue(f"35=r|11={A}|530=6|531=6")
ASKED = venue(
    f"35=R|131={A}|146=1|55=BTC-AVAX|38=1|62={TIME}|126={TIME}|136=1|137=0.0005|139=4|891=2|528=A"
)
QUOTED = venue(f"35=AI|131={A}|117={B}|55=BTC-USD|38=1|132=99|62={TIME}|126={TIME}|297=16")
SNAPSHOT = venue(f"35=W|262=M|83=5|893=Y|55=BTC-USD|1682=post_only|268=1|269=0|278={C}|270=9|271=1")
INCREMENT = venue(f"35=X|262=M|268=1|279=0|269=0|83=6|55=BTC-USD|29004=50|60={TIME}|40=1|37={C}")
TRADING_STATUS = venue("35=f|262=M|83=7|55=BTC-USD|1682=cancel_only|969=0.01|29003=0.001")
PRODUCT = "55=BTC-USD|1682=full_trading|15=USD|562=1|969=0.01|29003=0.00000001"
LIST = venue(f"35=y|320=S|322=R|560=0|393=1|893=Y|146=1|{PRODUCT}")

# Each message, with the body tags that it cannot do without.
TABLES = [
    (LOGON, [98, 108, 95, 96, 141, 553, 554, 1137]),
    (venue("35=A|98=0|108=30|141=Y|1137=9"), [108, 1137]),
    *[(side("35=0|112=T1"), []) for side in (client, venue)],
    *[(side("35=1|112=T1"), [112]) for side in (client, venue)],
    *[(side("35=2|7=2|16=9"), [7, 16]) for side in (client, venue)],
    *[(side("35=3|45=2|371=96|372=A|373=8|58=No"), [45]) for side in (client, venue)],
    *[(side("35=4|123=Y|36=9"), [36]) for side in (client, venue)],
    *[(side("35=5|58=Bye"), []) for side in (client, venue)],
    (venue(f"35=j|45=2|372=D|379={A}|380=2|58=No"), [372]),
    (client("35=V|262=M|263=1|146=2|55=BTC-USD|55=1INCH-USD"), [262, 263, 146]),
    (venue("35=Y|262=M|281=7|58=No"), [262, 281]),
    (SNAPSHOT, [262, 83, 893, 55, 268]),
    (INCREMENT, [262, 268]),
    (TRADING_STATUS, [262, 83, 55, 1682, 969, 29003]),
    (client("35=x|320=S|559=4"), [320, 559]),
    (LIST, [320, 322, 560, 393, 893]),
    (venue(f"35=d|980=M|779={TIME}|{PRODUCT}"), [980, 779]),
    (ORDER.but("18=A|7928=O"), [11, 38, 40, 44, 54, 55, 59]),
    (BATCH, [8014, 73]),
    (venue(f"35=U7|8014={C}|58=No"), [8014, 58]),
    (CANCEL, [11, 55]),
    (CANCELS, [8014, 73]),
    (venue(f"35=U5|8014={C}|58=No"), [8014]),
    (client(f"35=G|11={B}|37={C}|41={A}|38=1|44=9|55=BTC-USD|40=2"), [11, 37, 41, 38, 44, 55, 40]),
    (CANCEL_REJECT, [11, 39, 434]),
    (STATUS, [55]),
    (client(f"35=q|11={A}|530=6|60={TIME}"), [11, 530, 60]),
    (SWEPT, [11, 530, 531]),
    (FILL, [11, 37, 17, 39, 150, 55, 60, 32, 31]),
    (client(f"35=AH|644={A}"), [644]),
    (ASKED, [131, 146]),
    (QUOTE, [131, 117, 55, 134, 135]),
    (QUOTED, [131, 117, 55, 62, 126, 297]),
]

BY_FUNDS = ORDER.without(38).but("152=50")
RULES = [
    RuleCase("username-is-the-key", 553, LOGON, LOGON.but("553=another")),
    RuleCase("one-size", 152, BY_FUNDS, ORDER.but("152=50")),
    RuleCase("limit-needs-price", 44, ORDER.but("40=1").without(44), ORDER.without(44)),
    RuleCase("stop-needs-stop-price", 99, ORDER.but("40=4|99=9"), ORDER.but("40=4")),
    RuleCase("good-till-date-needs-time", 126, ORDER.but(f"59=6|126={TIME}"), ORDER.but("59=6")),
    RuleCase("time-is-for-good-till-date", 126, ORDER, ORDER.but(f"126={TIME}")),
    RuleCase("funds-are-for-market-or-limit", 152, BY_FUNDS, BY_FUNDS.but("40=4|99=9")),
    RuleCase("stop-loss-terms", 3040, STOP_LOSS, STOP_LOSS.without(3040)),
    RuleCase("stop-loss-terms", 59, STOP_LOSS, STOP_LOSS.but("59=3")),
    RuleCase("stop-loss-terms", 18, STOP_LOSS, STOP_LOSS.but("18=A")),
    RuleCase("stop-limit-is-for-stop-loss", 3040, STOP_LOSS, STOP_LOSS.but("40=4")),
    *[
        RuleCase("selling-stop-loss-descends", 99, STOP_LOSS, STOP_LOSS.but(f"99={stop}"))
        for stop in (85, 100)
    ],
    *[
        RuleCase("buying-stop-loss-ascends", 99, BUYING_STOP_LOSS, BUYING_STOP_LOSS.but(f"99={at}"))
        for at in (100, 115)
    ],
    RuleCase(
        "funds-are-for-market",
        152,
        BATCH.swap("38=0.5|40=2|44=100", "152=50|40=1"),
        BATCH.swap("38=0.5", "152=50"),
    ),
    *[RuleCase("one-product-a-batch", 55, each, each.but("55=A-B")) for each in (BATCH, CANCELS)],
    RuleCase("ids-differ", 11, BATCH, BATCH.but(f"11={B}")),
    RuleCase("names-the-order", 41, CANCEL.without(41), CANCEL.without(37, 41)),
    RuleCase("names-the-order", 37, STATUS.without(37), STATUS.without(37, 11)),
    RuleCase("report-names-the-order", 11, ACCEPTED.but("150=I").without(11), ACCEPTED.without(11)),
    RuleCase("fill-has-size-and-price", 31, FILL, FILL.without(31)),
    RuleCase("quotes-a-side", 132, QUOTE.without(132, 134), QUOTE.without(132, 133)),
    RuleCase("bid-has-size", 134, QUOTE.without(134).but("8234=99"), QUOTE.without(134)),
    RuleCase("offer-has-size", 135, QUOTE.without(135).but("8235=99"), QUOTE.without(135)),
    RuleCase("status-names-the-quote", 117, QUOTED.but("297=7").without(117), QUOTED.without(117)),
]


@pytest.mark.parametrize(("sample", "tags"), TABLES, ids=repr)
def test_table(sample, tags):
    assert_required(sample, tags)


@pytest.mark.parametrize("case", RULES, ids=repr)
def test_rule(case):
    case.check()


@pytest.mark.parametrize(
    ("sample", "tag"),
    [
        (ORDER.but(f"11={A.upper()}"), 11),
        (ORDER.but(f"11={A.replace('-4', '-1')}"), 11),
        (ORDER.but("55=BTC/USD"), 55),
        (ORDER.but("59=0"), 59),
        (ORDER.but("40=3|99=9"), 40),
        (ORDER.but("56=Another"), 56),
        (client(f"35=U4|8014={C}|73=16" + f"|11={A}|37={C}|55=BTC-USD" * 16), 73),
        (LOGON.but("108=31").on("order-entry"), 108),
        (LOGON.but("8013=Y").on("market-data"), 8013),
        (LOGON.on("drop-copy"), 9406),
    ],
    ids=repr,
)
def test_refused(sample, tag):
    assert_invalid(sample, tag)


def test_each_session_has_its_own_logon_and_its_own_place_for_rpt_seq():
    assert_valid(LOGON.but("108=300").on("market-data"))
    assert_valid(LOGON.but("8001=N|8013=S|9406=N").on("order-entry"))
    assert_valid(SNAPSHOT.on("market-data"))
    for session in "order-entry", "drop-copy":
        assert_valid(FILL.with_header("83=12|369=4").on(session))


def test_the_smallest_size_is_read_exactly():
    assert LIST.decode().NoRelatedSym[0].MinSizeIncrement == Decimal("1e-8")


PRICES = {"NoRelatedSym": [{"Symbol": "BTC-USD"}]}
LIMIT = {"Symbol": "BTC-USD", "OrderQty": 1, "OrdType": 2, "Price": 100}
NEW = LIMIT | {"Side": 1, "TimeInForce": 1}
NAMED = {"Symbol": "BTC-USD", "OrigClOrdID": A}
BID = {"QuoteReqID": A, "Symbol": "BTC-USD", "BidPx": 99, "BidSize": 1}
NOT_ALLOWED = venue("35=j|45=$34|372=$35|380=1|58=No")

# A flow, the caller's fields, the venue's answer and its refusal. `$11` is the request's field.
FLOWS = [
    (
        "prices",
        PRICES,
        [each.but("262=$262") for each in (SNAPSHOT, INCREMENT, TRADING_STATUS)],
        venue("35=Y|262=$262|281=0"),
    ),
    (
        "securities",
        {},
        [LIST.but("320=$320|893=N"), LIST.but("320=$320")],
        LIST.but("320=$320|560=1"),
    ),
    ("order", NEW, [ACCEPTED.but("11=$11")], REFUSED.but("11=$11")),
    ("cancel", NAMED, [CANCELED.but("11=$11")], CANCEL_REJECT.but("11=$11")),
    ("cancel", NAMED, [CANCELED], NOT_ALLOWED),
    ("cancel", {"Symbol": "BTC-USD", "OrderID": C}, [CANCELED], NOT_ALLOWED),
    (
        "replace",
        LIMIT | NAMED | {"OrderID": C},
        [ACCEPTED.but(f"11=$11|41={A}|150=5|39=5")],
        CANCEL_REJECT.but("11=$11|434=2"),
    ),
    (
        "order-status",
        {"Symbol": "BTC-USD", "ClOrdID": A},
        [ACCEPTED.but("150=I")],
        REFUSED.but("150=I|37=0"),
    ),
    ("mass-cancel", {}, [SWEPT.but("11=$11")], SWEPT.but("11=$11|531=0")),
    (
        "order-batch",
        {"NoOrders": [NEW | {"ClOrdID": A}, NEW | {"ClOrdID": B}]},
        [ACCEPTED, REFUSED.but(f"11={B}")],
        venue("35=U7|8014=$8014|58=No"),
    ),
    (
        "cancel-batch",
        {"NoOrders": [NAMED | {"ClOrdID": C}, NAMED | {"ClOrdID": B, "OrigClOrdID": C}]},
        [CANCELED, CANCEL_REJECT],
        venue("35=U5|8014=$8014"),
    ),
    ("quote-requests", {}, [ASKED, ASKED], NOT_ALLOWED),
    (
        "quote",
        BID,
        [QUOTED.but("117=$117"), QUOTED.but("117=$117|297=19|54=1")],
        QUOTED.but("117=$117|297=5"),
    ),
    ("quote", BID, [QUOTED.but("297=7").without(117)], NOT_ALLOWED),
]


@contextlib.asynccontextmanager
async def logged_on(name):
    async with Exchange() as exchange:
        options = LOGIN | exchange.addresses[name] | {"store": ":memory:"}
        async with fix.connect("coinbase-exchange", session=name, **options) as session:
            yield session, exchange.prices if name == "market-data" else exchange.orders


def wire(sample, request):
    text = repr(sample).removeprefix("venue:")
    return re.sub(r"\$(\d+)", lambda found: request[int(found[1])], text)


@pytest.mark.parametrize(("name", "fields", "answer", "refusal"), FLOWS, ids=[f[0] for f in FLOWS])
@virtual
async def test_flow(name, fields, answer, refusal):
    flow = COINBASE.profile.flows[name]

    async def call():
        if flow.kind == "request":
            return await session.request(flow.request, **fields)
        async with session.subscribe(flow.request, **fields) as stream:
            return [await anext(stream) for _ in answer]

    async def exchange(*replies):
        calling = asyncio.create_task(call())
        request = await gateway.expect(flow.request)
        assert flow.id is None or flow.request in "Vx" or UUID4.fullmatch(request[flow.id])
        await gateway.say(*[wire(each, request) for each in replies])
        return await calling

    async with logged_on("market-data" if flow.request in "Vx" else "order-entry") as pair:
        session, gateway = pair
        replies = await exchange(*answer)
        assert [(each.type, each.problems) for each in replies] == [(e.type, []) for e in answer]
        await asyncio.sleep(1)
        assert [each[263] for each in gateway.unread()] == ["2"] * (name == "prices")
        with pytest.raises(fix.RequestRejected):
            await exchange(refusal)


@virtual
async def test_a_liquidity_provider_may_wait_long_for_a_request():
    async with logged_on("order-entry") as (session, gateway):
        async with session.subscribe("RFQRequest") as requests:
            request = await gateway.expect("AH")
            await asyncio.sleep(600)
            await gateway.say(wire(ASKED, request))
            assert (await anext(requests)).QuoteReqID == A
        assert gateway.unread() == []


def test_every_message_rule_and_flow_has_a_test():
    assert not COINBASE.untested_messages([sample for sample, _ in TABLES])
    assert not COINBASE.untested_rules(RULES)
    assert COINBASE.profile.flows.keys() == {case[0] for case in FLOWS}

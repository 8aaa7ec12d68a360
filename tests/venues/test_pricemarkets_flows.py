"""The flows and session policy of the pricemarkets profile."""

from functools import partial

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.venues.flows import FlowCase, scripted, untested_flows
from tests.venues.pricemarkets_samples import (
    ACCEPTED,
    BUSINESS_REJECT,
    CANCEL_REJECT,
    FILL,
    PRICE_REJECT,
    PRICEMARKETS,
    SNAPSHOT,
)

LOGIN = {"password": "secret", "DeliverToCompID": "ALGO1"}
PAIR = {"NoRelatedSym": [{"Symbol": "EUR/USD"}]}
TERMS = {"Symbol": "EUR/USD", "Side": 1, "OrderQty": 1_000_000}
LIMIT = TERMS | {"OrdType": 2, "Price": "1.1009", "TimeInForce": 0}
ORDER = LIMIT | {"ClOrdID": "A1", "Currency": "EUR"}
CHANGE = {"ClOrdID": "A2", "OrigClOrdID": "A1"}
CHANGED = ACCEPTED.but("11=A2|41=A1")

case = partial(FlowCase, PRICEMARKETS, options=LOGIN)
FLOWS = [
    *[
        case(
            "prices",
            PAIR,
            [SNAPSHOT.but("262=$262"), SNAPSHOT.but("262=$262|270=1.1006")],
            refusal,
            others=[SNAPSHOT],
            unsubscribe="35=V|262=$262|263=2|128=ALGO1",
        )
        for refusal in (
            PRICE_REJECT.but("262=$262"),
            BUSINESS_REJECT.but("45=$34"),
            BUSINESS_REJECT.without(45),
        )
    ],
    case(
        "order",
        ORDER,
        [ACCEPTED.but("150=A|39=A"), ACCEPTED],
        ACCEPTED.but("150=8|39=8|103=1"),
        others=[FILL.but("11=A0")],
    ),
    case("order", ORDER, [FILL]),
    case(
        "cancel",
        TERMS | CHANGE,
        [CHANGED.but("150=6|39=6"), CHANGED.but("150=4|39=4")],
        CANCEL_REJECT,
    ),
    case(
        "replace",
        LIMIT | CHANGE,
        [CHANGED.but("150=E|39=E"), CHANGED.but("150=5")],
        CANCEL_REJECT.but("434=2"),
    ),
]


@pytest.mark.parametrize("case", FLOWS, ids=repr)
@virtual
async def test_flow(case):
    await case.check()


def test_every_flow_has_a_case():
    assert not untested_flows(PRICEMARKETS, FLOWS)


@virtual
async def test_every_message_carries_the_algo_id():
    async with scripted(PRICEMARKETS, **LOGIN) as (session, peer):
        await session.send("NewOrderSingle", **ORDER)
    assert [(message.type, message[128]) for message in peer.received] == [
        (msg_type, "ALGO1") for msg_type in "AD5"
    ]
    assert [peer.received[0][tag] for tag in (108, 141, 554)] == ["30", "Y", "secret"]


@pytest.mark.parametrize(("missing", "tag"), [("DeliverToCompID", 128), ("password", 554)])
@virtual
async def test_an_incomplete_logon_is_refused_before_connecting(missing, tag):
    with pytest.raises(fix.InvalidMessage) as caught:
        async with scripted(PRICEMARKETS, **LOGIN | {missing: None}):
            pass
    assert [problem.tag for problem in caught.value.problems] == [tag]


@virtual
async def test_a_gap_is_reported_and_no_resend_is_asked_for():
    async with scripted(PRICEMARKETS, **LOGIN) as (session, peer):
        peer.lose(3)
        fill = peer.send(FILL)
        assert bytes(await anext(session)) == fill
        assert session.stats().gaps == 1
    assert [message.type for message in peer.received] == ["A", "5"]


@virtual
async def test_a_test_environment_may_use_another_heartbeat():
    async with scripted(PRICEMARKETS, heartbeat=60, **LOGIN) as (_, peer):
        assert peer.received[0][108] == "60"

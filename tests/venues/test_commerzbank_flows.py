"""The flows and session policy of the Commerzbank profiles."""

import asyncio
from datetime import UTC, datetime

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.venues import commerzbank_samples as m
from tests.venues.flows import FlowCase, scripted, untested_flows
from tests.venues.test_commerzbank_dropcopy import DROP_COPY, TRADE


def fields_of(sample, *left_to_the_engine):
    """A sample's body as a caller's keywords."""
    names = m.FX.profile.dictionary("client").fields
    message = sample.decode()

    def keywords(scope, tags):
        return {
            names[tag].name: [keywords(entry, entry) for entry in scope.group(tag)]
            if names[tag].domain.types == ("NumInGroup",)
            else scope[tag]
            for tag in tags
        }

    body = {int(tag) for tag, _ in sample.body} - {60, *left_to_the_engine}
    return keywords(message, [tag for tag in message if tag in body])


def case(flow, session, fields, answer, refusal, **more):
    return FlowCase(m.FX, flow, fields, answer, refusal, options={"session": session}, **more)


def on_orders(flow, request, answer, refusal, **more):
    return case(flow, "orders", fields_of(request), answer, refusal, **more)


PENDING = m.NEW.but("150=A|39=A")
PARTIAL = m.FILL.but("39=1|32=200000|14=200000|151=300000")
KILLED = m.NEW.but("150=4|39=4|151=0")
ANOTHER_FILL = m.FILL.but("11=X9")
SECOND_ID = m.NEW.but("11=O2|41=O1")
SWAPPED_IDS = m.CANCEL_REFUSED.but("11=O1|41=O2")
QUOTE = m.QUOTE.but("131=$131")

CASES = [
    case(
        "session-status",
        "market-data",
        {},
        [m.STATUS.but("335=$335|340=3")],
        m.STATUS.but("335=$335|340=6"),
        others=[m.STATUS],
    ),
    case("security-list", "quotes", {}, [m.LIST.but("320=$320")], m.LIST_REFUSED.but("320=$320")),
    case(
        "security-definition",
        "orders",
        {"Symbol": "EUR/USD"},
        [m.DEFINITION.but("320=$320")],
        m.DEFINITION.but("320=$320|323=5"),
    ),
    case(
        "prices",
        "market-data",
        {"NoRelatedSym": [{"Symbol": "EUR/USD"}]},
        [m.PRICES.but("262=$262"), m.PRICES.but("262=$262|276=B")],
        m.PRICES_REFUSED.but("262=$262"),
        others=[m.PRICES],
        unsubscribe="35=V|262=$262|263=2|265=0|267=2|146=1",
    ),
    on_orders("immediate-order", m.QUOTED, [m.NEW, m.FILL], m.REJECTED, others=[ANOTHER_FILL]),
    on_orders("immediate-order", m.QUOTED.but("59=3"), [m.NEW, PARTIAL, KILLED], None),
    on_orders("resting-order", m.LIMIT, [PENDING, m.NEW], m.REJECTED),
    on_orders(
        "resting-order",
        m.STOP,
        [m.NEW.but("150=9|39=9|20028=1")],
        m.venue("35=j|45=$34|372=D|380=4"),
    ),
    on_orders(
        "cancel",
        m.CANCEL,
        [SECOND_ID.but("150=6|39=6"), SECOND_ID.but("150=4|39=4")],
        m.CANCEL_REFUSED,
        others=[PARTIAL, m.CANCEL_REFUSED.but("11=X9")],
    ),
    on_orders("cancel", m.CANCEL, [KILLED], SWAPPED_IDS),
    on_orders("cancel", m.CANCEL, [KILLED], SWAPPED_IDS.without(41)),
    on_orders(
        "amend",
        m.AMEND,
        [SECOND_ID.but("150=E|39=E"), SECOND_ID.but("150=5")],
        m.CANCEL_REFUSED.but("434=2"),
        others=[PARTIAL],
    ),
    on_orders("amend", m.AMEND, [SECOND_ID], SWAPPED_IDS.but("434=2")),
    case(
        "order-status",
        "orders",
        fields_of(m.ORDER_STATUS, 790),
        [m.REJECTED.but("150=I|790=$790")],
        m.UNKNOWN_ORDER.but("790=$790"),
        others=[PARTIAL],
    ),
    case(
        "quotes",
        "quotes",
        fields_of(m.RFQ, 131),
        [QUOTE, QUOTE.but("117=q2")],
        m.RFQ_REFUSED.but("131=$131"),
        others=[m.QUOTE],
        unsubscribe="35=AJ|131=$131|694=6|55=EUR/USD",
    ),
    *(
        case("hit", "quotes", fields_of(m.HIT, 693), [m.NEW, m.FILL], refusal)
        for refusal in (m.QUOTE_STATUS.but("693=$693"), m.QUOTE_STATUS.without(693), m.REJECTED)
    ),
    case(
        "pass",
        "quotes",
        fields_of(m.PASS, 693) | {"quiet": 0.5},
        [],
        m.QUOTE_STATUS.but("693=$693"),
    ),
    case("multileg-order", "quotes", fields_of(m.BLOCK_ORDER), [m.NEW, m.FILL], m.REJECTED),
    case(
        "allocation",
        "orders",
        fields_of(m.ALLOCATE, 70, 71, 626, 857),
        [m.ALLOCATED.but("70=$70")],
        m.ALLOCATED.but("70=$70|87=1|88=0"),
    ),
]


@pytest.mark.parametrize("flow", CASES, ids=repr)
@virtual
async def test_flow(flow):
    await flow.check()


def test_every_flow_has_a_case():
    assert not untested_flows(m.FX, CASES)
    assert not untested_flows(DROP_COPY, [])


@virtual
async def test_a_quote_cancel_ends_the_stream_and_needs_no_pass():
    async with (
        scripted(m.FX, session="quotes") as (session, peer),
        session.subscribe("QuoteRequest", **fields_of(m.RFQ)) as stream,
    ):
        await peer.receive()
        peer.send(m.QUOTE)
        peer.send(m.QUOTE_CANCEL)
        assert [message.type async for message in stream] == ["S", "Z"]
    assert [message.type for message in peer.received] == ["A", "R", "5"]


@virtual
async def test_a_refused_pass_after_a_deal_is_only_delivered():
    async with scripted(m.FX, session="quotes") as (session, peer):
        async with session.subscribe("QuoteRequest", **fields_of(m.RFQ)):
            await peer.receive()
            await session.send("QuoteResponse", **fields_of(m.HIT))
            await peer.receive()
            peer.send(m.FILL)
        passing = await peer.receive()
        assert passing.QuoteRespType == 6
        peer.send(m.QUOTE_STATUS.but(f"693={passing.QuoteRespID}"))
        messages = aiter(session)
        assert [(await anext(messages)).type for _ in range(2)] == ["8", "AI"]


@virtual
async def test_a_reject_ends_a_running_subscription():
    async with (
        scripted(m.FX, session="market-data") as (session, peer),
        session.subscribe("MarketDataRequest", **fields_of(m.SUBSCRIBE)) as stream,
    ):
        await peer.receive()
        peer.send(m.PRICES)
        assert (await anext(stream)).type == "W"
        peer.send(m.PRICES_REFUSED)
        with pytest.raises(fix.RequestRejected):
            await anext(stream)


@virtual
async def test_a_fill_reaches_the_inbox_as_well_as_its_request():
    async with scripted(m.FX, session="orders") as (session, peer):
        call = asyncio.create_task(session.request("NewOrderSingle", **fields_of(m.QUOTED)))
        await peer.receive()
        fill = peer.send(m.FILL)
        await call
        assert bytes(await anext(aiter(session))) == fill


@virtual
async def test_prices_go_on_past_a_gap():
    async with scripted(m.FX, session="market-data") as (session, peer):
        peer.lose(3)
        sent = peer.send(m.PRICES)
        assert bytes(await anext(aiter(session))) == sent
    assert "2" not in [message.type for message in peer.received]


@pytest.mark.parametrize(
    ("venue", "name", "reset"),
    [
        (m.FX, "market-data", "Y"),
        (m.FX, "orders", None),
        (m.FX, "quotes", None),
        (DROP_COPY, None, None),
    ],
)
@virtual
async def test_only_market_data_resets_at_logon(venue, name, reset):
    async with scripted(venue, session=name) as (_, peer):
        logon = peer.received[0]
        assert (logon.problems, logon[108], logon.get(141)) == ([], "60", reset)


@virtual
async def test_a_correction_with_the_same_exec_id_is_delivered():
    async with scripted(DROP_COPY) as (session, peer):
        sent = [peer.send(TRADE), peer.send(TRADE.but("150=G|31=1.1004"))]
        reports = aiter(session)
        assert [bytes(await anext(reports)) for _ in sent] == sent


@pytest.mark.parametrize("venue", [m.FX, DROP_COPY], ids=lambda venue: venue.name)
def test_sessions_never_close_and_reset_in_mid_weekend(venue):
    monday = datetime(2026, 1, 5, tzinfo=UTC).timestamp()
    for policy in venue.profile.sessions.values():
        assert policy.schedule.next_close(monday) is None
        assert (
            policy.schedule.next_reset(monday) == datetime(2026, 1, 10, 18, tzinfo=UTC).timestamp()
        )

"""Each MITS flow, and the change of password."""

import asyncio
from functools import partial

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.venues import mits_samples as m
from tests.venues.flows import FlowCase, scripted, untested_flows
from tests.venues.mits_samples import BOOK_ENTRIES, FUTURE, MITS

LOGON = {"password": "secret"}
QUIET = {"quiet": 0.15}

INDEX_FUTURE = {"SecurityID": "IDX40", "SecurityType": "FUT", "MaturityDate": "20260319"}
CALL = INDEX_FUTURE | {"SecurityType": "OPT", "StrikePrice": 71000, "PutOrCall": 1}
BOND = {"SecurityID": "GOV30", "SecurityType": "CORP"}
OURS = [{"PartyID": "FIRM", "PartyRole": 1}, {"PartyID": "TRADER", "PartyRole": 12}]
WITH_PEER = [*OURS, {"PartyID": "PEER", "PartyRole": 17}]

BUY = INDEX_FUTURE | {"NoPartyIDs": OURS, "Side": 1}
LIMIT = BUY | {"Account": "ACC001", "OrderQty": 10, "OrdType": 2, "Price": 70950, "TimeInForce": 0}
ORDER = LIMIT | {"ClOrdID": "ORD000001", "OrderCapacity": "A", "Text": "REF"}
CANCEL = BUY | {"ClOrdID": "CXL000001", "OrigClOrdID": "ORD000001"}
AMEND = ORDER | {"ClOrdID": "AMD000001", "OrigClOrdID": "5001"}
SIDE = {"Side": 1, "Account": "ACC001", "NoPartyIDs": WITH_PEER}
TRADE = INDEX_FUTURE | {"LastPx": 70950, "LastQty": 10, "NoSides": [SIDE], "MatchStatus": 1}
EXERCISE = CALL | {
    "PosTransType": 1,
    "Text": "REF",
    "NoPartyIDs": OURS,
    "Account": "ACC001",
    "NoPositions": [{"LongQty": 10}],
}
SHARE = {"IndividualAllocID": "T1", "AllocAccount": "ACC001", "AllocQty": 10, "AllocPrice": 70950}
ALLOCATION = INDEX_FUTURE | {
    "Text": "REF",
    "NoPartyIDs": OURS,
    "Account": "FIRM",
    "NoAllocs": [SHARE],
}
TERMS = {"Yield": "9.2", "Price": "98.7", "OrderQty": 100, "Account": "ACC001"}
RFQ = TERMS | {
    "ClOrdID": "RFQ1",
    "NoRelatedSym": [BOND | {"MaturityDate": "20260108"}],
    "NoPartyIDs": WITH_PEER,
}
QUOTE = TERMS | {"QuoteReqID": "Q1", "Side": 2, "NoRelatedSym": [BOND], "NoPartyIDs": OURS}
THE_RFQ = {"QuoteReqID": "Q1", "NoRelatedSym": [{"SecurityID": "GOV30"}]}
THE_QUOTE = THE_RFQ | {"QuoteID": "S1"}

FOREIGN_ORDER = m.ACCEPTED.but("11=OTHER|37=7001")
CANCELED = m.ACCEPTED.but("150=4|39=4|151=0")
REPLACED = m.ACCEPTED.but("150=5")
STATUS = m.ACCEPTED.but("150=I")
PENDING_TRADE = m.TRADE.but("150=0|573=1")
TRADE_REFUSED = m.TRADE_ACK.but("939=1|58=Off market")
OPTION_BOOK = m.BOOK.swap(FUTURE, m.OPTION)
STATISTICS = m.BOOK.swap(BOOK_ENTRIES, "268=2|269=7|270=71010|269=B|271=900")
INDEX = m.BOOK.swap(BOOK_ENTRIES, "268=1|269=3|44=70900").but("48=TOP40").without(541)
CLOSE = m.BOOK.swap(BOOK_ENTRIES, "268=1|269=5|270=70965")
UNSUBSCRIBE = "35=V|262=$262|263=2"

flow = partial(FlowCase, MITS, options=LOGON)
# The venue's BusinessMessageReject has only the refused message's type to go by.
typed = partial(flow, refusal=m.BUSINESS_REJECT.but("372=$35"))


def prices(entry_type):
    return {"NoMDEntryTypes": [{"MDEntryType": entry_type}], "NoRelatedSym": [INDEX_FUTURE]}


FLOWS = [
    typed("order", ORDER, [m.ACCEPTED], others=[FOREIGN_ORDER]),
    flow("order", ORDER, [m.FILL], m.ACCEPTED.but("150=8|39=8|58=Outside the price limit")),
    flow("cancel", CANCEL, [CANCELED], m.CANCEL_REJECT, [m.FILL, CANCELED.but("11=OTHER")]),
    flow("cancel", CANCEL, [CANCELED.but("11=$11")], m.CANCEL_REJECT.but("11=NONE|37=0")),
    flow("amend", AMEND, [REPLACED], m.CANCEL_REJECT.but("434=2"), [m.FILL, m.CANCEL_REJECT]),
    flow(
        "amend", AMEND, [REPLACED.but("11=$11|37=5002")], m.CANCEL_REJECT.but("11=NONE|37=0|434=2")
    ),
    typed("order-status", {"OrderID": "5001"}, [STATUS], others=[FOREIGN_ORDER]),
    typed("open-orders", QUIET | {"OrderID": 0}, [STATUS, FOREIGN_ORDER], others=[m.FILL]),
    typed("cancel-all", QUIET | {"ClOrdID": "ALL1"}, [CANCELED, CANCELED], others=[m.FILL]),
    flow("report-trade", QUIET | TRADE, [m.TRADE_ACK, PENDING_TRADE], TRADE_REFUSED),
    typed("report-trade", QUIET | TRADE, [m.TRADE, m.TRADE], others=[m.TRADE.but("48=IDX25")]),
    flow("report-trade", QUIET | TRADE | {"ExecID": "T1"}, [m.TRADE.but("150=5")], TRADE_REFUSED),
    flow(
        "delete-trade",
        TRADE | {"ExecID": "T1", "TradeReportType": 3},
        [m.TRADE.but("150=4")],
        TRADE_REFUSED,
        [m.TRADE],
    ),
    typed("trades", QUIET, [m.TRADE, m.TRADE.without(150)], others=[PENDING_TRADE]),
    typed("positions", QUIET, [m.POSITION, m.POSITION.but("721=P2")]),
    typed(
        "exercise",
        QUIET | EXERCISE,
        [m.TRADE.swap(FUTURE, m.OPTION), m.TRADE],
        others=[m.TRADE.but("1=ACC002")],
    ),
    typed(
        "allocate",
        QUIET | ALLOCATION,
        [m.TRADE.but("1=FIRM|54=2"), m.TRADE],
        others=[m.TRADE.but("1=ACC002")],
    ),
    typed("open-rfq", RFQ, [m.RFQ_STATUS], others=[m.RFQ_STATUS.but("11=RFQ2")]),
    typed(
        "quotes",
        RFQ,
        [m.RFQ_STATUS.but("131=$131"), m.QUOTE.but("131=$131")],
        others=[m.QUOTE],
        unsubscribe="35=Z|131=$131|298=5",
    ),
    typed("quote", QUOTE, [m.QUOTE], others=[m.QUOTE.but("54=1"), m.QUOTE.but("297=7")]),
    flow(
        "accept-quote",
        THE_QUOTE,
        [m.RFQ_STATUS.but("297=22"), m.QUOTE.but("297=22")],
        m.QUOTE.but("297=7"),
        [m.QUOTE.but("117=S2|297=17")],
    ),
    flow("cancel-quote", THE_QUOTE, [m.QUOTE.but("297=17")], m.QUOTE.but("297=22"), [m.QUOTE]),
    flow("cancel-rfq", THE_RFQ, [m.RFQ_STATUS.but("297=17")], m.RFQ_STATUS.but("297=22")),
    typed("closing-prices", QUIET | prices(5), [CLOSE, CLOSE.but("48=IDX25")], others=[m.BOOK]),
    typed("index-snapshot", QUIET | prices(3), [INDEX], others=[m.BOOK]),
    typed(
        "book-snapshot",
        QUIET | prices(0),
        [m.BOOK, STATISTICS.without(541)],
        others=[INDEX, m.BOOK.but("541=20260618")],
    ),
    typed("indices", prices(3), [INDEX], others=[m.BOOK], unsubscribe=UNSUBSCRIBE),
    typed(
        "books",
        {"NoRelatedSym": [INDEX_FUTURE | {"SecurityID": "IDX25"}, CALL]},
        [m.BOOK.but("48=IDX25"), OPTION_BOOK.but("202=71000.00").swap("451=-15", "541=20260108")],
        others=[m.BOOK, OPTION_BOOK.but("201=0"), OPTION_BOOK.but("202=72000")],
        unsubscribe=UNSUBSCRIBE,
    ),
    typed("phases", {}, [m.PHASES.but("335=$335")], others=[m.PHASES]),
    typed("securities", QUIET, [m.SECURITY.but("320=$320"), m.SECURITY]),
    typed("parties", {}, [m.PARTIES.but("893=N"), m.PARTIES]),
]


@pytest.mark.parametrize("case", FLOWS, ids=repr)
@virtual
async def test_flow(case):
    await case.check()


def test_every_flow_has_a_case():
    assert not untested_flows(MITS, FLOWS)


@virtual
async def test_a_reject_that_could_be_either_orders_fails_neither():
    async with scripted(MITS, **LOGON) as (session, peer):
        calls = [
            asyncio.create_task(session.request("D", **ORDER | {"ClOrdID": name}, timeout=0.2))
            for name in ("A", "B")
        ]
        await peer.receive()
        second = await peer.receive()
        peer.send(m.BUSINESS_REJECT)
        peer.send(m.ACCEPTED.but("11=$11"), second)
        unknown, (accepted,) = await asyncio.gather(*calls, return_exceptions=True)
        assert isinstance(unknown, fix.OutcomeUnknown)
        assert accepted.ClOrdID == "B"
        assert (await anext(aiter(session))).type == "j"


@virtual
async def test_silence_after_a_reject_that_may_be_ours_is_no_empty_list():
    async with scripted(MITS, **LOGON) as (session, peer):
        await session.send("H", OrderID="5001")
        listing = asyncio.create_task(session.request("H", OrderID=0))
        await peer.receive()
        await peer.receive()
        peer.send(m.BUSINESS_REJECT.but("372=H"))
        with pytest.raises(fix.OutcomeUnknown, match="Unknown account"):
            await listing
        assert await session.request("H", OrderID=0) == []


@virtual
async def test_quotes_end_with_their_request():
    async with scripted(MITS, **LOGON) as (session, peer), session.subscribe("R", **RFQ) as quotes:
        request = await peer.receive()
        for status in (16, 7):
            peer.send(m.RFQ_STATUS.but(f"131=$131|297={status}"), request)
        assert [report.QuoteStatus async for report in quotes] == [16, 7]
    assert "Z" not in [message.type for message in peer.received]


@virtual
async def test_quotes_are_not_requested_again_after_a_reconnect():
    async with scripted(MITS, **LOGON) as (session, peer):
        async with session.subscribe("QuoteRequest", **RFQ) as quotes:
            await peer.receive()
            peer.drop()
            with pytest.raises(fix.OutcomeUnknown):
                await anext(quotes)
        await session.wait_ready()
    assert [message.type for message in peer.received].count("R") == 1


@virtual
async def test_a_new_password_is_used_from_the_next_logon_on():
    async with (
        scripted(MITS, **LOGON, NewPassword="fresh") as (session, peer),
        session.subscribe("MarketDataRequest", **prices(0)),
    ):
        await peer.receive()
        peer.drop()
        await peer.receive()  # the renewal, so the second Logon has been and gone
    logons = [(msg[1137], msg[554], msg.get(925)) for msg in peer.received if msg.type == "A"]
    assert logons == [("8", "secret", "fresh"), ("8", "fresh", None)]

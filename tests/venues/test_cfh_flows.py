"""The flows and session policy of the cfh profile."""

import asyncio
from datetime import datetime
from functools import partial

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.venues.cfh_samples import (
    ACCEPTED,
    ACCOUNT,
    BUSINESS_REJECT,
    CANCEL_REJECT,
    CFH,
    FILL,
    INCREMENT,
    OPEN_ORDER,
    POSITION,
    POSITIONS_ACK,
    PRICE_REJECT,
    QUOTE,
    QUOTE_REJECT,
    SNAPSHOT,
)
from tests.venues.flows import FlowCase, ScriptedVenue, scripted, untested_flows

LOGIN = {"username": "desk", "password": "secret"}
PAIR = {"NoRelatedSym": [{"Symbol": "EURUSD"}]}
TERMS = {"Symbol": "EURUSD", "Side": 1, "OrderQty": 1_000_000}
LIMIT = TERMS | {"OrdType": 2, "Price": "1.1009"}
ORDER = LIMIT | {"ClOrdID": "A1", "NoPartyIDs": [{"PartyID": "desk7"}]}
CHANGE = {"ClOrdID": "A2", "OrigClOrdID": "A1"}
CHANGED = ACCEPTED.but("11=A2|41=A1")
CANCELED = ACCEPTED.but("150=4|39=4")
REJECTED = ACCEPTED.but("150=8|39=8")
STATUS = ACCEPTED.but("150=I")
LISTED = OPEN_ORDER.but("584=$584")
ACK, HELD = POSITIONS_ACK.but("710=$710"), POSITION.but("710=$710")
OURS = {"Account": "1712"}

price = partial(FlowCase, CFH, options=LOGIN | {"session": "price"})
trade = partial(FlowCase, CFH, options=LOGIN | {"session": "trade"})
FLOWS = [
    price(
        "prices",
        PAIR | {"MDUpdateType": 1},
        [SNAPSHOT.but("262=$262"), INCREMENT.but("262=$262")],
        PRICE_REJECT.but("262=$262"),
        others=[SNAPSHOT],
        unsubscribe="35=V|262=$262|263=2",
    ),
    price(
        "quotes",
        PAIR,
        [QUOTE, QUOTE.but("537=0|134=0")],
        QUOTE_REJECT.but("131=$131"),
        others=[QUOTE.but("55=GBPUSD")],
        unsubscribe="35=R|131=$131|5002=1",
    ),
    price(
        "quotes",
        {"NoRelatedSym": [{"Symbol": "EURUSD"}, {"Symbol": "GBPUSD"}]},
        [QUOTE, QUOTE.but("117=B2|55=GBPUSD")],
        others=[QUOTE.but("55=USDJPY")],
        unsubscribe="35=R|5002=1|146=2",
    ),
    trade(
        "order", ORDER, [ACCEPTED.but("150=A|39=A"), ACCEPTED], REJECTED, others=[FILL.without(11)]
    ),
    trade("order", ORDER, [FILL], BUSINESS_REJECT.but("45=$34|372=D|379=A1")),
    trade(
        "cancel",
        TERMS | CHANGE,
        [CHANGED.but("150=6|39=6"), CHANGED.but("150=4|39=4")],
        CANCEL_REJECT,
    ),
    trade("cancel", TERMS | CHANGE, [CANCELED], others=[CANCELED.but("37=O9|11=A9")]),
    trade(
        "cancel",
        TERMS | {"ClOrdID": "A2", "OrderID": "O1"},
        [CANCELED.without(11)],
        others=[CANCELED.but("37=O9").without(11)],
    ),
    trade(
        "replace",
        LIMIT | CHANGE,
        [CHANGED.but("150=E|39=E"), CHANGED.but("150=5")],
        CANCEL_REJECT.but("434=2"),
    ),
    trade("order-status", {"ClOrdID": "A1"}, [STATUS], REJECTED, others=[FILL, OPEN_ORDER]),
    trade("order-status", {"OrderID": "O1"}, [STATUS], others=[STATUS.but("37=O9")]),
    trade(
        "open-orders",
        {},
        [LISTED, LISTED.but("37=O2|912=TRUE")],
        LISTED.but("150=8|39=8|911=1|912=Y"),
        others=[FILL, OPEN_ORDER],
    ),
    trade(
        "open-orders",
        {"MassStatusReqType": 8, "NoPartyIDs": [{"PartyID": "1712"}]},
        [LISTED.but("911=0|912=Y")],
    ),
    trade(
        "positions",
        OURS,
        [ACK, HELD, HELD.but("55=GBPUSD")],
        ACK.but("728=1|729=2"),
        others=[POSITIONS_ACK.but("728=2"), POSITION],
    ),
    trade("positions", OURS, [ACK.but("728=2").without(727)], ACK.but("729=2")),
    trade("positions", OURS, [ACK.but("727=0")]),
    trade(
        "positions",
        OURS,
        [ACK.but("727=1").without(710), HELD.without(710)],
        ACK.but("728=1|729=2").without(710),
        others=[HELD.but("1=1713").without(710)],
    ),
    trade("positions", OURS, [ACK.but("728=2|729=2").without(710, 727)]),
    trade("account", OURS, [ACCOUNT], BUSINESS_REJECT.but("45=$34"), [ACCOUNT.but("1=1713")]),
]


@pytest.mark.parametrize("case", FLOWS, ids=repr)
@virtual
async def test_flow(case):
    await case.check()


def test_every_flow_has_a_case():
    assert not untested_flows(CFH, FLOWS)


@pytest.mark.parametrize(("name", "numbers"), [("price", ["1", "1"]), ("trade", ["1", "2"])])
@virtual
async def test_only_the_trade_session_keeps_its_numbers(name, numbers):
    async with scripted(CFH, session=name, **LOGIN) as (session, peer):
        peer.drop()
        async for _ in session.events():
            if session.stats().logons == 2:
                break
    assert [message[34] for message in peer.received if message.type == "A"] == numbers


@pytest.mark.parametrize(("says_why", "tries"), [(True, 1), (False, 3)])
@virtual
async def test_a_wrong_password_never_reaches_the_lock_out(says_why, tries):
    class Refusing(ScriptedVenue):
        def on_logon(self, logon):
            if says_why:
                self.send(CFH.from_venue("35=5|58=Wrong password"))
            self.drop()

    peer = Refusing(CFH, "trade")
    with pytest.raises(fix.LogonRefused):
        async with scripted(CFH, peer=peer, session="trade", **LOGIN):
            pass
    assert [message.type for message in peer.received].count("A") == tries


@virtual
async def test_a_fill_from_elsewhere_is_delivered_during_a_request():
    async with scripted(CFH, session="trade", **LOGIN) as (session, peer):
        call = asyncio.create_task(session.request("AccountInfoRequest", **OURS))
        await peer.receive()
        close_out = peer.send(FILL.but("11=marginActionsExecutor"))
        peer.send(ACCOUNT)
        await call
        assert bytes(await anext(session)) == close_out


@pytest.mark.parametrize(
    ("moment", "is_open"),
    [
        ("2026-01-04T17:29:59Z", False),
        ("2026-01-04T17:30:00Z", True),
        ("2026-01-09T22:14:59Z", True),
        ("2026-01-09T22:15:01Z", False),
    ],
)
def test_the_week_runs_from_sunday_to_friday(moment, is_open):
    for policy in CFH.profile.sessions.values():
        assert policy.schedule.is_open(datetime.fromisoformat(moment).timestamp()) is is_open

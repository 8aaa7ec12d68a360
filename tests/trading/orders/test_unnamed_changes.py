"""A venue whose cancels and amendments have no id, and whose every report is a status report."""

import asyncio

import pytest

import fixengine as fix
from tests.peer import stamp, virtual
from tests.trading.support import scripted

PROFILE = """
schema: 1
extends: fix44
keep: [NewOrderSingle, ExecutionReport, OrderCancelReject, OrderMassStatusRequest]
messages:
  OrderCancelRequest: {fields: {OrigClOrdID: required, Symbol: required}}
  OrderCancelReplaceRequest:
    fields: {OrigClOrdID: required, Symbol: required, OrderQty: required, Price: required}
trading:
  cancel: {original: OrderID}
  amend: {original: OrderID}
"""


@pytest.fixture
def profile(tmp_path):
    (tmp_path / "venue.yaml").write_text(PROFILE)
    return tmp_path / "venue.yaml"


def report(state="0", price=5, filled=0, extra=""):
    """Its ClOrdID is the venue's own id, and ours is in OrigClOrdID."""
    amounts = f"38=10|44={price}|14={filled}|151={0 if state == '4' else 10 - filled}"
    return f"35=8|37=99|11=99|41=A|150=I|39={state}|55=X|54=1|{amounts}|60={stamp()}|{extra}"


async def rest(s):
    order = await s.trader.place("X", "buy", 10, price=5, id="A")
    await s.peer.expect("35=D")
    await s.say(report())
    return order


@virtual
async def test_an_amendment_is_made_when_a_report_has_its_amounts(profile):
    async with scripted(profile) as s:
        order = await rest(s)
        for price in 6, 7:
            amending = asyncio.create_task(order.amend(price=price))
            assert 11 not in await s.peer.expect(f"35=G|41=99|44={price}")
            await s.say(report(price=price - 1))
            assert not amending.done()
            await s.say(report(price=price))
            await amending
        cancelling = asyncio.create_task(order.cancel())
        assert 11 not in await s.peer.expect("35=F|41=99")
        await s.say("35=8|11=99|41=A|150=4|39=4", report("4", 7))
        await cancelling
        assert (order.status, order.price) == ("canceled", 7)


@pytest.mark.parametrize("change", ["amend", "cancel"])
@virtual
async def test_a_refusal_that_only_echoes_the_order(profile, change):
    async with scripted(profile) as s:
        order = await rest(s)
        changing = asyncio.create_task(
            order.amend(price=6) if change == "amend" else order.cancel()
        )
        await s.peer.expect("41=99")
        await s.say("35=9|41=99|39=0|58=locked")
        with pytest.raises(fix.RequestRejected, match="locked"):
            await changing
        assert (order.status, order.price) == ("open", 5)


@pytest.mark.parametrize("price", [5, 6])
@virtual
async def test_an_amendment_that_a_restart_cut_off_is_settled_by_the_list(profile, tmp_path, price):
    async with scripted(profile, connect={"store": tmp_path / "store"}) as s:
        amending = asyncio.create_task((await rest(s)).amend(price=6))
        await s.peer.expect("35=G")
        amending.cancel()
        trader = await s.restart()
        request = await s.peer.expect("35=AF|585=7", timeout=15)
        await s.say(report(price=price, extra=f"584={request[584]}|911=1|912=Y"))
        assert (trader.order("A").status, trader.order("A").price) == ("open", price)
        cancelling = asyncio.create_task(trader.order("A").cancel())
        await s.peer.expect("35=F|41=99")
        await s.say(report("4", price))
        await cancelling

"""Cancels converge, and every change repeats the terms that the venue last accepted."""

import asyncio

import pytest

import fixengine as fix
from tests.peer import now, virtual
from tests.trading.support import VENUES, first_instrument, scripted, settle, simulated


async def lose_amendment(s, order, **terms):
    with pytest.raises(fix.OutcomeUnknown):
        await order.amend(ClOrdID="A2", **terms)
    await s.peer.expect("35=G")
    await s.peer.expect("35=H|11=A")


@virtual
async def test_changes_repeat_the_header_and_what_the_venue_restated():
    async with scripted() as s:
        route = {"TargetSubID": "DESK", "OnBehalfOfCompID": "FUND"}
        order = await s.trader.place(
            "X", "buy", 10, price=5, id="A", ExpireDate="20260301", MaxFloor=4, **route
        )
        await s.peer.expect("35=D")
        await s.report("150=D|39=0|38=8|151=8|432=20260201|111=2")
        amending = asyncio.create_task(order.amend(price=6))
        first = await s.peer.expect("35=G|57=DESK|115=FUND|38=8|59=6|432=20260201|111=2")
        await s.report(f"150=5|39=0|11={first[11]}|38=|151=8")
        await amending
        amending = asyncio.create_task(order.amend(TimeInForce="1"))
        second = await s.peer.expect("35=G|57=DESK|44=6|59=1")
        assert 432 not in second
        await s.report(f"150=5|39=0|11={second[11]}|38=8|151=8")
        await amending
        await s.report(f"150=3|39=3|11={second[11]}")
        cancelling = asyncio.create_task(order.cancel())
        await s.peer.expect(f"35=F|57=DESK|115=FUND|41={second[11]}")
        await s.report(f"150=4|39=4|11={second[11]}")
        await cancelling


@virtual
async def test_a_cancel_withdraws_waiting_amendments_and_does_not_wait_long_for_a_sent_one():
    async with scripted() as s:
        order = await s.working()
        amendments = [asyncio.create_task(order.amend(price=n, ClOrdID=f"A{n}")) for n in (6, 7, 8)]
        await s.peer.expect("35=G|44=6")
        began, cancelling = now(), asyncio.create_task(order.cancel())
        cancel = await s.peer.expect("35=F|41=A6")
        assert round(now() - began) == 2
        await s.say(f"35=9|37=V1|11={cancel[11]}|41=A|39=E|434=1|102=3")
        await s.say("35=9|37=V1|11=A6|41=A|39=0|434=2")
        cancel = await s.peer.expect("35=F|41=A")
        await s.report(f"150=4|39=4|11={cancel[11]}|41=A")
        await cancelling
        outcomes = await asyncio.gather(*amendments, return_exceptions=True)
        assert {type(each) for each in outcomes} == {fix.RequestRejected}
        await s.peer.expect_silence()


@pytest.mark.parametrize("refusal", ["37=NONE|39=8|102=1", "37=V1|39=0|102=99"])
@virtual
async def test_a_cancel_tries_each_id_that_may_be_live(refusal):
    async with scripted(timeout=1) as s:
        order = await s.working()
        await lose_amendment(s, order, price=6)
        cancelling = asyncio.create_task(order.cancel())
        cancel = await s.peer.expect("35=F|41=A2")
        await s.say(f"35=9|11={cancel[11]}|41=A2|434=1|{refusal}")
        cancel = await s.peer.expect("35=F|41=A")
        await s.report(f"150=4|39=4|11={cancel[11]}|41=A")
        await cancelling
        assert (order.status, order.price) == ("canceled", 5)


@pytest.mark.parametrize(("price", "live_id"), [(6, "A2"), (5, "A")])
@virtual
async def test_a_status_report_shows_whether_a_lost_amendment_was_made(price, live_id):
    async with scripted(timeout=1) as s:
        order = await s.working()
        await lose_amendment(s, order, price=6, MinQty=2)
        assert order.status == "unknown"
        await s.report(f"150=I|39=0|44={price}")
        amending = asyncio.create_task(order.amend(quantity=9))
        request = await s.peer.expect(f"35=G|41={live_id}|44={price}")
        assert (order.status, 110 in request) == ("open", live_id == "A2")
        await s.report(f"150=5|39=0|11={request[11]}|38=9|151=9")
        await amending


@pytest.mark.parametrize("quantity", [10, 15])
@virtual
async def test_a_bust_of_a_canceled_order_shows_whether_a_lost_amendment_was_made(quantity):
    async with scripted(timeout=1) as s:
        order = await s.working()
        await s.fill(4, 4, text="17=F1")
        await lose_amendment(s, order, quantity=15)
        await s.report(f"150=H|39=4|19=F1|38={quantity}|151=0")
        assert (order.status, order.quantity) == ("canceled", quantity)


@pytest.mark.parametrize("made", [True, False])
@virtual
async def test_a_filled_order_is_asked_about_by_the_id_of_a_lost_amendment_that_adds(made):
    denial = "35=8|37=NONE|150=I|39=8|103=5|11={}"
    async with scripted(timeout=1) as s:
        order = await s.working()
        await lose_amendment(s, order, quantity=15)
        await s.fill(10, 10)
        await s.say(denial.format("A"))
        await s.peer.expect("35=H|11=A2")
        if made:
            await s.report("150=I|39=1|11=A2|38=15|14=10|151=5")
        else:
            await s.say(denial.format("A2"))
        assert (order.status, order.quantity) == (("open", 15) if made else ("filled", 10))


@pytest.mark.parametrize(
    ("answer", "status"), [("39=1|38=15|151=5", "open"), ("39=2|151=0", "filled")]
)
@virtual
async def test_a_fill_does_not_end_the_questions_about_a_lost_amendment_that_adds(answer, status):
    async with scripted(timeout=1) as s:
        order = await s.working()
        await lose_amendment(s, order, quantity=15)
        await s.fill(10, 10)
        await s.peer.expect("35=H|11=A")
        await s.report(f"150=I|14=10|{answer}")
        assert order.status == status
        await s.peer.expect_silence(20)


@virtual
async def test_an_order_said_to_have_filled_is_asked_about_if_its_quantity_is_in_doubt():
    async with scripted(timeout=1) as s:
        order = await s.working()
        await s.fill(4, 4)
        await lose_amendment(s, order, quantity=4)
        cancelling = asyncio.create_task(order.cancel())
        sent = await s.peer.expect("35=F")
        await s.say(f"35=9|37=V1|11={sent[11]}|41={sent[41]}|39=2|434=1|102=0")
        await cancelling
        await s.peer.expect("35=H", timeout=0.1)
        await s.report("150=I|39=2|11=A2|38=4|14=4|151=0")
        assert (order.status, order.quantity, order.filled) == ("filled", 4, 4)


@virtual
async def test_an_order_is_not_found_only_once_each_of_its_ids_is_denied():
    async with scripted(timeout=1) as s:
        order = await s.working()
        await lose_amendment(s, order, price=6)
        await s.report("150=I|39=8|103=5|37=NONE")
        assert order.status == "unknown"
        await s.peer.expect("35=H|11=A2")
        await s.report("150=I|39=8|103=5|37=NONE|11=A2")
        assert order.status == "not_found"


@pytest.mark.parametrize("made", [True, False])
@virtual
async def test_a_filled_order_is_not_left_while_an_amendment_may_add_to_it(made):
    async with scripted() as s:
        order = await s.working()
        amending = asyncio.create_task(order.amend(quantity=15, ClOrdID="A2"))
        await s.peer.expect("35=G")
        await s.fill(10, 10)
        cancelling = asyncio.create_task(s.trader.cancel_all())
        await settle()
        assert (order.status, cancelling.done()) == ("filled", False)
        if made:
            await s.report("150=5|39=1|11=A2|41=A|38=15|14=10|151=5")
            cancel = await s.peer.expect("35=F|41=A2|38=15")
            await s.report(f"150=4|39=4|11={cancel[11]}|38=15|14=10|151=0")
        else:
            await s.say("35=9|37=V1|11=A2|41=A|39=2|434=2|102=0")
        assert await cancelling == [order]
        [outcome] = await asyncio.gather(amending, return_exceptions=True)
        assert (order.status, outcome is None) == ("canceled" if made else "filled", made)


@pytest.mark.parametrize("reject", ["37=V1|39=4|102=0", "37=NONE|39=8|102=1"])
@pytest.mark.parametrize("state", ["0", "4"])
@virtual
async def test_a_reject_that_contradicts_us_is_checked_with_the_venue(reject, state):
    async with scripted() as s:
        order = await s.working()
        cancelling = asyncio.create_task(order.cancel())
        await s.say(f"35=9|11={(await s.peer.expect('35=F'))[11]}|41=A|434=1|{reject}")
        assert order.status == "unknown"
        await s.peer.expect("35=H|11=A")
        await s.report(f"150=I|39={state}")
        [outcome] = await asyncio.gather(cancelling, return_exceptions=True)
        assert (
            isinstance(outcome, fix.RequestRejected) == (order.status == "open") == (state == "0")
        )


@virtual
async def test_a_cancel_that_came_too_soon_is_made_again():
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        await s.peer.expect("35=D")
        cancelling = asyncio.create_task(order.cancel())
        await s.say(f"35=9|37=NONE|11={(await s.peer.expect('35=F'))[11]}|41=A|39=8|434=1|102=1")
        await s.report("150=0|39=0")
        await s.report(f"150=4|39=4|11={(await s.peer.expect('35=F|41=A|37=V1'))[11]}")
        await cancelling


@virtual
async def test_cancels_at_once_or_after_an_abandoned_one_send_one_request():
    async with scripted() as s:
        order = await s.working()
        abandoned = asyncio.create_task(order.cancel())
        cancel = await s.peer.expect("35=F")
        abandoned.cancel()
        both = asyncio.gather(order.cancel(), order.cancel())
        await s.peer.expect_silence()
        await s.report(f"150=4|39=4|11={cancel[11]}")
        await both


@pytest.mark.parametrize("delay", [0.05, 0.15])
@pytest.mark.parametrize("profile", VENUES)
@virtual
async def test_a_cancel_converges_whichever_way_a_link_loses_an_amendment(profile, delay):
    network = asyncio.get_running_loop().network
    async with simulated(profile) as (venue, trader):
        name, item = first_instrument(venue)
        price = item.price - 100 * item.tick
        order = await trader.place(name, "buy", item.quantity, price=price)
        await order.accepted()
        network.latency = 0.1
        amending = asyncio.create_task(order.amend(price=price + item.tick))
        await asyncio.sleep(delay)
        network.drop()
        with pytest.raises(fix.OutcomeUnknown):
            await amending
        await trader.wait_ready()
        await order.cancel()
        assert (order.status, venue._venue.desk.working()) == ("canceled", [])


@pytest.mark.parametrize(
    ("patch", "terms", "wire"),
    [
        ("patch: {TimeInForce: {values: [1, 3, 4]}}", {"price": 5}, "1"),
        ("patch: {TimeInForce: {default: 4}}", {"price": 5}, "4"),
        ("patch: {TimeInForce: {default: 1}}", {}, "3"),
        ("rules: {none: {when: {OrdType: 1}, forbid: [TimeInForce]}}", {}, None),
        ("patch: {TimeInForce: optional}", {"TimeInForce": None}, None),
        ("patch: {TimeInForce: required}", {"TimeInForce": None}, "3"),
        ("patch: {TimeInForce: optional}", {"stop": 5}, "1"),
        ("patch: {TimeInForce: optional}", {"stop": 5, "time_in_force": "day"}, "0"),
    ],
)
@virtual
async def test_the_default_time_in_force_is_one_that_the_profile_allows(
    patch, terms, wire, tmp_path
):
    profile = tmp_path / "venue.yaml"
    profile.write_text(
        f"schema: 1\nextends: fix44\nmessages:\n  NewOrderSingle:\n    {patch}\n"
        "trading: {orders: {defaults: [{when: {OrdType: 3}, set: {TimeInForce: 1}}]}}\n"
    )
    async with scripted(profile) as s:
        await s.trader.place("X", "buy", 10, **terms)
        assert (await s.peer.expect("35=D")).get(59) == wire

"""Pulling every order, and the kill switch."""

import asyncio
import contextlib
import pickle

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import now, virtual
from tests.trading.support import (
    RESENDING,
    VENUES,
    first_instrument,
    scripted,
    settle,
    simulated,
    trades_at,
    trades_in,
)


def working_at(venue):
    return venue._venue.desk.working()


async def rest(venue, trader, count=3):
    name, item = first_instrument(venue)
    price = item.price - 100 * item.tick
    return [await trader.place(name, "buy", item.quantity, price=price) for _ in range(count)]


@pytest.mark.parametrize("dropped", [False, True])
@pytest.mark.parametrize("profile", [*VENUES, *(f"fix{v}" for v in (40, 41, 42, 43, 50, "50sp1"))])
@virtual
async def test_cancel_all_returns_once_nothing_is_working(profile, dropped):
    async with simulated(profile) as (venue, trader):
        orders = await rest(venue, trader)
        if dropped:
            await settle()
            venue.drop_link()
        assert await trader.cancel_all() == orders
        assert ({order.status for order in orders}, working_at(venue)) == ({"canceled"}, [])
        assert await trader.cancel_all() == []


@pytest.mark.parametrize("profile", [*VENUES, "fix42", "fix50sp2"])
@virtual
async def test_sweeping_an_empty_account_succeeds(profile):
    """MITS answers a mass cancel only with the reports of the orders that it cancels."""
    async with simulated(profile) as (_, trader):
        assert await trader.cancel_all(others=True) == []


@virtual
async def test_cancel_all_keeps_to_its_symbol_and_to_our_orders():
    async with scripted() as s:
        ours = await s.working()
        await s.trader.place("Y", "buy", 10, price=5)
        await s.peer.expect("35=D")
        await s.report("150=0|39=0|11=theirs|37=V9")
        cancelling = asyncio.create_task(s.trader.cancel_all("X"))
        await s.report(f"150=4|39=4|11={(await s.peer.expect('35=F|41=A'))[11]}")
        assert await cancelling == [ours]
        await s.peer.expect_silence()


@virtual
async def test_cancel_all_tries_every_order_and_names_those_that_are_left():
    async with simulated("cfh") as (venue, trader):
        first, *others = await rest(venue, trader)
        await settle()
        venue.reject_next("not now")
        with pytest.raises(fix.OutcomeUnknown, match=f"1 of 3 .*{first.id}.*not now"):
            await trader.cancel_all()
        assert all(order.finished for order in others)


@pytest.mark.parametrize("profile", ["cfh", "mits"])
@virtual
async def test_the_whole_account_is_cancelled_even_after_a_lost_store(profile):
    async with simulate(profile, interval=None) as venue:
        options = venue.trader_options() | {"store": ":memory:", "reset_on_logon": True}
        async with trading.connect(profile, **options) as trader:
            ids = [order.id for order in await rest(venue, trader)]
            await settle()
        async with trading.connect(profile, **options) as trader:
            assert await trader.cancel_all() == []
            assert await trader.cancel_all("none of them", others=True) == []
            assert len(working_at(venue)) == 3
            assert [order.id for order in await trader.cancel_all(others=True)] == ids
            assert working_at(venue) == []


@pytest.mark.parametrize("more", ["911=2", "912=N"])
@virtual
async def test_a_list_that_promises_more_is_waited_for_and_never_taken_for_whole(more):
    async with scripted() as s:
        for finishes in True, False:
            listing = asyncio.create_task(s.trader.venue_orders())
            listed = f"150=I|39=0|584={(await s.peer.expect('35=AF'))[584]}"
            await s.report(f"{listed}|{more}")
            await s.peer.expect_silence(8)
            if finishes:
                await s.report(f"{listed}|11=B|37=V2|912=Y")
                assert len(await listing) == 2
        await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        with pytest.raises(fix.OutcomeUnknown, match="has no end"):
            await listing


@virtual
async def test_a_short_list_and_an_unanswered_mass_cancel_are_no_success():
    async with scripted(timeout=3) as s:
        cancelling = asyncio.create_task(s.trader.cancel_all(others=True))
        await s.report(f"150=I|39=0|911=2|584={(await s.peer.expect('35=AF'))[584]}")
        await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        await s.peer.expect("35=q")
        await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        await s.report(f"150=4|39=4|151=0|41=A|11={(await s.peer.expect('35=F'))[11]}")
        with pytest.raises(fix.OutcomeUnknown, match="may have other orders"):
            await cancelling


@pytest.mark.parametrize("answered", [True, False])
@virtual
async def test_silence_to_both_the_list_and_the_mass_cancel_is_no_success(answered):
    async with scripted(timeout=3) as s:
        cancelling = asyncio.create_task(s.trader.cancel_all(others=True))
        await s.peer.expect("35=AF")
        await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        request = await s.peer.expect("35=q")
        await s.say(*[f"35=r|11={request[11]}|37=M|530=7|531=7"] * answered)
        await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        if answered:
            assert await cancelling == []
        else:
            with pytest.raises(fix.OutcomeUnknown, match=r"mass cancel.*not answered"):
                await cancelling


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize("refusal", ["r|37=M|530=7|531=0", "j|372=q|380=0", "j|372=q|380=3"])
@virtual
async def test_an_empty_list_does_not_excuse_a_refused_mass_cancel(listed, refusal):
    async with scripted(timeout=3) as s:
        cancelling = asyncio.create_task(s.trader.cancel_all(others=True))
        request = await s.peer.expect("35=AF")
        if listed:
            await s.say(f"35=8|37=NONE|17=0|150=I|39=8|584={request[584]}|911=0|912=Y")
        else:
            await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        request = await s.peer.expect("35=q")
        name = f"11={request[11]}" if refusal[0] == "r" else f"45={request[34]}"
        await s.say(f"35={refusal}|{name}|58=not today")
        if refusal.endswith("380=3"):  # it has no mass cancel, so the list is all that it can say
            assert await cancelling == []
        else:
            with pytest.raises(fix.OutcomeUnknown, match=r"may have other orders.*not today"):
                await cancelling


@pytest.mark.parametrize("response", ["7", "0"])
@virtual
async def test_a_venue_that_cannot_list_orders_is_asked_to_cancel_them(response):
    async with scripted() as s:
        cancelling = asyncio.create_task(s.trader.cancel_all(others=True))
        await s.say(f"35=j|45={(await s.peer.expect('35=AF|585=7'))[34]}|372=AF|380=3")
        request = await s.peer.expect("35=q|530=7")
        await s.say(f"35=r|11={request[11]}|37=M|530=7|531={response}|58=not today")
        if response == "0":
            with pytest.raises(fix.OutcomeUnknown, match=r"may have other orders.*not today"):
                await cancelling
            return
        await s.report("150=4|39=4|11=theirs")
        await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        assert [(order.id, order.status) for order in await cancelling] == [("theirs", "canceled")]


@pytest.mark.parametrize("profile", VENUES)
@virtual
async def test_a_halt_cancels_refuses_and_outlasts_a_restart(profile, tmp_path):
    async with simulate(profile, interval=None) as venue:
        opening = trading.connect(profile, store=tmp_path, **venue.trader_options())
        async with opening as trader:
            await rest(venue, trader)
            await trader.halt("fire\ndrill")
            await trader.halt("again")
            assert working_at(venue) == []
        async with opening as trader:
            assert trader.halted == "fire\ndrill"
            with pytest.raises(trading.Halted, match=r"halted: fire\\ndrill") as caught:
                await rest(venue, trader)
            assert pickle.loads(pickle.dumps(caught.value)).reason == trader.halted
            await trader.resume()
        async with opening as trader:
            assert trader.halted is None
            await (await rest(venue, trader))[0].accepted()


@virtual
async def test_orders_that_wait_on_the_throttle_raise_at_the_halt():
    async with simulated("cfh", throttle=fix.Rate(2, per=60, types=["D"])) as (venue, trader):
        placing = [asyncio.create_task(rest(venue, trader, 1)) for _ in range(5)]
        await settle()
        began = now()
        await trader.halt("stop")
        await trader.resume()
        outcomes = await asyncio.gather(*placing, return_exceptions=True)
        assert [type(each) for each in outcomes] == [list] * 2 + [trading.Halted] * 3
        assert now() - began < 1


@virtual
async def test_while_halted_an_amendment_may_only_lower_the_quantity():
    async with scripted(timeout=1) as s:
        await s.report("150=0|39=0|11=theirs|40=2|44=5")
        await s.trader.halt("stop")
        [order] = s.trader.open_orders()
        for terms in ({"quantity": 11}, {"price": 4}, {"quantity": 9, "price": 4}):
            with pytest.raises(trading.Halted):
                await order.amend(**terms)
        amending = asyncio.create_task(order.amend(quantity=9, price="5.0"))
        await s.report(f"150=5|39=0|38=9|11={(await s.peer.expect('35=G|38=9'))[11]}")
        await amending


@virtual
async def test_a_halt_goes_on_cancelling_after_a_logon_and_when_an_order_reopens():
    async with scripted(timeout=1) as s:
        order = await s.working()
        s.peer.close()
        with pytest.raises(fix.OutcomeUnknown):
            await s.trader.halt("stop")
        assert s.trader.halted == "stop"
        await s.reconnect()
        for _ in range(2):
            while (request := await s.peer.expect(""))[35] != "F":
                pass
            await s.report(f"150=4|39=4|11={request[11]}|41=A")
            assert order.finished
            await s.report(f"150=D|39=0|11={request[11]}")


@pytest.mark.parametrize(("name", "value"), [("symbol", ""), ("symbol", 7), ("others", "no")])
@virtual
async def test_cancel_all_does_not_guess_at_a_bad_scope(name, value):
    async with scripted() as s:
        await s.working()
        with pytest.raises(fix.SettingsError, match=name):
            await s.trader.cancel_all(**{name: value})
        await s.peer.expect_silence()


@pytest.mark.parametrize("reason", ["", " ", None, 7])
@virtual
async def test_a_halt_needs_a_reason(reason):
    async with scripted() as s:
        with pytest.raises(fix.SettingsError, match="reason"):
            await s.trader.halt(reason)


@pytest.mark.parametrize("way", [None, ZeroDivisionError, asyncio.CancelledError])
@virtual
async def test_leaving_in_any_way_cancels_before_the_logout(way):
    async with simulate("cfh", interval=None) as venue:

        async def bot():
            options = venue.trader_options() | {"store": ":memory:", "cancel_on_exit": True}
            async with trading.connect("cfh", **options) as trader:
                await rest(venue, trader)
                await settle()
                assert len(working_at(venue)) == 3
                if way is asyncio.CancelledError:
                    asyncio.current_task().cancel()
                    await asyncio.sleep(1)
                elif way:
                    raise way

        with pytest.raises(way) if way else contextlib.nullcontext():
            await asyncio.create_task(bot())
        assert working_at(venue) == []


@pytest.mark.parametrize("delay", [0, 0.05, 0.5])
@virtual
async def test_being_cancelled_while_leaving_does_not_cut_the_cancels_short(delay):
    async with simulate("cfh", interval=None) as venue:
        options = venue.trader_options() | {"store": ":memory:", "throttle": fix.Rate(1, per=1)}

        async def bot():
            async with trading.connect("cfh", cancel_on_exit=True, **options) as trader:
                await rest(venue, trader)
                asyncio.get_running_loop().call_later(delay, asyncio.current_task().cancel)

        with pytest.raises(asyncio.CancelledError):
            await asyncio.create_task(bot())
        assert working_at(venue) == []


@virtual
async def test_leaving_says_if_orders_may_still_be_working():
    with pytest.raises(fix.OutcomeUnknown, match="1 of 1 orders may still be working"):
        async with simulated("cfh", cancel_on_exit=True) as (venue, trader):
            await (await rest(venue, trader, 1))[0].accepted()
            venue.reject_next("no")


@pytest.mark.parametrize("profile", RESENDING)
@virtual
async def test_synced_waits_for_what_was_missed(profile, tmp_path):
    async with simulate(profile, interval=None) as venue:
        opening = trading.connect(profile, store=tmp_path, **venue.trader_options())
        async with opening as trader:
            [order] = await rest(venue, trader, 1)
            await order.accepted()
        _, item = first_instrument(venue)
        venue.set_price(item.symbol, order.price - item.tick, order.price)
        asyncio.get_running_loop().network.latency = 0.1
        async with opening as trader:
            syncing = asyncio.create_task(trader.synced())
            await settle()
            venue.drop_link()
            await syncing
            assert trades_in(trader.blotter) == trades_at(venue) != []
            assert trader.open_orders() == []


@virtual
async def test_a_drop_copy_is_whole_once_synced():
    async with simulate("commerzbank-dropcopy", interval=0.25) as venue:
        await asyncio.sleep(5.01)
        trades, options = trades_at(venue), venue.trader_options()
        async with trading.connect("commerzbank-dropcopy", store=":memory:", **options) as trader:
            await trader.synced()
            assert trades_in(trader.blotter) == trades != []

"""Holding answers, sending reports by hand, revising trades and the awkward habits."""

import asyncio
import contextlib
import random

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.trading.support import VENUES, first_instrument, settle, simulated, trades_at, trades_in


@contextlib.asynccontextmanager
async def resting(profile="fix44"):
    """An order to buy 100 XYZ at 90, and the messages that the trader has had since."""
    seen = []
    async with simulated(profile, on_message=seen.append) as (venue, trader):
        order = await trader.place("XYZ", "buy", 100, price=90, id="A")
        await order.accepted()
        seen.clear()
        yield venue, trader, order, seen


@virtual
async def test_held_requests_wait_in_turn_while_the_order_trades():
    async with resting() as (venue, trader, order, seen):
        venue.hold_next()
        canceling = asyncio.create_task(order.cancel())
        await settle()
        second = await trader.place("XYZ", "buy", 5, price=1, id="B")
        venue.set_price("XYZ", 89, 90, size=40)
        async with trader.book("XYZ") as book:
            assert (await book.best("sell")).price == 89
        assert [m.ExecType for m in seen] == ["F"]
        venue.release()
        await canceling
        await second.accepted()
        assert [m.ExecType for m in seen] == ["F", "4", "0"]


@virtual
async def test_any_report_can_be_sent_by_hand_and_the_record_stays():
    state = {"OrderID": "O1", "ClOrdID": "A", "Symbol": "XYZ", "Side": "1", "AvgPx": 0}
    report = {**state, "ExecID": "X", "OrdStatus": "9", "LeavesQty": 100, "CumQty": 0}
    async with resting() as (venue, _, order, seen):
        with pytest.raises(fix.InvalidMessage, match="ExecType"):
            venue.send("ExecutionReport", **report)
        venue.send("ExecutionReport", ExecType="9", **report)
        await settle()
        assert order.status == "suspended"
        venue.send("8", fields={37: "O9"}, validate=False)
        await settle()
        assert seen[-1].problems
        await order.cancel()
        assert order.status == "canceled"
        with pytest.raises(fix.SettingsError, match="belongs to the session"):
            venue.send("Logon")


@virtual
async def test_a_report_goes_on_the_session_that_allows_it_or_is_refused():
    async with simulated("cfh") as (venue, _):
        with pytest.raises(fix.InvalidMessage, match="OrderID"):
            venue.send("ExecutionReport")
        with pytest.raises(fix.NotConnected, match="CLIENT2"):
            venue.send("MarketDataRequestReject", client="CLIENT2", MDReqID="1")


@pytest.mark.parametrize("profile", ["fix42", "fix44", "fix50sp2"])
@virtual
async def test_a_correction_and_a_bust_reach_the_order_session(profile):
    async with resting(profile) as (venue, trader, order, seen):
        venue.set_price("XYZ", 89, 90, size=40)
        trade = venue.correct_trade(venue.trades()[0], quantity=30, price=88, report=True)
        await settle()
        assert (order.filled, order.remaining, order.average_price) == (30, 70, 88)
        assert trader.blotter.positions() == venue.positions() == {"XYZ": 30}
        with pytest.raises(fix.SettingsError, match="more than the order's 100"):
            venue.correct_trade(trade, quantity=101, report=True)
        venue.cancel_trade(trade, report=True)
        await settle()
        assert (order.status, order.remaining, trader.blotter.positions()) == ("open", 100, {})
        assert [m.ExecRefID for m in seen[1:]] == [m.ExecID for m in seen[:2]]
        assert not any(m.problems for m in seen)


@virtual
async def test_a_bust_does_not_put_a_filled_order_back_to_work():
    async with resting() as (venue, _, order, _):
        venue.set_price("XYZ", 89, 90)
        venue.cancel_trade(venue.trades()[0], report=True)
        venue.set_price("XYZ", 88, 89)
        await settle()
        assert (order.status, order.filled, venue.trades()) == ("canceled", 0, [])


@virtual
async def test_a_venue_with_no_such_report_refuses_and_keeps_the_trade():
    async with simulated("cfh") as (venue, trader):
        await (await trader.place("EUR/USD", "buy", 1000)).done()
        with pytest.raises(fix.SettingsError, match="no ExecutionReport that changes a trade"):
            venue.cancel_trade(venue.trades()[0], report=True)
        assert len(venue.trades()) == 1


@pytest.mark.parametrize(
    ("habit", "reports"),
    [
        ("pending", "A 0 F 6 4"),
        ("repeats", "0 F 4 again again again"),
        ("late", "0 4 again"),
        ("terse", "0-terse F-terse 4-terse"),
    ],
)
@virtual
async def test_a_habit_changes_how_an_order_is_told_of(habit, reports):
    seen = []
    async with simulated("fix44", on_message=seen.append) as (venue, trader):
        assert venue.be_awkward(habit, chance=1) == [habit]
        order = await trader.place("XYZ", "buy", 100, price=90)
        await order.accepted()
        venue.set_price("XYZ", 89, 90, size=40)
        await order.cancel()
        await asyncio.sleep(3)
    told = ["again" if m.PossResend else m.ExecType + "-terse" * (44 not in m) for m in seen]
    assert told == reports.split()


@virtual
async def test_it_can_be_slow_cancel_unasked_and_drop_the_link_until_it_is_told_to_stop(caplog):
    async with simulated("fix44") as (venue, trader):
        loop = asyncio.get_running_loop()
        venue.be_awkward("slow", "cancels", "drops", chance=1)
        order = await trader.place("XYZ", "buy", 100, price=90)
        await asyncio.sleep(0.1)
        assert order.status == "pending"
        await order.done()
        assert (order.status, order.text) == ("canceled", "canceled by the venue")
        await trader.wait_ready()
        venue.be_awkward(chance=0)
        await asyncio.sleep(10)
        assert "the simulator dropped the link" in caplog.text
        began, order = loop.time(), await trader.place("XYZ", "buy", 100, price=90)
        await order.accepted()
        assert loop.time() - began < 0.01


@virtual
async def test_only_habits_that_the_profile_allows_are_offered():
    async with simulated("pricemarkets") as (venue, _):
        assert "drops" not in venue.be_awkward()
        with pytest.raises(fix.SettingsError, match="not 'drops'"):
            venue.be_awkward("drops")
        with pytest.raises(fix.SettingsError, match="chance"):
            venue.be_awkward(chance=2)


@pytest.mark.parametrize("profile", ["fix42", "fix44", *VENUES])
@virtual
async def test_a_trader_agrees_with_each_simulator_at_its_most_awkward(profile):
    seen, chance = [], random.Random(1)
    async with simulated(profile, on_message=seen.append) as (venue, trader):
        venue.be_awkward(seed=1)
        name, instrument = first_instrument(venue)
        low = instrument.price - 100 * instrument.tick
        for _ in range(8):
            await trader.wait_ready()
            with contextlib.suppress(fix.RequestRejected, fix.OutcomeUnknown, fix.NotConnected):
                venue.set_price(
                    instrument.symbol, instrument.price, instrument.price + instrument.tick
                )
                order = await trader.place(name, "buy", 2000, price=low)
                await order.accepted()
                await order.amend(quantity=3000)
                size = chance.choice([1000, 3000])
                venue.set_price(instrument.symbol, low - instrument.tick, low, size=size)
                await order.cancel()
        venue.be_awkward(chance=0)
        await asyncio.sleep(60)
        for order in trader.open_orders():
            await order.cancel()
        assert trades_in(trader.blotter) == trades_at(venue) != []
    assert any(m.PossResend for m in seen)
    assert not any(m.problems for m in seen)

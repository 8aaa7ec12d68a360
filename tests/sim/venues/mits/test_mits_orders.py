import asyncio
from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from tests.peer import virtual
from tests.sim.support import column
from tests.sim.venues.mits.support import BOND, BUY, FUTURE, SELL, exchange, fills, only, refusal

DAY = 86400  # the virtual clock starts at nine on 5 January 2026


@virtual
async def test_best_price_trades_first_then_the_oldest_at_the_resting_price():
    async with exchange() as (venue, maker, taker):
        for name, price in ("WORSE", 71002), ("OLD", 71001), ("NEW", 71001), ("FAR", 71009):
            await maker.rest(SELL, 5, price, ClOrdID=name)
        replies = await taker.order(BUY, 17, 71005, ClOrdID="T")
        assert column(only("8", replies), 150, 39, 14, 151) == [
            ("0", "0", "0", "17"),
            ("F", "1", "5", "12"),
            ("F", "1", "10", "7"),
            ("F", "1", "15", "2"),
        ]
        made = fills(await maker.take())
        assert made == [("OLD", "5", "71001"), ("NEW", "5", "71001"), ("WORSE", "5", "71002")]
        assert fills(await maker.order(SELL, 2, 70000, ClOrdID="S")) == [("S", "2", "71005")]
        assert (venue.positions("CLIENT1"), venue.positions("CLIENT2")) == (
            {FUTURE: -17},
            {FUTURE: 17},
        )


@virtual
async def test_a_fill_comes_twice_under_one_exec_id_and_names_the_other_firm():
    async with exchange() as (venue, maker, taker):
        await maker.rest(SELL, 5, 71000)
        _, fill, capture = await taker.order(BUY, 5)
        (trade,) = venue.trades("CLIENT2")
        assert column([fill, capture], 35, 17, 150, 32, 31, 381) == [
            (kind, trade.exec_id, "F", "5", "71000", "355000") for kind in ("8", "AE")
        ]
        assert column(fill.group(453), 448, 452)[2] == (maker.firm, "17")
        assert capture.group(552)[0][11] == fill[11]


@virtual
async def test_the_house_trades_at_its_levels_behind_clients_at_the_same_price():
    async with exchange(house=True) as (venue, maker, taker):
        venue.set_price(FUTURE, 70990, 71010)
        await maker.rest(SELL, 7, 71012)
        replies = await taker.order(BUY, 110, ClOrdID="T")
        assert fills(replies) == [("T", "100", "71010"), ("T", "7", "71012"), ("T", "3", "71012")]


@virtual
async def test_a_move_of_the_house_fills_resting_orders_best_first_at_their_limits():
    async with exchange(1, house=True) as (venue, trader):
        await trader.rest(BUY, 5, 70900, ClOrdID="LOW")
        await trader.rest(BUY, 5, 70910, ClOrdID="HIGH")
        venue.set_price(FUTURE, 70800, 70810, size=8)
        assert fills(await trader.take()) == [("HIGH", "5", "70910"), ("LOW", "3", "70900")]


@virtual
async def test_a_stale_house_does_not_trade():
    async with exchange(1, house=True) as (venue, trader):
        venue.stale_prices()
        assert column(await trader.order(BUY, 1), 150) == ["8"]
        await trader.rest(BUY, 1, 72000, ClOrdID="A")
        venue.stale_prices(stale=False)
        assert fills(await trader.take()) == [("A", "1", "72000")]


@pytest.mark.parametrize(
    ("quantity", "price", "time_in_force", "exec_types"),
    [
        (8, 71000, "3", ["F", "4"]),
        (5, 70999, "3", ["8"]),
        (5, 71000, "4", ["F"]),
        (6, 71000, "4", ["8"]),
        (8, None, "0", ["0", "F", "4"]),
    ],
)
@virtual
async def test_immediate_orders_never_rest(quantity, price, time_in_force, exec_types):
    async with exchange() as (_, maker, taker):
        await maker.rest(SELL, 5, 71000)
        replies = await taker.order(BUY, quantity, price, TimeInForce=time_in_force)
        assert column(only("8", replies), 150) == exec_types
        assert await taker.ask("H", OrderID="0") == []


@virtual
async def test_an_order_ends_with_its_time_its_day_or_in_silence_with_its_date():
    async with exchange(1, heartbeat=3600) as (_, trader):
        ten = datetime(2026, 1, 5, 10, tzinfo=UTC)
        await trader.rest(BUY, 1, 71000, ClOrdID="TIME", TimeInForce="6", ExpireTime=ten)
        await trader.rest(BUY, 1, 71000, ClOrdID="DAY")
        tomorrow = date(2026, 1, 6)
        await trader.rest(BUY, 1, 71000, ClOrdID="DATE", TimeInForce="6", ExpireDate=tomorrow)
        assert await trader.take(3590) == []
        assert column(await trader.take(20), 11, 150) == [("TIME", "4")]
        assert column(await trader.take(DAY), 11, 150) == [("DAY", "4")]
        assert column(await trader.ask("H", OrderID="0"), 11, 432) == [("DATE", "20260106")]
        assert await trader.take(DAY) == []
        assert await trader.ask("H", OrderID="0") == []


@virtual
async def test_an_iceberg_shows_each_new_peak_at_the_back():
    async with exchange() as (_, maker, taker):
        await maker.rest(SELL, 10, 71000, ClOrdID="ICE", DisplayQty=4)
        await maker.rest(SELL, 3, 71000, ClOrdID="PLAIN")
        await taker.order(BUY, 13, 71000, TimeInForce="4")
        sizes = [fill[:2] for fill in fills(await maker.take())]
        assert sizes == [("ICE", "4"), ("PLAIN", "3"), ("ICE", "4"), ("ICE", "2")]


@virtual
async def test_all_or_none_orders_trade_whole_on_their_own_board():
    async with exchange() as (_, maker, taker):
        await maker.rest(SELL, 10, 71000, ExecInst="G")
        await taker.rest(BUY, 10, 71000)
        await taker.rest(BUY, 9, 71000, ExecInst="G")
        replies = await taker.order(BUY, 10, 71000, ExecInst="G", ClOrdID="A")
        assert fills(replies) == [("A", "10", "71000")]


@pytest.mark.parametrize(
    ("steps", "first"),
    [([(4, 71000)], "AMENDED"), ([(6, 71000)], "SECOND"), ([(5, 71001), (5, 71000)], "SECOND")],
)
@virtual
async def test_only_an_amendment_that_asks_for_less_keeps_its_place(steps, first):
    async with exchange() as (_, maker, taker):
        order = await maker.rest(SELL, 5, 71000)
        await maker.rest(SELL, 5, 71000, ClOrdID="SECOND")
        for quantity, price in steps:
            replies = await maker.amend(order, quantity, price, ClOrdID="AMENDED")
            assert column(replies, 150, 37, 151) == [("5", order[37], str(quantity))]
        await taker.order(BUY, 1)
        assert fills(await maker.take()) == [(first, "1", "71000")]


@pytest.mark.parametrize("tag", [37, 17, 11])
@virtual
async def test_an_amendment_names_its_order_by_any_id_and_resets_what_it_omits(tag):
    async with exchange(1) as (_, trader):
        order = await trader.rest(BUY, 10, 71000, DisplayQty=2)
        replies = await trader.amend(order, 10, 71000, OrigClOrdID=order[tag], Account="DESK1")
        assert column(replies, 150, 1138, 1) == [("5", None, "DESK1")]


@virtual
async def test_an_amendment_can_cross_or_become_a_market_order():
    async with exchange() as (_, maker, taker):
        order = await taker.rest(BUY, 5, 70990)
        assert "cannot fill" in refusal(await taker.amend(order, 5, None), "9")
        await maker.rest(SELL, 2, 71000)
        await maker.rest(SELL, 2, 71005)
        assert column(only("8", await taker.amend(order, 5, 71000)), 150) == ["5", "F"]
        assert "filled" in refusal(await taker.amend(order, 2, 71000), "9")
        assert column(only("8", await taker.amend(order, 5, None)), 150) == ["5", "F", "4"]


@virtual
async def test_a_bond_is_ordered_in_units_and_amended_in_face_value():
    async with exchange(1, house=True) as (venue, trader):
        venue.set_price(BOND, 99, 100)
        order = await trader.rest(BUY, 10, 95, BOND)
        assert "whole" in refusal(await trader.amend(order, 10, 95, BOND), "9")
        amended, fill, _ = await trader.amend(order, 2_000_000, 100, BOND)
        assert (amended.OrderQty, fill.LastQty, fill.Yield, fill[64]) == (20, 20, 8, "20260108")
        assert {880, 19, 1180} <= set(fill)


@virtual
async def test_a_refused_cancel_names_the_order_if_the_firm_has_it():
    async with exchange() as (_, owner, other):
        order = await owner.rest(BUY, 5, 71000)
        unknown = await other.cancel(order) + await other.amend(order, 4, 71000)
        assert column(unknown, 11, 37, 102, 434) == [("NONE", "0", "99", to) for to in "12"]
        assert "Side" in refusal(await owner.cancel(order, Side=SELL), "9")
        assert "instrument" in refusal(await owner.cancel(order, BOND), "9")
        assert column(await owner.cancel(order, ClOrdID="C"), 11, 150, 151) == [("C", "4", "0")]
        assert column(await owner.cancel(order), 35, 37, 39) == [("9", order[37], "4")]
        assert column(await other.order(SELL, 1), 150) == ["8"]


@virtual
async def test_a_cl_ord_id_may_be_used_twice():
    async with exchange(1) as (_, trader):
        orders = [await trader.rest(BUY, 1, 71000, ClOrdID="SAME") for _ in range(2)]
        for order in reversed(orders):
            assert column(await trader.cancel(order), 37, 150) == [(order[37], "4")]


@virtual
async def test_status_and_mass_cancel_cover_the_firm_and_nobody_else():
    firms = {"CLIENT1": "ALFA", "CLIENT2": "ALFA"}
    async with exchange(3, firms=firms) as (_, one, colleague, rival):
        first = await one.rest(BUY, 1, 71000, ClOrdID="ONE")
        assert column(await colleague.take(), 17) == [first[17]]
        await colleague.rest(BUY, 1, 95, BOND, ClOrdID="TWO")
        await rival.rest(BUY, 1, 71000, ClOrdID="RIVAL")
        assert column(await one.take(), 11) == ["TWO"]
        assert column(await one.ask("H", OrderID="0"), 11, 150) == [("ONE", "I"), ("TWO", "I")]
        assert column(await one.ask("H", OrderID=first[37]), 11) == ["ONE"]
        assert "no such order" in refusal(await rival.ask("H", OrderID=first[37]))
        cancelled = [("ONE", "4"), ("TWO", "4")]
        assert column(await one.ask("CA", ClOrdID="ALL"), 11, 150) == cancelled
        assert column(await colleague.take(), 11, 150) == cancelled
        assert column(await rival.ask("H", OrderID="0"), 11) == ["RIVAL"]


@virtual
async def test_a_fill_made_while_away_comes_after_the_next_logon():
    async with exchange() as (venue, maker, taker):
        await maker.rest(SELL, 5, 71000, ClOrdID="A")
        venue.drop_link(client="CLIENT1", seconds=5)
        await taker.order(BUY, 5)
        assert await maker.take() == []
        await asyncio.sleep(60)
        assert fills(await maker.take()) == [("A", "5", "71000")]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"SecurityID": "NOPE"}, "not listed"),
        ({"MaturityDate": "20300101"}, "not listed"),
        ({"Account": "A00061"}, "account"),
        ({"NoPartyIDs": [{448: "F002", 452: 1}, {448: "TRD001", 452: 12}]}, "firm must"),
        ({"NoPartyIDs": [{448: "F001", 452: 1}, {448: "TRD002", 452: 12}]}, "trader"),
        ({"OrderQty": Decimal("1.5")}, "quantity"),
        ({"OrderQty": 10**20}, "quantity"),
        ({"Price": -1}, "range"),
        ({"Price": 200_000}, "limit"),
        ({"Price": Decimal("71000.5")}, "steps"),
        ({"DisplayQty": 0}, "DisplayQty"),
        ({"DisplayQty": 6}, "DisplayQty"),
        ({"OrderQty": 10**6, "DisplayQty": 1}, "DisplayQty"),
    ],
)
@virtual
async def test_an_order_that_the_market_cannot_take_is_rejected(fields, words):
    async with exchange() as (_, trader, _):
        replies = await trader.order(BUY, 5, 71000, **fields)
        assert words in refusal(replies, "8")
        assert column(replies, 150, 39, 151) == [("8", "8", "0")]


@virtual
async def test_every_instrument_trades_and_a_spread_may_be_negative():
    async with exchange(1, house=True) as (venue, trader):
        for symbol in venue.instruments:
            await trader.order(BUY, 2, None, symbol)
        assert venue.positions() == dict.fromkeys(venue.instruments, 2)
        assert (await trader.rest(BUY, 1, -5, "IDX40-CALENDAR")).Price == -5


@virtual
async def test_a_rejection_on_demand_hits_one_request():
    async with exchange(1) as (venue, trader):
        venue.reject_next("not today")
        assert refusal(await trader.order(BUY, 1, 71000), "8") == "not today"
        await trader.rest(BUY, 1, 71000)

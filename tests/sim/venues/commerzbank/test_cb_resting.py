"""Resting orders. Tests start on Monday 5 January 2026 at 09:00 UTC, and days end at 22:00."""

import asyncio
from datetime import UTC, datetime

import pytest

from tests.peer import virtual
from tests.sim.support import column
from tests.sim.venues.commerzbank.support import BUY, MILLION, PAIR, SELL, fx_venue, refusal

HOUR = 3600
LAST_HOUR = datetime(2026, 1, 5, 21, tzinfo=UTC)
FRIDAY = datetime(2026, 1, 9, 21, tzinfo=UTC)
IF_DONE, OCO, LOOP = 1, 2, 3


def link(*pairs):
    return {"NoClOrdLinkID": [{583: other, 20027: kind} for other, kind in pairs]}


@virtual
async def test_a_limit_order_fills_in_parts_at_its_own_price():
    async with fx_venue() as fx:
        assert column(await fx.limit("A", "1.09"), 150) == ["0"]
        assert await fx.move("1.0900", "1.0901") == []
        fills = await fx.move("1.08", "1.0801", size=400) + await fx.move("1.08", "1.0801")
        assert column(fills, 39, 32, 31, 151, 1057) == [
            ("1", "400", "1.09", "600", "N"),
            ("2", "600", "1.09", "0", "N"),
        ]


@virtual
async def test_every_fill_but_the_last_is_at_least_min_qty():
    async with fx_venue() as fx:
        await fx.limit("A", "1.09", OrderQty=5_500_000, MinQty=2 * MILLION)
        assert await fx.move("1.08", "1.0801", size=MILLION) == []
        assert column(await fx.move("1.08", "1.0801"), 32) == ["2000000", "3000000", "500000"]


@virtual
async def test_a_stop_to_buy_watches_the_bid_and_one_to_sell_the_offer():
    async with fx_venue() as fx:
        await fx.stop("UP", "1.11")
        await fx.stop("DOWN", "1.09", SELL)
        assert await fx.move("1.0899", "1.1101") == []
        assert column(await fx.move("1.11", "1.1102"), 11, 31) == [("UP", "1.11020")]
        assert column(await fx.move("1.0898", "1.09"), 11, 31) == [("DOWN", "1.08980")]


@virtual
async def test_a_resting_forward_trades_on_spot_and_rolls_by_the_points():
    async with fx_venue() as fx:
        await fx.limit("A", "1.09", SettlDate="3M", CFICode="FFCPNO")
        (fill,) = await fx.move("1.0899", "1.09")
        assert (fill[194], fill[64]) == ("1.09", "20260407")
        assert fill.LastPx == fill.LastSpotRate + fill.LastForwardPoints / 10_000 > fill.Price


@virtual
async def test_orders_trade_while_the_client_is_away():
    async with fx_venue() as fx:
        await fx.limit("A", "1.09")
        fx.venue.drop_link("orders", seconds=5)
        assert await fx.move("1.08", "1.0801") == []
        assert column(await fx.orders.take(60), 150, 43) == [("F", "Y")]
        assert column([await fx.status("A")], 150, 39, 14, 790) == [("I", "2", "1000", "S")]


@virtual
async def test_an_order_is_amended_and_cancelled_by_its_latest_id():
    async with fx_venue() as fx:
        await fx.limit("A", "1.09")
        amended = await fx.amend("A", "B", Price="1.08", OrderQty=2000, TimeInForce=0)
        assert column(amended, 150, 11, 41, 44, 151, 59) == [("5", "B", "A", "1.08", "2000", "0")]
        assert "latest" in refusal(await fx.cancel("A"))
        assert column(await fx.cancel("B", ClOrdID="C"), 39, 11, 41) == [("4", "C", "B")]
        late, unknown = await fx.cancel("C") + await fx.amend("Z", "D")
        assert column([late, unknown], 37, 39, 434, 102) == [
            ("O1", "4", "1", "0"),
            ("NONE", "8", "2", "1"),
        ]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"Side": SELL}, "Side"),
        ({"Currency": "USD"}, "Currency"),
        ({"Account": "1001-A"}, "Account"),
        ({"OrdType": 3, "StopPx": "1.2"}, "OrdType"),
        ({"SettlDate": "1M"}, "SettlDate"),
        ({"CFICode": "FFCPNO"}, "CFICode"),
        ({"MinQty": 5}, "MinQty"),
        ({"TargetStrategy": "X"}, "TargetStrategy"),
        (link(("Z", OCO)), "cannot make a link"),
    ],
)
@virtual
async def test_an_amendment_changes_only_size_price_and_times(fields, words):
    async with fx_venue() as fx:
        await fx.limit("A", "1.09")
        assert words in refusal(await fx.amend("A", "B", **fields))


@virtual(start=FRIDAY)
async def test_a_strategy_is_repeated_in_every_request_and_ends_with_the_week():
    async with fx_venue() as fx:
        await fx.limit("A", "1.09", TargetStrategy="X", ExDestination="POOL")
        assert "TargetStrategy" in refusal(await fx.cancel("A"))
        assert (await fx.status("A"))[103] == "5"
        assert (await fx.status("A", TargetStrategy="X"))[39] == "0"
        assert column(await fx.move("1.08", "1.0801", size=1), 847, 30) == [("X", "POOL")]
        assert column(await fx.orders.take(HOUR - 10), 39, 41) == [("4", None)]


@virtual(start=LAST_HOUR)
async def test_the_end_of_the_day_expires_some_orders_and_rolls_the_others():
    async with fx_venue() as fx:
        forward = {"CFICode": "FFCPNO"}
        await fx.limit("day", "1.09", TimeInForce=0)
        await fx.limit("timed", "1.09", TimeInForce=6, ExpireTime="20260105-21:30:00")
        await fx.limit("spot", "1.09")
        await fx.limit("tenor", "1.09", SettlDate="1W", **forward)
        await fx.limit("later", "1.09", SettlDate="20260108", **forward)
        await fx.limit("due", "1.09", SettlDate="20260107", **forward)
        assert column(await fx.orders.take(HOUR - 60), 11, 39) == [("timed", "C")]
        assert (await fx.status("timed"))[39] == "C"
        assert column(await fx.orders.take(120), 11, 150, 378, 64) == [
            ("day", "C", None, "20260107"),
            ("spot", "D", "1", "20260108"),
            ("tenor", "D", "1", "20260115"),
            ("later", "D", "1", "20260108"),
            ("due", "C", None, "20260107"),
        ]
        assert column([await fx.status("timed")], 39, 103) == [("8", "5")]


@virtual
async def test_an_order_whose_date_the_clock_has_jumped_past_expires():
    async with fx_venue() as fx:
        await fx.limit("A", "1.09", SettlDate="20260108", CFICode="FFCPNO")
        asyncio.get_running_loop().jump(7 * 24 * HOUR)
        assert column(await fx.move("1.08", "1.0801"), 39) == ["C"]


@pytest.mark.parametrize(("amended", "minutes"), [(None, 10), ("09:05", 5), ("09:20", 20)])
@virtual
async def test_an_order_is_suspended_until_its_effective_time(amended, minutes):
    async with fx_venue() as fx:
        placed = await fx.limit("A", "1.2", EffectiveTime="20260105-09:10:00")
        assert column(placed, 150, 39, 20028) == [("9", "9", "1")]
        if amended:
            reply = await fx.amend("A", "B", Price="1.2", EffectiveTime=f"20260105-{amended}:00")
            assert column(reply, 150, 39) == [("5", "9")]
        assert await fx.orders.take(minutes * 60 - 2) == []
        assert column(await fx.orders.take(4), 150, 20029) == [("0", "1"), ("F", None)]


@virtual
async def test_the_first_fill_of_one_order_cancels_the_other():
    async with fx_venue() as fx:
        await fx.limit("L", "1.09", **link(("S", OCO)))
        await fx.stop("S", "1.11", **link(("L", OCO)))
        await fx.amend("L", "L2", Price="1.085", **link(("S", OCO)))
        reports = await fx.move("1.08", "1.0801", size=1)
        assert column(reports, 11, 39, 41) == [("L2", "1", None), ("S", "4", None)]


@virtual
async def test_one_cancels_other_needs_a_limit_and_a_stop_that_name_each_other():
    async with fx_venue() as fx:
        await fx.limit("A", "1.09", **link(("B", OCO)))
        assert "does not name" in refusal(await fx.stop("C", "1.11", **link(("A", OCO))))
        assert "limit order and a stop" in refusal(await fx.limit("B", "1.08", **link(("A", OCO))))
        assert "itself" in refusal(await fx.limit("D", "1.08", **link(("D", OCO))))


@virtual
async def test_children_wait_for_all_of_their_parent_to_fill():
    async with fx_venue() as fx:
        await fx.limit("P", "1.09")
        children = await fx.limit("L", "1.095", SELL, **link(("P", IF_DONE), ("S", OCO)))
        children += await fx.stop("S", "1.07", SELL, **link(("P", IF_DONE), ("L", OCO)))
        assert column(children, 150, 20028) == [("9", "2"), ("9", "2")]
        assert column(await fx.move("1.08", "1.0801", size=1), 11) == ["P"]
        assert column(await fx.move("1.08", "1.0801"), 11, 39, 20029) == [
            ("P", "2", None),
            ("L", "0", "2"),
            ("S", "0", "2"),
        ]
        assert column(await fx.move("1.06", "1.0601"), 11, 39) == [("S", "2"), ("L", "4")]


@virtual
async def test_each_linked_order_is_cancelled_by_itself():
    async with fx_venue() as fx:
        assert "not a known" in refusal(await fx.limit("X", "1.2", **link(("P", IF_DONE))))
        await fx.limit("P", "1.09")
        await fx.limit("C", "1.2", **link(("P", IF_DONE)))
        assert column(await fx.cancel("P"), 39) == ["4"]
        assert (await fx.status("C"))[39] == "9"
        assert "has ended" in refusal(await fx.limit("Y", "1.2", **link(("P", IF_DONE))))
        assert column(await fx.cancel("C"), 39, 20028) == [("4", None)]


async def loop(fx, price="1.11", side=SELL, **fields):
    first = await fx.limit("B", "1.09", OrderIsFirstActiveLoopOrder=True, **link(("S", LOOP)))
    assert column(first, 39) == ["9"]
    return await fx.limit("S", price, side, **link(("B", LOOP)) | fields)


@virtual
async def test_the_orders_of_a_loop_take_turns_until_cancelled():
    async with fx_venue() as fx:
        assert column(await loop(fx), 11, 39) == [("S", "9"), ("B", "0")]
        assert await fx.move("1.12", "1.1201") == []
        for _ in range(2):
            low, high = await fx.move("1.08", "1.0801"), await fx.move("1.12", "1.1201")
            assert column(low, 11, 39, 14) == [("B", "2", "1000"), ("B", "9", "0"), ("S", "0", "0")]
            assert column(high, 11, 39) == [("S", "2"), ("S", "9"), ("B", "0")]
        assert len({trade.order_id for trade in fx.venue.trades()}) == 4
        assert "5 pips" in refusal(await fx.amend("B", "B2", Price="1.1099"))
        assert column(await fx.amend("B", "B3", Price="1.1"), 150) == ["5"]
        assert column(await fx.move("1.08", "1.0801"), 11) == ["B3", "B3", "S"]
        assert column(await fx.cancel("B3") + await fx.cancel("S", Side=SELL), 39) == ["4", "4"]
        assert fx.venue.positions() == {PAIR: 1000}


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"symbol": "EUR/GBP"}, "same Symbol"),
        ({"Currency": "USD"}, "same Currency"),
        ({"OrderQty": 5}, "same OrderQty"),
        ({"EffectiveTime": "20260105-10:00:00"}, "same EffectiveTime"),
        ({"TimeInForce": 0}, "same expiry"),
        ({"side": BUY}, "opposite sides"),
        ({"OrderIsFirstActiveLoopOrder": True}, "one order of a loop"),
        ({"price": "1.0904"}, "5 pips"),
        ({"price": "1.08"}, "5 pips"),
        (link(("B", IF_DONE)), "cannot have children"),
    ],
)
@virtual
async def test_the_orders_of_a_loop_must_fit_each_other(fields, words):
    async with fx_venue() as fx:
        assert words in refusal(await loop(fx, **fields))

import asyncio

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import virtual
from tests.trading.fx.support import away, bank, held, move_to
from tests.trading.support import scripted, settle


def bracket(venue):
    return {"price": away(venue, 50), "stop": away(venue, -50), "time_in_force": "gtc"}


def statuses(orders):
    return [order.status for order in orders]


@pytest.mark.parametrize(
    ("pips", "outcome"), [(60, ["filled", "canceled"]), (-60, ["canceled", "filled"])]
)
@virtual
async def test_the_first_of_an_oco_pair_to_trade_cancels_the_other(pips, outcome):
    async with bank() as (venue, trader):
        pair = await trader.place_oco("EUR/USD", "sell", 1000, **bracket(venue))
        await pair.second.amend(stop=away(venue, -40))
        move_to(venue, away(venue, pips))
        await settle()
        assert (statuses(pair), held(trader, None)) == (outcome, [-1000])


@virtual
async def test_children_wait_for_their_parent_under_its_amended_id():
    async with bank() as (venue, trader):
        parent = await trader.place("EUR/USD", "buy", 1000, price=away(venue, -20))
        await parent.amend(price=away(venue, -10))
        pair = await trader.place_oco("EUR/USD", "sell", 1000, if_done=parent, **bracket(venue))
        child = await trader.place("EUR/USD", "sell", 5, price=away(venue, 90), if_done=parent)
        await settle()
        assert statuses([*pair, child]) == ["suspended"] * 3
        move_to(venue, away(venue, -11))
        await settle()
        assert statuses([parent, *pair, child]) == ["filled", "open", "open", "open"]
        await pair.cancel()
        assert trader.open_orders() == [child]


@virtual
async def test_a_loop_takes_turns_until_it_is_cancelled():
    async with bank() as (venue, trader):
        low, high, higher, lower = (away(venue, pips) for pips in (-10, 10, 11, -11))
        loop = await trader.place_loop("EUR/USD", 1000, buy=low, sell=high, first="sell")
        for price, position in (lower, 0), (higher, -1000), (lower, 0), (higher, -1000):
            await settle()
            move_to(venue, price)
            await settle()
            assert held(trader, None) == [position]
        await loop.cancel()
        assert (trader.open_orders(), venue._venue.desk.working()) == ([], [])


@virtual
async def test_a_halt_cancels_linked_orders_and_refuses_more():
    async with bank() as (venue, trader):
        parent = await trader.place("EUR/USD", "buy", 1000, price=away(venue, -20))
        await trader.place_oco("EUR/USD", "sell", 1000, if_done=parent, **bracket(venue))
        await trader.place_loop("EUR/USD", 1000, buy=away(venue, -10), sell=away(venue, 10))
        await trader.halt("stop")
        assert venue._venue.desk.working() == []
        with pytest.raises(trading.Halted):
            await trader.place_oco("EUR/USD", "sell", 1000, **bracket(venue))


@pytest.mark.parametrize("limit", [{"max_open_orders": 1}, {"max_position": 1999}])
@virtual
async def test_neither_order_is_sent_unless_the_limits_allow_both(limit):
    async with bank(risk=trading.Risk(**limit)) as (venue, trader):
        with pytest.raises(trading.RiskRefused, match=next(iter(limit))):
            await trader.place_oco("EUR/USD", "sell", 1000, **bracket(venue))
        await settle()
        assert venue._venue.desk.orders == {}
        await trader.place("EUR/USD", "sell", 1000, price=away(venue, 50))


@virtual
async def test_the_first_order_is_withdrawn_if_the_second_cannot_follow():
    async with bank(throttle=fix.Rate(1, per=5, types=["D"])) as (venue, trader):
        with pytest.raises(fix.InvalidMessage, match="StopPx"):
            await trader.place_oco("EUR/USD", "sell", 1000, **bracket(venue) | {"stop": "low"})
        await asyncio.sleep(10)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(trader.place_oco("EUR/USD", "sell", 1000, **bracket(venue)), 1)
        await settle()
        assert statuses(venue._venue.desk.orders.values()) == ["4", "4"]


@virtual
async def test_a_lone_order_that_may_be_working_is_owned_up_to():
    async with bank(throttle=fix.Rate(1, per=5, types=["D"]), timeout=1) as (venue, trader):
        placing = asyncio.create_task(trader.place_oco("EUR/USD", "sell", 1000, **bracket(venue)))
        await settle()
        venue.drop_link("orders", seconds=60)
        with pytest.raises(fix.OutcomeUnknown, match="its linked order was not sent"):
            await placing


@virtual
async def test_links_that_make_no_sense_are_refused():
    async with bank() as (venue, trader):
        ended = await trader.place("EUR/USD", "buy", 1, price=away(venue, -20), id="A")
        await ended.cancel()
        for terms, words in [
            ({"if_done": ended}, "is canceled"),
            ({"if_done": "A"}, "an Order of this trader"),
            ({"ids": ("B", "B")}, "two different"),
            ({"ids": ("B", "A")}, "has been used"),
            ({"ClOrdID": "B"}, "give `ids`"),
            ({"price": None}, "price must be a number"),
        ]:
            with pytest.raises(fix.FixError, match=words):
                await trader.place_oco("EUR/USD", "sell", 1000, **bracket(venue) | terms)
        await settle()
        assert len(venue._venue.desk.orders) == 1


@virtual
async def test_a_venue_without_links_is_sent_nothing():
    async with scripted() as s:
        parent = await s.working()
        for call in (
            s.trader.place("X", "sell", 10, price=6, if_done=parent),
            s.trader.place_oco("X", "sell", 10, price=6, stop=4),
            s.trader.place_loop("X", 10, buy=4, sell=6),
        ):
            with pytest.raises(trading.NotSupported, match="has no"):
                await call
        await s.peer.expect_silence()

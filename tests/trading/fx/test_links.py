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


# Plain FIX


def plain(**options):
    return scripted("fix50sp2", "FIXT.1.1", **options)


async def listed(s, **terms):
    pair = await s.trader.place_oco("X", "buy", 10, price=4, stop=6, ids=("A", "B"), **terms)
    return pair, await s.peer.expect("35=E|1385=1|394=3|68=2|73=2|11=B|67=2|40=3|99=6")


@virtual
async def test_plain_fix_sends_a_pair_as_a_list_and_follows_each_order(tmp_path):
    async with plain(connect={"store": str(tmp_path)}, account="ACC") as s:
        pair, sent = await listed(s, OnBehalfOfCompID="DESK")
        assert (sent[115], s.peer.last.count(b"\x011=ACC\x01")) == ("DESK", 2)
        assert [(each.price, each.stop, each.status) for each in pair] == [
            (4, None, "pending"),
            (None, 6, "pending"),
        ]
        await s.report("150=0|39=0")
        await s.report("150=0|39=0|11=B|37=V2")
        await s.fill(4, 4, 4)
        trader = await s.restart()
        assert trader.blotter.positions("ACC") == {"X": 4}
        await s.peer.expect("35=H"), await s.peer.expect("35=H")
        cancelling = asyncio.create_task(trader.order("B").cancel())
        cancel = await s.peer.expect(f"35=F|41=B|37=V2|66={sent[66]}|115=DESK")
        await s.report(f"150=4|39=4|11={cancel[11]}|41=B|37=V2|151=0")
        await cancelling
        assert trader.open_orders() == [trader.order("A")]


@pytest.mark.parametrize(
    "refusal",
    [
        "35=3|45={34}",
        "35=j|45={34}|372=E|380=3",
        "35=j|379={66}|372=E|380=0",
        "35=N|66={66}|429=1|82=1|431=7|83=1|68=0",
    ],
)
@virtual
async def test_a_refused_list_rejects_both_its_orders(refusal):
    async with plain() as s:
        pair, sent = await listed(s)
        await s.say(refusal.replace("{34}", sent[34]).replace("{66}", sent[66]))
        assert statuses(pair) == ["rejected", "rejected"]


@virtual
async def test_a_list_is_held_to_the_limits_and_the_halt():
    async with plain(risk=trading.Risk(max_position=19)) as s:
        with pytest.raises(trading.RiskRefused, match="max_position"):
            await listed(s)
        await s.trader.halt("stop")
        with pytest.raises(trading.Halted):
            await listed(s)
        await s.peer.expect_silence()


@pytest.mark.parametrize("delay", [0, 0.05, 0.15, 0.25])
@pytest.mark.parametrize("way", ["all", "pair", "one"])
@virtual
async def test_a_cancel_that_crosses_a_loops_fill_ends_its_next_turn(way, delay):
    async with bank() as (venue, trader):
        loop = await trader.place_loop("EUR/USD", 1000, buy=away(venue, -10), sell=away(venue, 10))
        await settle()
        clock = asyncio.get_running_loop()
        clock.network.latency = 0.1
        clock.call_later(delay, move_to, venue, away(venue, -20))
        await asyncio.sleep(0.07)
        await {"all": trader.cancel_all, "pair": loop.cancel, "one": loop.first.cancel}[way]()
        await asyncio.sleep(5)
        assert trader.open_orders() == ([loop.second] if way == "one" else [])

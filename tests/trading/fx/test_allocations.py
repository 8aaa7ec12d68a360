"""Allocation before and after the trade, and each account's position."""

import asyncio
import random
from decimal import Decimal
from fractions import Fraction

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from fixengine.trading import Block, Forward, Leg, Swap
from tests.peer import virtual
from tests.trading.fx.support import away, bank, dealt, held, move_to, taken
from tests.trading.support import first_instrument, scripted, settle, simulated

UNEVEN = Swap("EUR/USD", "1W", "1M", far_quantity=50)
FIRM, CLIENTS = "F001", ("A00001", "A00002")


def accounts(venue):
    return venue.account(), f"{venue.account()}-A", f"{venue.account()}-B"


async def two_way(*arguments, **terms):
    return await dealt(*arguments, two_way=True, **terms)


async def afterwards(trader, *arguments, allocations):
    await trader.allocate(await dealt(trader, *arguments), allocations)


async def sized(trader, product, side, quantity, **terms):
    return await taken(trader, product, side, quantity, {"sizes": quantity}, **terms)


@pytest.mark.parametrize("deal", [sized, dealt, two_way, afterwards])
@pytest.mark.parametrize(("side", "sign"), [("buy", 1), ("sell", -1)])
@pytest.mark.parametrize(
    ("product", "shares", "positions"),
    [
        ("EUR/USD", (300, 700), (300, 700)),
        (Forward("EUR/USD", "1M"), (3000, -2000), (3000, -2000)),
        (Swap("EUR/USD", "SP", "1M"), (300, 700), (0, 0)),
        (Swap("EUR/USD", "SP", "1M"), ((200, 990), (800, 10)), (-790, 790)),
        (UNEVEN, ((-200, 100), (1200, -50)), (-300, 1250)),
    ],
)
@virtual
async def test_each_account_has_its_share_of_a_deal(product, shares, positions, side, sign, deal):
    async with bank() as (venue, trader):
        own, *others = accounts(venue)
        await deal(trader, product, side, 1000, allocations=dict(zip(others, shares, strict=True)))
        assert held(trader, own, *others) == [0, *(sign * each for each in positions)]
        assert held(trader, None) == [sign * sum(positions)]
        assert trader.blotter.cash(own) == {}
        assert all(trader.blotter.cash(account) for account in others)


@virtual
async def test_a_market_order_is_allocated_in_place_of_the_traders_account():
    async with bank() as (venue, trader), trader.book("EUR/USD") as book:
        await book.best("buy")
        own, one, _ = accounts(venue)
        for terms in {"allocations": {one: 5}}, {"NoAllocs": [{79: one, 80: 5}]}:
            await (await trader.place("EUR/USD", "buy", 5, **terms)).done()
        assert held(trader, own, one) == [0, 10]


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("checkpoint", [True, False])
@virtual
async def test_an_order_of_many_fills_is_shared_exactly_and_stays_so(seed, checkpoint, tmp_path):
    chance = random.Random(seed)
    async with simulate("commerzbank-fx", interval=None) as venue:
        own, one, other = accounts(venue)
        options = {"store": str(tmp_path), **venue.trader_options()}
        async with trading.connect("commerzbank-fx", **options) as trader:
            price = away(venue, -10)
            order = await trader.place("EUR/USD", "buy", 1000, price=price)
            while not order.finished:
                await settle()
                move_to(venue, price - Decimal("0.001"), size=chance.randint(50, 300))
            assert len(venue.trades()) > 3
            share = chance.randint(1, 999)
            await trader.halt("which does not stop an allocation")
            for _ in range(2):  # the second has nothing left to do
                await trader.allocate(order, {one: share, other: 1000 - share})
            assert held(trader, own, one, other) == [0, share, 1000 - share]
            if not checkpoint:
                trader._dispatcher._keeper._home = None
        async with trading.connect("commerzbank-fx", **options) as trader:
            assert held(trader, own, one, other, None) == [0, share, 1000 - share, 1000]
            assert trader.blotter.position("EUR/USD", one).average_price == price
            assert len(list(trader.blotter)) == len(venue.trades())


@virtual
async def test_a_refused_allocation_moves_nothing_and_a_swaps_other_leg_can_follow():
    async with bank() as (venue, trader):
        own, one, other = accounts(venue)
        order = await dealt(trader, UNEVEN, "buy", 1000)
        with pytest.raises(fix.RequestRejected, match="unknown account"):
            await trader.allocate(order, {"nobody": (1000, 50)})
        assert held(trader, own, "nobody") == [950, 0]
        venue.hold_next("quotes")
        with pytest.raises(fix.OutcomeUnknown):
            await trader.allocate(order, {one: (400, 20), other: (600, 30)})
        venue.release("quotes")
        await settle()
        assert held(trader, own, one, other) == [0, 380, 570]


@virtual
async def test_only_the_leg_that_was_refused_is_sent_again():
    async with scripted("commerzbank-fx", connect={"session": "quotes"}) as s:
        await s.fill(10, 10, "1.1", "55=EUR/USD|15=EUR|6808=7|6160=1.2|193=20260407")
        [order] = {fill.order for fill in [await anext(s.trader.fills())]}
        allocating = asyncio.create_task(s.trader.allocate(order, {"P": (10, 7)}))
        near, far = await s.peer.expect("35=J|53=10"), await s.peer.expect("35=J|192=7")
        await s.say(f"35=P|70={near[70]}|87=0", f"35=P|70={far[70]}|87=1|88=2")
        with pytest.raises(fix.RequestRejected, match="code 2"):
            await allocating
        assert held(s.trader, "P") == [10]
        allocating = asyncio.create_task(s.trader.allocate(order, {"P": (10, 7)}))
        again = await s.peer.expect(f"35=J|192=7|196={near[196]}")
        await s.say(f"35=P|70={again[70]}|87=0")
        await allocating
        assert held(s.trader, "P") == [3]


@virtual
async def test_what_cannot_be_allocated_is_refused_before_it_is_sent():
    async with bank() as (venue, trader):
        _, one, other = accounts(venue)
        working = await trader.place("EUR/USD", "buy", 10, price=away(venue, -10))
        block = await dealt(trader, Block("EUR/USD", [Leg("buy", 10)]), "buy")
        spot, swap = (
            await dealt(trader, "EUR/USD", "buy", 10),
            await dealt(trader, UNEVEN, "buy", 10),
        )
        for subject, shares, words in [
            (working, {one: 10}, "only a finished order"),
            (block, {one: 10}, "accounts already"),
            (spot.id, {one: 10}, "an Order or a Trade"),
            (spot, {one: 9}, "net to 9, and not 10"),
            (spot, {one: 10, other: 0}, "other than 0"),
            (spot, {one: (10, 10)}, "must be one quantity"),
            (spot, [one], "a dict from account"),
            (swap, {one: 10}, "far leg's allocations net to 10, and not 50"),
        ]:
            with pytest.raises(fix.InvalidMessage, match=words):
                await trader.allocate(subject, shares)
        with pytest.raises(fix.InvalidMessage, match="net to 11"):
            trader.rfq("EUR/USD", 10, allocations={one: 11})
        assert held(trader, one) == [0]


# Plain FIX


@pytest.mark.parametrize("profile", ["fix42", "fix44"])
@virtual
async def test_partial_fills_are_shared_in_proportion_though_reports_are_silent(profile):
    async with scripted(profile, f"FIX.4.{profile[-1]}", account="OWN") as s:
        await s.trader.place("X", "buy", 10, price=5, id="A", allocations={"P": 3, "Q": 7})
        await s.peer.expect("35=D|1=OWN|78=2|79=Q|80=7")
        await s.fill(4, 4)
        assert list(map(Fraction, held(s.trader, "P", "Q", symbol="X"))) == [
            Fraction(6, 5),
            Fraction(14, 5),
        ]
        await s.fill(6, 10)
        assert held(s.trader, "OWN", "P", "Q", symbol="X") == [0, 3, 7]
        with pytest.raises(trading.NotSupported, match="below zero"):
            await s.trader.place("X", "buy", 10, allocations={"P": 11, "Q": -1})


@pytest.mark.parametrize(
    ("profile", "begin_string"),
    [("fix42", "FIX.4.2"), ("fix44", "FIX.4.4"), ("fix50sp2", "FIXT.1.1")],
)
@virtual
async def test_plain_fix_allocates_an_order_once_the_venue_has_accepted(profile, begin_string):
    async with scripted(profile, begin_string, account="OWN") as s:
        order = await s.working()
        await s.fill(4, 4, 5, "17=F1")
        await s.fill(6, 10, 6, "17=F2|6=5.6")
        allocating = asyncio.create_task(s.trader.allocate(order, {"P": 5, "Q": 5}))
        sent = await s.peer.expect("35=J|71=0|11=A|37=V1|54=1|55=X|53=10|6=5.6|75=20260105|78=2")
        await s.say(f"35=P|70={sent[70]}|75=20260105|87=3")
        assert (allocating.done(), held(s.trader, "P", symbol="X")) == (False, [0])
        await s.say(*[f"35=P|70={sent[70]}|75=20260105|87=0"] * 2)
        await allocating
        assert held(s.trader, "OWN", "P", "Q", symbol="X") == [0, 5, 5]
        assert s.trader.blotter.position("X", "P").average_price == Decimal("5.6")
        await s.fill(4, 4, 5, "17=F1", header="97=Y|")  # a repeat undoes nothing
        bust = "20=1|150=1" if profile == "fix42" else "150=H"
        await s.report(f"{bust}|19=F2|39=1|32=6|31=6|14=4|151=6")
        assert held(s.trader, "OWN", "P", "Q", None, symbol="X") == [0, 2, 2, 4]


@virtual
async def test_an_instruction_may_be_rejected_as_a_message():
    async with scripted() as s:
        order = await s.working()
        await s.fill(10, 10)
        allocating = asyncio.create_task(s.trader.allocate(order, {"P": 10}))
        sent = await s.peer.expect("35=J")
        await s.say(f"35=j|45={sent[34]}|372=J|380=3|58=not here")
        with pytest.raises(fix.RequestRejected, match="not here"):
            await allocating


@virtual
async def test_a_venue_without_allocations_says_so():
    async with simulated("pricemarkets") as (_, trader):
        with pytest.raises(trading.NotSupported, match="takes no allocations"):
            await trader.place("EUR/USD", "buy", 10, allocations={"P": 10})
        order = await trader.place("EUR/USD", "buy", 10)
        with pytest.raises(trading.NotSupported, match="takes no allocations"):
            await trader.allocate(order, {"P": 10})


# MITS, which allocates trade by trade


async def bought(trader, name, item, quantity=10):
    order = await trader.place(name, "buy", quantity, price=item.price + 50 * item.tick)
    await order.done()
    return order


@virtual
async def test_a_firms_trade_is_allocated_to_its_clients():
    async with simulated("mits", account=FIRM) as (venue, trader):
        name, item = first_instrument(venue)
        await trader.allocate(await bought(trader, name, item), {CLIENTS[0]: 3, CLIENTS[1]: 7})
        await bought(trader, name, item)
        trade = list(trader.blotter)[-1]
        await trader.allocate(trade, {CLIENTS[0]: 4})
        assert held(trader, FIRM, *CLIENTS, None, symbol=name) == [6, 7, 7, 20]
        for account in FIRM, *CLIENTS:
            assert await trader.venue_positions(account) == trader.blotter.positions(account)
        with pytest.raises(fix.RequestRejected, match="more than is left"):
            await trader.allocate(trade, {CLIENTS[0]: 7})
        with pytest.raises(fix.InvalidMessage, match="net to 11"):
            await trader.allocate(trade, {CLIENTS[0]: 11})
        with pytest.raises(trading.NotSupported):
            await trader.allocate(trade, {CLIENTS[0]: 2, CLIENTS[1]: -1})


@virtual
async def test_an_order_is_allocated_trade_by_trade():
    async with simulated("mits", account=FIRM) as (venue, trader):
        name, item = first_instrument(venue)
        price = item.price - 20 * item.tick
        order = await trader.place(name, "buy", 10, price=price)
        while not order.finished:
            await settle()
            venue.set_price(item.symbol, price - item.tick, price, size=4)
        assert len(venue.trades()) > 1
        await trader.allocate(order, {CLIENTS[0]: 5, CLIENTS[1]: 5})
        assert held(trader, FIRM, *CLIENTS, symbol=name) == [0, 5, 5]


@virtual
async def test_a_bond_is_allocated_only_at_a_price_that_is_given():
    async with simulated("mits", account=FIRM) as (venue, trader):
        name, item = next(
            each for each in venue.instruments.items() if each[1].fields["SecurityType"] == "CORP"
        )
        order = await trader.place(name, "buy", item.quantity)
        await order.done()
        with pytest.raises(fix.InvalidMessage, match="give price"):
            await trader.allocate(order, {CLIENTS[0]: order.filled})
        await trader.allocate(order, {CLIENTS[0]: order.filled}, price=order.average_price)
        assert held(trader, FIRM, CLIENTS[0], symbol=name) == [0, order.filled]

"""The same calls against each simulated venue."""

import asyncio
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import virtual
from tests.trading.support import (
    RESENDING,
    VENUES,
    first_instrument,
    settle,
    simulated,
    trades_at,
    trades_in,
    unread,
)

RFQS = {"commerzbank-fx": {}, "mits": {"Price": 71000, "Yield": 0}}


@pytest.mark.parametrize("profile", VENUES)
@virtual
async def test_an_orders_whole_life(profile):
    async with simulated(profile) as (venue, trader):
        name, item = first_instrument(venue)
        price = item.price - 100 * item.tick
        order = await trader.place(name, "buy", item.quantity, price=price)
        await order.accepted()
        await order.amend(price=price + item.tick)
        await order.amend(quantity=item.quantity * 2)
        venue.set_price(item.symbol, price - item.tick, price, size=item.quantity / 2)
        await settle()
        assert (order.status, order.price) == ("open", price + item.tick)
        assert order.remaining == item.quantity * 3 / 2
        venue.reject_next("not now")
        with pytest.raises(fix.RequestRejected, match="not now"):
            await order.cancel()
        await order.cancel()
        assert (order.status, order.filled) == ("canceled", item.quantity / 2)
        assert trader.blotter.positions() == {name: item.quantity / 2}


@pytest.mark.parametrize("profile", VENUES)
@virtual
async def test_taking_prices_and_market_orders(profile):
    async with simulated(profile) as (venue, trader):
        name, item = first_instrument(venue)
        async with trader.book(name) as book:
            await book.best("buy")
            for _ in range(30):
                venue.step()
                await settle()
                assert (book.bid.price, book.offer.price) == venue.price(item.symbol)
            orders = [await trader.take(book.bid, 10), await trader.place(name, "buy", 30)]
            for order in orders:
                await order.done()
            assert [order.status for order in orders] == ["filled", "filled"]
            venue.stale_prices()
            await settle()
            assert (book.bid, book.offer) == (None, None)
        assert [fill.change for fill in await unread(trader.fills())] == [-10, 30]
        assert trades_in(trader.blotter) == trades_at(venue)


@pytest.mark.parametrize("profile", ["commerzbank-fx", "cfh", "pricemarkets"])
@virtual
async def test_buying_means_the_same_when_the_terms_currency_is_dealt(profile):
    async with (
        simulated(profile) as (venue, trader),
        trader.book("EUR/USD", currency="USD") as book,
    ):
        order = await trader.take(await book.best("buy"), 11_000)
        await order.done()
        [ours], [theirs] = trader.blotter, venue.trades()
        assert (ours.side, ours.currency) == (theirs.side, theirs.currency) == ("buy", "USD")
        assert abs(ours.base_quantity - theirs.base_quantity) < Decimal("0.01")


@pytest.mark.parametrize("profile", RESENDING)
@virtual
async def test_after_a_lost_link_missed_fills_come_and_a_lost_order_is_not_found(profile):
    async with simulated(profile) as (venue, trader):
        name, item = first_instrument(venue)
        price = item.price - 100 * item.tick
        resting = await trader.place(name, "buy", 10, price=price)
        await resting.accepted()
        lost = await trader.place(name, "buy", 20, price=price)
        venue.drop_link()
        venue.set_price(item.symbol, price - item.tick, price)
        await resting.done(), await lost.done()
        assert (resting.status, lost.status) == ("filled", "not_found")
        assert trades_in(trader.blotter) == trades_at(venue)


@pytest.mark.parametrize("side", ["buy", "sell"])
@pytest.mark.parametrize("profile", RFQS)
@virtual
async def test_a_quote_is_hit_and_the_deal_outlives_a_restart(profile, side, tmp_path):
    async with simulate(profile, interval=None) as venue:
        name, _ = first_instrument(venue)
        async with trading.connect(profile, store=tmp_path, **venue.trader_options()) as trader:
            async with trader.rfq(name, 10, side=side, **RFQS[profile]) as rfq:
                level = await rfq.best(side)
                order = await rfq.hit(level)
                await order.done()
                assert [quote async for quote in rfq] == []
            assert [fill.order for fill in await unread(trader.fills())] == [order]
        async with trading.connect(profile, store=tmp_path, **venue.trader_options()) as trader:
            again = trader.order(order.id)
            assert (again.status, again.symbol, again.side) == ("filled", name, side)
            assert again.price == again.average_price == level.price
            assert trades_in(trader.blotter) == trades_at(venue) == [(name, side, 10, level.price)]


@pytest.mark.parametrize(("profile", "ending"), [("commerzbank-fx", b"AJ"), ("mits", b"Z")])
@virtual
async def test_a_refused_hit_and_a_pass(profile, ending):
    sent = []

    def log(session, direction, frame):
        sent.extend([frame.split(b"\x01")[2][3:]] * (direction == "out"))

    async with simulated(profile, message_log=log) as (venue, trader):
        name, _ = first_instrument(venue)
        async with trader.rfq(name, 10, **RFQS[profile]) as rfq:
            level = await rfq.best("buy")
            venue.reject_next("last look")
            with pytest.raises(fix.RequestRejected, match="last look"):
                await (await rfq.hit(level)).accepted()
        async with trader.rfq(name, 10, **RFQS[profile]) as rfq:
            level = await rfq.best("sell")
            await settle()
            sent.clear()
            await rfq.cancel()
            with pytest.raises(trading.PriceUnavailable):
                await rfq.hit(level)
        await settle()
        assert (sent, venue.trades()) == ([ending], [])


@virtual
async def test_forwards_and_swaps():
    async with simulated("commerzbank-fx") as (venue, trader):
        async with trader.book("EUR/USD", SettlDate="1M") as book:
            orders = [await trader.take(await book.best(side), 10) for side in ("buy", "sell")]
            await settle()
        for side in ("buy", "sell"):
            async with trader.rfq("EUR/USD", 10, SettlDate="1W", SettlDate2="3M") as rfq:
                orders.append(await rfq.hit(await rfq.best(side)))
        resting = await trader.place("EUR/USD", "buy", 10, price=1, SettlDate="1M")
        await resting.accepted()
        await settle()
        assert [order.status for order in orders] == ["filled"] * 4
        assert trades_in(trader.blotter) == trades_at(venue)
        assert len(venue.trades()) == 6


@virtual
async def test_a_best_price_order_says_that_it_needs_a_book():
    async with simulated("commerzbank-fx") as (_, trader):
        with pytest.raises(trading.PriceUnavailable, match="needs a book of EUR/USD"):
            await trader.place("EUR/USD", "buy", 10)


@virtual
async def test_a_drop_copys_blotter_equals_the_venues():
    async with simulated("commerzbank-dropcopy", simulator={"interval": 0.25}) as (venue, trader):
        await asyncio.sleep(10.1)
        assert trades_in(trader.blotter) == trades_at(venue)
        assert trader.blotter.positions() == venue.positions()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sessions": ["trade"]}, "sessions must be a dict"),
        ({"sessions": {"trade": {"host": "127.0.0.1"}}}, "trade needs port, sender, target"),
        ({"fields": {"Acount": 1}}, "did you mean Account"),
        ({"instruments": ["EUR/USD"]}, "instruments must be a dict"),
        ({"timeout": 0}, "timeout must be"),
        ({"on_message": settle}, "on_message must be a plain function"),
    ],
)
@virtual
async def test_faulty_settings_are_named(options, words):
    with pytest.raises(fix.SettingsError, match=words):
        async with simulated("cfh", **options):
            pass


@virtual
async def test_misuse_is_named():
    async with simulated("cfh") as (_, trader):
        with pytest.raises(trading.NotSupported, match="takes no requests for quote"):
            trader.rfq("EUR/USD", 1)
        with pytest.raises(fix.FixError, match="entered first"):
            await trader.book("EUR/USD").best("buy")
        with pytest.raises(fix.SettingsError, match="already belongs"):
            await trading.Trader(*trader.sessions.values()).__aenter__()
        async with trading.Trader(trader.sessions["price"]) as prices_only:
            with pytest.raises(fix.FixError, match="can send NewOrderSingle"):
                await prices_only.place("EUR/USD", "buy", 1)
    with pytest.raises(fix.FixError, match="not open"):
        await trader.place("EUR/USD", "buy", 1)


@pytest.mark.parametrize("profile", RFQS)
@virtual
async def test_of_two_racing_hits_one_is_sent(profile, monkeypatch):
    async with simulated(profile) as (venue, trader):
        name, _ = first_instrument(venue)
        async with trader.rfq(name, 10, **RFQS[profile]) as rfq:
            levels = [await rfq.best(side) for side in ("buy", "sell")]
            sender = rfq._channel.session._gate
            monkeypatch.setattr(sender, "_streak", 10**6)  # each send now gives the loop a turn
            order, error = await asyncio.gather(*map(rfq.hit, levels), return_exceptions=True)
            assert isinstance(error, trading.PriceUnavailable)
            assert trader.open_orders() == [order]


@virtual
async def test_a_hit_that_was_lost_does_not_take_the_trade_of_the_next():
    async with simulated("mits") as (venue, trader):
        name, _ = first_instrument(venue)
        async with trader.rfq(name, 10, **RFQS["mits"]) as rfq:
            lost = await rfq.hit(await rfq.best("buy"))
            venue.drop_link()
        await asyncio.sleep(5)
        async with trader.rfq(name, 10, **RFQS["mits"]) as rfq:
            order = await rfq.hit(await rfq.best("buy"))
            await settle()
        assert (lost.status, order.status, len(venue.trades())) == ("unknown", "filled", 1)


@virtual
async def test_a_price_from_another_trader_never_sends_on_that_traders_session():
    async with (
        simulated("pricemarkets") as (venue, first),
        trading.connect("pricemarkets", **venue.trader_options("CLIENT2")) as other,
        simulated("cfh") as (_, elsewhere),
        first.book("EUR/USD") as book,
    ):
        with pytest.raises(trading.PriceUnavailable, match="pricemarkets, not of cfh"):
            await elsewhere.take(await book.best("buy"), 10)
        await (await other.take(await book.best("buy"), 10)).done()
        assert (venue.positions("CLIENT1"), venue.positions("CLIENT2")) == ({}, {"EUR/USD": 10})


@virtual
async def test_each_turn_of_a_loop_is_an_open_order_that_can_be_cancelled():
    async with simulated("commerzbank-fx") as (venue, trader):
        for own, other, side, price in [("S", "B", "sell", "1.11"), ("B", "S", "buy", "1.09")]:
            links = {20026: [{583: other, 20027: 3}], 20030: side == "buy"}
            await trader.place("EUR/USD", side, 10, price=price, id=own, fields=links)
        for bid in ("1.08", "1.12", "1.08"):
            await settle()
            venue.set_price("EUR/USD", bid, bid)
        await settle()
        states = sorted((order.id, order.status, order.own) for order in trader.open_orders())
        assert states == [("B", "suspended", True), ("S", "open", True)]
        for order in trader.open_orders():
            await order.cancel()
        assert venue._venue.desk.working() == []
        assert trades_in(trader.blotter) == trades_at(venue)


@virtual
async def test_a_faulty_timeout_for_prices_is_named():
    async with simulated("commerzbank-fx") as (_, trader):
        with pytest.raises(fix.SettingsError, match="timeout must be"):
            trader.book("EUR/USD", timeout="5")
        with pytest.raises(fix.SettingsError, match="timeout must be"):
            trader.rfq("EUR/USD", 1, timeout=-1)


@virtual
async def test_a_message_that_the_venue_lacks_is_named():
    async with simulated("pricemarkets") as (_, trader):
        with pytest.raises(fix.FixError, match="can send QuoteRequest"):
            trader.rfq("EUR/USD", 1)


@virtual
async def test_a_simulator_and_a_trader_can_be_entered_again(tmp_path):
    simulating = simulate("cfh", interval=None)
    async with simulating:
        pass
    async with simulating as venue:
        opening = trading.connect("cfh", store=tmp_path, **venue.trader_options())
        async with opening as trader:
            await (await trader.place("EUR/USD", "buy", 100_000)).done()
        async with opening as trader:
            assert trader.blotter.positions() == {"EUR/USD": 100_000}

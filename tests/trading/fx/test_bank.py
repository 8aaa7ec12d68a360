"""The rest of Commerzbank's flows, from a Trader against the simulator."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from fixengine.trading import Forward, Swap
from tests.peer import virtual
from tests.trading.fx.support import MILLION, away, bank, dated, dealt, move_to, taken
from tests.trading.support import settle


def in_seconds(seconds):
    return datetime.fromtimestamp(int(asyncio.get_running_loop().wall_time()) + seconds, UTC)


@virtual
async def test_stale_prices_cannot_be_taken_and_come_back_by_themselves():
    async with bank() as (venue, trader), trader.book("EUR/USD") as book:
        level = await book.best("buy")
        venue.stale_prices()
        await settle()
        assert (book.offer, {each.tradable for each in book.offers}) == (None, {False})
        with pytest.raises(trading.PriceUnavailable):
            await trader.take(level, 1000)
        venue.stale_prices(stale=False)
        await (await trader.take(await book.best("buy"), 1000)).done()
        assert venue.positions() == {"EUR/USD": 1000}


@virtual
async def test_a_book_comes_back_after_a_lost_link_and_after_the_session_has_been_closed():
    async with bank() as (venue, trader), trader.book(Swap("EUR/USD", "SP", "1M")) as book:
        await book.best("buy")
        venue.drop_link("market-data")
        await settle()
        await book.best("buy")
        venue._venue.ladders.close()
        await asyncio.sleep(100)
        assert (book.stale, (await trader.market_status()).open) == (True, False)
        venue._venue.ladders.is_open = True
        await asyncio.wait_for(book.best("buy"), 31)


@virtual
async def test_an_unknown_pair_is_refused():
    async with bank() as (_, trader):
        for prices in trader.book("GBP/XXX"), trader.rfq("GBP/XXX", 1000):
            with pytest.raises(fix.RequestRejected, match="unknown symbol"):
                async with prices:
                    await prices.best("buy")


@virtual
async def test_several_orders_use_up_a_level_and_the_last_is_killed_or_cut():
    async with bank() as (_, trader), trader.book("EUR/USD", sizes=MILLION) as book:
        level, outcomes = await book.best("buy"), []
        for quantity, how in (700_000, "fok"), (400_000, "fok"), (400_000, "ioc"):
            await (order := await trader.take(level, quantity, time_in_force=how)).done()
            outcomes.append((order.status, order.filled))
        assert outcomes == [("filled", 700_000), ("rejected", 0), ("canceled", 300_000)]


@virtual
async def test_a_price_that_moves_on_the_way_deals_within_the_slippage():
    async with bank() as (venue, trader), trader.book("EUR/USD") as book:
        level = await book.best("buy")
        venue.hold_next("orders")
        orders = [await trader.take(level, 1000, ClientSlippage=each) for each in (None, "0.001")]
        await settle()
        move_to(venue, away(venue, 2))
        venue.release("orders")
        await settle()
        assert [order.status for order in orders] == ["rejected", "filled"]


@virtual
async def test_a_best_price_order_may_have_a_limit():
    async with bank() as (venue, trader), trader.book("EUR/USD") as book:
        await book.best("buy")
        for pips, status in (-5, "rejected"), (5, "filled"):
            price = away(venue, pips)
            order = await trader.place("EUR/USD", "buy", 1000, price=price, time_in_force="fok")
            await order.done()
            assert order.status == status


@virtual
async def test_a_resting_order_fills_in_parts_of_at_least_its_minimum():
    async with bank() as (venue, trader):
        price = away(venue, -10)
        order = await trader.place("EUR/USD", "buy", 1000, price=price, MinQty=400)
        for size in 1, 450, 450, 450:
            await settle()
            move_to(venue, price - Decimal("0.00002"), size=size)
        await order.done()
        assert [trade.quantity for trade in trader.blotter] == [450, 450, 100]


@virtual
async def test_an_order_starts_and_expires_at_the_times_given():
    async with bank() as (venue, trader):
        times = {"EffectiveTime": in_seconds(60), "ExpireTime": in_seconds(120)}
        order = await trader.place("EUR/USD", "sell", 1000, stop=away(venue, -50), **times)
        day = await trader.place("EUR/USD", "buy", 1000, price=away(venue, -50))
        for status in "suspended", "open", "expired":
            await asyncio.sleep(45)
            assert order.status == status
        await day.done()
        assert day.status == "expired"


@pytest.mark.parametrize("product", ["EUR/USD", Swap("EUR/USD", "SP", "1M")])
@virtual
async def test_regulatory_fields_go_from_the_request_for_prices_to_its_deal(product):
    pre_trade = {"ExecutionVenue": "XMTF", "ExecutionVenueType": 3, "CounterpartyLEI": "LEI"}
    isins = {"SecurityID": "EZ0000000001", "SecurityIDSource": "4", "SecurityID2": "EZ0000000002"}
    async with bank() as (_, trader):
        order = await taken(trader, product, "buy", 1000, pre_trade, UTI="U1", **isins)
        assert order.message.UTI == "U1"
        for report in (
            order.message,
            (await dealt(trader, product, "buy", 1, **pre_trade, **isins)).message,
        ):
            assert {name: getattr(report, name) for name in pre_trade | isins} == pre_trade | isins


@virtual
async def test_the_bank_ends_a_stream_of_quotes():
    async with bank() as (_, trader), trader.rfq(Forward("EUR/USD", "1W"), 1000) as rfq:
        level = await rfq.best("buy")
        async for _ in rfq:
            pass
        with pytest.raises(trading.PriceUnavailable):
            await rfq.hit(level)


@pytest.mark.parametrize("reason", [None, "DoneAway"])
@virtual
async def test_a_pass_may_give_its_reason(reason):
    async with bank() as (venue, trader), trader.rfq("EUR/USD", 1000) as rfq:
        await rfq.best("buy")
        await rfq.cancel(QuoteRespType=reason and 5)
        await settle()
        assert [each.outcome for each in venue._venue.quotes._by_number.values()] == ["passed"]


@pytest.mark.parametrize("side", ["buy", "sell"])
@virtual
async def test_the_drop_copy_has_every_product_that_the_desk_deals(side):
    ndf = Forward("USD/INR", "1M", fixing_date=in_seconds(86_400).date())
    products = "EUR/USD", Forward("EUR/USD", "2M"), Swap("GBP/USD", "1M", "6M", far_quantity=7), ndf
    async with (
        bank() as (venue, desk),
        simulate("commerzbank-dropcopy", source=venue) as service,
        trading.connect(
            "commerzbank-dropcopy", store=":memory:", **service.trader_options()
        ) as copy,
    ):
        for product in products:
            await dealt(desk, product, side, 1000)
        await dealt(desk, "EUR/USD", side, 1000, currency="USD")
        await settle()
        assert dated(copy.blotter) == dated(desk.blotter)
        assert trading.compare(desk.blotter, copy.blotter) == []
        assert (await anext(copy.fills())).message.UTI == (await anext(desk.fills())).message.UTI
        assert copy.blotter.cash() == desk.blotter.cash()

"""Each limit, judged at its edge. `test_worst_case.py` holds `max_position` under concurrency."""

import asyncio
import pickle
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from fixengine.trading import Halted, Risk, RiskRefused
from tests.peer import virtual
from tests.trading.support import first_instrument, scripted, settle, simulated


async def refused(limit, call):
    with pytest.raises(RiskRefused, match=limit) as caught:
        await call
    assert pickle.loads(pickle.dumps(caught.value)).limit == limit


@pytest.mark.parametrize(
    ("limits", "words"),
    [
        ({"max_quantity": 0}, "max_quantity must be a number above 0"),
        ({"max_position": -5}, "max_position must be a number above 0"),
        ({"max_notional": "1,000"}, "max_notional must be a number.*'1,000'"),
        ({"max_loss": True}, "max_loss must be a number"),
        ({"max_loss": float("inf")}, "max_loss must be a finite"),
        ({"max_quantity": 10**5000}, "max_quantity is too large"),
        ({"max_open_orders": 2.5}, "max_open_orders must be a whole number"),
        ({"price_band": 5}, "price_band is a fraction"),
        ({"symbols": ["X"]}, "symbols must be a dict"),
        ({"symbols": {"X": 5}}, r"symbols\['X'\] must be a Risk"),
        ({"symbols": {"X ": Risk()}}, "'X ', which is not a symbol"),
        ({"symbols": {"X": Risk(symbols={"Y": Risk()})}}, "symbols of its own"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_limit_is_named(limits, words):
    with pytest.raises(fix.SettingsError, match=words):
        Risk(**limits)


@pytest.mark.parametrize(
    ("risk", "words"),
    [
        ({"max_quantity": 5}, "a Risk"),
        (Risk(symbols={"EURUSD": Risk(), "EUR/USD": Risk()}), "twice"),
        (Risk(symbols={"eur/usd": Risk()}), "'eur/usd', and a pair is written in capitals"),
    ],
)
@virtual
async def test_bad_limits_are_refused_at_the_start(risk, words):
    with pytest.raises(fix.SettingsError, match=words):
        async with simulated("cfh", risk=risk):
            pass


@virtual
async def test_a_bad_option_costs_no_logon():
    async with simulate("cfh", interval=None) as venue:
        options = venue.trader_options() | {"store": ":memory:"}
        with pytest.raises(fix.SettingsError, match="a Risk"):
            async with trading.connect("cfh", risk=5, **options):
                pass
        async with trading.connect("cfh", **options) as trader:  # its numbers start from 1
            assert trader.order(None) is None


@virtual
async def test_size_and_value_are_judged_on_what_would_be_sent():
    risk = Risk(max_quantity=10, max_notional=60, symbols={"Y": Risk(max_quantity=20)})
    assert pickle.loads(pickle.dumps(risk)) == risk
    async with scripted(risk=risk) as s:
        place = s.trader.place
        await refused("max_quantity", place("X", "buy", "10.001", price=1))
        await refused("max_quantity", place("X", "buy", 1, price=1, OrderQty=11))
        await refused("max_quantity", place("Y", "buy", 11, price=1, Symbol="X"))
        await refused("max_notional", place("Y", "sell", 20, price=-4))
        await refused("max_notional", place("X", "buy", 10, stop=7))
        await refused("max_notional", place("X", "buy", 1, id="A"))  # with no book to value it by
        await s.peer.expect_silence()
        order = await s.working()
        await refused("max_quantity", order.amend(quantity=11))
        await refused("max_notional", order.amend(price="6.01"))
        await place("Y", "buy", 20, price=3)
        counters = s.trader._order_entry.counters
        assert counters.refused == {"max_quantity": 4, "max_notional": 4}
        assert (counters.sent["place"], sum(counters.answer_times)) == (2, 1)


@virtual
async def test_open_orders_are_counted_in_all_or_for_a_symbol_with_its_own_limit():
    async with scripted(risk=Risk(max_open_orders=2, symbols={"Y": Risk(max_open_orders=1)})) as s:
        await s.working()
        await s.trader.place("Y", "buy", 1)
        for symbol in "XY":
            await refused("max_open_orders", s.trader.place(symbol, "buy", 1))
        await s.report("150=4|39=4")
        await refused("max_open_orders", s.trader.place("Y", "buy", 1))
        await s.trader.place("X", "buy", 1)


@virtual
async def test_the_worst_case_counts_the_position_open_orders_and_amendments_in_flight():
    async with scripted(risk=Risk(max_position=20)) as s:
        place, order = s.trader.place, await s.working()
        await s.fill(4, 4)
        await refused("max_position", place("X", "buy", 11))
        await refused("max_position", place("X", "sell", 25))
        await refused("max_position", order.amend(quantity=21))
        raising = asyncio.create_task(order.amend(quantity=20, ClOrdID="A2"))
        await s.peer.expect("35=G")
        await s.fill(6, 10)
        await refused("max_position", place("X", "buy", 1))
        await s.say("35=9|37=V1|11=A2|41=A|39=2|434=2|102=0")
        await asyncio.gather(raising, return_exceptions=True)
        await place("X", "buy", 10), await place("X", "sell", 30), await place("Y", "buy", 20)


@virtual
async def test_fills_that_the_blotter_lacks_count_until_an_adjustment():
    async with scripted(risk=Risk(max_position=15)) as s:
        await s.working()
        await s.report("150=I|39=2|14=10|151=0")
        await refused("max_position", s.trader.place("X", "buy", 6))
        await s.trader.adjust("X", 10, 5, reason="told by telephone")
        await s.trader.place("X", "buy", 5)
        await refused("max_position", s.trader.place("X", "buy", 1))


@virtual
async def test_past_its_limits_an_order_can_still_be_lowered_and_canceled():
    async with simulated("cfh", risk=Risk(max_position=1000, price_band="0.05")) as (_, trader):
        async with trader.book("EUR/USD") as book:
            price = (await book.best("sell")).price - Decimal("0.01")
            order = await trader.place("EUR/USD", "buy", 1000, price=price)
            await trader.adjust("EUR/USD", 5000, reason="opening balance")
            await refused("max_position", order.amend(price=price - Decimal("0.001")))
        await refused("price_band", order.amend(quantity=900, price=price - Decimal("0.001")))
        await order.amend(quantity=900)
        await order.cancel()
        assert (order.quantity, order.status) == (900, "canceled")


@virtual
async def test_a_price_must_be_near_the_mid_of_a_fresh_book():
    async with simulated("cfh", risk=Risk(price_band="0.01")) as (venue, trader):
        await refused("price_band", trader.place("EUR/USD", "buy", 10, price=1))
        await trader.place("EUR/USD", "buy", 10)
        async with trader.book("EUR/USD", max_age=5) as book:
            venue.set_price("EURUSD", "0.9999", "1.0001")
            await book.best("buy"), await settle()
            await trader.place("EUR/USD", "buy", 10, price="0.99")
            await trader.take(book.offer, 10)
            for terms in ({"price": "0.98999"}, {"price": "1.01001"}, {"stop": 2}):
                await refused("price_band", trader.place("EUR/USD", "buy", 10, **terms))
            await asyncio.sleep(6)
            await refused("price_band", trader.place("EUR/USD", "buy", 10, price=1))


@virtual
async def test_an_amount_of_the_terms_currency_is_judged_in_the_base_currency():
    risk = Risk(max_quantity=1000, max_position=1500, max_notional=120_000)
    async with simulated("cfh", risk=risk) as (_, trader):
        yen = {"price": 100, "currency": "JPY"}
        await trader.place("USD/JPY", "buy", 100_000, **yen)
        await refused("max_quantity", trader.place("USD/JPY", "buy", 100_100, **yen))
        await refused("max_position", trader.place("USD/JPY", "buy", 50_100, **yen))
        await refused("max_quantity", trader.place("USD/JPY", "buy", 1, currency="JPY"))
        await trader.place("USD/JPY", "buy", 500, price=100)


@pytest.mark.parametrize(
    ("profile", "terms"), [("commerzbank-fx", {}), ("mits", {"Price": 71000, "Yield": 0})]
)
@virtual
async def test_hits_pass_the_same_gate(profile, terms):
    async with simulated(profile, risk=Risk(max_position=15)) as (venue, trader):
        name, _ = first_instrument(venue)
        async with trader.rfq(name, 10, **terms) as rfq:
            await (await rfq.hit(await rfq.best("buy"))).done()
        async with trader.rfq(name, 10, **terms) as rfq:
            await refused("max_position", rfq.hit(await rfq.best("buy")))
            await trader.halt("stop")
            with pytest.raises(Halted):
                await rfq.hit(await rfq.best("sell"))
        assert len(venue.trades()) == 1


@virtual
async def test_an_order_is_judged_when_its_turn_comes():
    options = {"risk": Risk(max_position=15), "connect": {"throttle": fix.Rate(1, per=1)}}
    async with scripted(**options) as s:
        await s.working()
        waiting = asyncio.create_task(s.trader.place("X", "buy", 5))
        await s.fill(1, 1, text="11=theirs|37=V9|38=1|151=0|39=2")
        await refused("max_position", waiting)


@pytest.mark.parametrize("realised", [False, True])
@virtual
async def test_a_loss_halts_and_after_resuming_only_closing_is_allowed(realised):
    async with simulated("cfh", risk=Risk(max_loss=150)) as (venue, trader):
        venue.set_price("EURUSD", "1.1000", "1.1000")
        await (await trader.place("EUR/USD", "buy", 10_000)).done()
        resting = await trader.place("GBP/USD", "buy", 10, price="0.5")
        async with trader.book("GBP/USD" if realised else "EUR/USD"):
            for price, halted in (("1.0900", False), ("1.0600", True)):
                venue.set_price("EURUSD", price, price)
                await asyncio.sleep(1)
                if realised:
                    await (await trader.place("EUR/USD", "sell", 4000)).done()
                    await settle()
                assert (bool(trader.halted), resting.finished) == (halted, halted)
            assert "max_loss is 150, and the loss in USD is" in trader.halted
            await trader.resume()
            await (await trader.place("EUR/USD", "sell", 2000)).done()
            with pytest.raises(Halted):
                await trader.place("EUR/USD", "buy", 1)


@pytest.mark.parametrize("limit", ["max_quantity", "max_notional", "max_position"])
@virtual
async def test_an_amount_of_cash_is_held_to_the_limits_too(limit):
    async with scripted(risk=Risk(**{limit: 100})) as s:
        await refused(limit, s.trader.place("X", "buy", 1, price=5, CashOrderQty=505))
        await s.trader.place("X", "buy", 1, price=5, CashOrderQty=100)


@virtual
async def test_a_forward_may_be_near_the_mid_of_its_own_book():
    product = trading.Forward("EUR/USD", "1Y")
    async with (
        simulated("commerzbank-fx", risk=Risk(price_band="0.001")) as (_, trader),
        trader.book("EUR/USD") as spot,
        trader.book(product) as forward,
    ):
        await spot.best("buy")
        level = await forward.best("buy")
        await (await trader.take(level, 1000)).done()
        await refused("price_band", trader.place("EUR/USD", "buy", 1000, price=level.price))
        await refused("price_band", trader.place(product, "buy", 1000, price=2))

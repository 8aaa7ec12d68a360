from datetime import UTC, date, datetime
from decimal import Decimal

import pytest

from fixengine.sim.venues.commerzbank.products import TENORS, tenor_date
from tests.peer import virtual
from tests.sim.support import column
from tests.sim.venues.commerzbank.support import (
    BUY,
    MILLION,
    PAIR,
    SELL,
    fx_venue,
    refusal,
    side_of,
)


@pytest.mark.parametrize(
    ("today", "tenor", "value_date"),
    [
        ("20260108", "TODAY", "20260108"),
        ("20260109", "TOM", "20260112"),
        ("20260108", "SP", "20260112"),
        ("20260107", "SN", "20260112"),
        ("20260105", "2W", "20260121"),
        ("20260105", "1M", "20260209"),  # the 7th is a Saturday
        ("20260127", "1M", "20260227"),  # there is no 29th, and the 28th is a Saturday
        ("20260225", "1M", "20260331"),  # from one month's last weekday to the next one's
        ("20261012", "18M", "20280414"),
        ("20260105", "2Y", "20280107"),
    ],
)
def test_tenors_fall_on_weekdays_of_their_month(today, tenor, value_date):
    assert tenor_date(tenor, date.fromisoformat(today)) == date.fromisoformat(value_date)


@virtual
async def test_the_trading_session_is_named_by_todays_date():
    async with fx_venue() as fx:
        today = await fx.orders.ask("g", TradSesReqID="A")
        other = await fx.prices.ask("g", TradSesReqID="B", TradingSessionID="20260104")
        assert column(today + other, 335, 340) == [("A", "2"), ("B", "6")]


@virtual
async def test_the_security_list_has_each_pair_and_tenor():
    async with fx_venue() as fx:
        (whole,) = await fx.prices.ask("x", SecurityReqID="A")
        (spot,) = await fx.quotes.ask("x", SecurityReqID="B", MaturityDate="SP")
        assert len(whole.NoRelatedSym) == len(fx.venue.instruments) * len(TENORS)
        assert column(spot.NoRelatedSym, 55, 541) == [(s, "SP") for s in fx.venue.instruments]


@virtual
async def test_a_definition_gives_the_precision_of_prices():
    async with fx_venue() as fx:
        for symbol, tenor in [(PAIR, None), (PAIR, "1M"), ("USD/JPY", "SP"), ("EUR/XXX", "SP")]:
            await fx.prices.ask("c", SecurityReqID="A", Symbol=symbol, MaturityDate=tenor)
        found = column(fx.prices.received, 323, 5514)
        assert found == [("1", "5"), ("1", "6"), ("1", "3"), ("5", None)]


@virtual
async def test_each_message_is_a_whole_ladder_with_new_ids():
    async with fx_venue() as fx:
        first = await fx.subscribe()
        assert column(side_of(first, BUY)[:2], 270, 271, 272, 276) == [
            ("1.10002", "1000000", "20260107", "A"),
            ("1.10004", "2000000", "20260107", "A"),
        ]
        fx.venue.step()
        (second,) = await fx.prices.take()
        assert len(set(column(first.NoMDEntries + second.NoMDEntries, 299))) == 20


@virtual
async def test_sizes_depth_sides_and_currency_shape_the_ladder():
    async with fx_venue() as fx:
        one = await fx.subscribe(OrderQty=2_500_000, MarketDepth=1)
        assert column(one.NoMDEntries, 270, 271) == [("1.09994", "2500000"), ("1.10006", "2500000")]
        bands = await fx.subscribe(NoMDBandQty=[{20003: 99 * MILLION}, {20003: 500}])
        assert column(side_of(bands, BUY), 271, 276) == [("500", "A"), ("99000000", "B")]
        bids = await fx.subscribe(MarketDepth=2, NoMDEntryTypes=[{269: 0}], Currency="USD")
        assert column(bids.NoMDEntries, 269, 15, 271) == [
            ("0", "USD", "1099980"),
            ("0", "USD", "2199920"),
        ]


@pytest.mark.parametrize(("symbol", "pip", "sign"), [(PAIR, "0.0001", 1), ("USD/JPY", "0.01", -1)])
@virtual
async def test_a_forward_price_is_spot_plus_points_in_pips(symbol, pip, sign):
    async with fx_venue() as fx:
        snapshot = await fx.subscribe("20260325", symbol=symbol)
        bid, offer = snapshot.BidForwardPoints, snapshot.OfferForwardPoints
        assert bid < offer
        assert bid * sign > 0
        for side, points in [(SELL, bid), (BUY, offer)]:
            entry = side_of(snapshot, side)[0]
            assert entry.MDEntryPx == entry.SpotRate + points * Decimal(pip)
            assert entry[272] == "20260325"


@virtual
async def test_two_entries_are_a_swap_whose_far_leg_is_on_the_other_side():
    async with fx_venue() as fx:
        swap = await fx.subscribe("SP", "3M", OrderQty=1000, OrderQty2=2000)
        (offer,) = side_of(swap, BUY)
        assert (swap[64], swap[193], offer[20006]) == ("SP", "3M", "2000")
        assert offer.MDEntryPx2 == offer.SpotRate + swap.BidForwardPoints2 / 10_000


@virtual
async def test_stale_prices_are_indicative_and_resume_by_themselves():
    async with fx_venue() as fx:
        await fx.subscribe()
        fx.venue.stale_prices(PAIR)
        (stale,) = await fx.prices.take()
        assert set(column(stale.NoMDEntries, 276)) == {"B"}
        assert "no tradable price" in refusal(await fx.take(stale))
        fx.venue.stale_prices(PAIR, stale=False)
        (back,) = await fx.prices.take()
        assert column(await fx.take(back), 150) == ["0", "F"]


@pytest.mark.parametrize(
    ("dates", "fields", "words"),
    [
        ([], {"symbol": "GBP/GBP"}, "unknown symbol"),
        (["20260110"], {}, "not a value date"),
        (["20260102"], {}, "not a value date"),
        (["20290102"], {}, "not a value date"),
        (["1M", "1W"], {}, "far leg"),
        (["SP", "1M"], {"symbol": "USD/INR"}, "non-deliverable swaps"),
        ([], {"OrderQty": 0}, "out of range"),
        ([], {"NoMDBandQty": [{20003: n + 1} for n in range(21)]}, "at most 20"),
        ([], {"MDReqID": "A"}, "in use"),
        ([], {"SubscriptionRequestType": 2}, "no such subscription"),
    ],
)
@virtual
async def test_a_bad_subscription_is_refused(dates, fields, words):
    async with fx_venue() as fx:
        await fx.subscribe(MDReqID="A")
        assert words in refusal(await fx.subscribe(*dates, **fields))


@pytest.mark.parametrize("ending", ["unsubscribe", "disconnect"])
@virtual
async def test_prices_and_their_ids_end_with_the_subscription(ending):
    async with fx_venue() as fx:
        snapshot = await fx.subscribe(MDReqID="A")
        if ending == "disconnect":
            fx.venue.drop_link("market-data")
        else:
            legs = [{"Symbol": PAIR}]
            await fx.prices.ask("V", MDReqID="A", SubscriptionRequestType=2, NoRelatedSym=legs)
        assert "not of a running subscription" in refusal(await fx.take(snapshot))
        assert await fx.prices.take(60) == []
        fx.venue.step()
        assert await fx.prices.take() == []
        assert fx.prices.session.ready


@virtual(start=datetime(2026, 1, 5, 21, 59, tzinfo=UTC))
async def test_a_subscription_ends_when_its_date_has_passed():
    async with fx_venue() as fx:
        await fx.subscribe("20260105")
        await fx.prices.take(61)
        fx.venue.step()
        assert "not a value date" in refusal(await fx.prices.take())

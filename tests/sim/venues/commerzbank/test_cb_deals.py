"""Previously quoted and best-price orders, and their allocation."""

from decimal import Decimal

import pytest

from tests.peer import virtual
from tests.sim.support import client_of, column, new_id
from tests.sim.venues.commerzbank.support import (
    BUY,
    MILLION,
    PAIR,
    SELL,
    allocation,
    fx_venue,
    refusal,
)


@pytest.mark.parametrize(
    ("side", "currency", "price", "position"),
    [
        (BUY, "EUR", "1.10002", "1000"),
        (SELL, "EUR", "1.09998", "-1000"),
        (BUY, "USD", "1.10002", "909.07"),
        (SELL, "USD", "1.09998", "-909.11"),
    ],
)
@virtual
async def test_side_is_of_the_base_currency_whichever_is_dealt(side, currency, price, position):
    async with fx_venue() as fx:
        reports = await fx.take(await fx.subscribe(), side, Currency=currency)
        assert column(reports, 150, 39, 32, 31, 151, 14) == [
            ("0", "0", "0", "0", "1000", "0"),
            ("F", "2", "1000", price, "0", "1000"),
        ]
        assert fx.venue.positions() == {PAIR: Decimal(position)}


@virtual
async def test_a_forward_fill_shows_its_spot_rate_and_points():
    async with fx_venue() as fx:
        snapshot = await fx.subscribe("1W")
        _, fill = await fx.take(snapshot, SELL, CFICode="FFCPNO")
        assert (fill[64], fill[194], fill[195]) == ("20260114", "1.09998", snapshot[189])
        assert fill.LastPx == fill.LastSpotRate + fill.LastForwardPoints / 10_000


@virtual
async def test_an_uneven_swap_is_one_report_and_two_trades():
    async with fx_venue() as fx:
        snapshot = await fx.subscribe("1W", "1M")
        _, fill = await fx.take(snapshot, OrderQty2=1500)
        assert column([fill], 64, 193, 6808, 641) == [
            ("20260114", "20260209", "1500", snapshot[642])
        ]
        assert fill.LastPx2 == fill.AvgPx2 == fill.Price2
        assert [trade.price for trade in fx.venue.trades()] == [fill.LastPx, fill.LastPx2]
        assert fx.venue.positions() == {PAIR: -500}


@virtual
async def test_a_non_deliverable_pair_needs_a_fixing_date():
    async with fx_venue() as fx:
        snapshot = await fx.subscribe("1M", symbol="USD/INR")
        assert "needs FixingDate" in refusal(await fx.take(snapshot))
        assert "after the value date" in refusal(await fx.take(snapshot, FixingDate="20260210"))
        _, fill = await fx.take(snapshot, FixingDate="20260205", CFICode="FFCNNO")
        assert (fill[6203], fill[20000]) == ("20260205", "USD NDF FIX TIME")


@pytest.mark.parametrize(
    ("dates", "fields", "words"),
    [
        ([], {"Price": "1.10001"}, "tag 44 does not match"),
        ([], {"Side": SELL}, "a seller on a bid"),
        ([], {"QuoteID": "1.7.0.S"}, "never quoted"),
        ([], {"QuoteID": "nonsense"}, "running subscription"),
        ([], {"OrderQty": MILLION + 1}, "not enough liquidity"),
        ([], {"OrderQty": "0.001"}, "out of range"),
        ([], {"OrderQty2": 5}, "for swaps"),
        ([], {"Account": "1002"}, "unknown account"),
        ([], {"SettlDate": "20260108"}, "value date is not that of the price"),
        ([], {"FixingDate": "20260105"}, "is deliverable"),
        ([], {"CFICode": "FFCPNW"}, "RCSXXX"),
        (["1M"], {"OfferForwardPoints": 1}, "tag 191 does not match"),
        (["1M"], {"SpotRate": 1}, "tag 5235 does not match"),
        (["20260325"], {"OfferForwardPoints": None}, "tag 191 is missing"),
        (["20260325"], {"TimeInForce": 3}, "spot only"),
        (["SP", "1M"], {"Price2": 1}, "tag 640 does not match"),
    ],
)
@virtual
async def test_an_order_that_does_not_fit_its_price_is_rejected(dates, fields, words):
    async with fx_venue() as fx:
        assert words in refusal(await fx.take(await fx.subscribe(*dates), **fields))
        assert fx.venue.trades() == []


@virtual
async def test_orders_use_up_a_price():
    async with fx_venue() as fx:
        snapshot = await fx.subscribe()
        sizes = [700_000, 400_000, 300_000, 1]
        ends = [(await fx.take(snapshot, OrderQty=size))[-1] for size in sizes]
        assert column(ends, 39, 103) == [("2", None), ("8", "3"), ("2", None), ("8", "3")]
        _, fill = await fx.take(snapshot, rung=1, OrderQty=2 * MILLION)
        assert fill[31] == "1.10004"


@virtual
async def test_an_immediate_or_cancel_order_takes_what_is_left():
    async with fx_venue() as fx:
        reports = await fx.take(await fx.subscribe(), OrderQty=3 * MILLION, TimeInForce=3)
        assert column(reports, 150, 39, 14)[1:] == [("F", "1", "1000000"), ("4", "4", "1000000")]


@virtual
async def test_a_replaced_price_deals_only_within_the_slippage():
    async with fx_venue() as fx:
        old = await fx.subscribe()
        await fx.move("1.10008", "1.10012")
        assert "replaced" in refusal(await fx.take(old))
        assert "past the slippage" in refusal(await fx.take(old, ClientSlippage="0.00009"))
        assert (await fx.take(old, ClientSlippage="0.0001"))[-1][31] == "1.10012"


@virtual
async def test_an_order_in_flight_deals_when_prices_move_by_themselves():
    async with fx_venue(interval=60) as fx:
        old = await fx.subscribe()
        fx.venue.step()
        assert (await fx.take(old))[-1][31] == "1.10002"
        await fx.orders.take(0.2)
        assert "replaced" in refusal(await fx.take(old))


@virtual
async def test_a_best_price_order_is_one_fill_at_the_level_for_its_size():
    async with fx_venue() as fx:
        await fx.subscribe(MDReqID="A")
        await fx.subscribe("1W", MDReqID="B")
        best = {"TimeInForce": 4, "MDReqID": "A", "OrderQty": 2_500_000}
        assert column(await fx.order(**best), 150, 31) == [("0", "0"), ("F", "1.10006")]
        assert "outside the limit" in refusal(await fx.order(**best, OrdType=2, Price="1.10007"))
        assert (await fx.order(**best, OrdType=2, Price="1.2"))[-1][31] == "1.10008"
        assert "liquidity" in refusal(await fx.order(**best | {"OrderQty": 11 * MILLION}))
        assert "value date" in refusal(await fx.order(**best | {"MDReqID": "B"}))
        assert "MDReqID" in refusal(await fx.order(**best | {"MDReqID": "C"}))


@virtual
async def test_one_clients_price_is_no_good_to_another():
    async with fx_venue() as fx, client_of(fx.venue, "orders", client="CLIENT2") as other:
        snapshot = await fx.subscribe()
        fx.orders = other
        assert "running subscription" in refusal(await fx.take(snapshot))


@virtual
async def test_a_repeated_id_or_a_rejection_on_demand_does_not_trade():
    async with fx_venue() as fx:
        snapshot = await fx.subscribe()
        await fx.take(snapshot, ClOrdID="A")
        assert "duplicate" in refusal(await fx.take(snapshot, ClOrdID="A"))
        assert await fx.take(snapshot, ClOrdID="A", PossResend=True) == []
        fx.venue.reject_next("no credit")
        assert refusal(await fx.take(snapshot)) == "no credit"
        assert len(fx.venue.trades()) == 1


@virtual
async def test_regulatory_fields_are_carried_or_made_up():
    async with fx_venue() as fx:
        snapshot = await fx.subscribe(ReportingParty="US", ClearingExemption=True)
        _, own = await fx.take(snapshot, UTI="U", UTIPrefix="P", OnBehalfOfCompID="FUND")
        _, made = await fx.take(snapshot, ReportingParty="THEM")
        assert column([own, made], 20013, 20015, 20008, 20009, 128) == [
            ("US", "Y", "P", "U", "FUND"),
            ("THEM", "Y", "SIMULATOR0", "UTI1", None),
        ]


@virtual
async def test_allocations_before_the_trade_must_net_to_the_order():
    async with fx_venue() as fx:
        snapshot = await fx.subscribe()

        async def take(*entries):
            return await fx.take(snapshot, Account=None, NoAllocs=list(entries))

        _, fill = await take(allocation("A", 3000), allocation("B", 2000, SELL))
        assert column(fill.NoAllocs, 79, 80) == [("1001-A", "3000"), ("1001-B", "2000")]
        assert "do not net" in refusal(await take(allocation("A", 3000), allocation("B", 2000)))
        assert "unknown account" in refusal(await take({79: "1002", 80: 1000}))
        assert "already been allocated" in refusal(await allocate(fx, fill))


async def allocate(fx, fill, **fields):
    usual = {
        **{name: getattr(fill, name) for name in ["Side", "Symbol", "AvgPx", "Currency"]},
        "AllocID": new_id(),
        "NoOrders": [{11: fill[11], 37: fill[37]}],
        "Quantity": fill.CumQty,
        "SettlDate": fill.SettlDate,
        "NoAllocs": [allocation("A", 1500), allocation("B", 500, SELL)],
    }
    (reply,) = await fx.orders.ask("J", **usual | fields)
    return reply


@pytest.mark.parametrize(
    ("fields", "code"),
    [
        ({"NoAllocs": [{79: "1002-A", 467: "A", 80: 1000}]}, "0"),
        ({"Quantity": 999}, "1"),
        ({"AvgPx": "1.1"}, "2"),
        ({"NoOrders": [{11: "A", 37: "nonsense"}]}, "5"),
        ({"NoOrders": [{11: "B", 37: "O1"}]}, "5"),
        ({"Side": SELL}, "7"),
        ({"SettlDate": "20260108"}, "7"),
        ({"OrderQty2": 1000, "SettlDate2": "20260209"}, "7"),
        ({"NoAllocs": [allocation("A", 999)]}, "8"),
    ],
)
@virtual
async def test_a_deal_is_allocated_once_by_an_instruction_that_matches(fields, code):
    async with fx_venue() as fx:
        _, fill = await fx.take(await fx.subscribe(), ClOrdID="A")
        replies = [await allocate(fx, fill, **given) for given in (fields, {}, {})]
        assert column(replies, 87, 88) == [("1", code), ("0", None), ("1", "7")]


@virtual
async def test_a_swap_is_allocated_by_two_linked_instructions():
    async with fx_venue() as fx:
        _, fill = await fx.take(await fx.subscribe("SP", "1M"))
        link = {"AllocLinkID": "L", "AllocLinkType": 1}
        far = {
            "Side": SELL,
            "AvgPx": fill.AvgPx2,
            "NoAllocs": [allocation("A", 1000)],
            "Quantity": None,
            "SettlDate": None,
            "OrderQty2": 1000,
            "SettlDate2": fill[193],
        }
        assert "AllocLinkID" in refusal(await allocate(fx, fill))
        assert (await allocate(fx, fill, **link))[87] == "0"
        assert "AllocLinkID" in refusal(
            await allocate(fx, fill, **far | link | {"AllocLinkID": "M"})
        )
        assert (await allocate(fx, fill, **far | link))[87] == "0"

import pytest

from tests.peer import virtual
from tests.sim.support import column, new_id
from tests.sim.venues.commerzbank.support import (
    BUY,
    MILLION,
    PAIR,
    SELL,
    allocation,
    fx_venue,
    refusal,
)

SWAP = {"OrdType": "G", "SettlDate": "1W", "SettlDate2": "1M"}


@pytest.mark.parametrize(
    ("side", "bid", "offer"),
    [(BUY, None, "1.10004"), (SELL, "1.09996", None), (None, "1.09996", "1.10004")],
)
@virtual
async def test_a_quote_has_the_sides_asked_for_at_the_level_for_its_size(side, bid, offer):
    async with fx_venue() as fx:
        quote = await fx.rfq({"Side": side, "OrderQty": 2 * MILLION})
        assert column([quote], 54, 132, 133, 64) == [(side, bid, offer, "20260107")]


@pytest.mark.parametrize("side", [BUY, SELL])
@pytest.mark.parametrize("terms", [{}, {"SettlDate": "1M"}, SWAP, {"Currency": "USD"}])
@virtual
async def test_a_hit_is_acknowledged_and_filled_and_ends_the_stream(terms, side):
    async with fx_venue() as fx:
        quote = await fx.rfq(terms, ReportingParty="US")
        near, far = (133, 6050) if side == BUY else (132, 6051)
        reports = await fx.hit(quote, side)
        assert column(reports, 150, 20013) == [("0", "US"), ("F", "US")]
        assert column(reports, 31, 6160, 64)[1] == (quote[near], quote.get(far), quote[64])
        fx.venue.step()
        assert await fx.quotes.take(200) == []
        assert column(await fx.hit(quote, side), 35, 297) == [("AI", "1")]


@virtual
async def test_a_new_quote_replaces_the_last():
    async with fx_venue() as fx:
        old = await fx.rfq()
        fx.venue.step()
        (new,) = await fx.quotes.take()
        assert column(await fx.hit(old), 297) == ["5"]
        assert column(await fx.hit(new, QuoteID="nonsense"), 297) == ["9"]
        assert column(await fx.hit(new), 150) == ["0", "F"]


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"Side": SELL, "BidPx": 1, "OfferPx2": 1}, "side was not quoted"),
        ({"OfferPx": 1}, "tag 133"),
        ({"BidPx2": 1}, "tag 6050"),
        ({"OfferSpotRate": 1}, "tag 190"),
        ({"OfferForwardPoints": 1}, "tag 191"),
        ({"BidForwardPoints2": 1}, "tag 642"),
        ({"OrderQty": 999}, "tag 38"),
        ({"OrderQty2": None}, "tag 192 is missing"),
        ({"Currency": "USD"}, "tag 15"),
        ({"SettlDate2": "20260210"}, "tag 193"),
        ({"Account": "1001-A"}, "tag 1 "),
        ({"NoAllocs": [{79: "1001-A"}]}, "one of the request's"),
    ],
)
@virtual
async def test_a_hit_must_repeat_its_quote(fields, words):
    async with fx_venue() as fx:
        quote = await fx.rfq(SWAP | {"Side": BUY, "OrderQty2": 2000})
        assert words in refusal(await fx.hit(quote, **{"OrderQty2": 2000} | fields))
        assert (await fx.hit(quote, OrderQty2=2000))[-1][6808] == "2000"


@virtual
async def test_a_valid_hit_that_fails_is_a_rejected_order():
    async with fx_venue() as fx:
        fx.venue.reject_next("no credit")
        assert column(await fx.hit(await fx.rfq()), 150, 58) == [("8", "no credit")]


@virtual
async def test_a_hit_repeats_the_fixing_of_a_non_deliverable_forward():
    async with fx_venue() as fx:
        terms = {"Symbol": "USD/INR", "Currency": "USD", "SettlDate": "1M"}
        assert "FixingDate" in refusal(await fx.rfq(terms))
        quote = await fx.rfq(terms, FixingDate="20260205")
        assert "tag 20000 is missing" in refusal(await fx.hit(quote, FixingRef=None))
        assert (await fx.hit(quote))[-1][20000] == "USD NDF FIX TIME"


@pytest.mark.parametrize("named_by", ["QuoteID", "QuoteReqID"])
@virtual
async def test_a_pass_ends_the_stream_and_only_a_failed_one_is_answered(named_by):
    async with fx_venue() as fx:
        fields = {named_by: getattr(await fx.rfq(), named_by), "Symbol": PAIR, "QuoteRespType": 6}
        assert await fx.quotes.ask("AJ", QuoteRespID="A", **fields) == []
        fx.venue.step()
        assert column(await fx.quotes.ask("AJ", QuoteRespID="B", **fields), 693) == ["B"]


@virtual
async def test_a_stream_is_cancelled_when_it_expires_or_prices_go_stale():
    async with fx_venue() as fx:
        quote = await fx.rfq(QuoteReqID="A")
        assert quote[62].startswith("20260105-09:02:00")
        assert await fx.quotes.take(119) == []
        assert column(await fx.quotes.take(2), 35, 131) == [("Z", "A")]
        quote = await fx.rfq(QuoteReqID="B")
        fx.venue.stale_prices()
        fx.venue.stale_prices(stale=False)
        assert column(await fx.quotes.take(), 35, 131) == [("Z", "B")]
        assert "has ended" in refusal(await fx.hit(quote))


@pytest.mark.parametrize(
    ("terms", "fields", "reason", "words"),
    [
        ({"Symbol": "EUR/XXX"}, {}, "0", "unknown symbol"),
        ({"SettlDate": "20260110"}, {}, "99", "not a value date"),
        ({"OrderQty": 11 * MILLION}, {}, "99", "liquidity"),
        ({"SettlDate2": "1M"}, {}, "99", "OrdType G"),
        ({"OrderQty2": 5}, {}, "99", "for swaps"),
        ({}, {"Account": "1002"}, "99", "unknown account"),
        ({}, {"QuoteReqID": "A"}, "99", "in use"),
    ],
)
@virtual
async def test_a_bad_request_is_refused(terms, fields, reason, words):
    async with fx_venue() as fx:
        await fx.rfq(QuoteReqID="A")
        reply = await fx.rfq(terms, **fields)
        assert words in refusal(reply)
        assert reply[658] == reason


@pytest.mark.parametrize(
    ("side", "far", "words"),
    [
        (BUY, [("A", 100, SELL), ("B", 50, BUY)], None),
        (BUY, [("A", 20, None), ("B", 30, None)], None),
        (None, [("A", 100, BUY), ("B", 50, SELL)], None),
        (BUY, [("A", 100, BUY), ("B", 50, SELL)], "net to the far leg"),
        (BUY, [], "same accounts"),
    ],
)
@virtual
async def test_the_allocations_of_a_swap_net_to_each_leg(side, far, words):
    async with fx_venue() as fx:
        entries = [allocation("A", 200, SELL), allocation("B", 1200, BUY)]
        entries += [
            allocation(name, None, its_side, AllocQty2=size, IndividualAllocID=f"{name}2")
            for name, size, its_side in far
        ]
        reply = await fx.rfq(SWAP | {"Side": side, "OrderQty2": 50}, Account=None, NoAllocs=entries)
        if words:
            assert words in refusal(reply)
        else:
            _, fill = await fx.hit(reply, OrderQty2=50, NoAllocs=[allocation("B", AllocUTI="U")])
            assert column(fill.NoAllocs, 467, 20020)[:3] == [("A", None), ("B", "U"), ("A2", None)]


async def block_quote(fx, first_side, second_side):
    legs = [
        {600: PAIR, 624: first_side, 687: 3000, 654: "near", 1: "1001-A"},
        {600: PAIR, 624: second_side, 687: 1000, 654: "far", 588: "20260325", 1: "1001-B"},
    ]
    return await fx.rfq({"NoLegs": legs}, Account=None)


async def deal_on_block(fx, quote, side=BUY, leg_fields=(), **fields):
    legs = []
    for leg in quote.NoLegs:
        its_side = leg.get(624, side)
        price, points = (684, 191) if its_side == BUY else (681, 189)
        repeated = {tag: leg.get(tag) for tag in (600, 556, 687, 654, 588, 1, points)}
        legs.append(repeated | {624: its_side, 566: leg[price]})
    legs[-1].update(leg_fields)
    usual = {
        "ClOrdID": new_id(),
        "Symbol": PAIR,
        "Currency": "EUR",
        "OrdType": "D",
        "TimeInForce": 4,
        "QuoteID": quote.QuoteID,
        "Side": side,
        "NoLegs": legs,
        "SpotRate": quote[190 if side == BUY else 188],
    }
    return await fx.quotes.ask("AB", **usual | fields)


@virtual
async def test_a_one_way_block_deals_at_the_spot_rate_of_its_net_side():
    async with fx_venue() as fx:
        quote = await block_quote(fx, BUY, SELL)
        assert (quote.get(188), quote[190]) == (None, "1.10002")
        assert "NewOrderMultileg" in refusal(
            await fx.hit(quote, OrderQty=1, OfferPx=1, Account="A")
        )
        new, fill = await deal_on_block(fx, quote)
        assert column([new, fill], 150, 39, 54) == [("0", "0", None), ("F", "2", None)]
        assert column(fill.NoLegs, 637) == ["1.10002", quote.NoLegs[1][681]]
        assert [trade.account for trade in fx.venue.trades()] == ["1001-A", "1001-B"]
        assert fx.venue.positions() == {PAIR: 2000}
        assert "has ended" in refusal(await deal_on_block(fx, quote))


@virtual
async def test_the_side_of_the_order_decides_a_two_way_block():
    async with fx_venue() as fx:
        _, fill = await deal_on_block(fx, await block_quote(fx, None, None), SELL)
        assert (fill[54], fill[194]) == (SELL, "1.09998")
        assert fx.venue.positions() == {PAIR: -4000}


@pytest.mark.parametrize(
    ("leg_fields", "fields", "words"),
    [
        ({}, {"SpotRate": 1}, "tag 5235"),
        ({566: 1}, {}, "tag 566"),
        ({687: 1}, {}, "tag 687"),
        ({624: BUY}, {}, "tag 624"),
        ({189: None}, {}, "tag 189 is missing"),
        ({654: "other"}, {}, "legs are not the quote's"),
    ],
)
@virtual
async def test_a_multileg_order_must_repeat_its_quote(leg_fields, fields, words):
    async with fx_venue() as fx:
        quote = await block_quote(fx, BUY, SELL)
        assert words in refusal(await deal_on_block(fx, quote, BUY, leg_fields, **fields))
        assert fx.venue.trades() == []

import asyncio
from decimal import Decimal

from tests.peer import virtual
from tests.sim.support import column
from tests.sim.venues.mits.support import BOND, BUY, FUTURE, SELL, exchange, fills, only, refusal


def entries(snapshot, *tags):
    return column(snapshot.group(268), *tags or (269, 270, 271))


@virtual
async def test_a_snapshot_has_both_sides_and_trades_with_statistics_apart():
    async with exchange() as (_, maker, reader):
        empty, _ = await reader.market_data()
        assert entries(empty, 269) == ["J"]
        await maker.rest(BUY, 3, 70990)
        await maker.rest(SELL, 1, 71000)
        await maker.rest(SELL, 9, 71008, DisplayQty=5)
        await reader.order(BUY, 4)
        book, statistics = await reader.market_data(kind="1")
        assert entries(book, 269, 270, 271, 40) == [
            ("0", "70990", "3", "2"),
            ("1", "71008", "2", "a"),
            ("2", "71000", "1", None),
            ("2", "71008", "3", None),
        ]
        assert entries(book, 288, 289)[:2] == [(maker.firm, None), (None, maker.firm)]
        figures = {e[269]: Decimal(e.get(270) or e[271]) for e in statistics.group(268)}
        assert figures == {"e": 71000, "B": 4, "4": 71000, "7": 71008, "8": 71000, "9": 71006}
        assert (book[1173], statistics.NetChgPrevDay) == ("0", 8)
        await maker.order(BUY, 1, 70000)
        assert await reader.take() == []


@virtual
async def test_a_subscriber_gets_one_copy_of_each_change_until_it_unsubscribes():
    async with exchange() as (_, maker, reader):
        await reader.market_data(FUTURE, BOND, how="1")
        await reader.market_data(FUTURE, how="1", request_id="M2")
        order = await maker.rest(BUY, 3, 70990)
        assert [entries(book) for book in await reader.take()] == [[("0", "70990", "3")]]
        assert await reader.market_data(FUTURE, BOND, how="2") == []
        await maker.rest(BUY, 3, 95, BOND)
        await maker.cancel(order)
        assert [entries(book, 269) for book in await reader.take()] == [["J"]]
        await reader.market_data(FUTURE, how="2", request_id="ANY")
        await maker.rest(BUY, 3, 70990)
        assert await reader.take() == []


@virtual
async def test_a_move_of_the_house_never_shows_a_crossed_book_and_a_stale_one_is_empty():
    async with exchange(1, house=True) as (venue, trader):
        await trader.rest(BUY, 3, 70900)
        await trader.market_data(how="1")
        venue.set_price(FUTURE, 70800, 70810, size=5)
        book, _ = only("W", await trader.take())
        assert entries(book) == [("0", "70800", "5"), ("1", "70810", "2"), ("2", "70900", "3")]
        venue.stale_prices(FUTURE)
        assert [entries(book, 269) for book in await trader.take()] == [["J", "2"]]


@virtual
async def test_all_or_none_orders_and_reported_trades_have_their_own_boards():
    async with exchange(1) as (_, trader):
        order = await trader.rest(BUY, 3, 70900, ExecInst="G")
        await trader.report(BUY, 7, 71000, trader.account)
        normal, whole, reported, _ = await trader.market_data(how="1")
        assert column([normal, whole, reported], 1173) == ["0", "2", "3"]
        assert entries(whole, 40) + entries(reported, 271, 1024) == ["b", ("7", "1")]
        assert entries((await trader.cancel(order))[-1], 269) == ["J"]


@virtual
async def test_indices_and_closing_prices_come_whole_whatever_is_named():
    async with exchange(1) as (venue, trader):
        closes = await trader.market_data(BOND, kind="5", how="1")
        assert {m[55]: m.NoMDEntries[0].MDEntryPx for m in closes} == {
            symbol: instrument.price for symbol, instrument in venue.instruments.items()
        }
        codes = column(await trader.ask("c", SecurityReqID="S", SecurityRequestType=2), 48)
        assert column(await trader.market_data(BOND, kind="3", how="1"), 48) == codes
        venue.set_price(FUTURE, 72000, 72002)
        assert [entries(m, 269, 44, 140) for m in await trader.take()] == [
            [("3", "72001", "71000")]
        ]
        await trader.market_data(BOND, kind="3", how="2")
        venue.step()
        assert await trader.take() == []


@virtual
async def test_one_unknown_instrument_refuses_the_whole_request():
    async with exchange(1) as (venue, trader):
        named = [trader.named(FUTURE), trader.named(FUTURE) | {"SecurityID": "NOPE"}]
        replies = await trader.ask(
            "V", MDReqID="M", SubscriptionRequestType="1", NoRelatedSym=named
        )
        assert "not listed" in refusal(replies)
        venue.step()
        assert await trader.take() == []


@virtual
async def test_reference_data_answers_its_flows():
    async with exchange(house=True) as (venue, trader, other):
        securities = await trader.session.request("c")
        assert column(securities, 55) == list(venue.instruments)
        assert [m.Factor for m in securities if m[55] == BOND] == [100_000]
        (phases,) = await trader.session.request("BI")
        assert column(phases.group(386), 1326) == ["open", "exercise"]
        fragments = await trader.session.request("CF")
        roles = [column(fragment.group(453), 452) for fragment in fragments]
        assert [found.count("3") for found in roles] == [50, 10]
        assert column(fragments, 893) == ["N", "Y"]
        names = column(fragments[0].group(453), 448)
        assert names[:5] == [trader.firm, other.firm, "HOUS", "TRD001", trader.account]
        assert len(await trader.take()) == len(securities) + 3


@virtual
async def test_an_auction_collects_limit_orders_and_crosses_them_at_one_price():
    phases = [("open-auction", 0, 10), ("open", 10, 20)]
    async with exchange(phases=phases) as (_, buyer, seller):
        await buyer.rest(BUY, 5, 71010, ClOrdID="B1")
        await buyer.rest(BUY, 5, 71005, ClOrdID="B2")
        await buyer.rest(BUY, 5, 70990, ClOrdID="B3")
        await seller.rest(SELL, 4, 70990)
        await seller.rest(SELL, 7, 71005)
        for fields in {"TimeInForce": "3"}, {"ExecInst": "G"}, {"OrdType": "1"}:
            assert "auction" in refusal(await buyer.order(BUY, 1, 71010, **fields), "8")
        assert "auction" in refusal(await buyer.order(BUY, 1, 800, "IDX40-CALENDAR"), "8")
        replies = await buyer.take(10)
        assert (replies[0].type, replies[0].NoLinesOfText[0].Text) == ("B", "open")
        assert fills(replies) == [("B1", "4", "71005"), ("B1", "1", "71005"), ("B2", "5", "71005")]
        assert column(await buyer.ask("H", OrderID="0"), 11) == ["B3"]


@virtual
async def test_the_house_waits_for_the_end_of_an_auction():
    phases = [("open", 0, 60), ("intraday-auction", 0, 10)]
    async with exchange(1, house=True, phases=phases) as (venue, trader):
        await trader.rest(BUY, 5, 72000, ClOrdID="A")
        venue.step()
        assert await trader.take(9) == []
        assert fills(await trader.take(2)) == [("A", "5", "72000")]


@virtual
async def test_after_the_close_only_trade_capture_goes_on_and_then_only_enquiries():
    phases = [("open", 0, 10), ("administration", 10, 20)]
    async with exchange(1, phases=phases) as (_, trader):
        order = await trader.rest(BUY, 5, 71000)
        await trader.take(10)
        assert column(await trader.order(BUY, 5, 71000), 150, 103) == [("8", "2")]
        assert "phase" in refusal(await trader.cancel(order), "9")
        assert "phase" in refusal(await trader.ask("CA", ClOrdID="ALL"))
        assert len(fills(await trader.report(BUY, 1, 71000, trader.account))) == 2
        await asyncio.sleep(10)
        assert column(await trader.report(BUY, 1, 71000, trader.account), 35) == ["B", "AR"]
        assert column(await trader.ask("H", OrderID="0"), 37) == [order[37]]
        (listed,) = await trader.session.request("BI")
        spans = [e.TradSesEndTime - e.TradSesStartTime for e in listed.NoTradingSessions]
        assert [span.seconds for span in spans] == [10, 10]

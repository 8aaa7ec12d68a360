import asyncio
from datetime import date

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import virtual
from tests.trading.prices.support import Stream, bid, offer, shown, streamed
from tests.trading.support import scripted, simulated


@virtual
async def test_one_book_over_two_venues_leaves_out_the_one_that_is_stale():
    async with streamed(max_age=5) as (one, first), streamed("fix44") as (two, second):
        await one.snapshot(bid(9, 1), offer(12, 1))
        async with trading.consolidate(first, second) as book:
            changes = aiter(book)
            assert (shown(await anext(changes)), book.stale) == (("1@9", "1@12"), False)
            await two.snapshot(bid(9, 2), bid(7, 2), offer(8, 2))
            assert shown(await anext(changes)) == ("1@9 2@9 2@7", "2@8 1@12")
            assert (book.crossed, book.updated_at) == (True, second.updated_at)
            assert (book.bid.trader, book.offer.trader) == (one.script.trader, two.script.trader)
            await book.offer.trader.take(book.offer, 1)
            await two.script.peer.expect("35=D|54=1|44=8")
            assert shown(await anext(changes)) == ("2@9 2@7", "2@8")
            two.script.peer.close()
            assert (await anext(changes)).stale
            waiting = asyncio.ensure_future(book.best("sell"))
            await one.snapshot(bid(6))
            assert (await waiting).price == 6
        assert (book.stale, book.bid, first.bid.price) == (True, None, 6)
        assert [change async for change in book] == []


@virtual
async def test_it_enters_the_books_that_are_not_open_and_ends_with_the_last():
    async with scripted() as a, scripted() as b:
        one, two = Stream(a), Stream(b)
        async with trading.consolidate(a.trader.book("X"), b.trader.book("X")) as book:
            await one.subscribed(), await two.subscribed()
            await a.say(f"35=Y|262={one.id}|58=not here")
            await two.snapshot(bid(9))
            assert (await book.best("sell")).trader is b.trader
        await b.peer.expect("35=V|263=2")
        async with trading.consolidate(a.trader.book("X")) as book:
            await one.subscribed()
            await a.say(f"35=Y|262={one.id}|58=not here")
            with pytest.raises(fix.RequestRejected, match="not here"):
                await book.best("sell")


@virtual
async def test_only_different_books_of_one_symbol_are_consolidated():
    async with scripted() as s:
        book = s.trader.book("X")
        for books, words in [
            ((), "one or more"),
            (([book],), "made by Trader.book"),
            ((book, s.trader.rfq("X", 1)), "made by Trader.book"),
            ((book, s.trader.book("Y")), "X and Y"),
            ((book, book), "twice"),
        ]:
            with pytest.raises(fix.SettingsError, match=words):
                trading.consolidate(*books)


@virtual
async def test_prices_of_different_value_dates_are_not_mixed():
    async with simulated("commerzbank-fx") as (_, trader):
        days = "SP", "1M", "3M", date(2026, 4, 7)
        spot, month, quarter, dated = (trading.Forward("EUR/USD", day) for day in days)
        swap = trading.Swap("EUR/USD", "SP", "1M")
        for pair in ("EUR/USD", month), (month, quarter), (month, swap), (spot, swap):
            with pytest.raises(fix.SettingsError, match="differ in value date"):
                trading.consolidate(*map(trader.book, pair))
        for pair in ("EUR/USD", spot), (month, month), (quarter, dated):
            trading.consolidate(*map(trader.book, pair))

import asyncio
import contextlib
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import virtual
from tests.trading.prices.support import shown
from tests.trading.support import scripted, settle

CFH = {"session": "price", "username": "u", "password": "p"}
COMMERZBANK = {"session": "market-data"}


class Prices:
    """CFH's messages for the latest subscription."""

    def __init__(self, script):
        self.script = script

    async def subscribed(self):
        while (request := await self.script.peer.expect("35=V"))[263] != "1":
            pass
        self.id = request[262]
        return request

    async def snapshot(self):
        bands = [(0, 8, 2), (0, 9, 1), (1, 11, 1), (1, 12, 2)]
        entries = "|".join(f"269={s}|270={px}|271=1|290={at}|278=i" for s, px, at in bands)
        await self.script.say(f"35=W|262={self.id}|55=EURUSD|268=4|{entries}")

    async def update(self, *changes):
        entry = "279={}|269={}|278=i|270={}|271=2|290={}|55=EURUSD"
        entries = "|".join(entry.format(*change) for change in changes)
        await self.script.say(f"35=X|262={self.id}|268={len(changes)}|{entries}")


@contextlib.asynccontextmanager
async def positional_book(**options):
    async with scripted("cfh", connect=CFH) as s, s.trader.book("EUR/USD", **options) as book:
        prices = Prices(s)
        request = await prices.subscribed()
        assert (request[55], request[265], book.stale) == ("EURUSD", "1", True)
        await prices.snapshot()
        yield s, book, prices


@virtual
async def test_increments_go_by_position_and_shift_the_bands_behind():
    async with positional_book() as (_, book, prices):
        assert shown(book) == ("1@9 1@8", "1@11 1@12")
        await prices.update((0, 0, 10, 1), (2, 0, 9, 2), (1, 1, 13, 2), (0, 1, 14, 3))
        assert shown(book) == ("2@10 1@8", "1@11 2@13 2@14")
        assert (book.bid.price, book.offer.price, book.stale) == (10, 11, False)
        await prices.snapshot()
        assert shown(book) == ("1@9 1@8", "1@11 1@12")


@virtual
async def test_a_band_pushed_past_the_depth_is_hidden_and_may_be_deleted():
    async with positional_book(depth=2) as (_, book, prices):
        await prices.update((0, 0, 10, 1))
        assert shown(book)[0] == "2@10 1@9"
        await prices.update((2, 0, 8, 3))
        assert (shown(book)[0], book.stale) == ("2@10 1@9", False)


@pytest.mark.parametrize(
    "fault",
    ["disconnect", "gap", "overflow", (1, 0, 7, 3), (0, 0, 7, 4), (2, 0, 7, 0), (9, 0, 7, 1)],
)
@virtual
async def test_a_book_goes_stale_at_once_and_recovers_only_from_a_snapshot(fault):
    async with positional_book() as (s, book, prices):
        if fault == "disconnect":
            s.peer.close()
            await settle()
        elif fault == "gap":
            s.peer.next_out += 1
            await prices.update((1, 0, 7, 1))
        elif fault == "overflow":
            s.session._driver.emit(fix.events.Overflow(1))
        else:
            await prices.update(fault)
        assert (book.stale, book.bid, shown(book)) == (True, None, ("", ""))
        if fault == "disconnect":
            await s.reconnect()
        await prices.subscribed()
        await prices.update((0, 0, 7, 1))
        assert book.stale
        await prices.snapshot()
        assert (book.stale, book.bid.price) == (False, 9)


@virtual
async def test_a_slow_reader_sees_the_latest_prices_and_each_stale_spell():
    async with positional_book() as (s, book, prices):
        changes = aiter(book)
        for price in range(1, 8):
            await prices.update((1, 0, price, 2))
        assert (await anext(changes)).bids[1].price == 7
        waiting = asyncio.ensure_future(anext(changes))
        await settle()
        assert not waiting.done()
        s.peer.close()
        assert (await waiting).stale
    assert [change async for change in book] == []


@virtual
async def test_a_refused_subscription_raises_and_one_that_is_stopped_later_is_renewed():
    async with positional_book() as (s, book, prices):
        for _ in range(2):
            await s.say(f"35=Y|262={prices.id}|281=4|58=closed")
            assert book.stale
            await prices.subscribed()
        await prices.snapshot()
        assert (await book.best("sell")).price == 9
        async with s.trader.book("ABC/XYZ") as unknown:
            await prices.subscribed()
            await s.say(f"35=Y|262={prices.id}|281=0|58=no such pair")
            with pytest.raises(fix.RequestRejected, match="no such pair"):
                await unknown.best("buy")


@virtual
async def test_a_book_can_be_built_from_quotes():
    async with scripted("cfh", connect=CFH) as s, s.trader.book("EURUSD", quotes=True) as book:
        await s.peer.expect("35=R|5002=0|55=EURUSD")
        quote = "35=S|117={}|537={}|55=EURUSD|{}|64=20260107".format
        await s.say(
            quote("a", 1, "54=1|132=8|134=1"),
            quote("b", 1, "54=1|132=9|134=2"),
            quote("c", 1, "54=2|133=11|135=3"),
            quote("a", 1, "54=1|132=7|134=4"),
        )
        assert (book.symbol, shown(book)) == ("EUR/USD", ("2@9 4@7", "3@11"))
        await s.say(quote("b", 0, "54=1|134=0"))
        assert (shown(book), book.bid.quote_id) == (("4@7", "3@11"), "a")


@virtual
async def test_indicative_prices_are_shown_and_never_best():
    async with (
        scripted("commerzbank-fx", connect=COMMERZBANK) as s,
        s.trader.book("EUR/USD") as book,
    ):
        entry = "269={}|270={}|15=EUR|271=1|272=SP|276={}|299={}".format
        entries = [entry(0, 9, "B", "b0"), entry(0, 8, "A", "b1"), entry(1, 11, "B", "s0")]
        request = await s.peer.expect("35=V")
        await s.say(f"35=W|262={request[262]}|55=EUR/USD|268=3|{'|'.join(entries)}")
        assert [level.tradable for level in book.bids] == [False, True]
        assert (book.bid.quote_id, book.offer, book.stale) == ("b1", None, False)


@virtual
async def test_plain_fix_increments_go_by_id_or_price():
    async with scripted() as s, s.trader.book("X") as book:
        request = await s.peer.expect("35=V|263=1|267=2|55=X")
        head = f"262={request[262]}"
        await s.say(
            f"35=W|{head}|55=X|268=3|269=0|270=9|271=1|269=1|270=11|271=1|269=2|270=10|271=5",
            f"35=X|{head}|268=2|279=0|269=0|278=a|270=9.5|271=2|279=1|269=1|270=11.0|271=3",
            f"35=X|{head}|268=2|279=1|278=a|271=4|279=2|269=0|270=9",
        )
        assert shown(book) == ("4@9.5", "3@11.0")
        order = await s.trader.take(book.bid, 3)
        await s.peer.expect("35=D|55=X|54=2|38=3|40=2|44=9.5|59=4")
        assert order.price == Decimal("9.5")


@virtual
async def test_a_stale_indicative_or_missing_price_is_never_traded_on():
    async with scripted() as s, s.trader.book("X") as book:
        snapshot = "35=W|262={}|55=X|268=2|269=0|270=9|271=1|269=1|270=11|271=1|276=B"
        await s.say(snapshot.format((await s.peer.expect("35=V"))[262]))
        old = book.bid
        await s.reconnect()
        await s.say(snapshot.format((await s.peer.expect("35=V"))[262]))
        for level, why in [
            (old, "stale"),
            (book.offers[0], "indicative"),
            (book.offer, "no price"),
        ]:
            with pytest.raises(trading.PriceUnavailable, match=why):
                await s.trader.take(level, 1)
        await s.peer.expect_silence()


@virtual
async def test_a_request_for_quote_on_plain_fix():
    async with scripted() as s:
        async with s.trader.rfq("X", 10, side="buy") as rfq:
            request = await s.peer.expect("35=R|146=1|55=X|54=1|38=10")
            await s.say(*[f"35=S|131={request[131]}|117=Q{px}|55=X|133={px}" for px in (5, 6)])
            order = await rfq.hit(await rfq.best("buy"), id="A")
            await s.peer.expect("35=D|40=D|117=Q6|44=6|38=10|54=1")
            with pytest.raises(trading.PriceUnavailable, match="hit already"):
                await rfq.hit(rfq.offer)
            await s.fill(10, 10, 6)
            assert [change async for change in rfq] == []
        assert order.status == "filled"

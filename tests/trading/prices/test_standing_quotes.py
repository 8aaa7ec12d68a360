"""Quotes that come unasked from the Logon on, and requests that the venue gives ids of its own."""

import asyncio
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import Venue, virtual
from tests.trading.support import settle, simulated, trades_at, trades_in


def quote(name, terms, kind=1):
    return f"35=S|117={name}|537={kind}|55=EURUSD|{terms}|64=20130110"


BID, OFFER = quote("a", "54=1|132=1.1|134=5"), quote("b", "54=2|133=1.2|135=5")


def top(book):
    return tuple(level and str(level.price) for level in (book.bid, book.offer))


async def log_on(venue, *quotes):
    peer = await venue.accept()
    await peer.expect("35=A")
    for body in "35=A|98=0|108=30|141=Y", *quotes:
        peer.send(body)
    return peer


async def gateway(venue, *quotes):
    options = {"session": "price", "username": "u", "password": "p", "schedule": None}
    opening = venue.connect("cfh", **options)
    peer = await log_on(venue, *quotes)
    return peer, trading.Trader(await opening)


@pytest.mark.parametrize("pause", [0, 1])
@virtual
async def test_a_book_starts_from_the_quotes_that_came_at_logon(pause):
    async with Venue("FIX.4.4") as venue:
        gone = quote("c", "54=2|133=1.15|135=5"), quote("c", "54=2|133=1.15|135=0", kind=0)
        peer, trader = await gateway(venue, BID, OFFER, *gone, BID.replace("EUR", "GBP"))
        async with trader:
            if pause:
                await asyncio.sleep(pause)
            async with trader.book("EUR/USD", quotes=True) as book:
                peer.send(quote("a", "54=1|132=1.11|134=5"))
                await settle()
                assert top(book) == ("1.11", "1.2")
            peer.send(quote("b", "54=2|133=1.21|135=5"))
            await asyncio.sleep(11)
            async with trader.book("EUR/USD", quotes=True) as book:
                assert top(book) == ("1.11", "1.21")
                await asyncio.sleep(11)  # past the wait for a first reply
                assert top(book) == ("1.11", "1.21")

                peer.close()
                peer = await log_on(venue, OFFER)
                await settle()
                assert top(book) == (None, "1.2")
        peer.close()


@virtual
async def test_quotes_that_were_asked_for_are_not_kept_once_they_stop():
    async with Venue("FIX.4.4") as venue:
        peer, trader = await gateway(venue)
        async with trader:
            async with trader.book("EUR/USD", quotes=True) as book:
                peer.send(BID)
                await book.best("sell")
            await peer.expect("35=R|5002=0")
            await peer.expect("35=R|5002=1")
            peer.send(OFFER)  # it was on its way
            await settle()
            async with trader.book("EUR/USD", quotes=True) as book:
                await settle()
                assert top(book) == (None, None)
        peer.close()


@pytest.mark.parametrize("at_logon", [False, True])
@virtual
async def test_a_book_of_quotes_follows_either_kind_of_gateway(at_logon):
    async with simulated("cfh", simulator={"quotes_at_logon": at_logon}) as (venue, trader):
        for turn in range(4):
            venue.step()
            await settle()
            async with trader.book("EUR/USD", quotes=True) as book:
                if turn == 2:
                    venue.drop_link()
                await asyncio.sleep(3)
                assert (book.bid.price, book.offer.price) == venue.price("EURUSD")


@virtual
async def test_a_request_that_the_venue_numbers_is_quoted_hit_and_withdrawn(tmp_path):
    async with simulate("mits", interval=None, own_ids=True) as venue:
        connect = trading.connect("mits", store=tmp_path, **venue.trader_options())
        async with connect as trader:
            async with trader.rfq("IDX40-FAR", 10, Price=1, Yield=0) as rfq:
                await rfq.best("buy")
            await settle()
            assert [each.stats().rejects_received for each in trader.sessions.values()] == [0]
            async with trader.rfq("IDX40-FAR", 10, Price=1, Yield=0) as rfq:
                order = await rfq.hit(await rfq.best("buy"))
                await order.done()
            assert (order.status, order.symbol) == ("filled", "IDX40-FAR")
        async with connect as trader:
            assert trades_in(trader.blotter) == trades_at(venue)
            assert trader.blotter.positions() == {"IDX40-FAR": Decimal(10)}
            assert trader.open_orders() == []


@virtual
async def test_a_raw_subscription_follows_the_venues_id_too():
    async with (
        simulate("mits", interval=None, own_ids=True) as venue,
        fix.connect("mits", store=":memory:", **venue.connect_options()) as session,
    ):
        usual, future = venue.order_fields(), dict(venue.instruments["IDX40"].fields)
        terms = {"NoPartyIDs": usual["NoPartyIDs"], "Account": usual["Account"], "OrderQty": 1}
        asking = session.subscribe(
            "R", ClOrdID="A", Yield=0, Price=1, NoRelatedSym=[future], **terms
        )
        async with asking as replies:
            assert [(await anext(replies)).type for _ in range(3)] == ["AI", "S", "S"]
        ending = [await anext(session) for _ in range(6)][3:]
        assert [(each.type, each.QuoteStatus) for each in ending] == [("S", 17)] * 2 + [("AI", 17)]

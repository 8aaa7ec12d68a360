"""Flows that are one venue's own, each from a Trader. The venues' pages refer to these."""

import asyncio
from datetime import UTC, date, datetime

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import stamp, virtual
from tests.trading.dealing.support import firms
from tests.trading.support import first_instrument, scripted, settle, simulated, unread

CFH = {"session": "trade", "username": "u", "password": "p"}


@pytest.mark.parametrize("profile", ["mits", "cfh", "pricemarkets"])
@virtual
async def test_immediate_orders_take_what_there_is_or_all_or_nothing(profile):
    async with simulated(profile) as (venue, trader):
        name, item = first_instrument(venue)
        venue.set_price(item.symbol, item.price - item.tick, item.price, size=5)
        orders = []
        for kind in "fok", "ioc", "ioc":
            orders.append(await trader.place(name, "buy", 8, price=item.price, time_in_force=kind))
            await orders[-1].done()
        assert [order.filled for order in orders] == [0, 5, 0]
        assert trader.blotter.positions() == {name: 5}


@pytest.mark.parametrize("profile", ["mits", "cfh", "pricemarkets"])
@virtual
async def test_an_order_that_the_venue_refuses_says_why(profile):
    async with simulated(profile) as (venue, trader):
        name, item = first_instrument(venue)
        venue.reject_next("no credit")
        refused = await trader.place(name, "buy", 1, price=item.price)
        with pytest.raises(fix.RequestRejected, match="no credit"):
            await refused.accepted()
        if profile != "cfh":  # which publishes no tick size
            off_tick = await trader.place(name, "buy", 1, price=item.price + item.tick / 10)
            await off_tick.done()
            assert off_tick.status == "rejected"


@pytest.mark.parametrize("profile", ["cfh", "pricemarkets"])
@virtual
async def test_a_stop_is_moved_and_triggered(profile):
    async with simulated(profile) as (venue, trader):
        name, item = first_instrument(venue)
        order = await trader.place(name, "buy", 10, stop="1.3")
        await order.amend(stop="1.2")
        venue.set_price(item.symbol, "1.2", "1.2001")
        await order.done()
        assert trader.blotter.positions() == {name: 10}


# MITS


@virtual
async def test_mits_orders_last_until_a_time_or_a_date():
    async with simulated("mits") as (_, trader):
        soon = datetime(2026, 1, 5, 9, 1, tzinfo=UTC)
        timed = await trader.place("IDX40", "buy", 1, price=70000, ExpireTime=soon)
        dated = await trader.place("IDX40", "buy", 1, price=70000, ExpireDate=date(2026, 1, 6))
        await dated.amend(price=70001)
        await timed.done()
        assert (timed.status, dated.status) == ("canceled", "open")
        assert dated.message.ExpireDate == date(2026, 1, 6)


@virtual
async def test_mits_icebergs_and_all_or_none_orders_keep_their_terms():
    async with firms() as (_, ours, theirs), theirs.book("IDX40") as book:
        iceberg = await ours.place("IDX40", "buy", 30, price=70000, DisplayQty=10)
        whole = await ours.place("IDX40", "buy", 7, price=70100, ExecInst="G")
        await iceberg.amend(price=70001), await whole.amend(price=70101)
        await settle()
        assert [(level.price, level.size) for level in book.bids] == [(70001, 10)]
        await theirs.place("IDX40", "sell", 7, price=70101, ExecInst="G")
        await whole.done()
        assert (whole.filled, iceberg.filled) == (7, 0)


@virtual
async def test_mits_auctions_fill_orders_as_they_end():
    async with firms({"phases": [("open-auction", 0, 10), ("open", 10, 99)]}) as (_, ours, theirs):
        order = await ours.place("IDX40", "buy", 5, price=71010)
        await theirs.place("IDX40", "sell", 5, price=70990)
        await asyncio.sleep(9)
        assert order.filled == 0
        await order.done()
        assert ours.blotter.positions() == {"IDX40": 5}


@virtual
async def test_mits_tells_each_of_a_firms_traders_of_the_others_orders():
    async with firms({"firms": {"CLIENT1": "FIRM", "CLIENT2": "FIRM"}}) as (_, ours, colleague):
        order = await colleague.place("IDX40", "buy", 5, price=70000)
        await settle()
        [seen] = ours.open_orders()
        assert (seen.id, seen.own) == (order.id, False)
        await seen.cancel()
        await order.done()
        assert order.status == "canceled"


@virtual
async def test_mits_can_be_told_to_cancel_everything_at_once():
    async with simulated("mits") as (_, trader):
        orders = [await trader.place("IDX40", "buy", size, price=70000) for size in (1, 2)]
        [session] = trader.sessions.values()
        assert len(await session.request("OrderMassActionRequest", ClOrdID="ALL")) == 2
        assert [order.status for order in orders] == ["canceled"] * 2


@virtual
async def test_mits_requests_go_to_the_firms_that_they_name():
    async with firms() as (venue, ours, theirs):
        parties = [*venue.order_fields()["NoPartyIDs"], {"PartyID": "F002", "PartyRole": 17}]
        asking = ours.rfq("IDX40", 1, Price=1, Yield=0, NoPartyIDs=parties, ExposureDuration=5)
        async with asking as rfq:
            request = await anext(theirs.quote_requests())
            await request.quote("buy", 70000, Yield=0)
            await rfq.best("sell")
            await asyncio.sleep(6)
            assert (rfq.bid, request.active) == (None, False)


@virtual
async def test_mits_lists_its_indices_and_streams_their_values():
    async with simulated("mits") as (venue, trader):
        indices = await trader.securities(SecurityRequestType=2)
        assert [each.entry.SecurityID for each in indices] == ["IDX40I", "IDX25I"]
        [session] = trader.sessions.values()
        asked = {"NoRelatedSym": [dict(venue.instruments["IDX40"].fields)]}
        async with session.subscribe("V", NoMDEntryTypes=[{"MDEntryType": 3}], **asked) as values:
            await anext(values), await anext(values)
            venue.set_price("IDX40", 71999, 72001)
            assert (await anext(values)).NoMDEntries[0].MDEntryPx == 72000


@virtual
async def test_mits_takes_a_new_password_from_a_trader():
    async with simulate("mits", interval=None) as venue:
        options = venue.trader_options() | {"store": ":memory:", "NewPassword": "another-one"}
        async with trading.connect("mits", **options) as trader:
            venue.drop_link()
            await settle()
            await trader.synced()
            assert (await trader.market_status()).open


# CFH


@virtual
async def test_cfh_orders_take_a_trigger_a_date_and_a_mark_up():
    async with simulated("cfh") as (venue, trader):
        terms = {"stop": "1.2", "price": "1.21", "ExpireDate": date(2026, 1, 9), "HandlInst": "F"}
        order = await trader.place("EUR/USD", "buy", 10, **terms)
        await order.amend(quantity=20)
        venue.set_price("EURUSD", "1.1999", "1.2")  # a touch is enough
        await order.done()
        marked = await trader.place("EUR/USD", "sell", 20, MarkUp="0.0001", PositionEffect="C")
        await marked.done()
        assert (order.filled, float(marked.average_price)) == (20, 1.2)


@virtual
async def test_cfh_books_can_be_kept_from_snapshots_alone():
    async with simulated("cfh") as (venue, trader), trader.book("EUR/USD", MDUpdateType=0) as book:
        for _ in range(3):
            venue.step()
            await settle()
            assert (book.bid.price, book.offer.price) == venue.price("EURUSD")
            assert book.bid._message.type == "W"


@virtual
async def test_cfh_lists_one_accounts_orders():
    async with simulated("cfh") as (venue, trader):
        order = await trader.place("EUR/USD", "buy", 10, price=1)
        party = {"PartyID": venue.account(), "PartyRole": 24}
        assert await trader.venue_orders(MassStatusReqType=8, NoPartyIDs=[party]) == [order]


@virtual
async def test_cfh_close_outs_and_trades_from_other_platforms_are_fills():
    async with scripted("cfh", connect=CFH) as script:
        for number, name in enumerate(["marginActionsExecutor", "marginActionsExecutor", ""]):
            terms = f"11={name}|37=V{number}|55=EURUSD|54=2|64=20260107|453=1|448=x|447=D|452=3"
            await script.fill(10, 10, text=terms)
        assert [fill.change for fill in await unread(script.trader.fills())] == [-10] * 3
        assert script.trader.open_orders() == []


# Price Markets


@virtual
async def test_price_markets_takes_a_previously_quoted_order_and_shows_the_last_trade():
    kinds = [{"MDEntryType": kind} for kind in "012"]
    async with (
        simulated("pricemarkets") as (venue, trader),
        trader.book("EUR/USD", NoMDEntryTypes=kinds) as book,
    ):
        order = await trader.take(await book.best("buy"), 10, OrdType="D", MinQty=5)
        await order.done()
        venue.step()
        await settle()
        assert (order.filled, (book.bid.price, book.offer.price)) == (10, venue.price("EUR/USD"))
        [session] = trader.sessions.values()
        asked = {"NoMDEntryTypes": kinds, "NoRelatedSym": [{"Symbol": "EUR/USD"}]}
        async with session.subscribe("MarketDataRequest", **asked) as prices:
            assert (await anext(prices)).NoMDEntries[-1].MDEntryPx == order.average_price


@virtual
async def test_price_markets_match_on_hold_is_no_fill_until_it_clears():
    connect = {"password": "p", "DeliverToCompID": "ALGO1"}
    async with scripted("pricemarkets", connect=connect) as script:
        order = await script.trader.place("EUR/USD", "buy", 10, price=5, id="A")
        await script.report(f"150=J|39=0|55=EUR/USD|32=10|31=5|60={stamp()}")
        assert (order.status, script.trader.blotter.positions()) == ("open", {})
        await script.fill(10, 10, text="55=EUR/USD")
        assert script.trader.blotter.positions() == {"EUR/USD": 10}


@virtual
async def test_price_markets_refuses_a_pair_that_it_lacks():
    async with simulated("pricemarkets") as (_, trader), trader.book("ABC/XYZ") as book:
        with pytest.raises(fix.RequestRejected, match="MarketDataRequestReject"):
            await book.best("buy")

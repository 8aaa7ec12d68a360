"""The `Trader` on cTrader, against a peer that answers as the specification's examples do."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import fields_of, stamp, virtual
from tests.trading.support import unread
from tests.venues.ctrader_server import NOT_FOUND, report, scripted, settle

MARKET = "37=101|38=10000|40=1|44=|54=1|59=3"
FILLED = f"{MARKET}|150=F|39=2|6=1.0674|14=10000|32=10000|151=0"
POSITION = "35=AP|55={}|710={}|721={}|727={}|728=0|730=1.06671|702=1|704={}|705={}"


def levels(side):
    return [(str(level.price), level.size) for level in side]


async def started(call):
    task = asyncio.ensure_future(call)
    await settle()
    return task


# Instruments


@pytest.mark.parametrize("symbol", ["EURUSD", "EUR/USD", "1"])
@virtual
async def test_an_instrument_goes_by_its_name_in_the_security_list(symbol):
    async with scripted() as server:
        order = await server.trader.place(symbol, "buy", 10000, id="A")
        assert await server.heard("D") == f"11=A|55=1|54=1|60={stamp()}|38=10000|40=1"
        assert order.symbol == "EURUSD"


@virtual
async def test_securities():
    async with scripted() as server:
        listing = await started(server.trader.securities())
        asked = fields_of(await server.heard("x"))[320]
        await server.say(f"35=y|320={asked}|322=r|560=0|146=1|55=39|1007=NZDCHF|1008=4")
        (security,) = await listing
        assert (security.symbol, security.tick_size) == ("NZDCHF", Decimal("0.0001"))
        await server.trader.place("NZDCHF", "buy", 1000)
        await server.trade.expect("35=D|55=39")


@virtual
async def test_what_the_list_rules_out_is_not_sent():
    async with scripted() as server:
        with pytest.raises(fix.SettingsError, match="security list; did you mean EURUSD"):
            await server.trader.place("EURUSX", "buy", 1000)
        with pytest.raises(fix.InvalidMessage, match=r"0\.001"):
            await server.trader.place("USDJPY", "buy", 1000, price="150.0005")
        with pytest.raises(fix.InvalidMessage, match="OrderQty"):
            await server.trader.place("COPPER", "buy", "0.005")
        await server.trade.expect_silence()


@virtual
async def test_a_name_of_the_bots_own_stands():
    async with scripted(instruments={"euro": {"Symbol": 1}}) as server:
        await server.report(f"{FILLED}|11=web")
        assert server.trader.blotter.positions() == {"euro": 10000}


@pytest.mark.parametrize("spelling", ["EURUSD", "EUR/USD", "1"])
@virtual
async def test_a_limit_holds_however_its_symbol_is_written(spelling):
    risk = trading.Risk(symbols={spelling: trading.Risk(max_quantity=1000)})
    async with scripted(risk=risk) as server:
        for symbol in ("EURUSD", "EUR/USD", "1"):
            with pytest.raises(trading.RiskRefused):
                await server.trader.place(symbol, "buy", 2000)
        await server.trader.place("GBPUSD", "buy", 2000)


@virtual
async def test_a_fill_that_comes_ahead_of_the_list_is_booked_under_the_name():
    async with scripted([report(f"{FILLED}|11=web")]) as server:
        assert server.trader.blotter.positions() == {"EURUSD": 10000}


# Prices


@virtual
async def test_spot_prices():
    async with scripted() as server:
        book = server.trader.book("EURUSD", depth=1)
        entering = await started(book.__aenter__())
        request = (await server.heard("V", server.quote)).partition("|")[2]
        assert request == "263=1|264=1|265=1|267=2|269=0|269=1|146=1|55=1"
        await server.say("35=W|55=1|268=2|269=0|270=1.06625|269=1|270=1.0663")
        await entering
        await server.say("35=W|55=2|268=2|269=0|270=1.3|269=1|270=1.4")
        assert (levels(book.bids), levels(book.offers)) == ([("1.06625", None)], [("1.0663", None)])
        await book.__aexit__(None, None, None)
        await server.quote.expect("35=V|263=2|264=1|55=1")


def new(kind, name, price, size, symbol=1):
    return f"279=0|269={kind}|278={name}|55={symbol}|270={price}|271={size}"


def increment(*entries):
    return "|".join([f"35=X|268={len(entries)}", *entries])


FIRST_DEPTHS = [
    "35=W|55=1|268=3|269=1|270=1.2|271=30|278=16|269=0|270=1|271=20|278=12|269=0|270=1.1|271=10|278=13",
    increment(new(1, 16, "1.2", 30), new(0, 12, "1", 20), new(0, 13, "1.1", 10)),
]


@pytest.mark.parametrize("first", FIRST_DEPTHS, ids=["snapshot", "increment"])
@virtual
async def test_depth_opens_with_a_snapshot_or_an_increment_and_names_no_request(first):
    async with scripted() as server:
        book = server.trader.book("EURUSD")
        entering = await started(book.__aenter__())
        await server.quote.expect("35=V|264=0|55=1")
        await server.say(increment(new(0, 3, "1.05", 1), "279=2|278=2|55=1"))  # an earlier stream's
        assert book.stale
        await server.say(first)
        await entering
        assert levels(book.bids) == [("1.1", 10), ("1", 20)]
        # An entry's successor comes before its deletion, and another symbol may lead.
        await server.say(
            increment(new(0, 7, "9", 1, symbol=2), new(0, 17, "1.1", 15), "279=2|278=13|55=1"),
            increment(new(1, 18, "1.15", 5), "279=2|278=12|55=1"),
        )
        assert levels(book.bids) == [("1.1", 15)]
        assert levels(book.offers) == [("1.15", 5), ("1.2", 30)]
        await server.quote.expect_silence()
        await book.__aexit__(None, None, None)


@virtual
async def test_a_refused_subscription():
    async with scripted() as server:
        book = await server.trader.book("77").__aenter__()
        asked = (await server.quote.expect("35=V|55=77"))[262]
        await server.say(f"35=Y|58=SYMBOL_NOT_FOUND|262={asked}|281=0")
        with pytest.raises(fix.RequestRejected, match="SYMBOL_NOT_FOUND"):
            await book.best("buy")
        await book.__aexit__(None, None, None)


@virtual
async def test_taking_a_price_is_a_limit_order_that_soon_expires():
    async with scripted() as server:
        book = server.trader.book("EURUSD")
        entering = await started(book.__aenter__())
        await server.say(FIRST_DEPTHS[0])
        await entering
        order = await server.trader.take(book.offer, 30, id="A")
        sent = f"11=A|55=1|54=1|60={stamp()}|38=30|40=2|44=1.2|126={stamp(5)}"
        assert await server.heard("D") == sent
        terms = f"11=A|54=1|38=30|151=30|44=1.2|59=6|126={stamp(5)}"
        await server.say(report(f"{terms}|150=0|39=0"), report(f"{terms}|150=C|39=C"))
        assert (order.status, order.remaining) == ("expired", 0)
        await book.__aexit__(None, None, None)


# Orders and fills


@virtual
async def test_a_market_order_fills_at_its_average_price():
    async with scripted() as server:
        order = await server.trader.place("EURUSD", "buy", 10000, id="A")
        assert order.position_id is None
        await server.say(report(f"{MARKET}|11=A|150=0|39=0|151=10000"), report(f"{FILLED}|11=A"))
        (fill,) = await unread(server.trader.fills())
        assert (order.status, order.average_price) == ("filled", Decimal("1.0674"))
        assert (fill.symbol, fill.quantity, fill.price) == ("EURUSD", 10000, Decimal("1.0674"))
        assert (order.position_id, fill.position_id) == ("101", "101")


@virtual
async def test_each_partial_fill_has_its_own_price_though_none_has_an_exec_id():
    async with scripted() as server:
        order = await server.working()
        await server.say(
            report("11=A|150=F|39=1|6=1.072|14=10000|32=10000|151=40000"),
            report("11=A|150=F|39=1|6=1.073|14=20000|32=10000|151=30000"),
            report("11=A|150=F|39=2|6=1.076|14=50000|32=30000|151=0"),
        )
        fills = await unread(server.trader.fills())
        assert [fill.price for fill in fills] == list(map(Decimal, ["1.072", "1.074", "1.078"]))
        assert len({fill.key for fill in fills}) == 3
        assert server.trader.blotter.position("EURUSD").average_price == order.average_price


@virtual
async def test_two_like_orders_are_two_trades():
    async with scripted() as server:
        await server.say(report(FILLED), report(f"{FILLED}|37=102"))
        assert server.trader.blotter.positions() == {"EURUSD": 20000}


@pytest.mark.parametrize("client_id", ["", "A"])
@virtual
async def test_a_stop_loss_is_another_order_even_under_the_first_ones_id(client_id):
    async with scripted() as server:
        order = await server.trader.place("EURUSD", "buy", 10000, id="A")
        await server.say(report(f"{FILLED}|11=A"), report(f"{FILLED}|11={client_id}|37=9|54=2|6=1"))
        assert (order.filled, order.average_price) == (10000, Decimal("1.0674"))
        assert server.trader.blotter.position("EURUSD").realized == -674


@virtual
async def test_stops_expiries_and_labels():
    async with scripted() as server:
        place, until = server.trader.place, datetime(2030, 2, 15, 7, 24, 55, 123000, UTC)
        await place("EURUSD", "buy", 50000, stop="1.07148", id="A", Designation="grid")
        assert (await server.heard("D")).endswith("|38=50000|40=3|99=1.07148|494=grid")
        await place("EURUSD", "buy", "0.01", price=1, id="B", ExpireTime=until, PositionID=7)
        assert (await server.heard("D")).endswith("|38=0.01|40=2|44=1|126=20300215-07:24:55|721=7")


@pytest.mark.parametrize(
    "terms",
    [
        {"price": 1, "time_in_force": "ioc"},
        {"price": 1, "time_in_force": "day"},
        {"price": 1, "time_in_force": "gtd"},
        {"time_in_force": "fok"},
        {"price": 1, "stop": 1},
    ],
)
@virtual
async def test_terms_that_the_venue_would_ignore_are_refused(terms):
    async with scripted() as server:
        with pytest.raises(fix.InvalidMessage):
            await server.trader.place("EURUSD", "buy", 1000, **terms)
        await server.trade.expect_silence()


@virtual
async def test_a_business_reject_refuses_only_the_order_that_it_names():
    async with scripted() as server:
        one, other = [await server.trader.place("EURUSD", "buy", 1000, id=id) for id in "AB"]
        await server.say("35=j|58=NOT_ENOUGH_MONEY:too little|379=B|380=0")
        assert (one.status, other.status) == ("pending", "rejected")
        assert other.text == "NOT_ENOUGH_MONEY:too little"


@virtual
async def test_amend_and_then_cancel():
    async with scripted() as server:
        order = await server.working()
        amending = await started(order.amend(quantity=5000, ClOrdID="B"))
        assert await server.heard("G") == "41=A|37=104|11=B|38=5000|44=1.07162"
        await server.report("11=B|150=5|39=0|38=5000|151=5000")
        await amending
        assert (order.quantity, order.remaining) == (5000, 5000)

        canceling = await started(order.cancel(ClOrdID="C"))
        assert await server.heard("F") == "41=B|37=104|11=C"
        await server.report("11=C|41=B|150=4|39=4|38=5000|151=5000")
        await canceling
        assert (order.status, order.remaining) == ("canceled", 0)


@virtual
async def test_an_order_that_is_being_executed_cannot_be_cancelled():
    async with scripted() as server:
        order = await server.working()
        canceling = await started(order.cancel(ClOrdID="B"))
        await server.say("35=9|11=B|37=104|39=0|41=A|58=it is being executed|434=1")
        with pytest.raises(fix.RequestRejected, match="being executed"):
            await canceling
        assert order.status == "open"


@virtual
async def test_a_cancel_that_finds_no_order_waits_for_the_fill_behind_it():
    async with scripted() as server:
        order = await server.working()
        canceling = await started(order.cancel(ClOrdID="B"))
        fill = report("11=A|150=F|39=2|6=1.072|14=50000|32=50000|151=0")
        await server.say("35=j|" + NOT_FOUND.format("B"), fill)
        await canceling
        assert order.status == "filled"


@virtual
async def test_a_cancel_that_finds_no_order_asks_and_ends():
    async with scripted() as server:
        order = await server.working()
        canceling = await started(order.cancel(ClOrdID="B"))
        await server.heard("F")
        await server.say("35=j|" + NOT_FOUND.format("B"))
        assert order.status == "unknown"
        assert await server.heard("H") == "11=A|54=2"
        await server.say("35=j|" + NOT_FOUND.format("A"))
        await canceling
        assert (order.status, order.position_id) == ("not_found", "101")


# After a lost link


@virtual
async def test_a_status_report_may_say_new():
    async with scripted() as server:
        order = await server.working()
        await server.reconnect()
        assert await server.heard("H") == "11=A|54=2"
        await server.report("11=A|150=0|39=0")
        assert order.status == "open"


@virtual
async def test_a_fill_that_only_a_status_report_tells_of_is_made_known():
    missed = []
    async with scripted(on_fills_missed=lambda *told: missed.append(told)) as server:
        order = await server.working()
        await server.reconnect()
        await server.report("11=A|150=I|39=2|6=1.072|14=50000|151=0")
        await asyncio.sleep(20)
        assert (order.status, missed) == ("filled", [(order, 50000)])


@pytest.mark.parametrize(
    "denial", ["35=j|" + NOT_FOUND, "35=8|11={}|37=0|39=8|58=ORDER_NOT_FOUND:none|103=0|150=8"]
)
@virtual
async def test_ensure_never_repeats_an_order_that_may_have_traded_unreported(denial):
    async with scripted() as server:
        ensuring = await started(server.trader.ensure("key", "EURUSD", "buy", 1000, id="A"))
        await server.heard("D")
        await asyncio.sleep(2)
        await server.reconnect()
        await server.heard("H")
        await server.say(denial.format("A"))
        with pytest.raises(fix.OutcomeUnknown, match="may have traded"):
            await ensuring
        await server.trade.expect_silence()


@virtual
async def test_nor_one_that_was_sent_in_the_second_of_the_new_logon():
    async with scripted(reconnect_delay=0.01) as server:
        await asyncio.sleep(1.05 - asyncio.get_running_loop().wall_time() % 1)
        ensuring = asyncio.ensure_future(server.trader.ensure("key", "EURUSD", "buy", 1, id="A"))
        await server.heard("D")
        await server.reconnect()
        await server.heard("H")
        await server.say("35=j|" + NOT_FOUND.format("A"))
        with pytest.raises(fix.OutcomeUnknown, match="may have traded"):
            await ensuring


# The account's orders


async def list_one_of_anothers(server):
    listing = await started(server.trader.venue_orders())
    asked = (await server.trade.expect("35=AF|585=7"))[584]
    await server.say("35=j|" + NOT_FOUND.format("something else"))
    await server.report(f"37=635|150=I|39=0|584={asked}|721=617|911=1")
    assert listing.done()
    (order,) = await listing
    return order


@virtual
async def test_a_listed_order_has_no_client_id_and_can_be_cancelled():
    async with scripted() as server:
        order = await list_one_of_anothers(server)
        assert (order.own, order.symbol, order.position_id) == (False, "EURUSD", "617")
        canceling = await started(order.cancel(ClOrdID="B"))
        assert await server.heard("F") == "41=635|37=635|11=B"
        await server.report("37=635|11=B|41=635|150=4|39=4")
        await canceling
        assert order.status == "canceled"


@pytest.mark.parametrize("there", [True, False])
@virtual
async def test_an_order_with_no_client_id_is_looked_for_in_the_list(there):
    async with scripted() as server:
        order = await list_one_of_anothers(server)
        await server.reconnect()
        asked = (await server.trade.expect("35=AF"))[584]
        listed = report(f"37=635|150=I|39=0|584={asked}|911=1")
        await server.say(listed if there else "35=j|" + NOT_FOUND.format(asked))
        assert order.status == ("open" if there else "not_found")


@pytest.mark.parametrize("text", ["", "58=ORDER_NOT_FOUND:none|", "58=No orders found|"])
@virtual
async def test_a_business_reject_is_the_empty_list(text):
    async with scripted() as server:
        canceling = await started(server.trader.cancel_all(others=True))
        asked = (await server.trade.expect("35=AF"))[584]
        await server.say(f"35=j|{text}379={asked}|380=0")
        assert canceling.done() and await canceling == []


@virtual
async def test_but_not_one_with_the_code_of_another_error():
    async with scripted() as server:
        canceling = await started(server.trader.cancel_all(others=True))
        asked = (await server.trade.expect("35=AF"))[584]
        await server.say(f"35=j|58=INVALID_REQUEST:no|379={asked}|380=0")
        with pytest.raises(fix.OutcomeUnknown, match="INVALID_REQUEST"):
            await canceling


# Positions


async def with_positions(server, call):
    asking = await started(call)
    asked = (await server.trade.expect("35=AN"))[710]
    held = [(1, 101, 0, 30000), (1, 102, 10000, 0), (4, 103, 5, 0)]
    await server.say(
        *[POSITION.format(s, asked, id, 3, long, short) for s, id, long, short in held]
    )
    return await asking


@virtual
async def test_positions_are_netted_or_listed_by_id():
    async with scripted() as server:
        trader = server.trader
        assert await with_positions(server, trader.venue_positions()) == {
            "EURUSD": -20000,
            "USDJPY": 5,
        }
        first, *rest = await with_positions(server, trader.open_positions())
        assert (first.id, first.symbol, first.quantity) == ("101", "EURUSD", -30000)
        assert (first.average_price, len(rest)) == (Decimal("1.06671"), 2)


@virtual
async def test_no_positions():
    async with scripted() as server:
        asking = await started(server.trader.open_positions())
        asked = (await server.trade.expect("35=AN"))[710]
        await server.say(f"35=AP|710={asked}|727=0|728=2")
        assert await asking == []


@virtual
async def test_closing_a_position():
    async with scripted() as server:
        close = server.trader.close_position
        order = await with_positions(server, close("101"))
        await server.trade.expect("35=D|55=1|54=1|38=30000|40=1|721=101")
        assert order.position_id == "101"
        await with_positions(server, close("102", 4000, price="1.1"))
        await server.trade.expect("35=D|55=1|54=2|38=4000|40=2|44=1.1|721=102")
        with pytest.raises(fix.InvalidMessage, match="only 5"):
            await with_positions(server, close("103", 6))
        with pytest.raises(fix.InvalidMessage, match="999"):
            await with_positions(server, close("999"))
        await server.trade.expect_silence()


@virtual
async def test_position_ids_and_names_outlast_a_restart(tmp_path):
    async with scripted(store=tmp_path) as server:
        await server.working()
        await server.stop()
        order = (await server.start()).order("A")
        assert (order.symbol, order.position_id) == ("EURUSD", "101")


@virtual
async def test_a_stop_loss_in_pips_is_no_trade_id_though_it_has_that_tag():
    async with scripted() as server:
        await server.working()
        await server.report("11=A|150=F|39=1|6=1.072|14=10000|32=10000|151=40000|1003=20")
        again = report("11=A|150=F|39=1|6=1.072|14=20000|32=10000|151=30000|1003=20")
        server.trade.send(again, header="97=Y|")
        await settle()
        assert server.trader.blotter.positions() == {"EURUSD": -20000}

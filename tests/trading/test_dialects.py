"""What each venue's `trading` section makes of its messages."""

import asyncio
from decimal import Decimal

import pytest

import fixengine as fix
from tests.peer import stamp, virtual
from tests.trading.support import scripted, settle, unread

FUTURE = {"SecurityID": "IDX", "SecurityType": "FUT", "MaturityDate": "20260319"}
BOND = {"SecurityID": "GOV", "SecurityType": "CORP", "MaturityDate": "20260108"}
PARTIES = [{"PartyID": "FIRM", "PartyRole": 1}, {"PartyID": "TRDR", "PartyRole": 12}]
ON_FUTURE = "55=|48=IDX|167=FUT|541=20260319"


def mits():
    return scripted(
        "mits",
        "FIXT.1.1",
        {"password": "p"},
        account="ACC1",
        instruments={"X": FUTURE, "bond": BOND},
        fields={"NoPartyIDs": PARTIES, "OrderCapacity": "A"},
    )


def capture(exec_id, text="150=F|573=0", ids="11=A|", instrument="48=IDX|167=FUT|541=20260319"):
    return f"35=AE|17={exec_id}|{instrument}|31=5|32=4|552=1|54=1|{ids}1=ACC1|{text}"


@pytest.mark.parametrize(("currency", "wire_side", "position"), [(None, 1, 10), ("USD", 2, 8)])
@virtual
async def test_side_is_the_base_currencys_where_the_venues_is_the_dealt_ones(
    currency, wire_side, position
):
    connect = {"session": "trade", "username": "u", "password": "p"}
    async with scripted("cfh", connect=connect, fields={"NoPartyIDs": [{"PartyID": "d"}]}) as s:
        order = await s.trader.place("EUR/USD", "buy", 10, currency=currency, id="A")
        await s.peer.expect(f"35=D|55=EURUSD|54={wire_side}|15={currency or 'EUR'}")
        await s.fill(10, 10, "1.25", f"55=EURUSD|54={wire_side}")  # which need not repeat Currency
        [fill] = await unread(s.trader.fills())
        assert (order.side, fill.side, fill.symbol) == ("buy", "buy", "EUR/USD")
        assert s.trader.blotter.positions() == {"EUR/USD": position}


@virtual
async def test_where_nothing_is_resent_a_lost_link_puts_working_orders_in_doubt(caplog):
    async with scripted("pricemarkets", connect={"password": "p", "DeliverToCompID": "A1"}) as s:
        order = await s.trader.place("EUR/USD", "buy", 10, price=5, id="A")
        await s.report("150=0|39=0|55=EUR/USD")
        await s.reconnect()
        assert order.status == "unknown"
        cancelling = asyncio.create_task(order.cancel())
        cancel = await s.peer.expect("35=F|41=A")
        assert 38 not in cancel
        await s.say(f"35=9|37=V1|11={cancel[11]}|41=A|39=2|434=1|102=0")
        await cancelling
        assert (order.status, order.filled) == ("filled", 10)
        assert "event=fills_missed order=A quantity=10" in caplog.text


@pytest.mark.parametrize("capture_id", ["F1", "T1"])
@pytest.mark.parametrize("capture_first", [False, True])
@virtual
async def test_a_fill_and_its_capture_report_are_one_trade(capture_id, capture_first):
    async with mits() as s:
        await s.trader.place("X", "buy", 10, price=5, id="A")
        await s.say(*[capture(capture_id)] * capture_first)
        await s.fill(4, 4, text=f"17=F1|{ON_FUTURE}")
        await s.say(capture(capture_id), capture("T2", "150=0|573=1"))
        assert [(f.symbol, f.order_id) for f in await unread(s.trader.fills())] == [("X", "A")]
        await s.say(capture("T3", ids=""))  # of the same size and price, and never an order
        assert s.trader.blotter.positions() == {"X": 8}


@virtual
async def test_instruments_keep_their_names_or_take_the_venues():
    async with mits() as s:
        await s.say(
            capture(1, instrument="48=GOV|167=COPR|541=20260109"),
            capture(2, instrument="48=IDX|167=OPT|541=20260319|202=700.0|201=1"),
        )
        assert s.trader.blotter.positions() == {"bond": 4, "IDX 20260319 700 1": 4}
        with pytest.raises(fix.SettingsError, match=r"SecurityID \(48\) of 'bonds'.*mean bond"):
            await s.trader.place("bonds", "buy", 1)


@virtual
async def test_an_amendment_may_have_to_name_the_venues_id_and_its_quantity():
    async with mits() as s:
        order = await s.trader.place("bond", "buy", 10, price=5, ExpireDate="20991231", id="A")
        await s.peer.expect("35=D|58=A")
        await s.report("150=0|39=0|55=|48=GOV")
        with pytest.raises(fix.InvalidMessage, match="give quantity"):
            await order.amend(price=6)
        amending = asyncio.create_task(order.amend(price=6, quantity=1000))
        await s.peer.expect("35=G|41=V1|38=1000|44=6|432=20991231|528=A")
        await s.report("150=5|39=0|55=|48=GOV|44=6")
        await amending
        cancelling = asyncio.create_task(order.cancel())
        await s.peer.expect("35=F|41=A")
        await s.report("150=4|39=4|55=|48=GOV")
        await cancelling


@pytest.mark.parametrize("outcome", ["answered", "refused", "dead link"])
@virtual
async def test_absence_from_a_list_of_open_orders_counts_only_if_the_venue_is_listening(outcome):
    async with mits() as s:
        listed, lost = [await s.trader.place("X", "buy", 10, price=5, id=each) for each in "AB"]
        await s.reconnect()
        await s.peer.expect("35=H|37=0")
        await s.report(f"150=I|39=0|{ON_FUTURE}")
        await s.say(*["35=j|372=H|380=0"] * (outcome == "refused"))
        probe = await s.peer.expect("35=1")
        await s.say(*[f"35=0|112={probe[112]}"] * (outcome != "dead link"))
        await asyncio.sleep(15)
        assert listed.status == "open"
        assert lost.status == ("not_found" if outcome == "answered" else "unknown")


@virtual
async def test_an_order_whose_date_passed_in_silence_has_expired():
    async with mits() as s:
        order = await s.trader.place("X", "buy", 10, price=5, ExpireDate=stamp(86400)[:8], id="A")
        await s.report(f"150=0|39=0|{ON_FUTURE}")
        asyncio.get_running_loop().jump(2 * 86400)
        await s.reconnect()
        await s.peer.expect("35=H|37=0")
        await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        assert order.status == "expired"


@pytest.mark.parametrize("book_is_open", [False, True])
@virtual
async def test_an_empty_list_says_nothing_of_an_order_that_outlasts_the_day(book_is_open):
    async with mits() as s:
        order = await s.trader.place("X", "buy", 10, price=5, ExpireDate="20991231", id="A")
        await s.report(f"150=0|39=0|{ON_FUTURE}")
        await s.reconnect()
        await s.peer.expect("35=H|37=0")
        if book_is_open:
            await s.report(f"150=I|39=0|11=theirs|37=V9|{ON_FUTURE}")
        await s.say(f"35=0|112={(await s.peer.expect('35=1'))[112]}")
        assert order.status == ("not_found" if book_is_open else "open")


@virtual
async def test_statistics_and_other_boards_leave_a_book_alone():
    async with mits() as s, s.trader.book("X") as book:
        await s.peer.expect("35=V|48=IDX")
        snapshot = "35=W|1173={}|48=IDX|167=FUT|541=20260319|268=1|269={}|270={}|271=1".format
        await s.say(snapshot(0, 0, 9), snapshot(1, 0, 8), snapshot(0, 7, 12))
        assert book.bid.price == 9
        await s.say(snapshot(0, "J", 0))
        assert (book.bids, book.stale) == ((), False)


@virtual
async def test_a_drop_copy_ties_corrections_to_the_order_id():
    async with scripted("commerzbank-dropcopy") as s:
        trade = "17=V1|11=|55=EUR/USD|15=EUR|39=2|32=0|31=1.1|14={}|150={}|60=20260105-09:00:00"
        for size, kind in [(10, "F"), (7, "G"), (8, "G"), (7, "G")]:
            await s.report(trade.format(size, kind))
        await s.report(trade.format(8, "G"), header="97=Y|")
        assert s.trader.blotter.positions() == {"EUR/USD": 7}
        await s.report(trade.format(7, "H") + "|54=")
        fills = await unread(s.trader.fills())
        assert [fill.change for fill in fills] == [10, -3, 1, -1, -7]
        assert len({fill.key for fill in fills}) == 5
        assert list(s.trader.blotter) == []


@pytest.mark.parametrize(("far_leg", "far_quantity"), [("", 7), ("|193=20260407|192=6", 6)])
@virtual
async def test_a_swap_keeps_what_its_correction_leaves_out_of_the_far_leg(far_leg, far_quantity):
    async with scripted("commerzbank-dropcopy") as s:
        trade = "17=V1|11=|55=EUR/USD|15=EUR|39=2|31=1.1"
        await s.report(f"{trade}|150=F|32=10|193=20260407|192=7|640=1.2")
        await s.report(f"{trade}|150=G|32=9{far_leg}")
        legs = [(leg.side, leg.quantity, str(leg.price)) for leg in s.trader.blotter]
        assert legs == [("buy", 9, "1.1"), ("sell", far_quantity, "1.2")]
        assert s.trader.blotter.positions() == {"EUR/USD": 9 - far_quantity}


@virtual
async def test_each_leg_is_a_trade():
    async with scripted("commerzbank-fx", connect={"session": "quotes"}) as s:
        await s.fill(10, 10, "1.1", "55=EUR/USD|15=EUR|6808=7|6160=1.2|193=20260407")
        leg = "600=EUR/USD|624={}|556=USD|687={}|637=1.25|1={}".format
        await s.say(
            "35=8|37=V2|11=B|17=M|150=F|39=2|55=EUR/USD|32=1|31=1.25|14=1|555=2|"
            f"{leg(1, 5, 'P')}|{leg(2, 1, 'Q')}"
        )
        await settle()
        fills = await unread(s.trader.fills())
        assert [(f.leg, f.side, f.change, f.account) for f in fills] == [
            (0, "buy", 10, None),
            (1, "sell", -7, None),
            (0, "buy", 4, "P"),
            (1, "sell", Decimal("-0.8"), "Q"),
        ]


@virtual
async def test_an_amendment_by_the_venues_id_is_not_of_the_order_with_that_clordid():
    async with mits() as s:
        orders = [await s.trader.place("X", "buy", 10, price=5, id=each) for each in "12"]
        for ids in ("11=1|37=2", "11=2|37=3"):
            await s.report(f"150=0|39=0|{ids}|{ON_FUTURE}")
        amending = asyncio.create_task(orders[0].amend(price=6, ClOrdID="4"))
        await settle()
        await s.report(f"150=5|39=0|11=4|37=2|{ON_FUTURE}")
        await amending
        assert [order.price for order in orders] == [6, 5]

"""The profile's flows on plain sessions, against a scripted venue."""

import asyncio

import pytest

import fixengine as fix
from tests.peer import virtual
from tests.venues.binance_gateway import binance, cancel_refused, rejected

ORDER = {"Symbol": "LTCBNB", "Side": 1, "OrdType": 2, "OrderQty": 5, "Price": 10, "TimeInForce": 1}
NAMED = {"Symbol": "LTCBNB", "OrderID": 76}


def request(venue, msg_type, **fields):
    session = venue.trader.sessions["order-entry"]
    return venue.asks(session.request(msg_type, **fields), f"35={msg_type}")


def kinds(replies):
    return [reply.get(150, reply.type) for reply in replies]


@virtual
async def test_an_order_is_placed_reduced_replaced_and_canceled():
    async with binance() as venue:
        task, sent = await request(venue, "D", **ORDER)
        await venue.say((old := venue.order(sent)).new())
        assert kinds(await task) == ["0"]
        task, sent = await request(venue, "XAK", OrderQty=4, **NAMED)
        await venue.say(old.reduce(sent))
        assert kinds(await task) == ["5"]
        task, sent = await request(venue, "XCN", CancelClOrdID="C", **ORDER | NAMED)
        await venue.say(old.cancel("C"), (new := venue.order(sent)).new())
        assert (sent[25033], kinds(await task)) == ("1", ["4", "0"])
        task, sent = await request(venue, "F", Symbol="LTCBNB", OrderID=77)
        await venue.say(new.cancel(sent[11]))
        assert kinds(await task) == ["4"]


@pytest.mark.parametrize(
    ("msg_type", "fields", "answer"),
    [
        ("D", ORDER, rejected),
        ("F", NAMED, cancel_refused),
        ("XCN", ORDER | NAMED, rejected),
        ("XCN", ORDER | NAMED | {"CancelClOrdID": "C"}, cancel_refused),
        ("XAK", NAMED | {"OrderQty": 1}, lambda r: f"35=XAR|11={r[11]}|55=X|38=1|25016=-1|58=No."),
        ("q", {"Symbol": "X"}, lambda r: f"35=r|11={r[11]}|55=X|530=1|531=0|25016=-1|58=No."),
        ("XLQ", {}, lambda r: f"35=3|45={r[34]}|372=XLQ|25016=-1|58=No."),
    ],
)
@virtual
async def test_each_request_fails_on_its_refusal(msg_type, fields, answer):
    async with binance() as venue:
        task, sent = await request(venue, msg_type, **fields)
        await venue.say(answer(sent))
        with pytest.raises(fix.RequestRejected) as caught:
            await task
        assert caught.value.message.ErrorCode < 0


@virtual
async def test_a_list_is_placed_and_canceled():
    async with binance() as venue:
        trigger = {"ListTriggerType": 3, "ListTriggerTriggerIndex": 0, "ListTriggerAction": 1}
        pending = ORDER | {"ClOrdID": "p", "Side": 2, "NoListTriggeringInstructions": [trigger]}
        orders = [ORDER | {"ClOrdID": "w"}, pending]
        task, sent = await request(venue, "E", ContingencyType=2, NoOrders=orders)
        await venue.say(f"35=N|66=25|429=4|431=3|1385=2|25014={sent[25014]}")
        assert (await task)[-1].ListID == "25"
        task, cancel = await request(venue, "F", Symbol="LTCBNB", ListID=25)
        await venue.say(venue.order(sent).cancel(cancel[11]))
        assert kinds(await task) == ["4"]
        orders = [each | {"ClOrdID": each["ClOrdID"] * 2} for each in orders]
        task, sent = await request(venue, "E", ContingencyType=2, NoOrders=orders)
        await venue.say(f"35=N|429=2|431=7|1386=99|25014={sent[25014]}|25016=-2010|58=No funds.")
        with pytest.raises(fix.RequestRejected, match="No funds"):
            await task


@virtual
async def test_the_limits_are_asked_for():
    async with binance() as venue:
        task, sent = await request(venue, "XLQ")
        await venue.say(
            f"35=XLR|6136={sent[6136]}|25003=2|25004=2|25005=1|25006=1000|25007=10|25008=s|"
            "25004=1|25005=0|25006=200000|25007=1|25008=d"
        )
        (reply,) = await task
        assert [each.LimitMax for each in reply.NoLimitIndicators] == [1000, 200_000]


@virtual
async def test_the_trade_stream_has_no_snapshot_and_a_second_is_refused():
    async with binance("market-data") as venue:
        fields = {"NoRelatedSym": [{"Symbol": "BNBBUSD"}], "NoMDEntryTypes": [{"MDEntryType": 2}]}
        session = venue.trader.sessions["market-data"]

        async def first_trades():
            async with session.subscribe("V", MarketDepth=1, **fields) as trades:
                return await anext(trades)

        task = asyncio.ensure_future(first_trades())
        sent = await venue.expect("35=V|263=1|264=1|266=Y|267=1|269=2", "market-data")
        trade = "279=0|269=2|270=10.00000|271=0.01000"
        body = f"35=X|262={sent[262]}|268=2|{trade}|55=BNBBUSD|1003=0|{trade}|1003=1"
        await venue.say(body, on="market-data")
        assert [entry.TradeID for entry in (await task).NoMDEntries] == ["0", "1"]
        await venue.expect(f"35=V|262={sent[262]}|263=2", "market-data")
        task = asyncio.ensure_future(first_trades())
        sent = await venue.expect("35=V|263=1", "market-data")
        await venue.say(f"35=Y|262={sent[262]}|281=2|25016=-1191|58=Too many.", on="market-data")
        with pytest.raises(fix.RequestRejected, match="Too many"):
            await task

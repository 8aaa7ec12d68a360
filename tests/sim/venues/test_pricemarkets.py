import asyncio
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine.sim import simulate
from tests.peer import virtual
from tests.sim.support import client_of, column, new_id, unanswered_types

PAIR = "EUR/USD"
DAY = {"Currency": "EUR", "TimeInForce": "0"}
RESTING = {**DAY, "OrdType": "2", "Price": "1.05"}


def prices(request_id="m1", symbol=PAIR, **fields):
    usual = {"SubscriptionRequestType": "1", "MarketDepth": 0, "NoRelatedSym": [{"Symbol": symbol}]}
    return {"MDReqID": request_id, **usual, **fields}


def change(report, **fields):
    return {"ClOrdID": new_id(), "OrigClOrdID": report[11], "Symbol": PAIR, "Side": "1", **fields}


@virtual
async def test_every_client_message_is_answered_within_the_profile():
    async with simulate("pricemarkets", interval=None) as venue, client_of(venue) as client:
        assert column(await client.ask("V", **prices()), 35, 268) == [("W", "10")]
        [new] = await client.order(PAIR, **RESTING)
        [replaced] = await client.ask("G", **change(new, **RESTING, OrderQty=2000))
        [cancelled] = await client.ask("F", **change(replaced))
        assert column([new, replaced, cancelled], 150, 38, 151, 41) == [
            ("0", "1000", "1000", None),
            ("5", "2000", "2000", new[11]),
            ("4", "2000", "0", replaced[11]),
        ]
        assert unanswered_types(venue, client) == set()


@virtual
async def test_subscriptions():
    async with simulate("pricemarkets", interval=None) as venue, client_of(venue) as client:
        assert column(await client.ask("V", **prices(MarketDepth=1)), 268) == ["2"]
        assert column(await client.ask("V", **prices()), 35, 281) == [("Y", "1")]
        assert column(await client.ask("V", **prices("m2", "XXX/USD")), 35, 281) == [("Y", "0")]
        venue.stale_prices(PAIR)
        assert column(await client.take(), 268) == ["0"]
        assert await client.ask("V", **prices(SubscriptionRequestType="2")) == []
        venue.stale_prices(stale=False)
        assert await client.take() == []
        again = await client.ask("V", **prices(SubscriptionRequestType="2"))
        assert column(again, 35, 380) == [("j", "1")]


@virtual
async def test_the_last_trade_is_shown_to_those_who_ask():
    async with simulate("pricemarkets", interval=None) as venue, client_of(venue) as client:
        [_, fill] = await client.order(PAIR, **DAY)
        kinds = [{"MDEntryType": kind} for kind in "012"]
        [snapshot] = await client.ask("V", **prices(MarketDepth=1, NoMDEntryTypes=kinds))
        assert column(snapshot.group(268), 269, 270)[-1] == ("2", fill[31])


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"Symbol": "EUR/XXX"}, "2"),
        ({"OrdType": "2", "Price": "1.100001"}, "18"),
        ({"OrdType": "2"}, "5"),
        ({"Currency": "JPY"}, "0"),
    ],
)
@virtual
async def test_what_makes_no_sense_gets_a_business_reject(fields, reason):
    async with simulate("pricemarkets") as venue, client_of(venue, validate=False) as client:
        assert column(await client.order(PAIR, **DAY | fields), 35, 380) == [("j", reason)]


@pytest.mark.parametrize(
    ("fields", "tag", "reason"),
    [
        ({"Side": None}, "54", "1"),
        ({"Side": "7"}, "54", "5"),
        ({"OrderQty": "ten"}, "38", "6"),
        ({"OrderQty": "0." + "0" * 200 + "1"}, "38", "5"),
        ({"ClOrdID": "x" * 59}, "11", "5"),
    ],
)
@virtual
async def test_what_is_malformed_gets_a_reject(fields, tag, reason):
    async with simulate("pricemarkets") as venue, client_of(venue, validate=False) as client:
        assert await client.order(PAIR, **DAY | fields) == []
        assert column(client.rejects, 371, 373) == [(tag, reason)]
        assert venue.trades() == []


@virtual
async def test_a_cancel_must_name_all_that_is_left():
    async with simulate("pricemarkets") as venue, client_of(venue) as client:
        [new] = await client.order(PAIR, **RESTING, OnBehalfOfCompID="strategy7")
        assert new.DeliverToSubID == "strategy7"
        assert column(await client.ask("F", **change(new, OrderQty=999)), 35, 39) == [("9", "0")]
        assert column(await client.ask("F", **change(new, OrderQty=1000)), 150) == ["4"]


@virtual
async def test_a_fill_while_away_is_recorded_but_never_reported():
    async with simulate("pricemarkets", interval=None) as venue, client_of(venue) as client:
        await client.order(PAIR, **RESTING)
        venue.drop_link()
        venue.set_price(PAIR, "1.04", "1.0401")
        assert await client.take(5) == []
        assert client.session.ready
        assert venue.positions() == {PAIR: Decimal(1000)}


@virtual
async def test_a_wrong_password_or_interval_just_closes_the_connection():
    async with simulate("pricemarkets") as venue:
        for wrong in ({"password": "guess"}, {"heartbeat": 10}):
            with pytest.raises(fix.LogonRefused, match="silence"):
                async with client_of(venue, reconnect=False, **wrong):
                    pass


@pytest.mark.parametrize(("early", "logons"), [(5, 1), (-2, 2)])
@virtual
async def test_thirty_seconds_of_silence_cost_the_link(early, logons):
    async with simulate("pricemarkets") as venue, client_of(venue) as client:
        client.session._driver.machine.liveness._beat = 30 - early
        await asyncio.sleep(100)
        assert client.session.stats().logons == logons

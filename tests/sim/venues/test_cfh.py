from decimal import Decimal

import pytest

import fixengine as fix
from fixengine.sim import simulate
from tests.peer import virtual
from tests.sim.support import client_of, column, new_id, unanswered_types

PAIR = "EURUSD"
RESTING = {"OrdType": "2", "Price": "1.05", "TimeInForce": "1"}


def pairs(*symbols):
    return [{"Symbol": symbol} for symbol in symbols or [PAIR]]


def prices(request_id="m1", **fields):
    usual = {"SubscriptionRequestType": "1", "MarketDepth": 0, "MDUpdateType": 0}
    return {"MDReqID": request_id, "NoRelatedSym": pairs(), **usual, **fields}


def quotes(*symbols, action=0):
    return {"QuoteReqID": new_id(), "QuoteRequestAction": action, "NoRelatedSym": pairs(*symbols)}


def change(report, **fields):
    same = {"Symbol": PAIR, "Side": "1", "OrderQty": 1000}
    return {"ClOrdID": new_id(), "OrigClOrdID": report[11], **same, **fields}


def cfh(**options):
    return simulate("cfh", interval=None, **options)


@virtual
async def test_every_client_message_is_answered_within_the_profile():
    async with cfh() as venue, client_of(venue, "price") as price, client_of(venue, "trade") as c:
        assert column(await price.ask("V", **prices()), 35) == ["W"]
        assert column(await price.ask("R", **quotes()), 35) == ["S", "S"]
        assert column(await c.order(PAIR), 150) == ["0", "F"]
        [new] = await c.order(PAIR, **RESTING)
        assert column(await c.ask("H", OrderID=new[37]), 150, 39) == [("I", "0")]
        status = await c.ask("AF", MassStatusReqID="s", MassStatusReqType=7)
        assert column(status, 37, 911, 912) == [(new[37], "1", "Y")]
        [replaced] = await c.ask("G", **change(new, **RESTING, OrderQty=5))
        assert column([replaced, *await c.ask("F", **change(replaced))], 150) == ["5", "4"]
        assert column(await c.ask("AN", PosReqID="p", Account=venue.account()), 35) == ["AO", "AP"]
        assert column(await c.ask("AAA", Account=venue.account()), 35) == ["AAB"]
        assert unanswered_types(venue, price, c) == set()


@pytest.mark.parametrize("depth", [0, 1, 3])
@virtual
async def test_increments_applied_by_position_give_the_snapshots(depth):
    async with cfh() as venue, client_of(venue, "price") as price, client_of(venue, "trade") as c:
        book, actions = {"0": [], "1": []}, set()
        await price.session.send("V", **prices("increments", MDUpdateType=1, MarketDepth=depth))
        await price.session.send("V", **prices("snapshots", MarketDepth=depth))
        for turn in range(40):
            for message in await price.take():
                if message[262] == "snapshots":
                    bands = [(kind, *band) for kind in "01" for band in book[kind]]
                    assert column(message.group(268), 269, 270, 271) == bands
                    continue
                for entry in message.group(268):
                    side, at, action = book[entry[269]], int(entry[290]) - 1, entry.get(279, "0")
                    assert at <= len(side)
                    side[at : at + (action != "0")] = [(entry[270], entry[271])] * (action != "2")
                    actions.add(action)
            venue.step()
            venue.stale_prices(stale=turn % 10 == 5)
            await c.order(PAIR, OrderQty=300_000 * (turn % 6 + 1))
        assert actions == {"0", "1", "2"}


@virtual
async def test_market_data_refusals():
    async with cfh() as venue, client_of(venue, "price", validate=False) as price:
        unknown = await price.ask("V", **prices(NoRelatedSym=pairs(PAIR, "USDEUR")))
        both = await price.ask("V", **prices(NoRelatedSym=pairs(PAIR, "USDJPY")))
        twice = await price.ask("V", **prices())
        once = await price.ask("V", **prices("m2", SubscriptionRequestType="0"))
        assert column([*unknown, *twice, *once], 35, 281) == [("Y", "0"), ("Y", "1"), ("Y", "4")]
        assert column(both, 55) == [PAIR, "USDJPY"]
        await price.ask("V", MDReqID="m1", SubscriptionRequestType="2")
        venue.step()
        assert await price.take() == []
        assert column(await price.order(PAIR), 35, 380) == [("j", "3")]  # the wrong session


@virtual
async def test_quotes_are_updated_and_withdrawn_by_id():
    async with cfh() as venue, client_of(venue, "price") as price:
        assert column(await price.ask("R", **quotes(PAIR, "USDEUR")), 35, 658) == [("AG", "1")]
        bid, offer = column(await price.ask("R", **quotes()), 117)
        venue.set_price(PAIR, "1.2", "1.3", size=7)
        assert column(await price.take(), 117, 537, 132, 134, 133, 135) == [
            (bid, "1", "1.2", "7", None, None),
            (offer, "1", None, None, "1.3", "7"),
        ]
        venue.stale_prices()
        withdrawn = column(await price.take(), 117, 537, 134, 135)
        assert withdrawn == [(bid, "0", "0", None), (offer, "0", None, "0")]
        await price.ask("R", **quotes(action=1))
        venue.stale_prices(stale=False)
        assert await price.take() == []


@virtual
async def test_a_gateway_without_subscriptions_quotes_everything_from_logon():
    async with cfh(quotes_at_logon=True) as venue, client_of(venue, "price") as price:
        assert set(column(await price.take(), 55)) == set(venue.instruments)


@virtual
async def test_side_is_that_of_the_dealt_currency():
    async with cfh() as venue, client_of(venue, "trade") as client:
        venue.set_price(PAIR, "1.25", "1.26")
        [_, fill] = await client.order(PAIR, Currency="USD", Side="1", OrderQty=1250)
        assert (fill.Side, fill.LastQty, fill.LastPx) == ("1", 1250, 1.25)
        assert venue.positions() == {PAIR: -1000}


@pytest.mark.parametrize(("trigger", "at_touch"), [("F", ["F"]), ("T", []), (None, [])])
@virtual
async def test_stops_trigger_on_touch_or_through(trigger, at_touch):
    async with cfh() as venue, client_of(venue, "trade") as client:
        await client.order(PAIR, OrdType="3", StopPx="1.2", HandlInst=trigger)
        venue.set_price(PAIR, "1.1", "1.2")
        assert column(await client.take(), 150) == at_touch
        venue.set_price(PAIR, "1.1", "1.20001")
        assert venue.positions() == {PAIR: 1000}


@virtual
async def test_fill_or_kill_is_rejected_and_a_mark_up_is_added():
    async with cfh() as venue, client_of(venue, "trade") as client:
        venue.set_price(PAIR, "1.1", "1.2", size=1000)
        assert column(await client.order(PAIR, TimeInForce="4", OrderQty=1001), 150) == ["8"]
        [_, fill] = await client.order(PAIR, TimeInForce="4", MarkUp="0.00005")
        assert fill.LastPx == Decimal("1.20005")


@virtual
async def test_status_of_orders_that_are_not_there():
    async with cfh() as venue, client_of(venue, "trade") as client:
        [unknown] = await client.session.request("H", ClOrdID="nobody")
        assert (unknown[39], unknown[103]) == ("8", "5")
        assert column(await client.session.request("AF"), 911) == ["0"]
        other = [{"PartyID": venue.account("CLIENT2")}]
        with pytest.raises(fix.RequestRejected, match="not yours"):
            await client.session.request("AF", MassStatusReqType=8, NoPartyIDs=other)


@virtual
async def test_positions_by_track_and_the_account():
    async with cfh() as venue, client_of(venue, "trade") as client:
        account = venue.account()

        async def positions(**fields):
            reports = (await client.session.request("AN", Account=account, **fields))[1:]
            return [(m.get(5003), m[730], m.group(702)[0].to_dict()) for m in reports]

        assert await positions() == []
        for price, side, track in (("1.1", "1", None), ("1.3", "1", None), ("1.4", "2", -1)):
            venue.set_price(PAIR, price, price)
            await client.order(PAIR, Side=side, Track=track)
        assert await positions() == [(None, "1.2", {704: "1000"})]
        tracks = [("1", "1.2", {704: "2000"}), ("2", "1.4", {705: "1000"})]
        assert await positions(Track=-1) == tracks
        assert await positions(Track=2, Symbol=PAIR) == tracks[1:]
        venue.set_price(PAIR, "1.5", "1.5")
        [info] = await client.session.request("AAA", Account=account)
        assert (info.ClosedPL, info.OpenPL, info.NetOpenPosition) == (200, 300, 1500)
        assert info.Balance == info.SecurityDeposit + 200

        for request in ("AN", "AAA"):
            with pytest.raises(fix.RequestRejected, match="not yours"):
                await client.session.request(request, Account=venue.account("CLIENT2"))
        await client.take()
        assert column(await client.order(PAIR, Account="9"), 150, 103) == [("8", "15")]


@pytest.mark.parametrize(("wrong", "locked"), [(6, False), (7, True)])
@virtual
async def test_more_than_six_wrong_passwords_lock_the_session(wrong, locked):
    async def refusal(session, **options):
        try:
            async with client_of(venue, session, **options):
                return ""
        except fix.LogonRefused as error:
            return str(error)

    async with cfh() as venue:
        for _ in range(wrong):
            assert "wrong username or password" in await refusal("trade", password="guess")
        assert ("locked" in await refusal("trade")) == locked
        assert await refusal("price") == ""

import asyncio

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.sim import simulate
from tests.peer import stamp, virtual
from tests.trading.dealing.support import firms, member
from tests.trading.support import answered, scripted, settle, unread


def ask(trader, quantity=10, **fields):
    return trader.rfq("IDX40-FAR", quantity, Price=71000, Yield=0, **fields)


@pytest.mark.parametrize("own_ids", [False, True])
@virtual
async def test_a_request_is_quoted_on_both_sides_and_one_quote_is_hit(own_ids):
    async with firms({"own_ids": own_ids}) as (venue, taker, maker), ask(taker) as rfq:
        request = await anext(maker.quote_requests())
        assert (request.symbol, request.quantity, request.price) == ("IDX40-FAR", 10, 71000)
        bid, offer = await asyncio.gather(
            request.quote("buy", 70990, Yield=0), request.quote("sell", 71010, Yield=0)
        )
        await settle()
        assert (rfq.bid.price, rfq.offer.price, bid.status) == (70990, 71010, "open")
        await (await rfq.hit(rfq.offer)).done()
        await bid.done(), await offer.done()
        assert (bid.status, offer.status, offer.filled) == ("canceled", "filled", 10)
        assert [(f.symbol, f.change) for f in await unread(maker.fills())] == [("IDX40-FAR", -10)]
        assert maker.blotter.positions() == venue.positions("CLIENT2") == {"IDX40-FAR": -10}
        assert not request.active
        with pytest.raises(trading.PriceUnavailable, match="has ended"):
            await request.quote("buy", 70990, Yield=0)


@virtual
async def test_a_quote_is_withdrawn_expires_or_ends_with_its_request():
    async with firms() as (_, taker, maker):
        async with ask(taker) as rfq:
            request = await anext(maker.quote_requests())
            withdrawn = await request.quote("sell", 71001, Yield=0)
            brief = await request.quote("sell", 71002, 5, lifetime=3, Yield=0)
            last = await request.quote("sell", 71003, Yield=0)
            await withdrawn.withdraw()
            await brief.done()
            await settle()
            assert [level.price for level in rfq.offers] == [71003]
        await last.done()
        assert [q.status for q in (withdrawn, brief, last)] == ["canceled", "expired", "canceled"]


@virtual
async def test_a_request_that_has_ended_is_not_yielded():
    async with firms() as (_, taker, maker):
        async with ask(taker, 1):
            await settle()
        async with ask(taker, 2, ExposureDuration=5):
            await asyncio.sleep(6)
        async with ask(taker, 3):
            assert [each.quantity for each in await unread(maker.quote_requests())] == [3]


@virtual
async def test_a_refused_quote_raises_and_counts_for_nothing():
    async with firms(risk=trading.Risk(max_position=15)) as (_, taker, maker), ask(taker):
        request = await anext(maker.quote_requests())
        with pytest.raises(fix.RequestRejected, match="more than was asked"):
            await request.quote("buy", 70990, 11, Yield=0)
        with pytest.raises(fix.InvalidMessage, match="Yield"):
            await request.quote("buy", 70990)
        assert (await request.quote("buy", 70990, Yield=0)).status == "open"


@virtual
async def test_a_quote_counts_towards_the_limits_until_it_has_gone():
    async with firms(risk=trading.Risk(max_position=15)) as (_, taker, maker), ask(taker) as rfq:
        request = await anext(maker.quote_requests())
        quote = await request.quote("buy", 70990, Yield=0)
        for attempt in request.quote("buy", 70980, Yield=0), maker.place("IDX40-FAR", "buy", 6):
            with pytest.raises(trading.RiskRefused, match="max_position"):
                await attempt
        await quote.withdraw()
        quote = await request.quote("buy", 70980, Yield=0)
        await settle()
        await rfq.hit(rfq.bid)
        await quote.done()
        await maker.place("IDX40-FAR", "buy", 5, price=70000)
        with pytest.raises(trading.RiskRefused, match="max_position"):
            await maker.place("IDX40-FAR", "buy", 1, price=70000)


@pytest.mark.parametrize("how", ["halt", "cancel_all", "exit"])
@virtual
async def test_stopping_withdraws_quotes(how):
    async with (
        simulate("mits", interval=None, house=False) as venue,
        member(venue, "CLIENT1") as taker,
    ):
        async with member(venue, "CLIENT2", cancel_on_exit=how == "exit") as maker:
            rfq = await ask(taker).__aenter__()
            request = await anext(maker.quote_requests())
            quote = await request.quote("buy", 70990, Yield=0)
            if how == "cancel_all":
                await maker.cancel_all("IDX25")
                assert quote.status == "open"
                await maker.cancel_all()
            elif how == "halt":
                await maker.halt("enough")
                with pytest.raises(trading.Halted):
                    await request.quote("buy", 70990, Yield=0)
        await settle()
        assert (quote.status, rfq.bid) == ("canceled", None)
        await rfq.__aexit__(None, None, None)


@pytest.mark.parametrize("hit", [False, True])
@virtual
async def test_a_quote_outlives_a_restart(hit, tmp_path):
    async with (
        simulate("mits", interval=None, house=False) as venue,
        member(venue, "CLIENT1") as taker,
    ):
        connect = member(venue, "CLIENT2", store=tmp_path, risk=trading.Risk(max_position=15))
        async with connect as maker:
            rfq = await ask(taker).__aenter__()
            await (await anext(maker.quote_requests())).quote("buy", 70990, Yield=0)
        if hit:
            await (await rfq.hit(await rfq.best("sell"))).done()
        async with connect as maker:
            await maker.synced()
            assert [quote.price for quote in maker.open_quotes()] == [70990] * (not hit)
            with pytest.raises(trading.RiskRefused):
                await maker.place("IDX40-FAR", "buy", 6, price=70000)
            await maker.cancel_all()
            await maker.place("IDX40-FAR", "buy", 5 if hit else 15, price=70000)
            assert maker.blotter.positions() == ({"IDX40-FAR": 10} if hit else {})
            await settle()
            assert rfq.bid is None
        await rfq.__aexit__(None, None, None)


@virtual
async def test_a_quote_that_a_dropped_link_lost_is_not_sent_again():
    async with (
        firms(risk=trading.Risk(max_position=10)) as (venue, taker, maker),
        ask(taker) as rfq,
    ):
        request = await anext(maker.quote_requests())
        # A link's first quote waits for a TestRequest's answer, so it would never be sent.
        await (await request.quote("buy", 70970, Yield=0)).withdraw()
        venue.drop_link(client="CLIENT2")
        with pytest.raises(fix.OutcomeUnknown):
            await request.quote("buy", 70990, Yield=0)
        await maker.synced()
        assert rfq.bid is None
        await request.quote("buy", 70980, Yield=0)


@virtual
async def test_a_hit_that_crosses_a_withdrawal_is_a_fill():
    async with firms() as (_, taker, maker), ask(taker) as rfq:
        quote = await (await anext(maker.quote_requests())).quote("buy", 70990, Yield=0)
        await rfq.hit(await rfq.best("sell"))
        await quote.withdraw()
        assert (quote.status, maker.blotter.positions()) == ("filled", {"IDX40-FAR": 10})


REQUEST = "35=R|131=R1|146=1|55=X|54=1|38=10"


@virtual
async def test_plain_fix_quotes_are_made_filled_and_withdrawn():
    async with scripted(risk=trading.Risk(max_position=10)) as script:
        trader = script.trader
        await script.say(REQUEST)
        request = await anext(trader.quote_requests())
        assert (request.symbol, request.side, request.quantity) == ("X", "buy", 10)
        quote = await request.quote("sell", 5, lifetime=30)
        sent = await script.peer.expect(f"35=S|131=R1|117={quote.id}|55=X|133=5|135=10")
        assert sent[62].startswith(stamp(30))
        await script.fill(4, 4, text=f"11=|54=2|117={quote.id}|151=0|39=2|38=4")
        assert (quote.status, quote.filled, trader.blotter.positions()) == ("open", 4, {"X": -4})
        await answered(
            script, quote.withdraw(), f"35=Z|117={quote.id}", "35=AI|117={117}|55=X|297=1"
        )
        assert quote.status == "canceled"
        refused = await request.quote("sell", 5, 6)
        await script.say(f"35=AI|117={refused.id}|55=X|297=5|58=too wide")
        assert (refused.status, refused.text) == ("rejected", "too wide")


@virtual
async def test_quotes_that_answer_no_request_are_left_to_their_sender():
    async with scripted(risk=trading.Risk(max_open_orders=1)) as script:
        await script.session.send("S", QuoteID="Q", Symbol="X", BidPx=1, BidSize=1)
        await script.peer.expect("35=S")
        await script.trader.cancel_all()
        await script.working()

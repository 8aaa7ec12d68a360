import pytest

from tests.peer import virtual
from tests.sim.support import column
from tests.sim.venues.mits.support import BOND, BUY, SELL, exchange, legs, only, refusal

SECURITY = [{"SecurityID": BOND}]


async def request(trader, *firms, **fields):
    parties = trader.parties + [{"PartyID": firm, "PartyRole": 17} for firm in firms]
    usual = {"QuoteReqID": "R1", "ClOrdID": "MINE", "Yield": 8, "Price": 98, "OrderQty": 10}
    usual |= {"Account": trader.account, "NoRelatedSym": [trader.named(BOND)]}
    return await trader.ask("R", **usual | fields, NoPartyIDs=parties)


async def quote(trader, **fields):
    usual = {"QuoteReqID": "R1", "Side": SELL, "Yield": 8, "Price": 99, "OrderQty": 10}
    usual |= {"Account": trader.account, "NoRelatedSym": [{48: BOND, 167: "CORP"}]}
    return await trader.ask("S", **usual | fields, NoPartyIDs=trader.parties)


async def accept(trader, quoted):
    return await trader.ask("AJ", QuoteReqID="R1", QuoteID=quoted[117], NoRelatedSym=SECURITY)


async def cancel(trader, **fields):
    return await trader.ask("Z", QuoteReqID="R1", NoRelatedSym=SECURITY, **fields)


def statuses(messages):
    return [f"{m.type} {m.get(297, '')}".strip() for m in messages]


@virtual
async def test_an_accepted_quote_trades_and_ends_the_request_for_everyone_asked():
    async with exchange(4) as (venue, asker, winner, loser, unasked):
        assert statuses(await request(asker, winner.firm, loser.firm)) == ["AI 16"]
        assert statuses(await winner.take()) == statuses(await loser.take()) == ["R 16"]
        assert "not asked" in refusal(await quote(unasked))
        (best,), (worse,) = await quote(winner), await quote(loser, Price=100)
        assert column(await asker.take(), 117) == [best[117], worse[117]]
        assert "another firm's" in refusal(await accept(loser, best))
        replies, won = await accept(asker, best), await winner.take()
        assert statuses(replies) == ["S 17", "AI 22", "S 22", "AE"]
        assert statuses(won) == ["R 22", "S 22", "AE"]
        assert statuses(await loser.take()) == ["S 17", "R 22"]
        assert legs(replies + won) == [
            (BOND, BUY, "10", "99", asker.account),
            (BOND, SELL, "10", "99", winner.account),
        ]
        assert "active request" in refusal(await accept(asker, best))
        assert (venue.positions(), await unasked.take()) == ({BOND: 10}, [])


@virtual
async def test_quotes_and_requests_are_cancelled_only_by_their_owners():
    async with exchange() as (_, asker, maker):
        await request(asker)
        await maker.take()
        (first,), _ = await quote(maker), await quote(maker)
        await asker.take()
        assert "of your firm's" in refusal(await cancel(asker, QuoteID=first[117]))
        assert "another firm's" in refusal(await cancel(maker))
        assert statuses(await cancel(maker, QuoteID=first[117])) == ["S 17"]
        assert statuses(await accept(asker, first)) == ["S 17", "j"]
        assert statuses(await cancel(asker)) == ["S 17", "AI 17"]
        assert statuses(await maker.take()) == ["S 17", "R 17"]


@virtual
async def test_quotes_and_requests_expire():
    async with exchange() as (_, asker, maker):
        await request(asker, ExposureDuration=20)
        await quote(maker, ExposureDuration=5)
        assert statuses(await asker.take(4)) == ["S 16"]
        assert statuses(await asker.take(2)) == ["S 7"]
        assert statuses(await asker.take(15)) == ["AI 7"]
        assert statuses(await maker.take()) == ["S 7", "R 7"]


@virtual
async def test_the_house_quotes_both_sides_renews_them_and_withdraws_when_stale():
    async with exchange(1, house=True) as (venue, asker):
        venue.set_price(BOND, 80, 100)
        quotes = only("S", await request(asker))
        assert column(quotes, 54, 44, 236) == [
            (BUY, "80.000", "10.0000"),
            (SELL, "100.000", "8.0000"),
        ]
        assert sorted(statuses(await asker.take(11))) == ["S 16", "S 16", "S 7", "S 7"]
        venue.stale_prices(BOND)
        assert statuses(await asker.take(30)) == ["S 17", "S 17"]
        venue.stale_prices(BOND, stale=False)
        bid, _ = await asker.take()
        assert legs(await accept(asker, bid)) == [(BOND, SELL, "10", "80.000", asker.account)]
        assert await asker.take(600) == []


@virtual
async def test_a_request_without_an_id_is_given_one_that_cannot_be_reused():
    async with exchange(1) as (_, asker):
        (status,) = await request(asker, QuoteReqID=None)
        assert "active request" in refusal(await request(asker, QuoteReqID=status[131]))


@pytest.mark.parametrize(
    ("firms", "fields", "words"),
    [
        (["NOPE"], {}, "contra firm"),
        (["F001"], {}, "contra firm"),
        (["HOUS"], {}, "contra firm"),
        ([], {"OrderQty": 0}, "quantity"),
        ([], {"ExposureDuration": 0}, "ExposureDuration"),
        ([], {"NoRelatedSym": [{48: "NOPE", 167: "CS", 541: "20260108"}]}, "not listed"),
    ],
)
@virtual
async def test_a_bad_request_is_refused(firms, fields, words):
    async with exchange(1) as (_, asker):
        assert words in refusal(await request(asker, *firms, **fields))


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"QuoteReqID": "R2"}, "active request"),
        ({"OrderQty": 11}, "more than"),
        ({"Price": 0}, "price"),
        ({"NoRelatedSym": [{48: "ACME", 167: "CORP"}]}, "instrument"),
    ],
)
@virtual
async def test_a_bad_quote_is_refused(fields, words):
    async with exchange() as (_, asker, maker):
        await request(asker)
        await maker.take()
        assert words in refusal(await quote(maker, **fields))
        assert await asker.take() == []

"""Nothing is offered, or dealt on, that has aged, expired, been withdrawn or been replaced."""

import asyncio
import contextlib
from datetime import UTC, datetime, timedelta

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import virtual
from tests.trading.prices.support import bid, offer, shown, streamed
from tests.trading.support import scripted


def now():
    return datetime.fromtimestamp(asyncio.get_running_loop().wall_time(), UTC)


def after(seconds):
    return f"{now() + timedelta(seconds=seconds):%Y%m%d-%H:%M:%S}"


@contextlib.asynccontextmanager
async def quoted(terms=""):
    async with scripted("fix50sp2", "FIXT.1.1") as s, s.trader.rfq("X", 10) as rfq:
        request = f"131={(await s.peer.expect('35=R'))[131]}"
        await s.say(f"35=S|{request}|117=Q|55=X|132=9|133=11|{terms}".rstrip("|"))
        yield s, rfq, request


@virtual
async def test_a_book_is_stale_past_max_age_and_whole_again_at_the_next_update():
    async with streamed(max_age=2) as (stream, book):
        assert book.updated_at is None
        await stream.snapshot(bid(9), offer(11))
        await asyncio.sleep(1.5)
        await stream.update("279=0|" + bid(8))
        changes, level, heard = aiter(book), book.bid, book.updated_at
        assert not (await anext(changes)).stale
        assert (await anext(changes)).stale
        assert 2 <= (now() - heard).total_seconds() < 2.1
        assert (book.bid, shown(book), book.updated_at) == (None, ("", ""), heard)
        with pytest.raises(trading.PriceUnavailable, match="stale"):
            await stream.script.trader.take(level, 1)
        await stream.update("279=0|" + bid(7))
        assert (await anext(changes)).bid.price == 9
        assert book.updated_at > heard


@pytest.mark.parametrize("max_age", [0, -1, "5", True, float("nan"), float("inf")])
@virtual
async def test_a_bad_max_age_is_refused(max_age):
    async with scripted() as s:
        with pytest.raises(fix.SettingsError, match="max_age"):
            s.trader.book("X", max_age=max_age)


@virtual
async def test_a_book_is_crossed_when_its_tradable_bid_is_above_its_offer():
    async with streamed() as (stream, book):
        for top, crossed in [(bid(9), False), (bid(10), False), (bid(11), True)]:
            await stream.snapshot(top, bid(12, 1, "276=B"), offer(10))
            assert book.crossed is crossed


@pytest.mark.parametrize("term", ["126={}", "1629=3", "1629=3000|1916=3"])
@virtual
async def test_an_entry_goes_when_it_expires_and_can_still_be_deleted(term):
    async with streamed() as (stream, book):
        await stream.snapshot("269=0|278=a|270=9|271=1|" + term.format(after(3)), bid(8))
        await stream.update("279=1|278=a|271=2")
        changes = aiter(book)
        level = (await anext(changes)).bid
        assert level.price == 9
        assert shown(await anext(changes))[0] == "1@8"
        with pytest.raises(trading.PriceUnavailable, match="expired"):
            await stream.script.trader.take(level, 1)
        await stream.update("279=2|278=a")
        assert book.bid.price == 8


@virtual
async def test_an_entry_lasts_through_its_expire_date():
    async with streamed() as (stream, book):
        dates = [f"432={after(seconds)[:8]}" for seconds in (-86400, 0)]
        await stream.snapshot(bid(10, 1, "126=soon"), bid(9, 1, dates[0]), bid(8, 1, dates[1]))
        assert (book.bid.price, shown(book)[0]) == (8, "1@8")


@pytest.mark.parametrize(
    ("later", "stands"),
    [
        (bid(9, 5, "299=Q"), True),
        (bid(9, 1, "299=R"), False),
        (bid(9, 1, "276=B|299=Q"), False),
        (bid(8, 1, "299=Q"), False),
    ],
)
@virtual
async def test_a_level_can_be_taken_only_while_the_book_offers_it(later, stands):
    async with streamed() as (stream, book):
        await stream.snapshot(bid(9, 1, "299=Q"))
        level = book.bid
        await stream.snapshot(bid(10), later)
        with contextlib.nullcontext() if stands else pytest.raises(trading.PriceUnavailable):
            assert (await level.trader.take(level, 1)).price == 9


@virtual
async def test_a_quote_lapses_at_its_valid_until_time():
    async with quoted(f"62={after(3)}") as (_, rfq, _):
        level = rfq.offer
        await asyncio.sleep(3)
        assert (level.price, rfq.offer, rfq.bids) == (11, None, ())
        with pytest.raises(trading.PriceUnavailable, match="expired"):
            await rfq.hit(level)


@pytest.mark.parametrize(
    ("message", "stands"),
    [
        ("35=Z|117=Q|298=5", False),
        ("35=Z|117=other|298=5", True),
        ("35=Z|117=other|298=4", False),
        ("35=Z|117=own|298=1|295=2|55=Y|55=X", False),
        ("35=Z|117=own|298=1|295=1|55=Y", True),
        ("35=Z|131=another|117=Q|298=4", True),
        ("35=AI|{}|117=Q|55=X|297=7", False),
        ("35=AI|117=Q|55=X|297=0", True),
        ("35=AI|{}|55=X|297=7", False),
        ("35=AI|55=Y|297=7", True),
        ("35=AI|117=own|55=[N/A]|297=4", False),
        ("35=AI|{}|117=earlier|55=X|297=1", True),
        ("35=S|{}|117=Q|55=X|132=0|133=0|134=0|135=0", False),
        ("35=S|{}|117=R|55=Y|132=1|133=2", True),
    ],
)
@virtual
async def test_a_quote_is_withdrawn_in_any_of_the_standard_ways(message, stands):
    async with quoted() as (s, rfq, request):
        await s.say(message.format(request))
        assert shown(rfq) == (("None@9", "None@11") if stands else ("", ""))


@pytest.mark.parametrize(
    ("terms", "stands"), [("117=Q|55=X|132=9", True), ("117=P|55=X|132=8", False)]
)
@virtual
async def test_a_quote_of_unknown_age_is_not_offered(terms, stands):
    async with quoted() as (s, rfq, request):
        await s.say(f"35=S|{request}|{terms}|133=11", header="97=Y|")
        assert shown(rfq) == (("None@9", "None@11") if stands else ("", ""))

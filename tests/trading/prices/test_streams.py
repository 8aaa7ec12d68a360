"""Whole snapshots, the book's own instrument, numbered updates, and subscribing again."""

import asyncio
import contextlib
from itertools import pairwise

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import virtual
from tests.trading.prices.support import (
    Stream,
    bid,
    entries,
    offer,
    shown,
    streamed,
    with_book_key,
)
from tests.trading.support import scripted

RANGES = """
fields: {First: {tag: 25043, type: int}, Last: {tag: 25044, type: int}}
messages:
  W: {patch: {Last: optional}}
  X: {patch: {LastFragment: optional, NoMDEntries: {patch: {First: optional, Last: optional}}}}
"""
FUTURE = {"SecurityID": "IDX", "SecurityType": "FUT", "MaturityDate": "20990319"}
ON_MITS = {
    "future": FUTURE,
    "call": FUTURE | {"SecurityType": "OPT", "StrikePrice": 700, "PutOrCall": 1},
    "share": {"SecurityID": "ABC", "SecurityType": "CS", "MaturityDate": "20990105"},
}


@pytest.mark.parametrize("heads", [("893=N", "893=Y"), ("911=2", "911=2")])
@virtual
async def test_a_snapshot_counts_from_its_last_fragment_and_increments_wait_for_it(heads):
    async with streamed() as (stream, book):
        for size in (1, 2):
            await stream.snapshot(bid(9, size), head=f"55=X|{heads[0]}")
            await stream.update("279=0|" + offer(11))
            assert (book.stale, book.bid) == (True, None)
            await stream.snapshot(bid(8, size), head=f"55=X|{heads[1]}")
            assert shown(book) == (f"{size}@9 {size}@8", "1@11")


@pytest.mark.parametrize("body", ["268=3|" + bid(9), entries(bid("nine"), bid(8))])
@virtual
async def test_a_snapshot_that_cannot_all_be_read_is_not_shown(body):
    async with streamed() as (stream, book):
        await stream.snapshot(bid(7))
        await stream.script.say(f"35=W|262={stream.id}|55=X|{body}")
        assert book.stale


@virtual
async def test_the_best_of_a_snapshot_is_exact_where_floats_are_not():
    async with streamed() as (stream, book):
        close = [f"1.0000000000000000000{digit}" for digit in "132"]
        await stream.snapshot(*map(bid, close), "269=1|271=1", offer(2))
        assert (str(book.bid.price), book.offer.price) == (close[1], 2)
        await stream.snapshot(*map(bid, close), *map(offer, close[::-1]))
        assert (str(book.bid.price), str(book.offer.price)) == (close[1], close[0])


@virtual
async def test_only_the_entries_of_its_own_instrument_reach_a_book():
    async with streamed(symbol="EUR/USD") as (stream, book):
        await stream.snapshot("269=0|278=a|270=9|271=1", head="55=EURUSD|48=7")
        await stream.snapshot(bid(150), head="55=USD/JPY")
        await stream.update(
            "279=0|269=0|278=j|55=USD/JPY|270=150|271=1",
            "279=0|269=0|278=k|270=151|271=1",
            "279=1|278=a|271=2",
            "279=0|269=J",
            "279=0|269=1|278=b|48=7|270=11|271=1",
            "279=0|269=1|278=c|270=12|271=1",
            "279=2|278=j",
            "279=0|269=1|278=d|48=8|270=10|271=1",
        )
        assert shown(book) == ("2@9", "1@11 1@12")


@virtual
async def test_an_entry_may_give_only_what_differs_from_the_instrument_before():
    async with streamed(MaturityMonthYear="209903") as (stream, book):
        await stream.snapshot()
        named = ["55=X|200=209906", "200=209903", "55=Y|200=209906", "200=209903"]
        await stream.update(*(f"279=0|269=0|{x}|270={n}|271=1" for n, x in enumerate(named)))
        assert shown(book)[0] == "1@1"


@virtual
async def test_messages_with_no_request_id_go_by_instrument():
    async with scripted() as s, s.trader.book("A") as a, s.trader.book("B") as b:
        await s.say(f"35=W|55=A|{entries(bid(1))}", f"35=W|55=B|{entries(bid(2))}")
        new = "279=0|269=1|278={0}|55={0}|270=5|271=1".format
        await s.say("35=X|" + entries(new("C"), new("A"), new("B")))
        assert (shown(a), shown(b)) == (("1@1", "1@5"), ("1@2", "1@5"))
        await s.say("35=X|" + entries("279=2|278=B", "279=2|278=C"))
        assert (shown(a), shown(b), b.stale) == (("1@1", "1@5"), ("1@2", ""), False)


@virtual
async def test_statistics_sent_to_everyone_are_not_the_book():
    async with streamed() as (stream, book):
        await stream.snapshot(bid(9))
        await stream.script.say("35=W|55=X|268=1|269=6|270=8")
        assert shown(book)[0] == "1@9"


@virtual
async def test_books_on_an_exchange_whose_snapshots_name_no_request():
    async with (
        scripted("mits", "FIXT.1.1", {"password": "p"}, instruments=ON_MITS) as s,
        contextlib.AsyncExitStack() as stack,
    ):
        books = [await stack.enter_async_context(s.trader.book(name)) for name in ON_MITS]
        future, share = "55=I|48=IDX|22=8|167=FUT|541=20990319", "55=A|48=ABC|22=8|167=CS|541={}"
        call = future.replace("FUT", "OPT") + "|202={}|201=1"

        async def snapshot(instrument, *each):
            await s.say(f"35=W|1173=0|{instrument}|{entries(*each)}")

        await snapshot(future, bid(10, 1, "40=3"), bid(9))
        await snapshot(call.format("700.0"), bid(2))
        await snapshot(call.format(800), bid(1))
        await snapshot(share.format(20990106), bid(5))
        assert [shown(book)[0] for book in books] == ["1@9", "1@2", "1@5"]
        await snapshot(future, "269=2|270=9|271=1")
        assert (books[0].bid, books[0].stale) == (None, False)


@virtual
async def test_numbered_increments_wait_for_the_snapshot_and_a_gap_makes_the_book_stale():
    async with streamed() as (stream, book):
        for number in (4, 5, 6):
            await stream.update("279=0|" + bid(number, 1, f"83={number}"))
        await stream.snapshot(bid(9), head="55=X|83=5")
        await stream.update("279=0|" + bid(6, 7, "83=6"))
        await stream.update("279=0|269=2|270=9|83=7", "279=2|269=0|278=unseen|83=8")
        assert shown(book)[0] == "1@9 1@6"
        await stream.update("279=0|" + bid(10, 1, "83=10"))
        assert book.stale
        await stream.subscribed()
        await stream.snapshot(bid(10), head="55=X|83=10")
        await stream.update("279=0|" + bid(11, 1, "83=11"))
        assert book.bid.price == 11
        await stream.update("279=0|" + bid(12, 1, "83=1"))
        assert book.stale


@virtual
async def test_numbers_can_be_left_unchecked(tmp_path):
    async with streamed(with_book_key(tmp_path, "{sequence: none}")) as (stream, book):
        await stream.snapshot(head="55=X|83=5")
        await stream.update("279=0|" + bid(1, 1, "83=9"), "279=0|" + bid(2, 1, "83=2"))
        assert shown(book)[0] == "1@2 1@1"


@virtual
async def test_another_message_of_the_flow_may_use_a_number(tmp_path):
    more = """
messages: {SecurityStatus: {patch: {RptSeq: optional, MDReqID: optional}}}
flows: {prices: {replies: [{message: W}, {message: X}, {message: f}]}}
"""
    async with streamed(with_book_key(tmp_path, "{}", more)) as (stream, book):
        await stream.snapshot(head="55=X|83=5")
        await stream.script.say(f"35=f|262={stream.id}|83=6|55=X")
        await stream.update("279=0|" + bid(1, 1, "83=7"))
        assert shown(book)[0] == "1@1"


@virtual
async def test_an_update_may_cover_a_range_of_numbers_and_come_in_fragments(tmp_path):
    profile = with_book_key(tmp_path, "{sequence: {first: First, last: Last}}", RANGES)
    async with streamed(profile) as (stream, book):
        await stream.snapshot(bid(9), head="55=X|25044=100")
        await stream.update("279=2|269=0|270=9|25043=90|25044=100", "279=0|" + bid(1))
        await stream.update("279=1|" + bid(8, 2, "25043=95|25044=110"), head="893=N")
        assert shown(book)[0] == "1@9"
        await stream.update("279=0|" + bid(7, 1, "25043=95|25044=110"), "279=0|" + bid(6))
        await stream.update("279=1|" + bid(9, 3, "25044=150"))  # with no first, it may skip
        assert shown(book)[0] == "3@9 2@8 1@7 1@6"
        await stream.update("279=0|" + bid(5, 1, "25043=152|25044=160"))
        assert book.stale


@pytest.mark.parametrize("first", ["35=X|{}|268=1|279=0|" + bid(9), "35=W|{}|55=X|893=N|268=0"])
@virtual
async def test_the_timeout_is_for_a_whole_snapshot(first):
    async with streamed(timeout=2) as (stream, book):
        await stream.script.say(first.format(f"262={stream.id}"))
        with pytest.raises(fix.OutcomeUnknown, match="in 2 s"):
            await book.best("sell")


@virtual
async def test_a_wait_for_a_side_honours_the_timeout_and_leaves_the_book_open():
    async with streamed(timeout=2) as (stream, book):
        await stream.snapshot(bid(9))
        with pytest.raises(trading.PriceUnavailable, match="no price to buy X came in 2 s"):
            await book.best("buy")
        await stream.update("279=0|" + offer(11))
        assert (await book.best("buy")).price == 11


@virtual
async def test_a_profile_can_say_that_no_snapshot_comes(tmp_path):
    async with streamed(with_book_key(tmp_path, "{starts: empty}")) as (stream, book):
        await stream.update("279=0|" + bid(9))
        await asyncio.sleep(20)
        assert (shown(book)[0], book.stale) == ("1@9", False)


@pytest.mark.parametrize("fault", ["filled gap", "35=W|55=X|268=0", "35=X|268=1|279=0|" + bid(1)])
@virtual
async def test_what_may_have_been_missed_or_may_be_old_makes_the_book_stale(fault):
    async with streamed() as (stream, book):
        await stream.snapshot(bid(9))
        if fault == "filled gap":
            stream.script.peer.next_out += 1
            await stream.script.say("35=0")
        else:
            await stream.script.say(fault.replace("|", f"|97=Y|262={stream.id}|", 1))
        assert book.stale


@pytest.mark.parametrize("fault", ["35=X|262={}|268=1|279=2|278=z", "35=Y|262={}"])
@virtual
async def test_a_stream_that_keeps_breaking_backs_off_until_it_has_settled(fault):
    async with scripted(connect={"heartbeat": 0}) as s, s.trader.book("X"):
        stream, times, now = Stream(s), [], asyncio.get_running_loop().time
        for lasts in (0, 0, 0, 0, 0, 20, 0):
            await stream.subscribed()
            times.append(now())
            await stream.snapshot(bid(9))
            await asyncio.sleep(lasts)
            await s.say(fault.format(stream.id))
        *pauses, settled = (later - earlier for earlier, later in pairwise(times))
        assert pauses == sorted(pauses) and pauses[-1] >= 2 and settled < 21.5


@virtual
async def test_a_renewal_that_is_not_answered_is_made_again():
    async with streamed(timeout=2) as (stream, book):
        await stream.snapshot(bid(9))
        await stream.update("279=2|278=z")
        await stream.subscribed()
        await stream.subscribed()
        await stream.snapshot(bid(8))
        assert book.bid.price == 8


@virtual
async def test_a_book_can_be_left_while_the_store_refuses_to_send(monkeypatch, caplog):
    def refuse(*_):
        raise fix.StoreError("the disk is full")

    async with scripted() as s:
        with monkeypatch.context() as patch:
            async with s.trader.book("X"):
                patch.setattr(s.session._driver.store, "append_sent", refuse)
    assert "not_unsubscribed" in caplog.text


@virtual
async def test_a_request_with_no_place_for_depth_or_update_type_can_subscribe(tmp_path):
    lacking = "messages: {V: {patch: {MDUpdateType: remove, MarketDepth: remove}}}"
    async with streamed(with_book_key(tmp_path, "{}", lacking), depth=1) as (stream, book):
        await stream.snapshot(bid(9), bid(8))
        await stream.update("279=2|269=0|270=9")
        assert shown(book)[0] == "1@8"


@virtual
async def test_a_venue_may_answer_an_isin_with_an_id_of_its_own():
    async with streamed(SecurityID="US1", SecurityIDSource="4") as (stream, book):
        await stream.snapshot(bid(9), head="55=X|48=77|22=8")
        await stream.snapshot(bid(1), head="55=Y|48=78|22=8")
        await stream.update(*(f"279=0|269=0|48={n}|22=8|270={n}|271=1" for n in (78, 77)))
        assert shown(book)[0] == "1@77 1@9"

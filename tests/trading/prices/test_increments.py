"""Which entry an update names, and what each action does to it."""

import pytest

from tests.peer import virtual
from tests.trading.prices.support import bid, offer, shown, streamed, with_book_key

STALE = None
NAMED = [f"269=0|278={name}|270={price}|271=1" for name, price in zip("abc", "987", strict=True)]
PRICED = [bid(9), bid(8), bid(7)]
PLACED = [bid(8, 1, "290=2"), bid(9, 1, "290=1"), bid(7, 1, "290=3")]
TWINS = [bid(9, 1), bid(9, 2)]
MAKERS = [bid(9, 1, "282=M"), bid(8, 1, "282=N")]
QUEUES = [bid(9, 1, "290=1|1023=1"), bid(9, 2, "290=2|1023=1"), bid(8, 3, "290=1|1023=2")]

CASES = {
    "a change keeps the price": (NAMED, ["279=1|278=b|271=5"], "1@9 5@8 1@7"),
    "a change keeps the size": (NAMED, ["279=1|278=c|270=10"], "1@10 1@9 1@8"),
    "a new price loses priority": (NAMED, ["279=1|278=a|270=8|271=2"], "1@8 2@8 1@7"),
    "renamed": (NAMED, ["279=1|278=d|280=a|271=2", "279=1|278=d|271=3"], "3@9 1@8 1@7"),
    "the old name has gone": (NAMED, ["279=1|278=d|280=a", "279=2|278=a"], STALE),
    "renamed to a name in use": (NAMED, ["279=1|278=b|280=a"], STALE),
    "an id is used again": (NAMED, ["279=0|269=0|278=a|270=6|271=2"], "1@8 1@7 2@6"),
    "an unknown id": (NAMED, ["279=2|269=0|278=z|270=9"], STALE),
    "an id for an entry that had none": (PRICED, ["279=2|269=0|278=z|270=9"], "1@8 1@7"),
    "a trade is deleted by id": (NAMED, ["279=0|269=2|278=t|270=9", "279=2|278=t"], "1@9 1@8 1@7"),
    "an acknowledgement": (NAMED, ["279=0|" + bid(12)], "1@9 1@8 1@7"),
    "not one after all": (NAMED, ["279=0|" + bid(12), "279=1|" + bid(9, 4)], STALE),
    "thru an id": (NAMED, ["279=3|269=0|278=b"], "1@7"),
    "from an id": (NAMED, ["279=4|269=0|278=b"], "1@9"),
    "thru a place": (PLACED, ["279=3|269=0|290=2"], "1@7"),
    "from a level": (PRICED, ["279=4|269=0|1023=3"], "1@9 1@8"),
    "thru a price between": (PRICED, ["279=3|269=0|270=7.5"], "1@7"),
    "from a price": (PRICED, ["279=4|269=0|270=8"], "1@9"),
    "thru a whole side": (PRICED, ["279=3|269=0"], ""),
    "emptied and filled": (NAMED, ["279=0|269=J", "279=0|" + NAMED[2]], "1@7"),
    "overlaid": (PLACED, ["279=5|" + bid(8.5, 2, "290=2")], "1@9 2@8.5 1@7"),
    "overlaid at the end": (PLACED, ["279=5|" + bid(6, 2, "290=4")], "1@9 1@8 1@7 2@6"),
    "overlaid with nothing": (PLACED, ["279=5|269=0|290=3"], "1@9 1@8"),
    "each place moves down": (
        PLACED,
        [f"279=1|269=0|270={price}|290={at}" for at, price in ((1, 6), (2, 5), (3, 4))],
        "1@6 1@5 1@4",
    ),
    "places shift": (PLACED, ["279=0|" + bid(10, 2, "290=1"), "279=2|269=0|290=3"], "2@10 1@9 1@7"),
    "a place past the end": (PLACED, ["279=0|" + bid(1, 2, "290=9")], STALE),
    "a place within a level": (QUEUES, ["279=2|269=0|290=2|1023=1"], "1@9 3@8"),
    "the head of the next level": (QUEUES, ["279=1|269=0|271=7|290=1|1023=2"], "1@9 2@9 7@8"),
    "a new size for a price": (PRICED, ["279=0|" + bid(8, 4)], "1@9 4@8 1@7"),
    "a price that is not there is deleted": (PRICED, ["279=2|269=0|270=8.5"], "1@9 1@8 1@7"),
    "a price that is not there is changed": (PRICED, ["279=1|" + bid(8.5)], STALE),
    "a size of zero": (PRICED, ["279=1|" + bid(9, 0), "279=0|" + bid(8, 0)], "1@7"),
    "and a size again": (PRICED, ["279=1|" + bid(8, 0), "279=1|" + bid(8, 2)], "1@9 2@8 1@7"),
    "twins outlive an update": (TWINS, ["279=0|" + offer(11)], "1@9 2@9"),
    "a twin goes by its size": (TWINS, ["279=2|" + bid(9, 2)], "1@9"),
    "either twin could be meant": (TWINS, ["279=1|" + bid(9, 5)], STALE),
    "a maker's new quote": (MAKERS, ["279=0|" + bid(7, 2, "282=M")], "1@8 2@7"),
    "a maker changes, and leaves": (
        MAKERS,
        ["279=1|" + bid(7, 2, "282=M"), "279=2|269=0|282=N", "279=1|269=0|271=3|282=M"],
        "3@7",
    ),
    "a negative size": (PRICED, ["279=0|" + bid(10, -5)], "1@9 1@8 1@7"),
    "a stop order": (NAMED, ["279=0|269=0|278=s|270=10|40=3|271=1"], "1@9 1@8 1@7"),
    "an exponent": (PRICED, ["279=1|" + bid(9, "2E1")], "2E+1@9 1@8 1@7"),
    "a plus, and leading zeros": (PRICED, ["279=1|" + bid("+9", "2e001")], "2E+1@9 1@8 1@7"),
    "an unreadable price": (NAMED, ["279=1|278=a|270=1,5"], STALE),
    "an unreadable size": (NAMED, ["279=1|278=a|271=NaN"], STALE),
    "an unknown action": (NAMED, ["279=7|278=a"], STALE),
}


@pytest.mark.parametrize("case", CASES)
@virtual
async def test_an_update_is_applied_or_makes_the_book_stale(case):
    snapshot, updates, bids = CASES[case]
    async with streamed() as (stream, book):
        await stream.snapshot(*snapshot)
        await stream.update(*updates)
        assert (STALE if book.stale else shown(book)[0]) == bids
        assert book.bid == next(iter(book.bids), None)


@virtual
async def test_a_change_keeps_conditions_and_the_quote_id():
    async with streamed() as (stream, book):
        await stream.snapshot(NAMED[0] + "|276=B|299=Q1", NAMED[1])
        await stream.update("279=1|278=a|271=2")
        assert (book.bid.price, book.bids[0].quote_id) == (8, "Q1")
        await stream.update("279=1|278=a|276=A", "279=1|278=a|271=3")
        assert (book.bid.size, book.bid.quote_id, book.bid.entry[271]) == (3, "Q1", "3")


@pytest.mark.parametrize("condition", ["276=A I", "276=j", "1070=0", "326=2"])
@virtual
async def test_a_price_that_is_not_firm_is_shown_and_never_best(condition):
    async with streamed() as (stream, book):
        await stream.snapshot(bid(9, 1, condition), bid(8))
        assert (book.bid.price, [level.tradable for level in book.bids]) == (8, [False, True])


@pytest.mark.parametrize("action", "015")
@virtual
async def test_at_the_top_of_the_book_a_new_price_replaces_the_old(action):
    async with streamed(depth=1) as (stream, book):
        await stream.snapshot(bid(9), offer(11))
        await stream.update(f"279={action}|" + bid(8, 2))
        assert shown(book) == ("2@8", "1@11")
        await stream.update("279=2|269=0")
        assert (shown(book), book.stale) == (("", "1@11"), False)


@pytest.mark.parametrize(
    ("key", "bids"), [("updated", "1@8 3@5"), ("dropped", ""), ("partial", "1@8")]
)
@virtual
async def test_the_profile_says_what_is_known_beyond_the_depth(tmp_path, key, bids):
    async with streamed(with_book_key(tmp_path, f"{{beyond_depth: {key}}}"), depth=2) as (s, book):
        await s.snapshot(bid(9), bid(8))
        await s.update("279=0|" + bid(10), "279=1|" + bid(5, 3), "279=2|269=0|270=4")
        assert shown(book)[0] == "1@10 1@9"
        await s.update("279=2|269=0|270=10", "279=2|269=0|270=9")
        assert (shown(book)[0], book.stale) == (bids, False)
        await s.update("279=2|269=0|270=8")
        assert book.stale == (key == "partial")


@virtual
async def test_a_level_pushed_past_the_depth_does_not_come_back():
    async with streamed(depth=2) as (stream, book):
        await stream.snapshot(bid(9, 1, "1023=1"), bid(8, 1, "1023=2"))
        await stream.update("279=0|" + bid(10, 1, "1023=1"))
        await stream.update("279=2|269=0|1023=1")
        assert shown(book)[0] == "1@9"


@virtual
async def test_nor_does_one_with_an_id_which_may_yet_be_deleted():
    async with streamed(depth=2) as (stream, book):
        await stream.snapshot(NAMED[0] + "|1023=1", NAMED[1] + "|1023=2")
        await stream.update("279=0|269=0|278=c|270=10|271=1|1023=1")
        await stream.update("279=2|278=c")
        assert shown(book)[0] == "1@9"
        await stream.update("279=2|269=0|278=b")
        assert not book.stale


@virtual
async def test_an_order_by_order_book_has_a_level_for_each_price(tmp_path):
    async with streamed(with_book_key(tmp_path, "{increments: order}"), depth=2) as (stream, book):
        await stream.snapshot()
        await stream.update("279=0|" + bid(12), "279=1|269=0|278=early|270=12|271=1")
        await stream.update(*(f"279=0|{entry}" for entry in NAMED))
        await stream.update("279=0|269=0|278=d|270=9|271=2.5", "279=0|269=2|278=a|270=9|271=1")
        assert (shown(book)[0], book.bid.size, book.bid.entry[278]) == ("3.5@9 1@8", 3.5, "a")
        await stream.update("279=0|269=0|278=e|270=9|271=4|276=B", "279=2|269=0|278=a")
        assert (shown(book)[0], book.bid.size) == ("2.5@9 1@8", 2.5)
        await stream.update("279=2|269=0|278=d", "279=2|269=0|278=never")
        assert (book.bid.price, book.bids[0].tradable) == (8, False)

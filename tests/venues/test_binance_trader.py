"""A Trader's sessions, orders, trades and books, against a scripted venue."""

import asyncio
from datetime import UTC, datetime
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import Venue, virtual
from tests.trading.support import settle, unread
from tests.venues.binance_gateway import (
    CREDENTIALS,
    TIMEOUT,
    UNKNOWN_ORDER,
    binance,
    body,
    cancel_refused,
    rejected,
)

MD, DC = "market-data", "drop-copy"

# Sessions


@virtual(start=datetime(2024, 6, 27, 11, 17, 25, tzinfo=UTC))
async def test_the_printed_logon_is_reproduced():
    at = datetime(2024, 6, 27, 11, 17, 25, 223_100, tzinfo=UTC).timestamp()
    signature = (
        "4MHXelVVcpkdwuLbl6n73HQUXUf1dse2PCgT1DYqW9w8AVZ1RACFGM+5UdlGPrQHrgtS3CvsRURC1oj73j8gCA=="
    )
    key = "sBRXrJx2DsOraMXOaUovEhgVRcjOvCtQwnWj8VxkOh1xqboS02SPGfKi2h8spZJb"
    async with Venue() as venue:
        where = {"host": "127.0.0.1", "port": venue.port, "sender": "EXAMPLE", "target": "SPOT"}
        options = CREDENTIALS | where | {"username": key, "store": ":memory:", "clock": lambda: at}
        opening = fix.connect("binance-spot", session="order-entry", **options)
        task = asyncio.ensure_future(opening.__aenter__())
        logon = await (await venue.accept()).receive()
        task.cancel()
    # The length and the checksum are the printed ones too.
    assert logon == {
        8: "FIX.4.4",
        9: "247",
        35: "A",
        34: "1",
        49: "EXAMPLE",
        52: "20240627-11:17:25.223",
        56: "SPOT",
        95: "88",
        96: signature,
        98: "0",
        108: "30",
        141: "Y",
        553: key,
        25035: "2",
        10: "227",
    }


@virtual
async def test_only_the_drop_copy_logs_on_as_one():
    async with binance(MD, DC, "order-entry") as venue:
        flags = {name: peer.logon.get(9406) for name, peer in venue.peers.items()}
        assert flags == {MD: None, DC: "Y", "order-entry": None}
        await venue.working(SelfTradePreventionMode=2)


@virtual
async def test_a_logon_is_tried_again_only_after_a_passing_refusal():
    async with binance() as venue:
        venue.peers["order-entry"].close()
        for why in (
            "-1033|58=SenderCompId(49) is currently in use.",
            "-1034|58=Too many concurrent connections; current limit is '10'.",
            "-1022|58=Signature for this request is not valid.",
        ):
            peer = await venue.accept()
            peer.send(f"35=3|45=1|372=A|373=99|25016={why}")
            peer.close()
        await settle()
        with pytest.raises(fix.LogonRefused, match="Signature"):
            await asyncio.wait_for(venue.trader.wait_ready(), 60)


@virtual
async def test_news_of_maintenance_moves_the_session_to_a_new_connection():
    async with binance() as venue:
        order, resting = await venue.working()
        await venue.say("35=B|148=You'll be disconnected in 590 seconds. Please reconnect.")
        await venue.expect("35=5")
        await venue.say(resting.fill(1), "35=5|58=Logout acknowledgment.")
        await venue.log_on()
        assert (order.status, order.filled) == ("unknown", 1)
        await venue.say(resting.fill(4))
        assert order.status == "filled"


@virtual
async def test_a_gap_is_never_asked_for():
    async with binance() as venue:
        order, resting = await venue.working()
        venue.peers["order-entry"].next_out += 2
        await venue.say(resting.fill(5))
        assert order.status == "filled"
        await venue.peers["order-entry"].expect_silence()


@virtual
async def test_the_limit_on_messages_is_kept():
    async with binance(DC) as venue:
        session = venue.trader.sessions[DC]
        tasks = [asyncio.ensure_future(session.send("LimitQuery", ReqID=n)) for n in range(61)]
        await asyncio.sleep(25)
        assert 0 < sum(task.done() for task in tasks) <= 60 - 60 // 5
        for task in tasks:
            task.cancel()


# Orders

TRIGGER = {1100: "4", 1101: "1", 1107: "2", 1102: "9"}


@pytest.mark.parametrize(
    ("side", "terms", "fields"),
    [
        ("buy", {"price": 10, "time_in_force": "fok"}, {40: "2", 44: "10", 59: "4"}),
        ("buy", {"price": 10}, {40: "2", 44: "10", 59: "1"}),
        ("sell", {}, {40: "1"}),
        ("buy", {"price": 10, "ExecInst": "6"}, {40: "2", 44: "10", 18: "6"}),
        ("buy", {"stop": 9}, {40: "3", **TRIGGER, 1109: "U"}),
        ("sell", {"stop": 9, "price": 8}, {40: "4", 44: "8", 59: "1", **TRIGGER, 1109: "D"}),
        ("sell", {"stop": 9, "TriggerPriceDirection": "U"}, {40: "3", **TRIGGER, 1109: "U"}),
        (
            "buy",
            {"OrdType": 3, "TriggerTrailingDeltaBips": 50},
            {40: "3", 1100: "4", 1101: "1", 1107: "2", 25009: "50"},
        ),
    ],
)
@virtual
async def test_each_kind_of_order_has_the_fields_that_the_document_lists(side, terms, fields):
    async with binance() as venue:
        for _ in range(2):  # the second may be from a template
            order = await venue.trader.place("LTCBNB", side, 5, **terms)
            usual = {35: "D", 11: order.id, 38: "5", 54: "12"[side == "sell"], 55: "LTCBNB"}
            assert body(await venue.expect("35=D")) == usual | fields
            assert order.stop == terms.get("stop")


@virtual
async def test_a_stop_is_moved_by_its_trigger_price():
    async with binance() as venue:
        order, old = await venue.working(side="sell", price=8, stop=9)
        new = await venue.replaced(order, old, stop="9.5")
        assert {tag: new.request[tag] for tag in (1102, 1109)} == {1102: "9.5", 1109: "D"}
        assert (order.stop, order.price) == (Decimal("9.5"), 8)


@virtual
async def test_the_printed_order_is_accepted_by_the_printed_report():
    async with binance() as venue:
        order = await venue.trader.place(
            "LTCBNB", "buy", 5, price=10, time_in_force="fok", id="1718096506197867067"
        )
        await venue.expect("35=D|11=1718096506197867067|38=5|40=2|44=10|54=1|55=LTCBNB|59=4")
        await venue.say(
            "35=8|11=1718096506197867067|14=0.00000000|17=144|32=0.00000000|37=76|38=5.00000000|"
            "39=0|40=2|44=10.00000000|54=1|55=LTCBNB|59=4|60=20240611-09:01:46.228000|150=0|"
            "151=5.00000000|636=Y|1057=Y|25001=1|25017=0.00000000|"
            "25018=20240611-09:01:46.228000|25023=20240611-09:01:46.228000"
        )
        assert (order.status, order.venue_id, list(order.message.problems)) == ("open", "76", [])


@pytest.mark.parametrize(
    ("answer", "code"),
    [
        (rejected, -2010),
        (lambda order: f"35=3|45={order[34]}|372=D|373=5|25016=-1121|58=Invalid symbol.", -1121),
    ],
)
@virtual
async def test_a_refusal_carries_its_error_code(answer, code):
    async with binance() as venue:
        order = await venue.trader.place("LTCBNB", "buy", 5)
        await venue.say(answer(await venue.expect("35=D")))
        with pytest.raises(fix.RequestRejected) as caught:
            await order.accepted()
        assert (order.status, caught.value.message.ErrorCode) == ("rejected", code)


@pytest.mark.parametrize(
    "answer", [lambda order: rejected(order, TIMEOUT), lambda o: f"35=3|45={o[34]}|372=D|{TIMEOUT}"]
)
@virtual
async def test_a_timeout_inside_the_venue_is_no_rejection(answer):
    async with binance(risk=trading.Risk(max_position=5)) as venue:
        ensured, request = await venue.asks(venue.trader.ensure("k", "LTCBNB", "buy", 5), "35=D")
        await venue.say(answer(request))
        with pytest.raises(fix.OutcomeUnknown):
            await ensured
        (order,) = venue.trader.open_orders()
        assert order.status == "unknown"
        with pytest.raises(trading.RiskRefused):
            await venue.trader.place("LTCBNB", "buy", 1)
        await venue.say(venue.order(request).fill(5, 10))
        assert (order.status, order.filled) == ("filled", 5)


@virtual
async def test_after_a_dropped_link_only_a_cancel_tells_where_an_order_stands():
    missed = []
    async with binance(on_fills_missed=lambda *both: missed.append(both)) as venue:
        (partly, resting), (gone, _) = await venue.working(), await venue.working()
        resting.fill(2)
        await venue.reconnect()
        assert (partly.status, gone.status) == ("unknown", "unknown")
        await venue.peers["order-entry"].expect_silence()
        task, first = await venue.asks(venue.trader.cancel_all(), "35=F")
        second = await venue.expect("35=F")
        await venue.say(resting.cancel(first[11]), cancel_refused(second))
        await task
        assert (partly.status, partly.filled, missed) == ("canceled", 2, [(partly, 2)])
        assert gone.status == "not_found"


@virtual
async def test_an_order_that_is_no_longer_open_is_never_placed_again():
    """It may have filled while the link was down."""
    async with binance() as venue:
        ensured, _ = await venue.asks(venue.trader.ensure("k", "LTCBNB", "buy", 5), "35=D")
        await venue.reconnect()
        task, cancel = await venue.asks(venue.trader.cancel_all(), "35=F")
        await venue.say(cancel_refused(cancel))
        await task
        with pytest.raises(fix.OutcomeUnknown):
            await ensured
        await venue.peers["order-entry"].expect_silence()


@virtual
async def test_a_cancel_that_a_fill_overtakes_ends_with_the_fill():
    async with binance() as venue:
        order, resting = await venue.working()
        task, cancel = await venue.asks(order.cancel(), "35=F")
        await venue.say(cancel_refused(cancel), resting.fill(5))
        await task
        assert (order.status, order.filled) == ("filled", 5)


def listed(request, *symbols):
    entries = "|".join(
        f"55={symbol}|15=USDT|562=0.00001000|1140=9000.00000000|25039=0.00001000|"
        "25040=0.00000001|25041=76.79001236|25042=0.00000001|969=0.01000000"
        for symbol in symbols
    )
    return f"35=y|320={request[320]}|146={len(symbols)}|{entries}"


def mass_report(request, rest):
    return f"35=r|11={request[11]}|55={request[55]}|530=1|{rest}"


@virtual
async def test_the_whole_account_is_canceled_one_symbol_at_a_time():
    async with binance("order-entry", MD) as venue:
        task = asyncio.ensure_future(venue.trader.cancel_all(others=True))
        await venue.say(listed(await venue.expect("35=x|559=4", MD), "BTCUSDT", "ETHUSDT"), on=MD)
        first = await venue.expect("35=q|55=BTCUSDT|530=1")
        second = await venue.expect("35=q|55=ETHUSDT|530=1")
        terms = {38: "1", 40: "2", 44: "9", 54: "1", 55: "ETHUSDT"}
        reports = [venue.order(terms | {11: name}).cancel(second[11]) for name in ("web", "app")]
        await venue.say(mass_report(first, f"531=0|532=99|{UNKNOWN_ORDER}"))
        await venue.say(*reports, mass_report(second, "531=1|533=2"))
        assert [(o.id, o.status, o.own) for o in await task] == [
            ("web", "canceled", False),
            ("app", "canceled", False),
        ]


@pytest.mark.parametrize("answer", [f"531=0|532=99|{TIMEOUT}", None])
@virtual
async def test_a_mass_cancel_that_fails_for_one_symbol_is_not_taken_as_done(answer):
    async with binance("order-entry", MD) as venue:
        task = asyncio.ensure_future(venue.trader.cancel_all(others=True))
        await venue.say(listed(await venue.expect("35=x", MD), "BTCUSDT", "ETHUSDT"), on=MD)
        first, second = await venue.expect("35=q"), await venue.expect("35=q")
        await venue.say(mass_report(first, "531=1|533=0"))
        if answer:
            await venue.say(mass_report(second, answer))
        with pytest.raises(fix.OutcomeUnknown, match="ETHUSDT"):
            await task


@virtual
async def test_without_the_list_of_symbols_the_whole_account_cannot_be_canceled():
    async with binance() as venue:
        with pytest.raises(fix.OutcomeUnknown, match="one symbol at a time"):
            await venue.trader.cancel_all(others=True)
        task, request = await venue.asks(venue.trader.cancel_all("BTCUSDT", True), "35=q|530=1")
        await venue.say(mass_report(request, "531=1|533=0"))
        assert await task == []


@virtual
async def test_the_instruments_come_with_their_sizes():
    async with binance("order-entry", MD) as venue:
        task = asyncio.ensure_future(venue.trader.securities())
        await venue.say(listed(await venue.expect("35=x|559=4", MD), "BTCUSDT"), on=MD)
        (each,) = await task
        assert (each.symbol, each.currency, each.max_quantity) == ("BTCUSDT", "USDT", 9000)
        assert (each.tick_size, each.lot_size) == (Decimal("0.01"), Decimal("0.00001"))
        with pytest.raises(fix.InvalidMessage, match="lot size"):
            await venue.trader.place("BTCUSDT", "buy", "1.000001")
        for call in (venue.trader.balances, venue.trader.venue_positions):
            with pytest.raises(trading.NotSupported):
                await call()


# Trades


@virtual
async def test_ids_repeat_between_symbols_and_between_the_sides_of_a_trade():
    async with binance() as venue:
        for symbol, side in ("BTCUSDT", "buy"), ("ETHUSDT", "buy"):
            venue.exec_ids, venue.order_ids = iter(range(9)), iter(range(1, 9))
            _, resting = await venue.working(symbol, side)
            await venue.say(resting.fill(5))
        _, resting = await venue.working("ETHUSDT", "sell")
        await venue.say(resting.fill(5))
        assert len(await unread(venue.trader.fills())) == 3
        assert [venue.trader.blotter.position(s).quantity for s in ("BTCUSDT", "ETHUSDT")] == [5, 0]


@virtual
async def test_a_fee_is_valued_only_if_it_is_in_one_of_the_symbols_assets():
    async with binance() as venue:
        _, resting = await venue.working("BTCUSDT", price=100)
        for fee, total in ("0.5 USDT", "0.5"), ("0.01 BTC", "1.5"), ("7 BNB", "1.5"):
            await venue.say(resting.fill(1, fee=fee))
            assert venue.trader.blotter.position("BTCUSDT").fees == Decimal(total)


@virtual
async def test_the_drop_copy_doubles_nothing():
    async with binance(DC, "order-entry") as venue:
        order = await venue.trader.place("LTCBNB", "buy", 5, price=10)
        old = venue.order(await venue.expect("35=D"))
        await venue.say(*(reports := [old.new(), old.fill(1)]))
        task, request = await venue.asks(order.amend(price=4), "35=XCN")
        new = venue.order(request)
        await venue.say(*(more := [old.cancel(request[25034]), new.new(), new.fill(1)]))
        await task
        await asyncio.sleep(1)
        for report in reports + more:
            await venue.say(report, on=DC)
            assert (order.status, order.quantity, order.filled, order.price) == ("open", 5, 2, 4)
        assert [fill.price for fill in await unread(venue.trader.fills())] == [10, 4]
        assert (venue.trader.open_orders(), order.average_price) == ([order], 7)


@virtual
async def test_the_drop_copy_supplies_what_was_missed_and_reopens_nothing():
    async with binance("order-entry", DC) as venue:
        order, resting = await venue.working()
        task, request = await venue.asks(order.amend(quantity=4), "35=XAK")
        lost = [resting.fill(1), resting.reduce(request)]
        await venue.reconnect()
        await asyncio.gather(task, return_exceptions=True)
        await venue.say(resting.cancel("web"))
        await venue.say(*lost, on=DC)
        assert (order.status, order.filled) == ("canceled", 1)
        assert [fill.change for fill in await unread(venue.trader.fills())] == [1]


@virtual
async def test_a_missed_fill_of_a_replaced_order_is_added_when_its_copy_comes():
    async with binance("order-entry", DC) as venue:
        order, old = await venue.working()
        await venue.say(old.fill(1))
        task, request = await venue.asks(order.amend(price=4), "35=XCN|38=4")
        new = venue.order(request)
        lost = [old.fill(1), old.cancel(request[25034]), new.new()]
        await venue.reconnect()
        await venue.say(new.fill(1))
        await venue.say(*lost, on=DC)
        assert (order.status, order.quantity, order.filled, order.remaining) == ("open", 6, 3, 3)
        assert venue.trader.blotter.position("LTCBNB").quantity == 3
        await asyncio.gather(task, return_exceptions=True)


@virtual
async def test_both_sessions_are_replayed_after_a_crash(tmp_path):
    async with binance(DC, "order-entry", store=tmp_path) as venue:
        order = await venue.trader.place("LTCBNB", "buy", 5, price=10, id="A")
        resting = venue.order(await venue.expect("35=D"))
        reports = [resting.new(), resting.fill(1), resting.fill(1)]
        await venue.say(*reports[:2])
        await venue.say(*reports, on=DC)
        venue.trader._dispatcher._keeper._home = None  # so no checkpoint is taken
        await venue.stop()
        await venue.start()
        (order,) = venue.trader.open_orders()
        assert (order.id, order.own, order.filled) == ("A", True, 2)
        assert venue.trader.blotter.position("LTCBNB").quantity == 2


# Books


async def subscribed(venue, depth=None):
    book = venue.trader.book("BTCUSDT", depth=depth)
    opening = asyncio.ensure_future(book.__aenter__())
    request = await venue.expect(f"35=V|263=1|264={depth or 1000}|266=Y|146=1|55=BTCUSDT", MD)
    await snapshot(venue, request)
    return await opening, request


async def snapshot(venue, request):
    levels = "268=2|269=0|270=9.00000000|271=1.00000000|269=1|270=11.00000000|271=1.00000000"
    await venue.say(f"35=W|262={request[262]}|55=BTCUSDT|25044=100|{levels}", on=MD)


def update(request, ids, *entries, more=""):
    """Only the first entry has the symbol and the ids."""
    texts = [
        "279={}|269={}|270={}".format(*each) + (f"|271={each[3]}" if each[3:] else "")
        for each in entries
    ]
    texts[0] += f"|55=BTCUSDT|{ids}"
    return f"35=X|262={request[262]}|{more}268={len(texts)}|" + "|".join(texts)


def levels(book):
    return [[(level.price, level.size) for level in side] for side in (book.bids, book.offers)]


@virtual
async def test_a_book_follows_update_ids_and_subscribes_again_at_a_gap():
    async with binance(MD) as venue:
        book, request = await subscribed(venue)
        await venue.say(
            update(request, "25043=95|25044=100", (1, 0, 9, 7)),  # the snapshot has it
            update(request, "25043=99|25044=103", (0, 0, 10, 2), (2, 1, 11), (0, 1, 12, 3)),
            update(request, "25043=104|25044=104", (1, 1, 12, 4), (2, 0, 5)),
            on=MD,
        )
        assert levels(book) == [[(10, 2), (9, 1)], [(12, 4)]]
        await venue.say(update(request, "25043=106|25044=107", (2, 0, 10)), on=MD)
        assert book.stale
        stop = await venue.expect(f"35=V|262={request[262]}|263=2", MD)
        assert body(stop).keys() == {35, 262, 263, 264}
        await snapshot(venue, await venue.expect("35=V|263=1", MD))
        assert levels(book) == [[(9, 1)], [(11, 1)]]


@virtual
async def test_two_books_of_a_symbol_read_the_one_stream_that_the_venue_allows():
    async with binance(MD) as venue:
        first, request = await subscribed(venue)
        async with venue.trader.book("BTCUSDT") as second:
            await venue.say(update(request, "25043=101|25044=101", (1, 0, 9, 7)), on=MD)
            assert levels(first) == levels(second) == [[(9, 7)], [(11, 1)]]


@virtual
async def test_on_the_stream_of_best_prices_a_change_replaces_the_quote():
    async with binance(MD) as venue:
        book, request = await subscribed(venue, depth=1)
        await venue.say(update(request, "25044=140", (1, 0, 8, 2)), on=MD)
        await venue.say(update(request, "25044=190", (1, 0, 7, 3), (1, 1, 8, 1)), on=MD)
        assert levels(book) == [[(7, 3)], [(8, 1)]]
        await venue.say(update(request, "25044=191", (2, 1, 8)), on=MD)
        assert levels(book) == [[(7, 3)], []]


@virtual
async def test_an_update_in_fragments_is_seen_only_whole():
    async with binance(MD) as venue:
        book, request = await subscribed(venue)
        ids = "25043=101|25044=102"
        await venue.say(update(request, ids, (0, 0, 12, 1), more="893=N|"), on=MD)
        assert levels(book) == [[(9, 1)], [(11, 1)]]
        await venue.say(update(request, ids, (2, 1, 11), (0, 1, 13, 1), more="893=Y|"), on=MD)
        assert levels(book) == [[(12, 1), (9, 1)], [(13, 1)]]


@virtual
async def test_the_deepest_snapshot_and_an_update_of_more_than_10_000_entries_are_read():
    async with binance(MD) as venue:
        book, request = await subscribed(venue, depth=5000)
        bids = [(0, 0, f"{n / 10_000:.8f}", "1.00000000") for n in range(1, 12_001)]
        await venue.say(update(request, "25043=101|25044=101", *bids), on=MD)
        await asyncio.sleep(1)
        assert len(book.bids) == 5000


@virtual
async def test_a_price_is_taken_with_a_limit_order():
    async with binance("order-entry", MD) as venue:
        book, _ = await subscribed(venue)
        order = await venue.trader.take(book.offer, 1, time_in_force="ioc")
        resting = venue.order(await venue.expect("35=D|40=2|44=11.00000000|54=1|59=3"))
        await venue.say(resting.new(), resting.fill("0.4"), resting.expire())
        assert (order.status, order.filled, order.average_price) == ("expired", Decimal("0.4"), 11)

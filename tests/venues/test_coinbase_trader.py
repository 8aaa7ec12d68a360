"""The Trader against a scripted Coinbase Exchange."""

import asyncio
import base64
import logging
import random
import uuid
from decimal import Decimal

import pytest

import fixengine as fix
from tests.peer import stamp, virtual
from tests.trading.support import settle, unread
from tests.venues.coinbase_gateway import (
    KEY,
    PASSPHRASE,
    SECRET,
    Exchange,
    Resting,
    connected,
    signature,
)

ENVELOPE = {8, 9, 10, 34, 35, 49, 52, 56}


def body(message):
    return {tag: value for tag, value in message.items() if tag not in ENVELOPE}


# Logging on


def test_the_scripted_signature_is_the_one_that_openssl_computes():
    logon = {52: "20230822-20:43:30.000", 35: "A", 34: "1", 49: KEY, 56: "Coinbase"}
    assert signature(logon | {554: PASSPHRASE}) == "A2jREAAs0wX713Qj2sGnE8Zfmrk4WhX1lJT3tHjR2Do="


@virtual
async def test_each_session_signs_its_logon():
    async with connected(sessions=("order-entry", "market-data", "drop-copy")) as (exchange, _):
        gateways = exchange.orders, exchange.prices, exchange.copies
        orders, prices, copies = (body(each.logons[0]) for each in gateways)
    assert orders.keys() == prices.keys() == {95, 96, 98, 108, 141, 553, 554, 1137}
    assert (copies[9406], prices[141]) == ("Y", "Y")


@virtual
async def test_a_wrong_secret_is_refused_and_not_tried_again():
    async with Exchange() as exchange:
        with pytest.raises(fix.LogonRefused, match="bad signature"):
            async with exchange.connect(signing_key=base64.b64encode(b"another secret")):
                pass
        assert len(exchange.orders.logons) == 1


@virtual
async def test_no_secret_reaches_a_log_a_store_or_an_error(tmp_path, caplog):
    caplog.set_level(logging.DEBUG)
    said = []
    options = {"store": tmp_path, "message_log": tmp_path / "log", "on_event": said.append}
    async with Exchange() as exchange:
        async with exchange.connect(**options) as trader:
            await exchange.rest(trader)
            said += [trader, *trader.sessions.values()]
        for wrong in {"signing_key": SECRET[:-3] + b"!"}, {"username": "another"}:
            with pytest.raises(fix.FixError) as caught:
                async with exchange.connect(**options, **wrong):
                    pass
            said += [caught.value, str(caught.value)]
    files = [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()]
    written = b"".join([*files, caplog.text.encode(), repr(said).encode()])
    assert b"553=" + KEY.encode() in written
    for secret in PASSPHRASE.encode(), SECRET[:20], exchange.orders.logons[0][96].encode():
        assert secret not in written


# Orders


@pytest.mark.parametrize(
    ("terms", "sent"),
    [
        ({}, {40: "1", 59: "3"}),
        ({"price": "100.5"}, {40: "2", 44: "100.5", 59: "1"}),
        ({"price": 99, "stop": 98}, {40: "4", 44: "99", 99: "98", 59: "1"}),
        ({"price": 99, "ExecInst": "A"}, {40: "2", 44: "99", 18: "A", 59: "1"}),
        (
            {"price": 99, "ExpireTime": "20400101-00:00:00"},
            {40: "2", 44: "99", 59: "6", 126: "20400101-00:00:00"},
        ),
    ],
)
@virtual
async def test_an_order_has_the_fields_of_the_page_and_no_others(terms, sent):
    async with connected() as (exchange, trader):
        order = await trader.place("BTC-USD", "sell", "0.00000001", **terms)
        usual = {11: order.id, 38: "0.00000001", 54: "2", 55: "BTC-USD"}
        assert body(await exchange.orders.expect("D")) == usual | sent


@pytest.mark.parametrize("names_the_cancel", [True, False])
@virtual
async def test_amend_and_cancel(names_the_cancel):
    async with connected() as (exchange, trader):
        order, resting = await exchange.rest(trader, "2", SelfTradeType="N")
        await exchange.orders.say(resting.fill("0.5"))
        amending = asyncio.create_task(order.amend(price=101))
        request = await exchange.orders.expect("G")
        names = {37: resting.venue_id, 41: resting.id, 55: "BTC-USD"}
        assert body(request) == names | {11: request[11], 38: "2", 40: "2", 44: "101"}
        resting.id, resting.terms[44] = request[11], "101"
        await exchange.orders.say(resting.report("5", "5", f"41={request[41]}"))
        await amending
        assert (order.price, order.remaining, order.finished) == (101, Decimal("1.5"), False)

        cancelling = asyncio.create_task(order.cancel())
        request = await exchange.orders.expect("F")
        assert body(request) == names | {11: request[11], 41: resting.id}
        own_id = (f"41={resting.id}", request[11]) if names_the_cancel else ()
        await exchange.orders.say(resting.report("4", "4", *own_id))
        await cancelling
        assert (order.status, order.filled) == ("canceled", Decimal("0.5"))


@virtual
async def test_a_refused_amendment_leaves_the_order_working_though_it_says_rejected():
    async with connected() as (exchange, trader):
        order, resting = await exchange.rest(trader)
        amending = asyncio.create_task(order.amend(price=101))
        request = await exchange.orders.expect("G")
        ids = f"11={request[11]}|37={request[37]}|41={request[41]}"
        await exchange.orders.say(f"35=9|{ids}|39=8|102=2|434=2|58=Insufficient funds")
        with pytest.raises(fix.RequestRejected, match="Insufficient funds"):
            await amending
        await exchange.orders.expect("H")
        await exchange.orders.say(resting.status())
        assert (order.status, order.price) == ("open", 100)


@virtual
async def test_an_amendment_before_the_acknowledgement_waits_for_the_order_id():
    async with connected() as (exchange, trader):
        order = await trader.place("BTC-USD", "buy", 1, price=100)
        amending = asyncio.create_task(order.amend(price=101))
        resting = Resting(await exchange.orders.expect("D"))
        await settle()
        await exchange.orders.say(resting.report("0", "0"))
        assert (await exchange.orders.expect("G"))[37] == resting.venue_id
        amending.cancel()


@virtual
async def test_an_amendment_to_less_than_has_filled_ends_the_order():
    async with connected() as (exchange, trader):
        order, resting = await exchange.rest(trader, "2")
        amending = asyncio.create_task(order.amend(quantity=1))
        await exchange.orders.expect("G")
        await exchange.orders.say(resting.fill("1.5"))
        resting.quantity = resting.filled
        await exchange.orders.say(resting.report("4", "2"))
        await asyncio.gather(amending, return_exceptions=True)
        assert (order.finished, order.filled) == (True, Decimal("1.5"))
        assert trader.blotter.positions() == {"BTC-USD": Decimal("1.5")}


@virtual
async def test_the_rest_of_an_immediate_order_expires():
    async with connected() as (exchange, trader):
        order, resting = await exchange.rest(trader, time_in_force="ioc")
        await exchange.orders.say(resting.fill("0.25"), resting.report("C", "C"))
        assert (order.status, order.filled, order.remaining) == ("expired", Decimal("0.25"), 0)


@virtual
async def test_self_trade_prevention_shrinks_one_order_and_cancels_the_other():
    async with connected() as (exchange, trader):
        (old, resting), (new, arriving) = [await exchange.rest(trader, size) for size in "31"]
        await exchange.orders.say(resting.fill("1"))
        resting.quantity -= 1
        await exchange.orders.say(resting.report("D", "1", "378=5"), arriving.report("4", "4"))
        assert (old.quantity, old.remaining, new.status) == (2, 1, "canceled")
        await exchange.orders.say(resting.fill("1"))
        assert (old.status, trader.blotter.positions()) == ("filled", {"BTC-USD": 2})


@virtual
async def test_a_triggered_stop_loss_is_repriced():
    async with connected() as (exchange, trader):
        order, resting = await exchange.rest(trader, stop=110, StopLimitPx=112, OrdType="O")
        resting.terms[44] = "112"
        await exchange.orders.say(resting.report("D", "0", "378=3"))
        assert (order.status, order.price) == ("open", 112)


@virtual
async def test_a_stop_is_not_amended_into_a_limit_order():
    async with connected() as (exchange, trader):
        order, _ = await exchange.rest(trader, stop=99)
        with pytest.raises(fix.InvalidMessage, match="OrdType"):
            await order.amend(price=101)
        assert exchange.orders.unread() == []


@virtual
async def test_an_order_by_funds_is_followed_to_its_end():
    async with connected() as (exchange, trader):
        terms = {"Symbol": "BTC-USD", "Side": 1, "OrdType": 1, "TimeInForce": 3}
        id = str(uuid.uuid4())
        await trader.sessions["order-entry"].send("D", ClOrdID=id, CashOrderQty=150, **terms)
        start = f"35=8|11={id}|37={uuid.uuid4()}|55=BTC-USD|54=1|40=1|60={stamp()}"
        await exchange.orders.say(
            f"{start}|17=a|150=0|39=0|14=0|152=150",
            f"{start}|17=b|150=F|39=1|14=1|32=1|31=100|152=50",
        )
        assert not trader.order(id).finished
        await exchange.orders.say(f"{start}|17=c|150=F|39=2|14=1.5|32=0.5|31=100|152=0")
        assert (trader.order(id).status, trader.order(id).filled) == ("filled", Decimal("1.5"))


@virtual
async def test_cancelling_everything_sweeps_the_session_for_orders_of_a_lost_store():
    forgotten = Resting({11: str(uuid.uuid4()), 55: "ETH-USD", 54: "2", 40: "2", 38: "3"})
    async with connected() as (exchange, trader):
        cancelling = asyncio.create_task(trader.cancel_all(others=True))
        request = await exchange.orders.expect("q")
        assert (body(request).keys(), request[530]) == ({11, 60, 530}, "6")
        await exchange.orders.say(f"35=r|11={request[11]}|530=6|531=6", forgotten.report("4", "4"))
        assert [(o.id, o.status) for o in await cancelling] == [(forgotten.id, "canceled")]

        await trader.cancel_all("BTC-USD", others=True)  # a sweep would take other products too
        assert exchange.orders.unread() == []


@virtual
async def test_no_second_holds_more_than_a_hundred_requests():
    async with connected(timeout=60) as (exchange, trader):
        await asyncio.gather(*[trader.place("BTC-USD", "buy", 1, price=9) for _ in range(350)])
        await settle()
        times = exchange.orders.arrivals
    assert len(times) == 350
    assert all(late - early >= 1 for early, late in zip(times, times[100:], strict=False))
    assert times[-1] - times[0] < 4


@pytest.mark.parametrize(
    ("symbol", "fee", "charged"),
    [
        ("BTC-USD", "137=0.004|138=USD|139=4|891=2", "0.8"),
        ("BTC-USD", "137=0.004|138=BTC|139=4|891=2", "0.8"),
        ("BTC-USDC", "137=0.25|138=USDC|139=4|891=0", "0.25"),
        ("BTC-USD", "137=0.001|138=BTC|139=4|891=0", "0.1"),
        ("1INCH-USD", "137=0.001|138=1INCH|139=4|891=0", "0.1"),
        ("T-USD", "137=0.001|138=T|139=4|891=0", "0.1"),
        ("RENDER-USD", "137=0.001|138=RENDER|139=4|891=0", "0.1"),
    ],
)
@virtual
async def test_a_fee_is_a_rate_or_an_amount(symbol, fee, charged):
    async with connected() as (exchange, trader):
        _, resting = await exchange.rest(trader, "2", symbol)
        await exchange.orders.say(resting.fill("2", fee=fee), resting.status())
        position = trader.blotter.position(symbol)
        assert (position.fees, position.other_fees) == (Decimal(charged), {})


@virtual
async def test_a_fill_on_both_sessions_counts_once():
    async with connected(sessions=("order-entry", "drop-copy")) as (exchange, trader):
        order, resting = await exchange.rest(trader, "2")
        first, second = resting.fill("1"), resting.fill("1")
        await exchange.copies.say(first, second)
        await exchange.orders.say(first, second)
        assert (order.status, trader.blotter.positions()) == ("filled", {"BTC-USD": 2})


# Resuming


@pytest.mark.parametrize("missed", [0, 1, 1001])
@virtual
async def test_fills_missed_on_a_dropped_link_come_once(missed):
    async with connected() as (exchange, trader):
        gateway, fills = exchange.orders, trader.fills()
        order, resting = await exchange.rest(trader, "5000")
        await gateway.say(resting.fill("1"), "35=0|")
        await gateway.go_down()
        await gateway.say("35=0|", *[resting.fill("1") for _ in range(missed)])
        await gateway.come_up()
        await gateway.say(resting.fill("1"))
        assert [logon[141] for logon in (gateway.logons[0], gateway.logons[-1])] == ["Y", "N"]
        assert len(await unread(fills)) == order.filled == missed + 2
        assert gateway.resends[0] == (5, 5 + min(missed, 999))


@pytest.mark.parametrize("seed", range(8))
@virtual
async def test_no_fill_is_lost_or_doubled_by_any_run_of_drops_and_restarts(seed, tmp_path):
    rng, resting, seen = random.Random(seed), None, []
    async with Exchange() as exchange:
        gateway = exchange.orders
        for _ in range(4):
            async with exchange.connect(("order-entry",), store=tmp_path) as trader:
                resting = resting or (await exchange.rest(trader, "5000"))[1]
                for _ in range(rng.randrange(4)):
                    for _ in range(rng.randrange(3)):  # which may be lost on the way
                        gateway.send(resting.fill("1"))
                    await gateway.go_down()
                    await gateway.say(*[resting.fill("1") for _ in range(rng.randrange(3))])
                    await gateway.come_up()
                await asyncio.sleep(1)
                seen += [fill.key for fill in await unread(trader.fills())]
                assert len(seen) == len(set(seen)) == resting.filled
            await gateway.say(*[resting.fill("1") for _ in range(rng.randrange(3))])


@pytest.mark.parametrize("kept", ["nothing", "its numbers"])
@virtual
async def test_fills_that_the_venue_no_longer_holds_are_found_by_asking(kept):
    missed = []
    async with connected(on_fills_missed=lambda _, size: missed.append(size)) as (exchange, trader):
        gateway = exchange.orders
        order, resting = await exchange.rest(trader, "3")
        await gateway.say(resting.fill("1"))
        await gateway.go_down()
        await gateway.say(resting.fill("1"))
        gateway.history = [] if kept == "nothing" else [None] * len(gateway.history)
        await gateway.come_up()
        assert body(await gateway.expect("H")) == {11: order.id, 37: order.venue_id, 55: "BTC-USD"}
        await gateway.say(resting.status())
        await asyncio.sleep(15)
        assert (order.filled, missed) == (2, [1])


@pytest.mark.parametrize("denial", ["150=I|39=8|103=5", "150=I|39=8", "150=8|39=8|103=5"])
@virtual
async def test_an_order_that_never_arrived_is_ensured_under_a_new_uuid(denial):
    async with connected() as (exchange, trader):
        gateway = exchange.orders
        ensuring = asyncio.create_task(trader.ensure("hedge 1", "BTC-USD", "buy", 1, price=100))
        lost = await gateway.expect("D")
        await gateway.go_down()
        await gateway.come_up()
        assert body(await gateway.expect("H")) == {11: lost[11], 55: "BTC-USD"}
        await gateway.say(f"35=8|11={lost[11]}|37=0|17=x|{denial}|55=BTC-USD|60={stamp()}")
        resting = Resting(await gateway.expect("D"))
        await gateway.say(resting.report("0", "0"))
        assert (await ensuring).id == resting.id != lost[11]


# Prices


class Feed:
    """One subscription's messages, numbered as the page says."""

    def __init__(self, request, number=500):
        self.id, self.number = request[262], number

    def snapshot(self, *orders, last="Y"):
        entries = "".join(f"269={s}|278={id}|270={px}|271={size}|" for s, id, px, size in orders)
        start = f"35=W|262={self.id}|83={self.number}|893={last}|55=BTC-USD|1682=full_trading"
        return f"{start}|268={len(orders)}|{entries}"

    def event(self, action, kind, id, price, size, extra=""):
        self.number += 1
        amounts = f"270={price}|271={size}|" if price else ""
        return (
            f"35=X|262={self.id}|268=1|279={action}|269={kind}|{f'278={id}|' if id else ''}"
            f"83={self.number}|55=BTC-USD|{amounts}60={stamp()}.000001|{extra}"
        )

    def status(self, state="limit_only"):
        self.number += 1
        return f"35=f|262={self.id}|83={self.number}|55=BTC-USD|1682={state}|969=0.01|29003=0.001"


def levels(book):
    return [[(each.price, each.size) for each in side] for side in (book.bids, book.offers)]


@virtual
async def test_a_level_is_the_sum_of_its_orders_and_nothing_else():
    async with connected() as (exchange, trader), trader.book("BTC-USD") as book:
        request = await exchange.prices.expect("V")
        assert body(request) == {262: request[262], 263: "1", 146: "1", 55: "BTC-USD"}
        feed = Feed(request, 499)
        early = feed.event(0, 0, "b", 100, 2)  # the snapshot has it already
        first, last = feed.snapshot((0, "a", 100, 1), last="N"), feed.snapshot((0, "b", 100, 2))
        await exchange.prices.say(early, first, feed.event(0, 1, "c", 101, 5))
        assert book.stale
        await exchange.prices.say(last)
        assert levels(book) == [[(100, 3)], [(101, 5)]]
        await exchange.prices.say(
            feed.event(0, 0, None, 105, 2, "40=2|11=x|37=d"),
            feed.event(0, 0, None, None, None, "29004=50|40=1|37=e"),
            feed.event(1, 0, "d", 105, 1, "58=CHANGE_REASON_STP"),
            feed.event(0, 2, "c", 101, 1, "37=d|5797=1|1003=7"),
            feed.event(1, 1, "c", 101, 4),
            feed.event(2, 0, "d", 105, 0, "58=FILLED"),
            feed.status(),
            feed.event(1, 0, "a", 99, 1, "58=CHANGE_REASON_MODIFY_ORDER"),
        )
        assert (levels(book), book.stale) == ([[(100, 2), (99, 1)], [(101, 4)]], False)
        assert exchange.prices.unread() == []


@pytest.mark.parametrize("after", ["an acknowledgement", "a status", "an order"])
@virtual
async def test_a_missed_number_makes_the_book_stale_until_a_new_snapshot(after):
    async with connected() as (exchange, trader), trader.book("BTC-USD") as book:
        feed = Feed(await exchange.prices.expect("V"))
        await exchange.prices.say(feed.snapshot((0, "a", 100, 1)))
        feed.event(2, 0, "a", 100, 0)
        id = "b" if after == "an order" else None
        await exchange.prices.say(
            feed.status() if "status" in after else feed.event(0, 0, id, 9, 1)
        )
        assert book.stale
        # The venue sends no snapshot for a product that is still subscribed.
        stop, start = [await exchange.prices.expect("V") for _ in range(2)]
        assert (stop[262], stop[263], stop[55], start[263]) == (feed.id, "2", "BTC-USD", "1")
        await exchange.prices.say(Feed(start, 600).snapshot((0, "b", 9, 1)))
        assert (levels(book), book.stale) == ([[(9, 1)], []], False)


@pytest.mark.parametrize("count", [0, 1, 3])
@virtual
async def test_a_snapshots_trading_status_may_follow_its_count_as_on_the_page(count):
    async with connected() as (exchange, trader), trader.book("BTC-USD") as book:
        feed = Feed(await exchange.prices.expect("V"))
        snapshot = feed.snapshot(*[(0, f"o{n}", 100 - n, 1) for n in range(count)])
        status = "1682=full_trading"
        moved = snapshot.replace(f"{status}|268={count}", f"268={count}|{status}")
        await exchange.prices.say(moved)
        assert (levels(book), book.stale) == ([[(100 - n, 1) for n in range(count)], []], False)


@virtual
async def test_depth_shows_the_best_prices_and_keeps_the_rest():
    async with connected() as (exchange, trader), trader.book("BTC-USD", depth=1) as book:
        feed = Feed(await exchange.prices.expect("V"))
        await exchange.prices.say(feed.snapshot((0, "a", 100, 1), (0, "b", 99, 2), (0, "c", 99, 3)))
        assert levels(book) == [[(100, 1)], []]
        await exchange.prices.say(feed.event(2, 0, "a", 100, 0))
        assert levels(book) == [[(99, 5)], []]


@virtual
async def test_a_second_book_of_one_product_is_served_though_no_snapshot_would_come():
    async with connected() as (exchange, trader), trader.book("BTC-USD") as first:
        feed = Feed(await exchange.prices.expect("V"))
        await exchange.prices.say(feed.snapshot((0, "a", 100, 1)))
        await asyncio.sleep(3)
        async with trader.book("BTC-USD", depth=1, max_age=5) as second:
            assert levels(second) == [[(100, 1)], []]
            await asyncio.sleep(3)
            assert (first.stale, second.stale) == (False, True)
            await exchange.prices.say(feed.event(0, 0, "b", 99, 1))
            assert (len(first.bids), len(second.bids)) == (2, 1)
        await exchange.prices.say(feed.event(2, 0, "a", 100, 0))
        assert (levels(first), second.stale) == ([[(99, 1)], []], True)
        assert exchange.prices.unread() == []


@virtual
async def test_a_shared_subscription_lasts_from_the_first_book_to_the_last():
    async with connected() as (exchange, trader):
        gateway = exchange.prices
        first, second, third = [trader.book("BTC-USD") for _ in range(3)]
        await asyncio.gather(first.__aenter__(), second.__aenter__())
        await gateway.say(Feed(await gateway.expect("V")).snapshot((0, "a", 100, 1)))
        await first.__aexit__()
        assert (first.stale, second.bid.price) == (True, 100)
        await gateway.go_down()
        assert second.stale
        await gateway.come_up()
        await gateway.say(Feed(await gateway.expect("V")).snapshot((0, "a", 101, 1)))
        assert (first.stale, second.bid.price) == (True, 101)

        await asyncio.gather(second.__aexit__(), third.__aenter__())
        stop, start = [await gateway.expect("V") for _ in range(2)]
        assert (stop[263], start[263]) == ("2", "1")
        await gateway.say(f"35=Y|262={start[262]}|281=0|58=Unknown symbol")
        async with trader.book("BTC-USD") as fourth:
            for book in third, fourth:
                with pytest.raises(fix.RequestRejected, match="Unknown symbol"):
                    await book.best("buy")
        await third.__aexit__()


@virtual
async def test_securities_give_the_steps_and_the_least_value():
    async with connected() as (exchange, trader):
        asking = asyncio.create_task(trader.securities())
        request = await exchange.prices.expect("x")
        assert body(request) == {320: request[320], 559: "4"}
        start = f"35=y|320={request[320]}|322=r|560=0|393=2"
        await exchange.prices.say(
            f"{start}|893=N|146=1|55=BTC-USD|1682=full_trading|15=USD|562=1|969=0.01|29003=0.00000001",
            f"{start}|893=Y|1682=limit_only|146=1|55=ETH-USDT|15=USDT|562=5|969=0.1|29003=0.001",
        )
        found = [
            (s.symbol, s.currency, str(s.tick_size), s.lot_size, s.min_quantity, s.min_notional)
            for s in await asking
        ]
        assert found == [
            ("BTC-USD", "USD", "0.01", Decimal("1e-8"), None, 1),
            ("ETH-USDT", "USDT", "0.1", Decimal("0.001"), None, 5),
        ]
        await trader.place("BTC-USD", "buy", "0.001", price=65000)
        with pytest.raises(fix.InvalidMessage, match="lot size"):
            await trader.place("ETH-USDT", "buy", "0.0015", price=3000)

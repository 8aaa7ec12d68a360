"""What all simulators share, shown on CFH's."""

import asyncio
from datetime import date
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine.sim import simulate
from fixengine.sim.clock import add_business_days
from tests.peer import virtual
from tests.sim.support import client_of, column, new_id

PAIR = "EURUSD"
HOUR = 3600


def limit(price="1.05", **fields):
    return {"OrdType": "2", "Price": price, "TimeInForce": "1", **fields}


def change(report, **fields):
    same = {"Symbol": PAIR, "Side": "1", "OrderQty": 1000}
    return {"ClOrdID": new_id(), "OrigClOrdID": report[11], **same, **fields}


def trading(test):
    """Give the test a still venue and a client on its trade session."""

    @virtual
    async def run():
        async with simulate("cfh", interval=None) as venue, client_of(venue, "trade") as client:
            await test(venue, client)

    return run


@virtual
async def test_the_seed_alone_decides_the_prices():
    async def path(seed, trade=False):
        async with simulate("cfh", seed=seed) as venue, client_of(venue, "trade") as client:
            seen = []
            for _ in range(10):
                if trade:
                    await client.session.send("D", **order_of(venue))
                await asyncio.sleep(0.25)
                seen.append(venue.price(PAIR))
            return seen

    def order_of(venue):
        fields = {"Symbol": PAIR, "Side": "1", "OrderQty": 2_000_000, "OrdType": "1"}
        return {"ClOrdID": new_id(), **fields, **venue.order_fields()}

    first = await path(1)
    assert first == await path(1, trade=True) != await path(2)
    assert len(set(first)) > 5
    assert all(bid < offer for bid, offer in first)


@trading
async def test_a_market_order_sweeps_the_book(venue, client):
    venue.set_price(PAIR, "1.1", "1.2")
    reports = await client.order(PAIR, OrderQty=2_000_000)
    assert column(reports, 39, 32, 31, 151, 6) == [
        ("0", None, None, "2000000", "0"),
        ("1", "1000000", "1.20000", "1000000", "1.2"),
        ("2", "1000000", "1.20002", "0", "1.20001"),
    ]
    assert [trade.exec_id for trade in venue.trades()] == column(reports[1:], 17)
    assert venue.trades()[0].value_date == date(2026, 1, 7)
    assert venue.positions() == {PAIR: 2_000_000}


@trading
async def test_a_limit_order_rests_and_fills_in_parts_at_its_price(venue, client):
    await client.order(PAIR, **limit())
    for _ in range(3):
        venue.set_price(PAIR, "1.03", "1.04", size=600)
    fills = [("1", "600", "1.05"), ("2", "400", "1.05")]
    assert column(await client.take(), 39, 32, 31) == fills


@trading
async def test_immediate_or_cancel_takes_what_there_is(venue, client):
    venue.set_price(PAIR, "1.1", "1.2", size=300)
    reports = await client.order(PAIR, TimeInForce="3")
    assert column(reports, 150, 14, 151) == [
        ("0", "0", "1000"),
        ("F", "300", "700"),
        ("4", "300", "0"),
    ]


@trading
async def test_a_stop_limit_waits_for_its_stop_and_then_for_its_limit(venue, client):
    await client.order(PAIR, Side="2", OrdType="4", StopPx="1.05", Price="1.04")
    for bid, positions in (("1.06", {}), ("1.03", {}), ("1.06", {PAIR: -1000})):
        venue.set_price(PAIR, bid, "1.2")
        assert venue.positions() == positions


@trading
async def test_orders_expire_at_the_close_in_new_york(venue, client):
    await client.order(PAIR, **limit(ClOrdID="day", TimeInForce="0"))
    await client.order(PAIR, **limit(ClOrdID="dated", TimeInForce="6", ExpireDate="20260106"))
    await client.order(PAIR, **limit(ClOrdID="open"))
    past = await client.order(PAIR, **limit(TimeInForce="6", ExpireDate="20260102"))
    assert column(past, 150) == ["8"]
    assert await client.take(12.9 * HOUR) == []  # the clock started at 09:00 UTC
    assert column(await client.take(0.2 * HOUR), 11, 39) == [("day", "4")]
    assert column(await client.take(24 * HOUR), 11, 39) == [("dated", "4")]


@trading
async def test_changes_that_cannot_be_made(venue, client):
    [first] = await client.order(PAIR, **limit())
    [second] = await client.ask("G", **change(first, **limit("1.06")))
    venue.set_price(PAIR, "1.03", "1.04", size=400)
    await client.take()

    async def refusal(message, **fields):
        [reply] = await client.ask(message, **fields)
        return reply[35], reply[102], reply[39]

    assert await refusal("F", **change(first)) == ("9", "99", "1")  # no longer its id
    assert await refusal("F", **change(second, Side="2")) == ("9", "99", "1")
    assert await refusal("F", **change(second, ClOrdID=first[11])) == ("9", "6", "1")
    assert await refusal("F", **change(second, OrigClOrdID="nobody")) == ("9", "1", "8")
    assert await refusal("G", **change(second, **limit(), OrderQty=400)) == ("9", "99", "1")
    assert await refusal("G", **change(second, **limit("-1"))) == ("9", "99", "1")
    venue.set_price(PAIR, "1.03", "1.04")
    assert column(await client.take(), 11, 32, 31) == [(second[11], "600", "1.06")]
    assert await refusal("F", **change(second)) == ("9", "0", "2")


@trading
async def test_a_repeated_id_is_rejected_unless_it_is_marked_as_resent(venue, client):
    await client.order(PAIR, ClOrdID="once")
    assert column(await client.order(PAIR, ClOrdID="once"), 150, 103) == [("8", "6")]
    assert await client.order(PAIR, ClOrdID="once", PossResend=True) == []
    assert column(await client.ask("H", ClOrdID="once"), 39) == ["2"]
    assert len(venue.trades()) == 1


@trading
async def test_clients_see_only_their_own(venue, client):
    async with client_of(venue, "trade", client="CLIENT2") as other:
        [mine] = await client.order(PAIR, **limit(ClOrdID="same"))
        assert column(await other.order(PAIR, ClOrdID="same"), 150) == ["0", "F"]
        theft = await other.ask("F", **change(mine, OrigClOrdID=None, OrderID=mine[37]))
        assert column(theft, 102) == ["1"]
    assert (venue.positions(), venue.positions("CLIENT2")) == ({}, {PAIR: 1000})
    assert await client.take() == []


@trading
async def test_a_fill_while_away_comes_by_resend(venue, client):
    await client.order(PAIR, **limit())
    venue.drop_link(seconds=1)
    venue.set_price(PAIR, "1.03", "1.04")
    assert await client.take(0.9) == []
    assert column(await client.take(5), 150, 43) == [("F", "Y")]


@trading
async def test_skipped_numbers_are_gap_filled(venue, client):
    venue.skip_numbers("trade", count=5)
    assert column(await client.order(PAIR), 150) == ["0", "F"]
    assert client.session.stats().gaps == 1


@trading
async def test_a_short_silence_delays_reports(venue, client):
    venue.go_silent(seconds=3)
    assert await client.order(PAIR) == []
    assert len(venue.trades()) == 1
    assert column(await client.take(3), 150, 43) == [("0", None), ("F", None)]


@trading
async def test_a_lasting_silence_ends_with_the_connection(venue, client):
    venue.go_silent()
    await client.order(PAIR)
    assert await client.take(60) == []
    assert column(await client.take(60), 150, 43) == [("0", "Y"), ("F", "Y")]
    assert client.session.stats().logons == 2


@trading
async def test_nothing_trades_on_stale_prices(venue, client):
    venue.stale_prices(PAIR)
    assert venue.price(PAIR) == (None, None)
    assert column(await client.order(PAIR), 150) == ["8"]
    assert column(await client.order(PAIR, **limit("1.5")), 150) == ["0"]
    venue.stale_prices(PAIR, stale=False)
    assert column(await client.take(), 150) == ["F"]


@trading
async def test_reject_next_refuses_one_order(venue, client):
    venue.reject_next("no credit")
    assert column(await client.order(PAIR), 150, 58) == [("8", "no credit")]
    assert column(await client.order(PAIR), 150) == ["0", "F"]


@trading
async def test_trades_can_be_corrected_and_cancelled(venue, client):
    await client.order(PAIR, Currency="USD", Side="2")
    trade = venue.correct_trade(venue.trades()[0], price="1.25", quantity=500)
    assert venue.positions() == {PAIR: Decimal(400)}
    venue.cancel_trade(trade)
    assert column(await client.session.request("AN", Account=venue.account()), 728) == ["2"]
    with pytest.raises(fix.SettingsError, match="no trade"):
        venue.cancel_trade(trade)


@virtual
async def test_a_fault_in_a_simulator_is_not_hidden():
    with pytest.raises(fix.FixError, match="simulator failed"):
        async with simulate("cfh") as venue, client_of(venue, "trade") as client:
            venue._venue.desk.check = lambda order: 1 / 0
            assert column(await client.order(PAIR), 35) == ["j"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"sead": 1}, "did you mean seed"),
        ({"clients": []}, "at least one"),
        ({"clients": 2}, "at least one"),
        ({"clients": ["a\x01"]}, "CompID"),
        ({"interval": 0}, "interval"),
        ({"interval": float("nan")}, "interval"),
        ({"heartbeat": 0.5}, "heartbeat"),
        ({"port": -1}, "port"),
        ({"password": ""}, "password"),
        ({"source": object()}, "drop copy"),
    ],
)
def test_bad_options_are_refused_at_once(options, words):
    with pytest.raises(fix.SettingsError, match=words):
        simulate("cfh", **options)


@trading
async def test_bad_arguments_are_refused(venue, client):
    for call, words in (
        (lambda: venue.connect_options(), "price, trade"),
        (lambda: venue.trades("nobody"), "CLIENT1"),
        (lambda: venue.set_price("EUR/USD", 1, 2), "EURUSD"),
        (lambda: venue.set_price(PAIR, 2, 1), "above the offer"),
        (lambda: venue.set_price(PAIR, "one", 2), "bid"),
        (lambda: venue.set_price(PAIR, 1, 2, size=0.5), "whole"),
        (lambda: venue.skip_numbers(count=-1), "count"),
        (lambda: venue.cancel_trade("E1"), "one of `trades"),
        (lambda: venue.reject_next(5), "text must be"),
    ):
        with pytest.raises(fix.SettingsError, match=words):
            call()


@pytest.mark.parametrize(
    ("day", "count", "result"), [(8, 2, 12), (9, 0, 9), (10, 0, 12), (11, 1, 13)]
)
def test_business_days_skip_weekends(day, count, result):
    assert add_business_days(date(2026, 1, day), count) == date(2026, 1, result)

import asyncio
import random
from datetime import date
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.errors import StoreError
from tests.peer import stamp, virtual
from tests.trading.support import scripted, settle, unread

DAY = 86_400


@virtual
async def test_a_fill_describes_its_trade():
    async with scripted(account="FUND") as s:
        order = await s.working()
        await s.fill(4, 4, "5.25", "64=20260107")
        [fill] = await unread(s.trader.fills())
        assert (fill.kind, fill.id, fill.order, fill.order_id) == ("trade", "E2", order, "A")
        assert (fill.symbol, fill.side, fill.quantity, fill.price) == (
            "X",
            "buy",
            4,
            Decimal("5.25"),
        )
        assert (fill.account, fill.value_date, fill.change) == ("FUND", date(2026, 1, 7), 4)
        assert (fill.redelivered, fill.message[17]) == (False, "E2")
        assert (s.trader.blotter.positions("FUND"), s.trader.blotter.positions("B")) == (
            {"X": 4},
            {},
        )


@pytest.mark.parametrize("header", ["", "97=Y|", "43=Y|122=20260101-00:00:00|"])
@virtual
async def test_a_repeated_report_counts_once(header):
    async with scripted() as s:
        await s.working()
        await s.fill(4, 4, text="17=F")
        await s.fill("4.0", 4, "5.00", "17=F", header=header)
        await s.fill(4, 8, text="17=F")  # another fill, although the ExecID is the same
        assert len(await unread(s.trader.fills())) == 2
        assert s.trader.blotter.positions() == {"X": 8}


@virtual
async def test_corrections_and_cancellations_name_their_trade():
    async with scripted() as s:
        order = await s.working()
        await s.fill(4, 4, text="17=F1")
        await s.fill(6, 10, text="17=F2")
        await s.report("150=G|39=1|17=C1|19=F1|32=3|31=6|14=9|151=1")
        assert (order.status, order.filled) == ("open", 9)
        for _ in range(2):
            await s.report("150=H|39=1|17=C2|19=C1|32=3|31=6|14=6|151=4")
        await s.fill(4, 4, text="17=F1", header="97=Y|")
        await s.report("150=H|39=1|17=C3|19=unheard-of|32=3|31=6|14=6|151=4")
        fills = await unread(s.trader.fills())
        assert [(f.kind, f.id, f.change) for f in fills[2:]] == [
            ("correction", "F1", -1),
            ("cancel", "F1", -3),
            ("cancel", "C3", 0),
        ]
        assert (fills[2].previous.quantity, fills[2].quantity, fills[2].price) == (4, 3, 6)
        assert [trade.id for trade in s.trader.blotter] == ["F2"]
        assert s.trader.blotter.positions() == {"X": 6}


@virtual
async def test_a_faulty_fill_is_still_delivered():
    async with scripted() as s:
        await s.report("150=F|39=2|32=4|31=1,5|54=|55=|37=|11=|60=soon|64=20269999")
        [fill] = await unread(s.trader.fills())
        assert (fill.quantity, fill.price, fill.side, fill.order) == (4, None, None, None)
        assert fill.message.problems


@virtual
async def test_an_order_can_be_awaited_inside_the_fills_loop():
    async with scripted() as s:
        await s.fill(10, 10, text="37=V0|11=other")

        async def hedge():
            async for fill in s.trader.fills():
                order = await s.trader.place("X", "sell", fill.quantity, id="H")
                await order.done()
                break
            return order

        hedging = asyncio.create_task(hedge())
        await s.peer.expect("35=D")
        await s.fill(10, 10, text="11=H|54=2")
        assert (await hedging).status == "filled"
        assert s.trader.blotter.positions() == {}


@virtual
async def test_a_fill_comes_again_after_a_break_unless_it_was_acknowledged():
    async with scripted() as s:
        await s.fill(4, 4)
        await s.fill(6, 10)
        first = await anext(s.trader.fills())
        again = await anext(s.trader.fills())
        assert (again.key, first.redelivered, again.redelivered) == (first.key, False, True)
        s.trader.ack(again)
        s.trader.ack(again)
        assert [(f.quantity, f.redelivered) for f in await unread(s.trader.fills())] == [(6, False)]


@virtual
async def test_fills_have_one_reader_at_a_time():
    async with scripted() as s:
        reading = asyncio.ensure_future(anext(s.trader.fills()))
        await settle()
        with pytest.raises(fix.FixError, match="one reader"):
            await anext(s.trader.fills())
        await s.fill(4, 4)
        assert (await reading).quantity == 4


@virtual
async def test_a_restart_counts_each_fill_once_and_repeats_the_unfinished_one(tmp_path):
    async with scripted(connect={"store": tmp_path}) as s:
        await s.working()
        for quantity, total in [(1, 1), (2, 3), (3, 6)]:
            await s.fill(quantity, total, text=f"17=F{quantity}")
        await s.fill(1, 1, text="17=F1", header="97=Y|")
        fills = s.trader.fills()
        await anext(fills)
        interrupted = await anext(fills)
        await s.trader.place("X", "sell", 2, id=interrupted.key[:9])

        trader = await s.restart()
        assert trader.blotter.positions() == {"X": 6}
        assert (trader.order("A").status, trader.order("A").filled) == ("open", 6)
        again, last = await unread(trader.fills())
        assert (again.key, again.redelivered) == (interrupted.key, True)
        assert (last.quantity, last.redelivered) == (3, False)
        with pytest.raises(trading.DuplicateOrder) as refusal:
            await trader.place("X", "sell", 2, id=again.key[:9])
        assert refusal.value.order.status == "unknown"

        trader = await s.restart()
        assert (await unread(trader.fills()), trader.blotter.positions()) == ([], {"X": 6})


@virtual
async def test_a_restart_recovers_the_id_chain_across_a_reset(tmp_path):
    async with scripted(connect={"store": tmp_path, "reset_on_logon": True}) as s:
        order = await s.working()
        amending = asyncio.create_task(order.amend(price=6, ClOrdID="B"))
        await settle()
        await s.report("150=5|39=0|11=B|41=A")
        await amending
        await s.restart()
        order = (await s.restart()).order("A")
        assert (order.status, order.price) == ("unknown", 6)  # reports may have been lost
        await s.peer.expect("35=H|11=B|37=V1")
        with pytest.raises(trading.DuplicateOrder):
            await s.trader.place("X", "buy", 1, id="B")


@virtual
async def test_fills_that_arrive_during_a_rebuild_count_once():
    async with scripted() as s:
        await s.trader.__aexit__()
        report = "35=8|37=V{0}|17=E{0}|150=F|39=2|55=X|54=1|32=1|31=5|14=1|151=0|6=5"
        await s.say(*map(report.format, range(1100)))
        entering = asyncio.create_task(trading.Trader(s.session).__aenter__())
        for number in range(1100, 1120):
            s.peer.send(report.format(number))
            await asyncio.sleep(0)
        s.trader = await entering
        assert len(await unread(s.trader.fills())) == 1120
        assert s.trader.blotter.positions() == {"X": 1120}


@virtual
async def test_a_fill_that_the_store_at_first_refused_counts_once(monkeypatch):
    async with scripted() as s:
        order = await s.working()

        def full(*_):
            monkeypatch.undo()
            raise StoreError("the disk is full")

        monkeypatch.setattr(s.session._driver.store, "append_received", full)
        await s.fill(4, 4)
        await s.reconnect()
        await s.fill(6, 10)
        assert [fill.quantity for fill in await unread(s.trader.fills())] == [4, 6]
        assert (order.status, s.trader.blotter.positions()) == ("filled", {"X": 10})


@pytest.mark.parametrize("queue_fills", [True, False])
@virtual
async def test_a_bot_need_not_read_its_fills(queue_fills):
    seen = []
    async with scripted(queue_fills=queue_fills, on_message=seen.append) as s:
        for name in "AB":
            order = await s.working(name, f"V{name}")
            await s.fill(10, 10, text=f"11={name}|37=V{name}")
            await order.done()
        await s.say("35=B|148=Hello|33=1|58=news")
        assert "".join(message.type for message in seen) == "8888B"
        assert s.session.stats().consumer_lag == (4 if queue_fills else 0)


@virtual
async def test_old_trades_are_forgotten_and_stay_in_the_position():
    async with scripted(connect={"heartbeat": 0, "retention": 2 * DAY}) as s:
        await s.fill(10, 10, text="17=F")
        await asyncio.sleep(3 * DAY)
        assert len(list(s.trader.blotter)) == 1
        await asyncio.sleep(2 * DAY)
        await s.report("150=G|39=2|19=F|32=9|31=5|14=9")
        assert (list(s.trader.blotter), s.trader.blotter.positions()) == ([], {"X": 10})
        assert [fill.kind for fill in await unread(s.trader.fills())] == ["trade", "correction"]


@virtual
async def test_any_run_of_reports_rebuilds_to_the_same_state(tmp_path, caplog):
    pick = random.Random(1).choice
    choices = {
        11: ["A", "B", "C", "NONE", ""], 41: ["", "", "A"], 37: ["V1", "V2", "0", ""],
        17: ["1", "2", "3", ""], 19: ["", "1", "2"], 150: [*"00458ADEFFFFGHIJ?", ""],
        39: [*"012468AE?", ""], 54: ["1", "1", "2", "?", ""], 32: ["1", "0", "x", ""],
        31: ["5", "0", "-1", ""], 14: ["0", "1", "10", ""], 103: ["", "5", "6"], 434: ["", "1"],
    }  # fmt: skip

    def state(trader):
        orders = [(o.status, o.filled, o.venue_id) for o in map(trader.order, "AB")]
        return orders, list(trader.blotter), trader.blotter.positions()

    async with scripted(connect={"store": tmp_path}) as s:
        await s.working("A"), await s.working("B", "V2")
        for _ in range(1500):
            body = "".join(f"|{t}={v}" for t, values in choices.items() if (v := pick(values)))
            s.peer.send(f"35={pick('888889j')}|55=X|60={stamp()}{body}")
        await s.report("150=H|39=4|19=none"), await s.report("150=H|39=4|19=none|11=B|37=V2")
        before, fills = state(s.trader), await unread(s.trader.fills())
        assert sum(fill.change for fill in fills) == before[2]["X"]
        assert len({fill.key for fill in fills}) == len(fills) > 50
        assert state(await s.restart()) == before
    assert "_failed" not in caplog.text.replace("reconcile_failed", "")


@virtual
async def test_what_a_report_leaves_out_is_worked_out():
    async with scripted() as s:
        await s.working()
        await s.report("150=F|39=1|17=F1|14=4|6=5")
        await s.report("150=F|39=1|14=6|31=7")
        await s.report("150=G|39=1|19=F1|14=6|31=4")
        assert [(trade.quantity, trade.price) for trade in s.trader.blotter] == [(4, 4), (2, 7)]
        assert (await anext(s.trader.fills())).price == 5


@virtual
async def test_anothers_fill_under_our_id_is_not_of_our_order():
    async with scripted() as s:
        ours = await s.working()
        await s.fill(10, 10, text="37=V2|54=2")
        assert ((await anext(s.trader.fills())).order.own, ours.filled) == (False, 0)


@pytest.mark.parametrize("report", ["150=I|14=3", "150=4|14=3", "150=F|32=2|31=5|14=5"])
@virtual
async def test_fills_that_never_came_are_logged_and_not_invented(report, caplog):
    async with scripted() as s:
        await s.working()
        await s.report(f"39=1|{report}")
        assert "event=fills_missed order=A quantity=3" in caplog.text
        assert s.trader.order("A").filled - s.trader.blotter.positions().get("X", 0) == 3


@pytest.mark.parametrize("header", ["97=Y|", "43=Y|122=20260101-00:00:00|"])
@virtual
async def test_a_repeat_of_a_cancelled_fill_does_not_fill_the_order_again(header):
    async with scripted() as s:
        order = await s.working()
        await s.fill(10, 10, text="17=F")
        await s.report("150=H|39=0|19=F|32=10|31=5")
        await s.fill(10, 10, text="17=F", header=header)
        assert (order.status, order.filled, s.trader.blotter.positions()) == ("open", 0, {})


@virtual
async def test_a_correction_that_comes_by_resend_may_restore_an_earlier_one():
    async with scripted() as s:
        correction = "150=G|39=2|17=F|60=20260105-09:00:00|31=5|32={0}|14={0}".format
        await s.fill(10, 10, text="17=F")
        first_sent = stamp()
        await s.report(correction(7))
        await asyncio.sleep(2)
        await s.report(correction(8))
        await s.report(correction(7), header=f"43=Y|122={first_sent}|")
        assert s.trader.blotter.positions() == {"X": 8}
        await asyncio.sleep(2)
        await s.report(correction(7), again=True)  # made while we were away
        assert s.trader.blotter.positions() == {"X": 7}


@virtual
async def test_a_correction_of_a_trade_that_the_store_has_dropped_adds_nothing():
    async with scripted() as s:
        await s.fill(10, 10, text="17=F")
        await unread(s.trader.fills())
        await s.trader.__aexit__()
        store = s.session._driver.store  # as one from before checkpoints, past its retention
        store._checkpoint, store._received = None, []
        s.trader = await trading.Trader(s.session).__aenter__()
        await s.report("150=G|39=2|19=F|32=9|31=5|14=9")
        assert [(f.kind, f.change) for f in await unread(s.trader.fills())] == [("correction", 0)]


@virtual
async def test_a_correction_keeps_the_symbol_that_it_leaves_out():
    async with scripted() as s:
        await s.fill(10, 10, text="17=F|11=|37=|15=USD")
        await s.report("150=G|39=2|19=F|11=|37=|55=|32=9|31=5|14=9")
        assert [(t.symbol, t.currency) for t in s.trader.blotter] == [("X", "USD")]
        assert s.trader.blotter.positions() == {"X": 9}


@pytest.mark.parametrize("no_id", ["NONE", "0"])
@virtual
async def test_a_cancellation_with_no_order_id_does_not_take_some_other_trade(no_id):
    async with scripted() as s:
        await s.fill(10, 10, text=f"11=|37={no_id}")
        await s.report(f"150=H|39=4|11=|37={no_id}|55=Y|32=3|31=1")
        assert s.trader.blotter.positions() == {"X": 10}

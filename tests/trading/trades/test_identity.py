"""Each trade counts once, however it is told, and two never count as one."""

import asyncio
import dataclasses
import itertools
import pickle
from decimal import Decimal

import pytest

from tests.peer import stamp, virtual
from tests.trading.support import scripted, unread
from tests.trading.test_dialects import ON_FUTURE, capture, mits
from tests.trading.trades.support import changes, deals, trade

DAY = 86_400
AGAIN = {"header": "97=Y|"}
GROUP = "1362=2|1363=f1|1364=9|1365=4|1363=f2|1364=10|1365=6"


def fix50():
    return scripted("fix50sp2", "FIXT.1.1")


def grouped(text="150=F|17=E", group=GROUP):
    return f"35=8|37=V1|11=A|{text}|39=2|55=X|54=1|38=10|14=10|151=0|{group}".rstrip("|")


@pytest.mark.parametrize("as_it_now_is", ["14=7|151=3", "11=", "32=", "31=", "37=V9", "60="])
@virtual
async def test_a_flagged_repeat_counts_once_whatever_it_updates_or_leaves_out(as_it_now_is):
    async with scripted() as s:
        await s.working()
        await s.fill(4, 4, text="17=F")
        await s.fill(3, 7)
        await s.fill(4, 4, text=f"17=F|{as_it_now_is}", **AGAIN)
        assert await changes(s.trader) == [("trade", 4), ("trade", 3)]


@pytest.mark.parametrize("header", ["", "97=Y|"])
@pytest.mark.parametrize("scope", ["55=Y", "54=2", "37=V2", "75=20260106", "1=B", "31=6"])
@virtual
async def test_an_exec_id_names_another_trade_in_another_scope(scope, header):
    async with scripted() as s:
        await s.report(trade("1", 4, text="75=20260105|1=A"))
        await s.report(trade("1", 4, text=f"75=20260105|1=A|{scope}"), header=header)
        assert len({fill.key for fill in await unread(s.trader.fills())}) == 2
        assert len(list(s.trader.blotter)) == 2


@virtual
async def test_a_trade_that_is_alike_in_all_but_its_day_has_a_key_of_its_own():
    async with scripted(connect={"heartbeat": 0}) as s:
        for _ in range(3):
            await s.report(trade("1", 4))
            await asyncio.sleep(DAY)
        assert len({fill.key for fill in await unread(s.trader.fills())}) == 3
        assert s.trader.blotter.positions() == {"X": 12}


@virtual
async def test_a_bust_takes_the_trade_of_its_own_day_and_order():
    async with scripted() as s:
        for order, day, size in ("V1", 5, 1), ("V1", 6, 2), ("V2", 5, 4):
            await s.report(trade("1", size, text=f"37={order}|75=2026010{day}"))
        await s.report("150=H|39=4|11=|37=V1|19=1|75=20260105")
        assert [each.quantity for each in s.trader.blotter] == [2, 4]


@pytest.mark.parametrize("chained", [True, False])
@pytest.mark.parametrize(("last", "left"), [("G|32=2|31=7", 2), ("G|32=0", 0), ("H", 0)])
@virtual
async def test_corrections_and_busts_give_one_result_in_any_order(last, left, chained):
    steps = ["F|32=9|31=5", "G|32=6|31=6", "G|32=8", last]
    async with scripted() as s:
        for run, order in enumerate(itertools.permutations(range(4))):
            for step in order:
                named = f"|19={run}-{step - 1 if chained else 0}" if step else ""
                ids = f"11=|37=V{run}|55=S{run}|17={run}-{step}{named}|60=20260105-08:00:0{step}"
                await s.report(f"39=1|{ids}|150={steps[step]}", **AGAIN)
            fills = await unread(s.trader.fills())
            position = s.trader.blotter.position(f"S{run}")
            assert sum(fill.change for fill in fills) == position.quantity == left
            assert len({fill.key for fill in fills}) == len(fills)
            assert (position.average_price, position.realized) == (7 if left else None, 0)
        assert deals(s.trader.blotter) == [(f"{run}-0", 2, 7) for run in range(24) if left]


@virtual
async def test_a_trade_corrected_to_nothing_can_be_corrected_back():
    async with scripted() as s:
        await s.report(trade("T", 4))
        await s.report("150=G|39=0|11=|37=VT|17=C1|19=T|32=0|31=0")
        await s.report("150=G|39=1|11=|37=VT|17=C2|19=C1|32=3|14=3")
        assert await changes(s.trader) == [("trade", 4), ("correction", -4), ("correction", 3)]
        assert deals(s.trader.blotter) == [("T", 3, 5)]


@virtual
async def test_fix_42_says_it_with_exec_trans_type():
    async with scripted("fix42", "FIX.4.2") as s:
        await s.report("20=0|150=1|39=1|17=T|32=4|31=5|14=4")
        await s.report("20=3|150=1|39=1|17=0|32=4|31=5|14=4")
        await s.report("20=2|150=1|39=1|17=C|19=T|32=3|31=5|14=3")
        await s.report("20=1|150=1|39=0|17=B|19=C|32=3|31=5")
        assert await changes(s.trader) == [("trade", 4), ("correction", -1), ("cancel", -3)]


@pytest.mark.parametrize("kind", "FI")
@virtual
async def test_each_entry_of_a_fills_group_is_a_trade_once(kind):
    async with fix50() as s:
        await s.say(grouped(f"150={kind}|17=E"), grouped("150=I|17=0"))
        await s.say(grouped("150=F|17=E|32=10|31=9.6", ""), grouped(), **AGAIN)
        await s.report("150=F|39=2|17=f2|32=6|31=10|14=10", **AGAIN)
        assert deals(s.trader.blotter) == [("f1", 4, 9), ("f2", 6, 10)]
        assert len({fill.key for fill in await unread(s.trader.fills())}) == 2


@pytest.mark.parametrize("bust_first", [False, True])
@pytest.mark.parametrize(("named", "left"), [("f1", [("f2", 6, 10)]), ("E", [])])
@virtual
async def test_a_bust_names_one_fill_of_a_group_or_all(named, left, bust_first):
    async with fix50() as s:
        messages = [grouped(), grouped(f"150=H|17=B|19={named}", "")]
        await s.say(*(messages[::-1] if bust_first else messages), **AGAIN)
        assert deals(s.trader.blotter) == left


@pytest.mark.parametrize("order", list(itertools.permutations(range(3))))
@pytest.mark.parametrize("with_quantity", [True, False])
@virtual
async def test_fills_are_worked_out_from_cum_qty_and_avg_px_in_any_order(order, with_quantity):
    steps = [(2, 2, 9), (3, 5, 12), (5, 10, 11)]
    async with scripted() as s:
        await s.working()
        for step in order:
            last, total, average = steps[step]
            sizes = f"32={last if with_quantity else ''}|14={total}|151={10 - total}|6={average}"
            await s.report(f"150=F|39=1|17=F{step}|{sizes}|60=20260105-09:00:1{step}", **AGAIN)
        assert sorted(deals(s.trader.blotter)) == [("F0", 2, 9), ("F1", 3, 14), ("F2", 5, 10)]
        assert sum(change for _, change in await changes(s.trader)) == 10


@virtual
async def test_a_number_with_an_exponent_is_exact_and_flagged():
    async with scripted() as s:
        await s.report(trade("T", 1, text="32=5.0E-4|14=5.0E-4|31=6e4"))
        [fill] = await unread(s.trader.fills())
        assert (fill.change, fill.price) == (Decimal("0.0005"), 60_000)
        assert {problem.tag for problem in fill.message.problems} == {14, 31, 32}


@pytest.mark.parametrize(("total", "quantity"), [("4", 4), ("four", None)])
@virtual
async def test_a_quantity_that_cannot_be_read_is_never_zero(total, quantity, caplog):
    async with scripted() as s:
        await s.report(trade("T", 4, text=f"32=4,0|14={total}"))
        [fill] = await unread(s.trader.fills())
        assert (fill.quantity, "fill_unreadable" in caplog.text) == (quantity, quantity is None)


@pytest.mark.parametrize("captures_first", [False, True])
@virtual
async def test_reports_and_captures_pair_off_however_far_apart(captures_first):
    async with mits() as s:
        await s.trader.place("X", "buy", 400, price=5, id="A")
        report = "35=8|37=V1|11=A|17=E{0}|150=F|39=1|48=IDX|167=FUT|541=20260319|54=1|14={1}"
        reports = [report.format(n, 4 * n) for n in range(1, 101)]
        captures = [capture(f"T{n}") for n in range(1, 101)]
        await s.say(*(captures + reports if captures_first else reports + captures), *captures)
        assert [each[1:] for each in deals(s.trader.blotter)] == [(4, 5)] * 100
        assert len(await unread(s.trader.fills())) == 100


@virtual
async def test_a_repeat_with_no_time_still_pairs_with_a_capture_hours_later():
    async with mits() as s:
        await s.fill(4, 4, text=f"17=E1|60=|{ON_FUTURE}", **AGAIN)
        for _ in range(400):
            await asyncio.sleep(10)
            s.peer.send("35=0")
        await s.say(capture("T1"))
        assert [each[1:] for each in deals(s.trader.blotter)] == [(4, 5)]


@virtual
async def test_a_report_is_not_paired_with_a_capture_that_was_canceled_before_it():
    async with mits() as s:
        await s.say(capture("T1"), capture("T1", f"487=1|573=0|60={stamp()}"))
        await s.fill(4, 4, text=f"17=E2|60={stamp(1)}|{ON_FUTURE}")
        assert await changes(s.trader) == [("trade", 4), ("cancel", -4), ("trade", 4)]


@virtual
async def test_like_trades_that_were_paired_as_one_each_keep_their_bust():
    async with mits() as s:
        await s.say(capture("T1"))
        await s.fill(4, 8, text=f"17=T2|{ON_FUTURE}")
        for name, total in ("T2", 4), ("T1", 0):
            await s.report(f"150=H|39=1|19={name}|14={total}|151={10 - total}|{ON_FUTURE}")
        await s.say(capture("T2"), **AGAIN)
        await s.fill(4, 4, text=f"17=T1|{ON_FUTURE}", **AGAIN)
        assert s.trader.blotter.positions() == {}


@pytest.mark.parametrize("late", [("capture", "report"), ("report", "capture")])
@pytest.mark.parametrize(("busted", "corrected"), [("T1", "T2"), ("T2", "T1")])
@pytest.mark.parametrize("told_before", [0, 1, 2])
@virtual
async def test_like_trades_that_were_paired_as_one_each_keep_what_is_said_of_them(
    late, busted, corrected, told_before
):
    async def tell(kinds):
        for kind in kinds:
            if kind == "capture":
                await s.say(capture("T2"), **AGAIN)
            else:
                await s.fill(4, 4, text=f"17=T1|{ON_FUTURE}", **AGAIN)

    async with mits() as s:
        await s.say(capture("T1"))
        await s.fill(4, 8, text=f"17=T2|{ON_FUTURE}")
        await tell(late[:told_before])
        await s.report(f"150=H|39=1|19={busted}|14=4|151=6|{ON_FUTURE}")
        await s.report(f"150=G|39=1|19={corrected}|32=3|31=7|14=3|151=7|{ON_FUTURE}")
        await tell(late[told_before:])
        assert [(t.id, t.quantity, t.price) for t in s.trader.blotter] == [(corrected, 3, 7)]
        assert sum(change for _, change in await changes(s.trader)) == 3


@virtual
async def test_a_list_of_an_earlier_days_trades_adds_nothing_and_todays_adds_what_is_new():
    async with mits() as s:
        await s.fill(4, 4, text=f"17=T1|{ON_FUTURE}")
        for day in stamp(-3 * DAY)[:8], stamp()[:8]:
            request = {
                "TradeRequestID": day,
                "TradeRequestType": 0,
                "NoDates": [{"TradeDate": day}],
            }
            await s.session.send("AD", **request)
            await s.say(*(capture(name, f"150=F|573=0|75={day}") for name in ("T1", "T2")))
        assert s.trader.blotter.positions() == {"X": 8}


@virtual
async def test_a_capture_can_cancel_its_trade():
    async with mits() as s:
        await s.say(capture("T1"), capture("T1", "487=1|573=0"))
        assert await changes(s.trader) == [("trade", 4), ("cancel", -4)]


@virtual
async def test_a_swap_has_its_far_leg_with_no_far_price():
    async with scripted("commerzbank-dropcopy") as s:
        await s.report(trade("T", 9, "1.1", "55=EUR/USD|15=EUR|193=20260407|192=7"))
        assert [(t.side, t.quantity, t.price) for t in s.trader.blotter][1:] == [("sell", 7, None)]


@virtual
async def test_a_fill_is_an_ordinary_frozen_dataclass():
    async with scripted() as s:
        await s.report(trade("T", 4, text="37=NONE"))
        [fill] = await unread(s.trader.fills())
        copied = pickle.loads(pickle.dumps(dataclasses.replace(fill, redelivered=True)))
        assert (copied.key, len(fill.key), copied.quantity) == (fill.key, 20, 4)
        with pytest.raises(dataclasses.FrozenInstanceError):
            fill.change = 0


@virtual
async def test_the_user_is_told_while_an_order_and_the_blotter_disagree():
    told = []
    async with scripted(on_fills_missed=lambda order, left: told.append((order.id, left))) as s:
        await s.working()
        await s.fill(3, 7)
        await s.report("150=I|39=1|14=7|151=3")
        await s.fill(4, 4, **AGAIN)
        assert told == [("A", 4), ("A", 0)]
        await s.report("150=H|39=1|19=unheard-of|32=2|14=5|151=5")
        await asyncio.sleep(11)
        assert told[2:] == [("A", -2)]

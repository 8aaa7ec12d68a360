"""The venue's newest word on an order is the truth, and an id means something only in its scope."""

import asyncio
import itertools
import typing

import pytest

import fixengine as fix
from fixengine.trading.orders import index, transitions
from tests.peer import stamp, virtual
from tests.trading.support import scripted, settle

AGAIN = {"header": "97=Y|"}


def test_doubt_never_ends_or_reopens_an_order_and_a_report_never_leaves_it_presumed():
    statuses = typing.get_args(transitions.Status)
    for status, word in itertools.product(statuses, typing.get_args(transitions.Word)):
        finished = status in transitions.FINAL
        after = transitions.next_status(status, False, word) or status
        if word in ("doubt", "received"):
            assert (after in transitions.FINAL) == finished
        if word in ("working", "held"):
            assert after in ("open", "suspended")
        if finished and word not in ("doubt", "no such order"):
            assert transitions.next_status(status, True, word) is not None


@pytest.mark.parametrize(
    ("report", "status", "remaining"),
    [
        ("150=H|39=0|19=F1|14=0|151=10", "open", 10),
        ("150=G|39=1|19=F1|32=6|31=5|14=6|151=4", "open", 4),
        ("150=G|39=6|19=F1|32=6|31=5|14=6|151=4", "open", 4),
        ("150=D|39=1|38=15|14=10|151=5", "open", 5),
        ("150=I|39=1|38=|14=10|151=5", "open", 5),
        ("150=9|39=9|14=0|151=10", "suspended", 10),
        ("150=0|39=0|14=0|151=10", "open", 10),
        ("150=H|39=0|19=F1|14=0|151=0", "canceled", 0),
        ("150=H|39=4|19=F1|14=0|151=10", "canceled", 0),
        ("150=6|39=6|14=0|151=10", "filled", 0),
        ("150=3|39=3|14=10|151=0", "filled", 0),
    ],
)
@virtual
async def test_only_quantity_left_working_reopens_a_filled_order(report, status, remaining):
    async with scripted() as s:
        order = await s.working()
        await s.fill(10, 10, text="17=F1")
        await s.report(report)
        assert (order.status, order.remaining) == (status, remaining)
        assert s.trader.open_orders() == [order] * bool(remaining)


@pytest.mark.parametrize(
    ("report", "status", "remaining"),
    [
        ("150=D|39=0|151=6", "open", 6),
        ("150=D|39=0|151=0", "canceled", 0),
        ("150=0|39=0|151=0", "open", 10),
        ("150=7|39=7", "open", 10),
        ("150=B|39=B", "expired", 0),
        ("150=F|39=2|32=4|31=5|14=4|151=6", "open", 6),
        ("150=F|39=1|32=4|31=5|14=0.4E1|151=6E0", "open", 6),
        ("150=F|39=1|32=4|31=5|14=four|151=", "open", 6),
    ],
)
@virtual
async def test_status_and_quantities_are_read_together(report, status, remaining):
    async with scripted() as s:
        order = await s.working()
        await s.report(report)
        assert (order.status, order.remaining) == (status, remaining)


@pytest.mark.parametrize(
    ("terms", "status"),
    [
        ({}, "expired"),
        ({"time_in_force": "gtc"}, "open"),
        ({"ExpireDate": "20260106"}, "open"),
        ({"ExpireDate": "20260105"}, "expired"),
    ],
)
@virtual
async def test_done_for_day_ends_only_an_order_that_has_no_later_day(terms, status):
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A", **terms)
        await s.report("150=3|39=3|151=0")
        assert order.status == status


STORY = [
    "150=0|39=0|17=1",
    "150=F|39=1|17=2|32=4|31=5|14=4|151=6",
    "150=9|39=9|17=3|14=4|151=6",
    "150=D|39=1|17=4|38=12|44=6|14=4|151=8",
    "150=H|39=0|17=5|19=2|38=12|14=0|151=12",
    "150=4|39=4|17=6|38=12|14=0|151=0",
]


@pytest.mark.parametrize("timed", [True, False])
@pytest.mark.parametrize("header", ["97=Y|", ""])
@virtual
async def test_a_repeat_of_any_earlier_report_changes_nothing(header, timed):
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        story = [f"{text}|60={stamp(n) if timed else ''}" for n, text in enumerate(STORY)]
        for told, text in enumerate(story, 1):
            await s.report(text)
            state = order.status, order.quantity, order.price, order.filled
            for earlier in story[:told]:
                await s.report(earlier, header=header)
                assert (order.status, order.quantity, order.price, order.filled) == state


@pytest.mark.parametrize("held", range(5))
@virtual
async def test_a_late_report_adds_only_what_no_newer_one_has_said(held):
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        story = [f"{text}|60={stamp(n)}" for n, text in enumerate(STORY)]
        for text in story[:held] + story[held + 1 :]:
            await s.report(text)
        await s.report(story[held], **AGAIN)
        assert (order.status, order.quantity, order.price, order.filled) == ("canceled", 12, 6, 0)


@virtual
async def test_an_amendment_counts_though_its_answer_comes_after_the_orders_end():
    async with scripted() as s:
        order = await s.working()
        amending = asyncio.create_task(order.amend(quantity=4, ClOrdID="B"))
        await s.peer.expect("35=G")
        replaced = f"150=5|39=0|11=B|41=A|38=4|151=4|60={stamp()}"
        await s.report(f"150=4|39=4|11=B|38=4|151=0|60={stamp(1)}")
        await s.report(replaced, **AGAIN)
        await asyncio.gather(amending, return_exceptions=True)
        assert (order.status, order.quantity) == ("canceled", 4)


@virtual
async def test_a_late_fill_whose_cum_qty_is_known_does_not_finish_a_raised_order():
    async with scripted() as s:
        order = await s.working()
        amending = asyncio.create_task(order.amend(quantity=30, ClOrdID="B"))
        await s.peer.expect("35=G")
        await s.report("150=5|39=1|11=B|41=A|38=30|14=10|151=20|60=")
        await amending
        await s.fill(10, 10, text="60=", **AGAIN)
        assert (order.status, order.remaining) == ("open", 20)
        assert s.trader.blotter.positions() == {"X": 10}


@virtual
async def test_a_cancels_id_is_asked_about_though_an_older_status_showed_no_sign_of_it():
    async with scripted() as s:
        order = await s.working()
        with pytest.raises(fix.OutcomeUnknown):
            await order.cancel(ClOrdID="B")
        await s.report("150=I|39=0|17=0")
        await s.report("150=I|39=8|17=0|103=5|37=NONE|151=0")
        assert not order.finished
        for expected in "35=F|11=B", "35=H|11=A", "35=H|11=B":
            await s.peer.expect(expected)
        await s.report("150=I|39=4|17=0|11=B|41=A|151=0")
        assert order.status == "canceled"


@virtual
async def test_so_it_is_when_the_next_cancel_finds_no_such_order():
    async with scripted() as s:
        order = await s.working()
        with pytest.raises(fix.OutcomeUnknown):
            await order.cancel(ClOrdID="B")
        canceling = asyncio.create_task(order.cancel(ClOrdID="C"))
        for expected in "35=F|11=B", "35=H|11=A", "35=F|11=C":
            await s.peer.expect(expected)
        await s.say("35=9|37=NONE|11=C|41=A|39=8|434=1|102=1")
        await s.peer.expect("35=H|11=B")
        await s.report("150=I|39=4|17=0|11=B|41=A|14=3|151=0")
        await canceling
        assert (order.status, order.filled) == ("canceled", 3)


@pytest.mark.parametrize("header", ["", "97=Y|"])
@virtual
async def test_a_new_order_with_no_cl_ord_id_may_have_the_id_of_ours_that_had_no_ack(header):
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        await s.report("150=C|39=C|151=0")
        await s.report("150=0|39=0|11=|38=4|151=4", header=header)
        assert order.status == "expired"
        assert [(each.own, each.quantity) for each in s.trader.open_orders()] == [(False, 4)]


@virtual
async def test_a_correction_that_has_itself_been_bust_is_late_though_it_has_no_time():
    async with scripted() as s:
        order = await s.working()
        await s.fill(6, 6, text="17=F1|60=")
        await s.report("150=H|39=0|17=B1|19=C1|60=")
        await s.report("150=G|39=1|17=C1|19=F1|32=4|31=5|14=4|151=6|60=", **AGAIN)
        assert (order.filled, order.remaining, s.trader.blotter.positions()) == (0, 10, {})


@virtual
async def test_an_order_that_a_resent_report_reopens_is_asked_about():
    async with scripted() as s:
        await s.working()
        await s.fill(10, 10, text="17=F1")
        await s.report(f"150=H|39=0|19=F1|60={stamp(1)}", **AGAIN)
        await s.peer.expect("35=H|11=A")


@virtual
async def test_a_report_that_cannot_be_placed_in_time_is_checked_with_the_venue():
    async with scripted() as s:
        order = await s.working()
        await s.report("150=4|39=4|60=")
        await s.report("150=D|39=0|60=", **AGAIN)
        assert order.status == "canceled"
        await s.peer.expect("35=H|11=A")
        await s.report("150=I|39=0")
        assert order.status == "open"


@virtual
async def test_an_acknowledgement_that_its_fill_overtook_reopens_nothing():
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, id="A")
        await s.fill(10, 10)
        await s.report("150=0|39=0")
        assert (order.status, order.filled) == ("filled", 10)


@virtual
async def test_an_exec_id_may_come_again_on_another_day():
    async with scripted() as s:
        order = await s.working()
        await s.report("150=9|39=9|17=7")
        await s.report("150=D|39=0|17=8")
        await s.report(f"150=9|39=9|17=7|60={stamp(86_400)}", **AGAIN)
        assert order.status == "suspended"


@pytest.mark.parametrize("client_id", ["theirs", "A", ""])
@virtual
async def test_an_order_id_may_come_again_on_another_symbol(client_id):
    async with scripted() as s:
        ours = await s.working()
        venue_id = "V2" if client_id == "A" else "V1"
        await s.report(f"150=0|39=0|55=Y|11={client_id}|37={venue_id}")
        [_, theirs] = s.trader.open_orders()
        await s.fill(10, 10, text=f"55=Y|11={client_id}|37={venue_id}")
        await s.fill(4, 4, text="11=")
        assert [(o.symbol, o.filled) for o in (ours, theirs)] == [("X", 4), ("Y", 10)]


@virtual
async def test_a_finished_orders_id_may_be_given_to_a_new_one():
    async with scripted() as s:
        ours = await s.working()
        await s.fill(10, 10)
        await s.report("150=0|39=0|11=")
        [theirs] = s.trader.open_orders()
        assert (ours.status, theirs.own, theirs.venue_id) == ("filled", False, "V1")


@pytest.mark.parametrize("held", [True, False])
@virtual
async def test_an_order_that_has_left_memory_is_found_again_and_can_reopen(held, monkeypatch):
    monkeypatch.setattr(index, "FINISHED_ORDERS", 1)
    async with scripted() as s:
        first = await s.working()
        await s.fill(10, 10, text="17=F1")
        first = first if held else None
        for name in "BC":
            await s.working(name, f"V{name}")
            await s.fill(10, 10, text=f"11={name}|37=V{name}")
        await s.report("150=H|39=0|19=F1|11=")
        [order] = s.trader.open_orders()
        assert (order.id, order.own, order.price, order.remaining) == ("A", True, 5, 10)
        assert first in (None, order)
        assert s.trader.order("VB").message.ClOrdID == "B"
        cancelling = asyncio.create_task(order.cancel())
        await s.peer.expect("35=F|41=A|37=V1|55=X")
        await s.report("150=4|39=4")
        await cancelling


@virtual
async def test_a_lasting_pending_state_is_unknown_and_is_asked_about_less_and_less_often():
    async with scripted(timeout=1, connect={"heartbeat": 300}) as s:
        order, loop = await s.working(), asyncio.get_running_loop()
        await s.report("150=6|39=6")
        assert order.status == "open"
        times = []
        for _ in range(4):
            await s.peer.expect("35=H|11=A", timeout=20)
            times.append(loop.time())
            await s.report("150=I|39=6")
            assert order.status == "unknown"
        assert [round(b - a) for a, b in itertools.pairwise(times)] == [2, 4, 8]
        await s.report("150=I|39=0")
        await settle()
        assert order.status == "open"


@pytest.mark.parametrize(("original", "quantity"), [("", 20), ("A", 10)])
@virtual
async def test_a_cancel_under_an_amendments_id_shows_it_made_unless_it_answers_it(
    original, quantity
):
    async with scripted() as s:
        order = await s.working()
        amending = asyncio.create_task(order.amend(quantity=20, ClOrdID="B"))
        await s.peer.expect("35=G|11=B")
        await s.report(f"150=4|39=4|11=B|41={original}|38=20|151=0")
        await asyncio.gather(amending, return_exceptions=True)
        assert (order.status, order.quantity) == ("canceled", quantity)


@virtual
async def test_a_status_request_that_a_closed_venue_refuses_finishes_no_order():
    async with scripted(timeout=1) as s:
        order = await s.working()
        asking = asyncio.create_task(s.trader.reconcile())
        for _ in range(2):
            await s.peer.expect("35=H")
            await s.report("150=I|39=8|103=2|37=NONE|151=0")
        with pytest.raises(fix.OutcomeUnknown):
            await asking
        assert (order.status, s.trader.open_orders()) == ("unknown", [order])
        await s.peer.expect("35=H")
        await s.report("150=I|39=0")
        assert order.status == "open"


@virtual
async def test_a_late_answer_to_one_amendment_is_not_the_answer_to_the_next():
    async with scripted() as s:
        order = await s.working()
        first = asyncio.create_task(order.amend(price=6, ClOrdID="B"))
        await s.peer.expect("35=G|11=B")
        await s.report("150=I|39=0|11=B|41=A|44=6")
        await first
        second = asyncio.create_task(order.amend(price=7, ClOrdID="C"))
        await s.peer.expect("35=G|11=C|41=B")
        await s.report("150=5|39=0|11=B|41=A|44=6", **AGAIN)
        assert (second.done(), order.price) == (False, 6)
        await s.report("150=5|39=0|11=C|41=B|44=7")
        await second
        assert order.price == 7


@virtual
async def test_an_end_that_overtakes_a_bust_is_still_the_end():
    async with scripted() as s:
        order = await s.working()
        await s.fill(4, 4, text=f"17=F|60={stamp(-3)}")
        await s.report(f"150=C|39=C|60={stamp(1)}", **AGAIN)
        await s.report(f"150=H|39=0|19=F|60={stamp(0.5)}", **AGAIN)
        assert (order.status, order.filled, s.trader.blotter.positions()) == ("expired", 0, {})


@pytest.mark.parametrize("stated", ["", "0", "1"])
@pytest.mark.parametrize(("time_in_force", "orders"), [("day", 2), ("gtc", 1)])
@virtual
async def test_a_day_orders_id_on_a_later_days_new_order_is_anothers(time_in_force, orders, stated):
    async with scripted() as s:
        await s.trader.place("X", "buy", 10, price=5, id="A", time_in_force=time_in_force)
        await s.report("150=0|39=0")
        await s.report(f"150=0|39=0|11=THEIRS|59={stated}|60={stamp(2 * 86_400)}", **AGAIN)
        assert len({s.trader.order("A"), s.trader.order("THEIRS")} - {None}) == orders


@virtual
async def test_a_client_id_tells_apart_two_orders_that_have_had_one_venue_id():
    async with scripted() as s:
        await s.report("150=0|39=0|11=THEIRS")
        await s.report("150=4|39=4|11=THEIRS|151=0")
        ours = await s.working()
        await s.report("150=I|39=4|11=THEIRS|151=0")
        assert (ours.status, s.trader.order("THEIRS").own) == ("open", False)


@pytest.mark.parametrize("first", ["150=I|39=0", "150=I|39=9", "150=9|39=9", "150=D|39=0"])
@virtual
async def test_a_later_days_working_order_with_no_client_id_reopens_none_of_ours(first):
    async with scripted(connect={"heartbeat": 0}) as s:
        order = await s.working()
        await s.fill(10, 10)
        await asyncio.sleep(86_400)
        await s.report(f"{first}|11=|38=40|151=40")
        assert (order.status, order.filled) == ("filled", 10)
        assert [(each.own, each.quantity) for each in s.trader.open_orders()] == [(False, 40)]


@virtual
async def test_a_later_new_order_with_no_client_id_is_not_one_that_had_one():
    async with scripted() as s:
        await s.report("150=0|39=0|11=THEIRS")
        await s.report("150=C|39=C|11=THEIRS")
        await s.report(f"150=0|39=0|11=|60={stamp(86_400)}", **AGAIN)
        assert (s.trader.order("THEIRS").status, s.trader.order("V1").status) == ("expired", "open")


@virtual
async def test_a_late_word_of_our_order_does_not_take_its_id_back_from_a_later_days():
    async with scripted(connect={"heartbeat": 0}) as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        await asyncio.sleep(86_400)
        await s.report("150=0|39=0|11=|38=40|151=40")
        await s.report("150=I|39=C|151=0")
        await s.report("150=F|39=2|11=|38=40|32=40|31=5|14=40|151=0")
        assert (order.status, order.filled, s.trader.open_orders()) == ("expired", 0, [])


@virtual
async def test_a_replacement_whose_price_is_not_known_is_asked_about():
    async with scripted() as s:
        order = await s.working()
        await s.report("150=5|39=0|11=BY-PHONE|41=A")
        await s.peer.expect("35=H|11=BY-PHONE")
        await s.report("150=I|39=0|11=BY-PHONE|44=6")
        assert order.price == 6


@virtual
async def test_an_amendment_lost_while_its_order_was_pending_is_asked_about_once_that_is_taken():
    async with scripted(timeout=2) as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        await s.peer.expect("35=D")
        await s.report("150=A|39=A")
        amending = asyncio.create_task(order.amend(quantity=20))
        amendment = await s.peer.expect("35=G")
        await s.peer.expect("35=H")
        await s.report("150=I|39=A")
        with pytest.raises(fix.OutcomeUnknown):
            await amending
        await s.report("150=0|39=0")
        await s.peer.expect("35=H")
        await s.report(f"150=I|39=0|11={amendment[11]}|38=20|151=20")
        assert (order.status, order.quantity) == ("open", 20)


@virtual
async def test_an_order_that_has_traded_was_accepted_though_every_report_says_pending():
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, price=5, id="A")
        await s.report("150=E|39=E|14=10|151=0|6=5")
        assert order.status == "filled"
        await s.report("150=G|39=E|19=T|32=4|31=5|14=4|151=6|6=5")
        assert (order.status, order.filled) == ("open", 4)

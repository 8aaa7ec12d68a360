import asyncio
import decimal
import gc
import weakref
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from fixengine.trading.orders import index
from tests.peer import now, stamp, virtual
from tests.trading.support import scripted, settle


@pytest.mark.parametrize(
    ("terms", "wire"),
    [
        ({}, "40=1|59=3"),
        ({"price": "1.10"}, "40=2|44=1.10|59=0"),
        ({"stop": 4, "time_in_force": "gtc"}, "40=3|99=4|59=1"),
        ({"price": 5, "stop": 4}, "40=4|44=5|99=4"),
        ({"price": 5, "ExpireDate": "20991231"}, "59=6|432=20991231"),
        ({"Price": 5, "fields": {58: "hello"}, "Account": "OTHER"}, "40=2|58=hello|1=OTHER"),
    ],
)
@virtual
async def test_terms_become_fields(terms, wire):
    async with scripted(account="FUND") as s:
        order = await s.trader.place("X", "sell", Decimal("1E+3"), **terms)
        await s.peer.expect(f"35=D|11={order.id}|1=FUND|55=X|54=2|38=1000|{wire}")
        assert (order.status, order.side, order.quantity) == ("pending", "sell", 1000)


@pytest.mark.parametrize(
    ("arguments", "terms", "words"),
    [
        (("X", "BUY", 1), {}, "side must be"),
        (("X", "buy", 0), {}, "above 0"),
        (("X", "buy", -1), {}, "above 0"),
        (("X", "buy", True), {}, "above 0"),
        (("X", "buy", "1,000"), {}, "above 0"),
        (("X", "buy", float("nan")), {}, "finite"),
        (("X", "buy", 0.1 + 0.2), {}, "round it"),
        (("X", "buy", 1), {"OrderQty": -5}, "above 0"),
        pytest.param(("X", "buy", 10**100_000), {}, "quantity is too large", id="huge"),
        pytest.param(("X", "buy", -(10**100_000)), {}, "quantity is too large", id="negative"),
        pytest.param(("X", "buy", "9" * 100_000), {}, "quantity is too large", id="long"),
        pytest.param(("X", 10**100_000, 1), {}, "side must be", id="huge side"),
        pytest.param(("X", "buy", 1), {"price": 10**100_000}, r"\(44\) is too", id="huge price"),
        pytest.param(("X", "buy", 1), {"MinQty": 10**100_000}, r"\(110\) is too", id="huge field"),
        (("X", "buy", Decimal("1E+999999")), {}, "too large"),
        (("X", "buy", Decimal("1E-999999")), {}, "too small"),
        (("X", "buy", 1), {"stop": Decimal("1E+999999")}, r"StopPx \(99\) is too large"),
        (("X", "buy", 1), {"id": "\ud800"}, "surrogate"),
        ((None, "buy", 1), {}, "a symbol is text"),
        (("X", "buy", 1), {"price": "cheap"}, r"Price \(44\)"),
        (("X", "buy", 1), {"time_in_force": "IOC"}, "one of day"),
        (("X", "buy", 1), {"id": 7}, "an id is text"),
        (("X", "buy", 1), {"id": "NONE"}, "no order"),
        (("X", "buy", 1), {"id": "A\x0155=Y"}, "SOH"),
        (("X", "buy", 1), {"Acount": "A"}, "did you mean Account"),
    ],
)
@virtual
async def test_a_faulty_order_is_refused_and_nothing_is_sent(arguments, terms, words):
    async with scripted() as s:
        with pytest.raises(fix.FixError, match=words):
            await s.trader.place(*arguments, **terms)
        await s.peer.expect_silence()
        assert s.trader.open_orders() == []


@pytest.fixture
def coarse_decimals():
    with decimal.localcontext(prec=2):
        yield


@virtual
async def test_partial_fills_add_up_exactly_whatever_the_decimal_context(coarse_decimals):
    async with scripted() as s:
        order = await s.working()
        await order.accepted()
        await s.fill("3.125", Decimal("3.125"), "1.10001", "151=6.875")
        assert (order.status, order.filled, str(order.remaining)) == (
            "open",
            Decimal("3.125"),
            "6.875",
        )
        await s.fill("6.875", 10, "1.10002")
        await order.done()
        assert (order.status, order.remaining, order.venue_id) == ("filled", 0, "V1")
        assert str(order.average_price) == "1.100016875"
        assert str(s.trader.blotter.positions()["X"]) == "10.000"
        assert s.trader.open_orders() == []


@pytest.mark.parametrize(
    "refusal",
    [
        "35=8|37=NONE|17=1|11=A|150=8|39=8|55=X|54=1|14=0|151=0|6=0|58=no credit",
        "35=3|45=2|58=no credit",
        "35=j|45=2|372=D|380=0|58=no credit",
        "35=j|379=A|372=D|380=0|58=no credit",
        "35=j|372=D|380=0|58=no credit",
    ],
)
@virtual
async def test_each_kind_of_refusal_rejects_the_order(refusal):
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, id="A")
        await s.say(refusal)
        with pytest.raises(fix.RequestRejected, match="no credit"):
            await order.accepted()
        await order.done()
        assert (order.status, order.text) == ("rejected", "no credit")


@virtual
async def test_a_refusal_that_could_be_of_either_order_settles_neither():
    async with scripted() as s:
        orders = [await s.trader.place("X", "buy", 10) for _ in range(2)]
        await s.say("35=j|372=D|380=0")
        assert [order.status for order in orders] == ["pending", "pending"]


@pytest.mark.parametrize(
    ("change", "refusal"),
    [
        ("cancel", "35=9|11=NONE|37=0|41=NONE|39=8|434=1"),
        ("cancel", "35=j|372=F|380=0"),
        ("amend", "35=9|11=NONE|37=0|41=NONE|39=8|434=2"),
        ("amend", "35=j|372=G|380=0"),
    ],
)
@virtual
async def test_the_unnamed_refusal_of_a_change_that_a_fill_overtook_is_not_anothers(
    change, refusal
):
    def ask(order):
        return asyncio.create_task(order.amend(price=6) if change == "amend" else order.cancel())

    async with scripted() as s:
        first, second = await s.working("A", "V1"), await s.working("B", "V2")
        too_late, in_time = ask(first), ask(second)
        await s.peer.expect("41=A")
        sent = await s.peer.expect("41=B")
        await s.fill(10, 10)
        await s.say(refusal)
        await asyncio.gather(too_late, return_exceptions=True)
        assert not in_time.done()
        await s.peer.expect_silence()
        made = "150=5|39=0|44=6" if change == "amend" else "150=4|39=4|151=0"
        await s.report(f"{made}|11={sent[11]}|41=B|37=V2")
        await in_time

        await asyncio.sleep(10)
        refused = ask(await s.working("C", "V3"))
        await s.peer.expect("41=C")
        await s.say(refusal)
        with pytest.raises(fix.RequestRejected):
            await refused


@virtual
async def test_amendments_and_a_cancel_follow_the_id_chain():
    async with scripted(account="FUND") as s:
        order = await s.working()
        amending = asyncio.create_task(order.amend(price=6))
        first = await s.peer.expect("35=G|41=A|37=V1|1=FUND|55=X|54=1|38=10|40=2|44=6|59=0")
        await s.report(f"150=E|39=E|11={first[11]}|41=A|44=6")
        assert order.price == 5
        await s.report(f"150=5|39=0|11={first[11]}|41=A|37=V2")
        await amending
        assert (order.price, order.id, order.venue_id) == (6, "A", "V2")

        amending = asyncio.create_task(order.amend(quantity=20))
        cancelling = asyncio.create_task(order.cancel())
        second = await s.peer.expect(f"35=G|41={first[11]}|37=V2|38=20|44=6")
        await s.peer.expect_silence()
        await s.say(f"35=9|37=V2|11={second[11]}|41={first[11]}|39=0|434=2|58=too big")
        with pytest.raises(fix.RequestRejected, match="too big"):
            await amending
        cancel = await s.peer.expect(f"35=F|41={first[11]}|38=10")
        await s.report(f"150=4|39=4|11={cancel[11]}|41={first[11]}|37=V2|38=3")
        await cancelling
        assert (order.status, order.quantity) == ("canceled", 10)
        assert {s.trader.order(each) for each in ("A", first[11], cancel[11], "V2")} == {order}


@pytest.mark.parametrize("reject_first", [True, False])
@virtual
async def test_a_fill_may_beat_a_cancel(reject_first):
    async with scripted() as s:
        order = await s.working()
        cancelling = asyncio.create_task(order.cancel())
        reject = f"35=9|37=V1|11={(await s.peer.expect('35=F'))[11]}|41=A|39=2|434=1|102=0"
        await s.say(*[reject] * reject_first)
        assert not cancelling.done()
        await s.fill(10, 10)
        await s.say(*[reject] * (not reject_first))
        await cancelling
        assert (order.status, order.filled) == ("filled", 10)
        await order.cancel()
        with pytest.raises(fix.RequestRejected, match="was filled"):
            await order.amend(price=1)
        await s.peer.expect_silence()


@pytest.mark.parametrize("ids", ["11={0}|41=A", "11=A|41={0}", "11=A", "11=NONE"])
@virtual
async def test_a_refused_cancel_raises_however_the_venue_names_it(ids):
    async with scripted() as s:
        order = await s.working()
        cancelling = asyncio.create_task(order.cancel())
        named = ids.format((await s.peer.expect("35=F"))[11])
        await s.say(f"35=9|37=0|{named}|39=8|434=1|58=closed")
        with pytest.raises(fix.RequestRejected, match="closed"):
            await cancelling
        assert order.status == "open"


@pytest.mark.parametrize(
    ("report", "status"),
    [
        ("150=4|39=4", "canceled"),
        ("150=C|39=C", "expired"),
        ("150=3|39=3", "expired"),
        ("150=9|39=9", "suspended"),
        ("150=8|39=8", "rejected"),
        ("150=8|39=8|103=6", "open"),
        ("150=J|39=2|14=10|32=10|31=5", "open"),
        ("150=F|39=1|14=4|32=4|31=5|151=0", "canceled"),
    ],
)
@virtual
async def test_unsolicited_reports(report, status):
    async with scripted() as s:
        order = await s.working()
        await s.report(report)
        assert order.status == status
        assert s.trader.blotter.positions() == ({"X": 4} if "150=F" in report else {})


@virtual
async def test_a_restatement_changes_the_terms_and_a_repeated_report_does_not_undo_it():
    async with scripted() as s:
        order = await s.working()
        await s.report("150=D|39=0|378=5|38=8|44=4")
        await s.report("150=0|39=0|17=E1|44=5", header="97=Y|")
        assert (order.quantity, order.price, order.status) == (8, 4, "open")


@pytest.mark.parametrize(("delay", "status"), [(-1, "canceled"), (1, "open")])
@virtual
async def test_a_fill_that_follows_the_cancel_counts_and_reopens_only_if_newer(delay, status):
    async with scripted() as s:
        order = await s.working()
        await s.report("150=4|39=4")
        await s.fill(4, 4, text=f"60={stamp(delay)}")
        assert (order.status, order.filled) == (status, 4)


@virtual
async def test_others_orders_are_followed_apart_even_under_our_id():
    async with scripted() as s:
        ours = await s.working()
        await s.report("150=0|39=0|37=V2")
        await s.fill(10, 10, text="37=V2")
        await s.report("150=0|39=0|37=V3|11=")
        for venue_id in ("V4", "V5"):
            await s.fill(10, 10, text=f"37={venue_id}|11=marker|54=2")
        assert (ours.status, ours.filled, s.trader.order("A")) == ("open", 0, ours)
        assert [(o.venue_id, o.own) for o in s.trader.open_orders()] == [
            ("V1", True),
            ("V3", False),
        ]
        assert s.trader.blotter.positions() == {"X": -10}


@virtual
async def test_an_order_sent_on_the_session_itself_is_followed():
    async with scripted() as s:
        fields = {"Symbol": "X", "Side": 1, "OrdType": 1, "TransactTime": "20260105-09:00:00"}
        await s.trader.sessions["default"].send("D", ClOrdID="A", OrderQty=10, **fields)
        await s.fill(10, 10)
        assert (s.trader.order("A").own, s.trader.order("A").status) == (True, "filled")


@virtual
async def test_of_two_racing_orders_with_one_id_one_is_sent():
    async with scripted() as s:
        both = [s.trader.place("X", "buy", 10, id="A"), s.trader.place("X", "buy", 1, ClOrdID="A")]
        order, error = await asyncio.gather(*both, return_exceptions=True)
        assert isinstance(error, trading.DuplicateOrder)
        assert error.order is order
        await s.peer.expect("35=D")
        await s.peer.expect_silence()


@virtual
async def test_an_unanswered_order_is_unknown_until_a_report_comes():
    async with scripted(timeout=3) as s:
        order, start = await s.trader.place("X", "buy", 10, id="A"), now()
        with pytest.raises(fix.OutcomeUnknown):
            await order.accepted()
        assert (order.status, round(now() - start)) == ("unknown", 6)
        await s.peer.expect("35=D")
        await s.peer.expect("35=H|11=A|55=X|54=1")
        await s.report("150=I|39=0")
        await order.accepted()


@virtual
async def test_an_order_skipped_on_resend_is_unknown_until_the_venue_denies_it():
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, id="A")
        await s.say("35=2|7=2|16=0")
        assert order.status == "unknown"
        for expected in ("35=D", "35=4|36=3", "35=H|11=A"):
            await s.peer.expect(expected)
        await s.report("150=I|39=8|103=5|37=NONE")
        assert order.status == "not_found"
        with pytest.raises(fix.RequestRejected):
            await order.accepted()
        await s.fill(4, 4)
        assert (order.status, s.trader.open_orders()) == ("open", [order])


@virtual
async def test_a_lost_link_puts_only_unanswered_orders_in_doubt_and_all_are_asked_about():
    async with scripted() as s:
        working, sent = await s.working(), await s.trader.place("X", "buy", 10, id="B")
        s.peer.close()
        await settle()
        assert (working.status, sent.status) == ("open", "unknown")
        with pytest.raises(fix.NotConnected):
            await s.trader.place("X", "buy", 1, id="C")
        await s.reconnect()
        assert {(await s.peer.expect("35=H"))[11] for _ in range(2)} == {"A", "B"}
        await s.trader.place("X", "buy", 1, id="C")


@virtual
async def test_a_denial_of_a_replaced_id_does_not_end_the_order():
    async with scripted() as s:
        order = await s.working()
        amending = asyncio.create_task(order.amend(price=6))
        await s.report(f"150=5|39=0|41=A|11={(await s.peer.expect('35=G'))[11]}")
        await amending
        await s.report("150=I|39=8|103=5|37=NONE")
        assert order.status == "open"


@virtual
async def test_reconcile_waits_for_the_answers():
    async with scripted() as s:
        order = await s.working()
        with pytest.raises(fix.OutcomeUnknown):
            await s.trader.reconcile()
        reconciling = asyncio.create_task(s.trader.reconcile())
        await settle()
        await s.report("150=I|39=4")
        await reconciling
        assert order.status == "canceled"


@virtual
async def test_waiting_ends_with_the_session():
    async with scripted(connect={"reconnect": False}) as s:
        order = await s.working()
        await s.fill(1, 1)  # unread, so that the session's reader is held up
        s.peer.close()
        with pytest.raises(fix.OutcomeUnknown, match="outlived"):
            await order.done()
        fills = s.trader.fills()
        assert (await anext(fills)).quantity == 1
        with pytest.raises(fix.SessionFailed):
            await anext(fills)


@virtual
async def test_a_trader_whose_sessions_have_logged_out_says_so():
    async with scripted() as s:
        await s.session.logout()
        await settle()
        with pytest.raises(fix.NotConnected, match="sessions have ended"):
            await s.trader.place("X", "buy", 1)


@virtual
async def test_old_finished_orders_are_freed_and_their_ids_stay_refused(monkeypatch):
    monkeypatch.setattr(index, "FINISHED_ORDERS", 2)
    async with scripted() as s:
        orders = []
        for name in "ABCDE":
            orders.append(weakref.ref(await s.working(name, f"V{name}")))
            await s.fill(10, 10, text=f"11={name}|37=V{name}")
        gc.collect()
        assert [order() is None for order in orders[1:]] == [True, True, False, False]
        with pytest.raises(trading.DuplicateOrder):
            await s.trader.place("X", "buy", 1, id="B")
        assert s.trader.blotter.positions() == {"X": 50}


@pytest.mark.parametrize(
    ("profile", "fill"),
    [("fix42", "20=0|150=2|39=2"), ("fix41", "20=0|150=2|39=2"), ("fix40", "20=0|39=2|151=|17=7")],
)
@virtual
async def test_earlier_versions_of_fix(profile, fill):
    async with scripted(profile, f"FIX.4.{profile[-1]}") as s:
        order = await s.trader.place("X", "buy", 10, id="A")
        await s.peer.expect("35=D|21=1")
        await s.report(f"{fill}|32=10|31=5|14=10")
        await s.report("20=3|150=2|39=2|32=10|31=5|14=10")
        assert (order.status, s.trader.blotter.positions()) == ("filled", {"X": 10})
        await s.report(f"20=1|19={7 if profile == 'fix40' else 'E1'}|150=4|39=4|32=10|31=5")
        assert (order.status, order.filled, s.trader.blotter.positions()) == ("canceled", 0, {})


@virtual
async def test_a_lost_link_ends_the_wait_for_an_amendment_but_not_for_a_cancel():
    async with scripted() as s:
        first, second = await s.working(), await s.working("B", "V2")
        amending = asyncio.create_task(first.amend(price=6, ClOrdID="A2"))
        cancelling = asyncio.create_task(second.cancel(ClOrdID="B2"))
        await settle()
        await s.reconnect()
        assert isinstance(amending.exception(), fix.OutcomeUnknown)
        await s.report("150=4|39=4|11=B2|37=V2")
        await cancelling
        await s.report("150=5|39=0|11=A2|41=A")
        assert (first.price, second.status) == (6, "canceled")


@virtual
async def test_a_fill_under_an_amendments_id_confirms_it():
    async with scripted() as s:
        order = await s.working()
        amending = asyncio.create_task(order.amend(price=6, ClOrdID="A2"))
        await settle()
        await s.fill(10, 10, 6, "11=A2")
        await amending
        assert (order.price, order.status) == (6, "filled")


@pytest.mark.parametrize("first_price", [0, 5])
@virtual
async def test_a_price_of_zero_is_kept_through_amendments(first_price):
    async with scripted() as s:
        order = await s.trader.place("X", "buy", 10, price=first_price, id="A")
        await s.peer.expect("35=D")
        await s.report("150=0|39=0")
        for terms in [{"price": 0}] * bool(first_price) + [{"quantity": 20}]:
            amending = asyncio.create_task(order.amend(**terms))
            request = await s.peer.expect("35=G|44=0")
            await s.report(f"150=5|39=0|11={request[11]}|44=0")
            await amending
        assert order.price == 0


@pytest.mark.parametrize("shared_id", ["A", "marker"])
@virtual
async def test_a_cancel_is_of_its_own_order_when_another_has_the_same_id(shared_id):
    async with scripted() as s:
        await s.working()
        for venue_id in ("V2", "V3"):
            await s.report(f"150=0|39=0|37={venue_id}|11={shared_id}")
        cancelling = asyncio.create_task(s.trader.order("V2").cancel())
        request = await s.peer.expect(f"35=F|37=V2|41={shared_id}")
        await s.say(f"35=9|37=V2|11={request[11]}|41={shared_id}|39=0|434=1|58=not yours")
        with pytest.raises(fix.RequestRejected, match="not yours"):
            await cancelling
        assert s.trader.order(request[11]).venue_id == "V2"


@virtual
async def test_a_reject_is_not_of_an_order_that_had_its_number_before_a_reset():
    async with scripted(connect={"reset_on_logon": True}) as s:
        order = await s.trader.place("X", "buy", 10, id="A")
        await s.peer.expect("35=D|34=2")
        await asyncio.sleep(2)
        await s.reconnect()
        await s.peer.expect("35=H|34=2")
        await s.say("35=3|45=2|58=no status requests")
        assert order.status == "unknown"


@virtual
async def test_nothing_is_sent_once_the_trader_has_been_left():
    async with scripted() as s:
        order = await s.working()
        await s.trader.__aexit__()
        for change in (order.cancel, order.amend):
            with pytest.raises(fix.FixError, match="not open"):
                await change()
        await s.peer.expect_silence()

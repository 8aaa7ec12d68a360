"""`Order.amend` by the venue's own messages, against a scripted venue."""

import asyncio
from decimal import Decimal

import pytest

import fixengine as fix
from fixengine import trading
from tests.peer import virtual
from tests.trading.support import unread
from tests.venues.binance_gateway import TIMEOUT, binance, body, cancel_refused, rejected

RESTRICTED = "58=Order was not canceled due to cancel restrictions.|25016=-2011"


def state(order):
    return order.status, order.quantity, order.filled, order.price


@virtual
async def test_a_lower_quantity_keeps_the_orders_place():
    async with binance() as venue:
        order, resting = await venue.working(id="A")
        await venue.say(resting.fill(1))
        task, request = await venue.asks(order.amend(quantity=3, price=10), "35=XAK")
        assert body(request) == {
            35: "XAK",
            11: request[11],
            41: "A",
            37: "76",
            55: "LTCBNB",
            38: "3",
        }
        await venue.say(resting.reduce(request))
        await task
        assert (*state(order), order.venue_id) == ("open", 3, 1, 10, "76")
        task, cancel = await venue.asks(order.cancel(), f"35=F|41={request[11]}|37=76")
        await venue.say(resting.cancel(cancel[11]))
        await task
        assert state(order) == ("canceled", 3, 1, 10)


@virtual
async def test_a_refused_reduction_leaves_the_order():
    async with binance() as venue:
        order, _ = await venue.working()
        task, request = await venue.asks(order.amend(quantity=1), "35=XAK")
        await venue.say(f"35=XAR|11={request[11]}|37=76|55=LTCBNB|38=1.000000|25016=-2038|58=No.")
        with pytest.raises(fix.RequestRejected, match=r"not amended: No\.") as caught:
            await task
        assert caught.value.message.ErrorCode == -2038
        assert state(order) == ("open", 5, 0, 10)


@virtual
async def test_a_new_price_is_a_new_order_at_the_venue_and_the_same_one_here():
    async with binance() as venue:
        order, old = await venue.working(id="A", MaxFloor=1)
        done = asyncio.ensure_future(order.done())
        task, request = await venue.asks(order.amend(price=4), "35=XCN")
        assert body(request) == {
            35: "XCN",
            25033: "1",
            37: "76",
            25034: request[25034],
            41: "A",
            25002: "1",
            11: request[11],
            38: "5",
            40: "2",
            44: "4",
            54: "1",
            55: "LTCBNB",
            59: "1",
            111: "1",
        }
        await venue.say(old.cancel(request[25034]))
        assert order.status == "open" and not done.done() and not task.done()
        new = venue.order(request)
        await venue.say(new.new())
        await task
        assert (*state(order), order.id, order.venue_id) == ("open", 5, 0, 4, "A", "77")
        assert venue.trader.open_orders() == [order]
        await venue.say(new.fill(5))
        await done
        assert state(order) == ("filled", 5, 5, 4)


@virtual
async def test_quantities_run_on_through_each_replacement():
    missed = []
    async with binance(on_fills_missed=lambda *both: missed.append(both)) as venue:
        order, first = await venue.working(id="A")
        await venue.say(first.fill(1))
        second = await venue.replaced(order, first, price=20, StrategyID=9)
        assert (second.quantity, 25002 in second.request) == (4, False)
        await venue.say(second.fill(1))
        assert (*state(order), order.average_price) == ("open", 5, 2, 20, 15)
        task, request = await venue.asks(order.amend(quantity=4), "35=XAK|37=77|38=3")
        await venue.say(second.reduce(request))
        await task
        assert state(order) == ("open", 4, 2, 20)
        third = await venue.replaced(order, second, quantity=6)
        assert [Decimal(third.request[tag]) for tag in (38, 44, 7940)] == [4, 20, 9]
        assert third.request[41] == request[11]
        await venue.say(third.fill(4, 15))
        assert (*state(order), order.average_price) == ("filled", 6, 6, 20, 15)
        fills = await unread(venue.trader.fills())
        assert [(fill.order, fill.change) for fill in fills] == [(order, 1), (order, 1), (order, 4)]
        assert missed == []


@virtual
async def test_what_guards_a_replacement_is_no_term_of_the_order():
    async with binance() as venue:
        order, old = await venue.working()
        new = await venue.replaced(order, old, price=4)
        task, request = await venue.asks(order.cancel(), "35=F")
        assert body(request) == {35: "F", 11: request[11], 41: new.name, 37: "77", 55: "LTCBNB"}
        await venue.say(new.cancel(request[11]))
        await task


@virtual
async def test_a_post_only_order_is_replaced_without_the_time_in_force_of_its_reports():
    async with binance() as venue:
        order, old = await venue.working(ExecInst="6")
        new = await venue.replaced(order, old, price=4)
        assert [(each.request[18], 59 in each.request) for each in (old, new)] == [("6", False)] * 2


@pytest.mark.parametrize("cancel_first", [True, False])
@virtual
async def test_if_only_the_cancel_is_made_the_order_is_canceled(cancel_first):
    async with binance(risk=trading.Risk(max_position=6)) as venue:
        order, old = await venue.working()
        task, request = await venue.asks(order.amend(price=4), "35=XCN")
        reports = [old.cancel(request[25034]), rejected(request)]
        await venue.say(*reports[:: 1 if cancel_first else -1])
        words = "canceled, and not replaced" if cancel_first else "not amended"
        with pytest.raises(fix.RequestRejected, match=f"{words}: Account has"):
            await task
        assert state(order) == ("canceled", 5, 0, 10)
        await venue.working(quantity=6)


@pytest.mark.parametrize(
    "answers",
    [
        lambda request: [rejected(request, "58=Filter failure: PRICE_FILTER|25016=-1013")],
        lambda request: [cancel_refused(request, "58=Market is closed.|25016=-2011")],
        lambda request: [cancel_refused(request, RESTRICTED), rejected(request)],
        lambda request: [rejected(request), cancel_refused(request, RESTRICTED)],
        lambda request: [f"35=3|45={request[34]}|372=XCN|373=5|25016=-1111|58=Too precise."],
    ],
)
@virtual
async def test_if_neither_half_is_made_the_order_stands(answers):
    async with binance() as venue:
        order, old = await venue.working()
        task, request = await venue.asks(order.amend(price=4), "35=XCN")
        await venue.say(*answers(request))
        with pytest.raises(fix.RequestRejected, match="not amended"):
            await task
        await asyncio.sleep(15)
        assert state(order) == ("open", 5, 0, 10)
        await venue.say(old.fill(5))
        assert state(order) == ("filled", 5, 5, 10)


@pytest.mark.parametrize(
    ("end", "status"), [(lambda o: o.fill(5), "filled"), (lambda o: o.cancel("web"), "canceled")]
)
@virtual
async def test_an_order_that_ends_first_is_not_replaced(end, status):
    async with binance() as venue:
        order, old = await venue.working()
        task, request = await venue.asks(order.amend(price=4, quantity=7), "35=XCN")
        await venue.say(end(old), cancel_refused(request), rejected(request))
        with pytest.raises(fix.RequestRejected):
            await task
        assert (order.status, order.quantity, venue.trader.open_orders()) == (status, 5, [])


@virtual
async def test_a_first_fill_that_crosses_the_replacement_is_allowed_for():
    async with binance() as venue:
        order, old = await venue.working()
        task, request = await venue.asks(order.amend(price=4), "35=XCN|38=5|25002=1")
        await venue.say(old.fill(2), cancel_refused(request, RESTRICTED), rejected(request))
        request = await venue.expect("35=XCN|38=3|37=76")
        await venue.say(old.cancel(request[25034]), venue.order(request).new())
        await task
        assert state(order) == ("open", 5, 2, 4)


@virtual
async def test_a_later_fill_that_crosses_it_is_taken_off_the_new_order():
    async with binance() as venue:
        order, old = await venue.working()
        await venue.say(old.fill(1))
        task, request = await venue.asks(order.amend(price=4), "35=XCN|38=4")
        new = venue.order(request)
        await venue.say(old.fill(3), old.cancel(request[25034]), new.new())
        assert state(order) == ("open", 8, 4, 4)
        await venue.say(new.reduce(await venue.expect("35=XAK|37=77|38=1")))
        await task
        assert state(order) == ("open", 5, 4, 4)


@virtual
async def test_risk_counts_both_orders_where_both_could_trade():
    async with binance(risk=trading.Risk(max_position=9)) as venue:
        order, old = await venue.working()
        old = await venue.replaced(order, old, price=11)  # unfilled, so only one can trade
        await venue.say(old.fill(1))
        with pytest.raises(trading.RiskRefused, match="would be 10"):
            await order.amend(quantity=6)
        task, request = await venue.asks(order.amend(price=4), "35=XCN|38=4")
        with pytest.raises(trading.RiskRefused, match="would be 10"):
            await venue.trader.place("LTCBNB", "buy", 1, price=4)
        await venue.say(old.cancel(request[25034]), venue.order(request).new())
        await task
        with pytest.raises(trading.RiskRefused, match="would be 10"):
            await venue.trader.place("LTCBNB", "buy", 5, price=4)
        await venue.working(quantity=4)


@virtual
async def test_nothing_is_sent_for_a_quantity_that_has_been_filled():
    async with binance() as venue:
        order, old = await venue.working()
        await venue.say(old.fill(2))
        with pytest.raises(fix.InvalidMessage, match="above the 2 that has been filled"):
            await order.amend(quantity=2, price=4)
        await venue.peers["order-entry"].expect_silence()


@pytest.mark.parametrize("heard", [0, 1])
@virtual
async def test_after_a_replacement_whose_answer_was_lost_a_cancel_finds_the_new_order(heard):
    async with binance() as venue:
        order, old = await venue.working()
        await venue.say(old.fill(1))
        task, request = await venue.asks(order.amend(price=4), "35=XCN")
        new = venue.order(request)
        await venue.say(*[old.cancel(request[25034])][:heard])
        new.fill(2)
        await venue.reconnect()
        with pytest.raises(fix.OutcomeUnknown):
            await task
        with pytest.raises(fix.OutcomeUnknown, match="cancel it instead"):
            await order.amend(price=3)
        task, cancel = await venue.asks(order.cancel(), f"35=F|41={new.name}")
        assert 37 not in cancel
        await venue.say(new.cancel(cancel[11]))
        await task
        assert state(order) == ("canceled", 5, 3, 4)


@virtual
async def test_after_a_replacement_that_never_arrived_a_cancel_finds_the_old_order():
    async with binance() as venue:
        order, old = await venue.working(id="A")
        task, request = await venue.asks(order.amend(price=4), "35=XCN")
        await venue.say(f"35=3|45={request[34]}|372=XCN|{TIMEOUT}")
        with pytest.raises(fix.OutcomeUnknown):
            await task
        task, cancel = await venue.asks(order.cancel(), f"35=F|41={request[11]}")
        await venue.say(cancel_refused(cancel))
        await venue.say(old.cancel((await venue.expect("35=F|41=A|37=76"))[11]))
        await task
        assert state(order) == ("canceled", 5, 0, 10)


@virtual
async def test_a_raw_request_that_may_leave_both_orders_makes_a_second():
    async with binance() as venue:
        order, _ = await venue.working(id="A")
        terms = {"Symbol": "LTCBNB", "Side": 1, "OrdType": 2, "TimeInForce": 1, "OrderQty": 2}
        await venue.trader.sessions["order-entry"].send(
            "XCN", fields={25033: 2}, ClOrdID="B", CancelClOrdID="C", OrderID=76, Price=4, **terms
        )
        request = await venue.expect("35=XCN")
        await venue.say(cancel_refused(request, RESTRICTED), venue.order(request).new())
        assert state(order) == ("open", 5, 0, 10)
        assert state(venue.trader.order("B")) == ("open", 2, 0, 4)


@pytest.mark.parametrize("checkpoint", [True, False])
@virtual
async def test_a_replaced_order_outlasts_a_restart(tmp_path, checkpoint):
    async with binance(store=tmp_path) as venue:
        order, old = await venue.working(id="A")
        await venue.say(old.fill(1))
        old = await venue.replaced(order, old, price=20)
        await venue.say(old.fill(1))
        task, request = await venue.asks(order.amend(price=30), "35=XCN|38=3")
        await venue.say(old.cancel(request[25034]))
        task.cancel()
        if not checkpoint:
            venue.trader._dispatcher._keeper._home = None
        await venue.stop()
        await venue.start()
        order, new = venue.trader.order("A"), venue.order(request)
        assert state(order) == ("unknown", 5, 2, 20)
        await venue.say(new.fill(3))
        assert (*state(order), order.average_price) == ("filled", 5, 5, 30, 24)
        assert venue.trader.blotter.position("LTCBNB").quantity == Decimal(5)

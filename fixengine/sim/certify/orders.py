"""Order scenarios for any venue that takes a NewOrderSingle."""

from __future__ import annotations

from collections.abc import Awaitable, Callable, Sequence
from decimal import Decimal

from fixengine.sim.certify.run import Run
from fixengine.sim.certify.scenario import Action, Failed, Scenario, sending
from fixengine.sim.desk import Desk
from fixengine.sim.order import CANCELED, Order


def placing(
    desk: Desk,
    sessions: Sequence[str],
    name: str,
    what: str,
    fits: Callable[[Order], object],
    act: Action,
    required: bool = True,
) -> Scenario:
    """Passes on any order of the whole certification, since a bot keeps its own time."""
    return sending(
        name, what, lambda run: any(map(fits, desk.placed_by(run.client))), act, sessions, required
    )


def partial_fill(
    resting: Callable[[Run], Awaitable[Order]],
    fill: Callable[[Order, Decimal], object],
    act: Action,
    sessions: Sequence[str] = (),
) -> Scenario:
    """`resting` waits for an order of the bot's, and `fill` trades so much of it."""

    async def check(run: Run) -> None:
        order = await resting(run)
        fill(order, run.venue.market.instruments[order.symbol].in_lots(order.leaves / 2))
        what = "a cancel of the rest of that order, which is now half filled"
        await run.until(what, lambda: order.status == CANCELED)

    expects = "Rest a limit order, and cancel what is left after a partial fill."
    return Scenario("partial-fill", expects, check, act, sessions)


def rejected_order(order_twice: Action, sessions: Sequence[str] = ()) -> Scenario:
    async def check(run: Run) -> None:
        run.venue.rejections.append("certification: this order is rejected on purpose")
        run.cue(order_twice)
        first = await run.expect("an order, which will be rejected", "D")
        second = await run.expect("another order", "D", lambda m: m is not first)
        if second[11] == first[11]:
            raise Failed("it used the rejected order's ClOrdID again")

    return Scenario("rejected-order", "Use a new id after a rejection.", check, sessions=sessions)


def missed_fill(
    resting: Callable[[Run], Awaitable[Order]],
    fill: Callable[[Order, Decimal], object],
    rest: Action,
    sessions: Sequence[str] = (),
) -> Scenario:
    """`resting` waits for an order of the bot's, and `fill` trades so much of it."""

    async def check(run: Run) -> None:
        await resting(run)
        await run.settle()
        order, peer = await resting(run), run.peer()
        peer.drop()
        number, _ = peer.numbers
        fill(order, order.leaves)
        await run.until(
            "a new Logon, and a ResendRequest for the fill that was missed",
            lambda: run.sent("8", lambda m: m.get(43) == "Y" and int(m[34]) == number),
        )

    expects = "Rest a limit order, and recover a fill that came while the link was down."
    return Scenario("missed-fill", expects, check, rest, sessions)

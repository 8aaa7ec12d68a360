"""Orders that wait for, cancel or take turns with one another.

With a profile's `links`, each order of a pair names the other, so both ids are chosen first. The
pair is held to the limits as a whole before either is sent, and if the second still cannot go, the
first is cancelled. `contingent` has the standard's way.
"""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple

from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown
from fixengine.codec.display import printable
from fixengine.errors import FixError
from fixengine.trading import tags
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.contingent import has_oco, oco_list
from fixengine.trading.orders.order import Order
from fixengine.trading.values import refusal, shown

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

Kind = Literal["if_done", "oco", "loop"]
Compose = Callable[[Values], Values]
_CALLED = {"if_done": "if-done", "oco": "one-cancels-other", "loop": "loop"}


class Linked(NamedTuple):
    """Two orders that were placed together."""

    first: Order
    second: Order

    async def cancel(self) -> None:
        """Cancel both, and wait until they have finished. Raises as `Order.cancel` does, having
        tried both. If this is cancelled, the requests may have been sent.
        """
        outcomes = await asyncio.gather(*(each.cancel() for each in self), return_exceptions=True)
        for outcome in outcomes:
            if outcome is not None:
                raise outcome


class Links:
    def __init__(self, order_entry: OrderEntry) -> None:
        self._order_entry = order_entry
        self._rule = order_entry.conventions.links
        self._withdrawals: set[asyncio.Task[None]] = set()

    def after(self, parent: Order, given: Values) -> Values:
        """Make an order wait for another to fill. Raises NotSupported or InvalidMessage."""
        self._check("if_done")
        if not isinstance(parent, Order) or parent._order_entry is not self._order_entry:
            words = f"if_done is an Order of this trader, not {shown(parent)}"
            raise refusal(tags.ClOrdID, words)
        if parent.finished and parent.status != "filled":
            raise refusal(tags.ClOrdID, printable(f"order {parent.id} is {parent.status}"))
        return self._linked(given, "if_done", parent._current_id)

    def other_of_loop(self, order: Order) -> str | None:
        """If it is one side of a loop, the ClOrdID of the other."""
        rule = self._rule
        if rule is not None and "loop" in rule.kinds:
            for link in order._origin.group(rule.group):
                if link.get(rule.type) == rule.kinds["loop"]:
                    return str(link.get(rule.other, ""))
        return None

    def may_turn(self, order: Order) -> bool:
        """Whether it has filled, and the venue may start it again."""
        return order.status == "filled" and order.own and self.other_of_loop(order) is not None

    async def place_pair(
        self,
        kind: Kind,
        terms: Sequence[Values],
        ids: Sequence[str] | None,
        composer: Callable[[int, Values], Compose],
        starts: int | None = None,
    ) -> Linked:
        """`composer` is given an order's place and its terms. That at `starts` is active first."""
        order_entry = self._order_entry
        if kind == "oco" and self._rule is None:
            for channel in order_entry.channels:
                if has_oco(channel.layout("E")):
                    composers = [composer(place, given) for place, given in enumerate(terms)]
                    return await self._place_list(channel, self._ids(ids, terms), composers)
        self._check(kind)
        channel, ids = order_entry.builder.channel("D"), self._ids(ids, terms)
        first = self._rule.first if self._rule else {}
        linked = [self._linked(terms[place], kind, ids[1 - place]) for place in (0, 1)]
        composers = [
            composer(place, given | dict(first) if place == starts else given)
            for place, given in enumerate(linked)
        ]
        drafts = [
            channel.draft("D", compose({tags.ClOrdID: order_id}))
            for compose, order_id in zip(composers, ids, strict=True)
        ]
        order_entry.gate.check_together([order_entry.stakes(channel, each) for each in drafts])
        one = await order_entry.place(channel, "D", ids[0], composers[0])
        try:
            return Linked(one, await order_entry.place(channel, "D", ids[1], composers[1]))
        except FixError as error:
            await asyncio.shield(self._withdraw(one))
            if one.filled or not one.finished:
                words = f"order {one.id} is {one.status}, and its linked order was not sent"
                raise OutcomeUnknown(printable(f"{words}: {error}")) from error
            raise
        except asyncio.CancelledError:
            self._withdraw(one)
            raise

    async def _place_list(
        self, channel: Channel, ids: Sequence[str], composers: Sequence[Compose]
    ) -> Linked:
        order_entry = self._order_entry

        def compose() -> Values:
            orders = []
            for order_id, composer in zip(ids, composers, strict=True):
                order_entry.check_unused(order_id)
                orders.append(composer({tags.ClOrdID: order_id}))
            drafts = [channel.draft("D", each) for each in orders]
            order_entry.gate.check_together([order_entry.stakes(channel, d) for d in drafts])
            return oco_list(channel, order_entry.new_id(), orders)

        await channel.send("E", compose, order_entry.gate.check)
        first, second = map(order_entry.orders.own, ids)
        assert first is not None and second is not None
        return Linked(first, second)

    def _check(self, kind: Kind) -> None:
        if self._rule is None or kind not in self._rule.kinds:
            name = self._order_entry.channels[0].dictionary.name
            raise NotSupported(f"{name} has no {_CALLED[kind]} orders")

    def _ids(self, given: Sequence[str] | None, terms: Sequence[Values]) -> Sequence[str]:
        if any(tags.ClOrdID in each for each in terms):
            raise refusal(tags.ClOrdID, "two orders cannot share a ClOrdID (11): give `ids`")
        if given is None:
            return self._order_entry.new_id(), self._order_entry.new_id()
        if not isinstance(given, tuple | list) or len(given) != 2 or given[0] == given[1]:
            raise refusal(tags.ClOrdID, f"ids are two different texts, not {shown(given)}")
        for order_id in given:
            self._order_entry.check_unused(order_id)
        return given

    def _linked(self, given: Values, kind: Kind, other: str) -> Values:
        rule = self._rule
        assert rule is not None
        link = {rule.other: other, rule.type: rule.kinds[kind]}
        return given | {rule.group: [*given.get(rule.group, ()), link]}

    def _withdraw(self, order: Order) -> asyncio.Task[None]:
        """It goes on whatever becomes of the caller."""
        task = asyncio.create_task(self._order_entry.stopping.cancel_quietly(order))
        self._withdrawals.add(task)
        task.add_done_callback(self._withdrawals.discard)
        return task

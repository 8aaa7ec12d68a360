"""Certification for any profile: the session scenarios, and one for each of its flows.

A profile that lists its instruments is also certified for orders and prices.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Mapping
from decimal import Decimal
from functools import partial
from typing import TYPE_CHECKING, Any

from fixengine.aio.errors import RequestRejected
from fixengine.aio.session import Session
from fixengine.codec.dictionary import Origin
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.profile.model.flows import Flow
from fixengine.sim import order as codes
from fixengine.sim.certify import orders, prices
from fixengine.sim.certify.bot import Bot
from fixengine.sim.certify.run import Run
from fixengine.sim.certify.scenario import Certification, Scenario, sending
from fixengine.sim.certify.sessions import certification
from fixengine.sim.market import Instrument
from fixengine.sim.order import Order
from fixengine.sim.responder import is_unsubscribe
from fixengine.sim.simulator import Simulator
from fixengine.sim.venues.basic.client import ClientSide

if TYPE_CHECKING:
    from fixengine.sim.venues.basic.venue import Basic

_QUIET = 0.05  # seconds; the simulator sends all of an answer at once
_ANSWERS = {"D": "8", "V": "W"}
_AWAY = 80  # ticks from the market, at which an order rests


class FlowBot(Bot):
    """Makes up each request to suit the profile."""

    def __init__(self, simulator: Simulator, *arguments: Any) -> None:
        super().__init__(simulator, *arguments)
        venue: Any = simulator._venue
        self._sides = {name: ClientSide(venue, venue.clients[0], name) for name in self.options}
        self._mid = partial(venue.market.mid, next(iter(self.instruments)))
        self._prices = _session_for(venue, "V") if _certifies_prices(venue) else None
        self._orders = _session_for(venue, "D") or ""

    async def attend(self, name: str, session: Session) -> None:
        if name == self._prices:
            followed = list(self.instruments.values())[:2]
            await asyncio.gather(*(self._follow(session, item) for item in followed))

    async def _follow(self, session: Session, item: Instrument) -> None:
        flow = _subscription(self.profile.flows)
        assert flow is not None and self._prices is not None
        async with session.subscribe("V", fields=self._request(flow, self._prices, item)) as stream:
            async for _ in stream:
                pass

    async def use(self, flow: Flow, name: str) -> None:
        """Start a flow."""
        fields = self._request(flow, name, list(self.instruments.values())[-1])
        session = await self.session(name)
        with contextlib.suppress(RequestRejected):  # a cancel of no order is rightly refused
            if flow.kind == "request":
                await session.request(flow.request, fields=fields, quiet=flow.quiet and _QUIET)
            else:
                async with session.subscribe(flow.request, fields=fields) as stream:
                    # One for trades alone has nothing to say until there is one.
                    with contextlib.suppress(TimeoutError):
                        await asyncio.wait_for(anext(stream, None), 1)

    def _request(self, flow: Flow, name: str, item: Instrument) -> dict[int, Any]:
        side = self._sides[name]
        keys = {ours for reply in flow.replies for pairs in reply.match[:1] for _, ours in pairs}
        ids = {tag: side.new_id(flow.request, tag) for tag in (11, flow.id, *keys) if tag}
        usual = side.usual(item)
        entries = [usual | {11: side.new_id("D", 11)}] if self._orders else None
        return side.compose(
            flow.request,
            ids | usual | {73: entries},
            pinned=flow.set,
            wanted=partial(_starts, flow),
            conditions=[flow.when],
        )

    async def order(self, terms: dict[int, Any] | None = None) -> Message | None:
        """Returns the first report, or None if the order is rejected. It trades by default."""
        side, terms = self._sides[self._orders], terms or {}
        through = self._away(-1 if terms.get(54) == "2" else 1)
        values = side.limit_order(through) | {11: side.new_id("D", 11)} | terms
        session = await self.session(self._orders)
        with contextlib.suppress(RequestRejected):
            return (await session.request("D", fields=side.compose("D", values)))[-1]
        return None

    async def rest(self) -> Message:
        side = self._sides[self._orders]
        report = await self.order({44: self._away(-1), 38: side.item.quantity * 2})
        if report is None:
            raise FixError("the simulator rejected an order for twice the instrument's quantity")
        return report

    async def cancel(self, report: Message) -> None:
        side = self._sides[self._orders]
        values = side.usual() | {tag: report.get(tag) for tag in (37, 38, 40, 44)}
        values |= {11: side.new_id("F", 11), 41: report.get(11)}
        session = await self.session(self._orders)
        await session.request("F", fields=side.compose("F", values))

    async def rest_and_cancel(self) -> None:
        await self.cancel(await self.rest())

    async def cancel_the_rest(self) -> None:
        first = await self.rest()
        await self.latest("8", lambda m: m.get(11) == first.get(11) and m.get(39) == "1")
        await self.cancel(first)

    async def order_twice(self) -> None:
        await self.order()
        await self.order()

    def _away(self, direction: int) -> Decimal:
        price: Decimal = self._mid() + direction * _AWAY * self._sides[self._orders].item.tick
        return price


def basic_certification(venue: Basic) -> Certification:
    scenarios = []
    if _certifies_prices(venue) and (session := _session_for(venue, "V")):
        count = min(len(venue.market.instruments), 2)
        scenarios += [prices.subscribe(session, count), prices.resubscribe(session)]
    if venue.catalog.closed and "D" in venue.requests and (session := _session_for(venue, "D")):
        scenarios += _order_scenarios(venue, session)
    for flow in venue.profile.flows.values():
        if session := _session_for(venue, flow.request, flow.replies[-1].msg_type):
            request = venue.profile.dictionary("client", session).messages[flow.request].name
            scenarios.append(_flow_scenario(flow, session, request))
    return certification(venue, FlowBot, scenarios)


def _order_scenarios(venue: Basic, session: str) -> list[Scenario]:
    desk, peer = venue.desk, venue.peer(venue.clients[0], session)
    placing, listed = partial(orders.placing, desk, [session]), venue.market.instruments

    async def resting(run: Run) -> Order:
        def find() -> Order | None:
            limits = (o for o in desk.working(client=run.client) if o.ord_type == codes.LIMIT)
            return next((o for o in limits if o.leaves > listed[o.symbol].lot), None)

        return await run.until("a limit order away from the market", find)

    def fill(order: Order, quantity: Decimal) -> None:
        order.taking = False
        desk.fill(order, quantity, order.price or Decimal(1))

    scenarios = [
        placing("buy", "a buy that fills", lambda o: o.buying and o.filled, FlowBot.order),
        placing(
            "sell",
            "a sell that fills",
            lambda o: not o.buying and o.filled,
            lambda bot: bot.order({54: "2"}),
        ),
        orders.rejected_order(FlowBot.order_twice, [session]),
    ]
    if venue.immediate_terms() is not None:
        return scenarios
    if "F" in venue.requests:
        what = "a limit order away from the market, and its cancel"
        scenarios += [
            placing("cancel", what, lambda o: "F" in o.changes, FlowBot.rest_and_cancel),
            orders.partial_fill(resting, fill, FlowBot.cancel_the_rest, [session]),
        ]
    if peer.policy.keeps_numbers and peer.policy.stores("8") and peer.policy.on_gap == "resend":
        scenarios.append(orders.missed_fill(resting, fill, FlowBot.rest, [session]))
    return scenarios


def _flow_scenario(flow: Flow, session: str, request: str) -> Scenario:
    what = f"a valid {request} for the {flow.name} flow"
    starts, act = partial(_starts, flow), partial(FlowBot.use, flow=flow, name=session)
    name = f"flow:{flow.name}"
    return sending(name, what, lambda r: r.received(flow.request, starts, since=0), act, [session])


def _certifies_prices(venue: Basic) -> bool:
    return venue.catalog.closed and _subscription(venue.profile.flows) is not None


def _subscription(flows: Mapping[str, Flow]) -> Flow | None:
    """The flow for books, which is the first that subscribes to market data whatever it asks."""
    found = [f for f in flows.values() if f.request == "V" and f.kind == "subscription"]
    return min(found, key=lambda flow: flow.when is not None, default=None)


def _session_for(venue: Basic, msg_type: str, reply: str | None = None) -> str | None:
    """The first on which a client may send it, and by choice one that carries its answer."""

    def carries(name: str, origin: Origin, wanted: str) -> bool:
        definition = venue.profile.dictionary(origin, name).messages.get(wanted)
        return definition is not None and definition.not_allowed is None

    answer = reply or _ANSWERS[msg_type]
    found = [name for name in venue.profile.sessions if carries(name, "client", msg_type)]
    return min(found, key=lambda name: not carries(name, "venue", answer), default=None)


def _starts(flow: Flow, message: Message) -> bool:
    return not is_unsubscribe(flow, message) and (flow.when is None or flow.when(message))

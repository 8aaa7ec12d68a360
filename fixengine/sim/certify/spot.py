"""Order scenarios and a reference bot for venues that trade spot FX with D, F and G."""

from __future__ import annotations

import asyncio
import contextlib
from decimal import Decimal
from functools import partial
from typing import Any, ClassVar

from fixengine.aio.errors import RequestRejected
from fixengine.aio.session import Session
from fixengine.codec.message import Message
from fixengine.sim import order as codes
from fixengine.sim.certify import prices
from fixengine.sim.certify.bot import Bot
from fixengine.sim.certify.orders import missed_fill, partial_fill, placing, rejected_order
from fixengine.sim.certify.run import Run
from fixengine.sim.certify.scenario import Scenario
from fixengine.sim.desk import Desk
from fixengine.sim.order import Order

_SIZE = 100_000
_AWAY = 500  # ticks from the market, at which an order rests


class SpotBot(Bot):
    price_session: ClassVar[str] = "default"
    order_session: ClassVar[str] = "default"

    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        self.pair, self.second_pair, self.spare_pair = list(self.instruments.values())[:3]
        self.tradable: dict[str, bool] = {}

    async def attend(self, name: str, session: Session) -> None:
        if name == self.price_session:
            await asyncio.gather(*(self.follow(p.symbol) for p in (self.pair, self.second_pair)))

    async def follow(self, symbol: str) -> None:
        session = await self.session(self.price_session)
        async with session.subscribe("V", NoRelatedSym=[{"Symbol": symbol}]) as stream:
            async for snapshot in stream:
                self.on_snapshot(snapshot)
                self.notify()

    def on_snapshot(self, snapshot: Message) -> None:
        self.tradable[snapshot.Symbol] = any(e.MDEntryType == "1" for e in snapshot.NoMDEntries)

    async def glance(self, symbol: str, **fields: Any) -> Message:
        """Subscribe, read one message and unsubscribe."""
        session = await self.session(self.price_session)
        async with session.subscribe("V", NoRelatedSym=[{"Symbol": symbol}], **fields) as stream:
            return await anext(stream)

    async def ask_for_unknown(self) -> None:
        with contextlib.suppress(RequestRejected):
            await self.glance(self.pair.symbol.replace(self.pair.base or "", "XXX"))

    async def take(self) -> None:
        await self.until(lambda: self.tradable.get(self.pair.symbol))
        await self.order()

    async def order(self, **fields: Any) -> Message | None:
        """Returns the first report, or None if the order is rejected."""
        usual: dict[str, Any] = {
            "ClOrdID": self.new_id(),
            "Symbol": self.pair.symbol,
            "Currency": self.pair.base,
            "Side": "1",
            "OrderQty": _SIZE,
            "OrdType": codes.MARKET,
            "TimeInForce": codes.IMMEDIATE_OR_CANCEL,
        }
        session = await self.session(self.order_session)
        with contextlib.suppress(RequestRejected):
            return (await session.request("D", **usual | self.order_fields | fields))[-1]
        return None

    async def rest(self) -> Message:
        report = await self.order(OrdType=codes.LIMIT, TimeInForce=codes.DAY, Price=self.away(-1))
        assert report is not None
        return report

    async def change(self, message: str, report: Message, **fields: Any) -> Message:
        session = await self.session(self.order_session)
        same = {tag: report[tag] for tag in (55, 54, 38)}
        ids = {"ClOrdID": self.new_id(), "OrigClOrdID": report.ClOrdID}
        return (await session.request(message, fields=same, **ids, **fields))[-1]

    async def rest_and_cancel(self) -> None:
        await self.change("F", await self.rest())

    async def rest_and_amend(self) -> None:
        terms = {"OrdType": codes.LIMIT, "TimeInForce": codes.DAY, "Price": self.away(-2)}
        await self.change("F", await self.change("G", await self.rest(), **terms))

    async def stop_and_cancel(self) -> None:
        report = await self.order(OrdType=codes.STOP, TimeInForce=codes.DAY, StopPx=self.away(1))
        assert report is not None
        await self.change("F", report)

    async def order_twice(self) -> None:
        await self.order()
        await self.order()

    def away(self, direction: int) -> Decimal:
        return self.pair.price + direction * _AWAY * self.pair.tick


def spot_scenarios(desk: Desk, bot: type[SpotBot]) -> list[Scenario]:
    quotes, orders = bot.price_session, bot.order_session
    ordering, resting = partial(placing, desk, [orders]), partial(_resting_order, desk=desk)

    async def cancel_the_rest(bot: SpotBot) -> None:
        order_id = (await bot.rest())[37]
        fill = await bot.latest("8", lambda m: m.get(37) == order_id and 32 in m)
        session = await bot.session(orders)
        ids = {"ClOrdID": bot.new_id(), "OrigClOrdID": fill.ClOrdID}
        await session.request("F", fields={55: fill[55], 54: fill[54], 38: fill[151]}, **ids)

    def fill(order: Order, quantity: Decimal) -> None:
        desk.fill(order, quantity, order.price or Decimal(1))

    scenarios = [
        prices.subscribe(quotes),
        prices.unsubscribe(quotes, lambda b: b.glance(b.spare_pair.symbol)),
        prices.unknown_instrument(quotes, SpotBot.ask_for_unknown),
        prices.resubscribe(quotes),
        ordering("buy", "a buy that fills", lambda o: o.side == "1" and o.filled, SpotBot.order),
        ordering(
            "sell",
            "a sell that fills",
            lambda o: o.side == "2" and o.filled,
            lambda b: b.order(Side="2"),
        ),
        ordering(
            "terms-currency",
            "an order in the pair's second currency that fills",
            lambda o: o.in_terms and o.filled,
            lambda b: b.order(Currency=b.pair.terms),
            required=False,
        ),
        ordering(
            "cancel",
            "a limit order away from the market, and its cancel",
            lambda o: "F" in o.changes,
            SpotBot.rest_and_cancel,
        ),
        ordering(
            "amend",
            "a limit order away from the market, and an amendment to it",
            lambda o: "G" in o.changes,
            SpotBot.rest_and_amend,
            required=False,
        ),
        ordering(
            "stop",
            "a stop order",
            lambda o: o.ord_type == codes.STOP and o.status != codes.REJECTED,
            SpotBot.stop_and_cancel,
            required=False,
        ),
        partial_fill(resting, fill, cancel_the_rest, [orders]),
        rejected_order(SpotBot.order_twice, [orders]),
        prices.stale_prices(quotes, orders, lambda b: b.take()),
    ]
    if desk.venue.peer(desk.venue.clients[0], orders).policy.keeps_numbers:
        scenarios.append(missed_fill(resting, fill, SpotBot.rest, [orders]))
    return scenarios


async def _resting_order(run: Run, desk: Desk) -> Order:
    def find() -> Order | None:
        working = desk.working(client=run.client)
        return next((o for o in working if o.ord_type == codes.LIMIT and o.leaves > 1), None)

    return await run.until("a limit order away from the market", find)

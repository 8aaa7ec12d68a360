"""CFH's certification scenarios, and its reference bot."""

from __future__ import annotations

from typing import Any

from fixengine.codec.message import Message
from fixengine.sim.certify.run import Run, When
from fixengine.sim.certify.scenario import Action, Scenario, sending
from fixengine.sim.certify.spot import SpotBot, spot_scenarios
from fixengine.sim.desk import Desk


class CfhBot(SpotBot):
    price_session = "price"
    order_session = "trade"

    async def read_increments(self) -> None:
        await self._read_until("X", "V", MDUpdateType=1)

    async def read_quotes(self) -> None:
        await self._read_until("S", "R")

    async def ask(self, message: str, **fields: Any) -> list[Message]:
        return await (await self.session("trade")).request(message, **fields)

    async def ask_order_status(self) -> None:
        report = await self.rest()
        await self.ask("OrderStatusRequest", ClOrdID=report.ClOrdID)
        await self.change("F", report)

    async def _read_until(self, reply: str, request: str, **fields: Any) -> None:
        session, pairs = await self.session("price"), [{"Symbol": self.spare_pair.symbol}]
        async with session.subscribe(request, NoRelatedSym=pairs, **fields) as stream:
            async for message in stream:
                if message.type == reply:
                    return


def scenarios(desk: Desk) -> list[Scenario]:
    def answered(name: str, what: str, reply: str, when: When, act: Action) -> Scenario:
        return sending(name, what, lambda run: run.sent(reply, when, since=0), act, ["trade"])

    def subscribed(name: str, what: str, request: str, when: When, act: Action) -> Scenario:
        async def check(run: Run) -> None:
            def accepted(message: Message) -> bool:
                pairs = {entry[55] for entry in message.group(146)}
                return pairs <= desk.market.instruments.keys() and bool(when and when(message))

            await run.expect(what, request, accepted, since=0)
            await run.settle()
            desk.market.step()

        return Scenario(name, f"Send {what}.", check, act, ["price"], required=False)

    return [
        *spot_scenarios(desk, CfhBot),
        subscribed(
            "increments",
            "a subscription to incremental updates",
            "V",
            lambda m: m.get(263) == "1" and m.get(265) == "1",
            CfhBot.read_increments,
        ),
        subscribed(
            "quotes",
            "a QuoteRequest for a known pair",
            "R",
            lambda m: m.get(5002) == "0",
            CfhBot.read_quotes,
        ),
        answered(
            "order-status",
            "an OrderStatusRequest for one of your orders",
            "8",
            lambda m: m[150] == "I" and 584 not in m and m[55] != "NONE",
            CfhBot.ask_order_status,
        ),
        answered(
            "open-orders",
            "an OrderMassStatusRequest",
            "8",
            lambda m: 584 in m,
            lambda bot: bot.ask("OrderMassStatusRequest"),
        ),
        answered(
            "positions",
            "a RequestForPositions for your account",
            "AO",
            lambda m: m[729] == "0",
            lambda bot: bot.ask("RequestForPositions", Account=bot.account),
        ),
        answered(
            "account",
            "an AccountInfoRequest for your account",
            "AAB",
            None,
            lambda bot: bot.ask("AccountInfoRequest", Account=bot.account),
        ),
    ]

"""Exercising or abandoning a long option. The venue answers with trades, or with a report."""

from __future__ import annotations

import asyncio
from dataclasses import dataclass, field
from datetime import UTC, datetime
from decimal import Decimal

from fixengine.aio.access import Channel
from fixengine.aio.errors import RequestRejected
from fixengine.codec.display import printable
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.dealing.commitments import Commitments
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.limits import Stake
from fixengine.trading.trades.records import Leg
from fixengine.trading.trades.trade import Trade, trade_of
from fixengine.trading.values import EXACT, ZERO

_EXERCISE, _ABANDON = "1", "2"  # PosTransType
_OF_THE_OPTION = (tags.StrikePrice, tags.PutOrCall, tags.SecurityType)


@dataclass
class _Request:
    channel: Channel
    id: str
    account: str | None
    left: dict[bool, Stake]  # still to be traded: the option under True, its underlying under False
    trades: list[Trade] = field(default_factory=list)
    answer: Message | None = None
    refused: bool = False


class Exercising:
    def __init__(self, commitments: Commitments) -> None:
        self._commitments, self._order_entry = commitments, commitments.order_entry
        self.request: _Request | None = None
        self._turn = asyncio.Lock()  # since neither a refusal nor a trade names its request

    async def exercise(
        self, symbol: str, quantity: Decimal, abandon: bool, given: Values
    ) -> list[Trade]:
        order_entry, builder = self._order_entry, self._order_entry.builder
        if not builder.can_send("AL"):
            raise NotSupported(f"{order_entry.channels[0].dictionary.name} has no way to exercise")
        channel, instruments = builder.channel("AL"), order_entry.instruments
        option = instruments.fields(symbol)
        left = {True: Stake(instruments.canonical(symbol), "sell", quantity)}
        if not abandon:
            underlying = instruments.name_of({t: option[t] for t in option.keys() - _OF_THE_OPTION})
            kind = {"0": "sell", "1": "buy"}.get(str(option.get(tags.PutOrCall)))
            left[False] = Stake(underlying, kind, quantity)  # type: ignore[arg-type]
        account = given.get(tags.Account, builder.setting(tags.Account))
        request = _Request(channel, order_entry.new_id(), account, left)
        terms = option | {
            tags.PosReqID: request.id,
            tags.Text: request.id,
            tags.PosTransType: _ABANDON if abandon else _EXERCISE,
            tags.PosMaintAction: "1",
            tags.AccountType: "1",
            tags.ClearingBusinessDate: datetime.fromtimestamp(channel.clock(), UTC).date(),
            tags.NoPositions: [{tags.PosType: "EX", tags.LongQty: quantity}],
        }
        async with self._turn:
            await order_entry.gate.send(
                channel,
                "AL",
                lambda: builder.completed(channel, "AL", terms, given),
                lambda _: left.values(),
            )
            self.request = request
            try:
                self._hold(request)
                await self._commitments.wait(
                    channel, lambda: request.answer or not left, order_entry.timeout, "the exercise"
                )
            finally:
                left.clear()
                self._hold(request)
                self.request = None
        if request.refused and request.answer is not None:
            words = f"the exercise was refused: {request.answer.get(tags.Text, 'no reason given')}"
            raise RequestRejected(printable(words), request.answer)
        return request.trades

    def received(self, channel: Channel, message: Message) -> None:
        """A reject or a PositionMaintenanceReport."""
        request = self.request
        if request is None or channel is not request.channel:
            return
        if message.get(tags.RefMsgType) == "AL":
            request.answer, request.refused = message, True
        elif message.type == "AM" and message.get(tags.PosReqID, request.id) == request.id:
            request.answer, request.refused = message, message.get(tags.PosMaintStatus) == "2"
        self._commitments.changed.fire()

    def booked(self, leg: Leg) -> None:
        request = self.request
        if request is None or request.account not in (None, leg.account or request.account):
            return
        closes = True in request.left and request.left[True].symbol == leg.symbol
        stake = request.left.get(closes)
        if stake is None or stake.side not in (None, leg.side):
            return
        # The venue may deliver another contract than the one that the option's name suggests.
        if closes or leg.symbol == stake.symbol or request.trades:
            request.trades.append(trade_of(leg))
            rest = EXACT.subtract(stake.quantity, leg.quantity or ZERO)
            request.left[closes] = stake._replace(quantity=rest)
            if rest <= 0:
                del request.left[closes]
            self._hold(request)
            self._commitments.changed.fire()

    def _hold(self, request: _Request) -> None:
        for part in True, False:
            self._commitments.hold((self, part), request.left.get(part))

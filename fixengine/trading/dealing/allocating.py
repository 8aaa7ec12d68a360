"""Allocation after the trade.

- Where an order is allocated, the accounts' positions move when the venue acknowledges the
  instruction, live or replayed alike, and whoever sent it. Each leg of a swap has its own.
- Where a trade is allocated, the venue books two trades that undo it in one account and make it in
  the other, and the blotter takes those as it does any.
- The whole position never changes, so neither the limits nor a halt stand in the way.
"""

from __future__ import annotations

import asyncio
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial, reduce

from fixengine.aio.access import Channel
from fixengine.aio.errors import RequestRejected
from fixengine.aio.ids import fresh_id
from fixengine.codec.display import printable
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.archive import Shelf
from fixengine.trading.dealing.commitments import Commitments
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders import allocations as given_shares
from fixengine.trading.orders.allocations import Allocations, Entries, Shares
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.terms import terms_of
from fixengine.trading.trades import shares
from fixengine.trading.trades.executions import Executions
from fixengine.trading.trades.records import Change, Execution, Leg
from fixengine.trading.trades.standing import standing
from fixengine.trading.trades.trade import Fill, Trade
from fixengine.trading.values import (
    EXACT,
    OPPOSITE,
    ZERO,
    Amount,
    plain,
    quotient,
    refusal,
    shown,
)

_ACCEPTED, _REFUSED = "0", ("1", "2", "4", "5")  # AllocStatus; the others are not its last word
# A new instruction, without fees, for listed orders. A profile's own constants go before these.
_USUAL = {tags.AllocTransType: "0", tags.AllocType: "2", tags.AllocNoOrdersType: "1"}
_SWAP = "1"  # AllocLinkType

Part = tuple[Execution, Leg]


@dataclass
class _Instruction:
    id: str
    number: str = ""
    trades: Counter[tuple[object, ...]] = field(default_factory=Counter)  # that would confirm it
    accepted: bool = False
    refusal: Message | None = None


class Allocating:
    def __init__(self, commitments: Commitments, executions: Executions) -> None:
        self._commitments, self._executions = commitments, executions
        self._order_entry = order_entry = commitments.order_entry
        self._rule, self._instruments = order_entry.conventions.allocations, order_entry.instruments
        self._sent: Shelf[bytes] = order_entry.archive.shelf("allocations", bytes)
        self.awaited: list[_Instruction] = []
        self._turn = asyncio.Lock()  # since a refusal may not name its request

    async def allocate(
        self, subject: Order | Trade, allocations: Allocations, price: Amount | None, given: Values
    ) -> None:
        order_entry = self._order_entry
        if not order_entry.builder.can_send("J"):
            raise NotSupported(f"{order_entry.channels[0].dictionary.name} takes no allocations")
        if not isinstance(subject, Order | Trade):
            words = f"what is allocated is an Order or a Trade, not {shown(subject)}"
            raise refusal(tags.OrderID, words)
        async with self._turn:
            try:
                if self._rule.per_trade:
                    await self._allocate_trades(subject, allocations, price, given)
                else:
                    await self._allocate_order(self._order_of(subject), allocations, price, given)
            finally:
                self.awaited.clear()

    # By order

    async def _allocate_order(
        self, order: Order, allocations: Allocations, price: Amount | None, given: Values
    ) -> None:
        channel = self._order_entry.builder.channel("J", order._channel)
        parts = self._parts(order)
        legs = [[leg for _, leg in parts if leg.number == number] for number in (0, 1)]
        legs = legs if legs[1] else legs[:1]
        if len(legs) > 1 and (price is not None or tags.AllocID in given):
            raise refusal(tags.AllocID, "a swap takes two instructions, with a price and id each")
        instructions = []
        for far, its_shares in enumerate(given_shares.shares_by_leg(allocations, len(legs))):
            fills = legs[far]
            given_shares.check_net(its_shares, _quantity(fills), far=bool(far))
            if shares.totals(fills, [leg.shares for leg in fills]) != its_shares:  # not yet done
                terms = self._order_terms(channel, order, fills, its_shares)
                terms |= {} if price is None else {tags.AvgPx: price}
                if len(legs) > 1:
                    terms |= {tags.AllocLinkID: order.venue_id, tags.AllocLinkType: _SWAP}
                instructions.append(terms)
        for terms in instructions:  # the venue may answer neither leg until it has both
            await self._send(channel, _Instruction(terms[tags.AllocID]), terms, given)
        await self._answers(channel)

    def _order_terms(
        self, channel: Channel, order: Order, fills: list[Leg], its_shares: Shares
    ) -> Values:
        layout, last, quantity = channel.layout("J"), fills[-1], _quantity(fills)
        assert layout is not None and last.side is not None
        wire_side = partial(self._instruments.wire_side, in_terms=order._in_terms)
        own_fields = last.number and tags.OrderQty2 in layout.members
        terms = {
            **self._instrument(channel, order),
            **{t: v for t, v in _USUAL.items() if t in layout.members},
            tags.AllocID: fresh_id(channel.clock()),
            tags.NoOrders: [{tags.ClOrdID: order._current_id, tags.OrderID: order.venue_id}],
            tags.Side: wire_side(last.side),
            tags.Currency: order.currency,
            tags.OrderQty2 if own_fields else tags.Quantity: quantity,
            tags.SettlDate2 if own_fields else tags.SettlDate: last.value_date,
            tags.AvgPx: (not last.number and order.average_price) or _average(fills),
            tags.TradeDate: (order.message and order.message.get(tags.TradeDate))
            or (last.time and last.time[:8]),
            tags.NoAllocs: Entries(channel, "J", self._rule, wire_side).of_leg(
                its_shares, last.side
            ),
        }
        preset = {tag for tag in _USUAL if tag in terms and layout.members[tag].default}
        return {tag: value for tag, value in terms.items() if value and tag not in preset}

    def _instrument(self, channel: Channel, order: Order) -> Values:
        """With the header fields that routed the order."""
        header, carried = channel.dictionary.header.members, terms_of(order) if order.own else {}
        fields = self._instruments.fields(order.symbol)
        dates = (tags.SettlDate, tags.SettlDate2)
        return {tag: value for tag, value in fields.items() if tag not in dates} | {
            tag: value for tag, value in carried.items() if tag in header
        }

    def _order_of(self, subject: Order | Trade) -> Order:
        if isinstance(subject, Order):
            return subject
        order = subject.order if isinstance(subject, Fill) else None
        if (order := order or self._order_entry.orders.get(subject.order_id or "")) is None:
            raise refusal(tags.OrderID, "this venue allocates orders, and that trade's is unknown")
        return order

    def _parts(self, order: Order) -> list[Part]:
        if order._order_entry is not self._order_entry:
            raise refusal(tags.OrderID, printable(f"order {order.id} is another trader's"))
        if order._made_by == "AB":
            raise refusal(tags.NoLegs, "the legs of a block have their accounts already")
        parts = self._fills(order.id, order._venue_ids)
        booked = _quantity([leg for _, leg in parts if not leg.number])
        if not order.finished or not order.filled or booked != order.filled:
            words = f"order {order.id} is {order.status}, with {plain(order.filled)} filled and"
            words += f" {plain(booked)} in the blotter: only a finished order's fills are allocated"
            raise refusal(tags.OrderID, printable(words))
        return parts

    def _fills(self, order_id: str, venue_ids: Sequence[str]) -> list[Part]:
        return [
            (execution, leg)
            for execution in self._executions.of_order(order_id, venue_ids)
            for leg in standing(execution)[0]
            if leg.order_id == order_id and leg.quantity and leg.side
        ]

    def _on_accepted(self, channel: Channel, frame: bytes) -> None:
        instruction, orders = channel.parse_own(frame), self._order_entry.orders
        parts = []
        for client_id, venue_id in instruction.rows(tags.NoOrders, tags.ClOrdID, tags.OrderID):
            order = orders.get(client_id or venue_id or "")
            if order is not None:  # each turn of a loop has the same ClOrdID
                is_its = venue_id in (None, *order._venue_ids)
                parts += self._fills(order.id, order._venue_ids if is_its else [venue_id])
        side = self._instruments.describe(instruction)[2]
        parts = [(execution, leg) for execution, leg in parts if leg.side == side]
        if parts:
            entries, legs = instruction.group(tags.NoAllocs), [leg for _, leg in parts]
            weights = shares.weights_of(entries, legs[0], self._rule, self._instruments, far=False)
            for (execution, leg), found in zip(parts, shares.spread(weights, legs), strict=True):
                self._executions.allocate(execution, leg.number, found)

    # By trade

    async def _allocate_trades(
        self, subject: Order | Trade, allocations: Allocations, price: Amount | None, given: Values
    ) -> None:
        order_entry = self._order_entry
        channel = order_entry.builder.channel("J")
        [wanted] = given_shares.shares_by_leg(allocations, 1)
        if min(wanted.values()) < 0:
            raise NotSupported(f"{channel.dictionary.name} cannot allocate a quantity below zero")
        fields, needs_price = self._instruments.fields(subject.symbol), self._rule.needs_price
        if price is None and needs_price is not None and needs_price(channel.draft("J", fields)):
            words = "give price: on this instrument it may be a yield, which a trade does not keep"
            raise refusal(tags.AllocPrice, words)
        parts = await self._captured(channel, subject)
        whole = _quantity([leg for _, leg in parts])
        if isinstance(subject, Order) or given_shares.net(wanted) > whole:
            given_shares.check_net(wanted, whole)
        for execution, leg in parts:
            assert leg.quantity is not None and leg.side is not None
            left = leg.quantity
            for account, share in wanted.items():
                if not (quantity := min(left, share)):
                    continue
                left, wanted[account] = (EXACT.subtract(each, quantity) for each in (left, share))
                entry = {
                    tags.IndividualAllocID: _capture_id(execution),
                    tags.AllocAccount: account,
                    tags.AllocQty: quantity,
                    tags.AllocPrice: leg.price if price is None else price,
                }
                moves = (leg.account, OPPOSITE[leg.side]), (account, leg.side)
                awaited = _Instruction(order_entry.new_id())
                awaited.trades.update((*move, leg.symbol, quantity) for move in moves)
                ids = dict.fromkeys((tags.AllocID, tags.BookingRefID, tags.Text), awaited.id)
                terms = fields | ids | {tags.Account: leg.account, tags.NoAllocs: [entry]}
                await self._send(channel, awaited, terms, given)
                await self._answers(channel)

    async def _captured(self, channel: Channel, subject: Order | Trade) -> list[Part]:
        """An instruction names a trade's capture, which may come after its ExecutionReport."""

        def parts() -> list[Part]:
            if isinstance(subject, Order):
                return self._parts(subject)
            found = [
                (execution, leg)
                for execution in self._executions.called(subject.id or "")
                for leg in standing(execution)[0]
                if (leg.symbol, leg.side, leg.account) == whose and leg.quantity and leg.side
            ]
            if not found:
                raise refusal(tags.ExecID, f"the blotter has no trade {shown(subject.id)}")
            return found[:1]

        whose = subject.symbol, subject.side, getattr(subject, "account", None)
        await self._commitments.wait(
            channel,
            lambda: all(_capture_id(execution) for execution, _ in parts()),
            self._order_entry.timeout,
            "the wait for the trade's capture, before allocating it,",
        )
        return parts()

    # Sending, and what comes back

    async def _send(
        self, channel: Channel, instruction: _Instruction, terms: Values, given: Values
    ) -> None:
        order_entry = self._order_entry

        def compose() -> Values:
            order_entry.gate.check_open()
            return order_entry.builder.completed(channel, "J", terms, given)

        instruction.id = given.get(tags.AllocID, instruction.id)
        instruction.number = str(await channel.send("J", compose))
        self.awaited.append(instruction)

    async def _answers(self, channel: Channel) -> None:
        awaited, timeout = self.awaited, self._order_entry.timeout
        await self._commitments.wait(
            channel,
            lambda: all(each.accepted or each.refusal for each in awaited),
            timeout,
            "the allocation",
        )
        for each in awaited:
            if each.refusal is not None:
                why = each.refusal.get(tags.Text) or f"code {each.refusal.get(tags.AllocRejCode)}"
                raise RequestRejected(printable(f"the allocation was refused: {why}"), each.refusal)
        awaited.clear()

    def sent(self, message: Message) -> None:
        if tags.AllocID in message and message.get(tags.AllocTransType) in ("0", "1"):
            self._sent.put([message[tags.AllocID]], bytes(message))

    def on_ack(self, channel: Channel, ack: Message) -> None:
        name, status = ack.get(tags.AllocID, ""), ack.get(tags.AllocStatus)
        if status == _ACCEPTED and (frame := self._sent.get(name)):
            self._on_accepted(channel, frame)
            self._sent.put([name], b"")  # the acknowledgement may come again
        for each in self.awaited:
            if each.id == name:
                each.accepted = status == _ACCEPTED
                each.refusal = ack if status in _REFUSED else None
        self._commitments.changed.fire()

    def on_reject(self, reject: Message) -> None:
        number, name = reject.get(tags.RefSeqNum, "0"), reject.get(tags.BusinessRejectRefID)
        nameless = number == "0" and not name and reject.get(tags.RefMsgType) == "J"
        for each in self.awaited:
            if not each.accepted and (nameless or number == each.number or name == each.id):
                each.refusal = reject
        self._commitments.changed.fire()

    def booked(self, changes: list[Change]) -> None:
        legs = [change.leg for change in changes if change.kind == "trade"]
        for each in self.awaited:
            if each.trades:
                each.trades -= Counter((x.account, x.side, x.symbol, x.quantity) for x in legs)
                each.accepted = not each.trades
        self._commitments.changed.fire()


def _capture_id(execution: Execution) -> str | None:
    return next((r.name for r in execution.reports if r.capture and r.kind == "trade"), None)


def _quantity(legs: Sequence[Leg]) -> Decimal:
    return reduce(EXACT.add, [leg.quantity or ZERO for leg in legs], ZERO)


def _average(legs: Sequence[Leg]) -> Decimal | None:
    if len(legs) == 1 or not all(leg.price for leg in legs):
        return legs[0].price if len(legs) == 1 else None
    costs = [EXACT.multiply(leg.quantity or ZERO, leg.price or ZERO) for leg in legs]
    return quotient(reduce(EXACT.add, costs), _quantity(legs))

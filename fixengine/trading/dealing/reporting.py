"""Trades agreed off the book: we report one and the other firm accepts it, or the reverse.

The trade itself is booked from the venue's confirmation, as any other is. A report that the other
firm edits is replaced by a new object, so that `accept` never agrees to terms that were not seen.
"""

from __future__ import annotations

import asyncio
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

from fixengine.aio.access import Channel
from fixengine.aio.errors import RequestRejected
from fixengine.codec.display import printable
from fixengine.codec.lookup import find, within
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.trading import tags
from fixengine.trading.dealing.commitments import Action, Commitment, Commitments, State, key_of
from fixengine.trading.errors import NotSupported
from fixengine.trading.instruments import Values
from fixengine.trading.orders.limits import Stake
from fixengine.trading.orders.report import NO_ID
from fixengine.trading.recent import Recent
from fixengine.trading.stream import Stream
from fixengine.trading.values import (
    ZERO,
    Amount,
    Side,
    checked_price,
    checked_quantity,
    number,
    refusal,
    shown,
)

_CONTRA_FIRM = "17"  # PartyRole
_IDS = (tags.ClOrdID, tags.ExecID, tags.TradeReportID, tags.TradeReportRefID)
_OF_ONE_MESSAGE = (
    *(*_IDS, tags.ExecType, tags.TradeReportType, tags.TradeReportTransType, tags.MatchStatus),
    *(tags.TransactTime, tags.TotNumTradeReports, tags.GrossTradeAmt, tags.NoSides),
)


class TradeReport(Commitment):
    """A trade that waits for the firm that did not report it. It is `own` if we reported it."""

    _reporting: Reporting

    @property
    def own(self) -> bool:
        return self._state.own

    @property
    def counterparty(self) -> str | None:
        return _counterparty(self.message)

    async def accept(self, *, fields: Mapping[Any, Any] | None = None, **named: Any) -> None:
        """Agree to the other firm's report, and wait until the trade is in the blotter.

        Raises as `Trader.report_trade` does. If this is cancelled, it may have been accepted.
        """
        if self.own:
            raise FixError("a report is accepted by the firm that did not make it")
        await self._reporting.follow_up(self, "accept", {}, fields, named)

    async def edit(
        self,
        *,
        quantity: Amount | None = None,
        price: Amount | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> None:
        """Change a report of ours. Raises as `accept` does, and cancelling is as there."""
        if not self.own:
            raise FixError("a report is edited by the firm that made it")
        terms = {} if quantity is None else {tags.LastQty: checked_quantity(quantity)}
        terms |= {} if price is None else {tags.LastPx: _checked(price)}
        await self._reporting.follow_up(self, "edit", terms, fields, named)

    async def delete(self, *, fields: Mapping[Any, Any] | None = None, **named: Any) -> None:
        """Delete our report, or decline theirs. A halt does not stop this.

        Raises as `accept` does, and FixError if it has matched. Cancelling is as there.
        """
        if not self.finished or self.status == "filled":
            await self._reporting.follow_up(self, "delete", {}, fields, named)


class Reporting:
    def __init__(self, commitments: Commitments) -> None:
        self.stream: Stream[TradeReport] = Stream(lambda report: not report.finished)
        self._commitments, self._order_entry = commitments, commitments.order_entry
        self._rule = self._order_entry.conventions.services.trade_reports
        self._we_name = self._rule.reference == tags.TradeReportRefID  # and not the venue
        self._id = tags.TradeReportID if self._we_name else self._rule.reference
        self._latest: TradeReport | None = None
        # By ClOrdID. The refusal may have been a colleague's, in which case the echo still comes.
        self._refused: Recent[str, TradeReport] = Recent(100)
        self._turn = asyncio.Lock()  # since an answer may not say what it answers
        commitments.kinds["report"] = self._add

    def channel(self) -> Channel:
        """Raises NotSupported."""
        builder = self._order_entry.builder
        name = self._order_entry.channels[0].dictionary.name
        if not builder.can_send("AE"):
            raise NotSupported(f"{name} takes no trade reports")
        if not self._order_entry.conventions.capture:
            words = "the blotter would miss its trades: its profile needs trading.trades.capture"
            raise NotSupported(f"{name} takes trade reports, but {words}")
        return builder.channel("AE")

    async def report(
        self, symbol: str, side: Side, quantity: Decimal, price: Amount, contra: str, given: Values
    ) -> TradeReport:
        channel, instruments = self.channel(), self._order_entry.instruments
        if not isinstance(contra, str) or not contra:
            raise refusal(tags.PartyID, f"a counterparty is text, not {shown(contra)}")
        terms = {**instruments.fields(symbol), tags.LastQty: quantity, tags.LastPx: _checked(price)}
        both = terms | given
        in_terms = instruments.in_terms(both.get(tags.Symbol), both.get(tags.Currency))
        terms[tags.Side] = instruments.wire_side(side, in_terms)
        async with self._turn:
            await self._clear_the_way(channel)
            await self._send(channel, None, "new", terms, contra, given)
            report = self._latest
            assert report is not None
            await self._commitments.answer(report, "the trade report")
        return report

    async def follow_up(
        self,
        report: TradeReport,
        action: Action,
        changes: Values,
        fields: Mapping[Any, Any] | None,
        named: Mapping[str, Any],
    ) -> None:
        order_entry = self._order_entry
        given = order_entry.builder.resolve(fields, named)
        async with self._turn:
            await self._clear_the_way(report._channel)
            stated, what = report.message, f"the request to {action} a trade report"
            terms = {t: v for t, v in stated.to_dict().items() if t not in _OF_ONE_MESSAGE}
            if tags.LastPx in changes:
                terms.pop(tags.Yield, None)
            terms |= order_entry.instruments.named_by(stated) | changes
            side = (stated.group(tags.NoSides) or [stated])[0].to_dict()
            ours = report.own or order_entry.builder.setting(tags.Account) is None
            kept = side if report.own else (tags.Side, tags.Currency, *[tags.Account] * ours)
            terms |= {tag: side[tag] for tag in kept if tag in side}
            only_quantity = changes.keys() == {tags.LastQty} and not given
            lowers = only_quantity and changes[tags.LastQty] <= report.quantity
            contra = _counterparty(stated)
            await self._send(report._channel, report, action, terms, contra, given, lowers=lowers)
            await self._commitments.answer(report, what)
        wanted = {"accept": ("filled",), "edit": ("open",)}.get(action, ("canceled",))
        if report.status not in wanted:
            words = f"{what} came too late: it is {report.status}"
            raise RequestRejected(words, report._last or report.message)

    async def _clear_the_way(self, channel: Channel) -> None:
        if not self._we_name:  # so a refusal names no report
            await self._commitments.clear_the_way(channel, "AE")

    async def _send(
        self,
        channel: Channel,
        report: TradeReport | None,
        action: Action,
        terms: Values,
        contra: str | None,
        given: Values,
        *,
        lowers: bool = False,
    ) -> None:
        commitments = self._commitments

        def check() -> None:
            if report is not None and (report.finished or report.id is None):
                raise FixError(printable(f"{report!r} cannot be changed"))

        def stakes(draft: Message) -> list[Stake]:
            commitments.hold(report, None)  # it is judged by its new terms
            new = self._state_of(channel, draft, own=True)
            return [Stake(new.symbol, new.side, new.quantity, new.price, None, new.in_terms)]

        name = "decline" if action == "delete" and report and not report.own else action
        try:
            await self._order_entry.gate.send(
                channel,
                "AE",
                lambda: self._compose(
                    channel, report, terms | dict(self._rule.actions[name]), contra, given
                ),
                stakes,
                check=check,
                exempt=lambda: action == "delete" or lowers,
            )
        finally:
            if report is not None:
                commitments.settle(report)

    def _compose(
        self,
        channel: Channel,
        report: TradeReport | None,
        terms: Values,
        contra: str | None,
        given: Values,
    ) -> Values:
        builder, layout = self._order_entry.builder, channel.layout("AE")
        assert layout is not None
        sides = layout.members[tags.NoSides].group
        assert sides is not None
        own_id, today = self._order_entry.new_id(), datetime.fromtimestamp(channel.clock(), UTC)
        needed = {
            tags.TradeDate: today.date(),
            tags.PreviouslyReported: False,
            tags.OrderID: own_id,
        }
        values = {t: v for t, v in needed.items() if t in (*layout.required, *sides.required)}
        values |= {t: v for t in (tags.Account, tags.NoPartyIDs) if (v := builder.setting(t))}
        values |= {tags.ClOrdID: own_id, **terms, tags.TradeReportID: own_id}
        if report is not None:
            values[self._rule.reference] = report.id
        inner = {t: v for t, v in given.items() if t in sides.members and t not in layout.members}
        side = within({t: v for t, v in values.items() if t not in layout.members}, sides) | inner
        parties = side.get(tags.NoPartyIDs, [])
        if contra and all(str(each.get(tags.PartyRole)) != _CONTRA_FIRM for each in parties):
            party = {tags.PartyID: contra, tags.PartyIDSource: "D", tags.PartyRole: _CONTRA_FIRM}
            side |= within({tags.NoPartyIDs: [*parties, party]}, sides)
        outer = {tag: value for tag, value in given.items() if tag not in inner}
        return builder.completed(channel, "AE", values | {tags.NoSides: [side]}, outer)

    # What we sent

    def sent(self, channel: Channel, message: Message) -> None:
        if self._rule.reference not in message:
            self._latest = report = self._add(channel, self._state_of(channel, message, own=True))
            self._commitments.ask(report, "new", message)
        elif (known := self._named(message)) is not None:
            marks = self._rule.actions["delete" if known.own else "decline"].items()
            deletes = bool(marks) and all(message.get(tag) == value for tag, value in marks)
            action: Action = "delete" if deletes else "edit" if known.own else "accept"
            known._state.names += _names(message)
            size = ZERO if deletes else number(message, tags.LastQty) or ZERO
            self._commitments.ask(known, action, message, size)

    def _state_of(self, channel: Channel, message: Message, *, own: bool) -> State:
        instruments = self._order_entry.instruments
        in_terms = instruments.in_terms(message.get(tags.Symbol), find(message, tags.Currency))
        return State(
            kind="report",
            key=key_of(channel, message),
            session=channel.name,
            frame=bytes(message),
            own=own,
            symbol=instruments.name(message),
            scope=instruments.scope(message),
            side=instruments.side(find(message, tags.Side), in_terms),
            quantity=number(message, tags.LastQty) or ZERO,
            price=number(message, tags.LastPx),
            status="pending" if own else "open",
            in_terms=in_terms,
            id=message.get(self._id),
            names=_names(message),
        )

    def _add(self, channel: Channel, state: State) -> TradeReport:
        report = self._commitments.add(TradeReport, channel, state)
        report._reporting = self
        if not state.own:
            self.stream.put(report)
        return report

    def _named(self, message: Message) -> TradeReport | None:
        names = set(_names(message))
        reports = self._commitments.of(TradeReport)
        return next((each for each in reports if names.intersection(each._state.names)), None)

    # What the venue sent

    def on_ack(self, channel: Channel, ack: Message) -> None:
        commitments = self._commitments
        report = self._named(ack) or commitments.only(commitments.awaiting(channel, "AE"))
        if not isinstance(report, TradeReport) or (asked := report._state.asked) is None:
            return
        if ack.get(tags.TrdRptStatus) == "1" or ack.get(tags.ExecType) == "8":
            commitments.refuse(report, ack)
            if report.finished and report._state.names and not self._we_name:
                self._refused[report._state.names[0]] = report
        elif self._we_name and asked.action == "delete":
            commitments.settle(report, "canceled")
        elif self._we_name and asked.action != "accept":
            self._take_asked(report, channel)
        else:
            asked.acknowledged = True

    def on_report(self, channel: Channel, message: Message) -> None:
        """A TradeCaptureReport that is not a trade."""
        if channel.layout("AE") is None or not self._order_entry.conventions.capture:
            return
        told = self._state_of(channel, message, own=False)
        report = self._named(message) or self._echoed(message, told)
        report = report or self._refused.get(find(message, tags.ClOrdID) or "")
        gone = message.get(tags.ExecType) == "4" or message.get(tags.TradeReportTransType) == "1"
        if gone or message.get(tags.TradeReportType) in ("3", "6"):
            if report is not None:
                report._last = message
                self._commitments.settle(report, "canceled")
        elif report is not None and report.own:
            state = report._state
            state.id = state.id or told.id
            state.names += tuple(name for name in told.names if name not in state.names)
            edited = (
                message.get(tags.ExecType) == "5" or message.get(tags.TradeReportTransType) == "2"
            )
            if state.asked and state.asked.action == ("edit" if edited else "new"):
                self._take_asked(report, channel)
            state.quantity, state.price = told.quantity, told.price
            self._commitments.settle(report, "open")
        elif report is None or _terms(report._state) != _terms(told):
            if report is not None:
                report._last = message
                self._commitments.settle(report, "canceled")
            self._add(channel, told)

    def _take_asked(self, report: Commitment, channel: Channel) -> None:
        state = report._state
        assert state.asked is not None
        new = self._state_of(channel, channel.parse_own(state.asked.frame), own=True)
        state.frame, state.quantity, state.price = new.frame, new.quantity, new.price
        state.id, state.asked = new.id or state.id, None
        self._commitments.settle(report, "open")

    def _alike(self, message: Message, told: State) -> Iterator[TradeReport]:
        contra = _counterparty(message)
        for each in self._commitments.of(TradeReport):
            if _terms(each._state) == _terms(told) and contra in (None, each.counterparty):
                yield each

    def _echoed(self, message: Message, told: State) -> TradeReport | None:
        """An echo need not bear our id. But the other firm may report the very same terms, so it
        is known for an echo only by following our report's acknowledgement."""
        if find(message, tags.ClOrdID) not in NO_ID:
            return None
        nameless = (each for each in self._alike(message, told) if each.id is None)
        return next((r for r in nameless if r._state.asked and r._state.asked.acknowledged), None)

    def booked(self, channel: Channel, message: Message) -> bool:
        """Whether a trade that is of no order of ours is that of a report.

        A report that counts towards the limits is ended only by a message that names it.
        """
        told = self._state_of(channel, message, own=False)
        report = self._named(message)
        if report is None and find(message, tags.ClOrdID) not in NO_ID and message.type == "AE":
            # A colleague may have accepted it.
            theirs = (r for r in self._alike(message, told) if not self._commitments.stake(r))
            report = next(theirs, None)
        if report is None or report.side != told.side:  # as is the far side of one with a client
            return False
        report._state.filled, report._last = told.quantity or report.quantity, message
        self._commitments.settle(report, "filled")
        return True


def _terms(state: State) -> tuple[object, ...]:
    return state.symbol, state.side, state.quantity, state.price


def _names(message: Message) -> tuple[str, ...]:
    return tuple([name for tag in _IDS if (name := find(message, tag)) and name not in NO_ID])


def _counterparty(message: Message) -> str | None:
    parties = (message.group(tags.NoSides) or [message])[0].group(tags.NoPartyIDs)
    contras = (each for each in parties if each.get(tags.PartyRole) == _CONTRA_FIRM)
    return next((each.get(tags.PartyID) for each in contras), None)


def _checked(price: Amount) -> Decimal:
    if (value := checked_price(tags.LastPx, "price", price)) is None:
        raise refusal(tags.LastPx, f"price must be a number, not {shown(price)}")
    return value

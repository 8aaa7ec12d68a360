"""Requests about all of an account's orders, whose answers are many reports and perhaps no end."""

from __future__ import annotations

import asyncio
import contextlib
from dataclasses import dataclass, field

from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.codec.display import printable
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.instruments import Values
from fixengine.trading.orders.order import Order
from fixengine.trading.values import exec_type, number

_MASS_CANCELS = {"q": "r", "CA": "BZ"}  # each with its report


@dataclass(eq=False)
class _Gathering:
    channel: Channel
    msg_type: str
    request_id: str | None
    heard_at: float
    number: str = ""
    orders: dict[Order, None] = field(default_factory=dict)
    reports: int = 0
    refusal: Message | None = None
    answered: bool = False
    ended: bool = False
    promised: bool = False  # the venue has said that more is to come

    def observe(self, message: Message, order: Order | None) -> None:
        if message.type == "8":
            self._on_report(message, order)
        elif message.type in ("3", "j"):
            self._on_reject(message)
        elif message.type in _MASS_CANCELS.values() and self.msg_type in _MASS_CANCELS:
            if "0" in (message.get(tags.MassCancelResponse), message.get(tags.MassActionResponse)):
                self.refusal, self.ended = message, True
            self.heard_at, self.answered = self.channel.loop.time(), True

    def _on_reject(self, reject: Message) -> None:
        sent_as, msg_type = reject.get(tags.RefSeqNum, "0"), reject.get(tags.RefMsgType)
        # A reference can be told from ours only if we gave one.
        reference = reject.get(tags.BusinessRejectRefID) if self.request_id else None
        if sent_as == self.number or (reference and reference == self.request_id):
            self.refusal, self.ended = None if self._means_none(reject) else reject, True
        elif sent_as == "0" and (msg_type == self.msg_type or not (msg_type or reference)):
            self.refusal = reject  # it may be about another request, and the list may still come

    def _means_none(self, reject: Message) -> bool:
        """Whether the request's flow takes this reject for an empty list."""
        flows = self.channel.session.profile.flows.values()
        replies = (reply for f in flows if f.request == self.msg_type for reply in f.replies)
        fitting = (r for r in replies if r.msg_type == reject.type)
        return next((r.then == "done" for r in fitting if r.when is None or r.when(reject)), False)

    def _on_report(self, report: Message, order: Order | None) -> None:
        ours = self.request_id is not None and report.get(tags.MassStatusReqID) == self.request_id
        if not (ours or exec_type(report) == ("4" if self.msg_type in _MASS_CANCELS else "I")):
            return
        self.heard_at, self.answered = self.channel.loop.time(), True
        if order is not None:
            self.orders[order] = None
        if ours:
            self.reports += 1
            total = number(report, tags.TotNumReports)
            self.ended |= report.get(tags.LastRptRequested) in ("Y", "TRUE")
            self.ended |= total is not None and self.reports >= total
            self.promised = total is not None or report.get(tags.LastRptRequested) == "N"


class Lists:
    def __init__(self, quiet: float, timeout: float) -> None:
        self.gatherings: dict[_Gathering, asyncio.Timeout | None] = {}
        self._quiet = quiet
        self._timeout = timeout

    def observe(self, channel: Channel, message: Message, order: Order | None) -> None:
        for each, wait in self.gatherings.items():
            if each.channel is channel and not each.ended:
                each.observe(message, order)
                if each.ended and wait is not None and not wait.expired():
                    wait.reschedule(0)

    async def gather(
        self, channel: Channel, msg_type: str, request: Values, *, whole: bool = False
    ) -> list[Order]:
        """Send a request, and return the orders that the venue then tells of.

        Raises NotConnected, RequestRejected, or OutcomeUnknown if silence may be a dead link's, if
        the list stops short, if a mass cancel lacks the report that this venue gives or, with
        `whole`, if the venue does not say that the list has ended.
        """
        loop = channel.loop
        sent_as = await channel.send(msg_type, lambda: request)
        each = _Gathering(channel, msg_type, request.get(tags.MassStatusReqID), loop.time())
        each.number, self.gatherings[each] = str(sent_as), None
        try:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout(None) as self.gatherings[each]:
                    while (left := each.heard_at + self._patience(each) - loop.time()) > 0.001:
                        await channel.stay_linked(left)
            self.gatherings[each] = None
            if not each.ended:
                await channel.drain(self._timeout)
        finally:
            del self.gatherings[each]
        if each.refusal is not None:
            reason = each.refusal.get(tags.Text, "no reason given")
            raise RequestRejected(
                printable(f"MsgType {msg_type} was refused: {reason}"), each.refusal
            )
        if (whole or each.promised) and not each.ended:
            raise OutcomeUnknown(f"the list that MsgType {msg_type} asked for has no end")
        report = _MASS_CANCELS.get(msg_type)
        if report and channel.receives(report) and not (each.answered or each.ended):
            raise OutcomeUnknown(f"the mass cancel, MsgType {msg_type}, was not answered")
        return list(each.orders)

    def _patience(self, each: _Gathering) -> float:
        return max(self._quiet, self._timeout) if each.promised else self._quiet

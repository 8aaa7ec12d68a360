"""Passes a trader's messages to its quotes, trade reports, exercises and allocations."""

from __future__ import annotations

from fixengine.aio.access import Channel
from fixengine.codec.message import Message
from fixengine.session import events
from fixengine.trading import tags
from fixengine.trading.dealing.allocating import Allocating
from fixengine.trading.dealing.commitments import Commitments
from fixengine.trading.dealing.exercise import Exercising
from fixengine.trading.dealing.quoting import Quoting
from fixengine.trading.dealing.reporting import Reporting
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.trades.executions import Executions
from fixengine.trading.trades.records import Change


class Desk:
    def __init__(self, order_entry: OrderEntry, executions: Executions) -> None:
        self.commitments = commitments = Commitments(order_entry)
        self.quoting = Quoting(commitments)
        self.reporting = Reporting(commitments)
        self.exercising = Exercising(commitments)
        self.allocating = Allocating(commitments, executions)
        order_entry.stopping.withdraw_quotes = self.quoting.withdraw_all

    def sent(self, channel: Channel, message: Message) -> None:
        if message.type == "AE":
            self.reporting.sent(channel, message)
        elif message.type in ("S", "Z"):
            self.quoting.sent(channel, message)
        elif message.type == "J":
            self.allocating.sent(message)

    def received(self, channel: Channel, message: Message) -> None:
        """Any message but a trade."""
        match message.type:
            case "R":
                self.quoting.on_request(channel, message)
            case "S" | "AI" | "b":
                self.quoting.on_news(channel, message)
            case "AE":
                self.reporting.on_report(channel, message)
            case "AR":
                self.reporting.on_ack(channel, message)
            case "AM":
                self.exercising.received(channel, message)
            case "P":
                self.allocating.on_ack(channel, message)
            case "3" | "j":
                self.commitments.on_reject(channel, message)
                self.allocating.on_reject(message)
                self.exercising.received(channel, message)

    def booked(self, channel: Channel, message: Message, changes: list[Change]) -> None:
        """A trade that is of no order of ours is in the blotter, with no `changes` if it was."""
        live = self.commitments.live
        if live and self.reporting.booked(channel, message):
            return
        for leg in [change.leg for change in changes if change.kind == "trade"]:
            if live and self.quoting.booked(message, leg):
                continue
            if message.type == "AE" or tags.OrderQty not in message:
                self.exercising.booked(leg)

    def happened(self, channel: Channel, event: events.Event) -> None:
        match event:
            case events.Disconnected():
                self.commitments.interrupt(channel)
            case events.Skipped(message=message):
                self.commitments.on_skipped(channel, message)
            case events.RejectReceived(message=message) if message.type == "3":
                self.received(channel, message)
        self.commitments.changed.fire()

    def ended(self, *, all_sessions: bool) -> None:
        self.commitments.changed.fire()
        if all_sessions:
            self.commitments.close()
            self.quoting.stream.end()
            self.reporting.stream.end()

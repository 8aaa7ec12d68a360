"""A trader's orders: how they are placed, and what becomes of them when a session is disturbed."""

from __future__ import annotations

from collections.abc import Callable, Coroutine, Iterator
from typing import Any

from fixengine.aio.access import Channel
from fixengine.codec.display import printable
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.profile.model.conventions import Conventions
from fixengine.session import events
from fixengine.trading import tags
from fixengine.trading.archive import Archive
from fixengine.trading.instruments import Instruments, Values
from fixengine.trading.orders import checkpoint
from fixengine.trading.orders.builder import RequestBuilder
from fixengine.trading.orders.changes import Changes
from fixengine.trading.orders.counters import Counters
from fixengine.trading.orders.ensuring import Ensuring
from fixengine.trading.orders.gate import Gate
from fixengine.trading.orders.hits import hit_id
from fixengine.trading.orders.ids import Ids
from fixengine.trading.orders.limits import Limits, Market, Stake
from fixengine.trading.orders.links import Links
from fixengine.trading.orders.lists import Lists
from fixengine.trading.orders.order import DuplicateOrder, Order
from fixengine.trading.orders.reconciler import Reconciler
from fixengine.trading.orders.risk import Risk
from fixengine.trading.orders.stopping import Stopping
from fixengine.trading.orders.terms import size_of_legs
from fixengine.trading.orders.tracker import Tracker
from fixengine.trading.values import EXACT, OPPOSITE, ZERO, number, refusal, shown

_WITH_IDS = ("D", "F", "G", "R", "AJ", "AB")


class OrderEntry:
    def __init__(
        self,
        channels: list[Channel],
        conventions: Conventions,
        instruments: Instruments,
        settings: Values,
        timeout: float,
    ) -> None:
        self.channels = channels
        self.conventions = conventions
        self.instruments = instruments
        self.timeout = timeout
        self.clock = channels[0].clock
        self.closed: set[Channel] = set()
        self.archive = Archive(self.clock)
        self.counters = Counters()
        self.gate = Gate(self.counters)
        self.builder = RequestBuilder(channels, conventions, instruments, settings)
        self.lists = Lists(conventions.quiet, timeout)
        self.tracker = Tracker(self)
        self.orders = self.tracker.orders
        self.reconcilers = {each: Reconciler(self, each) for each in channels if each.has_reports}
        self.changes = Changes(self)
        self.stopping = Stopping(self)
        self.ensuring = Ensuring(self)
        self.links = Links(self)
        layouts = [channel.layout(msg_type) for channel in channels for msg_type in _WITH_IDS]
        domains = [
            each.members[tags.ClOrdID].domain
            for each in layouts
            if each and tags.ClOrdID in each.members
        ]
        self._ids = Ids(domains, self._is_taken)

    @property
    def needs_prices(self) -> bool:
        """Whether an order may be refused for want of a book."""
        by_subscription = any(each.subscription for each in self.conventions.defaults)
        return by_subscription or self.gate.limits is not None

    def limit(self, risk: Risk, market: Market) -> None:
        self.gate.limits = Limits(risk, self.instruments, market, self.stopping.throw)
        self.tracker.observers.append(self.gate.limits.follow)

    def open(self) -> list[Coroutine[Any, Any, None]]:
        """The stores have been read. Returns the work to run for as long as the trader does."""
        self.gate.is_open = True
        work = [self.stopping.enforce(), *(each.run() for each in self.reconcilers.values())]
        if self.gate.limits is not None and self.gate.limits.watches_losses:
            self.gate.limits.value_all()
            work.append(self.gate.limits.watch_losses())
        return work

    async def flush(self) -> None:
        """Wait until the notes are durable. Raises StoreError."""
        for channel in self.reconcilers:
            await channel.flush()

    # Ids

    def _is_taken(self, order_id: str) -> bool:
        """Whether a new ClOrdID must pass over this one."""
        return self.orders.is_taken(order_id) or self.ensuring.has_noted(order_id)

    def new_id(self) -> str:
        return self._ids.take(self.clock())

    def check_unused(self, order_id: object) -> None:
        if not isinstance(order_id, str):
            raise refusal(tags.ClOrdID, f"an id is text, not {shown(order_id)}")
        if order_id == "NONE":
            raise refusal(tags.ClOrdID, "an id cannot be NONE, which venues write for no order")
        if not order_id.isprintable() and ("\x01" in order_id or not _encodes(order_id)):
            raise refusal(tags.ClOrdID, f"an id cannot hold SOH or a surrogate: {shown(order_id)}")
        if order_id in self.orders:
            words = printable(f"ClOrdID (11) {order_id} has been used, so nothing was sent")
            raise DuplicateOrder(words, self.orders.get(order_id))

    # Placing

    async def place(
        self,
        channel: Channel,
        msg_type: str,
        order_id: str | None,
        compose: Callable[[Values], Values],
    ) -> Order:
        """`compose` is given the ClOrdID, which is chosen and checked at the last moment."""
        gate, layout = self.gate, channel.layout(msg_type)
        assert layout is not None
        if order_id is not None:
            self.check_unused(order_id)  # whether or not we are connected
        if not channel.has_turn(msg_type):
            await channel.wait_turn(msg_type, gate.check)
        gate.check()  # nothing is awaited from here to the commit
        if tags.ClOrdID in layout.members:
            if order_id is None:
                order_id = self.new_id()
            else:
                self.check_unused(order_id)
            self.tracker.vetted = order_id
            values = compose({tags.ClOrdID: order_id})
        elif order_id is None:
            values = compose({})
            self.check_unused(order_id := hit_id(values))
        else:
            raise refusal(tags.ClOrdID, "this venue takes no id on a hit")
        if gate.limits is not None:
            gate.check_stakes(gate.limits, self.stakes(channel, channel.draft(msg_type, values)))
        channel.commit(msg_type, values)
        order = self.orders.in_memory(order_id)
        if order is None:
            raise FixError(f"MsgType {msg_type} was sent, but is not one that places an order")
        return order

    def stake_of_amendment(self, order: Order, draft: Message) -> Stake:
        quantity = number(draft, tags.OrderQty) or order.quantity
        price, stop = number(draft, tags.Price), number(draft, self.conventions.stop_price)
        replace = self.conventions.replace
        anew = replace is not None and draft.type == replace.msg_type
        overlaps = replace is not None and anew and not replace.is_guarded(draft)
        quantity = EXACT.add(quantity, order.filled) if anew else quantity
        in_terms = self.instruments.in_terms(
            draft.get(tags.Symbol), draft.get(tags.Currency, order.currency)
        )
        side = self.instruments.side(draft.get(tags.Side), in_terms) or order.side
        dated = _is_dated(draft)
        return Stake(order.symbol, side, quantity, price, stop, in_terms, order, overlaps, dated)

    def stakes(self, channel: Channel, draft: Message) -> Iterator[Stake]:
        order = self.tracker.describe(channel, draft)
        if order is None:
            raise FixError(f"what this MsgType {draft.type} would trade is not known")
        # A swap is as large as its larger leg, and a block as all of its legs.
        far = number(draft, tags.OrderQty2) or ZERO
        quantity = max(order.quantity, far, size_of_legs(draft))
        terms = order.price, order.stop, order._in_terms
        stake = Stake(order.symbol, order.side, quantity, *terms, None, False, _is_dated(draft))
        yield stake
        if cash := number(draft, tags.CashOrderQty):  # a venue may size the order by either
            yield stake._replace(quantity=cash.copy_abs(), in_terms=True)
        if far > order.quantity and order.side is not None:  # it leaves a position the other way
            rest = EXACT.subtract(far, order.quantity)
            yield stake._replace(side=OPPOSITE[order.side], quantity=rest)

    # What happens to the sessions

    def ask_about(self, order: Order, hearsay: Message | None = None) -> None:
        if order._channel.current and order._channel not in self.closed:
            self.reconcilers[order._channel].ask_about(order, hearsay)

    def on_event(self, channel: Channel, event: events.Event) -> None:
        match event:
            case events.Disconnected():
                self._interrupt(channel, cancels_survive=channel.recovers)
            case events.NumbersReset() | events.Gap(recovering=False):
                self._interrupt(channel, reports_lost=True)
            case events.Skipped(message=message):
                self._on_skipped(channel, message)
            case events.RejectReceived(message=message) if message.type == "3":
                self.tracker.received(channel, message)
            case events.LoggedOn() if channel.current:
                self.reconcilers[channel].ask_about_all()
                self.stopping.logged_on()

    def caught_up(self, channel: Channel) -> None:
        """The store has been read, and nothing that it shows as awaited is still on its way."""
        self._interrupt(channel)
        self.reconcilers[channel].ask_about_all()
        self.stopping.recall()

    def close(self, channel: Channel) -> None:
        self.closed.add(channel)
        if channel in self.reconcilers:
            self._interrupt(channel)
            self.reconcilers[channel].close()
        if self.closed.issuperset(self.reconcilers):
            self.tracker.watch.close()

    def save(self, channel: Channel) -> bytes:
        """The unfinished orders of a session. The finished ones are put on their shelf."""
        return checkpoint.save(self.tracker, channel)

    def restore(self, channel: Channel, data: bytes) -> None:
        checkpoint.restore(self.tracker, channel, data)

    def _interrupt(
        self, channel: Channel, *, reports_lost: bool = False, cancels_survive: bool = False
    ) -> None:
        """A cancel is resent where numbers are kept, so only that may be worth waiting for."""
        for order in (*self.orders.live, *self.orders.reopening):
            if order._channel is channel:
                awaited = [each.kind for each in order._outstanding if each.outcome is None]
                if order.status == "pending" or (awaited and not cancels_survive):
                    self.tracker.give_up(order, keeping="cancel" if cancels_survive else None)
                elif reports_lost or not channel.recovers or "amend" in awaited:
                    self.tracker.give_up(order, keeping="cancel")
                else:
                    self.tracker.settle(order)

    def _on_skipped(self, channel: Channel, message: Message) -> None:
        if message.type in ("H", "AF") and self.conventions.open_orders:
            self.reconcilers[channel].ask_about_all()
        elif (order := self.orders.own(message.get(tags.ClOrdID, ""))) is None:
            return
        elif message.type == "H":
            self.ask_about(order)
        elif any(r.id == message[tags.ClOrdID] and not r.outcome for r in order._outstanding):
            self.tracker.give_up(order, keeping=None if message.type == "F" else "cancel")


def _is_dated(draft: Message) -> bool:
    return tags.SettlDate in draft or tags.SettlType in draft


def _encodes(text: str) -> bool:
    return not any("\ud800" <= character <= "\udfff" for character in text)

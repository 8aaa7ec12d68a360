"""An order, as a bot sees it."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import TYPE_CHECKING, Any, Literal

from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.signal import Signal
from fixengine.codec.display import printable
from fixengine.codec.message import Fields, Message
from fixengine.errors import FixError
from fixengine.trading import tags
from fixengine.trading.orders.transitions import FINAL, Status
from fixengine.trading.values import EXACT, ZERO, Amount, Side, plain

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

# A lost request has had no answer in time, but may have been acted on. It has lapsed once a status
# report shows no sign of that. A moot one was overtaken by the order's end.
Outcome = Literal["made", "refused", "lost", "lapsed", "moot"]


class DuplicateOrder(FixError):
    """The id has been used, so nothing was sent. `order` is its order, unless long finished."""

    def __init__(self, text: str, order: Order | None = None) -> None:
        super().__init__(text)
        self.order = order


@dataclass(eq=False, slots=True)
class Request:
    """A message that places, cancels or amends an order. It is in flight until its `outcome`."""

    kind: Literal["place", "cancel", "amend"]
    id: str
    order: Order
    sent: Message | bytes
    quantity: Decimal = ZERO  # that an amendment asks for, with all that has been filled
    sent_at: float | None = None  # by the loop's clock; None if it was replayed
    echo: tuple[str | None, ...] | None = None  # see `quick`
    outcome: Outcome | None = None
    refusal: Message | None = None
    filed: tuple[dict[str, Request], str] | None = None  # where `Unanswered` has it
    fresh: Decimal | None = None  # the size of the new order, if it is a cancel-and-new
    overlaps: bool = False  # so the old order may trade first, and the new one in full too

    @property
    def message(self) -> Message:
        if isinstance(self.sent, bytes):
            self.sent = self.order._channel.parse_own(self.sent)
        return self.sent

    @property
    def is_named(self) -> bool:
        """Whether the venue knows its `id`."""
        return not self.id.startswith("\x01")


def change_id(message: Message) -> str:
    """The ClOrdID of a cancel or an amendment. One that has none is known by when it was sent."""
    if (sent_id := message.get(tags.ClOrdID)) is not None:
        return str(sent_id)
    sent_at = message.get(tags.OrigSendingTime) or message[tags.SendingTime]
    return f"\x01{message[tags.MsgSeqNum]} {sent_at}"


class Order:
    """Made by a Trader, which keeps the attributes current as reports arrive."""

    # Thousands of finished orders are kept, and each is one object to the garbage collector: its
    # messages turn into frames, and its containers hold only text. `__dict__` is the bot's to use.
    __slots__ = (
        "__dict__",
        "__weakref__",
        "_accepted",
        "_account",
        "_amendment",
        "_announced",
        "_booked",
        "_carried",
        "_changed",
        "_changing",
        "_channel",
        "_corrected",
        "_cost",
        "_costed",
        "_current_id",
        "_denied",
        "_filled_before",
        "_first",
        "_former",
        "_heard",
        "_ids",
        "_in_terms",
        "_last",
        "_left",
        "_made_by",
        "_moot",
        "_on_finish",
        "_order_entry",
        "_outstanding",
        "_presumed",
        "_restated",
        "_revised",
        "_scope",
        "_seen",
        "_sent",
        "_shelved",
        "_transacted",
        "_vacated",
        "_venue_ids",
        "average_price",
        "currency",
        "filled",
        "id",
        "own",
        "price",
        "quantity",
        "side",
        "status",
        "stop",
        "symbol",
        "text",
        "venue_id",
    )  # fmt: skip

    def __init__(
        self,
        order_entry: OrderEntry,
        channel: Channel,
        origin: Message | bytes,
        made_by: str,
        order_id: str,
        own: bool,
    ) -> None:
        self.id = order_id
        self.venue_id: str | None = None
        self.own = own
        self.symbol = ""
        self.side: Side | None = None
        self.quantity = ZERO
        self.currency: str | None = None
        self.price: Decimal | None = None
        self.stop: Decimal | None = None
        self.status: Status = "pending"
        self.filled = ZERO
        self.average_price: Decimal | None = None
        self.text: str | None = None

        self._order_entry = order_entry
        self._channel = channel
        # Its terms.
        self._first = origin  # what placed it, or the first report of another's order
        self._made_by = made_by  # the MsgType of that
        self._amendment: bytes | None = None  # the last that was accepted
        self._revised: dict[int, str] | None = None  # terms that the venue has changed since
        self._account: str | None = None
        self._scope = ""  # its instrument, as `Instruments.scope` has it
        self._in_terms = False  # its quantities are in a pair's second currency
        # Its names.
        self._current_id = order_id  # the ClOrdID by which the venue last knew it
        self._ids = {order_id: own}  # each ClOrdID that it has had, and whether we sent it
        self._venue_ids: tuple[str, ...] = ()
        self._denied: tuple[str, ...] = ()  # ClOrdIDs that the venue says it does not know
        self._outstanding: tuple[Request, ...] = ()  # in flight, lost or lapsed, oldest first
        self._moot: bytes | None = None  # an amendment that was unanswered when it finished
        # The venue's orders that it has been before: see `replacing`.
        self._former: dict[str, Decimal] | None = None  # what each filled, by OrderID
        self._carried = ZERO  # and all of them
        self._vacated = False  # the last is canceled, and the next is not yet heard of
        # What the venue has said.
        self._last: Message | bytes | None = None
        self._heard = 0  # how many messages have been about it
        self._seen: dict[str, str] = {}  # see `report.age`
        self._transacted = self._sent = self._restated = ""  # times of its newest report, and terms
        self._accepted = False
        self._announced = False  # a report has had ExecType New
        self._changing = False  # OrdStatus was last Pending Cancel or Pending Replace
        self._corrected = False  # so its CumQty may have gone down
        self._presumed = False  # no report said that it has finished, so one may yet deny it
        self._left: Decimal | None = None  # LeavesQty, if less than what is not filled
        self._cost = self._costed = ZERO  # of its fills, and the quantity that this covers
        self._filled_before = ZERO  # the last report
        self._booked = ZERO  # how much of it the blotter has

        self._on_finish: Callable[[], None] | None = None
        self._changed: Signal | None = None
        self._shelved = False  # or, if unfinished, saved in a checkpoint, as it now is

    @property
    def finished(self) -> bool:
        return self.status in FINAL

    @property
    def remaining(self) -> Decimal:
        """What may still trade."""
        if self.status in FINAL:
            return ZERO
        return self._left or max(EXACT.subtract(self.quantity, self.filled), ZERO)

    @property
    def message(self) -> Message | None:
        """The venue's last word on it."""
        return self._channel.parse(self._last) if isinstance(self._last, bytes) else self._last

    @property
    def position_id(self) -> str | None:
        """The position that it trades in, where the venue keeps several in one symbol."""
        tag = self._order_entry.conventions.services.positions.each
        return (self._revised or {}).get(tag) or self._origin.get(tag) if tag else None

    def __repr__(self) -> str:
        terms = f"{self.id} {self.side} {plain(self.quantity)} {self.symbol}"
        return f"<Order {printable(terms)}: {self.status}, {plain(self.filled)} filled>"

    async def accepted(self) -> None:
        """Wait until the venue has taken the order. Cancelling the wait leaves the order be.

        Raises RequestRejected or OutcomeUnknown.
        """
        await self._wait(lambda: self._accepted or self.finished)
        if not self._accepted or self.status == "rejected":
            raise self._refusal(f"order {self.id} is {self.status}")

    async def done(self) -> None:
        """Wait until it has finished, in whichever way. Cancelling the wait leaves the order be.

        Raises OutcomeUnknown.
        """
        if self.status not in FINAL:
            await self._wait(lambda: self.status in FINAL)

    async def cancel(self, *, fields: Mapping[Any, Any] | None = None, **named: Any) -> None:
        """Cancel what remains, and wait until the order has finished: it may fill first.

        Raises as `Session.send` does, RequestRejected if the order lives on, or OutcomeUnknown.
        If this call is cancelled, the request may have been sent.
        """
        order_entry = self._order_entry
        await order_entry.changes.cancel(self, order_entry.builder.resolve(fields, named))

    async def amend(
        self,
        *,
        quantity: Amount | None = None,
        price: Amount | None = None,
        stop: Amount | None = None,
        fields: Mapping[Any, Any] | None = None,
        **named: Any,
    ) -> None:
        """Change the terms given and keep the rest. `quantity` includes what has been filled.

        Raises as `cancel` does, RiskRefused, Halted, and RequestRejected if the order finishes or
        is canceled first. If this call is cancelled, the request may have been sent.
        """
        order_entry = self._order_entry
        given = order_entry.builder.resolve(
            {tags.OrderQty: quantity, tags.Price: price, tags.StopPx: stop}, fields, named
        )
        await order_entry.changes.amend(self, given)

    @property
    def _origin(self) -> Message:
        if not isinstance(self._first, bytes):
            return self._first
        channel = self._channel
        origin = (channel.parse if self._made_by == "8" else channel.parse_own)(self._first)
        if self.status not in FINAL:
            self._first = origin
        return origin

    @property
    def _over(self) -> bool:
        """Finished, and with no amendment outstanding that could reopen it."""
        return self.status in FINAL and not self._outstanding

    def _is_named_by(self, side: Fields) -> bool:
        """Whether a side of a capture is this order's. The other firm's ClOrdID may equal ours."""
        venue_id = side.get(tags.OrderID)
        if self._venue_ids and venue_id not in (None, "NONE"):
            return venue_id in self._venue_ids
        return side.get(tags.ClOrdID) in self._ids

    def _in_flight(self, kind: str | None = None) -> Request | None:
        """The latest cancel or amendment that awaits its answer."""
        for each in reversed(self._outstanding):
            if each.outcome is None and each.kind != "place" and kind in (None, each.kind):
                return each
        return None

    def _replacement(self) -> Request | None:
        """The cancel-and-new that has not been answered."""
        return next((each for each in self._outstanding if each.fresh is not None), None)

    def _names(self, *, or_canceled: bool = False) -> list[str]:
        """Each ClOrdID by which the venue may now know it, the likeliest first."""
        requests = [each for each in self._outstanding if each.is_named]
        amendments = [each for each in reversed(requests) if each.kind == "amend"]
        names = [each.id for each in amendments if each.outcome != "lapsed"]
        names += [self._current_id, *(each.id for each in amendments if each.outcome == "lapsed")]
        names += [each.id for each in requests if or_canceled and each.kind == "cancel"]
        return sorted(names, key=self._denied.__contains__)

    def _refusal(self, words: str, message: Message | None = None) -> RequestRejected:
        reason = self.text if message is None else message.get(tags.Text)
        text = printable(f"{words}: {reason}" if reason else words)
        return RequestRejected(text, message or self.message or self._origin)

    async def _wait(self, until: Callable[[], object], *, within: float | None = None) -> None:
        """Raises OutcomeUnknown after `within` seconds, or else once unknown for the timeout."""
        deadline = None
        while not until():
            if self._channel in self._order_entry.closed:
                raise OutcomeUnknown(printable(f"order {self.id} outlived its session"))
            if self._changed is None:
                self._changed = Signal()
            if within is None and self.status != "unknown":
                deadline = None
                await self._changed.wait()
                continue
            seconds = within or self._order_entry.timeout
            deadline = deadline or self._channel.loop.time() + seconds
            try:
                async with asyncio.timeout_at(deadline):
                    await self._changed.wait()
            except TimeoutError:
                if not until():
                    words = f"order {self.id} is {self.status}, and no answer came in {seconds:g} s"
                    raise OutcomeUnknown(printable(words)) from None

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
from fixengine.codec.message import Message
from fixengine.errors import FixError
from fixengine.trading import tags
from fixengine.trading.values import EXACT, ZERO, Amount, Side, checked_quantity

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

Status = Literal[
    "pending", "unknown", "open", "suspended",
    "filled", "canceled", "expired", "rejected", "not_found",
]  # fmt: skip
FINAL = frozenset({"filled", "canceled", "expired", "rejected", "not_found"})


class DuplicateOrder(FixError):
    """The id has been used, so nothing was sent. `order` is its order, unless long finished."""

    def __init__(self, text: str, order: Order | None = None) -> None:
        super().__init__(text)
        self.order = order


@dataclass(eq=False, slots=True)
class Request:
    """A message that places, cancels or amends an order."""

    kind: Literal["place", "cancel", "amend"]
    id: str
    message: Message
    answered: bool = False
    refusal: Message | None = None
    lost: bool = False  # its link dropped, and it will not be sent again


class Order:
    """Made by a Trader, which keeps the attributes current as reports arrive."""

    def __init__(
        self,
        order_entry: OrderEntry,
        channel: Channel,
        origin: Message,
        order_id: str,
        *,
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
        self.message: Message | None = None

        self._order_entry = order_entry
        self._channel = channel
        self._origin = origin  # what placed it, or the first report of another's order
        self._amendment: Message | None = None  # the last that was accepted
        self._current_id = order_id  # the ClOrdID by which the venue now knows it
        self._ids = {order_id}
        self._venue_ids: set[str] = set()
        self._unanswered: list[Request] = []
        self._restatements: set[tuple[str, str]] = set()  # ExecType and ExecID of each one applied
        self._announced = False  # a report has had ExecType New
        self._accepted = False
        self._inferred = False  # no report said that it has finished, so one may yet deny it
        self._heard = 0  # how many messages have been about it
        self._cost = self._costed = ZERO  # of its fills, and the quantity that this covers
        self._increase = ZERO  # in what has been filled, by the last report
        self._timer: asyncio.TimerHandle | None = None
        self._on_finish: Callable[[], None] | None = None
        self._changed = Signal()
        self._turn = asyncio.Lock()

    @property
    def finished(self) -> bool:
        return self.status in FINAL

    @property
    def remaining(self) -> Decimal:
        """What may still trade."""
        return ZERO if self.finished else max(EXACT.subtract(self.quantity, self.filled), ZERO)

    def __repr__(self) -> str:
        terms = f"{self.id} {self.side} {self.quantity} {self.symbol}"
        return f"<Order {printable(terms)}: {self.status}, {self.filled} filled>"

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
        await self._wait(lambda: self.finished)

    async def cancel(self, *, fields: Mapping[Any, Any] | None = None, **named: Any) -> None:
        """Cancel what remains, and wait until the order has finished: it may fill first.

        Raises as `Session.send` does, RequestRejected if the order lives on, or OutcomeUnknown.
        If this call is itself cancelled, the request may have been sent.
        """
        await self._order_entry.cancel(self, self._order_entry.builder.resolve(fields, named))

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

        Raises as `cancel` does, and RequestRejected if the order finishes first.
        If this call is cancelled, the request may have been sent.
        """
        total = None if quantity is None else checked_quantity(quantity)
        given = self._order_entry.builder.resolve(
            {tags.OrderQty: total, tags.Price: price, tags.StopPx: stop}, fields, named
        )
        await self._order_entry.amend(self, given)

    def _refusal(self, words: str, message: Message | None = None) -> RequestRejected:
        reason = self.text if message is None else message.get(tags.Text)
        text = printable(f"{words}: {reason}" if reason else words)
        return RequestRejected(text, message or self.message or self._origin)

    async def _wait(self, until: Callable[[], bool], *, bounded: bool = False) -> None:
        """The trader's timeout runs while the order is unknown or, if `bounded`, throughout."""
        loop, timeout = self._channel.loop, self._order_entry.timeout
        deadline = None
        while not until():
            if self._channel in self._order_entry.closed:
                raise OutcomeUnknown(printable(f"order {self.id} outlived its session"))
            if not bounded and self.status != "unknown":
                deadline = None
            elif deadline is None:
                deadline = loop.time() + timeout
            try:
                async with asyncio.timeout_at(deadline):
                    await self._changed.wait()
            except TimeoutError:
                if not until():
                    words = f"order {self.id} is {self.status}, and no answer came in {timeout:g} s"
                    raise OutcomeUnknown(printable(words)) from None

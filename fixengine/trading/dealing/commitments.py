"""Quotes and trade reports: things that are not orders, and yet may become trades.

- Their state is a function of the messages sent and received, live or replayed alike, and the
  unfinished ones go whole into each checkpoint.
- From the moment that one is sent until its trade is in the blotter, or it can no longer trade,
  its quantity counts towards the limits as an order's does.
- A refusal that names no message is believed only if it can be about no other.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections.abc import Callable, Iterator
from decimal import Decimal
from typing import Any, Literal, TypeVar

from msgspec import Raw, Struct, msgpack

from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown, RequestRejected
from fixengine.aio.signal import Signal
from fixengine.codec.display import printable
from fixengine.codec.message import Message
from fixengine.trading import tags
from fixengine.trading.archive import SavedShelf, Shelf
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.orders.limits import Stake
from fixengine.trading.orders.transitions import FINAL, Status
from fixengine.trading.values import EXACT, ZERO, Side, written

C = TypeVar("C", bound="Commitment")
Action = Literal["new", "edit", "delete", "accept"]


class Asked(Struct, array_like=True):
    """A message of ours that the venue has yet to answer."""

    action: Action
    msg_type: str
    number: str
    frame: bytes
    quantity: Decimal = ZERO
    overdue: bool = False  # the venue has answered what was sent after it
    acknowledged: bool = False


class State(Struct, array_like=True, kw_only=True):
    """This is stored: add fields at the end, with defaults."""

    kind: str
    key: str  # the same whenever its first message is replayed
    session: str
    frame: bytes  # the message that states its terms
    own: bool  # we sent that
    symbol: str
    scope: str
    side: Side | None
    quantity: Decimal
    price: Decimal | None
    status: Status
    in_terms: bool = False
    filled: Decimal = ZERO
    id: str | None = None  # by which the venue knows it
    names: tuple[str, ...] = ()
    asked: Asked | None = None
    ending: tuple[Status, float] | None = None  # what it comes to, and when, if nothing is heard
    traded: bool = False  # the venue has said so, and the trade is still to come
    seen: bool = False  # a trade like it has come, and the venue is still to say whose


class Commitment:
    def __init__(self, commitments: Commitments, channel: Channel, state: State) -> None:
        self._commitments, self._channel, self._state = commitments, channel, state
        self._refusal: Message | None = None
        self._last: Message | None = None  # what finished it
        self._timer: asyncio.TimerHandle | None = None
        self.text: str | None = None

    @property
    def id(self) -> str | None:
        """What the venue knows it by, once that is known."""
        return self._state.id

    @property
    def symbol(self) -> str:
        return self._state.symbol

    @property
    def side(self) -> Side | None:
        """Ours."""
        return self._state.side

    @property
    def quantity(self) -> Decimal:
        return self._state.quantity

    @property
    def price(self) -> Decimal | None:
        return self._state.price

    @property
    def filled(self) -> Decimal:
        return self._state.filled

    @property
    def status(self) -> Status:
        return self._state.status

    @property
    def finished(self) -> bool:
        return self._state.status in FINAL

    @property
    def message(self) -> Message:
        """The one that states its terms."""
        channel, state = self._channel, self._state
        return channel.parse_own(state.frame) if state.own else channel.parse(state.frame)

    async def done(self) -> None:
        """Wait until it has finished, and any trade is in the blotter. Cancelling leaves it be.

        Raises OutcomeUnknown if its session ends first.
        """
        await self._commitments.wait(self._channel, lambda: self.finished, None, repr(self))

    def __repr__(self) -> str:
        terms = f"{self.side} {written(self.quantity)} {self.symbol} at {written(self.price)}"
        return printable(f"<{type(self).__name__} {terms}: {self.status}>")


class _Saved(Struct):
    states: list[State] = []
    requests: list[tuple[str, bytes]] = []  # for quotes: the session, and the frame


class _Snapshot(Shelf[None]):
    """Has no rows. It takes the commitments into the checkpoint, and brings them back."""

    def __init__(self, commitments: Commitments) -> None:
        self._commitments = commitments
        super().__init__(commitments.order_entry.archive, None, lasting=True)

    def save(self) -> SavedShelf:
        return SavedShelf({}, Raw(msgpack.encode(self._commitments.save())), False)

    def restore(self, saved: SavedShelf | None) -> None:
        super().restore(None)
        self._commitments.restore(msgpack.decode(saved.rows, type=_Saved) if saved else _Saved())


class Commitments:
    def __init__(self, order_entry: OrderEntry) -> None:
        self.order_entry = order_entry
        self.live: dict[Commitment, None] = {}
        self.changed = Signal()
        self.requests: dict[str, tuple[Channel, bytes]] = {}  # for quotes, that have not ended
        # By kind, what makes one again from its state; and what to tell of each request.
        self.kinds: dict[str, Callable[[Channel, State], object]] = {}
        self.on_request: Callable[[Channel, Message], None] = lambda *_: None
        # Each session and MsgType to which no answer can be due but to those that are `asked`.
        self._clear: set[tuple[Channel, str]] = set()
        self._earlier: dict[str, Commitment] = {}  # objects that the bot may still hold
        order_entry.archive.shelves["commitments"] = _Snapshot(self)

    def add(self, kind: type[C], channel: Channel, state: State) -> C:
        each: Any = self._earlier.pop(state.key, None) or kind(self, channel, state)
        each._state = state
        self.settle(each)
        if state.ending is not None:
            self.lapse(each, *state.ending)
        return each  # type: ignore[no-any-return]

    def of(self, kind: type[C]) -> Iterator[C]:
        return (each for each in list(self.live) if isinstance(each, kind))

    def settle(self, each: Commitment, status: Status | None = None) -> None:
        """Bring the limits into step with it, and wake whoever waits."""
        state = each._state
        state.status = status or state.status
        if each.finished:
            if state.asked is not None:  # it may have been overtaken, and be refused yet
                self._clear.discard((each._channel, state.asked.msg_type))
            state.asked = None
            self.live.pop(each, None)
            if each._timer is not None:
                each._timer.cancel()
        else:
            self.live[each] = None
        self.hold(each, self.stake(each))
        self.changed.fire()

    def stake(self, each: Commitment) -> Stake | None:
        state = each._state
        if each.finished or not (state.own or (state.asked and state.asked.quantity)):
            return None
        most = max(state.quantity, state.asked.quantity if state.asked else ZERO)
        left = EXACT.subtract(most, state.filled)
        return Stake(state.symbol, state.side, left, state.price, None, state.in_terms)

    def hold(self, holder: object, stake: Stake | None) -> None:
        if (limits := self.order_entry.gate.limits) is not None:
            limits.hold(holder, stake)

    # Questions and answers

    def ask(self, each: Commitment, action: Action, sent: Message, most: Decimal = ZERO) -> None:
        each._refusal = None
        if (earlier := each._state.asked) is not None:  # which may yet be carried out
            most = max(most, earlier.quantity)
        each._state.asked = Asked(action, sent.type, sent[tags.MsgSeqNum], bytes(sent), most)
        self.settle(each)

    def refuse(self, each: Commitment, refusal: Message) -> None:
        asked, each._state.asked = each._state.asked, None
        each._refusal, each.text = refusal, refusal.get(tags.Text)
        self.settle(each, "rejected" if asked and asked.action == "new" else None)

    def awaiting(self, channel: Channel, msg_type: str | None) -> list[Commitment]:
        return [
            each
            for each in self.live
            if each._channel is channel and (asked := each._state.asked)
            if msg_type in (None, asked.msg_type)
        ]

    def only(self, suspects: list[Commitment]) -> Commitment | None:
        """One that the venue has passed over is not what a prompt answer is about."""
        due = [s for s in suspects if s._state.asked and not s._state.asked.overdue] or suspects
        return due[0] if len(due) == 1 else None

    async def clear_the_way(self, channel: Channel, msg_type: str) -> None:
        """Let earlier messages be answered, as when they are resent, so that what comes next is
        known to be about the next. Raises NotConnected."""
        earlier = [each._state.asked for each in self.awaiting(channel, msg_type)]
        due = [asked for asked in earlier if asked and not asked.overdue]
        if due or (channel, msg_type) not in self._clear:
            for _ in range(2):  # just after a Logon, a TestRequest may be gap-filled
                with contextlib.suppress(OutcomeUnknown):
                    await channel.drain(self.order_entry.timeout)
                    break
            for asked in due:
                asked.overdue = True
            self._clear.add((channel, msg_type))

    def on_reject(self, channel: Channel, reject: Message) -> None:
        number, msg_type = reject.get(tags.RefSeqNum, "0"), reject.get(tags.RefMsgType)
        suspects = self.awaiting(channel, msg_type) if msg_type or number != "0" else []
        if number != "0":
            suspects = [s for s in suspects if s._state.asked and s._state.asked.number == number]
        if (each := self.only(suspects)) is not None:
            self.refuse(each, reject)

    def on_skipped(self, channel: Channel, message: Message) -> None:
        """The venue never had it, and it will not be sent again."""
        for each in self.awaiting(channel, message.type):
            if (asked := each._state.asked) and asked.number == message[tags.MsgSeqNum]:
                each._state.asked = None
                self.settle(each, "not_found" if asked.action == "new" else None)

    def interrupt(self, channel: Channel) -> None:
        self._clear.clear()
        for each in list(self.live):
            if each._channel is channel and each.status == "pending":
                self.settle(each, "unknown")
        self.changed.fire()

    async def answer(self, each: Commitment, what: str) -> None:
        """Raises RequestRejected or OutcomeUnknown."""
        try:
            timeout = self.order_entry.timeout
            await self.wait(each._channel, lambda: each._state.asked is None, timeout, what)
        except OutcomeUnknown:
            self.settle(each, "unknown")
            raise
        if (refusal := each._refusal) is not None:
            words = f"{what} was refused: {refusal.get(tags.Text, 'no reason given')}"
            raise RequestRejected(printable(words), refusal)
        if each.status == "not_found":
            raise OutcomeUnknown(f"{what} did not reach the venue before the link dropped")

    async def wait(
        self, channel: Channel, until: Callable[[], object], seconds: float | None, what: str
    ) -> None:
        try:
            async with asyncio.timeout(seconds):
                while not until():
                    if channel in self.order_entry.closed:
                        raise OutcomeUnknown(printable(f"{what} outlived its session"))
                    await self.changed.wait()
        except TimeoutError:
            if not until():
                raise OutcomeUnknown(printable(f"{what} had no answer in {seconds:g} s")) from None

    def lapse(self, each: Commitment, status: Status, at: float) -> None:
        """End it then, unless the link has dropped meanwhile and may have more to say."""
        channel, link = each._channel, each._channel.link

        def end() -> None:
            if link is not None and channel.link is link:
                self.settle(each, status)
            elif channel not in self.order_entry.closed:
                self.lapse(each, status, channel.clock() + self.order_entry.timeout)

        if each._timer is not None:
            each._timer.cancel()
        each._state.ending = status, at
        each._timer = channel.loop.call_later(max(at - channel.clock(), 0), end)

    # Checkpoints

    def save(self) -> _Saved:
        requests = [(channel.name, frame) for channel, frame in self.requests.values()]
        return _Saved([each._state for each in self.live], requests)

    def restore(self, saved: _Saved) -> None:
        self._earlier |= {each._state.key: each for each in self.live}
        self.close()
        for each in self.live:
            self.hold(each, None)
        self.live.clear()
        channels = {channel.name: channel for channel in self.order_entry.channels}
        for name, frame in saved.requests:
            if name in channels:
                self.on_request(channels[name], channels[name].parse(frame))
        for state in saved.states:
            if state.session in channels:
                state.status = "unknown" if state.status == "pending" else state.status
                self.kinds[state.kind](channels[state.session], state)

    def close(self) -> None:
        for each in self.live:
            if each._timer is not None:
                each._timer.cancel()


def key_of(channel: Channel, message: Message) -> str:
    header = (tags.SenderCompID, tags.MsgSeqNum, tags.SendingTime)
    return " ".join([channel.name, *[message.get(tag, "") for tag in header]])

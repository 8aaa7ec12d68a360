"""Hands each fill to the bot at least once.

The blotter books a report on arrival, and its fills then wait here, in order.

- A fill is handed out only once its message is durable, and the one before it is acknowledged.
- A session's cursor passes a message only when the bot has finished with all its fills.
- The fills that wait are part of the checkpoint, and a long queue is kept in pages. After a
  restart, those that the cursor has since passed are dropped.
"""

from __future__ import annotations

import asyncio
import contextlib
from collections import deque
from collections.abc import Callable, Coroutine
from typing import Any
from weakref import ref

from msgspec import Struct, msgpack

from fixengine.aio.access import Channel
from fixengine.aio.signal import Signal
from fixengine.codec.message import Message, as_redelivered
from fixengine.errors import FixError
from fixengine.trading.archive import Archive
from fixengine.trading.orders.order import Order
from fixengine.trading.trades.records import Change, Row
from fixengine.trading.trades.trade import Fill, fill_of

_PAGE = 256
_RETRY = 0.25  # seconds between tries at an acknowledgement that the store refused
_STREAK = 256  # fills in a row before the loop gets a turn


class Due(Row):
    """The fills of one message."""

    store: str
    position: int  # 0 if the message is not stored
    frame: bytes
    changes: tuple[Change, ...]


class Saved(Struct, array_like=True):
    front: list[Due] = []
    pages: list[int] = []
    back: list[Due] = []


_decode_page = msgpack.Decoder(list[Due]).decode


class Fills:
    def __init__(
        self,
        archive: Archive,
        find_order: Callable[[Message, str | None], Order | None],
        *,
        wanted: bool,
    ) -> None:
        self.wanted = wanted  # else none are queued
        self._archive = archive
        self._find_order = find_order
        self._owner: FillReader | None = None
        self._waiting = False
        self._streak = 0
        self._failure: FixError | None = None
        self._ended = False
        self.changed = Signal()
        self.restore(Saved(), [])

    def save(self) -> Saved:
        front = self._aside + [due for due, _, _ in self._front]
        return Saved(front, list(self._pages), self._back)

    def restore(self, saved: Saved, channels: list[Channel]) -> None:
        if not self.wanted:
            for page in saved.pages:
                self._archive.remove(page)
            saved = Saved()
        self._channels = {channel.token: channel for channel in channels}
        self._front: deque[tuple[Due, Message | None, ref[Order] | None]]
        self._front = deque((due, None, None) for due in saved.front)
        self._pages, self._back = deque(saved.pages), saved.back
        self._aside: list[Due] = []  # of sessions that this trader does not have
        self._again: set[tuple[str, int]] = set()  # by store and position
        self._finished = 0  # how many fills of the first at the front
        self._seen = False  # they may have been handed out before
        self._handed_out: Fill | None = None

    def add(
        self,
        channel: Channel,
        position: int,
        message: Message,
        order: Order | None,
        changes: list[Change],
        *,
        again: bool = False,
    ) -> None:
        """`again` if the bot may have had these from another session."""
        frame = message._frame
        frame = channel.redact(frame) if message._shape.may_hold_secrets else frame
        due = Due(channel.token, position, frame, tuple(changes))
        if again:
            self._again.add((channel.token, position))
        if position:
            channel.held = position
        else:
            self.changed.fire()
        if len(self._front) < _PAGE and not (self._pages or self._back):
            self._front.append((due, message, None if order is None else ref(order)))
            return
        self._back.append(due)
        if len(self._back) >= _PAGE:
            self._pages.append(self._archive.add(msgpack.encode(self._back)))
            self._back = []

    def end(self, failure: FixError | None = None) -> None:
        self._ended, self._failure = True, self._failure or failure
        self.changed.fire()

    def close(self) -> None:
        self.restore(Saved(), [])
        self.end()

    def acknowledge(self, fill: Fill) -> None:
        out = self._handed_out
        if out is not None and (out is fill or out.key == fill.key):
            self._finish()

    async def next(self, reader: FillReader) -> Fill:
        if self._waiting or (reader.started and self._owner is not reader):
            raise FixError("fills have one reader at a time")
        if not reader.started:
            reader.started, self._owner = True, reader
            again, self._handed_out = self._handed_out is not None, None
        else:
            again = False
            if self._handed_out is not None:
                self._finish()
        self._streak += 1
        if (self._streak < _STREAK or again) and (fill := self._take(again)) is not None:
            return fill
        self._waiting = True
        try:
            return await self._wait(again)
        finally:
            self._waiting = False

    async def _wait(self, again: bool) -> Fill:
        if self._streak >= _STREAK:
            await asyncio.sleep(0)
        self._streak = 0
        while (fill := self._take(again)) is None:
            if not self._front or self._channels[self._front[0][0].store].is_over:
                if self._ended:
                    raise self._failure or StopAsyncIteration
                await self.changed.wait()
            elif self._channels[self._front[0][0].store].is_stuck:
                with contextlib.suppress(TimeoutError):
                    await asyncio.wait_for(self.changed.wait(), _RETRY)
            else:
                await self.changed.wait()
        return fill

    def _take(self, again: bool) -> Fill | None:
        while self._front or self._refill():
            due, message, known = self._front[0]
            channel = self._channels.get(due.store)
            if channel is None:
                self._aside.append(due)
            elif not 0 < due.position <= channel.passed:
                break
            self._front.popleft()
            self._finished = 0
        else:
            return None
        if not channel.may_hand_out(due.position):
            return None
        if not self._finished:
            self._seen = channel.hand_out(due.position) or (message is None and not due.position)
            if self._again and (due.store, due.position) in self._again:
                self._again.remove((due.store, due.position))
                self._seen = True
        if message is None:
            message = channel.parse(due.frame)
        order = None if known is None else known()
        if order is None:
            order = self._find_order(message, due.changes[0].leg.order_id)
        if self._seen:
            message = as_redelivered(message)
        change = due.changes[self._finished]
        place = change.leg.number if len(due.changes) == 1 else _place(due, self._finished)
        self._handed_out = fill = fill_of(change, place, message, order, self._seen or again)
        return fill

    def _refill(self) -> bool:
        if self._pages:
            dues = _decode_page(self._archive.page(self._pages[0]))
            self._archive.remove(self._pages.popleft())
        else:
            dues, self._back = self._back, []
        self._front += [(due, None, None) for due in dues]
        return bool(dues)

    def _finish(self) -> None:
        due = self._front[0][0]
        self._handed_out, self._finished = None, self._finished + 1
        if self._finished == len(due.changes):
            self._front.popleft()
            self._finished = 0
            self._channels[due.store].finish(due.position)


def _place(due: Due, at: int) -> int:
    """The leg's number, for as long as those rise; so no two fills of a message have the same."""
    place = -1
    for change in due.changes[: at + 1]:
        place = max(place + 1, change.leg.number)
    return place


class FillReader:
    """One `async for` over the fills. Asking for one acknowledges the one before."""

    def __init__(self, fills: Fills) -> None:
        self._fills = fills
        self.started = False

    def __aiter__(self) -> FillReader:
        return self

    def __anext__(self) -> Coroutine[Any, Any, Fill]:
        return self._fills.next(self)

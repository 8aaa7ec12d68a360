"""One order for each key, through crashes and dropped links.

A note of the key and a ClOrdID is in the store before that order can reach the venue. So a key
whose ClOrdID has no order was never sent. One whose order the venue denies is noted again with a
new ClOrdID, so that no late answer about the first can be taken for news of the second.
"""

from __future__ import annotations

import asyncio
import hashlib
from collections.abc import Awaitable, Callable
from typing import TYPE_CHECKING

from fixengine.aio.access import Channel
from fixengine.aio.errors import OutcomeUnknown
from fixengine.codec.display import printable
from fixengine.errors import NotConnected, SettingsError, StoreError
from fixengine.trading import tags
from fixengine.trading.archive import Shelf
from fixengine.trading.orders.order import Order
from fixengine.trading.orders.rows import Row
from fixengine.trading.orders.unanswered import may_have_missed_reports
from fixengine.trading.values import shown, typed

if TYPE_CHECKING:
    from fixengine.trading.orders.entry import OrderEntry

_MOST_TRIES = 3  # on one link: a venue that denies each order may not be telling the truth
_MEMORY = 8 * 3600  # seconds for which a venue is trusted to know an order that has finished
_PAUSE = 1.0


class Ensuring:
    def __init__(self, order_entry: OrderEntry) -> None:
        self._order_entry = order_entry
        archive = order_entry.archive
        self._ids: Shelf[str] = archive.shelf("ensured ids", str, lasting=True)
        self._rows: Shelf[Row] = archive.shelf("ensured orders", Row, lasting=True)
        self._busy: dict[str, asyncio.Event] = {}
        archive.readers["ensure"] = self._on_note
        order_entry.orders.on_shelved = self._on_shelved

    def has_noted(self, order_id: str) -> bool:
        return self._ids.get(order_id) is not None

    async def ensure(
        self,
        key: str,
        first_id: str | None,
        prepare: Callable[[], Awaitable[None]],
        place: Callable[[str], Awaitable[Order]],
    ) -> Order:
        """`prepare` waits for whatever `place` needs besides the link."""
        if not isinstance(key, str):
            raise SettingsError(f"a key is text, not {shown(key)}")
        # A digest is short, keeps the key's text out of the store, and cannot be a ClOrdID.
        digest = hashlib.blake2b(key.encode("utf-8", "surrogatepass"), digest_size=16).hexdigest()
        name = f"\x01{digest}"
        while name in self._busy:
            await self._busy[name].wait()
        self._busy[name] = asyncio.Event()
        try:
            return await self._ensure(name, first_id, prepare, place)
        finally:
            self._busy.pop(name).set()

    async def _ensure(
        self,
        name: str,
        first_id: str | None,
        prepare: Callable[[], Awaitable[None]],
        place: Callable[[str], Awaitable[Order]],
    ) -> Order:
        order_entry = self._order_entry
        channel, link, tries = order_entry.builder.channel("D"), None, 0
        while True:
            order_entry.gate.check_open()
            order = self._order_of(name, channel) if channel.current else None
            if order is not None and await self._has_arrived(order):
                return order
            order_entry.gate.check()
            if channel.link is None:
                await channel.wait_linked()
                continue  # another process may have had the store meanwhile
            await prepare()
            if order is not None:
                link, tries = channel.link, tries + 1 if channel.link is link else 1
                if tries > _MOST_TRIES:
                    raise OutcomeUnknown(f"the venue has denied {tries} such orders in a row")
            if not channel.current or self._order_of(name, channel) is not order:
                continue
            if order is not None and order.status != "not_found":
                continue
            noted = self._ids.get(name)
            fresh = first_id is not None and order is None and noted in (None, first_id)
            order_id = first_id if fresh and first_id else order_entry.new_id()
            order_entry.check_unused(order_id)
            try:
                order_entry.archive.note("ensure", [name, order_id])
                if len(order_entry.reconcilers) > 1:  # the note may be in another session's store
                    await order_entry.flush()
                await place(order_id)
            except NotConnected:
                pass
            except StoreError:
                if all(each.link is not None for each in order_entry.reconcilers):
                    raise
                await asyncio.sleep(_PAUSE)

    def _order_of(self, name: str, channel: Channel) -> Order | None:
        order_id, orders = self._ids.get(name), self._order_entry.orders
        if order_id is None:
            return None
        order = orders.own(order_id)
        if order is None and (row := self._rows.get(order_id)) is not None:
            order = orders.revive(row)
        if order is None and not channel.policy.stores("D"):
            raise OutcomeUnknown(printable(f"{channel.id} keeps no record of order {order_id}"))
        return order

    async def _has_arrived(self, order: Order) -> bool:
        """Wait until the venue has the order, or is known never to have had it."""
        order_entry, channel = self._order_entry, order._channel
        seconds = 2 * order_entry.timeout + order_entry.conventions.quiet

        def is_known() -> bool:
            return order._accepted or order.finished or bool(order._heard)

        while not is_known():
            await channel.wait_linked()
            link = channel.link
            await order._wait(lambda: is_known() or channel.link is not link, within=seconds)  # noqa: B023
        if order.status != "not_found" or order._accepted:
            return True
        if not self._is_surely_lost(order):
            words = f"order {order.id} is not at the venue, but may have traded unreported"
            raise OutcomeUnknown(printable(words))
        return False

    def _is_surely_lost(self, order: Order) -> bool:
        """Whether the venue's denial shows that an order never arrived."""
        channel, stamp = order._channel, typed(order._origin, tags.SendingTime, "UTCTimestamp")
        sent = 0.0 if stamp is None else stamp.timestamp()
        if self._order_entry.conventions.forgets_finished:
            return channel.recovers and sent > channel.reset_at  # or its reports would have come
        denied = order._last is not None  # and not only missing from a list
        return not may_have_missed_reports(order) or (denied and channel.clock() - sent < _MEMORY)

    def _on_note(self, note: list[str]) -> None:
        name, order_id = note
        self._ids.put((name, order_id), order_id)

    def _on_shelved(self, row: Row) -> None:
        if row.own and self.has_noted(row.id):
            self._rows.put((row.id,), row)

"""Keeps a trader's state in its stores as a checkpoint, and puts it back from there.

- One session's store is the home. It holds the state of all the sessions, as of a mark in each
  one's history, and all notes. The others hold only their mark, which keeps retention back.
- The state is taken in one step, between messages, and written only once all that it covers is
  durable. So the checkpoint and what follows its marks give the present, after any crash.
- A checkpoint is taken often enough to bound a replay, and seldom enough that its cost for each
  message does not grow with the state.
- If another process has owned a store meanwhile, everything is put back from its checkpoint.
"""

from __future__ import annotations

import asyncio
import contextlib
import secrets
from collections.abc import Iterator
from datetime import UTC, datetime

from msgspec import DecodeError, Struct, msgpack

from fixengine._log import log
from fixengine.aio.access import START, Channel, Checkpoint, Mark
from fixengine.errors import StoreCorrupt, StoreError
from fixengine.trading.archive import SavedShelf
from fixengine.trading.orders.entry import OrderEntry
from fixengine.trading.trades import executions, fills, positions
from fixengine.trading.trades.blotter import Blotter

VERSION = 1
EVERY = 2000  # messages of a session
_BYTES_A_MESSAGE = 100  # of the state; a larger one is taken less often
_HOUR, _DAY = 3600.0, 86_400.0
_KEPT = 1.75  # times the retention
_RETRY = 1.0


class _Session(Struct, array_like=True):
    token: str = ""
    mark: Mark = START
    position: int = 0
    held: int = 0
    orders: bytes = b""


class _State(Struct):
    sessions: dict[str, _Session] = {}
    last_page: int = 0
    shelves: dict[str, SavedShelf] = {}
    trades: executions.Saved | None = None
    holdings: positions.Saved | None = None
    queue: fills.Saved | None = None


class _Header(Struct):
    version: int
    token: str


class _Stored(_Header):
    state: _State | None = None


class Keeper:
    def __init__(self, order_entry: OrderEntry, blotter: Blotter, queue: fills.Fills) -> None:
        self._order_entry, self._blotter, self._fills = order_entry, blotter, queue
        self._archive = order_entry.archive
        self._channels = [each for each in order_entry.channels if each.has_reports]
        self._written: dict[Channel, Checkpoint | None] = {}
        self._absent: dict[str, _Session] = {}  # sessions of an earlier run, carried forward
        self._home: Channel | None = None
        self._every = EVERY
        self._due = False
        self._notes = self._notes_saved = 0
        self._wanted = asyncio.Event()
        self._turn = asyncio.Lock()
        self.changed = False  # by something that is not in the stores
        retentions = [channel.retention for channel in self._channels]
        self._span = None if None in retentions else max([_DAY, *filter(None, retentions)]) * _KEPT

    async def start(self) -> None:
        """Raises StoreError."""
        if self._channels:
            await self._rebuild()
            self._expire()
            # Until there is a checkpoint, retention does not wait.
            if None in self._written.values() or self._is_due():
                with self._logging("checkpoint_failed"):
                    await self._save()

    def stir(self, channel: Channel) -> None:
        if len(channel.told) >= self._every or not channel.current:
            self._wanted.set()

    async def run(self) -> None:
        while True:
            await self._wanted.wait()
            self._wanted.clear()
            async with self._turn:
                well = await self._keep_up()
            if not well:
                await asyncio.sleep(_RETRY)
                self._wanted.set()

    async def tidy(self) -> None:
        """Each hour, close the open pages so that they can age, and forget those that have."""
        while True:
            await asyncio.sleep(_HOUR)
            async with self._turn:
                with self._logging("checkpoint_failed"):
                    for shelf in self._archive.shelves.values():
                        if not shelf.lasting:
                            shelf.seal()
                    self._expire()
                unsaved = self._archive.unsaved or self._archive.removed or self.changed
                if unsaved or any(channel.told for channel in self._channels):
                    self._due = True
                    self._wanted.set()

    async def finish(self) -> None:
        """Take a last checkpoint. Without it, the next start only has more to replay."""
        await self._turn.acquire()
        if self._home is not None and all(map(_is_well, self._channels)):
            with self._logging("checkpoint_failed"):
                await self._save()

    async def _keep_up(self) -> bool:
        behind = [each for each in self._channels if not each.current]
        for channel in filter(lambda each: each.can_catch_up, behind):
            try:
                await self._recover(channel)
            except StoreError as error:
                log("warning", "store_unreadable", session=channel.id, reason=error)
                channel.drop(f"the store could not be read: {error}")
                return False
        if self._is_due() and all(map(_is_well, self._channels)):
            with self._logging("checkpoint_failed"):
                await self._save()
                return True
            return False
        return True

    def _is_due(self) -> bool:
        return self._due or any(len(channel.told) >= self._every for channel in self._channels)

    # Reading

    async def _recover(self, channel: Channel) -> None:
        if channel.current:
            return
        if await channel.store.load_checkpoint() != self._written[channel]:
            channel.diverged = True
        await channel.catch_up()
        if not channel.diverged:
            self._order_entry.caught_up(channel)
            if channel is self._home and self._notes > self._notes_saved:
                self._due = True  # the store may have lost one
        elif all(each.can_catch_up for each in self._channels):
            await self._rebuild()

    async def _rebuild(self) -> None:
        for channel in self._channels:
            channel.fall_behind()
            channel.diverged = True  # until it has started again
        found = {each: await each.store.load_checkpoint() for each in self._channels}
        stored = {each: _decoded(each, checkpoint) for each, checkpoint in found.items()}

        def claim(channel: Channel) -> tuple[int, bool, str]:
            state = stored[channel].state
            return -len(state.sessions) if state else 0, not channel.store.lasting, channel.name

        self._written, self._home = found, (home := min(self._channels, key=claim))
        self._archive.read, self._archive.write = home.store.read_page, self._note
        for channel in self._channels:
            channel.token = stored[channel].token
        self._restore(stored[home].state or _State())
        # A drop copy comes last, or its reports would be taken for those of others' orders.
        for channel in sorted(self._channels, key=lambda each: each.layout("D") is None):
            await channel.catch_up()
        for channel in self._channels:
            self._order_entry.caught_up(channel)

    def _restore(self, state: _State) -> None:
        self._archive.restore(state.last_page, state.shelves)
        self._blotter._executions.restore(state.trades or executions.Saved())
        self._blotter._positions.restore(state.holdings or positions.Saved())
        self._fills.restore(state.queue or fills.Saved(), self._channels)
        self._absent = state.sessions
        for channel in self._channels:
            saved = self._absent.pop(str(channel.id), _Session())
            self._order_entry.restore(channel, saved.orders)
            if saved.token != channel.token:  # a new store, of which nothing has been told
                saved = _Session()
            channel.start_from(saved.mark, saved.position, saved.held if self._fills.wanted else 0)

    # Writing

    def _note(self, note: bytes) -> None:
        assert self._home is not None
        self._home.note(note)
        self._notes += 1

    async def _save(self) -> None:
        archive, home, channels = self._archive, self._home, self._channels
        assert home is not None
        others = [each for each in channels if each is not home]
        for channel in others:
            if self._written[channel] is None:  # the home must not name a token that is not kept
                await self._write(channel, START, None)
        if not all(map(_is_well, channels)):
            return
        sessions = {
            each: _Session(
                each.token, each.store.mark, each.position, each.held, self._order_entry.save(each)
            )
            for each in channels
        }
        shelves = {name: shelf.save() for name, shelf in archive.shelves.items()}
        state = _State(
            self._absent | {str(channel.id): saved for channel, saved in sessions.items()},
            archive.last_page,
            shelves,
            self._blotter._executions.save(),
            self._blotter._positions.save(),
            self._fills.save(),
        )
        checkpoint = Checkpoint(sessions[home].mark, _encoded(home, state))
        told = {channel: channel.told.copy() for channel in channels}
        added, removed = archive.unsaved.copy(), archive.removed.copy()
        notes = self._notes
        self.changed = False
        for channel in others:
            await channel.store.flush()
        if not all(map(_is_well, channels)):
            return
        await home.store.save_checkpoint(checkpoint, added, removed)
        self._written[home], self._due, self._notes_saved = checkpoint, False, notes
        self._every = max(EVERY, len(checkpoint.state) // _BYTES_A_MESSAGE)
        archive.saved(added, removed)
        for channel in channels:
            channel.checkpointed(sessions[channel].mark, told[channel])
        for channel in others:
            await self._write(channel, sessions[channel].mark, None)

    async def _write(self, channel: Channel, mark: Mark, state: _State | None) -> None:
        checkpoint = Checkpoint(mark, _encoded(channel, state))
        await channel.store.save_checkpoint(checkpoint, {}, ())
        self._written[channel] = checkpoint

    def _expire(self) -> None:
        now, blotter = self._archive.clock(), self._blotter
        two_days_ago = datetime.fromtimestamp(now - 2 * _DAY, UTC)
        blotter._executions.unpaired.expire(f"{two_days_ago:%Y%m%d}")
        if self._span is None:
            return
        shelves = [each for each in self._archive.shelves.values() if not each.lasting]
        if any(shelf.oldest < now - self._span for shelf in shelves):
            for holding in blotter._positions.holdings.values():
                blotter._positions.settle(holding)
            for shelf in shelves:
                shelf.expire(now - self._span)

    @contextlib.contextmanager
    def _logging(self, event: str) -> Iterator[None]:
        try:
            yield
        except StoreError as error:
            log("warning", event, session=self._home and self._home.id, reason=error)


def _is_well(channel: Channel) -> bool:
    return channel.current and channel.can_catch_up


def _encoded(channel: Channel, state: _State | None) -> bytes:
    return msgpack.encode(_Stored(VERSION, channel.token, state))


def _decoded(channel: Channel, checkpoint: Checkpoint | None) -> _Stored:
    if checkpoint is None:
        return _Stored(VERSION, channel.token or secrets.token_hex(8))
    try:
        if (version := msgpack.decode(checkpoint.state, type=_Header).version) > VERSION:
            words = f"is in format {version}, and this release reads up to {VERSION}"
            raise StoreError(f"the checkpoint of {channel.id} {words}")
        return msgpack.decode(checkpoint.state, type=_Stored)
    except DecodeError as error:
        raise StoreCorrupt(f"the checkpoint of {channel.id} is damaged: {error}") from None

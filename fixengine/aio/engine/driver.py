"""Joins one session's state machine to its store, its connection and its consumer.

The machine decides and the driver does, in plain calls with no await inside a step. It keeps to:

- A number is in the store before the frame that carries it is queued for the socket.
- All that one read brought is stored, with the number expected next, before any of it is answered.
- `commit` validates, numbers, stores and queues a message, or raises having done none of those.
- Steps never nest: what a hook asks for during one is done after it.
- A failure of the store ends the connection, and the store is opened afresh before the next.
- A hook that raises is logged, and changes nothing.
"""

from __future__ import annotations

import asyncio
import math
import time
from collections.abc import Awaitable, Callable, Iterable, Iterator, Mapping
from typing import Any

from fixengine._log import log
from fixengine.aio.engine.connection import Connection
from fixengine.aio.engine.echoes import Echoes
from fixengine.aio.engine.event_log import EventLog
from fixengine.aio.engine.inbox import Inbox
from fixengine.aio.engine.message_log import MessageLog
from fixengine.aio.engine.outbox import Outbox
from fixengine.aio.engine.resending import PAGE, resent
from fixengine.aio.engine.session_codec import SessionCodec
from fixengine.aio.engine.throttle import Throttle
from fixengine.aio.options import Setup
from fixengine.aio.peer import Peer
from fixengine.aio.signal import Signal
from fixengine.codec.framing import Framer, first_frame
from fixengine.codec.message import Message
from fixengine.errors import FixError, StoreError
from fixengine.session import events
from fixengine.session.actions import (
    Action,
    Close,
    Redate,
    Resend,
    Reset,
    RestartOutbound,
    Transmit,
    Unseen,
)
from fixengine.session.machine import ACTIVE, Machine
from fixengine.store import SessionId, Store, create_store

_AFTER_LOGOUT = 16  # numbers that may go on answers while a Logout waits for its own
_TIMER_SLACK = 0.001  # uvloop rounds timers to milliseconds, and may fire one that much early


def wall_clock(setup: Setup) -> Callable[[], float]:
    """The caller's clock, else that of a simulated loop, else the system's."""
    clock: Callable[[], float] = setup.options.clock or getattr(
        asyncio.get_running_loop(), "wall_time", time.time
    )
    return clock


class Driver:
    def __init__(self, setup: Setup) -> None:
        config = setup.config
        self.setup = setup
        self.id = SessionId(
            config.dictionary.begin_string, config.sender, config.target, setup.qualifier
        )
        self.loop = asyncio.get_running_loop()
        self.clock = wall_clock(setup)
        self.wire = SessionCodec(setup)
        self.machine = Machine(config, self.wire.write_admin, self.wire.parse_own)
        self.store = _store_for(setup, self.id)
        self.store.on_durable = self._on_durable
        self.store.on_failure = self._on_store_failure
        self.events = EventLog(str(self.id), config.limits)
        self.inbox = Inbox(
            self.store,
            config.limits,
            resets=config.policy.reset_on_logout or not config.policy.keeps_numbers,
            parse=self.wire.parser.parse,
            clock=self.clock,
            on_idle=self.flush,
            on_overflow=lambda dropped: self.emit(events.Overflow(dropped)),
        )
        self.throttle = Throttle(setup.rates, self.loop.time) if setup.rates else None
        self.changed = Signal()  # the state, or the room to send
        self.outbox: Outbox | None = None
        self.last_close: Close | None = None
        self.peer: Peer | None = None  # of this connection, or the last
        self.wake: Callable[[], Awaitable[None]] | None = None  # set while a server rests the store
        self.closed = False
        self.loss: StoreError | None = None  # for the next `Session.flush` to raise
        self.applying = False  # part way through a step, whose messages have numbers already
        self.stay_down = asyncio.Event()  # an initiator is not to reconnect
        self.messages_sent = self.messages_received = self.garbled_bytes = 0
        # Hooks for the layers above. `claim` returns true if it wants a message to itself.
        self.claim: Callable[[Message], bool] | None = None
        self.observers: list[Callable[[events.Event], None]] = []
        self.on_unseen: list[Callable[[], None]] = []  # more was lost than Gap events have said
        self.on_received: Callable[[Message], None] | None = None
        self.arriving = 0  # the position of the message given to `on_received`; 0 if not stored
        self.arriving_frame = b""  # as it will be stored
        self.on_sent: Callable[[bytes], None] | None = None
        self.note: Callable[[bytes], None] | None = None  # takes what is masked, in place of stored
        self.on_frame: Callable[[str, bytes], None] | None = None

        self._policy = config.policy
        reconnects = getattr(setup.options, "reconnect", False)
        self._notices = config.policy.reconnect_on if reconnects else ()
        self._echoes = Echoes(setup.profile.dictionary(setup.peer_origin, setup.session))
        self._echoes.remember([(setup.options.password or "").encode()])
        self._link: Connection | None = None
        self._framer = Framer()
        self._timer: asyncio.TimerHandle | None = None
        self._timer_due = math.inf
        self._message_log: MessageLog | None = None
        self._queued = 0  # messages stored while the counterparty was away
        self._sent_mark = 0  # the store's `appended` after the last `commit`
        self._opened = False

    # The store

    async def open(self) -> None:
        """Make the store ready for a connection, opening it again if it failed."""
        path = self.setup.options.message_log
        if self._message_log is None and path is not None and not callable(path):
            self._message_log = MessageLog(
                path, str(self.id), self.setup.config.dictionary.data_tags
            )
        if self.closed:  # by a server that has since been entered again
            self.closed = False
            self.events.resume()
        if not self.inbox.usable:
            if self._opened:
                await self.store.close()
            self._opened = True
            await self.store.open(self.clock())
            self.inbox.restore()
        self.inbox.retry()
        if not self.events.counts["logon"]:
            await self._recall()
        if self._policy.reset_on_logout and self.setup.config.initiator:
            self.machine.owes_reset = await self._ended_on_logout()

    async def _ended_on_logout(self) -> bool:
        last = self.store.next_out - 1
        begin = max(last - _AFTER_LOGOUT, 1)
        while records := await self.store.read_sent(begin, last, PAGE):
            if any(self.wire.parse_own(record.frame).type == "5" for record in records):
                return True
            begin = records[-1].number + 1
        return False

    async def _recall(self) -> None:
        """Tell the machine how far an earlier run had got."""
        store = self.store
        if self.setup.config.initiator and self._policy.keeps_numbers and store.position:
            for record in await store.read_received(store.position - 1, 1):
                last = self.wire.parser.parse(record.frame)
                self.machine.restarts.recall(last, store.next_in, store.reset_at)

    async def close(self, failure: FixError | None = None) -> None:
        self.drop("we closed the session")
        self.closed = True
        self.inbox.usable = False
        self.inbox.end(failure)
        self.events.end()
        self.changed.fire()
        if self.outbox is not None:
            self.outbox.abort()
        await self.rest()

    async def rest(self) -> None:
        """Let go of the store and the log, until the next `open`."""
        self.inbox.usable = False
        if self._message_log is not None:
            self._message_log.close()
            self._message_log = None
        if self._opened:
            self._opened = False
            await self.store.close()

    def reset_if_due(self) -> None:
        """Make a scheduled reset while disconnected, so that it cannot take what is queued next."""
        schedule, wall = self._policy.schedule, self.clock()
        if schedule is not None and (schedule.last_reset(wall) or 0) > self.store.reset_at:
            self.store.reset(wall)
            self.emit(events.NumbersReset("the schedule's reset time has passed"))

    def forget_loss(self) -> None:
        """The caller has been told that what was committed so far may be lost."""
        self.loss, self._sent_mark = None, 0

    def _on_durable(self) -> None:
        self.inbox.on_durable()
        self.flush()

    def _on_store_failure(self, error: StoreError) -> None:
        self.inbox.usable = False
        if self._sent_mark > self.store.durable:
            self.loss = StoreError(f"messages sent since the last flush may be lost: {error}")
        self._store_failed(error)

    def _store_failed(self, error: StoreError) -> None:
        self.machine.halt()
        if self.outbox is not None:
            self.outbox.abort()
        self.emit(events.StoreFailed(str(error)))
        self._end_connection(Close(f"the store failed: {error}", flush=False))

    # The connection

    @property
    def connected(self) -> bool:
        return self._link is not None

    def attach(self, link: Connection) -> None:
        """Run the session on `link`, starting with whatever has already come on it."""
        config, store = self.setup.config, self.store
        if self.outbox is not None:
            self.outbox.abort()
        if self.throttle is not None:
            self.throttle.forget_unwritten()
        self._link, self.last_close, self.peer = link, None, link.peer
        self._framer = Framer(
            config.limits.message_size, config.limits.message_fields, rescue=not config.strict
        )
        self.outbox = Outbox(
            link,
            store,
            config.limits,
            self.setup.options.write_timeout,
            changed=self.changed,
            on_written=self._on_written,
            on_fault=self.drop,
        )
        link.on_data, link.on_lost = self._on_first_data, self.drop
        self.machine.connect(
            store.next_out, store.next_in, store.reset_at, self.loop.time(), self.clock()
        )
        self.apply()
        if link.early and self._link is link:
            self._on_first_data(b"")
        if link.lost.is_set():
            self.drop("the counterparty hung up")

    def drop(self, reason: str) -> None:
        """Close the connection at once, if there is one."""
        self.machine.disconnected(reason)
        self.apply()

    async def logout(self, text: str | None = None) -> None:
        """Exchange Logouts, and wait until the connection has gone."""
        link = self._link
        if link is not None:
            self.machine.logout(text, self.loop.time(), self.clock())
            self.apply()
            await link.lost.wait()

    def flush(self) -> None:
        if self.outbox is not None:
            self.outbox.flush()

    def _on_first_data(self, data: bytes) -> None:
        """Until a first message has come whole, a much smaller limit applies."""
        link = self._link
        assert link is not None
        link.early += data
        data = bytes(link.early)
        try:
            if first_frame(data, self.setup.config.limits.logon_size) is None:
                return
        except ValueError as error:
            self.drop(f"the first message {error}")
            return
        link.early.clear()
        link.on_data = self._on_data
        self._on_data(data)

    def _on_data(self, data: bytes) -> None:
        framer, now, wall = self._framer, self.loop.time(), self.clock()
        frames = framer.split(data)
        if frames:
            self.messages_received += len(frames)
            if self._echoes.known:
                frames = self._echoes.masked(frames)
            if self._message_log is not None or self.on_frame is not None:
                self._record("in", frames)
            machine, messages = self.machine, self.wire.parser.parse_all(frames)
            if framer.garbled_bytes or not machine.receive_routine(messages, now, wall):
                machine.receive(messages, now, wall)
            else:
                self.applying = True  # what a hook asks for must wait until these are stored
                try:
                    self._deliver(messages, machine.next_in)
                except StoreError as error:
                    self._store_failed(error)
                finally:
                    self.applying = False
                if not machine.actions:
                    return
        if framer.garbled_bytes:
            self.garbled_bytes += framer.garbled_bytes
            self.machine.actions.append(events.Garbled(framer.garbled_bytes))
            framer.garbled_bytes = 0
        if framer.refusal:
            self.machine.abandon(framer.refusal, now, wall)
        self.apply()
        self.changed.fire()

    def _on_written(self, frames: list[bytes]) -> None:
        self.messages_sent += len(frames)
        if self.throttle is not None:
            self.throttle.written(frames)
        if self._message_log is not None or self.on_frame is not None:
            self._record("out", frames)

    def _record(self, direction: str, frames: list[bytes]) -> None:
        frames = [self.wire.secrets.redact(frame) for frame in frames]
        if self._message_log is not None:
            self._message_log.write(direction, frames, self.clock())
        if self.on_frame is not None:
            for frame in frames:
                self._call(self.on_frame, direction, frame)

    def _end_connection(self, close: Close) -> None:
        link, self._link = self._link, None
        if link is None:
            return
        assert self.outbox is not None
        link.disown()
        if close.flush and not link.lost.is_set():
            self.outbox.close(self.setup.config.logout_timeout)
        else:
            self.outbox.abort()
        self.last_close = close
        self._set_timer(math.inf)
        if not self.setup.config.initiator:
            self.inbox.end()
        self.emit(events.Disconnected(close.reason, close.clean))
        self.changed.fire()

    # Sending

    def commit(self, msg_type: str, values: Mapping[Any, Any], *, checked: bool = True) -> int:
        """Validate, number, store and queue a message, or raise having done none of those."""
        machine, store, policy = self.machine, self.store, self._policy
        number = store.next_out
        if policy.last_processed:
            values = {**values, 369: store.next_in - 1}
        build = self.wire.build if checked else self.wire.build_unchecked
        frame, may_hold_secrets = build(msg_type, number, values, self.clock())
        keep = policy.persist and msg_type not in policy.transient
        if may_hold_secrets and self.wire.secrets.found(frame):
            self._echoes.learn_from(frame)
            if keep and self.note is not None:  # first, so that it cannot go out unrecorded
                self.note(self.wire.secrets.redact(frame))
            keep = False
        store.append_sent(number, frame if keep else None)
        machine.next_out = number + 1
        self._sent_mark = store.appended
        if self.on_sent is not None:
            try:
                self.on_sent(frame)
            except Exception as error:
                self._hook_failed(error)
        if machine.state is ACTIVE:
            assert self.outbox is not None
            machine.liveness.sent_at = self.loop.time()
            if self.throttle is not None:
                self.throttle.reserve(msg_type)
            self.outbox.send(frame)
        else:
            self._queued += 1
        return number

    # The machine's actions

    def apply(self) -> None:
        """Carry out what the machine has asked for. An action may lead to more."""
        if self.applying:
            return
        self.applying = True
        try:
            while actions := self.machine.actions:
                self.machine.actions = []
                self._carry_out(actions)
            if self._link is not None and self.machine.next_in != self.store.next_in:
                self.inbox.add(self.machine.next_in, [], [])
        except StoreError as error:
            self._store_failed(error)
        finally:
            self.applying = False
        if self._link is not None:
            due = self.machine.deadline(self.loop.time())
            if due < self._timer_due:
                self._set_timer(due)

    def _carry_out(self, actions: list[Action]) -> None:
        """Store all that was received before acting on any of it, so no fault can lose it."""
        start = 0
        for at, action in enumerate(actions):
            if type(action) is Reset:
                self._act(actions[start:at], action.next_in)
                self.store.reset(self.clock())
                if self.outbox is not None:
                    self.outbox.cancel_resends()
                start = at + 1
        self._act(actions[start:] if start else actions, self.machine.next_in)

    def _deliver(self, received: Iterable[Message], next_in: int) -> None:
        """Offer messages to the flows, and store them with the number expected after them."""
        policy, notices = self._policy, self._notices
        messages: list[Message] = []
        frames: list[bytes] = []
        for message in received:
            shape, frame = message._shape, message._frame
            stored = policy.persist and shape.msg_type not in policy.transient
            if stored:
                frame = self.wire.secrets.redact(frame) if shape.may_hold_secrets else frame
                messages.append(message)
                frames.append(frame)
            if self.on_received is not None:
                self.arriving = self.store.position + len(frames) if stored else 0
                self.arriving_frame = frame
                try:
                    self.on_received(message)
                except Exception as error:
                    self._hook_failed(error)
            claimed = self.claim is not None and self.claim(message)
            if notices:
                self._heed(message)
            if not (stored or claimed):
                self.inbox.add_transient(message, len(frames))
        if self._link is not None and (frames or next_in != self.store.next_in):
            self.inbox.add(next_in, messages, frames)

    def _heed(self, message: Message) -> None:
        """Log out, and so reconnect, if the venue asks for that. A resent notice is out of date."""
        for msg_type, when in self._notices:
            if msg_type == message.type and message.get(43) != "Y" and (not when or when(message)):
                text = f"reconnecting, as {message.name} asked"
                self.machine.logout(text, self.loop.time(), self.clock())

    def _act(self, actions: list[Action], next_in: int) -> None:
        others: list[Action] = []

        def received() -> Iterator[Message]:
            for action in actions:
                if isinstance(action, Message):
                    yield action
                elif isinstance(action, events.Gap | events.RejectSent):
                    # Streams must stop before what follows a gap, and no fault may hide a Reject.
                    self.emit(action)
                elif isinstance(action, Unseen):
                    for hook in tuple(self.on_unseen):
                        self._call(hook)
                else:
                    others.append(action)

        if any(isinstance(action, Message) and action.redelivered for action in actions):
            self.inbox.expect_repeats(len(actions))
        self._deliver(received(), next_in)
        outbox = self.outbox
        for action in others:
            if isinstance(action, events.Event):
                self.emit(action)
                self.changed.fire()
            elif isinstance(action, Close):
                self._end_connection(action)
            elif isinstance(action, Transmit) and outbox is not None:
                if action.number is not None:
                    self.store.append_sent(action.number, action.frame if action.keep else None)
                if self.wire.secrets.found(action.frame):
                    self._echoes.learn_from(action.frame)
                outbox.add(action.frame)
            elif isinstance(action, RestartOutbound):
                self.store.set_numbers(1, self.store.next_in)
            elif isinstance(action, Redate):
                self.store.redate(self.clock())
            elif isinstance(action, Resend) and outbox is not None:
                outbox.resend(resent(self, action.begin, action.end))
        if others:
            self.flush()

    def emit(self, event: events.Event) -> None:
        if isinstance(event, (events.NumbersReset, events.LoggedOn)):
            if isinstance(event, events.NumbersReset):
                event = events.NumbersReset(event.reason, self._queued)
            self._queued = 0
        self.events.add(event)
        for observer in tuple(self.observers):
            self._call(observer, event)

    def _call(self, hook: Callable[..., None], *arguments: object) -> None:
        try:
            hook(*arguments)
        except Exception as error:
            self._hook_failed(error)

    def _hook_failed(self, error: Exception) -> None:
        log("error", "hook_failed", session=self.id, exc_info=error)

    def _set_timer(self, due: float) -> None:
        if self._timer is not None:
            self._timer.cancel()
        self._timer_due = due
        self._timer = None if due == math.inf else self.loop.call_at(due + _TIMER_SLACK, self._tick)

    def _tick(self) -> None:
        self._timer, self._timer_due = None, math.inf
        self.machine.tick(self.loop.time(), self.clock())
        self.apply()


def _store_for(setup: Setup, session_id: SessionId) -> Store:
    options = setup.options
    if isinstance(options.store, Store):
        return options.store
    return create_store(
        ":memory:" if options.store is None else options.store,
        session_id,
        fsync=options.fsync,
        retention=options.retention,
        lease=options.lease,
    )

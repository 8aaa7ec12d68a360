"""The session, as an application sees it."""

from __future__ import annotations

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from functools import partial
from typing import Any

from fixengine.aio.engine.driver import Driver
from fixengine.aio.engine.inbox import Reader
from fixengine.aio.engine.send_gate import SendGate, TypedMessage
from fixengine.aio.errors import OutcomeUnknown
from fixengine.aio.flows.requests import Requests
from fixengine.aio.flows.router import Router
from fixengine.aio.flows.subscription import Subscription
from fixengine.aio.options import check_seconds
from fixengine.aio.peer import Peer
from fixengine.aio.stats import Stats
from fixengine.codec.message import Message
from fixengine.errors import NotConnected, StoreError
from fixengine.profile import Profile
from fixengine.session import admin
from fixengine.session.events import Event
from fixengine.session.machine import State


class Session:
    """One FIX session, which may span many connections. `connect` and `serve` make these.

    Iterating yields application messages in order. Asking for the next one acknowledges the
    last, so if the loop breaks, raises or crashes, that one comes again with `redelivered`
    true. There is one reader at a time, and cancelling a read loses nothing.
    """

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._gate = SendGate(driver)
        self._router = Router(driver)
        self._requests = Requests(driver, self._gate, self._router)
        self._reader: Reader | None = None
        options = driver.setup.options
        if options.on_event is not None:
            driver.observers.append(partial(options.on_event, self))
        if callable(options.message_log):
            driver.on_frame = partial(options.message_log, self)

    @property
    def profile(self) -> Profile:
        return self._driver.setup.profile

    @property
    def name(self) -> str:
        """Such as `FIX.4.4:US->THEM`, and then any qualifier, as logs and metrics show it."""
        return str(self._driver.id)

    @property
    def sender(self) -> str:
        """Our CompID."""
        return self._driver.id.sender

    @property
    def target(self) -> str:
        """The counterparty's CompID."""
        return self._driver.id.target

    @property
    def peer(self) -> Peer | None:
        """The counterparty's address and certificate, on this connection or the last."""
        return self._driver.peer

    @property
    def ready(self) -> bool:
        """Whether the session is logged on."""
        return self._driver.machine.state is State.ACTIVE

    def __repr__(self) -> str:
        return f"<Session {self.name!r} {self._driver.machine.state.value}>"

    # Sending

    async def send(self, message: str | TypedMessage, /, **named: Any) -> int:
        """Send a message, given as `Encoder.encode` takes it, and return its MsgSeqNum.

        This waits only for room to write, and for any `throttle`. If it is cancelled, or raises
        InvalidMessage, NotConnected or StoreError, nothing was sent and no number was used.
        """
        gate, driver = self._gate, self._driver
        msg_type, values = gate.compose(message, named)
        if not gate.is_open(msg_type):
            await gate.wait_turn(msg_type, may_queue=True)
        number = driver.commit(msg_type, values)
        self._router.unnamed.plain_sends[msg_type] = driver.machine.liveness.sent_at
        return number

    async def request(
        self,
        message: str | TypedMessage,
        /,
        *,
        timeout: float | None = None,
        quiet: float | None = None,
        **named: Any,
    ) -> list[Message]:
        """Send a request and return every reply, as the profile's flow defines them.

        `timeout` and `quiet` replace the flow's. A `timeout` given here counts from the call, and
        if it ends before the request could be sent, NotConnected is raised. Raises as `send` does,
        and then RequestRejected, or OutcomeUnknown after a timeout or a lost link. A request is
        never retried; if this is cancelled, it may have been sent.
        """
        check_seconds("timeout", timeout)
        check_seconds("quiet", quiet)
        return await self._requests.make(*self._gate.compose(message, named), timeout, quiet)

    def subscribe(
        self,
        message: str | TypedMessage,
        /,
        *,
        timeout: float | None = None,
        **named: Any,
    ) -> Subscription:
        """Return a stream to enter with `async with`. It is renewed after each reconnect.

        Entering raises as `send` does; if that is cancelled, nothing was sent.
        """
        check_seconds("timeout", timeout)
        msg_type, values = self._gate.compose(message, named)
        return Subscription(self._driver, self._gate, self._router, msg_type, values, timeout)

    async def reject(self, message: Message, reason: int = 0, text: str | None = None) -> int:
        """Answer with a BusinessMessageReject whose BusinessRejectReason (380) is `reason`.

        Before FIX 4.2, which has none, a Reject is sent. It raises and is cancelled as `send` is.
        """
        config = self._driver.setup.config
        fields = {**admin.reply_route(message, config), 45: message.get(34), 58: text}
        definition = config.dictionary.messages.get("j")
        if definition is None or definition.not_allowed:
            return await self.send("3", fields=fields)
        fields |= {372: message.type, 380: reason}
        members = definition.layout.members
        return await self.send("j", fields={t: v for t, v in fields.items() if t in members})

    async def flush(self) -> None:
        """Wait until everything sent is durable and has been handed to the connection.

        Raises StoreError if it may not have been stored. Cancelling takes nothing back.
        """
        driver = self._driver
        try:
            if driver.wake is None:  # a store is rested only once all of it is durable
                await driver.store.flush()
            if driver.loss is not None:  # the store failed, and has been opened again
                raise driver.loss
        except StoreError:
            driver.forget_loss()  # this error tells of it
            raise
        driver.flush()
        while driver.outbox is not None and not driver.outbox.empty:
            await driver.changed.wait()

    async def ping(self, timeout: float = 10) -> float:
        """Send a TestRequest, and return the seconds until its Heartbeat came.

        The counterparty has by then answered everything sent earlier that it answers at once.
        Raises NotConnected, OutcomeUnknown, or InvalidMessage if the venue takes no TestRequest.
        Cancelling only ends the wait.
        """
        check_seconds("timeout", timeout)
        driver, machine = self._driver, self._driver.machine
        definition = driver.setup.config.dictionary.messages.get("1")
        if definition is not None and definition.not_allowed:
            driver.wire.build("1", 1, {}, driver.clock())  # raises, unless `validate` is off
        try:
            async with asyncio.timeout(timeout):
                await self._gate.wait_turn("1")
                outbox = driver.outbox
                probe = machine.test_request(driver.loop.time(), driver.clock())
                driver.apply()
                while machine.answered_probe < probe:
                    if not self.ready or driver.outbox is not outbox:
                        raise OutcomeUnknown("the link dropped before the TestRequest was answered")
                    await driver.changed.wait()
        except TimeoutError:
            raise OutcomeUnknown(f"the TestRequest was not answered in {timeout:g} s") from None
        return machine.round_trip or 0.0

    # Receiving

    def __aiter__(self) -> AsyncIterator[Message]:
        return Reader(self._driver.inbox)

    async def __anext__(self) -> Message:
        inbox = self._driver.inbox
        if self._reader is None or inbox.supersedes(self._reader):
            self._reader = Reader(inbox)
        return await inbox.next(self._reader)

    def ack(self, message: Message) -> None:
        """Finish with a message without asking for the next, as before a `break`."""
        self._driver.inbox.acknowledge(message)

    def events(self) -> AsyncIterator[Event]:
        """Yield recent events and then new ones, until the session is closed."""
        return self._driver.events.read()

    # The connection

    async def wait_ready(self) -> None:
        """Wait until logged on. Cancelling only ends the wait.

        Raises SessionFailed or NotConnected if that will never be.
        """
        driver = self._driver
        while not self.ready:
            if driver.closed or (driver.inbox.ended and driver.setup.config.initiator):
                raise driver.inbox.failure or NotConnected(f"{driver.id} is closed")
            await driver.changed.wait()

    async def logout(self, text: str | None = None) -> None:
        """Exchange Logouts and close the connection. An initiator then stays down.

        Raises nothing. If this is cancelled, the Logout still goes ahead.
        """
        self._driver.stay_down.set()
        self._driver.changed.fire()
        await self._driver.logout(text)

    def stats(self) -> Stats:
        driver, counts = self._driver, self._driver.events.counts
        return Stats(
            state=driver.machine.state.value,
            next_out=driver.store.next_out,
            next_in=driver.store.next_in,
            messages_sent=driver.messages_sent,
            messages_received=driver.messages_received,
            logons=counts["logon"],
            gaps=counts["gap"],
            skipped=counts["skipped"],
            rejects_sent=counts["reject_sent"],
            rejects_received=counts["reject"],
            overflows=counts["overflow"],
            garbled_bytes=driver.garbled_bytes,
            consumer_lag=driver.inbox.lag,
            heartbeat_round_trip=driver.machine.round_trip,
        )


EventHook = Callable[[Session, Event], object]
LogTarget = str | os.PathLike[str] | Callable[[Session, str, bytes], object]
Handler = Callable[[Session], Awaitable[object]]

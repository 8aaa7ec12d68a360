"""One scenario in progress: how it waits, watches and prompts."""

from __future__ import annotations

import asyncio
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TypedDict, TypeVar, Unpack

from fixengine.codec.message import Message
from fixengine.sim.certify.bot import Bot
from fixengine.sim.certify.record import Record, Seen
from fixengine.sim.certify.scenario import Action, Failed
from fixengine.sim.peer import Peer
from fixengine.sim.venue import Venue

T = TypeVar("T")
Types = str | Collection[str]
When = Callable[[Message], object] | None


class Scope(TypedDict, total=False):
    """Where to look: by default on every session, since the scenario began."""

    peer: Peer | None
    since: int | None


@dataclass(frozen=True, kw_only=True)
class Pace:
    """In seconds. The defaults suit a person at a bot in another process."""

    timeout: float = 120  # of a scenario, besides the time that it spends watching
    duration: float = 60  # of the scenario in which the sessions must stay up
    watch: float = 5  # spent on seeing that something does not happen
    transit: float = 0.5  # for what has been sent to arrive and be acted on


@dataclass
class Stage:
    """What lasts from one scenario to the next."""

    venue: Venue
    client: str
    record: Record
    pace: Pace
    bot: Bot | None
    say: Callable[[str], None]


class Run:
    def __init__(self, stage: Stage, sessions: Sequence[str], deadline: asyncio.Timeout) -> None:
        self.venue = stage.venue
        self.client = stage.client
        self.record = stage.record
        self.pace = stage.pace
        self.peers = [stage.venue.peer(stage.client, name) for name in sessions]
        self.start = self.mark()
        self.waiting_for = ""
        self.actions: list[asyncio.Future[object]] = []
        self._stage = stage
        self._deadline = deadline

    def peer(self, session: str | None = None) -> Peer:
        return self.venue.peer(self.client, session) if session else self.peers[0]

    def mark(self) -> int:
        """The present, to pass as `since`. 0 is the start of the whole certification."""
        return self.record.end

    # Looking

    def received(self, types: Types, when: When = None, **scope: Unpack[Scope]) -> list[Message]:
        """The bot's valid messages of these MsgTypes."""
        return _fitting(self.seen(types, **scope), when)

    def sent(self, types: Types, when: When = None, **scope: Unpack[Scope]) -> list[Message]:
        """The same, for what the venue has written to the bot. Prices and quotes are not kept."""
        return _fitting(self.seen(types, inbound=False, **scope), when)

    def seen(self, types: Types | None, inbound: bool = True, **scope: Unpack[Scope]) -> list[Seen]:
        peer, since = scope.get("peer"), scope.get("since")
        wanted = (types,) if isinstance(types, str) else types
        return [
            seen
            for seen in self.record.since(self.start if since is None else since)
            if seen.inbound == inbound
            and peer in (None, seen.peer)
            and (wanted is None or seen.message.type in wanted)
        ]

    # Waiting

    async def until(self, what: str, condition: Callable[[], T | None]) -> T:
        """Wait for `condition` to give something true. `what` follows the words "waiting for"."""
        while not (found := condition()):
            self._announce(what)
            await self.record.changed.wait()
        return found

    async def expect(
        self, what: str, types: Types, when: When = None, **scope: Unpack[Scope]
    ) -> Message:
        """Wait for the first message that `received` finds. The venue has answered it by then."""
        return (await self.until(what, lambda: self.received(types, when, **scope)))[0]

    async def logged_on(self, *peers: Peer) -> None:
        for peer in peers or self.peers:
            await self.until(f"a Logon on {label(peer)}", peer.is_in_step)

    async def hold(
        self, what: str, fault: Callable[[], str | None], seconds: float | None = None
    ) -> None:
        """Watch for a while, and fail as soon as `fault` describes one."""
        seconds = self.pace.watch if seconds is None else seconds
        self.extend(seconds)
        self._announce(f"{seconds:g} s {what}")
        end = self.venue.clock.loop.time() + seconds
        while not (found := fault()):
            left = end - self.venue.clock.loop.time()
            if left <= 0:
                return
            waiter = self.record.changed.wait()
            await asyncio.wait([waiter], timeout=max(left, 0.001))
            waiter.cancel()
        raise Failed(found)

    async def settle(self) -> None:
        """Give the bot time to act on what it has been sent."""
        self.extend(self.pace.transit)
        for _ in range(4):  # in parts, so that a stall of this process cannot use it all up
            await asyncio.sleep(self.pace.transit / 4)

    def extend(self, seconds: float) -> None:
        """Allow for time that the scenario itself takes."""
        self._deadline.reschedule((self._deadline.when() or 0) + seconds)

    def cue(self, action: Action) -> None:
        """Have the reference bot, if it is the one being run, do what a user would do now."""
        if self._stage.bot is not None:
            self.actions.append(asyncio.ensure_future(self._stage.bot.perform(action)))

    def _announce(self, what: str) -> None:
        if what != self.waiting_for:
            self.waiting_for = what
            self._stage.say(what)


def label(peer: Peer) -> str:
    return "the session" if peer.session == "default" else f"the {peer.session} session"


def _fitting(seen: Sequence[Seen], when: When) -> list[Message]:
    # A Logon may carry fields that its version lacks, and is refused if it is really at fault.
    valid = (s.message for s in seen if s.message.type == "A" or not s.message.problems)
    return [message for message in valid if when is None or when(message)]

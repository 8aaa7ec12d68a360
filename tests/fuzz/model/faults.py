"""What can go wrong in a schedule."""

from __future__ import annotations

import asyncio
from collections.abc import Callable
from random import Random

from tests.fuzz.model.plan import LONGEST_JUMP
from tests.fuzz.model.process import CRASH_POINTS
from tests.fuzz.model.sides import REFUSALS, Client, Side, Venue

_SPELLS = (0.005, 0.1, 1, 7)  # seconds that a fault lasts


class Faults:
    def __init__(self, chance: Random, client: Client, venue: Venue) -> None:
        self._chance = chance
        self._client = client
        self._venue = venue
        self._sides = (client, venue)
        self._loop, self._plan, self._trace = client.loop, client.plan, client.trace
        self._network = self._loop.network
        self._network.split = chance.choice([0, 0, 0.3])
        self._loop.repeats_resets = chance.random() < 0.3
        self._mends: list[tuple[asyncio.TimerHandle, Callable[[], None]]] = []
        kinds = [
            *[self._crash] * 3,
            *[self._drop] * 2,
            self._silence,
            self._garble,
            self._delay,
            self._stall,
            self._fill_disk,
            self._fail_store,
            self._jump_clock,
            self._slow_handler,
            self._break_handler,
            self._restart,
            self._log_out,
            self._lose_patience,
            self._refuse_logons,
        ]
        # A few kinds at a time meet each other more often than all of them would.
        self._kinds = chance.sample(kinds, chance.choice([2, 4, len(kinds)]))
        if self._plan.resets == "operator":
            self._kinds.append(self._ask_for_reset)
        elif self._plan.resets == "logout":
            self._kinds.append(self._log_out)
        elif self._plan.resets == "schedule":
            self._kinds.append(self._near_reset)
            venue.skew = chance.choice([0, 0.002, -0.002, 0.9, -0.9])

    def inject(self) -> None:
        self._chance.choice(self._kinds)(self._chance.choice(self._sides))

    async def lift(self) -> None:
        for timer, mend in self._mends:
            timer.cancel()
            mend()
        for side in self._sides:
            side.process.disarm()
            side.handler_errors = 0
        if self._plan.resets == "schedule":
            await asyncio.sleep(self._plan.reset_time + 1 - self._loop.wall_time())

    def _spell(self, target: object, name: str, value: object, usual: object) -> None:
        """Set an attribute for a while."""

        def mend() -> None:
            self._trace.note("world", getattr(target, "name", ""), name, "is back to", usual)
            setattr(target, name, usual)

        self._trace.note("world", getattr(target, "name", ""), name, "is", value)
        setattr(target, name, value)
        self._mends.append((self._loop.call_later(self._chance.choice(_SPELLS), mend), mend))

    def _strike_link(self, fault: str) -> None:
        if self._loop.sockets:
            self._trace.strike("world", fault)

    # The network

    def _drop(self, _: Side) -> None:
        self._strike_link("link dropped")
        self._network.drop()

    def _silence(self, _: Side) -> None:
        self._strike_link("link silent")
        self._spell(self._network, "reachable", False, True)

    def _garble(self, _: Side) -> None:
        self._spell(self._network, "garble", 0.4, 0)

    def _delay(self, _: Side) -> None:
        self._strike_link("link delayed")
        self._spell(self._network, "jitter", self._chance.choice([0.05, 1.5]), 0)

    def _stall(self, side: Side) -> None:
        for socket in self._loop.sockets:
            if socket.process is side.process:
                side.process.strike("reader stalled")
                socket.stall(self._chance.choice(_SPELLS))

    # Processes

    def _crash(self, side: Side) -> None:
        point = self._chance.choice([*CRASH_POINTS, None])
        if point is None:
            side.process.kill("while idle")
        else:
            side.process.arm(point, self._chance.randint(1, 3))

    def _restart(self, side: Side) -> None:
        side.stop()

    def _log_out(self, side: Side) -> None:
        side.log_out()

    def _lose_patience(self, side: Side) -> None:
        self._spell(side, "patience", self._chance.choice([0, 0.001, 0.1]), None)

    def _refuse_logons(self, side: Side) -> None:
        self._spell(self._venue, "refusal", self._chance.choice(list(REFUSALS)), None)
        self._chance.choice([self._drop, self._restart])(side)

    def _ask_for_reset(self, _: Side) -> None:
        self._client.wants_reset = True
        self._client.stop()

    def _slow_handler(self, side: Side) -> None:
        self._spell(side, "handler_time", self._chance.choice([0.01, 0.6]), 0)

    def _break_handler(self, side: Side) -> None:
        side.handler_errors += 1

    # Stores and clocks

    def _fill_disk(self, side: Side) -> None:
        self._spell(side.disk, "room", self._chance.randrange(4), None)

    def _fail_store(self, side: Side) -> None:
        if side.disk.sync_time and side.process.alive:
            side.store.fail()

    def _near_reset(self, _: Side) -> None:
        """Bring the scheduled reset so close that it falls among whatever is under way."""
        left = self._chance.choice([0.0005, 0.003, 0.012, 0.45])
        seconds = self._plan.reset_time - left - self._loop.wall_time()
        if seconds > 0:
            self._trace.strike("world", "clock jump", seconds)
            self._loop.jump(seconds)

    def _jump_clock(self, side: Side) -> None:
        seconds = self._chance.choice([0.5, 3, LONGEST_JUMP]) * self._chance.choice([-1, 1])
        now, reset_time = self._loop.wall_time(), self._plan.reset_time
        if self._plan.resets != "schedule":
            self._trace.strike(side.name, "clock jump", seconds)
            self._spell(side, "skew", seconds, 0)
        elif seconds > 0 or not now + seconds - 1 < reset_time <= now + 1:
            # Never back across the reset: a side that has made it cannot undo it.
            self._trace.strike("world", "clock jump", seconds)
            self._loop.jump(max(seconds, -3))

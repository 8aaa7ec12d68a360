"""Chooses scenarios, and runs them one after another."""

from __future__ import annotations

import asyncio
import contextlib
import fnmatch
import tempfile
from collections.abc import AsyncIterator, Callable, Sequence
from dataclasses import dataclass

from fixengine._spelling import suggestion
from fixengine.errors import SettingsError
from fixengine.sim.certify.bot import Bot
from fixengine.sim.certify.record import Record
from fixengine.sim.certify.run import Pace, Run, Stage
from fixengine.sim.certify.scenario import Failed, Scenario
from fixengine.sim.simulator import Simulator

# The reference bot answers at once, and needs no person to read the prompts.
BRISK = Pace(timeout=5, duration=0.5, watch=0.2, transit=0.04)
BRISK_HEARTBEAT = 1


@dataclass(frozen=True)
class Result:
    scenario: Scenario
    seconds: float
    failure: str | None = None


def choose(
    scenarios: Sequence[Scenario],
    sessions: Sequence[str],
    only: Sequence[str] = (),
    skip: Sequence[str] = (),
    *,
    required: bool = False,
) -> list[Scenario]:
    """`only` and `skip` hold names, with shell wildcards."""
    names = [scenario.name for scenario in scenarios]

    def matching(patterns: Sequence[str]) -> set[str]:
        for pattern in patterns:
            if not fnmatch.filter(names, pattern):
                hint = suggestion(pattern, names, aside=True)
                raise SettingsError(f"no scenario is named {pattern!r}{hint}")
        return {name for pattern in patterns for name in fnmatch.filter(names, pattern)}

    wanted = (matching(only) if only else set(names)) - matching(skip)
    chosen = [
        scenario
        for scenario in scenarios
        if scenario.name in wanted
        and set(scenario.sessions) <= set(sessions)
        and (scenario.required or not required)
    ]
    if not chosen:
        raise SettingsError("those options leave no scenario to run")
    return chosen


class Runner:
    """Certifies the simulator's first client."""

    def __init__(
        self,
        simulator: Simulator,
        sessions: Sequence[str],
        pace: Pace,
        say: Callable[[str], None] = lambda what: None,
    ) -> None:
        """`say` is told what a scenario has begun to wait for."""
        venue, client = simulator._venue, simulator.clients[0]
        self._simulator = simulator
        self._sessions = sessions
        self._stage = Stage(venue, client, Record(venue, client), pace, None, say)
        self._gone = False  # the bot failed to log on in time, so do not wait for it again

    @contextlib.asynccontextmanager
    async def with_bot(self, kind: type[Bot]) -> AsyncIterator[None]:
        """Run a reference bot in place of the user's."""
        with tempfile.TemporaryDirectory(prefix="fixengine-") as folder:
            self._stage.bot = kind(self._simulator, self._sessions, folder)
            async with self._stage.bot.running():
                yield

    async def run(self, scenario: Scenario) -> Result:
        loop, timeout = asyncio.get_running_loop(), self._stage.pace.timeout
        started, failure = loop.time(), None
        deadline = asyncio.timeout(timeout)
        run = Run(self._stage, scenario.sessions or self._sessions, deadline)
        try:
            async with deadline:
                await self._play(scenario, run)
        except Failed as failed:
            failure = str(failed)
        except TimeoutError:
            failure = f"waited {timeout:g} s for {run.waiting_for}{self._clue(run)}"
        finally:
            for action in run.actions:
                action.cancel()
            outcomes = await asyncio.gather(*run.actions, return_exceptions=True)
            self._stage.venue.rejections.clear()
        bot = self._stage.bot
        errors = [e for e in (*outcomes, bot and bot.failure) if isinstance(e, Exception)]
        if errors:
            failure = f"{failure + '; ' if failure else ''}the bot raised {errors[0]!r}"
        return Result(scenario, loop.time() - started, failure)

    async def _play(self, scenario: Scenario, run: Run) -> None:
        if self._gone and not all(peer.ready for peer in run.peers):
            raise Failed("the bot is not logged on")
        self._gone = True
        while not all(peer.is_in_step() for peer in run.peers):
            await run.logged_on()
            await run.settle()  # the bot has yet to hear that it is logged on
        self._gone = False
        run.start = run.mark()
        if scenario.act is not None:
            run.cue(scenario.act)
        await scenario.check(run)
        run.waiting_for = "the reference bot to finish"
        if run.actions:
            await asyncio.wait(run.actions)

    def _clue(self, run: Run) -> str:
        record = self._stage.record
        invalid = [seen.message for seen in record.invalid if seen.position >= run.start]
        if invalid:
            return f"; its {invalid[-1].name} was invalid: {invalid[-1].problems[0].text}"
        absent = [peer for peer in run.peers if not peer.ready]
        if absent and absent[0] in record.last_disconnect:
            return f"; its last connection ended: {record.last_disconnect[absent[0]].reason}"
        if absent and record.refusals:
            return f"; a connection was turned away: {record.refusals[-1]}"
        return ""

"""`fixengine certify`: rehearse a venue's onboarding against its simulator."""

from __future__ import annotations

import asyncio
import contextlib
import logging
import sys
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import click

from fixengine.cli._run import run, stop_signal
from fixengine.cli._simulators import Duration, say, show_connection, venue_options
from fixengine.errors import SettingsError
from fixengine.profile import load_profile
from fixengine.sim import simulate
from fixengine.sim.certify.junit import junit_xml
from fixengine.sim.certify.run import Pace
from fixengine.sim.certify.runner import BRISK, BRISK_HEARTBEAT, Result, Runner, choose
from fixengine.sim.certify.scenario import Scenario
from fixengine.sim.registry import venue_class


@click.command("certify")
@venue_options
@click.option("--client", help="Your bot's SenderCompID. CLIENT1, unless the profile has others.")
@click.option("--self", "own_bot", is_flag=True, help="Run our reference bot in place of yours.")
@click.option("--list", "listing", is_flag=True, help="List the scenarios, and run none.")
@click.option("--only", multiple=True, metavar="NAME", help="Run these; wildcards work.")
@click.option("--skip", multiple=True, metavar="NAME", help="Leave these out.")
@click.option("--required", is_flag=True, help="Leave out the optional scenarios.")
@click.option("--session", "sessions", multiple=True, help="Your bot opens only these sessions.")
@click.option("--timeout", type=Duration(), help="Of each scenario. 2m by default.")
@click.option("--duration", type=Duration(), help="Of `resilience`, as in 24h. 1m by default.")
@click.option("--junit", type=click.Path(dir_okay=False, path_type=Path), help="Write JUnit XML.")
def command(own_bot: bool, timeout: float | None, duration: float | None, **options: Any) -> None:
    """Run a venue's certification scenarios against your bot.

    Starts the simulator, says how to connect and what it is waiting for, and ends with
    `N passed, N failed`. Exits 1 if any failed.
    """
    pace = BRISK if own_bot else Pace()
    pace = replace(pace, timeout=timeout or pace.timeout, duration=duration or pace.duration)
    if own_bot and options["heartbeat"] is None:
        options["heartbeat"] = BRISK_HEARTBEAT
    # Scenarios break links on purpose, so the engine's warnings would only be noise.
    results = run(_certify(pace, own_bot, **options), log_level=logging.ERROR)
    if results is not None:
        failed = sum(result.failure is not None for result in results)
        say(f"{len(results) - failed} passed, {failed} failed")
        sys.exit(1 if failed else 0)


async def _certify(
    pace: Pace,
    own_bot: bool,
    *,
    profile: str,
    client: str | None,
    listing: bool,
    only: Sequence[str],
    skip: Sequence[str],
    required: bool,
    sessions: Sequence[str],
    junit: Path | None,
    **options: Any,
) -> list[Result] | None:
    stop = stop_signal()
    loaded = load_profile(profile)
    usual = venue_class(loaded).usual_clients(loaded)
    clients = list(dict.fromkeys([client or usual[0], *usual]))[:2]  # a scenario may play the other
    async with simulate(loaded, clients=clients, **options) as venue:
        sessions = list(dict.fromkeys(sessions or venue.profile.sessions))
        for name in sessions:
            venue.connect_options(name)  # refuses an unknown one
        certification = venue._venue.certification()
        scenarios = choose(certification.scenarios, sessions, only, skip, required=required)
        if listing:
            _list(scenarios)
            return None
        _write(junit, b"")  # a bad path should not cost a whole run
        show_connection(venue, profile, sessions)
        if not own_bot:
            say("The venue's sequence numbers start at 1, so give your bot an empty store.")
            say()

        def waiting(what: str) -> None:
            say(f"      waiting for {what}", dim=True)

        runner, results = Runner(venue, sessions, pace, waiting), []
        async with runner.with_bot(certification.bot) if own_bot else contextlib.nullcontext():
            for scenario in scenarios:
                say(f"      {scenario.name}: {scenario.expects}")
                results.append(await _unless_stopped(runner, scenario, stop))
                _show(results[-1])
        _write(junit, junit_xml(venue.profile.name, results))
    say()
    return results


async def _unless_stopped(runner: Runner, scenario: Scenario, stop: asyncio.Event) -> Result:
    if stop.is_set():
        return Result(scenario, 0, "not run: certification was interrupted")
    running, stopping = asyncio.create_task(runner.run(scenario)), asyncio.create_task(stop.wait())
    await asyncio.wait([running, stopping], return_when=asyncio.FIRST_COMPLETED)
    running.cancel()
    stopping.cancel()
    await asyncio.wait([running, stopping])
    return Result(scenario, 0, "interrupted") if running.cancelled() else running.result()


def _list(scenarios: Sequence[Scenario]) -> None:
    width = max(len(scenario.name) for scenario in scenarios)
    for scenario in scenarios:
        need = "required" if scenario.required else "optional"
        say(f"{scenario.name:{width}}  {need}  {scenario.expects}")


def _show(result: Result) -> None:
    if result.failure is None:
        say(f"PASS  {result.scenario.name} ({result.seconds:.1f} s)", fg="green")
    else:
        say(f"FAIL  {result.scenario.name}: {result.failure}", fg="red")


def _write(path: Path | None, content: bytes) -> None:
    try:
        if path is not None:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)
    except OSError as error:
        raise SettingsError(f"{path} cannot be written: {error.strerror}") from None

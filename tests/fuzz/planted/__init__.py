"""The campaign that tests the checks: each planted fault must be caught by one."""

from __future__ import annotations

import contextlib
import io
import itertools
from random import Random

import pytest

from tests.fuzz import kills
from tests.fuzz.awkward import run_seed
from tests.fuzz.awkward.habits import Habits
from tests.fuzz.campaign import Campaign, Tally
from tests.fuzz.model.schedule import run_schedule
from tests.fuzz.planted.faults import FAULTS, Fault
from tests.support import ROOT

_MOST_SCHEDULES = 3000
_MOST_VENUES = 500


def catch(fault: Fault) -> str | None:
    """Say which check fails with the fault, having made sure that it passes without."""
    if fault.check == "schedules":
        return _by_schedules(fault)
    if fault.check.startswith("rule "):
        return _by_awkward_venues(fault)
    if fault.check == "kills":
        return _by_kills(fault)
    return _by_test(fault)


def run(indexes: range) -> Tally:
    tally = Tally(len(indexes))
    for fault in (FAULTS[index] for index in indexes):
        if caught := catch(fault):
            tally.counts[f"{fault.name}: caught by {caught}"] += 1
        else:
            tally.failures.append(f"{fault.name} was not caught")
    return tally


def _by_schedules(fault: Fault) -> str | None:
    with fault.planted():
        outcomes = ((seed, run_schedule(seed).violation) for seed in range(_MOST_SCHEDULES))
        seed, violation = next((found for found in outcomes if found[1]), (0, None))
    if violation is None or run_schedule(seed).violation is not None:
        return None
    return f'"{violation.invariant}", at schedule {seed}'


def _by_awkward_venues(fault: Fault) -> str | None:
    """The judge must name the very rule. Only venues with the habits that matter are tried."""
    rule, _, habits = fault.check.partition(": ")
    seeds = (s for s in itertools.count() if {*habits.split()} <= {*Habits(Random(s)).names})
    for seed in itertools.islice(seeds, _MOST_VENUES):
        with fault.planted():
            violation = run_seed(seed).violation
        if violation and violation.invariant == rule and run_seed(seed).violation is None:
            return f'"{rule}", at awkward venue {seed}'
    return None


def _by_kills(fault: Fault) -> str | None:
    seeds = range(20)
    with fault.planted():
        failures = kills.run(seeds).failures
    if not failures or kills.run(seeds).failures:
        return None
    return f'"{failures[0].partition(":")[0]}", under real kills'


def _by_test(fault: Fault) -> str | None:
    def outcome() -> int:
        with contextlib.redirect_stdout(io.StringIO()):
            return pytest.main(["-x", "-p", "no:cacheprovider", str(ROOT / fault.check)])

    with fault.planted():
        failed = outcome() == pytest.ExitCode.TESTS_FAILED
    return fault.check if failed and outcome() == pytest.ExitCode.OK else None


CAMPAIGN = Campaign("planted", "planted faults", len(FAULTS), 1, run, fixed=True)

"""The campaign of fault schedules. `tests.fuzz.model` runs each one."""

from __future__ import annotations

from tests.fuzz.campaign import Campaign, Tally
from tests.fuzz.model.schedule import run_schedule


def run(seeds: range) -> Tally:
    tally = Tally(len(seeds))
    for seed in seeds:
        trace = run_schedule(seed)
        tally.counts.update(trace.counts)
        if trace.violation is not None:
            tally.failures.append(f"--replay {seed}: {trace.violation}")
    return tally


CAMPAIGN = Campaign("schedules", "fault schedules", 100_000, 250, run, replay=run_schedule)

"""The campaign of a random bot against an awkward venue.

The venue (`wire`, `desk`, `reports`, `market`) is written from the FIX specification and imports
nothing of fixengine. It keeps its own true orders, trades and books, and `habits` chooses among
the legal ways to tell of them. `bot` uses only what the manual documents, and `judge` compares.
"""

from __future__ import annotations

from tests.fuzz.awkward.world import run_seed
from tests.fuzz.campaign import Campaign, Tally


def run(seeds: range) -> Tally:
    tally = Tally(len(seeds))
    for seed in seeds:
        trace = run_seed(seed)
        tally.counts.update(trace.counts)
        if trace.violation is not None:
            tally.failures.append(f"--only awkward --replay {seed}: {trace.violation}")
    return tally


CAMPAIGN = Campaign("awkward", "awkward venues", 100_000, 250, run, replay=run_seed)

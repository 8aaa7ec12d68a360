"""Run the campaigns, and print a table of what they did."""

from __future__ import annotations

import argparse
import importlib
import math
import sys
import time

from tests.fuzz.campaign import Campaign, Tally, cores, run_campaign

# Each of these modules has a CAMPAIGN.
_MODULES = ("schedules", "awkward", "kills", "stores", "planted", "codec", "coverage_guided")
_PROGRESS_INTERVAL = 10
_FAILURES_SHOWN = 10


def main(arguments: list[str] | None = None) -> int:
    every = [importlib.import_module(f"tests.fuzz.{module}").CAMPAIGN for module in _MODULES]
    campaigns: dict[str, Campaign] = {campaign.name: campaign for campaign in every}
    parser = argparse.ArgumentParser(prog="python -m tests.fuzz", description=__doc__)
    parser.add_argument("--scale", type=float, default=1, help="share of a full run (default 1)")
    parser.add_argument("--only", nargs="+", choices=list(campaigns), default=list(campaigns))
    parser.add_argument("--seed", type=int, default=0, help="the first seed (default 0)")
    parser.add_argument("--jobs", type=int, default=cores(), help="processes (default: one a core)")
    parser.add_argument("--replay", type=int, metavar="SEED", help="print one case's trace")
    options = parser.parse_args(arguments)
    if not 0 < options.scale < math.inf or options.jobs < 1 or options.seed < 0:
        parser.error("--scale and --jobs must be above 0, and --seed 0 or more")
    if options.replay is not None:
        replay = campaigns[options.only[0]].replay
        if replay is None:
            parser.error(f"the {options.only[0]} campaign has no trace to replay")
        trace = replay(options.replay)
        print(trace)
        return int(trace.violation is not None)

    rows, failed = [("Campaign", "Cases", "Failures", "Seconds")], False
    for name in options.only:
        campaign, started = campaigns[name], time.monotonic()
        seeds = range(options.seed, options.seed + math.ceil(campaign.cases * options.scale))
        tally = _run(campaign, range(campaign.cases) if campaign.fixed else seeds, options.jobs)
        seconds = f"{time.monotonic() - started:.0f}"
        rows.append((name, f"{tally.cases:,} {campaign.unit}", str(len(tally.failures)), seconds))
        failed |= bool(tally.failures)
    print()
    for name, cases, failures, seconds in rows:
        print(f"{name:12}{cases:32}{failures:>9}{seconds:>9}")
    return int(failed)


def _run(campaign: Campaign, seeds: range, jobs: int) -> Tally:
    print(f"{campaign.name}: {len(seeds):,} {campaign.unit}", flush=True)
    total, shown_at = Tally(), time.monotonic()
    for tally in run_campaign(campaign, seeds, jobs):
        for failure in tally.failures[: max(_FAILURES_SHOWN - len(total.failures), 0)]:
            print(f"  FAILED {failure}", flush=True)
        total.add(tally)
        if time.monotonic() - shown_at >= _PROGRESS_INTERVAL:
            shown_at = time.monotonic()
            print(f"  ... {total.cases:,} done, {len(total.failures)} failed", flush=True)
    for what, count in sorted(total.counts.items()):
        print(f"  {count:>12,}  {what}")
    return total


if __name__ == "__main__":
    sys.exit(main())

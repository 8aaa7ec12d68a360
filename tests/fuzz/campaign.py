"""A campaign is a number of seeded cases, which are shared out among the cores."""

from __future__ import annotations

import gc
import multiprocessing
import os
import signal
import traceback
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, as_completed
from dataclasses import dataclass, field

from tests.fuzz.model.trace import Trace


@dataclass
class Tally:
    cases: int = 0
    counts: Counter[str] = field(default_factory=Counter)  # what was seen on the way
    failures: list[str] = field(default_factory=list)  # each says how to replay it

    def add(self, other: Tally) -> None:
        self.cases += other.cases
        self.counts += other.counts
        self.failures += other.failures


@dataclass(frozen=True)
class Campaign:
    name: str
    unit: str  # what a case is, in the plural
    cases: int  # in a full run
    batch: int  # cases that a worker takes at a time
    run: Callable[[range], Tally]  # given a seed for each case
    fixed: bool = False  # the cases are a list, which no scale or seed changes
    replay: Callable[[int], Trace] | None = None  # one case, by its seed
    batch_timeout: int = 600


def run_campaign(campaign: Campaign, seeds: range, jobs: int) -> Iterator[Tally]:
    """Yield each batch's tally as it ends."""
    batches = [seeds[at : at + campaign.batch] for at in range(0, len(seeds), campaign.batch)]
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("spawn"))
    try:
        for done in as_completed([pool.submit(_run_batch, campaign, batch) for batch in batches]):
            yield done.result()
    finally:
        pool.shutdown(cancel_futures=True)


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _run_batch(campaign: Campaign, seeds: range) -> Tally:
    # asyncio lets only KeyboardInterrupt and SystemExit out of a callback.
    signal.signal(signal.SIGALRM, signal.default_int_handler)
    signal.alarm(campaign.batch_timeout)
    try:
        return campaign.run(seeds)
    except (Exception, KeyboardInterrupt):
        what = f"seeds {seeds.start} to {seeds.stop - 1} raised or hung"
        return Tally(failures=[f"{what}:\n{traceback.format_exc()}"])
    finally:
        signal.alarm(0)
        gc.collect()
        gc.freeze()  # or every collection would walk the loaded dictionaries again

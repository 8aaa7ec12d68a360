"""The codec campaign. `python -m tests.fuzz.codec SEED` replays one round of it."""

from __future__ import annotations

import sys
import traceback
from collections import Counter
from collections.abc import Callable
from random import Random

from tests.fuzz.campaign import Campaign, Tally
from tests.fuzz.codec_checks import layouts, round_trip, streams, templates
from tests.fuzz.codec_checks.cases import Case, every_case, some_case

# Seeds take these in turn. A full run makes just over five million decoder inputs.
TURNS: list[Callable[[Case, Random], Counter[str]]] = [
    streams.check_damage,
    *[streams.check_chunking] * 2,
    *[layouts.check] * 3,
    *[templates.check] * 3,
    *[round_trip.check] * 6,
]


def run_round(seed: int) -> Counter[str]:
    rng, (lap, turn) = Random(seed), divmod(seed, len(TURNS))
    check = TURNS[turn]
    if check is round_trip.check:  # in order, so that a full run misses no message
        cases = every_case()
        return check(cases[(lap * TURNS.count(check) + turn) % len(cases)], rng)
    return check(some_case(rng), rng)


def run(seeds: range) -> Tally:
    tally = Tally(len(seeds))
    for seed in seeds:
        try:
            tally.counts += run_round(seed)
        except Exception:
            tally.failures.append(
                f"python -m tests.fuzz.codec {seed}\n{traceback.format_exc(-2)[:2000]}"
            )
    return tally


CAMPAIGN = Campaign("codec", "rounds", 500 * len(TURNS), 5 * len(TURNS), run)

if __name__ == "__main__":
    print(dict(run_round(int(sys.argv[1]))))

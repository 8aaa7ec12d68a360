"""W1 to W4: every engine on the same batches, in turn, with the answers checked."""

from __future__ import annotations

import gc
import random
import time
from collections.abc import Callable, Sequence
from pathlib import Path

from benchmarks import peers
from benchmarks.data import WORKLOADS

_SLOW = 0.05  # seconds a batch, past which an engine sits out half the rounds


def measure(
    engines: Sequence[str],
    dictionary: Path,
    *,
    rounds: int,
    size: int,
    seed: int,
    progress: Callable[[str], None],
) -> dict[str, dict[str, float]]:
    """Return microseconds of CPU a message, by workload and engine: the best of `rounds`.

    Each round has new messages, so nothing can be remembered from the last but their layout.
    """
    rng = random.Random(seed)
    cases = {engine: peers.cases(engine, dictionary) for engine in engines}
    best: dict[str, dict[str, float]] = {workload: {} for workload in WORKLOADS}
    for turn in range(rounds):
        progress(f"codec, round {turn + 1} of {rounds}")
        for workload, make in WORKLOADS.items():
            batch = make(rng, size)
            for engine in rng.sample(engines, len(engines)):
                case, known = cases[engine].get(workload), best[workload].get(engine)
                if case is None or (known and known * size > _SLOW * 1e6 and turn % 4 > 1):
                    continue
                gc.collect(1)
                started = time.process_time()
                answers = case(batch.given)
                cost = (time.process_time() - started) / size * 1e6
                if not (len(answers) == size if engine == "floor" else batch.is_right(answers)):
                    raise SystemExit(f"{engine} gave wrong answers on {workload}")
                del answers  # or the next engine would pay for freeing them
                best[workload][engine] = min(cost, known or cost)
    return best

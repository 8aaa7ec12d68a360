"""Coverage-guided fuzzing with atheris. Each target runs in a process and a folder of its own.

`python -m tests.fuzz.coverage_guided TARGET FILE` replays an input, and needs no atheris.
"""

from __future__ import annotations

import importlib.util
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

from tests.fuzz.campaign import Campaign, Tally

# Inputs for each target in a full run.
RUNS = {
    "decoder": 30_000,
    "profile-yaml": 6000,
    "profile-xml": 12_000,
    "settings-yaml": 8000,
    "settings-quickfix": 14_000,
    "journal": 20_000,
}
_TOTAL = sum(RUNS.values())
_ROOT = Path(__file__).parents[3]
_LIMITS = ["-max_len=8192", "-timeout=60", "-rss_limit_mb=2048"]


def run(seeds: range) -> Tally:
    """Share `len(seeds)` inputs among the targets. The first seed is libFuzzer's, less one."""
    if importlib.util.find_spec("atheris") is None:
        return Tally(counts=Counter({"inputs NOT RUN, since atheris is not installed": len(seeds)}))
    tally = Tally()
    for target, runs in RUNS.items():
        try:
            count = fuzz(target, max(1, runs * len(seeds) // _TOTAL), seeds.start + 1)
        except AssertionError as error:
            tally.failures.append(str(error))
        else:
            tally.add(Tally(count, Counter({f"{target} inputs": count})))
    return tally


def fuzz(target: str, runs: int, seed: int) -> int:
    """Return how many inputs were tried. Raises AssertionError, keeping the one that failed."""
    with tempfile.TemporaryDirectory(prefix="fixengine-fuzz-") as folder:
        flags = [f"-runs={runs}", f"-seed={seed}", *_LIMITS]
        done = subprocess.run(
            [sys.executable, "-m", "tests.fuzz.coverage_guided.worker", target, *flags],
            cwd=folder,
            # Settings files can name variables, so the caller's own are kept out of reach.
            env={"PYTHONPATH": str(_ROOT), "PYTHONHASHSEED": "0", "HOME": folder},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
        )
        count = re.search(r"^Done (\d+) runs", done.stderr, re.MULTILINE)
        if done.returncode == 0 and count:
            return int(count[1])
        words = f"{target} failed with seed {seed}"
        if (failure := Path(folder, "failure")).exists():
            with tempfile.NamedTemporaryFile(prefix=f"fixengine-{target}-", delete=False) as kept:
                kept.write(failure.read_bytes())
            words += f": python -m tests.fuzz.coverage_guided {target} {kept.name}"
        raise AssertionError(f"{words}\n{done.stderr[-1500:]}\n{done.stdout[-4000:]}")


# Few batches, since each starts again from the seeds.
CAMPAIGN = Campaign("atheris", "inputs", _TOTAL, _TOTAL // 2, run, batch_timeout=1800)

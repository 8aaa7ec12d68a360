"""`python -m tests.fuzz`, with real kills, at a small scale."""

import re
import subprocess
import sys

from tests.fuzz.__main__ import main
from tests.support import ROOT


def test_a_small_run_ends_with_a_table():
    command = [sys.executable, "-m", "tests.fuzz", "--only", "kills", "stores"]
    command += ["--scale", "0.01", "--seed", "4"]  # the quickest of the store checks
    run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout + run.stderr
    assert re.search(r"^kills +5 SIGKILLs +0 +\d+\nstores +1 journals +0 ", run.stdout, re.M)


def test_a_schedule_replays_as_a_trace(capsys):
    assert main(["--replay", "7"]) == 0
    assert "every fault is lifted" in capsys.readouterr().out

"""QuickFIX's session-level cases, played against `fixengine serve --echo`."""

import shlex
import subprocess
import sys
import time

from tests.support import shared

DAY = 86_400
LONGEST_RUN = 120


def test_every_case_passes():
    runner = shared("acceptance", "run.py")
    # The cases' session day ends at 00:00 UTC, which logs everyone out.
    if (left := DAY - time.time() % DAY) < LONGEST_RUN:
        time.sleep(left + 1)
    spawn = f"{shlex.quote(sys.executable)} -m fixengine serve {{config}} --echo"
    result = subprocess.run(
        [sys.executable, runner, "--spawn", spawn, "--reuse", "fix44", "fix50sp2"],
        cwd=runner.parent,
        capture_output=True,
        text=True,
    )
    assert result.stdout.splitlines()[-1:] == ["119 passed, 0 failed"], (
        result.stdout + result.stderr
    )
    assert result.returncode == 0

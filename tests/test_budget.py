import re
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

from tests.support import ROOT

SMALL = {"MiB of memory": 100, "processes": 3, "MiB of disk": 2}
OPENING = "import os, subprocess, sys, tempfile, time\n"


def within_budget(code):
    command = [sys.executable, "-c", OPENING + code]
    runner = f"import sys, tests.budget; sys.exit(tests.budget.run({command!r}, {SMALL!r}))"
    return subprocess.run(
        [sys.executable, "-c", runner], cwd=ROOT, capture_output=True, text=True, timeout=60
    )


@pytest.mark.parametrize(
    ("unit", "excess"),
    [
        ("MiB of memory", "kept = b'x' * (120 << 20)"),
        ("processes", "[subprocess.Popen(['sleep', '50']) for _ in range(4)]"),
        ("MiB of disk", "open(tempfile.mktemp(), 'wb').write(os.urandom(4 << 20))"),
    ],
)
def test_a_run_that_passes_a_limit_is_stopped(unit, excess):
    done = within_budget(f"{excess}\ntime.sleep(50)")
    assert done.returncode == 1
    assert re.search(rf"Stopped at \d+ {unit}: the limit is {SMALL[unit]}", done.stdout)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans to us")
def test_a_run_keeps_its_status_and_leaves_nothing():
    done = within_budget(
        "child = subprocess.Popen(['sleep', '50'], start_new_session=True)\n"
        "print(child.pid, tempfile.mkdtemp())\n"
        "sys.exit(3)"
    )
    pid, folder = done.stdout.split()[:2]
    assert (done.returncode, psutil.pid_exists(int(pid)), Path(folder).exists()) == (
        3,
        False,
        False,
    )

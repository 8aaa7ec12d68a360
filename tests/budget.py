"""Runs a command within a budget of memory, processes and disk: `python -m tests.budget COMMAND`.

The command and all that it starts are measured together, and are stopped if they pass a limit.
However the command ends, no process or temporary file of its own is left.
"""

import contextlib
import ctypes
import os
import shutil
import signal
import subprocess
import sys
import tempfile
import time

import psutil

MIB = 1 << 20
LIMITS = {"MiB of memory": 3072, "processes": 100, "MiB of disk": 1024}
_INTERVAL = 0.5
_PR_SET_CHILD_SUBREAPER = 36


def run(command, limits=LIMITS):
    """Return the command's exit status, or 1 if it was stopped."""
    if sys.platform == "linux":  # so that a server which detaches itself still counts as ours
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    folder = tempfile.mkdtemp(prefix="fix")  # short, since a Unix socket's path is limited
    os.chmod(folder, 0o711)  # PostgreSQL runs as another user
    peaks = dict.fromkeys(limits, 0)
    child = subprocess.Popen(command, env={**os.environ, "TMPDIR": folder})
    try:
        while child.poll() is None:
            for unit, used in _usage(child, folder).items():
                peaks[unit] = max(peaks[unit], used)
                if used > limits[unit]:
                    print(f"\nStopped at {used} {unit}: the limit is {limits[unit]}")
                    return 1
            time.sleep(_INTERVAL)
        return child.returncode
    except KeyboardInterrupt:
        with contextlib.suppress(subprocess.TimeoutExpired):
            child.wait(2)  # for its own report, since Ctrl-C reached it too
        return 130
    finally:
        _stop_all()
        shutil.rmtree(folder, ignore_errors=True)
        print("Peak use:", ", ".join(f"{used} {unit}" for unit, used in peaks.items()))


def _usage(child, folder):
    memory = count = 0
    for process in psutil.Process().children(recursive=True):
        with contextlib.suppress(psutil.Error, ChildProcessError):
            if process.status() != psutil.STATUS_ZOMBIE:
                memory += process.memory_info().rss
                count += 1
            elif process.pid != child.pid:
                os.waitpid(process.pid, os.WNOHANG)  # an orphan, which has fallen to us
    return dict(zip(LIMITS, (memory // MIB, count, _size(folder) // MIB), strict=True))


def _size(folder):
    total = 0
    for root, _, names in os.walk(folder):
        for name in names:
            with contextlib.suppress(OSError):
                total += os.lstat(os.path.join(root, name)).st_blocks * 512
    return total


def _stop_all():
    for _ in range(5):  # again, for any that were being started
        left = psutil.Process().children(recursive=True)
        for process in left:
            with contextlib.suppress(psutil.Error):
                process.kill()
        psutil.wait_procs(left, timeout=1)


if __name__ == "__main__":
    sys.exit(run(sys.argv[1:]))

"""The venues' own clients, each in a virtual environment apart from ours.

`python -m tests.interop.venue_clients` installs one for each file of pins in `clients/`. A client
may default to its venue's real hosts, so `run_client` works only inside `run_isolated`.
"""

import asyncio
import hashlib
import json
import os
import subprocess
import sys
import venv
from pathlib import Path

from tests.interop.support import PATIENCE, has_only_loopback
from tests.processes import spawn
from tests.support import need

CLIENTS = Path(__file__).parent / "clients"
_CACHE = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "fixengine" / "clients"
_DONE = "installed"  # a file that is written last, so that half an installation does not count


def _folder(name):
    pins = (CLIENTS / f"{name}.txt").read_bytes()
    return _CACHE / f"{name}-{hashlib.sha256(pins + sys.version.encode()).hexdigest()[:16]}"


def install(name):
    folder = _folder(name)
    if not (folder / _DONE).exists():
        venv.create(folder, clear=True, symlinks=True, with_pip=True)
        pip = [folder / "bin" / "python", "-m", "pip", "install", "--quiet", "--no-deps"]
        subprocess.run([*pip, "--requirement", CLIENTS / f"{name}.txt"], check=True)
        (folder / _DONE).touch()


def client_python(name):
    """The interpreter that has this client, as text to pass to `run_isolated`."""
    folder = _folder(name)
    need((folder / _DONE).exists(), f"{name} (run `python -m tests.interop.venue_clients`)")
    return str(folder / "bin" / "python")


async def run_client(python, script, *arguments):
    """Run a script in `clients/` to its end, and return each line that it printed, read as JSON."""
    assert has_only_loopback()
    command = [python, "-I", CLIENTS / script, *map(str, arguments)]
    process = await spawn(*command, stdout=subprocess.PIPE, stderr=subprocess.PIPE)
    output = asyncio.gather(process.stdout.read(), process.stderr.read(), process.wait())
    done, _ = await asyncio.wait([output], timeout=2 * PATIENCE)
    if not done:
        process.kill()
    said, errors, code = await output
    assert code == 0, f"{script} ended with {code}:\n{said.decode()[-3000:]}{errors.decode()}"
    return [json.loads(line) for line in said.splitlines()]


if __name__ == "__main__":
    for pins in sorted(CLIENTS.glob("*.txt")):
        install(pins.stem)

"""Installs the peers that are missing. One that will not install is left out of the run."""

import subprocess
import sys

from benchmarks.peers import PEERS, version

if __name__ == "__main__":
    for name, (distribution, wanted) in PEERS.items():
        if version(name) is None:
            wait = " (it compiles for about 8 minutes)" if name == "quickfix" else ""
            print(f"Installing {distribution} {wanted}{wait}", flush=True)
            command = [sys.executable, "-m", "pip", "install", "-q", f"{distribution}=={wanted}"]
            done = subprocess.run(command, capture_output=True, text=True, check=False)
            if done.returncode:
                print(f"  absent: {done.stderr.strip().splitlines()[-1]}")

"""Replays one input: `python -m tests.fuzz.coverage_guided TARGET FILE`."""

import sys
import tempfile
from pathlib import Path

from tests.fuzz.coverage_guided.targets import TARGETS

with tempfile.TemporaryDirectory() as folder:
    TARGETS[sys.argv[1]](Path(folder)).run(Path(sys.argv[2]).read_bytes())

"""Fuzzes one target in the current folder: `worker TARGET [libFuzzer's flags]`."""

from __future__ import annotations

import errno
import os
import sys
import zoneinfo
from pathlib import Path
from typing import Any

import atheris

_CROSSINGS = ("socket.connect", "socket.bind", "socket.getaddrinfo", "subprocess.Popen")


def confine(folder: Path) -> None:
    """Inputs name files and hosts at random. Let them reach only this folder, and our own code."""
    roots = [folder, Path(__file__).parents[3], sys.prefix, sys.base_prefix, *zoneinfo.TZPATH]
    allowed = tuple(os.path.abspath(root) + os.sep for root in roots)

    def audit(event: str, arguments: tuple[Any, ...]) -> None:
        if event in _CROSSINGS:
            raise AssertionError(f"reading a file must not lead to {event}")
        named = event == "open" and not isinstance(arguments[0], int)
        if named and not (os.path.abspath(os.fsdecode(arguments[0])) + os.sep).startswith(allowed):
            raise PermissionError(errno.EACCES, "outside the fuzzer's folder")

    sys.addaudithook(audit)


def main(name: str, *flags: str) -> None:
    folder, corpus = Path.cwd(), Path("corpus")
    # The engine imports much of itself late, so the hook stays for the whole run.
    with atheris.instrument_imports(include=["fixengine"], enable_loader_override=False):
        from tests.fuzz.coverage_guided.targets import TARGETS

        target = TARGETS[name](folder)
        corpus.mkdir(exist_ok=True)
        for number, seed in enumerate(target.seeds()):
            (corpus / f"seed-{number}").write_bytes(seed)
            target.run(seed)

        def mutate(data: bytes, max_size: int, seed: int) -> bytes:
            return (target.mutate(data, seed) or atheris.Mutate(data, max_size))[:max_size]

        arguments = [name, str(corpus), "-exact_artifact_path=failure", *flags]
        atheris.Setup(arguments, target.run, custom_mutator=mutate)
        confine(folder)
        atheris.Fuzz()


if __name__ == "__main__":
    main(*sys.argv[1:])

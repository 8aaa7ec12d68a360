"""Decodes and validates a user's own log against their own profile."""

from __future__ import annotations

import json
import subprocess
import sys
import time
from collections.abc import Callable
from itertools import islice
from pathlib import Path

import fixengine as fix
from benchmarks import data, peers

_MOST_MESSAGES = 20_000


def _frames(profile: str, log: Path) -> list[bytes]:
    """Any form of log that `fixengine decode` reads, as frames with their secrets masked."""
    command = [
        sys.executable,
        "-m",
        "fixengine",
        "decode",
        "--profile",
        profile,
        "--json",
        str(log),
    ]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as decode:
        assert decode.stdout is not None
        logged = [json.loads(line)["fields"] for line in islice(decode.stdout, _MOST_MESSAGES)]
        decode.kill()
    if not logged:
        raise SystemExit(f"{log} has no message to measure")
    bodies = ([(t, v) for t, v in fields if t not in (8, 9, 10)] for fields in logged)
    return [data.frame(body, fields[0][1]) for body, fields in zip(bodies, logged, strict=True)]


def _quickfix(dictionaries: list[Path], frames: list[bytes]) -> Callable[[], int]:
    import quickfix

    loaded = [quickfix.DataDictionary(str(path)) for path in dictionaries]
    transport, application = loaded[0], loaded[-1]
    message, texts = quickfix.Message(), [frame.decode() for frame in frames]

    def run() -> int:
        valid = 0
        for text in texts:
            try:
                message.setString(text, True, transport, application)
                body = transport if message.isAdmin() else application
                quickfix.DataDictionary.validate(message, transport, body)
            except Exception:  # its errors share no base class
                continue
            valid += 1
        return valid

    return run


def measure(
    profile: str, log: Path, dictionaries: list[Path], rounds: int
) -> dict[str, dict[str, float]]:
    frames = _frames(profile, log)
    decoder, chunks = fix.Decoder(fix.load_profile(profile)), data.chunked(frames)
    cases: dict[str, Callable[[], int]] = {
        "fixengine": lambda: sum(not m.problems for chunk in chunks for m in decoder.feed(chunk))
    }
    if peers.version("quickfix"):
        cases["quickfix"] = _quickfix(dictionaries, frames)
    results: dict[str, dict[str, float]] = {}
    for _ in range(rounds):
        for engine, case in cases.items():
            started = time.process_time()
            valid = case()
            cost = (time.process_time() - started) / len(frames) * 1e6
            cost = min(cost, results.get(engine, {}).get("us a message", cost))
            results[engine] = {"us a message": cost, "messages": len(frames), "valid": valid}
    return results

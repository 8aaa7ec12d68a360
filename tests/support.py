"""What tests in every folder share."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
SHARED = ROOT.parent / "shared"


def need(available, what):
    """Skip when something outside the project is absent, except in CI, where that is a failure."""
    if available:
        return
    if os.environ.get("CI") == "true":
        pytest.fail(f"{what} is missing")
    pytest.skip(f"{what} is missing")


def shared(*parts):
    path = SHARED.joinpath(*parts)
    need(path.exists(), f"../shared/{'/'.join(parts)}")
    return path


async def whole_lines(stream):
    """Yield a process's lines as text. A kill can cut the last one short, and that is left out."""
    while (line := await stream.readline()).endswith(b"\n"):
        yield line.decode()


def frame(body, begin_string="FIX.4.4"):
    """Frame `35=0|34=1|...`, independently of the engine. Text is one character a byte."""
    if isinstance(body, str):
        body = body.removesuffix("|").replace("|", "\x01").encode("latin-1") + b"\x01"
    head = f"8={begin_string}\x019={len(body)}\x01".encode() + body
    return head + b"10=%03d\x01" % (sum(head) % 256)

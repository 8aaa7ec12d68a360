"""Starts the children that tests freeze or kill.

Each leads a process group of its own. When a group that holds a stopped process is orphaned, the
kernel hangs up on every member, so a frozen child must never share a group with whatever ran us.
"""

import asyncio
import os
import subprocess

import pytest


def popen(command, **options):
    return subprocess.Popen(command, process_group=0, **options)


async def spawn(*command, **options):
    return await asyncio.create_subprocess_exec(*command, process_group=0, **options)


def on_request(what):
    """Skip a test that makes a namespace or freezes a process, unless it was asked for."""
    if os.environ.get("CI") != "true" and os.environ.get("INTRUSIVE") != "1":
        pytest.skip(f"it {what}: run `make test INTRUSIVE=1`")

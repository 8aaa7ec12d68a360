"""How any command ends when its surroundings fail it."""

import os
import subprocess
import sys

import pytest

from tests._logs.samples import message, run
from tests.support import need

EACH_WAY_OF_WRITING = pytest.mark.parametrize(
    "arguments",
    ["decode", "validate --profile fix44 --from client", "profile show fix40 Heartbeat"],
)


def ending(arguments, output):
    command = [sys.executable, "-m", "fixengine", *arguments.split()]
    done = subprocess.run(
        command, input=message("0") + b"\n", stdout=output, stderr=subprocess.PIPE
    )
    return done.returncode, done.stderr.decode()


@EACH_WAY_OF_WRITING
def test_a_full_disk_is_no_verdict_and_no_fault_of_the_input(arguments):
    need(os.path.exists("/dev/full"), "/dev/full")
    with open("/dev/full", "wb") as full:
        assert ending(arguments, full) == (2, "Error: No space left on device\n")


@EACH_WAY_OF_WRITING
def test_a_closed_output_ends_quietly(arguments):
    reader, writer = os.pipe()
    os.close(reader)
    with open(writer, "wb") as closed:
        assert ending(arguments, closed) == (141, "")


@pytest.mark.parametrize(
    ("closing", "status", "words"),
    [("<&-", 2, "standard input: no FIX message found"), (">&-", 0, ""), (">&- 2>&-", 0, "")],
)
def test_a_stream_that_was_never_open_gives_no_traceback(closing, status, words):
    script = f'exec "$0" -c "from fixengine.cli import main; main()" decode {closing}'
    command = ["sh", "-c", script, sys.executable]
    done = subprocess.run(command, input=message("0") + b"\n", capture_output=True)
    assert done.returncode == status
    assert words in done.stderr.decode() and b"Traceback" not in done.stderr


def test_ctrl_c_is_no_verdict(monkeypatch):
    def interrupt(name):
        raise KeyboardInterrupt

    monkeypatch.setattr("fixengine.cli.validate.load_profile", interrupt)
    assert run("validate", "--profile", "fix44", "--from", "client").exit_code == 130


def test_a_path_that_the_system_refuses_is_named():
    result = run("profile", "export", "fix40", "-o", "x" * 300)
    assert result.exit_code == 2
    assert "x" * 300 in result.stderr

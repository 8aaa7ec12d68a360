import subprocess
import sys
from xml.etree import ElementTree

import pytest
from click.testing import CliRunner

from fixengine.cli import main


def certify(*arguments):
    command = [sys.executable, "-m", "fixengine", "certify", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=240)


def test_the_reference_bot_passes_over_tcp(tmp_path):
    report = tmp_path / "new folder" / "junit.xml"
    # On the real clock, a stall must not pass for a dead link or a slow bot.
    patient = ["--skip", "heartbeat", "--heartbeat", "600", "--timeout", "200"]
    done = certify("cfh", "--self", *patient, "--duration", "0.1", "--junit", report)
    cases = ElementTree.parse(report).findall("testsuite/testcase")
    assert done.stdout.splitlines()[-1] == f"{len(cases)} passed, 0 failed", done.stdout
    assert (done.returncode, done.stderr) == (0, "")
    assert len(cases) > 30


def test_with_no_bot_everything_fails_after_one_wait(tmp_path):
    report = tmp_path / "junit.xml"
    done = certify("pricemarkets", "--timeout", "0.1", "--only", "log*", "--junit", report)
    assert "waiting for a Logon" in done.stdout
    assert (done.returncode, done.stdout.splitlines()[-1]) == (1, "0 passed, 2 failed")
    suite = ElementTree.parse(report).find("testsuite")
    assert (suite.get("tests"), suite.get("failures")) == ("2", "2")
    assert [failure.get("message") for failure in suite.iter("failure")] == [
        "waited 0.1 s for a Logon on the session",
        "the bot is not logged on",
    ]


def test_scenarios_can_be_narrowed():
    listed = certify("cfh", "--list", "--session", "price", "--required").stdout
    names = [line.split()[0] for line in listed.splitlines()]
    assert {"logon", "resubscribe"} <= set(names)
    assert not {"buy", "resilience", "reconnect:trade"} & set(names)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["--only", "logn"], "did you mean logon"),
        (["--skip", "*"], "no scenario"),
        (["--session", "orders"], "price, trade"),
    ],
)
def test_bad_choices_are_refused(arguments, words):
    done = certify("cfh", *arguments)
    assert (done.returncode, words in done.stderr) == (2, True)


@pytest.mark.parametrize("duration", ["0", "-1", "soon", "nan", "9" * 400])
def test_a_bad_duration_is_refused(duration):
    result = CliRunner().invoke(main, ["certify", "cfh", f"--duration={duration}"])
    assert (result.exit_code, "24h" in result.output) == (2, True)

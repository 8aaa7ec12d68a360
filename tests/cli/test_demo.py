import functools
import os
import re
import subprocess
import sys

import pytest
from click.testing import CliRunner

from fixengine.cli import demo, main
from fixengine.profile.loading import built_in_profiles
from fixengine.sim import Simulator
from fixengine.testing import loop
from tests.support import ROOT

INVENTED = ROOT / "tests/sim/venues/basic/profiles"


@pytest.fixture
def invoke(monkeypatch):
    monkeypatch.setattr(demo, "run", lambda work, **_: loop.run(work))
    return functools.partial(CliRunner().invoke, main)


@pytest.mark.parametrize("profile", built_in_profiles())
def test_each_venue_shows_prices_and_a_fill_in_plain_lines(invoke, profile):
    result = invoke(["demo", profile])
    assert result.exit_code == 0, result.output
    labels = list(dict.fromkeys(line.split()[0] for line in result.output.splitlines()))
    fill = "copy" if "dropcopy" in profile else "fill"
    assert labels[4] in ("amended", "replaced")
    assert labels == ["logon", "prices", "sent", "accepted", labels[4], "filled", fill, "position"]
    assert "\x1b" not in result.output
    assert ("has no market data" in result.output) == (profile in ("fix40", "fix41"))


@pytest.mark.parametrize("path", sorted(INVENTED.glob("*.yaml")), ids=lambda path: path.stem)
def test_a_users_own_profile_ends_with_a_position(invoke, path):
    result = invoke(["demo", str(path)])
    assert result.exit_code == 0, result.output
    assert result.output.splitlines()[-1].startswith("position +")


def test_a_logon_that_gets_no_answer_is_explained(invoke, tmp_path):
    path = tmp_path / "slow.yaml"
    path.write_text("schema: 1\nextends: fix44\nfields: {HeartBtInt: {values: [60]}}")
    result = invoke(["demo", str(path)])
    assert result.exit_code == 1 and "HeartBtInt (108) must be 60" in result.output


def test_a_profile_that_lost_its_flows_is_told_how_to_get_them(invoke, tmp_path):
    path = tmp_path / "cut.yaml"
    path.write_text("schema: 1\nextends: fix44\nkeep: [V, W, D, 8]")
    result = invoke(["demo", str(path)])
    assert result.exit_code == 1 and "`standard_flows: true`" in result.output


@pytest.mark.parametrize(
    ("fault", "words"), [("reject_next", "rejected by the simulator"), ("stale_prices", "no fill")]
)
def test_no_fill_is_a_failure(invoke, monkeypatch, fault, words):
    options = Simulator.trader_options

    def spoiled(venue):
        getattr(venue, fault)()
        return options(venue)

    monkeypatch.setattr(Simulator, "trader_options", spoiled)
    result = invoke(["demo"])
    assert result.exit_code == 1
    assert words in result.output


def test_a_terminal_shows_the_book():
    pty = pytest.importorskip("pty")
    ours, theirs = pty.openpty()
    # This one runs on the real clock, where a busy machine could use up the demo's patience.
    program = "from fixengine.cli import demo, main; demo._PATIENCE = 240; main(['demo'])"
    command, shown = [sys.executable, "-c", program], b""
    with subprocess.Popen(command, stdout=theirs, env={**os.environ, "TERM": "xterm"}) as process:
        os.close(theirs)
        try:
            while data := os.read(ours, 65536):
                shown += data
        except OSError:  # how Linux says that the other end has closed
            pass
    os.close(ours)
    text = re.sub(r"\x1b\[[0-9;?]*[A-Za-z]", "", shown.decode())
    assert process.returncode == 0
    assert re.search(r"Size +Bid +Offer +Size", text)
    assert re.search(r"position +\+2,000,000 EUR/USD", text)

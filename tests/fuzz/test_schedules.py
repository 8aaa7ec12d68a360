"""The short form of `python -m tests.fuzz --only schedules`."""

import pytest

from tests.fuzz import schedules
from tests.fuzz.model.process import CRASH_POINTS
from tests.fuzz.model.schedule import run_schedule

STRIKES = [
    *(f"crash {point}" for point in (*CRASH_POINTS, "while idle")),
    *(f"reset ({cause})" for cause in ("operator", "logon", "disconnect", "schedule")),
    *("reset (logout)", "reset (ignored)", "reset repeated", "gap passed over", "Logon refused"),
    *("stopped by a refusal", "request answered", "request unanswered", "subscription ended"),
    "real journal opened",
    *("link dropped", "link silent", "link delayed", "garbled bytes", "reader stalled"),
    *("append refused by a full disk", "store failure", "undurable tail lost"),
    *("clock jump", "clean restart", "handler raised", "slow handler", "write buffer full"),
    *("logout", "read cancelled"),
    *("out-of-order queue full", "message resent", "message skipped and reported"),
]


def test_no_invariant_breaks_though_every_kind_of_fault_strikes():
    tally = schedules.run(range(300))
    assert tally.failures == []
    assert [strike for strike in STRIKES if not tally.counts[strike]] == []
    assert tally.counts["message delivered"] > 2000


@pytest.mark.parametrize("seed", range(10))
def test_a_seed_gives_the_same_trace_each_time(seed):
    trace = str(run_schedule(seed))
    assert "client -> 35=A" in trace
    assert trace == str(run_schedule(seed))


def test_a_repeat_that_the_store_lost_and_took_again_is_still_flagged():
    trace = run_schedule(151629)
    assert trace.counts["undurable tail lost"] and trace.counts["reset (ignored)"]
    assert trace.violation is None

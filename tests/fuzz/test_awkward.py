"""The short form of `python -m tests.fuzz --only awkward`."""

import re
from pathlib import Path
from random import Random

import pytest

from tests.fuzz import awkward
from tests.fuzz.awkward.habits import HABITS, Habits

SEEDS = range(200)
EVENTS = [
    *("amendment", "cancel", "change refused", "fill across a change", "filled order amended"),
    *("answer never sent", "request ignored", "status request", "foreign order", "end of day"),
    *(f"unsolicited {what}" for what in ("cancel", "expiry", "restatement", "suspension")),
    *("correction", "bust", "order reopened by a bust", "fills group", "fill without its price"),
    *("report repeated", "report held back", "report lost", "fill never reported"),
    *("increment", "bulk update", "snapshot in fragments", "price expired", "subscription stopped"),
    *("link dropped", "bot crashed", "bot stopped", "store failure", "store write refused"),
    *("call abandoned", "fill redelivered", "book checked", "mass status request"),
    *("run with the fast paths on", "run with the fast paths off"),
]


def test_the_bot_agrees_with_the_venue_though_every_kind_of_thing_happens():
    tally = awkward.run(SEEDS)
    assert tally.failures == []
    assert [event for event in EVENTS if not tally.counts[event]] == []
    assert {name for seed in SEEDS for name in Habits(Random(seed)).names} == set(HABITS)


@pytest.mark.parametrize("seed", range(3))
def test_a_seed_gives_the_same_trace_each_time(seed):
    # But for generated ids, which never repeat in one process, and the fills' keys made of them.
    first, second = (re.sub(r"[0-9A-Z]{9,}", "", str(awkward.run_seed(seed))) for _ in range(2))
    assert "35=D" in first
    assert first == second


@pytest.mark.parametrize("part", ["habits", "wire", "truth", "reports", "desk", "market"])
def test_the_venue_shares_no_code_with_what_it_judges(part):
    source = Path(awkward.__file__).with_name(f"{part}.py").read_text()
    imported = re.findall(r"(?m)^\s*(?:from|import) ((?:fixengine|tests)\S*)", source)
    assert [name for name in imported if not name.startswith("tests.fuzz.awkward")] == []

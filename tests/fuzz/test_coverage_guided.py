"""The fuzzer's targets, without the fuzzer."""

import importlib.util

import pytest

from tests.fuzz import coverage_guided
from tests.fuzz.coverage_guided.targets import TARGETS


@pytest.mark.parametrize("name", coverage_guided.RUNS)
def test_each_seed_is_accepted(name, tmp_path):
    """Or every mutation of it would stop at the same refusal."""
    target = TARGETS[name](tmp_path)
    seeds = target.seeds()
    assert seeds
    for seed in seeds:
        target.read(seed)


def test_a_missing_atheris_is_reported(monkeypatch):
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None)
    tally = coverage_guided.run(range(10))
    assert (tally.cases, [*tally.counts.values()]) == (0, [10])
    assert "NOT RUN" in next(iter(tally.counts))

"""The harness runs and checks its answers. Nothing here depends on how fast anything is."""

import random
import sys
from pathlib import Path
from xml.etree import ElementTree

import pytest

from benchmarks import books, codec, link, peers, report
from benchmarks.data import WORKLOADS


def measure():
    options = {"rounds": 1, "size": 30, "seed": 1, "progress": lambda _: None}
    return codec.measure(["fixengine", "floor"], Path(), **options)


def test_fixengine_answers_every_workload():
    assert [name for name, costs in measure().items() if "fixengine" in costs] == list(WORKLOADS)


@pytest.mark.parametrize("workload", WORKLOADS)
def test_a_wrong_answer_is_noticed(workload):
    batch = WORKLOADS[workload](random.Random(1), 5)
    answers = peers.cases("fixengine", Path())[workload](batch.given)
    assert batch.is_right(answers)
    assert not batch.is_right(answers[::-1])


def test_every_book_shows_the_venues_best_prices_at_both_depths():
    figures = books.measure(laps=1, orders=1000, progress=lambda _: None)
    assert figures["Order by order"]["entries"] == 100
    assert all(row["us a tick"] > 0 for row in figures.values())


def test_two_processes_trade():
    assert link.measure(link.Run("fixengine", "", orders=50, in_flight=5))["rate"] > 0


def test_a_tuned_pair_trades_too():
    tuned = {"pin": False, "poll": True, "freeze": True, "python": sys.executable}
    assert link.measure(link.Run("fixengine", "", orders=50, **tuned))["collection"] > 0


@pytest.mark.parametrize("engine", ["fixengine", "floor"])
def test_every_order_offered_at_a_fixed_rate_is_answered(engine):
    figures = link.measure(link.Run(engine, "", orders=50, rate=5000))
    assert 0 < figures["p50"] <= figures["p99.9"]


def test_ratios_use_the_better_quickfix_and_an_absent_peer_is_named():
    results = {
        "machine": {},
        "versions": {"refix": None},
        "codec": {"W1": {"fixengine": 2.0, "quickfix": 3.0}},
        "link": {
            "fixengine": {"p50 us": 100, "p99 us": 200, "orders a second": 600},
            "quickfix": {"p50 us": 200, "p99 us": 900, "orders a second": 50},
            "quickfix, threaded": {"p50 us": 300, "p99 us": 600, "orders a second": 100},
        },
    }
    assert [ratio.value for ratio in report.ratios(results)] == [1.5, 2, 3, 6]
    assert "refix absent" in report.tables(results)
    assert "6.0x" in ElementTree.fromstring(report.chart(report.ratios(results))).itertext()

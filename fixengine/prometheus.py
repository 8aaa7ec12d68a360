"""Figures about sessions and traders, for Prometheus. It needs the `prometheus` extra."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping
from itertools import accumulate

from fixengine.aio.server import Server
from fixengine.aio.session import Session
from fixengine.aio.stats import Stats
from fixengine.codec.display import printable
from fixengine.errors import SettingsError
from fixengine.session.machine import State
from fixengine.trading.figures import BOUNDS, Figures, figures_of
from fixengine.trading.trader import Trader

try:
    from prometheus_client import registry
    from prometheus_client.core import (
        CounterMetricFamily,
        GaugeMetricFamily,
        HistogramMetricFamily,
        Metric,
    )
except ImportError as error:
    raise ImportError("fixengine.prometheus needs: pip install 'fixengine[prometheus]'") from error

__all__ = ["Collector"]

_Source = Session | Server | Trader

# By the field of Stats that each shows.
_COUNTERS = {
    "messages_sent": "Messages sent, session-level and resent ones too.",
    "messages_received": "Messages received.",
    "logons": "Logons completed.",
    "gaps": "Gaps found in the counterparty's numbers.",
    "skipped": "Stored messages that were gap-filled rather than sent late.",
    "rejects_sent": "Rejects sent.",
    "rejects_received": "Rejects received.",
    "overflows": "Times that unread messages which are not stored were dropped.",
    "garbled_bytes": "Bytes received that were part of no valid message.",
}
# By the field of Figures that each shows: its kind, name, second label and description.
_OF_TRADERS = {
    "sent": (CounterMetricFamily, "order_requests", "kind", "Orders, amendments and cancels sent."),
    "refused": (CounterMetricFamily, "orders_refused", "limit", "Refusals by a limit or a halt."),
    "open": (GaugeMetricFamily, "open_orders", "status", "Orders that have not finished."),
    "positions": (GaugeMetricFamily, "position", "symbol", "Bought less sold."),
    "realized": (GaugeMetricFamily, "realized_profit", "symbol", "Before fees."),
}
_GAUGES = {
    "next_out": ("next_out", "The next MsgSeqNum to send."),
    "next_in": ("next_in", "The next MsgSeqNum expected."),
    "consumer_lag": ("consumer_lag_messages", "Messages that the application has yet to finish."),
    "heartbeat_round_trip": (
        "heartbeat_round_trip_seconds",
        "The time that the last answered TestRequest took.",
    ),
}


class Collector(registry.Collector):
    """Reports sessions, servers' sessions, and traders. Register one, and `add` to it.

    Any thread may scrape it. A scrape never waits for the event loop, so it still answers
    when the loop is stuck.
    """

    def __init__(self, *sources: _Source) -> None:
        self._lock = threading.Lock()
        self._sources: dict[object, _Source] = {}
        for source in sources:
            self.add(source)

    def add(self, source: _Source) -> None:
        """A session or trader replaces an earlier one of its name. Raises SettingsError."""
        if not isinstance(source, _Source):
            raise SettingsError(
                f"a Collector takes a Session or a Server, or a Trader, not {type(source)}"
            )
        with self._lock:
            self._sources[_key(source)] = source

    def remove(self, source: _Source) -> None:
        with self._lock:
            self._sources = {key: s for key, s in self._sources.items() if s is not source}

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            sources = list(self._sources.values())
        figures = {
            printable(session.name): session.stats()
            for source in sources
            for session in _sessions(source)
        }
        yield from _metrics(figures)
        yield from _of_traders([figures_of(s) for s in sources if isinstance(s, Trader)])

    def describe(self) -> Iterator[Metric]:
        yield from _metrics({})
        yield from _of_traders([])


def _key(source: _Source) -> object:
    if isinstance(source, Trader):
        return frozenset(session.name for session in source.sessions.values())
    return source.name if isinstance(source, Session) else source


def _sessions(source: _Source) -> list[Session]:
    if isinstance(source, Trader):
        return list(source.sessions.values())
    return source.sessions if isinstance(source, Server) else [source]


def _metrics(figures: Mapping[str, Stats]) -> Iterator[Metric]:
    states = GaugeMetricFamily(
        "fixengine_state", "1 for the state that a session is in.", labels=["session", "state"]
    )
    for name, stats in figures.items():
        for state in State:
            states.add_metric([name, state.value], stats.state == state.value)
    yield states

    families: dict[str, CounterMetricFamily | GaugeMetricFamily] = {}
    for field, (suffix, text) in _GAUGES.items():
        families[field] = GaugeMetricFamily(f"fixengine_{suffix}", text, labels=["session"])
    for field, text in _COUNTERS.items():
        families[field] = CounterMetricFamily(f"fixengine_{field}", text, labels=["session"])
    for field, family in families.items():
        for name, stats in figures.items():
            if (value := getattr(stats, field)) is not None:
                # The lag is a difference of two numbers, which the loop may move between reads.
                family.add_metric([name], max(value, 0))
        yield family


def _of_traders(traders: list[Figures]) -> Iterator[Metric]:
    for field, (kind, suffix, label, text) in _OF_TRADERS.items():
        family = kind(f"fixengine_{suffix}", text, labels=["trader", label])
        for trader in traders:
            for key, value in getattr(trader, field).items():
                family.add_metric([printable(trader.name), printable(key)], float(value))
        yield family
    halted = GaugeMetricFamily("fixengine_halted", "1 during a halt.", labels=["trader"])
    answers = HistogramMetricFamily(
        "fixengine_order_acknowledgement_seconds",
        "From sending an order to the venue's first word on it.",
        labels=["trader"],
    )
    for trader in traders:
        labels = [printable(trader.name)]
        halted.add_metric(labels, trader.halted)
        buckets = zip([*map(str, BOUNDS), "+Inf"], accumulate(trader.answer_times), strict=True)
        answers.add_metric(labels, list(buckets), trader.answer_seconds)
    yield from (halted, answers)

"""Session figures for Prometheus. It needs the `prometheus` extra."""

from __future__ import annotations

import threading
from collections.abc import Iterator, Mapping

from fixengine.aio.server import Server
from fixengine.aio.session import Session
from fixengine.aio.stats import Stats
from fixengine.codec.display import printable
from fixengine.errors import SettingsError
from fixengine.session.machine import State

try:
    from prometheus_client import registry
    from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
except ImportError as error:
    raise ImportError("fixengine.prometheus needs: pip install 'fixengine[prometheus]'") from error

__all__ = ["Collector"]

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
    """Reports sessions, and every session of servers. Register one, and `add` to it.

    Any thread may scrape it. A scrape never waits for the event loop, so it still answers
    when the loop is stuck.
    """

    def __init__(self, *sources: Session | Server) -> None:
        self._lock = threading.Lock()
        self._sources: dict[object, Session | Server] = {}
        for source in sources:
            self.add(source)

    def add(self, source: Session | Server) -> None:
        """A session replaces an earlier one of the same name."""
        if not isinstance(source, Session | Server):
            raise SettingsError(f"a Collector takes a Session or a Server, not {type(source)}")
        with self._lock:
            self._sources[source.name if isinstance(source, Session) else source] = source

    def remove(self, source: Session | Server) -> None:
        with self._lock:
            self._sources = {key: s for key, s in self._sources.items() if s is not source}

    def collect(self) -> Iterator[Metric]:
        with self._lock:
            sources = list(self._sources.values())
        figures = {
            printable(session.name): session.stats()
            for source in sources
            for session in (source.sessions if isinstance(source, Server) else [source])
        }
        return _metrics(figures)

    def describe(self) -> Iterator[Metric]:
        return _metrics({})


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

"""A session's recent events, for any number of readers."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import AsyncIterator

from fixengine._log import log
from fixengine.aio.signal import Signal
from fixengine.codec.message import Message
from fixengine.session import events
from fixengine.session.limits import Limits

_ROUTINE = (events.LoggedOn, events.GapClosed, events.NumbersReset, events.OutsideHours)
_LONGEST_LOGGED = 2000  # characters of a message


class EventLog:
    def __init__(self, session: str, limits: Limits) -> None:
        self._session = session
        self._recent: deque[events.Event] = deque()
        self._limits = limits
        self._size = 0
        self._total = 0
        self._changed = Signal()
        self._ended = False
        self.counts: Counter[str] = Counter()

    def add(self, event: events.Event) -> None:
        routine = isinstance(event, _ROUTINE) or getattr(event, "clean", False)
        log(
            "info" if routine and not getattr(event, "unsent", 0) else "warning",
            event.kind,
            session=self._session,
            **{name: _brief(value) for name, value in vars(event).items()},
        )
        self._recent.append(event)
        self._size += _size_of(event)
        while len(self._recent) > self._limits.events or (
            self._size > self._limits.events_size and len(self._recent) > 1
        ):
            self._size -= _size_of(self._recent.popleft())
        self._total += 1
        self.counts[event.kind] += 1
        self._changed.fire()

    def end(self) -> None:
        self._ended = True
        self._changed.fire()

    def resume(self) -> None:
        self._ended = False

    async def read(self) -> AsyncIterator[events.Event]:
        seen = self._total - len(self._recent)
        while seen < self._total or not self._ended:
            behind = self._total - seen
            if behind > len(self._recent):
                dropped = behind - len(self._recent)
                seen += dropped
                yield events.EventsDropped(dropped)
            elif behind:
                seen += 1
                yield self._recent[-behind]
            else:
                await self._changed.wait()


def _size_of(event: events.Event) -> int:
    return len(bytes(getattr(event, "message", b"")))


def _brief(value: object) -> object:
    if not isinstance(value, Message) or len(bytes(value)) <= _LONGEST_LOGGED:
        return value
    return f"{str(value)[:_LONGEST_LOGGED]}... ({len(bytes(value))} bytes)"

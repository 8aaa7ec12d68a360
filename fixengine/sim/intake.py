"""The requests that a venue has received, and not yet acted on."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable

from fixengine.codec.message import Message

Later = Callable[[float, Callable[[], object]], object]


class Intake:
    """One session's requests. They are taken strictly in turn, as at a real venue: a status
    request that overtook its order would be told, wrongly, that there is none.
    """

    def __init__(self, act: Callable[[Message], None], later: Later) -> None:
        self.delay: Callable[[], float] = lambda: 0  # seconds before the next is taken
        self.held = False
        self._act, self._later = act, later
        self._waiting: deque[Message] = deque()
        self._delayed = False

    def add(self, request: Message) -> None:
        if request.type == "V":  # prices come from another part of a venue
            self._act(request)
            return
        self._waiting.append(request)
        if not (self.held or self._delayed) and (seconds := self.delay()):
            self._delayed = True
            self._later(seconds, self._end_delay)
        self._take()

    def release(self) -> None:
        self.held = False
        self._take()

    def _end_delay(self) -> None:
        self._delayed = False
        self._take()

    def _take(self) -> None:
        while self._waiting and not (self.held or self._delayed):
            self._act(self._waiting.popleft())

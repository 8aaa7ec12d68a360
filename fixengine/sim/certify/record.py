"""What the venue has seen of one client, which is all that a verdict may rest on."""

from __future__ import annotations

import itertools
from collections import Counter, deque
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

from fixengine.aio.signal import Signal
from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.codec.message import Message
from fixengine.session import events
from fixengine.sim.peer import Peer
from fixengine.sim.venue import Venue

_MOST_KEPT = 100_000
_PRICES = frozenset({"W", "X", "S"})  # the venue's own are too many to keep for a day


class Seen(NamedTuple):
    position: int
    time: float  # of the loop
    peer: Peer
    inbound: bool
    message: Message


class Record:
    def __init__(self, venue: Venue, client: str) -> None:
        self.changed = Signal()
        self.end = 0  # the position that the next message takes
        self.disconnects: Counter[Peer] = Counter()
        self.last_disconnect: dict[Peer, events.Disconnected] = {}
        self.logons: dict[Peer, Message] = {}  # the latest that was accepted
        self.invalid: list[Seen] = []  # the first few
        self.refusals: deque[str] = deque(maxlen=1)  # why a connection was last turned away
        self._client = client
        self._loop = venue.clock.loop
        self._seen: deque[Seen] = deque(maxlen=_MOST_KEPT)
        venue.on_handled = partial(self._add, inbound=True)
        venue.on_refusal = self._on_refusal
        for peer in venue.peers.values():
            if peer.client == client:
                peer.watch_messages(partial(self._on_message, peer))
                peer.watch_events(partial(self._on_event, peer))

    def since(self, position: int) -> Iterator[Seen]:
        newest = itertools.islice(reversed(self._seen), self.end - position)
        return reversed(list(newest))

    def _on_message(self, peer: Peer, message: Message, inbound: bool) -> None:
        # The client's application messages are added once the venue has acted on them.
        if message.type in ADMIN_TYPES if inbound else message.type not in _PRICES:
            self._add(peer, message, inbound=inbound)
        self.changed.fire()

    def _add(self, peer: Peer, message: Message, *, inbound: bool) -> None:
        if peer.client == self._client:
            seen = Seen(self.end, self._loop.time(), peer, inbound, message)
            self._seen.append(seen)
            self.end += 1
            if inbound and message.problems and message.type != "A" and len(self.invalid) < 100:
                self.invalid.append(seen)
            self.changed.fire()

    def _on_event(self, peer: Peer, event: events.Event) -> None:
        if isinstance(event, events.Disconnected):
            self.disconnects[peer] += 1
            self.last_disconnect[peer] = event
        elif isinstance(event, events.LoggedOn):
            self.logons[peer] = event.message
        self.changed.fire()

    def _on_refusal(self, reason: str) -> None:
        self.refusals.append(reason)
        self.changed.fire()

"""The books that a message log shows, each with its time. The log is read as they are wanted.

They are built as a Trader builds its own, so a stream that breaks resumes at its next snapshot.
Only spot prices count, and Quotes only for an instrument that has had no snapshot.
"""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from datetime import datetime
from decimal import Decimal
from itertools import islice
from typing import NamedTuple

from fixengine._logs.reader import read_log
from fixengine._logs.source import LogError
from fixengine._logs.vocabulary import Vocabularies, Vocabulary
from fixengine.aio.access import OutOfStep
from fixengine.codec.lookup import find
from fixengine.codec.message import Message
from fixengine.errors import SettingsError
from fixengine.profile import Profile
from fixengine.profile.read.conventions import read_trading
from fixengine.sim.market import Level
from fixengine.trading import tags
from fixengine.trading.prices.ladder import Ladder
from fixengine.trading.prices.market_data import MarketData
from fixengine.trading.prices.quotes import Quotes
from fixengine.trading.prices.side import BID, OFFER
from fixengine.trading.recent import Recent
from fixengine.trading.values import ZERO, typed

_DEPTH = 20
_MOST_REQUESTS = 10_000
_Name = tuple[str | None, ...]  # the fields that name an instrument


class Update(NamedTuple):
    time: float
    name: _Name
    first: Message  # the snapshot or quote that began its stream
    bids: tuple[Level, ...]  # a size of zero stands for none stated
    offers: tuple[Level, ...]


class _Stream(NamedTuple):
    first: Message
    ladder: Ladder


class Recording:
    def __init__(self, profile: Profile, path: str) -> None:
        self._path = path
        self._conventions = read_trading(profile.model)
        self.identity = self._conventions.identity
        sides = [profile.dictionary("venue", name, either=True) for name in profile.sessions]
        priced = [d for d in sides if "W" in d.messages and not d.messages["W"].not_allowed]
        self._vocabularies = Vocabularies(Vocabulary((priced or sides)[0]))

    def updates(self, *, openings: bool = False) -> Iterator[Update]:
        """With `openings`, only each instrument's first. Raises SettingsError."""
        requests: Recent[str, Message] = Recent(_MOST_REQUESTS)
        streams: dict[_Name, _Stream] = {}
        opened: set[_Name] = set()
        time = 0.0
        for message in self._messages("VRWS" if openings else "VRWXS"):
            request_id = message.get(tags.MDReqID) or message.get(tags.QuoteReqID)
            if message.type in "VR":
                requests[request_id] = message
                continue
            sent: datetime | None = typed(message, tags.SendingTime, "UTCTimestamp")
            time = max(time, sent.timestamp()) if sent else time
            for name in self._streams_of(message, requests.get(request_id), streams):
                if name not in opened and (sides := _after(streams[name].ladder, message, time)):
                    if openings:
                        opened.add(name)
                    yield Update(time, name, streams[name].first, *sides)

    def _messages(self, types: str) -> Iterator[Message]:
        try:
            for logged in read_log(self._path, self._vocabularies):
                if len(logged.type) == 1 and logged.type in types:
                    message = logged.parse()[0]
                    if message is not None and message.get(tags.PossDupFlag) != "Y":
                        yield message
        except LogError as error:
            raise SettingsError(f"replay: {error}") from None

    def _streams_of(
        self, message: Message, request: Message | None, streams: dict[_Name, _Stream]
    ) -> list[_Name]:
        """An instrument follows the subscription that last sent it a snapshot."""
        ids = message.get(tags.MDReqID), message.get(tags.SenderCompID)
        if message.type == "X":
            return [
                name
                for name, (first, _) in streams.items()
                if first.type == "W" and ids[0] in (None, first.get(tags.MDReqID))
            ]
        if not _is_spot(message, request):
            return []
        single = request is not None and len(request.group(tags.NoRelatedSym)) <= 1
        about = request if request is not None and single else message
        name = tuple(find(message, tag) or find(about, tag) for tag in self.identity)
        old = streams.get(name)
        if message.type == "S" and old is not None:
            return [name] if old.first.type == "S" else []
        if old is None or ids != (old.first.get(tags.MDReqID), old.first.get(tags.SenderCompID)):
            kind = Quotes if message.type == "S" else MarketData
            streams[name] = _Stream(message, kind(self._conventions, about))
        return [name]


def _is_spot(message: Message, request: Message | None) -> bool:
    """A venue may answer with the date itself, so only a request's date or a tenor tells."""
    asked, stated = request and find(request, tags.SettlDate), find(message, tags.SettlDate) or "SP"
    return asked in (None, "SP") and (stated == "SP" or stated.isdecimal())


def _after(ladder: Ladder, message: Message, time: float) -> list[tuple[Level, ...]] | None:
    with contextlib.suppress(OutOfStep):
        if not (ladder.apply(message, time) and ladder.whole):
            return None
        return [_levels(ladder, kind, time) for kind in (BID, OFFER)]
    ladder.clear()
    return [(), ()]


def _levels(ladder: Ladder, kind: str, time: float) -> tuple[Level, ...]:
    """One level a price, as the simulated market has them."""
    sizes: dict[Decimal, Decimal] = {}
    for entry, size in islice(ladder.shown(kind, time), _DEPTH):
        if entry.firm and entry.price is not None:
            sizes[entry.price] = sizes.get(entry.price, ZERO) + (size or ZERO)
    return tuple(Level(*each) for each in sizes.items())

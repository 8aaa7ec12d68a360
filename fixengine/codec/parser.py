"""Turns frames into messages: by a learned layout where one fits, else by the reference parser.

Invariants:
- A frame reads the same whatever has been learned before it. Learning changes only the speed.
- Layouts are learned only from messages that the reference parser has read and found regular.
- What is kept is bounded: there is a learner only for each type that the dictionary defines, and
  each holds at most MOST_LEARNED_TAGS tags.
- Compiling blocks the loop, so it is rationed by credit, counted in characters of expression.
  Each slow parse earns about what it cost, so no counterparty can more than double that cost.
"""

from __future__ import annotations

import codecs
from collections.abc import Iterable

from fixengine.codec.dictionary import TOLERANCES, Dictionary, DictionarySource, Origin, Tolerance
from fixengine.codec.fast.field_order import FieldOrder
from fixengine.codec.fast.learned_layout import (
    Disagreement,
    LearnedLayout,
    SortedLayout,
    Unlearnable,
    ordered_layout,
)
from fixengine.codec.message import Message
from fixengine.codec.reference import Parse, Reading
from fixengine.errors import SettingsError

MOST_LEARNED_TAGS = 200
_MISSES_BEFORE_LEARNING = 3
_MOST_CREDIT = 4_000
_LONGEST_EXPRESSION = 12_000
_CREDIT_A_MISS = 20
_CREDIT_A_TRY = 300


class _Learner:
    """What is known of one message type."""

    def __init__(self) -> None:
        self.order = FieldOrder()
        self.flat_tags: set[int] = set()  # those seen in messages that have no group
        self.misses = 0  # since the last try at learning
        self.shuffles = False  # its messages have been seen to disagree on their order
        self.ordered: LearnedLayout | None = None
        self.sorted: LearnedLayout | None = None


class Parser:
    """Parses well-framed messages from one counterparty, learning its layouts as it goes."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._class = reading.classes[0]
        self._latin1 = reading.encoding == "iso8859-1"
        self._learners: dict[str, _Learner] = {}
        self._last: LearnedLayout | None = None
        self._credit = _MOST_CREDIT

    def parse(self, frame: bytes) -> Message:
        if self._last is not None and (self._latin1 or frame.isascii()):
            message = self._last.read(frame.decode("latin-1"), frame)
            if message is not None:
                return message
        return self._parse_by_type(frame)

    def parse_all(self, frames: list[bytes]) -> list[Message]:
        """As `parse`. `LearnedLayout.read` is written out here, which saves a tenth of the time."""
        messages = []
        new, latin1, learned = self._class, self._latin1, self._last
        for frame in frames:
            if learned is not None and (latin1 or frame.isascii()):
                match = learned.match(frame.decode("latin-1"))
                if match is not None:
                    message = new()
                    message._values = match
                    message._shape = learned.shape
                    message._frame = frame
                    if learned.simple or learned.finish(message, match):
                        messages.append(message)
                        continue
            messages.append(self._parse_by_type(frame))
            learned = self._last
        return messages

    def _parse_by_type(self, frame: bytes) -> Message:
        text = frame.decode("latin-1")
        start = text.index("\x0135=") + 4
        learner = self._learners.get(text[start : text.index("\x01", start)])
        if learner is not None and (self._latin1 or text.isascii()):
            learned = learner.ordered
            if learned and learned is not self._last and (message := learned.read(text, frame)):
                self._last = learned
                return message
            if learner.sorted is not None and (message := learner.sorted.read(text, frame)):
                return message
        parse = Parse(self.reading, frame)
        self._credit = min(self._credit + _CREDIT_A_MISS, _MOST_CREDIT)
        if parse.regular and not parse.message._shape.problems:
            self._learn(parse.message)
        return parse.message

    def _learn(self, message: Message) -> None:
        definition = message._shape.definition
        if definition.msg_type not in self.reading.dictionary.messages:
            return  # a counterparty can invent types without end
        learner = self._learners.get(definition.msg_type)
        if learner is None:
            learner = self._learners[definition.msg_type] = _Learner()
        learner.order.add(message)
        if not message._groups:
            learner.flat_tags.update(message)
        if max(learner.order.size, len(learner.flat_tags)) > MOST_LEARNED_TAGS:
            learner.order, learner.flat_tags = FieldOrder(), set()
            return
        learner.misses += 1
        if learner.misses < _MISSES_BEFORE_LEARNING or self._credit < _CREDIT_A_TRY:
            return

        learner.misses = 0
        self._credit -= _CREDIT_A_TRY
        try:
            if learner.shuffles and not message._groups:
                learned: LearnedLayout = SortedLayout(self.reading, definition, learner.flat_tags)
                learner.sorted = self._adopt(learned, learner.sorted)
            else:
                learned = ordered_layout(self.reading, definition, learner.order)
                learner.ordered = self._last = self._adopt(learned, learner.ordered)
        except Unlearnable as error:
            learner.shuffles |= isinstance(error, Disagreement)
            learner.order = FieldOrder()

    def _adopt(self, learned: LearnedLayout, current: LearnedLayout | None) -> LearnedLayout | None:
        if learned.cost > _LONGEST_EXPRESSION:
            return current
        if current is not None and (learned.source, learned.cost) == (current.source, current.cost):
            return current
        self._credit -= learned.cost  # into debt if need be, which puts off the next one
        return learned


def dictionary_of(
    profile: DictionarySource, origin: Origin | None, session: str | None, *, usually: Origin
) -> Dictionary:
    """What `origin` sends, or either side if it is None. Raises SettingsError."""
    if not hasattr(profile, "dictionary"):  # as when given a name, which `connect` would take
        raise SettingsError(f"profile must be what load_profile returns, not {profile!r}")
    return profile.dictionary(origin or usually, session, either=origin is None)


def reading_of(
    dictionary: Dictionary,
    *,
    validate: bool,
    encoding: str | None = None,
    tolerate: Iterable[Tolerance] = (),
    custom_tags: bool = False,
) -> Reading:
    """Check a caller's options. Raises SettingsError."""
    tolerated = frozenset(tolerate)
    if unknown := sorted(tolerated - TOLERANCES):
        raise SettingsError(f"tolerate takes any of {sorted(TOLERANCES)}, not {unknown}")
    name = encoding or dictionary.encoding
    try:
        suitable = "8=FIX\x01".encode(name) == b"8=FIX\x01"
    except (LookupError, UnicodeError):
        raise SettingsError(f"encoding {name!r} is not a known text encoding") from None
    if not suitable:
        raise SettingsError(f"encoding {name!r} cannot carry FIX, whose tags are ASCII")
    return Reading(dictionary, codecs.lookup(name).name, validate, tolerated, custom_tags)

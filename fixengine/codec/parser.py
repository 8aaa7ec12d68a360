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
import re
from collections.abc import Iterable

from fixengine.codec.dictionary import TOLERANCES, Dictionary, DictionarySource, Origin, Tolerance
from fixengine.codec.fast.field_order import FieldOrder
from fixengine.codec.fast.learned_layout import (
    Disagreement,
    LearnedLayout,
    SortedLayout,
    ordered_layout,
)
from fixengine.codec.fast.scope import Unlearnable
from fixengine.codec.message import Message
from fixengine.codec.reference import Parse, Reading
from fixengine.errors import SettingsError

MOST_LEARNED_TAGS = 200
_MISSES_BEFORE_LEARNING = 3
_MSG_TYPE = re.compile(rb"\x0135=([^\x01]*)").search
_SORTED_RUN = 16  # in a long run, the ordered layout is tried only once in so many turns
_MOST_CREDIT = 4_000
_LONGEST_EXPRESSION = 12_000
_CREDIT_A_MISS = 20
_CREDIT_A_TRY = 300


class _Learner:
    """What is known of one message type."""

    def __init__(self) -> None:
        self.order = FieldOrder()
        self.misses = 0  # since the last try at learning
        self.sorted_run = 0  # messages in a row that only the sorted layout has read
        self.ordered: LearnedLayout | None = None
        self.sorted: LearnedLayout | None = None


class Parser:
    """Parses well-framed messages from one counterparty, learning its layouts as it goes."""

    def __init__(self, reading: Reading) -> None:
        self.reading = reading
        self._class = reading.classes[0]
        self._latin1 = reading.encoding == "iso8859-1"
        self._learners: dict[bytes, _Learner] = {}
        self._last: LearnedLayout | None = None
        self._credit = _MOST_CREDIT

    def parse(self, frame: bytes) -> Message:
        """As `parse_all`, but it looks at the type first: frames that come singly vary more."""
        return self._parse_by_type(frame, None)

    def parse_all(self, frames: list[bytes]) -> list[Message]:
        messages = []
        new, latin1, learned = self._class, self._latin1, self._last
        if type(learned) is SortedLayout:
            learned = (
                None  # which takes any order, so the quicker layout would never be tried again
            )
        for frame in frames:
            if learned is None:
                pass
            elif not learned.direct:
                if read := learned.read(frame):
                    messages.append(read)
                    continue
            # `LearnedLayout.read` is written out here, which saves a tenth of the time.
            elif (latin1 or frame.isascii()) and (match := learned.match(frame.decode("latin-1"))):
                message = new()
                message._values = match
                message._shape = learned.shape
                message._frame = frame
                if learned.simple or learned.finish(message, match):
                    messages.append(message)
                    continue
            messages.append(self._parse_by_type(frame, learned))
            learned = self._last
        return messages

    def _parse_by_type(self, frame: bytes, tried: LearnedLayout | None) -> Message:
        found = _MSG_TYPE(frame)
        learner = self._learners.get(found[1]) if found else None
        if learner is not None:
            ordered, run = learner.ordered, learner.sorted_run
            skipped = run > _SORTED_RUN and run % _SORTED_RUN
            worth_a_try = ordered is not tried and not skipped
            if ordered and worth_a_try and (message := ordered.read(frame)):
                self._last, learner.sorted_run = ordered, 0
                return message
            if (
                learner.sorted
                and learner.sorted is not tried
                and (message := learner.sorted.read(frame))
            ):
                self._last = learner.sorted if run > _SORTED_RUN else None
                learner.sorted_run += 1
                return message
            learner.sorted_run = 0
        parse = Parse(self.reading, frame)
        self._credit = min(self._credit + _CREDIT_A_MISS, _MOST_CREDIT)
        if parse.regular:
            self._learn(parse)
        return parse.message

    def _learn(self, parse: Parse) -> None:
        definition = parse.message._shape.definition
        if definition.msg_type not in self.reading.dictionary.messages:
            return  # a counterparty can invent types without end
        learner = self._learners.setdefault(definition.msg_type.encode("latin-1"), _Learner())
        learner.order.add(parse.message, parse.odd)
        if learner.order.size > MOST_LEARNED_TAGS:
            learner.order = FieldOrder()
            return
        learner.misses += 1
        if learner.misses < _MISSES_BEFORE_LEARNING or self._credit < _CREDIT_A_TRY:
            return

        learner.misses = 0
        self._credit -= _CREDIT_A_TRY
        try:
            try:
                learned = ordered_layout(self.reading, definition, learner.order)
                learner.ordered = self._last = self._adopt(learned, learner.ordered)
            except Disagreement:
                learned = SortedLayout(self.reading, definition, learner.order)
                learner.sorted = self._adopt(learned, learner.sorted)
        except Unlearnable:
            learner.order = FieldOrder()

    def _adopt(self, learned: LearnedLayout, current: LearnedLayout | None) -> LearnedLayout | None:
        if learned.cost > _LONGEST_EXPRESSION:
            return current
        if current is not None and learned.identity == current.identity:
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

"""Completes a message so that it satisfies a profile, by searching among small changes."""

from __future__ import annotations

import heapq
import itertools
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from decimal import Decimal
from typing import Any

from fixengine.codec.decoder import Decoder
from fixengine.codec.dictionary import Layout, Member, Origin
from fixengine.codec.encoder import Encoder
from fixengine.codec.lookup import find
from fixengine.codec.message import Fields, Message
from fixengine.errors import FixError, InvalidMessage, Problem
from fixengine.profile import Profile
from fixengine.profile.model.flows import Condition
from fixengine.profile.read.names import Names
from fixengine.profile.source import Text
from fixengine.sim.clock import Clock
from fixengine.sim.guesses import guesses, mentioned

Draft = dict[int, Any]  # by tag; a group is a list of drafts

_ENGINE_TAGS = frozenset({8, 9, 10, 34, 35, 49, 52, 56})
_USUAL = {340: "2", 326: "17"}  # TradSesStatus and SecurityTradingStatus: the venue is open
_MOST_TRIES = 1000
_UNWANTED = 5  # faults that a message which does not fit its flow is worth
_MOST_GUESSES = 24  # for one field in one step


class CannotComplete(FixError):
    pass


class ReplyCompleter:
    def __init__(
        self, profile: Profile, origin: Origin, session: str, clock: Clock, ids: tuple[str, str]
    ) -> None:
        """`ids` are the sender's CompID and the target's."""
        self.dictionary = profile.dictionary(origin, session)
        self._encoder = Encoder(
            profile, *ids, False, origin=origin, session=session, clock=clock.wall
        )
        self._hints: dict[str, Mapping[int, list[str]]] = {}  # by MsgType, from its rules
        self._decoder = Decoder(profile, origin=origin, session=session)
        self._clock = clock
        self._serials = itertools.count(1)
        section, names = profile.sections.sim, Names(profile.model)
        given: Mapping[Text, str] = section.values if section else {}
        self._preferred = _USUAL | {names.tag(name): str(value) for name, value in given.items()}

    def can_send(self, msg_type: str) -> bool:
        definition = self.dictionary.messages.get(msg_type)
        return definition is not None and definition.not_allowed is None

    def compose(
        self,
        msg_type: str,
        values: Mapping[Any, Any],
        *,
        echo: Fields | None = None,
        pinned: Mapping[int, Any] | None = None,
        wanted: Callable[[Message], bool] = lambda message: True,
        conditions: Sequence[Condition | None] = (),
    ) -> tuple[Draft, Message]:
        """Return the fields, and the message that they make. Raises CannotComplete.

        `values` are kept where the profile allows, and `pinned` ones always. A missing field is
        taken from `echo` if it can be. `conditions` are those on which `wanted` depends.
        """
        definition = self.dictionary.messages[msg_type]
        layout, pinned = definition.layout, pinned or {}
        asked = [getattr(condition, "condition", None) for condition in conditions]
        if msg_type not in self._hints:
            self._hints[msg_type] = mentioned(_rules(definition.rules))
        hints = mentioned([*asked, *_rules(definition.rules)]) if asked else self._hints[msg_type]
        search = _Search(self, echo, hints)
        first = search.filled(layout, values)
        for tag, value in pinned.items():
            search.place(layout, first, tag, value)

        # The drafts with the fewest faults come first, each with the changes that may mend it.
        queue: list[tuple[int, int, Iterator[Draft]]] = [(_MOST_TRIES, 0, iter([first]))]
        tried: set[str] = set()
        fault = "none fits the flow"
        while queue and len(tried) < _MOST_TRIES:
            draft = next(queue[0][2], None)
            if draft is None:
                heapq.heappop(queue)
            elif (key := repr(sorted(draft.items()))) not in tried:
                tried.add(key)
                message, problems = self._write(msg_type, draft)
                if message is not None and not wanted(message):
                    score, suspects = len(problems) + _UNWANTED, list(mentioned(asked))
                elif problems:
                    broken = _rules(r for r in definition.rules if r.name == problems[0].rule)
                    score, suspects = len(problems), [problems[0].tag, *mentioned(broken)]
                    fault = problems[0].text
                else:
                    assert message is not None
                    return draft, message
                changes = search.changes(layout, draft, suspects, pinned)
                heapq.heappush(queue, (score, len(tried), changes))
        raise CannotComplete(
            f"cannot make a valid {definition.name} ({fault}); "
            "a profile can give a field's value under `sim: values:`"
        )

    def lacking(self, layout: Layout, values: Mapping[int, Any], echo: Fields | None) -> Draft:
        """Values for the fields that `layout` requires and `values` lacks. No rule is read."""
        filled = _Search(self, echo, {}).filled(layout, values)
        return {tag: value for tag, value in filled.items() if values.get(tag) is None}

    def candidates(
        self, member: Member, echo: Fields | None, hints: Sequence[str]
    ) -> Iterator[str]:
        tag = member.field.tag
        known = [self._preferred.get(tag), find(echo, tag) if echo else None]
        invented = guesses(member.domain, self._clock.now(), str(next(self._serials)))
        offered: set[str] = set()
        for value in itertools.chain(known, hints, invented):
            if isinstance(value, str) and value not in offered and not member.domain.fault(value):
                offered.add(value)
                yield value
                if len(offered) == _MOST_GUESSES:
                    return

    def _write(self, msg_type: str, draft: Draft) -> tuple[Message | None, list[Problem]]:
        try:
            [message] = self._decoder.feed(self._encoder.encode(msg_type, 1, fields=draft))
        except InvalidMessage as error:
            return None, error.problems
        return message, message.problems


def _rules(compiled: Iterable[object]) -> list[object]:
    """The rules as data, which shows the values that they speak of."""
    return [getattr(rule, "rule", None) for rule in compiled]


class _Search:
    def __init__(
        self, completer: ReplyCompleter, echo: Fields | None, hints: Mapping[int, list[str]]
    ):
        self._completer = completer
        self._echo = echo
        self._hints = hints

    def filled(self, layout: Layout, values: Mapping[Any, Any], *, entry: bool = False) -> Draft:
        """The values that have a place in this scope, and whatever else it requires."""
        tags, draft = self._completer.dictionary.tags, {}
        for key, value in values.items():
            member = layout.members.get(tags.get(key, key))
            if member is not None and value is not None:
                if member.group is not None and isinstance(value, list):
                    value = [self.filled(member.group, row, entry=True) for row in value]
                draft[member.field.tag] = value
        for tag in (*layout.required, *([layout.delimiter] if entry else [])):
            if tag not in draft and tag not in layout.filled and not self._is_the_encoders(tag):
                draft[tag] = next(self._values(layout.members[tag]), None)
        return draft

    def _is_the_encoders(self, tag: int) -> bool:
        return tag in _ENGINE_TAGS or tag in self._completer.dictionary.data_tags.values()

    def place(self, layout: Layout, draft: Draft, tag: int, value: Any) -> None:
        """Set a field at this level, or else in the first entry of the group that has it."""
        if tag in layout.members:
            draft[tag] = value
            return
        for count, member in layout.members.items():
            if member.group is not None and tag in member.group.deep_tags:
                draft[count] = draft.get(count) or [self.filled(member.group, {}, entry=True)]
                self.place(member.group, draft[count][0], tag, value)
                return

    def changes(
        self, layout: Layout, draft: Draft, tags: Sequence[int], pinned: Collection[int]
    ) -> Iterator[Draft]:
        for tag in dict.fromkeys(tags):
            if tag not in pinned and tag not in _ENGINE_TAGS:
                yield from self._changes(layout, draft, tag)

    def _changes(self, layout: Layout, draft: Draft, tag: int) -> Iterator[Draft]:
        if member := layout.members.get(tag):
            if isinstance(figure := draft.get(tag), Decimal):  # it may only have too many places
                places = range(-int(figure.as_tuple().exponent) - 1, -1, -1)
                yield from ({**draft, tag: round(figure, each)} for each in places)
            if tag in draft and not member.required:
                yield {other: value for other, value in draft.items() if other != tag}
            for value in self._values(member):
                yield {**draft, tag: value}
        for count, member in layout.members.items():
            if member.group is not None and tag in member.group.deep_tags:
                for rows in self._changed_rows(member.group, draft.get(count) or [], tag):
                    yield {**draft, count: rows}

    def _changed_rows(self, group: Layout, rows: list[Draft], tag: int) -> Iterator[list[Draft]]:
        """The change in every entry at once, then in each alone, then in a new one."""
        for changed in zip(*(self._changes(group, row, tag) for row in rows), strict=False):
            yield list(changed)
        for at, row in enumerate(rows):
            for new in self._changes(group, row, tag):
                yield [*rows[:at], new, *rows[at + 1 :]]
        for new in self._changes(group, self.filled(group, {}, entry=True), tag):
            yield [*rows, new]

    def _values(self, member: Member) -> Iterator[Any]:
        tag = member.field.tag
        if member.group is None:
            yield from self._completer.candidates(member, self._echo, self._hints.get(tag, ()))
            return
        if self._echo is not None and (entries := self._echo.group(tag)):
            yield [self.filled(member.group, entry.to_dict(), entry=True) for entry in entries]
        for count in (1, 2, 3, 4, 5, 0):
            if not member.domain.fault(str(count)):
                yield [self.filled(member.group, {}, entry=True) for _ in range(count)]

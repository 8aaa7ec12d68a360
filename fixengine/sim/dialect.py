"""Puts what a simulator has to say into the words of a profile.

A venue's code gives a message in the standard tags, whether or not the profile has a place for
them all. The profile's `sim.replies` then edit it, and the completer makes it valid.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import date, datetime
from decimal import Decimal
from typing import TYPE_CHECKING, Any, cast

from fixengine.codec.dictionary import Layout
from fixengine.codec.lookup import find
from fixengine.codec.message import Fields, Message
from fixengine.codec.values import format_date, format_time
from fixengine.profile.model.simulation import Edit
from fixengine.sim.completer import Draft
from fixengine.sim.peer import Peer, Values

if TYPE_CHECKING:
    from fixengine.sim.order import Order
    from fixengine.sim.venue import Venue


class Dialect:
    def __init__(self, venue: Venue, edits: Iterable[Edit]) -> None:
        self._venue = venue
        self._edits = list(edits)
        self._edited = {edit.msg_type for edit in self._edits}

    def send(
        self,
        peer: Peer,
        msg_type: str,
        values: Values,
        request: Message | None,
        order: Order | None = None,
    ) -> None:
        """As `Peer.send`, of a message that answers `request` or tells of `order`."""
        if peer.can_commit(msg_type) and (said := self.fit(peer, msg_type, values, request, order)):
            peer.deliver(*said)

    def fit(
        self,
        peer: Peer,
        msg_type: str,
        values: Values,
        request: Message | None,
        order: Order | None = None,
    ) -> tuple[str, Values] | None:
        """The message that is to be sent, if any. Raises CannotComplete."""
        becomes, draft = self.edited(peer, msg_type, values, request, order)
        completer = self._venue.completer(peer.session)
        if becomes is None or not completer.can_send(becomes):
            return None
        return becomes, completer.compose(becomes, {**peer.route, **draft}, echo=request)[0]

    def edited(
        self,
        peer: Peer,
        msg_type: str,
        values: Values,
        request: Message | None,
        order: Order | None = None,
    ) -> tuple[str | None, Draft]:
        draft = _by_tag(values, peer.dictionary.tags)
        for edit in self._edits if msg_type in self._edited else ():
            if edit.msg_type != msg_type or (edit.sessions and peer.session not in edit.sessions):
                continue
            if edit.when is not None and not edit.when(cast(Fields, _Unsent(draft))):
                continue
            if edit.becomes is None or edit.becomes not in peer.dictionary.messages:
                return None, draft
            if edit.becomes != msg_type and request is not None:
                draft = self._references(request) | draft
            msg_type = edit.becomes
            self._apply(edit, peer.dictionary.messages[msg_type].layout, draft, request, order)
        return msg_type, draft

    def _references(self, request: Message) -> Draft:
        """What a Reject or a BusinessMessageReject says of the message that it answers."""
        flow = self._venue.responder.flow_for(request)
        named = request.get(flow.id) if flow and flow.id else request.get(11)
        return {45: request.get(34), 372: request.type, 379: named}

    def _apply(
        self, edit: Edit, layout: Layout, draft: Draft, request: Message | None, order: Order | None
    ) -> None:
        for tag, value in edit.set.items():
            for scope in _scopes(layout, draft, tag):
                scope[tag] = value
        for tag, source in edit.copy.items():
            asked = find(request, source) if request else None
            for scope in _scopes(layout, draft, tag):
                scope[tag] = scope.get(source, draft.get(source, asked))
        derived: dict[str, Callable[[], object]] = {
            "now": self._venue.clock.now,
            "id": self._venue.next_id,
        }
        if order is not None:
            derived |= {"cost": lambda: order.cost, "placed": lambda: order.placed}
        for tag, how in edit.derive.items():
            for scope in _scopes(layout, draft, tag) if how in derived else ():
                scope[tag] = derived[how]()
        for tag in edit.omit:
            for scope in _scopes(layout, draft, tag):
                scope.pop(tag, None)


def _by_tag(values: Values, tags: Mapping[str, int]) -> Draft:
    """A copy at every depth, without the fields that are left out."""
    return {
        tags.get(key, key): [_by_tag(row, tags) for row in value] if type(value) is list else value
        for key, value in values.items()
        if value is not None
    }


def _scopes(layout: Layout, draft: Draft, tag: int) -> Iterator[Draft]:
    """The message, or else each entry that has a place for the tag."""
    if tag in layout.members:
        yield draft
        return
    for count, member in layout.members.items():
        if member.group is not None and tag in member.group.deep_tags:
            for row in draft.get(count) or ():
                yield from _scopes(member.group, row, tag)


class _Unsent:
    """As much of `Fields` as a condition reads."""

    def __init__(self, draft: Draft) -> None:
        self._draft = draft

    def __contains__(self, tag: int) -> bool:
        return self._draft.get(tag) is not None

    def group(self, tag: int) -> list[_Unsent]:
        return [_Unsent(row) for row in self._draft.get(tag) or ()]

    def get(self, tag: int) -> Any:
        match value := self._draft.get(tag):
            case None | str() | bytes():
                return value
            case bool():
                return "Y" if value else "N"
            case Decimal():
                return f"{value:f}"
            case datetime():
                return f"{format_date(value)}-{format_time(value, 3)}"
            case date():
                return format_date(value)
        return str(value)

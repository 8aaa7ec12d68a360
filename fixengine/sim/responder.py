"""Answers a request as the profile's flow says, where a venue has no handler for it."""

from __future__ import annotations

from collections.abc import Collection, Mapping
from typing import TYPE_CHECKING, Any

from fixengine.aio.control import PendingRequest
from fixengine.codec.lookup import find
from fixengine.codec.message import Message
from fixengine.profile.model.flows import Flow, Reply
from fixengine.sim.completer import CannotComplete
from fixengine.sim.market import Book
from fixengine.sim.peer import Peer, Stream, Values

if TYPE_CHECKING:
    from fixengine.sim.venue import Venue


class Responder:
    def __init__(self, venue: Venue) -> None:
        self._venue = venue
        self._flows = list(venue.profile.flows.values())

    def answer(self, peer: Peer, request: Message) -> bool:
        """Returns false if no flow has a place for the message. Raises CannotComplete."""
        unsubscribed, flow = self._unsubscribe(peer, request), self.flow_for(request)
        if flow is None:
            return unsubscribed
        if unsubscribed and (flow.kind == "subscription" or _differences(flow.set, request)):
            return True
        pending = PendingRequest(flow, request, lambda message: None)
        if text := self._venue.take_rejection():
            self.refuse(peer, request, text)
        elif flow.kind == "subscription":
            self._subscribe(peer, flow, pending)
        else:
            self._reply(peer, flow, pending)
        return True

    def refuse(self, peer: Peer, request: Message, text: str, unless: Collection[str] = ()) -> None:
        """Send what the request's flow takes as a failure, but not of the MsgTypes in `unless`."""
        flow = self.flow_for(request)
        replies = flow.replies if flow else ()
        failures = [r for r in replies if r.then == "fail" and r.msg_type not in unless]
        if flow and failures:
            self.send_one_of(peer, flow, request, failures, {58: text})
        else:
            peer.business_reject(request, 0, text, request.get(11))

    def send_one_of(
        self, peer: Peer, flow: Flow, request: Message, replies: list[Reply], values: Values
    ) -> None:
        """Send the first of these replies that can be made. Raises CannotComplete."""
        self._send_one(peer, PendingRequest(flow, request, lambda message: None), replies, values)

    def flow_for(self, request: Message) -> Flow | None:
        """The caller may override what a flow sets, so that only decides between flows."""
        fitting = [
            flow
            for flow in self._flows
            if flow.request == request.type and (flow.when is None or flow.when(request))
        ]

        def distance(flow: Flow) -> tuple[bool, int]:
            kind = request.get(263)  # SubscriptionRequestType outweighs the rest
            return flow.set.get(263, kind) != kind, _differences(flow.set, request)

        return min(fitting, key=distance, default=None)

    def _reply(self, peer: Peer, flow: Flow, pending: PendingRequest) -> None:
        """Send the shortest answer that holds something: a count of one, that one, and the end."""
        counts = [r for r in flow.replies if r.expect is not None and r.then != "fail"]
        items = [r for r in flow.replies if r.then == "collect"]
        ends = [r for r in flow.replies if r.then == "done"]
        notes = [r for r in flow.replies if r.then == "note"]
        for choices in [counts, items, ends] if counts or items or ends else [notes]:
            if choices and not pending.finished:
                pending.take(*self._send_one(peer, pending, choices, {}))

    def _subscribe(self, peer: Peer, flow: Flow, pending: PendingRequest) -> None:
        request = pending.request
        updates = [r for r in flow.replies if r.then == "collect"]
        updates = updates or [r for r in flow.replies if r.then != "fail"]

        def publish(book: Book) -> None:
            if updates:
                self._send_one(peer, pending, updates, price_fields(book))

        symbol = self._venue.priced(find(request, 55) or find(request, 48))
        key = flow.name, tuple(find(request, tag) for tag in _key_tags(flow))
        self._venue.subscribe(peer, key, Stream(symbol, publish, request))

    def _unsubscribe(self, peer: Peer, message: Message) -> bool:
        """End the streams that a message names. Returns whether it is of a kind that can."""
        flows = {flow.name: flow for flow in self._flows if is_unsubscribe(flow, message)}
        for key, stream in list(peer.streams.items()):
            flow = flows.get(key[0])
            if flow and stream.request and _names(flow, message, stream.request):
                del peer.streams[key]
        return bool(flows)

    def _send_one(
        self, peer: Peer, pending: PendingRequest, choices: list[Reply], values: Mapping[Any, Any]
    ) -> tuple[Reply, Message]:
        """Send the first of these replies that can be made."""
        completer, request = self._venue.completer(peer.session), pending.request
        failure = CannotComplete(f"flow {pending.flow.name} has no reply for this session")
        for reply in choices:
            pinned = {theirs: find(request, ours) for theirs, ours in next(iter(reply.match), ())}
            pinned = {tag: value for tag, value in pinned.items() if value is not None}
            if reply.expect is not None:
                pinned[reply.expect] = "1"
            counted: dict[int, Any] = {} if reply.count is None else {reply.count: [{}]}

            def is_this_reply(message: Message, reply: Reply = reply) -> bool:
                found = pending.reply_for(message)
                return found is not None and found[0] is reply

            try:
                if completer.can_send(reply.msg_type):
                    fields, message = completer.compose(
                        reply.msg_type,
                        {**peer.route, **values, **counted},
                        echo=request,
                        pinned=pinned,
                        wanted=is_this_reply,
                        conditions=[reply.when, *(other.when for other in pending.flow.replies)],
                    )
                    peer.send(reply.msg_type, fields)
                    return reply, message
            except CannotComplete as error:
                failure = error
        raise failure


def price_fields(book: Book, depth: int | None = None) -> dict[int, Any]:
    """A book in the standard tags of both snapshots and quotes."""
    bids, offers = book.facing(buying=False)[:depth], book.facing(buying=True)[:depth]
    rows = [{269: "0", 270: level.price, 271: level.size} for level in bids]
    rows += [{269: "1", 270: level.price, 271: level.size} for level in offers]
    fields: dict[int, Any] = {55: book.symbol, 268: rows}
    if bids:
        fields[132], fields[134] = bids[0]
    if offers:
        fields[133], fields[135] = offers[0]
    return fields


def is_unsubscribe(flow: Flow, message: Message) -> bool:
    ending = flow.unsubscribe
    if ending is None or ending.msg_type != message.type or _differences(ending.set, message):
        return False
    return bool(ending.set) or ending.msg_type != flow.request


def _names(flow: Flow, unsubscribe: Message, request: Message) -> bool:
    assert flow.unsubscribe is not None
    same = {tag: tag for tag in _key_tags(flow) if tag != flow.unsubscribe.id}
    pairs = (flow.unsubscribe.copy or same).items()
    return all(find(unsubscribe, its) in (None, find(request, ours)) for its, ours in pairs)


def _differences(wanted: Mapping[int, str], message: Message) -> int:
    return sum(find(message, tag) != value for tag, value in wanted.items())


def _key_tags(flow: Flow) -> list[int]:
    """The request's tags that tell one subscription from another."""
    matched = [ours for reply in flow.replies for pairs in reply.match for _, ours in pairs]
    return list(dict.fromkeys([*([flow.id] if flow.id else []), *matched]))

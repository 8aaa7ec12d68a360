"""Hands replies to the requests and subscriptions that await them, as they arrive."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from fixengine.aio.engine.driver import Driver
from fixengine.aio.flows.pending_request import Key, PendingRequest, key_value
from fixengine.aio.flows.unnamed import UnnamedRefusals
from fixengine.aio.ids import id_for
from fixengine.codec.lookup import find
from fixengine.codec.message import Message
from fixengine.codec.tokens import whole_number
from fixengine.errors import FixError
from fixengine.profile.model.flows import Flow
from fixengine.session import events


class Router:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._by_number: dict[int, PendingRequest] = {}
        self._by_id: dict[object, dict[PendingRequest, None]] = {}
        # MsgType -> reply tags -> their values -> exchanges, so that a hundred streams cost as one.
        self._index: dict[
            str, dict[tuple[int, ...], dict[tuple[Any, ...], list[PendingRequest]]]
        ] = {}
        self.unnamed = UnnamedRefusals()
        driver.observers.append(self._on_event)

    def choose(
        self, kind: str, msg_type: str, given: Mapping[Any, Any]
    ) -> tuple[Flow, dict[Any, Any], Message]:
        """Return the flow for a request, its fields with the flow's added, and a draft of it."""
        driver = self._driver
        profile, tags = driver.setup.profile, driver.setup.config.dictionary.tags
        supplied = {tags.get(key, key) for key, value in given.items() if value is not None}
        for flow in profile.flows.values():
            if flow.kind == kind and flow.request == msg_type:
                added: dict[int, Any] = {**flow.set}
                if flow.id is not None:
                    sent = driver.setup.config.dictionary.messages.get(msg_type)
                    added[flow.id] = id_for(sent.layout if sent else None, flow.id, driver.clock())
                values = {**given, **{t: v for t, v in added.items() if t not in supplied}}
                draft = driver.wire.draft(msg_type, values, driver.clock())
                if flow.when is None or flow.when(draft):
                    return flow, values, draft
        # If the message is itself at fault, that is the more useful thing to say.
        if any(flow.request == msg_type and flow.kind == kind for flow in profile.flows.values()):
            driver.wire.build(msg_type, 1, values, driver.clock())
        name = driver.wire.draft(msg_type, dict(given), driver.clock()).name
        hint = "`fixengine profile show` lists its flows"
        if not profile.flows:  # as after `keep`
            hint = "it has no flows at all, though `standard_flows: true` gives plain FIX's"
        raise FixError(
            f"{profile.name} has no {kind} flow that fits this {name}; "
            f"{hint}, and `send` needs none"
        )

    def add(self, pending: PendingRequest, number: int) -> None:
        pending.number, pending.on_assigned = number, self._on_assigned
        pending.serial = pending.serial or next(self.unnamed.serials)
        self._by_number[number] = pending
        for each in _ids(pending):
            self._by_id.setdefault(each, {})[pending] = None
        for msg_type, (tags, values) in _routes(pending):
            table = self._index.setdefault(msg_type, {}).setdefault(tags, {})
            table.setdefault(values, []).append(pending)
        self._driver.claim = self._route
        if not self._driver.connected:  # writing the request was what ended the connection
            pending.lose("the connection ended")
            self.remove(pending)

    def remove(self, pending: PendingRequest) -> None:
        if self._by_number.get(pending.number) is not pending:
            return
        del self._by_number[pending.number]
        self.unnamed.leave(pending)
        for each in set(_ids(pending)):
            del self._by_id[each][pending]
            if not self._by_id[each]:
                del self._by_id[each]
        for msg_type, (tags, values) in _routes(pending):
            table = self._index[msg_type][tags]
            table[values].remove(pending)
            if not table[values]:
                del table[values]
        if not self._by_number:
            self._index.clear()
            self._driver.claim = None

    def _on_assigned(self, pending: PendingRequest, tag: int, value: str) -> None:
        self.remove(pending)
        pending.assign(tag, value)
        self.add(pending, pending.number)

    def _route(self, message: Message) -> bool:
        msg_type = message._shape.msg_type
        tables = self._index.get(msg_type, {})
        if len(tables) == 1 and msg_type != "j":  # as for each tick of a stream: one id, one taker
            ((tags, table),) = tables.items()
            takers = table.get((message.get(tags[0]),)) if tags else None
            if takers and len(takers) == 1:
                taker = takers[0]
                if (reply := taker.unconditional.get(msg_type)) and not taker.finished:
                    taker.take(reply, message)
                    return True
        return self._search(message)

    def _search(self, message: Message) -> bool:
        candidates: dict[PendingRequest, None] = {}
        for tags, table in self._index.get(message.type, {}).items():
            for pending in table.get(tuple([key_value(message, tag) for tag in tags]), ()):
                candidates[pending] = None
        claimed = False
        suspects = []
        for pending in candidates:
            if not pending.finished and (found := pending.reply_for(message)):
                reply, keyed = found
                if reply.then == "fail" and not keyed:
                    suspects.append(pending)
                else:
                    pending.take(reply, message)
                    claimed = True
        if message.type == "j":
            return self._on_reject(message) or claimed
        return claimed or self._blame(suspects, message)

    def _on_event(self, event: events.Event) -> None:
        if isinstance(event, events.RejectReceived) and event.message.type == "3":
            self._on_reject(event.message)
        elif isinstance(event, events.Disconnected | events.NumbersReset):
            for pending in list(self._by_number.values()):
                if isinstance(event, events.Disconnected):
                    pending.lose(event.reason)
                    self.remove(pending)
                elif pending.number > 0:  # its number will be used again
                    del self._by_number[pending.number]
                    pending.number = -id(pending)
                    self._by_number[pending.number] = pending

    def _on_reject(self, reject: Message) -> bool:
        number, reference, msg_type = reject.get(45), reject.get(379), reject.get(372)

        def open_ones(among: Iterable[PendingRequest | None]) -> Iterator[PendingRequest]:
            for pending in among:
                if pending and not pending.finished and msg_type in (None, pending.flow.request):
                    yield pending

        if number is not None and number != "0":
            named = list(open_ones([self._by_number.get(whole_number(number) or 0)]))
        elif reference is not None:
            named = list(open_ones(self._by_id.get(reference, ())))
        else:
            return msg_type is not None and self._blame(open_ones(self._by_number.values()), reject)
        for pending in named:
            pending.refuse(reject)
        return bool(named)

    def _blame(self, suspects: Iterable[PendingRequest], refusal: Message) -> bool:
        live, now = self._by_number.values(), self._driver.loop.time()
        return self.unnamed.blame(suspects, refusal, live, now)


def _routes(pending: PendingRequest) -> set[tuple[str, Key]]:
    return {(reply.msg_type, key) for reply, keys in pending.keys for key in keys}


def _ids(pending: PendingRequest) -> Iterator[object]:
    """The values by which a BusinessMessageReject may name a request."""
    own = pending.flow.id or (11 if 11 in pending.request else None)
    if own is not None:
        yield find(pending.request, own)
    else:
        yield from (value for _, (_, values) in _routes(pending) for value in values)

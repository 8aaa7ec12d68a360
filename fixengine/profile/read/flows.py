"""Reads a profile's `flows`."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import TYPE_CHECKING, cast

import msgspec

from fixengine._spelling import suggestion
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Origin
from fixengine.errors import ProfileError
from fixengine.profile.compile.conditions import Test, View, compile_condition
from fixengine.profile.model import rules
from fixengine.profile.model.flows import Flow, Reply, Unsubscribe
from fixengine.profile.model.structure import Model
from fixengine.profile.read.names import Names
from fixengine.profile.read.rules import read_condition
from fixengine.profile.read.scopes import ScopeReader
from fixengine.profile.schema.convert import convert
from fixengine.profile.schema.document import Table, read_document
from fixengine.profile.schema.spec import (
    ConditionSpec,
    FlowSpec,
    Match,
    Remove,
    ReplySpec,
    UnsubscribeSpec,
)
from fixengine.profile.source import BUILT_IN_FOLDER, Text

if TYPE_CHECKING:
    from fixengine.codec.message import Fields


@dataclass(frozen=True)
class When:
    """A flow's condition: callable on a message, and still open to inspection."""

    condition: rules.Condition
    test: Test

    def __call__(self, message: Fields) -> bool:
        return bool(self.test((message,)))


# A venue may refuse with a BusinessMessageReject alone, and stream only snapshots.
_DISPENSABLE = ("9", "X", "Y")
_DEPTH = 264
_SUBSCRIPTION_TYPE = 263  # it is what a flow is for, so no other value will do


def read_flows(model: Model, specs: Mapping[Text, Remove | FlowSpec]) -> Model:
    names = Names(model)
    inherited = {}
    for name, flow in model.flow_specs.items():
        replies = tuple(reply for reply in flow.replies if model.find_msg_type(reply.message))
        if flow.request and model.find_msg_type(flow.request) and replies:
            inherited[name] = msgspec.structs.replace(flow, replies=replies)
    added: dict[str, FlowSpec] = {}
    standard = dict(model.standard_changes)
    for key, spec in specs.items():
        name = str(key)
        if spec != "remove" and spec.request is not None:
            (inherited if name in inherited else added)[name] = spec
            continue
        known = {**with_standard_flows(model).flow_specs, **inherited}
        if name not in known:
            words = (
                "no such flow to remove" if spec == "remove" else "a new flow needs the key request"
            )
            raise key.error(words + suggestion(key, known))
        if spec == "remove":
            inherited.pop(name, None)
            standard[name] = None
            continue
        changes = {given: getattr(spec, given) for given in spec.given()}
        changed = msgspec.structs.replace(known[name], written=spec.written, **changes)
        if name in inherited:
            inherited[name] = changed
        else:  # it keeps its place among the standard flows, since the first that fits is used
            _flow(name, changed, names)  # for its faults
            standard[name] = changed
    flow_specs = added | inherited
    flows = {name: _flow(name, spec, names) for name, spec in flow_specs.items()}
    return replace(model, flow_specs=flow_specs, flows=flows, standard_changes=standard)


def with_standard_flows(model: Model) -> Model:
    """Add, after the profile's own, each standard flow that its messages and fields allow."""
    specs, flows = dict(model.flow_specs), dict(model.flows)
    variants: dict[str, list[FlowSpec]] = {}
    for key, standard in _standard_flows().items() if model.standard_flows else ():
        name = key.partition("/")[0]
        spec = model.standard_changes.get(name, standard)
        if name not in specs and spec is not None:
            variants.setdefault(name, []).append(spec)
    names = Names(model)
    for name, each in variants.items():
        # A variant that fits whole is better than an earlier one that must be cut down.
        for whole, spec in product((True, False), each):
            with suppress(ProfileError):
                spec = _fitted(spec, names, whole)
                flows[name] = _flow(name, spec, names)
                specs[name] = spec
                break
    return replace(model, flow_specs=specs, flows=flows)


def _fitted(spec: FlowSpec, names: Names, whole: bool) -> FlowSpec:
    """Without the values that the request cannot hold, or the replies that the venue cannot send.

    Raises ProfileError if what is left would never finish.
    """
    assert spec.request is not None
    request, kept = SentMessage(spec.request, "client", names), {}
    for name, value in spec.set.items():
        with suppress(ProfileError):
            tag = request.tag(name)
            slot = request.scope.slots.get(tag)
            domain = slot.domain(names.model.fields[tag]) if slot else None
            if tag == _SUBSCRIPTION_TYPE or domain is None or not domain.fault(value):
                kept[name] = value
            elif (other := _in_place_of(tag, domain)) is not None:
                kept[name] = Text.at(value.place, other)
    replies = [
        reply
        for reply in spec.replies
        if reply.message not in _DISPENSABLE or reply.message in names.model.messages
    ]
    if not whole and replies:
        *special, usual = replies
        replies = [reply for reply in special if _can_come(reply, names)] + [usual]
        ends = spec.kind == "subscription" or spec.quiet or any(r.then == "done" for r in replies)
        if not ends:
            raise spec.error("has no reply that ends it")
    return msgspec.structs.replace(spec, set=kept, replies=tuple(replies))


def _in_place_of(tag: int, domain: AllowedValues) -> str | None:
    """For a value that is not allowed: the only one that is, or the nearest to a full book."""
    if tag == _DEPTH:
        depths = [*domain.values, str(domain.maximum)]
        return max(
            (d for d in depths if d.isdecimal() and not domain.fault(d)), key=int, default=None
        )
    return next(iter(domain.values)) if len(domain.values) == 1 else None


def _can_come(reply: ReplySpec, names: Names) -> bool:
    try:
        SentMessage(reply.message, "venue", names).when(reply.when)
    except ProfileError:
        return False
    return True


@cache
def _standard_flows() -> dict[str, FlowSpec]:
    document = read_document(BUILT_IN_FOLDER / "standard" / "flows.yaml")
    assert isinstance(document, Table)
    return {key: convert(node, FlowSpec) for key, node in document.items()}


class SentMessage:
    """A message that a profile names, as one side sends it."""

    def __init__(self, name: Text, origin: Origin, names: Names) -> None:
        self._names = names
        self.msg_type = names.msg_type(name)
        message = names.model.messages[self.msg_type]
        if origin not in message.senders:
            raise name.error(f"{message.name} is not sent by the {origin}")
        self.name = message.name
        self.scope = names.model.top_level(message, origin)

    def tag(self, name: Text) -> int:
        field = self._names.field(name)
        if field.tag not in self.scope.deep_tags:
            raise name.error(f"{field} is not a field of {self.name}")
        return field.tag

    def optional_tag(self, name: Text | None) -> int | None:
        return None if name is None else self.tag(name)

    def values(self, written: Mapping[Text, Text]) -> dict[int, str]:
        return cast(dict[int, str], ScopeReader(self._names, {}).values(written, self.scope))

    def copies(self, written: Mapping[Text, Text], source: SentMessage) -> dict[int, int]:
        """By a tag of this message, the tag of `source` whose value it takes."""
        return {self.tag(to): source.tag(of) for to, of in written.items()}

    def when(self, spec: ConditionSpec | None) -> When | None:
        if spec is None:
            return None
        condition = read_condition(spec, self._names)
        view = View(self._names.model, self.name, (self.scope,))
        return When(condition, compile_condition(condition, view))


def _flow(name: str, spec: FlowSpec, names: Names) -> Flow:
    assert spec.request is not None
    request = SentMessage(spec.request, "client", names)
    if not spec.replies:
        raise spec.error("a flow needs replies")
    for key in ("timeout", "quiet"):
        if getattr(spec, key) == 0:
            raise spec.error("must be above 0", key)
    if spec.may_be_empty and spec.quiet is None and spec.kind == "request":
        raise spec.error("needs quiet: how long a silence is an empty answer", "may_be_empty")
    if spec.unsubscribe is not None and spec.kind != "subscription":
        raise spec.error("is for `kind: subscription`", "unsubscribe")
    return Flow(
        name=name,
        kind=spec.kind,
        request=request.msg_type,
        when=request.when(spec.when),
        set=request.values(spec.set),
        id=request.optional_tag(spec.id),
        replies=tuple(_reply(reply, spec.match, request, names) for reply in spec.replies),
        quiet=spec.quiet,
        may_be_empty=spec.may_be_empty,
        timeout=spec.timeout,
        unsubscribe=_unsubscribe(spec.unsubscribe, spec.request, names),
        renew=spec.renew,
    )


def _reply(
    spec: ReplySpec, shared_match: Match | None, request: SentMessage, names: Names
) -> Reply:
    reply = SentMessage(spec.message, "venue", names)
    # Of a flow's alternatives, each reply takes those whose fields it has.
    resolve = names.tag if spec.match is None else reply.tag
    written = [
        tuple((resolve(ours), request.tag(theirs)) for ours, theirs in pairs.items())
        for pairs in (shared_match or [] if spec.match is None else spec.match)
        if pairs
    ]
    match = tuple(
        pairs for pairs in written if all(tag in reply.scope.deep_tags for tag, _ in pairs)
    )
    if written and not match:
        raise spec.error(f"{reply.name} lacks the fields of the flow's match; give it its own")
    count = reply.optional_tag(spec.count)
    if count is not None and not (count in reply.scope.slots and reply.scope.slots[count].group):
        raise spec.error(f"must be a top-level group of {reply.name}", "count")
    return Reply(
        msg_type=reply.msg_type,
        when=reply.when(spec.when),
        match=match,
        then=spec.then or ("note" if spec.expect and not spec.count else "collect"),
        expect=reply.optional_tag(spec.expect),
        count=count,
        assigns=reply.optional_tag(spec.assigns) and request.optional_tag(spec.assigns),
    )


def _unsubscribe(
    spec: UnsubscribeSpec | None, request_name: Text, names: Names
) -> Unsubscribe | None:
    if spec is None:
        return None
    request = SentMessage(request_name, "client", names)
    message = SentMessage(spec.message or request_name, "client", names)
    pairs = {name: name for name in spec.copy} if isinstance(spec.copy, list) else spec.copy
    return Unsubscribe(
        msg_type=message.msg_type,
        copy=None if pairs is None else message.copies(pairs, request),
        set=message.values(spec.set),
        id=message.optional_tag(spec.id),
    )

"""Joins the dictionaries of a profile's sessions.

- The joined model describes what may be sent on any session. It allows whatever one of them does.
- Each session's own model gains the fields, blocks and messages that only the others have, so
  every name means something on every session. Such a message is not allowed there.
"""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Field, Origin
from fixengine.profile.lazy import LazyMap
from fixengine.profile.model.structure import (
    ORIGINS,
    DirectedMessage,
    MessageModel,
    Model,
    Scope,
    Slot,
    ValueLimits,
)

K = TypeVar("K")
V = TypeVar("V")

_Scopes = Sequence[tuple[Model, Scope]]  # each with the model whose fields its limits change
_NO_LIMITS = AllowedValues(("String",))


def joined(profile: Model, by_session: Mapping[str, Model]) -> Model:
    """`profile`, with these dictionaries in place of its own."""
    models = list(by_session.values())

    def field(tag: int) -> Field:
        each = [model.fields[tag] for model in models if tag in model.fields]
        domain = _widest([one.domain for one in each])
        return replace(each[0], domain=domain, secret=any(one.secret for one in each))

    def by_origin(pick: Callable[[Model], Mapping[Origin, Scope]]) -> dict[Origin, Scope]:
        return {origin: _scope([(m, pick(m)[origin]) for m in models]) for origin in ORIGINS}

    whole = replace(
        profile,
        fields=LazyMap(_keys(model.fields for model in models), field),
        field_notes=_first(model.field_notes for model in models),
        tags=_first(model.tags for model in models),
        former_names=frozenset(name for model in models for name in model.former_names),
        data_tags=_first(model.data_tags for model in models),
        secret_tags=frozenset(tag for model in models for tag in model.secret_tags),
        headers=by_origin(lambda model: model.headers),
        trailers=by_origin(lambda model: model.trailers),
        blocks=ChainMap[str, Any](*(model.blocks for model in models)),  # type: ignore[arg-type]
        messages=LazyMap(
            _keys(model.messages for model in models), lambda key: _message(key, by_session)
        ),
        msg_types=_first(model.msg_types for model in models),
        described=tuple(_keys(model.described for model in models)),
        tolerate={
            origin: frozenset(fault for m in models for fault in m.tolerate.get(origin, ()))
            for origin in ORIGINS
        },
        encoding=models[0].encoding,
        timestamp_digits=models[0].timestamp_digits,
        custom_tags=any(model.custom_tags for model in models),
    )
    filled = {session: _filled(own, session, whole) for session, own in by_session.items()}
    return replace(whole, by_session=filled)


def _filled(own: Model, session: str, whole: Model) -> Model:
    def message(key: str) -> MessageModel:
        return (own if _carries(own, key, session) else whole).messages[key]

    lengths = {tag: length for tag, length in whole.data_tags.items() if tag not in own.fields}
    return replace(
        own,
        name=whole.name,
        fields=LazyMap(whole.fields, lambda tag: own.fields.get(tag) or whole.fields[tag]),
        tags={**whole.tags, **own.tags},
        data_tags={**lengths, **own.data_tags},
        secret_tags=whole.secret_tags,
        blocks=LazyMap(whole.blocks, lambda name: own.blocks.get(name) or whole.blocks[name]),
        messages=LazyMap(_keys([own.messages, whole.messages]), message),
        msg_types={**whole.msg_types, **own.msg_types},
        policies=whole.policies,
        by_session={},
    )


def _keys(mappings: Iterable[Iterable[K]]) -> dict[K, None]:
    return dict.fromkeys(key for mapping in mappings for key in mapping)


def _first(mappings: Iterable[Mapping[K, V]]) -> dict[K, V]:
    return {key: value for mapping in reversed(list(mappings)) for key, value in mapping.items()}


def _carries(model: Model, msg_type: str, session: str) -> bool:
    message = model.messages.get(msg_type)
    return message is not None and session in (message.sessions or [session])


def _message(msg_type: str, by_session: Mapping[str, Model]) -> MessageModel:
    carriers = {s: model for s, model in by_session.items() if _carries(model, msg_type, s)}
    if not carriers:  # its sessions were all removed
        return next(m.messages[msg_type] for m in by_session.values() if msg_type in m.messages)
    each = [(model, model.messages[msg_type]) for model in carriers.values()]

    def directed(origin: Origin) -> DirectedMessage:
        sent = [(model, one) for model, one in each if origin in one.senders] or each
        header, body = (
            _scope([(model, model.scopes(one, origin)[part]) for model, one in sent])
            for part in (0, 1)
        )
        parts = [one.by_origin[origin] for _, one in sent]
        # A tag of this body may be a header field on a session that does not carry the message.
        clash = any(body.slots.keys() & m.headers[origin].slots for m in by_session.values())
        patches = (lambda _: header,) if clash or any(part.header for part in parts) else ()
        tolerate = frozenset(fault for part in parts for fault in part.tolerate)
        return DirectedMessage(body, patches, tolerate)

    return replace(
        each[0][1],
        by_origin={origin: directed(origin) for origin in ORIGINS},
        senders=tuple(o for o in ORIGINS if any(o in one.senders for _, one in each)),
        sessions=None if len(carriers) == len(by_session) else tuple(carriers),
    )


def _scope(each: _Scopes) -> Scope:
    """Every member of any of them, and the rules that all have."""
    scopes = [scope for _, scope in each]
    first = scopes[0]
    if all(scope is first for scope in scopes):
        return first
    tags = sorted(_keys(scope.slots for scope in scopes), key=lambda tag: tag == 10)
    rules = {n: r for n, r in first.rules.items() if all(s.rules.get(n) == r for s in scopes)}
    alike = all(s.openers == first.openers and [*s.slots][:1] == tags[:1] for s in scopes)
    removed = frozenset(tag for scope in scopes for tag in scope.removed)
    slots = {tag: _slot(tag, each) for tag in tags}
    return Scope(slots, rules, first.openers if alike else "any", removed)


def _slot(tag: int, each: _Scopes) -> Slot:
    found = [(model, scope.slots[tag]) for model, scope in each if tag in scope.slots]
    first, everywhere = found[0][1], len(found) == len(each)
    limits = first.limits
    if any(slot.limits != limits for _, slot in found):
        domain = _widest([slot.domain(model.fields[tag]) for model, slot in found])
        limits = (ValueLimits({key.name: getattr(domain, key.name) for key in fields(domain)}),)
    groups = [(model, slot.group) for model, slot in found if slot.group is not None]
    filled = everywhere and all(s.default == first.default for _, s in found)
    return replace(
        first,
        required=everywhere and all(slot.required for _, slot in found),
        group=_scope(groups) if groups else None,
        limits=limits,
        default=first.default if filled else None,
        auto=first.auto if everywhere and all(s.auto == first.auto for _, s in found) else None,
        aliases=tuple(_keys(slot.aliases for _, slot in found)),
        repeats=any(slot.repeats for _, slot in found),
    )


def _widest(domains: Sequence[AllowedValues]) -> AllowedValues:
    """All their types and values, and only the limits on which they agree."""
    first = domains[0]
    if all(domain is first for domain in domains):
        return first
    agreed = {
        key.name: getattr(first, key.name)
        for key in fields(first)
        if all(getattr(domain, key.name) == getattr(first, key.name) for domain in domains)
    }
    others = _keys([domain.others] for domain in domains if domain.others)
    return replace(
        replace(_NO_LIMITS, **agreed),
        types=tuple(_keys(domain.types for domain in domains)),
        values={**_first(domain.values for domain in domains), **first.values},
        open=any(domain.values for domain in domains) and not all(d.closed for d in domains),
        others="|".join(others) or None,
        also=frozenset(value for domain in domains for value in domain.also),
    )

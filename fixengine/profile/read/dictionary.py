"""Reads the keys that make a dictionary: fields, header, trailer, blocks and messages."""

from __future__ import annotations

import codecs
import re
from collections import ChainMap
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from fixengine._spelling import suggestion
from fixengine.codec.dictionary import ADMIN_TYPES, Origin
from fixengine.profile.compile.checks import compile_rules
from fixengine.profile.lazy import overlay
from fixengine.profile.model.structure import (
    HEADER_TAGS,
    ORIGINS,
    DirectedMessage,
    MessageModel,
    Model,
    Scope,
    Slot,
)
from fixengine.profile.read.fields import read_fields
from fixengine.profile.read.names import Names
from fixengine.profile.read.scopes import ScopeReader
from fixengine.profile.schema.spec import DictionarySpec, DirectedSpec, EnvelopeSpec, MessageSpec
from fixengine.profile.source import Text

_TRAILER_TAGS = (10,)
_LOGON_TAGS = (98, 108, 1137)
_ASCII = bytes(range(128))


def read_dictionary(base: Model, *specs: DictionarySpec) -> Model:
    """Apply each in turn. A `keep` spares the messages that any of them speaks of."""
    model = base
    for spec in specs:
        model = _read(model, spec)
    # `keep` may name a message that was just added, or one that was just removed.
    either = overlay(base.messages, {key: model.messages[key] for key in model.described})
    names = Names(replace(model, messages=either, msg_types={**base.msg_types, **model.msg_types}))
    spared = ADMIN_TYPES.union(names.model.find_msg_type(k) for s in specs for k in s.messages)
    for spec in specs:
        if spec.keep is not None:
            kept = spared.union(map(names.msg_type, spec.keep))
            model = _with_messages(model, {t: None for t in model.messages if t not in kept})
    _check_rules(model)
    return model


def _read(base: Model, spec: DictionarySpec) -> Model:
    digits = spec.timestamp_digits
    tolerate = {origin: frozenset(faults) for origin, faults in spec.tolerate.items()}
    model = replace(
        base,
        encoding=base.encoding if spec.encoding is None else _encoding(spec.encoding),
        timestamp_digits=base.timestamp_digits if digits is None else int(digits),
        custom_tags=base.custom_tags if spec.custom_tags is None else spec.custom_tags,
        tolerate={**base.tolerate, **tolerate},
    )
    model = read_fields(model, spec.fields)
    blocks: dict[str, Scope] = {}
    reader = ScopeReader(Names(model), ChainMap[str, Any](blocks, model.blocks))  # type: ignore[arg-type]
    for key, block in spec.blocks.items():
        if block.fields is None and key not in base.blocks:
            raise key.error(f"a new block needs fields{suggestion(key, base.blocks)}")
        blocks[str(key)] = reader.read(base.blocks.get(key, Scope()), block)
    model = replace(
        model,
        blocks=overlay(base.blocks, blocks),
        headers=_envelope(base.headers, spec.header, HEADER_TAGS, reader),
        trailers=_envelope(base.trailers, spec.trailer, _TRAILER_TAGS, reader),
    )
    return _read_messages(model, spec, reader)


def _encoding(name: Text) -> str:
    try:
        keeps_ascii = _ASCII.decode("ascii").encode(name) == _ASCII == _ASCII.decode(name).encode()
    except (LookupError, ValueError):
        keeps_ascii = False
    if not keeps_ascii:
        raise name.error(f"{name!r} is not an encoding that keeps ASCII, such as utf-8 or latin-1")
    return "latin-1" if codecs.lookup(name).name == "iso8859-1" else codecs.lookup(name).name


def _envelope(
    inherited: Mapping[Origin, Scope],
    spec: EnvelopeSpec | None,
    essential: tuple[int, ...],
    reader: ScopeReader,
) -> Mapping[Origin, Scope]:
    if spec is None:
        return inherited
    scopes = {}
    for origin in ORIGINS:
        scope = reader.read(inherited[origin], spec)
        if own := getattr(spec, origin):
            scope = reader.read(scope, own)
        if missing := [str(tag) for tag in essential if tag not in scope.slots]:
            raise spec.error(f"must keep tag {', '.join(missing)}")
        # The wire starts 8, 9, 35 and ends with 10, wherever the profile lists them.
        rank = {8: -3, 9: -2, 35: -1, 10: 1}
        slots = dict(sorted(scope.slots.items(), key=lambda item: rank.get(item[0], 0)))
        scopes[origin] = replace(scope, slots=slots)
    return scopes


def _read_messages(model: Model, profile: DictionarySpec, reader: ScopeReader) -> Model:
    inherited = Names(model)
    changed: dict[str, MessageModel | None] = {}
    msg_types = dict(model.msg_types)
    keys: dict[str, Text] = {}
    for key, spec in profile.messages.items():
        msg_type = _msg_type(key, None if spec == "remove" else spec, inherited)
        if keys.setdefault(msg_type, key) is not key:
            raise key.error(
                f"MsgType {msg_type} is also defined on line {keys[msg_type].place.line}; "
                "use client and venue for two directions, or rules for variants"
            )
        if spec == "remove":
            if msg_type in ADMIN_TYPES:
                raise key.error("a session message cannot be removed; `from` says who sends it")
            changed[msg_type] = None
            continue
        so_far = replace(model, messages=overlay(model.messages, changed), msg_types=msg_types)
        changed[msg_type] = _read_message(msg_type, key, spec, Names(so_far), reader)
        for name in (key, *spec.names) if spec.type else spec.names:
            msg_types[str(name)] = msg_type
    described = tuple(dict.fromkeys((*keys, *model.described)))
    return _with_messages(replace(model, msg_types=msg_types, described=described), changed)


def _with_messages(model: Model, changed: Mapping[str, MessageModel | None]) -> Model:
    messages = overlay(model.messages, changed)
    msg_types = {name: key for name, key in model.msg_types.items() if key in messages}
    described = tuple(key for key in model.described if key in messages)
    return replace(model, messages=messages, msg_types=msg_types, described=described)


def _check_rules(model: Model) -> None:
    """Inherited rules too, which a change to a field or to the header may have broken."""
    # Header rules apply to every message, so any one of them shows whether they are valid.
    for msg_type in (*model.described, *list(model.messages)[:1]):
        message = model.messages[msg_type]
        for sender in message.senders:
            list(compile_rules(model, message, sender))


def _msg_type(key: Text, spec: MessageSpec | None, inherited: Names) -> str:
    if spec is not None and spec.type is not None:
        if not re.fullmatch("[!-<>-~]+", spec.type):
            raise spec.type.error(f"{spec.type!r} cannot be a MsgType")
        return str(spec.type)
    if spec is not None and inherited.model.find_msg_type(key) is None:
        hint = suggestion(key, inherited.model.msg_types)
        raise key.error(f"unknown message {key!r} (a new one needs the key type){hint}")
    return inherited.msg_type(key)


def _read_message(
    msg_type: str, key: Text, spec: MessageSpec, names: Names, reader: ScopeReader
) -> MessageModel:
    model = names.model
    message = model.messages.get(msg_type) or MessageModel(
        msg_type, "", dict.fromkeys(ORIGINS, DirectedMessage())
    )
    senders = message.senders
    if spec.from_ is not None:
        senders = ORIGINS if spec.from_ == "both" else (spec.from_,)
    start = message if spec.like is None else model.messages[names.msg_type(spec.like)]
    by_origin = {origin: start.by_origin[origin] for origin in senders}
    for origin in ORIGINS:
        own = getattr(spec, origin)
        if origin in senders:
            for part in (spec,) if own is None else (spec, own):
                by_origin[origin] = _read_directed(by_origin[origin], part, origin, names, reader)
                if msg_type == "A" and part.fields is not None:
                    by_origin[origin] = _with_essentials(by_origin[origin], start.by_origin[origin])
        elif own is not None:
            raise spec.error(f"the {origin} does not send this message", origin)
    sessions = message.sessions
    if spec.sessions is not None:
        if not spec.sessions:
            raise spec.error("lists no sessions", "sessions")
        sessions = None if spec.sessions == "all" else tuple(map(names.session, spec.sessions))
    return MessageModel(
        msg_type,
        str(key) if spec.type else message.name,
        {origin: by_origin.get(origin, by_origin[senders[0]]) for origin in ORIGINS},
        senders,
        sessions,
        message.note if spec.note is None else spec.note,
    )


def _with_essentials(logon: DirectedMessage, before: DirectedMessage) -> DirectedMessage:
    """Every Logon that we write has these, though a venue's document may not list them."""
    own, inherited = logon.body.slots, before.body.slots
    lacking = {tag: Slot(tag) for tag in _LOGON_TAGS if tag in inherited and tag not in own}
    return replace(logon, body=replace(logon.body, slots={**lacking, **own})) if lacking else logon


def _read_directed(
    directed: DirectedMessage, spec: DirectedSpec, origin: Origin, names: Names, reader: ScopeReader
) -> DirectedMessage:
    model = names.model
    patches = directed.header
    if spec.header:
        patches = (*patches, partial(reader.patch, members=spec.header))
    header = model.headers[origin]
    for patch in patches:
        header = patch(header)
    if missing := [str(tag) for tag in HEADER_TAGS if tag not in header.slots and spec.header]:
        raise spec.error(f"must keep tag {', '.join(missing)}", "header")
    for key, member in {**(spec.fields or {}), **spec.patch}.items():
        tag = names.find_tag(key)
        if member != "remove" and (tag in header.slots or tag in model.trailers[origin].slots):
            raise key.error(
                f"{names.field(key)} is in the header or trailer; "
                "change it under header, or remove it from there"
            )
    tolerate = directed.tolerate if spec.tolerate is None else frozenset(spec.tolerate)
    return DirectedMessage(reader.read(directed.body, spec), patches, tolerate)

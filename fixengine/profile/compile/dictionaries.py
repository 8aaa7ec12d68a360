"""Turns a profile's model into the dictionaries that the codec reads."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

from fixengine.codec.dictionary import (
    ADMIN_TYPES,
    Dictionary,
    Layout,
    Member,
    MessageDef,
    Origin,
    Rule,
)
from fixengine.profile.lazy import LazyMap
from fixengine.profile.model.structure import MessageModel, Model, Scope, Slot


class Dictionaries:
    """Builds each layout and message once, on first use, for all of a profile's dictionaries."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._layouts: dict[Scope, Layout] = {}
        self._messages: dict[tuple[str, Origin], MessageDef] = {}

    def build(
        self,
        origin: Origin,
        session: str | None,
        either: bool,
        reload: Callable[[], Dictionary] | None,
    ) -> Dictionary:
        model = self._model
        return Dictionary(
            name=model.name,
            begin_string=model.begin_string,
            fields=model.fields,
            tags=model.tags,
            messages=LazyMap(
                model.messages,
                lambda msg_type: self._as_seen(model.messages[msg_type], origin, session, either),
            ),
            msg_types=model.msg_types,
            header=self._layout(model.headers[origin]),
            trailer=self._layout(model.trailers[origin]),
            data_tags=model.data_tags,
            secret_tags=model.secret_tags,
            custom_tags=model.custom_tags,
            encoding=model.encoding,
            timestamp_digits=model.timestamp_digits,
            reload=reload,
        )

    def _as_seen(
        self, message: MessageModel, origin: Origin, session: str | None, either: bool
    ) -> MessageDef:
        sender = origin if origin in message.senders else message.senders[0]
        key = message.msg_type, sender
        if key not in self._messages:
            self._messages[key] = self._message(message, sender)
        definition = self._messages[key]
        not_allowed = None
        if sender != origin and not either:
            not_allowed = f"is sent only by the {sender}"
        elif session in self._model.policies and session not in (message.sessions or [session]):
            not_allowed = f"is not sent on the {session} session"
        rules = self._rules(message, sender, session)
        if not_allowed or rules:
            return replace(definition, not_allowed=not_allowed, rules=rules)
        return definition

    def _message(self, message: MessageModel, sender: Origin) -> MessageDef:
        model, directed = self._model, message.by_origin[sender]
        header, body, trailer = map(self._layout, model.scopes(message, sender))
        known_tags = None
        if model.transport_tags is not None and message.msg_type in ADMIN_TYPES:
            known_tags = (
                model.transport_tags | header.deep_tags | body.deep_tags | trailer.deep_tags
            )
        tolerate = directed.tolerate | model.tolerate.get(sender, frozenset())
        return MessageDef(
            message.msg_type, message.name, header, body, trailer, (), tolerate, None, known_tags
        )

    def _rules(self, message: MessageModel, sender: Origin, session: str | None) -> Sequence[Rule]:
        model = self._model
        if not any(scope.has_rules for scope in model.scopes(message, sender)):
            return ()
        from fixengine.profile.compile.checks import compile_rules

        possible = message.sessions or model.policies or ["default"]
        sessions = set(possible if session is None else [session])
        return tuple(
            rule
            for rule in compile_rules(model, message, sender)
            if not rule.rule.sessions or sessions.issubset(rule.rule.sessions)
        )

    def _layout(self, scope: Scope) -> Layout:
        if scope not in self._layouts:
            slots = scope.slots
            openers = frozenset(slots) if scope.openers == "any" else scope.openers
            self._layouts[scope] = Layout(
                {tag: self._member(slot) for tag, slot in slots.items()},
                frozenset(tag for tag in slots if tag in openers),
                {alias: tag for tag, slot in slots.items() for alias in slot.aliases},
            )
        return self._layouts[scope]

    def _member(self, slot: Slot) -> Member:
        field = self._model.fields[slot.tag]
        group = None if slot.group is None else self._layout(slot.group)
        return Member(
            field,
            slot.domain(field),
            slot.required,
            group,
            default=slot.default,
            auto=slot.auto,
            repeats=slot.repeats,
        )

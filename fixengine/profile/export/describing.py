"""Describes a profile, for people and as JSON."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields as dataclass_fields
from typing import Any

from fixengine.codec.dictionary import Layout, Origin
from fixengine.codec.secrets import Secrets
from fixengine.errors import SettingsError
from fixengine.profile.compile.wording import Wording, limit_words, listing
from fixengine.profile.model.flows import Flow, Reply
from fixengine.profile.model.policy import SessionPolicy
from fixengine.profile.model.rules import Require
from fixengine.profile.model.schedule import Schedule
from fixengine.profile.model.signature import Signature
from fixengine.profile.model.structure import ORIGINS, MessageModel, Scope, Slot
from fixengine.profile.profile import Profile
from fixengine.profile.read.flows import When, with_standard_flows

WIDTH = 100

_FRAMING_TAGS = (8, 35)  # their values are the profile's version and messages
_OUTCOMES = {"collect": "collected", "note": "noted", "done": "finishes", "fail": "fails"}


class Description:
    """The part of a profile that one side sends, or one session carries, or a few messages."""

    def __init__(
        self,
        profile: Profile,
        origin: Origin | None = None,
        session: str | None = None,
        messages: Sequence[str] = (),
    ) -> None:
        self._profile, self._model = profile, profile.model.on(session)
        self._overall = with_standard_flows(profile.model)  # for its sessions and flows
        self._session = session
        self._whole = not messages
        self._origins: Sequence[Origin] = ORIGINS if origin is None else (origin,)
        self._words = Wording(self._model.fields)
        self._senders: dict[str, list[Origin]] = {}
        dictionaries = {one: profile.dictionary(one, session) for one in self._origins}
        for msg_type in map(self._model.msg_type, messages) if messages else self._model.messages:
            refusals = {one: d.messages[msg_type].not_allowed for one, d in dictionaries.items()}
            if senders := [one for one in refusals if not refusals[one]]:
                self._senders[msg_type] = senders
            elif messages:
                message = self._model.messages[msg_type]
                why = refusals.get(message.senders[0]) or refusals[self._origins[0]]
                raise SettingsError(f"{profile.name} {message.name} {why}")

    def as_json(self) -> dict[str, Any]:
        """Where both sides send a type, this is the client's definition."""
        messages = {}
        for msg_type, senders in self._senders.items():
            message = self._profile.dictionary(senders[0], self._session).messages[msg_type]
            groups: dict[str, dict[int, None]] = {}
            for tag, group in _groups(message.body):
                groups.setdefault(str(tag), {}).update(dict.fromkeys(group.members))
            body = self._model.messages[msg_type].by_origin[senders[0]].body
            required = self._required(body)
            messages[msg_type] = {
                "name": message.name,
                "required": [tag for tag in message.body.members if tag in required],
                "optional": [tag for tag in message.body.members if tag not in required],
                "groups": {tag: list(members) for tag, members in groups.items()},
            }
        return {"messages": messages}

    def _required(self, scope: Scope) -> set[int]:
        """The required members, and those that a rule requires of all but its exceptions."""
        return {tag for tag, slot in scope.slots.items() if slot.required} | {
            effect.field.tag
            for rule in scope.rules.values()
            if rule.usual and (not rule.sessions or self._session in rule.sessions)
            for effect in rule.effects
            if isinstance(effect, Require) and effect.field.start == "here"
        }

    def lines(self) -> Iterator[str]:
        model = self._model
        if self._whole:
            yield f"{model.name}: {self._overall.title} ({model.begin_string}, {model.encoding})"
            yield from _wrapped(self._overall.note, 2)
            for name, policy in self._profile.sessions.items():
                if self._session in (None, name):
                    yield from self._policy(name, policy)
            for title, scopes in (("Header", model.headers), ("Trailer", model.trailers)):
                yield from self._by_origin(title, {one: scopes[one] for one in self._origins})
        for msg_type, senders in self._senders.items():
            yield from self._message(model.messages[msg_type], senders)
        for flow in self._overall.flows.values():
            if flow.request in self._senders:
                yield from self._flow(flow)

    def _policy(self, name: str, policy: SessionPolicy) -> Iterator[str]:
        yield from ("", f"Session {name}")
        written = self._overall.policies.get(name, self._overall.shared_policy)
        yield from _wrapped(written.get("note"), 2)
        for key in (setting.name for setting in dataclass_fields(policy)):
            value = getattr(policy, key)
            if value != getattr(SessionPolicy(), key) or key == "heartbeat":
                yield from _wrapped(f"{key}: {self._setting(key, value)}", 2, hanging=2)

    def _setting(self, key: str, value: Any) -> str:
        if isinstance(value, Schedule):
            parts = ((part.name, getattr(value, part.name)) for part in dataclass_fields(value))
            return ", ".join(f"{k} {' '.join(v) if k == 'days' else v}" for k, v in parts if v)
        if key == "resend":
            return ", ".join(f"{self._name(msg_type)} {how}" for msg_type, how in value.items())
        if key == "rate_limits":
            return "; ".join(
                f"{rate.count} {listing(sorted(map(self._name, rate.types or ())) or ['messages'])}"
                f" in {rate.per:g} s"
                for rate in value
            )
        if key == "passing_refusals":
            return "; ".join(value)
        if isinstance(value, Signature):
            fields = self._model.fields
            text = "".join(p if isinstance(p, str) else f"{{{fields[p].name}}}" for p in value.text)
            signed = f"{value.prehash} of " * bool(value.prehash) + text.replace("\x01", "|")
            return f"{value.algorithm} of {signed}, as {value.encoding} in {fields[value.field]}"
        if key == "reconnect_on":
            return "; ".join(self._name(each.msg_type) + self._when(each.when) for each in value)
        if key == "transient":
            return ", ".join(sorted(map(self._name, value)))
        if isinstance(value, Mapping):
            return self._values(value)
        return str(value).lower() if isinstance(value, bool) else str(value)

    def _name(self, msg_type: str) -> str:
        message = self._model.messages.get(msg_type)
        return msg_type if message is None else f"{message.name} ({msg_type})"

    def _values(self, values: Mapping[int, Any]) -> str:
        return ", ".join(
            f"{self._model.fields[tag].name}={self._value(tag, value)}"
            for tag, value in values.items()
        )

    def _value(self, tag: int, value: Any) -> str:
        if Secrets(self._profile.dictionary("client")).is_secret(tag, "A"):
            return "***"
        return value if isinstance(value, str) else f"[{'; '.join(map(self._values, value))}]"

    def _message(self, message: MessageModel, senders: Sequence[Origin]) -> Iterator[str]:
        model = self._model
        views = {}
        for origin in senders:
            header, body, _ = model.scopes(message, origin)
            usual = model.headers[origin].slots
            own = {tag: slot for tag, slot in header.slots.items() if usual.get(tag) != slot}
            views[origin] = Scope({**own, **body.slots}, body.rules)
        title = self._name(message.msg_type)
        if message.sessions and model.policies:
            title += f", on {listing(message.sessions, 'and')}"
        yield from self._by_origin(title, views, message)

    def _by_origin(
        self, title: str, scopes: Mapping[Origin, Scope], message: MessageModel | None = None
    ) -> Iterator[str]:
        senders_by_text: dict[tuple[str, ...], list[Origin]] = {}
        for origin, scope in scopes.items():
            senders_by_text.setdefault(tuple(self._scope(scope, 2)), []).append(origin)
        for text, senders in senders_by_text.items():
            yield from ("", f"{title}, from the {' and the '.join(senders)}")
            yield from (*_wrapped(message.note if message else None, 2), *text)
            for origin in senders:
                usual = self._model.tolerate.get(origin, frozenset())
                if message and (faults := usual | message.by_origin[origin].tolerate):
                    words = f"tolerated from the {origin}: {', '.join(sorted(faults))}"
                    yield from _wrapped(words, 2, hanging=2)

    def _scope(self, scope: Scope, indent: int) -> Iterator[str]:
        required = self._required(scope)
        for tag, slot in scope.slots.items():
            field = self._model.fields[tag]
            kind = "group" if slot.group else "|".join(slot.domain(field).types)
            name = f"{' ' * indent}{tag:>5} {field.name}"
            yield f"{name:<44} {'required' if tag in required else 'optional'}  {kind}"
            yield from _wrapped("; ".join(self._details(slot)), indent + 8)
            yield from _wrapped(slot.note or self._model.field_notes.get(tag), indent + 8)
            if slot.group is not None:
                yield from self._scope(slot.group, indent + 4)
        for rule in scope.rules.values():
            if self._session is None or self._session in (rule.sessions or [self._session]):
                yield from _wrapped(
                    f"rule {rule.name}: {self._words.rule(rule)}", indent, hanging=4
                )
                yield from _wrapped(rule.note, indent + 4)

    def _details(self, slot: Slot) -> Iterator[str]:
        domain = slot.domain(self._model.fields[slot.tag])
        if domain.values and slot.tag not in _FRAMING_TAGS:
            values = [
                f"{value} = {label}" if label else value for value, label in domain.values.items()
            ]
            yield ("count " if slot.group else "") + ", ".join(values + ["others"] * domain.open)
        yield from (("count " if slot.group else "") + words for words in limit_words(domain))
        if slot.default is not None:
            yield f"default {self._value(slot.tag, slot.default)}"
        if slot.auto:
            yield f"default {slot.auto}"
        if slot.implied is not None:
            yield f"taken as {slot.implied} if absent"
        if slot.repeats:
            yield "may repeat"
        if slot.aliases:
            yield f"also read from tag {listing(map(str, slot.aliases))}"
        if slot.group and (openers := slot.group.openers):
            which = "any member" if openers == "any" else listing(map(str, sorted(openers)))
            yield f"an entry may open with {which}"

    def _flow(self, flow: Flow) -> Iterator[str]:
        fields = self._model.fields
        yield from ("", f"Flow {flow.name}, a {flow.kind}")
        yield from _wrapped(self._overall.flow_specs[flow.name].note, 2)
        request = [self._name(flow.request) + self._when(flow.when), self._values(flow.set)]
        if flow.id:
            request.append(f"a fresh {fields[flow.id]}")
        steps = [f"send {', '.join(filter(None, request))}", *map(self._reply, flow.replies)]
        if flow.quiet:
            empty = ", even with no reply" if flow.may_be_empty else ""
            steps.append(f"finishes after {flow.quiet:g} s of silence{empty}")
        steps.append(f"times out after {flow.timeout:g} s")
        if stop := flow.unsubscribe:
            steps.append(f"ends with {self._name(stop.msg_type)} {self._values(stop.set)}")
        if flow.kind == "subscription":
            steps.append(f"is {'' if flow.renew else 'not '}renewed after a reconnect")
        for step in steps:
            yield from _wrapped(step, 2, hanging=4)

    def _reply(self, reply: Reply) -> str:
        fields = self._model.fields
        words = f"{self._name(reply.msg_type)}{self._when(reply.when)}: {_OUTCOMES[reply.then]}"
        if reply.expect:
            words += f"; {fields[reply.expect]} gives the total"
        if reply.count:
            words += f"; counts the entries of {fields[reply.count]}"
        if reply.assigns:
            words += f"; assigns {fields[reply.assigns]}"
        keys = (" and ".join(fields[tag].name for tag, _ in pairs) for pairs in reply.match)
        return words + (f"; matched by {' or '.join(keys)}" if reply.match else "")

    def _when(self, when: object) -> str:
        return f" when {self._words.condition(when.condition)}" if isinstance(when, When) else ""


def _groups(layout: Layout) -> Iterator[tuple[int, Layout]]:
    for tag, member in layout.members.items():
        if member.group is not None:
            yield tag, member.group
            yield from _groups(member.group)


def _wrapped(text: str | None, indent: int, hanging: int = 0) -> Iterable[str]:
    if not text:
        return ()
    return textwrap.wrap(
        text,
        WIDTH,
        initial_indent=" " * indent,
        subsequent_indent=" " * (indent + hanging),
        break_long_words=False,
        break_on_hyphens=False,
    )

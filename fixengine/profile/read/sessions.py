"""Reads a profile's `sessions`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fixengine._spelling import suggestion
from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.errors import SettingsError
from fixengine.profile.model.policy import Notice
from fixengine.profile.model.rate import Rate
from fixengine.profile.model.schedule import Schedule
from fixengine.profile.model.signature import Signature, has_key_pair
from fixengine.profile.model.structure import Model, merged
from fixengine.profile.read.flows import SentMessage
from fixengine.profile.read.names import Names
from fixengine.profile.read.scopes import ScopeReader
from fixengine.profile.schema.spec import (
    NoticeSpec,
    RateSpec,
    Remove,
    ScheduleSpec,
    SessionSpec,
    SignatureSpec,
)
from fixengine.profile.source import Text

_SHARED = "all"
_LOGON = "A"


def name_sessions(model: Model, specs: Mapping[Text, Remove | SessionSpec]) -> Model:
    """Settle which sessions there are, since messages and rules name them."""
    policies = dict(model.policies)
    for name, spec in specs.items():
        if spec == "remove" and policies.pop(name, None) is None:
            raise name.error(f"there is no such session to remove{suggestion(name, policies)}")
        if spec != "remove" and name != _SHARED:
            policies.setdefault(str(name), {})
    return replace(model, policies=policies)


def read_sessions(model: Model, specs: Mapping[Text, Remove | SessionSpec]) -> Model:
    policies = {_SHARED: model.shared_policy, **model.policies}
    policies = {name: _without_dropped(policy, model) for name, policy in policies.items()}
    for name, spec in specs.items():
        if spec != "remove":
            policies[name] = merged(policies[name], _policy(spec, Names(model.on(name))))
    shared = policies.pop(_SHARED)
    return replace(model, shared_policy=shared, policies=policies)


def _without_dropped(policy: Mapping[str, Any], model: Model) -> dict[str, Any]:
    """An inherited policy, less what it says of messages that are gone."""
    kept = dict(policy)
    if "resend" in kept:
        resend = kept["resend"].items()
        kept["resend"] = {key: how for key, how in resend if key == "*" or key in model.messages}
    if "transient" in kept:
        kept["transient"] = kept["transient"].intersection(model.messages)
    return kept


def _policy(spec: SessionSpec, names: Names) -> dict[str, Any]:
    model, reader = names.model, ScopeReader(names, {})
    policy = {str(key): getattr(spec, key) for key in spec.given()}
    if spec.resend:
        policy["resend"] = {
            "*" if name == "*" else names.msg_type(name): how for name, how in spec.resend.items()
        }
    if "transient" in policy:
        policy["transient"] = frozenset(map(names.msg_type, spec.transient))
    if spec.schedule is not None:
        policy["schedule"] = None if spec.schedule == "none" else _schedule(spec.schedule)
    if spec.max_silent_logons == "none":
        policy["max_silent_logons"] = None
    if "rate_limits" in policy:
        policy["rate_limits"] = tuple(_rate(rate, names) for rate in spec.rate_limits)
    if spec.signature is not None:
        signature = spec.signature
        policy["signature"] = None if signature == "none" else _signature(signature, names)
    if "reconnect_on" in policy:
        policy["reconnect_on"] = tuple(_notice(notice, names) for notice in spec.reconnect_on)
    if spec.header:
        policy["header"] = reader.values(spec.header, model.headers["client"])
    if spec.logon:
        if _LOGON not in model.messages:
            raise spec.error("this profile has no Logon", "logon")
        policy["logon"] = reader.values(
            spec.logon, model.top_level(model.messages[_LOGON], "client")
        )
    return policy


def _rate(spec: RateSpec, names: Names) -> Rate:
    types = None if spec.types is None else [str(names.msg_type(name)) for name in spec.types]
    if not ADMIN_TYPES.isdisjoint(types or ()):
        raise spec.error("can name only application messages", "types")
    try:
        return Rate(spec.count, spec.per, types)
    except SettingsError as error:
        raise spec.error(str(error), str(error).split()[0]) from None


def _notice(spec: NoticeSpec, names: Names) -> Notice:
    message = SentMessage(spec.message, "venue", names)
    if message.msg_type in ADMIN_TYPES:
        raise spec.error("must be an application message", "message")
    return Notice(message.msg_type, message.when(spec.when))


def _signature(spec: SignatureSpec, names: Names) -> Signature:
    if _LOGON not in names.model.messages:
        raise spec.error("this profile has no Logon")
    scope = names.model.top_level(names.model.messages[_LOGON], "client")

    def tag(name: Text) -> int:
        field = names.field(name)
        if field.tag not in scope.slots or field.tag in (9, 10):
            raise name.error(f"{field} is not a field of the client's Logon that can be signed")
        return field.tag

    if bool(spec.fields) == (spec.text is not None):
        raise spec.error("needs either fields or text")
    text: list[str | int] = []
    for name in spec.fields:
        text += [spec.separator, tag(name)] if text else [tag(name)]
    if spec.text is not None:
        for at, part in enumerate(re.split(r"\{(\w+)\}", spec.text)):
            text.append(tag(Text.at(spec.text.place, part)) if at % 2 else part)
    nonce = None if spec.nonce is None else (tag(spec.nonce.field), spec.nonce.form)
    if tag(spec.field) in (*text, nonce and nonce[0]):
        raise spec.error("cannot also be signed, or hold the nonce", "field")
    paired = has_key_pair(spec.algorithm)
    if spec.key == ("text" if paired else "pem"):
        raise spec.error(f"a key for {spec.algorithm} is not written as {spec.key}", "key")
    return Signature(
        algorithm=spec.algorithm,
        key=spec.key or ("pem" if paired else "text"),
        text=tuple(p.replace("|", "\x01") if isinstance(p, str) else p for p in text),
        prehash=spec.prehash,
        encoding=spec.encoding,
        field=tag(spec.field),
        nonce=nonce,
        nonce_ahead=spec.nonce.ahead if spec.nonce else 0,
    )


def _schedule(spec: ScheduleSpec) -> Schedule:
    try:
        return Schedule(
            timezone=spec.timezone,
            open=spec.open,
            close=spec.close,
            days=spec.days,
            reset=spec.reset,
        )
    except SettingsError as error:
        raise spec.error(str(error), str(error).split()[0].rstrip(":")) from None

"""Writes an imported XML dictionary as a YAML profile: how it differs from its FIX version."""

from __future__ import annotations

from typing import Any

import yaml

from fixengine.codec.dictionary import ADMIN_TYPES, Field
from fixengine.profile.compile.limits import is_numeric
from fixengine.profile.loading import TRANSPORT, load_profile, standard_name
from fixengine.profile.model.rules import Choose, Rule
from fixengine.profile.model.structure import INSTRUMENT_RULE, SYMBOL, Model, Scope, Slot
from fixengine.profile.profile import Profile
from fixengine.profile.read.catalog import spelled
from fixengine.profile.source import Text

Mapping = dict[str, Any]


class _Dumper(yaml.SafeDumper):
    """Profiles read every scalar as text, so none needs quotes to keep its type."""

    yaml_implicit_resolvers = {}  # noqa: RUF012

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(Text, lambda dumper, text: dumper.represent_str(str(text)))


def export_yaml(profile: Profile, name: str) -> str:
    """`profile` must come from XML: of rules and limits, only an Orchestra file's are written."""
    model = profile.model
    base_name = standard_name(model.version)
    if load_profile(base_name).begin_string != model.begin_string:  # FIX 4 over FIXT
        base_name = TRANSPORT
    base = load_profile(base_name).model
    writer, refinements = _Writer(model, base), dict(model.refinements)
    own = refinements.pop("messages", {})
    changed, same = {}, []
    for msg_type, key in _message_keys(model).items():
        if written := _refined(writer.message(msg_type, key), own.get(msg_type, {})):
            changed[key] = written
        elif msg_type not in ADMIN_TYPES:
            same.append(key)
    document: Mapping = {"schema": "1", "name": name, "extends": base_name}
    if not base.messages.keys() <= model.messages.keys():
        document["keep"] = same
    if model.standard_flows != (base.standard_flows and "keep" not in document):
        document["standard_flows"] = str(model.standard_flows).lower()
    if model.timestamp_digits != base.timestamp_digits:
        document["timestamp_digits"] = str(model.timestamp_digits)
    parts = {
        "fields": writer.fields(),
        "header": writer.changes(base.headers["client"], model.headers["client"]),
        "trailer": writer.changes(base.trailers["client"], model.trailers["client"]),
        "messages": changed,
        "sessions": model.shared_policy != base.shared_policy and {"all": model.shared_policy},
    }
    document |= {key: part for key, part in _refined(parts, refinements).items() if part}
    text: str = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    return text


def _message_keys(model: Model) -> dict[str, str]:
    """A name of its own for each MsgType. Of those that share one, it stays with its last user."""
    keys, taken = {}, set(model.msg_types)
    for msg_type, message in model.messages.items():
        key = message.name
        if model.msg_types.get(key) != msg_type:
            while key in taken:
                key += f"_{msg_type}"
            taken.add(key)
        keys[msg_type] = key
    return keys


def _refined(written: Mapping, refinements: Mapping) -> Mapping:
    result = dict(written)
    for key, more in refinements.items():
        before = result.get(key)
        if before in ("required", "optional"):
            before = {"required": str(before == "required").lower()}
        both = isinstance(before, dict) and isinstance(more, dict)
        result[key] = _refined(before or {}, more) if both else more
    return result


class _Writer:
    def __init__(self, model: Model, base: Model) -> None:
        self._model = model
        self._base = base
        self._names: dict[int, str] = {}
        taken = set(model.tags)
        for tag, field in model.fields.items():
            name = spelled(field.name)
            while name in taken and model.tags.get(name) != tag:
                name += f"_{tag}"
            self._names[tag] = name
            taken.add(name)

    def message(self, msg_type: str, key: str) -> Mapping:
        message, inherited = self._model.messages[msg_type], self._base.messages.get(msg_type)
        before = Scope() if inherited is None else self._base.scopes(inherited, "client")[1]
        after = self._model.scopes(message, "client")[1]
        written = self.changes(before, after)
        if inherited is None or inherited.name != key:
            written = {"type": msg_type, **written}
        rule, kept = after.rules.get(INSTRUMENT_RULE), before.rules.get(INSTRUMENT_RULE)
        symbol, usual = after.slots.get(SYMBOL), before.slots.get(SYMBOL)
        if "fields" in written or not (symbol and usual and symbol.required == usual.required):
            kept = None
        if rule != kept and "client" in message.senders:
            written["client"] = {"rules": {INSTRUMENT_RULE: self._rule(rule)}}
        return written

    def _rule(self, rule: Rule | None) -> Mapping | str:
        if rule is None:
            return "remove"
        if isinstance(effect := rule.effects[0], Choose):
            return {effect.how: [self._name(ref.tag) for ref in effect.fields]}
        return {"require": self._name(SYMBOL)}

    def fields(self) -> Mapping:
        return {
            self._name(tag): self._field(field)
            for tag, field in self._model.fields.items()
            if tag not in self._base.fields or _facts(field) != _facts(self._base.fields[tag])
        }

    def _field(self, field: Field) -> Mapping:
        written: Mapping = {"tag": str(field.tag), "type": field.domain.types[0]}
        if field.domain.values:
            written["values"] = dict(field.domain.values)
        if field.domain.open:
            written["open"] = "true"
        if field.domain.others:
            written["others"] = field.domain.others
        if field.length_tag is not None:
            written["length"] = self._name(field.length_tag)
        return written

    def _name(self, tag: int) -> str:
        if tag in self._model.fields:
            return self._names[tag]
        name = self._base.fields[tag].name
        return str(tag) if name in self._model.tags else name

    def changes(self, before: Scope, after: Scope) -> Mapping:
        """`patch` or `fields`, whichever says it more briefly; nothing if the two are alike."""
        common = [tag for tag in after.slots if tag in before.slots]
        if common and common == [tag for tag in before.slots if tag in after.slots]:
            patch = self._patch(before, after)
            if len(patch) <= len(after.slots):
                return {"patch": patch} if patch else {}
        if not before.slots and not after.slots:
            return {}
        return {
            "fields": {self._name(tag): self._member(slot) for tag, slot in after.slots.items()}
        }

    def _patch(self, before: Scope, after: Scope) -> Mapping:
        patch: Mapping = {
            self._name(tag): "remove" for tag in before.slots if tag not in after.slots
        }
        place = {"before": self._name(next(tag for tag in after.slots if tag in before.slots))}
        for tag, slot in after.slots.items():
            old = before.slots.get(tag)
            change: Mapping = {}
            if old is None:
                change = place | self._keys(slot)
            elif old.group is not None and slot.group is not None:
                change = self.changes(old.group, slot.group)
            elif old.group is not None or slot.group is not None:
                change = self._keys(slot)
            if old is not None and old.required != slot.required:
                change = {"required": str(slot.required).lower(), **change}
            if change:
                patch[self._name(tag)] = _shortened(change)
            place = {"after": self._name(tag)}
        return patch

    def _member(self, slot: Slot) -> Mapping | str:
        return _shortened(self._keys(slot) or {"required": "false"})

    def _keys(self, slot: Slot) -> Mapping:
        keys: Mapping = {"required": "true"} if slot.required else {}
        domain = self._model.fields[slot.tag].domain
        if slot.group is not None:
            if not is_numeric(domain):
                keys["type"] = "NumInGroup"
            return keys | self.changes(Scope(), slot.group)
        standard = self._base.fields.get(slot.tag)
        if domain.types == ("NumInGroup",):
            keys["type"] = "int"
        elif standard and standard.name.startswith("No") and is_numeric(standard.domain):
            keys["type"] = domain.types[0]  # or it would keep the entries of the standard's group
        return keys


def _shortened(keys: Mapping) -> Mapping | str:
    if keys.keys() == {"required"}:
        return "required" if keys["required"] == "true" else "optional"
    return keys


def _facts(field: Field) -> object:
    domain = field.domain
    values = (set(domain.values), domain.others) if domain.closed else None
    return field.name, domain.types, values, field.length_tag

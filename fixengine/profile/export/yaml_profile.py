"""Writes an imported XML dictionary as a YAML profile: how it differs from its FIX version."""

from __future__ import annotations

import re
from typing import Any

import yaml

from fixengine.codec.dictionary import ADMIN_TYPES, Field
from fixengine.profile.compile.limits import is_numeric
from fixengine.profile.loading import load_profile, standard_name
from fixengine.profile.model.structure import Model, Scope, Slot
from fixengine.profile.profile import Profile

Mapping = dict[str, Any]


class _Dumper(yaml.SafeDumper):
    """Profiles read every scalar as text, so none needs quotes to keep its type."""

    yaml_implicit_resolvers = {}  # noqa: RUF012


def export_yaml(profile: Profile, name: str) -> str:
    """`profile` must come from XML: rules, limits and the like are not written."""
    model = profile.model
    base_name = standard_name(model.version)
    base = load_profile(base_name).model
    writer = _Writer(model, base)
    changed, same = {}, []
    for msg_type, message in model.messages.items():
        inherited = base.messages.get(msg_type)
        before = Scope() if inherited is None else base.scopes(inherited, "client")[1]
        written = writer.changes(before, model.scopes(message, "client")[1])
        if inherited is None or inherited.name != message.name:
            written = {"type": msg_type, **written}
        if written:
            changed[message.name] = written
        elif msg_type not in ADMIN_TYPES:
            same.append(message.name)
    document: Mapping = {"schema": "1", "name": name, "extends": base_name}
    if not base.messages.keys() <= model.messages.keys():
        document["keep"] = same
    parts = {
        "fields": writer.fields(),
        "header": writer.changes(base.headers["client"], model.headers["client"]),
        "trailer": writer.changes(base.trailers["client"], model.trailers["client"]),
        "messages": changed,
    }
    document |= {key: part for key, part in parts.items() if part}
    text: str = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=100)
    return text


class _Writer:
    def __init__(self, model: Model, base: Model) -> None:
        self._model = model
        self._base = base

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
        if field.length_tag is not None:
            written["length"] = self._name(field.length_tag)
        return written

    def _name(self, tag: int) -> str:
        if tag in self._model.fields:
            return re.sub(r"[\s.<>]|^(?=[0-9]+$)", "_", self._model.fields[tag].name)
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
    return field.name, domain.types, set(domain.values) if domain.closed else None, field.length_tag

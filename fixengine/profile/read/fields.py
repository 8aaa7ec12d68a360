"""Reads limits, and a profile's `fields`."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from fixengine._spelling import suggestion
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Field
from fixengine.codec.values import TYPES
from fixengine.profile.compile.limits import check_limits
from fixengine.profile.lazy import overlay
from fixengine.profile.model.structure import Model, ValueLimits
from fixengine.profile.read.names import Names, checked_pattern
from fixengine.profile.schema.spec import FieldSpec, LimitsSpec
from fixengine.profile.source import Text

_UNLIMITED = AllowedValues(("String",))
_PLAIN_KEYS = ("open", "min_length", "max_length", "minimum", "maximum", "positive", "whole")
_NAME = re.compile(r"(?![0-9]+$)[^\s.<>]+")


def read_limits(spec: LimitsSpec, names: Names) -> ValueLimits:
    changes: dict[str, Any] = {
        key: getattr(_UNLIMITED, key) for key in spec.unset if hasattr(_UNLIMITED, key)
    }
    for key in _PLAIN_KEYS:
        if getattr(spec, key) is not None:
            changes[key] = getattr(spec, key)
    if spec.type is not None:
        if not spec.type:
            raise spec.error("needs at least one type", "type")
        changes["types"] = tuple(map(_type, spec.type))
    if spec.values is not None:
        if not spec.values:
            raise spec.error("lists no values; write `any` to allow all", "values")
        changes["values"] = {} if spec.values == "any" else labelled(spec.values, names)
    if spec.others is not None:
        changes["others"] = checked_pattern(spec.others)
    if spec.also is not None:
        changes["also"] = frozenset(map(names.wire, spec.also))
    if spec.lengths is not None:
        changes["lengths"] = frozenset(spec.lengths)
    if spec.banned is not None:
        changes["banned"] = names.wire(spec.banned)
    if spec.pattern is not None:
        changes["pattern"] = checked_pattern(spec.pattern)
    removed = frozenset(map(names.wire, spec.remove_values or ()))
    return ValueLimits(changes, labelled(spec.add_values or [], names), removed)


def labelled(values: list[Text] | dict[Text, str], names: Names) -> dict[str, str]:
    labels = values if isinstance(values, dict) else dict.fromkeys(values, "")
    return {names.wire(value): label for value, label in labels.items()}


def _type(name: Text) -> str:
    if name not in TYPES:
        hint = suggestion(name, TYPES) or f"; the types are {', '.join(TYPES)}"
        raise name.error(f"unknown type {name!r}{hint}")
    return str(name)


def read_fields(model: Model, specs: Mapping[Text, FieldSpec]) -> Model:
    changed: dict[int, Field] = {}
    keys: dict[int, Text] = {}
    tags, notes = dict(model.tags), dict(model.field_notes)
    inherited, former = Names(model), set(model.former_names)
    for key, spec in specs.items():
        field = _read_field(key, spec, inherited)
        if field.tag in changed:
            raise key.error(f"tag {field.tag} is also defined on line {keys[field.tag].place.line}")
        changed[field.tag], keys[field.tag] = field, key
        if spec.tag in model.fields and spec.type is not None and tags.get(key) != spec.tag:
            former.update(name for name, tag in tags.items() if tag == spec.tag)
        for name in (key, *spec.names) if spec.tag is not None else spec.names:
            if not _NAME.fullmatch(name):
                raise name.error(f"{name!r} cannot be a field's name")
            tags[str(name)] = field.tag
            former.discard(name)
        if spec.note is not None:
            notes[field.tag] = spec.note

    # Lengths come second, since a data field may name one that is defined below it.
    names = Names(replace(model, fields=overlay(model.fields, changed), tags=tags))
    lengths = {tag: _length_tag(field, specs[keys[tag]], names) for tag, field in changed.items()}
    changed = {tag: replace(field, length_tag=lengths[tag]) for tag, field in changed.items()}
    data_tags = {tag: length for tag, length in {**model.data_tags, **lengths}.items() if length}
    secrets = {tag for tag, field in changed.items() if field.secret}
    return replace(
        model,
        fields=overlay(model.fields, changed),
        field_notes=notes,
        tags=tags,
        former_names=frozenset(former),
        data_tags=data_tags,
        secret_tags=model.secret_tags.difference(changed).union(secrets),
    )


def _read_field(key: Text, spec: FieldSpec, inherited: Names) -> Field:
    if spec.tag is None:
        if inherited.find_tag(key) is None:
            hint = suggestion(key, inherited.model.tags) or "; a new one needs a tag and a type"
            raise key.error(f"unknown field {key!r}{hint}")
        field = inherited.field(key)
    elif spec.tag == 0:
        raise spec.error("tags start at 1", "tag")
    elif spec.type is not None:
        earlier = inherited.model.fields.get(spec.tag)
        field = Field(spec.tag, str(key), _UNLIMITED)
        if earlier is not None:
            field = replace(earlier, name=str(key), domain=_UNLIMITED)
    elif spec.tag in inherited.model.fields:
        field = replace(inherited.model.fields[spec.tag], name=str(key))
    else:
        raise spec.error(f"tag {spec.tag} is new, so it needs a type")
    domain = read_limits(spec, inherited).apply(field.domain)
    check_limits(spec, field, field.domain, domain)
    return replace(
        field, domain=domain, secret=field.secret if spec.secret is None else spec.secret
    )


def _length_tag(field: Field, spec: FieldSpec, names: Names) -> int | None:
    if field.domain.data_type.python is not bytes:
        if spec.length is not None:
            raise spec.error(f"is for data fields, but {field} is not one", "length")
        return None
    if spec.length is None:
        if field.length_tag is None:
            raise spec.error("a data field needs `length`: the field that gives its size")
        return field.length_tag
    length = names.field(spec.length)
    if length.domain.data_type.python is not int:
        raise spec.length.error(f"{length} must be of type Length")
    return length.tag

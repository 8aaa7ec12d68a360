"""Makes up for what dictionaries leave out, from the standard of their FIX version."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import pairwise
from typing import Any

from fixengine.codec.values import TYPES
from fixengine.profile.read.catalog import UNIONS, Catalog, Items
from fixengine.profile.source import BUILT_IN_FOLDER


@cache
def _corrections() -> dict[str, Any]:
    by_version: dict[str, Any] = json.loads(
        (BUILT_IN_FOLDER / "standard" / "corrections.json").read_bytes()
    )
    return {version: one for key, one in by_version.items() for version in key.split()}


def corrected(catalog: Catalog, standard: Catalog) -> Catalog:
    """Add the values and members that FIX allows and QuickFIX's dictionaries lack.

    `standard` is QuickFIX's. What a venue has cut down from that is the venue's word, and stays.
    """
    corrections = _corrections().get(standard.version, {})
    values, others = dict(catalog.values), dict(catalog.others)

    def whole(tag: str) -> bool:
        return tag in standard.values and values.get(tag, {}).keys() >= standard.values[tag].keys()

    for union, tags in corrections.get("others", {}).items():
        others |= {tag: UNIONS[union] for tag in tags.split() if whole(tag) and tag not in others}
    for tag, labels in corrections.get("values", {}).items():
        if whole(tag):
            values[tag] = values[tag] | {v: labels[v] for v in labels if v not in values[tag]}
    components = dict(catalog.components)
    for name, following in corrections.get("members", {}).items():
        defined = catalog.fields.keys() >= set(following.values())
        if defined and components.get(name) == standard.components[name]:
            components[name] = _inserted(components[name], following)
    return replace(catalog, values=values, others=others, components=components)


def _inserted(items: Items, following: dict[str, str]) -> Items:
    result: Items = []
    for item in items:
        if isinstance(item, list):
            result.append(_inserted(item, following))
        else:
            result += [item, following[item]] if item in following else [item]
    return result


def with_lengths(catalog: Catalog, standard: Catalog | None) -> Catalog:
    """Find the field that gives each data field's size: by name, by place, or in the standard.

    A data field that has none can only be read up to the next SOH, so it becomes a String.
    """
    fields, lengths = dict(catalog.fields), dict(catalog.lengths)
    tags = {name: tag for tag, (name, _) in fields.items()}
    layouts = [*catalog.components.values(), catalog.header, catalog.trailer]
    layouts += [items for _, items in catalog.messages.values()]
    before = {second: first for first, second in reversed([*_neighbours(layouts)])}

    def is_length(tag: str | None) -> bool:
        name, kind = fields.get(tag or "", ("", ""))
        return kind == "Length" or name.endswith(("Len", "Length"))

    for tag, (name, kind) in catalog.fields.items():
        if TYPES[kind].python is not bytes or tag in lengths:
            continue
        usual = str(standard.lengths.get(tag, "")) if standard else ""
        if standard and usual and usual not in fields and standard.fields[usual][0] not in tags:
            fields[usual] = standard.fields[usual]
        named = (tags.get(name + ending) for ending in ("Len", "Length"))
        nearby = filter(is_length, (usual, before.get(tag), str(int(tag) - 1)))
        if found := next(filter(None, (*named, *nearby)), None):
            lengths[tag] = int(found)
        else:
            fields[tag] = (name, "String")
    for tag in map(str, lengths.values()):
        if TYPES[fields[tag][1]].python is not int:
            fields[tag] = (fields[tag][0], "Length")
    return replace(catalog, fields=fields, lengths=lengths)


def _neighbours(layouts: list[Items]) -> Iterator[tuple[str, str]]:
    for items in layouts:
        yield from _neighbours([item[1:] for item in items if isinstance(item, list)])
        for first, second in pairwise(items):
            if isinstance(first, str) and isinstance(second, str):
                yield first.removesuffix("!"), second.removesuffix("!")

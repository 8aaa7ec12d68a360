"""Picking fields out at whatever depth they lie."""

from collections.abc import Mapping
from typing import Any

from fixengine.codec.dictionary import Layout
from fixengine.codec.message import Fields


def find(fields: Fields, tag: int) -> str | None:
    """Read a tag at the top level, or else from the first entry of the group that holds it."""
    value: str | None = fields.get(tag)
    if value is None:
        for entries in getattr(fields, "_groups", {}).values():
            if entries and (value := find(entries[0], tag)) is not None:
                break
    return value


def within(values: Mapping[int, Any], layout: Layout) -> dict[int, Any]:
    """Keep the fields, at any depth, that another message has a place for."""
    kept = {tag: value for tag, value in values.items() if tag in layout.members}
    for tag, value in kept.items():
        if (group := layout.members[tag].group) and isinstance(value, list):
            kept[tag] = [within(entry, group) for entry in value]
    return kept

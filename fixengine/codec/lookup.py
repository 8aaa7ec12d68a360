"""Picking fields out at whatever depth they lie."""

from collections.abc import Callable, Container, Mapping
from operator import itemgetter
from typing import Any

from fixengine.codec.dictionary import Layout
from fixengine.codec.message import Fields


def is_repeat(message: Fields) -> bool:
    """Whether it is flagged PossDup or PossResend."""
    return "Y" in (message.get(43), message.get(97))


def find(fields: Fields, tag: int) -> str | None:
    """Read a tag at the top level, or else from the first entry of the group that holds it."""
    value: str | None = fields.get(tag)
    if value is None:
        for entries in getattr(fields, "_groups", {}).values():
            if entries and (value := find(entries[0], tag)) is not None:
                break
    return value


def picker(first: int, second: int, *others: int) -> Callable[[Fields], tuple[Any, ...]]:
    """Return a quicker `tuple(map(fields.get, tags))`. Make it once: learned layouts keep it."""
    tags = first, second, *others

    def pick(fields: Fields) -> tuple[Any, ...]:
        shape = fields._shape
        getter = shape.pickers.get(pick)
        if getter is None:
            if not shape.absent:
                return tuple(map(fields.get, tags))
            getter = shape.pickers[pick] = itemgetter(*shape.positions(tags))
        return getter(fields._values)  # type: ignore[no-any-return]

    return pick


def entry_at(fields: Fields, tag: int, number: int) -> Fields:
    """As `fields.group(tag)[number]`, without making the other entries."""
    entry: Fields = fields._groups[tag][number]
    return entry


def entry_tags(fields: Fields, tag: int) -> Container[int] | None:
    """The only tags that a group's entries can have, if a learned layout has read them.

    It is one object for all messages of that layout.
    """
    columns = getattr(getattr(fields, "_groups", {}).get(tag), "columns", None)
    return None if columns is None else columns.shape.index


def within(values: Mapping[int, Any], layout: Layout) -> dict[int, Any]:
    """Keep the fields, at any depth, that another message has a place for."""
    kept = {tag: value for tag, value in values.items() if tag in layout.members}
    for tag, value in kept.items():
        if (group := layout.members[tag].group) and isinstance(value, list):
            kept[tag] = [within(entry, group) for entry in value]
    return kept

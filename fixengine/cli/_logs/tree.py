"""A message for people to read: names, value labels and indented groups."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from fixengine._logs.reader import Logged
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Layout
from fixengine.codec.display import printable
from fixengine.codec.message import Fields

_VALUE_COLUMN = 32


class _Place(NamedTuple):
    tag: int
    layout: Layout
    indent: str


def tree(logged: Logged, source: str | None) -> str:
    dictionary = logged.vocabulary.dictionary
    fields, problems = logged.fields()
    values = dict(reversed(fields))
    route = f"  {values[49]} -> {values[56]}" if 49 in values and 56 in values else ""
    lines = [f"{logged.place(source)}: {logged.name or 'message'}{route}"]
    lines += [f"  ! {problem}" for problem in problems]
    places = _places(logged, [tag for tag, _ in fields])
    for (tag, text), place in zip(fields, places, strict=True):
        field = dictionary.fields.get(place.tag)
        member = place.layout.members.get(place.tag)
        label = _label(text, member.domain) if member else ""
        if tag == 35:
            label = "" if logged.name == logged.type else logged.name
        elif field and not label:
            label = _label(text, field.domain)
        name = f"{tag:>7} {place.indent}{field.name if field else '?'}"
        lines.append(f"{name:<{_VALUE_COLUMN}} {text}{f' ({label})' if label else ''}")
    return "\n".join(map(printable, lines)) + "\n"


def _label(text: str, domain: AllowedValues) -> str:
    items = text.split(" ") if domain.data_type.multiple else [text]
    labels = [domain.values.get(item) for item in items]
    return ", ".join(label or "?" for label in labels) if any(labels) else ""


def _places(logged: Logged, tags: Sequence[int]) -> Iterator[_Place]:
    """Put each wire field where the engine does. It drops repeated tags, and we must not."""
    message = logged.parse()[0]
    top = logged.vocabulary.parser.reading.definition(logged.type).layout
    inside: deque[_Place] = deque()
    seen = set()
    for wire_tag in tags:
        if not inside:
            tag = top.aliases.get(wire_tag, wire_tag)
            yield _Place(tag, top, "")
            if message is not None and tag not in seen:
                seen.add(tag)
                inside.extend(_entries(message, top, tag, ""))
        elif inside[0].layout.aliases.get(wire_tag, wire_tag) == inside[0].tag:
            yield inside.popleft()
        else:
            yield _Place(wire_tag, inside[0].layout, " " * len(inside[0].indent))


def _entries(scope: Fields, layout: Layout, count_tag: int, indent: str) -> Iterator[_Place]:
    member = layout.members.get(count_tag)
    if member is None or member.group is None:
        return
    for entry in scope.group(count_tag):
        for position, tag in enumerate(entry):
            yield _Place(tag, member.group, indent + ("  " if position else "- "))
            yield from _entries(entry, member.group, tag, indent + "  ")

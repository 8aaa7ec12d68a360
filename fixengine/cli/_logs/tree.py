"""A message for people to read: names, value labels and indented groups."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

from fixengine._logs.reader import Logged
from fixengine._logs.vocabulary import Vocabulary
from fixengine.cli._logs.forms import Forms
from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Layout
from fixengine.codec.display import printable
from fixengine.codec.message import Fields

_VALUE_COLUMN = 32


class _Place(NamedTuple):
    tag: int
    layout: Layout
    indent: str


class _Form(NamedTuple):
    """Positions are those of values, in a list of each tag and each value in turn."""

    title: str
    route: tuple[int, int] | None  # SenderCompID and TargetCompID
    names: list[str]  # to stand in the place of each tag, and at the end
    labelled: list[tuple[int, Callable[[str], str]]]
    counts: list[tuple[int, str]]  # each NumInGroup, on which the indenting depends


def tree(logged: Logged, source: str | None) -> str:
    form, parts = _FORMS.find(logged)
    if form is None:
        return _field_by_field(logged, source)
    title, route, names, labelled, counts = form
    for at, count in counts:
        if parts[at] != count:
            return _field_by_field(logged, source)
    if route:
        title = f"{title}  {parts[route[0]]} -> {parts[route[1]]}"
    for at, show in labelled:
        parts[at] = show(parts[at])
    parts[::2] = names
    parts[0] = f"{printable(logged.place(source))}: {title}{names[0]}"
    return "".join(parts)


def _field_by_field(logged: Logged, source: str | None) -> str:
    fields, problems = logged.fields()
    values = dict(reversed(fields))
    route = f"  {values[49]} -> {values[56]}" if 49 in values and 56 in values else ""
    lines = [f"{logged.place(source)}: {logged.name or 'message'}{route}"]
    lines += [f"  ! {problem}" for problem in problems]
    places = _places(logged, logged.parse()[0], [tag for tag, _ in fields])
    for (tag, text), place in zip(fields, places, strict=True):
        name, show = _column(logged.vocabulary, tag, place, _type_label(logged))
        lines.append(name + (show(text) if show else text))
    return "\n".join(map(printable, lines)) + "\n"


def _form(logged: Logged) -> _Form | None:
    fields, message = logged.fields()[0], logged.parse()[0]
    tags = [tag for tag, _ in fields]
    if message is None or tags[2:3] != [35] or _size(message) != len(tags):
        return None  # the parser moved or dropped a field, so a count might be overlooked
    names, labelled, counts = [], [], []
    for number, place in enumerate(_places(logged, message, tags)):
        (tag, text), at = fields[number], 2 * number + 1
        name, show = _column(logged.vocabulary, tag, place, _type_label(logged))
        names.append(f"\n{printable(name)}")
        if show:
            labelled.append((at, show))
        if (member := place.layout.members.get(place.tag)) and member.group:
            counts.append((at, text))
    route = (2 * tags.index(49) + 1, 2 * tags.index(56) + 1) if {49, 56} <= {*tags} else None
    return _Form(printable(logged.name or "message"), route, [*names, "\n"], labelled, counts)


_FORMS = Forms(_form)


def _type_label(logged: Logged) -> str:
    return "" if logged.name == logged.type else f" ({printable(logged.name)})"


def _size(scope: Fields) -> int:
    return sum(1 + sum(map(_size, scope.group(tag))) for tag in scope)


@lru_cache(4096)
def _column(
    vocabulary: Vocabulary, tag: int, place: _Place, type_label: str
) -> tuple[str, Callable[[str], str] | None]:
    """What comes before a field's value, and how to label that, if it may have a label."""
    field = vocabulary.dictionary.fields.get(place.tag)
    name = f"{tag:>7} {place.indent}{field.name if field else '?'}".ljust(_VALUE_COLUMN) + " "
    if tag == 35:
        return name, lambda text: text + type_label
    member = place.layout.members.get(place.tag)
    domains = [each.domain for each in (member, field) if each and each.domain.values]
    return name, _Labelled(domains).__getitem__ if domains else None


class _Labelled(dict[str, str]):
    """The values of one field, each with its label from the first of `domains` that has one."""

    def __init__(self, domains: Sequence[AllowedValues]) -> None:
        self._domains = domains

    def __missing__(self, text: str) -> str:
        label = next(filter(None, (_label(text, domain) for domain in self._domains)), "")
        shown = f"{text} ({printable(label)})" if label else text
        if label and " " not in text:  # so it is one of a few
            self[text] = shown
        return shown


def _label(text: str, domain: AllowedValues) -> str:
    items = text.split(" ") if domain.data_type.multiple else [text]
    labels = [domain.values.get(item) for item in items]
    return ", ".join(label or "?" for label in labels) if any(labels) else ""


def _places(logged: Logged, message: Fields | None, tags: Sequence[int]) -> Iterator[_Place]:
    """Put each wire field where the engine does. It drops repeated tags, and we must not."""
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

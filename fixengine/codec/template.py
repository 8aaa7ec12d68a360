"""A `%` template for one way of calling the encoder: the same keys, with the same types."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from decimal import Decimal
from functools import partial
from operator import itemgetter
from typing import Any

from fixengine.codec.dictionary import Layout, MessageDef
from fixengine.codec.tokens import SOH
from fixengine.codec.values import format_decimal, format_float
from fixengine.codec.writer import Values, Writer

_MOST_TEMPLATES = 256
_CONVERTERS: dict[type, Callable[[Any], str]] = {
    float: format_float,
    Decimal: format_decimal,
    bool: ("N", "Y").__getitem__,
}
# Where the two values that follow the caller's are, counted from the end.
_STAMP, _NUMBER = -1, -2


class Unwritable(ValueError):
    """A template cannot write these values; the reference writer will, or will say why not."""


class Template:
    """Writes what the reference writer would, for values that it has already found no fault in."""

    def __init__(
        self,
        writer: Writer,
        definition: MessageDef,
        layout: Layout,
        values: Values,
        constants: Mapping[int, Any],
    ) -> None:
        self._converters: list[tuple[int, Callable[[Any], str]]] = []
        self._groups: list[tuple[int, Templates]] = []
        top = layout is definition.layout
        given = list(values.values())
        positions = {
            writer.tag_of(key) or 0: at for at, key in enumerate(values) if given[at] is not None
        }
        if top:
            positions = {52: _STAMP, **positions, 34: _NUMBER}
        if not positions.keys().isdisjoint(writer.data_tags):
            raise Unwritable
        fixed = {**writer.automatic(layout), **constants}

        pieces = [f"35={definition.msg_type}{SOH}".replace("%", "%%")] if top else []
        picks = []
        for tag in writer.order(layout, dict.fromkeys([*fixed, *positions])):
            member = layout.members.get(tag)
            if tag in positions:
                at = positions[tag]
                picks.append(at)
                kind = type(given[at]) if at >= 0 else str
                if member and member.group and kind in (list, tuple):
                    self._groups.append((at, Templates(writer, definition, member.group, {})))
                    pieces.append(f"{tag}=%s")
                    continue
                if kind in (list, tuple):
                    raise Unwritable
                if kind is not str and kind is not int:
                    convert = _CONVERTERS.get(kind) or partial(writer.text, member=member)
                    self._converters.append((at, convert))
                pieces.append(f"{tag}=%s{SOH}")
            elif member and member.auto and tag not in constants:
                picks.append(_STAMP)
                pieces.append(f"{tag}={'%s' if member.auto == 'now' else '%.8s'}{SOH}")
            elif member and member.group and member.group.stamped:
                raise Unwritable
            else:
                pieces.append(writer.field(tag, fixed[tag], layout).replace("%", "%%"))
        if not picks:
            raise Unwritable
        self._format = "".join(pieces)
        self._delimiters = self._format.count(SOH)
        self._pick = itemgetter(*picks)

    def write(self, values: Values, number: int, stamp: str) -> str:
        """Raises ValueError if a value cannot be written."""
        row: list[Any] = [*values.values(), number, stamp]
        for at, convert in self._converters:
            row[at] = convert(row[at])
        delimiters = self._delimiters
        for at, templates in self._groups:
            row[at] = templates.write_entries(row[at], stamp)
            delimiters += row[at].count(SOH)
        text: str = self._format % self._pick(row)
        if text.count(SOH) != delimiters:
            raise Unwritable  # a value holds SOH
        return text


class Templates:
    """The templates of one scope, by the keys and types they were made for."""

    def __init__(
        self, writer: Writer, definition: MessageDef, layout: Layout, constants: Mapping[int, Any]
    ) -> None:
        self._writer = writer
        self._definition = definition
        self._layout = layout
        self._constants = constants
        self.known: dict[tuple[Any, ...], Template] = {}

    def learn(self, key: tuple[Any, ...], values: Values) -> Template:
        """Raises Unwritable unless the reference writer finds no fault in `values`."""
        writer = self._writer.fresh()
        writer.scope(self._layout, writer.by_tag(values))
        if writer.problems:
            raise Unwritable
        if len(self.known) >= _MOST_TEMPLATES:
            self.known.clear()
        template = Template(writer, self._definition, self._layout, values, self._constants)
        self.known[key] = template
        return template

    def write_entries(self, entries: list[Any], stamp: str) -> str:
        texts = [f"{len(entries)}{SOH}"]
        for entry in entries:
            if type(entry) is not dict:
                raise Unwritable
            key = (*entry, *map(type, entry.values()))
            texts.append((self.known.get(key) or self.learn(key, entry)).write(entry, 0, stamp))
        return "".join(texts)

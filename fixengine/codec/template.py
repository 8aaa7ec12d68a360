"""The fixed text for one way of calling the encoder: the same keys, with the same types."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from operator import itemgetter
from typing import Any

from fixengine.codec.dictionary import Layout, MessageDef
from fixengine.codec.tokens import SOH
from fixengine.codec.writer import Values, Writer

_MOST_TEMPLATES = 256
# Where the values that follow the caller's are, counted from the end.
_TODAY, _NUMBER, _STAMP = -3, -2, -1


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
        given = list(values.values())
        self._converters: list[tuple[int, type, Callable[[Any], str]]] = [
            (at, type(None), str) for at, value in enumerate(given) if value is None
        ]
        self._groups: list[tuple[int, Templates]] = []
        top = layout is definition.layout
        positions = {
            writer.tag_of(key) or 0: at for at, key in enumerate(values) if given[at] is not None
        }
        if top:
            positions = {52: _STAMP, **positions, 34: _NUMBER}
        if not positions.keys().isdisjoint(writer.data_tags):
            raise Unwritable
        fixed = {**writer.automatic(layout), **constants}

        # Fixed text, with a hole for a value after each piece but the last.
        pieces = [f"35={definition.msg_type}{SOH}" if top else ""]
        picks = []
        for tag in writer.order(layout, dict.fromkeys([*fixed, *positions])):
            member, at, ending = layout.members.get(tag), positions.get(tag), SOH
            if at is None and member and member.auto and tag not in constants:
                at = _STAMP if member.auto == "now" else _TODAY
            if at is None:
                if member and member.group and member.group.stamped:
                    raise Unwritable
                pieces[-1] += writer.field(tag, fixed[tag], layout)
                continue
            kind = type(given[at]) if at >= 0 else str
            if issubclass(kind, list | tuple):
                if member is None or member.group is None:
                    raise Unwritable
                self._groups.append((at, Templates(writer, definition, member.group, {})))
                ending = ""
            elif kind is not str:
                self._converters.append((at, kind, writer.converter(kind, member)))
            picks.append(at)
            pieces[-1] += f"{tag}="
            pieces += ["", ending]
        if not picks:
            raise Unwritable
        self._pieces = pieces
        self._delimiters = "".join(pieces).count(SOH)
        # With one index, itemgetter would return no sequence.
        only = slice(picks[0], picks[0] + 1 or None)
        self._pick: Callable[[Any], Any] = itemgetter(*picks) if picks[1:] else itemgetter(only)

    def write(self, values: Values, number: str, stamp: str) -> str:
        """Raises TypeError if a value is of another type, ValueError if it cannot be written."""
        row: list[Any] = [*values.values(), stamp[:8], number, stamp]
        for at, kind, convert in self._converters:
            value = row[at]
            if type(value) is not kind:
                raise TypeError
            row[at] = convert(value)
        delimiters = self._delimiters
        for at, templates in self._groups:
            row[at] = entries = templates.write_entries(row[at], stamp)
            delimiters += entries.count(SOH)
        pieces = self._pieces.copy()
        pieces[1::2] = self._pick(row)
        text = "".join(pieces)  # which checks that the rest are text
        if text.count(SOH) != delimiters:
            raise Unwritable  # a value holds SOH
        return text


class Templates:
    """The templates of one scope."""

    def __init__(
        self, writer: Writer, definition: MessageDef, layout: Layout, constants: Mapping[int, Any]
    ) -> None:
        self._writer = writer
        self._definition = definition
        self._layout = layout
        self._constants = constants
        self._by_types: dict[tuple[Any, ...], Template] = {}
        self._latest: dict[tuple[Any, ...], Template] = {}  # by keys alone, which is quicker

    def write(self, values: Values, number: str, stamp: str) -> str:
        """Raises ValueError if the reference writer is needed."""
        try:
            return self._latest[tuple(values)].write(values, number, stamp)
        except (KeyError, TypeError):
            pass
        key = (*values, *map(type, values.values()))
        template = self._by_types.get(key) or self._learn(key, values)
        self._latest[tuple(values)] = template
        return template.write(values, number, stamp)

    def write_entries(self, entries: object, stamp: str) -> str:
        if not isinstance(entries, (list, tuple)):
            raise TypeError
        text = f"{len(entries)}{SOH}"
        for entry in entries:
            if type(entry) is not dict:
                raise Unwritable
            text += self.write(entry, "", stamp)
        return text

    def _learn(self, key: tuple[Any, ...], values: Values) -> Template:
        writer = self._writer.fresh()
        writer.scope(self._layout, writer.by_tag(values))
        if writer.problems:
            raise Unwritable
        if len(self._by_types) >= _MOST_TEMPLATES:
            self._by_types.clear()
            self._latest.clear()
        template = Template(writer, self._definition, self._layout, values, self._constants)
        self._by_types[key] = template
        return template

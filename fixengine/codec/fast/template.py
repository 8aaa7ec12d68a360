"""A template: the fixed text for one way of calling the encoder, the same keys with the same types.

Invariants:
- It only accepts or defers. It writes byte for byte what the reference writer would, or raises
  ValueError, and then the reference writer writes the message or says what is wrong with it.
- It is made only from a call that the reference writer had no problem with.
- No value can add a field: the SOHs of the finished text are counted.
- Two texts get the same key only if validation must give them the same verdict.
- At most _MOST_TEMPLATES are kept for a scope.
"""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import replace
from datetime import datetime
from typing import Any

from fixengine.codec.dictionary import Layout
from fixengine.codec.fast.filler import NUMBER, STAMP, TODAY, Filler, Hole, Unwritable, filler_for
from fixengine.codec.fast.quick_check import QuickChecks
from fixengine.codec.tokens import SOH
from fixengine.codec.writer import Values, Writer

_MOST_TEMPLATES = 256


class Templates:
    """The templates of one scope. Each writes what the reference writer would, or gives up."""

    def __init__(
        self,
        writer: Writer,
        layout: Layout,
        constants: Mapping[int, Any],
        quick_checks: QuickChecks | None = None,
    ) -> None:
        self._writer = writer
        self._layout = layout
        self._constants = constants
        self._quick_checks = quick_checks if quick_checks and quick_checks.usable else None
        self._by_types: dict[tuple[Any, ...], Filler] = {}
        self._by_keys: dict[tuple[Any, ...], Filler] = {}  # the last one used for these keys
        # The last call's keys and filler, since comparing is quicker than hashing. They are one
        # tuple so that another thread never sees the keys of one with the filler of another.
        self._last: tuple[list[Any] | None, Any] = None, None

    def write(self, values: Values, number: str, stamp: str) -> tuple[str, Hashable]:
        """Return the text and its verdict's key. Raises ValueError to call for the reference."""
        keys = [*values]
        last_keys, last_fill = self._last
        try:
            if keys != last_keys:
                last_fill = self._by_keys[tuple(keys)]
                self._last = keys, last_fill
            written: tuple[str, Hashable] = last_fill(values, number, stamp)
            return written
        except (KeyError, TypeError):
            pass
        key = (*keys, *map(type, values.values()))
        fill = self._by_types.get(key) or self._learn(key, values)
        self._by_keys[tuple(keys)] = fill
        self._last = keys, fill
        return fill(values, number, stamp)

    def _write_entries(self, entries: list[Any], stamp: str) -> str:
        text = f"{len(entries)}{SOH}"
        for entry in entries:
            if type(entry) is not dict:
                raise Unwritable
            text += self.write(entry, "", stamp)[0]
        return text

    def _learn(self, key: tuple[Any, ...], values: Values) -> Filler:
        writer = replace(self._writer)
        writer.scope(self._layout, writer.by_tag(values))
        if writer.problems:
            raise Unwritable
        if len(self._by_types) >= _MOST_TEMPLATES:
            self._by_types.clear()
            self._by_keys.clear()
        kinds = [type(value) for value in values.values()]
        pieces, holes = self._lay_out(writer, values, kinds)
        fill = filler_for(kinds, pieces, holes, checked=self._quick_checks is not None)
        self._by_types[key] = fill
        return fill

    def _lay_out(
        self, writer: Writer, values: Values, kinds: list[type]
    ) -> tuple[list[str], list[Hole]]:
        """Return fixed text, and the holes between its pieces. A data field's fills two gaps."""
        layout, constants = self._layout, self._constants
        top = layout is writer.definition.layout
        sources: dict[int, int | str] = {
            writer.tag_of(key) or 0: at
            for at, (key, value) in enumerate(values.items())
            if value is not None
        }
        if top:
            sources = {52: STAMP, **sources, 34: NUMBER}
        fixed = {**writer.automatic(layout), **constants}
        tags = dict.fromkeys([*fixed, *sources])
        for data_tag in tags.keys() & writer.data_tags.keys():
            tags.pop(writer.data_tags[data_tag], None)  # written with its data

        pieces, holes = [f"35={writer.definition.msg_type}{SOH}" if top else ""], []
        for tag in writer.order(layout, tags):
            member, source = layout.members.get(tag), sources.get(tag)
            if source is None and member and member.auto and tag not in constants:
                source = STAMP if member.auto == "now" else TODAY
            if source is not None:
                holes.append(hole := self._hole(writer, tag, source, kinds))
                if hole.is_data:
                    pieces[-1] += f"{writer.data_tags[tag]}="
                    pieces.append(SOH)
                pieces[-1] += f"{tag}="
                pieces.append("" if hole.is_group else SOH)
            elif member and member.group and member.group.stamped:
                raise Unwritable
            else:
                pieces[-1] += writer.field(tag, fixed[tag], layout)
        return pieces, holes

    def _hole(self, writer: Writer, tag: int, source: int | str, kinds: list[type]) -> Hole:
        member, checks = self._layout.members.get(tag), self._quick_checks
        kind = kinds[source] if isinstance(source, int) else str
        if tag in writer.data_tags:
            check = checks.of_data(tag, writer.data_tags[tag]) if checks else None
            return Hole(source, writer.data_text, check, is_data=True)
        if issubclass(kind, list | tuple):
            if member is None or member.group is None:
                raise Unwritable
            entries = Templates(writer, member.group, {})
            return Hole(source, entries._write_entries, None, is_group=True)
        convert = None if kind is str else writer.converter(kind, member)
        kind = datetime if source == STAMP else kind
        return Hole(source, convert, checks.of(tag, kind) if checks else None)

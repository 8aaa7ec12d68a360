"""Reads YAML into text, lists and mappings that each know where they were written."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

import yaml

from fixengine.profile.source import Place, Text, read_text

MAX_DEPTH = 64
MAX_NODES = 1_000_000  # with aliases spelled out

# Text copied from a web page has no-break spaces where YAML needs plain ones.
_PASTED_BLANKS = re.compile("(?:^|(?<=:))[ \xa0]*\xa0", re.MULTILINE)
_Parser = getattr(yaml, "CBaseLoader", yaml.BaseLoader)


class Series(list["Node"]):
    place: Place


class Table(dict[Text, "Node"]):
    place: Place


Node = Text | Series | Table


def read_document(path: Path) -> Node:
    text = _PASTED_BLANKS.sub(lambda blanks: " " * len(blanks[0]), read_text(path))
    try:
        return _Reader(str(path), text).read()
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        words = " ".join(filter(None, (error.problem, error.context)))
        if "\t" in "".join(text.split("\n")[line - 1 : line]):
            words += "; indent with spaces, not tabs"
        raise Place(str(path), line).error(f"is not valid YAML: {words}") from None
    except yaml.reader.ReaderError:
        found = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, found.start() if found else 0) + 1
        raise Place(str(path), line).error("is not valid YAML: a control character") from None


class _Reader:
    """Works from parser events, which leaves scalars untyped and lets us bound the nesting."""

    def __init__(self, file: str, text: str) -> None:
        self._file = file
        self._next = _Parser(text).get_event
        self._anchors: dict[str, tuple[Node, int, int]] = {}  # each node, its size and its height
        self._nodes = 0
        self._deepest = 0

    def read(self) -> Node:
        self._next()
        if isinstance(self._next(), yaml.StreamEndEvent):
            raise Place(self._file, 1).error("is empty")
        root = self._node(self._next(), (), 0)
        self._next()
        if not isinstance(event := self._next(), yaml.StreamEndEvent):
            raise self._place(event).error("a second document starts here")
        return root

    def _place(self, event: Any, keys: tuple[str, ...] = ()) -> Place:
        return Place(self._file, event.start_mark.line + 1, keys)

    def _node(self, event: Any, keys: tuple[str, ...], depth: int) -> Node:
        place = self._place(event, keys)
        if isinstance(event, yaml.AliasEvent):
            if event.anchor not in self._anchors:
                # Not quoted, since in settings it may be a password.
                raise place.error("this alias has no anchor above it; if it is text, add quotes")
            node, size, height = self._anchors[event.anchor]
            self._count(size, depth + height, place)
            return node
        if event.tag is not None and not event.tag.startswith("tag:yaml.org"):
            raise place.error("YAML tags are not read; if it is text, add quotes")
        nodes_before, deepest_before, self._deepest = self._nodes, self._deepest, 0
        self._count(1, depth, place)
        if isinstance(event, yaml.ScalarEvent):
            node = Text(event.value)
        elif isinstance(event, yaml.SequenceStartEvent):
            node = Series()
            while not isinstance(item := self._next(), yaml.SequenceEndEvent):
                node.append(self._node(item, keys, depth + 1))
        else:
            node = self._table(keys, depth + 1)
        node.place = place
        if event.anchor:
            self._anchors[event.anchor] = node, self._nodes - nodes_before, self._deepest - depth
        self._deepest = max(self._deepest, deepest_before)
        return node

    def _count(self, nodes: int, depth: int, place: Place) -> None:
        self._nodes += nodes
        self._deepest = max(self._deepest, depth)
        if depth > MAX_DEPTH:
            raise place._replace(keys=place.keys[:3]).error(f"nests over {MAX_DEPTH} deep")
        if self._nodes > MAX_NODES:
            raise place.error(f"the file holds over {MAX_NODES} values, counting aliases")

    def _table(self, keys: tuple[str, ...], depth: int) -> Table:
        table = Table()
        lines: dict[str, int] = {}
        while not isinstance(event := self._next(), yaml.MappingEndEvent):
            written = self._node(event, keys, depth)
            if not isinstance(written, Text):
                raise written.place.error("a key must be plain text")
            key = Text.at(self._place(event, (*keys, str(written))), written)
            if key in lines:
                raise key.error(f"is given twice; it is also on line {lines[key]}")
            lines[key] = key.place.line
            value = self._node(self._next(), key.place.keys, depth)
            if key != "<<":
                table[key] = value
                continue
            for source in value if isinstance(value, Series) else [value]:
                if not isinstance(source, Table):
                    raise key.error("can merge only mappings")
                table.update({name: item for name, item in source.items() if name not in table})
        return table


def located(value: Any, place: Place) -> Node:
    """A document that was not written as YAML. A key that is a Text gives its value its place."""
    node: Node
    if isinstance(value, dict):
        keys = (key if isinstance(key, Text) else Text.at(place, key) for key in value)
        node = Table({key: located(value[key], key.place) for key in keys})
    else:
        node = Text(value) if isinstance(value, str) else Series(located(v, place) for v in value)
    node.place = place
    return node

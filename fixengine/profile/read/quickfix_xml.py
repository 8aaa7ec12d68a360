"""Reads a QuickFIX XML dictionary."""

from __future__ import annotations

import re
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from xml.parsers import expat

from fixengine._spelling import suggestion
from fixengine.codec.values import TYPES
from fixengine.profile.model.structure import MAX_MEMBERS
from fixengine.profile.read.catalog import EARLY, FIX4, FIX5, FIXT, Catalog, Items
from fixengine.profile.source import Place, read_text

MAX_DEPTH = 64  # of elements, and of components and groups within each other

_VERSIONS = (*FIX4, *FIX5, FIXT)
_TYPES = {name.upper(): name for name in TYPES} | {
    "DATE": "LocalMktDate",
    "TIME": "UTCTimestamp",
    "UTCDATE": "UTCDateOnly",
    "QUANTITY": "Qty",
}
_MSG_TYPE, _REF_MSG_TYPE, _EXEC_INST = "35", "372", "18"
_PLACEHOLDER = "ISO Country Code"  # listed as if it were a value; it stands for any of them


@dataclass
class _Element:
    kind: str
    attributes: dict[str, str]
    place: Place
    children: list[_Element] = field(default_factory=list)

    def __getitem__(self, attribute: str) -> str:
        if value := self.attributes.get(attribute, "").strip():
            return value
        raise self.place.error(f"<{self.kind}> has no {attribute}")

    def flag(self, attribute: str) -> bool:
        return self.attributes.get(attribute, "").strip().upper() in ("Y", "TRUE")

    def section(self, kind: str) -> list[_Element]:
        return [item for child in self.children if child.kind == kind for item in child.children]


def read_xml(path: Path) -> Catalog:
    root = _parse(path)
    if root.kind != "fix":
        raise root.place.error(
            f"is not a QuickFIX dictionary: its root is <{root.kind}>, not <fix>"
        )
    return _Reader(root).read()


def _parse(path: Path) -> _Element:
    text = read_text(path)
    body = text.lstrip()  # XML allows nothing before its declaration, but files have blank lines
    skipped = text.count("\n", 0, len(text) - len(body))
    parser = expat.ParserCreate()
    stack = [_Element("", {}, Place(str(path), 1))]

    def here() -> Place:
        return Place(str(path), parser.CurrentLineNumber + skipped)

    def start(kind: str, attributes: dict[str, str]) -> None:
        if len(stack) > MAX_DEPTH:
            raise here().error(f"elements nest over {MAX_DEPTH} deep")
        stack[-1].children.append(_Element(kind, attributes, here()))
        stack.append(stack[-1].children[-1])

    def refuse_entity(name: str, *_: object) -> None:
        raise here().error(f"declares the entity {name}; a dictionary may not declare entities")

    parser.StartElementHandler = start
    parser.EndElementHandler = lambda _: stack.pop()
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(body, True)
    except expat.ExpatError as error:
        place = Place(str(path), error.lineno + skipped)
        raise place.error(f"is not well-formed XML: {expat.ErrorString(error.code)}") from None
    return stack[0].children[0]


def _version(root: _Element) -> str:
    kind = root.attributes.get("type", "FIX").strip().upper()
    pack = root.attributes.get("servicepack", "").strip().lstrip("0")
    version = f"{kind}.{root['major']}.{root['minor']}"
    if pack and version == "FIX.5.0":
        version += f"SP{pack}"
    if version not in _VERSIONS:
        raise root.place.error(f"version {version} is not one of {', '.join(_VERSIONS)}")
    return version


class _Reader:
    def __init__(self, root: _Element) -> None:
        self._root = root
        self._catalog = Catalog(_version(root), [], [], {}, {}, {}, {}, [], {})
        self._tags: dict[str, str] = {}
        self._components = {item["name"]: item for item in root.section("components")}
        self._extents: dict[str, tuple[int, int]] = {}  # of each component: members and depth
        self._before: dict[str, str] = {}  # the field that is listed before each field

    def read(self) -> Catalog:
        root, catalog = self._root, self._catalog
        for element in root.section("fields"):
            self._read_field(element)
        if not catalog.fields:
            raise root.place.error("defines no <fields>")
        for name, element in self._components.items():
            if re.search("[<>!]", name):
                raise element.place.error(f"a component's name cannot hold <, > or !: {name}")
            catalog.components[name] = self._layout(element.children)
        catalog.header.extend(self._layout(root.section("header")))
        catalog.trailer.extend(self._layout(root.section("trailer")))
        for element in root.section("messages"):
            if not re.fullmatch("[!-<>-~]+", element["msgtype"]):
                raise element.place.error(f"{element['msgtype']!r} cannot be a MsgType")
            catalog.messages[element["msgtype"]] = (element["name"], self._layout(element.children))
        self._pair_data_fields()
        return catalog

    def _read_field(self, element: _Element) -> None:
        catalog, name, tag = self._catalog, element["name"], element["number"].lstrip("0")
        if not re.fullmatch("[0-9]{1,9}", tag):
            raise element.place.error(f"field {name}: {element['number']} is not a tag number")
        if self._tags.setdefault(name, tag) != tag:
            raise element.place.error(f"field {name} is both tag {self._tags[name]} and tag {tag}")
        kind = _TYPES.get(element["type"].upper(), "String")  # as QuickFIX, check no unknown type
        if kind == "char" and catalog.version in EARLY:
            kind = "MultipleValueString" if tag == _EXEC_INST else "String"
        catalog.fields[tag] = (name, kind)
        values = {
            value["enum"]: value.attributes.get("description", "").strip()
            for value in element.children
            if value.kind == "value"
        }
        is_open = values.pop(_PLACEHOLDER, None) is not None or element.flag("allowOtherValues")
        if values:
            catalog.values.setdefault(tag, {}).update(values)
            if is_open or tag in (_MSG_TYPE, _REF_MSG_TYPE):
                catalog.open.append(tag)

    def _layout(self, elements: list[_Element]) -> Items:
        self._measure(elements, ())
        return self._items(elements)

    def _items(self, elements: list[_Element]) -> Items:
        items: Items = []
        for element in elements:
            mark = "!" if element.flag("required") else ""
            if element.kind == "component":
                items.append(f"<{element['name']}>{mark}")
            elif element.kind == "group":
                items.append([self._tag(element) + mark, *self._items(element.children)])
            elif element.kind == "field":
                items.append(self._tag(element) + mark)
        for first, second in pairwise(elements):
            if first.kind == second.kind == "field":
                self._before.setdefault(self._tag(second), self._tag(first))
        return items

    def _tag(self, element: _Element) -> str:
        name = element["name"]
        if name not in self._tags:
            raise element.place.error(f"field {name} is not defined{suggestion(name, self._tags)}")
        return self._tags[name]

    def _measure(self, elements: list[_Element], within: tuple[str, ...]) -> tuple[int, int]:
        """Count members and depth with components spelled out, refusing loops and bombs."""
        members = depth = 0
        for element in elements:
            if len(within) > MAX_DEPTH:
                raise element.place.error(f"components and groups nest over {MAX_DEPTH} deep")
            if element.kind == "component":
                below = self._measure_component(element, within)
            else:
                below = self._measure(element.children, (*within, ""))
            members, depth = members + 1 + below[0], max(depth, 1 + below[1])
            if depth > MAX_DEPTH:
                raise element.place.error(f"components and groups nest over {MAX_DEPTH} deep")
            if members > MAX_MEMBERS:
                raise element.place.error(f"a layout has over {MAX_MEMBERS} members")
        return members, depth

    def _measure_component(self, use: _Element, within: tuple[str, ...]) -> tuple[int, int]:
        name = use["name"]
        if name not in self._components:
            hint = suggestion(name, self._components)
            raise use.place.error(f"component {name} is not defined{hint}")
        if name in within:
            raise use.place.error(f"component {name} contains itself")
        if name not in self._extents:
            self._extents[name] = self._measure(self._components[name].children, (*within, name))
        return self._extents[name]

    def _pair_data_fields(self) -> None:
        """XML does not say which field gives a data field's size, so go by name, then by place."""
        fields = self._catalog.fields
        for tag, (name, kind) in fields.items():
            if TYPES[kind].python is not bytes:
                continue
            named = [self._tags.get(name + ending) for ending in ("Len", "Length")]
            nearby = [self._before.get(tag), str(int(tag) - 1)]
            found = [length for length in named if length] or [
                length
                for length in nearby
                if length in fields
                and (fields[length][1] == "Length" or fields[length][0].endswith(("Len", "Length")))
            ]
            if found:
                self._catalog.lengths[tag] = int(found[0])
            else:
                fields[tag] = (name, "String")

"""Reads a QuickFIX XML dictionary."""

from __future__ import annotations

import re
from contextlib import suppress

from fixengine._spelling import suggestion
from fixengine.profile.model.structure import MAX_MEMBERS
from fixengine.profile.read.catalog import FIX4, FIX5, FIXT, PLACEHOLDER, Catalog, Items, type_of
from fixengine.profile.read.xml_tree import MAX_DEPTH, Element

_VERSIONS = (*FIX4, *FIX5, FIXT)
_MSG_TYPE, _REF_MSG_TYPE = "35", "372"


class _Undefined(Exception):
    """An element, and the names that lack its own. It matters only where a message uses it."""


def read_quickfix(root: Element) -> Catalog:
    """Data fields are left for `mending.with_lengths` to pair."""
    if root.kind != "fix":
        words = f"its root is <{root.kind}>, not <fix> or Orchestra's <repository>"
        raise root.place.error(f"is not a QuickFIX dictionary: {words}")
    try:
        return _Reader(root).read()
    except _Undefined as error:
        element, known = error.args
        kind, name = "component" if element.kind == "component" else "field", element["name"]
        raise element.place.error(
            f"{kind} {name} is not defined{suggestion(name, known)}"
        ) from None


def msg_type_of(message: Element, attribute: str) -> str:
    if not re.fullmatch("[!-<>-~]+", message[attribute]):
        raise message.place.error(f"{message[attribute]!r} cannot be a MsgType")
    return message[attribute]


def _version(root: Element) -> str:
    if root["major"].lower() == "latest":
        return FIX5[-1]
    kind = root.attributes.get("type", "FIX").strip().upper()
    pack = root.attributes.get("servicepack", "").strip().lstrip("0")
    version = f"{kind}.{root['major']}.{root['minor']}"
    if pack and version == "FIX.5.0":
        version += f"SP{pack}"
    if version not in _VERSIONS:
        raise root.place.error(f"version {version} is not one of {', '.join(_VERSIONS)}")
    return version


class _Reader:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._catalog = Catalog(_version(root), [], [], {}, {}, {}, {}, [], {})
        self._tags: dict[str, str] = {}
        self._components = {item["name"]: item for item in root.section("components")}
        self._extents: dict[str, tuple[int, int]] = {}  # of each component: members and depth
        self._faulty: dict[str, _Undefined] = {}  # the components that cannot be used

    def read(self) -> Catalog:
        root, catalog = self._root, self._catalog
        for element in root.section("fields"):
            self._read_field(element)
        if not catalog.fields:
            raise root.place.error("defines no <fields>")
        for name, element in self._components.items():
            if re.search("[<>!]", name):
                raise element.place.error(f"a component's name cannot hold <, > or !: {name}")
            with suppress(_Undefined):  # raised again wherever the component is used
                self._measure_component(element, ())
                catalog.components[name] = self._items(element.children)
        catalog.header.extend(self._layout(root.section("header")))
        catalog.trailer.extend(self._layout(root.section("trailer")))
        for element in root.section("messages"):
            layout = self._layout(element.children)
            catalog.messages[msg_type_of(element, "msgtype")] = (element["name"], layout)
        return catalog

    def _read_field(self, element: Element) -> None:
        catalog, name, tag = self._catalog, element["name"], element["number"].lstrip("0")
        if not re.fullmatch("[0-9]{1,9}", tag):
            raise element.place.error(f"field {name}: {element['number']} is not a tag number")
        if self._tags.setdefault(name, tag) != tag:
            raise element.place.error(f"field {name} is both tag {self._tags[name]} and tag {tag}")
        kind = type_of(element["type"], tag, catalog.version) or "String"  # as QuickFIX does
        catalog.fields[tag] = (name, kind)
        values = {
            value["enum"]: value.attributes.get("description", "").strip()
            for value in element.children
            if value.kind == "value"
        }
        is_open = values.pop(PLACEHOLDER, None) is not None or element.flag("allowOtherValues")
        if values:
            catalog.values.setdefault(tag, {}).update(values)
            if is_open or tag in (_MSG_TYPE, _REF_MSG_TYPE):
                catalog.open.append(tag)

    def _layout(self, elements: list[Element]) -> Items:
        self._measure(elements, ())
        return self._items(elements)

    def _items(self, elements: list[Element]) -> Items:
        items: Items = []
        for element in elements:
            mark = "!" if element.flag("required") else ""
            if element.kind == "component":
                items.append(f"<{element['name']}>{mark}")
            elif element.kind == "group":
                items.append([self._tag(element) + mark, *self._items(element.children)])
            elif element.kind == "field":
                items.append(self._tag(element) + mark)
        return items

    def _tag(self, element: Element) -> str:
        name = element["name"]
        if name not in self._tags:
            raise _Undefined(element, self._tags)
        return self._tags[name]

    def _measure(self, elements: list[Element], within: tuple[str, ...]) -> tuple[int, int]:
        """Count members and depth with components spelled out, refusing loops and bombs."""
        members = depth = 0
        for element in elements:
            if len(within) > MAX_DEPTH:
                raise element.place.error(f"components and groups nest over {MAX_DEPTH} deep")
            if element.kind == "component":
                below = self._measure_component(element, within)
            else:
                if element.kind in ("field", "group"):
                    self._tag(element)
                below = self._measure(element.children, (*within, ""))
            members, depth = members + 1 + below[0], max(depth, 1 + below[1])
            if depth > MAX_DEPTH:
                raise element.place.error(f"components and groups nest over {MAX_DEPTH} deep")
            if members > MAX_MEMBERS:
                raise element.place.error(f"a layout has over {MAX_MEMBERS} members")
        return members, depth

    def _measure_component(self, use: Element, within: tuple[str, ...]) -> tuple[int, int]:
        name = use["name"]
        if name not in self._components:
            raise _Undefined(use, self._components)
        if name in within:
            raise use.place.error(f"component {name} contains itself")
        if name in self._faulty:
            raise self._faulty[name].with_traceback(None)
        if name not in self._extents:
            try:
                extent = self._measure(self._components[name].children, (*within, name))
            except _Undefined as error:
                self._faulty[name] = error
                raise
            self._extents[name] = extent
        return self._extents[name]

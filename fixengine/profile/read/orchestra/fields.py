"""A repository's datatypes, code sets and fields."""

from __future__ import annotations

import re
from collections import defaultdict
from typing import Any

from fixengine.codec.values import TYPES
from fixengine.profile.read.catalog import PLACEHOLDER, UNIONS, Catalog, spelled, type_of
from fixengine.profile.read.xml_tree import MAX_DEPTH, Element
from fixengine.profile.source import Text

Keys = dict[str, Any]  # of a field or a member, as a profile would write them

BASE = "base"

_LIMITS = {
    "minInclusive": "minimum",
    "maxInclusive": "maximum",
    "implMinLength": "min_length",
    "implMaxLength": "max_length",
    "implLength": "max_length",  # a fixed width is padded in binary encodings, not in tag=value
}
_OWN_VALUES = ("8", "9", "10", "35")  # the engine writes and checks these
_REF_MSG_TYPE = "372"


class Definitions:
    """Elements of one kind, each by its id or name and then by its scenario."""

    def __init__(self, root: Element, elements: list[Element], key: str) -> None:
        self._names = {one.get("id"): one.get("name") for one in root.section("scenarios")}
        self.by_key: dict[str, dict[str, Element]] = defaultdict(dict)
        for element in elements:
            self.by_key[element[key]].setdefault(self.scenario(element), element)

    def scenario(self, element: Element) -> str:
        number = element.get("scenarioId")
        named = element.get("scenario") or self._names.get(number)
        return named or (BASE if number in ("", "1") else number)

    def find(self, key: str, scenario: str = BASE) -> Element | None:
        each = self.by_key.get(key, {})
        return each.get(scenario) or each.get(BASE) or next(iter(each.values()), None)


class Fields:
    """Fills the catalog's fields with each one's base scenario."""

    def __init__(self, root: Element, catalog: Catalog, lost: list[str]) -> None:
        self._catalog, self._lost = catalog, lost
        self._bases = {one.get("name"): one.get("baseType") for one in root.section("datatypes")}
        self._code_sets = Definitions(root, root.section("codeSets"), "name")
        self._values: dict[Element, dict[str, str]] = {}
        self._codes: dict[str, dict[str, str]] = {}
        self.definitions = Definitions(root, root.section("fields"), "id")
        self.tags: dict[str, str] = {}
        self.group_tags: dict[str, str] = {}  # a group's name -> its NumInGroup
        self.limits: dict[str, Keys] = {}  # by name: what the catalog cannot hold
        for tag in self.definitions.by_key:
            self._define(tag, self.definitions.find(tag) or root)
        if not catalog.fields:
            raise root.place.error("defines no <fields>")

    def _define(self, tag: str, field: Element) -> None:
        catalog, name = self._catalog, spelled(field["name"])
        if not re.fullmatch("[1-9][0-9]{0,8}", tag):
            raise field.place.error(f"field {name}: {tag} is not a tag number")
        if self.tags.setdefault(name, tag) != tag:
            raise field.place.error(f"field {name} is both tag {self.tags[name]} and tag {tag}")
        kind, values, others = self._domain(field, self.definitions.scenario(field))
        catalog.fields[tag] = (name, kind)
        if values:
            catalog.values[tag] = {value: values[value] for value in values if value != PLACEHOLDER}
            if tag in (*_OWN_VALUES, _REF_MSG_TYPE) or PLACEHOLDER in values:
                catalog.open.append(tag)
            elif others:
                catalog.others[tag] = others
        length = field.get("lengthId")
        if TYPES[kind].python is bytes and length.isdecimal() and self.definitions.find(length):
            catalog.lengths[tag] = int(length)
        if limits := self.overrides(tag, field):
            self.limits[Text.at(field.place, name)] = limits

    def _domain(self, field: Element, scenario: str) -> tuple[str, dict[str, str], str | None]:
        """Its type, its values with their names, and a pattern for the others that it allows."""
        name, union = field.get("codeSet") or field["type"], field.get("unionDataType")
        values = {}
        if codes := self._code_sets.find(name, scenario):
            name, union = codes["type"], union or codes.get("unionDataType")
            if codes not in self._values:
                listed = (code for code in codes.all("code") if not is_forbidden(code))
                self._values[codes] = {code["value"]: code.get("name") for code in listed}
            values = self._values[codes]
        for _ in range(MAX_DEPTH):
            if not type_of(name) and self._bases.get(name):
                name = self._bases[name]
        return (
            type_of(name, field.get("id"), self._catalog.version) or "String",
            values,
            UNIONS.get(union),
        )

    def find(self, ref: Element, attribute: str = "id") -> Element:
        if field := self.definitions.find(ref[attribute], self.definitions.scenario(ref)):
            return field
        raise ref.place.error(f"field {ref[attribute]} is not defined")

    def name(self, tag: str) -> str:
        return self._catalog.fields[tag][0]

    def key(self, tag: str) -> str:
        """How a condition names it: the language's own keys are in lower case."""
        return self.name(tag) if self.name(tag)[0].isupper() else tag

    def codes(self, tag: str) -> dict[str, str]:
        """Its values by their names, in whichever scenario."""
        field = self.definitions.find(tag)
        name = (field.get("codeSet") or field.get("type")) if field else ""
        if name not in self._codes:
            sets = self._code_sets.by_key.get(name, {}).values()
            codes = (code for one in sets for code in one.all("code"))
            self._codes[name] = {code.get("name"): code.get("value") for code in codes}
        return self._codes[name]

    def member_keys(self, ref: Element) -> Keys:
        """How the field differs from its base scenario where `ref` uses it."""
        tag, field, scenario = ref["id"], self.find(ref), self.definitions.scenario(ref)
        usual = self._catalog.fields[tag][1]
        if tag in _OWN_VALUES or TYPES[usual].python is bytes:
            return {}
        presence = ref.get("presence") or field.get("presence")
        if "ignored" in (presence, ref.get("supported")):
            return {"type": "String", "values": "any"}
        keys: Keys = {}
        if scenario != BASE:
            keys = self.overrides(tag, field) | self._differences(tag, field, scenario)
        if value := ref.get("value") or field.get("value"):
            keys["const" if presence == "constant" else "implied"] = value
        return keys | self.overrides(tag, ref)

    def rule_limits(self, tag: str, rule: Element) -> Keys:
        keys = self.overrides(tag, rule)
        if rule.get("type"):
            keys |= self._differences(tag, rule, BASE)
        if rule.get("presence") == "constant":
            keys["values"] = [rule["value"]]
        return keys

    def _differences(self, tag: str, field: Element, scenario: str) -> Keys:
        kind, values, others = self._domain(field, scenario)
        keys: Keys = {} if kind == self._catalog.fields[tag][1] else {"type": kind}
        if values != self._catalog.values.get(tag, {}):
            keys |= {"values": values or "any"} | ({"others": others} if others else {})
        return keys

    def overrides(self, tag: str, element: Element) -> Keys:
        keys = {key: element.get(name) for name, key in _LIMITS.items() if element.get(name)}
        kind = TYPES[self._catalog.fields[tag][1]]
        for key in ("minimum", "maximum"):
            if key in keys and (not kind.fits("1") or kind.python in (str, bytes)):
                words = f"the {key} of {self.name(tag)}: it is not a number"
                self._lost.append(str(element.place.error(words)))
                del keys[key]
        return keys


def is_forbidden(element: Element) -> bool:
    return "forbidden" in (element.get("presence"), element.get("supported"))

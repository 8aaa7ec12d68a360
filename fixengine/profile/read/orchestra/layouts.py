"""A repository's components, groups and message structures, spelled out with their rules."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from fixengine.profile.model.structure import MAX_MEMBERS
from fixengine.profile.read.catalog import Catalog, Items
from fixengine.profile.read.orchestra.fields import BASE, Definitions, Fields, Keys, is_forbidden
from fixengine.profile.read.orchestra.score import Condition, Inexpressible, any_of, translate
from fixengine.profile.read.xml_tree import MAX_DEPTH, Element
from fixengine.profile.source import Place

MAX_STEPS = 2_000_000  # members spelled out in the whole file

REFS = ("fieldRef", "componentRef", "groupRef")
_NUMERIC = ("minimum", "maximum")


@dataclass(frozen=True)
class Rule:
    keys: Keys
    name: str = field(compare=False)
    place: Place = field(compare=False)


class Member(NamedTuple):
    required: bool
    keys: Keys
    place: Place
    entries: Layout | None = None


@dataclass(eq=False)
class Layout:
    """`items` is for the catalog. The rest has the components spelled out."""

    items: Items = field(default_factory=list)
    members: dict[str, Member] = field(default_factory=dict)
    rules: list[Rule] = field(default_factory=list)
    size: int = 0
    depth: int = 0
    refined: bool = False  # whether it, or a group below, says more than `items` does


class Layouts:
    """Fills the catalog's components as they are used. A group is a component of one member."""

    def __init__(self, root: Element, catalog: Catalog, fields: Fields, lost: list[str]) -> None:
        self._catalog, self._fields, self._lost = catalog, fields, lost
        blocks = root.section("components", "groups")
        self._definitions = {
            f"{kind}Ref": Definitions(root, [one for one in blocks if one.kind == kind], "id")
            for kind in ("component", "group")
        }
        self._built: dict[Element, tuple[str, Layout]] = {}
        self._within: list[Element] = []
        self._steps = 0
        for group in blocks:
            if group.kind == "group":
                counts = [one.get("id") for one in group.all("numInGroup")]
                if (tag := (counts or [group.get("numInGroupId")])[0]) in catalog.fields:
                    fields.group_tags[group.get("name")] = tag

    def spend(self, steps: int, place: Place) -> None:
        self._steps += steps
        if self._steps > MAX_STEPS:
            raise place.error(f"the file has over {MAX_STEPS} members, with components spelled out")

    def lose(self, place: Place, words: str) -> None:
        self._lost.append(str(place.error(words)))

    def definition(self, ref: Element) -> Element:
        definitions = self._definitions[ref.kind]
        if found := definitions.find(ref["id"], definitions.scenario(ref)):
            return found
        raise ref.place.error(f"{ref.kind.removesuffix('Ref')} {ref['id']} is not defined")

    def layout(self, holder: Element, refs: Sequence[Element]) -> Layout:
        layout, parts = Layout(), []
        for ref in refs:
            if is_forbidden(ref) or (
                ref.kind == "fieldRef" and is_forbidden(self._fields.find(ref))
            ):
                continue
            part = self._field(ref) if ref.kind == "fieldRef" else self._block(ref)
            parts.append(list(part.members))
            self.spend(len(part.members) + len(part.rules), ref.place)
            for tag, member in part.members.items():
                first = layout.members.setdefault(tag, member)
                layout.members[tag] = first._replace(required=first.required or member.required)
            layout.items += part.items
            layout.rules += part.rules
            layout.size += 1 + part.size
            layout.depth = max(layout.depth, 1 + part.depth)
            layout.refined |= part.refined
            if layout.depth > MAX_DEPTH:
                raise ref.place.error(f"components and groups nest over {MAX_DEPTH} deep")
            if layout.size > MAX_MEMBERS:
                raise ref.place.error(f"a layout has over {MAX_MEMBERS} members")
        if holder.get("which") in ("oneOf", "anyOf") and any(parts):
            layout.rules += self._choice(holder, [part for part in parts if part])
        layout.refined |= bool(layout.rules)
        return layout

    def _field(self, ref: Element) -> Layout:
        tag, definition = ref["id"], self._fields.find(ref)
        required = (ref.get("presence") or definition.get("presence")) in ("required", "constant")
        member = Member(required, self._fields.member_keys(ref), ref.place)
        self.spend(len(definition.children) + len(member.keys.get("values", ())), ref.place)
        part = Layout([tag], {tag: member}, refined=bool(member.keys))
        for element in (*definition.all("assign"), *ref.all("assign")):
            self.lose(element.place, f"the value assigned to {self._fields.name(tag)}")
        return self._used(part, [*definition.all("rule"), *ref.all("rule")], required, ref)

    def _block(self, ref: Element) -> Layout:
        name, block = self.block(self.definition(ref), ref.place)
        part = replace(block, items=[f"<{name}>"], members=dict(block.members))
        if ref.kind == "groupRef":
            count = _count(self.definition(ref)) | _count(ref)
            keys = {"count": count} if count else {}
            part.members = {t: m._replace(keys=keys) for t, m in block.members.items()}
            part.refined |= bool(keys)
        for element in ref.all("blockAssignment"):
            self.lose(element.place, f"the values assigned to {name}")
        return self._used(part, ref.all("rule"), ref.get("presence") == "required", ref)

    def block(self, definition: Element, place: Place) -> tuple[str, Layout]:
        """Its name in the catalog, and its members as they are where it is required."""
        if definition in self._built:
            return self._built[definition]
        name = re.sub("[<>!]", "_", definition["name"])
        if definition in self._within:
            raise place.error(f"{definition.kind} {name} contains itself")
        if len(self._within) > MAX_DEPTH:
            raise place.error(f"components and groups nest over {MAX_DEPTH} deep")
        self.spend(len(definition.children), place)
        self._within.append(definition)
        try:
            layout = self.layout(definition, definition.all(*REFS))
        finally:
            self._within.pop()
        if definition.kind == "group":
            layout = self._group(definition, layout)
        scenario = self._fields.definitions.scenario(definition)
        name += "" if scenario == BASE else "_" + re.sub("[<>!]", "_", scenario)
        if name in self._catalog.components:
            name += f"_{len(self._catalog.components)}"
        self._catalog.components[name] = layout.items
        self._built[definition] = name, layout
        return name, layout

    def _group(self, group: Element, entries: Layout) -> Layout:
        counts = group.all("numInGroup")
        tag = (
            self._fields.find(counts[0]) if counts else self._fields.find(group, "numInGroupId")
        )["id"]
        if not entries.members:
            return Layout()
        members = {tag: Member(True, {}, group.place, entries)}
        return replace(entries, items=[[f"{tag}!", *entries.items]], members=members, rules=[])

    def _used(self, part: Layout, rules: list[Element], required: bool, ref: Element) -> Layout:
        """`part` with the presence that `ref` gives it."""
        if not part.members:
            return Layout()
        name = self._fields.name
        every = list(map(name, part.members))
        needed = [name(tag) for tag, member in part.members.items() if member.required]
        demand = (
            {"require": needed or every} if needed or not every[1:] else {"at_least_one": every}
        )
        own, waivers = [], []
        for rule in rules:
            title, presence = rule.get("name") or f"{every[0]}-rule", rule.get("presence")
            try:
                when = self.condition(rule)
                if rule.all("unique", "assign"):
                    raise Inexpressible("it speaks of other messages")
            except Inexpressible as reason:
                self.lose(rule.place, f"rule {title}: {reason}")
                required &= presence not in ("optional", "ignored", "forbidden")
                continue
            effects: Keys = dict(demand) if presence in ("required", "constant") else {}
            if presence == "forbidden":
                effects["forbid"] = every
            if ref.kind == "fieldRef" and (limits := self._fields.rule_limits(ref["id"], rule)):
                effects["restrict"] = {every[0]: limits}
            if presence in ("optional", "ignored", "forbidden"):
                waivers.append(when)
            if effects:
                own.append(Rule({"when": when, **effects}, title, rule.place))
        if required and waivers:
            own.append(
                Rule({"unless": any_of(waivers), **demand}, f"{every[0]}-required", ref.place)
            )
            required = False
        inherited = part.rules
        if not required and ref.kind == "componentRef":
            used = any_of([{"present": one} for one in every])
            inherited = [rule if "when" in rule.keys else _if(used, rule) for rule in inherited]
            if needed and every[1:]:
                own.append(
                    Rule({"when": used, "require": needed}, f"{needed[0]}-needed", ref.place)
                )
        return replace(
            part,
            items=[part.items[0] + "!" * required],
            members={
                t: m._replace(required=m.required and required) for t, m in part.members.items()
            },
            rules=[*inherited, *own],
        )

    def condition(self, holder: Element) -> Condition:
        if not holder.all("when"):
            raise Inexpressible("it has no condition")
        return translate(holder.all("when")[0].text, self._fields)

    def _choice(self, holder: Element, parts: list[list[str]]) -> Iterator[Rule]:
        title = f"{holder.get('name') or 'members'}-{holder['which']}"
        choices = [list(map(self._fields.name, part)) for part in parts]
        every = list(dict.fromkeys(name for choice in choices for name in choice))
        exclusive = holder["which"] == "oneOf"
        if len(every) == len(choices) > 1:
            yield Rule({"exactly_one" if exclusive else "at_least_one": every}, title, holder.place)
            return
        yield Rule({"at_least_one" if every[1:] else "require": every}, title, holder.place)
        for index, choice in enumerate(choices[:-1] if exclusive else ()):
            self.spend(len(every), holder.place)
            later = [name for other in choices[index + 1 :] for name in other if name not in choice]
            if later:
                used = any_of([{"present": name} for name in choice])
                yield Rule({"when": used, "forbid": later}, title, holder.place)

    def union(self, layouts: Sequence[Layout]) -> Layout:
        """Allows whatever one of them does, and has the rules that all have."""
        first = layouts[0]
        if all(layout is first for layout in layouts):
            return first
        found: dict[str, list[Member]] = {}
        for layout in layouts:
            for tag, member in layout.members.items():
                self.spend(1 + len(layout.rules), member.place)
                found.setdefault(tag, []).append(member)
        rules = [rule for rule in first.rules if all(rule in one.rules for one in layouts)]
        union = Layout(rules=rules, refined=any(layout.refined for layout in layouts))
        for tag, each in found.items():
            required = len(each) == len(layouts) and all(member.required for member in each)
            groups = [member.entries for member in each if member.entries]
            entries = self.union(groups) if groups else None
            union.members[tag] = Member(required, _widest(each, required), each[0].place, entries)
            item = tag + "!" * required
            union.items.append([item, *entries.items] if entries else item)
        return union


def listed(member: Member) -> dict[str, str] | None:
    """The only values that it may have, if it has a list of its own."""
    keys = member.keys
    if "const" in keys:
        return {keys["const"]: ""}
    return keys["values"] if isinstance(keys.get("values"), dict) and "others" not in keys else None


def _widest(each: Sequence[Member], required: bool) -> Keys:
    """The keys on which they agree. Where they differ, the field's own limits must go too."""
    keys = {key: v for key, v in each[0].keys.items() if all(m.keys.get(key) == v for m in each)}
    if not required:  # or it would be written in the scenarios that lack it
        keys.pop("const", None)
    disputed = {key for member in each for key in member.keys} - keys.keys()
    lists = list(map(listed, each))
    values = {value: label for one in lists for value, label in (one or {}).items()}
    if disputed & {"values", "const", "others"}:
        if all(lists):
            keys["values"] = values
        elif all(one or "values" not in m.keys for one, m in zip(lists, each, strict=True)):
            keys["add_values"] = values  # the rest take the field's own list
        else:
            keys["values"] = "any"
    if "type" in disputed:
        keys = {key: v for key, v in keys.items() if key not in _NUMERIC} | {"type": "String"}
    if unset := sorted(disputed & {*_NUMERIC, "min_length", "max_length"}):
        keys["unset"] = unset
    return keys


def _if(condition: Condition, rule: Rule) -> Rule:
    return replace(rule, keys={"when": condition, **rule.keys})


def _count(element: Element) -> Keys:
    bounds = {"minimum": element.get("implMinOccurs"), "maximum": element.get("implMaxOccurs")}
    return {key: bound for key, bound in bounds.items() if bound not in ("", "0", "unbounded")}

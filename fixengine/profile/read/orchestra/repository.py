"""Reads a repository into a catalog, and what a catalog cannot hold into our own language.

The result never refuses what the repository allows. Whatever cannot be said is left out, and
noted in `lost` with its line.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any

from fixengine.codec.dictionary import ADMIN_TYPES
from fixengine.errors import ProfileError
from fixengine.profile.compile.conditions import View, compile_condition
from fixengine.profile.model.rules import Ref
from fixengine.profile.model.structure import HEADER_TAGS, Model
from fixengine.profile.read.catalog import FIX4, FIX5, FIXT, Catalog
from fixengine.profile.read.dictionary import read_dictionary
from fixengine.profile.read.names import Names
from fixengine.profile.read.orchestra.fields import Fields, Keys, is_forbidden
from fixengine.profile.read.orchestra.layouts import REFS, Layout, Layouts, Rule, listed
from fixengine.profile.read.orchestra.score import Condition, Inexpressible, all_of
from fixengine.profile.read.quickfix_xml import msg_type_of
from fixengine.profile.read.rules import read_condition
from fixengine.profile.read.xml_tree import Element
from fixengine.profile.schema.convert import convert
from fixengine.profile.schema.document import located
from fixengine.profile.schema.spec import ConditionSpec, DictionarySpec
from fixengine.profile.source import Text

_ENVELOPE = {"StandardHeader": "header", "StandardTrailer": "trailer"}
_ESSENTIAL = {"header": set(map(str, HEADER_TAGS)), "trailer": {"10"}}
_FROM_CLIENTS = ("D", "F", "V", "R")  # these tell which actor is the client
_CHARACTERS_A_STEP = 10  # a rule counts by its length, each time that it is used
_NOT_RESTRICTIONS = ("const", "implied", "count")


class Repository:
    def __init__(self, root: Element) -> None:
        self._root = root
        self._lost: list[str] = []
        for include in root.all("include"):
            raise include.place.error("other files are not included; merge them into one first")
        flows = [one for one in root.section("actors") if one.kind == "flow"]
        self._sources = {flow.get("name"): flow.get("source") for flow in flows}
        self._scenarios: dict[str, list[Element]] = {}
        messages = [one for one in root.section("messages") if not is_forbidden(one)]
        typed = {one["name"]: one for one in messages if one.get("msgType")}
        for message in messages:  # one scenario may give the MsgType for all
            source = message if message.get("msgType") else typed.get(message["name"], message)
            self._scenarios.setdefault(msg_type_of(source, "msgType"), []).append(message)
        self.catalog = Catalog(self._version(), [], [], {}, {}, {}, {}, [], {})
        self._fields = Fields(root, self.catalog, self._lost)
        self._layouts = Layouts(root, self.catalog, self._fields, self._lost)
        self._envelopes: dict[str, dict[Layout, None]] = {"header": {}, "trailer": {}}
        self._bodies = {key: self._message(key, each) for key, each in self._scenarios.items()}
        for block in root.section("components", "groups"):
            with suppress(ProfileError):  # one that is used has been read by now
                layout = self._layouts.block(block, block.place)[1]
                if (part := _ENVELOPE.get(block["name"])) and not self._envelopes[part]:
                    self._envelopes[part][layout] = None
        self._envelope = {
            part: self._layouts.union(list(each)) for part, each in self._envelopes.items() if each
        }
        for part, layout in self._envelope.items():
            if layout.members.keys() >= _ESSENTIAL[part]:  # or else it only adds to the standard's
                getattr(self.catalog, part).extend(layout.items)

    def _version(self) -> str:
        root = self._root
        if root.get("name").startswith("FIXT"):
            return FIXT
        # BeginString may have a value, in its field, its code set or the header.
        begin_strings = {
            element.get("value")
            for holder in (root, *root.section("codeSets", "components"))
            for element in (*holder.section("fields"), *holder.all("code", "fieldRef"))
            if element.get("id") == "8" or holder.get("name") == "BeginStringCodeSet"
        } - {""}
        said = [root.get("version"), root.get("applVerId"), root.get("name")]
        for text in (*said, *(begin_strings if len(begin_strings) == 1 else ())):
            if found := re.search(r"FIX[. ]?(Latest|([45])\.?([0-4]) ?(SP[12])?)", text):
                version = f"FIX.{found[2]}.{found[3]}{found[4] or ''}" if found[2] else FIX5[-1]
                if version in (*FIX4, *FIX5):
                    return version
        tags = {field.get("id") for field in root.section("fields")}
        fixt = "A" not in self._scenarios or "1137" in tags
        version = FIX5[-1] if fixt else FIX4[-1]
        self._lost.append(str(root.place.error(f"it names no FIX version; {version} is assumed")))
        return version

    def _message(self, msg_type: str, scenarios: list[Element]) -> Layout:
        layouts, each = self._layouts, []
        for message in scenarios:
            structure = (message.all("structure") or [message])[0]
            refs = []
            for ref in structure.all(*REFS):
                block = layouts.definition(ref) if ref.kind == "componentRef" else None
                if block and (part := _ENVELOPE.get(block["name"])):
                    self._envelopes[part][layouts.block(block, ref.place)[1]] = None
                else:
                    refs.append(ref)
            each.append(layouts.layout(structure, refs))
            for responses in message.all("responses"):
                layouts.lose(responses.place, f"the responses to {message['name']}: write a flow")
        body = layouts.union(each)
        if each[1:]:
            for message, layout in zip(scenarios, each, strict=True):
                body.rules += self._scenario(message, layout, each, body)
        self.catalog.messages[msg_type] = (scenarios[0]["name"], body.items)
        return body

    def _scenario(
        self, message: Element, own: Layout, each: Sequence[Layout], body: Layout
    ) -> list[Rule]:
        """What one scenario demands beyond their union, as rules that apply when it is meant."""
        scenario, name = self._fields.definitions.scenario(message), self._fields.name
        self._layouts.spend(len(body.members) * len(each), message.place)
        effects: Keys = {"require": [], "forbid": [], "restrict": {}}
        groups = []
        for tag, widest in body.members.items():
            if (member := own.members.get(tag)) is None:
                effects["forbid"].append(name(tag))
                continue
            if member.required and not widest.required:
                effects["require"].append(name(tag))
            if member.entries is not widest.entries:
                groups.append(name(tag))
            limits = {key: v for key, v in member.keys.items() if key not in _NOT_RESTRICTIONS}
            if values := listed(member):
                limits["values"] = list(values)
            if limits and member.keys != widest.keys:
                effects["restrict"][name(tag)] = limits
        effects = {key: effect for key, effect in effects.items() if effect}
        rules = [Rule(effects, scenario, message.place)] if effects else []
        rules += [rule for rule in own.rules if rule not in body.rules]
        title = f"scenario {scenario} of {message['name']}"
        if groups:
            self._layouts.lose(message.place, f"{title}: its own entries of {', '.join(groups)}")
        try:
            when = self._selector(message, own, each) if rules else {}
        except Inexpressible as reason:
            self._layouts.lose(message.place, f"{title}: {reason}")
            return []
        return [_also_when(when, rule) for rule in rules]

    def _selector(self, message: Element, own: Layout, each: Sequence[Layout]) -> Condition:
        """The scenario's `when`, or else a value that no other scenario allows."""
        if message.all("when"):
            return self._layouts.condition(message)
        for tag, member in own.members.items():
            others = [one.members.get(tag) for one in each if one is not own]
            lists = [listed(other) for other in others if other is not None]
            if (values := listed(member)) and all(o and values.keys().isdisjoint(o) for o in lists):
                return {self._fields.key(tag): list(values)}
        raise Inexpressible("no condition or value tells it from the others")

    def refine(self, model: Model) -> Model:
        """Add the limits and rules to `model`, which was made from the catalog."""
        document: Keys = {"fields": self._fields.limits, "messages": {}}
        for part, layout in self._envelope.items():
            scope = getattr(model, f"{part}s")["client"]
            view = View(model, f"the {part}", (scope,))
            document[part] = self._refinements(layout, view, adding=not getattr(self.catalog, part))
        clients = self._senders(*_FROM_CLIENTS)
        for msg_type, body in self._bodies.items():
            message = model.messages[msg_type] if body.refined or body.rules else None
            keys = self._refinements(body, View.of(model, message, "client")) if message else {}
            own = self._senders(msg_type)
            known = len(clients) == len(own) == 1 and None not in clients | own
            if known and msg_type not in ADMIN_TYPES:
                keys = {"from": "client" if own == clients else "venue", **keys}
            if keys:
                document["messages"][Text.at(self._scenarios[msg_type][0].place, msg_type)] = keys
        document = {key: part for key, part in document.items() if part}
        model = read_dictionary(model, convert(located(document, self._root.place), DictionarySpec))
        return replace(model, refinements=document, lost=tuple(dict.fromkeys(self._lost)))

    def _senders(self, *msg_types: str) -> set[str | None]:
        """The actors that send these, with None for a message that is in no flow."""
        each = (one for key in msg_types for one in self._scenarios.get(key, ()))
        return {self._sources.get(message.get("flow")) for message in each}

    def _refinements(self, layout: Layout, view: View, *, adding: bool = False) -> Keys:
        """`patch` and `rules`. With `adding`, members that the scope lacks are added to it."""
        slots = view.scopes[-1].slots
        patch: Keys = {}
        for tag, member in layout.members.items():
            self._layouts.spend(1 + len(member.keys.get("values", ())), member.place)
            keys, slot = dict(member.keys), slots.get(int(tag))
            if member.entries and slot and slot.group and member.entries.refined:
                keys |= self._refinements(member.entries, view.inside(Ref(int(tag))))
            if adding and not member.entries and (not slot or member.required > slot.required):
                keys["required"] = str(member.required).lower()
            in_envelope = len(view.scopes) == 1 and int(tag) in view.envelope
            if keys and (slot or adding) and not in_envelope:
                patch[Text.at(member.place, self._fields.name(tag))] = keys
        rules: Keys = {}
        for rule in layout.rules:
            self._layouts.spend(len(repr(rule.keys)) // _CHARACTERS_A_STEP, rule.place)
            if self._is_expressible(rule, view):
                name = f"{rule.name}-{len(rules) + 1}" if rule.name in rules else rule.name
                rules[Text.at(rule.place, name)] = rule.keys
        return {key: part for key, part in (("patch", patch), ("rules", rules)) if part}

    def _is_expressible(self, rule: Rule, view: View) -> bool:
        """A condition may speak of a field that this message lacks, or compare text by order."""
        try:
            for key in rule.keys.keys() & {"when", "unless"}:
                spec = convert(located(rule.keys[key], rule.place), ConditionSpec)
                compile_condition(read_condition(spec, Names(view.model)), view)
        except ProfileError as error:
            reason = str(error).removeprefix(str(rule.place.error("")))
            self._layouts.lose(rule.place, f"rule {rule.name}: {reason}")
            return False
        return True


def _also_when(condition: Condition, rule: Rule) -> Rule:
    parts: list[Any] = [condition, *([rule.keys["when"]] if "when" in rule.keys else ())]
    others = {key: value for key, value in rule.keys.items() if key != "when"}
    return replace(rule, keys={"when": all_of(parts), **others})

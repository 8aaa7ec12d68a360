"""Reads `fields`, `patch` and `rules`: the members of a message, group, block or header."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import replace
from datetime import date, datetime, time
from decimal import Decimal
from typing import Any

from fixengine._spelling import suggestion
from fixengine.codec.dictionary import Field
from fixengine.codec.values import TYPES
from fixengine.profile.compile.limits import check_limits, is_numeric
from fixengine.profile.model.rules import Rule
from fixengine.profile.model.structure import (
    INSTRUMENT_RULE,
    MAX_MEMBERS,
    SYMBOL,
    Scope,
    Slot,
    ValueLimits,
    with_lengths,
)
from fixengine.profile.read.fields import read_limits
from fixengine.profile.read.names import Names
from fixengine.profile.read.rules import read_rule
from fixengine.profile.schema.document import Series, Table
from fixengine.profile.schema.spec import CountSpec, Members, MemberSpec, Rules, ScopeSpec
from fixengine.profile.source import Text

MAX_GROUP_DEPTH = 16

_SHORTHAND = {"required": MemberSpec(required=True), "optional": MemberSpec(required=False)}
_BLOCK_KEYS = ("required", "patch", "rules", "before", "after", "note")
_GROUP_KEYS = ("patch", "rules", "count", "openers")
_VALUE_KEYS = ("const", "auto", "implied", "repeats")
_UNSET: dict[str, Any] = {"default": None, "auto": None, "implied": None, "aliases": ()}
_AUTO_TYPES = {"now": (datetime, time, date, str), "today": (date, str)}


class ScopeReader:
    def __init__(self, names: Names, blocks: Mapping[str, Scope]) -> None:
        self._names = names
        self._blocks = blocks
        self._fields, self._data_tags = names.model.fields, names.model.data_tags

    def read(self, scope: Scope, spec: ScopeSpec | MemberSpec) -> Scope:
        """What `scope` becomes under `spec`."""
        if spec.fields is not None:
            scope = self._replace(scope, spec.fields)
        if spec.patch:
            scope = self.patch(scope, spec.patch)
        if spec.rules:
            scope = self._change_rules(scope, spec.rules)
        if spec.written and scope.size > MAX_MEMBERS:
            raise spec.error(f"has over {MAX_MEMBERS} members, counting those of its groups")
        if spec.fields is not None or spec.patch:
            self._check_aliases(scope, spec)
        return scope

    def _check_aliases(self, scope: Scope, spec: ScopeSpec | MemberSpec) -> None:
        """A tag on the wire must stand for one member."""
        taken = {tag: tag for tag in scope.slots}
        for tag, slot in scope.slots.items():
            for alias in slot.aliases:
                if alias in taken:
                    raise spec.error(
                        f"tag {alias} cannot be an alias of {self._fields[tag]}: "
                        f"it is already read here as {self._fields[taken[alias]]}"
                    )
                taken[alias] = tag

    def _replace(self, inherited: Scope, members: Members) -> Scope:
        slots: dict[int, Slot] = {}
        rules: dict[str, Rule] = {}
        removed: frozenset[int] = frozenset()
        for key, written in members.items():
            if written == "remove":
                raise key.error("remove belongs under patch; under fields, leave it out")
            spec = _SHORTHAND[written] if isinstance(written, str) else written
            if spec.before or spec.after:
                raise key.error("before and after belong under patch; fields are in wire order")
            if key.startswith("<"):
                block = self._use_block(key, spec, rules)
                added, removed = list(block.slots.values()), removed | block.removed
            else:
                tag = self._names.tag(key)
                entries = inherited.slots[tag].group if tag in inherited.slots else None
                added = [self._change(Slot(tag, group=entries), key, spec)]
            for slot in added:
                if slot.tag in slots:
                    raise key.error(f"{self._fields[slot.tag]} is listed twice")
                slots[slot.tag] = slot
        return Scope(with_lengths(slots, self._data_tags), rules, removed=removed)

    def patch(self, scope: Scope, members: Members) -> Scope:
        slots, rules, removed = dict(scope.slots), dict(scope.rules), scope.removed
        for key, written in members.items():
            if written == "remove":
                removed |= self._remove(key, slots, rules)
                continue
            spec = _SHORTHAND[written] if isinstance(written, str) else written
            if key.startswith("<"):
                block = self._use_block(key, spec, rules)
                changed, removed = dict(block.slots), removed | block.removed
            else:
                tag = self._names.tag(key)
                changed = {tag: self._change(slots.get(tag, Slot(tag)), key, spec)}
            if SYMBOL in changed and spec.required is not None:
                rules.pop(INSTRUMENT_RULE, None)
            slots = self._placed(slots, changed, spec)
        if SYMBOL not in slots:
            rules.pop(INSTRUMENT_RULE, None)
        return Scope(with_lengths(slots, self._data_tags), rules, scope.openers, removed)

    def _remove(self, key: Text, slots: dict[int, Slot], rules: dict[str, Rule]) -> set[int]:
        if key.startswith("<"):
            block = self._block(key)
            tags = set(block.slots)
            for name in block.rules:
                rules.pop(name, None)
        else:
            tags = {self._member_tag(key, slots)}
        for tag in tags:
            slots.pop(tag, None)
        return tags

    def _placed(
        self, slots: dict[int, Slot], changed: dict[int, Slot], spec: MemberSpec
    ) -> dict[int, Slot]:
        anchor = spec.before or spec.after
        if anchor is None:
            return slots | changed
        if spec.before and spec.after:
            raise spec.error("takes before or after, not both")
        others = {tag: slot for tag, slot in slots.items() if tag not in changed}
        position = list(others).index(self._member_tag(anchor, others)) + bool(spec.after)
        pairs = list(others.items())
        return dict([*pairs[:position], *changed.items(), *pairs[position:]])

    def _member_tag(self, name: Text, slots: Mapping[int, Slot]) -> int:
        tag = self._names.tag(name)
        if tag not in slots:
            hint = suggestion(name, (self._fields[member].name for member in slots))
            raise name.error(f"{self._fields[tag]} is not a member here{hint}")
        return tag

    def _block(self, key: Text) -> Scope:
        name = key.strip("<> ")
        if name not in self._blocks:
            raise key.error(f"unknown block {name!r}{suggestion(name, self._blocks)}")
        return self._blocks[name]

    def _use_block(self, key: Text, spec: MemberSpec, rules: dict[str, Rule]) -> Scope:
        """The block as `spec` changes it. Its rules are added to `rules`."""
        for given in spec.given():
            if given not in _BLOCK_KEYS:
                raise spec.error(f"a block takes only {', '.join(_BLOCK_KEYS)}", given)
        block = self._block(key)
        if spec.required is False:
            optional = {tag: replace(slot, required=False) for tag, slot in block.slots.items()}
            block = replace(block, slots=optional)
        block = self.read(block, spec)
        for name, rule in block.rules.items():
            if rules.setdefault(name, rule) != rule:
                raise key.error(f"brings a second rule named {name}")
        return block

    def _change_rules(self, scope: Scope, specs: Rules) -> Scope:
        rules = dict(scope.rules)
        for name, spec in specs.items():
            if spec != "remove":
                rules[str(name)] = read_rule(name, spec, self._names)
            elif rules.pop(name, None) is None:
                raise name.error(f"there is no such rule to remove{suggestion(name, scope.rules)}")
        return replace(scope, rules=rules)

    def _change(self, slot: Slot, key: Text, spec: MemberSpec) -> Slot:
        field = self._fields[slot.tag]
        changes: dict[str, Any] = {"group": self._group(slot, key, spec)}
        if spec.required is not None:
            changes["required"] = spec.required
        if spec.written:
            changes |= _unset(slot, spec)
            changes["limits"] = (*changes.get("limits", slot.limits), *self._limits(spec))
            changes |= self._settings(spec, changes["group"])
        changed = replace(slot, **changes)
        if changed.group is None and changed.domain(field).types == ("NumInGroup",):
            raise key.error(
                f"{field} counts a group: give its fields, or `type: int` if it has none"
            )
        if spec.written:
            self._check(slot, changed, field, spec)
        return changed

    def _group(self, slot: Slot, key: Text, spec: MemberSpec) -> Scope | None:
        plain = slot.group is None or (spec.type is not None and spec.type != ["NumInGroup"])
        if plain and spec.fields is None:
            for given in spec.given():
                if given in _GROUP_KEYS:
                    raise spec.error("is for groups; give this one its fields first", given)
            return None
        group = self.read(slot.group or Scope(), spec)
        if not group.slots:
            raise key.error("a group needs at least one member")
        if group.depth >= MAX_GROUP_DEPTH:
            raise key.error(f"groups nest over {MAX_GROUP_DEPTH} deep")
        if spec.openers == "any":
            return replace(group, openers="any")
        if spec.openers is not None:
            openers = frozenset(self._member_tag(name, group.slots) for name in spec.openers)
            return replace(group, openers=openers)
        return group

    def _limits(self, spec: MemberSpec) -> Iterable[ValueLimits]:
        limits = read_limits(spec, self._names)
        if limits != ValueLimits():
            yield limits
        if spec.const is not None:
            only = {self._names.wire(spec.const): ""}
            yield ValueLimits({"values": only, "open": False, "also": frozenset()}, key="const")
        if isinstance(spec.count, CountSpec):
            bounds = spec.count.minimum, spec.count.maximum
            least, most = (None if bound is None else Decimal(bound) for bound in bounds)
            yield ValueLimits({"values": {}, "minimum": least, "maximum": most}, key="count")
        elif spec.count is not None:
            counts = dict.fromkeys(map(str, spec.count), "")
            yield ValueLimits({"values": counts, "minimum": None, "maximum": None}, key="count")

    def _settings(self, spec: MemberSpec, group: Scope | None) -> dict[str, Any]:
        settings: dict[str, Any] = {}
        if sum(value is not None for value in (spec.default, spec.const, spec.auto)) > 1:
            raise spec.error("takes only one of default, const and auto")
        for given in spec.given() if group else ():
            if given in _VALUE_KEYS:
                raise spec.error("is not for groups", given)
        if spec.default is not None and isinstance(spec.default, list) != (group is not None):
            form = "a list of entries" if group else "one value"
            raise spec.error(f"must be {form}", "default")
        default = spec.default if spec.const is None else spec.const
        if isinstance(default, Text):
            self._names.wire(default)  # for its faults; the encoder takes text
            settings |= {"default": str(default), "auto": None}
        elif default is not None and group is not None:
            settings["default"] = self.entries(default, group)
        if spec.auto is not None:
            settings |= {"auto": spec.auto, "default": None}
        if spec.implied is not None:
            settings["implied"] = str(spec.implied)
        if spec.aliases is not None:
            settings["aliases"] = tuple(map(self._alias, spec.aliases))
        if spec.repeats is not None:
            settings["repeats"] = spec.repeats
        if spec.note is not None:
            settings["note"] = spec.note
        return settings

    def _alias(self, name: Text) -> int:
        """An alias is often a misprint, so it need not be a defined tag."""
        is_number = name.isascii() and name.isdigit() and len(name) < 10
        return int(name) if is_number else self._names.tag(name)

    def entries(self, written: Iterable[Any], group: Scope) -> tuple[dict[int, object], ...]:
        """Check a group's entries, and key them by tag."""
        entries = []
        for entry in written:
            if isinstance(entry, Text | Series):
                raise entry.place.error("an entry must be a mapping")
            entries.append(self.values(entry, group))
        return tuple(entries)

    def values(self, written: Mapping[Text, Any], scope: Scope) -> dict[int, object]:
        """Check values for members of `scope`, and key them by tag."""
        values: dict[int, object] = {}
        for key, value in written.items():
            slot = scope.slots[self._member_tag(key, scope.slots)]
            field = self._fields[slot.tag]
            if slot.group is not None and not isinstance(value, Text | Table):
                values[slot.tag] = self.entries(value, slot.group)
            elif slot.group is None and isinstance(value, Text):
                values[slot.tag] = self._names.value(value, field, slot.domain(field))
            else:
                raise key.error(f"must be {'a list of entries' if slot.group else 'one value'}")
        return values

    def _check(self, before: Slot, slot: Slot, field: Field, spec: MemberSpec) -> None:
        domain = slot.domain(field)
        check_limits(spec, field, before.domain(field), domain)
        if slot.group is not None and not is_numeric(domain):
            raise spec.error(f"{field} counts a group, so its type must be NumInGroup")
        if (domain.data_type.python is bytes) != (field.length_tag is not None):
            raise spec.error(
                "a field is made data, or ceases to be, only under the top-level fields"
            )
        if slot.default is not None:
            text = slot.default if isinstance(slot.default, str) else str(len(slot.default))
            wire = text.encode(self._names.model.encoding, "replace").decode("latin-1")
            if fault := domain.fault(wire):
                raise spec.error(f"the default is not allowed: {field} {fault[1]}", "default")
        if spec.implied is not None:
            self._names.value(spec.implied, field, domain)
        if spec.auto and not any(TYPES[t].python in _AUTO_TYPES[spec.auto] for t in domain.types):
            raise spec.error(f"{field} is a {domain.types[0]}, which cannot hold it", "auto")


def _unset(slot: Slot, spec: MemberSpec) -> dict[str, Any]:
    changes: dict[str, Any] = {key: _UNSET[key] for key in spec.unset if key in _UNSET}
    if "const" in spec.unset:
        changes["default"] = None
    changes["limits"] = tuple(limits for limits in slot.limits if limits.key not in spec.unset)
    return changes

"""Writes a profile as QuickFIX XML.

XML has one layout a message and one type and enumeration a field. Where the profile says more, the
XML is the wider of the two, so that it refuses nothing for that reason, and `lost` says what went.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import ADMIN_TYPES, Layout, Member, MessageDef, Origin
from fixengine.profile.compile.wording import limit_words
from fixengine.profile.model.structure import ORIGINS
from fixengine.profile.profile import Profile
from fixengine.profile.read.catalog import FIXT

_MOST_INLINE_MEMBERS = 40  # a larger group is written once, as a component
_SIGNATURE = 89
_MOST_NAMED = 6


@dataclass(frozen=True)
class Export:
    application: str
    transport: str | None  # under FIXT, which keeps the header and session messages apart
    lost: Sequence[str]


class _Item(NamedTuple):
    tag: int
    required: bool
    group: tuple[_Item, ...] | None


def export_xml(
    profile: Profile, origin: Origin | None = None, session: str | None = None
) -> Export:
    """Export what `origin` sends, or what both sides do, on `session` or on any."""
    return _Exporter(profile, session).export(ORIGINS if origin is None else (origin,))


class _Exporter:
    def __init__(self, profile: Profile, session: str | None) -> None:
        self._profile, self._session = profile, session
        self._model = profile.model.on(session)
        self._fields = self._model.fields
        self._domains: dict[int, set[AllowedValues]] = defaultdict(set)
        self._items: dict[tuple[Layout, ...], tuple[_Item, ...]] = {}
        self._lost: dict[str, dict[str, None]] = defaultdict(dict)

    def export(self, origins: Sequence[Origin]) -> Export:
        profile, model = self._profile, self._profile.model
        dictionaries = [profile.dictionary(origin, self._session) for origin in origins]
        sent: dict[str, list[MessageDef]] = defaultdict(list)
        for msg_type in self._model.messages:
            for dictionary in dictionaries:
                if not (message := dictionary.messages[msg_type]).not_allowed:
                    sent[msg_type].append(message)
                    self._note_message(message)
        bodies = {
            msg_type: (messages[0].name, self._merged(message.body for message in messages))
            for msg_type, messages in sent.items()
        }
        definitions = [message for messages in sent.values() for message in messages]
        header = self._merged(message.header for message in definitions)
        # QuickFIX would take a header's tag for a header field in every message.
        in_bodies = {tag for message in definitions for tag in message.body.members}
        for tag in in_bodies.intersection(item.tag for item in header):
            self._lost["header fields that another session has in a body"][self._name(tag)] = None
        header = tuple(item for item in header if item.tag not in in_bodies)
        trailer = self._merged(message.trailer for message in definitions)
        changed = [name for name, spec in model.standard_changes.items() if spec is not None]
        for name in (*model.flows, *changed):
            self._lost["flows"][name] = None
        if model.policies or model.shared_policy.keys() - {"appl_ver_id"}:
            self._lost["session settings"] |= dict.fromkeys(profile.sessions)

        transport = None
        version = self._model.version
        if self._model.begin_string == FIXT and version != FIXT:
            admin = {key: bodies.pop(key) for key in list(bodies) if key in ADMIN_TYPES}
            transport = self._document(FIXT, header, trailer, admin)
            header = trailer = ()
        application = self._document(version, header, trailer, bodies)
        return Export(application, transport, list(map(_summary, self._lost.items())))

    def _note_message(self, message: MessageDef) -> None:
        declared = self._model.messages[message.msg_type]
        for rule in message.rules:
            self._lost["rules"][rule.name] = None
        if len(declared.senders) == 1 or declared.sessions:
            self._lost["who sends a message, and on which session"][message.name] = None
        if message.tolerate:
            self._lost["tolerances"][message.name] = None

    def _merged(self, layouts: Iterable[Layout]) -> tuple[_Item, ...]:
        """Every member of any of the layouts, required only if it is in all."""
        key = tuple(dict.fromkeys(layouts))
        if key not in self._items:
            tags = dict.fromkeys(tag for layout in key for tag in layout.members)
            self._items[key] = tuple(self._item(tag, key) for tag in tags)
            for layout in key:
                if layout.aliases or layout.openers:
                    first = self._fields[layout.delimiter].name
                    self._lost["aliases and other openers, in the scopes led by"][first] = None
        return self._items[key]

    def _item(self, tag: int, layouts: Sequence[Layout]) -> _Item:
        members = [layout.members[tag] for layout in layouts if tag in layout.members]
        for member in members:
            self._note_member(member)
        required = [member.required for member in members]
        if len(members) < len(layouts) or len(set(required)) > 1:
            self._lost["presence that differs by side or message"][self._fields[tag].name] = None
        groups = [member.group for member in members if member.group is not None]
        everywhere = all(required) and len(members) == len(layouts)
        return _Item(tag, everywhere, self._merged(groups) if groups else None)

    def _note_member(self, member: Member) -> None:
        field, domain = member.field, member.domain
        if member.default is not None or member.auto:
            self._lost["defaults and automatic values"][field.name] = None
        if domain in self._domains[field.tag]:
            return
        self._domains[field.tag].add(domain)
        if limit_words(domain):
            self._lost["limits"][field.name] = None
        if field.secret:
            self._lost["secrecy"][field.name] = None
        if field.length_tag not in (None, field.tag - 1) and field.tag != _SIGNATURE:
            self._lost["a data length that is not the tag before"][field.name] = None

    def _document(
        self,
        version: str,
        header: Sequence[_Item],
        trailer: Sequence[_Item],
        bodies: dict[str, tuple[str, tuple[_Item, ...]]],
    ) -> str:
        kind, major, minor, *pack = re.split(r"\.|SP", version)
        root = Element("fix", type=kind, major=major, minor=minor, servicepack=(pack or ["0"])[0])
        parts = {
            name: SubElement(root, name)
            for name in ("header", "messages", "trailer", "components", "fields")
        }
        used: set[int] = set()
        components: dict[tuple[int, tuple[_Item, ...]], str] = {}

        def write(parent: Element, items: Iterable[_Item], share: bool = True) -> None:
            for tag, required, group in items:
                used.add(tag)
                name, flag = self._name(tag), "Y" if required else "N"
                if group is None:
                    SubElement(parent, "field", name=name, required=flag)
                elif not share or _size(group) <= _MOST_INLINE_MEMBERS:
                    write(SubElement(parent, "group", name=name, required=flag), group, share)
                else:
                    if (tag, group) not in components:
                        label = components[tag, group] = f"{name}Grp{len(components) + 1}"
                        component = SubElement(parts["components"], "component", name=label)
                        write(SubElement(component, "group", name=name, required="Y"), group)
                    SubElement(parent, "component", name=components[tag, group], required=flag)

        write(parts["header"], header, share=False)  # QuickFIX reads no components in these two
        write(parts["trailer"], trailer, share=False)
        for msg_type, (name, items) in bodies.items():
            category = "admin" if msg_type in ADMIN_TYPES else "app"
            attributes = {"name": name, "msgtype": msg_type, "msgcat": category}
            write(SubElement(parts["messages"], "message", attributes), items)
        parts["fields"].extend(map(self._field, sorted(used)))
        indent(root, " ")
        return tostring(root).decode() + "\n"

    def _name(self, tag: int) -> str:
        """A tag whose name a profile gave to another needs a name of its own."""
        name = self._fields[tag].name
        return name if self._model.tags.get(name) == tag else f"{name}_{tag}"

    def _field(self, tag: int) -> Element:
        name, domains = self._name(tag), self._domains[tag]
        types = {kind for domain in domains for kind in domain.types}
        listed = {value for domain in domains for value in (*domain.also, *domain.values) if value}
        fitting = all(map(next(iter(domains)).data_type.fits, listed))
        kind = next(iter(types)) if len(types) == 1 and fitting else "String"
        if {kind} != types:
            self._lost["types, written as STRING"][name] = None
        element = Element("field", number=str(tag), name=name, type=kind.upper())
        if len({frozenset(domain.values) if domain.closed else None for domain in domains}) > 1:
            self._lost["values that differ by message"][name] = None
        if all(domain.closed and not domain.others for domain in domains):
            labels = self._fields[tag].domain.values
            for value in sorted(listed, key=lambda value: (len(value), value)):
                label = labels.get(value) or max(domain.values.get(value, "") for domain in domains)
                description = re.sub("[^A-Za-z0-9]+", "_", label or value).strip("_").upper()
                SubElement(element, "value", enum=value, description=description)
        return element


def _size(items: Sequence[_Item]) -> int:
    return len(items) + sum(_size(item.group) for item in items if item.group)


def _summary(loss: tuple[str, dict[str, None]]) -> str:
    what, names = loss[0], list(loss[1])
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return f"{what}: {', '.join(names[:_MOST_NAMED])}{more}"

"""A plain FIX dictionary: what the standard profiles store, and what QuickFIX XML is read into.

A layout is a list. `"11"` is a field, `"<Parties>"` a component, and a nested list a group, with
its NumInGroup field first. A trailing `!` means required.
"""

from __future__ import annotations

import json
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import ADMIN_TYPES, Field
from fixengine.profile.lazy import LazyMap
from fixengine.profile.model.structure import (
    ORIGINS,
    DirectedMessage,
    MessageModel,
    Model,
    Scope,
    Slot,
)

FIXT = "FIXT.1.1"
FIX4 = ("FIX.4.0", "FIX.4.1", "FIX.4.2", "FIX.4.3", "FIX.4.4")
FIX5 = ("FIX.5.0", "FIX.5.0SP1", "FIX.5.0SP2")
_APPL_VER_IDS = {version: str(code) for code, version in enumerate(FIX4 + FIX5, 2)} | {FIXT: "9"}
EARLY = FIX4[:2]  # their timestamps have no fraction, and their "char" is any text

Items = list[Any]


@dataclass(frozen=True, eq=False, repr=False)
class Catalog:
    version: str
    header: Items
    trailer: Items
    messages: dict[str, tuple[str, Items]]  # by MsgType: name and layout
    components: dict[str, Items]
    fields: dict[str, tuple[str, str]]  # by tag: name and type
    values: dict[str, dict[str, str]]  # by tag: value -> label
    open: list[str]  # tags whose values are only labels
    lengths: dict[str, int]  # data tag -> its length tag

    @classmethod
    def read(cls, path: Path) -> Catalog:
        return cls(**json.loads(path.read_bytes()))

    def envelope(self) -> Catalog:
        """Only the header and trailer, and their fields."""
        builder = _Builder(self)
        tags = set(map(str, builder.header.deep_tags | builder.trailer.deep_tags))
        used = {item.strip("<>!") for item in self.header if isinstance(item, str)}
        return replace(
            self,
            messages={},
            components={name: items for name, items in self.components.items() if name in used},
            fields={tag: field for tag, field in self.fields.items() if tag in tags},
            values={tag: labels for tag, labels in self.values.items() if tag in tags},
            lengths={tag: length for tag, length in self.lengths.items() if tag in tags},
        )

    def dump(self) -> str:
        """Write JSON with one definition a line, so that changes show well in a diff."""

        def compact(value: object) -> str:
            return json.dumps(value, separators=(",", ":"))

        def section(value: object) -> str:
            if not isinstance(value, dict) or not value:
                return compact(value)
            lines = ",\n".join(f"{compact(key)}:{compact(item)}" for key, item in value.items())
            return f"{{\n{lines}\n}}"

        parts = ",\n".join(f'"{key}":{section(value)}' for key, value in asdict(self).items())
        return f"{{\n{parts}\n}}\n"


def combine(lower: Catalog, upper: Catalog, version: str) -> Catalog:
    """Join an application dictionary and a transport one. Where both speak, `upper` wins.

    A field that both enumerate takes the values of either, since it serves the messages of both.
    """
    values = {tag: labels for tag, labels in lower.values.items() if tag not in upper.fields}
    for tag, labels in upper.values.items():
        values[tag] = {**labels, **lower.values.get(tag, {})}
    # Each keeps its own components, since the two may use one name for different things.
    renamed = {name: f"{name}'" for name in upper.components if name in lower.components}

    def own(item: Any) -> Any:
        if isinstance(item, list):
            return list(map(own, item)) if renamed else item
        name = item.strip("<>!")
        return item.replace(name, renamed.get(name, name)) if item.startswith("<") else item

    return Catalog(
        version,
        own(upper.header) or lower.header,
        own(upper.trailer) or lower.trailer,
        lower.messages | {key: (name, own(items)) for key, (name, items) in upper.messages.items()},
        lower.components | {renamed.get(k, k): own(items) for k, items in upper.components.items()},
        lower.fields | upper.fields,
        values,
        lower.open + upper.open,
        {tag: length for tag, length in lower.lengths.items() if tag not in upper.fields}
        | upper.lengths,
    )


def to_model(name: str, catalog: Catalog, transport_tags: frozenset[int] | None = None) -> Model:
    builder = _Builder(catalog)
    version = catalog.version
    fixt = transport_tags is not None
    return Model(
        name=name,
        title=version.replace(".", " ", 1).replace("SP", " SP"),
        version=version,
        begin_string=FIXT if fixt else version,
        timestamp_digits=0 if version in EARLY else 3,
        fields=LazyMap(dict.fromkeys(map(int, catalog.fields)), builder.field),
        tags={field[0]: int(tag) for tag, field in catalog.fields.items()},
        data_tags={int(tag): length for tag, length in catalog.lengths.items()},
        transport_tags=transport_tags,
        standard_flows=version not in EARLY,
        headers=dict.fromkeys(ORIGINS, builder.header),
        trailers=dict.fromkeys(ORIGINS, builder.trailer),
        blocks=builder.components,
        messages=LazyMap(
            dict.fromkeys(sorted(catalog.messages, key=lambda key: key not in ADMIN_TYPES)),
            builder.message,
        ),
        msg_types={message[0]: msg_type for msg_type, message in catalog.messages.items()},
        shared_policy={"appl_ver_id": _APPL_VER_IDS[version]} if fixt else {},
    )


class _Builder:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self.components: LazyMap[str, Scope] = LazyMap(
            catalog.components, lambda name: self._scope(catalog.components[name])
        )
        self.header = self._scope(catalog.header)
        self.trailer = self._scope(catalog.trailer)

    def field(self, tag: int) -> Field:
        catalog, key = self._catalog, str(tag)
        name, kind = catalog.fields[key]
        domain = AllowedValues((kind,), catalog.values.get(key, {}), open=key in catalog.open)
        return Field(tag, name, domain, catalog.lengths.get(key))

    def message(self, msg_type: str) -> MessageModel:
        name, items = self._catalog.messages[msg_type]
        directed = DirectedMessage(self._scope(items))
        return MessageModel(msg_type, name, dict.fromkeys(ORIGINS, directed))

    def _scope(self, items: Items) -> Scope:
        slots: dict[int, Slot] = {}
        for item in items:
            for slot in self._slots(item):
                # A tag listed twice keeps its first place, and is required if either says so.
                first = slots.setdefault(slot.tag, slot)
                if slot.required and not first.required:
                    slots[slot.tag] = replace(first, required=True)
        return Scope(slots)

    def _slots(self, item: str | Items) -> list[Slot]:
        word = item if isinstance(item, str) else item[0]
        required, word = word.endswith("!"), word.removesuffix("!")
        if word.startswith("<"):
            slots = self.components[word[1:-1]].slots.values()
            return [replace(s, required=False) if s.required and not required else s for s in slots]
        group = self._scope(item[1:]) if isinstance(item, list) else None
        return [Slot(int(word), required, group if group and group.slots else None)]

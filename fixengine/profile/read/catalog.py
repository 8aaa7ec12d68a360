"""A plain FIX dictionary: what the standard profiles store, and what XML is read into.

A layout is a list. `"11"` is a field, `"<Parties>"` a component, and a nested list a group, with
its NumInGroup field first. A trailing `!` means required.
"""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import ADMIN_TYPES, Field
from fixengine.codec.values import TYPES
from fixengine.profile.lazy import LazyMap
from fixengine.profile.model.structure import (
    INSTRUMENT_RULE,
    ORIGINS,
    SYMBOL,
    DirectedMessage,
    MessageModel,
    Model,
    Scope,
    Slot,
    with_lengths,
)

FIXT = "FIXT.1.1"
FIX4 = ("FIX.4.0", "FIX.4.1", "FIX.4.2", "FIX.4.3", "FIX.4.4")
FIX5 = ("FIX.5.0", "FIX.5.0SP1", "FIX.5.0SP2")
APPL_VER_IDS = {version: str(code) for code, version in enumerate(FIX4 + FIX5, 2)} | {FIXT: "9"}
EARLY = FIX4[:2]  # their timestamps have no fraction, and their "char" is any text

# What a field may hold besides its listed values, by the standard's names for these types.
UNIONS = {
    "Qty": r"[0-9]+\.?[0-9]*|\.[0-9]+",
    "Tenor": "[DWMY]0*[1-9][0-9]*",
    "Reserved100Plus": "[1-9][0-9]{2,}",
    "Reserved1000Plus": "[1-9][0-9]{3,}",
    "Reserved4000Plus": "[4-9][0-9]{3}|[1-9][0-9]{4,}",
}
_TYPES = {name.upper(): name for name in TYPES} | {
    "DATE": "LocalMktDate",
    "TIME": "UTCTimestamp",
    "UTCDATE": "UTCDateOnly",
    "QUANTITY": "Qty",
}
PLACEHOLDER = "ISO Country Code"  # listed as if it were a value; it stands for any of them
_EXEC_INST = "18"
_IDENTIFIERS = (SYMBOL, 48, 107)  # with SecurityID and SecurityDesc

Items = list[Any]


def type_of(name: str, tag: str = "", version: str = "") -> str | None:
    """Our name for a dictionary's type, if we know it."""
    kind = _TYPES.get(name.upper())
    if kind == "char" and version in EARLY:
        return "MultipleValueString" if tag == _EXEC_INST else "String"
    return kind


def spelled(name: str) -> str:
    """A field's name, as a profile can write it."""
    return re.sub(r"[\s.<>]|^(?=[0-9]+$)", "_", name)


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
    others: dict[str, str] = field(default_factory=dict)  # by tag: a pattern for unlisted values

    @classmethod
    def read(cls, path: Path) -> Catalog:
        stored = json.loads(path.read_bytes())
        # The collector soon ignores a tuple of text, but never a list.
        stored["fields"] = {tag: tuple(one) for tag, one in stored["fields"].items()}
        return cls(**stored)

    def envelope(self, msg_types: Collection[str] = ()) -> Catalog:
        """Only the header, the trailer and these messages, and their fields."""
        builder = _Builder(self)
        messages = {key: one for key, one in self.messages.items() if key in msg_types}
        bodies = (builder.message(key).by_origin["client"].body for key in messages)
        scopes = (builder.header, builder.trailer, *bodies)
        tags = {str(tag) for scope in scopes for tag in scope.deep_tags}
        layouts = (self.header, *(items for _, items in messages.values()))
        used = {item.strip("<>!") for items in layouts for item in items if isinstance(item, str)}
        return replace(
            self,
            messages=messages,
            components={name: items for name, items in self.components.items() if name in used},
            fields={tag: one for tag, one in self.fields.items() if tag in tags},
            values={tag: labels for tag, labels in self.values.items() if tag in tags},
            lengths={tag: length for tag, length in self.lengths.items() if tag in tags},
        )

    def lacks(self, items: Items, tags: Iterable[int]) -> Items:
        """Those of `tags` that the layout lacks, as required items."""
        slots = _Builder(self).scope(items).slots
        return [f"{tag}!" for tag in tags if tag not in slots]

    def dump(self) -> str:
        """Write JSON with one definition a line, so that changes show well in a diff."""

        def compact(value: object) -> str:
            return json.dumps(value, separators=(",", ":"))

        def section(value: object) -> str:
            if not isinstance(value, dict) or not value:
                return compact(value)
            lines = ",\n".join(f"{compact(key)}:{compact(item)}" for key, item in value.items())
            return f"{{\n{lines}\n}}"

        stored = ((key, value) for key, value in asdict(self).items() if key != "others")
        parts = ",\n".join(f'"{key}":{section(value)}' for key, value in stored)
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
        lower.others | upper.others,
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
        tags={one[0]: int(tag) for tag, one in catalog.fields.items()},
        data_tags=builder.data_tags,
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
        shared_policy={"appl_ver_id": APPL_VER_IDS[version]} if fixt else {},
    )


class _Builder:
    def __init__(self, catalog: Catalog) -> None:
        self._catalog = catalog
        self.data_tags = {int(tag): length for tag, length in catalog.lengths.items()}
        self.components: LazyMap[str, Scope] = LazyMap(
            catalog.components, lambda name: self.scope(catalog.components[name])
        )
        self.header = self.scope(catalog.header)
        self.trailer = self.scope(catalog.trailer)

    def field(self, tag: int) -> Field:
        catalog, key = self._catalog, str(tag)
        name, kind = catalog.fields[key]
        values, others = catalog.values.get(key, {}), catalog.others.get(key)
        domain = AllowedValues((kind,), values, open=key in catalog.open, others=others)
        return Field(tag, name, domain, catalog.lengths.get(key))

    def message(self, msg_type: str) -> MessageModel:
        name, items = self._catalog.messages[msg_type]
        body = self.scope(items)
        by_origin = dict.fromkeys(ORIGINS, DirectedMessage(body))
        symbol = body.slots.get(SYMBOL)
        if symbol and not symbol.required and "<Instrument>!" in items:
            by_origin["client"] = DirectedMessage(_naming_an_instrument(body))
        return MessageModel(msg_type, name, by_origin)

    def scope(self, items: Items) -> Scope:
        slots: dict[int, Slot] = {}
        for item in items:
            for slot in self._slots(item):
                # A tag listed twice keeps its first place, and is required if either says so.
                first = slots.setdefault(slot.tag, slot)
                if slot.required and not first.required:
                    slots[slot.tag] = replace(first, required=True)
        return Scope(with_lengths(slots, self.data_tags))

    def _slots(self, item: str | Items) -> list[Slot]:
        word = item if isinstance(item, str) else item[0]
        required, word = word.endswith("!"), word.removesuffix("!")
        if word.startswith("<"):
            slots = self.components[word[1:-1]].slots.values()
            return [replace(s, required=False) if s.required and not required else s for s in slots]
        group = self.scope(item[1:]) if isinstance(item, list) else None
        return [Slot(int(word), required, group if group and group.slots else None)]


def _naming_an_instrument(body: Scope) -> Scope:
    """From FIX 4.3 on it is the Instrument component that is required, and none of its fields.

    Only the client is held to this, since a venue's reply is tied to its request by an id.
    """
    from fixengine.profile.model import rules

    refs = tuple(rules.Ref(tag) for tag in _IDENTIFIERS if tag in body.slots)
    effect = rules.Choose(refs, "at_least_one") if refs[1:] else rules.Require(refs[0])
    rule = rules.Rule(name=INSTRUMENT_RULE, effects=(effect,), usual=True)
    return replace(body, rules={rule.name: rule})

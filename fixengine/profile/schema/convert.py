"""Checks a YAML document against annotated Structs, with errors that name the line and key.

msgspec's own converter cannot say which key of a mapping is at fault, so this one walks the
annotations: Spec, dict, list, Literal, bool, int, float, Decimal, str, Text, Any, and unions of
them. Text stays located, for errors found later. None only means that a key may be left out.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from decimal import Decimal
from functools import cache
from types import NoneType, UnionType
from typing import Any, ClassVar, Literal, TypeVar, Union, get_args, get_origin, get_type_hints

import msgspec

from fixengine._spelling import suggestion
from fixengine.errors import ProfileError
from fixengine.profile.schema.document import Node, Series, Table
from fixengine.profile.source import Text

S = TypeVar("S", bound="Spec")

# Counts and seconds are never negative; a Decimal may be.
NUMBERS: dict[type, tuple[re.Pattern[str], str]] = {
    int: (re.compile(r"[0-9]{1,9}"), "a whole number"),
    float: (re.compile(r"[0-9]{1,9}(\.[0-9]*)?|\.[0-9]+"), "a number, zero or more"),
    Decimal: (re.compile(r"-?([0-9]+\.?[0-9]*|\.[0-9]+)"), "a number"),
}
_FLAGS = {"true": True, "false": False}


class Spec(msgspec.Struct, kw_only=True):
    """A mapping in a profile. A trailing underscore is not part of a key: `from_` is `from`."""

    OTHER_KEYS: ClassVar[str | None] = None  # the attribute that takes keys with none of their own
    written: Any = None  # the Table it was read from

    def error(self, text: str, key: str | None = None) -> ProfileError:
        """An error that points at this mapping, or at one of its keys."""
        place = next((name.place for name in self.written if name == key), self.written.place)
        return place.error(text)  # type: ignore[no-any-return]

    def given(self) -> list[str]:
        """The keys that were written."""
        return list(self.written or ())


def convert(node: Node, kind: type[S]) -> S:
    spec: S = _converter(kind)(node)
    return spec


@cache
def keys_of(kind: type[Spec]) -> dict[str, tuple[str, Any, bool]]:
    """By key: the attribute, its annotation, and whether it is required."""
    hints = get_type_hints(kind)
    names = kind.__struct_fields__
    defaults = dict(zip(reversed(names), reversed(kind.__struct_defaults__), strict=False))
    optional = {name for name, default in defaults.items() if default is not msgspec.NODEFAULT}
    keys = (name for name in names if name != "written")
    return {name.removesuffix("_"): (name, hints[name], name not in optional) for name in keys}


def options_of(kind: Any) -> list[Any]:
    union = get_origin(kind) in (Union, UnionType)
    return [option for option in (get_args(kind) if union else [kind]) if option is not NoneType]


def is_spec(kind: Any) -> bool:
    return isinstance(kind, type) and issubclass(kind, Spec)


@cache
def _converter(kind: Any) -> Callable[[Node], Any]:
    options = options_of(kind)
    if Any in options:
        return lambda node: node
    mapping = next((o for o in options if is_spec(o) or get_origin(o) is dict), None)
    series = next((o for o in options if get_origin(o) in (list, tuple)), None)
    scalars = [o for o in options if o not in (mapping, series)]
    words = [word for o in scalars if get_origin(o) is Literal for word in get_args(o)]

    def read(node: Node) -> Any:
        if isinstance(node, Text):
            if node in words:
                return str(node)
            for scalar in scalars:
                if (value := _scalar(node, scalar)) is not None:
                    return value
            if not node and mapping:  # `Price:` with nothing after it
                empty = Table()
                empty.place = node.place
                return _mapping(empty, mapping)
            if not node:
                raise node.error("has no value")
        elif isinstance(node, Table) and mapping:
            return _mapping(node, mapping)
        if series:
            items = node if isinstance(node, Series) else [node]
            return get_origin(series)(map(_converter(get_args(series)[0]), items))
        expected = " or ".join(map(_expected, options))
        if isinstance(node, Text):
            raise node.error(f"must be {expected}, not {node[:60]!r}{suggestion(node, words)}")
        raise node.place.error(f"must be {expected}")

    return read


def _scalar(text: Text, kind: Any) -> Any:
    if kind is Text:
        return text
    if kind is str:
        return str(text)
    if kind is bool:
        return _FLAGS.get(text.lower())
    if kind in NUMBERS and NUMBERS[kind][0].fullmatch(text):
        return kind(text)
    return None


def _expected(kind: Any) -> str:
    if get_origin(kind) is Literal:
        return f"one of {', '.join(get_args(kind))}" if get_args(kind)[1:] else get_args(kind)[0]
    if kind in NUMBERS:
        return NUMBERS[kind][1]
    if kind is bool:
        return "true or false"
    return "text" if kind in (Text, str) else "a mapping"


def _mapping(table: Table, kind: Any) -> Any:
    if get_origin(kind) is dict:
        read_key, read_value = map(_converter, get_args(kind))
        return {read_key(key): read_value(value) for key, value in table.items()}
    known = keys_of(kind)
    arguments: dict[str, Any] = {}
    others = Table()
    for key, value in table.items():
        if key in known and key != kind.OTHER_KEYS:
            attribute, annotation, _ = known[key]
            arguments[attribute] = _converter(annotation)(value)
        elif kind.OTHER_KEYS:
            others[key] = value
        else:
            hint = suggestion(key, known) or f"; the keys here are {', '.join(known)}"
            raise key.error(f"unknown key{hint}")
    if others:
        arguments[kind.OTHER_KEYS] = _mapping(others, known[kind.OTHER_KEYS][1])
    for name, (attribute, _, required) in known.items():
        if required and attribute not in arguments:
            raise table.place.error(f"needs the key {name}")
    return kind(written=table, **arguments)

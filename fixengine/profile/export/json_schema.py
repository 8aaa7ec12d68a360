"""The JSON Schema for editors. Run as a module, it prints what profiles/schema.json holds.

It comes from the annotations that the loader checks. Editors type YAML scalars, which the loader
does not, so text may look like a number or a Boolean here.
"""

from __future__ import annotations

import json
from typing import Any, Literal, get_args, get_origin

from fixengine.profile.schema.convert import NUMBERS, Spec, is_spec, keys_of, options_of
from fixengine.profile.schema.sections import Sections
from fixengine.profile.schema.spec import ProfileSpec

Schema = dict[str, Any]


def json_schema() -> str:
    writer = _Writer()
    root = writer.mapping(ProfileSpec)
    # A profile may give only a part of these and inherit the rest, so no key of theirs is required.
    writer.partial = True
    root["properties"] |= writer.mapping(Sections)["properties"]
    schema = {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "fixengine profile",
        **root,
        "definitions": dict(sorted(writer.definitions.items())),
    }
    return json.dumps(schema, indent=1) + "\n"


class _Writer:
    def __init__(self) -> None:
        self.definitions: dict[str, Schema] = {"Text": {"type": ["string", "number", "boolean"]}}
        self.partial = False

    def mapping(self, kind: type[Spec]) -> Schema:
        keys = dict(keys_of(kind))
        others = keys.pop(kind.OTHER_KEYS or "", None)
        schema = {
            "type": ["object", "null"],
            "properties": {key: self._value(hint) for key, (_, hint, _) in keys.items()},
            "additionalProperties": self._value(get_args(others[1])[1]) if others else False,
        }
        required = [key for key, (_, _, needed) in keys.items() if needed and not self.partial]
        return schema | {"type": "object", "required": required} if required else schema

    def _value(self, kind: Any) -> Schema:
        choices = [choice for option in options_of(kind) for choice in self._choices(option)]
        if self.partial:
            choices.append({"const": "remove"})
        return choices[0] if len(choices) == 1 else {"anyOf": choices}

    def _choices(self, kind: Any) -> list[Schema]:
        origin, arguments = get_origin(kind), get_args(kind)
        if kind is Any:
            return [{}]
        if origin is Literal:
            return [{"enum": [*arguments, *(int(word) for word in arguments if word.isdigit())]}]
        if origin in (list, tuple):
            item = self._value(arguments[0])
            return [{"type": "array", "items": item}, item]
        if origin is dict:
            schema = {"type": ["object", "null"], "additionalProperties": self._value(arguments[1])}
            if get_origin(arguments[0]) is Literal:
                schema["propertyNames"] = self._value(arguments[0])
            return [schema]
        if kind is bool:
            return [{"type": "boolean"}]
        if kind in NUMBERS:
            number = "integer" if kind is int else "number"
            return [{"type": [number, "string"], "pattern": f"^({NUMBERS[kind][0].pattern})$"}]
        name = kind.__name__ if is_spec(kind) else "Text"
        if name not in self.definitions:
            self.definitions[name] = {}  # a Spec may hold itself
            self.definitions[name] = self.mapping(kind)
        return [{"$ref": f"#/definitions/{name}"}]


if __name__ == "__main__":
    print(json_schema(), end="")

"""Lists what is public, one fact a line. Run as a module, it adds to public-api.txt.

A fact is anything that a program may rely on: a name, a parameter's place or default, a base class,
a flag, a profile key or a metric. A member of a class counts once the manual names it.
"""

import dataclasses
import enum
import importlib
import inspect
import json
import re
from pathlib import Path

import click

from fixengine.cli import main
from tests.support import ROOT

SNAPSHOT = Path(__file__).with_name("public-api.txt")
MODULES = (
    "fixengine",
    "fixengine.prometheus",
    "fixengine.sim",
    "fixengine.testing.strategies",
    "fixengine.trading",
)
_PROTOCOLS = ("__aenter__", "__aiter__", "__anext__", "__iter__", "__len__", "__getitem__")
_PLAIN = (bool, int, float, str, type(None))


def facts():
    manual = "".join(page.read_text() for page in (ROOT / "docs").rglob("*.md"))
    code = "\n".join(re.findall(r"(?s)```.*?```|`[^`]+`", manual))
    words = {*re.findall(r"\w+", code), *re.findall(r"\w+\(", code)}
    found = set()
    for module in MODULES:
        found.update(_module(module, importlib.import_module(module), words))
    run = importlib.import_module("fixengine.testing.loop").run
    found.update(_signature("fixengine.testing.loop.run", run))
    found.update(_command("command fixengine", main))
    found.update(_profile_keys(json.loads((ROOT / "profiles/schema.json").read_text())))
    found.update(f"metric {name}" for name in re.findall(r"`(fixengine_\w+)`", manual))
    return found


def _module(prefix, module, words):
    for name in module.__all__:
        thing, path = getattr(module, name), f"{prefix}.{name}"
        yield path
        if inspect.ismodule(thing):
            yield from _module(path, thing, words)
        elif inspect.isclass(thing):
            yield from _class(path, thing, words)
        elif inspect.isfunction(thing):
            yield from _signature(path, thing)


def _class(path, kind, words):
    if issubclass(kind, enum.Enum):
        yield from (f"{path}.{member.name} = {member.value!r}" for member in kind)
        return
    if issubclass(kind, BaseException):
        yield from (f"{path} is a {base.__name__}" for base in kind.__mro__[1:-2])
    elif f"{kind.__name__}(" in words:
        yield from _signature(path, kind)
    ours = [base for base in kind.__mro__ if base.__module__.startswith("fixengine")]
    names = {name for base in ours for name in vars(base)}
    if dataclasses.is_dataclass(kind):
        names.update(field.name for field in dataclasses.fields(kind))
    for start in (vars(base).get("__init__") for base in ours):
        if inspect.isfunction(start) and start.__code__.co_filename.endswith(".py"):
            names.update(re.findall(r"self\.(\w+)(?=[^()\n]* = )", inspect.getsource(start)))
    for name in names:
        if name in _PROTOCOLS:
            yield f"{path}.{name}"
        elif name in words and not name.startswith("_"):
            yield f"{path}.{name}"
            if inspect.isfunction(member := getattr(kind, name, None)):
                yield from _signature(f"{path}.{name}", member)


def _signature(path, function):
    yield f"{path}() is {'awaited' if inspect.iscoroutinefunction(function) else 'called'}"
    parameters = [p for p in inspect.signature(function).parameters.values() if p.name != "self"]
    for place, each in enumerate(parameters, 1):
        if each.kind in (each.VAR_POSITIONAL, each.VAR_KEYWORD):
            yield f"{path}({'*' if each.kind is each.VAR_POSITIONAL else '**'})"
            continue
        name = f"{path}({each.name})"
        if each.kind is not each.KEYWORD_ONLY:
            yield f"{name} is in place {place}"
        if each.kind is not each.POSITIONAL_ONLY:
            yield f"{name} is a keyword"
        if each.default is each.empty:
            yield f"{name} is required"
        elif isinstance(each.default, _PLAIN):
            yield f"{name} defaults to {each.default!r}"


def _command(path, command):
    yield path
    for parameter in command.params:
        if isinstance(parameter, click.Option):
            yield from (f"{path} {flag}" for flag in parameter.opts + parameter.secondary_opts)
    if isinstance(command, click.Group):
        context = click.Context(command)
        for name in command.list_commands(context):
            yield from _command(f"{path} {name}", command.get_command(context, name))


def _profile_keys(schema):
    """A key is named with the one above it, since mappings nest without end."""
    seen, queue = set(), [("", schema)]
    for path, node in queue:
        if not isinstance(node, dict):
            continue
        if (reference := node.get("$ref")) and (path, reference) not in seen:
            seen.add((path, reference))
            _, section, name = reference.split("/")
            queue.append((path, schema[section][name]))
        for key, inner in node.get("properties", {}).items():
            yield f"profile key {path}{key}"
            queue.append((f"{key}.", inner))
        others = [*node.get("anyOf", ()), node.get("items"), node.get("additionalProperties")]
        queue.extend((path, inner) for inner in others)


def recorded():
    return set(SNAPSHOT.read_text().splitlines())


def breaks(before, now):
    """What a program written against `before` could trip on. A requirement may be dropped."""
    gone = {f"gone: {fact}" for fact in before - now if not fact.endswith(" is required")}
    known = {fact.partition("(")[0] for fact in before if "(" in fact}
    added = {fact for fact in now - before if fact.endswith(" is required")}
    return sorted(gone | {f"new: {fact}" for fact in added if fact.partition("(")[0] in known})


if __name__ == "__main__":
    before, now = recorded(), facts()
    if faults := breaks(before, now):
        raise SystemExit("\n".join(faults))
    SNAPSHOT.write_text("".join(f"{fact}\n" for fact in sorted(now)))

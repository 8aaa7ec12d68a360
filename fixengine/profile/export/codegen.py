"""Writes a profile as a Python module of typed messages.

A profile's text reaches the module only as an identifier, a string literal or a comment, each
through the one function here that makes it harmless.
"""

from __future__ import annotations

import builtins
import keyword
import re
import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, time
from decimal import Decimal
from importlib.resources import files

from fixengine.codec.allowed_values import AllowedValues
from fixengine.codec.dictionary import Dictionary, Layout, Member, MessageDef
from fixengine.codec.message import Message
from fixengine.codec.secrets import Secrets
from fixengine.codec.values import TYPES
from fixengine.profile.export import codegen_base
from fixengine.profile.model.structure import ORIGINS
from fixengine.profile.profile import Profile

_WIDTH = 100
_DATETIME_DIGITS = 6
_RESERVED = frozenset(
    [*keyword.kwlist, *dir(builtins), *vars(codegen_base), "fields", "from_message", "self", *"lIO"]
)
_HEADING = '''"""Typed FIX messages, written by `fixengine profile codegen`. Do not edit."""

# Profile {name}
# fmt: off
'''

_Body = dict[str, str]  # a line of code -> the values that its field may have


def generate_module(profile: Profile) -> str:
    """Return the source of a module with a class for each message and group entry."""
    module = _Module(profile)
    for msg_type in profile.model.messages:
        module.add_message(msg_type)
    base = files(__package__).joinpath("codegen_base.py").read_text(encoding="ascii")
    body = base[base.index("from __future__") :]
    body += "".join(f"\n\n{made.source(name)}" for name, made in module.classes.items())
    heading = _HEADING.format(name=_comment(profile.name)[: _WIDTH // 2])
    if any(len(line) > _WIDTH for line in body.splitlines()):
        heading += "# ruff: noqa: E501, RUF100\n"
    return f"{heading}\n{body}"


@dataclass
class _Class:
    base: str
    about: str
    body: _Body

    def share(self, body: _Body) -> None:
        """Serve another place too, keeping only the lists of values that are true of both."""
        self.body.update({line: "" for line, values in body.items() if values != self.body[line]})

    def source(self, name: str) -> str:
        lines = "".join(f"{_annotated(line, values)}\n" for line, values in self.body.items())
        return f'class {name}({self.base}, kw_only=True):\n    """{self.about}"""\n\n{lines}'


class _Module:
    def __init__(self, profile: Profile) -> None:
        self._profile = profile
        self._dictionary: Dictionary = profile.dictionary("client")
        self._secrets = Secrets(self._dictionary)
        self._taken = set(_RESERVED)
        self._message_names = {
            msg_type: _claim(message.name, self._taken)
            for msg_type, message in profile.model.messages.items()
        }
        # An attribute that had an entry class's name would hide it from the annotations.
        taken = set(_RESERVED)
        self._attributes = {t: _claim(f.name, taken) for t, f in self._dictionary.fields.items()}
        self._taken |= taken
        self._entry_names: dict[tuple[int, tuple[str, ...]], str] = {}  # by count tag and code
        self._entries_seen: dict[tuple[int, Layout, bool], str] = {}
        self.classes: dict[str, _Class] = {}

    def add_message(self, msg_type: str) -> None:
        """Where the two sides differ, the client's has the message's name."""
        name = self._message_names[msg_type]
        senders = self._profile.model.messages[msg_type].senders
        sent = {o: self._profile.dictionary(o).messages[msg_type] for o in ORIGINS if o in senders}
        bodies = {
            origin: self._body(one.body, one, sent="client" in sent) for origin, one in sent.items()
        }
        opening = {f"    _msg_type = {_literal(msg_type)}": ""}
        if len(set(map(tuple, bodies.values()))) == 1:
            about = f"Sent by the {' and the '.join(bodies)}."
            self.classes[name] = _Class("_Message", about, opening | bodies[senders[0]])
            self.classes[name].share(bodies[senders[-1]])
            return
        for origin, body in bodies.items():
            own_name = name if origin == "client" else _claim(f"{name}FromVenue", self._taken)
            about = f"As the {origin} sends it."
            self.classes[own_name] = _Class("_Message", about, opening | body)

    def _body(self, layout: Layout, message: MessageDef, *, sent: bool) -> _Body:
        data_tags = self._dictionary.data_tags
        lengths = {data_tags[tag] for tag in layout.members if tag in data_tags}
        lines = {}
        for tag, member in layout.members.items():
            if tag in lengths:
                continue  # written with its data
            if member.group is not None:
                kinds = [f"list[{self._entry(tag, member.group, message, sent)}]"]
            elif tag in data_tags:
                kinds = ["bytes"]
            else:
                kinds = list(dict.fromkeys(self._kinds(member, sent)))
            optional = not member.required or tag in layout.filled
            hint = " | ".join([*kinds, "None"] if optional else kinds)
            line = f"    {self._attributes[tag]}: Annotated[{hint}, {self._mark(member, message)}]"
            line += " = None" if optional else ""
            lines[line] = "" if member.group else _values(member.domain)
        return lines

    def _entry(self, tag: int, layout: Layout, message: MessageDef, sent: bool) -> str:
        """Name the class of a group's entries. Groups that read the same share one."""
        if (tag, layout, sent) not in self._entries_seen:
            body = self._body(layout, message, sent=sent)
            key = tag, tuple(body)
            if key not in self._entry_names:
                group = self._attributes[tag]
                name = re.sub("^No(?=[A-Z])", "", group) + "Entry"
                if name in self._taken:
                    name = self._message_names[message.msg_type] + name
                name = self._entry_names[key] = _claim(name, self._taken)
                self.classes[name] = _Class("_Entry", f"An entry of group {tag}.", body)
            name = self._entries_seen[tag, layout, sent] = self._entry_names[key]
            self.classes[name].share(body)
        return self._entries_seen[tag, layout, sent]

    def _kinds(self, member: Member, sent: bool) -> Iterator[str]:
        """The Python types of a value. `str` comes first only if it is always wire text."""
        domain = member.domain
        types = [TYPES[name] for name in domain.types]
        kinds = [data_type.python for data_type in types if data_type.python not in (str, bytes)]
        listed = (*domain.values, *domain.also)
        words = any(not any(data_type.fits(value) for data_type in types) for value in listed)
        # True is written as Y and 7 as 7, which would not do for a venue that lists TRUE or 007.
        respelt = (words and bool in kinds) or (
            int in kinds and any(re.fullmatch("0[0-9]+", value) for value in listed)
        )
        # A message has no attribute for a field that is named as one of its own.
        if respelt or hasattr(Message, member.field.name):
            yield "str"
            return
        for kind in kinds:
            yield kind.__name__
            if kind is Decimal and sent:
                yield "int"
        too_fine = self._dictionary.timestamp_digits > _DATETIME_DIGITS
        if words or len(kinds) < len(types) or (too_fine and {datetime, time} & set(kinds)):
            yield "str"

    def _mark(self, member: Member, message: MessageDef) -> str:
        tag, name = member.field.tag, member.field.name
        options = ""
        if name != self._attributes[tag]:
            options += f", name={_literal(name)}"
        if tag in self._dictionary.data_tags:
            options += f", length={self._dictionary.data_tags[tag]:d}"
        if self._secrets.is_secret(tag, message.msg_type):
            options += ", secret=True"
        return f"_Tag({tag:d}{options})" if options else f"{tag:d}"


def _values(domain: AllowedValues) -> str:
    values = [f"{value} {label}".strip() for value, label in domain.values.items()]
    return ", ".join([*values, *sorted(domain.also - {""})])


def _annotated(line: str, values: str) -> str:
    """Add as many of the values as fit."""
    listed = _comment(values)
    room = _WIDTH - len(line) - len("  # ()")
    if not listed or room < len("1, ..."):
        return line
    # The brackets keep a value such as `noqa` from reading as an instruction to a tool.
    return f"{line}  # ({textwrap.shorten(listed[: _WIDTH + 1], room, placeholder=' ...')})"


def _claim(text: str, taken: set[str]) -> str:
    """Make a public identifier that is not in `taken`, and add it."""
    name = re.sub("[^A-Za-z0-9_]", "_", text)
    name = name if name[:1].isalpha() else f"F{name}"
    while name in taken:
        name += "_"
    taken.add(name)
    return name


def _literal(text: str) -> str:
    return f'"{text}"' if text.isascii() and text.isalnum() else ascii(text)


def _comment(text: str) -> str:
    return re.sub("[^A-Za-z0-9_,./+-]+", " ", text).strip()

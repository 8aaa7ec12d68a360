"""Translates Score, Orchestra's expression language, into our conditions. Nothing is evaluated."""

from __future__ import annotations

import re
from collections.abc import Callable
from typing import Any

from fixengine.profile.read.orchestra.fields import Fields

Condition = dict[str, Any]  # as a profile would write it

_MOST_CHARACTERS = 1024  # as Orchestra's schema has it
_MOST_DEPTH = 8
_TOKEN = re.compile(
    r"""//[^\n]*|/\*.*?\*/|("(?:[^"\\]|\\.)*"|'(?:[^'\\]|\\.)+'|-?[0-9]+(?:\.[0-9]+)?"""
    r"|(?:in|out|this)\.|[\^$]?[A-Za-z]\w*|[=!<>]=|&&|\|\||\S)",
    re.DOTALL | re.ASCII,
)
_TESTS = {
    **dict.fromkeys(("==", "=", "eq"), "is"),
    **dict.fromkeys(("!=", "ne"), "not"),
    **dict.fromkeys((">", "gt"), "above"),
    **dict.fromkeys((">=", "ge"), "at_least"),
    **dict.fromkeys(("<", "lt"), "below"),
    **dict.fromkeys(("<=", "le"), "at_most"),
}


class Inexpressible(Exception):
    """Says why."""


def translate(text: str, fields: Fields) -> Condition:
    if len(text.strip()) > _MOST_CHARACTERS:
        raise Inexpressible(f"it is over {_MOST_CHARACTERS} characters long")
    return _Parser([token for token in _TOKEN.findall(text.strip()) if token], fields).whole()


def all_of(parts: list[Condition]) -> Condition:
    return parts[0] if len(parts) == 1 else {"all": parts}


def any_of(parts: list[Condition]) -> Condition:
    return parts[0] if len(parts) == 1 else {"any": parts}


class _Parser:
    def __init__(self, tokens: list[str], fields: Fields) -> None:
        self._left = ["", *reversed(tokens)]
        self._fields = fields
        self._depth = 0

    def whole(self) -> Condition:
        condition = self._either()
        self._expect("")
        return condition

    def _take(self, *tokens: str) -> bool:
        return self._left[-1] in tokens and bool(self._next())

    def _next(self) -> str:
        return self._left.pop() if len(self._left) > 1 else ""

    def _expect(self, *tokens: str) -> None:
        if (token := self._next()) not in tokens:
            raise self._stopped_at(token)

    def _stopped_at(self, token: str) -> Inexpressible:
        if token.startswith("$"):
            return Inexpressible(f"{token} is state outside the message")
        if token in ("+", "-", "*", "/", "%", "mod") or re.match("-[0-9]", token):
            return Inexpressible("it does arithmetic")
        if token == "#":
            return Inexpressible("it holds a date or a time")
        return Inexpressible(f"it cannot be read at {token!r}" if token else "it ends too soon")

    def _series(self, part: Callable[[], Any], *joints: str) -> list[Any]:
        parts = [part()]
        while self._take(*joints):
            parts.append(part())
        return parts

    def _either(self) -> Condition:
        both = self._series(lambda: all_of(self._series(self._term, "and", "&&")), "or", "||")
        return any_of(both)

    def _term(self) -> Condition:
        if self._take("!"):
            return {"not": self._nested(self._term)}
        if not self._take("("):
            return self._path(exists=self._take("exists"))
        condition = self._nested(self._either)
        self._expect(")")
        return condition

    def _nested(self, part: Callable[[], Condition]) -> Condition:
        self._depth += 1
        if self._depth > _MOST_DEPTH:
            raise Inexpressible(f"it nests over {_MOST_DEPTH} deep")
        condition = part()
        self._depth -= 1
        return condition

    def _path(self, *, exists: bool) -> Condition:
        """A test of the field that ends a path such as `Parties[PartyRole==^Broker].PartyID`."""
        self._take("in.", "out.", "this.")
        name, fields = self._next(), self._fields
        if self._take("["):
            if self._left[-1].isdigit():
                raise Inexpressible("it picks a group's entry by its number")
            parts = [self._nested(self._either)]
            self._expect("]")
            if self._take("."):
                parts.append(self._nested(lambda: self._path(exists=exists)))
            elif not exists:
                raise self._stopped_at(self._next())
            return {fields.key(self._tag(name)): {"some": all_of(parts)}}
        if name[:1].isalpha() and self._take("."):  # a component, whose members are its user's
            return self._nested(lambda: self._path(exists=exists))
        tag = self._tag(name)
        return {"present": fields.key(tag)} if exists else {fields.key(tag): self._test(tag)}

    def _tag(self, name: str) -> str:
        if tag := self._fields.tags.get(name) or self._fields.group_tags.get(name):
            return tag
        raise (
            Inexpressible(f"{name} is not a field")
            if name[:1].isalpha()
            else self._stopped_at(name)
        )

    def _test(self, tag: str) -> Any:
        if self._take("in"):
            self._expect("{")
            values = self._series(lambda: self._value(tag), ",")
            self._expect("}")
            return values
        if self._take("between"):
            least = self._operand(tag)
            self._expect("and")
            return {"at_least": least, "at_most": self._operand(tag)}
        if (token := self._next()) not in _TESTS:
            raise self._stopped_at(token)
        operand = self._operand(tag)
        plain = _TESTS[token] == "is" and isinstance(operand, str)
        return operand if plain else {_TESTS[token]: operand}

    def _operand(self, tag: str) -> str | dict[str, str]:
        self._take("in.", "out.", "this.")
        if self._left[-1][:1].isalpha():
            return {"field": self._fields.key(self._tag(self._next()))}
        return self._value(tag)

    def _value(self, tag: str) -> str:
        token = self._next()
        if token.startswith("^"):
            if (value := self._fields.codes(tag).get(token[1:])) is None:
                raise Inexpressible(f"{self._fields.key(tag)} has no code {token[1:]}")
            return value
        if len(token) > 2 and token[0] in "\"'":
            return re.sub(r"""\\(["'\\])""", r"\1", token[1:-1])
        if re.match("-?[0-9]", token):
            return token
        raise self._stopped_at(token)

"""Text that fits a regular expression."""

from __future__ import annotations

import importlib
import re
import string
from functools import cache
from typing import Any

from fixengine._choices import Pick, between, one_of

PRINTABLE = (
    string.ascii_uppercase + string.digits + string.ascii_lowercase + string.punctuation + " "
)
_CLASSES = {"DIGIT": r"\d", "SPACE": r"\s", "WORD": r"\w"}
_MOST_EXTRA_REPEATS = 12


def matching(pattern: str, pick: Pick) -> str:
    """Lookarounds and anchors are passed over, so the caller checks the result."""
    return _expand(_parsed(pattern), pick, {})


@cache
def _parsed(pattern: str) -> Any:
    return importlib.import_module("re._parser").parse(pattern)


def _expand(items: Any, pick: Pick, groups: dict[int, str]) -> str:
    return "".join([_item(str(code), argument, pick, groups) for code, argument in items])


def _item(code: str, argument: Any, pick: Pick, groups: dict[int, str]) -> str:
    match code:
        case "LITERAL":
            return chr(argument)
        case "ANY":
            return one_of(pick, PRINTABLE)
        case "NOT_LITERAL":
            return one_of(pick, PRINTABLE.replace(chr(argument), ""))
        case "IN":
            return one_of(pick, _characters(tuple(argument)))
        case "BRANCH":
            return _expand(one_of(pick, argument[1]), pick, groups)
        case "SUBPATTERN":
            groups[argument[0]] = _expand(argument[3], pick, groups)
            return groups[argument[0]]
        case "ATOMIC_GROUP":
            return _expand(argument, pick, groups)
        case "GROUPREF":
            return groups.get(argument, "")
        case "MAX_REPEAT" | "MIN_REPEAT" | "POSSESSIVE_REPEAT":
            least, most, inner = argument
            times = between(pick, least, min(most, least + _MOST_EXTRA_REPEATS))
            return "".join([_expand(inner, pick, groups) for _ in range(times)])
    return ""


@cache
def _characters(items: tuple[tuple[Any, Any], ...]) -> list[str]:
    def listed(character: str) -> bool:
        return any(_holds(str(code), argument, character) for code, argument in items)

    negated = str(items[0][0]) == "NEGATE"
    found = [character for character in PRINTABLE if listed(character) != negated]
    return found or [c for c in map(chr, range(2, 256)) if listed(c) != negated] or [""]


def _holds(code: str, argument: Any, character: str) -> bool:
    if code == "RANGE":
        return bool(argument[0] <= ord(character) <= argument[1])
    if code == "CATEGORY":
        words = str(argument).split("_")  # as in CATEGORY_NOT_DIGIT
        return bool(re.match(_CLASSES[words[-1]], character)) != ("NOT" in words)
    return code == "LITERAL" and argument == ord(character)

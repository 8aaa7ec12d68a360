"""Compiles a template into a function, which is quicker than a loop over its holes.

The source is made of the names below and their numbers. Text from a caller or a profile reaches
the function only as the value of a name. For `Symbol="X", OrderQty=5` it reads, in part:

    def fill(values, number, stamp):
        [value0, value1] = values.values()
        if type(value1) is not kind1: raise TypeError
        text1 = convert1(value1)
        text = ''.join((piece0, value0, piece1, text1, piece2))
        if text.count('\\x01') != delimiters: raise Unwritable
        return text, ((template,) if text.isascii() and value0 else None)
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from functools import lru_cache
from types import CodeType
from typing import Any, NamedTuple

from fixengine.codec.fast.quick_check import QuickCheck
from fixengine.codec.tokens import SOH
from fixengine.codec.writer import Values

# What a hole may take, besides one of the caller's values.
NUMBER, STAMP, TODAY = "number", "stamp", "stamp[:8]"

# Takes values, MsgSeqNum and SendingTime. Returns text, and a key that it shares only with texts
# of the same verdict, or None. Raises TypeError for values of other types, and ValueError.
Filler = Callable[[Values, str, str], tuple[str, Hashable]]


class Unwritable(ValueError):
    """A template cannot write these values; the reference writer will, or will say why not."""


class Hole(NamedTuple):
    source: int | str  # a position among the caller's values, or one of the names above
    convert: Callable[..., str] | None
    quick_check: QuickCheck | None
    is_group: bool = False
    is_data: bool = False  # its length goes in the gap before


def filler_for(
    kinds: Sequence[type], pieces: Sequence[str], holes: Sequence[Hole], *, checked: bool
) -> Filler:
    names: dict[str, Any] = {
        "Unwritable": Unwritable,
        "template": object(),
        "delimiters": "".join(pieces).count(SOH),
        **{f"kind{n}": kind for n, kind in enumerate(kinds)},
        **{f"piece{n}": piece for n, piece in enumerate(pieces)},
    }
    # `join` checks the values that are to be text.
    converted = [n for n, kind in enumerate(kinds) if kind is not str]
    mistyped = " or ".join(f"type(value{n}) is not kind{n}" for n in converted)
    lines = [
        f"[{', '.join(f'value{n}' for n in range(len(kinds)))}] = values.values()",
        f"if {mistyped or False}: raise TypeError",
    ]
    parts, delimiters, key = ["piece0"], ["delimiters"], ["template"]
    # Data may be any bytes. All else must be ASCII for the quick checks to hold.
    whole = not any(hole.is_data for hole in holes)
    tests = ["text.isascii()"] if whole else []
    later = (f"piece{n}" for n in range(1, len(pieces)))
    for n, hole in enumerate(holes):
        text = f"value{hole.source}" if isinstance(hole.source, int) else hole.source
        if hole.convert is not None:
            names[f"convert{n}"] = hole.convert
            lines.append(f"text{n} = convert{n}({text}{', stamp' if hole.is_group else ''})")
            text = f"text{n}"
        if hole.is_data:
            parts += [f"str(len({text}))", next(later)]
        parts += [text, next(later)]
        if hole.is_group or hole.is_data:
            delimiters.append(f"{text}.count({SOH!r})")
        if not (whole or hole.is_data):
            tests.append(f"{text}.isascii()")
        if hole.quick_check is None:
            key.append(text)
        else:
            names[f"helper{n}"] = hole.quick_check.helper
            tests.append(hole.quick_check.expression.format(text=text, helper=f"helper{n}"))
    verdict_key = f"(({', '.join(key)},) if {' and '.join(tests) or True} else None)"
    lines += [
        f"text = ''.join(({', '.join(parts)},))",
        f"if text.count({SOH!r}) != {' + '.join(delimiters)}: raise Unwritable",
        f"return text, {verdict_key if checked else None}",
    ]
    exec(_compiled("\n    ".join(["def fill(values, number, stamp):", *lines])), names)
    fill: Filler = names["fill"]
    # The interpreter specialises a code object for one set of globals, so each needs its own.
    fill.__code__ = fill.__code__.replace()
    return fill


@lru_cache(256)
def _compiled(source: str) -> CodeType:
    return compile(source, "<fixengine template>", "exec")

"""Changes to text that leave its syntax whole, so that more inputs get past the first parser."""

from __future__ import annotations

import re
from random import Random

_WORD = re.compile(rb"[\w.<>/*$-]+")
_ODD = [
    *b"0 -1 1.5 1e999 nan inf 99999999999999999999999 true null ~ [] {} [[]] [{}] {a:b} ''".split(),
    *b"remove any all . .. / ( a{99999999999} 24:00 00:00:60 ${X} <> *a &a !!binary".split(),
    *[b"", b"{a: b}", b"[a, a]", b'"\\0"', b'"\\ud800"', b'"\\x01"', b"9" * 5000, b"A" * 300],
    *[text.encode() for text in ("²", "٣", "é", "日本")],
]


def reworded(data: bytes, vocabulary: list[bytes], rng: Random) -> bytes:
    """Drop, repeat or move a line, or put another word in the place of one."""
    lines, words = data.splitlines(keepends=True), list(_WORD.finditer(data))
    if not words:
        return data
    if rng.random() < 0.25:
        at = rng.randrange(len(lines))
        line = lines.pop(at) if rng.random() < 0.7 else lines[at]
        if rng.random() < 0.5:
            lines.insert(rng.randint(0, len(lines)), line)
        return b"".join(lines)
    word = rng.choice(words)
    other = rng.choice(rng.choice([_ODD, vocabulary]))
    return data[: word.start()] + other + data[word.end() :]


def words_of(texts: list[bytes]) -> list[bytes]:
    return sorted({word for text in texts for word in _WORD.findall(text)})

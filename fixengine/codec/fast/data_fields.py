"""Cuts data fields out of a frame's text, so that every SOH that is left ends a field."""

from __future__ import annotations

import re
from collections.abc import Mapping

# Each one's place is taken by a character that no byte decodes to, so that none can be forged.
FIRST_MARK = 0x100
_MOST = 0x100
_TRAILER_SIZE = len("10=000\x01")
MARK = rf"[\u{FIRST_MARK:04x}-\u{FIRST_MARK + _MOST - 1:04x}]"
_MARKS = [chr(FIRST_MARK + number) for number in range(_MOST)]


class DataFields:
    """Knows some data tags, each with its length tag, which must come straight before it."""

    def __init__(self, lengths: Mapping[int, int]) -> None:
        pairs = (rf"{length}=([0-9]{{1,9}}+)\x01{tag}=" for tag, length in sorted(lengths.items()))
        self._search = re.compile(rf"\x01(?:{'|'.join(pairs)})").search

    def cut(self, text: str) -> tuple[str, dict[str, str]]:
        """Return `text` with marks, and what each stands for.

        From the first whose length is wrong they are left in, and no layout will then match.
        """
        kept, at, data, last = "", 0, {}, len(text) - _TRAILER_SIZE - 1
        for mark in _MARKS:
            if at == last or (found := self._search(text, at)) is None:
                break
            start = found.end()
            end = start + int(found[found.lastindex])  # type: ignore[index]  # one took part
            if end > last or text[end] != "\x01":
                break
            data[mark] = text[start:end]
            kept, at = f"{kept}{text[at:start]}{mark}", end
        return kept + text[at:], data

"""Works out how to show a sequence of tags once, for all the messages that have it.

A form is used only for an intact message of printable ASCII that has nothing to mask, and shows
it just as the general code would.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Generic, TypeVar

from fixengine._logs.reader import Logged
from fixengine.codec.tokens import SOH

T = TypeVar("T")
_MOST_KEPT = 500_000  # characters of tags, in all the forms
_ORDINARY = bytes(code for code in range(32, 127) if chr(code) != "=")


class Forms(Generic[T]):
    """`make` is given a message, and returns the form for its tags, or None if there is none."""

    def __init__(self, make: Callable[[Logged], T | None]) -> None:
        self._make = make
        self._forms: dict[object, T | None] = {}
        self._size = 0

    def find(self, logged: Logged) -> tuple[T | None, list[str]]:
        """Return its form, if it has one, and then each tag and each value in turn."""
        text = logged.text
        marks = text.encode("latin-1").translate(None, _ORDINARY)
        if logged.framing or marks.replace(b"=\x01", b""):
            return None, []
        parts = text.replace("=", SOH).split(SOH)
        key = logged.vocabulary, logged.type, SOH.join(parts[::2])
        try:
            return self._forms[key], parts
        except KeyError:
            pass
        self._size += len(key[2]) + len(logged.type)
        if self._size > _MOST_KEPT:
            self._forms, self._size = {}, 0
        usable = logged.vocabulary.has_plain_tags(text)
        form = self._forms[key] = self._make(logged) if usable else None
        return form, parts

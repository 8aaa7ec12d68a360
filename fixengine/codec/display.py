"""Makes wire text safe to show."""

from __future__ import annotations


def printable(text: str) -> str:
    """Escape whatever a terminal would act on rather than show."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: str, most: int = 40) -> str:
    """Quote a value for an error, cut to a readable length."""
    return f"'{printable(text[:most])}{'...' if len(text) > most else ''}'"

"""Splits a frame into its fields. Text here is one character a byte."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from fixengine.errors import RejectReason

SOH = "\x01"
_MOST_DIGITS = 9
_MOST_TAGS = 4096
_TAGS: dict[str, int] = {}  # tags already found well formed

OnFault = Callable[[int, RejectReason, str], None]


def whole_number(text: str | None) -> int | None:
    """Read digits and nothing else, which `int` alone does not insist on."""
    if text and len(text) <= 18 and text.isascii() and text.isdigit():
        return int(text)
    return None


def tokenize(
    text: str, data_tags: Mapping[int, int], on_fault: OnFault = lambda *_: None
) -> list[tuple[int, str]]:
    """Return the fields in wire order. One with no usable tag is reported and left out."""
    fields: list[tuple[int, str]] = []
    for part in text.split(SOH)[:-1]:
        name, equals, value = part.partition("=")
        tag = _TAGS.get(name)
        if tag is None or not equals or tag in data_tags:
            break
        fields.append((tag, value))
    else:
        if text.endswith(SOH):
            return fields
    return _tokenize_carefully(text, data_tags, on_fault)


def _tokenize_carefully(
    text: str, data_tags: Mapping[int, int], on_fault: OnFault
) -> list[tuple[int, str]]:
    """For a frame with a data field, a faulty tag, or a tag not seen before."""
    fields: list[tuple[int, str]] = []
    latest: dict[int, str] = {}
    trailer = len(text) - len("10=000\x01")
    at = 0
    while at < len(text):
        end = text.find(SOH, at)
        if end < 0:
            end = len(text)
        name, equals, value = text[at:end].partition("=")
        tag = whole_number(name) if equals and len(name) <= _MOST_DIGITS else None
        if tag is None or name[0] == "0":
            # The text is not quoted: it may be the rest of a password that held SOH.
            number = whole_number(name.removeprefix("-")) or 0 if equals else 0
            number = -number if name.startswith("-") else number
            on_fault(number, RejectReason.INVALID_TAG_NUMBER, f"is not a valid tag, at byte {at}")
        else:
            if len(_TAGS) >= _MOST_TAGS:
                _TAGS.clear()
            _TAGS[name] = tag
            if tag in data_tags:
                start = at + len(name) + 1
                length_tag = data_tags[tag]
                size = whole_number(latest.pop(length_tag, None))
                if size is None:
                    words = f"must come before tag {tag} and give its length"
                    on_fault(length_tag, RejectReason.REQUIRED_TAG_MISSING, words)
                elif start + size < trailer and text[start + size] == SOH:
                    end = start + size
                    value = text[start:end]
                else:
                    words = f"is not the length of tag {tag}"
                    on_fault(length_tag, RejectReason.VALUE_INCORRECT, words)
            latest[tag] = value
            fields.append((tag, value))
        at = end + 1
    return fields


def decode_text(text: str, encoding: str) -> str:
    """Read wire text in the venue's encoding, or as Latin-1 where it is not in that."""
    if text.isascii():
        return text
    try:
        return text.encode("latin-1").decode(encoding)
    except UnicodeDecodeError:
        return text

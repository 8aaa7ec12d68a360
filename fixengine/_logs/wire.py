"""Recovers a message's wire text from its text in a log, and checks its framing.

A log is ambiguous: `|` may be a delimiter or part of Text, and a blank, a line break or an accent
may be the sender's or an editor's. BodyLength and CheckSum pick among the readings.
"""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress

from fixengine.codec.display import quoted
from fixengine.codec.framing import checksum, has_right_checksum
from fixengine.codec.secrets import SECRET_TAGS
from fixengine.codec.tokens import SOH, whole_number
from fixengine.errors import Problem, RejectReason

TRUNCATED = Problem(
    10, RejectReason.REQUIRED_TAG_MISSING, "CheckSum (10) is missing: the message is cut short"
)
HEADLESS = Problem(
    8, RejectReason.REQUIRED_TAG_MISSING, "BeginString (8) is missing: the message has no start"
)
NO_LENGTH = Problem(9, RejectReason.REQUIRED_TAG_MISSING, "BodyLength (9) is missing")
NO_CHECKSUM = Problem(10, RejectReason.REQUIRED_TAG_MISSING, "CheckSum (10) is missing")

# Space, tab, and the no-break space of web pages as UTF-8.
BLANK = r"(?:[ \t]|\xc2\xa0)"
_LENGTH = re.compile(r"8=[^\x01]*\x019=([^\x01]*)\x01")
_TRAILER = re.compile(r"\x0110=([^\x01]*)\x01\Z")
_TAGGED = re.compile(r"[0-9]+=").match
_UNAMBIGUOUS = re.compile(r"(?:[0-9]++=(?! )[ -~]*+(?<! )\x01)+").fullmatch
_LINE_BREAK = re.compile(r"[\r\n]+")
_FREE_TEXT = tuple(f"{tag}=" for tag in (58, *SECRET_TAGS))


def is_intact(text: str) -> bool:
    """Whether BodyLength and CheckSum are both there and right."""
    head = _LENGTH.match(text)
    return (
        head is not None
        and whole_number(head[1]) == len(text) - 7 - head.end()
        and has_right_checksum(text.encode("latin-1"))
    )


def has_right_length(text: str) -> bool:
    head, trailer = _LENGTH.match(text), _TRAILER.search(text)
    return bool(head and trailer and whole_number(head[1]) == trailer.start() + 1 - head.end())


def framing_problems(text: str) -> list[Problem]:
    if not text.startswith("8="):
        return [HEADLESS]
    head, trailer = _LENGTH.match(text), _TRAILER.search(text)
    problems = []
    if head is None:
        late = Problem(9, RejectReason.TAG_OUT_OF_ORDER, "BodyLength (9) must be the second field")
        problems.append(late if "\x019=" in text else NO_LENGTH)
    if trailer is None:
        early = Problem(10, RejectReason.TAG_OUT_OF_ORDER, "CheckSum (10) must be the last field")
        typed_in = head is None and "\x0135=" in text
        return [*problems, early if "\x0110=" in text else NO_CHECKSUM if typed_in else TRUNCATED]
    end = trailer.start() + 1
    if head is not None and whole_number(head[1]) != end - head.end():
        words = f"BodyLength (9) must be {end - head.end()}, not {quoted(head[1])}"
        problems.append(Problem(9, RejectReason.VALUE_INCORRECT, words))
    total = f"{checksum(text[:end].encode('latin-1')):03}"
    if trailer[1] != total:
        words = f"CheckSum (10) must be {total}, not {quoted(trailer[1])}"
        problems.append(Problem(10, RejectReason.VALUE_INCORRECT, words))
    return problems


def is_excusable(problem: Problem) -> bool:
    """Whether it only shows that nobody worked the numbers out, as in a typed-in message."""
    return problem.reason is RejectReason.VALUE_INCORRECT or problem in (NO_LENGTH, NO_CHECKSUM)


def recover(logged: str, delimiter: str, padded: str, *, has_data: bool = False) -> str:
    """Return the likeliest wire text. `padded` is the first delimiter with its blanks."""
    plain = logged.removesuffix(delimiter).replace(delimiter, SOH) + SOH
    if _UNAMBIGUOUS(plain):
        return plain
    readings = []
    for reading in _readings(logged, delimiter, padded):
        if is_intact(reading):
            return reading
        readings.append(reading)
    if has_data:  # tidying would change it
        return _joined(logged.removesuffix(padded).split(padded), delimiter, ())
    return next(filter(has_right_length, readings), readings[0])


def _readings(logged: str, delimiter: str, padded: str) -> Iterator[str]:
    """The first is the one to take if the numbers confirm none."""
    for unwrapped in dict.fromkeys(
        [logged, logged.replace("\r\n", "\n"), _LINE_BREAK.sub("", logged)]
    ):
        exact = unwrapped.removesuffix(padded).split(padded)
        pieces = unwrapped.split(delimiter)
        tidy = [field for piece in pieces if (field := _tidied(piece))]
        trimmed = [piece.lstrip(" \t") for piece in pieces if piece.strip(" \t")]
        texts = [_joined(tidy, delimiter, _FREE_TEXT), _joined(trimmed, delimiter, _FREE_TEXT)]
        texts += [_joined(exact, delimiter, opening) for opening in (_FREE_TEXT, (), ("",))]
        for text in dict.fromkeys(texts):
            yield text
            if not text.isascii():
                yield from _recoded(text)


def _tidied(piece: str) -> str:
    tag, equals, value = (part.strip(" \t") for part in piece.partition("="))
    field = f"{tag}={value}" if equals and tag.isdigit() else piece.strip(" \t")
    return field.removeprefix("\xc2\xa0").removesuffix("\xc2\xa0")


def _joined(pieces: list[str], delimiter: str, openings: tuple[str, ...]) -> str:
    """Join with SOH, but give a piece with no tag back to a field that has one of `openings`."""
    parts: list[str] = []
    absorbs = False
    for piece in pieces:
        if _TAGGED(piece):
            absorbs = piece.startswith(openings)
            parts += SOH, piece
        else:
            parts += delimiter if absorbs else SOH, piece
    return "".join(parts[1:]) + SOH


def _recoded(text: str) -> Iterator[str]:
    """The wire text, had the log been saved in another encoding than the sender's."""
    for saved, sent in (("utf-8", "latin-1"), ("utf-8", "cp1252"), ("cp1252", "utf-8")):
        with suppress(UnicodeError):
            yield text.encode("latin-1").decode(saved).encode(sent).decode("latin-1")

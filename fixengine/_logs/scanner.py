"""Finds the messages in a log's text, in flat memory. Text is one character a byte."""

from __future__ import annotations

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache
from typing import NamedTuple

from fixengine._logs.wire import BLANK, framing_problems, has_right_length, recover
from fixengine.codec.display import quoted
from fixengine.codec.framing import MAX_FIELDS, MAX_MESSAGE_SIZE, has_right_checksum
from fixengine.codec.tokens import SOH
from fixengine.errors import Problem, RejectReason

_SPELLINGS = (
    *(SOH, "|", "^A", "^", "<SOH>", "[SOH]", "␁", "¦", ";"),  # ^A before ^, or it would never match
    *(r"\x01", r"\u0001", r"\001", "#001"),
)
_DELIMITER = "|".join(re.escape(text.encode().decode("latin-1")) for text in _SPELLINGS)
_PAD = rf"(?:(?=[ \t\xc2]){BLANK}{{1,16}}|)"  # it looks first, since setting up a repeat is slow
_PADDED = rf"(?P<padded>{_PAD}(?P<delimiter>{_DELIMITER}){_PAD})"
_BEGIN = r"8=FIX[A-Z0-9.]{0,12}"
# After a digit, `8=FIX` is more likely the end of a tag such as 58, unless BodyLength follows.
_START = re.compile(
    rf"8=FIX(?:[A-Z0-9.]{{0,12}}|(?<![0-9]8=FIX)[A-Z0-9.]{{0,12}}(?P<alone>)){_PADDED}"
    r"(?(alone)|9=(?P<length>[0-9]{1,9}))"
)
# What most logs have next: no other `=`, and then a start whose delimiter is one plain character.
_USUAL = re.compile(r"([^=]++)(?<=8)=FIX[A-Z0-9.]{0,12}+([\x01|])9=([0-9]{1,5}+)\2").match
_AFTER_BODY = 8  # the delimiter before the body, and the trailer
# Signs of a message between those with a good start: its end, its type, or a start cut short.
_FRAGMENT = re.compile(
    rf"{_PADDED}10=[0-9]{{3}}"
    rf"|(?:^[ \t\xef\xbb\xbf]*|\b9=[0-9]+{_PAD}(?:{_DELIMITER}){_PAD})35=\w+"
    rf"{_PAD}(?P<after_type>{_DELIMITER})"
    rf"|\b8=(?:F|FI|FIX[A-Z0-9.]*|)(?=[ \t]*$|{_BEGIN})|\b{_BEGIN}[^=]{{0,12}}9=[0-9]",
    re.ASCII,
)
# Any other opening may be the end of a longer tag, and so a secret that would go unmasked.
_FIRST_FIELD = re.compile(
    rf"\b(?:8=(?:FIX|[^=]{{0,20}}9=[0-9])|9=[^=]{{0,20}}35=|35=)"
    rf"|(?:{_DELIMITER}){_PAD}(?P<field>)[0-9]+=",
    re.ASCII,
)
_ODD_START = re.compile(rf"{_BEGIN}([^=]{{0,12}})9=[0-9]")
_LINE = re.compile(r"[^\r\n]+")
_LINE_END = re.compile(r"[\r\n]")
_MAY_END = re.compile(r"[\r\n]|10=|8=FIX").search
_LOOKAHEAD = 128
_LONGEST_PREFIX = 64 * 1024
_OVERSIZED = Problem(
    9, RejectReason.OTHER, f"the message is over the limit of {MAX_MESSAGE_SIZE} bytes"
)
_OVERFULL = Problem(9, RejectReason.OTHER, f"the message is over the limit of {MAX_FIELDS} fields")

Found = tuple[int, str, Sequence[Problem]]  # line, wire text, faults of framing
_Read = tuple[int, str, Sequence[Problem]]  # the same, with its end in the log for its line


class _Extent(NamedTuple):
    line_end: int  # where the message ends if it keeps to its line
    end: int  # and if it does not
    has_data: bool


@cache
def _landmarks(delimiter: str, length_tags: tuple[int, ...]) -> re.Pattern[str]:
    """What may end a message, and what may be the length of a data field that hides such an end."""
    gap = rf"{re.escape(delimiter)}(?:(?=[\r\n \t\xc2])(?:[\r\n]|{BLANK}){{1,32}}|)"
    lengths = "|".join(map(str, length_tags)) or "(?!)"
    return re.compile(
        rf"(?=[8{re.escape(delimiter[0])}])"  # which passes over most characters quickly
        rf"(?:(?P<trailer>{gap}10 ?= ?(?:[0-9]{{0,3}}(?=8=FIX)|[0-9]{{3}}(?![0-9])|[0-9A-Za-z]*+))"
        rf"(?!{_PAD}{re.escape(delimiter)}[0-9]+=(?!F|\s|\Z))"
        rf"|(?P<start>{_BEGIN}{_PAD}{gap}9=|(?<![0-9]){_BEGIN}{_PAD}{gap}(?!10=))"
        rf"|{gap}(?P<length_tag>{lengths})=(?P<size>[0-9]{{1,7}})"
        rf"(?={_PAD}{gap}(?P<tag>[0-9]{{1,9}})=))"
    )


class Scanner:
    """Splits one log. The result does not depend on how it is chunked.

    `data_tags_of` gives the data fields, with their length tags, of a BeginString.
    """

    def __init__(self, data_tags_of: Callable[[str], Mapping[int, int]]) -> None:
        self._data_tags_of = data_tags_of
        self._held = ""
        self._line = 1
        self._newline = ""

    def feed(self, chunk: str, *, last: bool = False) -> Iterator[Found]:
        text = self._held + chunk
        if _LONGEST_PREFIX < len(self._held) <= MAX_MESSAGE_SIZE and not (last or _MAY_END(chunk)):
            self._held = text  # or a long message would be searched again for each chunk
            return
        if not self._newline and (ending := re.search(r"\n|\r(?=[^\r\n])", text)):
            self._newline = "\n" if "\n" in text else ending[0]
        newline = self._newline or "\n"
        usual, at = self._usual_run(text, 0, newline)
        yield from usual
        while start := _START.search(text, at):
            begin = start.start()
            found = _intact(text, start) or self._damaged(text, start, last)
            if found is None:
                break
            if text.find("=", at, begin) >= 0:
                yield from self._fragments(text[at:begin])
            line = self._line + text.count(newline, at, begin)
            at, wire_text, problems = found
            self._line = line + text.count(newline, begin, at)
            yield line, wire_text, problems
            usual, at = self._usual_run(text, at, newline)
            yield from usual
        else:
            # The unfinished line is kept, since a message may be about to start on it.
            line_start = max(text.rfind("\n", at), text.rfind("\r", at)) + 1
            begin = len(text) if last else max(at, line_start, len(text) - _LONGEST_PREFIX)
        yield from self._fragments(text[at:begin])
        self._line += text.count(newline, at, begin)
        self._held = text[begin:]

    def _usual_run(self, text: str, at: int, newline: str) -> tuple[list[Found], int]:
        """Read on while messages are intact, as `feed` would but quicker. Returns their end too."""
        found: list[Found] = []
        line = self._line
        while head := _USUAL(text, at):
            gap, delimiter, length = head.groups()
            begin, end = at + len(gap) - 1, head.end(3) + int(length) + _AFTER_BODY
            wire_text = text[begin:end] if delimiter == SOH else text[begin:end].replace("|", SOH)
            whole = end <= len(text) and text[end - 8] == text[end - 1] == delimiter
            if not (whole and has_right_checksum(wire_text.encode("latin-1"))):
                break
            line += gap.count(newline)
            found.append((line, wire_text, ()))
            if newline in wire_text:
                line += wire_text.count(newline)
            at = end - 1
        self._line = line
        return found, at

    def _damaged(self, text: str, start: re.Match[str], last: bool) -> _Read | None:
        """Read a message that is not plainly intact. Returns None if more text is needed."""
        begin, delimiter, padded = start.start(), start["delimiter"], start["padded"]
        limit = begin + MAX_MESSAGE_SIZE
        oversized = len(text) > limit
        # The rest may yet prove it intact. A whole line is not kept waiting: it may be live.
        awaited = len(text) - start.end() < int(start["length"] or 0) + _LOOKAHEAD < _LONGEST_PREFIX
        if awaited and not last and not text.endswith("\n"):
            return None
        extent = self._extent(text, start, limit, last or oversized)
        if extent is None:
            return None
        line_end, end, has_data = extent
        too_long = oversized and line_end == limit
        if too_long or text.count(delimiter, begin, end) > MAX_FIELDS:
            opening = recover(text[begin : begin + _LOOKAHEAD], delimiter, padded)
            opening = opening[: opening.rfind(SOH, 0, -1) + 1] or opening
            return (limit, opening, [_OVERSIZED]) if too_long else (end, opening, [_OVERFULL])
        wire_text = recover(text[begin:end], delimiter, padded, has_data=has_data)
        if line_end < end and not has_right_length(wire_text):
            end = line_end  # only BodyLength can vouch for a message that runs over lines
            wire_text = recover(text[begin:end], delimiter, padded, has_data=has_data)
        return end, wire_text, framing_problems(wire_text)

    def _extent(self, text: str, start: re.Match[str], limit: int, last: bool) -> _Extent | None:
        delimiter = start["delimiter"]
        data_tags = self._data_tags_of(text[start.start() + 2 : start.start("padded")])
        landmarks = _landmarks(delimiter, tuple(data_tags.values()))
        at, line_end, has_data = start.start("delimiter"), limit, False
        # No spelling, padding or wrapping could stretch its BodyLength beyond this.
        reach = start.end() + int(start["length"] or 0) * 4 * len(start["padded"]) + _LONGEST_PREFIX
        while True:
            mark = landmarks.search(text, at, limit)
            end = min(len(text), limit) if mark is None else mark.end()
            if mark is not None and mark["start"]:
                end = mark.start()
            if line_break := _LINE_END.search(text, at, min(end, line_end)):
                line_end = line_break.start()
            if mark is None or not mark["tag"]:
                settled = mark and (len(text) > end + _LOOKAHEAD or _LINE_END.search(text, end))
                if not (settled or last or (line_end < limit and len(text) > reach)):
                    return None
                line_end = min(line_end, end)
                return _Extent(line_end, end if mark and mark["trailer"] else line_end, has_data)
            at = end
            if data_tags.get(int(mark["tag"])) != int(mark["length_tag"]):
                continue
            for spelling in (start["padded"], delimiter):
                data_end = _skip_data(text, mark.end("tag") + 1, int(mark["size"]), spelling)
                if data_end + len(spelling) > len(text) and not last:
                    return None
                fits = data_end < limit and text.startswith(spelling, data_end)
                if fits and not _ends_inside_another(text, at, data_end):
                    at, has_data = data_end, True
                    break

    def _fragments(self, gap: str) -> Iterator[Found]:
        """Report what is left of messages whose start is lost or unreadable."""
        number, counted = self._line, 0
        for line in _LINE.finditer(gap):
            sign = _FRAGMENT.search(line[0]) if "=" in line[0] else None
            if sign is None:
                continue
            number += gap.count(self._newline or "\n", counted, line.start())
            counted = line.start()
            delimiter = sign["delimiter"] or sign["after_type"] or SOH
            first = _FIRST_FIELD.search(line[0])
            begin = sign.start() if first is None else max(first.start(), first.start("field"))
            text = recover(line[0][begin:], delimiter, sign["padded"] or delimiter)
            yield number, text, _unknown_delimiter(text) or framing_problems(text)


def _unknown_delimiter(text: str) -> list[Problem]:
    """Such a message reads as one long field, and would otherwise be called cut short."""
    start = _ODD_START.match(text)
    if start is None or SOH in start[1]:
        return []
    spelling = start[1].encode("latin-1").decode(errors="replace")
    words = f"{quoted(spelling)} is not a known delimiter" if spelling else "it has no delimiters"
    return [Problem(8, RejectReason.OTHER, f"{words}: put | between the fields")]


def _intact(text: str, start: re.Match[str]) -> _Read | None:
    """The usual case: only the delimiter differs from the wire, and the numbers are right."""
    _, padded, _, length = start.groups()
    if length is None or (size := int(length)) > MAX_MESSAGE_SIZE:
        return None
    (begin, body), width = start.span(), len(padded)
    end = text.find(padded + "10=", body + size, body + (size + 2) * width + 3) + width + 6
    # The next character must be in sight, or these digits might run on into something else.
    if not body < end < len(text) or text[end] in "0123456789=":
        return None
    wire_text = text[begin:end].replace(padded, SOH) + SOH
    length_end = body - begin - width + 1  # where the SOH after BodyLength should be
    if len(wire_text) != length_end + size + 8 or wire_text[length_end] != SOH:
        return None
    if not has_right_checksum(wire_text.encode("latin-1")):
        return None
    if size > MAX_FIELDS and wire_text.count(SOH) > MAX_FIELDS:
        return end, wire_text[: wire_text.rfind(SOH, 0, _LOOKAHEAD) + 1], [_OVERFULL]
    return end, wire_text, ()


def _ends_inside_another(text: str, at: int, end: int) -> bool:
    """Whether data that was cut short only seems to end, on a delimiter of a later message."""
    starts = _START.finditer(text, at, end + _LOOKAHEAD)
    others = (_intact(text, start) for start in starts if start.start() < end)
    return any(other and other[0] > end for other in others)


def _skip_data(text: str, at: int, size: int, delimiter: str) -> int:
    """Where `size` bytes of data end, given that each SOH among them is spelt `delimiter`."""
    extra = len(delimiter) - 1
    end = at + size
    while extra and end <= len(text):
        longer = at + size + extra * text.count(delimiter, at, end + extra)
        if longer == end:
            break
        end = longer
    return end

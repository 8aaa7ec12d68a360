"""Messages as JSON Lines and as CSV."""

from __future__ import annotations

import csv
import io
import json
import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import lru_cache
from operator import itemgetter
from typing import Any

from fixengine._logs.reader import Logged
from fixengine._logs.vocabulary import Vocabulary
from fixengine.cli._logs.filters import tag_of
from fixengine.cli._logs.forms import Forms
from fixengine.codec.display import printable
from fixengine.errors import Problem

DEFAULT_COLUMNS = {
    "SendingTime": 52,
    "SenderCompID": 49,
    "TargetCompID": 56,
    "MsgSeqNum": 34,
    "ClOrdID": 11,
    "OrigClOrdID": 41,
    "OrderID": 37,
    "ExecID": 17,
    "ExecType": 150,
    "OrdStatus": 39,
    "Symbol": 55,
    "Side": 54,
    "OrderQty": 38,
    "Price": 44,
    "LastQty": 32,
    "LastPx": 31,
    "Text": 58,
}
# Where a spreadsheet would start a formula. In many locales it starts a cell at `;` too.
_FORMULA = re.compile(r'(?:^|(?<=;))(?=[ "]*+[-=+@\uff0b\uff0d\uff1d\uff20])')
_NEGATIVE = re.compile(r"-[0-9]*\.?[0-9]+").fullmatch
# A row with only these characters in its cells, and none of these openings, needs no care.
_ORDINARY = bytes(code for code in range(32, 127) if chr(code) not in ',";')
_OPENS_ODDLY = re.compile(r",[-=+@ ]").search
_EMPTY = -1  # what follows a message's last SOH

_Picker = Any  # an itemgetter, on a list of each tag and each value in turn


def problems_as_json(problems: Iterable[Problem]) -> list[dict[str, object]]:
    return [{"tag": problem.tag, "text": problem.text} for problem in problems]


def json_line(logged: Logged, source: str | None) -> str:
    # Most messages turn into JSON by two replacements, several times faster than field by field.
    if not logged.framing and logged.vocabulary.is_plain(logged.text):
        pairs = logged.text[:-1].replace("=", ', "').replace("\x01", '"], [')
        names = _json_names(logged.vocabulary, logged.type)
        file = f', "file": {json.dumps(source)}' if source else ""
        return f'{{"line": {logged.line}, {names}, "fields": [[{pairs}"]]{file}}}'
    fields, problems = logged.fields()
    line = {"line": logged.line, "type": logged.type, "name": logged.name, "fields": fields}
    if problems:
        line["problems"] = problems_as_json(problems)
    if source:
        line["file"] = source
    return json.dumps(line)


@lru_cache(maxsize=256)
def _json_names(vocabulary: Vocabulary, msg_type: str) -> str:
    return json.dumps({"type": msg_type, "name": vocabulary.message_name(msg_type)})[1:-1]


class Csv:
    """One row a message. With no `columns`, the usual order fields and the whole message."""

    def __init__(self, columns: Sequence[str], *, several_files: bool) -> None:
        self._columns = columns
        names = ["line", "type", "name", *(columns or [*DEFAULT_COLUMNS, "message"]), "problems"]
        self.heading = _row([*names, "file"] if several_files else names)
        self._forms = Forms(self._form)

    def row(self, logged: Logged, source: str | None) -> str:
        form, parts = self._forms.find(logged)
        if form is None:
            cells = self._cells(logged)
        else:
            name, pick, repeated = form
            cells = [str(logged.line), logged.type, name, *pick(parts)]
            for column, pick_all in repeated:
                cells[column] = "|".join(pick_all(parts))
            if not self._columns:
                cells.insert(-1, logged.text.replace("\x01", "|"))
        return _row([*cells, source] if source else cells)

    def _tags(self, logged: Logged) -> Iterable[int | None]:
        tags = [tag_of(name, logged.vocabulary.dictionary) for name in self._columns]
        return tags or DEFAULT_COLUMNS.values()

    def _form(self, logged: Logged) -> tuple[str, _Picker, list[tuple[int, _Picker]]]:
        """The name, what picks the cells after it, and the columns that have several values."""
        places: dict[int | None, list[int]] = defaultdict(list)
        for number, (tag, _) in enumerate(logged.fields()[0]):
            places[tag].append(2 * number + 1)
        columns = [places[tag] or [_EMPTY] for tag in self._tags(logged)]
        repeated = [(n, itemgetter(*each)) for n, each in enumerate(columns, 3) if each[1:]]
        return logged.name, itemgetter(*(each[0] for each in columns), _EMPTY), repeated

    def _cells(self, logged: Logged) -> list[str]:
        fields, problems = logged.fields()
        values: dict[int | None, list[str]] = defaultdict(list)
        for tag, text in fields:
            values[tag].append(text)
        cells = [str(logged.line), logged.type, logged.name]
        cells += ["|".join(values[tag]) for tag in self._tags(logged)]
        if not self._columns:
            cells.append("".join(f"{tag}={text}|" for tag, text in fields))
        return [*cells, "; ".join(map(str, problems))]


def _row(cells: Sequence[str]) -> str:
    line = ",".join(cells)
    if line.isascii() and not _OPENS_ODDLY(f",{line}"):
        unusual = line.encode().translate(None, _ORDINARY)
        if len(unusual) == len(cells) - 1:  # just the commas that were put in
            return line
    text = io.StringIO()
    safe = (cell if _NEGATIVE(cell) else _FORMULA.sub("'", printable(cell)) for cell in cells)
    csv.writer(text, lineterminator="").writerow(safe)
    return text.getvalue()

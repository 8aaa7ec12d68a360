"""A decoder that has learned a layout reads every frame as the reference parser does."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterator
from random import Random
from typing import Any

import fixengine as fix
from fixengine.codec.dictionary import TOLERANCES, Layout
from fixengine.codec.framing import seal
from fixengine.codec.lookup import entry_at, picker
from fixengine.codec.parser import reading_of
from fixengine.codec.reference import Parse, Reading
from tests.fuzz.codec_checks.cases import Case

Field = tuple[int, bytes]

_ODD_VALUES = [
    *b"0 1 2 -1 00 01 -0 0.0 5.00 1. .5 . - +1 1e5 1_0 NaN Y N y TRUE".split(),
    *b"= 8=FIX.4.4 EUR EUR/USD".split(),
    *b"20260229 20240229 00000101 202601w5 20260105-23:59:60 20260105-24:00:00 09:00:00".split(),
    *[
        b"",
        b" ",
        b"1 ",
        b"1 2",
        b"1  2",
        b"1\n",
        b"9" * 19,
        b"9" * 45,
        b"A" * 300,
        b"\xff",
        b"\xb2",
    ],
    *[text.encode() for text in ("é", "Zürich", "٣", "日本")],
]
_STRAYS = [1, 10, 35, 43, 55, 58, 89, 93, 95, 96, 354, 355, 448, 453, 4999, 7044, 9001]
_PICK = picker(*_STRAYS)


def check(case: Case, rng: Random, inputs: int = 200) -> Counter[str]:
    options: dict[str, Any] = {
        "validate": rng.random() < 0.85,
        "encoding": rng.choice([None, None, "utf-8", "latin-1"]),
        "tolerate": [name for name in sorted(TOLERANCES) if rng.random() < 0.15],
    }
    decoder = case.decoder(**options)
    reading = reading_of(case.profile.dictionary(**case.where), **options)
    lessons = _as_a_peer_writes(case, reading, rng)
    misses = [_body(Parse(reading, f).message) for f in case.frames(case.near_misses(rng, 3))]
    mutator = _Mutator(case.builder.definition.layout, [*lessons, *misses], rng)
    # Some counterparties make the same mistakes in every message, and those are learned too.
    for fields in lessons if rng.random() < 0.5 else ():
        for _ in range(rng.randint(1, 3)):
            mutator.spoil(fields)
    head = b"35=%b\x01" % case.builder.definition.msg_type.encode()

    counts: Counter[str] = Counter()
    for turn in range(inputs):
        learning = turn < 4 * len(lessons)
        fields = list(lessons[turn // 4] if learning else rng.choice([*lessons * 3, *misses]))
        for _ in range(0 if learning else rng.choice([0, 1, 1, 1, 2, 3])):
            mutator.mutate(fields)
        body = head + b"".join(b"%d=%b\x01" % field for field in fields)
        [message] = decoder.feed(seal(case.profile.begin_string.encode(), body))
        counts["decoder inputs"] += 1
        counts["inputs read by a learned layout"] += agree(reading, message)
    return counts


def agree(reading: Reading, message: fix.Message) -> bool:
    """Compare with the reference parser, if a learned layout read it. Returns whether one did."""
    if not message._shape.absent:
        _everything(reading, message)  # which must not raise, whoever read it
        return False
    wanted = Parse(reading, bytes(message)).message
    assert message.problems == wanted.problems, (bytes(message), wanted.problems)
    # Last of all too, since a layout that is asked for rows reads its next group another way.
    assert _same_rows(message, wanted), bytes(message)
    assert _everything(reading, message) == _everything(reading, wanted), bytes(message)
    assert _order(message) == _order(wanted), bytes(message)
    assert (message.type, message.name) == (wanted.type, wanted.name), bytes(message)
    assert _same_rows(message, wanted), bytes(message)
    return True


def _same_rows(message: fix.Message, wanted: fix.Message) -> bool:
    """Whether they agree on the rows of the first two tags of each group."""
    columns = {tag: list(found[0])[:2] for tag in wanted if (found := wanted.group(tag))}
    return all(message.rows(t, *tags) == wanted.rows(t, *tags) for t, tags in columns.items())


def _everything(reading: Reading, scope: fix.Fields) -> dict[int, Any]:
    read = {}
    for tag in scope:
        entries = [_everything(reading, entry) for entry in scope.group(tag)]
        known = reading.dictionary.fields.get(tag)
        typed = _typed(scope, known.name) if known and not entries else None
        read[tag] = scope[tag], typed, entries
        if entries:
            columns = [*{each for entry in entries for each in entry}, 99999]
            rows = [tuple(map(entry.get, columns)) for entry in scope.group(tag)]
            assert scope.rows(tag, *columns) == rows
            assert _everything(reading, entry_at(scope, tag, -1)) == entries[-1]
    assert _PICK(scope) == tuple(map(scope.get, _STRAYS))
    for tag in scope._shape.index.keys() - read.keys():  # learned, but not in this message
        assert tag not in scope and scope.get(tag) is None and not scope.group(tag), tag
    return read


def _order(scope: fix.Fields) -> list[Any]:
    return [(tag, [*map(_order, scope.group(tag))]) for tag in scope]


def _typed(scope: fix.Fields, name: str) -> object:
    try:
        value = getattr(scope, name)
    except fix.InvalidMessage as error:
        return error.problems
    return type(value), str(value)


def _body(message: fix.Message) -> list[Field]:
    return [field for piece in _pieces(message) for field in piece]


def _pieces(scope: fix.Fields) -> Iterator[list[Field]]:
    """Each field of a scope, with its entries, but for those that frame a message."""
    for tag in scope:
        if tag not in (8, 9, 10, 35):
            value = scope[tag]
            below = [f for entry in scope.group(tag) for piece in _pieces(entry) for f in piece]
            yield [(tag, value if isinstance(value, bytes) else value.encode()), *below]


def _as_a_peer_writes(case: Case, reading: Reading, rng: Random) -> list[list[Field]]:
    """Valid messages in the dictionary's order, in one order of their own, or in any order."""
    habit = rng.choice(["dictionary", "dictionary", "own", "any"])
    header, places = case.builder.definition.header.members, defaultdict(rng.random)
    extra = [[(rng.choice(_STRAYS), b"1")]] if rng.random() < 0.2 else []
    lessons = []
    for frame in case.frames([case.valid(rng) for _ in range(rng.randint(1, 4))]):
        pieces = [*_pieces(Parse(reading, frame).message), *extra]
        for _ in range(3 if habit == "any" else 1):
            if habit == "any":
                places.clear()
            if habit != "dictionary":
                pieces.sort(key=lambda piece: (piece[0][0] not in header, places[piece[0][0]]))
            lessons.append([field for piece in pieces for field in piece])
    return lessons[:6]


class _Mutator:
    """Makes small changes, since only a frame that nearly fits a layout can fool it."""

    def __init__(self, layout: Layout, seen: list[list[Field]], rng: Random) -> None:
        self._rng = rng
        self._fields = [field for fields in seen for field in fields]
        self._values: dict[int, list[bytes]] = defaultdict(list)
        self._aliases: dict[int, int] = {}
        for tag, value in self._fields:
            self._values[tag].append(value)
        self._study(layout)

    def _study(self, layout: Layout) -> None:
        self._aliases |= {meant: alias for alias, meant in layout.aliases.items()}
        for tag in sorted(layout.members.keys() & self._values.keys()):
            member = layout.members[tag]
            listed = [*member.domain.values, *sorted(member.domain.also)]
            self._values[tag] += [value.encode("latin-1") for value in listed]
            if member.group is not None:
                self._study(member.group)

    def spoil(self, fields: list[Field]) -> None:
        """Add a tag or data after each of some field, or spoil or drop it, at whatever depth."""
        rng = self._rng
        chosen, stray, how = rng.choice(fields)[0], rng.choice(_STRAYS[-3:]), rng.randrange(6)
        for at in reversed([at for at, (tag, _) in enumerate(fields) if tag == chosen]):
            if how < 3 and rng.random() < 0.9:
                fields.insert(at + 1, (stray, b"1"))
            elif how == 3:
                fields[at] = chosen, rng.choice(_ODD_VALUES)
            elif how == 4 and len(fields) > 1:
                del fields[at]
            elif how == 5:
                data = rng.choice([b"a\x0158=b", b"\x01354=1\x01355=x", b"\xff", b"x"])
                fields[at + 1 : at + 1] = [(354, b"%d" % len(data)), (355, data)]
        self._fields += fields

    def mutate(self, fields: list[Field]) -> None:
        rng = self._rng
        at, other = rng.randrange(len(fields)), rng.randrange(len(fields) + 1)
        tag, value = fields[at]
        match rng.randrange(12):
            case 0 | 1 if len(fields) > 1:
                del fields[at]
            case 2:
                fields.insert(other, fields.pop(at))
            case 3:
                fields[at : at + 2] = reversed(fields[at : at + 2])
            case 4:
                fields[at:at] = fields[at : at + rng.randint(1, 4)]
            case 5:
                fields.insert(other, rng.choice(self._fields))
            case 6:
                fields[at] = self._aliases.get(tag) or rng.choice(_STRAYS), value
            case 7:
                fields[at] = tag, rng.choice([value[:-1], value + rng.choice(_ODD_VALUES)])
            case 8 | 9:
                fields[at] = tag, rng.choice(_ODD_VALUES)
            case _:
                fields[at] = tag, rng.choice(self._values[tag] or _ODD_VALUES)

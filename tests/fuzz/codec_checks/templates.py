"""An encoder that has made a template writes, and refuses, what the reference writer does."""

from __future__ import annotations

import enum
from collections import Counter
from collections.abc import Callable
from datetime import UTC, date, datetime, time, timedelta, timezone
from decimal import Decimal
from functools import partial
from random import Random
from typing import Any

import fixengine as fix
from fixengine.codec.dictionary import Layout
from tests.fuzz.codec_checks.cases import NOW, Case


class _Side(enum.StrEnum):
    BUY = "1"
    BROKEN = "\x01"


_EAST = timezone(timedelta(hours=9))
# A template is chosen by the types of the values, so each type needs odd values of its own.
_ODD: dict[type, list[Any]] = {
    str: [
        "",
        " ",
        "a\x01b",
        "1\x0158=x",
        "%s",
        "%",
        "é",
        "日本",
        "\udc80",
        "\ud800",
        "A" * 300,
        *("1", "2", "-1", "1.", ".", "1.2.3", "1e5", "1_0", "²", "9" * 19, "20260230"),
    ],
    int: [0, -1, 1, 10**17, 10**20, 10**50, 10**5000],
    bool: [True, False],
    float: [0.0, -0.0, 1.5, 1e-7, 1e22, 0.1 + 0.2, float("nan"), float("inf"), 100.0, 1e300],
    Decimal: [*map(Decimal, ["0", "-0", "1E+3", "1E-9", "0E-7", "1.50", "NaN", "-Inf", "1E+999"])],
    datetime: [
        datetime(2026, 1, 5, 9),
        datetime(2026, 1, 5, 1, 2, 3, 999_999, _EAST),
        datetime(999, 1, 1, tzinfo=UTC),
        datetime.min.replace(tzinfo=_EAST),
    ],
    date: [date(2026, 2, 28), date.min],
    time: [time(9), time(9, 0, 0, 5, UTC), time(9, tzinfo=_EAST)],
    bytes: [b"", b"A", b"\x01", b"\xff", b"a\x0158=b", b"\x01554=x", b"\x80" * 600],
    list: [[], [{}], ["1", "2"], [None], [{58: "x"}]],
    _Side: [*_Side],
    type(None): [None],
}
_ANY_ODD = [value for values in _ODD.values() for value in values]


def check(case: Case, rng: Random, calls: int = 40) -> Counter[str]:
    options: dict[str, Any] = {
        "validate": rng.random() < 0.6,
        "encoding": rng.choice([None, "utf-8"]),
        "timestamp_digits": rng.choice([None, 0, 3, 6, 9]),
    }
    encoder, definition = case.encoder(**options), case.builder.definition
    samples = [case.valid(rng), case.valid(rng), *case.near_misses(rng, 1)]
    bases = [_typed(case.profile, definition.layout, sample.fields, rng) for sample in samples]
    if data_tags := sorted(definition.layout.members.keys() & encoder._dictionary.data_tags):
        bases.append({**bases[0], rng.choice(data_tags): rng.choice(_ODD[bytes])})
    relisted = partial(_relisted, case.profile, definition.layout)
    for number in range(calls):
        values = rng.choice(bases)
        for _ in range(rng.randrange(3) if number > 5 else 0):
            values = rng.choice([_changed, _changed, relisted])(values, rng)
        got = _outcome(partial(encoder.encode, definition.msg_type, number, fields=values))
        stamp = encoder._stamper.stamp(NOW)
        wanted = _outcome(partial(encoder._write_slowly, definition, number, values, stamp))
        assert got == wanted, (got, wanted)
        if options["validate"] and isinstance(got, bytes):
            [message] = case.decoder(encoding=options["encoding"]).feed(got)
            assert not message.problems, (got, message.problems)
    return Counter({"encoder calls compared": calls})


def _outcome(write: Callable[[], bytes]) -> object:
    try:
        return write()
    except fix.InvalidMessage as error:
        return error.problems


def _typed(profile: fix.Profile, layout: Layout, fields: dict[Any, Any], rng: Random) -> Any:
    """The same message as a program would give it: in any order, some by tag, most not text."""
    values = {}
    for name, value in rng.sample(list(fields.items()), len(fields)):
        member = layout.members[profile.model.tags.get(name, name)]
        if member.group is not None:
            value = [_typed(profile, member.group, entry, rng) for entry in value]
        elif isinstance(value, str) and rng.random() < 0.7:
            value = member.domain.parse(value)
            value = float(value) if isinstance(value, Decimal) and rng.random() < 0.5 else value
        values[rng.choice([name, member.field.tag])] = value
    return values


def _relisted(
    profile: fix.Profile, layout: Layout, values: dict[Any, Any], rng: Random
) -> dict[Any, Any]:
    """Give a field another of its listed values, which only a rule can object to."""
    members = ((key, layout.members.get(profile.model.tags.get(key, key))) for key in values)
    choices = [
        (key, text if isinstance(values[key], str) else member.domain.parse(text))
        for key, member in members
        if member is not None and member.group is None
        for text in list(member.domain.values)[:8]
    ]
    return values | dict([rng.choice(choices)] if choices else [])


def _changed(values: dict[Any, Any], rng: Random) -> dict[Any, Any]:
    key = rng.choice([*values, 58, "SendingTime"] if rng.random() < 0.1 else [*values] or [58])
    value = values.get(key)
    if value and isinstance(value, list) and isinstance(value[0], dict) and rng.random() < 0.8:
        return {**values, key: [_changed(value[0], rng), *value[1:]]}
    same_type = type(value) in _ODD and rng.random() < 0.8
    return {**values, key: rng.choice(_ODD[type(value)] if same_type else _ANY_ODD)}

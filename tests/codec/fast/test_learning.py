"""Learned layouts read every frame as the reference parser does."""

import random
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

import fixengine as fix
from fixengine.codec.parser import Parser, reading_of
from fixengine.codec.reference import Parse
from tests.codec.samples import HEADER, REPORT
from tests.support import frame

OPTIONAL = ["1=acct", "15=EUR", "44=1.5", "58=hi", "59=0", "75=20260105", "18=1 2"]
ODD = ["44=1e5", "58=", "9001=x", "448=z", "452=1", "453=1", "802=0", "55=Y", "10=000", "50=s", "="]


def reading(**options):
    dictionary = fix.load_profile("fix44").dictionary("venue")
    return reading_of(dictionary, **{"validate": True, **options})


def fields(rng, *, groups):
    body = REPORT.split("|")[:-1] + [field for field in OPTIONAL if rng.random() < 0.5]
    if groups:
        parties = []
        for _ in range(count := rng.randrange(3)):
            parties += ["448=p", *rng.choice([[], ["452=3"], ["447=D", "802=1", "523=s"]])]
        at = len(body) if groups == "last" else 4
        body[at:at] = [f"453={count}", *parties]
    return body


def framed(body):
    return frame(f"35=8|{HEADER}{'|'.join(body)}")


def mutate(rng, body):
    at, other = rng.randrange(len(body)), rng.randrange(len(body))
    match rng.randrange(5):
        case 0:
            del body[at]
        case 1:
            body.insert(at, body[other])
        case 2:
            body.insert(at, body.pop(other))
        case 3:
            body.insert(at, rng.choice(ODD))
        case 4:
            body[at] += rng.choice("0x =\xa3")


def learned(message):
    return not isinstance(message._values, list)


@given(
    st.integers(),
    st.sampled_from([None, "middle", "last", "shuffled"]),
    st.sampled_from(
        [{}, {"validate": False}, {"encoding": "utf-8"}, {"tolerate": ["group_order"]}]
    ),
)
def test_learned_layouts_agree_with_the_reference(seed, kind, options):
    rng, how = random.Random(seed), reading(**options)
    parser = Parser(how)
    for turn in range(80):
        body = fields(rng, groups=kind != "shuffled" and kind)
        if kind == "shuffled":
            rng.shuffle(body)
        for _ in range(rng.randrange(3) if turn > 20 else 0):
            mutate(rng, body)
        data = framed(body)
        got = parser.parse(data) if turn % 2 else parser.parse_all([data])[0]
        wanted = Parse(how, data).message
        assert (got.to_dict(), got.problems) == (wanted.to_dict(), wanted.problems)
        assert bytes(got) == data


@pytest.mark.parametrize("kind", [None, "middle", "last", "shuffled"])
def test_a_steady_counterparty_ends_up_on_the_fast_path(kind):
    rng, parser = random.Random(1), Parser(reading())
    bodies = [fields(rng, groups=kind != "shuffled" and kind) for _ in range(1000)]
    if kind == "shuffled":
        for body in bodies:
            rng.shuffle(body)
    assert all(map(learned, parser.parse_all([framed(body) for body in bodies])[-200:]))


def test_ever_changing_layouts_compile_little_and_keep_little(monkeypatch):
    compiled, compile_ = [], re.compile
    monkeypatch.setattr(re, "compile", lambda source: compiled.append(source) or compile_(source))
    parser = Parser(reading(validate=False))
    for number in range(3000):
        parser.parse(frame(f"35=8|{HEADER}{10000 + number}=x"))
        parser.parse(frame(f"35=U{number}|{HEADER}"))
    assert sum(map(len, compiled)) < 6000 * 20 + 16_000
    assert [learner.order.size <= 200 for learner in parser._learners.values()] == [True]

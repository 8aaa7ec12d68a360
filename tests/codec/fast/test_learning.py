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
from tests.fuzz.codec_checks.layouts import agree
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


def party(extra="", middle=""):
    return f"448=p|{middle}447=D|452=3|{extra}"


def data(rng):
    text = f"{rng.random()}|58=x|10=000|\xff"
    return f"354={len(text)}|355={text}|"


UNTIDY = {
    "unknown tag": lambda rng: f"{REPORT}9730={rng.random()}|",
    "unknown tags come and go": lambda rng: (
        REPORT + "".join(f"{tag}=x|" for tag in range(9000, 9005) if rng.random() < 0.5)
    ),
    "unknown tag ends each entry": lambda rng: (
        f"{REPORT}453={(n := rng.randint(1, 3))}|{party('9730=x|') * n}"
    ),
    "unknown tag inside each entry": lambda rng: (
        f"453={(n := rng.randint(1, 3))}|{party(middle='9730=x|') * n}{REPORT}"
    ),
    "more problems than are listed": lambda rng: f"{REPORT}453=120|{party('9730=x|') * 120}59=?|",
    "unlisted value": lambda rng: f"{REPORT}59={rng.choice('01WX')}|",
    "a new bad value each time": lambda rng: f"{REPORT}44={rng.random()}e5|",
    "bad value in an entry": lambda rng: f"{REPORT}453=2|{party()}448=q|452={rng.random()}|",
    "missing field": lambda rng: REPORT.partition("|")[2] if rng.random() < 0.5 else REPORT,
    "data": lambda rng: f"{data(rng)}{REPORT}58=x|",
    "data in an entry": lambda rng: f"{REPORT}555=2|600=a|618=3|619=a|b|600=b|",
    "all of them in any order": lambda rng: "".join(
        rng.sample([REPORT, "9730=x|", "9731=y|", "59=W|", data(rng), f"453=1|{party()}"], 6)
    ),
}


@pytest.mark.parametrize("kind", UNTIDY)
def test_an_untidy_counterparty_ends_up_on_the_fast_path_with_the_same_problems(kind):
    rng, how = random.Random(1), reading()
    frames = [frame(f"35=8|{HEADER}{UNTIDY[kind](rng)}") for _ in range(30)]
    parser = Parser(how)
    for _ in range(20):
        read = parser.parse_all(frames)
    assert all(agree(how, message) for message in read)


def with_strays(rng, places):
    """Nested groups. `places` maps a tag to what may follow it, and how often that does."""

    def put(field):
        extra, chance = places.get(field.partition("=")[0], ("", 0))
        return f"{field}|{extra if rng.random() < chance else ''}"

    def entry():
        subs = rng.randrange(3)
        nested = put(f"802={subs}") + "".join(put("523=s") + put("803=1") for _ in range(subs))
        return put("448=p") + rng.choice(["", put("452=3")]) + rng.choice(["", nested])

    count = rng.randrange(4)
    parties = put(f"453={count}") + "".join(entry() for _ in range(count))
    return [parties, put("58=x"), put("59=0"), REPORT]


@pytest.mark.parametrize("shuffled", [False, True])
def test_unlisted_tags_around_groups_go_where_the_reference_puts_them(shuffled, seeds=range(25)):
    accepted = 0
    for seed in seeds:
        rng, how = random.Random(seed), reading()
        extras = ["9730=x|", "9730=x|", "9731=y|", "9730=x|9731=y|", "803=2|", "354=1|355=||"]
        tags = rng.sample(["453", "448", "452", "802", "523", "803", "58", "59"], rng.randint(1, 2))
        places = {tag: (rng.choice(extras), rng.choice([0.5, 1])) for tag in tags}
        parser = Parser(how)
        for turn in range(60):
            parser._credit = 10_000 if turn < 30 else 0
            pieces = with_strays(rng, places)
            if shuffled:
                rng.shuffle(pieces)
            if turn >= 30:
                places = {tag: (extra, 0.6) for tag, (extra, _) in places.items()}
            accepted += agree(how, parser.parse(frame(f"35=8|{HEADER}{''.join(pieces)}")))
    assert accepted > 8 * len(seeds)


def test_an_unknown_tag_that_first_comes_at_a_groups_end_is_not_given_to_the_entry():
    parser = Parser(reading())
    parser.parse_all([frame(f"35=8|{HEADER}{REPORT}453=2|{party('9730=x|') * 2}")] * 5)
    message = parser.parse(frame(f"35=8|{HEADER}{REPORT}453=2|{party()}{party('9730=x|')}"))
    assert (message[9730], message.rows(453, 9730)) == ("x", [(None,), (None,)])


@pytest.mark.parametrize("validate", [False, True])
def test_ever_changing_layouts_compile_little_and_keep_little(monkeypatch, validate):
    compiled, compile_ = [], re.compile
    monkeypatch.setattr(re, "compile", lambda source: compiled.append(source) or compile_(source))
    parser = Parser(reading(validate=validate))
    for number in range(1000):
        parser.parse(frame(f"35=8|{HEADER}{10000 + number}=x"))
        parser.parse(frame(f"35=U{number}|{HEADER}"))
        parser.parse(frame(f"35=8|{HEADER}453=2|{party(f'{20000 + number // 4}=x|') * 2}"))
    assert sum(map(len, compiled)) < 3000 * 20 + 16_000
    assert [learner.order.size <= 200 for learner in parser._learners.values()] == [True]


def test_ever_changing_faults_are_not_all_remembered():
    parser = Parser(reading())
    for number in range(3000):
        message = parser.parse(frame(f"35=8|{HEADER}{REPORT}44={number}e5|"))
    assert learned(message)
    assert f"'{number}e5'" in message.problems[0].text
    assert len(parser._last._verdicts) < 1000

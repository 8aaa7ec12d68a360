"""The commands' shortcuts show any log just as their general code does."""

import random

import pytest

from fixengine._logs.vocabulary import Vocabulary
from fixengine.cli._logs import forms, tables
from tests._logs.samples import ORDER, decoded, lines, message, run

BODIES = [
    ("D", ORDER + "|18=1 2|453=2|448=a|452=3|448=b|802=1|523=s"),
    ("W", "55=X|268=2|269=0|270=1.5|269=1|270=-2"),
    ("A", "98=0|108=30|554=secret"),
    ("ZZ", "58=x|354=3|355=a=b"),
]
VALUES = [
    *["", "0", "1", "3", "-1", "-x", "=1", "@x", " +x", "a,b", 'a"b', "a;=b", "1 Z", "1.10"],
    *["554=x", "\x1b[2J", "\x7f", "\xe9", "a\\b", "EUR/USD"],
]


@pytest.fixture(scope="module")
def log():
    rng, messages = random.Random(1), []
    for number in range(400):
        msg_type, body = rng.choice(BODIES)
        fields = [field.split("=", 1) for field in body.split("|")]
        at = rng.randrange(len(fields))
        match rng.randrange(6):
            case 0 | 1 | 2:
                fields[at][1] = rng.choice(VALUES)
            case 3:
                fields.insert(at, rng.choice([*fields, ["9730", "x"], ["055", "x"]]))
        data = message(msg_type, "|".join(map("=".join, fields)), number=number)
        messages.append(data[: rng.randrange(len(data))] if number % 20 == 0 else data)
    return lines(*messages)


@pytest.mark.parametrize("options", ["", "--csv", "--csv --columns 270,Text,Password,9730"])
def test_forms_change_nothing(log, monkeypatch, options):
    used, find = [], forms.Forms.find
    monkeypatch.setattr(forms.Forms, "find", lambda *a: used.append(find(*a)) or used[-1])
    quick = run("decode", *options.split(), log=log).output
    assert sum(form is not None for form, _ in used) > 100
    monkeypatch.setattr(forms.Forms, "find", lambda *_: (None, []))
    monkeypatch.setattr(tables, "_OPENS_ODDLY", lambda line: True)
    monkeypatch.setattr(Vocabulary, "is_plain", lambda *_: False)
    assert quick == run("decode", *options.split(), log=log).output
    assert "secret" not in quick and "\x1b" not in quick


@pytest.mark.parametrize(("tag", "value"), [(55, "EUR/USD"), (554, "***"), (8, "FIX.4.4")])
def test_a_filter_passes_the_messages_that_show_its_field(log, tag, value):
    wanted = [row for row in decoded(log) if [tag, value] in row["fields"]]
    assert decoded(log, "--where", f"{tag}={value}") == wanted != []


def test_ever_changing_tags_keep_few_forms(monkeypatch):
    monkeypatch.setattr(forms, "_MOST_KEPT", 1000)
    kept, find = [], forms.Forms.find
    monkeypatch.setattr(forms.Forms, "find", lambda s, m: kept.append(len(s._forms)) or find(s, m))
    run("decode", "--csv", log=lines(*(message("0", f"{tag}=x") for tag in range(9000, 9300))))
    assert 10 < max(kept) < 50


def test_a_message_of_too_many_fields_is_cut_short_and_the_limit_named():
    huge = message("W", "55=X|268=400000|" + "269=0|" * 400_000)
    damaged = huge.replace(b"55=X", b"55=XY")
    first, second, last = decoded(lines(huge, damaged, message("D", ORDER)))
    for row in (first, second):
        assert row["problems"][0]["text"] == "the message is over the limit of 400000 fields"
        assert row["name"].startswith("MarketData") and len(row["fields"]) < 40
    assert (last["line"], last["type"]) == (3, "D")

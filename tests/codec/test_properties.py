"""A few seeded rounds of each property that `make fuzz` tries at length."""

from collections import Counter
from pathlib import Path
from random import Random

import pytest

import fixengine as fix
from fixengine.codec import framing
from fixengine.codec.fast import learned_layout, quick_check, scope, template
from fixengine.codec.fast.quick_check import QuickCheck, QuickChecks
from tests.fuzz import codec
from tests.fuzz.codec_checks import layouts, round_trip, streams, templates
from tests.fuzz.codec_checks.cases import PROFILES, QUIRKS, VENUES, cases_of


def each(names):
    return pytest.mark.parametrize("profile", names, ids=lambda name: Path(name).stem)


def rounds(check, profile, count, size):
    """Over the profile's messages, those with the most rules first."""
    cases = sorted(cases_of(profile), key=lambda case: -len(case.builder.rules))
    tallies = (check(cases[seed % len(cases)], Random(seed), size) for seed in range(count))
    return sum(tallies, Counter())


@each(PROFILES)
def test_every_message_survives_a_round_trip(profile):
    count = len(cases_of(profile))
    assert rounds(round_trip.check, profile, count, 1)["round trips"] == count > 0


@each([*VENUES, QUIRKS])
def test_any_chunking_gives_the_same_messages(profile):
    assert rounds(streams.check_chunking, profile, 3, 6)["chunkings compared"] == 18


@each([*VENUES, "fix42", QUIRKS])
def test_learned_layouts_agree_with_the_reference(profile):
    assert rounds(layouts.check, profile, 5, 100)["inputs read by a learned layout"] > 20


@each([*VENUES, "fix42", QUIRKS])
def test_templates_agree_with_the_reference(profile):
    assert rounds(templates.check, profile, 4, 30)["encoder calls compared"] == 120


@each(["cfh", QUIRKS])
def test_damage_never_raises_or_loses_count_of_a_byte(profile):
    assert rounds(streams.check_damage, profile, 4, 1000)["damaged inputs that reached the parser"]


@pytest.mark.parametrize("scrap", streams.SCRAPS, ids=repr)
def test_an_endless_scrap_is_not_held(scrap):
    decoder = fix.Decoder(fix.load_profile("fix44"), max_message_size=1000)
    streams.read(decoder, [scrap * 500] * 4, 1000)
    assert decoder.garbled_bytes >= 2000 * len(scrap) - 1000


REAL_VALUE = scope.Scope._value


def without_the_soh_check(self, values, number, stamp, write=template.Templates.write):
    def cleaned(value):
        return value.replace("\x01", "") if type(value) is str else value

    return write(self, {key: cleaned(value) for key, value in values.items()}, number, stamp)


@pytest.mark.parametrize(
    ("check", "owner", "name", "fault"),
    [
        (layouts.check, learned_layout, "_broken", lambda rules, message: False),
        (layouts.check, scope.Scope, "_value", lambda self, tag, odd, real=REAL_VALUE: (
            f"(?:{real(self, tag, odd)}|)"
        )),
        (templates.check, template.Templates, "write", without_the_soh_check),
        (templates.check, quick_check, "_quick_check", lambda domain, kind: QuickCheck("True")),
        (templates.check, QuickChecks, "of", lambda self, tag, kind: quick_check._quick_check(
            self._members[tag].domain, kind
        )),
        (streams.check_damage, framing.Framer, "_skip", lambda self, at, to: to),
    ],
    ids=[
        "rules skipped", "empty values let by", "SOH dropped", "values not checked",
        "what rules read not in the key", "garbage not counted",
    ],
)  # fmt: skip
def test_a_planted_fault_is_caught(monkeypatch, check, owner, name, fault):
    monkeypatch.setattr(owner, name, fault)
    with pytest.raises((AssertionError, ArithmeticError)):  # a bad number may be read on trust
        rounds(check, QUIRKS, 200, 200)


def test_the_campaign_says_how_to_replay_a_failure(monkeypatch):
    assert codec.run(range(1, 2)).failures == []
    monkeypatch.setattr(framing.Framer, "split", lambda self, chunk: 1 / 0)
    [failure] = codec.run(range(1, 2)).failures
    assert failure.startswith("python -m tests.fuzz.codec 1\n")

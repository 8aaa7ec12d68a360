import itertools
import re
from pathlib import Path
from random import Random

import pytest
from hypothesis import find, given, settings
from hypothesis import strategies as st

import fixengine as fix
from fixengine._patterns import matching
from fixengine.profile.compile.conditions import View, compile_condition
from fixengine.profile.model.rules import Ref
from fixengine.testing.generate.logic import Is, all_of, any_of, negated, solve
from fixengine.testing.loop import run
from fixengine.testing.strategies import near_misses, unbreakable_rules, valid_messages
from tests.fuzz.codec_checks.cases import QUIRKS, VENUES, cases_of, comp_ids

# Every type of every profile is built and validated in tests/codec/test_properties.py.
with_rules = pytest.mark.parametrize("name", [*VENUES, QUIRKS], ids=lambda name: Path(name).stem)


def read(profile, sample):
    profile, where = fix.load_profile(profile), {"origin": sample.origin, "session": sample.session}
    frame = fix.Encoder(profile, *comp_ids(profile, **where), False, **where).encode(
        sample.type, 1, fields=sample.fields
    )
    return fix.Decoder(profile, **where).feed(frame)[0]


def applies(case, rule, message):
    """Whether the engine itself finds the rule's condition met, in the message or an entry."""
    model, builder = case.profile.model, case.builder
    top = model.top_level(model.messages[message.type], builder.origin)
    for check in (check for check in builder.definition.rules if check.name == rule):
        view, places = View(model, message.name, (top,)), [(message,)]
        for tag in check.path:
            view = view.inside(Ref(tag))
            places = [(*place, entry) for place in places for entry in place[-1].group(tag)]
        when = check.rule.when
        if any(when is None or compile_condition(when, view)(place) for place in places):
            return True
    return False


@pytest.fixture
def custom(tmp_path):
    def load(fields, rules):
        path = tmp_path / "custom.yaml"
        path.write_text(
            "schema: 1\nextends: fix44\nkeep: []\n"
            f"messages: {{Note: {{type: U1, fields: {{{fields}}}, rules: {{{rules}}}}}}}"
        )
        return fix.load_profile(path)

    return load


@with_rules
def test_every_rule_has_a_near_miss_that_breaks_it_alone(name):
    rng = Random(1)
    for origin in ("client", "venue"):
        assert unbreakable_rules(name, origin=origin) == []
    for case in cases_of(name):
        for rule in case.builder.rules:
            sample = case.builder.near_miss(rng.randrange, rule)
            assert {p.rule for p in read(name, sample).problems} == {rule}, sample


@with_rules
def test_valid_messages_reach_every_condition(name):
    rng, unreached = Random(1), []
    for case in cases_of(name):
        builder = case.builder
        unreached += [
            (builder.definition.name, r) for r in builder.rules if r not in builder.reachable
        ]
        for rule in builder.reachable:
            message = read(name, builder.valid(rng.randrange, rule))
            assert message.problems == []
            assert applies(case, rule, message), (rule, message)
    # This rule exists to refuse the spread that its condition describes.
    assert unreached == [("PositionMaintenanceRequest", "spread-is-strategy")] * (name == "mits")


@pytest.mark.parametrize("name", ["cfh", "commerzbank-fx", "mits", "fix42", "fix50sp2"])
@settings(max_examples=20)
@given(data=st.data(), origin=st.sampled_from(["client", "venue"]))
def test_valid_messages_are_valid(name, data, origin):
    sample = data.draw(valid_messages(name, origin=origin))
    assert (read(name, sample).problems, sample.origin, sample.rule) == ([], origin, None)


@given(near_misses(QUIRKS))
def test_a_near_miss_names_its_rule(sample):
    assert {problem.rule for problem in read(QUIRKS, sample).problems} == {sample.rule}


def test_a_sample_shrinks_to_what_matters():
    orders = valid_messages("fix44", "NewOrderSingle")
    found = find(orders, lambda sample: sample.fields["OrdType"] == "2", random=Random(0))
    [instrument] = found.fields.keys() & {"Symbol", "SecurityID", "SecurityDesc"}
    assert set(found.fields) == {"ClOrdID", instrument, "Side", "TransactTime", "OrdType"}


@settings(max_examples=5)
@given(valid_messages("pricemarkets", "D"), near_misses("pricemarkets", "D"))
def test_send_takes_a_sample(good, bad):
    async def main():
        received = []

        async def handler(session):
            async for message in session:
                received.append(message)

        options = {"store": ":memory:", "password": "x"}
        async with (
            fix.serve(handler, "pricemarkets", port=0, sender="V", **options) as server,
            fix.connect(
                "pricemarkets",
                host="127.0.0.1",
                port=server.port,
                sender="C",
                target="V",
                DeliverToCompID="X",
                **options,
            ) as session,
        ):
            with pytest.raises(fix.InvalidMessage):
                await session.send(bad)
            await session.send(good)
        return received

    assert [message.ClOrdID for message in run(main())] == [good.fields["ClOrdID"]]


def test_a_pair_is_built_around_the_only_currency(custom):
    profile = custom(
        "Symbol: {required: true, pattern: '[A-Z]{6}'}, Currency: {required: true, const: ZAR}",
        "in-pair: {compare: {Currency: {within: Symbol}}}",
    )
    assert "ZAR" in find(valid_messages(profile), bool).fields["Symbol"]


def test_a_rule_that_cannot_be_broken_alone_is_reported(custom):
    profile = custom(
        "Side: {values: [1, 2]}, Text: optional, Account: optional",
        "dead: {restrict: {Side: [1, 2]}}, twin: {require: Text},other: {require: [Text, Account]}",
    )
    assert unbreakable_rules(profile) == [("Note", "dead"), ("Note", "twin")]
    with pytest.raises(fix.SettingsError, match="rule twin cannot be broken alone"):
        near_misses(profile, rule="twin")
    assert find(near_misses(profile), bool).rule == "other"


@pytest.mark.parametrize(
    ("fields", "rules", "words"),
    [
        ("Text: optional", "a: {require: Text}, b: {forbid: Text}", "keeps every rule"),
        ("Text: {required: true, pattern: '\\u65e5'}", "", "Text"),
        ("Text: {required: true, pattern: 'A{5}', max_length: 2}", "", "Text"),
    ],
)
def test_a_contradiction_is_an_error(custom, fields, rules, words):
    with pytest.raises(fix.ProfileError, match=f"Note from the client: no .*{words}"):
        find(valid_messages(custom(fields, rules)), bool)


@pytest.mark.parametrize(
    ("field", "limits"),
    [
        ("Text", "{max_length: 3}"),
        ("Text", "{min_length: 20}"),
        ("Text", "{lengths: [4, 6]}"),
        ("Text", "{banned: xyz}"),
        ("Text", "{pattern: '[a-z]+'}"),
        ("Text", "{type: Qty}"),
        ("Price", "{whole: true}"),
        ("Price", "{positive: true}"),
        ("Price", "{minimum: 0.5, maximum: 0.6}"),
        ("Price", "{maximum: -7}"),
        ("Price", "[1.50]"),
        ("Side", "{remove_values: [1]}"),
    ],
)
def test_each_limit_is_met_and_missed(custom, field, limits):
    profile = custom(f"{field}: required", f"narrow: {{restrict: {{{field}: {limits}}}}}")
    assert read(profile, find(valid_messages(profile), bool)).problems == []
    assert [p.rule for p in read(profile, find(near_misses(profile), bool)).problems] == ["narrow"]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: valid_messages("cfh", "NewOrderSingel"), "did you mean NewOrderSingle"),
        (lambda: valid_messages("cfh", "ExecutionReport"), "sent only by the venue"),
        (lambda: valid_messages("cfh", "D", session="price"), "not sent on the price session"),
        (lambda: valid_messages("cfh", session="trades"), "did you mean trade"),
        (lambda: valid_messages("cfh", origin="server"), "'client' or 'venue'"),
        (lambda: valid_messages("cfh", ["D", "F"]), "has no message"),
        (lambda: near_misses(QUIRKS, rule="one-ownr"), "did you mean one-owner"),
        (lambda: near_misses("fix42", "D"), "no rule here"),
    ],
)
def test_a_wrong_argument_is_refused_at_once(call, words):
    with pytest.raises(fix.SettingsError, match=words):
        call()


@pytest.mark.parametrize(
    "pattern", [r"[A-Z]{3}/[^a-z\d]+", r"(a|bc)\1\d*?\W.", r"^(?>x+)y?[^y]\s\S$", "[à-ö]é"]
)
def test_text_fits_its_pattern(pattern):
    assert all(re.fullmatch(pattern, matching(pattern, Random(n).randrange)) for n in range(30))


def test_the_solver_agrees_with_trying_everything():
    cells, values, verdicts = [(1,), (2,), (3,)], frozenset("abc"), set()

    def formula(rng, depth):
        if not depth:
            yes = frozenset(rng.sample("abc", rng.randint(1, 2)))
            return Is(rng.choice(cells), yes, values - yes)
        joined = rng.choice([all_of, any_of])([formula(rng, depth - 1) for _ in range(3)])
        return negated(joined) if rng.random() < 0.3 else joined

    def holds(part, row):
        if isinstance(part, Is):
            return row[cells.index(part.cell)] in part.yes
        return (all if part.every else any)(holds(inner, row) for inner in part.parts)

    for rng in map(Random, range(200)):
        goal = formula(rng, 3)
        narrowed = solve(goal, lambda test, rng=rng: rng.random() < 0.5)
        verdicts.add(narrowed is None)
        if narrowed is None:
            assert not any(holds(goal, row) for row in itertools.product(values, repeat=3))
        else:
            rows = list(itertools.product(*(narrowed.get(cell, values) for cell in cells)))
            assert rows and all(holds(goal, row) for row in rows)
    assert verdicts == {True, False}

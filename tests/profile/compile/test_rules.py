import pytest

from fixengine import Decoder, Encoder, InvalidMessage
from fixengine.profile.model import rules
from tests.support import frame

ORDER = """
sessions: {a: {}, b: {}}
messages:
  NewOrderSingle:
    fields:
      Symbol: optional
      Currency: optional
      OrdType: optional
      ExecInst: optional
      Price: optional
      StopPx: optional
      OrderQty: optional
      MinQty: optional
      TimeInForce: {implied: 0}
      SettlDate: {also: [SP]}
      SettlDate2: {also: [SP]}
      ExpireTime: optional
      LocateReqd: {also: [TRUE]}
      NoPartyIDs:
        fields:
          PartyID: optional
          PartyRole: optional
          Currency: optional
          NoPartySubIDs: {fields: {PartySubID: {}, PartySubIDType: {}}, rules: %(inner)s}
        rules: %(entry)s
    rules: %(top)s
"""
HEAD = "35=D|49=A|56=B|34=1|52=20260101-00:00:00|"
TWO = "453=2|448=a|452={}|448=b|452={}"


@pytest.fixture
def judge(load):
    def judge(rule, where="top", session=None):
        places = {"top": "{}", "entry": "{}", "inner": "{}", where: f"{{r: {rule}}}"}
        decoder = Decoder(load(ORDER % places), origin="client", session=session)

        def problems(body):
            # Often enough for the decoder to learn the layout, which must not change the verdict.
            first, *others = (m.problems for m in decoder.feed(frame(HEAD + body) * 6))
            assert all(other == first for other in others)
            return [problem for problem in first if problem.rule == "r"]

        return problems

    return judge


@pytest.mark.parametrize(
    ("rule", "good", "bad", "tag", "text"),
    [
        (
            "{when: {OrdType: 2}, require: [Price]}",
            ["40=1", "40=2|44=1", "55=x"],
            "40=2",
            44,
            "Price (44) is required when OrdType (40) is 2",
        ),
        (
            "{unless: {OrdType: [3, 4]}, forbid: StopPx}",
            ["40=3|99=1", "40=1"],
            "40=1|99=1",
            99,
            "StopPx (99) is not allowed when OrdType (40) is not 3 or 4",
        ),
        (
            "{restrict: {OrderQty: [0, 5]}}",
            ["38=5.00", "55=x"],
            "38=6",
            38,
            "OrderQty (38) must be one of 0, 5",
        ),
        (
            "{restrict: {Price: {maximum: 5}}}",
            ["44=5", "44=x"],
            "44=6",
            44,
            "Price (44) must be at most 5",
        ),
        ("{restrict: {SettlDate: SP}}", ["64=SP"], "64=20260101", 64, "SettlDate (64) must be SP"),
        (
            "{restrict: {SettlDate: {type: LocalMktDate}}}",
            ["64=20260101"],
            "64=SP",
            64,
            "SettlDate (64) must be a date (YYYYMMDD)",
        ),
        (
            "{restrict: {OrdType: {remove_values: 1}}}",
            ["40=2"],
            "40=1",
            40,
            "OrdType (40) must be one of 2, 3",
        ),
        (
            "{restrict: {NoPartyIDs: 1}}",
            ["453=1|448=a", "55=x"],
            TWO.format(1, 1),
            453,
            "NoPartyIDs (453) must be 1",
        ),
        ("{require: NoPartyIDs}", ["453=1|448=a"], "453=0", 453, "NoPartyIDs (453) is required"),
        (
            "{at_least_one: [Price, StopPx]}",
            ["99=1", "44=1|99=1"],
            "55=x",
            44,
            "at least one of Price (44) and StopPx (99) is required",
        ),
        ("{at_most_one: [Price, StopPx]}", ["99=1", "55=x"], "44=1|99=1", 99, "only one of"),
        ("{exactly_one: [Price, StopPx]}", ["99=1"], "55=x", 44, "exactly one of"),
        ("{exactly_one: [Price, StopPx]}", ["44=1"], "44=1|99=1", 99, "exactly one of"),
        (
            "{together: [Price, StopPx]}",
            ["55=x", "44=1|99=1"],
            "99=1",
            44,
            "Price (44) and StopPx (99) must come together",
        ),
        (
            "{require: Price, only: [], among: [Price, StopPx]}",
            ["44=1|55=x"],
            "44=1|99=1",
            99,
            "StopPx (99) is not allowed",
        ),
        (
            "{when: {OrdType: 1}, only: Symbol}",
            ["50=s|55=x|40=1"],
            "40=1|44=1",
            44,
            "Price (44) is not allowed when",
        ),
        (
            "{includes: {NoPartyIDs: {PartyRole: [1, 12]}}}",
            [TWO.format(12, 1), "55=x"],
            TWO.format(1, 1),
            452,
            "NoPartyIDs (453) needs an entry with PartyRole (452) 12",
        ),
        (
            "{unique: {NoPartyIDs: PartyRole}}",
            [TWO.format(1, 2)],
            TWO.format(1, "01"),
            452,
            "PartyRole (452) must differ",
        ),
        (
            "{same: {NoPartyIDs: PartyRole}}",
            [TWO.format(1, 1)],
            TWO.format(1, 2),
            452,
            "PartyRole (452) must be the same",
        ),
        (
            "{compare: {MinQty: {at_most: {field: OrderQty}}}}",
            ["38=10|110=9", "110=9", "38=NaN|110=9"],
            "38=9|110=10",
            110,
            "MinQty (110) must be at most OrderQty (38)",
        ),
        (
            "{compare: {SettlDate2: {above: {field: SettlDate}}}}",
            ["64=20260101|193=20260102", "64=SP|193=20260101"],
            "64=20260101|193=20260101",
            193,
            "SettlDate2 (193) must be above",
        ),
        (
            "{compare: {ExpireTime: {at_most: {field: SettlDate}}}}",
            ["64=20260101|126=20260101-10:00:00"],
            "64=20260101|126=20260102-00:00:00",
            126,
            "ExpireTime (126) must be at most",
        ),
        (
            "{compare: {Price: {not: {field: StopPx}}}}",
            ["44=1|99=2", "44=1"],
            "44=1|99=1.0",
            44,
            "Price (44) must not be equal to StopPx (99)",
        ),
        (
            "{compare: {Currency: {within: Symbol}}}",
            ["55=EUR/USD|15=USD", "55=EURUSD|15=EUR", "15=EUR"],
            "55=EURUSD|15=URU",
            15,
            "Currency (15) must be one half of Symbol (55)",
        ),
        (
            "{check: {any: [{Price: {above: 0}}, {OrdType: 1}]}}",
            ["44=1", "40=1"],
            "40=2",
            44,
            "Price (44) must be above 0 or OrdType (40) must be 1",
        ),
        (
            "{forbid: [Price, StopPx], tag: OrdType, text: no prices}",
            ["55=x"],
            "44=1|99=1",
            40,
            "no prices",
        ),
    ],
)
def test_effects(judge, rule, good, bad, tag, text):
    problems = judge(rule)
    assert [problems(body) for body in good] == [[]] * len(good)
    [problem] = problems(bad)
    assert (problem.tag, problem.text[: len(text)]) == (tag, text)


@pytest.mark.parametrize(
    ("condition", "holds", "fails"),
    [
        ("{OrdType: 1, present: Price}", ["40=1|44=1"], ["40=1", "40=2|44=1"]),
        ("{absent: [Price, StopPx]}", ["40=1"], ["99=1"]),
        ("{Price: 1.5}", ["44=1.50"], ["44=1.6", "44=x", "44=sNaN"]),
        (
            "{Price: {at_least: 1, below: 2}}",
            ["44=1", "44=1.9"],
            ["44=2", "44=.9", "44=1e0", "40=1"],
        ),
        ("{OrdType: {not: [1, 2]}}", ["40=3", "44=1"], ["40=2"]),
        ("{Price: {is: {field: StopPx}}}", ["44=1|99=1.0"], ["44=1|99=2", "40=1"]),
        ("{TimeInForce: 0}", ["59=0", "40=1"], ["59=1"]),
        ("{ExecInst: G}", ["18=G", "18=1 G"], ["18=1"]),
        ("{LocateReqd: Y}", ["114=Y", "114=TRUE"], ["114=N"]),
        ("{Currency: {matches: 'E.R'}}", ["15=EUR"], ["15=EURO", "40=1"]),
        ("{not: {all: [{OrdType: 1}, {Price: 1}]}}", ["40=1|44=2"], ["40=1|44=1"]),
        ("{NoPartyIDs: {below: 2}}", ["40=1", "453=1|448=a"], [TWO.format(1, 1)]),
        ("{NoPartyIDs: {some: {PartyRole: 3}}}", [TWO.format(1, 3)], [TWO.format(1, 1), "40=1"]),
        ("{NoPartyIDs: {every: {PartyRole: 3}}}", [TWO.format(3, 3), "40=1"], [TWO.format(3, 1)]),
        ("{SenderSubID: desk}", ["50=desk"], ["50=dusk"]),
    ],
)
def test_conditions(judge, condition, holds, fails):
    problems = judge(f"{{when: {condition}, require: Symbol}}")
    assert [body for body in holds + fails if problems(body)] == holds


def test_an_entrys_rule_sees_the_message_and_names_the_entry(judge):
    problems = judge("{when: {OrdType: 2}, require: Currency}", "entry")
    assert problems("40=1|453=1|448=a") == []
    assert [problem.text for problem in problems("15=EUR|40=2|453=2|448=a|15=EUR|448=b")] == [
        "Currency (15) is required when OrdType (40) is 2, in entry 2 of NoPartyIDs (453)"
    ]


def test_a_nested_rule_sees_the_nearest_scope_unless_told_otherwise(judge):
    body = "15=EUR|453=1|448=a|15=USD|802=1|523=x"
    assert judge("{when: {Currency: USD}, require: PartySubIDType}", "inner")(body)
    assert not judge("{when: {message.Currency: USD}, require: PartySubIDType}", "inner")(body)


def test_an_entry_may_be_compared_with_the_others(judge):
    partner = "{PartyRole: 2, PartyID: {is: {field: outer.PartyID}}}"
    rule = f"{{when: {{PartyRole: 1}}, check: {{NoPartyIDs: {{some: {partner}}}}}}}"
    problems = judge(rule, "entry")
    assert problems("453=2|448=a|452=1|448=a|452=2") == []
    assert [problem.tag for problem in problems("453=2|448=a|452=1|448=b|452=2")] == [453]


@pytest.mark.parametrize(("session", "count"), [("a", 1), ("b", 0), (None, 0)])
def test_a_rule_may_belong_to_a_session(judge, session, count):
    assert len(judge("{sessions: a, require: Price}", session=session)("40=1")) == count


def test_rules_are_data_and_declare_what_they_read(load):
    rule = "{r: {when: {OrdType: 2}, require: Price}}"
    profile = load(ORDER % {"top": rule, "entry": rule, "inner": "{}"})
    top, entry = profile.dictionary("client").messages["D"].rules
    assert top.rule.when == rules.Equals(rules.Ref(40), ("2",))
    assert top.rule.effects == (rules.Require(rules.Ref(44)),)
    assert (top.path, top.reads, top.tests) == ((), {40}, {44})
    assert (entry.path, entry.reads, entry.tests) == ((453,), {40, 453}, {44})
    with pytest.raises(
        InvalidMessage, match=r"venue NewOrderSingle: Price \(44\) is required when"
    ):
        Encoder(profile, "A", "B").encode("NewOrderSingle", 1, OrdType="2")


def test_an_inherited_rule_finds_a_removed_field_absent(write, load):
    rule = "{r: {forbid: StopPx, includes: {NoPartyIDs: {PartyRole: 1}}}}"
    write(ORDER % {"top": rule, "entry": "{}", "inner": "{}"}, name="base")
    profile = load("messages: {D: {patch: {StopPx: remove, NoPartyIDs: remove}}}", "base.yaml")
    assert Decoder(profile).feed(frame(HEAD + "40=1"))[0].problems == []


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("fields: {OrdType: {type: Boolean, values: any}}", "OrdType (40) is never '2'"),
        ("header: {fields: {8: , 9: , 35: , 49: , 56: , 34: , 52: }}", "(50) is not a field"),
    ],
)
def test_an_inherited_rule_that_a_profile_breaks_is_refused_on_loading(
    write, refusal, change, words
):
    rule = "{r: {when: {OrdType: 2}, require: SenderSubID}}"
    write(ORDER % {"top": rule, "entry": "{}", "inner": "{}"}, name="base")
    assert words in refusal(change, "base.yaml")


def test_a_member_may_lose_a_value_that_an_inherited_rule_removes(write, load):
    rule = "{r: {restrict: {OrdType: {remove_values: [1, 2]}}}}"
    write(ORDER % {"top": rule, "entry": "{}", "inner": "{}"}, name="base")
    profile = load("messages: {D: {patch: {OrdType: {remove_values: 1}}}}", "base.yaml")
    [message] = Decoder(profile).feed(frame(HEAD + "40=2"))
    assert [problem.rule for problem in message.problems] == ["r"]


def test_a_rule_goes_with_its_session(write, load):
    rule = "{r: {sessions: a, require: Price}}"
    write(ORDER % {"top": rule, "entry": "{}", "inner": "{}"}, name="base")
    profile = load("sessions: {a: remove, b: remove}", "base.yaml")
    assert not profile.dictionary("client").messages["D"].rules


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        ("{when: {OrdType: 1}}", "rules.r: a rule needs an effect"),
        ("{require: Account}", "r.require: Account (1) is not a field of NewOrderSingle"),
        ("{require: PartyRole}", "it is inside NoPartyIDs (453)"),
        ("{when: {presnt: Price}, require: Price}", "did you mean present?"),
        ("{when: {OrdType: Limit}, require: Price}", "never 'Limit'"),
        ("{restrict: {OrdType: Limit}}", "never 'Limit'"),
        ("{restrict: {OrdType: {values: Limit}}}", "never 'Limit'"),
        ("{restrict: {Symbol: {minimum: 5}}}", "applies to numbers"),
        ("{restrict: {Price: {minimum: 5, maximum: 2}}}", "minimum (5) is above maximum (2)"),
        ("{restrict: {Symbol: {remove_values: X}}}", "has no value 'X' to remove"),
        ("{restrict: {LocateReqd: {remove_values: [Y, N]}}}", "leaves no values"),
        ("{includes: {NoPartyIDs: {PartyRole: []}}}", "lists no values"),
        ("{when: {LocateReqd: true}, require: Price}", "must be Y or N"),
        ("{when: {}, require: Price}", "a condition needs at least one test"),
        ("{when: {Price: {some: {OrdType: 1}}}, require: Price}", "Price (44) is not a group"),
        ("{unique: {NoPartyIDs: Price}}", "Price (44) is not in NoPartyIDs (453)"),
        ("{exactly_one: [Price, Price]}", "needs two or more fields"),
        ("{require: outer.Price}", "outer is for a group's rules"),
        ("{among: [Price]}", "among: goes with only"),
        ("{check: {Symbol: {matches: '('}}}", "is not a regular expression"),
        ("{sessions: c, require: Price}", "unknown session 'c'"),
    ],
)
def test_faulty_rules_are_refused(refusal, rule, words):
    text = refusal(ORDER % {"top": f"{{r: {rule}}}", "entry": "{}", "inner": "{}"})
    assert text.startswith("venue.yaml:27: messages.NewOrderSingle.rules.r")
    assert words in text

import json

import pytest
from click.testing import CliRunner

from fixengine.cli import main
from fixengine.profile import built_in_profiles

PROFILE = r"""
schema: 1
extends: fix44
title: "Acme \e[31m"
keep: []
sessions:
  price: {persist: false}
  trade: {logon: {Password: hunter2}, schedule: {open: "08:00", close: "17:00"}}
messages:
  NewOrderSingle:
    from: client
    sessions: trade
    fields:
      ClOrdID: {required: true, max_length: 9, note: Never reused}
      OrdType: {required: true, values: [1, 2]}
      Price: optional
      NoPartyIDs: {fields: {PartyID: required, NoPartySubIDs: {fields: {PartySubID: }}}}
    rules:
      limit: {when: {OrdType: 2}, require: Price}
      market: {when: {OrdType: 1}, forbid: [Price, NoPartyIDs], restrict: {ClOrdID: {lengths: 4}}}
  News:
    fields: {Headline: required}
    venue: {patch: {Urgency: required}}
flows:
  order: {request: D, id: ClOrdID, replies: {message: News, when: {Urgency: 1}, then: done}}
"""


@pytest.fixture
def acme(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "acme.yaml").write_text(PROFILE)
    return "acme.yaml"


def run(*arguments, status=0):
    result = CliRunner().invoke(main, ["profile", *arguments], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result.output


def shown(*arguments):
    return json.loads(run("show", "--json", *arguments))["messages"]


def test_list_names_every_built_in():
    assert [line.split()[0] for line in run("list").splitlines()] == built_in_profiles()


def test_show_json_gives_body_tags_and_groups_at_any_depth(acme):
    assert shown(acme)["D"] == {
        "name": "NewOrderSingle",
        "required": [11, 40],
        "optional": [44, 453],
        "groups": {"453": [448, 802], "802": [523]},
    }


def test_show_json_takes_the_clients_definition_unless_told(acme):
    assert shown(acme)["B"]["required"] == [148]
    assert shown(acme, "--from", "venue")["B"]["required"] == [148, 61]
    assert "D" not in shown(acme, "--from", "venue") | shown(acme, "--session", "price")
    assert list(shown(acme, "News", "D")) == ["B", "D"]


@pytest.mark.parametrize(
    ("condition", "listed"),
    [
        ("unless: {OrdType: 1}", "required"),
        ("when: {OrdType: {not: 1}}", "optional"),
        ("when: {present: NoPartyIDs}, unless: {OrdType: 1}", "optional"),
        ("sessions: trade", "optional"),
    ],
)
def test_show_lists_what_a_rule_requires_but_for_exceptions(acme, tmp_path, condition, listed):
    (tmp_path / acme).write_text(PROFILE.replace("when: {OrdType: 2}", condition))
    assert 44 in shown(acme)["D"][listed]
    assert f"44 Price {listed}" in " ".join(run("show", acme, "D").split())


def test_show_explains_fields_rules_flows_and_sessions(acme):
    text = " ".join(run("show", acme).split())
    for words in (
        "Session trade heartbeat: 30 schedule: timezone UTC, open 08:00, close 17:00",
        "logon: Password=***",
        "NewOrderSingle (D), on trade, from the client 11 ClOrdID required String at most 9",
        "Never reused 40 OrdType required char 1 = MARKET, 2 = LIMIT",
        "rule limit: Price (44) is required when OrdType (40) is 2",
        "rule market: when OrdType (40) is 1, Price (44) and NoPartyIDs (453) are not allowed; "
        "ClOrdID (11) must be 4 characters",
        "News (B), from the venue",
        "send NewOrderSingle (D), a fresh ClOrdID (11) News (B) when Urgency (61) is 1: finishes",
    ):
        assert words in text
    assert "\x1b" not in text


@pytest.mark.parametrize("name", [name for name in built_in_profiles() if name[:3] != "fix"])
def test_each_venue_checks_and_shows(name):
    assert f"{name}: ok" in run("check", name)
    assert "ExecutionReport (8)" in run("show", name)


def test_show_explains_what_it_cannot_find(acme):
    assert "did you mean News?" in run("show", acme, "Newz", status=2)
    assert "did you mean price?" in run("show", acme, "--session", "prices", status=2)
    assert "not sent on the price" in run("show", acme, "D", "--session", "price", status=2)


def test_check_reports_each_profile(acme, tmp_path):
    (tmp_path / "bad.yaml").write_text(PROFILE.replace("Price: optional", "Prise: optional"))
    assert run("check", "bad.yaml", acme, status=1).splitlines() == [
        "bad.yaml:16: messages.NewOrderSingle.fields.Prise: unknown field 'Prise'; "
        "did you mean Price?",
        "acme.yaml: ok (9 messages, 2 rules, 1 flows)",
    ]


def test_export_then_import(acme):
    assert "rules: limit, market" in run("export", acme, "-o", "a.xml")
    run("import", "a.xml", "-o", "again.yaml")
    assert shown("again.yaml")["D"] == shown(acme)["D"]


def test_no_file_is_overwritten_unasked(acme, tmp_path):
    assert "--force" in run("export", acme, "-o", acme, status=2)
    assert (tmp_path / acme).read_text() == PROFILE
    assert "cannot be written" in run("export", acme, "-o", "no/such.xml", status=2)
    run("export", acme, "-o", acme, "--force")
    assert (tmp_path / acme).read_text().startswith("<fix ")


def test_fixt_takes_two_files(acme):
    assert "--transport FILE" in run("export", "fix50", "-o", "one.xml")
    assert "only for FIXT" in run("export", acme, "--transport", "t.xml", status=2)
    run("export", "fix50", "-o", "app.xml", "--transport", "t.xml")
    assert "extends: fix50\n" in run("import", "app.xml", "--transport", "t.xml")


def test_codegen_replaces_only_its_own_module_unasked(acme, tmp_path):
    assert "--force" in run("codegen", acme, "-o", acme, status=2)
    assert (tmp_path / acme).read_text() == PROFILE
    run("codegen", "fix40", "-o", "typed.py")
    run("codegen", acme, "-o", "typed.py")
    run("codegen", acme, "-o", acme, "--force")
    assert (tmp_path / acme).read_text() == (tmp_path / "typed.py").read_text()


@pytest.mark.parametrize("verb", ["export", "codegen"])
def test_a_dash_is_standard_output(acme, tmp_path, verb):
    assert run(verb, acme, "-o", "-") == run(verb, acme)
    assert not (tmp_path / "-").exists()


def test_output_survives_a_narrow_locale(acme, tmp_path):
    (tmp_path / acme).write_text(PROFILE.replace("Acme", "€"), encoding="utf-8")
    runner = CliRunner(charset="latin-1")
    assert r"\u20ac" in runner.invoke(main, ["profile", "show", acme]).stdout
    run("export", acme, "-o", "a.xml")
    imported = runner.invoke(main, ["profile", "import", "a.xml", "--name", "ÉCU"])
    assert "ÉCU".encode() in imported.stdout_bytes

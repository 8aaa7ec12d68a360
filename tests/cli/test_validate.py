import pytest

from tests._logs.samples import ORDER, SOH, json_lines, lines, message, problem_tags, run
from tests.support import frame

HEADER = "49=A|56=B|34=1|52=20260105-10:00:00"
BEAT = message("0")


def validate(log, *options, profile="fix44", origin="client"):
    return run("validate", "--profile", profile, "--from", origin, *options, log=log)


def test_json_has_one_verdict_a_message():
    result = validate(lines(message("D", ORDER), message("1")), "--json")
    assert result.exit_code == 1
    assert json_lines(result) == [
        {"line": 1, "valid": True, "problems": []},
        {
            "line": 2,
            "valid": False,
            "problems": [{"tag": 112, "text": "TestReqID (112) is required"}],
        },
    ]


def test_text_ends_with_a_count():
    result = validate(lines(BEAT, BEAT))
    assert result.exit_code == 0
    assert result.stdout.splitlines()[1:] == ["line 2: Heartbeat is valid", "2 valid, 0 invalid"]


@pytest.mark.parametrize(
    ("log", "tags", "tags_if_ignored"),
    [
        (f"8=FIX.4.4|9=0|35=1|{HEADER}|10=000|", [9, 10, 112], [112]),
        (f"8=FIX.4.4|9=x|35=0|{HEADER}|10=abc|", [9, 10], []),
        (f"8=FIX.4.4|35=0|{HEADER}", [9, 10], []),
        (f"8=FIX.4.4|9=41|35=0|{HEADER}|", [10], [10]),
        (f"8=FIX.4.4|35=0|9=41|{HEADER}|10=000|", [9, 10], [9]),
        (f"8=FIX.4.4|9=41|35=0|{HEADER}|10=000|112=x|", [10], [10]),
        (f"35=0|{HEADER}|", [8], [8]),
        (BEAT[:-1] + b"0\x01", [10], []),
        (frame(f"{HEADER}|35=0"), [35], [35]),
        (frame(HEADER), [35], [35]),
        (frame(f"35=|{HEADER}"), [35], [35]),
        (frame(f"35=0|{HEADER}", "FIX.4.2"), [8], [8]),
        (frame(f"35=0|{HEADER}", "BOGUS"), [8], [8]),
        (frame(f"35=0|{HEADER}|112=x|junk").replace(SOH, b"|"), [0], [0]),
        (frame(f"35=0|{HEADER}|112=").replace(SOH, b"|"), [112], [112]),
    ],
)
def test_framing_is_judged_along_with_the_rest(log, tags, tags_if_ignored):
    assert list(map(problem_tags, json_lines(validate(log, "--json")))) == [tags]
    ignoring = validate(log, "--json", "--ignore-framing")
    assert list(map(problem_tags, json_lines(ignoring))) == [tags_if_ignored]
    assert ignoring.exit_code == bool(tags_if_ignored)


def test_direction_and_session_are_applied():
    log = message("AAA", "1=1712")
    assert validate(log, "--session", "trade", profile="cfh").exit_code == 0
    assert "price session" in validate(log, "--session", "price", profile="cfh").stdout
    assert "only by the client" in validate(log, profile="cfh", origin="venue").stdout
    assert validate(log, "--session", "trades", profile="cfh").exit_code == 2


def test_an_undefined_tag_is_invalid_from_either_side():
    log = message("D", f"{ORDER}|20001=x")
    assert validate(log).exit_code == 1
    assert validate(log, origin="venue").exit_code == 1


@pytest.mark.parametrize("log", [b"", b"\n\n", b"a title\n"])
def test_a_file_with_no_message_does_not_pass(log):
    result = validate(log)
    assert result.exit_code == 2
    assert "no FIX message" in result.stderr


def test_problems_hide_secrets(tmp_path):
    path = tmp_path / "p.yaml"
    path.write_text(
        "schema: 1\nextends: fix44\n"
        "fields: {Pin: {tag: 6001, type: int, secret: true}, Password: {max_length: 3}}\n"
        "messages: {Logon: {patch: {Pin: optional}, rules: {r: {restrict: {Password: [a]}}}}}\n"
    )
    log = message("A", "98=0|108=30^A554=hunter2|554=hunter2|6001=hunter2")
    result = validate(log, "--json", profile=path)
    assert set(problem_tags(json_lines(result)[0])) == {108, 554, 6001}
    assert "hunter2" not in result.output

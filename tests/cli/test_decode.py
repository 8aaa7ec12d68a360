import contextlib
import csv
import json
import os
import subprocess
import sys

import pytest

from fixengine.cli._logs.console import BIG_FILE_BYTES
from tests._logs.samples import ORDER, SOH, decoded, json_lines, lines, message, run
from tests.support import ROOT, frame, need, shared

COMMAND = [sys.executable, "-m", "fixengine", "decode"]
BACK = "49=B|56=A"
PARTIES = "453=2|448=desk|452=3|802=1|523=sub|803=2|448=firm|452=1"


def test_json_has_exactly_the_documented_keys():
    assert run("decode", "--json", log=frame("35=0|112=x")).stdout == (
        '{"line": 1, "type": "0", "name": "Heartbeat", "fields": '
        '[[8, "FIX.4.4"], [9, "11"], [35, "0"], [112, "x"], [10, "026"]]}\n'
    )


def test_every_byte_is_written_as_json_would():
    log = lines(*[message("5", b"58=a%cb\x01" % byte) for byte in range(2, 256)])
    written = run("decode", "--json", log=log).stdout.splitlines()
    assert [json.dumps(json.loads(line)) for line in written] == written
    assert [json.loads(line)["fields"][-2][1][1] for line in written] == [*map(chr, range(2, 256))]


def test_text_shows_names_labels_and_nested_groups():
    shown = run("decode", log=message("D", f"11=A1|{PARTIES}|54=1|54=2|9999=x")).stdout.splitlines()
    assert shown[0] == "line 1: NewOrderSingle  A -> B"
    assert shown[9:-2] == [
        "    453 NoPartyIDs               2",
        "    448 - PartyID                desk",
        "    452   PartyRole              3 (CLIENT_ID)",
        "    802   NoPartySubIDs          1",
        "    523   - PartySubID           sub",
        "    803     PartySubIDType       2 (PERSON)",
        "    448 - PartyID                firm",
        "    452   PartyRole              1 (EXECUTING_FIRM)",
        "     54 Side                     1 (BUY)",
        "     54 Side                     2 (SELL)",
        "   9999 ?                        x",
    ]


def test_the_manual_shows_real_output():
    log = frame("35=D|49=FUND8|56=CFH|54=1|453=1|448=desk7|452=3")[:-4] + b"000"
    manual = (ROOT / "docs/guides/logs.md").read_text(encoding="utf-8")
    assert run("decode", log=log).stdout.strip() in manual
    assert run("decode", "--json", log=frame("35=0")).stdout in manual


def test_the_dictionary_follows_each_message():
    def fixt(msg_type, body="", route="49=A|56=B"):
        return message(msg_type, body, route=route, begin_string="FIXT.1.1")

    log = lines(
        message("AE", begin_string="FIX.4.2"),
        message("AE"),
        fixt("AE"),
        fixt("AE", "1128=4"),
        fixt("A", "1137=4"),
        fixt("AE", route=BACK),
        fixt("AE", route="49=C|56=D"),
    )
    report = "TradeCaptureReport"
    names = ["AE", report, report, "AE", "Logon", "AE", report]
    assert [row["name"] for row in decoded(log)] == names


def test_a_profile_names_its_own_messages():
    assert decoded(message("AAA"), "--profile", "cfh")[0]["name"] == "AccountInfoRequest"


@pytest.mark.parametrize("output", [[], ["--json"], ["--csv"]])
@pytest.mark.parametrize("delimiter", [SOH, b"|", rb"\x01"])
def test_secrets_are_masked(output, delimiter):
    log = lines(
        message("A", "554=hunter2|925=hunter2"),
        message("A", "554=hunter2")[:-9],
        message("A", b"554=x|hunter2\x01"),
        message("A", b"95=9\x0196=a\x01hunter2\x01"),
        message("A", b"95=9\x0196=a\x01hunter2\x01")[20:],
        b"54=hunter2\x0110=000\x01",
        message("3", b"58=bad: 553=me^A554=hunter2\x01"),
        message("A", b"554=hunter2\x01").replace(b"\x01554", b"~554"),
        message("A", b"554=hunter2\x01").replace(SOH, b"~"),
        message("A", "95=7|96=hunter2").replace(SOH, b"~"),
        message("3", "58=bad: 35=BE,95=7,96=hunter2"),
    )
    result = run("decode", *output, log=log.replace(SOH, delimiter))
    assert "hunter2" not in result.output
    assert result.stdout.count("***") >= 11


@pytest.mark.parametrize("output", [[], ["--json"], ["--csv"]])
def test_control_characters_are_escaped(output):
    log = message("\x1b", "58=\x1b[2J\x7f\u009b\u202e\x01".encode(), route="49=\x07|56=B")
    assert run("decode", *output, log=log).stdout.replace("\n", "").isprintable()


@pytest.mark.parametrize(
    ("delimiter", "words"),
    [
        ("\t", r"'\t' is not a known delimiter"),
        ("·", "'·' is not a known delimiter"),
        ("", "it has no delimiters"),
    ],
)
def test_an_unknown_delimiter_is_named(delimiter, words):
    [row] = decoded(message("0").replace(SOH, delimiter.encode()))
    assert row["problems"] == [{"tag": 8, "text": f"{words}: put | between the fields"}]


LOG = lines(
    message("D", "11=A1|54=1|44=1.10|1=07", number=1),
    message("D", f"11=B1|{PARTIES}|54=2", number=2),
    message("8", "37=V1|11=A1", route=BACK),
    message("8", "37=NONE|11=B1", route=BACK),
    message("G", "41=A1|11=A2", number=3),
    message("3", "45=3", route=BACK),
    message("9", "37=NONE|11=A2|41=A1", route=BACK),
    message("F", "41=A2|11=A3", number=4),
    message("8", "37=V1", route=BACK),
    message("J", "73=2|11=A1|11=B1", number=5),
    message("D", "11=V1", number=6),
    message("0"),
)


@pytest.mark.parametrize(
    ("options", "numbers"),
    [
        (["--type", "D"], [1, 2, 11]),
        (["--type", "Heartbeat,G", "--type", "F"], [5, 8, 12]),
        (["--where", "Side=2"], [2]),
        (["--where", "54=buy"], [1]),
        (["--where", "Price=1.1"], [1]),
        (["--where", "Price=1.11"], []),
        (["--where", "Account=7"], []),
        (["--where", "PartySubID"], [2]),
        (["--where", "11=A1", "--where", "37=V1"], [3]),
        (["--order", "A1"], [1, 3, 5, 6, 7, 8, 9, 10]),
        (["--order", "A3"], [1, 3, 5, 6, 7, 8, 9, 10]),
        (["--order", "V1"], [1, 3, 5, 6, 7, 8, 9, 10, 11]),
        (["--order", "B1"], [2, 4, 10]),
        (["--order", "A2", "--type", "8"], [3, 9]),
        (["--order", "Z"], []),
    ],
)
def test_filters(options, numbers):
    assert [row["line"] for row in decoded(LOG, *options)] == numbers


def test_the_same_id_at_another_firm_is_another_order():
    other = message("G", "41=A2|11=B1", route="49=C|56=B")
    assert [row["line"] for row in decoded(LOG + other, "--order", "A3")][-2:] == [9, 10]


def test_a_filter_warns_of_messages_cut_short():
    result = run("decode", "--type", "0", log=LOG + message("D", ORDER)[:40])
    assert "1 message is cut short" in result.stderr


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--type", "NewOrderSingel"], "NewOrderSingle"),
        (["--where", "Symbl=X"], "Symbol"),
        (["--csv", "--columns", "Prise"], "Price"),
        (["--csv", "--json"], "not both"),
        (["--columns", "Price"], "needs --csv"),
    ],
)
def test_a_mistaken_option_is_an_error(options, words):
    result = run("decode", "--profile", "fix44", *options, log=LOG)
    assert result.exit_code == 2
    assert words in result.stderr


def test_csv_has_the_chosen_columns():
    result = run("decode", "--csv", "--columns", "ClOrdID,448", "--where", "54=2", log=LOG)
    assert (
        result.stdout == "line,type,name,ClOrdID,448,problems\n2,D,NewOrderSingle,B1,desk|firm,\n"
    )


@pytest.mark.parametrize(
    ("text", "cell"),
    [
        ("=1+1", "'=1+1"),
        (" @SUM(A1)", "' @SUM(A1)"),
        ("-1+2", "'-1+2"),
        ("a;+b", "a;'+b"),
        ("\t=1", "\\t=1"),
        ("-1.5", "-1.5"),
        ('a,"b"', 'a,"b"'),
    ],
)
def test_csv_holds_no_formula(text, cell):
    result = run("decode", "--csv", log=message("5", f"58={text}"))
    assert next(csv.DictReader(result.stdout.splitlines()))["Text"] == cell


def test_several_files_are_named_and_a_missing_one_spares_the_rest(tmp_path):
    path = tmp_path / "a.log"
    path.write_bytes(message("0"))
    result = run("decode", "--json", tmp_path / "missing", path)
    assert [row["file"] for row in json_lines(result)] == [str(path)]
    assert result.exit_code == 2
    assert "missing: No such file" in result.stderr


@pytest.mark.parametrize(("name", "count"), [("commerzbank-fx", 64), ("commerzbank-dropcopy", 6)])
def test_the_printed_examples_lose_nothing(name, count):
    log = shared("venues", "examples", f"{name}.fix").read_bytes()
    rows = decoded(log, "--profile", name)
    assert len(rows) == count
    texts = ["".join(f"{tag}={text}|" for tag, text in row["fields"]) for row in rows]
    assert texts == log.decode().splitlines()


def test_a_live_pipe_is_shown_at_once_and_a_closed_one_ends_quietly():
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([*COMMAND, "--json"], bufsize=0, **pipes) as process:
        process.stdin.write(lines(message("0")))
        assert json.loads(process.stdout.readline())["type"] == "0"
        process.stdout.close()
        process.stdin.write(lines(message("0")))
        assert process.stderr.read() == b""
    assert process.returncode == 141


def test_a_big_file_shows_progress_on_a_terminal(tmp_path):
    need(hasattr(os, "openpty"), "a pseudo-terminal")
    path = tmp_path / "big.log"
    path.write_bytes(message("0") + b" " * BIG_FILE_BYTES)
    ours, theirs = os.openpty()
    environment = {**os.environ, "TERM": "xterm"}
    command, drawn = [*COMMAND, "--json", path], b""
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=theirs, env=environment) as job:
        os.close(theirs)
        # Read as it is drawn, or a slow run would fill the terminal and block. Linux ends with EIO.
        with open(ours, "rb", buffering=0) as terminal, contextlib.suppress(OSError):
            while piece := terminal.read(4096):
                drawn += piece
        output = job.stdout.read()
    assert b"Reading" in drawn
    assert json.loads(output)["type"] == "0"

"""Logs for the tests of `decode` and `validate`."""

import json

from click.testing import CliRunner

from fixengine.cli import main
from tests.support import frame

SOH = b"\x01"
ORDER = "11=A1|55=EUR/USD|54=1|60=20260105-10:00:00|38=100|40=2|44=1.1"


def message(msg_type, body=b"", *, route="49=A|56=B", number=1, begin_string="FIX.4.4"):
    """`body` is text with `|` for SOH, or bytes as on the wire."""
    head = f"35={msg_type}|{route}|34={number}|52=20260105-10:00:00|"
    if isinstance(body, str):
        return frame(head + body, begin_string)
    return frame(head.replace("|", "\x01").encode() + body, begin_string)


def lines(*messages):
    return b"".join(data + b"\n" for data in messages)


def run(*arguments, log=None):
    return CliRunner().invoke(main, list(map(str, arguments)), input=log, catch_exceptions=False)


def json_lines(result):
    return [json.loads(line) for line in result.stdout.splitlines()]


def decoded(log, *options):
    result = run("decode", "--json", *options, log=log)
    assert result.exit_code == 0, result.output
    return json_lines(result)


def problem_tags(row):
    return [problem["tag"] for problem in row.get("problems", [])]

"""The options are spelled out in several signatures, and these tests keep them in step."""

import dataclasses
import inspect
import typing

import pytest
from mypy import api as mypy

import fixengine as fix
from fixengine import trading
from fixengine.aio.options import UNSET, AcceptorOptions, InitiatorOptions
from fixengine.profile.model.policy import overridable
from tests.support import ROOT

ADDRESS = {"host", "port", "sender", "target", "tls", "proxy_protocol"}


def keywords(function):
    parameters = inspect.signature(function).parameters.values()
    return {each.name: each for each in parameters if each.kind is each.KEYWORD_ONLY}


@pytest.mark.parametrize(
    ("function", "kind"), [(fix.connect, InitiatorOptions), (fix.serve, AcceptorOptions)]
)
def test_each_option_is_a_keyword_with_the_default_that_settings_files_get(function, kind):
    policy = set(overridable())
    own = {field.name for field in dataclasses.fields(kind)}
    found = keywords(function)
    assert found.keys() - ADDRESS == policy | own
    assert all(found[name].default is UNSET for name in policy)
    for name in own:
        default, expected = found[name].default, getattr(kind(), name)
        assert default is UNSET or default == (() if expected == frozenset() else expected), name


def test_an_option_has_one_type_and_one_default_everywhere():
    ours = keywords(fix.connect)
    shared = {name: ours[name] for name in ours.keys() - ADDRESS}
    assert shared.items() <= keywords(trading.connect).items()
    assert keywords(trading.Trader).items() <= keywords(trading.connect).items()
    served = keywords(fix.serve)
    assert all(served.get(name, each) == each for name, each in shared.items())
    assert keywords(fix.Server.add).keys() == served.keys() - {
        "host",
        "port",
        "tls",
        "proxy_protocol",
        "control",
    }


@pytest.mark.parametrize("function", [fix.connect, fix.serve, trading.connect])
def test_the_annotations_resolve(function):
    assert typing.get_type_hints(function)["heartbeat"] is int


PROGRAM = """
import fixengine as fix
from fixengine import trading

async def handle(session: fix.Session) -> None: ...

fix.connect("fix44", heartbeat="often")
fix.serve(handle, "fix44", heartbeat="often")
fix.serve(handle, "fix44").add(handle, "fix42", heartbeat="often")
trading.connect("fix44", heartbeat="often")
fix.connect("fix44", host="h", port=1, sender="A", target="B", schedule=None, SenderSubID="X")
"""


def test_mypy_flags_an_option_of_the_wrong_type(monkeypatch, tmp_path):
    monkeypatch.chdir(ROOT)
    (tmp_path / "program.py").write_text(PROGRAM)
    report, _, _ = mypy.run(["--strict", str(tmp_path / "program.py")])
    flagged = [line.split(":")[1] for line in report.splitlines() if 'Argument "heartbeat"' in line]
    assert flagged == ["7", "8", "9", "10"]
    assert "program.py:11:" not in report

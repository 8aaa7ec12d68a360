"""Runs the manual's code, and checks its links."""

import ast
import asyncio
import contextlib
import dataclasses
import inspect
import logging
import re
import shlex
import subprocess
import sys

import prometheus_client
import pytest
from click.testing import CliRunner

import fixengine as fix
from fixengine.aio.options import AcceptorOptions, InitiatorOptions
from fixengine.cli import main
from fixengine.profile import SessionPolicy
from fixengine.sim import simulate
from tests.peer import drain, virtual
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language="python"):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


async def run_page(page, **names):
    for block in blocks(page):
        result = eval(compile(block, page, "exec", ast.PyCF_ALLOW_TOP_LEVEL_AWAIT), names)
        if inspect.isawaitable(result):
            await result
    return names


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_readme_bot_trades_each_time_it_is_run():
    for _ in range(2):
        [bot] = blocks("README.md")
        done = subprocess.run(
            [sys.executable, "-c", bot], capture_output=True, text=True, timeout=60
        )
        assert re.fullmatch(r"prices( [\d.]+)+\nfilled 1000000 at [\d.]+\n", done.stdout), done
        assert done.stderr == ""


@virtual
async def test_tutorial(capsys):
    await run_page("docs/tutorial.md")
    printed = capsys.readouterr().out
    assert f"# {printed.splitlines()[0]}" in (ROOT / "docs/tutorial.md").read_text()
    assert "filled 100000 at" in printed
    assert "PositionReport" in printed


@virtual
async def test_sessions(capsys):
    names = await run_page("docs/guides/sessions.md")
    assert "listening on" in capsys.readouterr().out
    assert len(names["sign"](dict.fromkeys((52, 35, 34, 49, 56), "x"))["RawData"]) == 64


@virtual
async def test_operations(monkeypatch):
    monkeypatch.setattr(logging, "basicConfig", lambda **_: None)
    monkeypatch.setattr(prometheus_client, "start_http_server", lambda *_, **__: None)
    monkeypatch.setattr(prometheus_client, "REGISTRY", prometheus_client.CollectorRegistry())
    async with fix.serve(drain, "fix44", store=":memory:") as server:
        options = {"host": "127.0.0.1", "port": server.port, "sender": "C", "target": "V"}
        await run_page(
            "docs/guides/operations.md", fix=fix, options={**options, "store": ":memory:"}
        )
    labels = {"session": "FIX.4.4:C->V"}
    assert prometheus_client.REGISTRY.get_sample_value("fixengine_logons_total", labels) == 1


@virtual
async def test_add_your_venue(tmp_path):
    [profile], [commands] = (
        blocks("docs/reference/venues.md", "yaml"),
        blocks("docs/reference/venues.md", "sh"),
    )
    (tmp_path / "broker.yaml").write_text(profile)
    for command in commands.splitlines():
        result = CliRunner().invoke(main, shlex.split(command)[1:])
        assert result.exit_code == 0, result.output
    assert "market-orders-are-small" in result.output
    await run_page("docs/reference/venues.md")


@virtual
async def test_simulators():
    await (await run_page("docs/guides/simulators.md"))["test_a_fill_is_recovered"]()


@pytest.mark.parametrize(
    "page", sorted(p.stem for p in (ROOT / "docs/reference/venues").glob("*.md"))
)
@virtual
async def test_each_venues_page_works_on_its_simulator(page, monkeypatch, capsys):
    opened, connect = [], fix.connect

    @contextlib.asynccontextmanager
    async def connect_to_simulator(profile, session=None, **options):
        options = {**options, **venue.connect_options(session)}
        async with connect(profile, **options) as opening:
            opened.append(opening)
            yield opening

    monkeypatch.setattr(fix, "connect", connect_to_simulator)
    names = dict.fromkeys(("host", "port", "price_port", "trade_port", "user", "secret"))
    async with simulate(page) as venue:
        names["maturity"] = next(iter(venue.instruments.values())).fields.get("MaturityDate")
        try:
            async with asyncio.timeout(30):
                await run_page(f"docs/reference/venues/{page}.md", fix=fix, **names)
        except TimeoutError:  # the example streams for ever
            assert capsys.readouterr().out
    assert opened
    assert all(session.stats().rejects_received == 0 for session in opened)


def test_every_option_event_and_name_is_in_the_reference():
    text = "".join(
        (ROOT / f"docs/{page}.md").read_text()
        for page in ("reference/api", "guides/sessions", "reference/profiles", "reference/settings")
    )
    kinds = (InitiatorOptions, AcceptorOptions, SessionPolicy, fix.Limits, fix.TLS)
    names = [field.name for kind in kinds for field in dataclasses.fields(kind)]
    names += [*fix.__all__, *fix.events.__all__]
    assert [name for name in names if not re.search(rf"[`.( ]{name}[`(=.]", text)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"(?ms)^```.*?^```", "", page.read_text())
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text())
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]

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
from fixengine.cli import certify, demo, main
from fixengine.profile import SessionPolicy
from fixengine.sim import simulate
from fixengine.testing import loop
from tests.peer import drain, virtual
from tests.support import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language="python"):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", (ROOT / page).read_text())


async def run_page(page, **names):
    """A page that keeps a store is run twice, as its reader would in one folder."""
    keeps_store = any(
        re.search(r'store"?[=:] ?(?!"?:memory:)[^ ]', block) for block in blocks(page)
    )
    for block in blocks(page) * (2 if keeps_store else 1):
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
        assert re.fullmatch(r"filled 1000000 at [\d.]+\n", done.stdout), done
        assert done.stderr == ""


@virtual
async def test_tutorial(capsys, monkeypatch):
    names = await run_page("docs/tutorial.md")
    position = re.escape("{'EUR/USD': Decimal('100000')}")
    run = rf"filled 100000 at [\d.]+\ncanceled {position}\nagain 100000 {position}\n"
    assert re.fullmatch(run * 2, capsys.readouterr().out)
    monkeypatch.setenv("CFH_PASSWORD", "secret")
    names["connect"]()  # checks its options, and dials only once it is entered


@virtual
async def test_messages(capsys):
    await run_page("docs/guides/messages.md")
    printed = capsys.readouterr().out
    assert f"# {printed.splitlines()[0]}" in (ROOT / "docs/guides/messages.md").read_text()
    assert "filled 100000 at" in printed
    assert "PositionReport" in printed


@virtual
async def test_sessions(capsys):
    names = await run_page("docs/guides/sessions.md")
    await run_page("docs/guides/accepting.md")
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
    [profile, _], [commands, _] = (
        blocks("docs/guides/your-venue.md", "yaml"),
        blocks("docs/guides/your-venue.md", "sh"),
    )
    (tmp_path / "broker.yaml").write_text(profile)
    for command in commands.splitlines():
        result = CliRunner().invoke(main, shlex.split(command)[1:])
        assert result.exit_code == 0, result.output
    assert "market-orders-are-small" in result.output
    await run_page("docs/guides/your-venue.md")


def test_a_venue_unlike_ours(tmp_path, monkeypatch):
    [_, profile], [_, commands] = (blocks("docs/guides/your-venue.md", k) for k in ("yaml", "sh"))
    (tmp_path / "exchange.yaml").write_text(profile)
    for module in (demo, certify):
        monkeypatch.setattr(module, "run", lambda work, **_: loop.run(work))
    monkeypatch.setattr(certify, "stop_signal", asyncio.Event)
    for command in commands.splitlines():
        result = CliRunner().invoke(main, shlex.split(command, comments=True)[1:])
        assert result.exit_code == 0, result.output
    assert "PASS  partial-fill" in result.output


@virtual
async def test_simulators():
    names = await run_page("docs/guides/simulators.md")
    await names["test_a_fill_is_recovered"]()
    await names["test_a_fill_crosses_a_cancel_and_is_bust"]()


@pytest.mark.parametrize(
    "page", sorted(p.stem for p in (ROOT / "docs/reference/venues").glob("*.md"))
)
@virtual
async def test_each_venues_page_works_on_its_simulator(page, monkeypatch, capsys):
    opened, connect = [], fix.connect

    @contextlib.asynccontextmanager
    async def connect_to_simulator(profile, session=None, **options):
        options = {**options, "tls": None, **venue.connect_options(session)}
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
        page.read_text() for page in PAGES if page.parent.name in ("reference", "guides")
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


def test_every_page_can_be_reached_from_the_readme():
    reached = [PAGES[0]]
    for page in reached:
        targets = re.findall(r"\]\((?!http)([^)#]+\.md)", page.read_text())
        reached += {(page.parent / target).resolve() for target in targets} - set(reached)
    assert sorted(reached) == sorted(PAGES)

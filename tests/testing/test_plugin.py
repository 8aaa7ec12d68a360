"""The plugin, run by pytest as it would be in a user's project."""

import re
import subprocess
import sys

import pytest

import fixengine as fix
from tests.fuzz.codec_checks.cases import VENUES
from tests.support import ROOT

pytest_plugins = ["pytester"]

IMPORTS = "import asyncio, pytest, fixengine as fix\n"
BESIDE = pytest.mark.parametrize(
    "arguments",
    [["-p", "no:asyncio"], ["--asyncio-mode=strict"], ["--asyncio-mode=auto"]],
    ids=["alone", "strict", "auto"],
)


@pytest.fixture
def run(pytester):
    def run(source, *arguments):
        pytester.makepyfile(source)
        ini = [] if "no:asyncio" in arguments else ["asyncio_default_fixture_loop_scope=function"]
        pytester.makeini("\n".join(["[pytest]", *ini]))
        # In a process of its own: a run within this one would unload the modules it imported.
        return pytester.runpytest_subprocess("--strict-markers", "-W", "error", *arguments)

    return run


def test_the_manual_runs(run):
    page = (ROOT / "docs/guides/testing.md").read_text(encoding="utf-8")
    source = "\n".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL))
    quick = "settings(max_examples=20, derandomize=True, deadline=None, "
    quick += "suppress_health_check=list(HealthCheck))"
    source = source.replace("@given(", f"@{quick}\n@given(")
    source = "from hypothesis import HealthCheck, settings\n" + source
    run(source, "-p", "no:asyncio").assert_outcomes(passed=source.count("def test_"))


@BESIDE
def test_fixtures_and_tests_share_the_virtual_loop(run, arguments):
    source = """
from hypothesis import HealthCheck, given, settings, strategies

steps = []

@pytest.fixture
async def unrelated():
    await asyncio.sleep(100)
    yield asyncio.get_running_loop()
    await asyncio.sleep(100)
    steps.append(asyncio.get_running_loop().time())

async def test_function(unrelated, fix_loop):
    await asyncio.sleep(1000)
    assert unrelated is fix_loop is asyncio.get_running_loop()

def test_it_was_torn_down():
    assert steps == [1200]

class TestClass:
    @pytest.fixture(autouse=True)
    async def note(self, fix_network):
        self.loop = asyncio.get_running_loop()

    @pytest.mark.parametrize("seconds", [5, 5000])
    async def test_method(self, seconds):
        await asyncio.sleep(seconds)
        assert self.loop.time() == seconds

@settings(max_examples=3, suppress_health_check=list(HealthCheck))
@given(number=strategies.integers())
async def test_given(fix_loop, number):
    assert asyncio.get_running_loop() is fix_loop
"""
    ordinary = """
@pytest.mark.asyncio
async def test_others_keep_a_real_loop():
    assert not hasattr(asyncio.get_running_loop(), "network")

@pytest.mark.asyncio
async def test_marked(fix_loop):
    assert asyncio.get_running_loop() is fix_loop
"""
    source += "" if "no:asyncio" in arguments else ordinary
    run(IMPORTS + source, *arguments).assert_outcomes(passed=source.count("def test_") + 1)


def test_each_failure_says_why(run):
    source = """
async def test_assertion(fix_loop):
    assert 1 + 1 == 3

@pytest.mark.fix_loop(limit=60)
async def test_stuck(fix_loop):
    await asyncio.Event().wait()

async def test_own_timeout(fix_loop):
    await asyncio.wait_for(asyncio.Event().wait(), 5)

async def test_background(fix_loop):
    async def bot():
        raise ValueError("the bot crashed")
    asyncio.create_task(bot())
    await asyncio.sleep(1)

kept = []

async def test_background_and_kept(fix_loop):
    async def bot():
        raise ValueError("the kept bot crashed")
    kept.append(asyncio.create_task(bot()))
    await asyncio.sleep(1)

async def test_no_profile(fix_venue): ...

@pytest.mark.fix_venue("cfh", intervall=1)
async def test_typo(fix_venue): ...

@pytest.mark.fix_venue("cfh", "trade")
async def test_positions(fix_venue): ...

@pytest.mark.fix_loop(limit=0)
async def test_no_time(fix_loop): ...
"""
    result = run(IMPORTS + source)
    result.assert_outcomes(passed=1, failed=4, errors=5)
    result.stdout.fnmatch_lines_random(
        [
            "*assert (1 + 1) == 3",
            "*still waiting after 60 virtual seconds*",
            "*test_own_timeout - TimeoutError",
            "*ValueError: the bot crashed",
            "*ValueError: the kept bot crashed",
            "*name a profile*",
            "*intervall is not an option*interval*",
            "*takes only profile by position",
            "*limit must be a number of seconds above 0*",
        ]
    )


@pytest.mark.parametrize("fix_venue", [*VENUES, "fix44"], indirect=True)
@pytest.mark.fix_venue(clients="FUND8")
async def test_every_venue_can_be_reached(fix_venue):
    for session in fix_venue.profile.sessions:
        options = fix_venue.connect_options(session)
        async with fix.connect(fix_venue.profile, store=":memory:", **options) as connected:
            await connected.wait_ready()
    assert fix_venue.clients == ("FUND8",)


def test_an_old_pytest_can_load_the_plugin():
    """pluggy before 1.1 has no `wrapper` option, and every run of its pytest would fail."""
    code = (
        "import pytest; pytest.hookimpl = lambda hookwrapper, tryfirst=False: lambda hook: hook;"
        "import fixengine.testing.plugin"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_loading_imports_neither_the_engine_nor_an_optional_package():
    code = (
        "import sys, pytest; before = set(sys.modules); import fixengine.testing.plugin;"
        "print(*sorted(set(sys.modules) - before))"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], text=True).split()
    assert loaded == [
        "fixengine",
        "fixengine.errors",
        "fixengine.testing",
        "fixengine.testing.plugin",
    ]

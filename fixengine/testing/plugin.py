"""The pytest plugin. A test that asks for one of its fixtures runs on a virtual clock and network.

It is loaded in every pytest run, so the engine is imported only when a fixture is used, and
its hooks are the old kind of wrapper, which any release of pytest can load.
"""

from __future__ import annotations

import functools
import inspect
from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import pytest

if TYPE_CHECKING:
    from fixengine.sim import Simulator
    from fixengine.testing.loop import VirtualLoop
    from fixengine.testing.network import Network
    from fixengine.testing.stage import Stage

_MARKERS = (
    "fix_venue(profile, **options): what the fix_venue fixture simulates",
    "fix_loop(start=, seed=, limit=): the virtual loop's first moment, seed and most seconds",
)


@pytest.fixture
def fix_loop(_fix_stage: Stage) -> VirtualLoop:
    """The test's event loop, on which time passes at once whenever every task is waiting."""
    return _fix_stage.loop


@pytest.fixture
def fix_network(fix_loop: VirtualLoop) -> Network:
    """The in-memory network of `fix_loop`, which can delay, split, garble and drop."""
    return fix_loop.network


@pytest.fixture
def fix_venue(request: pytest.FixtureRequest, _fix_stage: Stage) -> Iterator[Simulator]:
    """A simulated venue, named by the `fix_venue` marker or by an indirect parameter."""
    from fixengine.sim import simulate

    options = _options(request, "fix_venue", "profile")
    options.setdefault("interval", None)
    if hasattr(request, "param"):
        options["profile"] = request.param
    if "profile" not in options:
        pytest.fail('name a profile, as in @pytest.mark.fix_venue("cfh")', pytrace=False)
    with _fix_stage.entered(simulate(**options)) as simulator:
        yield simulator


@pytest.fixture
def _fix_stage(request: pytest.FixtureRequest) -> Iterator[Stage]:
    from fixengine.testing.stage import Stage

    with Stage(**_options(request, "fix_loop", "start")) as stage:
        yield stage


def _options(request: pytest.FixtureRequest, marker: str, first: str) -> dict[str, Any]:
    """The arguments of every such marker, the test's own over its class's and its module's."""
    options: dict[str, Any] = {}
    for mark in reversed(list(request.node.iter_markers(marker))):
        if len(mark.args) > 1:
            pytest.fail(f"{marker} takes only {first} by position", pytrace=False)
        options |= {first: mark.args[0], **mark.kwargs} if mark.args else mark.kwargs
    return options


def pytest_configure(config: pytest.Config) -> None:
    for line in _MARKERS:
        config.addinivalue_line("markers", line)


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_fixture_setup(
    fixturedef: pytest.FixtureDef[Any], request: pytest.FixtureRequest
) -> Iterator[None]:
    """Put the test's async fixtures on its virtual loop, before another plugin takes them."""
    function: Any = fixturedef.func
    is_async = inspect.iscoroutinefunction(function) or inspect.isasyncgenfunction(function)
    if not (is_async and request.scope == "function" and "_fix_stage" in request.fixturenames):
        yield
        return
    if inspect.ismethod(function) and isinstance(request.instance, type(function.__self__)):
        function = function.__func__.__get__(request.instance)
    stage: Stage = request.getfixturevalue("_fix_stage")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(fixturedef, "func", stage.as_fixture(function))
        yield


@pytest.hookimpl(hookwrapper=True)
def pytest_runtest_call(item: pytest.Item) -> Iterator[None]:
    """Run an async test on its virtual loop, in place of the loop another plugin would give it."""
    if not isinstance(item, pytest.Function) or "_fix_stage" not in item.funcargs:
        yield
        return
    stage: Any = item.funcargs["_fix_stage"]
    given = getattr(item.obj, "hypothesis", None)
    holder, name = (given, "inner_test") if given else (item, "obj")
    with pytest.MonkeyPatch.context() as patch:
        if inspect.iscoroutinefunction(test := getattr(holder, name)):
            patch.setattr(holder, name, stage.as_test(test))
            patch.setattr(item, "runtest", functools.partial(pytest.Function.runtest, item))
        yield

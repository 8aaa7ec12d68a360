import pytest

from fixengine.errors import ProfileError
from fixengine.profile import load_profile
from fixengine.profile.schema import sections
from fixengine.profile.schema.convert import Spec
from fixengine.profile.source import Text


class Book(Spec, kw_only=True):
    depth: int
    key: Text | None = None
    side: Text | None = None


class Sections(Spec, kw_only=True):
    trading: None = None
    sim: dict[str, Book] | None = None


@pytest.fixture
def own_sections(monkeypatch):
    monkeypatch.setattr(sections, "Sections", Sections)


def test_sections_merge_key_by_key_and_stay_located(own_sections, write, load):
    write("sim:\n  a: {depth: 1, key: x, side: y}\n  b: {depth: 2}", name="base")
    sim = load("sim: {a: {depth: 5, side: remove}, b: remove}", "base.yaml").sections.sim
    assert list(sim) == ["a"]
    assert (sim["a"].depth, sim["a"].key, sim["a"].side) == (5, "x", None)
    assert str(sim["a"].key.error("is odd")).endswith("base.yaml:4: sim.a.key: is odd")


def test_sections_are_checked_on_loading(own_sections, load):
    with pytest.raises(ProfileError, match=r"3: sim\.a\.dept: unknown key; did you mean depth"):
        load("sim: {a: {dept: 1}}")


def test_a_profile_may_have_no_sections():
    assert load_profile("fix44").sections.trading is None

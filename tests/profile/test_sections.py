import pytest

from fixengine.errors import ProfileError
from fixengine.profile import load_profile, sections
from fixengine.profile.convert import Spec
from fixengine.profile.source import Text


class Book(Spec, kw_only=True):
    depth: int
    key: Text | None = None
    side: Text | None = None


class Sections(Spec, kw_only=True):
    trading: dict[str, Book] | None = None


@pytest.fixture
def own_sections(monkeypatch):
    monkeypatch.setattr(sections, "Sections", Sections)


def test_sections_merge_key_by_key_and_stay_located(own_sections, write, load):
    write("trading:\n  a: {depth: 1, key: x, side: y}\n  b: {depth: 2}", name="base")
    trading = load(
        "trading: {a: {depth: 5, side: remove}, b: remove}", "base.yaml"
    ).sections.trading
    assert list(trading) == ["a"]
    assert (trading["a"].depth, trading["a"].key, trading["a"].side) == (5, "x", None)
    assert str(trading["a"].key.error("is odd")).endswith("base.yaml:4: trading.a.key: is odd")


def test_sections_are_checked_on_loading(own_sections, load):
    with pytest.raises(ProfileError, match=r"3: trading\.a\.dept: unknown key; did you mean depth"):
        load("trading: {a: {dept: 1}}")


def test_a_profile_may_have_no_sections():
    assert load_profile("fix44").sections.trading is None

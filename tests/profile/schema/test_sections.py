import pytest

from fixengine.errors import ProfileError
from fixengine.profile import load_profile


def test_sections_merge_key_by_key_and_stay_located(write, load):
    base = "sim:\n  instruments: {a: {price: 100, fields: {Symbol: x}, lot: 5}, b: {price: 200}}"
    write(base, name="base")
    sim = load("sim: {instruments: {a: {price: 500, lot: remove}, b: remove}}", "base.yaml")
    [(name, listed)] = sim.sections.sim.instruments.items()
    assert (name, listed.price, listed.fields, listed.lot) == ("a", 500, {"Symbol": "x"}, None)
    error = listed.fields["Symbol"].error("is odd")
    assert str(error).endswith("base.yaml:4: sim.instruments.a.fields.Symbol: is odd")


def test_sections_are_checked_on_loading(load):
    with pytest.raises(ProfileError, match=r"3: sim\.fee\.rat: unknown key; did you mean rate"):
        load("sim: {fee: {rat: 1}}")


def test_a_profile_may_have_no_sections():
    assert load_profile("fix44").sections.trading is None

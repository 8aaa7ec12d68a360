import re

import pytest

from fixengine.codec.values import TYPES
from fixengine.profile import load_profile
from fixengine.profile.schema import spec
from fixengine.profile.schema.convert import is_spec, keys_of
from tests.support import ROOT

PAGE = (ROOT / "docs/reference/profiles.md").read_text(encoding="utf-8")
WHOLE, *FRAGMENTS = re.findall(r"```yaml\n(.*?)```", PAGE, re.DOTALL)


def test_the_opening_example_is_a_profile(tmp_path):
    (tmp_path / "a.yaml").write_text(WHOLE)
    messages = load_profile(tmp_path / "a.yaml").dictionary("client").messages
    assert set(messages) == set("012345AD8")


@pytest.mark.parametrize("fragment", FRAGMENTS, ids=lambda text: " ".join(text.split()[:2]))
def test_each_example_loads(fragment, write, load):
    write("fields: {ClosedPL: {tag: 5024, type: Amt}}", name="base")
    dictionary = load(fragment, extends="base.yaml").dictionary("client")
    assert all(dictionary.messages[msg_type].layout.members for msg_type in "DA8HV")


def test_every_key_and_type_is_documented():
    specs = [kind for kind in vars(spec).values() if is_spec(kind)]
    keys = {key for kind in specs for key in keys_of(kind) if key != kind.OTHER_KEYS}
    assert {key for key in (*keys, *TYPES) if not re.search(rf"[`{{]{key}[`:]", PAGE)} == set()

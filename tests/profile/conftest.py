import textwrap

import pytest

from fixengine.errors import ProfileError
from fixengine.profile import load_profile


@pytest.fixture
def write(tmp_path):
    """Writes a profile, whose first two lines are `schema` and `extends`, and returns its path."""

    def write(text, extends="fix44", name="venue"):
        path = tmp_path / f"{name}.yaml"
        text = textwrap.dedent(text).lstrip("\n")
        path.write_text(f"schema: 1\nextends: {extends}\n{text}", encoding="utf-8")
        return path

    return write


@pytest.fixture
def load(write):
    return lambda *args, **options: load_profile(write(*args, **options))


@pytest.fixture
def refusal(load, tmp_path):
    """Returns why a profile is refused, without the folder's name."""

    def refusal(*args, **options):
        with pytest.raises(ProfileError) as caught:
            load(*args, **options)
        return str(caught.value).replace(f"{tmp_path}/", "")

    return refusal

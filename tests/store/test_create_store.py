import subprocess
import sys
from pathlib import Path

import pytest

from fixengine.errors import SettingsError
from fixengine.store import SessionId, create_store
from fixengine.store.memory import MemoryStore
from tests.store.support import SESSION


@pytest.mark.parametrize("location", [":memory:", " :MEMORY:\n", Path(":memory:")])
def test_memory(location):
    assert isinstance(create_store(location, SESSION), MemoryStore)


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", " PostgreSQL"])
def test_postgres(scheme):
    store = create_store(f"{scheme}://me:secret@127.0.0.1:1/fix?sslpassword=secret", SESSION)
    assert repr(store).endswith(" in postgresql://127.0.0.1:1/fix>")


def test_a_folder_is_fixed_when_the_store_is_made_and_not_touched(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path / "home"))
    assert create_store("state/", SESSION).path.parent == tmp_path / "state"
    assert create_store("~/state", SESSION).path.parent == tmp_path / "home/state"
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("text", ["..", "../..", "/etc", "\\x", "C:", "CON", ". ", "é" * 999, ""])
def test_a_comp_id_never_shapes_the_path(tmp_path, text):
    path = create_store(tmp_path, SessionId(text, text, text, text)).path
    assert path.parent == tmp_path
    assert len(path.name) < 140
    assert path.name.isascii()
    assert path.name.replace("-", "").replace("_", "").isalnum()


def test_names_differ_on_a_case_blind_file_system(tmp_path):
    lower, upper = (create_store(tmp_path, SESSION._replace(sender=s)).path for s in "aA")
    assert lower.name.lower() != upper.name.lower()


@pytest.mark.parametrize(
    "location",
    [
        "",
        "  ",
        "a\0b",
        "mysql://me:secret@db/fix",
        "jdbc:postgresql://db/fix?password=secret",
        "postgresql+asyncpg://me:secret@db/fix",
        "host=db password=secret",
        Path("postgresql://me:secret@db/fix"),
        "postgresql://me:secret/more@db/fix",
        "postgresql://me:1/secret@db/fix",
        "postgresql://me:more@secret@db/fix",
        "postgresql://me:secret#@db/fix",
        "postgresql://me:secret/fix",
    ],
)
def test_other_locations_are_refused_without_being_quoted(location):
    with pytest.raises(SettingsError) as raised:
        create_store(location, SESSION)
    assert "secret" not in str(raised.value)


@pytest.mark.parametrize("option", ["retention", "lease"])
@pytest.mark.parametrize("value", [-1, float("nan")])
def test_senseless_times_are_refused(option, value):
    with pytest.raises(SettingsError, match=option):
        create_store("postgresql://127.0.0.1/fix", SESSION, **{option: value})


def test_only_a_postgres_url_needs_the_extra():
    code = """
import sys
sys.modules["asyncpg"] = None
from fixengine.store import SessionId, create_store
create_store("state", SessionId("FIX.4.4", "A", "B"))
create_store("postgresql://127.0.0.1/fix", SessionId("FIX.4.4", "A", "B"))
"""
    result = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert result.stderr.endswith("needs: pip install 'fixengine[postgres]'\n")

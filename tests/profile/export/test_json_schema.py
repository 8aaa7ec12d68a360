import json

import pytest
import yaml
from jsonschema import Draft7Validator

from fixengine.profile.export.json_schema import json_schema
from tests.support import ROOT

STORED = (ROOT / "profiles/schema.json").read_text()
VALIDATOR = Draft7Validator(json.loads(STORED))


def test_the_stored_schema_is_current():
    hint = "run: python -m fixengine.profile.export.json_schema > profiles/schema.json"
    assert json.loads(json_schema()) == VALIDATOR.schema, hint
    Draft7Validator.check_schema(VALIDATOR.schema)


@pytest.mark.parametrize("path", sorted(ROOT.glob("profiles/*.yaml")), ids=lambda path: path.name)
def test_it_accepts_each_shipped_profile_as_an_editor_reads_it(path):
    as_json = json.loads(json.dumps(yaml.safe_load(path.read_bytes()), default=str))
    assert [error.json_path for error in VALIDATOR.iter_errors(as_json)] == []


@pytest.mark.parametrize(
    "fault",
    [
        {"mesages": {}},
        {"schema": 2},
        {"messages": {"D": {"from": "bank"}}},
        {"messages": {"D": {"fields": {"Side": {"requird": True}}}}},
        {"flows": {"f": {"replies": [{"then": "done"}]}}},
    ],
)
def test_it_refuses_faults(fault):
    sound = {"schema": 1, "extends": "fix44"}
    assert VALIDATOR.is_valid(sound)
    assert not VALIDATOR.is_valid(sound | fault)

"""import-linter sees imports. A session's private parts can be reached without one."""

import ast

from tests.support import ROOT

PRIVATE = {"_driver", "_gate", "_router", "_requests"}


def reaches(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Attribute) and node.attr in PRIVATE:
            own = isinstance(node.value, ast.Name) and node.value.id == "self"
            if node.attr == "_driver" or not own:  # a subclass of a door inherits its driver
                yield f"{path.relative_to(ROOT)}:{node.lineno}"


def test_only_aio_reaches_into_a_session():
    package = ROOT / "fixengine"
    inside = set((package / "aio").rglob("*.py"))
    assert [place for path in inside for place in reaches(path)]
    assert [place for path in {*package.rglob("*.py")} - inside for place in reaches(path)] == []

"""A venue page's table of flows names tests, and each of those exists."""

import re

import pytest

from tests.support import ROOT

PAGES = sorted((ROOT / "docs/reference/venues").glob("*.md"))
WITH_TABLES = {"mits", "cfh", "pricemarkets", "commerzbank-fx", "commerzbank-dropcopy"}


def rows(page):
    tables = re.findall(r"(?m)^\| Flow \|.*\| Tests? \|\n.*\n((?:\|.*\n)+)", page.read_text())
    return [row for table in tables for row in table.splitlines()]


@pytest.fixture(scope="module")
def defined():
    sources = (path.read_text() for path in (ROOT / "tests").rglob("test_*.py"))
    return {name for source in sources for name in re.findall(r"def (test_\w+)", source)}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_each_flow_names_a_test_that_exists(page, defined):
    assert rows(page) or page.stem not in WITH_TABLES
    for row in rows(page):
        named = set(re.findall(r"\btest_\w+(?=`)", row))
        assert named, row
        assert named <= defined, row

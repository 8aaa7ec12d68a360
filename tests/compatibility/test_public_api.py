"""The first promise: a program written against a release keeps working."""

import pytest

from tests.compatibility.public_api import breaks, facts, recorded


@pytest.fixture(scope="module")
def now():
    return facts()


def test_nothing_public_has_gone_or_changed(now):
    assert breaks(recorded(), now) == []


def test_nothing_becomes_public_unrecorded(now):
    """A name is permanent. If it is meant, run `python -m tests.compatibility.public_api`."""
    assert sorted(now - recorded()) == []


@pytest.mark.parametrize(
    ("now", "broken"),
    [
        ({"f(a) is required", "f(a) is a keyword", "f(b) is a keyword"}, False),
        ({"f(a) defaults to 1", "f(a) is a keyword"}, False),
        ({"f(a) is required", "f(a) is a keyword", "g(a) is required"}, False),
        ({"f(a) is required"}, True),
        ({"f(a) is required", "f(a) is a keyword", "f(b) is required"}, True),
    ],
)
def test_the_interface_may_grow_and_loosen_but_no_more(now, broken):
    assert bool(breaks({"f(a) is required", "f(a) is a keyword"}, now)) is broken

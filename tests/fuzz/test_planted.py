"""The checks can fail. `python -m tests.fuzz --only planted` also tries the slower ones."""

import pytest

from fixengine.session import replay
from tests.fuzz.planted import catch
from tests.fuzz.planted.faults import FAULTS
from tests.fuzz.planted.patching import CodeMoved, edited


@pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)
def test_a_fault_still_fits_the_source_and_the_seeded_campaigns_catch_theirs(fault):
    with fault.planted():  # raises CodeMoved
        pass
    if fault.check.startswith(("schedules", "rule ")):
        assert catch(fault)


def test_an_edit_is_undone():
    code = replay.resend_rule.__code__
    with edited(replay.__name__, 'else "never"', 'else "always"'):
        assert replay.resend_rule.__code__ != code
    assert replay.resend_rule.__code__ is code


@pytest.mark.parametrize("old", ["no such text", "self"])
def test_an_edit_that_does_not_fit_is_refused(old):
    with pytest.raises(CodeMoved), edited(replay.__name__, old, "x"):
        pass

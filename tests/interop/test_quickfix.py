"""Trades with real QuickFIX on FIX 4.2, FIX 4.4 and FIXT.1.1 at once, killing each side in turn."""

import pytest

from tests.interop.scenarios import kill_each_side, switch_engines
from tests.interop.support import BOT, driver, run_isolated
from tests.support import shared


@pytest.fixture
def quickfix():
    shared("dictionaries")
    return [driver()]


def test_quickfix_as_acceptor(tmp_path, quickfix):
    run_isolated(kill_each_side, str(tmp_path), quickfix, BOT)


def test_quickfix_as_initiator(tmp_path, quickfix):
    run_isolated(kill_each_side, str(tmp_path), BOT, quickfix)


def test_a_client_switches_from_quickfix_mid_session(tmp_path, quickfix):
    run_isolated(switch_engines, str(tmp_path), quickfix)

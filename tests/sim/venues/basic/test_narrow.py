"""Venues that allow less than plain FIX does, written as a user would from their documents."""

import pytest
from click.testing import CliRunner

import fixengine as fix
from fixengine.cli import demo, main
from fixengine.sim import simulate
from fixengine.testing import loop
from tests.peer import virtual
from tests.sim.support import rehearse

LISTED = "sim: {instruments: {BTC/USD: {price: 30000.0, lot: 0.01, base: BTC, terms: USD}}}"
IMMEDIATE = {
    "ioc or fok": "messages: {D: {patch: {TimeInForce: {required: true, values: [3, 4]}}}}",
    "fok if any": "messages: {D: {patch: {TimeInForce: {values: [4]}}}}",
    "ioc by rule": "messages: {D: {rules: {r: {require: 59, restrict: {59: [3]}}}}}",
    "market": "messages: {D: {patch: {OrdType: {values: [1]}}}}",
}
RESTING = {
    "no full book": "messages: {V: {patch: {264: {values: [1, 10]}, 265: {values: [1]}}}}",
    "currency": "messages: {D: {patch: {Currency: required}}}",
    "short logon": "messages: {Logon: {fields: {Username: required, Password: required}}}",
    "status requests on any session": (
        "sessions: {a: {}, b: {}}\nmessages: {8: &b {sessions: b}, D: *b, F: *b, G: *b}"
    ),
}
NARROW = IMMEDIATE | RESTING


@pytest.fixture
def written(tmp_path):
    def write(text):
        path = tmp_path / "narrow.yaml"
        path.write_text(f"schema: 1\nextends: fix50sp2\n{LISTED}\n{text}")
        return path

    return write


@pytest.mark.parametrize("name", NARROW)
def test_the_demo_trades(name, written, monkeypatch):
    monkeypatch.setattr(demo, "run", lambda work, **_: loop.run(work))
    result = CliRunner().invoke(main, ["demo", str(written(NARROW[name]))])
    assert result.exit_code == 0, result.output
    assert ("accepted" in result.output) == (name in RESTING)


@pytest.mark.parametrize("name", NARROW)
@virtual
async def test_each_is_certified_for_what_it_allows(name, written):
    results = await rehearse(fix.load_profile(written(NARROW[name])))
    assert {scenario: failure for scenario, failure in results.items() if failure} == {}
    assert "buy" in results and ("partial-fill" in results) == (name in RESTING)


@virtual
async def test_a_trade_too_small_to_count_opens_no_position(written):
    order = {"Symbol": "BTC/USD", "Side": 1, "OrdType": 1, "TransactTime": "20260105-09:00:00"}
    async with (
        simulate(written("")) as venue,
        fix.connect(venue.profile, store=":memory:", **venue.connect_options()) as session,
    ):
        await session.request("D", ClOrdID="A", OrderQty=5, Currency="USD", **order)
        replies = await session.request(
            "AN", ClearingBusinessDate="20260105", TransactTime=order["TransactTime"]
        )
        assert replies and venue.trades() and not venue.positions()

import pytest

from fixengine.profile.read.conventions import read_trading


@pytest.mark.parametrize(
    ("section", "words"),
    [
        ("{sides: base}", "did you mean side"),
        ("{side: terms}", "must be one of base, dealt"),
        ("{side: dealt}", "needs instrument.pair"),
        ("{instrument: {pair: slash, fields: SecurityID}}", "Symbol alone"),
        ("{instrument: {fields: SecurityId}}", "did you mean SecurityID"),
        ("{orders: {defaults: {when: {OrdType: 1}}}}", "needs one of"),
        ("{orders: {defaults: {set: {OrdType: Z}}}}", "'Z' is not allowed"),
        ("{orders: {defaults: {copy: {Text: ExecID}}}}", "not a field of NewOrderSingle"),
        ("{cancel: {omit: Price}}", "not a field of OrderCancelRequest"),
        ("{status: {quiet: 0}}", "above 0"),
        ("{status: {no_such_order: {message: j, when: {Side: 1}}}}", "not a field of Business"),
        ("{book: {take: {lasts: 0}}}", "from 1 to"),
        ("{trades: {far_leg: {price: Price}}}", "needs the key quantity"),
        ("{book: {when: {ClOrdID: A}}}", "not a field of MarketDataSnapshotFullRefresh"),
        ("{quotes: {hit: {message: Hit}}}", "unknown message"),
        ("{quotes: {hit: {buy: {Price: LastPx}}}}", "not a field of Quote"),
    ],
)
def test_faults_are_located(refusal, section, words):
    text = refusal(f"trading: {section}")
    assert text.startswith("venue.yaml:3: trading.")
    assert words in text


def test_a_profile_may_drop_messages_that_its_inherited_section_describes(load):
    profile = load("keep: [D, 8]\ntrading: {side: base, status: none}", "cfh")
    conventions = read_trading(profile.model)
    assert (conventions.pair_separator, conventions.dealt_side) == ("", False)
    assert (conventions.status, conventions.by_position) == (False, False)
